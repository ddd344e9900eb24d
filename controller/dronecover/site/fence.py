"""Where the aircraft may be, seen from above, in the barrier's frame."""

import math
from collections.abc import Sequence

from dronecover.site.schema import Config

Spot = tuple[float, float]
"""`along_m` and `cross_m`."""


class Area:
    """The inside of a polygon, less a margin. Imports shapely only when a site has a polygon."""

    def __init__(self, corners: Sequence[Spot], margin_m: float = 0.0) -> None:
        import shapely

        self._shapely = shapely
        outline = shapely.Polygon(corners)
        self.defect: str | None = None if outline.is_valid else shapely.is_valid_reason(outline)
        self._whole = shapely.make_valid(outline)
        self._inner = self._whole.buffer(-margin_m, join_style="mitre")
        shapely.prepare([self._whole, self._inner])

    def contains(self, spot: Spot) -> bool:
        """Whether `spot` is inside the polygon itself, margin or not."""
        return bool(self._shapely.intersects_xy(self._whole, *spot))

    def allows(self, start: Spot, end: Spot) -> bool:
        """Whether the straight flight stays inside, and ends clear of the margin."""
        if not self._shapely.intersects_xy(self._inner, *end):
            return False
        return bool(self._whole.covers(self._shapely.MultiPoint([start, end]).convex_hull))

    def touches(self, start: Spot, end: Spot) -> bool:
        return bool(self._whole.intersects(self._shapely.MultiPoint([start, end]).convex_hull))

    def stretch_m(self, launch: Spot, station_m: float, length_m: float) -> tuple[float, float]:
        """The part of the barrier around the station that can be flown, and flown home from.

        The autopilot returns in a straight line, so everything between that part and the launch
        point must be inside too.
        """

        def can_reach(along_m: float) -> bool:
            ends = [(station_m, 0.0), (along_m, 0.0)]
            swept = self._shapely.MultiPoint([launch, *ends]).convex_hull
            line = self._shapely.MultiPoint(ends).convex_hull
            return bool(self._inner.covers(line) and self._whole.covers(swept))

        def limit_m(outer_m: float) -> float:
            if can_reach(outer_m):
                return outer_m
            inner_m = station_m
            while not math.isclose(inner_m, outer_m, abs_tol=0.01):
                middle_m = (inner_m + outer_m) / 2
                inner_m, outer_m = (
                    (middle_m, outer_m) if can_reach(middle_m) else (inner_m, middle_m)
                )
            return inner_m

        return limit_m(0.0), limit_m(length_m)


def inclusion_area(config: Config) -> Area | None:
    if config.fence is None or config.fence.polygon is None:
        return None
    corners = [config.barrier.line.locate(*corner.lat_lon) for corner in config.fence.polygon]
    return Area(corners, config.fence.margin_m)
