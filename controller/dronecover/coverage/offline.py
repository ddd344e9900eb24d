"""Plans a whole list of requests at once and scores it against the offline optimum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice, pairwise, starmap
from typing import Any

from dronecover.coverage.base_planner import AnyPlanner
from dronecover.coverage.optimum import ratio
from dronecover.coverage.planner import Planner
from dronecover.coverage.planner_3d import Planner3D
from dronecover.coverage.policies import DEFAULT_POLICY_3D, PolicySpec
from dronecover.coverage.problem import (
    AnyProblem,
    AnyRegion,
    AnyRequest,
    PointT,
    Problem,
    Request,
    weigh,
)
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.region import Point
from dronecover.coverage.region_3d import Point3D
from dronecover.errors import InputError

# Beyond this, sums and squares of positions overflow.
_FARTHEST_M = 1e150


@dataclass(frozen=True)
class Plan:
    """Its places are `Point`s on a line, and `Point3D`s in space."""

    waypoints: list[Any]
    """Where the aircraft is sent after each request."""
    planned_m: float
    optimum_m: float
    ratio: float | None
    uncovered: list[str]
    """The targets that the limits leave out at the end."""
    weighted_ratio: float | None
    """The ratio with every climb multiplied by the climb weight: what the policy minimises."""
    path: list[Any]
    """Every corner of the plan from its start, descents between requests included."""
    optimum_path: list[Any]


def path_length_m(path: Iterable[Sequence[float]]) -> float:
    return sum(starmap(math.dist, pairwise(path)), 0.0)


def optimal_path(start: PointT, regions: Sequence[AnyRegion]) -> list[PointT]:
    """The shortest path from `start` that visits the regions in order."""
    if not regions:
        return [start]
    if all(_is_nested(*pair) for pair in pairwise(regions)):
        return [start, regions[-1].nearest(start)]
    from dronecover.coverage.conic import shortest_path  # The solver is slow to import.

    return shortest_path(start, regions)


def _is_nested(outer: AnyRegion, inner: AnyRegion) -> bool:
    return inner.is_within(outer) and inner.ceiling_m <= outer.ceiling_m


# Policies that are compared on the same requests have the same regions, plain and weighted.
_shared_optimal_path = lru_cache(maxsize=2)(optimal_path)


class Trace:
    """What a planner did with a list of requests."""

    def __init__(self, planner: AnyPlanner) -> None:
        self.planner, self.path = planner, [planner.waypoint]
        self.regions = [planner.region]
        """Every region in turn."""
        self.stages: list[tuple[int, int]] = []
        """After each request, the index of the latest corner of `path` and of the latest region."""

    def note_changes(self) -> None:
        if self.planner.region is not self.regions[-1]:
            self.regions.append(self.planner.region)
        if self.planner.waypoint != self.path[-1]:
            self.path.append(self.planner.waypoint)

    def end_stage(self) -> None:
        self.stages.append((len(self.path) - 1, len(self.regions) - 1))

    @cached_property
    def plan(self) -> Plan:
        """The score, once the last request has been noted."""
        problem, planned_m = self.planner.problem, self.planner.planned_m
        best = list(_shared_optimal_path(problem.start, tuple(self.regions)))
        cost, optimum_m = planned_m, path_length_m(best)
        least_cost = optimum_m
        if (weight := problem.climb_weight) != 1:
            weighted = tuple(region.weighted(weight) for region in self.regions)
            least_cost = path_length_m(_shared_optimal_path(weigh(problem.start, weight), weighted))
            cost = path_length_m(weigh(point, weight) for point in self.path)
        return Plan(
            waypoints=[self.path[corner] for corner, _ in self.stages],
            planned_m=planned_m,
            optimum_m=optimum_m,
            ratio=ratio(planned_m, optimum_m),
            uncovered=self.planner.targets.uncovered(),
            weighted_ratio=ratio(cost, least_cost),
            path=self.path,
            optimum_path=best,
        )


def planner_for(problem: AnyProblem, policy: PolicySpec) -> AnyPlanner:
    make: Any = Planner if isinstance(problem, Problem) else Planner3D
    planner: AnyPlanner = make(problem, policy)
    return planner


def trace_requests(
    requests: Iterable[AnyRequest], problem: AnyProblem, policy: PolicySpec
) -> Trace:
    """No time passes, so nothing expires and the aircraft never descends."""
    planner = planner_for(problem, policy)
    trace = Trace(planner)
    for request in requests:
        planner.submit(request)
        trace.note_changes()
        trace.end_stage()
    planner.raise_policy_fault()
    return trace


def plan_requests(requests: Iterable[AnyRequest], problem: AnyProblem, policy: PolicySpec) -> Plan:
    return trace_requests(requests, problem, policy).plan


def plan(
    positions: Iterable[float],
    half_angle_deg: float = 45,
    policy: PolicySpec = "beta-hedge",
    *,
    beta_deg: float | None = None,
    floor_m: float = 0.0,
    ceiling_m: float = math.inf,
    margin_m: float = 0.0,
    climb_weight: float = 1.0,
) -> Plan:
    """Cover `positions`, in metres along the line, one by one, starting above 0 at the floor.

    The defaults are the paper's model: a start on the ground, no ceiling and no margin.
    """
    problem = Problem(
        half_angle_deg,
        start=Point(0.0, floor_m),
        floor_m=floor_m,
        ceiling_m=ceiling_m,
        margin_m=margin_m,
        climb_weight=climb_weight,
        beta_deg=beta_deg,
    )
    numbered = enumerate(positions, 1)
    requests = [Request(*_metres([each], 1, f"position {at}", each)) for at, each in numbered]
    return plan_requests(requests, problem, policy)


def plan_area(
    points: Iterable[Iterable[float]],
    half_angle_deg: float = 45,
    cross_half_angle_deg: float | None = None,
    policy: PolicySpec = DEFAULT_POLICY_3D,
    floor_m: float = 0.0,
    *,
    ceiling_m: float = math.inf,
    margin_m: float = 0.0,
    climb_weight: float = 1.0,
) -> Plan:
    """Cover `points`, (x, y) pairs in metres, one by one, starting above the origin at the floor.

    The picture's wide side lies along x, and the origin stays in view.
    """
    if not floor_m >= 0:
        raise InputError(f"the floor must be a height of 0 or more, not {floor_m:g}")
    problem = Problem3D(
        half_angle_deg,
        cross_half_angle_deg,
        start=Point3D(0.0, 0.0, floor_m),
        floor_m=floor_m,
        ceiling_m=ceiling_m,
        margin_m=margin_m,
        climb_weight=climb_weight,
    )
    pairs = [_metres(each, 2, f"point {at}", each) for at, each in enumerate(points, 1)]
    return plan_requests([Request3D(x_m, y_m) for x_m, y_m in pairs], problem, policy)


def _metres(numbers: Iterable[Any], count: int, label: str, given: object) -> list[Any]:
    try:
        values = [float(each) for each in islice(numbers, count + 1)]
    except (TypeError, ValueError, OverflowError):
        values = []
    is_text = isinstance(numbers, str | bytes)
    if is_text or len(values) != count or not all(abs(each) < _FARTHEST_M for each in values):
        wanted = "a finite number" if count == 1 else "an (x, y) pair of finite numbers"
        raise InputError(f"{label} is {given!r}, not {wanted} of metres")
    return values
