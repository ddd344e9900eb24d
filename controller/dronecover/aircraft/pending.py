"""A command that must be confirmed: it is repeated until it takes effect or its time is up."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.probes import probe_at

_REPEAT_S = 1.0
# A mode change is sent only on recent word that the pilot has not changed the mode first.
_HEARTBEAT_LASTS_S = 1.5
_PROBE_REPEAT_S = 0.25

_ACKS: dict[type[actions.Command], str] = {
    actions.ModeChange: "DO_SET_MODE",
    actions.Arming: "COMPONENT_ARM_DISARM",
    actions.Takeoff: "NAV_TAKEOFF",
}


class PendingCommand:
    """Each try waits for the answer to a probe, and leaves as that arrives.

    A stalled link delivers what it holds whenever it recovers, perhaps after the pilot has taken
    over. What it then holds is a probe, and not the command.
    """

    def __init__(
        self, conditions: Conditions, command: actions.Command, what: str, limit_s: float
    ) -> None:
        self._conditions, self._command = conditions, command
        self._what, self._limit_s = what, limit_s
        self.is_accepted = False
        self.refusal: str | None = None
        self.tries = 0
        self._first_s: float | None = None
        self._sent_s = self._probed_s = self._answered_s = -math.inf

    def take(self, event: events.Ack | events.ProbeAnswer) -> None:
        host_s = self._conditions.now.host_s
        if isinstance(event, events.ProbeAnswer):
            if abs(host_s - event.token / 1000) <= self._conditions.config.safety.position_stale_s:
                self._answered_s = host_s
        elif event.command == _ACKS[type(self._command)] and self.tries:
            if event.result in ("ACCEPTED", "IN_PROGRESS"):
                self.accept()
            elif not self.is_accepted:
                self.refusal = event.result

    @property
    def may_arrive_again(self) -> bool:
        """Whether a second path is still carrying it."""
        delay_s = self._conditions.probes.repeat_delay_s
        return delay_s > 0 and self._conditions.now.host_s - self._sent_s < delay_s + _REPEAT_S

    def accept(self) -> None:
        self.is_accepted, self.refusal = True, None

    def poll(self) -> list[actions.Action]:
        conditions, host_s = self._conditions, self._conditions.now.host_s
        # The last try must have had its time, and a heartbeat since must show how things stand.
        waited_s = host_s - self._sent_s
        is_fresh = conditions.age_s(events.Heartbeat) < min(waited_s / 2, _HEARTBEAT_LASTS_S)
        if self.is_accepted or waited_s < _REPEAT_S or not is_fresh:
            return []
        if not conditions.hold_guard.allows_mode_change(conditions.now):
            self._first_s = host_s
            return []
        if self._answered_s == host_s or not conditions.probes.count:
            self._sent_s = host_s
            self.tries += 1
            return [self._command]
        if host_s - self._probed_s < _PROBE_REPEAT_S:
            return []
        self._probed_s = host_s
        return [probe_at(host_s)]

    def failure(self) -> str | None:
        """Why it has failed, once its time is up. Time without a link does not count."""
        host_s = self._conditions.now.host_s
        if self._first_s is None or not self._conditions.link_is_up:
            self._first_s = host_s
        return self.describe() if host_s - self._first_s > self._limit_s else None

    def describe(self) -> str:
        said = self._conditions.quoted_warnings()
        if self.refusal:
            return f"{self._what} was refused ({self.refusal}){said}"
        return f"{self._what} was not confirmed within {self._limit_s:g} s{said}"


def mode_change(conditions: Conditions, mode: str, limit_s: float) -> PendingCommand:
    return PendingCommand(conditions, actions.ModeChange(mode), f"the change to {mode}", limit_s)
