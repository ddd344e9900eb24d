"""`dronecover compare` for one aircraft."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dronecover.cli import policy_comparison
from dronecover.cli.offline import load_targets, read_start, rows_of
from dronecover.cli.policy_comparison import ratio_text
from dronecover.coverage.adversary import request_at
from dronecover.coverage.bounds import is_papers_model, proved_ratio
from dronecover.coverage.comparison import Spread, compare_family, is_proved, running_ratio
from dronecover.coverage.offline import Trace, trace_requests
from dronecover.coverage.problem import AnyRequest, Problem
from dronecover.coverage.problem_3d import Problem3D, Request3D

if TYPE_CHECKING:
    from dronecover.detections.files import TargetFile
    from dronecover.site.schema import Config


@dataclass
class SingleComparison:
    """Every policy on one aircraft."""

    problem: Problem | Problem3D
    site: "Config | None"
    station_m: float | None
    policies: list[str]
    is_drawn: bool
    shown: dict[str, tuple[dict[str, Trace], list[Any]]] = field(default_factory=dict)
    """The missions to draw, by title, each with its targets' places."""

    def on_file(self, file: Path) -> dict[str, Any]:
        targets = load_targets(file, self.site)
        traces, places, is_lower_bound = self._compare(targets)
        self.shown[file.name] = (traces, places)
        first, rows = traces[self.policies[0]], {}
        accumulates, is_papers = first.planner.optimum.is_exact, is_proved(first)
        for name, trace in traces.items():
            plan, running = trace.plan, running_ratio(trace) if accumulates else None
            rows[name] = {
                "planned_m": plan.planned_m,
                "ratio": plan.ratio,
                "weighted_ratio": plan.weighted_ratio,
                **(running._asdict() if running else dict.fromkeys(Spread._fields)),
                "proved_worst": self._proved(name, is_papers),
            }
        return {
            "start": first.path[0]._asdict(),
            "requests": len(targets.accepted),
            "targets_accumulate": accumulates,
            "optimum_m": first.plan.optimum_m,
            "optimum_is_lower_bound": is_lower_bound,
            "uncovered": first.plan.uncovered,
            "rejected": targets.rejected,
            "policies": rows,
        }

    def on_families(self, counts: Mapping[str, int], requests: int, seed: int) -> dict[str, Any]:
        problem, policies = self.problem, self.policies
        with policy_comparison.progress("Comparing", sum(counts.values())) as advance:
            results = {
                name: compare_family(
                    name,
                    problem,
                    policies,
                    scenarios=number,
                    requests=requests,
                    seed=seed,
                    advance=advance,
                )
                for name, number in counts.items()
            }
        for name, each in results.items() if self.is_drawn else ():
            first = [request_at(problem, place) for place in each.example]
            self.shown[f"{name}, first scenario"] = (self._traces(first), each.example)
        overall = {}
        for policy in policies:
            ratios = np.concatenate([each.ratios[policy] for each in results.values()])
            proved = self._proved(policy, is_papers_model(problem))
            overall[policy] = Spread.of(ratios)._asdict() | {"proved_worst": proved}
        families = {
            name: {policy: Spread.of(ratios)._asdict() for policy, ratios in each.ratios.items()}
            for name, each in results.items()
        }
        return {"policies": overall, "families": families}

    def _proved(self, policy: str, is_papers: bool) -> float | None:
        return proved_ratio(policy, self.problem.half_angle_deg) if is_papers else None

    def _traces(self, requests: Sequence[AnyRequest]) -> dict[str, Trace]:
        return {name: trace_requests(requests, self.problem, name) for name in self.policies}

    def _compare(self, targets: "TargetFile") -> tuple[dict[str, Trace], list[Any], bool]:
        """Each policy's trace, the targets' places, and whether the optimum is a lower bound."""
        present = [each for each in targets.accepted if not each.gone]
        along_m = [each.along_m for each in present]
        if (site := self.site) is not None:
            from dronecover.mission.planners.offline import plan_site

            start, rows = read_start(site, self.station_m, None), rows_of(targets, site)
            plans = {name: plan_site(site, name, start, rows) for name in self.policies}
            traces, first = {name: plan.trace for name, plan in plans.items()}, self.policies[0]
            spots = [target.place.spot for target, gone in rows if not gone]
            is_on_line = isinstance(traces[first].planner.problem, Problem)
            return traces, along_m if is_on_line else spots, not plans[first].optimum_is_exact
        if isinstance(self.problem, Problem):
            return self._traces(targets.accepted), along_m, False
        requests = [
            Request3D(
                each.along_m, each.cross_m, 0.0, each.name, each.priority, each.gone, each.time_s
            )
            for each in targets.accepted
        ]
        return self._traces(requests), [each[:2] for each in present], False


def print_file(result: dict[str, Any]) -> None:
    rows = result["policies"]
    columns = {"ratio": "weighted_ratio"}
    notes = []
    if any(row["mean"] for row in rows.values()):
        columns |= {"mean": "mean", "95th": "p95", "worst": "worst"}
        notes.append("Mean, 95th percentile and worst are of the ratio after each request.")
    if any(row["proved_worst"] for row in rows.values()):
        columns["proved worst"] = "proved_worst"
    elif not result["targets_accumulate"]:
        notes.append("Targets move or leave, or the camera turns: no policy has a guarantee here.")
    if result["optimum_is_lower_bound"]:
        notes.append("The optimum ignores terrain and zones, so the true ratios may be lower.")
    if result["uncovered"]:
        notes.append(f"Uncovered at the end, whatever the policy: {len(result['uncovered']):,}.")
    print(f"Requests: {result['requests']:,}. Optimum: {result['optimum_m']:,.2f} m\n")
    policy_comparison.print_table(
        [["policy", "planned m", *columns]]
        + [
            [name, f"{row['planned_m']:,.2f}", *(ratio_text(row[key]) for key in columns.values())]
            for name, row in rows.items()
        ]
    )
    if notes:
        print("", *notes, sep="\n")


def print_families(result: dict[str, Any]) -> None:
    policy_comparison.print_families(result)
    print("\nThe worst here is of these scenarios only: `dronecover bounds` looks for worse.")
