"""The set of places from which the camera sees everything it must."""

import math
from typing import NamedTuple

# Relative, because the paper's model has no scale: requests may be microns or light years apart.
_TOLERANCE = 1e-12


class Point(NamedTuple):
    """A place in the vertical plane over the barrier."""

    along_m: float
    height_m: float


class Region(NamedTuple):
    """The cone that sees the ground from `left_m` to `right_m`, cut by the limits. It is convex.

    The ground interval includes the margins. With nothing to see, `left_m` is +inf and `right_m`
    is -inf. `slope` is the tangent of the half-angle: ground seen to each side per metre of height.
    """

    left_m: float
    right_m: float
    slope: float
    floor_m: float = 0.0
    ceiling_m: float = math.inf
    min_along_m: float = -math.inf
    max_along_m: float = math.inf

    @property
    def lowest_m(self) -> float:
        """The least height that sees the whole interval. It may lie above the ceiling."""
        left, right, slope, floor, _, low, high = self
        if left > right:
            return floor
        return max(floor, max((right - left) / 2, right - high, low - left) / slope)

    @property
    def is_empty(self) -> bool:
        return self.lowest_m > self.ceiling_m * (1 + _TOLERANCE)

    def stretch_at(self, height_m: float) -> tuple[float, float]:
        """The least and greatest `along_m` that lie in the region at this height."""
        if self.left_m > self.right_m:
            return self.min_along_m, self.max_along_m
        reach = height_m * self.slope
        return max(self.right_m - reach, self.min_along_m), min(
            self.left_m + reach, self.max_along_m
        )

    def contains(self, point: Point) -> bool:
        along, height = point
        left, right, slope, floor, ceiling, low, high = self
        reach = height * slope
        reach += _TOLERANCE * (abs(along) + reach)
        return (
            along - reach <= left
            and along + reach >= right
            and floor <= height <= ceiling
            and low <= along <= high
        )

    def is_within(self, other: "Region") -> bool:
        """Whether this region asks for all that `other` does, under the same limits."""
        return (
            self.left_m <= other.left_m
            and self.right_m >= other.right_m
            and self.floor_m >= other.floor_m
        )

    def clamp(self, point: Point) -> Point:
        """Bring `point` in by height first, then by sliding along the barrier."""
        height = min(max(point[1], self.lowest_m), self.ceiling_m)
        first, last = self.stretch_at(height)
        along = min(max(point[0], first), last)
        return Point(max(along, self.min_along_m), height)

    def nearest(self, point: Point) -> Point:
        """The point of the region that is closest to `point`."""
        if self.contains(point):
            return point
        along, height = point
        left, right, slope, _, _, low, high = self
        heights = [height]
        if left <= right:
            # The best height is level, a foot of the perpendicular to an edge, or a corner.
            norm = 1 + slope * slope
            heights += [
                (height + slope * (right - along)) / norm,
                (height + slope * (along - left)) / norm,
            ]
            if low > -math.inf:
                heights.append((right - low) / slope)
            if high < math.inf:
                heights.append((high - left) / slope)
        candidates = [self.clamp(Point(along, each)) for each in heights]
        return min(candidates, key=lambda candidate: math.dist(candidate, point))

    def weighted(self, climb_weight: float) -> "Region":
        """The same region with heights multiplied, so that plain distance is the weighted cost."""
        return self._replace(
            slope=self.slope / climb_weight,
            floor_m=self.floor_m * climb_weight,
            ceiling_m=self.ceiling_m * climb_weight,
        )
