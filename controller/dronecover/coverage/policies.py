"""The online policies for a line."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from dronecover.coverage.bounds import best_beta_rad
from dronecover.coverage.minimax import Minimax
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point, Region
from dronecover.coverage.spatial.aim import Aim
from dronecover.coverage.spatial.region import Point3D, Region3D
from dronecover.coverage.user_policies import PolicySpec as PolicySpec
from dronecover.coverage.user_policies import check_name, create, find, plans_in_3d

Policy = Callable[[Point, Region], Point]
"""Given the last waypoint, which lies outside the region, choose the next one inside it."""


def hedge(last: Point, region: Region, lean: float) -> Point:
    """Climb towards what is out of view, `lean` metres along per metre up, until it is seen."""
    along, height = last[0], max(last[1], region.floor_m)
    slope = region.slope
    for side, edge_m in ((1, region.right_m), (-1, region.left_m)):
        short_m = side * (edge_m - along) - height * slope
        if short_m > 0:
            climb_m = short_m / (slope + lean)
            along += side * lean * climb_m
            height += climb_m
    # At the ceiling the climb ends, and sliding along it covers the rest.
    return region.clamp(Point(along, height))


def straight_up(last: Point, region: Region) -> Point:
    return hedge(last, region, 0.0)


def greedy(last: Point, region: Region) -> Point:
    return region.nearest(last)


def beta_hedge(last: Point, region: Region) -> Point:
    return hedge(last, region, math.tan(best_beta_rad(math.atan(region.slope))))


BUILT_IN: dict[str, Callable[..., Any]] = {
    "straight-up": straight_up,
    "greedy": greedy,
    "beta-hedge": beta_hedge,
    "minimax": Minimax,
}
DEFAULT_POLICY = "minimax"

SHIPPED = BUILT_IN | {"aim": Aim}


class _InThePlane:
    """Lets a 3D policy fly on a line, which lies along x. Nothing is asked of it across."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def __call__(self, last: Point, region: Region) -> Point:
        left_m, right_m, slope, floor_m, ceiling_m, _, _ = region
        space = Region3D(left_m, right_m, math.inf, -math.inf, slope, slope, floor_m, ceiling_m)
        start = Point3D(last.along_m, 0.0, last.height_m)
        if space.contains(start):
            return last
        along_m, _, height_m = self._policy(start, space)
        return Point(along_m, height_m)

    def memory(self) -> Any:
        return self._policy.memory()

    def restore(self, memory: Mapping[str, Any]) -> None:
        self._policy.restore(memory)


def check_policy_name(name: str) -> str:
    """Refuse a name that is neither built in nor shaped like a user's. Runs no user code."""
    return check_name(name, SHIPPED)


def make_policy(spec: PolicySpec, problem: Problem) -> Policy:
    """A policy for one mission on a line."""
    if spec == "beta-hedge" and problem.beta_deg is not None:
        lean = math.tan(math.radians(problem.beta_deg)) / problem.climb_weight
        return lambda last, region: hedge(last, region, lean)
    found = find(spec, SHIPPED)
    return _InThePlane(create(found)) if plans_in_3d(found) else create(found)
