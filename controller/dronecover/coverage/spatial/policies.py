"""The online policies in space: aim, and the paper's three carried over for comparison."""

import math
from collections.abc import Callable
from typing import Any

from dronecover.coverage.bounds import best_beta_rad
from dronecover.coverage.spatial.aim import Aim
from dronecover.coverage.spatial.problem import Problem3D
from dronecover.coverage.spatial.region import Point3D, Region3D
from dronecover.coverage.user_policies import (
    PolicySpec,
    check_name,
    create,
    find,
    name_of,
    plans_in_3d,
    policy_3d,
)
from dronecover.errors import InputError

Policy3D = Callable[[Point3D, Region3D], Point3D]
"""Given the last waypoint, which lies outside the region, choose the next one inside it."""


def hedge(last: Point3D, region: Region3D, lean_x: float, lean_y: float) -> Point3D:
    """The line's hedge on each axis by itself. The higher of the two climbs serves both."""
    place, base_m = list(last[:2]), max(last[2], region.floor_m)
    heights = [base_m]
    for axis, slope, lean in ((0, region.slope_x, lean_x), (1, region.slope_y, lean_y)):
        height = base_m
        for side, edge_m in ((1, region[2 * axis + 1]), (-1, region[2 * axis])):
            short_m = side * (edge_m - place[axis]) - height * slope
            if short_m > 0:
                climb_m = short_m / (slope + lean)
                place[axis] += side * lean * climb_m
                height += climb_m
        heights.append(height)
    return region.clamp(Point3D(place[0], place[1], max(heights)))


@policy_3d
def straight_up(last: Point3D, region: Region3D) -> Point3D:
    return hedge(last, region, 0.0, 0.0)


@policy_3d
def greedy(last: Point3D, region: Region3D) -> Point3D:
    return region.nearest(last)


@policy_3d
def beta_hedge(last: Point3D, region: Region3D) -> Point3D:
    slopes = (region.slope_x, region.slope_y)
    return hedge(last, region, *(math.tan(best_beta_rad(math.atan(slope))) for slope in slopes))


BUILT_IN_3D: dict[str, Callable[..., Any]] = {
    "straight-up": straight_up,
    "greedy": greedy,
    "beta-hedge": beta_hedge,
    "aim": Aim,
}
DEFAULT_POLICY_3D = "aim"


def check_policy_name_3d(name: str) -> str:
    """Refuse a name that cannot be a 3D policy. Runs no user code."""
    if name == "minimax":
        raise _only_for_a_line(name)
    return check_name(name, BUILT_IN_3D)


def make_policy_3d(spec: PolicySpec, problem: Problem3D) -> Policy3D:
    """A policy for one game in space."""
    if spec == "beta-hedge" and problem.beta_deg is not None:
        lean = math.tan(math.radians(problem.beta_deg)) / problem.climb_weight
        return lambda last, region: hedge(last, region, lean, min(lean, region.slope_y))
    found = find(check_policy_name_3d(spec) if isinstance(spec, str) else spec, BUILT_IN_3D)
    if not plans_in_3d(found):
        raise _only_for_a_line(name_of(spec))
    return create(found)


def _only_for_a_line(name: str) -> InputError:
    return InputError(
        f"policy {name!r} works only on a straight barrier. "
        f"Choose {', '.join(BUILT_IN_3D)}, or your own marked with @dronecover.policy_3d"
    )
