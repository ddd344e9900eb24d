"""The mission, of `fly` and of `watch`: events go in, and actions come out."""

import traceback
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

from dronecover import actions, events
from dronecover.aircraft.clock import MissionClock, Now
from dronecover.coverage.policies import PolicySpec
from dronecover.errors import InputError
from dronecover.mission.fleet import Fleet
from dronecover.mission.member import Member
from dronecover.mission.outrunning import Outrunning
from dronecover.mission.planners.factory import check_policy
from dronecover.mission.rules import FlightRules, Kind, Rules
from dronecover.mission.snapshot import MissionSnapshot, restore
from dronecover.mission.watch_rules import WatchRules
from dronecover.site.schema import Config

Addressed = tuple[str | None, actions.Action]
"""An action and, in a watch, the name of the aircraft that it concerns."""


class Answer(NamedTuple):
    """What became of an operator's command."""

    id: str | None
    command: str
    obeyed: bool
    text: str


class Mission:
    """With `check_wait_s` it only goes through the preflight, for at most that long, and ends."""

    def __init__(
        self,
        config: Config,
        policy: PolicySpec | None = None,
        *,
        kind: Kind = "mission",
        check_wait_s: float | None = None,
    ) -> None:
        is_flight = kind == "mission"
        if is_flight and len(config.fleet) > 1:
            names = ", ".join(each.name for each in config.fleet)
            raise InputError(
                f"`fly` takes one aircraft; choose one of {names} with --aircraft, or `watch`"
            )
        self.kind, self.policy = kind, config.flight.policy if policy is None else policy
        check_policy(config, self.policy)  # One that cannot load fails on the ground,
        _ = config.site.airspace  # and so does a terrain file.
        if (name := _policy_name(self.policy)) != config.flight.policy:
            flight = config.flight.model_copy(update={"policy": name, "beta_deg": None})
            config = config.model_copy(update={"flight": flight})
        self.config, self.clock, self.now = config, MissionClock(), Now(0.0, 0.0)
        self._fleet = fleet = Fleet(
            config, self.policy, self.clock, is_flight=is_flight, check_wait_s=check_wait_s
        )
        self.members, self.targets = fleet.members, fleet.targets
        self._keys = {member.name: key for key, member in self.members.items()}
        self.rules: Rules = (
            FlightRules(fleet)
            if is_flight
            else WatchRules(fleet, config, is_check=check_wait_s is not None)
        )
        self.outrunning = Outrunning(fleet)
        self.rejected: Counter[str] = Counter()
        self.answer: Answer | None = None
        self.ending: actions.End | None = None
        self.notices: deque[tuple[float, actions.Notice]] = deque(maxlen=8)

    @property
    def state(self) -> str:
        return self.rules.state

    def handle(
        self, host_s: float, event: events.Event, aircraft: str | None = None
    ) -> list[actions.Action]:
        """Take one event, at this time on the host's clock, and return what is to be done."""
        return [action for _, action in self.respond(host_s, event, aircraft)]

    def respond(
        self, host_s: float, event: events.Event, aircraft: str | None = None
    ) -> Iterator[Addressed]:
        """As `handle`, but a detection's command comes out before the bookkeeping is done."""
        if self.ending:
            return
        self.now = self.clock.now(host_s)
        # Messages come thousands a second, and change nothing that the safety table looks at.
        if isinstance(event, events.Rejection):
            self.rejected[event.reason] += event.count
            return
        try:
            if isinstance(event, events.Detection):
                yield from self._take_detection(event)
            else:
                self._take(host_s, event, aircraft)
        except Exception as error:
            self._fail(_describe(error))
        yield from self._drain()

    def identify(self, host_s: float, detection: events.Detection) -> events.Detection:
        """Ask before `respond`, for one without an id. The log then holds the id that it got."""
        return self.targets.identify(detection, self.clock.now(host_s).clock_s)

    def note_backlog(self, host_s: float, event: events.Event, aircraft: str | None) -> None:
        """For a replay: telemetry that was logged late because it caused nothing."""
        if aircraft in self.members:
            self.members[aircraft].take(host_s, event)

    def show(self, notice: actions.Notice, aircraft: str | None = None) -> None:
        if aircraft is not None:
            notice = actions.Notice(notice.level, notice.code, f"{aircraft}: {notice.text}")
        self.notices.append((self.now.clock_s, notice))

    def restore(self, snapshot: MissionSnapshot) -> None:
        """Take up a recorded mission, deciding nothing. A `Restart` must be the next event."""
        self.clock.catch_up(snapshot.now.clock_s - snapshot.now.host_s)
        self.now, self.rejected = snapshot.now, snapshot.rejected
        restore(snapshot, self.config.site, self.members, self.targets)
        self.rules.restore(snapshot.deaf_since or snapshot.now)

    def _take_detection(self, detection: events.Detection) -> Iterator[Addressed]:
        fleet, clock_s = self._fleet, self.now.clock_s
        fleet.pass_time(self.now)
        if not self.rules.takes_targets:
            if not detection.gone:
                yield None, actions.TargetChange(detection.name, "ignored")
            return
        if not detection.gone:
            holders, is_new = fleet.put(detection, clock_s)
        elif entry := self.targets.entries.get(detection.name):
            holders, is_new = entry.holders, False
            self.targets.remove([detection.name], clock_s)
        else:
            return
        for holder in holders:
            member = fleet.by_name[holder]
            try:
                for action in fleet.steer(member, is_urgent=is_new, has_new_plan=True):
                    yield self._keys[holder], action
                member.record_plan()
            except Exception as error:
                member.fail(_describe(error))
        self.targets.update_states(clock_s)
        if holders and not is_new:
            self.outrunning.review(detection.name, clock_s)
        if is_new and not holders:
            self._allocate()

    def _take(self, host_s: float, event: events.Event, aircraft: str | None) -> None:
        if aircraft is None:
            concerned = list(self.members.values())
        else:
            concerned = [self.members[aircraft]] if aircraft in self.members else []
        deciding = [member for member in concerned if self._inform(member, host_s, event)]
        self.now = self.clock.now(host_s)
        self._fleet.pass_time(self.now)
        if isinstance(event, events.Restart):  # Taking up the plans is work enough for one event.
            self._fleet.put_off_round(self.now.clock_s)
        if isinstance(event, events.Order):
            self._obey(event)
        elif aircraft is None:
            self.rules.take(event, self.now)
        if not deciding:
            return
        for member in deciding:
            self._step(member)
        self.rules.conclude(self.now)
        self._allocate()

    def _inform(self, member: Member, host_s: float, event: events.Event) -> bool:
        try:
            return member.take(host_s, event)
        except Exception as error:
            member.fail(_describe(error))
            return True

    def _step(self, member: Member) -> None:
        """A fault in one aircraft's code sends that aircraft home, and no other."""
        try:
            member.advance()
        except Exception as error:
            member.fail(_describe(error))
        try:
            self.rules.follow(member, self.now)
            member.record(*self._fleet.steer(member))
        except Exception as error:
            member.fail(_describe(error))

    def _allocate(self) -> None:
        targets, clock_s = self.targets, self.now.clock_s
        if self.rules.ending or not self.rules.takes_targets:
            return
        if targets.next_expiry_s <= clock_s:
            targets.expire(clock_s)
        targets.follow_motions(clock_s)
        targets.update_states(clock_s)
        # While some have yet to expire, a round could launch for them.
        if self._fleet.round_due_at_s <= clock_s < targets.next_expiry_s:
            self.rules.allocate(self.now)

    def _obey(self, order: events.Order) -> None:
        command, by_name = order.command, self._fleet.by_name
        chosen = [each for each in by_name.values() if order.aircraft in (None, each.name)]
        refusal, note = None, ""
        if not chosen:
            refusal = f"no aircraft is named {order.aircraft!r}; there is {', '.join(by_name)}"
        elif command == "down" and order.aircraft is None:
            refusal = "name the aircraft that is down"
        elif refusals := self._command(chosen, command, f"{command} ordered by the operator"):
            text = "; ".join(refusals)
            refusal, note = (
                (text, "") if len(refusals) == len(chosen) else (None, f", but not by {text}")
            )
        text = f"{command}: {refusal or 'obeyed'}{note}"
        self.answer = Answer(order.id, command, refusal is None, text)
        self._fleet.outbox.tell("warning" if refusal else "info", "order", text)

    def _command(
        self, chosen: list[Member], command: events.OperatorCommand, reason: str
    ) -> list[str]:
        """The refusals."""
        refusals = []
        for member in chosen:
            try:
                refusal = self.rules.obey(member, command, reason)
            except Exception as error:
                member.fail(refusal := _describe(error))
            if refusal:
                refusals.append(f"{member.name}: {refusal}" if self.kind == "watch" else refusal)
        return refusals

    def _fail(self, cause: str) -> None:
        """A fault in what all aircraft share."""
        for member in self.members.values():
            if not member.failure:
                member.fail(cause)

    def _drain(self) -> list[Addressed]:
        out: list[Addressed] = []
        for key, member in self.members.items():
            for action in member.drain():
                out.append((key, action))
        for action in self._fleet.outbox.drain():
            out.append((None, action))
        for key, action in out:
            if isinstance(action, actions.Notice):
                self.show(action, key)
        self.ending = self.rules.ending
        return [*out, (None, self.ending)] if self.ending else out


def _describe(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{PurePath(place.filename).name}, line {place.lineno}"
    return f"the controller has failed ({type(error).__name__}: {error}, in {where})"


def _policy_name(policy: PolicySpec) -> str:
    if isinstance(policy, str):
        return policy
    named = policy if hasattr(policy, "__qualname__") else type(policy)
    return f"{named.__module__}:{named.__qualname__}"
