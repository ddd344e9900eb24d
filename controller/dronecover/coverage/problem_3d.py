"""What the 3D planner is given. Places are in the site's frame: x east, y north, height up."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import ge
from typing import NamedTuple

from dronecover.coverage.problem import BaseProblem, Faces, spare_within
from dronecover.coverage.region_3d import Axes, Point3D, Region3D, SiteRegion, highest_m


class Request3D(NamedTuple):
    """A target appears, moves (its id is known) or leaves (`gone`)."""

    x_m: float = 0.0
    y_m: float = 0.0
    height_m: float = 0.0
    id: str | None = None
    priority: float = 0.0
    gone: bool = False
    time_s: float = 0.0

    @property
    def name(self) -> str:
        """The id. A target without one is known by its place, so a repeat is the same target."""
        return f"@{self.x_m!r},{self.y_m!r}" if self.id is None else self.id


@dataclass(frozen=True, kw_only=True)
class Problem3D(BaseProblem[Request3D, Point3D, SiteRegion]):
    """A coverage problem in space. `half_angle_deg` is that of the picture's wide side.

    Its faces are the reach of the view at height 0 towards -x, x, -y and y of the camera, and then
    the depth of the lowest target and the height of the highest.
    """

    start: Point3D = Point3D(0.0, 0.0, 0.0)  # noqa: RUF009 (a tuple, so safe to share)
    ground_m: float = 0.0
    """The height of the ground under the start."""
    bearing_deg: float = 90.0
    """The direction of the picture's wide side, clockwise from north."""
    most_drop_m: float = math.inf
    """How far above the lowest target the picture still has enough detail."""

    @property
    def narrow_half_angle_deg(self) -> float:
        return self.cross_half_angle_deg or self.half_angle_deg

    @cached_property
    def axes(self) -> Axes:
        return Axes.at(self.bearing_deg)

    @property
    def no_faces(self) -> Faces:
        return (-math.inf,) * 6

    @cached_property
    def launch_faces(self) -> Faces:
        if not self.cover_launch:
            return self.no_faces
        x_m, y_m, height_m = self.start
        above_m = height_m - self.ground_m
        spare_x, spare_y = (min(self.margin_m, above_m * s) for s in (self.slope, self.cross_slope))
        return self.faces_around(x_m, y_m, self.ground_m, spare_x, spare_y)

    def faces(self, request: Request3D) -> Faces:
        return self.faces_around(*request[:3], self.margin_m, self.margin_m)

    def faces_around(
        self, x_m: float, y_m: float, height_m: float, spare_x_m: float, spare_y_m: float
    ) -> Faces:
        """What it takes to see a place, and this much around it along each of the camera's axes."""
        cos, sin = self.axes
        x, y = x_m * cos + y_m * sin, y_m * cos - x_m * sin
        reach_x = spare_x_m + height_m * self.slope
        reach_y = spare_y_m + height_m * self.cross_slope
        return reach_x - x, reach_x + x, reach_y - y, reach_y + y, -height_m, height_m

    def corners(self, faces: Faces) -> list[Point3D]:
        """At most eight places, whose hull holds all that `faces` asks for and asks for no more."""
        left, right, back, front, depth, top = faces
        if not math.isfinite(depth):
            return []
        a, b = self.slope, self.cross_slope
        corners = [
            self.axes.to_site(Point3D(x, y, height))
            for height in (-depth, top)
            for x in (a * height - left, right - a * height)
            for y in (b * height - back, front - b * height)
        ]
        return list(dict.fromkeys(corners))

    def with_spare(self, faces: Faces, spare_m: float) -> Faces:
        left, right, back, front, depth, top = faces
        ceiling_m = self._ceiling_over(depth)
        x_m = spare_within(ceiling_m * self.slope - (left + right) / 2, spare_m)
        y_m = spare_within(ceiling_m * self.cross_slope - (back + front) / 2, spare_m)
        return left + x_m, right + x_m, back + y_m, front + y_m, depth, top

    def _ceiling_over(self, depth: float) -> float:
        return min(self.ceiling_m, self.most_drop_m - depth)

    def region_of(self, faces: Faces) -> SiteRegion:
        left, right, back, front, depth, _ = faces
        limits = (self.slope, self.cross_slope, self.floor_m, self._ceiling_over(depth))
        return SiteRegion(Region3D(-left, right, -back, front, *limits), self.axes)

    def fits(self, faces: Faces) -> bool:
        # As the region's `is_empty`, without building it: this is asked for every contested target.
        left, right, back, front, depth, _ = faces
        if (ceiling_m := self._ceiling_over(depth)) < self.floor_m:
            return False
        most_m = 2 * highest_m(ceiling_m)
        return (left + right) / self.slope <= most_m >= (back + front) / self.cross_slope

    def strayed_m(self, request: Request3D, old: Request3D) -> float:
        # On a slope a step across is also one up or down, which moves the faces further.
        climbed_m = abs(request.height_m - old.height_m) * max(self.slope, self.cross_slope)
        return math.hypot(request.x_m - old.x_m, request.y_m - old.y_m) + climbed_m

    def is_on_rim(self, request: Request3D, faces: Faces) -> bool:
        own = self.faces(request)
        is_level = faces[4] == -faces[5]
        return any(map(ge, own[:4] if is_level else own, faces))
