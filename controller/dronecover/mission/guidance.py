"""Sends the aircraft to a place, and notices when it is not going there."""

import math
from collections import deque

from dronecover import actions, events
from dronecover.mission.clock import Now
from dronecover.mission.situation import Situation
from dronecover.site.footprint import Vector, holding_heading_deg

_REPEAT_S = 0.7
_CONFIRM_S = 5.0
_ECHO_TOLERANCE_M = 0.3
_FOREIGN_TARGET_M = 2.0
_FOREIGN_ECHOES = 3
_ARRIVED_M = 2.0
_PROGRESS_M, _PROGRESS_S = 1.0, 20.0
# New targets are served at once, but a flood of them must not choke a radio link.
_BURST, _BURST_REFILL_HZ = 20.0, 50.0
_STILL_MPS = 0.5


def _spot(goto: actions.Goto) -> Vector:
    return goto.along_m or 0.0, goto.cross_m or 0.0, goto.height_m


class Guidance:
    """ArduPilot neither acknowledges a position target nor says that it dropped one (beyond the
    fence, say). The only evidence is its echo of the active target, and the aircraft's motion."""

    def __init__(self, situation: Situation, station_m: float) -> None:
        self._s = situation
        config = situation.config
        self._line, self._rate_hz = config.barrier.line, config.flight.max_command_rate_hz
        bearing_deg = self._line.bearing_at_deg(station_m)
        self.heading_deg = holding_heading_deg(config.camera, bearing_deg)
        self._tokens = _BURST
        self._recent: deque[Vector] = deque(maxlen=256)
        self._sent = Now(-math.inf, -math.inf)
        self.forget()

    def forget(self) -> None:
        """What was sent no longer counts: the next place is sent even if it is the same."""
        self._goto: actions.Goto | None = None
        self._is_urgent = False
        self._unconfirmed = 0
        self._waiting_since_s = 0.0
        self._foreign_echoes = 0
        self._stopped_s = -math.inf
        self._last_spot: Vector | None = None
        self._progress_m = 0.0
        self._progress_since_s = self._s.now.clock_s

    def steer(self, aim: Vector, *, is_urgent: bool) -> list[actions.Action]:
        """Head for `aim`: at once if urgent, otherwise no more often than the command rate."""
        now = self._s.now
        if self._goto is not None and _spot(self._goto) == aim:
            if not self._unconfirmed or now.host_s - self._sent.host_s < _REPEAT_S:
                return []
            self._sent = now
            return [self._goto]
        self._is_urgent |= is_urgent or self._goto is None
        tokens = min(_BURST, self._tokens + (now.host_s - self._sent.host_s) * _BURST_REFILL_HZ)
        is_due = (now.clock_s - self._sent.clock_s) * self._rate_hz >= 1
        if tokens < 1 or not (self._is_urgent or is_due):
            return []
        along_m, cross_m, height_m = aim
        place = self._line.place(along_m, cross_m)
        self._goto = actions.Goto(*place, height_m, self.heading_deg, along_m, cross_m)
        self._tokens, self._sent, self._is_urgent = tokens - 1, now, False
        self._stopped_s = -math.inf
        self._recent.append(aim)
        if not self._unconfirmed:
            self._waiting_since_s = now.host_s
        self._unconfirmed += 1
        return [self._goto]

    def stop(self) -> list[actions.Action]:
        """Brake, and say so again each second until the aircraft is known to be still."""
        s, position = self._s, self._s.telemetry.position
        if position is None or not s.link_is_up or s.now.host_s - self._stopped_s < 1:
            return []
        is_still = s.position_is_fresh and s.telemetry.speed_mps < _STILL_MPS
        if is_still and self._stopped_s > -math.inf:
            return []
        self.forget()
        self._stopped_s = s.now.host_s
        flight = s.config.flight
        height_m = min(max(position.height_m, flight.floor_m), flight.ceiling_m)
        return [actions.Stop(position.lat_deg, position.lon_deg, height_m, self.heading_deg)]

    def take_echo(self, echo: events.TargetEcho) -> None:
        position = self._s.telemetry.position
        if self._goto is None or position is None:
            return
        # The echo is above sea level, whatever frame the target was sent in.
        height_m = echo.alt_amsl_m - (position.alt_amsl_m - position.height_m)
        spot = (*self._line.locate(echo.lat_deg, echo.lon_deg), height_m)
        nearest_m = math.inf
        for newer, sent in enumerate(reversed(self._recent)):
            nearest_m = min(nearest_m, math.dist(sent, spot))
            if nearest_m <= _ECHO_TOLERANCE_M:
                # If all seemed confirmed, an older target was reordered past the newest.
                if newer < self._unconfirmed or not self._unconfirmed:
                    self._unconfirmed, self._waiting_since_s = newer, self._s.now.host_s
                break
        is_foreign = nearest_m > _FOREIGN_TARGET_M and not self._unconfirmed
        self._foreign_echoes = self._foreign_echoes + 1 if is_foreign else 0

    def take_position(self) -> None:
        pose = self._s.telemetry.pose
        if self._goto is None or pose is None:
            return
        target, spot = _spot(self._goto), pose[:3]
        left_m = math.dist(spot, target)
        if self._last_spot is not None:
            self._progress_m += math.dist(self._last_spot, target) - left_m
        self._last_spot = spot
        if left_m < _ARRIVED_M or self._progress_m >= _PROGRESS_M or self._unconfirmed:
            self._progress_m, self._progress_since_s = 0.0, self._s.now.clock_s

    @property
    def is_unconfirmed_for_long(self) -> bool:
        return (
            bool(self._unconfirmed) and self._s.now.host_s - self._waiting_since_s > 2 * _REPEAT_S
        )

    @property
    def someone_else_steers(self) -> bool:
        return self._foreign_echoes >= _FOREIGN_ECHOES

    def trouble(self) -> tuple[str, str] | None:
        """A code and the operator's text, if the target was refused or is not getting closer."""
        s, goto = self._s, self._goto
        if goto is None:
            return None
        where = f"the waypoint at {goto.along_m:.0f} m along, {goto.height_m:.0f} m up"
        if self._unconfirmed and s.now.host_s - self._waiting_since_s > _CONFIRM_S:
            text = f"the autopilot refused {where}; it may lie beyond the fence{s.words()}"
            return "target-refused", text
        if s.now.clock_s - self._progress_since_s > _PROGRESS_S and self._last_spot is not None:
            return "no-progress", f"no progress for {_PROGRESS_S:g} s towards {where}{s.words()}"
        return None
