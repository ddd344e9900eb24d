"""Where the aircraft may fly: the one check that every leg passes, and routes that pass it."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

from dronecover.world.frame import Place, Spot, Vector, between
from dronecover.world.routes import Corner, taut, with_few_corners
from dronecover.world.shapes import Shape
from dronecover.world.terrain import Ground

if TYPE_CHECKING:
    from dronecover.world.zones import Boundary, FreeSpace, ZoneIndex

TRACKING_M = 1.0
"""Over terrain the limits leave this much for straying: from rest, a leg is held within 0.6 m."""

# A copter that needs 24 m to stop swings 30 m wide in a right-angled turn.
SWING_FACTOR = 1.25
# A hover is never quite still; the margins cover that.
_STILL_DRIFT_M = 0.3
# Left lower than this by a pilot or on the pad, the aircraft climbs before it moves sideways.
_WELL_BELOW_M = 1.5
# A route over a hill keeps this much more, so that passing near its corner is as good as on it.
_HILL_ROOM_M = 0.5
_CIRCLE_ERROR_M = 0.1
_SLACK_M = 1e-6


class Zone(NamedTuple):
    corners: tuple[Spot, ...]
    is_inclusion: bool
    margin_m: float


def circle(centre: Spot, radius_m: float, *, inside: bool = False) -> tuple[Spot, ...]:
    """A polygon just around the circle, as an exclusion needs, or just `inside` it."""
    count = min(max(math.ceil(math.pi * math.sqrt(radius_m / (2 * _CIRCLE_ERROR_M))), 8), 360)
    reach_m = radius_m if inside else radius_m / math.cos(math.pi / count)
    angles = (math.tau * index / count for index in range(count))
    return tuple(
        (centre[0] + reach_m * math.cos(angle), centre[1] + reach_m * math.sin(angle))
        for angle in angles
    )


class Airspace:
    """Between a floor and a ceiling over the ground, inside inclusions and outside exclusions.

    Zones have no top. `error_m` is how wrong the terrain's heights may be.
    """

    def __init__(
        self,
        ground: Ground,
        floor_m: float,
        ceiling_m: float,
        zones: Iterable[Zone] = (),
        error_m: float = 0.0,
    ) -> None:
        self.ground, self.floor_m, self.ceiling_m, self._error_m = (
            ground,
            floor_m,
            ceiling_m,
            error_m,
        )
        allowance_m = 0.0 if ground.is_level else error_m + TRACKING_M
        self.least_height_m, self.most_height_m = floor_m + allowance_m, ceiling_m - allowance_m
        self.zones = tuple(zones)
        self.boundaries = _boundaries(self.zones, join_inclusions=False)
        self._wider: Airspace | None = None
        """The one that `with_zones` made this from."""

    def prepare(self, site: Shape) -> None:
        """Do the work that depends only on the zones and the site, so that no event waits on it."""
        if not self.zones:
            return
        for boundary in self.boundaries:
            boundary.prepare()
        for spot in self.free_space.nearest_on(site.middle, site.spots, site.kind == "area")[:1]:
            self.free_space.around(spot)

    @property
    def is_open(self) -> bool:
        return self.ground.is_level and not self.zones

    def with_zones(self, zones: Iterable[Zone], *, join_inclusions: bool = False) -> "Airspace":
        """With more zones. If joined, being in any one of the new inclusions will do."""
        if not (added := tuple(zones)):
            return self
        other = Airspace(self.ground, self.floor_m, self.ceiling_m, (), self._error_m)
        other.zones, other._wider = self.zones + added, self
        other.boundaries = self.boundaries + _boundaries(added, join_inclusions=join_inclusions)
        return other

    def limits_up_m(self, spot: Spot) -> tuple[float, float]:
        """The floor and the ceiling there, with their allowances."""
        low_m, high_m = self.ground.range_up_m(spot)
        return high_m + self.least_height_m, low_m + self.most_height_m

    def floor_up_m(self, spot: Spot) -> float:
        return self.limits_up_m(spot)[0]

    def ceiling_up_m(self, spot: Spot) -> float:
        return self.limits_up_m(spot)[1]

    def clamp(self, place: Vector) -> Place:
        """Straight up to the floor, or down to the ceiling."""
        floor_m, ceiling_m = self.limits_up_m((place[0], place[1]))
        return Place(place[0], place[1], max(min(place[2], ceiling_m), floor_m))

    def contains(self, spot: Spot) -> bool:
        """Inside the inclusions and outside the exclusions themselves, whatever the margins."""
        return all(boundary.contains(spot) for boundary in self._near([spot]))

    def allows_spot(self, spot: Spot) -> bool:
        """Clear of the margins too, and over known ground."""
        is_clear = all(each.keeps_margin([spot]) for each in self._near([spot]))
        return is_clear and self.ground.knows(spot)

    def allows(self, start: Place, end: Place, drift: Vector = (0.0, 0.0, 0.0)) -> bool:
        """Whether the straight leg may be flown, by an aircraft that could stop at start + drift.

        A start inside a margin, or beyond the floor or ceiling, may be left by a leg that gets no
        worse. The swing and sag that the drift causes may use half of a zone's margin, and over
        terrain `TRACKING_M`.
        """
        drift_m = math.hypot(*drift)
        if not self.zones and self._is_well_inside(start, end, drift_m):
            return True
        if not (self._keeps_heights(start, [(start, end)]) and self.clears_zones(start, end)):
            return False
        if self.is_open or drift_m < _STILL_DRIFT_M:
            return True
        stop, widest = swing(start, end, drift)
        spots = [(each[0], each[1]) for each in (start, stop, widest, end)]
        legs = [(start, stop), (stop, widest), (widest, end), (start, widest)]
        return all(each.allows(spots, margin_share=0.5) for each in self._near(spots)) and (
            # Over level ground the autopilot stops a climb or descent at the waypoint's height.
            self.ground.is_level or self._keeps_heights(start, legs, TRACKING_M)
        )

    def route(self, start: Place, end: Place) -> list[Place] | None:
        """The corners after `start`, ending at `end`. Each leg is allowed from rest."""
        if start[2] >= self.floor_up_m(start[:2]) - _WELL_BELOW_M and self.allows(start, end):
            return [end]
        if abs(self.clamp(end).up_m - end[2]) > _SLACK_M:
            return [end] if self.allows(start, end) else None
        first = self.clamp(start)
        if (spots := self._way(first.spot, (end[0], end[1]))) is None:
            return None
        if (corners := self._with_heights(spots, first.up_m, end[2])) is None:
            return None
        route = [*corners[:-1], end]
        is_low = start[2] < first.up_m - _WELL_BELOW_M
        if route[0] != first and (is_low or not self.allows(start, route[0])):
            route.insert(0, first)
        return route if all(self.allows(*leg) for leg in pairwise([start, *route])) else None

    def allowed_near(self, spot: Spot) -> list[Spot]:
        """The nearest allowed spot of each separate part that the zones leave, nearest first."""
        return [each for each in self.free_space.nearest(spot) if self.ground.knows(each)]

    def nearest_allowed(self, place: Vector) -> Place:
        """Out of any zone or margin by the shortest way, and then between floor and ceiling."""
        spot = (place[0], place[1])
        return self.clamp((*(self._way_out(spot) or spot), place[2]))

    @cached_property
    def free_space(self) -> "FreeSpace":
        from dronecover.world.zones import FreeSpace

        if self._wider is None:
            return FreeSpace().less(*self.boundaries) if self.zones else FreeSpace()
        return self._wider.free_space.less(*self.boundaries[len(self._wider.boundaries) :])

    def clears_zones(
        self, start: Sequence[float], end: Sequence[float], margin_share: float = 1.0
    ) -> bool:
        spots = [(start[0], start[1]), (end[0], end[1])]
        return all(boundary.allows(spots, margin_share) for boundary in self._near(spots))

    @cached_property
    def _index(self) -> "ZoneIndex":
        from dronecover.world.zones import ZoneIndex

        return ZoneIndex(self.boundaries)

    def _near(self, spots: Sequence[Spot]) -> "Sequence[Boundary]":
        return self._index.near(spots) if self.zones else ()

    def _way_out(self, spot: Spot) -> Spot | None:
        """`spot` itself, unless it is in a zone or a margin. None if nowhere is allowed."""
        if not self.zones or self.allows_spot(spot):
            return spot
        if (out := self._index.way_out(spot)) is not None and self.ground.knows(out):
            return out
        return next(iter(self.allowed_near(spot)), None)

    def _separates(self, start: Spot, end: Spot) -> bool:
        """Asks only the site's own zones, whose free space is at hand."""
        if self._wider is not None:
            return self._wider._separates(start, end)
        return self.free_space.separates(start, end)

    def _is_well_inside(self, start: Place, end: Place, drift_m: float) -> bool:
        """A quick answer for most legs: no ground anywhere near could matter."""
        swing_m = 0.0 if self.ground.is_level else SWING_FACTOR * drift_m
        low_m, high_m = self.ground.bounds_up_m(start, end, swing_m)
        return (
            min(start[2], end[2]) - swing_m >= high_m + self.least_height_m
            and max(start[2], end[2]) + swing_m <= low_m + self.most_height_m
        )

    def _keeps_heights(
        self, start: Place, legs: Iterable[tuple[Place, Place]], slack_m: float = _SLACK_M
    ) -> bool:
        for leg in legs:
            least_m, most_m = self.ground.clearance_m(*leg)
            if self.least_height_m - slack_m <= least_m and most_m <= self.most_height_m + slack_m:
                continue
            low_m, high_m = self.ground.range_up_m((start[0], start[1]))
            if not (
                min(self.least_height_m, start[2] - high_m) - slack_m <= least_m
                and most_m <= max(self.most_height_m, start[2] - low_m) + slack_m
            ):
                return False
        return True

    def _way(self, start: Spot, end: Spot) -> list[Spot] | None:
        """The route seen from above, both ends included."""

        def is_known(a: Spot, b: Spot) -> bool:
            return self.ground.highest_up_m(a, b) < math.inf

        def allows(a: Spot, b: Spot) -> bool:
            return self.clears_zones(a, b) and is_known(a, b)

        if allows(start, end):
            return [start, end]
        if not self.boundaries or not self.allows_spot(end):
            return None
        from dronecover.world.shortest_way import WaySearch

        # From inside a margin or a zone, the shortest way out comes first.
        if (out := self._way_out(start)) is None or self._separates(out, end):
            return None
        if (way := WaySearch(self._index, (out, end), is_known).way()) is None:
            return None
        way = with_few_corners(way, allows)
        return way if out == start else [start, *way]

    def _with_heights(self, spots: list[Spot], from_m: float, to_m: float) -> list[Place] | None:
        """Give the corners their heights, and add those that the hills between them need."""
        distances = [0.0, *accumulate(math.dist(a, b) for a, b in pairwise(spots))]
        if distances[-1] < _SLACK_M:
            return [Place(*spots[-1], to_m)]
        gates = [(0.0, from_m, from_m)]
        for (a, b), (at_m, next_m) in zip(pairwise(spots), pairwise(distances), strict=True):
            if (profile := self.ground.profile(a, b)) is None:
                return None
            for share, high_m, low_m in profile:
                distance_m = at_m + share * (next_m - at_m)
                if gates[-1][0] + _SLACK_M < distance_m < distances[-1] - _SLACK_M:
                    from_end_m = min(distance_m, distances[-1] - distance_m)
                    gates.append((distance_m, *self._gate(high_m, low_m, from_end_m)))
        gates.append((distances[-1], to_m, to_m))
        if any(low_m > high_m for _, low_m, high_m in gates):
            return None
        course = _Course(spots, distances)

        def allows(a: Corner, b: Corner) -> bool:
            if not 0 <= a[0] < b[0] <= distances[-1]:
                return False
            places = course.places(a, b)
            return self._keeps_heights(self.clamp(places[0]), pairwise(places))

        corners = with_few_corners(taut(gates), allows)
        return [place for a, b in pairwise(corners) for place in course.places(a, b)[1:]]

    def _gate(self, high_m: float, low_m: float, from_end_m: float) -> tuple[float, float]:
        floor_m, ceiling_m = high_m + self.least_height_m, low_m + self.most_height_m
        if self.ground.is_level:
            return floor_m, ceiling_m
        # An end may lie on the floor itself, so the room fades towards it.
        room_m = min(_HILL_ROOM_M, from_end_m / 50, max(0.0, ceiling_m - floor_m) / 4)
        return floor_m + room_m, ceiling_m - room_m


