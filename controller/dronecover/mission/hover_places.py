"""Moves an aircraft's goal aside where another has the place, and makes way for a blocked one."""

import math
from collections.abc import Iterator
from typing import Any

import shapely

from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.states import State
from dronecover.aircraft.whereabouts import Control
from dronecover.mission.claims import grown, hull
from dronecover.mission.member import Member
from dronecover.mission.separation import MARGIN_M, Separation
from dronecover.world.frame import Place, Spot

# Hovering aircraft keep this much more, so that either can leave in any direction.
_ROOM_M = 2.0
_CANDIDATE_SPACING_M, _MOST_CANDIDATES = 2.0, 80
_COST_OF_BLINDNESS = 100.0
_STICKINESS_M = 5.0
_MAKE_WAY_AFTER_S, _MAKE_WAY_FOR_S = 5.0, 25.0
_SEND_HOME_AFTER_S = 30.0


class HoverPlaces:
    def __init__(self, separation: Separation) -> None:
        self._separation = separation
        self._aside: dict[str, Place] = {}
        self._ways: dict[str, tuple[float, Any]] = {}

    def goal_for(self, member: Member, wanted: Goal) -> Goal:
        """`wanted`, or the best free place near it; from there it still sees all, if any does."""
        point = shapely.points(wanted.place.spot)
        obstacles = list(self._obstacles(member))
        if all(shapely.distance(point, area) >= distance_m for area, distance_m in obstacles):
            self._aside.pop(member.name, None)
            return wanted
        taken = shapely.union_all([grown(area, distance_m) for area, distance_m in obstacles])
        edge = shapely.get_coordinates(shapely.segmentize(taken.boundary, _CANDIDATE_SPACING_M))
        spots = sorted(map(tuple, edge.tolist()), key=lambda at: math.dist(at, wanted.place.spot))
        options = [self._option(member, wanted.place, spot) for spot in spots[:_MOST_CANDIDATES]]
        if (old := self._aside.get(member.name)) and all(
            shapely.distance(shapely.points(old.spot), area) >= distance_m - 0.5
            for area, distance_m in obstacles
        ):
            cost_m, place = self._option(member, wanted.place, old.spot)
            is_high_enough = 0 <= old.up_m - place.up_m < 1
            options.append((cost_m - _STICKINESS_M, old if is_high_enough else place))
        for _, place in sorted(options):
            if member.airspace.allows_spot(place.spot):
                self._aside[member.name] = place
                return Goal(place, wanted.heading_deg)
        return wanted

    def clear_blocked_ways(self) -> None:
        """The others keep off the route of a blocked aircraft, and in the end are sent home."""
        for member in self._separation.members.values():
            if (way := self._way_to_keep_clear(member)) is None:
                continue
            if member.state != State.RETURNING or member.blocked_s <= _SEND_HOME_AFTER_S:
                continue
            for other, claim in self._separation.others(member):
                is_on_it = shapely.distance(way, claim.area) < self._separation.distance_m(claim)
                if is_on_it and other.state == State.COVERING:
                    other.obey("return", f"it blocks the way home of {member.name}")

    def _way_to_keep_clear(self, member: Member) -> Any:
        clock_s = member.conditions.now.clock_s
        until_s, way = self._ways.get(member.name, (-math.inf, None))
        if clock_s < until_s:
            return way
        self._ways.pop(member.name, None)
        goal, own = member.goal, member.whereabouts
        if member.blocked_s <= _MAKE_WAY_AFTER_S or goal is None or own is None:
            return None
        corners = member.airspace.route(own.place, goal.place) or [goal.place]
        way = shapely.linestrings([corner.spot for corner in (own.place, *corners)])
        self._ways[member.name] = (clock_s + _MAKE_WAY_FOR_S, way)
        return way

    def _obstacles(self, member: Member) -> Iterator[tuple[Any, float]]:
        separation = self._separation
        apart_m = separation.separation_m + MARGIN_M + _ROOM_M
        for other, claim in separation.others(member):
            if other.pad:
                yield hull([other.pad.spot]), apart_m - _ROOM_M / 2
            if claim.control is Control.NOT_OURS:
                yield claim.area, separation.distance_m(claim) + _ROOM_M
            elif other.state in (State.HOLDING, State.LANDING):
                yield hull([claim.rest]), apart_m
            elif _rank(other) < _rank(member):
                if other.state == State.COVERING and other.goal:
                    yield hull([other.goal.place.spot]), apart_m
                if other.name in self._ways:
                    yield self._ways[other.name][1], apart_m

    def _option(self, member: Member, wanted: Place, spot: Spot) -> tuple[float, Place]:
        own = member.whereabouts
        assert own is not None
        needed_m = member.planner.lowest_view_up_m(spot)
        place = member.airspace.clamp((*spot, max(wanted.up_m, needed_m)))
        blind_m = max(0.0, needed_m - place.up_m)
        flight_m = math.dist(wanted, place) + math.dist(own.place.spot, spot) / 2
        return flight_m + _COST_OF_BLINDNESS * blind_m, place


def _rank(member: Member) -> tuple[bool, bool, float, str]:
    """Who keeps a place: one on its way home, then one with targets, then the first to launch."""
    has_targets = member.sortie is not None and len(member.sortie.planner) > 0
    armed_s = member.armed_at_s
    is_returning = member.state == State.RETURNING
    return not is_returning, not has_targets, math.inf if armed_s is None else armed_s, member.name
