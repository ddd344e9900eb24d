"""The mission: who has the aircraft, and what is done next. `handle` is its only way in."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dronecover import actions, events
from dronecover.coverage.policies import PolicySpec, make_policy
from dronecover.coverage.problem import Request
from dronecover.mission.departure import Departure
from dronecover.mission.homecoming import Homecoming
from dronecover.mission.journal import Journal
from dronecover.mission.safety import Effect
from dronecover.mission.situation import Situation
from dronecover.mission.states import BEFORE_ARMING, COMING_DOWN, STEERING, State
from dronecover.mission.steering import Steering
from dronecover.mission.watch import Watch, request_of
from dronecover.site.schema import Config

_STREAM_REQUEST_S = 2.0
# After this long without us, the flight that we find may no longer be ours.
_ABSENCE_S = 600.0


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
        policy = config.flight.policy if policy is None else policy
        make_policy(policy, config.problem(0.0))  # A policy that cannot load fails on the ground.
        self.situation = self._s = Situation(config)
        self.watch = Watch(self._s, policy)
        self.journal = Journal(self._s, self.watch)
        self.rejected: Counter[str] = Counter()
        self.answer: Answer | None = None
        self._departure = Departure(self._s, self.journal, check_wait_s)
        self._steering: Steering | None = None
        self._homecoming: Homecoming | None = None
        self._mode: str | None = None
        self._asked_modes: set[str] = set()
        self._was_interrupted = False
        self._streams_asked_s = self._link_up_s = -math.inf

    @property
    def state(self) -> State:
        return self.journal.state

    def handle(self, host_s: float, event: events.Event) -> list[actions.Action]:
        """Take one event, at this time on the host's clock, and return what is to be done."""
        return list(self.respond(host_s, event))

    def respond(self, host_s: float, event: events.Event) -> Iterator[actions.Action]:
        """As `handle`, but a detection's command comes out before the bookkeeping is done."""
        if isinstance(event, events.Restart) and self.state != State.ENDED:
            self.journal.ending = None
        if self.journal.ending:
            return
        # Messages come thousands a second, and change nothing that the safety table looks at.
        if isinstance(event, events.Detection):
            self._s.now = self._s.telemetry.clock.now(host_s)
            yield from self._take_detection(request_of(event, self._s.now.clock_s))
        elif isinstance(event, events.Rejection):
            self.rejected[event.reason] += event.count
        else:
            absent_s = host_s - self._s.now.host_s
            if self._s.take(host_s, event):
                self._take(event, absent_s)
                self._advance()
            for action in self.journal.drain():
                if isinstance(action, actions.ModeChange):
                    self._asked_modes.add(action.mode)
                yield action

    def _take_detection(self, request: Request) -> Iterator[actions.Action]:
        is_new = self.watch.is_new(request)
        if self._homecoming is None and self.watch.accept(request):
            if self._steering and self.state == State.COVERING and self._s.link_is_up:
                yield from self._steering.steer(is_urgent=is_new)
            yield from self.watch.news(request.name)
        elif not request.gone:
            yield actions.TargetChange(request.name, "ignored")

    def _take(self, event: events.Event, absent_s: float) -> None:
        match event:
            case events.Heartbeat():
                self._take_heartbeat(event)
            case events.Position() if self._steering:
                self._steering.take_position()
                self.watch.take_position(is_scored=self.state in STEERING)
            case events.TargetEcho() if self._steering and self.state in STEERING:
                self._steering.guidance.take_echo(event)
                if self._steering.guidance.someone_else_steers:
                    self._yield("another ground station has sent the aircraft elsewhere")
            case events.Ack():
                for step in (self._departure.step, self._homecoming and self._homecoming.step):
                    if step:
                        step.take(event)
            case events.Text() if event.severity <= 4:
                self.journal.tell("warning", "autopilot", f"autopilot: {event.text}")
            case events.Consent():
                self._departure.consent = event.given
            case events.Order():
                refusal = self._obey(event.command, f"{event.command} ordered by the operator")
                text = f"{event.command}: {refusal or 'obeyed'}"
                self.answer = Answer(event.id, event.command, refusal is None, text)
                self.journal.tell("warning" if refusal else "info", "order", text)
            case events.Interrupt():
                self._interrupt(event.signal)
            case events.Restart():
                self._restart(absent_s)

    def _take_heartbeat(self, beat: events.Heartbeat) -> None:
        old_mode, self._mode = self._mode, beat.mode
        is_ours = beat.mode == old_mode or beat.mode in self._asked_modes
        self._asked_modes.discard(beat.mode)
        if self._departure.has_armed and not beat.armed:
            self._end_on_the_ground()
        elif not is_ours and self.state not in (State.CONNECTING, State.PREFLIGHT):
            reason = f"the pilot or a failsafe changed the mode to {beat.mode}{self._s.words()}"
            if self.state in BEFORE_ARMING or not beat.armed:
                self.journal.end("overridden", reason)
            else:
                self._departure.has_armed = True
                self._yield(reason)

    def _yield(self, reason: str) -> None:
        self._asked_modes.clear()
        if self.state == State.OVERRIDDEN:
            self.journal.reason = reason
        else:
            self.journal.enter(State.OVERRIDDEN, reason)

    def _end_on_the_ground(self) -> None:
        if self.state == State.OVERRIDDEN:
            self.journal.end("overridden", f"landed out of our hands: {self.journal.reason}")
        elif self._homecoming is not None:
            self.journal.end(self._homecoming.outcome, self._homecoming.reason)
        else:
            self.journal.end("aborted", f"the vehicle disarmed while {self.state}{self._s.words()}")

    def _obey(self, command: events.OperatorCommand, reason: str) -> str | None:
        """Carry out an operator's command, or say why not."""
        state = self.state
        if command == "resume":
            return self._resume()
        if state == State.OVERRIDDEN:
            return "the pilot has the aircraft; switch to GUIDED and resume first"
        if state in BEFORE_ARMING:
            self.journal.end("refused", f"cancelled before arming: {reason}")
        elif state == State.ARMING:
            self._come_down("LAND", f"cancelled while arming: {reason}", "aborted")
        elif command == "hold":
            if state in COMING_DOWN or self._steering is None:
                return f"the aircraft is {state}; only the pilot can stop that"
            self._steering.latch = reason
        elif state != State.LANDING and (command == "land" or state != State.RETURNING):
            # During the takeoff home is straight below, and RTL would first climb.
            in_place = command == "land" or state == State.TAKING_OFF
            self._come_down("LAND" if in_place else "RTL", reason, "landed")
        return None

    def _resume(self) -> str | None:
        s, steering, pose = self._s, self._steering, self._s.telemetry.pose
        if self.state == State.OVERRIDDEN:
            if not s.link_is_up or not s.position_is_fresh or pose is None:
                return "there is no recent word from the aircraft"
            if self._mode != "GUIDED":
                return f"the vehicle is in {self._mode}; the pilot must switch to GUIDED first"
            if steering is None or pose.height_m < 1:
                return "the aircraft is on the ground, and a mission takes off only once"
            if self._homecoming is not None:
                self._come_down(*self._homecoming.purpose)
                return None
            if s.area and not s.area.allows(pose[:2], steering.destination()[:2]):
                return "the straight way back leaves the inclusion polygon; fly closer first"
            self.journal.enter(State.HOLDING, "resumed by the operator")
        elif steering is None or self.state in COMING_DOWN:
            return f"there is nothing to resume while {self.state}"
        elif steering.latch is None:
            return self.journal.texts(Effect.HOLD) or None
        steering.release()
        return None

    def _interrupt(self, signal: str) -> None:
        """The first one brings the aircraft home. Leaving it in the air takes a second."""
        is_second, self._was_interrupted = self._was_interrupted, True
        if self.state == State.OVERRIDDEN:
            self.journal.end(
                "detached", f"{signal}: the pilot has the aircraft, so nothing was sent"
            )
        elif not is_second or self.state not in COMING_DOWN:
            self._obey("return", f"stopped by {signal}")
        elif self._mode in ("RTL", "LAND"):
            self.journal.end("detached", f"{signal} again: the autopilot finishes the {self._mode}")
        elif not self._s.link_is_up:
            self.journal.end("detached", f"{signal} again: no link, so the return was NOT sent")

    def _restart(self, absent_s: float) -> None:
        self._was_interrupted = False
        self._link_up_s = self._s.now.host_s
        self._departure.restart()
        if self._homecoming is not None:
            self._homecoming.restart()
        if self.state == State.ARMING:
            self._come_down("LAND", "the controller was restarted while arming", "aborted")
        elif self.state not in BEFORE_ARMING and absent_s > _ABSENCE_S:
            self._yield(f"the controller was away for {absent_s / 60:.0f} minutes")

    def _come_down(self, mode: str, reason: str, outcome: actions.Outcome) -> None:
        self._homecoming = Homecoming(self._s, self.journal, mode, reason, outcome)
        self.journal.enter(State.LANDING if mode == "LAND" else State.RETURNING, reason)

    def _advance(self) -> None:
        s, journal = self._s, self.journal
        if journal.ending:
            return
        journal.judge(aloft=self.state not in BEFORE_ARMING)
        self._keep_streams()
        if self.state not in BEFORE_ARMING and (reason := self._lost()):
            journal.end(*reason)
            return
        if self.state in BEFORE_ARMING or self.state in (State.ARMING, State.TAKING_OFF):
            self._depart()
        if self._homecoming is None and not journal.ending:
            journal.add(self.watch.advance())
        if self.state in STEERING and self._steering:
            if reason_to_return := journal.texts(Effect.RETURN):
                self._come_down("RTL", reason_to_return, "landed")
            else:
                self._steering.advance()
        if self.state in COMING_DOWN and self._homecoming:
            if self._homecoming.hovers_over_home:
                self._come_down("LAND", *self._homecoming.purpose[1:])
            self._homecoming.advance(self._departure.has_armed)
            if self._homecoming.is_refused and self._steering and s.telemetry.mode == "GUIDED":
                journal.add(self._steering.guidance.stop())

    def _depart(self) -> None:
        failure = self._departure.advance()
        if self._steering is None and self.state == State.TAKING_OFF:
            self._steering = Steering(self._s, self.journal, self.watch)
        if failure:
            self._come_down("LAND", failure, "aborted")
        elif self._steering and self.state == State.TAKING_OFF and self._departure.is_at_floor:
            self._steering.start()

    def _lost(self) -> tuple[actions.Outcome, str] | None:
        s = self._s
        if s.telemetry.clock.has_rebooted:
            return "aborted", "the autopilot has rebooted since the mission began"
        if s.link_is_up:
            self._link_up_s = s.now.host_s
        elif s.now.host_s - self._link_up_s > _ABSENCE_S:
            return "detached", f"no link to the autopilot for {_ABSENCE_S / 60:.0f} minutes"
        return None

    def _keep_streams(self) -> None:
        s = self._s
        if not s.link_is_up or s.now.host_s - self._streams_asked_s < _STREAM_REQUEST_S:
            return
        if any(fault.code == "unsupported" for fault in self.journal.faults):
            return
        lacks_echo = self._steering is not None and self._steering.guidance.is_unconfirmed_for_long
        is_first = self._streams_asked_s == -math.inf
        if (
            is_first
            or s.telemetry.streams_are_slow(s.now)
            or (lacks_echo and self.state in STEERING)
        ):
            self._streams_asked_s = s.now.host_s
            self.journal.add([actions.StreamRequest()])
