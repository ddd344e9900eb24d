"""The offline optimum in constant work per region: exact while targets only accumulate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from dronecover.coverage.problem import AnyRegion, from_json, to_json
from dronecover.coverage.region import Point, Region
from dronecover.coverage.region_3d import Point3D, SiteRegion

_ANYWHERE = (-math.inf, math.inf)


class BaseOptimum(ABC):
    """The shortest path from `start` through the regions so far, or a lower bound on it.

    While each region lies within the one before, the optimum is the straight line to the last
    (`is_exact`). Otherwise a path must still reach the farthest region, and must still make every
    climb and every move along each level axis that the regions force, each taken alone.
    """

    _last: Any = None

    def __init__(self, start: Any) -> None:
        self._start = start
        self._farthest_m, self._height_m = 0.0, start[-1]
        self.is_exact = True

    @property
    def length_m(self) -> float:
        if self._last is not None:
            self._measure(self._last)
        if self.is_exact:
            return self._farthest_m
        forced_m = math.hypot(self._forced_level_m(), self._height_m - self._start[-1])
        return max(self._farthest_m, forced_m)

    def memory(self) -> dict[str, Any]:
        return {"optimum_m": self.length_m, "optimum_is_lower_bound": not self.is_exact}

    def restore(self, memory: Mapping[str, Any], region: Any) -> None:
        """Go on from `memory`, which was taken when `region` was the last."""
        self._last = region
        self.is_exact = not memory.get("optimum_is_lower_bound", False)

    @abstractmethod
    def add(self, region: Any) -> None: ...

    @abstractmethod
    def _forced_level_m(self) -> float: ...

    def _measure(self, region: AnyRegion) -> None:
        distance_m = math.dist(self._start, region.nearest(self._start))
        self._farthest_m = max(self._farthest_m, distance_m)
        self._height_m = max(self._height_m, region.lowest_m)


class RunningOptimum(BaseOptimum):
    def __init__(self, start: Point) -> None:
        super().__init__(start)
        self._along_m, self._forced_along_m = start[0], 0.0

    def add(self, region: Region) -> None:
        if self._last is not None and not region.is_within(self._last):
            self._measure(self._last)
            self.is_exact = False
        self._last = region
        first, last = region.stretch_at(region.ceiling_m)
        along_m = min(max(self._along_m, first), last)
        self._forced_along_m += abs(along_m - self._along_m)
        self._along_m = along_m

    def memory(self) -> dict[str, Any]:
        return super().memory() | {
            "forced": [self._farthest_m, self._along_m, self._height_m, self._forced_along_m],
        }

    def restore(self, memory: Mapping[str, Any], region: Region) -> None:
        super().restore(memory, region)
        # Without the forced moves, the length so far is still a lower bound on any longer mission.
        forced = memory.get("forced") or [memory.get("optimum_m", 0.0), *self._start, 0.0]
        self._farthest_m, self._along_m, self._height_m, self._forced_along_m = forced

    def _forced_level_m(self) -> float:
        return self._forced_along_m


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


def ratio(length_m: float, optimum_m: float) -> float | None:
    """`length_m` over the optimum; None while the optimum is zero."""
    return length_m / optimum_m if optimum_m > 0 else None
