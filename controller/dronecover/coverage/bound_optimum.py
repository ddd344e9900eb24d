"""The optimum for a mission that descends or returns to its station, bound to do so too.

The plain optimum never comes down, so against it those settings look like a poor policy.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from dronecover.coverage.base_planner import WIDE_FACTOR
from dronecover.coverage.offline import optimal_path
from dronecover.coverage.problem import AnyRegion, BaseProblem, PointT
from dronecover.coverage.region import Region
from dronecover.coverage.region_3d import Axes, Region3D, SiteRegion

# Places that were read from a log are rounded.
_ROUNDING_M = 0.01
# A region of one point needs some room to be reached at all.
_ROOM_M = 1e-6


def bound_optimal_path(
    problem: BaseProblem[Any, PointT, Any],
    steps: Iterable[tuple[AnyRegion, PointT]],
    ground_m: Callable[[PointT], float] = lambda point: 0.0,
) -> list[PointT] | None:
    """The shortest path through a plan's regions that returns and descends when the plan did.

    `steps` has the region and the waypoint after every change of either. Where the plan went back
    to its station, so must this path. Where the plan descended, this path must be low enough that
    no descent would have been due. None if the plan did neither.
    """
    steps = list(steps)
    regions = list(_regions(problem, steps, ground_m))
    return optimal_path(problem.start, regions) if len(regions) > len(steps) else None


def _regions(
    problem: BaseProblem[Any, PointT, Any],
    steps: Iterable[tuple[Any, PointT]],
    ground_m: Callable[[PointT], float],
) -> Iterator[AnyRegion]:
    last = problem.start
    for region, waypoint in steps:
        yield region
        was_free = _is_at(last, region.nearest(last)) and not _is_at(last, waypoint)
        if was_free and problem.return_to_station and _is_at(waypoint, problem.start):
            yield _only(problem.start)
        elif was_free and problem.descend_after_s is not None and waypoint[-1] < last[-1]:
            below_m = ground_m(waypoint)
            most_m = below_m + WIDE_FACTOR * (waypoint[-1] - below_m)
            yield _under(region, min(region.ceiling_m, max(most_m, region.lowest_m + _ROOM_M)))
        last = waypoint


def _is_at(first: PointT, second: PointT) -> bool:
    return math.dist(first, second) < _ROUNDING_M


def _under(region: Region | SiteRegion, ceiling_m: float) -> AnyRegion:
    if isinstance(region, SiteRegion):
        return region.between(region.floor_m, ceiling_m)
    return region._replace(ceiling_m=ceiling_m)


def _only(point: tuple[float, ...]) -> AnyRegion:
    """The tip of an upturned cone or pyramid, cut off just above it."""
    *spot, height_m = point
    edges = [at + side * height_m for at in spot for side in (-1, 1)]
    limits = (height_m, height_m + _ROOM_M)
    if len(spot) == 1:
        return Region._make([*edges, 1.0, *limits, -math.inf, math.inf])
    return SiteRegion(Region3D._make([*edges, 1.0, 1.0, *limits]), Axes())
