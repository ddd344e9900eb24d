"""The online policies. In space they are aim, and the paper's three for comparison."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from dronecover.coverage.aim import Aim
from dronecover.coverage.bounds import best_beta_rad
from dronecover.coverage.minimax import Minimax
from dronecover.coverage.problem import AnyProblem
from dronecover.coverage.region import Point, Region
from dronecover.coverage.region_3d import Point3D, Region3D
from dronecover.coverage.user_policies import PolicySpec as PolicySpec
from dronecover.coverage.user_policies import (
    check_name,
    create,
    find,
    name_of,
    plans_in_3d,
    policy_3d,
)
from dronecover.errors import InputError

Policy = Callable[[Point, Region], Point]
"""Given the last waypoint, which lies outside the region, choose the next one inside it."""
Policy3D = Callable[[Point3D, Region3D], Point3D]


def _climb(
    at_m: float, height_m: float, edges_m: tuple[float, ...], slope: float, lean: float
) -> tuple[float, float]:
    """Climb towards the edge that is out of view, `lean` metres along per metre up, to see it."""
    for side, edge_m in ((1, edges_m[1]), (-1, edges_m[0])):
        short_m = side * (edge_m - at_m) - height_m * slope
        if short_m > 0:
            climb_m = short_m / (slope + lean)
            at_m += side * lean * climb_m
            height_m += climb_m
    return at_m, height_m


def hedge(last: Point, region: Region, lean: float) -> Point:
    top = _climb(last[0], max(last[1], region.floor_m), region[:2], region.slope, lean)
    # At the ceiling the climb ends, and sliding along it covers the rest.
    return region.clamp(Point(*top))


def hedge_3d(last: Point3D, region: Region3D, lean_x: float, lean_y: float) -> Point3D:
    """The line's hedge on each axis by itself. The higher of the two climbs serves both."""
    base_m = max(last[2], region.floor_m)
    x_m, for_x_m = _climb(last[0], base_m, region[:2], region.slope_x, lean_x)
    y_m, for_y_m = _climb(last[1], base_m, region[2:4], region.slope_y, lean_y)
    return region.clamp(Point3D(x_m, y_m, max(for_x_m, for_y_m)))


def _best_lean(slope: float) -> float:
    return math.tan(best_beta_rad(math.atan(slope)))


def straight_up(last: Point, region: Region) -> Point:
    return hedge(last, region, 0.0)


def greedy(last: Point, region: Region) -> Point:
    return region.nearest(last)


def beta_hedge(last: Point, region: Region) -> Point:
    return hedge(last, region, _best_lean(region.slope))


@policy_3d
def straight_up_3d(last: Point3D, region: Region3D) -> Point3D:
    return hedge_3d(last, region, 0.0, 0.0)


@policy_3d
def greedy_3d(last: Point3D, region: Region3D) -> Point3D:
    return region.nearest(last)


@policy_3d
def beta_hedge_3d(last: Point3D, region: Region3D) -> Point3D:
    return hedge_3d(last, region, _best_lean(region.slope_x), _best_lean(region.slope_y))


BUILT_IN: dict[str, Callable[..., Any]] = {
    "straight-up": straight_up,
    "greedy": greedy,
    "beta-hedge": beta_hedge,
    "minimax": Minimax,
}
BUILT_IN_3D: dict[str, Callable[..., Any]] = {
    "straight-up": straight_up_3d,
    "greedy": greedy_3d,
    "beta-hedge": beta_hedge_3d,
    "aim": Aim,
}
DEFAULT_POLICY = "minimax"
DEFAULT_POLICY_3D = "aim"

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


def make_policy(spec: PolicySpec, problem: AnyProblem) -> Policy:
    """A policy for one mission on a line."""
    if spec == "beta-hedge" and problem.beta_deg is not None:
        lean = math.tan(math.radians(problem.beta_deg)) / problem.climb_weight
        return lambda last, region: hedge(last, region, lean)
    found = find(spec, SHIPPED)
    return _InThePlane(create(found)) if plans_in_3d(found) else create(found)


def check_policy_name_3d(name: str) -> str:
    """Refuse a name that cannot be a 3D policy. Runs no user code."""
    if name == "minimax":
        raise _only_for_a_line(name)
    return check_name(name, BUILT_IN_3D)


def make_policy_3d(spec: PolicySpec, problem: AnyProblem) -> Policy3D:
    """A policy for one game in space."""
    if spec == "beta-hedge" and problem.beta_deg is not None:
        lean = math.tan(math.radians(problem.beta_deg)) / problem.climb_weight
        return lambda last, region: hedge_3d(last, region, lean, min(lean, region.slope_y))
    found = find(check_policy_name_3d(spec) if isinstance(spec, str) else spec, BUILT_IN_3D)
    if not plans_in_3d(found):
        raise _only_for_a_line(name_of(spec))
    return create(found)


def _only_for_a_line(name: str) -> InputError:
    return InputError(
        f"policy {name!r} works only on a straight barrier. "
        f"Choose {', '.join(BUILT_IN_3D)}, or your own marked with @dronecover.policy_3d"
    )
