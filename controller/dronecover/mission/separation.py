"""Keeps the aircraft apart, seen from above, so that none is ever directly over another.

Each aircraft claims the places that it may pass (`claims.py`). A leg is sent only as far as its
claim stays `separation_m` and a margin from every other. So aircraft that we fly never meet, and
what remains is that they keep moving: a route goes round every aircraft that stands and beside
every long leg, and waits only for one that moves, whose own leg is already cleared.
`hover_places.py` keeps their goals apart.
"""

import math
from collections.abc import Iterator, Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from dronecover.aircraft.states import State
from dronecover.aircraft.traffic import Traffic
from dronecover.aircraft.whereabouts import Control, Whereabouts
from dronecover.coverage.offline import path_length_m
from dronecover.mission.claims import Box, Claim, grown, hull, swept
from dronecover.mission.member import Member
from dronecover.world.airspace import Zone
from dronecover.world.frame import Place, Spot

MARGIN_M = 2.0
"""For two aircraft's straying from their legs."""
_PARKED_MARGIN_M, _PILOT_MARGIN_M = 0.5, 5.0
# Between pads that stand close, an aircraft at the floor may pass this near to overhead.
_LEAST_BESIDE_M = 5.0
_TOLERANCE_M = 0.05
_ROUTED_AROUND_M = 150.0
# A longer leg would take too long to wait for, so a route that is not much longer passes beside it.
_LONG_LEG_M = 100.0
# With more such legs, or more aircraft about, the search would stall the flight loop.
_MOST_LEGS_PASSED, _MOST_ZONES_WITH_LEGS = 8, 20
_ESCAPE_ROOM_M = 4.0
_BISECTIONS = 7
_FEW_ZONES = 8


class _Pads(Enum):
    """How a route passes parked aircraft. Each is tried only if those before it find no way."""

    APART = auto()
    ABOVE = auto()
    """The floor's height counts towards the distance."""
    CLOSELY = auto()
    """Only on the way home, where the alternative is to land somewhere unknown."""


class Separation:
    def __init__(self, separation_m: float, members: Mapping[str, Member]) -> None:
        self.separation_m, self.members = separation_m, members
        self._claims: dict[str, Claim] = {}
        self._searcher: str | None = None

    def begin_event(self) -> None:
        self._searcher = None

    def note_search(self, name: str) -> None:
        self._searcher = name

    def may_search(self, name: str) -> bool:
        """One event searches for only one aircraft. The others do at their own next position."""
        return self._searcher in (None, name)

    def traffic_for(self, name: str) -> Traffic:
        return _TrafficView(self, name)

    def claim(self, member: Member) -> Claim | None:
        if (where := member.whereabouts) is None:
            return None
        claim = self._claims.get(member.name)
        if claim is None or (claim.where is not where and claim.where != where):
            claim = self._claims[member.name] = Claim(where)
        return claim

    def others(self, member: Member, near: Box | None = None) -> Iterator[tuple[Member, Claim]]:
        """With `near`, it leaves out some whose claims cannot matter there."""
        within_m = self.separation_m + _PILOT_MARGIN_M
        for other in self.members.values():
            claim = other is not member and self.claim(other)
            if claim and (near is None or claim.box.is_within(within_m, near)):
                yield other, claim

    def distance_m(self, claim: Claim) -> float:
        """How far from this claim every other must stay."""
        margins = {Control.PARKED: _PARKED_MARGIN_M, Control.NOT_OURS: _PILOT_MARGIN_M}
        return self.separation_m + margins.get(claim.control, MARGIN_M)


