"""Finds the barrier or the area in a drawing, and notes what it leaves out."""

import re
from dataclasses import dataclass

from dronecover.site.geography import MOST_POINTS
from dronecover.site.importers import lines
from dronecover.site.importers.drawing import Drawing, Feature, closed
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.limits import check_points_of_a_shape
from dronecover.site.importers.selection import Catalogue, site_catalogue, summary
from dronecover.site.phrases import count
from dronecover.world.frame import LatLon

_NOTED_STRAY_M = 0.05


@dataclass(frozen=True)
class LineOptions:
    """`init`'s options of the same names."""

    line: str | None
    segment: str | None
    area: bool
    max_stray_m: float
    max_gap_m: float
    simplify_m: float | None


def take_guarded(drawing: Drawing, options: LineOptions) -> Feature:
    """The site's line or outline. It is taken out of `drawing`, so that it is not the fence too."""
    catalogue = site_catalogue(drawing)
    if options.line is None:
        chosen = _likeliest(drawing, catalogue, options.area)
    else:
        chosen = catalogue.matching(options.line)
    feature = _as_one(drawing, catalogue, chosen, options)
    _note_the_rest(drawing, catalogue, chosen)
    taken = [catalogue.features[index] for index in chosen]
    if not options.area and {each.number for each in taken} & {p.number for p in drawing.polygons}:
        _note_outline_as_barrier(drawing, options)
    if feature.holes and not options.area:
        drawing.note(f"not used: {count(len(feature.holes), 'hole')} in the outline")
    if zones := [each for each in taken if each.is_keep_out and each.is_closed]:
        drawing.note(f"taken as the site, and so not kept out of: {summary(zones, 'zone')}")
    drawing.remove(taken)
    return feature._replace(points=_shaped(drawing, feature.points, options))


def _likeliest(drawing: Drawing, catalogue: Catalogue, is_area: bool) -> list[int]:
    """The shapes of the first kind that the file has."""
    exclusions, polygons = ({*map(id, each)} for each in (drawing.exclusions, drawing.polygons))

    def rank(feature: Feature) -> int | None:
        is_polygon = id(feature) in polygons
        if id(feature) in exclusions:
            return None
        if feature.role == "markers":
            return 2 if feature is catalogue.features[0] and len(feature.points) == 2 else None
        if is_area and feature.is_closed:
            return {"fence": -2, "route": -1}.get(feature.role, -3)
        return 3 if is_polygon else int(feature.role == "route")

    ranks = [rank(feature) for feature in catalogue.features]
    if not ranks:
        held = f", only {count(len(drawing.markers), 'marker')}" if drawing.markers else ""
        reasons = "".join(f"; {note}" for note in drawing.notes)
        raise Unreadable(f"it holds no line{held}; draw one, or give --start and --end{reasons}")
    best = min((each for each in ranks if each is not None), default=None)
    if best is None:
        cause = "it holds no line, only markers or exclusion zones"
        raise catalogue.refusal(cause, range(len(ranks)))
    return [index for index, each in enumerate(ranks) if each == best]


def _as_one(
    drawing: Drawing, catalogue: Catalogue, chosen: list[int], options: LineOptions
) -> Feature:
    # A GPX file often has one line as both a track and a route.
    by_points: dict[tuple[LatLon, ...], Feature] = {}
    for feature in (catalogue.features[index] for index in chosen):
        by_points.setdefault(tuple(min(feature.points, feature.points[::-1])), feature)
    first, *others = features = list(by_points.values())
    if not others:
        return first
    if any(feature.is_closed for feature in features):
        raise catalogue.refusal(f"it holds {len(chosen):,} separate lines or outlines", chosen)
    if len(features) > MOST_POINTS:
        raise Unreadable(
            f"it holds {len(features):,} lines, and at most {MOST_POINTS:,} are joined; choose "
            "with --line, from those that --list shows"
        )
    check_points_of_a_shape(sum(len(feature.points) - 1 for feature in features))
    joined = lines.join([feature.points for feature in features], options.max_gap_m)
    if joined is None:
        cause = (
            f"it holds {len(chosen):,} lines that do not join end to end within "
            f"{options.max_gap_m:g} m (--max-gap)"
        )
        raise catalogue.refusal(cause, chosen)
    points, gap_m = joined
    bridged = f", across gaps of up to {gap_m:.1f} m" * (gap_m >= 0.05)
    drawing.note(f"{len(features):,} lines are joined end to end{bridged}")
    return first._replace(points=points)


def _note_the_rest(drawing: Drawing, catalogue: Catalogue, chosen: list[int]) -> None:
    features, used = catalogue.features, set(chosen)
    drawn_lines = set(map(id, drawing.lines))
    unused = [at for at, each in enumerate(features) if id(each) in drawn_lines and at not in used]
    if unused:
        drawing.note(f"not used: {catalogue.summary(unused, 'other line')}; --list shows all")
    if any(features[index].role == "markers" for index in chosen):
        drawing.note(f"the line runs through its {len(drawing.markers):,} markers, in their order")
    elif drawing.markers:
        drawing.note(f"not used: {count(len(drawing.markers), 'marker')}")


def _note_outline_as_barrier(drawing: Drawing, options: LineOptions) -> None:
    if options.segment is None:
        drawing.note("the outline is guarded as a perimeter; --area guards what lies inside it")
    drawing.note("the barrier is on a polygon's edge, so that polygon is not the fence")


def _shaped(drawing: Drawing, points: list[LatLon], options: LineOptions) -> list[LatLon]:
    numbering = (1, 1)
    if options.segment is not None:
        points = lines.cut(points, options.segment)
        numbers = [int(each) for each in re.findall(r"\d+", options.segment)]
        numbering = (numbers[0], -1 if numbers[-1] < numbers[0] else 1)
    if options.simplify_m is None:
        lines.check_length(points, *numbering)
    kept = lines.without_doubles(points)
    if len(kept) < 2:
        raise Unreadable("this line's points are all in one place")
    if len(kept) < len(points):
        drawing.note(f"dropped: {count(len(points) - len(kept), 'doubled point')}")
    if options.simplify_m is not None:
        lines.check_simplifiable(kept, options.simplify_m)
        before, kept = len(kept), lines.simplified(kept, options.simplify_m)
        drawing.note(f"--simplify keeps {len(kept):,} of {before:,} points")
    kept = _as_area(drawing, kept) if options.area else _straightened(drawing, kept, options)
    lines.check_count(kept)
    return kept


def _as_area(drawing: Drawing, points: list[LatLon]) -> list[LatLon]:
    if len(set(points)) < 3:
        raise Unreadable("--area needs an outline of 3 corners or more, and this line has 2 points")
    if points[0] != points[-1]:
        drawing.note("the line is open, so the area is closed from its last point to its first")
    return closed(points)


def _straightened(drawing: Drawing, points: list[LatLon], options: LineOptions) -> list[LatLon]:
    if points[0] == points[-1] or (stray_m := lines.stray_m(points)) > options.max_stray_m:
        return points
    if stray_m > _NOTED_STRAY_M:
        drawing.note(
            f"the line strays only {stray_m:.1f} m, so it is taken as straight; "
            "--max-stray 0 keeps its bends"
        )
    return [points[0], points[-1]]
