"""The hook through which terrain and zones, which are not convex, bear on the 3D planner."""

from collections.abc import Sequence

from dronecover.coverage.spatial.region import Point3D, SiteRegion


class Surroundings:
    """Open air over level ground at height 0. A subclass overrides what differs."""

    def ground_m(self, point: Point3D) -> float:
        """The height of the ground below `point`."""
        return 0.0

    def admits(self, region: SiteRegion) -> bool:
        """Whether an allowed place lies in `region`, which has targets and is not empty.

        If it refuses a region, it should refuse every region within that one.
        """
        return True

    def limits(self, last: Point3D, region: SiteRegion) -> tuple[float, float]:
        """The floor and ceiling for a move from `last`. They are ignored if they leave no room."""
        return region.floor_m, region.ceiling_m

    def route(
        self,
        last: Point3D,
        wanted: Point3D,
        region: SiteRegion,
    ) -> Sequence[Point3D] | None:
        """The corners after `last` of a way to an allowed place in `region`, near `wanted`."""
        return [wanted]
