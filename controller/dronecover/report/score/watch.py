"""The figures of a watch."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dronecover.coverage.optimum import ratio
from dronecover.report.score.separation import ClosestApproach
from dronecover.report.score.sortie import Score
from dronecover.report.score.target_judge import Gap
from dronecover.report.score.targets import MOST_LISTED, TargetScores

# A gap counts against a handover if it reaches into this time around it.
_BEFORE_HANDOVER_S, _AFTER_HANDOVER_S = 5.0, 10.0
_ON_THE_LINE_M = 1.0


class SortieScore(NamedTuple):
    aircraft: str
    launched_s: float
    ended_s: float
    outcome: str | None
    """None if the log ends first."""
    reason: str
    target_count: int
    total_flown_m: float
    """From arming to disarming."""
    flown_m: float | None = None
    """This and the rest are of the scored part, and None if it never reached its station."""
    planned_m: float | None = None
    optimum_m: float | None = None
    optimum_is_lower_bound: bool | None = None
    ratio: float | None = None
    bound_optimum_m: float | None = None
    bound_ratio: float | None = None
    short_m: float | None = None
    """How far it still was from its last waypoint when it stopped covering."""


def with_score(sortie: SortieScore, score: Score) -> SortieScore:
    """A sortie starts over its pad, while a plan on the line starts on the line.

    The way in from the side adds to any path at least as it does to a straight one.
    """
    planning, aside_m, first_leg_m = score.part.planning, 0.0, 0.0
    if planning.is_on_line and (moves := score.moves()):
        aside_m = abs(planning.site.shape.locate(score.part.poses.pose(0).spot)[1])
        first_leg_m = math.dist(planning.start, moves[0][1])
    optimum_m, bound_m = math.hypot(aside_m, score.optimum_m), score.bound_optimum_m
    bound_m = None if bound_m is None else math.hypot(aside_m, bound_m)
    is_rough = aside_m > _ON_THE_LINE_M and not score.only_accumulates
    return sortie._replace(
        flown_m=score.flown_m,
        planned_m=score.planned_m + math.hypot(aside_m, first_leg_m) - first_leg_m,
        optimum_m=optimum_m,
        optimum_is_lower_bound=planning.optimum_is_lower_bound or is_rough,
        ratio=ratio(score.flown_m, optimum_m),
        bound_optimum_m=bound_m,
        bound_ratio=None if bound_m is None else ratio(score.flown_m, bound_m),
        short_m=score.short_m,
    )


class HandoverScore(NamedTuple):
    time_s: float
    target: str
    giver: str
    taker: str
    gap_s: float = 0.0
    """How long the target was out of view on that account."""


def with_gaps(logged: Sequence[HandoverScore], gaps: Sequence[Gap]) -> list[HandoverScore]:
    """The handovers that the controller made, and those that it had to make after a loss."""
    handovers = list(logged)
    of_target: dict[str, list[int]] = defaultdict(list)
    for index, handover in enumerate(logged):
        of_target[handover.target].append(index)
    for gap in gaps:
        own, until_s = of_target[gap.target], gap.from_s + gap.duration_s
        first = bisect_left(own, gap.from_s - _AFTER_HANDOVER_S, key=lambda i: logged[i].time_s)
        if first < len(own) and logged[own[first]].time_s <= until_s + _BEFORE_HANDOVER_S:
            found = handovers[own[first]]
            handovers[own[first]] = found._replace(gap_s=found.gap_s + gap.duration_s)
        elif gap.regained_by and gap.regained_by != gap.lost_by:
            names = (gap.target, gap.lost_by, gap.regained_by)
            handovers.append(HandoverScore(until_s, *names, gap.duration_s))
    return sorted(handovers)


@dataclass(frozen=True, eq=False)
class WatchScore:
    duration_s: float
    targets: TargetScores
    """A target that leaves and comes back is a new alarm, with a row of its own."""
    gaps: list[Gap]
    handovers: list[HandoverScore]
    separation: ClosestApproach | None
    level_separation: ClosestApproach | None
    """The same as seen from above."""
    required_separation_m: float
    sorties: list[SortieScore]

    @property
    def target_time_s(self) -> float:
        """How long targets were present, added over all of them."""
        left_s = np.nan_to_num(self.targets.column("left_s"), nan=self.duration_s)
        return float((left_s - self.targets.column("appeared_s")).sum())

    @property
    def in_view_share(self) -> float | None:
        """Of all that time, with the wait for the first view, and without what cannot be judged."""
        seen_s = float(self.targets.column("in_view_s").sum())
        judged_s = self.target_time_s - self.targets.unknown_once_seen_s
        return min(seen_s / judged_s, 1.0) if judged_s > 0 else None

    @property
    def longest_gap_s(self) -> float:
        return max((gap.duration_s for gap in self.gaps), default=0.0)

    @property
    def longest_handover_gap_s(self) -> float | None:
        return max((handover.gap_s for handover in self.handovers), default=None)

    def summary(self) -> dict[str, Any]:
        closest = self.separation
        return {
            "duration_s": self.duration_s,
            "target_count": len(self.targets),
            "covered_count": self.targets.covered_count,
            "target_time_s": self.target_time_s,
            "in_view_share": self.in_view_share,
            "in_view_share_once_seen": self.targets.in_view_share,
            **self.targets.totals(),
            "mean_alarm_to_view_s": self.targets.wait_s(np.mean),
            "median_alarm_to_view_s": self.targets.wait_s(np.median),
            "max_alarm_to_view_s": self.targets.wait_s(np.max),
            "handover_count": len(self.handovers),
            "longest_handover_gap_s": self.longest_handover_gap_s,
            "gap_count": len(self.gaps),
            "longest_gap_s": self.longest_gap_s,
            "least_separation_m": closest and closest.distance_m,
            "least_separation_at_s": closest and closest.time_s,
            "least_separation_between": closest and list(closest.aircraft),
            "least_horizontal_separation_m": self.level_separation
            and self.level_separation.distance_m,
            "required_separation_m": self.required_separation_m,
            "sorties": [sortie._asdict() for sortie in self.sorties],
            "handovers": [handover._asdict() for handover in self.handovers[:MOST_LISTED]],
            "gaps": [gap._asdict() for gap in self.gaps[:MOST_LISTED]],
            "targets": self.targets.listed(),
        }
