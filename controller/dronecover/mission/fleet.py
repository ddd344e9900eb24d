"""A mission's aircraft and its targets: steers each aircraft, and carries out the allocator."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from dronecover import actions, events
from dronecover.aircraft.clock import MissionClock, Now
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.states import CRUISING, State
from dronecover.aircraft.traffic import Traffic
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.aiming import target_of
from dronecover.mission.allocator import decisions
from dronecover.mission.allocator.allocate import allocate
from dronecover.mission.allocator.memory import Memory
from dronecover.mission.allocator.takers import choose_taker
from dronecover.mission.allocator.views import AircraftView, Availability
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Planner
from dronecover.mission.targets import TargetTable
from dronecover.site.schema import Config

if TYPE_CHECKING:
    from dronecover.mission.hover_places import HoverPlaces
    from dronecover.mission.separation import Separation

_ROUND_S, _HURRIED_ROUND_S = 0.5, 0.1
_GOAL_LASTS_S = 0.25


class Fleet:
    """In the log a watch's aircraft go by their names. A flight's one aircraft has the key None."""

    def __init__(
        self,
        config: Config,
        policy: PolicySpec,
        clock: MissionClock,
        *,
        is_flight: bool,
        check_wait_s: float | None,
    ) -> None:
        self._config, self.outbox = config, Outbox()
        self.by_name: dict[str, Member] = {}
        self._places: HoverPlaces | None = None
        self._separation: Separation | None = None
        traffic_for: Callable[[str], Traffic] = lambda name: Traffic()  # noqa: E731
        if len(config.fleet) > 1:
            from dronecover.mission import hover_places, separation  # Their geometry takes 20 MB.

            kept_apart = separation.Separation(config.watch.separation_m, self.by_name)
            self._places, traffic_for = hover_places.HoverPlaces(kept_apart), kept_apart.traffic_for
            self._separation = kept_apart
        stands_watch = not is_flight and check_wait_s is None
        for section in config.fleet:
            self.by_name[section.name] = Member(
                config,
                section,
                clock,
                policy,
                traffic_for(section.name),
                stands_watch=stands_watch,
                check_wait_s=check_wait_s,
            )
        self.members = {None if is_flight else name: each for name, each in self.by_name.items()}
        self.targets = TargetTable(
            config, self._record, is_flight=is_flight, has_one_aircraft=len(config.fleet) == 1
        )
        self.round_due_at_s = -math.inf
        self._memory = Memory()
        self._working: dict[str, Planner] = {}
        self._goals_due_at_s: dict[str, float] = defaultdict(float)

    @property
    def is_behind(self) -> bool:
        """Whether the allocator has decisions left over from its last round."""
        return self._memory.is_behind

    def pass_time(self, now: Now) -> None:
        if self._separation:
            self._separation.begin_event()
        for member in self.by_name.values():
            member.conditions.pass_time(now)

    def put(self, detection: events.Detection, now_s: float) -> tuple[tuple[str, ...], bool]:
        """Who holds the target now, and whether it is new. A new one does not wait for a round."""
        targets = self.targets
        target = target_of(self._config.site, detection, now_s)
        is_new = target.name not in targets.entries
        if (entry := targets.take_fix(target, detection.age_s, detection.label)) is None:
            return (), is_new
        if is_new and (taker := choose_taker(target, self._working, targets.has_one_aircraft)):
            targets.give(entry, taker, target.time_s)
        return entry.holders, is_new

    def steer(
        self, member: Member, *, is_urgent: bool = False, has_new_plan: bool = False
    ) -> list[actions.Action]:
        aircraft, sortie = member.aircraft, member.sortie
        if aircraft.machine.state not in CRUISING or member.failure:
            return []
        if sortie is None:  # It is on its way to the station.
            return aircraft.aim(Goal(member.planner.waypoint, member.planner.heading_deg))
        if self._places is None:
            return aircraft.aim(sortie.goal, is_urgent=is_urgent)
        goal, clock_s = aircraft.cruise.goal, member.conditions.now.clock_s
        is_due = goal is None or has_new_plan or clock_s >= self._goals_due_at_s[member.name]
        if is_due and member.conditions.traffic.may_search:
            self._goals_due_at_s[member.name] = clock_s + _GOAL_LASTS_S
            goal = self._places.goal_for(member, sortie.goal)
        return aircraft.aim(goal, is_urgent=is_urgent) if goal else []

    def put_off_round(self, now_s: float) -> None:
        self.round_due_at_s = now_s + _ROUND_S

    def begin_sortie(self, member: Member) -> None:
        self.targets.open_plan(member.name, member.begin_sortie(), member.lead_s)

    def end_sortie(self, member: Member) -> None:
        self.targets.close_plan(member.name)
        self._working.pop(member.name, None)

    def allocate(self, views: Iterable[AircraftView | None], now_s: float, is_open: bool) -> None:
        """One round. In between, new targets go to the aircraft that it leaves at work."""
        usable, memory = [self._with_places(view) for view in views if view], self._memory
        self.round_due_at_s, self._working = now_s + _ROUND_S, {}
        working = {v.name: v.plan for v in usable if v.availability is Availability.FLYING}
        for decision in allocate(
            self._config, self.targets, usable, memory, now_s, is_open=is_open
        ):
            if isinstance(decision, decisions.AboutTarget):
                decisions.carry_out(decision, self.targets, now_s)
            else:
                self._direct(self.by_name[decision.aircraft], decision, working)
        self._working = {name: plan for name, plan in working.items() if name not in memory.leaving}
        if memory.is_behind:
            self.round_due_at_s = now_s + _HURRIED_ROUND_S
        for member in self.by_name.values():
            member.record_plan()
        if self._places:
            self._places.clear_blocked_ways()

    def _with_places(self, view: AircraftView) -> AircraftView:
        if self._places is None:
            return view
        return view._replace(
            has_place_for=partial(self._places.has_place_for, self.by_name[view.name])
        )

    def _direct(
        self, member: Member, decision: decisions.AboutAircraft, working: dict[str, Planner]
    ) -> None:
        if isinstance(decision, decisions.SendHome):
            member.obey("return", decision.reason)
            working.pop(member.name, None)
            return
        if isinstance(decision, decisions.CallOut) and member.state == State.READY:
            self.begin_sortie(member)
            member.aircraft.launch(decision.reason)
        elif member.sortie:
            if isinstance(decision, decisions.CallOut):
                member.aircraft.turn_back()
            member.sortie.plan_again()
        working[member.name] = member.planner

    def _record(self, aircraft: str | None, action: actions.Action) -> None:
        if aircraft is None:
            self.outbox.add(action)
        else:
            self.by_name[aircraft].record(action)
