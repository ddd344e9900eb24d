"""Finds a straight barrier and its fence in what a user typed or drew."""

import math
import re
from itertools import pairwise
from pathlib import Path

from dronecover.errors import InputError
from dronecover.site.barrier import Barrier, LatLon
from dronecover.site.fence import Area
from dronecover.site.importers.drawing import Drawing, Feature

_LISTED = 30


def _length_m(points: list[LatLon]) -> float:
    return sum(Barrier(a, b).length_m for a, b in pairwise(points))


def _listing(entries: list[str]) -> str:
    more = [f"and {len(entries) - _LISTED} more"] if len(entries) > _LISTED else []
    return "".join(f"\n  {entry}" for entry in entries[:_LISTED] + more)


def _pick(shapes: list[Feature], choice: str | None, option: str, path: Path) -> Feature:
    """The only shape, or the one with this number or name."""
    if choice is None:
        chosen, cause = shapes, f"it holds {len(shapes)} {option.removeprefix('--')}s"
    else:
        chosen = [shape for number, shape in enumerate(shapes, 1) if choice == str(number)] or [
            shape for shape in shapes if shape.name.casefold() == choice.casefold()
        ]
        cause = f"{option} {choice!r} matches {len(chosen) or 'none'} of its shapes"
    if len(chosen) == 1:
        return chosen[0]
    entries = [
        f"{option} {number}  {shape.name[:60] or '(no name)'}, {len(shape.points)} points"
        for number, shape in enumerate(shapes, 1)
    ]
    raise InputError(f"{path}: {cause}; choose one by number or name:{_listing(entries)}")


def choose_line(drawing: Drawing, choice: str | None, path: Path) -> Feature:
    """A line, else the line between two markers, else a polygon's outline."""
    lines = drawing.lines
    if not lines and len(drawing.markers) == 2:
        lines = [Feature("markers", drawing.markers)]
    if not lines:
        lines = [Feature(name, [*points, points[0]]) for name, points, _ in drawing.polygons]
    if not lines:
        raise InputError(f"{path}: it holds no line; draw one, or give --start and --end")
    return _pick(lines, choice, "--line", path)


def straight_part(line: Feature, segment: str | None, max_stray_m: float, path: Path) -> Barrier:
    """The barrier between the ends of `segment` (`3`, or `3-6`; points count from 1)."""
    count = len(line.points)
    first, last = 1, count
    if segment is not None:
        found = re.fullmatch(r"(\d{1,9})(?:[-:,](\d{1,9}))?", segment.strip())
        first, last = (int(found[1]), int(found[2] or int(found[1]) + 1)) if found else (0, 0)
        if first == last or not (1 <= first <= count and 1 <= last <= count):
            raise InputError(
                f"{path}: --segment {segment} is not on this line of {count} points; write N for "
                f"point N to the next (1 to {count - 1}), or FIRST-LAST"
            )
    step = 1 if last > first else -1
    points = {number: line.points[number - 1] for number in range(first, last + step, step)}
    barrier = Barrier(points[first], points[last])

    def stray_m(number: int) -> float:
        along_m, cross_m = barrier.locate(*points[number])
        return math.hypot(max(0.0, -along_m, along_m - barrier.length_m), cross_m)

    worst = max(points, key=stray_m)
    if len(points) == 2 or stray_m(worst) <= max_stray_m:
        return barrier
    entries = [
        f"--segment {number:<3} {_length_m([a, b]):7,.0f} m from {a.lat_deg:.6f},{a.lon_deg:.6f}"
        for number, (a, b) in enumerate(pairwise(line.points), 1)
        if min(first, last) <= number < max(first, last)
    ]
    if segment is None and line.points[0] == line.points[-1]:
        raise InputError(
            f"{path}: this is a closed outline, and a barrier is straight. To use it as the fence, "
            f"add --start and --end. To fly along one of its sides, pick that:{_listing(entries)}"
        )
    raise InputError(
        f"{path}: a barrier is straight, but this line ({len(points)} points, "
        f"{_length_m([*points.values()]):,.0f} m) strays {stray_m(worst):,.1f} m from straight at "
        f"point {worst}, and --max-stray is {max_stray_m:g} m. Pick one segment, or several as "
        f"--segment FIRST-LAST:{_listing(entries)}"
    )


def choose_fence(
    drawing: Drawing, choice: str | None, barrier: Barrier, path: Path
) -> tuple[Feature, Area]:
    """The polygon that the barrier lies in, and its inside in the barrier's frame."""
    # A path drawn back to its start is as good as a polygon.
    polygons = drawing.polygons or [
        Feature(name, points[:-1])
        for name, points, _ in drawing.lines
        if len(set(points)) > 2 and points[0] == points[-1]
    ]
    if not polygons:
        raise InputError(f"{path}: it holds no inclusion polygon to use as the fence")

    def inside(polygon: Feature) -> Area:
        return Area([barrier.locate(*corner) for corner in polygon.points])

    def meets_barrier(polygon: Feature) -> bool:
        return inside(polygon).touches((0.0, 0.0), (barrier.length_m, 0.0))

    met = [polygon for polygon in polygons if meets_barrier(polygon)]
    if choice is None and len(met) <= 1:
        chosen = (met or polygons)[0]
    else:
        chosen = _pick(polygons, choice, "--polygon", path)
    if chosen not in met:
        away_m = min(Barrier(barrier.start, corner).length_m for corner in chosen.points)
        raise InputError(
            f"{path}: the barrier lies outside the fence, whose nearest corner is {away_m:,.0f} m "
            "from its start; check the order of latitude and longitude, or give --no-fence"
        )
    return chosen, inside(chosen)
