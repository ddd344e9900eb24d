"""The paper's planner: the aircraft stays in the vertical plane over a straight, level barrier."""

import math
from collections.abc import Sequence
from functools import reduce

from dronecover.coverage import planner
from dronecover.coverage.policies import PolicySpec
from dronecover.coverage.problem import Problem, Request, widest
from dronecover.coverage.region import Point
from dronecover.mission.planners.interface import Planner, Target
from dronecover.world.frame import Place, Spot
from dronecover.world.site import Site


class LinePlanner(Planner):
    inner: planner.Planner

    def __init__(self, site: Site, problem: Problem, policy: PolicySpec) -> None:
        self._shape = site.shape
        super().__init__(planner.Planner(problem, policy))
        self.station_m = problem.start.along_m
        self.stretch_m = (problem.min_along_m, problem.max_along_m)
        bearing_deg = self._shape.bearing_deg(self.station.spot)
        self.heading_deg = site.camera.holding_heading_deg(bearing_deg)

    def could_see(self, targets: Sequence[Target]) -> bool:
        problem = self.inner.problem
        needs = (problem.faces(self._request(target)) for target in targets)
        return problem.fits(reduce(widest, needs, problem.launch_faces))

    def lowest_view_up_m(self, spot: Spot) -> float:
        problem, (left_m, right_m, beside_m) = self.inner.problem, self._ground_to_see()
        if left_m > right_m:
            return -math.inf
        along_m, cross_m = self._shape.locate(spot)
        reach_m = max(along_m - left_m, right_m - along_m)
        return max(reach_m / problem.slope, (abs(cross_m) + beside_m) / problem.cross_slope)

    def must_see(self) -> list[Place]:
        left_m, right_m, beside_m = self._ground_to_see()
        ends = (left_m, right_m) if left_m <= right_m else ()
        sides = (-beside_m, beside_m)
        return [Place(*self._shape.spot_at(end, side), 0.0) for end in ends for side in sides]

    def plan_again_from(self, place: Place) -> None:
        point = Point(self._shape.locate(place[:2])[0], place[2])
        self.inner.plan_again_from(self.inner.problem.limits.clamp(point))
        self._note()

    def _ground_to_see(self) -> tuple[float, float, float]:
        left, right, beside = self.inner.faces
        return -left, right, beside

    def _request(self, target: Target) -> Request:
        name, _, along_m, cross_m, priority, time_s, _, _ = target
        return Request(along_m, cross_m, name, priority, False, time_s)

    def _take_waypoint(self) -> None:
        along_m, height_m = self.inner.waypoint
        self.waypoint = Place(*self._shape.spot_at(along_m), height_m)
