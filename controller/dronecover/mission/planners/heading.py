"""Which way to lay the picture's wide side. Bearings here count from the frame's north."""

import math
from collections.abc import Sequence

from dronecover.coverage.problem_3d import Problem3D
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Spot, Vector, turn_deg
from dronecover.world.shapes import Shape

_ANGLES = [math.radians(bearing_deg) for bearing_deg in range(0, 180, 5)]
# The ground between targets may lie this much above the highest of them.
_RISE_M = 50.0
# Moving uphill from the lowest view may gain about this much room under the ceiling.
_SLOPE_GAIN_M = 10.0


def frame_bearing_deg(shape: Shape, spot: Spot) -> float:
    return math.degrees(math.atan2(*shape.direction(spot))) % 360


def nearer_way(bearing_deg: float, present_deg: float) -> float:
    """The picture is the same when turned half round, so no turn need exceed a right angle."""
    is_behind = abs(turn_deg(present_deg, bearing_deg)) > 90
    return (bearing_deg + 180 * is_behind) % 360


def best_bearings(problem: Problem3D, airspace: Airspace, places: Sequence[Vector]) -> list[float]:
    """The bearings that may fit `places`, those with most room under the ceiling first.

    Among equals the smaller turn comes first.
    """
    a, b = problem.slope, problem.cross_slope
    east_m, north_m, up_m = places[0]
    far = max(places, key=lambda place: math.hypot(place[0] - east_m, place[1] - north_m))
    apart_m = math.hypot(far[0] - east_m, far[1] - north_m)
    highest_m = max(place[2] for place in places) + airspace.most_height_m + _RISE_M
    highest_m = min(highest_m, problem.ceiling_m)
    highest_m = min(highest_m, min(place[2] for place in places) + problem.most_drop_m)
    if apart_m > (2 * highest_m - up_m - far[2]) * math.hypot(a, b):
        return []
    # Two far places fit best on the picture's diagonal, and near the limit only there.
    between, diagonal = math.atan2(far[0] - east_m, far[1] - north_m), math.atan2(b, a)
    ranked = []
    for angle in (*_ANGLES, between - diagonal, between + diagonal):
        needed_m, keel = _lowest_view(problem, places, angle)
        if needed_m > highest_m:
            continue
        lack_m = needed_m - min(highest_m, max(map(airspace.ceiling_up_m, keel)))
        if lack_m <= _SLOPE_GAIN_M:
            way_deg = nearer_way(math.degrees(angle), problem.bearing_deg)
            ranked.append((round(lack_m, 1), abs(turn_deg(problem.bearing_deg, way_deg)), way_deg))
    return [way_deg for _, _, way_deg in sorted(ranked)]


def _lowest_view(
    problem: Problem3D, places: Sequence[Vector], angle: float
) -> tuple[float, list[Spot]]:
    """The least height that sees all at this bearing, and the ends and middle of where it does."""
    a, b, margin_m = problem.slope, problem.cross_slope, problem.margin_m
    sin, cos = math.sin(angle), math.cos(angle)
    right = left = front = back = -math.inf
    for east_m, north_m, up_m in places:
        x, y = (east_m * sin + north_m * cos) / a, (north_m * sin - east_m * cos) / b
        right, left = max(right, up_m + x), max(left, up_m - x)
        front, back = max(front, up_m + y), max(back, up_m - y)
    for_x, for_y = (right + left) / 2 + margin_m / a, (front + back) / 2 + margin_m / b
    needed_m, keel = max(for_x, for_y), []
    for side in (-1, 0, 1):
        x = a * ((right - left) / 2 + side * (needed_m - for_x))
        y = b * ((front - back) / 2 + side * (needed_m - for_y))
        keel.append((x * sin - y * cos, x * cos + y * sin))
    return needed_m, keel
