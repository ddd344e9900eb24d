"""`dronecover compare`: every policy on one file of targets, or on families of scenarios."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from dronecover.cli import contest
from dronecover.cli.offline import HalfAngleOption, StationOption, load_problem, load_targets
from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, warn
from dronecover.coverage.bounds import is_papers_model, proved_ratio
from dronecover.coverage.problem import Problem, Request
from dronecover.errors import InputError
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.site.schema import Config

_SCENARIOS = 1000
_REQUESTS = 100
_SPREAD = ("mean", "p95", "worst")


class _Outcome(NamedTuple):
    result: dict[str, Any]
    shown: dict[str, list[Request]]
    """The missions to draw, by title."""


def command(
    file: Annotated[
        Path | None,
        Argument(help="Targets: CSV with a column along_m, or JSON Lines. Else seeded scenarios."),
    ] = None,
    half_angle: HalfAngleOption = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Compare under this site's limits.")
    ] = None,
    station: StationOption = None,
    policy: contest.PoliciesOption = None,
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
    plot: contest.PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare all policies with the optimum, on your targets or on seeded scenarios."""
    drawn = {"family": family, "scenarios": scenarios, "requests": requests, "seed": seed}
    if file is not None and (given := [name for name, value in drawn.items() if value is not None]):
        raise InputError(f"--{given[0]} is for seeded scenarios; leave it out, or leave out {file}")
    problem, site = load_problem(half_angle, config, station)
    if plot is not None:
        from dronecover.report import figures

        figures.check_destination(plot, [path for path in (file, config) if path])

    with policy_prints_aside():
        policies = contest.entrants(policy, site)
        if file is None:
            sizes = (scenarios or _SCENARIOS, requests or _REQUESTS)
            result, shown = _on_families(family, problem, policies, sizes, seed or 0)
        else:
            result, shown = _on_file(file, problem, site, policies)
        heading = contest.describe(problem, site)
        if plot is not None:
            figures.save(figures.trajectories(shown, problem, policies, heading), plot)

    if as_json:
        print_json(
            {
                "half_angle_deg": problem.half_angle_deg,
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


def _on_file(file: Path, problem: Problem, site: "Config | None", policies: list[str]) -> _Outcome:
    from dronecover.coverage.comparison import compare_requests

    targets = load_targets(file, site)
    accepted = targets.accepted
    comparison = compare_requests(accepted, problem, policies)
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
        "requests": len(accepted),
        "targets_accumulate": comparison.accumulates,
        "optimum_m": first.optimum_m,
        "uncovered": first.uncovered,
        "rejected": targets.rejected,
        "policies": rows,
    }
    return _Outcome(result, {file.name: accepted})


def _on_families(
    asked: list[str] | None,
    problem: Problem,
    policies: list[str],
    sizes: tuple[int, int],
    seed: int,
) -> _Outcome:
    import numpy as np

    from dronecover.coverage.comparison import Spread, compare_family
    from dronecover.coverage.families import FAMILIES, check_family

    scenarios, requests = sizes
    names = [check_family(name) for name in dict.fromkeys(asked or FAMILIES)][:scenarios]
    with contest.progress("Comparing", scenarios) as advance:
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
    shown = {
        f"{name}, first scenario": [Request(along_m) for along_m in each.example]
        for name, each in results.items()
    }
    return _Outcome(result, shown)


def _ratio(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"


def _print_file(result: dict[str, Any]) -> None:
    rows = result["policies"]
    columns = {"ratio": "weighted_ratio"}
    notes = []
    if not result["targets_accumulate"]:
        notes.append("Targets move or leave, so no policy has a guarantee on this mission.")
    elif any(row["mean"] for row in rows.values()):
        columns |= {"mean": "mean", "95th": "p95", "worst": "worst"}
        notes.append("Mean, 95th percentile and worst are of the ratio after each request.")
    if any(row["proved_worst"] for row in rows.values()):
        columns["proved worst"] = "proved_worst"
    if result["uncovered"]:
        notes.append(f"Uncovered at the end, whatever the policy: {len(result['uncovered']):,}.")
    print(f"Requests: {result['requests']:,}. Optimum: {result['optimum_m']:,.2f} m\n")
    contest.print_table(
        [["policy", "planned m", *columns]]
        + [
            [name, f"{row['planned_m']:,.2f}", *(_ratio(row[key]) for key in columns.values())]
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
            table.append(["" if at else family, name, *(_ratio(row[key]) for key in _SPREAD)])
    contest.print_table(table, left=(0, 1))
    print("\nThe worst here is of these scenarios only: `dronecover bounds` looks for worse.")
