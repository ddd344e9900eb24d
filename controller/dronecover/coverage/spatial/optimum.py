"""The offline optimum in space in constant work per region: exact while targets only accumulate."""

import math
from collections.abc import Mapping
from typing import Any

from dronecover.coverage.optimum import BaseOptimum
from dronecover.coverage.problem import from_json, to_json
from dronecover.coverage.spatial.region import Point3D, SiteRegion

_ANYWHERE = (-math.inf, math.inf)


class RunningOptimum3D(BaseOptimum):
    """Its level axes are the camera's."""

    _last: SiteRegion

    def __init__(self, start: Point3D, first: SiteRegion) -> None:
        super().__init__(start)
        self._last = first
        # For each axis, where a path can be for no more than the forced moves, and their length.
        self._stretches = self._at_start()
        self._forced_m = [0.0, 0.0]
        self._before_turn_m = 0.0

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

    def memory(self) -> dict[str, Any]:
        return super().memory() | {
            "forced": [self._farthest_m, self._height_m, self._before_turn_m, *self._forced_m],
            "stretches": [to_json(stretch) for stretch in self._stretches],
        }

    def restore(self, memory: Mapping[str, Any], region: SiteRegion) -> None:
        super().restore(memory, region)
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

    def _forced_level_m(self) -> float:
        return self._before_turn_m + math.hypot(*self._forced_m)
