"""Which aircraft may take a target, which of them should, and when one is due for a relief."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from dronecover.mission.allocator import division
from dronecover.mission.allocator.decisions import CallOut
from dronecover.mission.allocator.memory import Memory
from dronecover.mission.allocator.views import DETOUR_FACTOR, AircraftView, Availability
from dronecover.mission.entry import Entry
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.targets import TargetTable
from dronecover.site.schema import Config

CROWD = 100
"""Among more targets than this, nothing is foreseen, and a division is not checked first."""
AMPLE_SHARE = 0.85
"""Targets that fit this share of a view stay in it despite noise, or a step aside."""

# Always sending the nearest can make one aircraft shuttle for ever, so its past flight counts too.
_WEIGHT_OF_FLOWN = 0.25
_AS_FULL_PCT = 15.0
_HANDOVER_S = 20.0
# Asking a plan takes time. In a large fleet only so many of the nearest are asked.
_MOST_ASKED = 8
_QUESTIONS_IN_A_SEARCH = 10
# One that was kept from a target tries again when that has moved, after a while, or next flight.
_MOVED_M, _TRY_AGAIN_S = 8.0, 120.0


def choose_taker(target: Target, plans: Mapping[str, Planner], takes_all: bool) -> str | None:
    """Of those that can serve this target besides their own, the one that would fly least.

    The only aircraft of a fleet `takes_all` once it flies, and its plan chooses by priority.
    """
    if takes_all:
        return next(iter(plans), None)
    names: Iterable[str] = plans
    if len(plans) > _MOST_ASKED:
        names = sorted(plans, key=lambda name: math.dist(plans[name].waypoint, target.place))
        names = names[:_MOST_ASKED]
    best, least_m = None, math.inf
    for name in names:
        if (extra_m := plans[name].extra_m(target)) is None:
            continue
        cost_m = extra_m + _WEIGHT_OF_FLOWN * plans[name].planned_m if extra_m else 0.0
        if cost_m < least_m:
            best, least_m = name, cost_m
    return best


class Takers:
    """The aircraft of one round. One that is called out counts as flying from then on."""

    def __init__(
        self,
        config: Config,
        targets: TargetTable,
        aircraft: Sequence[AircraftView],
        memory: Memory,
        now_s: float,
    ) -> None:
        self._config, self._targets, self._memory, self._now_s = config, targets, memory, now_s
        self.views = {view.name: view for view in aircraft}
        self.flying = self._with(Availability.FLYING, Availability.FAULTY)
        self.out = set(self.flying + self._with(Availability.HELD))
        """Those that may keep their targets."""
        self.spare = [
            name
            for name in self._with(Availability.RECALLABLE, Availability.READY)
            if not self._is_due(self.views[name], self.views[name])
        ]
        """Those that can be called out."""
        self.questions = 0

    @property
    def working(self) -> list[str]:
        return [name for name in self.flying if name not in self._memory.leaving]

    def note_reliefs_due(self) -> None:
        """A relief is due when it would otherwise come too late."""
        ready = [name for name in self.spare if self._is_parked(name)]
        fullest = [self.views[name] for name in self._fullest(ready)]
        for view in map(self.views.__getitem__, self.working):
            if view.is_covering and view.time_left_s < math.inf:
                waypoint = view.plan.waypoint
                relief = min(fullest, key=lambda v: v.travel.distance_m(waypoint), default=view)
                if self._is_due(view, relief):
                    self._memory.leaving.add(view.name)

    def find(self, entry: Entry, *, is_served: bool) -> str | None:
        """Another aircraft for it. One launches only for what none in the air has room for."""
        target = entry.target
        for pool, is_aloft in self._pools(entry, is_served):
            others = (name for name in pool if name not in entry.holders)
            plans = {name: self.views[name].plan for name in others if self._may_try(name, target)}
            self.questions += min(len(plans), _MOST_ASKED)
            if taker := choose_taker(target, plans, self._targets.has_one_aircraft and is_aloft):
                return taker
        return None

    def note_kept_from(self, aircraft: str, target: Target) -> None:
        self._memory.kept_from.setdefault(target.name, {})[aircraft] = (target.place, self._now_s)

    def may_take(self, aircraft: str, target: Target) -> bool:
        """Whether it is at work, or worth calling out for this target."""
        if aircraft in self.spare:
            self.questions += 1
            has_room = self.views[aircraft].plan.extra_m(target) is not None
            if not has_room or not self._can_get_to(aircraft, target):
                return False
        elif aircraft not in self.flying:
            return False
        return self._may_try(aircraft, target)

    def with_nearer_pads(self, entry: Entry) -> list[str]:
        """Of those at work, nearer than its last holder's."""

        def distance_m(name: str) -> float:
            return self.views[name].travel.distance_m(entry.target.place)

        limit_m = distance_m(entry.holders[-1])
        others = (name for name in self.working if name not in entry.holders)
        return sorted((name for name in others if distance_m(name) < limit_m), key=distance_m)

    def distance_m(self, one: str, other: str) -> float:
        first, second = self.views[one].picture, self.views[other].picture
        return math.dist(first.pose.spot, second.pose.spot) if first and second else math.inf

    def call_out(self, aircraft: str, entry: Entry) -> Iterator[CallOut]:
        if aircraft not in self.spare:
            return
        self.spare.remove(aircraft)
        self.flying.append(aircraft)
        self.out.add(aircraft)
        self._memory.replaced.discard(aircraft)
        self._memory.leaving.discard(aircraft)
        relieved = [holder for holder in entry.holders if holder in self._memory.leaving]
        reason = f"to relieve {relieved[-1]}" if relieved else f"for {entry.target.name}"
        yield CallOut(aircraft, reason)

    def _may_try(self, aircraft: str, target: Target) -> bool:
        """Once an aircraft has been kept from a target, only one that has a chance is sent."""
        if (failures := self._memory.kept_from.get(target.name)) is None:
            return True
        if aircraft in failures:
            place, at_s = failures[aircraft]
            if self._now_s - at_s < _TRY_AGAIN_S and math.dist(place, target.place) < _MOVED_M:
                return False
        self.questions += _QUESTIONS_IN_A_SEARCH
        return self.views[aircraft].has_place_for(target.place)

    def _with(self, *kinds: Availability) -> list[str]:
        return [name for name, view in self.views.items() if view.availability in kinds]

    def _is_parked(self, aircraft: str) -> bool:
        return self.views[aircraft].availability is Availability.READY

    def _can_get_to(self, aircraft: str, target: Target) -> bool:
        return self.views[aircraft].can_get_to(target.place)

    def _pools(self, entry: Entry, is_served: bool) -> Iterator[tuple[list[str], bool]]:
        """Who may take the target, those to prefer first, and whether they are at work."""
        target = entry.target
        tight = [name for name in self.working if is_served and self._is_tight(name, entry)]
        yield [name for name in self.working if name not in tight], True
        spare = [name for name in self.spare if self._can_get_to(name, target)]
        parked = [name for name in spare if self._is_parked(name)]
        yield [name for name in spare if name not in parked], False
        yield (fullest := self._fullest(parked)), False
        yield [name for name in parked if name not in fullest], False
        yield tight, True
        if not is_served:
            yield [name for name in self.flying if name in self._memory.leaving], True

    def _is_tight(self, aircraft: str, entry: Entry) -> bool:
        """Whether it might lose sight of its own targets, as it must keep clear of the giver."""
        if aircraft in entry.holders or len(self._targets.entries) > CROWD:
            return False
        own = [each.target for each in self._targets if each.holders == (aircraft,)]
        if not own:
            return False
        if self.views[aircraft].is_pushed_aside:
            return True
        if self.views[aircraft].sees(entry.target.place):
            return False
        self.questions += 1
        return len(division.group(self._config, [*own, entry.target], 2, share=AMPLE_SHARE)) > 1

    def _fullest(self, aircraft: list[str]) -> list[str]:
        """Those whose battery is about as full as any. One that is still charging is spared."""
        charges = {name: self.views[name].battery_pct for name in aircraft}
        least_pct = max((pct for pct in charges.values() if pct), default=0.0) - _AS_FULL_PCT
        return [name for name, pct in charges.items() if pct is None or pct > least_pct]

    @staticmethod
    def _is_due(view: AircraftView, relief: AircraftView) -> bool:
        lead_s = DETOUR_FACTOR * relief.travel.time_to_s(view.plan.waypoint) + _HANDOVER_S
        return view.time_left_s < lead_s
