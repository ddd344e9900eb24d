"""Plans a file of targets for a fleet with a watch's choices, and scores it with hindsight.

Nothing takes time here: a handover is instant, no battery runs down, and no aircraft is in
another's way. One that is left without targets waits where it is.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dronecover.coverage.fleet_optimum import fleet_optimum
from dronecover.coverage.optimum import ratio
from dronecover.coverage.user_policies import PolicySpec
from dronecover.mission.allocator import decisions
from dronecover.mission.allocator.allocate import allocate
from dronecover.mission.allocator.memory import Memory
from dronecover.mission.allocator.takers import choose_taker
from dronecover.mission.allocator.views import AircraftView, Availability, Travel
from dronecover.mission.planners.factory import flies_the_line, make_planner
from dronecover.mission.planners.interface import Planner
from dronecover.mission.planners.offline import Row, Start, extend_path, just_after, pose_of
from dronecover.mission.target_states import UNSERVED
from dronecover.mission.targets import TargetTable
from dronecover.site.schema import Config
from dronecover.world.frame import Pose

# Dividing anew goes through all the targets, so in a crowd each row pays for this many.
_TARGETS_PER_ROW = 50
_MOMENTS_KEPT, _MOMENTS_SOLVED = 50, 4


class AircraftPlan(NamedTuple):
    path: list[Pose]
    """Every corner from its station on; empty if it is never launched."""
    planned_m: float
    targets: list[str]
    """Those that it serves at the end."""


class FleetPlan(NamedTuple):
    waypoints: list[tuple[str, Pose] | None]
    """After each row: the aircraft that has the row's target, and its waypoint."""
    aircraft: dict[str, AircraftPlan]
    planned_m: float
    optimum_m: float
    optimum_is_exact: bool
    uncovered: list[str]

    @property
    def ratio(self) -> float | None:
        return ratio(self.planned_m, self.optimum_m)


class _Moment(NamedTuple):
    """Each aircraft's problem, which holds its heading, and the requests that are served."""

    problems: list[Any]
    served: list[Any]


def plan_fleet(
    config: Config, policy: PolicySpec, starts: Mapping[str, Start], rows: Sequence[Row]
) -> FleetPlan:
    """Distances count from the stations. Raises `InputError` if the policy fails."""
    fleet, waypoints, moments = _Fleet(config, policy, starts), [], []
    every = max(1, len(rows) // _MOMENTS_KEPT)
    for number, row in enumerate(rows, 1):
        waypoints.append(fleet.take(row, is_last=number == len(rows)))
        if (len(rows) - number) % every == 0:
            moments.append(fleet.moment())
    aircraft = {name: fleet.plan_of(name) for name in starts}
    optimum_m, is_exact = _optimum(moments, fleet.targets_stay)
    airspace = config.site.airspace
    return FleetPlan(
        waypoints,
        aircraft,
        sum(each.planned_m for each in aircraft.values()),
        optimum_m,
        is_exact and (airspace.is_open or flies_the_line(config, airspace)),
        [entry.target.name for entry in fleet.targets if entry.state in UNSERVED],
    )


def _optimum(moments: list[_Moment], targets_stay: bool) -> tuple[float, bool]:
    """Where targets move or leave, the fleet must still reach the places of each single moment."""
    if not moments:
        return 0.0, True
    if targets_stay:
        return fleet_optimum(*moments[-1])[:2]
    fullest = max(moments, key=lambda moment: len(moment.served))
    solved = [fullest, *moments[:: -math.ceil(len(moments) / _MOMENTS_SOLVED)]]
    return max(fleet_optimum(*moment).length_m for moment in solved), False


class _Fleet:
    def __init__(self, config: Config, policy: PolicySpec, starts: Mapping[str, Start]) -> None:
        self._config, self._airspace, self._starts = config, config.site.airspace, starts
        self.planners = {
            name: make_planner(
                config, policy, self._airspace, launch, start=station, start_m=m, in_watch=True
            )
            for name, (launch, station, m) in starts.items()
        }
        self.targets = TargetTable(config, is_flight=False, has_one_aircraft=len(starts) == 1)
        self.targets_stay = True
        """Whether the last moment holds all that was ever asked."""
        self._paths: dict[str, list[Pose]] = {}
        self._memory = Memory(is_instant=True)
        self._rows_since_round = 0

    def take(self, row: Row, *, is_last: bool) -> tuple[str, Pose] | None:
        targets, target = self.targets, row.target
        self._advance(target.time_s)
        entry, count = targets.entries.get(target.name), len(targets)
        holders = entry.holders if entry else ()
        if row.gone:
            targets.remove([target.name] if entry else [], target.time_s)
            self.targets_stay &= entry is None
        elif entry:
            self.targets_stay &= entry.target.place == target.place
            targets.put(target)
        elif entry := targets.put(target):
            self.targets_stay &= len(targets) > count
            if taker := choose_taker(target, self._side(is_flying=True), targets.has_one_aircraft):
                targets.give(entry, taker, target.time_s)
            elif choose_taker(target, self._side(is_flying=False), False):
                self._allocate(target.time_s)
        self._note(target.time_s)
        self._rows_since_round += 1
        if is_last or len(targets) <= _TARGETS_PER_ROW * self._rows_since_round:
            self._allocate(target.time_s)
        holders = entry.holders if entry and not row.gone else holders
        return (holders[-1], pose_of(self.planners[holders[-1]])) if holders else None

    def moment(self) -> _Moment:
        inners = [planner.inner for planner in self.planners.values()]
        served = [request for inner in inners for request in inner.targets.served.values()]
        return _Moment([inner.problem for inner in inners], served)

    def plan_of(self, aircraft: str) -> AircraftPlan:
        planner = self.planners[aircraft]
        planner.inner.raise_policy_fault()
        served = list(planner.inner.targets.served)
        return AircraftPlan(self._paths.get(aircraft, []), planner.planned_m, served)

    def _advance(self, time_s: float) -> None:
        targets = self.targets
        while time_s < math.inf:
            first = min(self.planners.values(), key=lambda planner: planner.next_due_s)
            if (due_s := min(first.next_due_s, targets.next_expiry_s)) > time_s:
                return
            if targets.next_expiry_s == due_s:
                targets.expire(due_s)
                self.targets_stay = False
            else:
                first.advance(just_after(due_s))
            self._note(due_s)

    def _side(self, *, is_flying: bool) -> dict[str, Planner]:
        return {n: plan for n, plan in self.planners.items() if (n in self._paths) == is_flying}

    def _note(self, time_s: float) -> None:
        self.targets.update_states(time_s)
        for name, path in self._paths.items():
            extend_path(path, self.planners[name], self._airspace)

    def _allocate(self, time_s: float) -> None:
        self._rows_since_round = 0
        if not any(self.targets.in_state[state] for state in UNSERVED):
            return
        views = [
            AircraftView(
                name,
                Availability.FLYING if name in self._paths else Availability.READY,
                planner,
                Travel(self._starts[name].launch),
            )
            for name, planner in self.planners.items()
        ]
        for decision in allocate(
            self._config, self.targets, views, self._memory, time_s, is_open=True
        ):
            if isinstance(decision, decisions.AboutTarget):
                decisions.carry_out(decision, self.targets, time_s)
                self._note(time_s)
            elif isinstance(decision, decisions.CallOut):
                planner = self.planners[decision.aircraft]
                self.targets.open_plan(decision.aircraft, planner)
                self._paths[decision.aircraft] = [pose_of(planner)]
