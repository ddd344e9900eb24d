"""The mission of `fly`: one aircraft, one flight. Events go in through `respond`."""

from collections import Counter, deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from dronecover import actions, events
from dronecover.aircraft.aircraft import Aircraft
from dronecover.aircraft.clock import Now
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.states import BEFORE_ARMING, CRUISING, State
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.lean import Lean
from dronecover.mission.planners.choice import check_policy, make_planner
from dronecover.mission.planners.interface import Target
from dronecover.mission.reach import find_reach
from dronecover.mission.sortie import Sortie
from dronecover.mission.targets import target_of
from dronecover.site.schema import Config


class Answer(NamedTuple):
    """What became of an operator's command."""

    id: str | None
    command: str
    obeyed: bool
    text: str


class Mission:
    """With `check_wait_s` it only goes through the preflight, for at most that long, and ends."""

    def __init__(
        self, config: Config, policy: PolicySpec | None = None, *, check_wait_s: float | None = None
    ) -> None:
        self.config = config
        self._policy = config.flight.policy if policy is None else policy
        check_policy(config, self._policy)  # One that cannot load fails on the ground.
        self._c = Conditions(config, config.fleet[0], partial(find_reach, config))
        self.aircraft = Aircraft(self._c, check_wait_s)
        self.sortie: Sortie | None = None
        """Exists from the moment that the station is reached."""
        self.waiting: dict[str, Target] = {}
        self.rejected: Counter[str] = Counter()
        self.answer: Answer | None = None
        self.ending: actions.End | None = None
        self.notices: deque[tuple[float, actions.Notice]] = deque(maxlen=8)
        self._lean = Lean(self._c) if config.camera.mount == "body" else None
        self._abandoned = 0

    @property
    def state(self) -> State:
        return self.aircraft.state

    @property
    def now(self) -> Now:
        return self._c.now

    def show(self, notice: actions.Notice) -> None:
        self.notices.append((self.now.clock_s, notice))

    def handle(self, host_s: float, event: events.Event) -> list[actions.Action]:
        """Take one event, at this time on the host's clock, and return what is to be done."""
        return list(self.respond(host_s, event))

    def respond(self, host_s: float, event: events.Event) -> Iterator[actions.Action]:
        """As `handle`, but a detection's command comes out before the bookkeeping is done."""
        if isinstance(event, events.Restart) and self.state != State.ENDED:
            self.ending = None
            self.aircraft.machine.reopen()
        if self.ending:
            return
        # Messages come thousands a second, and change nothing that the safety table looks at.
        if isinstance(event, events.Detection):
            self._c.pass_time(host_s)
            yield from self._take_detection(event)
        elif isinstance(event, events.Rejection):
            self.rejected[event.reason] += event.count
        elif self.aircraft.take(host_s, event):
            self._take(event)
            self._advance()
            for action in self.aircraft.drain():
                if isinstance(action, actions.Notice):
                    self.show(action)
                yield action

    def _take_detection(self, detection: events.Detection) -> Iterator[actions.Action]:
        target, sortie = target_of(self._c.site, detection, self.now.clock_s), self.sortie
        is_new = not detection.gone and not (sortie and target.name in sortie.planner)
        if self.aircraft.descent or not self._accept(target, detection.gone):
            if not detection.gone:
                yield actions.TargetChange(target.name, "ignored")
        elif sortie:
            yield from self.aircraft.cruise.aim(sortie.goal, is_urgent=is_new)
            yield from sortie.records(target.name)

    def _accept(self, target: Target, is_gone: bool) -> bool:
        """Plan for the target, or keep it for the station. False if there is no room for it."""
        name = target.name
        if self.sortie and is_gone:
            self.sortie.remove(name)
        elif self.sortie:
            return self.sortie.planner.put(target)
        elif is_gone:
            self.waiting.pop(name, None)
        elif name in self.waiting or len(self.waiting) < self.config.detections.max_targets:
            self.waiting[name] = target
        else:
            return False
        return True

    def _take(self, event: events.Event) -> None:
        aircraft = self.aircraft
        if isinstance(event, events.Position):
            if self._lean and aircraft.cruise.goal:
                self._lean.take_position(aircraft.cruise.goal.heading_deg)
            if self.sortie:
                self.sortie.take_position(is_scored=self.state in CRUISING)
        elif isinstance(event, events.Order):
            refusal = aircraft.obey(event.command, f"{event.command} ordered by the operator")
            text = f"{event.command}: {refusal or 'obeyed'}"
            self.answer = Answer(event.id, event.command, refusal is None, text)
            aircraft.outbox.tell("warning" if refusal else "info", "order", text)

    def _advance(self) -> None:
        aircraft, sortie, add = self.aircraft, self.sortie, self.aircraft.outbox.add
        if sortie and self._abandoned != aircraft.cruise.abandoned:
            self._abandoned = aircraft.cruise.abandoned
            add(*sortie.plan_again())
        if sortie and not aircraft.descent and not aircraft.machine.outcome:
            add(*sortie.advance())
        aircraft.advance()
        if outcome := aircraft.machine.outcome:
            flown_m = sortie.flown_m if sortie else 0.0
            self.ending = actions.End(outcome, aircraft.machine.reason, flown_m)
            add(self.ending)
        elif self.state not in BEFORE_ARMING and self.state != State.ARMING:
            has_arrived = self.state == State.TRANSIT and aircraft.cruise.has_settled()
            if has_arrived:
                aircraft.cruise.begin_covering()
                self._begin_sortie()
            add(*aircraft.cruise.aim(self._goal(), is_urgent=has_arrived))

    def _goal(self) -> Goal:
        if self.sortie:
            return self.sortie.goal
        site, pad = self._c.site, self._c.pad
        assert pad is not None
        station = pad.reach.station
        return Goal(station, site.camera.holding_heading_deg(site.shape.bearing_deg(station.spot)))

    def _begin_sortie(self) -> None:
        """Start the score at the station, and serve what has been waiting."""
        pad, add = self._c.pad, self.aircraft.outbox.add
        assert pad is not None
        planner = make_planner(self.config, self._policy, pad.airspace, pad.place)
        self.sortie = sortie = Sortie(self._c, planner, self._lean)
        add(sortie.station_record())
        waiting, self.waiting = self.waiting, {}
        for name, target in waiting.items():
            if planner.put(target._replace(time_s=self.now.clock_s)):
                add(*sortie.records(name))
            else:
                add(actions.TargetChange(name, "ignored"))
