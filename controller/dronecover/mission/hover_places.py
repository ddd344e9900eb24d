"""Moves an aircraft's goal aside where another has the place, and makes way for a blocked one."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.states import State
from dronecover.aircraft.whereabouts import Control
from dronecover.mission.claims import grown
from dronecover.mission.member import Member
from dronecover.mission.separation import MARGIN_M, Separation
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place, Pose, Spot

# Hovering aircraft keep this much more, so that either can leave in any direction.
_ROOM_M = 2.0
_CANDIDATE_SPACING_M, _MOST_CANDIDATES = 2.0, 80
_FIRST_REACH_M = 40.0
_COST_OF_BLINDNESS = 100.0
_STICKINESS_M = 5.0
_NEAR_M = 40.0
_MAKE_WAY_AFTER_S, _MAKE_WAY_FOR_S = 5.0, 25.0
_SEND_HOME_AFTER_S = 30.0

_Obstacle = tuple[Any, float]
"""A spot or a shape, and how far to keep from it."""


class _Aside(NamedTuple):
    place: Place
    instead_of: Place
    """The plan's waypoint at the time."""


class HoverPlaces:
    def __init__(self, separation: Separation) -> None:
        self._separation = separation
        self._aside: dict[str, _Aside] = {}
        self._ways: dict[str, tuple[float, Any]] = {}

    def goal_for(self, member: Member, wanted: Goal) -> Goal:
        """`wanted`, or the best free place near it; from there it still sees all, if any does."""
        obstacles, aside = list(self._obstacles(member)), self._aside.get(member.name)
        old = aside.place if aside and _is_free(aside.place.spot, obstacles, slack_m=0.5) else None
        if old and aside and self._is_worth_keeping(member, aside):
            return Goal(old, wanted.heading_deg)
        if _is_free(wanted.place.spot, obstacles):
            self._aside.pop(member.name, None)
            return wanted
        self._separation.note_search(member.name)
        spots = _free_spots(wanted.place.spot, obstacles)
        options = [self._option(member, wanted.place, spot) for spot in spots]
        if old:
            cost_m, place = self._option(member, wanted.place, old.spot)
            is_high_enough = 0 <= old.up_m - place.up_m < 1
            options.append((cost_m - _STICKINESS_M, old if is_high_enough else place))
        for _, place in sorted(options):
            if member.airspace.allows_spot(place.spot):
                self._aside[member.name] = _Aside(place, member.planner.waypoint)
                return Goal(place, wanted.heading_deg)
        return wanted

    def has_place_for(self, member: Member, target: Place) -> bool:
        """Whether it could see this target, if it had no other, from a place that is free now."""
        obstacles, site = list(self._obstacles(member)), member.conditions.site
        if _is_free(target.spot, obstacles):
            return True
        margin_m = member.conditions.config.flight.margin_m
        heading_deg = site.camera.holding_heading_deg(site.shape.bearing_deg(target.spot))
        for spot in _free_spots(target.spot, obstacles):
            up_m = min(member.airspace.ceiling_up_m(spot), target.up_m + site.most_drop_m)
            pose = Pose(*spot, up_m, heading_deg)
            spare_m = Footprint(site.camera, site.frame, pose).spare_m(target)
            if spare_m >= margin_m and member.airspace.allows_spot(spot):
                return True
        return False

    def clear_blocked_ways(self) -> None:
        """The others keep off the route of a blocked aircraft, and in the end are sent home."""
        for member in self._separation.members.values():
            if (way := self._way_to_keep_clear(member)) is None or member.state != State.RETURNING:
                continue
            for other, claim in self._separation.others(member):
                if shapely.distance(way, claim.area) >= self._separation.distance_m(claim):
                    continue
                if other.state == State.COVERING and member.blocked_s > _SEND_HOME_AFTER_S:
                    other.obey("return", f"it blocks the way home of {member.name}")
                elif other.blocked_s > _MAKE_WAY_AFTER_S and _rank(member) < _rank(other):
                    self._make_way(other, claim.where.place, self._ways[member.name][0])

    def _make_way(self, member: Member, here: Place, until_s: float) -> None:
        """Two on their way home may each stand where the other must go."""
        descent = member.aircraft.descent
        if descent and descent.goal and self._separation.may_search(member.name):
            descent.make_way(self.goal_for(member, Goal(here, descent.goal.heading_deg)), until_s)

    def _is_worth_keeping(self, member: Member, aside: _Aside) -> bool:
        """The way to a better place may lead out of view. Another aircraft may be on it, and
        setting off swings the picture by a degree or two, which loses a target at its edge."""
        own, plan, place = member.whereabouts, member.planner, aside.place
        if own is None or math.dist(own.place, place) > _NEAR_M:
            return False
        if not len(plan) or plan.lowest_view_up_m(place.spot) > place.up_m + 1e-6:
            return False
        if place.up_m > plan.highest_view_up_m + 1e-6:
            return False
        # A place aside makes no allowance for the lean of a camera that is fixed to the body.
        if aside.instead_of == plan.waypoint and not member.conditions.site.camera.is_body_fixed:
            return True
        flying = (c for _, c in self._separation.others(member) if c.control is not Control.PARKED)
        return any(math.dist(claim.here, place.spot) < _NEAR_M for claim in flying)

    def _way_to_keep_clear(self, member: Member) -> Any:
        clock_s = member.conditions.now.clock_s
        until_s, way = self._ways.get(member.name, (-math.inf, None))
        if clock_s < until_s:
            return way
        self._ways.pop(member.name, None)
        goal, own = member.goal, member.whereabouts
        if member.blocked_s <= _MAKE_WAY_AFTER_S or goal is None or own is None:
            return None
        if not self._separation.may_search(member.name):
            return None
        self._separation.note_search(member.name)
        corners = member.airspace.route(own.place, goal.place) or [goal.place]
        way = shapely.linestrings([corner.spot for corner in (own.place, *corners)])
        self._ways[member.name] = (clock_s + _MAKE_WAY_FOR_S, way)
        return way

    def _obstacles(self, member: Member) -> Iterator[_Obstacle]:
        separation, rank = self._separation, _rank(member)
        apart_m = separation.separation_m + MARGIN_M + _ROOM_M
        for other, claim in separation.others(member):
            if other.pad:
                yield other.pad.spot, apart_m - _ROOM_M / 2
            if claim.control is Control.NOT_OURS:
                yield claim.area, separation.distance_m(claim) + _ROOM_M
            elif other.state in (State.HOLDING, State.LANDING):
                yield claim.rest, apart_m
            elif _rank(other) < rank:
                if other.state == State.COVERING and other.goal:
                    yield other.goal.place.spot, apart_m
                if other.name in self._ways:
                    yield self._ways[other.name][1], apart_m

    def _option(self, member: Member, wanted: Place, spot: Spot) -> tuple[float, Place]:
        own = member.whereabouts
        assert own is not None
        needed_m, highest_m = (
            member.planner.lowest_view_up_m(spot),
            member.planner.highest_view_up_m,
        )
        place = member.airspace.clamp((*spot, max(wanted.up_m, min(needed_m, highest_m))))
        blind_m = max(0.0, needed_m - place.up_m, place.up_m - max(highest_m, wanted.up_m))
        flight_m = math.dist(wanted, place) + math.dist(own.place.spot, spot) / 2
        return flight_m + _COST_OF_BLINDNESS * blind_m, place


