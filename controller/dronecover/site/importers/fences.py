"""Finds a site's inclusion polygon and exclusion zones in a drawing."""

from collections.abc import Sequence
from typing import Any

import shapely

from dronecover.site.geography import MOST_POINTS
from dronecover.site.importers import areas
from dronecover.site.importers.drawing import Drawing, Feature, closed
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.keep_out import inclusion_flag
from dronecover.site.importers.lines import as_line_string
from dronecover.site.importers.selection import Catalogue, summary
from dronecover.site.phrases import count
from dronecover.world.frame import Frame, LatLon

# A barrier that was drawn along a polygon's edge is not inside it.
_EDGE_M = 0.5
_WHOLE = 0.9999
_SAMPLES = 200
_MOST_CANDIDATES = 100


class FenceFinder:
    """Works round one barrier or area. Each method takes what it uses out of the drawing."""

    def __init__(self, guarded: Sequence[LatLon], is_area: bool) -> None:
        self._frame = Frame(guarded[0])
        self._line = as_line_string(guarded, self._frame)
        self._surroundings = areas.Surroundings(self._line, self._frame)
        self._noun = "area" if is_area else "barrier"

    def _share_inside(self, outline: Sequence[LatLon]) -> float:
        polygon = areas.as_polygon(outline, self._frame)
        if len(outline) > MOST_POINTS + 1 or not polygon.is_valid:
            # It is refused if it proves to be the fence, so a rough and quick share will do.
            spots = shapely.get_coordinates(self._line.segmentize(self._line.length / _SAMPLES))
            return float(shapely.contains_xy(polygon, spots).mean())
        return self._share_in(polygon.buffer(-_EDGE_M)) if polygon.intersects(self._line) else 0.0

    def _share_in(self, area: Any) -> float:
        return float(self._line.intersection(area).length / (self._line.length or 1))

    def take_inclusion(
        self, drawing: Drawing, choice: str | None, is_asked: bool
    ) -> Feature | None:
        """The polygon that the site lies in. If one `is_asked` for, its absence is an error."""
        outlines = _outlines(drawing) if is_asked else drawing.polygons
        if choice is not None:
            # The user knows better than a word in a name, but not better than an authority.
            outlines = outlines + [each for each in drawing.exclusions if _is_by_word(each)]
        if not outlines:
            if is_asked and not drawing.exclusions:
                raise Unreadable("it holds no inclusion polygon to use as the fence")
            if is_asked:
                drawing.note("it holds only exclusion zones, so there is no fence")
            return None
        catalogue = Catalogue(outlines, "--polygon")
        indices = range(len(outlines)) if choice is None else catalogue.matching(choice)
        chosen = [index for index in indices if outlines[index].is_inclusion]
        if len(chosen) > 1:
            fence = self._shared_part(drawing, catalogue, chosen)
        elif chosen := self._holding(catalogue, chosen or indices, is_asked):
            fence = outlines[chosen[0]]
            drawing.note(f"the fence is its polygon {catalogue.label(chosen[0])}")
        else:
            return None
        if (corners := len(fence.points) - 1) > MOST_POINTS:
            raise Unreadable(f"its fence has {corners:,} corners, and the most is {MOST_POINTS:,}")
        if (share := self._share_inside(fence.points)) <= _WHOLE:
            drawing.note(
                f"part of the {self._noun} lies outside the fence ({catalogue.label(chosen[0])}), "
                f"which holds {share:.0%} of it; --no-fence leaves that polygon out"
            )
        drawing.remove([outlines[index] for index in chosen])
        return fence

    def _holding(self, catalogue: Catalogue, indices: Sequence[int], is_asked: bool) -> list[int]:
        """The one that the site lies in, or none."""
        outlines = catalogue.features
        near = [at for at in indices if self._surroundings.may_meet(outlines[at].points)]
        shares: dict[int, float] = {}
        for index in near:
            if share := self._share_inside(outlines[index].points):
                shares[index] = share
            if len(shares) > _MOST_CANDIDATES:
                cause = f"the {self._noun} lies in over {_MOST_CANDIDATES} polygons"
                raise catalogue.refusal(cause, list(shares))
        met = [index for index, share in shares.items() if share > _WHOLE] or list(shares)
        if len(met) > 1:
            raise catalogue.refusal(f"the {self._noun} lies in {len(met)} polygons", met)
        if not met and (is_asked or any(outline.role == "fence" for outline in outlines)):
            raise self._outside([outlines[index] for index in indices])
        return met

    def _shared_part(self, drawing: Drawing, catalogue: Catalogue, chosen: list[int]) -> Feature:
        """An autopilot keeps to all of its inclusions at once."""
        if len(chosen) > _MOST_CANDIDATES:
            raise Unreadable(f"it has over {_MOST_CANDIDATES} inclusion fences, which is the most")
        fences = [catalogue.features[index] for index in chosen]
        insides = [areas.proper_area(each.points, self._frame, each.name)[0] for each in fences]
        parts = areas.polygons_in(shapely.intersection_all(insides))
        best = max(parts, key=self._share_in, default=None)
        if best is None or not self._share_in(best):
            cause = f"its {len(chosen)} inclusion fences share no part of the {self._noun}"
            raise catalogue.refusal(cause, chosen)
        drawing.note(f"the fence is the ground that its {len(chosen)} inclusion fences share")
        if len(parts) > 1:
            drawing.note(f"not used: {count(len(parts) - 1, 'separate part')} of that ground")
        holes = [hole for each in fences for hole in each.holes]
        holes += [areas.as_outline(shapely.Polygon(each), self._frame) for each in best.interiors]
        outline = areas.as_outline(best.simplify(0.005), self._frame)
        return Feature(outline, {"name": "fence"}, "fence", holes)

    def _outside(self, outlines: list[Feature]) -> Unreadable:
        away_m = min(self._line.distance(as_line_string(o.points, self._frame)) for o in outlines)
        return Unreadable(
            f"the {self._noun} lies outside the fence, {away_m:,.0f} m from its edge; "
            "check the order of latitude and longitude, or give --no-fence"
        )


