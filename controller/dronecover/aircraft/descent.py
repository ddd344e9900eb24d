"""The end of a flight: a mode is asked for until it is confirmed, then watched to the ground."""

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.pending import mode_change
from dronecover.aircraft.states import StateMachine

_STEP_S = 5.0
_OVER_HOME_M, _HOVER_S = 3.0, 70.0


class Descent:
    """Never disarms by force, and never lands away from home unless that was asked for."""

    def __init__(
        self, c: Conditions, machine: StateMachine, outbox: Outbox, purpose: actions.Descent
    ) -> None:
        self._c, self._machine, self._outbox, self.purpose = c, machine, outbox, purpose
        self._mode = c.autopilot.land_mode if purpose.in_place else c.autopilot.return_mode
        self.restart()

    def restart(self) -> None:
        c = self._c
        self._pending = mode_change(c, self._mode, _STEP_S)
        self.is_refused = self._is_overdue = False
        self._moving_s = c.now.clock_s
        self._deadline_s = c.now.clock_s + self._allowance_s()

    def take_ack(self, ack: events.Ack) -> None:
        self._pending.take(ack)

    @property
    def hovers_over_home(self) -> bool:
        """A return can be set to end in a hover; otherwise it waits a minute at the most."""
        c = self._c
        is_returning = self._mode == c.telemetry.mode == c.autopilot.return_mode
        return is_returning and c.now.clock_s - self._moving_s > _HOVER_S

    def advance(self, has_armed: bool) -> None:
        c, telemetry = self._c, self._c.telemetry
        is_still = c.position_is_fresh and telemetry.speed_mps <= 0.2
        if not is_still or c.distance_home_m > _OVER_HOME_M:
            self._moving_s = c.now.clock_s
        if telemetry.mode != self._mode or not c.link_is_up:
            self._deadline_s = c.now.clock_s + self._allowance_s()
            self._insist()
        elif not has_armed and not telemetry.is_armed:
            self._machine.end(self.purpose.outcome, c.now, self.purpose.reason)
        elif c.now.clock_s > self._deadline_s:
            # In strong wind a copter can stand on the ground and never detect its landing.
            text = (
                f"the {self._mode} is overdue: the aircraft is at {c.height_m:.1f} m and "
                f"still armed, so the pilot must take over{c.quoted_warnings()}"
            )
            if self._is_overdue:
                self._machine.end("detached", c.now, text)
            else:
                self._outbox.tell("error", "overdue", text)
                self._is_overdue, self._deadline_s = True, c.now.clock_s + _HOVER_S

    def _insist(self) -> None:
        """Giving up would leave the aircraft to hover, so a refusal is reported and tried again."""
        if self._c.telemetry.mode != self._mode:
            self._outbox.add(*self._pending.poll())
        if failure := self._pending.failure():
            self._outbox.tell("error", "mode-refused", f"{failure}; trying again")
            self.restart()
            self.is_refused = True
        self.is_refused |= self._pending.refusal is not None

    def _allowance_s(self) -> float:
        return 2 * self._c.time_home_s + _HOVER_S
