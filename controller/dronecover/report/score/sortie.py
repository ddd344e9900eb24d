"""Scores the part of a sortie that served targets. Each figure is worked out when first asked."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from dronecover.coverage.bound_optimum import bound_optimal_path
from dronecover.coverage.odometer import Odometer
from dronecover.coverage.offline import optimal_path, path_length_m
from dronecover.coverage.optimum import ratio
from dronecover.coverage.problem import AnyRegion
from dronecover.logs import resets
from dronecover.logs.model import Floats
from dronecover.report.model.detections import fixes_of_waiting
from dronecover.report.model.planning import PlanStep, ScoredPart
from dronecover.report.model.poses import LONG_GAP_S
from dronecover.report.score.policy_runs import run_policies, was_planned_on_estimates
from dronecover.report.score.target_judge import TargetJudge
from dronecover.report.score.targets import TargetScores
from dronecover.world.frame import Place

_READINGS = 600
_SOLVER_ERROR_M = 0.001
_SHORT_OF_WAYPOINT_M = 3.0
_KEPT_IN_VIEW = 0.9
_LOOKS_AWAY_DEG = 10.0


def _holds(region: AnyRegion, point: Any) -> bool:
    return math.dist(region.clamp(point), point) < _SOLVER_ERROR_M


def _entry(region: AnyRegion, outside: Any, inside: Any) -> Any:
    """Where the straight line between the two enters the region."""
    while math.dist(outside, inside) > _SOLVER_ERROR_M:
        middle = type(inside)(*((a + b) / 2 for a, b in zip(outside, inside, strict=True)))
        outside, inside = (outside, middle) if _holds(region, middle) else (middle, inside)
    return inside


def _planned_m(steps: list[PlanStep]) -> float:
    return steps[-1].planned_m if steps else 0.0


class Score:
    def __init__(self, part: ScoredPart) -> None:
        self.part = part

    @cached_property
    def odometer_readings(self) -> list[tuple[float, float]]:
        """Times and the distance flown by then, ending with the total."""
        poses, odometer, readings = self.part.poses, Odometer(), []
        stride = len(poses) // _READINGS + 1
        places_m = poses.values[:, :3]
        places_m = places_m - resets.drift_m(poses.time_s, places_m, self.part.resets_s)
        samples = np.column_stack([poses.time_s, places_m]).tolist()
        for number, sample in enumerate(samples, 1):
            odometer.add(*sample)
            if number % stride == 0 or number == len(samples):
                readings.append((sample[0], odometer.total_m))
        return readings

    @property
    def flown_m(self) -> float:
        return self.odometer_readings[-1][1]

    @property
    def planned_m(self) -> float:
        return _planned_m(self.part.steps)

    def moves(self, policy: str | None = None) -> list[tuple[float, Place]]:
        """Each new waypoint with its time: of this flight's plan, or of a built-in policy."""
        steps = self.part.steps if policy is None else self.policies[policy]
        before = [self.part.planning.start, *(step.waypoint for step in steps)]
        return [
            step[:2] for step, last in zip(steps, before, strict=False) if step.waypoint != last
        ]

    @property
    def planned_places(self) -> list[Place]:
        return [self.part.planning.start, *(place for _, place in self.moves())]

    @cached_property
    def demands(self) -> list[PlanStep]:
        """The steps at which the region changed."""
        steps = self.part.steps
        return [s for i, s in enumerate(steps) if i == 0 or s.region != steps[i - 1].region]

    @cached_property
    def optimum_path(self) -> list[Any]:
        """In the problem's own points."""
        return optimal_path(self.part.problem.start, [step.region for step in self.demands])

    @property
    def optimum_places(self) -> list[Place]:
        return [self.part.planning.place_of(point) for point in self.optimum_path]

    @cached_property
    def optimum_m(self) -> float:
        return path_length_m(self.optimum_path)

    @property
    def ratio(self) -> float | None:
        return ratio(self.flown_m, self.optimum_m)

    @cached_property
    def bound_optimum_m(self) -> float | None:
        """The optimum that descends and returns when the plan did. None if the plan did neither."""
        planning = self.part.planning
        steps = ((step.region, planning.point_of(step.waypoint)) for step in self.part.steps)
        problem: Any = planning.problem
        if problem.descend_after_s is None and not problem.return_to_station:
            return None
        path = bound_optimal_path(problem, steps, planning.ground_m)
        return None if path is None else path_length_m(path)

    @property
    def bound_ratio(self) -> float | None:
        return None if self.bound_optimum_m is None else ratio(self.flown_m, self.bound_optimum_m)

    def optimum_by(self, times_s: Floats) -> Floats:
        """The optimum for all that had been asked by each of these times."""
        asked = np.searchsorted([step.time_s for step in self.demands], times_s, "right")
        return np.array([0.0, *self.optimum_so_far_m()])[asked]

    def optimum_so_far_m(self) -> list[float]:
        """The optimum after each of `demands`, for drawing the ratio over time.

        It is exact while targets only accumulate, and at the end. Solving every prefix between
        would take too long, so there it is the shorter of two paths that serve the prefix: the
        start of the whole optimal path, and the best one so far with a straight leg added.
        """
        start: Any = self.part.problem.start
        bound, lengths_m = self.part.planning.running_optimum(), []
        at, ahead, walked_m = start, self.optimum_path[:0:-1], 0.0
        best_m, best_end = 0.0, start
        for region in (step.region for step in self.demands):
            while ahead and not _holds(region, at):
                goal = _entry(region, at, ahead[-1]) if _holds(region, ahead[-1]) else ahead.pop()
                at, walked_m = goal, walked_m + math.dist(at, goal)
            bound.add(region)
            if bound.is_exact:
                best_m, best_end = 0.0, start
            goal = region.nearest(best_end)
            best_m, best_end = min((best_m + math.dist(best_end, goal), goal), (walked_m, at))
            lengths_m.append(best_m)
        return lengths_m

    @cached_property
    def only_accumulates(self) -> bool:
        """Whether what had to be seen only ever grew, as in the paper."""
        bound = self.part.planning.running_optimum()
        for step in self.demands:
            bound.add(step.region)
        return bound.is_exact

    @cached_property
    def targets(self) -> TargetScores:
        part = self.part
        site, time_to_live_s = part.planning.site, part.problem.time_to_live_s
        judge = TargetJudge(site, time_to_live_s, start_s=part.start_s, joins_returns=True)
        waiting = fixes_of_waiting(part.earlier)
        for detection in part.detections:
            judge.take(detection, waiting.pop(detection.name, ()))
        for name, change in part.changes.items():
            judge.change(name, change)
        judge.judge(part.end_s, {"aircraft": part.poses}, is_end=True)
        return judge.finish(part.end_s)

    @cached_property
    def policies(self) -> dict[str, list[PlanStep]]:
        return run_policies(self.part)

    @cached_property
    def planned_on_estimates(self) -> bool:
        """Whether the plan, and so the optimum, kept in view where targets might come to be."""
        return was_planned_on_estimates(self.part)

    @property
    def policies_m(self) -> dict[str, float]:
        return {name: _planned_m(steps) for name, steps in self.policies.items()}

    @property
    def _neglects_targets(self) -> bool:
        is_missed = (t.time_to_cover_s is None and t.fate == "present" for t in self.targets)
        return any(is_missed) or (self.targets.in_view_share or 0.0) < _KEPT_IN_VIEW

    @property
    def short_m(self) -> float:
        """How far from its last waypoint our flight was when scoring ended; 0 if close."""
        part = self.part
        if not (part.flown_by_us and part.steps):
            return 0.0
        short_m = math.dist(part.poses.pose(-1).place, part.steps[-1].waypoint)
        return short_m if short_m > _SHORT_OF_WAYPOINT_M else 0.0

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the ratio."""
        part, caveats = self.part, []
        if part.flown_by_us and part.steps:
            if short_m := self.short_m:
                caveats.append(
                    f"Scoring ended {short_m:.0f} m short of the last waypoint, so the distance "
                    "flown and the ratio are lower than the whole job would have needed."
                )
        elif self.ratio is not None and (self.ratio < 1 or self._neglects_targets):
            caveats.append(
                "The optimum keeps every target it can in view, within the site's limits and "
                "margin. This flight did less than that, so its ratio flatters it."
            )
        descends = part.problem.descend_after_s is not None or part.problem.return_to_station
        if part.flown_by_us and descends and not self.only_accumulates:
            caveats.append(
                "This site descends, or returns to its station, when targets leave. The optimum "
                "need not, so that flying counts against the ratio."
            )
        gaps_s = np.diff(np.append(part.poses.time_s, part.end_s))
        if blind_s := float(gaps_s[gaps_s > LONG_GAP_S].sum()):
            caveats.append(
                f"No position was logged for {blind_s:.0f} s. A gap counts as a straight line, "
                "and the view is judged from the position before it."
            )
        if part.planning.optimum_is_lower_bound and self.optimum_m:
            caveats.append(
                "The optimum is a lower bound, since it need not go round zones or over hills. "
                "The true ratio may be better."
            )
        if away_s := float(gaps_s[abs(part.poses.looks[:, 0] + 90) > _LOOKS_AWAY_DEG].sum()):
            caveats.append(
                f"For {away_s:.0f} s the gimbal reported that it was not looking down. The view "
                "is judged by where it looked."
            )
        return caveats

    def summary(self) -> dict[str, Any]:
        part = self.part
        return {
            "flown_m": self.flown_m,
            "planned_m": self.planned_m,
            "optimum_m": self.optimum_m,
            "optimum_is_lower_bound": part.planning.optimum_is_lower_bound,
            "ratio": self.ratio,
            "bound_optimum_m": self.bound_optimum_m,
            "bound_ratio": self.bound_ratio,
            "planned_ratio": ratio(self.planned_m, self.optimum_m),
            "policy": part.policy,
            "flown_by_dronecover": part.flown_by_us,
            "start_s": part.start_s,
            "end_s": part.end_s,
            "span": part.span,
            "only_accumulates": self.only_accumulates,
            "planned_on_estimates": self.planned_on_estimates,
            "target_count": len(self.targets),
            "covered_count": self.targets.covered_count,
            "mean_time_to_cover_s": self.targets.wait_s(np.mean),
            "max_time_to_cover_s": self.targets.wait_s(np.max),
            "in_view_share": self.targets.in_view_share,
            **self.targets.totals(),
            "policies": {
                name: {"planned_m": length_m, "ratio": ratio(length_m, self.optimum_m)}
                for name, length_m in self.policies_m.items()
            },
            "targets": self.targets.listed(),
        }
