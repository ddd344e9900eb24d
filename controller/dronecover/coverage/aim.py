"""The policy `aim`: climb as if flying at a point above the best place so far, and slide little.

With d the optimum so far, the aim is found in three steps, each with a constant of the camera:

1. Take the region's point that is nearest to the start raised by `lift` × d.
2. Raise it by `rise` × d, but not above the ceiling.
3. Pull it back towards the start along the picture's wide side, by the share `pull`. The narrow
   side forces more height, and that height brings the wide side into view for nothing.

The straight way to the aim enters the region at some height. The waypoint is at that height, or
at the last one's if that is higher, and as near to the last one as the region allows.
"""

import math
from bisect import bisect
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from dronecover.coverage.problem import at_height, from_json, to_json
from dronecover.coverage.region_3d import Point3D, Region3D
from dronecover.coverage.user_policies import policy_3d

_NOTHING = Region3D(math.inf, -math.inf, math.inf, -math.inf, 1.0, 1.0)

_ANGLES_DEG = (5, 15, 25, 35, 45, 52, 60, 70, 85)
# Hundredths, tuned for the lowest worst case from a hover. A row to each wide half-angle, and in
# it an entry to each narrow one up to the same. With the lift of the widest, aim is Straight-Up.
_LIFT = (
    (70,),
    (66, 72),
    (72, 67, 78),
    (72, 70, 76, 93),
    (63, 60, 67, 90, 107),
    (53, 52, 66, 91, 103, 114),
    (50, 57, 71, 89, 101, 108, 111),
    (54, 65, 68, 88, 104, 108, 109, 110),
    (62, 65, 65, 93, 104, 106, 109, 110, 110),
)
# Without any rise the aim can be the region's tip, which tiny pushes draw from side to side.
_RISE = (
    (1,),
    (1, 4),
    (3, 10, 15),
    (9, 17, 25, 21),
    (16, 26, 33, 26, 16),
    (19, 23, 27, 19, 14, 5),
    (14, 15, 14, 19, 15, 10, 2),
    (6, 5, 13, 16, 7, 6, 2, 0),
    (3, 5, 13, 10, 6, 5, 2, 0, 0),
)
_PULL = (
    (0,),
    (30, 0),
    (45, 10, 0),
    (75, 37, 35, 0),
    (60, 60, 65, 43, 0),
    (75, 80, 92, 76, 75, 0),
    (91, 93, 95, 91, 81, 52, 0),
    (99, 96, 96, 91, 84, 68, 34, 0),
    (100, 99, 92, 87, 86, 77, 56, 28, 0),
)


@lru_cache(maxsize=16)
def constants(slope_x: float, slope_y: float) -> tuple[float, float, float]:
    """Lift, rise and pull, interpolated. The pull is negative if the wide side lies along y."""
    lift = rise = pull = 0.0
    for x, x_share in _neighbours(slope_x):
        for y, y_share in _neighbours(slope_y):
            wide, narrow, share = max(x, y), min(x, y), x_share * y_share / 100
            lift += share * _LIFT[wide][narrow]
            rise += share * _RISE[wide][narrow]
            pull += share * _PULL[wide][narrow] * (1 if x >= y else -1)
    return lift, rise, pull


def _neighbours(slope: float) -> list[tuple[int, float]]:
    angle = min(max(math.degrees(math.atan(slope)), _ANGLES_DEG[0]), _ANGLES_DEG[-1])
    above = min(bisect(_ANGLES_DEG, angle), len(_ANGLES_DEG) - 1)
    share = (angle - _ANGLES_DEG[above - 1]) / (_ANGLES_DEG[above] - _ANGLES_DEG[above - 1])
    return [(above - 1, 1 - share), (above, share)]


@policy_3d
class Aim:
    """One game's policy. It remembers where the game began."""

    def __init__(self) -> None:
        self._start: Point3D | None = None
        self._region = _NOTHING

    def __call__(self, last: Point3D, region: Region3D) -> Point3D:
        before, self._region = self._region, region
        if not region.is_within(before):
            # The game is about a need that only widens. The next such need begins a new one.
            self._start = None
            return region.nearest(last)
        start = self._start = self._start or last
        height_m = region.entry(last, _aim(start, region)).height_m
        return region.clamp(at_height(last, max(height_m, last.height_m)))

    def memory(self) -> dict[str, Any]:
        start = self._start and list(self._start)
        return {"name": "aim", "start": start, "edges": to_json(self._region[:4])}

    def restore(self, memory: Mapping[str, Any]) -> None:
        self._start = memory["start"] and Point3D(*memory["start"])
        self._region = Region3D._make([*from_json(memory["edges"], _NOTHING[:4]), *_NOTHING[4:]])


def _aim(start: Point3D, region: Region3D) -> Point3D:
    lift, rise, pull = constants(region.slope_x, region.slope_y)
    optimum_m = math.dist(start, region.nearest(start))
    x_m, y_m, height_m = region.nearest(at_height(start, start.height_m + lift * optimum_m))
    x_m += max(pull, 0.0) * (start.x_m - x_m)
    y_m += max(-pull, 0.0) * (start.y_m - y_m)
    return region.clamp(Point3D(x_m, y_m, height_m + rise * optimum_m))
