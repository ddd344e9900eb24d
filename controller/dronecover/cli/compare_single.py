"""`dronecover compare` for one aircraft."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from dronecover.cli import policy_comparison
from dronecover.cli.offline import (
    load_targets,
    read_start,
    rows_of,
)
from dronecover.cli.policy_comparison import ratio_text
from dronecover.coverage.adversary import request_at
from dronecover.coverage.bounds import is_papers_model, proved_ratio
from dronecover.coverage.problem import Problem
from dronecover.coverage.spatial.problem import Problem3D, Request3D

if TYPE_CHECKING:
    from dronecover.coverage.comparison import Comparison
    from dronecover.detections.files import TargetFile
    from dronecover.site.schema import Config

_SPREAD = ("mean", "p95", "worst")


class _Outcome(NamedTuple):
    result: dict[str, Any]
    shown: "dict[str, tuple[Comparison, list[Any]]]"
    """The missions to draw, by title, each with its targets' places."""


def _compare_file(
    targets: "TargetFile",
    problem: Problem | Problem3D,
    site: "Config | None",
    station_m: float | None,
    policies: list[str],
) -> "tuple[Comparison, list[Any], bool]":
    """The comparison, the targets' places, and whether the optimum is only a lower bound."""
    from dronecover.coverage.comparison import compare_requests, compare_traces

    if site is not None:
        from dronecover.mission.planners.factory import flies_the_line
        from dronecover.mission.planners.offline import plan_site

        if not flies_the_line(site, site.site.airspace):
            start, rows = read_start(site, station_m, None), rows_of(targets, site)
            plans = {name: plan_site(site, name, start, rows) for name in policies}
            traces = {name: plan.trace for name, plan in plans.items()}
            comparison = compare_traces(traces, [plan.score for plan in plans.values()])
            spots = [target.place.spot for target, gone in rows if not gone]
            return comparison, spots, not plans[policies[0]].optimum_is_exact
    present = [each for each in targets.accepted if not each.gone]
    if isinstance(problem, Problem):
        along_m = [each.along_m for each in present]
        return compare_requests(targets.accepted, problem, policies), along_m, False
    requests = [
        Request3D(each.along_m, each.cross_m, 0.0, each.name, each.priority, each.gone, each.time_s)
        for each in targets.accepted
    ]
    return compare_requests(requests, problem, policies), [each[:2] for each in present], False


def on_file(
    file: Path,
    problem: Problem | Problem3D,
    site: "Config | None",
    station_m: float | None,
    policies: list[str],
) -> _Outcome:
    targets = load_targets(file, site)
    comparison, places, is_lower_bound = _compare_file(targets, problem, site, station_m, policies)
    rows = {}
    for name, plan in comparison.plans.items():
        running = comparison.running[name]
        proved = proved_ratio(name, problem.half_angle_deg) if comparison.is_papers_model else None
        rows[name] = {
            "planned_m": plan.planned_m,
            "ratio": plan.ratio,
            "weighted_ratio": plan.weighted_ratio,
            **(running._asdict() if running else dict.fromkeys(_SPREAD)),
            "proved_worst": proved,
        }
    first = comparison.plans[policies[0]]
    result = {
        "start": first.path[0]._asdict(),
        "requests": len(targets.accepted),
        "targets_accumulate": comparison.accumulates,
        "optimum_m": first.optimum_m,
        "optimum_is_lower_bound": is_lower_bound,
        "uncovered": first.uncovered,
        "rejected": targets.rejected,
        "policies": rows,
    }
    return _Outcome(result, {file.name: (comparison, places)})


def on_families(
    counts: dict[str, int],
    problem: Problem | Problem3D,
    policies: list[str],
    requests: int,
    seed: int,
    is_drawn: bool,
) -> _Outcome:
    import numpy as np

    from dronecover.coverage.comparison import Spread, compare_family, compare_requests

    scenarios = sum(counts.values())
    with policy_comparison.progress("Comparing", scenarios) as advance:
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
    overall = {}
    for policy in policies:
        ratios = np.concatenate([each.ratios[policy] for each in results.values()])
        proved = proved_ratio(policy, problem.half_angle_deg) if is_papers_model(problem) else None
        overall[policy] = Spread.of(ratios)._asdict() | {"proved_worst": proved}
    result = {
        "scenarios": scenarios,
        "requests": requests,
        "seed": seed,
        "policies": overall,
        "families": {
            name: {policy: Spread.of(ratios)._asdict() for policy, ratios in each.ratios.items()}
            for name, each in results.items()
        },
    }
    shown = {}
    for name, each in results.items() if is_drawn else ():
        first = [request_at(problem, place) for place in each.example]
        shown[f"{name}, first scenario"] = (
            compare_requests(first, problem, policies),
            each.example,
        )
    return _Outcome(result, shown)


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
