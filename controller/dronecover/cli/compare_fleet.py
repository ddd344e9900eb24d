"""`dronecover compare` for a site with several aircraft."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dronecover.cli import policy_comparison
from dronecover.cli.offline import load_targets, rows_of
from dronecover.cli.policy_comparison import ratio_text
from dronecover.coverage import families
from dronecover.coverage.comparison import Spread
from dronecover.mission.planners.interface import Target
from dronecover.mission.planners.offline import Row, Start
from dronecover.mission.planners.offline_fleet import FleetPlan, plan_fleet
from dronecover.site.phrases import count
from dronecover.site.schema import Config

_LOWER_BOUND = "Where the optimum is only a lower bound, the true ratio may be lower."


class FleetComparison:
    """Every policy on one fleet. Each plan is scored for the targets that it serves."""

    def __init__(self, site: Config, starts: Mapping[str, Start], policies: Sequence[str]) -> None:
        self._site, self._starts, self._policies = site, starts, policies
        self.shown: dict[str, tuple[dict[str, FleetPlan], list[Row]]] = {}
        """The missions to draw, by title."""

    def on_file(self, file: Path) -> dict[str, Any]:
        targets = load_targets(file, self._site)
        rows = rows_of(targets, self._site)
        plans = self._plans(file.name, rows)
        return {
            "requests": len(rows),
            "rejected": targets.rejected,
            "policies": {
                policy: {
                    "planned_m": plan.planned_m,
                    "optimum_m": plan.optimum_m,
                    "optimum_is_lower_bound": not plan.optimum_is_exact,
                    "ratio": plan.ratio,
                    "launched": _launched(plan),
                    "uncovered": plan.uncovered,
                }
                for policy, plan in plans.items()
            },
        }

    def on_families(self, counts: Mapping[str, int], requests: int, seed: int) -> dict[str, Any]:
        """`counts` has the number of scenarios of each family."""
        scores: dict[str, list[dict[str, tuple[float, ...]]]] = {name: [] for name in counts}
        with policy_comparison.progress("Comparing", sum(counts.values())) as advance:
            for family, scenarios in counts.items():
                for rows in self._scenarios(family, scenarios, requests, seed):
                    plans = self._plans(f"{family}, first scenario", rows)
                    scores[family].append({name: _score(plan) for name, plan in plans.items()})
                    advance(1)
        return {
            "policies": self._summary([each for family in scores.values() for each in family]),
            "families": {family: self._summary(each) for family, each in scores.items()},
        }

    def _plans(self, title: str, rows: list[Row]) -> dict[str, FleetPlan]:
        plans = {name: plan_fleet(self._site, name, self._starts, rows) for name in self._policies}
        self.shown.setdefault(title, (plans, rows))
        return plans

    def _summary(self, scores: list[dict[str, tuple[float, ...]]]) -> dict[str, Any]:
        summary = {}
        for policy in self._policies:
            ratios, bounded, launched, uncovered = np.array([each[policy] for each in scores]).T
            summary[policy] = Spread.of(ratios)._asdict() | {
                "lower_bounds": int(bounded.sum()),
                "mean_launched": float(launched.mean()),
                "mean_uncovered": float(uncovered.mean()),
            }
        return summary

    def _scenarios(self, family: str, number: int, requests: int, seed: int) -> Iterator[list[Row]]:
        """Around the site's middle, and no wider than the aircraft can see side by side."""
        shape, dice = self._site.shape, families.seeded(family, seed)
        most_m = len(self._starts) * self._site.widest_span_m / 2
        for _ in range(number):
            shares = families.FAMILIES[family](dice, (2, requests)).T
            if shape.kind == "area":
                low, high = np.min(shape.spots, axis=0), np.max(shape.spots, axis=0)
                drawn = (low + high) / 2 + shares * np.minimum((high - low) / 2, most_m)
                spots = [shape.nearest((east_m, north_m)) for east_m, north_m in drawn.tolist()]
            else:
                along_m = shape.length_m / 2 + shares[:, 0] * min(shape.length_m / 2, most_m)
                spots = [shape.spot_at(each) for each in along_m.tolist()]
            yield [
                Row(Target(str(at), self._site.site.on_ground(spot), *shape.locate(spot), 0.0, 0.0))
                for at, spot in enumerate(spots)
            ]


def _launched(plan: FleetPlan) -> int:
    return sum(bool(each.path) for each in plan.aircraft.values())


def _score(plan: FleetPlan) -> tuple[float, ...]:
    """The ratio counts as 1 where the optimum needs no move, as for one aircraft."""
    return plan.ratio or 1.0, not plan.optimum_is_exact, _launched(plan), len(plan.uncovered)


def print_file(result: dict[str, Any]) -> None:
    rows = result["policies"]
    print(f"Requests: {result['requests']:,}. Lengths are summed from the stations.\n")
    policy_comparison.print_table(
        [["policy", "planned m", "optimum m", "ratio", "launched", "uncovered"]]
        + [
            [
                name,
                f"{row['planned_m']:,.2f}",
                f"{'≥ ' * row['optimum_is_lower_bound']}{row['optimum_m']:,.2f}",
                ratio_text(row["ratio"]),
                str(row["launched"]),
                f"{len(row['uncovered']):,}",
            ]
            for name, row in rows.items()
        ]
    )
    if any(row["optimum_is_lower_bound"] for row in rows.values()):
        print(f"\n{_LOWER_BOUND}")


def print_families(result: dict[str, Any]) -> None:
    policy_comparison.print_families(result, ("launched", "uncovered"))
    print("\nLaunched aircraft and uncovered targets are means.")
    if bounded := max(row["lower_bounds"] for row in result["policies"].values()):
        print(f"Up to {count(bounded, 'scenario')} had no exact optimum. {_LOWER_BOUND}")
    else:
        print("Every optimum is exact.")
