"""Plans a whole list of requests at once and scores it against the offline optimum."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from dronecover.coverage.optimum import RunningOptimum, ratio
from dronecover.coverage.planner import Planner
from dronecover.coverage.policies import PolicySpec
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.region import Point, Region, weigh
from dronecover.errors import InputError

# Beyond this, sums and squares of positions overflow.
_FARTHEST_M = 1e150


@dataclass(frozen=True)
class Plan:
    waypoints: list[Point]
    """Where the aircraft is sent after each request."""
    planned_m: float
    optimum_m: float
    ratio: float | None
    uncovered: list[str]
    """The targets that the limits leave out at the end."""
    weighted_ratio: float | None
    """The ratio with every climb multiplied by the climb weight: what the policy minimises."""
    path: list[Point]
    """Every corner of the plan from its start, descents between requests included."""
    optimum_path: list[Point]


def path_length_m(path: Iterable[Point]) -> float:
    return sum((math.dist(a, b) for a, b in pairwise(path)), 0.0)


def optimal_path(start: Point, regions: Sequence[Region]) -> list[Point]:
    """The shortest path from `start` that visits the regions in order."""
    if not regions:
        return [start]
    bound = RunningOptimum(start)
    for region in regions:
        bound.add(region)
    if bound.is_exact:
        return [start, regions[-1].nearest(start)]
    from dronecover.coverage.conic import shortest_path  # The solver is slow to import.

    return shortest_path(start, regions)


@dataclass(frozen=True)
class Trace:
    """What a planner did with a list of requests, before it is scored."""

    planner: Planner
    path: list[Point]
    regions: list[Region]
    """Every region in turn. They depend on the requests alone, never on the policy."""
    stages: list[tuple[int, int]]
    """After each request, the index of the latest corner of `path` and of the latest region."""


def trace_requests(requests: Iterable[Request], problem: Problem, policy: PolicySpec) -> Trace:
    planner = Planner(problem, policy)
    stages, path, regions = [], [problem.start], [planner.region]

    def note() -> None:
        if planner.region is not regions[-1]:
            regions.append(planner.region)
        if planner.waypoint != path[-1]:
            path.append(planner.waypoint)

    for request in requests:
        while (due_s := planner.next_due_s) <= request.time_s < math.inf:
            # A hair late, so that rounding cannot leave the same thing due for ever.
            planner.advance(due_s + 1e-6 + abs(due_s) * 1e-15)
            note()
        planner.submit(request)
        note()
        stages.append((len(path) - 1, len(regions) - 1))
    planner.raise_policy_fault()
    return Trace(planner, path, regions, stages)


def score(traces: Sequence[Trace]) -> list[Plan]:
    """Score traces of the same problem and requests, which share one optimum."""
    problem, regions = traces[0].planner.problem, traces[0].regions
    best = optimal_path(problem.start, regions)
    optimum_m = weighted_optimum = path_length_m(best)
    if (weight := problem.climb_weight) != 1:
        weighted = [region.weighted(weight) for region in regions]
        weighted_optimum = path_length_m(optimal_path(weigh(problem.start, weight), weighted))

    def scored(trace: Trace) -> Plan:
        planned_m = cost = trace.planner.planned_m
        if weight != 1:
            cost = path_length_m(weigh(point, weight) for point in trace.path)
        return Plan(
            waypoints=[trace.path[corner] for corner, _ in trace.stages],
            planned_m=planned_m,
            optimum_m=optimum_m,
            ratio=ratio(planned_m, optimum_m),
            uncovered=list(trace.planner.targets.left_out),
            weighted_ratio=ratio(cost, weighted_optimum),
            path=trace.path,
            optimum_path=best,
        )

    return [scored(trace) for trace in traces]


def plan_requests(requests: Iterable[Request], problem: Problem, policy: PolicySpec) -> Plan:
    return score([trace_requests(requests, problem, policy)])[0]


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
    requests = []
    for number, position in enumerate(positions, 1):
        try:
            along_m = float(position)
        except (TypeError, ValueError, OverflowError):
            along_m = math.nan
        if not abs(along_m) < _FARTHEST_M:
            raise InputError(f"position {number} is {position!r}, not a finite number of metres")
        requests.append(Request(along_m))
    return plan_requests(requests, problem, policy)
