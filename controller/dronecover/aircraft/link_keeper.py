"""Keeps the telemetry coming, and notices when we have been away from the aircraft too long."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.safety import is_located

_STREAM_REQUEST_S, _LEAST_REQUEST_S = 2.0, 0.25
# After this long without us, the flight that we find may no longer be ours.
_ABSENCE_S = 600.0
# An autopilot that has lost its position may send none, and must still be told to land.
_VERIFY_S = 2.0


class LinkKeeper:
    def __init__(self, c: Conditions, outbox: Outbox) -> None:
        self._c, self._outbox = c, outbox
        self._asked: tuple[float, float, bool | None] = (-math.inf, -math.inf, None)
        self._up_s: float | None = None
        self._down_s = self._restarted_s = -math.inf
        self._absent_s = 0.0
        self._before_restart: events.Position | None = None

    def keep_streams(self, *, is_idle: bool, lacks_echo: bool) -> None:
        c, (host_s, clock_s, was_idle) = self._c, self._asked
        is_due = (
            c.now.clock_s - clock_s >= _STREAM_REQUEST_S
            and c.now.host_s - host_s >= _LEAST_REQUEST_S
        )
        if c.link_is_up and (
            is_idle != was_idle
            or (is_due and (lacks_echo or c.telemetry.streams_are_slow(c.now, is_idle=is_idle)))
        ):
            self._asked = (*c.now, is_idle)
            self._outbox.add(actions.StreamRequest(is_idle))

    def restart(self, absent_s: float) -> None:
        self._absent_s, self._before_restart = absent_s, self._c.telemetry.position
        self._restarted_s = self._c.now.host_s

    @property
    def is_unverified(self) -> bool:
        """After a restart, while the telemetry has yet to say how things stand."""
        c = self._c
        is_early = c.now.host_s - self._restarted_s < c.config.safety.link_loss_s
        return self._before_restart is not None and (c.link_is_up or is_early)

    def absence(self) -> str | None:
        """Why the flight may no longer be ours, once; judged by our clock and by the vehicle's."""
        c, host_s, before = self._c, self._c.now.host_s, self._before_restart
        if c.link_is_up or self._up_s is None:
            self._up_s = host_s
        if not c.link_is_up:
            self._down_s = host_s
            if host_s - self._up_s <= _ABSENCE_S:
                return None
            self._up_s = host_s
            return f"no link to the autopilot for {_ABSENCE_S / 60:.0f} minutes"
        if before is None or (not is_located(c) and host_s - self._down_s < _VERIFY_S):
            return None
        self._before_restart, latest = None, c.telemetry.position or before
        if (absent_s := max(self._absent_s, latest.boot_s - before.boot_s)) > _ABSENCE_S:
            return f"the controller was away for {absent_s / 60:.0f} minutes"
        return None
