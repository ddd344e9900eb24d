"""Plans a file of targets for a fleet with a watch's choices, and scores it with hindsight.

Nothing takes time here: a handover is instant, no battery runs down, and no aircraft is in
another's way. One that is left without targets waits where it is.
"""

import math
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from dronecover.coverage.fleet_optimum import fleet_optimum
from dronecover.coverage.optimum import ratio
from dronecover.coverage.user_policies import PolicySpec
from dronecover.mission import assignment
from dronecover.mission.planners.factory import flies_the_line, make_planner
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.planners.line import LinePlanner
from dronecover.mission.planners.offline import Row, Start, extend_path, just_after, pose_of
from dronecover.mission.planners.spatial import SpatialPlanner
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
    airspace, served = config.site.airspace, fleet.served()
    return FleetPlan(
        waypoints,
        aircraft,
        sum(each.planned_m for each in aircraft.values()),
        optimum_m,
        is_exact and (airspace.is_open or flies_the_line(config, airspace)),
        [name for name in fleet.targets if name not in served],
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
        self._config, self._airspace = config, config.site.airspace

        def planner(start: Start) -> LinePlanner | SpatialPlanner:
            where: dict[str, Any] = {"start": start.station, "start_m": start.station_m}
            return make_planner(
                config, policy, self._airspace, start.launch, in_fleet=True, **where
            )

        self._planners = {name: planner(start) for name, start in starts.items()}
        self._empty = [planner(start) for start in starts.values()]
        self._paths: dict[str, list[Pose]] = {}
        self.targets: OrderedDict[str, Target] = OrderedDict()
        """The one that was seen longest ago comes first."""
        self._owners: dict[str, str] = {}
        self._have_changed = False
        self._rows_since_review = 0
        self._last_groups: list[list[Target]] = []

    @property
    def targets_stay(self) -> bool:
        """Whether the last moment holds all that was ever asked."""
        has_merged = any(each.inner.targets.merged_count for each in self._planners.values())
        return not (self._have_changed or has_merged)

    def take(self, row: Row, *, is_last: bool) -> tuple[str, Pose] | None:
        target, name = row.target, row.target.name
        self._advance(target.time_s)
        owner = self._owners.get(name)
        if row.gone:
            self._remove(name, target.time_s)
        else:
            self._put(target)
        self._rows_since_review += 1
        if is_last or len(self.targets) <= _TARGETS_PER_ROW * self._rows_since_review:
            self._review(target.time_s)
        owner = owner if row.gone else self._owners.get(name)
        return None if owner is None else (owner, pose_of(self._planners[owner]))

    def served(self) -> set[str]:
        owners, planners = self._owners, self._planners
        return {name for name, owner in owners.items() if name not in planners[owner].left_out}

    def moment(self) -> _Moment:
        inners = [planner.inner for planner in self._planners.values()]
        served = [request for inner in inners for request in inner.targets.served.values()]
        return _Moment([inner.problem for inner in inners], served)

    def plan_of(self, aircraft: str) -> AircraftPlan:
        planner = self._planners[aircraft]
        planner.inner.raise_policy_fault()
        held = [name for name, owner in self._owners.items() if owner == aircraft]
        served = [name for name in held if name not in planner.left_out]
        return AircraftPlan(self._paths.get(aircraft, []), planner.planned_m, served)

    def _advance(self, time_s: float) -> None:
        time_to_live_s = self._config.detections.time_to_live_s or math.inf
        while True:
            oldest = next(iter(self.targets.values()), None)
            expiry_s = oldest.time_s + time_to_live_s if oldest else math.inf
            due_s, aircraft = min((each.next_due_s, name) for name, each in self._planners.items())
            if min(due_s, expiry_s) > time_s or math.isinf(time_s):
                return
            if oldest and expiry_s <= due_s:
                self._remove(oldest.name, expiry_s)
            else:
                self._planners[aircraft].advance(just_after(due_s))
                self._note(aircraft)

    def _put(self, target: Target) -> None:
        name = target.name
        self._have_changed |= self.targets.get(name, target).place != target.place
        self.targets[name] = target
        self.targets.move_to_end(name)
        if (owner := self._owners.get(name)) is None:
            self._place(target, target.time_s)
        else:
            self._planners[owner].put(target)
            self._note(owner)

    def _remove(self, name: str, time_s: float) -> None:
        self._have_changed |= self.targets.pop(name, None) is not None
        self._release(name, time_s)

    def _release(self, name: str, time_s: float) -> None:
        if (owner := self._owners.pop(name, None)) is not None:
            self._planners[owner].remove(name, time_s)
            self._note(owner)

    def _give(self, target: Target, aircraft: str, time_s: float) -> None:
        self._release(target.name, time_s)
        planner = self._planners[aircraft]
        self._paths.setdefault(aircraft, [pose_of(planner)])
        if planner.put(target._replace(time_s=time_s)):
            self._owners[target.name] = aircraft
        self._note(aircraft)

    def _note(self, aircraft: str) -> None:
        extend_path(self._paths[aircraft], self._planners[aircraft], self._airspace)

    def _side(self, *, is_flying: bool) -> dict[str, Planner]:
        planners = self._planners.items()
        return {name: each for name, each in planners if (name in self._paths) == is_flying}

    def _place(self, target: Target, time_s: float) -> None:
        """Another aircraft is launched only for what none in the air can take."""
        for is_flying in (True, False):
            planners = self._side(is_flying=is_flying)
            planners.pop(self._owners.get(target.name, ""), None)
            if taker := assignment.cheapest(target, planners):
                self._give(target, taker, time_s)
                return

    def _review(self, time_s: float) -> None:
        """Find an aircraft for each target that has none, and divide anew if that serves more."""
        self._rows_since_review, served = 0, self.served()
        wanting = [target for name, target in self.targets.items() if name not in served]
        for target in sorted(wanting, key=lambda target: -target.priority):
            self._place(target, time_s)
        if len(served := self.served()) == len(self.targets):
            return
        targets = [
            target
            for name, target in self.targets.items()
            if name in served or any(each.extra_m(target) is not None for each in self._empty)
        ]
        groups = assignment.group(self._config, targets, len(self._planners), served)
        weights = assignment.weights(targets)
        gain = sum(weights[target.name] for each in groups for target in each)
        if gain > sum(weights[name] for name in served) and groups != self._last_groups:
            # Where the planners did not bear out a division, it is not tried again.
            self._last_groups = groups
            self._divide(groups, time_s)

    def _divide(self, groups: list[list[Target]], time_s: float) -> None:
        flying, parked = (
            {name: each.waypoint for name, each in self._side(is_flying=is_flying).items()}
            for is_flying in (True, False)
        )
        takers = assignment.match(self._config, groups, flying, parked, self._owners)
        wanted = {t.name: taker for taker, each in zip(takers, groups, strict=True) for t in each}
        for name in [name for name, owner in self._owners.items() if wanted.get(name) != owner]:
            self._release(name, time_s)
        for name, taker in wanted.items():
            if name not in self._owners:
                self._give(self.targets[name], taker, time_s)
