"""`dronecover bounds`: the worst case of each policy, by angle or for one site."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dronecover.cli import contest
from dronecover.cli.offline import StationOption, load_problem
from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, warn
from dronecover.coverage import bounds
from dronecover.coverage.problem import Problem
from dronecover.coverage.search import DEFAULT_EFFORT, worst_case

# The paper's table: π/8, π/6, π/5.5 and so on.
_PAPERS_ANGLES_DEG = [180 / part for part in (8, 6, 5.5, 5, 4.5, 4, 3.5, 3, 2.5)]
_FIGURES_ANGLES_DEG = [5.0, 15.0, 27.0, 48.0, 56.0, 65.0, 85.0]
_SHOWN_REQUESTS = 6

_Row = dict[str, Any]


def command(
    half_angle: Annotated[
        list[float] | None,
        Option(metavar="DEG", help="Only this angle, not the paper's nine. May be repeated."),
    ] = None,
    policy: contest.PoliciesOption = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Search under this site's limits instead.")
    ] = None,
    station: StationOption = None,
    plot: contest.PlotOption = None,
    effort: Annotated[
        int, Option(min=0, metavar="N", help="Requests that each hill-climb may play.")
    ] = DEFAULT_EFFORT,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seed of the hill-climb.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show each policy's worst ratio to the optimum, marked as proved or as found by search."""
    angles: Sequence[float | None] = half_angle or ([None] if config else _PAPERS_ANGLES_DEG)
    loaded = [load_problem(angle, config, station) for angle in angles]
    problems, site = [problem for problem, _ in loaded], loaded[0][1]
    curve = []
    if plot is not None:
        from dronecover.report import figures

        figures.check_destination(plot, [config] if config else [])
        curve = [Problem(angle) for angle in _PAPERS_ANGLES_DEG + _FIGURES_ANGLES_DEG]
    every = list(dict.fromkeys(problems + curve))

    with policy_prints_aside():
        policies = contest.entrants(policy, site)
        with contest.progress("Searching", len(every) * len(policies)) as advance:
            rows = {each: _row(each, policies, effort, seed, advance) for each in every}

    if as_json:
        model = {"model": "site" if site else "paper", "site": site and site.name}
        print_json(model | {"effort": effort, "seed": seed, "rows": [rows[p] for p in problems]})
    elif site is None:
        _print_papers([rows[problem] for problem in problems], policies)
    else:
        for problem in problems:
            _print_site(rows[problem], contest.describe(problem, site))
    if plot is not None:
        in_paper = [rows[problem] for problem in every if bounds.is_papers_model(problem)]
        on_site = [rows[problem] for problem in problems] if site else []
        figure = figures.ratio_against_angle(_found(in_paper), _found(on_site))
        figures.save(figure, plot)
        warn(f"Wrote {plot}")


def _row(
    problem: Problem, policies: list[str], effort: int, seed: int, advance: Callable[[int], None]
) -> _Row:
    angle, is_papers = problem.half_angle_deg, bounds.is_papers_model(problem)
    worst: dict[str, _Row] = {}
    for policy in policies:
        if is_papers and (proved := bounds.proved_ratio(policy, angle)) is not None:
            worst[policy] = {"ratio": proved, "basis": "proved"}
        else:
            ratio, requests = worst_case(policy, problem, effort=effort, seed=seed)
            worst[policy] = {"ratio": ratio, "basis": "search", "requests_m": requests}
        advance(1)
    row: _Row = {"half_angle_deg": angle, "policies": worst}
    if not is_papers:
        return row | {"start": problem.start._asdict(), "climb_weight": problem.climb_weight}
    lower = bounds.lower_bound(angle)
    return row | {
        "beta_deg": bounds.best_beta_deg(angle),
        "worst_request": bounds.worst_request(angle),
        "lower_bound": lower and {"ratio": lower, "basis": "proved"},
        "growth": lower and bounds.geometric_growth(angle),
    }


def _found(rows: list[_Row]) -> dict[str, dict[float, float]]:
    """The ratios that came from search, by policy and then by half-angle."""
    found: dict[str, dict[float, float]] = {}
    for row in rows:
        for policy, worst in row["policies"].items():
            if worst["basis"] == "search":
                found.setdefault(policy, {})[row["half_angle_deg"]] = worst["ratio"]
    return found


def _print_papers(rows: list[_Row], policies: list[str]) -> None:
    bases = [rows[0]["policies"][policy]["basis"] for policy in policies]
    table = [
        ["α", "β₀", "r₀", *policies, "bound ρ*", "s*"],
        ["", "", "", *(f"({basis})" for basis in bases), "(proved)", ""],
    ]
    for row in rows:
        lower = row["lower_bound"]
        table.append(
            [
                f"{row['half_angle_deg']:.1f}°",
                f"{row['beta_deg']:.1f}°",
                f"{row['worst_request']:.3f}",
                *(f"{row['policies'][policy]['ratio']:.4f}" for policy in policies),
                f"{lower['ratio']:.4f}" if lower else "-",
                f"{row['growth']:.3f}" if lower else "-",
            ]
        )
    print("Worst path length over the optimum: a start on the ground, no ceiling, targets stay\n")
    contest.print_table(table, left=())
    print(
        "\n(search) is the worst that a search found: numerical evidence, not a proof.\n"
        "No policy can beat ρ*, which is proved up to 45°, by requests that grow by s*.\n"
        "beta-hedge leans β₀ from the vertical; its worst requests are r₀, then -1.\n"
        "A floor or a ceiling changes every figure: give --config to search under a site's."
    )


def _print_site(row: _Row, heading: str) -> None:
    table = [["policy", "worst found", "targets that cause it, in metres along the barrier"]]
    for policy, worst in row["policies"].items():
        requests = [f"{along_m:.2f}" for along_m in worst["requests_m"]]
        if len(requests) > _SHOWN_REQUESTS:
            requests[_SHOWN_REQUESTS - 2 :] = [f"... ({len(requests)} in all; see --json)"]
        table.append([policy, f"{worst['ratio']:.4f}", ", ".join(requests) or "none"])
    print(f"{heading}\n")
    contest.print_table(table, left=(0, 2))
    print(
        "\nAll found by search, with targets on the line that stay: evidence, not a guarantee.\n"
        "The paper's bounds are for a start on the ground with no ceiling, and do not apply here."
    )
