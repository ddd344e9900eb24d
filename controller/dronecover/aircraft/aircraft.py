"""One aircraft: who has it, and whose turn it is. `states.py` has the theory of operation."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.cruise import Cruise
from dronecover.aircraft.departure import Departure
from dronecover.aircraft.descent import Descent
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.safety import SafetyMonitor
from dronecover.aircraft.states import (
    BEFORE_ARMING,
    CRUISING,
    DESCENDING,
    State,
    StateMachine,
    Trigger,
)
from dronecover.autopilots.faults import Effect

_STREAM_REQUEST_S = 2.0
# After this long without us, the flight that we find may no longer be ours.
_ABSENCE_S = 600.0


class Aircraft:
    """With `check_wait_s` it only goes through the preflight, for at most that long, and ends."""

    def __init__(self, conditions: Conditions, check_wait_s: float | None = None) -> None:
        self.conditions = self._c = c = conditions
        self.outbox = Outbox()
        self.machine = StateMachine(self.outbox)
        self.safety = SafetyMonitor(c, self.outbox)
        self.cruise = Cruise(c, self.machine, self.safety, self.outbox)
        self.descent: Descent | None = None
        self._departure = Departure(c, self.machine, self.safety, self.outbox, check_wait_s)
        self._mode: str | None = None
        self._asked_modes: set[str] = set()
        self._has_armed = self._has_taken_off = self._was_interrupted = False
        self._streams_asked_s = self._link_up_s = -math.inf

    @property
    def state(self) -> State:
        return self.machine.state

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if it is out of date and must be ignored."""
        absent_s = host_s - self._c.now.host_s
        if not self._c.take(host_s, event):
            return False
        match event:
            case events.Heartbeat():
                self._take_heartbeat(event)
            case events.Position():
                self.cruise.guidance.take_position()
            case events.TargetEcho() if self.state in CRUISING:
                self.cruise.guidance.take_echo(event)
                if self.cruise.guidance.someone_else_steers:
                    self._give_way("another ground station has sent the aircraft elsewhere")
            case events.Ack():
                self._departure.take_ack(event)
                if self.descent:
                    self.descent.take_ack(event)
            case events.Text() if event.severity <= 4:
                self.outbox.tell("warning", "autopilot", f"autopilot: {event.text}")
            case events.Consent():
                self._departure.take_consent(event.given)
            case events.Interrupt():
                self._interrupt(event.signal)
            case events.Restart():
                self._restart(absent_s)
        return True

    def drain(self) -> list[actions.Action]:
        drained = self.outbox.drain()
        self._asked_modes |= {each.mode for each in drained if isinstance(each, actions.ModeChange)}
        return drained

    def obey(self, command: events.OperatorCommand, reason: str) -> str | None:
        """Carry out an operator's command, or say why not."""
        state = self.state
        if command == "resume":
            return self._resume()
        if command == "ready":
            return "only a watch launches an aircraft again"
        if state == State.OVERRIDDEN:
            mode = self._c.autopilot.steered_mode
            return f"the pilot has the aircraft; switch to {mode} and resume first"
        if state in BEFORE_ARMING:
            self._end("refused", f"cancelled before arming: {reason}")
        elif state == State.ARMING:
            self._descend(actions.Descent(True, f"cancelled while arming: {reason}", "aborted"))
        elif command == "hold":
            if state in DESCENDING:
                return f"the aircraft is {state}; only the pilot can stop that"
            self.cruise.hold(reason)
        elif state != State.LANDING and (command == "land" or state != State.RETURNING):
            # During the takeoff home is straight below, and a return would first climb.
            in_place = command == "land" or state == State.TAKING_OFF
            self._descend(actions.Descent(in_place, reason, "landed"))
        return None

    def advance(self) -> None:
        if self.machine.outcome:
            return
        self.safety.judge(self.state)
        self._keep_streams()
        if self.state not in BEFORE_ARMING and (lost := self._lost()):
            self._end(*lost)
            return
        if self.state in BEFORE_ARMING or self.state in (State.ARMING, State.TAKING_OFF):
            self._depart()
        if self.state in CRUISING:
            if reason_to_return := self.safety.texts(Effect.RETURN):
                self._descend(actions.Descent(False, reason_to_return, "landed"))
            else:
                self.cruise.advance()
        if self.state in DESCENDING and self.descent:
            if self.descent.hovers_over_home:
                purpose = self.descent.purpose
                self._descend(actions.Descent(True, purpose.reason, purpose.outcome))
            self.descent.advance(self._has_armed)
            is_steered = self._mode == self._c.autopilot.steered_mode
            if self.descent.is_refused and self._has_taken_off and is_steered:
                self.cruise.stop()

    def _end(self, outcome: actions.Outcome, reason: str) -> None:
        self.machine.end(outcome, self._c.now, reason)

    def _take_heartbeat(self, beat: events.Heartbeat) -> None:
        old_mode, self._mode = self._mode, beat.mode
        is_ours = beat.mode == old_mode or beat.mode in self._asked_modes
        self._asked_modes.discard(beat.mode)
        if self._has_armed and not beat.armed:
            self._end_on_the_ground()
        elif not is_ours and self.state not in (State.CONNECTING, State.PREFLIGHT):
            said = self._c.quoted_warnings()
            reason = f"the pilot or a failsafe changed the mode to {beat.mode}{said}"
            if self.state in BEFORE_ARMING or not beat.armed:
                self._end("overridden", reason)
            else:
                self._has_armed = True
                self._give_way(reason)

    def _give_way(self, reason: str) -> None:
        self._asked_modes.clear()
        if self.state == State.OVERRIDDEN:
            self.machine.explain(reason)
        else:
            self.machine.fire(Trigger.TAKEN_OVER, self._c.now, reason)

    def _end_on_the_ground(self) -> None:
        if self.state == State.OVERRIDDEN:
            self._end("overridden", f"landed out of our hands: {self.machine.reason}")
        elif self.descent is not None:
            self._end(self.descent.purpose.outcome, self.descent.purpose.reason)
        else:
            said = self._c.quoted_warnings()
            self._end("aborted", f"the vehicle disarmed while {self.state}{said}")

    def _resume(self) -> str | None:
        c, pose, goal = self._c, self._c.pose, self.cruise.goal
        if self.state == State.OVERRIDDEN:
            if not c.link_is_up or not c.position_is_fresh or pose is None:
                return "there is no recent word from the aircraft"
            if self._mode != (mode := c.autopilot.steered_mode):
                return f"the vehicle is in {self._mode}; the pilot must switch to {mode} first"
            if not self._has_taken_off or c.height_m < 1:
                return "the aircraft is on the ground, and a mission takes off only once"
            if self.descent is not None:
                self._descend(self.descent.purpose)
                return None
            airspace = c.site.airspace
            if goal and not (airspace.contains(pose.spot) and airspace.allows(pose.place, goal[0])):
                return "the straight way back leaves the inclusion polygon; fly closer first"
            self.machine.fire(Trigger.RESUME, c.now, "resumed by the operator")
        elif not self._has_taken_off or self.state in DESCENDING:
            return f"there is nothing to resume while {self.state}"
        elif self.cruise.latch is None:
            return self.safety.texts(Effect.HOLD) or None
        self.cruise.release()
        return None

    def _interrupt(self, signal: str) -> None:
        """The first one brings the aircraft home. Leaving it in the air takes a second."""
        is_second, self._was_interrupted = self._was_interrupted, True
        autopilot = self._c.autopilot
        if self.state == State.OVERRIDDEN:
            self._end("detached", f"{signal}: the pilot has the aircraft, so nothing was sent")
        elif not is_second or self.state not in DESCENDING:
            self.obey("return", f"stopped by {signal}")
        elif self._mode in (autopilot.return_mode, autopilot.land_mode):
            self._end("detached", f"{signal} again: the autopilot finishes the {self._mode}")
        elif not self._c.link_is_up:
            self._end("detached", f"{signal} again: no link, so the return was NOT sent")

    def _restart(self, absent_s: float) -> None:
        self._was_interrupted = False
        self._link_up_s = self._c.now.host_s
        self._departure.restart()
        if self.descent is not None:
            self.descent.restart()
        if self.state == State.ARMING:
            reason = "the controller was restarted while arming"
            self._descend(actions.Descent(True, reason, "aborted"))
        elif self.state not in BEFORE_ARMING and absent_s > _ABSENCE_S:
            self._give_way(f"the controller was away for {absent_s / 60:.0f} minutes")

    def _descend(self, purpose: actions.Descent) -> None:
        self.descent = Descent(self._c, self.machine, self.outbox, purpose)
        trigger = Trigger.LAND if purpose.in_place else Trigger.RETURN
        self.machine.fire(trigger, self._c.now, purpose.reason)

    def _depart(self) -> None:
        failure = self._departure.advance()
        if self.state == State.TAKING_OFF:
            self._has_armed = self._has_taken_off = True
        if failure:
            self._descend(actions.Descent(True, failure, "aborted"))
        elif self.state == State.TAKING_OFF and self._departure.is_at_floor:
            self.cruise.start()

    def _lost(self) -> tuple[actions.Outcome, str] | None:
        c = self._c
        if c.telemetry.clock.has_rebooted:
            return "aborted", "the autopilot has rebooted since the mission began"
        if c.link_is_up:
            self._link_up_s = c.now.host_s
        elif c.now.host_s - self._link_up_s > _ABSENCE_S:
            return "detached", f"no link to the autopilot for {_ABSENCE_S / 60:.0f} minutes"
        return None

    def _keep_streams(self) -> None:
        c = self._c
        if not c.link_is_up or c.now.host_s - self._streams_asked_s < _STREAM_REQUEST_S:
            return
        if self.safety.has("unsupported"):
            return
        lacks_echo = self.state in CRUISING and self.cruise.guidance.is_unconfirmed_for_long
        if self._streams_asked_s == -math.inf or c.telemetry.streams_are_slow(c.now) or lacks_echo:
            self._streams_asked_s = c.now.host_s
            self.outbox.add(actions.StreamRequest())
