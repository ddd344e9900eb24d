"""`dronecover compare`: every policy on one file of targets, or on families of scenarios."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from dronecover.cli import policy_comparison
from dronecover.cli.offline import HalfAngleOption, StationOption, load_targets, read_start, rows_of
from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, warn
from dronecover.cli.policy_comparison import ratio_text
from dronecover.coverage.adversary import request_at
from dronecover.coverage.bounds import is_papers_model, proved_ratio
from dronecover.coverage.problem import Problem
from dronecover.coverage.spatial.problem import Problem3D, Request3D
from dronecover.errors import InputError
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.coverage.comparison import Comparison
    from dronecover.detections.files import TargetFile
    from dronecover.site.schema import Config

_SCENARIOS = 1000
_REQUESTS = 100
_SPREAD = ("mean", "p95", "worst")


class _Outcome(NamedTuple):
    result: dict[str, Any]
    shown: "dict[str, tuple[Comparison, list[Any]]]"
    """The missions to draw, by title, each with its targets' places."""


def command(
    file: Annotated[
        Path | None,
        Argument(help="Targets: CSV with a column along_m, or JSON Lines. Else seeded scenarios."),
    ] = None,
    half_angle: HalfAngleOption = None,
    cross_half_angle: policy_comparison.CrossHalfAngleOption = None,
    is_3d: policy_comparison.SpaceFlag = False,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Compare under this site's limits.")
    ] = None,
    station: StationOption = None,
    policy: policy_comparison.PoliciesOption = None,
    family: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="uniform, one-sided, skewed or random-walk; else all four."),
    ] = None,
    scenarios: Annotated[
        int | None,
        Option(
            min=1,
            max=10**7,
            metavar="N",
            help=f"Scenarios, shared by the families; else {_SCENARIOS}.",
        ),
    ] = None,
    requests: Annotated[
        int | None,
        Option(min=1, max=10**6, metavar="N", help=f"Requests in each; else {_REQUESTS}."),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="Seed of the scenarios; else 0.")
    ] = None,
    plot: policy_comparison.PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare all policies with the optimum, on your targets or on seeded scenarios."""
    drawn = {"family": family, "scenarios": scenarios, "requests": requests, "seed": seed}
    if file is not None and (given := [name for name, value in drawn.items() if value is not None]):
        raise InputError(f"--{given[0]} is for seeded scenarios; leave it out, or leave out {file}")
    problem, site = policy_comparison.load_model(
        half_angle, cross_half_angle, is_3d, config, station
    )
    if plot is not None:
        from dronecover.report import figures

        figures.check_destination(plot, [path for path in (file, config) if path])

    with policy_prints_aside():
        policies = policy_comparison.policies_for(problem, policy, site)
        if file is None:
            sizes = (scenarios or _SCENARIOS, requests or _REQUESTS)
            result, shown = _on_families(family, problem, policies, sizes, seed or 0, bool(plot))
        else:
            result, shown = _on_file(file, problem, site, station, policies)
        heading = policy_comparison.describe(problem, site)
        if plot is not None:
            figures.save(figures.trajectories(shown, heading), plot)

    if as_json:
        print_json(
            {
                **policy_comparison.camera_keys(problem),
                "site": site and site.name,
                "start": problem.start._asdict(),
                "climb_weight": problem.climb_weight,
            }
            | result
        )
    else:
        print(heading)
        (_print_families if file is None else _print_file)(result)
    if plot is not None:
        warn(f"Wrote {plot}")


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
        from dronecover.mission.planners.choice import flies_the_line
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


def _on_file(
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


def _on_families(
    asked: list[str] | None,
    problem: Problem | Problem3D,
    policies: list[str],
    sizes: tuple[int, int],
    seed: int,
    is_drawn: bool,
) -> _Outcome:
    import numpy as np

    from dronecover.coverage.comparison import Spread, compare_family, compare_requests
    from dronecover.coverage.families import FAMILIES, check_family

    scenarios, requests = sizes
    names = [check_family(name) for name in dict.fromkeys(asked or FAMILIES)][:scenarios]
    with policy_comparison.progress("Comparing", scenarios) as advance:
        results = {
            name: compare_family(
                name,
                problem,
                policies,
                scenarios=len(range(at, scenarios, len(names))),
                requests=requests,
                seed=seed,
                advance=advance,
            )
            for at, name in enumerate(names)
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


def _print_file(result: dict[str, Any]) -> None:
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


def _print_families(result: dict[str, Any]) -> None:
    print(
        f"Path length over the optimum, in {count(result['scenarios'], 'scenario')} "
        f"of {count(result['requests'], 'request')} (seed {result['seed']})\n"
    )
    groups = result["families"]
    if len(groups) > 1:
        groups = groups | {"all together": result["policies"]}
    table = [["family", "policy", "mean", "95th", "worst"]]
    for family, rows in groups.items():
        for at, (name, row) in enumerate(rows.items()):
            table.append(["" if at else family, name, *(ratio_text(row[key]) for key in _SPREAD)])
    policy_comparison.print_table(table, left=(0, 1))
    print("\nThe worst here is of these scenarios only: `dronecover bounds` looks for worse.")
