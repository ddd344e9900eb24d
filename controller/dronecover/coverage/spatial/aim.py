"""The policy `aim`: fly at a point above the best place so far, and stop when all is in view."""

import math
from collections.abc import Mapping
from typing import Any

from dronecover.coverage.problem import at_height, from_json, to_json
from dronecover.coverage.spatial.region import Point3D, Region3D
from dronecover.coverage.user_policies import policy_3d

_NOTHING = Region3D(math.inf, -math.inf, math.inf, -math.inf, 1.0, 1.0)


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
        optimum_m = math.dist(start, region.nearest(start))
        lift, rise = 0.7, 0.55
        aim = region.nearest(at_height(start, start.height_m + lift * optimum_m))
        aim = at_height(aim, min(aim.height_m + rise * optimum_m, region.ceiling_m))
        return region.entry(last, aim)

    def memory(self) -> dict[str, Any]:
        start = self._start and list(self._start)
        return {"name": "aim", "start": start, "edges": to_json(self._region[:4])}

    def restore(self, memory: Mapping[str, Any]) -> None:
        self._start = memory["start"] and Point3D(*memory["start"])
        self._region = Region3D._make([*from_json(memory["edges"], _NOTHING[:4]), *_NOTHING[4:]])
