"""One flight of one aircraft: who has it, and whose turn it is. See `states.py` for the theory."""

from dronecover import actions, events
from dronecover.aircraft.altitude_drift import AltitudeDrift
from dronecover.aircraft.authority import ModeTracker
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.cruise import Cruise
from dronecover.aircraft.departure import Departure
from dronecover.aircraft.descent import Descent
from dronecover.aircraft.disarm import DisarmCheck
from dronecover.aircraft.gimbal import GimbalControl
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.link_keeper import LinkKeeper
from dronecover.aircraft.monitor import SafetyMonitor
from dronecover.aircraft.navigator import Navigator
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.preflight import Preflight
from dronecover.aircraft.restart import Finding, RestartCheck
from dronecover.aircraft.snapshot import Snapshot
from dronecover.aircraft.states import (
    BEFORE_ARMING,
    CRUISING,
    DEPARTING,
    DESCENDING,
    MAY_LAND,
    PARKED,
    State,
    StateMachine,
    Trigger,
)
from dronecover.autopilots.faults import Effect

_SCORED = (State.COVERING, State.HOLDING)


class Aircraft:
    """With `check_wait_s` it only goes through the preflight, for at most that long, and ends."""

    def __init__(self, conditions: Conditions, check_wait_s: float | None = None) -> None:
        self.conditions = conditions
        self.outbox = outbox = Outbox()
        self.machine = machine = StateMachine(conditions, outbox)
        self.gimbal = GimbalControl(conditions, outbox)
        self.safety = safety = SafetyMonitor(conditions, self.gimbal, outbox)
        self.navigator = Navigator(conditions)
        self.cruise = Cruise(conditions, machine, safety, self.navigator, outbox)
        self.descent: Descent | None = None
        self.has_armed = False
        self._preflight = Preflight(conditions, machine, safety, self.gimbal, outbox, check_wait_s)
        self._departure = Departure(conditions, machine, safety, outbox)
        self._modes = ModeTracker(conditions)
        self._link = LinkKeeper(conditions, outbox)
        self._disarm = DisarmCheck(conditions)
        self._drift = AltitudeDrift(conditions, self.navigator, outbox)
        self._restart_check: RestartCheck | None = None
        self._was_interrupted = self._may_steer = self._awaits_cause = False

    @property
    def state(self) -> State:
        return self.machine.state

    @property
    def awaits_word(self) -> bool:
        """After a restart, while the telemetry has yet to say how things stand."""
        return self._restart_check is not None and self._restart_check.waits

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if it is out of date and must be ignored."""
        conditions, absent_s = self.conditions, host_s - self.conditions.now.host_s
        if self.has_armed and self._disarm.doubts(event, self.state):
            return False
        if not conditions.take(host_s, event):
            return False
        if self.state == State.ENDED:
            return True
        match event:
            case events.Position():
                self.navigator.guidance.take_position()
            case events.TargetEcho():
                self._take_echo(event)
            case events.Heartbeat():
                self._take_heartbeat(event)
            case events.Home():
                # A takeoff's end is judged by the altitude that it was given.
                self._drift.take(event, may_shift=self.state not in DEPARTING)
            case events.Gimbal():
                self.gimbal.take_report(event)
            case events.Ack() | events.ProbeAnswer():
                if pending := (self.descent or self._departure).pending:
                    pending.take(event)
                if isinstance(event, events.Ack):
                    self.gimbal.take_ack(event)
            case events.Text() if event.severity <= 4:
                if not self._waits_on_pad:
                    self.outbox.tell("warning", "autopilot", f"autopilot: {event.text}")
            case events.Consent():
                self._preflight.take_consent(event.given)
            case events.Interrupt():
                self._interrupt(event.signal)
            case events.Restart():
                self._restart(event.doubt, absent_s)
        return True

    def restore(self, snapshot: Snapshot) -> None:
        """Take up the flight where the log left it, and decide nothing."""
        conditions, guidance = self.conditions, self.navigator.guidance
        for now, event in snapshot.telemetry:
            conditions.take(now.host_s, event)
        self._modes = ModeTracker(conditions)
        if snapshot.state:
            self.machine.restore(*snapshot.state)
        if snapshot.armed_at_s is not None:
            conditions.note_arming(snapshot.armed_at_s)
        if snapshot.launch:
            conditions.autopilot.settings.finish()
            conditions.note_launch(snapshot.launch)
        for now, health in snapshot.battery:
            conditions.restore_health(now, health)
        guidance.restore(snapshot.gotos, snapshot.stop_point)
        if snapshot.mode_change and snapshot.mode_change.mode != conditions.autopilot.steered_mode:
            self._modes.note_sent(snapshot.mode_change)
        self.cruise.restore(snapshot.hold, has_covered=snapshot.station is not None)
        if snapshot.descent:
            self.descent = self._descent(snapshot.descent)
        elif self.state in DESCENDING:
            is_landing, reason = self.state == State.LANDING, self.machine.reason
            self.descent = self._descent(actions.DescentBegun(is_landing, reason, "landed"))

    def drain(self) -> list[actions.Action]:
        drained = self.outbox.drain()
        for action in drained:
            self._modes.note_sent(action)
        return drained

    def advance(self) -> None:
        self._advance()
        self._may_steer = self.conditions.link_is_up and not self._restart_check

    def _advance(self) -> None:
        if self.machine.outcome:
            return
        self.safety.judge(self.state)
        if not self.safety.has("unsupported"):
            lacks_echo = self._has_our_waypoint and (
                self.navigator.guidance.is_unconfirmed_for_long or self.safety.has("unsteerable")
            )
            self._link.keep_streams(is_idle=self._waits_on_pad, lacks_echo=lacks_echo)
        if self.state in BEFORE_ARMING:
            self._preflight.advance()
        elif not self._is_still_our_flight():
            return
        if self.state in DEPARTING:
            self._depart()
        if self.state in MAY_LAND and (reason_to_land := self.safety.texts(Effect.LAND)):
            self.outbox.tell("error", "land-here", f"{reason_to_land}; landing here")
            outcome = self.descent.purpose.outcome if self.descent else "landed"
            self._descend(actions.DescentBegun(True, reason_to_land, outcome))
        if self.state in CRUISING:
            if reason_to_return := self.safety.texts(Effect.RETURN):
                self._descend(actions.DescentBegun(False, reason_to_return, "landed"))
            else:
                self.cruise.advance()
        if self.state in DESCENDING and self.descent:
            self.descent.advance(has_armed=self.has_armed)
        if self._may_move_camera:
            self.gimbal.advance(is_covering=self.state in _SCORED and self.cruise.has_covered)

    def aim(self, goal: Goal, *, is_urgent: bool = False) -> list[actions.Action]:
        """Give the mission's goal. The commands, if it is ours to send any, come straight back."""
        return self.cruise.aim(goal, is_urgent=is_urgent, may_steer=self._may_steer)

    def launch(self, reason: str) -> None:
        self.machine.fire(Trigger.LAUNCH, reason)
        if self.gimbal.look is not None:
            self.gimbal.point_again()

    def ground(self, reason: str) -> None:
        self.machine.fire(Trigger.GROUND, reason)

    def turn_back(self) -> None:
        """Give up a way home that we were flying ourselves, and for no reason of safety."""
        self.descent = None
        self.cruise.start()

    def obey(
        self, command: events.OperatorCommand, reason: str, outcome: actions.Outcome = "landed"
    ) -> str | None:
        """Carry out an operator's command, or say why not."""
        state = self.state
        if self.machine.outcome:
            return f"this controller no longer flies it: {self.machine.reason}"
        if command == "resume":
            return self._resume()
        if command == "ready":
            return self._clear()
        if state == State.OVERRIDDEN:
            mode = self.conditions.autopilot.steered_mode
            return f"the pilot has the aircraft; switch to {mode} and resume first"
        if self._waits_on_pad:
            return None
        if state in BEFORE_ARMING:
            self.machine.end("refused", f"cancelled before arming: {reason}")
        elif state == State.ARMING or (state == State.TAKING_OFF and self._departure.refusal):
            self._abort(f"cancelled while arming: {reason}")
        elif command == "hold":
            if state in DESCENDING:
                return f"the aircraft is {state}; only the pilot can stop that"
            self.cruise.hold(reason)
        elif state != State.LANDING and (command == "land" or state != State.RETURNING):
            # During the takeoff home is straight below, and a return would first climb.
            purpose = actions.DescentBegun(command == "land", reason, outcome)
            self._descend(purpose, is_over_pad=state == State.TAKING_OFF)
        return None

    @property
    def _waits_on_pad(self) -> bool:
        return self.conditions.stands_watch and self.state in PARKED

    @property
    def _has_our_waypoint(self) -> bool:
        """Whether the autopilot should be flying to a waypoint of ours, or to none."""
        if not self.conditions.is_in_steered_mode or self._modes.is_changing:
            return False
        if self.state == State.TAKING_OFF:
            return not self.conditions.autopilot.takeoff_modes
        return self.state in CRUISING or self.state in DESCENDING

    @property
    def _may_move_camera(self) -> bool:
        if self.state in BEFORE_ARMING:
            is_free = self.state != State.GROUNDED and not self.conditions.is_armed
            return is_free and not self.safety.has("unsupported", "several-copters")
        return self.state not in (State.OVERRIDDEN, State.ENDED)

    def _take_echo(self, echo: events.TargetEcho) -> None:
        guidance = self.navigator.guidance
        if not guidance.take_echo(echo):
            return
        if point := guidance.claim_stop(echo):
            self.outbox.add(point)
        elif self._has_our_waypoint:
            self._give_way("the aircraft has a waypoint that we did not send")
            self._awaits_cause = True

    def _take_heartbeat(self, beat: events.Heartbeat) -> None:
        state = self.state
        is_ours = self._modes.is_ours(beat, state)
        # A change of mode can show in the echo first, and only this heartbeat tells which it was.
        awaits_cause, self._awaits_cause = self._awaits_cause and state == State.OVERRIDDEN, False
        if self.has_armed and not beat.armed:
            self._end_on_the_ground()
        elif state in BEFORE_ARMING and beat.armed and self.conditions.stands_watch:
            self._give_way("someone else has armed it")
        elif not is_ours and state not in PARKED:
            said = self.conditions.quoted_warnings()
            reason = f"the pilot or a failsafe changed the mode to {beat.mode}{said}"
            if state in BEFORE_ARMING or not beat.armed:
                self.machine.end("overridden", reason)
            elif awaits_cause:
                self.machine.announce(reason)
            else:
                self._give_way(reason)
        elif awaits_cause:
            self.machine.announce("another ground station has sent the aircraft elsewhere")

    def _give_way(self, reason: str) -> None:
        self._modes.withdraw()
        self.has_armed = True
        if self.state == State.OVERRIDDEN:
            self.machine.explain(reason)
        else:
            self.machine.fire(Trigger.TAKEN_OVER, reason)

    def _end_on_the_ground(self) -> None:
        if self.state == State.OVERRIDDEN:
            self.machine.end("overridden", f"landed out of our hands: {self.machine.reason}")
        elif self.descent is not None:
            self.machine.end(self.descent.purpose.outcome, self.descent.purpose.reason)
        else:
            why = self._departure.refusal
            why = f": {why}" if why else self.conditions.quoted_warnings()
            self.machine.end("aborted", f"the vehicle disarmed while {self.state}{why}")

    def _clear(self) -> str | None:
        if not self.conditions.stands_watch:
            return "only a watch launches an aircraft again"
        if self.state == State.GROUNDED:
            self.machine.fire(Trigger.CLEARED, "declared ready by the operator")
        return None if self.state in PARKED else f"the aircraft is {self.state}"

    def _resume(self) -> str | None:
        if self.state == State.OVERRIDDEN:
            if refusal := self._why_not_handed_back():
                return refusal
            self.navigator.guidance.inherit()
            if self.descent is not None:
                self._descend(self.descent.purpose)
                return None
            self.machine.fire(Trigger.RESUME, "resumed by the operator")
        elif self._waits_on_pad:
            return None
        elif self.state not in CRUISING and self.state != State.TAKING_OFF:
            return f"there is nothing to resume while {self.state}"
        elif self.cruise.hold_reason is None and (fault := self.safety.texts(Effect.HOLD)):
            return fault
        # A takeover whose heartbeats were all lost leaves the autopilot without our waypoint.
        has_lost_waypoint = self.state in CRUISING and self.navigator.guidance.echoed is None
        if self.cruise.hold_reason is not None or self.state == State.HOLDING or has_lost_waypoint:
            self.cruise.release()
        if self.gimbal.look is not None:
            self.gimbal.point_again()
        return None

    def _why_not_handed_back(self) -> str | None:
        conditions, pose, pad = self.conditions, self.conditions.pose, self.conditions.pad
        if not conditions.link_is_up or not conditions.position_is_fresh or pose is None:
            return "there is no recent word from the aircraft"
        if conditions.mode != (mode := conditions.autopilot.steered_mode):
            return f"the vehicle is in {conditions.mode}; the pilot must switch to {mode} first"
        if conditions.launch is None or pad is None:
            return "this mission did not launch the aircraft; land it first"
        if conditions.above_ground_m < 1:
            return "the aircraft is on the ground, and a mission takes off only once"
        is_inside = pad.airspace.contains(pose.spot)
        if not self.descent and not (is_inside and pad.airspace.route(pose.place, pad.overhead)):
            return (
                "no way back from here keeps inside the inclusion polygon and clear of the "
                "exclusion zones; fly closer first"
            )
        return None

    def _interrupt(self, signal: str) -> None:
        """The first one brings the aircraft home. Leaving it in the air takes a second."""
        conditions, machine, mode = self.conditions, self.machine, self.conditions.mode
        is_second, self._was_interrupted = self._was_interrupted, True
        if self.state == State.OVERRIDDEN:
            machine.end("detached", f"{signal}: the pilot has the aircraft, so nothing was sent")
        elif not is_second or self.state not in DESCENDING:
            self.obey("return", f"stopped by {signal}")
        elif mode in (conditions.autopilot.return_mode, conditions.autopilot.land_mode):
            machine.end("detached", f"{signal} again: the autopilot finishes the {mode}")
        elif not conditions.link_is_up:
            machine.end("detached", f"{signal} again: no link, so the return was NOT sent")
        elif self.descent and self.descent.goal:
            text = "this controller is flying the way home; it can leave once the landing has begun"
            self.outbox.tell("warning", "interrupt", text)

    def _restart(self, doubt: str, absent_s: float) -> None:
        conditions, state = self.conditions, self.state
        if state in BEFORE_ARMING:
            return
        self.has_armed = conditions.launch is not None or conditions.is_armed
        self.gimbal.leave_alone()
        if self.descent:  # Its waits must not count the time that we were away.
            self.descent = self._descent(self.descent.purpose)
        self._modes.restart(state)
        self._restart_check = RestartCheck(conditions, absent_s)
        self._act_on(self._restart_check.judge_log(state, doubt))

    def _act_on(self, finding: Finding | None) -> None:
        match finding:
            case (Trigger.LAND, reason):
                self._abort(reason)
            case (Trigger.TAKEN_OVER, reason):
                self._give_way(reason)
            case (Trigger.HOLD, reason):
                self.outbox.tell("warning", "resume", f"{reason}; holding until `resume`")
                self.cruise.hold(self.cruise.hold_reason or f"{reason}; resume, return or land")

    def _is_still_our_flight(self) -> bool:
        conditions, check = self.conditions, self._restart_check
        if conditions.has_rebooted and conditions.armed_clock_s is not None:
            self.machine.end("aborted", "the autopilot has rebooted since the mission began")
        elif absence := self._link.absence():
            if conditions.stands_watch:
                self._give_way(absence)
            else:
                self.machine.end("detached", absence)
        elif check and check.has_heard_enough():
            self._restart_check = None
            self._act_on(check.judge_aircraft(self.state))
        return not self.machine.outcome and not self.awaits_word

    def _descent(self, purpose: actions.DescentBegun) -> Descent:
        heading_deg = self.cruise.heading_deg
        return Descent(
            self.conditions, self.machine, self.navigator, self.outbox, purpose, heading_deg
        )

    def _descend(self, purpose: actions.DescentBegun, *, is_over_pad: bool = False) -> None:
        self.descent = self._descent(purpose)
        self.outbox.add(purpose)
        trigger = Trigger.LAND if purpose.in_place or is_over_pad else Trigger.RETURN
        self.machine.fire(trigger, purpose.reason)

    def _abort(self, reason: str) -> None:
        self._descend(actions.DescentBegun(True, reason, "aborted"))

    def _depart(self) -> None:
        failure = self._departure.advance()
        if self.state == State.TAKING_OFF and not self.has_armed:
            self.has_armed = True
            self.navigator.guidance.inherit()
        if failure:
            self._abort(failure)
        elif self._departure.was_redirected(self.navigator.guidance.echoed):
            self._give_way("the takeoff has been interrupted")
            self._awaits_cause = True
        elif self.state == State.TAKING_OFF and self._departure.is_done:
            self.navigator.guidance.inherit()
            self.cruise.start()
