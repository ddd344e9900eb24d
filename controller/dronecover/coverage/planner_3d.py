"""The planner for bent barriers, areas and hills. The aircraft goes anywhere that is allowed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, Protocol

from dronecover.coverage.base_planner import BasePlanner
from dronecover.coverage.optimum import RunningOptimum3D
from dronecover.coverage.policies import DEFAULT_POLICY_3D, Policy3D, make_policy_3d
from dronecover.coverage.problem import Faces, at_height, faces_from_json, to_json, widest
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.region_3d import Point3D, SiteRegion
from dronecover.coverage.selection import Selection
from dronecover.coverage.user_policies import PolicySpec


class Surroundings(Protocol):
    """How terrain and zones, which are not convex, bear on the plan."""

    def ground_m(self, point: Point3D) -> float:
        """The height of the ground below `point`."""

    def admits(self, region: SiteRegion) -> bool:
        """Whether an allowed place lies in `region`, which has targets and is not empty.

        If it refuses a region, it should refuse every region within that one.
        """

    def limits(self, last: Point3D, region: SiteRegion) -> tuple[float, float]:
        """The floor and ceiling for a move from `last`. They are ignored if they leave no room."""

    def route(self, last: Point3D, wanted: Point3D, region: SiteRegion) -> list[Point3D] | None:
        """The corners after `last` of a way to an allowed place in `region`, near `wanted`."""


class Planner3D(BasePlanner[Request3D, Point3D, SiteRegion]):
    """With `surroundings`, the problem's floor and ceiling are the extremes of the whole site."""

    problem: Problem3D

    def __init__(
        self,
        problem: Problem3D,
        policy: PolicySpec = DEFAULT_POLICY_3D,
        surroundings: Surroundings | None = None,
    ) -> None:
        self._surroundings = surroundings
        self._admitted: SiteRegion | None = None
        self._set_problem(problem)
        self.corners: Sequence[Point3D] = ()
        """The corners of the last move, ending at the waypoint."""
        first = problem.region_of(problem.launch_faces)
        super().__init__(policy, RunningOptimum3D(problem.start, first))

    @property
    def bearing_deg(self) -> float:
        return self.problem.bearing_deg

    def fits_at(self, bearing_deg: float, request: Request3D | None = None) -> bool:
        """Whether all who are served, and `request`, could be served at another heading."""
        problem = replace(self.problem, bearing_deg=bearing_deg)
        name, extra = (request.name, [request]) if request else (None, [])
        fixed = widest(problem.launch_faces, self._merged_for(problem))

        def fit(served: Iterable[Request3D]) -> bool:
            everyone = [*extra, *(each for each in served if each.name != name)]
            return self._fits(problem, reduce(widest, map(problem.faces, everyone), fixed))

        # The outermost few settle most refusals without a pass over the table.
        return fit(self.targets.outermost()) and fit(self.targets.served.values())

    def turn_to(self, bearing_deg: float, time_s: float, request: Request3D | None = None) -> bool:
        """Start a new game at another heading, serving `request` in the same move.

        Named targets are chosen anew. If the merged ones would not fit, nothing is done.
        """
        problem, table = replace(self.problem, bearing_deg=bearing_deg), self.targets
        merged = self._merged_for(problem)
        if table.merged_count and not self._fits(problem, widest(problem.launch_faces, merged)):
            return False
        self._set_problem(problem)
        self.targets.take_over(table, merged)
        self._faces, self._behind_since_s = problem.no_faces, time_s
        self._start_afresh()
        if request is None:
            self.follow(time_s)
        else:
            self.submit(request)
        return True

    def _set_problem(self, problem: Problem3D) -> None:
        self.problem, self.targets = problem, Selection(problem, partial(self._fits, problem))

    def _fits(self, problem: Problem3D, faces: Faces) -> bool:
        if not (fits := problem.fits(faces)) or self._surroundings is None:
            return fits
        if (region := problem.region_of(faces)).has_targets and region != self._admitted:
            if not self._surroundings.admits(region):
                return False
            self._admitted = region
        return True

    def _merged_for(self, problem: Problem3D) -> Faces:
        """The merged targets have lost their places, so the corners around them stand in."""
        if problem.axes == self.problem.axes:
            return self.targets.merged
        corners = self.problem.corners(self.targets.merged)
        needs = (problem.faces_around(*corner, 0.0, 0.0) for corner in corners)
        return reduce(widest, needs, problem.no_faces)

    def _make_policy(self) -> Policy3D:
        return make_policy_3d(self._spec, self.problem)

    def _move_into(self, region: SiteRegion) -> bool:
        axes, local = region.axes, self._within_local_limits(region)
        wanted = axes.to_site(self._ask_policy(axes.to_camera(self.waypoint), local.region))
        return self._take(self._route(wanted, region))

    def _descend(self) -> None:
        lowest = self._within_local_limits(self.region).clamp(at_height(self.waypoint, -math.inf))
        corners = self._route(lowest, self.region)
        if corners and corners[-1].height_m < self.waypoint.height_m:
            self._take(corners)

    def _go(self, waypoint: Point3D) -> None:
        self._take(self._route(waypoint, self.region))

    def _route(self, wanted: Point3D, region: SiteRegion) -> Sequence[Point3D] | None:
        if self._surroundings is None:
            return [wanted]
        return self._surroundings.route(self.waypoint, wanted, region)

    def _take(self, corners: Sequence[Point3D] | None) -> bool:
        if not corners:
            return False
        self.planned_m += sum(math.dist(*leg) for leg in pairwise([self.waypoint, *corners]))
        self.corners, self.waypoint = corners, corners[-1]
        return True

    def _within_local_limits(self, region: SiteRegion) -> SiteRegion:
        if self._surroundings is None:
            return region
        floor_m, ceiling_m = self._surroundings.limits(self.waypoint, region)
        local = region.between(max(floor_m, region.floor_m), min(ceiling_m, region.ceiling_m))
        return region if local.is_empty else local

    def _ground_m(self) -> float:
        if self._surroundings is None:
            return self.problem.ground_m
        return self._surroundings.ground_m(self.waypoint)

    def _lowest_m(self) -> float:
        return self._within_local_limits(self.region).lowest_m

    def _place_memory(self) -> dict[str, Any]:
        view = {"bearing_deg": self.bearing_deg, "faces": to_json(self._faces)}
        return self.waypoint._asdict() | view

    def _restore_place(self, memory: Mapping[str, Any]) -> Faces | None:
        self._set_problem(replace(self.problem, bearing_deg=memory["bearing_deg"]))
        self.waypoint = Point3D(memory["x_m"], memory["y_m"], memory["height_m"])
        return faces_from_json(memory["faces"]) if "faces" in memory else None

    def _faces_in_view(self) -> Faces:
        problem, (x_m, y_m, height_m), ground_m = self.problem, self.waypoint, self._ground_m()
        above_m = height_m - ground_m
        return problem.faces_around(
            x_m, y_m, ground_m, above_m * problem.slope, above_m * problem.cross_slope
        )
