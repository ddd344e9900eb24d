"""Keeps the telemetry coming, and notices when we have been away from the aircraft too long."""

import math

from dronecover import actions
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox

_STREAM_REQUEST_S, _LEAST_REQUEST_S = 2.0, 0.25
ABSENCE_S = 600.0
"""After this long without us, the flight that we find may no longer be ours."""


class LinkKeeper:
    def __init__(self, conditions: Conditions, outbox: Outbox) -> None:
        self._conditions, self._outbox = conditions, outbox
        self._asked: tuple[float, float, bool | None] = (-math.inf, -math.inf, None)
        self._up_at_s: float | None = None

    def keep_streams(self, *, is_idle: bool, lacks_echo: bool) -> None:
        conditions, (host_s, clock_s, was_idle) = self._conditions, self._asked
        is_due = (
            conditions.now.clock_s - clock_s >= _STREAM_REQUEST_S
            and conditions.now.host_s - host_s >= _LEAST_REQUEST_S
        )
        if conditions.link_is_up and (
            is_idle != was_idle
            or (is_due and (lacks_echo or conditions.streams_are_slow(is_idle=is_idle)))
        ):
            self._asked = (*conditions.now, is_idle)
            self._outbox.add(actions.StreamRequest(is_idle))

    def absence(self) -> str | None:
        """Why the flight may no longer be ours, once."""
        host_s = self._conditions.now.host_s
        if self._conditions.link_is_up or self._up_at_s is None:
            self._up_at_s = host_s
        if host_s - self._up_at_s <= ABSENCE_S:
            return None
        self._up_at_s = host_s
        return f"no link to the autopilot for {ABSENCE_S / 60:.0f} minutes"
