"""What is guarded: a line, a ring or an area, and `along_m` and `cross_m` as names for places."""

import bisect
import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Literal

from dronecover.world.frame import Frame, Spot, extent

Kind = Literal["line", "ring", "area"]

END_TOLERANCE_M = 1.0
"""A target at the very end of a line, or the edge of an area, may be reported this far past it."""

_SAME_POINT_M = 0.01
_STRAIGHT_M = 0.05
_LEAF_SEGMENTS = 4

# Spots are complex numbers in here, since one product then gives both along and cross.
# A node is a circle round some consecutive segments: centre, radius, halves, and a leaf's segments.
_Node = tuple[complex, float, "tuple[_Node, _Node] | None", range]


class Shape:
    """`cross_m` is positive to the left. A ring's and an area's `spots` end with the first again.

    An area's `along_m` and `cross_m` are those of its outline. Raises `ValueError` if the spots are
    too few to have a length. `length_m` gives a straight line's, without the frame's rounding.
    """

    def __init__(
        self,
        frame: Frame,
        kind: Kind,
        spots: Sequence[Spot],
        corridor_width_m: float = 0.0,
        *,
        length_m: float | None = None,
    ) -> None:
        self.frame, self.kind, self.corridor_width_m = frame, kind, corridor_width_m
        self._points = points = _corners(kind, spots)
        self.spots: Sequence[Spot] = tuple((point.real, point.imag) for point in points)
        self.is_straight = len(points) == 2
        self._lengths = [abs(b - a) for a, b in pairwise(points)]
        self._directions = [(b - a) / abs(b - a) for a, b in pairwise(points)]
        self._alongs = [0.0, *accumulate(self._lengths)]
        self.length_m = self._alongs[-1] if length_m is None else length_m
        self._inward = math.copysign(1, sum((a.conjugate() * b).imag for a, b in pairwise(points)))
        self._tree = self._node(0, len(self._lengths))
        # One detection asks about the same spot several times.
        self._last: tuple[complex, int] = (points[0], 0)

    def locate(self, spot: Spot) -> tuple[float, float]:
        """`along_m` and `cross_m`. Past the ends of a line, `along_m` runs on."""
        point = complex(spot[0], spot[1])
        index = self._segment_near(point)
        offset = (point - self._points[index]) / self._directions[index]
        if 0 <= offset.real < self._lengths[index]:
            return self._alongs[index] + offset.real, offset.imag
        corner, count = index + (offset.real > 0), len(self._lengths)
        if self.kind == "line" and corner in (0, count):
            return self._alongs[index] + offset.real, offset.imag
        away, corner = point - self._points[corner], corner % count
        onward = self._directions[corner - 1] + self._directions[corner]
        return self._alongs[corner], math.copysign(abs(away), (away * onward.conjugate()).imag)

    def spot_at(self, along_m: float, cross_m: float = 0.0) -> Spot:
        if self.kind != "line":
            along_m %= self.length_m
        index = bisect.bisect_right(self._alongs, along_m, 1, len(self._lengths)) - 1
        offset = complex(along_m - self._alongs[index], cross_m)
        point = self._points[index] + offset * self._directions[index]
        return point.real, point.imag

    def nearest(self, spot: Spot) -> Spot:
        """The nearest spot of the line or ring, or of the area, inside included."""
        along_m, cross_m = self.locate(spot)
        if self.kind == "area" and cross_m * self._inward >= 0:
            return spot[0], spot[1]
        return self.spot_at(min(max(along_m, 0.0), self.length_m))

    @property
    def middle(self) -> Spot:
        """Half way along a line or ring; of an area, its spot nearest the centre of its extent."""
        if self.kind != "area":
            return self.spot_at(self.length_m / 2)
        (west, south), (east, north) = extent(self.spots)
        return self.nearest(((west + east) / 2, (south + north) / 2))

    def direction(self, spot: Spot) -> Spot:
        """The unit vector of the nearest segment, in the frame."""
        direction = self._directions[self._segment_near(complex(spot[0], spot[1]))]
        return direction.real, direction.imag

    def bearing_deg(self, spot: Spot) -> float:
        """The true bearing of the nearest segment, at `spot`."""
        in_frame_deg = math.degrees(math.atan2(*self.direction(spot)))
        return (in_frame_deg + self.frame.convergence_deg(spot)) % 360

    def accepts(self, spot: Spot) -> bool:
        """Whether a target there belongs to the site: inside the corridor, or the area."""
        along_m, cross_m = self.locate(spot)
        if self.kind == "area":
            return cross_m * self._inward >= -END_TOLERANCE_M
        # The slack lets a target given at the corridor's very edge survive the rounding.
        half_m = self.corridor_width_m / 2 + 1e-9
        if self.has_along(along_m):
            return abs(cross_m) <= half_m
        return self._is_beside(self._tree, complex(spot[0], spot[1]), half_m)

    def in_corridor(self, along_m: float, cross_m: float) -> bool:
        return self.has_along(along_m) and abs(cross_m) <= self.corridor_width_m / 2

    def has_along(self, along_m: float) -> bool:
        return -END_TOLERANCE_M - 1e-9 <= along_m <= self.length_m + END_TOLERANCE_M + 1e-9

    def _node(self, first: int, end: int) -> _Node:
        points = self._points[first : end + 1]
        centre = (points[0] + points[-1]) / 2
        radius_m = max([abs(point - centre) for point in points])
        if end - first <= _LEAF_SEGMENTS:
            return centre, radius_m, None, range(first, end)
        middle = (first + end) // 2
        return centre, radius_m, (self._node(first, middle), self._node(middle, end)), range(0)

    def _segment_near(self, point: complex) -> int:
        last_point, best = self._last
        if point == last_point or self.is_straight:
            return best
        points, directions, lengths = self._points, self._directions, self._lengths
        best_m, waiting = math.inf, [(-math.inf, self._tree)]
        while waiting:
            least_m, node = waiting.pop()
            while least_m < best_m and (halves := node[2]):
                node, other = halves
                least_m, other_m = abs(point - node[0]) - node[1], abs(point - other[0]) - other[1]
                if other_m < least_m:
                    node, other, least_m, other_m = other, node, other_m, least_m
                if other_m < best_m:
                    waiting.append((other_m, other))
            if least_m < best_m:
                for index in node[3]:
                    offset = (point - points[index]) / directions[index]
                    if offset.real > lengths[index]:
                        away_m = abs(offset - lengths[index])
                    else:
                        away_m = abs(offset.imag if offset.real > 0 else offset)
                    if away_m < best_m:
                        best, best_m = index, away_m
        self._last = (point, best)
        return best

    def _is_beside(self, node: _Node, point: complex, within_m: float) -> bool:
        """Past one end of a line, a spot may still be beside another part of it."""
        centre, radius_m, halves, segments = node
        if not abs(point - centre) <= radius_m + within_m:
            return False
        if halves:
            return any(self._is_beside(half, point, within_m) for half in halves)
        for index in segments:
            offset = (point - self._points[index]) / self._directions[index]
            if 0 <= offset.real <= self._lengths[index] and abs(offset.imag) <= within_m:
                return True
        return False


def _corners(kind: Kind, spots: Sequence[Spot]) -> list[complex]:
    """Without doubled points, closed unless a line, and only the ends of a straight line."""
    points: list[complex] = []
    for spot in spots:
        if not points or abs(complex(*spot) - points[-1]) > _SAME_POINT_M:
            points.append(complex(*spot))
    if len(points) < 2:
        raise ValueError("its points are all in one place")
    if kind != "line":
        while len(points) > 1 and abs(points[-1] - points[0]) <= _SAME_POINT_M:
            points.pop()
        if len(points) < 3:
            raise ValueError(f"a closed outline needs 3 different points, not {len(points)}")
        return [*points, points[0]]
    chord = points[-1] - points[0]
    detour_m = sum(abs(b - a) for a, b in pairwise(points)) - abs(chord)
    if detour_m <= _STRAIGHT_M and all(
        abs(((point - points[0]) * chord.conjugate()).imag) < _STRAIGHT_M * abs(chord)
        for point in points
    ):
        return [points[0], points[-1]]
    return points
