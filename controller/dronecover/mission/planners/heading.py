"""Which way to lay the picture's wide side. Bearings here count from the frame's north."""

import math
from collections.abc import Sequence

from dronecover.coverage.spatial.problem import Problem3D
from dronecover.world.frame import Spot, turn_deg
from dronecover.world.shapes import Shape

_STEP_DEG = 5
_AXES = [
    (bearing_deg, math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg)))
    for bearing_deg in range(0, 180, _STEP_DEG)
]


def frame_bearing_deg(shape: Shape, spot: Spot) -> float:
    return math.degrees(math.atan2(*shape.direction(spot))) % 360


def nearer_way(bearing_deg: float, present_deg: float) -> float:
    """The picture is the same when turned half round, so no turn need exceed a right angle."""
    is_behind = abs(turn_deg(present_deg, bearing_deg)) > 90
    return (bearing_deg + 180 * is_behind) % 360


def best_bearings(
    problem: Problem3D, places: Sequence[tuple[float, float, float]], highest_up_m: float
) -> list[float]:
    """The bearings that see `places` from below `highest_up_m`, those that need least height first.

    Among equals the smaller turn comes first.
    """
    a, b, margin_m = problem.slope, problem.cross_slope, problem.margin_m
    east_m, north_m, up_m = places[0]
    far = max(places, key=lambda place: math.hypot(place[0] - east_m, place[1] - north_m))
    apart_m = math.hypot(far[0] - east_m, far[1] - north_m)
    if apart_m > (2 * highest_up_m - up_m - far[2]) * math.hypot(a, b):
        return []
    # Two far places fit best on the picture's diagonal, and near the limit only there.
    between, diagonal = math.atan2(far[0] - east_m, far[1] - north_m), math.atan2(b, a)
    exact = (between - diagonal, between + diagonal)
    ranked = []
    for bearing_deg, sin, cos in (
        *_AXES,
        *((math.degrees(angle), math.sin(angle), math.cos(angle)) for angle in exact),
    ):
        right = left = front = back = -math.inf
        for east_m, north_m, up_m in places:
            x, y = (east_m * sin + north_m * cos) / a, (north_m * sin - east_m * cos) / b
            right, left = max(right, up_m + x), max(left, up_m - x)
            front, back = max(front, up_m + y), max(back, up_m - y)
        needed_m = max((right + left) / 2 + margin_m / a, (front + back) / 2 + margin_m / b)
        if needed_m <= highest_up_m:
            way_deg = nearer_way(bearing_deg, problem.bearing_deg)
            ranked.append(
                (round(needed_m, 1), abs(turn_deg(problem.bearing_deg, way_deg)), way_deg)
            )
    return [way_deg for _, _, way_deg in sorted(ranked)]
