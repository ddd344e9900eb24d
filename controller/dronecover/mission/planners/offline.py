"""Plans a file of targets on a site as a flight would, and scores it with hindsight."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from dronecover.coverage.offline import Trace
from dronecover.coverage.region_3d import Point3D
from dronecover.coverage.user_policies import PolicySpec
from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.targets import TargetTable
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
    optimum_is_exact: bool
    trace: Trace
    """In the terms of `coverage/`: points of the line, or points in the site's frame."""


def just_after(due_s: float) -> float:
    """A hair late, so that rounding cannot leave the same thing due for ever."""
    return due_s + 1e-6 + abs(due_s) * 1e-15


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


class Rehearsal:
    """Gives a planner its targets as a flight would, with no aircraft and no delay."""

    def __init__(self, config: Config, planner: Planner) -> None:
        self._planner, self._table = planner, TargetTable(config, is_flight=True)
        self._table.open_plan("", planner)

    def advance(self, time_s: float) -> Iterator[float]:
        """Let time pass until then. Yields each time at which the plan may have changed."""
        planner, table = self._planner, self._table
        while (due_s := min(planner.next_due_s, table.next_expiry_s)) <= time_s < math.inf:
            while table.next_expiry_s <= just_after(due_s):
                table.expire(just_after(due_s))
            if planner.next_due_s <= just_after(due_s):
                planner.advance(just_after(due_s))
            yield due_s

    def take(self, row: Row) -> None:
        table, target = self._table, row.target
        if row.gone:
            table.remove({target.name} & table.entries.keys(), target.time_s)
        elif (entry := table.put(target)) and not entry.holders:
            table.give(entry, "", target.time_s)
        table.update_states(target.time_s)


def plan_site(config: Config, policy: PolicySpec, start: Start, rows: Iterable[Row]) -> SitePlan:
    """Raises `InputError` if the policy fails, where a flight would go on without it."""
    airspace = config.site.airspace
    planner = make_planner(
        config, policy, airspace, start.launch, start=start.station, start_m=start.station_m
    )
    rehearsal, trace = Rehearsal(config, planner), Trace(planner.inner)
    path, waypoints = [pose_of(planner)], []

    def note() -> None:
        extend_path(path, planner, airspace)
        if planner.stretch_m is None:
            trace.path.extend(Point3D(*pose.place) for pose in path[len(trace.path) :])
        trace.note_changes()

    for row in rows:
        for _ in rehearsal.advance(row.target.time_s):
            note()
        rehearsal.take(row)
        note()
        waypoints.append(pose_of(planner))
        trace.end_stage()
    planner.inner.raise_policy_fault()
    is_exact = airspace.is_open or planner.stretch_m is not None
    return SitePlan(waypoints, path, is_exact, trace)
