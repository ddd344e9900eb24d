"""Turns requests into waypoints. Whatever the policy answers, the waypoint is in the region."""

import math

from dronecover.coverage.optimum import RunningOptimum
from dronecover.coverage.policies import POLICY_FAULTS, PolicySpec, describe_fault, make_policy
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.region import Point, weigh
from dronecover.coverage.targets import Targets
from dronecover.errors import InputError

# A view is "much wider than needed" from this many times the lowest height that would do.
_WIDE_FACTOR = 1.5


class Planner:
    """One mission's plan so far. It never sees the aircraft, so it does not depend on timing."""

    def __init__(self, problem: Problem, policy: PolicySpec) -> None:
        self.problem = problem
        self.targets = Targets(problem)
        self.region = self.targets.region
        self.waypoint = problem.start
        self.planned_m = 0.0
        self.optimum = RunningOptimum(problem.start)
        self.policy_fault: str | None = None
        """Why the policy's last unusable answer was replaced by the nearest point."""
        self._spec = policy
        self._policy = make_policy(policy, problem)
        self._need = self.targets.need
        self._wide_since_s: float | None = None

    def submit(self, request: Request) -> None:
        if request.gone:
            self.targets.remove([request.name])
        else:
            self.targets.put(request)
        self._follow(request.time_s)

    def advance(self, time_s: float) -> list[str]:
        """Let time pass: targets expire, and the aircraft may descend. Names the expired."""
        expired = []
        if (time_to_live_s := self.problem.time_to_live_s) is not None:
            expired = self.targets.expire(time_s - time_to_live_s)
            self._follow(time_s)
        if time_s >= self._descent_due_s:
            self._start_from(self.region.clamp(Point(self.waypoint.along_m, 0.0)))
        return expired

    @property
    def next_due_s(self) -> float:
        """When `advance` next has something to do; infinite if never."""
        time_to_live_s = self.problem.time_to_live_s or math.inf
        return min(self.targets.oldest_seen_s + time_to_live_s, self._descent_due_s)

    def plan_again_from(self, point: Point) -> None:
        """Give up the waypoint, which the aircraft could not reach, and plan from where it is."""
        self.planned_m = max(0.0, self.planned_m - math.dist(self.waypoint, point))
        self.waypoint = point
        self._start_from(point)
        if not self.region.contains(point):
            self._go(self._ask_policy())

    def raise_policy_fault(self) -> None:
        """Offline, a policy's fault stops the work. A flight goes on without asking this."""
        if self.policy_fault:
            spec = self._spec
            name = spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
            raise InputError(f"policy {name!r} failed: {self.policy_fault}")

    @property
    def _descent_due_s(self) -> float:
        if self._wide_since_s is None or self.problem.descend_after_s is None:
            return math.inf
        return self._wide_since_s + self.problem.descend_after_s

    def _follow(self, time_s: float) -> None:
        problem = self.problem
        if self.targets.need != self._need:
            self._need, self.region = self.targets.need, self.targets.region
            self.optimum.add(self.region)
            if not self.region.contains(self.waypoint):
                self._go(self._ask_policy())
        if problem.return_to_station and not self.targets and self.waypoint != problem.start:
            self._start_from(problem.start)
        if problem.descend_after_s is not None:
            # Height gained by hedging is kept on purpose: only a need that shrank frees it.
            is_wide = self.waypoint.height_m > _WIDE_FACTOR * self.region.lowest_m
            if self.optimum.is_exact or not is_wide:
                self._wide_since_s = None
            elif self._wide_since_s is None:
                self._wide_since_s = time_s

    def _ask_policy(self) -> Point:
        weight = self.problem.climb_weight
        last, region = self.waypoint, self.region
        if weight != 1:
            last, region = weigh(last, weight), region.weighted(weight)
        try:
            answer = _as_point(self._policy(last, region))
        except POLICY_FAULTS as error:
            self.policy_fault = describe_fault(error)
            answer = last
        answer = region.nearest(answer)
        return answer if weight == 1 else self.region.clamp(weigh(answer, 1 / weight))

    def _go(self, waypoint: Point) -> None:
        self.planned_m += math.dist(self.waypoint, waypoint)
        self.waypoint = waypoint

    def _start_from(self, point: Point) -> None:
        """Move without the policy, whose record of the flight so far then no longer applies."""
        self._go(point)
        self._wide_since_s = None
        try:
            self._policy = make_policy(self._spec, self.problem)
        except InputError as error:
            self.policy_fault = str(error)


def _as_point(answer: Point) -> Point:
    try:
        along_m, height_m = answer
        point = Point(float(along_m), float(height_m))
    except (TypeError, ValueError):
        point = None
    if point is None or not math.isfinite(point.along_m + point.height_m):
        raise ValueError(f"it answered {answer!r:.80}, not a finite point")
    return point
