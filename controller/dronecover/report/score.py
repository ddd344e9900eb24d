"""Scores the part of a flight that served targets. Each figure is worked out when first asked."""

import math
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from dronecover.coverage.odometer import Odometer
from dronecover.coverage.offline import optimal_path, path_length_m
from dronecover.coverage.optimum import RunningOptimum, ratio
from dronecover.coverage.region import Point, Region
from dronecover.report.model import ScoredPart, Step, planned_m, waypoints
from dronecover.report.rehearsal import rehearse_all
from dronecover.report.sightings import Sightings, Stays, find_stays, judge

MOST_TARGETS_LISTED = 10_000
_READINGS = 600
_SOLVER_ERROR_M = 0.001
_SHORT_OF_WAYPOINT_M = 3.0
_LONG_GAP_S = 5.0
_KEPT_IN_VIEW = 0.9


def _holds(region: Region, point: Point) -> bool:
    return math.dist(region.clamp(point), point) < _SOLVER_ERROR_M


def _entry(region: Region, outside: Point, inside: Point) -> Point:
    """Where the straight line between the two enters the region."""
    while math.dist(outside, inside) > _SOLVER_ERROR_M:
        middle = Point((outside[0] + inside[0]) / 2, (outside[1] + inside[1]) / 2)
        outside, inside = (outside, middle) if _holds(region, middle) else (middle, inside)
    return inside


class Score:
    def __init__(self, part: ScoredPart) -> None:
        self.part = part

    @cached_property
    def odometer_readings(self) -> list[tuple[float, float]]:
        """Times and the distance flown by then, ending with the total."""
        poses, odometer, readings = self.part.poses, Odometer(), []
        stride = len(poses) // _READINGS + 1
        samples = np.column_stack([poses.time_s, poses.values[:, :3]]).tolist()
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
        return planned_m(self.part.steps)

    @property
    def planned_path(self) -> list[Point]:
        start = self.part.problem.start
        return [start, *(step.waypoint for step in waypoints(start, self.part.steps))]

    @cached_property
    def demands(self) -> list[Step]:
        """The steps at which the region changed."""
        steps = self.part.steps
        return [s for i, s in enumerate(steps) if i == 0 or s.region != steps[i - 1].region]

    @cached_property
    def optimum_path(self) -> list[Point]:
        return optimal_path(self.part.problem.start, [step.region for step in self.demands])

    @cached_property
    def optimum_m(self) -> float:
        return path_length_m(self.optimum_path)

    @property
    def ratio(self) -> float | None:
        return ratio(self.flown_m, self.optimum_m)

    def optimum_so_far_m(self) -> list[float]:
        """The optimum after each of `demands`, for drawing the ratio over time.

        It is exact while targets only accumulate, and at the end. Solving every prefix between
        would take too long, so there it is the shorter of two paths that serve the prefix: the
        start of the whole optimal path, and the best one so far with a straight leg added.
        """
        start = self.part.problem.start
        bound, lengths_m = RunningOptimum(start), []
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
        bound = RunningOptimum(self.part.problem.start)
        for step in self.demands:
            bound.add(step.region)
        return bound.is_exact

    @cached_property
    def stays(self) -> Stays:
        return find_stays(self.part)

    @cached_property
    def targets(self) -> Sightings:
        return judge(self.part, self.stays)

    @property
    def covered_count(self) -> int:
        return int(np.isfinite(self.targets.column("time_to_cover_s")).sum())

    @property
    def in_view_share(self) -> float | None:
        """Of all the time that targets were present after first being seen."""
        seen_s = float(self.targets.column("in_view_s").sum())
        whole_s = seen_s + float(self.targets.column("out_of_view_s").sum())
        return seen_s / whole_s if whole_s else None

    @cached_property
    def policies(self) -> dict[str, list[Step]]:
        return rehearse_all(self.part.requests, self.part.problem, self.part.end_s)

    @property
    def policies_m(self) -> dict[str, float]:
        return {name: planned_m(steps) for name, steps in self.policies.items()}

    @property
    def _neglects_targets(self) -> bool:
        is_missed = (t.time_to_cover_s is None and t.fate == "present" for t in self.targets)
        return any(is_missed) or (self.in_view_share or 0.0) < _KEPT_IN_VIEW

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the ratio."""
        part, caveats = self.part, []
        if part.flown_by_us and part.steps:
            along_m, _, height_m, *_ = part.poses.pose(-1)
            short_m = path_length_m([Point(along_m, height_m), part.steps[-1].waypoint])
            if short_m > _SHORT_OF_WAYPOINT_M:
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
        if blind_s := float(gaps_s[gaps_s > _LONG_GAP_S].sum()):
            caveats.append(
                f"No position was logged for {blind_s:.0f} s. A gap counts as a straight line, "
                "and the view is judged from the position before it."
            )
        return caveats

    def summary(self) -> dict[str, Any]:
        part = self.part
        waits_s = self.targets.column("time_to_cover_s")
        waits_s = waits_s[np.isfinite(waits_s)]
        return {
            "flown_m": self.flown_m,
            "planned_m": self.planned_m,
            "optimum_m": self.optimum_m,
            "ratio": self.ratio,
            "planned_ratio": ratio(self.planned_m, self.optimum_m),
            "policy": part.policy,
            "flown_by_dronecover": part.flown_by_us,
            "start_s": part.start_s,
            "end_s": part.end_s,
            "span": part.span,
            "only_accumulates": self.only_accumulates,
            "target_count": len(self.targets),
            "covered_count": self.covered_count,
            "mean_time_to_cover_s": float(waits_s.mean()) if len(waits_s) else None,
            "max_time_to_cover_s": float(waits_s.max()) if len(waits_s) else None,
            "in_view_share": self.in_view_share,
            "policies": {
                name: {"planned_m": length_m, "ratio": ratio(length_m, self.optimum_m)}
                for name, length_m in self.policies_m.items()
            },
            "targets": [target._asdict() for target in islice(self.targets, MOST_TARGETS_LISTED)],
        }
