"""The planner for a straight, level barrier: waypoints lie in the vertical plane over it."""

import math
from collections.abc import Mapping
from typing import Any

from dronecover.coverage.base_planner import BasePlanner
from dronecover.coverage.optimum import RunningOptimum
from dronecover.coverage.policies import Policy, PolicySpec, make_policy
from dronecover.coverage.problem import Faces, Problem, Request, from_json, to_json
from dronecover.coverage.region import Point, Region
from dronecover.coverage.selection import Selection


class Planner(BasePlanner[Request, Point, Region]):
    problem: Problem

    def __init__(self, problem: Problem, policy: PolicySpec) -> None:
        self.problem, self.targets = problem, Selection(problem)
        super().__init__(policy, RunningOptimum(problem.start))

    def _make_policy(self) -> Policy:
        return make_policy(self._spec, self.problem)

    def _move_into(self, region: Region) -> bool:
        self._go(self._ask_policy(self.waypoint, region))
        return True

    def _descend(self) -> None:
        self._go(self.region.clamp(Point(self.waypoint.along_m, 0.0)))

    def _place_memory(self) -> dict[str, Any]:
        left_m, right_m = to_json(self.region[:2])
        ground = {"left_m": left_m, "right_m": right_m, "floor_m": self.region.floor_m}
        return self.waypoint._asdict() | ground

    def _restore_place(self, memory: Mapping[str, Any]) -> Faces:
        self.waypoint = Point(memory["along_m"], memory["height_m"])
        left_m, right_m = from_json([memory["left_m"], memory["right_m"]], self.problem.limits[:2])
        is_raised = memory["floor_m"] > self.problem.floor_m
        return -left_m, right_m, memory["floor_m"] * self.problem.cross_slope * is_raised

    def _faces_in_view(self) -> Faces:
        along_m, height_m = self.waypoint
        reach_m = height_m * self.problem.slope
        return -(along_m - reach_m), along_m + reach_m, height_m * self.problem.cross_slope

    def _is_same_region(self, first: Faces, second: Faces) -> bool:
        # A width that is worked out from the floor comes back rounded.
        return all(map(math.isclose, *map(self.problem.region_of, (first, second))))
