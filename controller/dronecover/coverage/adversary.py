"""Playing requests against a policy, the paper's geometric adversary, and MaxHedge."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from dronecover.coverage.bounds import geometric_growth
from dronecover.coverage.offline import planner_for
from dronecover.coverage.policies import PolicySpec
from dronecover.coverage.problem import AnyProblem, Problem, Request, weigh
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.region import Point, Region
from dronecover.errors import InputError

FARTHEST_M = 1e100
"""No adversary goes beyond this, so that squares of positions do not overflow."""

# Narrow cameras need the most: their requests grow slowly.
_MOST_ROUNDS = 3000


class Attack(NamedTuple):
    """Requests, and the ratio of a policy after the last of them."""

    ratio: float
    requests: list[Any]
    """Metres along the line, or (x, y) pairs in space."""


def request_at(problem: AnyProblem, place: Any) -> Request | Request3D:
    """A target on level ground: `place` is metres along the line, or an (x, y) pair in space."""
    if isinstance(problem, Problem3D):
        return Request3D(place[0], place[1], problem.ground_m)
    return Request(place)


class Match:
    """Targets that stay, served one by one by the planner that flies.

    Costs count each climb by the problem's climb weight, since that is what a policy minimises.
    """

    def __init__(self, problem: AnyProblem, policy: PolicySpec) -> None:
        self.planner = planner_for(problem, policy)
        self.requests: list[Any] = []
        self.cost = 0.0

    def request(self, place: Any) -> None:
        planner, weight = self.planner, self.planner.problem.climb_weight
        before = planner.waypoint
        planner.submit(request_at(planner.problem, place))
        planner.raise_policy_fault()
        self.requests.append(place)
        self.cost += math.dist(weigh(before, weight), weigh(planner.waypoint, weight))

    @property
    def ratio(self) -> float:
        """Cost over the optimum so far; 1 while nothing needs a move."""
        problem = self.planner.problem
        best = problem.cost_to(problem.start, self.planner.region)
        return self.cost / best if best > 0 else 1.0


def stop_at_worst(match: Match, requests: Iterable[Any]) -> Attack:
    """Play the requests, and keep those up to the moment at which the policy stood worst."""
    worst, count = 1.0, 0
    for place in requests:
        match.request(place)
        # A longer sequence must earn its place by more than rounding.
        if (ratio := match.ratio) > worst + 1e-12:
            worst, count = ratio, len(match.requests)
    return Attack(worst, match.requests[:count])


def geometric_requests(half_angle_deg: float, count: int) -> list[float]:
    """2, −2s*, 2s*², …: each request lies on the other side, s* times as far out.

    Above 45° the paper proves nothing, but the formula for s* still gives a hard sequence.
    """
    growth = geometric_growth(half_angle_deg)
    if count > (most := _rounds_within_reach(growth)):
        raise InputError(
            f"the geometric adversary has at most {most:,} requests at {half_angle_deg:g} degrees, "
            f"not {count:,}: each is {growth:.3f} times as far out as the last"
        )
    return [2 * (-growth) ** index for index in range(count)]


def play_adversary(policy: PolicySpec, half_angle_deg: float) -> Attack:
    """The geometric adversary against any policy, in the paper's model."""
    count = min(_MOST_ROUNDS, _rounds_within_reach(geometric_growth(half_angle_deg)))
    requests = geometric_requests(half_angle_deg, count)
    return stop_at_worst(Match(Problem(half_angle_deg), policy), requests)


class MaxHedgeRun(NamedTuple):
    waypoints: list[Point]
    failed_round: int | None
    """The request, counted from 1, that could not be covered within the ratio."""

    @property
    def succeeded(self) -> bool:
        return self.failed_round is None


def max_hedge(half_angle_deg: float, ratio: float, rounds: int = 10_000) -> MaxHedgeRun:
    """The paper's MaxHedge: the best that can be done against the geometric adversary.

    It spends all that `ratio` allows on each request, moving up the new edge towards the next
    apex. If it fails, no policy keeps that ratio. With much to spare it stops above the origin,
    where hedging ends, and saves the rest. Waypoints beyond `FARTHEST_M` are not listed.
    """
    problem, growth = Problem(half_angle_deg), geometric_growth(half_angle_deg)
    sin, cos = math.sin(math.radians(half_angle_deg)), math.cos(math.radians(half_angle_deg))
    # Each round is mirrored and scaled so that its request is at 1, and so all but one look alike.
    first, later = (
        (problem.cost_to(problem.start, region), region.lowest_m / cos)
        for region in (Region(0, 1, problem.slope), Region(-1 / growth, 1, problem.slope))
    )
    waypoints: list[Point] = []
    along, height, spent, request_m = 0.0, 0.0, 0.0, 2.0
    for number in range(1, rounds + 1):
        # `apex`, `foot` and `up` are distances up the edge that rises from the request.
        best, apex = first if number == 1 else later
        across, foot = (1 - along) * cos - height * sin, (1 - along) * sin + height * cos
        allowed = ratio * best - spent
        if allowed < math.hypot(across, max(apex - foot, 0.0)):
            return MaxHedgeRun(waypoints, number)
        up = min(foot + math.sqrt(allowed * allowed - across * across), 1 / sin)
        if abs(request_m) <= FARTHEST_M:
            waypoints.append(Point((1 - up * sin) * request_m, up * cos * abs(request_m)))
            request_m *= -growth
        spent = (spent + math.hypot(across, up - foot)) / growth
        along, height = (up * sin - 1) / growth, up * cos / growth
    return MaxHedgeRun(waypoints, None)


def _rounds_within_reach(growth: float) -> int:
    return int(math.log(FARTHEST_M / 2) / math.log(growth))
