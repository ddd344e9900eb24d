"""Joins, cuts and thins the lines of a drawing."""

import bisect
import math
import re
from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np
import shapely

from dronecover.site.geography import LONGEST_SITE_M, MOST_POINTS
from dronecover.site.importers.drawing import distance_m
from dronecover.site.importers.errors import Unreadable
from dronecover.world.frame import Frame, LatLon

_SAME_POINT_M = 0.01
_NEARLY_CLOSED_M = 0.5
_PIECE_POINTS = 250
_SIMPLIFY_STEPS_M = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)


def as_line_string(points: Sequence[LatLon], frame: Frame | None = None) -> Any:
    frame = frame or Frame(points[0])
    return shapely.linestrings([frame.to_local(*point) for point in points])


def join(parts: Sequence[list[LatLon]], max_gap_m: float) -> tuple[list[LatLon], float] | None:
    """One line through all parts, the way that the first runs, and the widest gap bridged.

    None if they branch, or lie further apart than `max_gap_m`.
    """
    frame = Frame(parts[0][0])
    # Entries 2n and 2n + 1 are the ends of part n.
    ends = np.array([complex(*frame.to_local(*part[end])) for part in parts for end in (0, -1)])
    tips, ends[:2] = list(ends[:2]), math.inf
    outwards: tuple[list[LatLon], ...] = ([], [])
    widest_m = 0.0
    for _ in parts[1:]:
        gaps_m = [abs(ends - tip) for tip in tips]
        side = int(gaps_m[1].min() <= gaps_m[0].min())
        end = int(gaps_m[side].argmin())
        if (widest_m := max(widest_m, float(gaps_m[side][end]))) > max_gap_m:
            return None
        outwards[side].extend(parts[end // 2][:: -1 if end % 2 else 1])
        tips[side], ends[[end, end ^ 1]] = ends[end ^ 1], math.inf
    whole = [*reversed(outwards[0]), *parts[0], *outwards[1]]
    return [point for point, _ in groupby(whole)], widest_m


def cut(points: list[LatLon], segment: str) -> list[LatLon]:
    """`3` is from point 3 to the next, and `3-6` or `6-3` between those. Points count from 1."""
    found = re.fullmatch(r"(\d{1,9})(?:[-:,](\d{1,9}))?", segment.strip())
    first, last = (int(found[1]), int(found[2] or int(found[1]) + 1)) if found else (0, 0)
    if first == last or not (1 <= first <= len(points) and 1 <= last <= len(points)):
        raise Unreadable(
            f"--segment {segment} is not on this line of {len(points)} points; write N for "
            f"point N to the next (1 to {len(points) - 1}), or FIRST-LAST"
        )
    return points[first - 1 : last] if first < last else points[last - 1 : first][::-1]


def without_doubles(points: list[LatLon]) -> list[LatLon]:
    """A line that all but returns to its start is closed, unless it goes there and back."""
    kept = points[:1]
    for point in points[1:]:
        if distance_m(kept[-1], point) > _SAME_POINT_M:
            kept.append(point)
    if len(kept) > 3 and distance_m(kept[0], kept[-1]) <= _NEARLY_CLOSED_M:
        kept[-1] = kept[0]
    return kept[:2] if len(set(kept)) == 2 else kept


def stray_m(points: list[LatLon]) -> float:
    """How far the line gets from the straight one between its ends."""
    spots = shapely.get_coordinates(as_line_string(points))
    return float(shapely.distance(shapely.points(spots), shapely.LineString(spots[[0, -1]])).max())


def simplified(points: list[LatLon], tolerance_m: float) -> list[LatLon]:
    line = as_line_string(points)
    by_spot = dict(zip(line.coords, points, strict=True))
    return [by_spot[spot] for spot in line.simplify(tolerance_m).coords]


def check_length(points: list[LatLon], first_number: int = 1, step: int = 1) -> None:
    """`first_number` and `step` say how the file numbers these points."""
    alongs_m = list(accumulate(distance_m(a, b) for a, b in pairwise(points)))
    if round(alongs_m[-1], 1) > LONGEST_SITE_M:
        fitting = sum(along_m <= LONGEST_SITE_M for along_m in alongs_m)
        part = f"take a part, as in --segment {first_number}-{first_number + step * fitting}"
        raise Unreadable(
            f"this line is {alongs_m[-1]:,.0f} m long, and a site is at most {LONGEST_SITE_M:,} m; "
            + (part if fitting else "draw a shorter one")
        )


def check_count(points: list[LatLon]) -> None:
    if len(points) - (points[0] == points[-1]) > MOST_POINTS:
        raise _too_many(points)


def check_simplifiable(points: list[LatLon], tolerance_m: float) -> None:
    """Simplifying a long zigzag takes minutes, and leaves too many points even so."""
    if (
        len(points) > 2 * MOST_POINTS
        and _kept_count(_pieces(points), tolerance_m) > 2 * MOST_POINTS
    ):
        raise _too_many(points)


def _too_many(points: list[LatLon]) -> Unreadable:
    pieces = _pieces(points)
    enough = bisect.bisect(
        _SIMPLIFY_STEPS_M, False, key=lambda step_m: _kept_count(pieces, step_m) < MOST_POINTS
    )
    return Unreadable(
        f"this line has {len(points) - (points[0] == points[-1]):,} points, and a site has at most "
        f"{MOST_POINTS:,}; --simplify {(*_SIMPLIFY_STEPS_M, 100)[enough]} drops those that move it "
        "by less than so many metres"
    )


def _pieces(points: list[LatLon]) -> list[Any]:
    spots = shapely.get_coordinates(as_line_string(points))
    firsts = range(0, len(spots) - 1, _PIECE_POINTS)
    return [shapely.linestrings(spots[first : first + _PIECE_POINTS + 1]) for first in firsts]


def _kept_count(pieces: list[Any], tolerance_m: float) -> int:
    """About as many points as `simplified` keeps of the whole line."""
    kept = shapely.simplify(pieces, tolerance_m, preserve_topology=False)
    return int(shapely.get_num_coordinates(kept).sum())
