"""Turns a goal into legs. Each is checked from where the aircraft is, at the moment it is sent."""

import math

from dronecover import actions
from dronecover.aircraft.conditions import BELOW_FLOOR_M, Conditions
from dronecover.aircraft.guidance import Goal, Guidance
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place, between

_LOOK_AHEAD_S = 0.25
_ROUTE_AGAIN_S = 1.0
_AT_CORNER_M, _STILL_MPS = 0.7, 0.4
# Behind other traffic it moves up in steps of at least this much.
_LEAST_STEP_M = 8.0
_NO_ROUTE_S = 5.0
_SLOW_EVASION_S, _SLOW_ROOM_M = 7.0, 25.0


class Navigator:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self.guidance = Guidance(conditions)
        self.forget()

    def forget(self) -> None:
        self.guidance.forget()
        self._goal: Goal | None = None
        self._corners: list[Place] | None = None
        self._looked_s = self._routed_s = -math.inf
        self._no_route_since_s: float | None = None
        self._waiting_since_s: float | None = None
        self._is_evading = False

    def shift_heights(self, up_m: float) -> None:
        """The altitudes that were sent have come to mean another height, so it sends new ones."""
        self.guidance.shift_heights(up_m)
        self.forget()

    @property
    def is_on_last_leg(self) -> bool:
        return self._goal is not None and self._goal.is_same(self.guidance.goal)

    @property
    def waited_s(self) -> float:
        """How long other aircraft have kept it standing, or getting out of their way."""
        since_s = self._waiting_since_s
        return 0.0 if since_s is None else self._conditions.now.clock_s - since_s

    def head_for(self, goal: Goal, *, is_urgent: bool) -> list[actions.Action]:
        conditions, guidance = self._conditions, self.guidance
        if is_urgent and conditions.can_fly_straight and guidance.may_send(is_urgent=True):
            self._goal, self._no_route_since_s = goal, None
            return guidance.steer(goal)
        if (evasion := self.evade(goal.heading_deg)) is not None:
            return evasion
        if not conditions.traffic.may_search:
            return guidance.repeat()
        if not goal.is_same(self._goal):
            if not guidance.may_send(is_urgent=is_urgent):
                return guidance.repeat()
            self._goal, self._corners, self._routed_s = goal, None, -math.inf
        elif self.is_on_last_leg or conditions.now.clock_s - self._looked_s < _LOOK_AHEAD_S:
            return guidance.repeat()
        self._looked_s = conditions.now.clock_s
        end = self._next_end(goal.place)
        is_standing = conditions.speed_mps < _STILL_MPS
        if end is not None or conditions.traffic.is_empty:
            self._waiting_since_s = None
        elif is_standing and self._waiting_since_s is None:
            self._waiting_since_s = conditions.now.clock_s
        if end is not None:
            return guidance.steer(Goal(end, goal.heading_deg))
        active = guidance.goal and guidance.goal.place
        if active and (is_standing or self._leads_on(active) or self._would_stop_beyond(active)):
            return guidance.repeat()
        return guidance.stop(goal.heading_deg)

    def evade(self, heading_deg: float) -> list[actions.Action] | None:
        """Get out of the way of an aircraft that we do not fly. None if there is no need to."""
        conditions, guidance = self._conditions, self.guidance
        traffic, pose = conditions.traffic, conditions.pose
        if traffic.is_empty or pose is None:
            return None
        # Where each new waypoint brakes the aircraft, it goes far, and is left to get there.
        is_slow = conditions.autopilot.slows_for_each_waypoint
        is_under_way = guidance.goal and math.dist(pose.place, guidance.goal.place) > _AT_CORNER_M
        is_recent = conditions.now.clock_s - self._looked_s < _SLOW_EVASION_S
        if is_slow and self._is_evading and is_under_way and is_recent:
            return guidance.repeat()
        if not traffic.is_in_the_way():
            if self._is_evading:
                self._is_evading, self._goal = False, None
            return None
        if self._is_evading and conditions.now.clock_s - self._looked_s < _ROUTE_AGAIN_S:
            return guidance.repeat()
        self._is_evading, self._looked_s = True, conditions.now.clock_s
        if self._waiting_since_s is None:
            self._waiting_since_s = conditions.now.clock_s
        spot = (is_slow and traffic.way_out(_SLOW_ROOM_M)) or traffic.way_out()
        if spot is None:
            return guidance.stop(heading_deg)
        return guidance.steer(Goal(self._airspace.clamp((*spot, pose.up_m)), heading_deg))

    def trouble(self) -> tuple[str, str] | None:
        since_s, clock_s = self._no_route_since_s, self._conditions.now.clock_s
        if self._goal and since_s is not None and clock_s - since_s > _NO_ROUTE_S:
            return "no-route", f"no allowed way leads to {self.guidance.name(self._goal)}"
        return self.guidance.trouble()

    @property
    def _airspace(self) -> Airspace:
        assert self._conditions.pad is not None
        return self._conditions.pad.airspace

    def _next_end(self, goal: Place) -> Place | None:
        """The end of a leg towards the goal that may be flown from here and now, if any may."""
        conditions, airspace = self._conditions, self._airspace
        assert conditions.pose is not None
        here = conditions.pose.place
        floor_m = airspace.floor_up_m(here.spot)
        is_low = here.up_m < floor_m - BELOW_FLOOR_M
        if not is_low and self._is_clear(goal):
            self._no_route_since_s = None
            return goal
        if is_low and conditions.speed_mps < _STILL_MPS:
            return Place(*here.spot, floor_m)
        if is_low and self._is_climbing_in_place(here):
            return self.guidance.goal.place if self.guidance.goal else None
        if not (corners := self._route(here, goal)):
            return None
        while len(corners) > 1 and not is_low and self._is_clear(corners[1]):
            del corners[0]
        active = self.guidance.goal
        if active and active.place == corners[0] and math.dist(here, corners[0]) > _AT_CORNER_M:
            return active.place
        if len(corners) > 1 and math.dist(here, corners[0]) <= _AT_CORNER_M:
            del corners[0]
        return self._cleared_part(here, corners[0])

    def _is_climbing_in_place(self, here: Place) -> bool:
        active = self.guidance.goal
        return active is not None and math.dist(active.place.spot, here.spot) < 2 * _AT_CORNER_M

    def _route(self, here: Place, goal: Place) -> list[Place] | None:
        conditions, clock_s = self._conditions, self._conditions.now.clock_s
        # A standing aircraft that cannot go on looks for a new way; a moving one keeps its route.
        is_stuck = conditions.speed_mps < _STILL_MPS or self._corners is None
        if is_stuck and clock_s - self._routed_s >= _ROUTE_AGAIN_S:
            self._routed_s = clock_s
            self._corners = conditions.traffic.route(here, goal) or self._airspace.route(here, goal)
            if self._corners is not None:
                self._no_route_since_s = None
            elif self._no_route_since_s is None:
                self._no_route_since_s = clock_s
        return self._corners

    def _is_clear(self, end: Place) -> bool:
        conditions = self._conditions
        assert conditions.pose is not None
        is_allowed = self._airspace.allows(conditions.pose.place, end, conditions.drift)
        return is_allowed and conditions.traffic.cleared_share(end.spot) == 1

    def _cleared_part(self, here: Place, end: Place) -> Place | None:
        conditions, active = self._conditions, self.guidance.goal
        if (share := conditions.traffic.cleared_share(end.spot)) < 1:
            gained_m = share * math.dist(here.spot, end.spot)
            if active and self._leads_on(active.place):
                gained_m -= math.dist(here.spot, active.place.spot)
            if gained_m < _LEAST_STEP_M:
                return None
            end = between(here, end, share)
        return end if self._airspace.allows(here, end, conditions.drift) else None

    def _would_stop_beyond(self, waypoint: Place) -> bool:
        """An autopilot that picks its own point to stop at may pick one that was never checked."""
        conditions, pose = self._conditions, self._conditions.pose
        if pose is None or not conditions.autopilot.shared_hold:
            return False
        return math.dist(pose.spot, waypoint.spot) < math.hypot(*conditions.drift[:2])

    def _leads_on(self, place: Place) -> bool:
        """Whether going on to `place` brings the aircraft nearer to its next corner."""
        pose, corners = self._conditions.pose, self._corners
        if pose is None or not corners:
            return False
        detour_m = math.dist(pose.place, place) + math.dist(place, corners[0])
        return detour_m - math.dist(pose.place, corners[0]) < 2 * _AT_CORNER_M
