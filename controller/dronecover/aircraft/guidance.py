"""Sends the aircraft along one leg, and notices when it is not going there."""

import math
from collections import deque
from typing import NamedTuple

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.conditions import Conditions
from dronecover.world.frame import Place, turn_deg

_REPEAT_S = 0.7
_CONFIRM_S = 5.0
_ECHO_TOLERANCE_M = 0.3
_FOREIGN_TARGET_M = 1.0
# A Pause in a hover moves the waypoint by no more than the aircraft has wandered.
_EXACT_ECHO_M = 0.05
_OWN_STOP_S = 2.0
_ECHO_LASTS_S = 1.0
_ARRIVED_M = 2.0
_PROGRESS_M, _PROGRESS_S = 1.0, 20.0
# New targets are served at once, but a flood of them must not choke a radio link.
_BURST, _BURST_REFILL_HZ = 20.0, 50.0
_SLOW_RATE_HZ = 0.25
_STILL_MPS = 0.5
# An autopilot gives up a turn after a few seconds, or when the pilot nudges the yaw stick.
_OFF_HEADING_DEG, _TURN_AGAIN_S = 3.0, 1.5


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


def _stop_point(echo: events.TargetEcho) -> actions.StopPoint:
    return actions.StopPoint(echo.lat_deg, echo.lon_deg, echo.alt_amsl_m)


