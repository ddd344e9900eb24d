"""The places in space from which a camera that holds its heading sees everything it must."""

import math
from typing import NamedTuple

# Relative, because the model has no scale.
_TOLERANCE = 1e-12


def highest_m(ceiling_m: float) -> float:
    """The ceiling, with room for rounding."""
    return ceiling_m + _TOLERANCE * abs(ceiling_m)


class Point3D(NamedTuple):
    x_m: float
    y_m: float
    height_m: float


class Region3D(NamedTuple):
    """An upturned pyramid between a floor and a ceiling, in the camera's axes. It is convex.

    x runs along the picture's wide side and y along its narrow one. From height h the camera sees
    `h * slope_x` and `h * slope_y` to each side at height 0. There the view must reach from
    `min_x_m` to `max_x_m`, and likewise in y; that puts every target in view, whatever the height
    of its ground. For targets below 0 a minimum may lie above its maximum. With nothing to see,
    the minima are +inf and the maxima -inf.
    """

    min_x_m: float
    max_x_m: float
    min_y_m: float
    max_y_m: float
    slope_x: float
    slope_y: float
    floor_m: float = 0.0
    ceiling_m: float = math.inf

    @property
    def lowest_m(self) -> float:
        """The least height that sees everything. It may lie above the ceiling."""
        min_x, max_x, min_y, max_y, a, b, floor, _ = self
        return max(floor, (max_x - min_x) / (2 * a), (max_y - min_y) / (2 * b))

    @property
    def is_empty(self) -> bool:
        return self.lowest_m > highest_m(self.ceiling_m)

    def box_at(self, height_m: float) -> tuple[float, float, float, float]:
        """The least and greatest x, then y, that see everything from this height."""
        min_x, max_x, min_y, max_y, a, b, _, _ = self
        reach_x, reach_y = a * height_m, b * height_m
        return max_x - reach_x, min_x + reach_x, max_y - reach_y, min_y + reach_y

    def unseen(self, point: Point3D) -> tuple[float, float, float, float]:
        """How far the view from `point` falls short of the four edges; negative if it has spare."""
        x, y, height = point
        min_x, max_x, min_y, max_y, a, b, _, _ = self
        reach_x, reach_y = a * height, b * height
        return x - reach_x - min_x, max_x - x - reach_x, y - reach_y - min_y, max_y - y - reach_y

    def lowest_at(self, x_m: float, y_m: float) -> float:
        """The least height over this spot that sees everything, whatever the limits."""
        min_x, max_x, min_y, max_y, a, b, _, _ = self
        return max(max(x_m - min_x, max_x - x_m) / a, max(y_m - min_y, max_y - y_m) / b)

    def contains(self, point: Point3D) -> bool:
        x, y, height = point
        rounding = _TOLERANCE * (abs(x) + abs(y) + abs(height) * (self.slope_x + self.slope_y))
        return max(self.unseen(point)) <= rounding and self.floor_m <= height <= self.ceiling_m

    def is_within(self, other: "Region3D") -> bool:
        """Whether this region asks to see all that `other` does."""
        return (
            self.min_x_m <= other.min_x_m
            and self.max_x_m >= other.max_x_m
            and self.min_y_m <= other.min_y_m
            and self.max_y_m >= other.max_y_m
        )

    def clamp(self, point: Point3D) -> Point3D:
        """Bring `point` in by height first, then by sliding."""
        height = min(max(point[2], self.lowest_m), self.ceiling_m)
        first_x, last_x, first_y, last_y = self.box_at(height)
        return Point3D(
            min(max(point[0], first_x), last_x), min(max(point[1], first_y), last_y), height
        )

    def nearest(self, point: Point3D) -> Point3D:
        """The point of the region that is closest to `point`."""
        if self.contains(point):
            return point
        left, right, back, front = self.unseen(point)
        a, b = self.slope_x, self.slope_y
        pull_x, pull_y = a * max(left, right), b * max(back, front)
        # The distance is convex in the climb, and least at the foot of the perpendicular to no
        # face, one face or the edge between two: whichever foot is highest.
        climb = max(
            0.0, pull_x / (1 + a * a), pull_y / (1 + b * b), (pull_x + pull_y) / (1 + a * a + b * b)
        )
        return self.clamp(Point3D(point[0], point[1], point[2] + climb))

    def entry(self, start: Point3D, end: Point3D) -> Point3D:
        """Where the straight way from `start` to `end`, which is in the region, enters it."""
        share = 0.0
        outside = (*self.unseen(start), self.floor_m - start[2], start[2] - self.ceiling_m)
        inside = (*self.unseen(end), self.floor_m - end[2], end[2] - self.ceiling_m)
        for short, left in zip(outside, inside, strict=True):
            if short > 0:
                share = max(share, short / (short - min(left, 0.0)))
        return self.clamp(Point3D(*[a + share * (b - a) for a, b in zip(start, end, strict=True)]))

    def weighted(self, climb_weight: float) -> "Region3D":
        """The same region with heights multiplied, so that plain distance is the weighted cost."""
        return self._replace(
            slope_x=self.slope_x / climb_weight,
            slope_y=self.slope_y / climb_weight,
            floor_m=self.floor_m * climb_weight,
            ceiling_m=self.ceiling_m * climb_weight,
        )


