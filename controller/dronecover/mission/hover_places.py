"""Moves an aircraft's goal aside where another has the place, and makes way for a blocked one."""

import math
from collections.abc import Iterator
from typing import Any

import shapely

from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.states import State
from dronecover.mission.claims import Control, hull
from dronecover.mission.member import Member
from dronecover.mission.separation import MARGIN_M, Separation, grown
from dronecover.world.frame import Place, Spot

# Hovering aircraft keep this much more, so that either can leave in any direction.
_ROOM_M = 2.0
_CANDIDATE_SPACING_M, _MOST_CANDIDATES = 2.0, 80
_COST_OF_BLINDNESS = 100.0
_STICKINESS_M = 5.0
_MAKE_WAY_AFTER_S, _MAKE_WAY_FOR_S = 5.0, 25.0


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
        pad = member.conditions.pad
        assert pad is not None
        for _, place in sorted(options):
            if pad.airspace.allows_spot(place.spot):
                self._aside[member.name] = place
                return Goal(place, wanted.heading_deg)
        return wanted

    def note_if_blocked(self, member: Member) -> None:
        """The others then keep off its route for a while."""
        c, aircraft = member.conditions, member.aircraft
        until_s, _ = self._ways.get(member.name, (-math.inf, None))
        if c.now.clock_s < until_s:
            return
        self._ways.pop(member.name, None)
        goal = aircraft.descent.goal if aircraft.descent else aircraft.cruise.goal
        if aircraft.navigator.waited_s > _MAKE_WAY_AFTER_S and goal and c.pose and c.pad:
            corners = c.pad.airspace.route(c.pose.place, goal.place) or [goal.place]
            way = shapely.linestrings([c.pose.spot, *(corner.spot for corner in corners)])
            self._ways[member.name] = (c.now.clock_s + _MAKE_WAY_FOR_S, way)

    def blockers(self, member: Member) -> Iterator[Member]:
        """Those that are still on the route that `member` has asked to be kept clear."""
        _, way = self._ways.get(member.name, (0.0, None))
        for other, claim in self._separation.others(member) if way else ():
            if shapely.distance(way, claim.area) < self._separation.distance_m(claim):
                yield other

    def _obstacles(self, member: Member) -> Iterator[tuple[Any, float]]:
        separation = self._separation
        apart_m = separation.separation_m + MARGIN_M + _ROOM_M
        for other, claim in separation.others(member):
            if pad := other.conditions.pad:
                yield hull([pad.place.spot]), apart_m - _ROOM_M / 2
            if claim.control is Control.NOT_OURS:
                yield claim.area, separation.distance_m(claim) + _ROOM_M
            elif other.state in (State.HOLDING, State.LANDING):
                yield hull([claim.rest]), apart_m
            elif _rank(other) < _rank(member):
                if other.state == State.COVERING and other.aircraft.cruise.goal:
                    yield hull([other.aircraft.cruise.goal.place.spot]), apart_m
                if other.name in self._ways:
                    yield self._ways[other.name][1], apart_m

    def _option(self, member: Member, wanted: Place, spot: Spot) -> tuple[float, Place]:
        c = member.conditions
        assert c.pad is not None and c.pose is not None
        needed_m = member.planner.lowest_view_up_m(spot)
        place = c.pad.airspace.clamp((*spot, max(wanted.up_m, needed_m)))
        blind_m = max(0.0, needed_m - place.up_m)
        flight_m = math.dist(wanted, place) + math.dist(c.pose.spot, spot) / 2
        return flight_m + _COST_OF_BLINDNESS * blind_m, place


def _rank(member: Member) -> tuple[bool, bool, float, str]:
    """Who keeps a place: one on its way home, then one with targets, then the first to launch."""
    has_targets = member.sortie is not None and len(member.sortie.planner) > 0
    armed_s = member.conditions.armed_clock_s
    is_returning = member.state == State.RETURNING
    return not is_returning, not has_targets, math.inf if armed_s is None else armed_s, member.name
