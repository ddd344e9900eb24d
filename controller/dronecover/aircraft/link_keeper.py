"""Keeps the telemetry coming, and notices when we have been away from the aircraft too long."""

import math

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox

_STREAM_REQUEST_S, _LEAST_REQUEST_S = 2.0, 0.25
_PAUSES_S = (2.0, 2.0, 2.0, 4.0, 8.0, 16.0, 30.0)
ABSENCE_S = 600.0
"""After this long without us, the flight that we find may no longer be ours."""


class LinkKeeper:
    def __init__(self, conditions: Conditions, outbox: Outbox) -> None:
        self._conditions, self._outbox = conditions, outbox
        self._asked: tuple[bool, events.LinkRate | None] | None = None
        self._asked_at = Now(-math.inf, -math.inf)
        self._repeats = 0
        self._up_at_s: float | None = None

    def keep_streams(self, *, is_idle: bool, lacks_echo: bool) -> None:
        """Ask at once if the need changes, and ever more rarely while asking does not help."""
        conditions, now = self._conditions, self._conditions.now
        if not conditions.link_is_up and not conditions.position_is_fresh:
            self._repeats = 0
            return
        need, waited_s = (is_idle, self._rate()), now.clock_s - self._asked_at.clock_s
        if need != self._asked:
            self._repeats = 0
        elif waited_s < _STREAM_REQUEST_S or now.host_s - self._asked_at.host_s < _LEAST_REQUEST_S:
            return
        elif not lacks_echo and not conditions.streams_are_slow(is_idle=is_idle):
            self._repeats = 0
            return
        elif waited_s < _PAUSES_S[min(self._repeats, len(_PAUSES_S) - 1)]:
            return
        else:
            self._repeats += 1
        self._asked, self._asked_at = need, now
        self._outbox.add(actions.StreamRequest(is_idle, conditions.position_hz))

    def _rate(self) -> events.LinkRate | None:
        """None until the first finding: a measurement that merely begins needs nothing new."""
        rate = self._conditions.link_rate
        return rate if rate and rate.bytes_per_s is not None else None

    def absence(self) -> str | None:
        """Why the flight may no longer be ours, once."""
        host_s = self._conditions.now.host_s
        if self._conditions.link_is_up or self._up_at_s is None:
            self._up_at_s = host_s
        if host_s - self._up_at_s <= ABSENCE_S:
            return None
        self._up_at_s = host_s
        return f"no link to the autopilot for {ABSENCE_S / 60:.0f} minutes"