class Axes(NamedTuple):
    """The direction of the picture's wide side, as a unit vector in the site's x and y."""

    cos: float = 1.0
    sin: float = 0.0

    @classmethod
    def at(cls, bearing_deg: float) -> "Axes":
        """`bearing_deg` counts clockwise from the site's y axis, which is north."""
        angle = math.radians(90 - bearing_deg)
        return cls(math.cos(angle), math.sin(angle))

    def to_camera(self, point: Point3D) -> Point3D:
        x, y, height = point
        return Point3D(x * self.cos + y * self.sin, y * self.cos - x * self.sin, height)

    def to_site(self, point: Point3D) -> Point3D:
        x, y, height = point
        return Point3D(x * self.cos - y * self.sin, y * self.cos + x * self.sin, height)


class SiteRegion(NamedTuple):
    """A `Region3D` with its axes. Every point that goes in or comes out is in the site's frame."""

    region: Region3D
    axes: Axes

    @property
    def floor_m(self) -> float:
        return self.region.floor_m

    @property
    def ceiling_m(self) -> float:
        return self.region.ceiling_m

    @property
    def lowest_m(self) -> float:
        return self.region.lowest_m

    @property
    def is_empty(self) -> bool:
        return self.region.is_empty

    @property
    def has_targets(self) -> bool:
        """Whether there is anything to see, which gives the region all four faces."""
        return math.isfinite(sum(self.region[:4]))

    def lowest_at(self, x_m: float, y_m: float) -> float:
        return self.region.lowest_at(*self.axes.to_camera(Point3D(x_m, y_m, 0.0))[:2])

    def corners_at(self, height_m: float) -> list[tuple[float, float]]:
        """The outline of the spots that see everything from this height, anticlockwise."""
        first_x, last_x, first_y, last_y = self.region.box_at(height_m)
        corners = ((first_x, first_y), (last_x, first_y), (last_x, last_y), (first_x, last_y))
        return [self.axes.to_site(Point3D(x, y, height_m))[:2] for x, y in corners]

    def contains(self, point: Point3D) -> bool:
        return self.region.contains(self.axes.to_camera(point))

    def is_within(self, other: "SiteRegion") -> bool:
        if self.axes != other.axes:
            return not other.has_targets
        return self.region.is_within(other.region)

    def clamp(self, point: Point3D) -> Point3D:
        return self.axes.to_site(self.region.clamp(self.axes.to_camera(point)))

    def nearest(self, point: Point3D) -> Point3D:
        turned = self.axes.to_camera(point)
        nearest = self.region.nearest(turned)
        return point if nearest is turned else self.axes.to_site(nearest)

    def between(self, floor_m: float, ceiling_m: float) -> "SiteRegion":
        """The same faces with another floor and ceiling."""
        return SiteRegion(Region3D(*self.region[:6], floor_m, ceiling_m), self.axes)

    def weighted(self, climb_weight: float) -> "SiteRegion":
        return SiteRegion(self.region.weighted(climb_weight), self.axes)
