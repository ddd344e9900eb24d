"""A command that must be confirmed: it is repeated until it takes effect or its time is up."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions

_REPEAT_S = 1.0
# A mode change is sent only on recent word that the pilot has not changed the mode first.
_HEARTBEAT_LASTS_S = 1.5

_ACKS: dict[type[actions.Command], str] = {
    actions.ModeChange: "DO_SET_MODE",
    actions.Arming: "COMPONENT_ARM_DISARM",
    actions.Takeoff: "NAV_TAKEOFF",
}


class PendingCommand:
    def __init__(self, c: Conditions, command: actions.Command, what: str, limit_s: float) -> None:
        self._c, self._command, self._what, self._limit_s = c, command, what, limit_s
        self.is_accepted = False
        self.refusal: str | None = None
        self.tries = 0
        self._first_s: float | None = None
        self._sent_s = -math.inf

    def take(self, ack: events.Ack) -> None:
        if ack.command != _ACKS[type(self._command)] or not self.tries:
            return
        if ack.result in ("ACCEPTED", "IN_PROGRESS"):
            self.accept()
        elif not self.is_accepted:
            self.refusal = ack.result

    def accept(self) -> None:
        self.is_accepted, self.refusal = True, None

    @property
    def is_due(self) -> bool:
        """Whether the last try has had its time, and a heartbeat since shows how things stand."""
        waited_s = self._c.now.host_s - self._sent_s
        heartbeat_age_s = self._c.age_s(events.Heartbeat)
        return waited_s >= _REPEAT_S and heartbeat_age_s < min(waited_s / 2, _HEARTBEAT_LASTS_S)

    def poll(self) -> list[actions.Action]:
        if self.is_accepted or not self.is_due:
            return []
        self._sent_s = self._c.now.host_s
        self.tries += 1
        return [self._command]

    def failure(self) -> str | None:
        """Why it has failed, once its time is up. Time without a link does not count."""
        host_s = self._c.now.host_s
        if self._first_s is None or not self._c.link_is_up:
            self._first_s = host_s
        return self.describe() if host_s - self._first_s > self._limit_s else None

    def describe(self) -> str:
        said = self._c.quoted_warnings()
        if self.refusal:
            return f"{self._what} was refused ({self.refusal}){said}"
        return f"{self._what} was not confirmed within {self._limit_s:g} s{said}"


def mode_change(c: Conditions, mode: str, limit_s: float) -> PendingCommand:
    return PendingCommand(c, actions.ModeChange(mode), f"the change to {mode}", limit_s)
