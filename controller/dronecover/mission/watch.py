"""The mission of `watch`: aircraft wait on their pads, and launch for as long as it stands."""

import math
from collections import defaultdict
from collections.abc import Iterator

from dronecover import actions, events
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.states import BEFORE_ARMING, CRUISING, PARKED, State
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.base import Addressed, Mission, WatchState
from dronecover.mission.consent import ANSWER_S, StandingConsent
from dronecover.mission.custody import Custody
from dronecover.mission.dispatch import Dispatcher
from dronecover.mission.hover_places import HoverPlaces
from dronecover.mission.member import Member
from dronecover.mission.recalled import Recalled
from dronecover.mission.separation import Separation, TrafficView
from dronecover.mission.targets import target_of
from dronecover.site.schema import Config

_DISPATCH_S, _GOALS_S = 0.5, 0.25
# Targets from before a longer absence may have left unheard, so they launch nothing.
_TARGETS_LAST_S = 60.0
_BLOCKED_S = 30.0


class Watch(Mission):
    """With `check_wait_s` each aircraft only goes through its preflight, and the watch ends.

    Consent is never restored from a log. Without it, aircraft in the air fly on and none launches.
    """

    kind = "watch"

    def __init__(
        self, config: Config, policy: PolicySpec | None = None, *, check_wait_s: float | None = None
    ) -> None:
        super().__init__(config, policy)
        self._separation = separation = Separation(self.config.watch.separation_m, self.members)
        for section in self.config.fleet:
            view = TrafficView(separation, section.name)
            self.members[section.name] = Member(
                self.config, section, self.clock, self.policy, view, check_wait_s
            )
        self.custody = Custody()
        self.uncovered: dict[str, None] = {}
        self.reason = ""
        self._state = WatchState.AWAITING_CONSENT
        self._is_check = check_wait_s is not None
        self._outbox = Outbox()
        self._dispatcher = Dispatcher(self.config, self.custody, separation)
        self._places = HoverPlaces(separation)
        self._consent = StandingConsent(self.config, self.members.values())
        self._dispatch_due_s = -math.inf
        self._needs_dispatch = False
        self._goals_due_s: dict[str, float] = defaultdict(float)
        self._outcome: actions.Outcome = "landed"
        self._ended: set[str | None] = set()

    @property
    def state(self) -> WatchState:
        return self._state

    @property
    def is_idle(self) -> bool:
        def is_at_rest(member: Member) -> bool:
            c = member.conditions
            if not c.link_is_up:
                return member.state in PARKED or member.state == State.OVERRIDDEN
            is_read = c.autopilot.settings.is_done or member.aircraft.safety.has("unsupported")
            return member.state in PARKED and is_read

        is_settled = self._state == WatchState.WATCHING and not self._needs_dispatch
        return is_settled and all(map(is_at_rest, self.members.values()))

    def note_backlog(self, host_s: float, event: events.Event, aircraft: str | None) -> None:
        """For a replay: telemetry that was logged late because it caused nothing."""
        if aircraft in self.members:
            self.members[aircraft].take(host_s, event)

    def _take_detection(self, detection: events.Detection) -> Iterator[Addressed]:
        custody, clock_s = self.custody, self.now.clock_s
        target = target_of(self.config.site, detection, clock_s)
        is_new = target.name not in custody.targets
        self._pass_time()
        if detection.gone:
            self._remove(target.name)
        elif is_new and len(custody.targets) >= self.config.detections.max_targets:
            yield None, actions.TargetChange(target.name, "ignored")
        else:
            custody.put(target)
            if is_new:
                self._dispatcher.place_new(target)
            self._needs_dispatch |= target.name not in custody.owners
            for holder in custody.holders(target.name):
                self._steer(holder, is_urgent=is_new, has_new_plan=True)
        self._dispatch()
        yield from self._drain_all()

    def _remove(self, name: str) -> None:
        self.custody.remove(name, self.now.clock_s)
        self.uncovered.pop(name, None)

    def _take(self, host_s: float, event: events.Event, aircraft: str | None) -> list[Addressed]:
        absent_s = host_s - next(iter(self.members.values())).conditions.now.host_s
        concerned = list(self.members) if aircraft is None else [aircraft]
        concerned = [name for name in concerned if name in self.members]
        before = list(map(self._readiness, concerned))
        deciding = [name for name in concerned if self.members[name].take(host_s, event)]
        self.now = self.clock.now(host_s)
        self._pass_time()
        if aircraft is None:
            self._take_own(event, absent_s)
        out = []
        for name in deciding:
            if self.members[name].state == State.ENDED and not self._is_check:
                self._ended.discard(name)  # It has landed since we let go of it.
            if name not in self._ended:
                out += self._advance(name)
        self._needs_dispatch |= before != list(map(self._readiness, concerned))
        if deciding or aircraft is None:
            self._dispatch()
            self._ask_for_consent()
            self._end_if_all_are_down()
        return out + self._drain_all()

    def _readiness(self, name: str | None) -> tuple[State, float | None]:
        """A change wakes an idle watch. A target may be waiting for a battery to charge."""
        member = self.members[name]
        is_wanted = member.state == State.READY and bool(self.uncovered)
        return member.state, member.conditions.battery_pct if is_wanted else None

    def _pass_time(self) -> None:
        for member in self.members.values():
            member.conditions.pass_time(self.now)

    def _take_own(self, event: events.Event, absent_s: float) -> None:
        match event:
            case events.Order():
                self._obey(event)
            case events.Consent(True) if self._state == WatchState.AWAITING_CONSENT:
                if self._consent.was_asked:
                    self._enter(WatchState.WATCHING)
            case events.Consent(False) if self._state == WatchState.AWAITING_CONSENT:
                self._close("refused", "the operator did not agree")
            case events.Interrupt() if self._state != WatchState.ENDING:
                self._enter(WatchState.ENDING, f"stopped by {event.signal}")
            case events.Restart():
                self._restart(event, absent_s)

    def _restart(self, restart: events.Restart, absent_s: float) -> None:
        if absent_s > _TARGETS_LAST_S or restart.computer_rebooted:
            for name in list(self.custody.targets):
                self._expire(name)
        if restart.doubt:
            self._outbox.tell("warning", "resume", f"{restart.doubt}; no launch until `resume`")
            for member in self.members.values():
                member.bar(True)

    def _expire(self, name: str) -> None:
        self._remove(name)
        self._outbox.add(actions.TargetChange(name, "expired"))

    def _enter(self, state: WatchState, reason: str = "") -> None:
        self._state, self.reason, self._needs_dispatch = state, reason, True
        self._outbox.add(actions.StateChange(state.value, reason))

    def _close(self, outcome: actions.Outcome, reason: str) -> None:
        self._outcome = outcome
        self._enter(WatchState.ENDING, reason)
        for member in self.members.values():
            member.aircraft.obey("return", reason)

    def _obey(self, order: events.Order) -> None:
        command, refusals = order.command, []
        chosen = [each for each in self.members.values() if order.aircraft in (None, each.name)]
        for member in chosen:
            was_barred = member.is_barred
            refusal = member.aircraft.obey(command, f"{command} ordered by the operator")
            if command != "ready":
                member.bar(command != "resume")
            if refusal and not (was_barred and command == "resume" and member.aircraft.descent):
                refusals.append(f"{member.name}: {refusal}")
        self._needs_dispatch = True
        text = "; ".join(refusals)
        if unknown := self._unknown_aircraft(order):
            notice = self._answer(order, unknown)
        elif len(refusals) == len(chosen):
            notice = self._answer(order, text)
        else:
            notice = self._answer(order, None, f", but not by {text}" if text else "")
        self._outbox.add(notice)

    def _advance(self, name: str | None) -> list[Addressed]:
        member = self.members[name]
        aircraft = member.aircraft
        if self._state == WatchState.ENDING and member.state in CRUISING:
            aircraft.obey("return", self.reason)  # A pilot has handed it back since.
        aircraft.advance()
        if ending := member.end_record():
            return self._end_flight(name, ending)
        if member.state == State.TRANSIT:
            if member.sortie is None:
                member.begin_sortie()
            member.begin_score()
        self._steer(member)
        return []

    def _steer(
        self, member: Member, *, is_urgent: bool = False, has_new_plan: bool = False
    ) -> None:
        aircraft, sortie, clock_s = member.aircraft, member.sortie, self.now.clock_s
        if sortie is None or member.state not in CRUISING or not aircraft.cruise.has_covered:
            return
        if sortie.planner.next_due_s <= clock_s:
            sortie.planner.advance(clock_s)
        goal = aircraft.cruise.goal
        if goal is None or has_new_plan or clock_s >= self._goals_due_s[member.name]:
            self._goals_due_s[member.name] = clock_s + _GOALS_S
            goal = self._places.goal_for(member, sortie.goal)
        aircraft.outbox.add(*aircraft.aim(goal, is_urgent=is_urgent), *sortie.records())

    def _end_flight(self, name: str | None, ending: actions.End) -> list[Addressed]:
        member = self.members[name]
        aircraft = member.aircraft
        self._dispatcher.forget(member, self.now.clock_s)
        aircraft.outbox.add(ending)
        out = self._drain(name)
        if self._is_check or ending.outcome == "detached":
            self._ended.add(name)
            return out
        descent, was_cancelled = aircraft.descent, member.is_barred and not aircraft.has_armed
        is_docked = ending.outcome == "landed" and descent and descent.has_reached_pad
        # One that could not reach its waypoint would fail at the same target again and again.
        may_relaunch = is_docked and self.config.watch.relaunch and not aircraft.cruise.is_stuck
        member.begin_next_flight()
        if not was_cancelled and not may_relaunch:
            what = "it has landed" if aircraft.has_armed else ending.reason
            member.aircraft.ground(f"{what}; it stays down until `ready`")
        return out

    def _dispatch(self) -> None:
        custody, clock_s = self.custody, self.now.clock_s
        time_to_live_s = self.config.detections.time_to_live_s or math.inf
        while (oldest := next(iter(custody.targets.values()), None)) is not None:
            if oldest.time_s > clock_s - time_to_live_s:
                break
            self._expire(oldest.name)
        if clock_s < self._dispatch_due_s or self.is_idle or self._is_check:
            return
        self._needs_dispatch = False
        self._dispatch_due_s = clock_s + max(_DISPATCH_S, len(custody.targets) / 2000)
        self._dispatcher.advance(clock_s, may_launch=self._state == WatchState.WATCHING)
        if self._state == WatchState.WATCHING:
            self._note_uncovered()
        for member in self.members.values():
            self._places.note_if_blocked(member)
            if member.state == State.RETURNING and member.aircraft.navigator.waited_s > _BLOCKED_S:
                for other in self._places.blockers(member):
                    if other.state == State.COVERING:
                        other.aircraft.obey("return", f"it blocks the way home of {member.name}")

    def _note_uncovered(self) -> None:
        for name in self.custody.targets:
            is_served = self.custody.is_served(name)
            if is_served and name in self.uncovered:
                del self.uncovered[name]
                self._outbox.add(actions.TargetChange(name, "served"))
            elif not is_served and name not in self.uncovered:
                self.uncovered[name] = None
                self._outbox.add(actions.TargetChange(name, "uncovered"))

    def _ask_for_consent(self) -> None:
        if self._state != WatchState.AWAITING_CONSENT or self._is_check:
            return
        self._outbox.add(*self._consent.question(self.now.host_s, len(self.custody.targets)))
        if self._consent.is_overdue(self.now.host_s):
            self._close("refused", f"nobody agreed within {ANSWER_S:g} s")

    def _end_if_all_are_down(self) -> None:
        if self._is_check:
            if len(self._ended) == len(self.members):
                outcomes = {each.aircraft.machine.outcome for each in self.members.values()}
                self._end("checked" if outcomes == {"checked"} else "refused", "checked")
        elif self._state == WatchState.ENDING and all(
            name in self._ended or member.state in (*BEFORE_ARMING, State.OVERRIDDEN)
            for name, member in self.members.items()
        ):
            left = [each for each in self.members.values() if each.state not in BEFORE_ARMING]
            reasons = [f"{each.name}: {each.aircraft.machine.reason}" for each in left]
            self._end("detached" if left else self._outcome, "; ".join(reasons) or self.reason)

    def _end(self, outcome: actions.Outcome, reason: str) -> None:
        if outcome != "detached":
            self._enter(WatchState.ENDED, reason)
        self.reason, self.ending = reason, actions.End(outcome, reason, 0.0)

    def _drain_all(self) -> list[Addressed]:
        out = [each for name in self.members for each in self._drain(name)]
        for action in self._outbox.drain():
            if isinstance(action, actions.Notice):
                self.show(action)
            out.append((None, action))
        return [*out, (None, self.ending)] if self.ending else out

    def _restore_targets(self, recalled: Recalled) -> None:
        custody = self.custody
        for clock_s, detection in sorted(recalled.served + recalled.left_out, key=lambda e: e[0]):
            custody.put(target_of(self.config.site, detection, clock_s))
        self.uncovered = dict.fromkeys(detection.name for _, detection in recalled.left_out)
        holders: dict[str, list[Member]] = defaultdict(list)
        for _, name, fact in recalled.facts:
            member = self.members.get(name)
            is_scored = member and member.aircraft.cruise.has_covered and member.conditions.launch
            if isinstance(fact, actions.Assignment) and is_scored and fact.id in custody.targets:
                holders[fact.id].append(self.members[name])
        for member in self.members.values():
            held = [custody.targets[name] for name, each in holders.items() if member in each[-2:]]
            served = [target for target in held if target.name not in self.uncovered]
            left_out = [target for target in held if target.name in self.uncovered]
            if not member.restore_sortie(served, left_out, 0) and member.conditions.launch:
                member.begin_sortie()
        for name, each in holders.items():
            custody.recall(name, each)