def _is_by_word(zone: Feature) -> bool:
    return zone.restriction is None and inclusion_flag(zone.properties) is None


def _outlines(drawing: Drawing) -> list[Feature]:
    return drawing.polygons or _closed_lines(drawing)


def _closed_lines(drawing: Drawing) -> list[Feature]:
    """A path drawn back to its start is as good as a polygon, and so is a list of corners."""
    return [
        line._replace(points=closed(line.points))
        for line in drawing.lines
        if len(set(line.points)) > 2 and (line.is_closed or line.role == "list")
    ]


def take_zones_of_own_file(drawing: Drawing, is_also_the_sites: bool) -> list[Feature]:
    """Of a file named by `--exclude`: all its outlines but a fence beside its exclusion zones."""
    others = drawing.polygons + _closed_lines(drawing)
    if drawing.exclusions:
        others = [] if is_also_the_sites else [each for each in others if not each.is_inclusion]
    if not (zones := drawing.exclusions + others):
        reasons = "".join(f"; {note}" for note in drawing.notes)
        raise Unreadable(f"it holds no polygon to exclude{reasons}")
    drawing.remove(zones)
    return zones


def named_zones(drawing: Drawing, choice: str) -> list[Feature]:
    """A name may also be that of a zone which the file marks itself."""
    outlines = drawing.polygons + _closed_lines(drawing) + drawing.exclusions
    if not outlines:
        raise Unreadable(f"--exclude {choice!r} is neither a file nor one of its polygons")
    return [outlines[index] for index in Catalogue(outlines, "--exclude").matching(choice)]


def note_unused(drawing: Drawing, has_the_site: bool) -> None:
    """Whatever is still in the drawing. Of the site's own, lines and markers are noted already."""
    if drawing.polygons:
        drawing.note(
            f"not used: {summary(drawing.polygons, 'polygon')}; "
            "--exclude NAME keeps the aircraft out of one"
        )
    if shapeless := drawing.shapeless + [line for line in drawing.lines if line.is_keep_out]:
        drawing.note(
            f"the aircraft is NOT kept out of {summary(shapeless, 'zone')}, for a point or an open "
            "line encloses nothing; draw each as a polygon"
        )
    if drawing.lines and not has_the_site:
        drawing.note(f"not used: {summary(drawing.lines, 'line')}")
    if drawing.markers and not has_the_site:
        drawing.note(f"not used: {count(len(drawing.markers), 'marker')}")
