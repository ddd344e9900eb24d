"""Plans a file of targets on a site as a flight would, and scores it with hindsight."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from dronecover.coverage.offline import Plan, Trace, score
from dronecover.coverage.spatial.region import Point3D
from dronecover.coverage.user_policies import PolicySpec
from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.planners.line import LinePlanner
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place, Pose


class Row(NamedTuple):
    """A target appears or moves, or is `gone`."""

    target: Target
    gone: bool = False


class Start(NamedTuple):
    launch: Place
    station: Place
    station_m: float | None = None
    """The station's `along_m`, if it was given as that."""


class SitePlan(NamedTuple):
    waypoints: list[Pose]
    """After each row."""
    path: list[Pose]
    """Every corner, from the station on."""
    score: Plan
    """In the terms of `coverage/`: points of the line, or points in the site's frame."""
    optimum_is_exact: bool
    trace: Trace


def pose_of(planner: Planner) -> Pose:
    return Pose(*planner.waypoint, planner.heading_deg)


def extend_path(path: list[Pose], planner: Planner, airspace: Airspace) -> None:
    """Add the corners by which the planner went from the end of `path` to its waypoint."""
    if (last := path[-1].place) == planner.waypoint:
        return
    corners = planner.corners
    if not all(airspace.allows(*leg) for leg in pairwise([last, *corners])):
        # It moved twice at once, say for an expiry and a descent, and only the end is flown to.
        corners = airspace.route(last, planner.waypoint) or corners
    path += [Pose(*corner, planner.heading_deg) for corner in corners]


def just_after(due_s: float) -> float:
    """A hair late, so that rounding cannot leave the same thing due for ever."""
    return due_s + 1e-6 + abs(due_s) * 1e-15


def plan_site(config: Config, policy: PolicySpec, start: Start, rows: Iterable[Row]) -> SitePlan:
    """Raises `InputError` if the policy fails, where a flight would go on without it."""
    airspace = config.site.airspace
    planner = make_planner(
        config, policy, airspace, start.launch, start=start.station, start_m=start.station_m
    )
    inner = planner.inner
    path, waypoints, stages = [pose_of(planner)], [], []
    points: list[Any] = [inner.waypoint]
    regions: list[Any] = [inner.region]

    def note() -> None:
        extend_path(path, planner, airspace)
        if not isinstance(planner, LinePlanner):
            points.extend(Point3D(*pose.place) for pose in path[len(points) :])
        elif inner.waypoint != points[-1]:
            points.append(inner.waypoint)
        if inner.region is not regions[-1]:
            regions.append(inner.region)

    for target, gone in rows:
        while (due_s := planner.next_due_s) <= target.time_s < math.inf:
            planner.advance(just_after(due_s))
            note()
        if gone:
            planner.remove(target.name, target.time_s)
        else:
            planner.put(target)
        note()
        waypoints.append(pose_of(planner))
        stages.append((len(points) - 1, len(regions) - 1))
    inner.raise_policy_fault()
    trace = Trace(inner, points, regions, stages)
    is_exact = airspace.is_open or isinstance(planner, LinePlanner)
    return SitePlan(waypoints, path, score([trace])[0], is_exact, trace)
