"""The offline optimum in space in constant work per region: exact while targets only accumulate."""

import math
from collections.abc import Mapping
from typing import Any

from dronecover.coverage.problem import from_json, to_json
from dronecover.coverage.spatial.region import Point3D, SiteRegion

_ANYWHERE = (-math.inf, math.inf)


class RunningOptimum3D:
    """The shortest path from `start` through the regions so far, or a lower bound on it.

    While each region lies within the one before, the optimum is the straight line to the last
    (`is_exact`). Otherwise a path must still reach the farthest region, and must still make every
    climb and every move along each of the camera's axes that the regions force, each taken alone.
    """

    def __init__(self, start: Point3D, first: SiteRegion) -> None:
        self._start, self._last = start, first
        self._farthest_m, self._height_m = 0.0, start.height_m
        # For each axis, where a path can be for no more than the forced moves, and their length.
        self._stretches = self._at_start()
        self._forced_m = [0.0, 0.0]
        self._before_turn_m = 0.0
        self.is_exact = True

    def add(self, region: SiteRegion) -> None:
        last, self._last = self._last, region
        has_turned = last.axes != region.axes
        if not region.is_within(last):
            self._measure(last)
            # A turn on the station, before any move was needed, costs the optimum nothing.
            self.is_exact = self.is_exact and has_turned and self._farthest_m == 0
        if has_turned:
            self._before_turn_m += math.hypot(*self._forced_m)
            self._stretches = [_ANYWHERE, _ANYWHERE] if self._farthest_m else self._at_start()
            self._forced_m = [0.0, 0.0]
        if region.ceiling_m < math.inf:
            box = region.region.box_at(region.ceiling_m)
            self._force(0, *box[:2])
            self._force(1, *box[2:])

    @property
    def length_m(self) -> float:
        self._measure(self._last)
        if self.is_exact:
            return self._farthest_m
        level_m = self._before_turn_m + math.hypot(*self._forced_m)
        return max(self._farthest_m, math.hypot(level_m, self._height_m - self._start.height_m))

    def memory(self) -> dict[str, Any]:
        return {
            "optimum_m": self.length_m,
            "optimum_is_lower_bound": not self.is_exact,
            "forced": [self._farthest_m, self._height_m, self._before_turn_m, *self._forced_m],
            "stretches": [to_json(stretch) for stretch in self._stretches],
        }

    def restore(self, memory: Mapping[str, Any], region: SiteRegion) -> None:
        """Go on from `memory`, which was taken when `region` was the last."""
        self._last = region
        self.is_exact = not memory.get("optimum_is_lower_bound", False)
        so_far = [memory.get("optimum_m", 0.0), self._start.height_m, 0.0, 0.0, 0.0]
        forced = memory.get("forced", so_far)
        self._farthest_m, self._height_m, self._before_turn_m, *self._forced_m = forced
        for axis, stretch in enumerate(memory.get("stretches", [[None, None]] * 2)):
            first, last = from_json(stretch, _ANYWHERE)
            self._stretches[axis] = (first, last)

    def _at_start(self) -> list[tuple[float, float]]:
        return [(at, at) for at in self._last.axes.to_camera(self._start)[:2]]

    def _force(self, axis: int, first: float, last: float) -> None:
        low, high = self._stretches[axis]
        self._forced_m[axis] += max(first - high, low - last, 0.0)
        self._stretches[axis] = (min(max(low, first), last), min(max(high, first), last))

    def _measure(self, region: SiteRegion) -> None:
        distance_m = math.dist(self._start, region.nearest(self._start))
        self._farthest_m = max(self._farthest_m, distance_m)
        self._height_m = max(self._height_m, region.lowest_m)