class _TrafficView(Traffic):
    """The others, as the aircraft of this name sees them."""

    is_empty = False

    def __init__(self, separation: Separation, name: str) -> None:
        self._separation, self._name = separation, name
        self._pads = _Pads.APART

    @property
    def _member(self) -> Member:
        return self._separation.members[self._name]

    @property
    def _own(self) -> Whereabouts:
        own = self._member.whereabouts
        assert own is not None
        return own

    @property
    def may_search(self) -> bool:
        return self._separation.may_search(self._name)

    def _others(self, near: Box | None = None) -> Iterator[tuple[Claim, float]]:
        """Each claim, and how far to keep from it."""
        separation = self._separation
        for _, claim in separation.others(self._member, near):
            distance_m = separation.distance_m(claim)
            if claim.control is Control.PARKED and self._pads is _Pads.CLOSELY:
                distance_m = min(distance_m, _LEAST_BESIDE_M)
            elif claim.control is Control.PARKED and self._pads is _Pads.ABOVE:
                floor_m = self._member.airspace.floor_m - 1
                beside_m = math.sqrt(max(0.0, distance_m**2 - floor_m**2)) + 1
                distance_m = min(distance_m, max(_LEAST_BESIDE_M, beside_m))
            yield claim, distance_m

    def pad_problem(self) -> str | None:
        pad, least_m = self._member.pad, self._separation.separation_m + MARGIN_M
        for other in self._separation.members.values():
            theirs = other.pad
            if other is self._member or pad is None or theirs is None:
                continue
            if (distance_m := math.dist(pad.spot, theirs.spot)) < least_m:
                return (
                    f"it stands {distance_m:.1f} m from the pad of {other.name}; with "
                    f"watch.separation_m, pads must be {least_m:g} m apart"
                )
        return None

    def takeoff_problem(self) -> str | None:
        separation, pad = self._separation, self._member.pad
        least_m = separation.separation_m + MARGIN_M - _TOLERANCE_M
        if (own := separation.claim(self._member)) is None or pad is None:
            return "its place is not known"
        for other, claim in separation.others(self._member, own.box):
            if shapely.distance(own.area, claim.area) >= least_m:
                continue
            if other.conditions.link_is_up:
                return f"{other.name} is near its pad"
            return (
                f"{other.name} has no link, and may be near its pad; once {other.name} is out of "
                f"the way, send `down --aircraft {other.name}`"
            )
        return None

    def route(self, start: Place, end: Place) -> list[Place] | None:
        self._separation.note_search(self._name)
        airspace, tried = self._member.airspace, None
        long_legs = sum(math.dist(each.here, each.rest) > _LONG_LEG_M for each, _ in self._others())
        attempts = [(0 < long_legs <= _MOST_LEGS_PASSED, _Pads.APART)]
        attempts += [(False, _Pads.APART), (False, _Pads.ABOVE)]
        attempts += [(False, _Pads.CLOSELY)] * (self._member.state == State.RETURNING)
        for passes_legs, self._pads in attempts:
            if (zones := self._zones(start, end, passes_legs)) == tried:
                continue
            if passes_legs and len(zones) > _MOST_ZONES_WITH_LEGS:
                continue
            tried = zones
            if not (corners := airspace.with_zones(_joined(zones)).route(start, end)):
                continue
            is_short = path_length_m([start, *corners]) < math.dist(start, end) + _LONG_LEG_M
            if is_short or not passes_legs or zones == self._zones(start, end, False):
                return corners
        self._pads = _Pads.APART
        return None

    def _zones(self, start: Place, end: Place, passes_legs: bool) -> list[Zone]:
        way, goal, zones = hull([start.spot, end.spot]), shapely.points(end.spot), []
        for claim, distance_m in self._others():
            is_long = passes_legs and math.dist(claim.here, claim.rest) > _LONG_LEG_M
            choices = [claim.spots] * (is_long or claim.control is Control.NOT_OURS)
            choices += [(claim.rest,)] * (claim.control is not Control.NOT_OURS)
            for spots in choices:
                area, outline, zone = _obstacle(spots, distance_m + 0.2)
                is_near = shapely.distance(area, way) < _ROUTED_AROUND_M
                # Whoever is where we want to be is waited for.
                if is_near and not shapely.intersects(outline, goal):
                    zones.append(zone)
                    break
        return zones

    def cleared_share(self, end: Spot) -> float:
        here, drift = self._own.place.spot, self._member.conditions.turning_drift
        path = swept(here, drift, [end])
        whole, standing = hull(path), hull(swept(here, drift, []))
        limits = []
        for claim, distance_m in self._others(Box(path)):
            if shapely.distance(whole, claim.area) < distance_m:
                # One that is too near already may still move, if it gets no nearer.
                area = claim.area
                if not (now_m := shapely.distance(standing, area)):
                    now_m = shapely.distance(standing, area := hull([claim.here]))
                # Its room to stop is padded, so that alone would let a waypoint creep nearer.
                end_m = min(distance_m, shapely.distance(hull([here]), area))
                limits.append((area, min(distance_m, now_m) - _TOLERANCE_M, end_m - _TOLERANCE_M))

        if not limits:
            return 1.0
        areas, least_m, ends_m = (np.array(each) for each in zip(*limits, strict=True))

        def is_clear(share: float) -> bool:
            part = (here[0] + share * (end[0] - here[0]), here[1] + share * (end[1] - here[1]))
            area, point = hull(swept(here, drift, [part])), hull([part])
            is_apart = shapely.distance(area, areas) >= least_m
            return bool((is_apart & (shapely.distance(point, areas) >= ends_m)).all())

        if is_clear(1.0):
            return 1.0
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if is_clear(middle) else (low, middle)
        return low

    def is_in_the_way(self) -> bool:
        own = self._separation.claim(self._member)
        return own is not None and self._meets_a_stranger(own)

    def _meets_a_stranger(self, own: Claim) -> bool:
        return any(
            claim.control is Control.NOT_OURS
            and shapely.distance(own.area, claim.area) < distance_m - 1
            for claim, distance_m in self._others(own.box)
        )

    def way_out(self, more_room_m: float = 0.0) -> Spot | None:
        own, airspace = self._own, self._member.airspace
        here, stop = swept(own.place.spot, own.drift, [])
        if not self._meets_a_stranger(Claim(own._replace(ends=()))):
            return None
        taken = shapely.union_all(
            [
                grown(claim.area, distance_m + _ESCAPE_ROOM_M + more_room_m)
                for claim, distance_m in self._others()
                if claim.control is Control.NOT_OURS
            ]
        )
        edge = shapely.get_coordinates(shapely.segmentize(taken.boundary, _ESCAPE_ROOM_M))
        for spot in sorted(map(tuple, edge.tolist()), key=lambda spot: math.dist(spot, stop))[:60]:
            way, end = hull([here, spot]), airspace.clamp((spot[0], spot[1], own.place.up_m))
            if airspace.allows(own.place, end, own.drift) and all(
                self._keeps_off(way, here, claim, distance_m)
                for claim, distance_m in self._others(Box([here, spot]))
            ):
                return end.spot
        return None

    @staticmethod
    def _keeps_off(way: Any, here: Spot, claim: Claim, distance_m: float) -> bool:
        area = hull([claim.here]) if claim.control is Control.NOT_OURS else claim.area
        least_m = min(distance_m, shapely.distance(shapely.points(here), area)) - 1
        return bool(shapely.distance(way, area) >= least_m)


@lru_cache(maxsize=256)  # All the others go round the same aircraft.
def _obstacle(spots: tuple[Spot, ...], distance_m: float) -> tuple[Any, Any, Zone]:
    """The hull of the spots, and what lies within this distance of it as a shape and as a zone."""
    area = hull(spots)
    outline = grown(area, distance_m)
    return area, outline, _zone(outline)


def _zone(outline: Any) -> Zone:
    corners = shapely.get_coordinates(outline.exterior)[:-1].tolist()
    return Zone(tuple(map(tuple, corners)), False, 0.0)


def _joined(zones: list[Zone]) -> list[Zone]:
    """A search goes round a wall of overlapping zones much sooner if it is one."""
    if len(zones) <= _FEW_ZONES:
        return zones
    outlines = np.array([shapely.polygons(zone.corners) for zone in zones])
    joined: list[Zone] = []
    for part in shapely.get_parts(shapely.union_all(outlines)):
        # A ring of them may have our own aircraft inside.
        pieces = outlines[shapely.intersects(part, outlines)] if part.interiors else [part]
        joined += map(_zone, pieces)
    return joined