def _distance_m(spot: Spot, taken: Any) -> float:
    if isinstance(taken, tuple):
        return math.dist(spot, taken)
    return float(shapely.distance(shapely.points(spot), taken))


def _is_free(spot: Spot, obstacles: list[_Obstacle], slack_m: float = 0.0) -> bool:
    return all(_distance_m(spot, taken) >= apart_m - slack_m for taken, apart_m in obstacles)


def _free_spots(spot: Spot, obstacles: list[_Obstacle]) -> list[Spot]:
    """The nearest on the edge of what is taken. Far obstacles count only if they must."""
    gaps_m = [_distance_m(spot, taken) - 1.1 * apart_m for taken, apart_m in obstacles]
    reach_m = _FIRST_REACH_M
    while True:
        near = [each for each, gap_m in zip(obstacles, gaps_m, strict=True) if gap_m < reach_m]
        areas = [shapely.points(at) if isinstance(at, tuple) else at for at, _ in near]
        taken = shapely.union_all(grown(areas, np.array([apart_m for _, apart_m in near])))
        edge = shapely.get_coordinates(shapely.segmentize(taken.boundary, _CANDIDATE_SPACING_M))
        distances_m = np.hypot(*(edge - spot).T)
        nearest = np.argsort(distances_m, kind="stable")[:_MOST_CANDIDATES]
        if distances_m[nearest[-1]] < reach_m or len(near) == len(obstacles):
            return list(map(tuple, edge[nearest].tolist()))
        reach_m = max(2 * reach_m, distances_m[nearest[-1]] + 1)


def _rank(member: Member) -> tuple[bool, bool, float, str]:
    """Who keeps a place: one on its way home, then one with targets, then the first to launch."""
    has_targets = member.sortie is not None and len(member.sortie.planner) > 0
    armed_s = member.armed_at_s
    is_returning = member.state == State.RETURNING
    return not is_returning, not has_targets, math.inf if armed_s is None else armed_s, member.name
