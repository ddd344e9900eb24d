"""Leaves an aircraft to its autopilot, when our own code for flying it keeps failing."""

import math

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.pending import mode_change
from dronecover.aircraft.states import BEFORE_ARMING, CRUISING, State, StateMachine, Trigger


class LastResort:
    """It uses as little else as it can, asks for one mode, and never asks after any other shows."""

    def __init__(
        self, conditions: Conditions, machine: StateMachine, outbox: Outbox, reason: str
    ) -> None:
        self._conditions, self._machine = conditions, machine
        self._outbox, self._reason = outbox, reason
        is_out = machine.state in CRUISING or machine.state == State.RETURNING
        self._mode = conditions.autopilot.return_mode if is_out else conditions.autopilot.land_mode
        self._pending = mode_change(conditions, self._mode, math.inf)
        self._awaited_in = {conditions.autopilot.steered_mode, *conditions.autopilot.takeoff_modes}
        if machine.state in BEFORE_ARMING:
            machine.end("refused", reason)
        elif machine.state not in (State.OVERRIDDEN, State.RETURNING, State.LANDING):
            machine.fire(Trigger.RETURN if is_out else Trigger.LAND, reason)

    def take(self, host_s: float, event: events.Event) -> None:
        conditions, machine = self._conditions, self._machine
        if not conditions.take(host_s, event) or machine.outcome:
            return
        if isinstance(event, events.Ack | events.ProbeAnswer):
            self._pending.take(event)
        if isinstance(event, events.Heartbeat) and not event.armed and conditions.height_m < 1:
            machine.end("aborted", self._reason)
        elif isinstance(event, events.Interrupt) and not self._awaited_in:
            machine.end("detached", self._reason)
        elif machine.state == State.OVERRIDDEN or conditions.mode == self._mode:
            self._awaited_in = set()
        elif conditions.mode in self._awaited_in:
            self._outbox.add(*self._pending.poll())
        else:
            machine.fire(Trigger.TAKEN_OVER, f"the mode was changed to {conditions.mode}")
