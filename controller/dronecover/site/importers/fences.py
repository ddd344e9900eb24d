"""Finds a site's inclusion polygon and exclusion zones in a drawing."""

from collections.abc import Sequence
from typing import Any

import shapely

from dronecover.site.importers.drawing import Drawing, Feature, Unreadable, closed
from dronecover.site.importers.lines import as_line_string
from dronecover.site.importers.selection import Catalogue
from dronecover.site.phrases import count
from dronecover.world.frame import Frame, LatLon

# A barrier that was drawn along a polygon's edge is not inside it.
_EDGE_M = 0.5


class FenceFinder:
    """Works round one barrier or area. Each method takes what it uses out of the drawing."""

    def __init__(self, guarded: Sequence[LatLon], is_area: bool) -> None:
        self._frame = Frame(guarded[0])
        self._line = as_line_string(guarded, self._frame)
        self._guarded = self._inside(guarded) if is_area else self._line
        self._noun = "area" if is_area else "barrier"

    def _inside(self, outline: Sequence[LatLon]) -> Any:
        return shapely.make_valid(shapely.Polygon(as_line_string(outline, self._frame).coords))

    def _share_inside(self, outline: Sequence[LatLon]) -> float:
        inner = self._inside(outline).buffer(-_EDGE_M)
        return float(self._line.intersection(inner).length / (self._line.length or 1))

    def take_inclusion(
        self, drawing: Drawing, choice: str | None, is_asked: bool
    ) -> Feature | None:
        """The polygon that the site lies in. If one `is_asked` for, its absence is an error."""
        catalogue = Catalogue(_outlines(drawing) if is_asked else drawing.polygons, "--polygon")
        outlines = catalogue.features
        if not outlines:
            if is_asked and not drawing.exclusions:
                raise Unreadable("it holds no inclusion polygon to use as the fence")
            return None
        indices = range(len(outlines)) if choice is None else catalogue.matching(choice)
        shares = {index: self._share_inside(outlines[index].points) for index in indices}
        met = [at for at in indices if shares[at] > 0.9999] or [at for at in indices if shares[at]]
        if len(met) > 1:
            raise catalogue.refusal(f"the {self._noun} lies in {len(met)} polygons", met)
        if not met:
            if is_asked or any(outline.role == "fence" for outline in outlines):
                raise self._outside([outlines[index] for index in indices])
            return None
        if (share := shares[met[0]]) <= 0.9999:
            drawing.note(
                f"part of the {self._noun} lies outside the fence ({catalogue.label(met[0])}), "
                f"which holds {share:.0%} of it; --no-fence leaves that polygon out"
            )
        fence = outlines[met[0]]
        drawing.polygons = [each for each in drawing.polygons if each is not fence]
        return fence

    def _outside(self, outlines: list[Feature]) -> Unreadable:
        away_m = min(self._line.distance(as_line_string(o.points, self._frame)) for o in outlines)
        return Unreadable(
            f"the {self._noun} lies outside the fence, {away_m:,.0f} m from its edge; "
            "check the order of latitude and longitude, or give --no-fence"
        )

    def blocked_note(self, exclusions: Sequence[Sequence[LatLon]]) -> list[str]:
        blocking = sum(self._inside(each).intersects(self._guarded) for each in exclusions)
        note = f"the {self._noun} meets {count(blocking, 'exclusion zone')}, never flown over"
        return [note] if blocking else []


def _outlines(drawing: Drawing) -> list[Feature]:
    """A path drawn back to its start is as good as a polygon, and so is a list of corners."""
    return drawing.polygons or [
        line._replace(points=closed(line.points))
        for line in drawing.lines
        if len(set(line.points)) > 2 and (line.is_closed or line.role == "list")
    ]


def take_zones_of_own_file(drawing: Drawing) -> list[Feature]:
    """Of a file named by `--exclude`: its exclusion zones, or without any, all its outlines."""
    zones, drawing.exclusions = drawing.exclusions, []
    if not zones:
        zones, drawing.polygons = _outlines(drawing), []
    if not zones:
        raise Unreadable("it holds no polygon to exclude")
    return zones


def take_named_zones(drawing: Drawing, choice: str) -> list[Feature]:
    catalogue = Catalogue(drawing.polygons, "--exclude")
    if not drawing.polygons:
        raise Unreadable(f"--exclude {choice!r} is neither a file nor one of its polygons")
    return [catalogue.features[index] for index in catalogue.matching(choice)]


def note_unused_polygons(drawing: Drawing) -> None:
    if drawing.polygons:
        catalogue = Catalogue(drawing.polygons, "--exclude")
        drawing.note(
            f"not used: {catalogue.summary(range(len(drawing.polygons)), 'polygon')}; "
            "--exclude NAME keeps the aircraft out of one"
        )