class Guidance:
    """An autopilot neither acknowledges a waypoint nor says that it dropped one (beyond the fence,
    say). The only evidence is its echo of the active one, and the aircraft's motion.

    The echo is also the only sign of another station's waypoint. One of ours would overwrite that
    unseen, so whatever can wait is sent just after an echo.
    """

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._tokens = _BURST
        self._recent: deque[Place] = deque(maxlen=256)
        self._sent = Now(-math.inf, -math.inf)
        self._echo: events.TargetEcho | None = None
        self._echoed_s = (-math.inf, -math.inf)
        """When the last echo but one, and the last, left the autopilot."""
        self._inherited: events.TargetEcho | None = None
        self._stops_s: deque[float] = deque()
        self._own_stops: deque[actions.StopPoint] = deque(maxlen=8)
        self.live: list[Place] = []
        """The waypoints that the autopilot may be flying to: those not known to be replaced."""
        self.forget()

    def forget(self) -> None:
        """What was sent no longer counts: the next goal is sent even if it is the same."""
        self.goal: Goal | None = None
        self._is_urgent = False
        self._unconfirmed = 0
        self._waiting_since_s = 0.0
        self._stopped_s = -math.inf
        self._last_place: Place | None = None
        self._progress_m = self._stalled_s = self._boot_s = 0.0

    def inherit(self) -> None:
        """The aircraft is handed to us. The waypoint that it has now is no takeover."""
        self._inherited, self.live = self._echo, []

    def restore(self, gotos: list[actions.Goto], stop_point: actions.StopPoint | None) -> None:
        conditions = self._conditions
        if stop_point:
            self._own_stops.append(stop_point)
        if conditions.pad is None or (launch := conditions.launch) is None:
            return
        for goto in gotos:
            alt_amsl_m = goto.alt_amsl_m or launch.alt_amsl_m + goto.height_m
            place = self._place(events.TargetEcho(goto.lat_deg, goto.lon_deg, alt_amsl_m))
            self._recent.append(place)
            self.live = [place]

    def shift_heights(self, up_m: float) -> None:
        shifted = (Place(*place.spot, place.up_m + up_m) for place in self._recent)
        self._recent = deque(shifted, self._recent.maxlen)

    def may_send(self, *, is_urgent: bool) -> bool:
        """Whether a new goal may go now: at once if urgent, otherwise at the command rate."""
        conditions, now = self._conditions, self._conditions.now
        self._is_urgent |= is_urgent or self.goal is None
        if self._tokens_now < 1:
            return False
        if self._is_urgent:
            return True
        rate_hz = conditions.config.flight.max_command_rate_hz
        if conditions.autopilot.slows_for_each_waypoint:
            rate_hz = min(rate_hz, _SLOW_RATE_HZ)
        return (now.clock_s - self._sent.clock_s) * rate_hz >= 1 and self._has_just_echoed

    @property
    def _tokens_now(self) -> float:
        """On a thin link, no more waypoints go up than positions come down."""
        conditions, most, refill_hz = self._conditions, _BURST, _BURST_REFILL_HZ
        if conditions.link_is_thin:
            most = refill_hz = conditions.position_hz
        return min(most, self._tokens + (conditions.now.host_s - self._sent.host_s) * refill_hz)

    @property
    def _echo_lasts_s(self) -> float:
        return _ECHO_LASTS_S * max(1.0, self._conditions.slowdown / 2)

    @property
    def _has_just_echoed(self) -> bool:
        age_s = self._conditions.age_s(events.TargetEcho)
        return age_s == 0 or age_s > self._echo_lasts_s

    def steer(self, goal: Goal) -> list[actions.Action]:
        """Send `goal` if it is new, and again while it or its heading has not been taken up."""
        now = self._conditions.now
        if not self._conditions.hold_guard.allows_waypoint(now):
            return []
        if goal.is_same(self.goal):
            self._is_urgent = False
            return self.repeat()
        self._tokens, self._stopped_s = self._tokens_now - 1, -math.inf
        self.goal, self._sent, self._is_urgent = goal, now, False
        self._recent.append(goal.place)
        self.live = [*self.live[-8:], goal.place]
        if not self._unconfirmed:
            self._waiting_since_s = now.host_s
        self._unconfirmed += 1
        return [self._goto(goal)]

    def repeat(self) -> list[actions.Action]:
        now, goal = self._conditions.now, self.goal
        if goal is None or not self._conditions.hold_guard.allows_waypoint(now):
            return []
        if self._unconfirmed:
            is_due = now.host_s - self._sent.host_s >= _REPEAT_S
        else:
            is_due = now.clock_s - self._sent.clock_s >= _TURN_AGAIN_S and self._must_turn(goal)
        if not is_due or not self._has_just_echoed:
            return []
        self._sent = now
        return [self._goto(goal)]

    def _must_turn(self, goal: Goal) -> bool:
        conditions, pose = self._conditions, self._conditions.pose
        if pose is None or abs(turn_deg(pose.heading_deg, goal.heading_deg)) < _OFF_HEADING_DEG:
            return False
        is_there = math.dist(pose.place, goal.place) < _ARRIVED_M
        return is_there or not conditions.autopilot.slows_for_each_waypoint

    def _goto(self, goal: Goal) -> actions.Goto:
        (east_m, north_m, up_m), heading_deg = goal
        height_m, above_home_m, alt_amsl_m = self._conditions.heights(up_m)
        lat_deg, lon_deg = self._conditions.site.frame.to_global(east_m, north_m)
        return actions.Goto(
            lat_deg, lon_deg, height_m, heading_deg, None, None, above_home_m, alt_amsl_m
        )

    def stop(self, heading_deg: float) -> list[actions.Action]:
        """Brake, and say so again each second until it is still, or has echoed where it stops."""
        conditions = self._conditions
        position, pose = conditions.position, conditions.pose
        if position is None or pose is None or conditions.pad is None or conditions.launch is None:
            return []
        has_stopped = self._stopped_s > -math.inf
        if has_stopped and conditions.position_is_fresh and conditions.speed_mps < _STILL_MPS:
            # If it moves off again, the echo gets a second to show that another station sent it.
            self.live, self._stopped_s = [], conditions.now.host_s
            return []
        if has_stopped and self._is_braking_to_own_stop:
            return []  # Each repeat would move that point farther on.
        if not conditions.link_is_up or conditions.now.host_s - self._stopped_s < 1:
            return []
        if not conditions.hold_guard.allows_waypoint(conditions.now):
            return []
        self.forget()
        self._stopped_s = conditions.now.host_s
        if conditions.autopilot.shared_hold:
            moments_s = [*self._stops_s, conditions.now.host_s]
            if delay_s := conditions.probes.repeat_delay_s:
                moments_s.append(conditions.now.host_s + delay_s - _OWN_STOP_S / 4)
            self._stops_s = deque(sorted(moments_s), maxlen=16)
        height_m, *others = conditions.heights(conditions.pad.airspace.clamp(pose.place).up_m)
        return [actions.Stop(position.lat_deg, position.lon_deg, height_m, heading_deg, *others)]

    @property
    def _is_braking_to_own_stop(self) -> bool:
        echo = self._echo
        return bool(echo and self.echoed and _stop_point(echo) in self._own_stops)

    def take_echo(self, echo: events.TargetEcho) -> bool:
        """True if it shows a waypoint that we did not send."""
        conditions, self._echo = self._conditions, echo
        self._echoed_s = self._echoed_s[1], conditions.now.host_s - conditions.position_delay_s
        if conditions.pad is None or conditions.launch is None:
            return False
        place = self._place(echo)
        same_m, foreign_m = _ECHO_TOLERANCE_M, _FOREIGN_TARGET_M
        if conditions.autopilot.shared_hold:
            same_m = foreign_m = _EXACT_ECHO_M
        nearest_m = math.inf
        for newer, sent in enumerate(reversed(self._recent)):
            nearest_m = min(nearest_m, math.dist(sent, place))
            if nearest_m <= same_m:
                self._confirm(newer)
                return False
        if self._inherited and math.dist(self._place(self._inherited), place) <= foreign_m:
            return False
        return nearest_m > foreign_m and _stop_point(echo) not in self._own_stops

    def claim_stop(self, echo: events.TargetEcho) -> actions.StopPoint | None:
        """Each stop of ours accounts for one new waypoint, within braking distance."""
        conditions, pose, stops_s = self._conditions, self._conditions.pose, self._stops_s
        # Only an echo that still showed the old waypoint proves that a stop has had no effect.
        while stops_s and self._echoed_s[0] - stops_s[0] > _OWN_STOP_S:
            stops_s.popleft()
        if not stops_s or stops_s[0] > conditions.now.host_s or pose is None:
            return None
        reach_m = 2 * math.hypot(*conditions.drift) + _ARRIVED_M
        if conditions.position_is_fresh and math.dist(pose.place, self._place(echo)) > reach_m:
            return None
        stops_s.popleft()
        if self.goal and conditions.probes.repeat_delay_s:
            self.forget()  # The stop's repeat has replaced the waypoint.
        self._own_stops.append(point := _stop_point(echo))
        return point

    @property
    def echoed(self) -> Place | None:
        """Where the autopilot says that it is going, whoever sent it there."""
        conditions, age_s = self._conditions, self._conditions.age_s(events.TargetEcho)
        is_known = conditions.pad and conditions.launch and age_s <= self._echo_lasts_s
        return self._place(self._echo) if self._echo and is_known else None

    def _place(self, echo: events.TargetEcho) -> Place:
        conditions = self._conditions
        assert conditions.pad is not None and conditions.launch is not None
        up_m = conditions.pad.place.up_m + echo.alt_amsl_m - conditions.launch.alt_amsl_m
        return Place(*conditions.site.frame.to_local(echo.lat_deg, echo.lon_deg), up_m)

    def _confirm(self, newer: int) -> None:
        """The autopilot has the waypoint that was sent before the latest `newer`."""
        if self.goal is None:
            return
        if newer < self._unconfirmed:
            self._inherited = None
        # If all seemed confirmed, an older waypoint was reordered past the newest.
        if newer < self._unconfirmed or not self._unconfirmed:
            self._unconfirmed, self._waiting_since_s = newer, self._conditions.now.host_s
            self.live = self.live[-1 - newer :]

    def take_position(self) -> None:
        pose, position = self._conditions.pose, self._conditions.position
        if self.goal is None or pose is None or position is None:
            return
        left_m = math.dist(pose.place, self.goal.place)
        if self._last_place is not None:
            self._progress_m += math.dist(self._last_place, self.goal.place) - left_m
            self._stalled_s += min(position.boot_s - self._boot_s, _ECHO_LASTS_S)
        self._last_place, self._boot_s = pose.place, position.boot_s
        if left_m < _ARRIVED_M or self._progress_m >= _PROGRESS_M or self._unconfirmed:
            self._progress_m = self._stalled_s = 0.0

    @property
    def is_unconfirmed_for_long(self) -> bool:
        waited_s = self._conditions.now.host_s - self._waiting_since_s
        return bool(self._unconfirmed) and waited_s > 2 * _REPEAT_S * self._echo_lasts_s

    def trouble(self) -> tuple[str, str] | None:
        """A code and the operator's text, if the waypoint was refused or is not getting closer."""
        conditions, goal = self._conditions, self.goal
        if goal is None:
            return None
        if self._unconfirmed and conditions.now.host_s - self._waiting_since_s > _CONFIRM_S:
            text = f"the autopilot refused {self.name(goal)}; it may lie beyond the fence"
            return "target-refused", text + conditions.quoted_warnings()
        if self._stalled_s > _PROGRESS_S:
            text = f"no progress for {_PROGRESS_S:g} s towards {self.name(goal)}"
            return "no-progress", text + conditions.quoted_warnings()
        return None

    def name(self, goal: Goal) -> str:
        goto = self._goto(goal)
        return f"the waypoint at {goto.lat_deg:.6f}, {goto.lon_deg:.6f}, {goto.height_m:.0f} m up"
