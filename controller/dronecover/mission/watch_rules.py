"""The rules of `watch`: aircraft wait on their pads, and launch for as long as it stands."""

from enum import StrEnum

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.states import BEFORE_ARMING, CRUISING, DEPARTING, PARKED, State
from dronecover.mission.availability import view_of, why_no_launch
from dronecover.mission.fleet import Fleet
from dronecover.mission.member import Member
from dronecover.mission.rules import Rules
from dronecover.mission.target_states import TargetState
from dronecover.site.phrases import count
from dronecover.site.schema import Config

_ASK_AFTER_S, _ANSWER_S = 10.0, 300.0
# Targets from before a longer absence may have left unheard, so they launch nothing.
_TARGETS_LAST_S = 60.0
_MOST_REASONS = 4


class WatchState(StrEnum):
    AWAITING_CONSENT = "awaiting-consent"
    WATCHING = "watching"
    ENDING = "ending"
    ENDED = "ended"


class WatchRules(Rules):
    """Consent is never restored from a log. Without it, those aloft fly on and none launches.

    With `is_check`, each aircraft only goes through its preflight, and the watch ends.
    """

    kind = "watch"
    takes_targets = True

    def __init__(self, fleet: Fleet, config: Config, *, is_check: bool) -> None:
        super().__init__(fleet)
        self._config, self._is_check = config, is_check
        self._members, self._outbox = list(fleet.by_name.values()), fleet.outbox
        self._state, self._reason = WatchState.AWAITING_CONSENT, ""
        self._outcome: actions.Outcome = "landed"
        self._let_go: set[str] = set()
        self._started_at_s: float | None = None
        self._asked_at_s: float | None = None
        self._deaf_since: Now | None = None
        self._readiness_at_round: object = None
        self._is_roused = False
        self._told_of_launches: actions.Level | None = None

    @property
    def state(self) -> WatchState:
        return self._state

    @property
    def reason(self) -> str:
        is_watching = self._state == WatchState.WATCHING
        return self._why_none_can_launch() if is_watching and not self.can_launch else self._reason

    @property
    def can_launch(self) -> bool:
        """Whether an alarm could start any aircraft now."""
        ready = (member for member in self._members if member.state == State.READY)
        return self._state == WatchState.WATCHING and not all(map(why_no_launch, ready))

    @property
    def is_idle(self) -> bool:
        fleet, targets = self._fleet, self._fleet.targets
        is_changing = targets.has_motions or targets.in_state[TargetState.WAITING]
        has_work = self._is_roused or fleet.is_behind or is_changing
        is_settled = self._state == WatchState.WATCHING and not has_work
        return is_settled and all(map(_is_at_rest, self._members))

    def restore(self, deaf_since: Now) -> None:
        self._deaf_since = deaf_since

    def take(self, event: events.Event, now: Now) -> None:
        is_undecided = self._state == WatchState.AWAITING_CONSENT
        match event:
            case events.Tick() if self.is_idle:
                self._is_roused = self._readiness() != self._readiness_at_round
            case events.Consent(True) if is_undecided and self._asked_at_s is not None:
                self._enter(WatchState.WATCHING)
            case events.Consent(False) if is_undecided:
                self._close("refused", "the operator did not agree")
            case events.Interrupt() if self._state != WatchState.ENDING:
                self._enter(WatchState.ENDING, f"stopped by {event.signal}")
            case events.Broker(up=False):
                self._deaf_since = self._deaf_since or now
            case events.Broker():
                self._forget_targets_if_long_deaf(now)
                self._deaf_since = None
            case events.Absence(duration_s) if duration_s > _TARGETS_LAST_S:
                self._fleet.targets.forget_up_to(now.clock_s)
            case events.Restart():
                self._restart(event, now)

    def obey(self, member: Member, command: events.OperatorCommand, reason: str) -> str | None:
        self._is_roused = True
        if command == "down":
            return self._declare_down(member)
        if command == "ready" and member.failure and member.state in PARKED:
            member.begin_next_flight()
        was_barred, refusal = member.is_barred, member.obey(command, reason)
        if command != "ready":
            member.bar(command != "resume")
        # On its way home there is nothing to resume, but the bar is lifted.
        return None if was_barred and command == "resume" and member.aircraft.descent else refusal

    def follow(self, member: Member, now: Now) -> None:
        if member.state == State.ENDED and not self._is_check:
            self._let_go.discard(member.name)  # It has landed since we let go of it.
        if member.name in self._let_go:
            return
        if ending := member.end_record():
            self._end_flight(member, ending)
        elif member.state in CRUISING and self._state == WatchState.ENDING:
            member.obey("return", self._reason)  # A pilot has handed it back since.
        elif member.state == State.HOLDING and member.aircraft.cruise.is_stuck:
            member.obey("return", "it cannot reach its waypoint")
        elif member.state in CRUISING or member.state in DEPARTING:
            if member.sortie is None and member.pad:  # A restart came before its plan was logged.
                self._fleet.begin_sortie(member)
            if member.state == State.TRANSIT:
                member.begin_score()

    def allocate(self, now: Now) -> None:
        if self._is_check or self.is_idle:
            return
        is_open = self._state == WatchState.WATCHING
        views = [view_of(member, may_launch=is_open) for member in self._members]
        self._fleet.allocate(views, now.clock_s, is_open)
        self._is_roused, self._readiness_at_round = False, self._readiness()
        if is_open:
            self._tell_of_launches(is_any_out=any(views))

    def conclude(self, now: Now) -> None:
        members = self._members
        if self._is_check:
            if len(self._let_go) == len(members):
                outcomes = {each.aircraft.machine.outcome for each in members}
                self._end("checked" if outcomes == {"checked"} else "refused", "checked")
        elif self._state == WatchState.AWAITING_CONSENT:
            self._ask_for_consent(now.host_s)
        if self._state == WatchState.ENDING:
            left = [each for each in members if each.state not in BEFORE_ARMING]
            if all(each.name in self._let_go or each.state == State.OVERRIDDEN for each in left):
                reasons = "; ".join(f"{e.name}: {e.aircraft.machine.reason}" for e in left)
                self._end("detached" if left else self._outcome, reasons or self._reason)

    def _readiness(self) -> object:
        """A change wakes an idle watch. A target may be waiting for a battery to charge."""
        targets = self._fleet.targets
        free = [m for m in self._members if m.state == State.READY and not why_no_launch(m)]
        charges = [member.conditions.battery_pct for member in free if len(targets)]
        return targets.version, free, charges

    def _why_none_can_launch(self) -> str:
        reasons = [
            f"{each.name}: {why_no_launch(each) or 'it is in flight'}"
            for each in self._members[:_MOST_REASONS]
        ]
        more = ["the status has the others"] * (len(self._members) > _MOST_REASONS)
        return f"no aircraft can launch ({'; '.join(reasons + more)})"

    def _tell_of_launches(self, *, is_any_out: bool) -> None:
        """It is a warning once no aircraft in the air could answer an alarm either."""
        level: actions.Level | None = None
        if not self.can_launch:
            level = "info" if is_any_out else "warning"
        if level and level != self._told_of_launches:
            self._outbox.tell(level, "no-launch", self._why_none_can_launch())
        elif not level and self._told_of_launches:
            self._outbox.tell("info", "no-launch", "an aircraft can launch again")
        self._told_of_launches = level

    def _forget_targets_if_long_deaf(self, now: Now) -> None:
        if (since := self._deaf_since) and now.host_s - since.host_s > _TARGETS_LAST_S:
            self._fleet.targets.forget_up_to(since.clock_s)

    def _restart(self, restart: events.Restart, now: Now) -> None:
        self._forget_targets_if_long_deaf(now)
        if restart.computer_rebooted:
            self._fleet.targets.forget_up_to((self._deaf_since or now).clock_s)
        if restart.doubt:
            self._outbox.tell("warning", "resume", f"{restart.doubt}; no launch until `resume`")
            for member in self._members:
                member.bar(True)

    def _declare_down(self, member: Member) -> str | None:
        if member.conditions.link_is_up:
            return "its link is up, so its own reports say where it is"
        reason = "declared down by the operator"
        if member.state not in PARKED:
            member.aircraft.machine.end("aborted", reason)
            member.record(*filter(None, [member.end_record()]))
        self._let_go.discard(member.name)
        self._fleet.end_sortie(member)
        member.record(actions.DeclaredDown())
        member.conditions.forget_vehicle()
        member.begin_next_flight()
        member.aircraft.ground(f"{reason}; it stays down until `ready`")
        return None

    def _end_flight(self, member: Member, ending: actions.End) -> None:
        aircraft, has_failed = member.aircraft, member.failure
        self._is_roused = True
        self._fleet.end_sortie(member)
        member.record(ending)
        if self._is_check or ending.outcome == "detached":
            self._let_go.add(member.name)
            return
        descent, was_cancelled = aircraft.descent, member.is_barred and not aircraft.has_armed
        is_docked = ending.outcome == "landed" and descent and descent.has_reached_pad
        # One that could not reach its waypoint would fail at the same target again and again.
        may_relaunch = is_docked and self._config.watch.relaunch and not aircraft.cruise.is_stuck
        member.begin_next_flight()
        if has_failed or not (was_cancelled or may_relaunch):
            what = "it has landed" if aircraft.has_armed and not has_failed else ending.reason
            member.aircraft.ground(f"{what}; it stays down until `ready`")

    def _ask_for_consent(self, host_s: float) -> None:
        """Once, when the aircraft have been checked, so that their warnings come first."""
        if self._started_at_s is None:
            self._started_at_s = host_s
        is_checking = any(m.state in (State.CONNECTING, State.PREFLIGHT) for m in self._members)
        if self._asked_at_s is not None:
            if host_s - self._asked_at_s > _ANSWER_S:
                self._close("refused", f"nobody agreed within {_ANSWER_S:g} s")
        elif not is_checking or host_s - self._started_at_s > _ASK_AFTER_S:
            self._asked_at_s = host_s
            self._outbox.add(actions.ConsentRequest(self._question()))

    def _question(self) -> str:
        config, members, present = self._config, self._members, len(self._fleet.targets)
        again = "by itself" if config.watch.relaunch else "only after `ready`"
        sentences = [
            f"Stand watch over {config.name} with {', '.join(each.name for each in members)}.",
            "From now on any detection STARTS MOTORS and takes off, with no further question.",
            f"{count(present, 'target')} already announced will do so at once." * bool(present),
            f"Aircraft fly up to {config.flight.ceiling_m:g} m with {config.flight.policy}, and "
            f"one that has landed launches again {again}.",
            *sorted({member.conditions.autopilot.caveat for member in members}),
        ]
        return " ".join(filter(None, sentences))

    def _enter(self, state: WatchState, reason: str = "") -> None:
        self._state, self._reason, self._is_roused = state, reason, True
        self._outbox.add(actions.StateChange(state.value, reason))

    def _close(self, outcome: actions.Outcome, reason: str) -> None:
        self._outcome = outcome
        self._enter(WatchState.ENDING, reason)
        for member in self._members:
            member.obey("return", reason)

    def _end(self, outcome: actions.Outcome, reason: str) -> None:
        if outcome != "detached":
            self._enter(WatchState.ENDED, reason)
        self._reason, self.ending = reason, actions.End(outcome, reason, 0.0)


def _is_at_rest(member: Member) -> bool:
    conditions = member.conditions
    if not conditions.link_is_up:
        return member.state in PARKED or member.state == State.OVERRIDDEN
    is_read = conditions.autopilot.settings.is_done or member.aircraft.safety.has("unsupported")
    return member.state in PARKED and is_read
