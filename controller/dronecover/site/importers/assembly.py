"""Puts a site's geometry together from `init`'s files and options."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from dronecover.errors import InputError
from dronecover.site.importers import fences
from dronecover.site.importers.coordinates import parse_place
from dronecover.site.importers.drawing import Drawing, Feature
from dronecover.site.importers.errors import naming
from dronecover.site.importers.formats import read_drawing
from dronecover.site.importers.guarded import LineOptions, take_guarded
from dronecover.site.importers.selection import site_catalogue, summary
from dronecover.site.phrases import count
from dronecover.world.frame import LatLon


@dataclass(frozen=True)
class FenceOptions:
    """`init`'s options of the same names."""

    fence: Path | None
    polygon: str | None
    no_fence: bool
    exclude: list[str]
    allow: list[str]


@dataclass
class SiteGeometry:
    guarded: Feature
    is_area: bool
    inclusion: list[LatLon] | None = None
    zones: list[Feature] = field(default_factory=list)
    """All that the files bar, however far or high."""
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


class GeometryReader:
    """`crs` names the coordinate system of `file` alone."""

    def __init__(self, file: Path | None, crs: str | None) -> None:
        self._file, self._crs = file, crs
        self._drawings: dict[Path, Drawing] = {}

    @contextlib.contextmanager
    def _reading(self, path: Path, is_of_zones: bool = False) -> Iterator[Drawing]:
        if path not in self._drawings:
            crs = self._crs if path == self._file else None
            self._drawings[path] = read_drawing(path, crs, is_of_zones)
        with naming(path):
            yield self._drawings[path]

    def read(
        self, start: str | None, end: str | None, line: LineOptions, fence: FenceOptions
    ) -> SiteGeometry:
        if fence.no_fence and (fence.fence or fence.polygon):
            raise InputError("--no-fence contradicts --fence and --polygon")
        geometry = SiteGeometry(self._guarded(start, end, line), line.area)
        if len(set(geometry.guarded.points)) > 1:
            # With both ends typed, a file can only be meant for its fence.
            self._add_zones(geometry, fence, is_asked=start is not None)
        for path, drawing in self._drawings.items():
            fences.note_unused(drawing, has_the_site=path == self._file and start is None)
        geometry.files = list(self._drawings)
        geometry.notes[:0] = [f"{p}: {note}" for p, d in self._drawings.items() for note in d.notes]
        return geometry

    def _guarded(self, start: str | None, end: str | None, options: LineOptions) -> Feature:
        chooses = options.line is not None or options.segment is not None or options.area
        if start is not None and end is not None and not chooses:
            return Feature([parse_place(start, "--start"), parse_place(end, "--end")], {})
        if self._file is None or start is not None or end is not None:
            raise InputError(
                "give --start LAT,LON and --end LAT,LON, or a FILE (with --line, --segment and "
                "--area to choose from it)"
            )
        with self._reading(self._file) as drawing:
            return take_guarded(drawing, options)

    def _add_zones(self, geometry: SiteGeometry, options: FenceOptions, is_asked: bool) -> None:
        finder = fences.FenceFinder(geometry.guarded.points, geometry.is_area)
        zones = self._excluded_by_option(options)
        holes = list(geometry.guarded.holes) if geometry.is_area else []
        for path in filter(None, dict.fromkeys([options.fence, self._file])):
            with self._reading(path) as drawing:
                if options.no_fence:
                    if left := drawing.polygons + drawing.exclusions:
                        drawing.note(f"--no-fence leaves out {summary(left, 'polygon')}")
                        drawing.remove(left)
                    continue
                if path == (options.fence or self._file):
                    is_asked = is_asked or bool(options.fence or options.polygon)
                    if inclusion := finder.take_inclusion(drawing, options.polygon, is_asked):
                        geometry.inclusion = inclusion.points
                        holes += inclusion.holes
                zones += drawing.exclusions
        if holes:
            geometry.notes.append(f"taken for exclusion zones: {count(len(holes), 'hole')}")
        zones += [Feature(hole, {"name": "hole"}) for hole in holes]
        geometry.zones = _without_allowed(zones, options.allow, geometry.notes)

    def _excluded_by_option(self, options: FenceOptions) -> list[Feature]:
        zones: list[Feature] = []
        named: dict[int, Feature] = {}
        for choice in dict.fromkeys(options.exclude):
            # Unlike Path.exists, this takes a name that is too long for a file.
            if self._file is None or os.path.exists(choice):  # noqa: PTH110
                is_the_sites = Path(choice) in (self._file, options.fence)
                with self._reading(Path(choice), is_of_zones=not is_the_sites) as drawing:
                    zones += fences.take_zones_of_own_file(drawing, is_the_sites)
            else:
                with self._reading(self._file) as drawing:
                    named |= {each.number: each for each in fences.named_zones(drawing, choice)}
        if named and self._file:
            self._drawings[self._file].remove(list(named.values()))
        return [*zones, *named.values()]


def _without_allowed(zones: list[Feature], names: list[str], notes: list[str]) -> list[Feature]:
    def is_named(zone: Feature, name: str) -> bool:
        known = (zone.name, str(zone.properties.get("identifier") or ""))
        return name.strip().casefold() in (each.casefold() for each in known if each)

    kept = zones
    for name in names:
        if not (allowed := [zone for zone in zones if is_named(zone, name)]):
            raise InputError(f"--allow {name!r}: no zone has this name or identifier")
        notes.append(f"left out, for --allow: {summary(allowed, 'zone')}")
        kept = [zone for zone in kept if not is_named(zone, name)]
    return kept


def list_shapes(file: Path | None, crs: str | None) -> list[str]:
    if file is None:
        raise InputError("--list needs a FILE")
    drawing = read_drawing(file, crs)
    catalogue = site_catalogue(drawing)
    if not catalogue.features:
        raise InputError("; ".join([f"{file}: it holds no line or outline", *drawing.notes]))
    return [catalogue.entry(index) for index in range(len(catalogue.features))]