class _Course(NamedTuple):
    """A way seen from above, and how far along it each of its corners lies."""

    spots: list[Spot]
    distances: list[float]

    def places(self, start: Corner, end: Corner) -> list[Place]:
        """Both ends of an even climb between two (distance, height), and the turns on the way."""
        slope = (end[1] - start[1]) / (end[0] - start[0])
        turns = [
            Place(*spot, start[1] + slope * (distance_m - start[0]))
            for spot, distance_m in zip(self.spots, self.distances, strict=True)
            if start[0] + _SLACK_M < distance_m < end[0] - _SLACK_M
        ]
        return [self._place(*start), *turns, self._place(*end)]

    def _place(self, distance_m: float, up_m: float) -> Place:
        for (a, b), (at_m, next_m) in zip(
            pairwise(self.spots), pairwise(self.distances), strict=True
        ):
            if distance_m < next_m:
                return between((*a, up_m), (*b, up_m), (distance_m - at_m) / (next_m - at_m))
        return Place(*self.spots[-1], up_m)


def swing(start: Place, end: Place, drift: Vector) -> tuple[Place, Place]:
    """Where the aircraft gets to along its old course, and where it is farthest off the new leg.

    With the leg's ends these enclose the path. The part of the drift across the leg is the swing
    of a turn, and equally the sag of a climb that is entered at speed.
    """
    push = [SWING_FACTOR * each for each in drift]
    stop = Place(start[0] + push[0], start[1] + push[1], start[2] + push[2])
    if (length_m := math.dist(start, end)) < _SLACK_M:
        return stop, stop
    unit = [(b - a) / length_m for a, b in zip(start, end, strict=True)]
    ahead_m = sum(a * b for a, b in zip(push, unit, strict=True))
    on_m = min(length_m, max(ahead_m, 0.0) + math.hypot(*push)) - ahead_m
    return stop, Place(stop[0] + on_m * unit[0], stop[1] + on_m * unit[1], stop[2] + on_m * unit[2])


def _boundaries(zones: Sequence[Zone], *, join_inclusions: bool) -> "tuple[Boundary, ...]":
    joined = [zone for zone in zones if zone.is_inclusion and join_inclusions]
    found = [_boundary((zone.corners,), *zone[1:]) for zone in zones if zone not in joined]
    if joined:
        margin_m = max(zone.margin_m for zone in joined)
        found.append(_boundary(tuple(zone.corners for zone in joined), True, margin_m))
    return tuple(found)


# A fleet's aircraft have the same stored fence, and go round the same others.
@lru_cache(maxsize=256)
def _boundary(
    outlines: tuple[tuple[Spot, ...], ...], is_inclusion: bool, margin_m: float
) -> "Boundary":
    from dronecover.world.zones import Boundary

    return Boundary(outlines, is_inclusion, margin_m)
