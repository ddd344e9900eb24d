"""Turns requests into waypoints. Whatever the policy answers, the waypoint is in the region."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from dronecover.coverage.minimax import Minimax
from dronecover.coverage.optimum import RunningOptimum
from dronecover.coverage.policies import POLICY_FAULTS, PolicySpec, describe_fault, make_policy
from dronecover.coverage.problem import Need, Problem, Request, from_json, to_json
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
        self._behind_since_s = math.inf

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
        elif self._behind_since_s < math.inf:
            self._follow(time_s)
        if time_s >= self._descent_due_s:
            self._start_from(self.region.clamp(Point(self.waypoint.along_m, 0.0)))
        return expired

    @property
    def next_due_s(self) -> float:
        """When `advance` next has something to do; infinite if never."""
        time_to_live_s = self.problem.time_to_live_s or math.inf
        expiry_s = self.targets.oldest_seen_s + time_to_live_s
        return min(expiry_s, self._descent_due_s, self._behind_since_s)

    def plan_again_from(self, point: Point) -> None:
        """Give up the waypoint, which the aircraft could not reach, and plan from where it is."""
        self.planned_m = max(0.0, self.planned_m - math.dist(self.waypoint, point))
        self.waypoint = point
        self._start_from(point)
        if not self.region.contains(point):
            self._go(self._ask_policy())

    def memory(self) -> dict[str, Any]:
        """All that `restore` needs besides the targets, as plain JSON of constant size."""
        left_m, right_m = to_json(self.region[:2])
        return {
            **self.waypoint._asdict(),
            "left_m": left_m,
            "right_m": right_m,
            "floor_m": self.region.floor_m,
            "planned_m": self.planned_m,
            **self.optimum.memory(),
            **self.targets.memory(),
            "wide_since_s": self._wide_since_s,
            "policy": self._policy.memory() if type(self._policy) is Minimax else None,
        }

    def restore(
        self,
        memory: Mapping[str, Any],
        served: Iterable[Request],
        left_out: Iterable[Request],
        has_merged: bool,
    ) -> None:
        """Go on from `memory`, asking no policy and moving no waypoint.

        The targets come in the table's order, each with the time at which it was last seen. If
        they are newer than the memory, the next `advance` is due at once and catches up.
        """
        problem = self.problem
        left_m, right_m = from_json([memory["left_m"], memory["right_m"]], Need()[:2])
        floor_m = memory["floor_m"]
        beside_m = floor_m * problem.cross_slope if floor_m > problem.floor_m else 0.0
        need = Need(left_m, right_m, beside_m)
        self.targets = Targets(problem)
        self.targets.restore(memory, served, left_out, need if has_merged else None)
        self.waypoint = Point(memory["along_m"], memory["height_m"])
        self.planned_m = memory.get("planned_m", 0.0)
        self.region = problem.region(need)._replace(floor_m=floor_m)
        self._need, self._behind_since_s = self.targets.need, math.inf
        if all(map(math.isclose, self.region, self.targets.region)):
            self.region = self.targets.region
        else:
            self._need = need
            self._behind_since_s = max((each.time_s for each in self.targets), default=0.0)
        self.optimum = RunningOptimum(problem.start)
        self.optimum.restore(memory, self.region)
        self._start_from(self.waypoint)
        self._wide_since_s = memory.get("wide_since_s")
        if memory.get("policy") and type(self._policy) is Minimax:
            self._policy.restore(memory["policy"])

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
        self._behind_since_s = math.inf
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
