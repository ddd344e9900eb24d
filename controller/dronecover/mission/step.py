"""A command that must be confirmed: it is repeated until it takes effect or its time is up."""

import math

from dronecover import actions, events
from dronecover.mission.situation import Situation

_REPEAT_S = 1.0
# A mode change is sent only on recent word that the pilot has not changed the mode first.
_HEARTBEAT_LASTS_S = 1.5

_ACKS: dict[type[actions.Command], str] = {
    actions.ModeChange: "DO_SET_MODE",
    actions.Arming: "COMPONENT_ARM_DISARM",
    actions.Takeoff: "NAV_TAKEOFF",
}


class Step:
    def __init__(self, command: actions.Command, what: str, limit_s: float) -> None:
        self.command = command
        self.is_accepted = False
        self.refusal: str | None = None
        self.tries = 0
        self._what = what
        self._limit_s = limit_s
        self._first_s: float | None = None
        self._sent_s = -math.inf

    def take(self, ack: events.Ack) -> None:
        if ack.command != _ACKS[type(self.command)] or not self.tries:
            return
        if ack.result in ("ACCEPTED", "IN_PROGRESS"):
            self.is_accepted, self.refusal = True, None
        elif not self.is_accepted:
            self.refusal = ack.result

    def is_due(self, s: Situation) -> bool:
        """Whether the last try has had its time, and a heartbeat since shows how things stand."""
        waited_s = s.now.host_s - self._sent_s
        heartbeat_age_s = s.age_s(events.Heartbeat)
        return waited_s >= _REPEAT_S and heartbeat_age_s < min(waited_s / 2, _HEARTBEAT_LASTS_S)

    def poll(self, s: Situation) -> list[actions.Command]:
        if self.is_accepted or not self.is_due(s):
            return []
        self._sent_s = s.now.host_s
        self.tries += 1
        return [self.command]

    def failure(self, s: Situation) -> str | None:
        """Why the step has failed, once its time is up. Time without a link does not count."""
        if self._first_s is None or not s.link_is_up:
            self._first_s = s.now.host_s
        return self.describe(s) if s.now.host_s - self._first_s > self._limit_s else None

    def describe(self, s: Situation) -> str:
        if self.refusal:
            return f"{self._what} was refused ({self.refusal}){s.words()}"
        return f"{self._what} was not confirmed within {self._limit_s:g} s{s.words()}"
