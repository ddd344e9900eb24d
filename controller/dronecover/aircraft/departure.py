"""From the launch to the floor: the mode, arming and the takeoff."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.monitor import SafetyMonitor
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.pending import PendingCommand, mode_change
from dronecover.aircraft.states import State, StateMachine, Trigger
from dronecover.autopilots.faults import Effect
from dronecover.world.frame import Place

_STEP_S = 10.0
# A helicopter's pilot enables the motor interlock after arming, and the rotor then runs up.
_INTERLOCK_S = 60.0
_AT_FLOOR_M = 0.5
# From there, the autopilot's own takeoff ends within this time.
_FINISH_S = 3.0
_AIRBORNE_M = 0.4
# A takeoff in a mode of its own ends a little low, and then holds wherever it is.
_SHORT_OF_TOP_M, _HOLD_ECHOED_S = 3.0, 0.5
# A takeoff that counts from a rangefinder, or from another home, can end short of the floor.
_HOVER_M, _HOVER_MPS, _HOVER_S = 1.0, 0.15, 1.5


def is_airborne(conditions: Conditions) -> bool:
    has_lifted = conditions.height_m > _AIRBORNE_M and conditions.home_amsl_m is not None
    return conditions.position_is_fresh and has_lifted


class Departure:
    def __init__(
        self, conditions: Conditions, machine: StateMachine, safety: SafetyMonitor, outbox: Outbox
    ) -> None:
        self._conditions, self._machine = conditions, machine
        self._safety, self._outbox = safety, outbox
        self.pending: PendingCommand | None = None
        self._armed_at: events.Position | None = None
        self._climbing_s: float | None = None
        self._at_floor_s: float | None = None
        self._waiting_since = conditions.now
        self._in_takeoff_mode_s = -math.inf
        self.refusal = ""
        """Why the takeoff has not begun, while it is being refused."""

    @property
    def is_done(self) -> bool:
        """Whether a waypoint can take over."""
        conditions, clock_s = self._conditions, self._conditions.now.clock_s
        if not is_airborne(conditions) or not conditions.is_in_steered_mode:
            return False
        if conditions.autopilot.takeoff_modes:
            if self.pending and self.pending.may_arrive_again:
                return False  # It would be obeyed again, and stop the aircraft.
            # The first echo may still be the takeoff's, and not yet the point where it holds.
            echoed_s = clock_s - (
                conditions.age_s(events.TargetEcho) if conditions.link_is_thin else 0
            )
            has_settled = echoed_s - self._in_takeoff_mode_s > _HOLD_ECHOED_S
            return has_settled and conditions.height_m > self._height_m - _SHORT_OF_TOP_M
        has_stopped = self._climbing_s is not None and clock_s - self._climbing_s >= _HOVER_S
        is_up = self._at_floor_s is not None and (
            not conditions.autopilot.must_finish_takeoff or clock_s - self._at_floor_s >= _FINISH_S
        )
        return is_up or (has_stopped and conditions.height_m > _HOVER_M)

    def was_redirected(self, echoed: Place | None) -> bool:
        """Whether a takeoff in a mode of its own has ended elsewhere than at its top."""
        conditions = self._conditions
        is_over = conditions.autopilot.takeoff_modes and conditions.is_in_steered_mode
        if not is_over or not is_airborne(conditions) or echoed is None or conditions.pad is None:
            return False
        top = (*conditions.pad.place.spot, conditions.pad.place.up_m + self._height_m)
        return math.dist(echoed, top) > _SHORT_OF_TOP_M

    @property
    def _height_m(self) -> float:
        pad = self._conditions.pad
        assert pad is not None
        return pad.airspace.floor_up_m(pad.place.spot) - pad.place.up_m

    def advance(self) -> str | None:
        """Take the next step if one is due. Returns why the aircraft must land, if it must."""
        machine = self._machine
        if machine.state == State.ENTERING_GUIDED:
            self._enter_mode()
        if machine.state == State.ARMING:
            self._arm()
        return self._take_off() if machine.state == State.TAKING_OFF else None

    def _enter_mode(self) -> None:
        conditions, safety = self._conditions, self._safety
        if self.pending is None:
            self.pending = mode_change(conditions, conditions.autopilot.steered_mode, _STEP_S)
        if refusal := safety.texts(Effect.REFUSE):
            self._machine.end("refused", refusal)
        elif not conditions.is_in_steered_mode:
            self._insist(self.pending)
        elif not self.pending.may_arrive_again:  # In flight it would undo a pilot's takeover.
            self.pending = PendingCommand(conditions, actions.Arming(), "arming", _STEP_S)
            conditions.note_arming(conditions.now.clock_s)
            self._machine.fire(Trigger.MODE_SET)

    def _arm(self) -> None:
        conditions = self._conditions
        if conditions.is_armed:
            self.pending, self._armed_at = None, conditions.position
            self._machine.fire(Trigger.ARMED)
        elif self.pending:
            self._insist(self.pending)

    def _insist(self, pending: PendingCommand) -> None:
        """Repeat a step on the ground, where a failure simply ends the flight."""
        conditions, state = self._conditions, self._machine.state
        if not conditions.link_is_up:
            # Once arming was sent it may have happened, so the log must stay open to a restart.
            is_open = state == State.ARMING and not conditions.stands_watch
            outcome: actions.Outcome = "detached" if is_open else "refused"
            self._machine.end(outcome, f"the link was lost while {state}")
        elif failure := pending.failure():
            self._machine.end("refused", failure)
        else:
            self._outbox.add(*pending.poll())

    def _take_off(self) -> str | None:
        conditions = self._conditions
        if conditions.mode in conditions.autopilot.takeoff_modes:
            self._in_takeoff_mode_s = conditions.now.clock_s
        if self.pending is None:
            # Arming may reset the heights, so the launch point is taken from the next position.
            if not conditions.position_is_fresh or conditions.position is self._armed_at:
                is_late = conditions.link_is_up and self._machine.elapsed_s > _STEP_S
                return "the autopilot sent no position after arming" if is_late else None
            self.pending, self._waiting_since = self._begin_takeoff(), conditions.now
        pending = self.pending
        if is_airborne(conditions) or conditions.mode in conditions.autopilot.takeoff_modes:
            pending.accept()  # The ack was lost, and a repeat would be refused or start it anew.
            if self._at_floor_s is None and conditions.height_m >= self._height_m - _AT_FLOOR_M:
                self._at_floor_s = conditions.now.clock_s
        if not conditions.link_is_up or not pending.is_accepted or pending.may_arrive_again:
            self._waiting_since = conditions.now
        if pending.is_accepted:
            self.refusal = ""
            return self._follow_climb()
        if pending.refusal and not self.refusal:
            text = "the takeoff is refused; waiting for the motor interlock, if there is one"
            self._machine.explain(text)
            self._outbox.tell("warning", "takeoff", text + conditions.quoted_warnings())
        if pending.refusal:
            self.refusal = pending.describe()
        may_give_up = not pending.refusal or self._machine.elapsed_s > _INTERLOCK_S
        if (failure := pending.failure()) and may_give_up:
            return failure
        if conditions.position_is_fresh:
            self._outbox.add(*pending.poll())
        return None

    def _begin_takeoff(self) -> PendingCommand:
        conditions = self._conditions
        if conditions.launch is None:
            self._outbox.add(launch := conditions.measure_launch())
            conditions.note_launch(launch)
        assert conditions.pad is not None
        takeoff = actions.Takeoff(*conditions.heights(conditions.pad.place.up_m + self._height_m))
        return PendingCommand(conditions, takeoff, "the takeoff", _STEP_S)

    def _follow_climb(self) -> str | None:
        conditions, since = self._conditions, self._waiting_since
        position, now, height_m = conditions.position, conditions.now, conditions.height_m
        if position and (self._climbing_s is None or abs(position.up_mps) > _HOVER_MPS):
            self._climbing_s = now.clock_s
        limit_s = 20 + 2 * self._height_m / max(conditions.autopilot.settings["climb_mps"], 0.1)
        if now.clock_s - since.clock_s > limit_s and now.host_s - since.host_s > _STEP_S:
            return f"the takeoff reached only {height_m:.1f} m{conditions.quoted_warnings()}"
        return None
