"""Zones seen from above: whether a leg keeps clear of them, and the shortest way round them.

Importing this imports shapely, so `airspace` does so only for a site that has a zone.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dronecover.world.frame import Spot

Points = NDArray[np.complex128]

_SLACK_M = 1e-6
# Corners of routes keep this much more than the margin, and their outline may be this rough.
_CORNER_ROOM_M, _ROUGHNESS_M = 0.5, 0.25
# Enough for a maze of a fence; a search that needs more would stall the flight loop.
_MOST_LEGS_TRIED = 20_000


def outline_defect(corners: Sequence[Spot]) -> Spot | None:
    """Where an outline crosses or touches itself, or None if it is a proper polygon."""
    polygon = shapely.Polygon(corners)
    if polygon.is_valid:
        return None
    words = shapely.is_valid_reason(polygon).rstrip("]").partition("[")[2].split()
    return (float(words[0]), float(words[1])) if words else corners[0]


def _figure(spots: Sequence[Spot]) -> Any:
    if all(spot == spots[0] for spot in spots):
        return shapely.points(spots[0])
    line = shapely.linestrings(spots)
    return line if len(spots) == 2 else shapely.convex_hull(line)


class Boundary:
    """The edge of one zone, or of several inclusions joined, and the side of it to stay on."""

    def __init__(
        self, outlines: Sequence[Sequence[Spot]], is_inclusion: bool, margin_m: float
    ) -> None:
        self.is_inclusion, self.margin_m = is_inclusion, margin_m
        parts = [shapely.make_valid(shapely.polygons(corners)) for corners in outlines]
        self.area = parts[0] if len(parts) == 1 else shapely.union_all(parts)
        if self.area.geom_type not in ("Polygon", "MultiPolygon"):
            # An autopilot's fence may hold an outline without a width.
            self.area = self.area.buffer(1e-3)
        self._edge = self.area.boundary
        self._bounds = self.area.bounds
        shapely.prepare([self.area, self._edge])

    def contains(self, spot: Spot) -> bool:
        """Whether `spot` is on the right side, margin or not."""
        if self.is_inclusion:
            return bool(shapely.intersects_xy(self.area, spot[0], spot[1]))
        return self._is_far([spot]) or not shapely.contains_xy(self.area, spot[0], spot[1])

    def covers(self, spots: Sequence[Spot], *, less_margin: bool = False) -> bool:
        """Whether the hull of `spots` lies within the zone, or within what its margin leaves."""
        return bool((self._inner if less_margin else self.area).covers(_figure(spots)))

    def keeps_margin(self, spots: Sequence[Spot]) -> bool:
        """Whether the hull of `spots` is on the right side, and clear of the margin."""
        return self._is_far(spots) or (
            self.contains(spots[0])
            and not self._is_within(_figure(spots), self.margin_m - _SLACK_M)
        )

    def allows(self, spots: Sequence[Spot], margin_share: float = 1.0) -> bool:
        """Whether the hull of `spots` keeps the margin, or is nowhere worse than the first spot."""
        if self._is_far(spots):
            return True
        figure, margin_m = _figure(spots), self.margin_m * margin_share
        is_right = self.contains(spots[0])
        if is_right and not self._is_within(figure, margin_m - _SLACK_M):
            return True
        start_m = float(shapely.distance(self._edge, shapely.points(spots[0])))
        if is_right and start_m > 2 * _SLACK_M:
            return start_m < margin_m and not self._is_within(figure, start_m - _SLACK_M)
        # The buffer's arcs are chords, which the extra hundredth allows for.
        depth_m = start_m * 1.01 + 0.01
        if self.is_inclusion:
            return bool(self.area.buffer(depth_m).covers(figure))
        return not self.area.buffer(-depth_m).intersects(figure)

    @cached_property
    def padded(self) -> Any:
        """The zone with its margin and the room for corners: grown, or shrunk if an inclusion."""
        room_m = self.margin_m + _CORNER_ROOM_M
        grown = self.area.buffer(
            -room_m if self.is_inclusion else room_m, join_style="mitre", mitre_limit=2
        )
        return grown.simplify(_ROUGHNESS_M)

    @cached_property
    def _inner(self) -> Any:
        return self.area.buffer(-self.margin_m, join_style="mitre")

    def _is_within(self, figure: Any, distance_m: float) -> bool:
        return bool(shapely.dwithin(self._edge, figure, max(distance_m, 0.0)))

    def _is_far(self, spots: Sequence[Spot]) -> bool:
        """A quick answer for most exclusions and most legs."""
        if self.is_inclusion:
            return False
        west, south, east, north = self._bounds
        easts, norths = zip(*spots, strict=True)
        gap_m = max(west - max(easts), min(easts) - east, south - max(norths), min(norths) - north)
        return bool(gap_m > self.margin_m)


class FreeSpace:
    """What the zones leave, with a little more than their margins."""

    def __init__(self, area: Any) -> None:
        self._area = area
        shapely.prepare(area)

    @classmethod
    def left_by(cls, boundaries: Sequence[Boundary]) -> "FreeSpace":
        inside = [each.padded for each in boundaries if each.is_inclusion]
        outside = [each.padded for each in boundaries if not each.is_inclusion]
        everywhere = shapely.box(-1e7, -1e7, 1e7, 1e7)
        return cls(shapely.intersection_all([everywhere, *inside]) - shapely.union_all(outside))

    def around(self, spot: Spot) -> "FreeSpace":
        """Only the part that can be reached from `spot`."""
        parts = shapely.get_parts(self._area)
        return FreeSpace(min(parts, key=shapely.points(spot).distance, default=self._area))

    def contains(self, spot: Spot) -> bool:
        return bool(shapely.intersects_xy(self._area, spot[0], spot[1]))

    def nearest(self, spot: Spot, within: Sequence[Spot] | None = None) -> list[Spot]:
        """The nearest spot of each separate part, nearest first; only in the hull of `within`."""
        return _nearest(self._area if within is None else self._area & _figure(within), spot)

    def nearest_on(self, spot: Spot, spots: Sequence[Spot], is_area: bool) -> list[Spot]:
        """The nearest spot of each free piece of a line or an area, nearest first."""
        figure = shapely.polygons(spots) if is_area else shapely.linestrings(spots)
        return _nearest(self._area & shapely.make_valid(figure), spot)

    def way(
        self, start: Spot, end: Spot, allows: Callable[[Spot, Spot], bool]
    ) -> list[Spot] | None:
        """The corners of the shortest way, both ends included: A* over the corners that jut out.

        A leg is checked only when it is the best candidate, since checking is what takes time.
        """
        ends = np.array([(complex(*start), 0, 0), (complex(*end), 0, 0)])
        points, backs, ons = np.concatenate([self._corners, ends]).T
        first, last = len(points) - 2, len(points) - 1
        spots = list(zip(points.real.tolist(), points.imag.tolist(), strict=True))
        left_m = np.abs(points - points[last])
        came_from: dict[int, int] = {}
        waiting, tried = [(0.0, 0.0, first, first)], 0
        while waiting and last not in came_from and tried < _MOST_LEGS_TRIED:
            _, length_m, node, before = heapq.heappop(waiting)
            if node in came_from:
                continue
            tried += 1
            leg = spots[before], spots[node]
            # One test against all zones at once settles most legs between corners.
            if max(node, before) < first and not self._roomy.covers(shapely.linestrings(leg)):
                continue
            if node != first and not allows(*leg):
                continue
            came_from[node] = before
            legs = points - points[node]
            may_turn = _grazes(legs, backs[node], ons[node]) & _grazes(legs, backs, ons)
            may_turn[last] = True
            # An end may lie nearer to a zone than the corners do, where no leg grazes them.
            may_turn |= node == first
            (onward,) = may_turn.nonzero()
            totals = length_m + np.abs(legs[onward])
            hopes = (totals + left_m[onward]).tolist()
            for hope_m, total_m, index in zip(hopes, totals.tolist(), onward.tolist(), strict=True):
                heapq.heappush(waiting, (hope_m, total_m, index, node))
        if last not in came_from:
            return None
        way = [last]
        while way[-1] != first:
            way.append(came_from[way[-1]])
        return [spots[index] for index in reversed(way)]

    @cached_property
    def _roomy(self) -> Any:
        """Grown by a hair, so that rounding does not bar a leg along its edge."""
        area = self._area.buffer(0.01, join_style="mitre")
        shapely.prepare(area)
        return area

    @cached_property
    def _corners(self) -> Points:
        """Each corner that a shortest way can turn at, with the directions of its two edges."""
        corners = []
        for part in shapely.get_parts(self._area):
            if part.geom_type != "Polygon" or part.is_empty:
                continue
            for number, ring in enumerate(shapely.get_rings(part)):
                points = [complex(*spot) for spot in ring.coords[:-1]]
                if ring.is_ccw != (number == 0):
                    points.reverse()
                for index, point in enumerate(points):
                    back, on = points[index - 1] - point, points[(index + 1) % len(points)] - point
                    if (back.conjugate() * on).imag > 0:
                        corners.append((point, back / abs(back), on / abs(on)))
        return np.array(corners, complex).reshape(-1, 3)


def _nearest(figure: Any, spot: Spot) -> list[Spot]:
    lines = shapely.shortest_line(shapely.get_parts(figure), shapely.points(spot))
    found = [(east, north) for east, north in shapely.get_coordinates(lines)[::2].tolist()]
    return sorted(found, key=lambda each: math.dist(each, spot))


def _grazes(legs: Points, backs: Points, ons: Points) -> NDArray[np.bool_]:
    """Whether each leg's line leaves both edges of a corner on one side."""
    across = legs.conjugate()
    return np.asarray((across * backs).imag * (across * ons).imag >= -1e-6)
