"""Where a plan starts, and which planner suits the site."""

import dataclasses
import math
from typing import Any

from dronecover.coverage.policies import BUILT_IN, BUILT_IN_3D, make_policy, make_policy_3d
from dronecover.coverage.problem import BaseProblem, Problem
from dronecover.coverage.problem_3d import Problem3D
from dronecover.coverage.region import Point
from dronecover.coverage.region_3d import Point3D
from dronecover.coverage.user_policies import PolicySpec, find, plans_in_3d
from dronecover.mission.planners.heading import frame_bearing_deg
from dronecover.mission.planners.lifted import lifted
from dronecover.mission.planners.line import LinePlanner
from dronecover.mission.planners.spatial import SpatialPlanner
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place

_STRETCH_ERROR_M = 0.01


def station_for(config: Config, airspace: Airspace, launch: Place) -> Place:
    """The nearest allowed point of the site that a route reaches, at the floor.

    If there is none, it is the site's nearest point, and `airspace.route` to it gives None.
    """
    shape = config.shape
    spot = shape.nearest(launch[:2])
    nearest = Place(*spot, airspace.floor_up_m(spot))
    if not airspace.zones or (airspace.allows_spot(spot) and airspace.route(launch, nearest)):
        return nearest
    for spot in airspace.free_space.nearest_on(launch[:2], shape.spots, shape.kind == "area"):
        if airspace.route(launch, station := Place(*spot, airspace.floor_up_m(spot))):
            return station
    return nearest


def flies_the_line(config: Config, airspace: Airspace) -> bool:
    """Whether the site is a straight, level barrier that no exclusion touches."""
    shape = config.shape
    return (
        shape.is_straight
        and airspace.ground.is_level
        and all(each.is_inclusion or each.keeps_margin(shape.spots) for each in airspace.boundaries)
    )


def make_planner(
    config: Config,
    policy: PolicySpec,
    airspace: Airspace,
    launch: Place,
    *,
    start: Place | None = None,
    in_watch: bool = False,
    start_m: float | None = None,
) -> LinePlanner | SpatialPlanner:
    """The plan of an aircraft from `launch`. Its score counts from `start`, or from the station.

    In a watch the start need not stay in view, and the allocator sends the aircraft home.
    `start_m` is the start's `along_m`, for a caller that has it without the frame's rounding.
    """
    start = start or station_for(config, airspace, launch)
    problem = problem_for(config, airspace, launch, start, start_m)
    if in_watch:
        problem = dataclasses.replace(problem, cover_launch=False, return_to_station=False)
    if isinstance(problem, Problem):
        return LinePlanner(config.site, problem, policy)
    return SpatialPlanner(config.site, airspace, problem, _in_space(config, airspace, policy))


def problem_for(
    config: Config, airspace: Airspace, launch: Place, start: Place, start_m: float | None = None
) -> Problem | Problem3D:
    if flies_the_line(config, airspace):
        return line_problem(config, airspace, launch, start, start_m)
    return spatial_problem(config, airspace, start)


def check_policy(config: Config, policy: PolicySpec) -> None:
    """Raises `InputError` if the policy cannot be loaded, or cannot fly a site of this shape."""
    if config.shape.is_straight:
        make_policy(policy, config.problem(0.0))
    else:
        make_policy_3d(policy, Problem3D(config.camera.half_angle_deg))


def spatial_problem(config: Config, airspace: Airspace, start: Place) -> Problem3D:
    """The convex problem around the true one: its floor and ceiling are the site's extremes."""
    ground, line = airspace.ground, config.problem(0.0)
    start = airspace.nearest_allowed(start)
    shared = {field.name: getattr(line, field.name) for field in dataclasses.fields(BaseProblem)}
    # The slack keeps rounding from putting a place on the floor outside the extremes.
    slack_m = 0.0 if ground.is_level else 1e-6
    own: dict[str, Any] = {
        "start": Point3D(*start),
        "floor_m": ground.lowest_up_m + airspace.least_height_m - slack_m,
        "ceiling_m": ground.top_up_m + airspace.most_height_m + slack_m,
        "ground_m": ground.up_m(start.spot),
        "bearing_deg": frame_bearing_deg(config.shape, start.spot),
        "most_drop_m": config.site.most_drop_m,
    }
    return Problem3D(**shared | own)


def _in_space(config: Config, airspace: Airspace, policy: PolicySpec) -> PolicySpec:
    """A policy for a line can still fly a straight barrier that has hills or zones."""
    if config.shape.is_straight and not plans_in_3d(find(policy, BUILT_IN | BUILT_IN_3D)):
        return lifted(policy, config.problem(0.0), airspace.ground.lowest_up_m)
    return policy


def line_problem(
    config: Config, airspace: Airspace, launch: Place, start: Place, start_m: float | None = None
) -> Problem:
    """The problem on the line, from the point of it that is nearest to `start`."""
    shape = config.shape
    if start_m is None:
        start_m = min(max(shape.locate(start[:2])[0], 0.0), shape.length_m)
    if not airspace.allows_spot(shape.spot_at(start_m)):
        start_m = shape.locate(station_for(config, airspace, launch).spot)[0]
    problem = config.problem(start_m, _stretch_m(config, airspace, launch, start_m))
    point = problem.limits.clamp(Point(start_m, start[2]))
    return dataclasses.replace(problem, start=point)


def _stretch_m(
    config: Config, airspace: Airspace, launch: Place, start_m: float
) -> tuple[float, float]:
    """The part of the barrier around the start that can be flown, and flown home from.

    The autopilot returns in a straight line, so everything between that part and the launch point
    must be inside the inclusions too, unless even the start's way home is not.
    """
    shape, home = config.shape, (launch[0], launch[1])
    here = shape.spot_at(start_m)
    inclusions = [each for each in airspace.boundaries if each.is_inclusion]
    around_home = [each for each in inclusions if each.covers([home, here])]
    around_start = [each for each in inclusions if each.covers([here], less_margin=True)]

    def can_reach(along_m: float) -> bool:
        there = shape.spot_at(along_m)
        return (
            all(each.keeps_margin([here, there]) for each in inclusions)
            and all(each.covers([here, there], less_margin=True) for each in around_start)
            and all(each.covers([home, here, there]) for each in around_home)
        )

    def limit_m(outer_m: float) -> float:
        if can_reach(outer_m):
            return outer_m
        inner_m = start_m
        while not math.isclose(inner_m, outer_m, abs_tol=_STRETCH_ERROR_M):
            middle_m = (inner_m + outer_m) / 2
            inner_m, outer_m = (middle_m, outer_m) if can_reach(middle_m) else (inner_m, middle_m)
        return inner_m

    return limit_m(0.0), limit_m(shape.length_m)
