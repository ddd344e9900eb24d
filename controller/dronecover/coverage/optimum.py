"""The offline optimum in constant work per region: exact while targets only accumulate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from dronecover.coverage.problem import AnyRegion
from dronecover.coverage.region import Point, Region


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


def ratio(length_m: float, optimum_m: float) -> float | None:
    """`length_m` over the optimum; None while the optimum is zero."""
    return length_m / optimum_m if optimum_m > 0 else None
