"""Sends the aircraft along one leg, and notices when it is not going there."""

import math
from collections import deque
from typing import NamedTuple

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.conditions import Conditions
from dronecover.world.frame import Place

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


class Goal(NamedTuple):
    place: Place
    heading_deg: float

    def is_same(self, other: "Goal | None") -> bool:
        """Equal but for rounding."""
        return (
            other is not None
            and math.dist(self[0], other[0]) < 1e-6
            and abs(self[1] - other[1]) < 1e-6
        )


class Guidance:
    """An autopilot neither acknowledges a waypoint nor says that it dropped one (beyond the fence,
    say). The only evidence is its echo of the active one, and the aircraft's motion."""

    def __init__(self, c: Conditions) -> None:
        self._c = c
        self._rate_hz = c.config.flight.max_command_rate_hz
        self._tokens = _BURST
        self._recent: deque[Place] = deque(maxlen=256)
        self._sent = Now(-math.inf, -math.inf)
        self.forget()

    def forget(self) -> None:
        """What was sent no longer counts: the next goal is sent even if it is the same."""
        self._goal: Goal | None = None
        self._is_urgent = False
        self._unconfirmed = 0
        self._waiting_since_s = 0.0
        self._foreign_echoes = 0
        self._stopped_s = -math.inf
        self._last_place: Place | None = None
        self._progress_m = 0.0
        self._progress_since_s = self._c.now.clock_s

    def steer(self, goal: Goal, *, is_urgent: bool) -> list[actions.Action]:
        """Head for `goal`: at once if urgent, otherwise no more often than the command rate."""
        now = self._c.now
        if goal.is_same(self._goal):
            if not self._unconfirmed or now.host_s - self._sent.host_s < _REPEAT_S:
                return []
            self._sent = now
            return [self._goto(goal)]
        self._is_urgent |= is_urgent or self._goal is None
        tokens = min(_BURST, self._tokens + (now.host_s - self._sent.host_s) * _BURST_REFILL_HZ)
        is_due = (now.clock_s - self._sent.clock_s) * self._rate_hz >= 1
        if tokens < 1 or not (self._is_urgent or is_due):
            return []
        self._goal, self._tokens, self._sent, self._is_urgent = goal, tokens - 1, now, False
        self._stopped_s = -math.inf
        self._recent.append(goal.place)
        if not self._unconfirmed:
            self._waiting_since_s = now.host_s
        self._unconfirmed += 1
        return [self._goto(goal)]

    def _goto(self, goal: Goal) -> actions.Goto:
        (east_m, north_m, up_m), heading_deg = goal
        return actions.Goto(*self._c.site.frame.to_global(east_m, north_m), up_m, heading_deg)

    def stop(self, heading_deg: float) -> list[actions.Action]:
        """Brake, and say so again each second until the aircraft is known to be still."""
        c, position = self._c, self._c.telemetry.position
        if position is None or not c.link_is_up or c.now.host_s - self._stopped_s < 1:
            return []
        is_still = c.position_is_fresh and c.telemetry.speed_mps < _STILL_MPS
        if is_still and self._stopped_s > -math.inf:
            return []
        self.forget()
        self._stopped_s = c.now.host_s
        flight = c.config.flight
        height_m = min(max(position.height_m, flight.floor_m), flight.ceiling_m)
        return [actions.Stop(position.lat_deg, position.lon_deg, height_m, heading_deg)]

    def take_echo(self, echo: events.TargetEcho) -> None:
        position = self._c.telemetry.position
        if self._goal is None or position is None:
            return
        # The echo is above sea level, whatever frame the waypoint was sent in.
        height_m = echo.alt_amsl_m - (position.alt_amsl_m - position.height_m)
        place = (*self._c.site.frame.to_local(echo.lat_deg, echo.lon_deg), height_m)
        nearest_m = math.inf
        for newer, sent in enumerate(reversed(self._recent)):
            nearest_m = min(nearest_m, math.dist(sent, place))
            if nearest_m <= _ECHO_TOLERANCE_M:
                # If all seemed confirmed, an older waypoint was reordered past the newest.
                if newer < self._unconfirmed or not self._unconfirmed:
                    self._unconfirmed, self._waiting_since_s = newer, self._c.now.host_s
                break
        is_foreign = nearest_m > _FOREIGN_TARGET_M and not self._unconfirmed
        self._foreign_echoes = self._foreign_echoes + 1 if is_foreign else 0

    def take_position(self) -> None:
        pose = self._c.pose
        if self._goal is None or pose is None:
            return
        left_m = math.dist(pose.place, self._goal.place)
        if self._last_place is not None:
            self._progress_m += math.dist(self._last_place, self._goal.place) - left_m
        self._last_place = pose.place
        if left_m < _ARRIVED_M or self._progress_m >= _PROGRESS_M or self._unconfirmed:
            self._progress_m, self._progress_since_s = 0.0, self._c.now.clock_s

    @property
    def is_unconfirmed_for_long(self) -> bool:
        waited_s = self._c.now.host_s - self._waiting_since_s
        return bool(self._unconfirmed) and waited_s > 2 * _REPEAT_S

    @property
    def someone_else_steers(self) -> bool:
        return self._foreign_echoes >= _FOREIGN_ECHOES

    def trouble(self) -> tuple[str, str] | None:
        """A code and the operator's text, if the waypoint was refused or is not getting closer."""
        c, goal = self._c, self._goal
        if goal is None:
            return None
        if self._unconfirmed and c.now.host_s - self._waiting_since_s > _CONFIRM_S:
            text = f"the autopilot refused {self._name(goal)}; it may lie beyond the fence"
            return "target-refused", text + c.quoted_warnings()
        if c.now.clock_s - self._progress_since_s > _PROGRESS_S and self._last_place is not None:
            text = f"no progress for {_PROGRESS_S:g} s towards {self._name(goal)}"
            return "no-progress", text + c.quoted_warnings()
        return None

    def _name(self, goal: Goal) -> str:
        goto = self._goto(goal)
        return f"the waypoint at {goto.lat_deg:.6f}, {goto.lon_deg:.6f}, {goto.height_m:.0f} m up"
