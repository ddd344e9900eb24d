"""`dronecover bounds`: the worst case of each policy, by angle or for one site."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dronecover.cli import policy_comparison
from dronecover.cli.offline import StationOption
from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, warn
from dronecover.coverage import bounds
from dronecover.coverage.problem import Problem
from dronecover.coverage.problem_3d import Problem3D
from dronecover.coverage.search import DEFAULT_EFFORT, worst_case
from dronecover.errors import InputError

# The paper's table: π/8, π/6, π/5.5 and so on.
_PAPERS_ANGLES_DEG = [180 / part for part in (8, 6, 5.5, 5, 4.5, 4, 3.5, 3, 2.5)]
_FIGURES_ANGLES_DEG = [5.0, 15.0, 27.0, 48.0, 56.0, 65.0, 85.0]
_CAMERAS_DEG = [(45.0, 45.0), (45.0, 30.0), (37.0, 23.0), (14.0, 14.0), (60.0, 60.0)]
# Any height gives the same worst cases, which include those from the ground.
_HOVER_M = 10.0
_SHOWN_REQUESTS = 6

_Row = dict[str, Any]


def command(
    half_angle: Annotated[
        list[float] | None,
        Option(metavar="DEG", help="Only this angle, not the paper's nine. May be repeated."),
    ] = None,
    cross_half_angle: policy_comparison.CrossHalfAngleOption = None,
    is_3d: policy_comparison.SpaceFlag = False,
    policy: policy_comparison.PoliciesOption = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Search under this site's limits instead.")
    ] = None,
    station: StationOption = None,
    plot: policy_comparison.PlotOption = None,
    effort: Annotated[
        int, Option(min=0, metavar="N", help="Requests that each hill-climb may play.")
    ] = DEFAULT_EFFORT,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seed of the hill-climb.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show each policy's worst ratio to the optimum, marked as proved or as found by search."""
    loaded = [
        policy_comparison.load_model(*camera, is_3d, config, station, _HOVER_M)
        for camera in _cameras(half_angle, cross_half_angle, is_3d, config)
    ]
    problems, site = [problem for problem, _ in loaded], loaded[0][1]
    is_3d, every = isinstance(problems[0], Problem3D), list(problems)
    if plot is not None:
        from dronecover.report.output import figures

        figures.check_destination(plot, [config] if config else [])
        if not is_3d:
            every += [Problem(angle) for angle in _PAPERS_ANGLES_DEG + _FIGURES_ANGLES_DEG]
    every = list(dict.fromkeys(every))

    with policy_prints_aside():
        policies = policy_comparison.policies_for(problems[0], policy, site)
        with policy_comparison.progress("Searching", len(every) * len(policies)) as advance:
            rows = {each: _row(each, policies, effort, seed, advance) for each in every}

    if as_json:
        model = {
            "model": "site" if site else "3d" if is_3d else "paper",
            "site": site and site.name,
        }
        print_json(model | {"effort": effort, "seed": seed, "rows": [rows[p] for p in problems]})
    elif site is not None:
        for problem in problems:
            _print_site(rows[problem], policy_comparison.describe(problem, site), is_3d)
    elif is_3d:
        _print_cameras(_by_camera(rows), policies)
    else:
        _print_papers([rows[problem] for problem in problems], policies)
    if plot is not None:
        if is_3d:
            figure = figures.ratio_by_camera(_by_camera(rows), site.name if site else None)
        else:
            in_paper = [rows[problem] for problem in every if bounds.is_papers_model(problem)]
            on_site = [rows[problem] for problem in problems] if site else []
            figure = figures.ratio_against_angle(_found(in_paper), _found(on_site))
        figures.save(figure, plot)
        warn(f"Wrote {plot}")


def _cameras(
    asked: list[float] | None, cross_deg: float | None, is_3d: bool, config: Path | None
) -> Sequence[tuple[float | None, float | None]]:
    if asked or config:
        return [(angle, cross_deg) for angle in asked or []] or [(None, cross_deg)]
    if cross_deg is not None:
        raise InputError("--cross-half-angle needs --half-angle")
    return _CAMERAS_DEG if is_3d else [(angle, None) for angle in _PAPERS_ANGLES_DEG]


def _by_camera(rows: dict[Problem | Problem3D, _Row]) -> dict[str, dict[str, float]]:
    return {
        policy_comparison.camera_text(problem): {
            policy: worst["ratio"] for policy, worst in row["policies"].items()
        }
        for problem, row in rows.items()
    }


def _row(
    problem: Problem | Problem3D,
    policies: list[str],
    effort: int,
    seed: int,
    advance: Callable[[int], None],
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
    row: _Row = {**policy_comparison.camera_keys(problem), "policies": worst}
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
    policy_comparison.print_table(table, left=())
    print(
        "\n(search) is the worst that a search found: numerical evidence, not a proof.\n"
        "No policy can beat ρ*, which is proved up to 45°, by requests that grow by s*.\n"
        "beta-hedge leans β₀ from the vertical; its worst requests are r₀, then -1.\n"
        "A floor or a ceiling changes every figure: give --config to search under a site's."
    )


def _print_cameras(ratios: dict[str, dict[str, float]], policies: list[str]) -> None:
    print("Worst path length over the optimum in 3D: a hover, no ceiling, targets stay\n")
    policy_comparison.print_table(
        [["half-angles", *policies]]
        + [[camera, *(f"{row[each]:.4f}" for each in policies)] for camera, row in ratios.items()]
    )
    print("\nAll found by search: numerical evidence, not a proof. --json gives the targets.")


def _print_site(row: _Row, heading: str, is_3d: bool) -> None:
    where = "from the station along the picture's sides" if is_3d else "along the barrier"
    table = [["policy", "worst found", f"targets that cause it, in metres {where}"]]
    form, most = ("({0[0]:.2f}, {0[1]:.2f})", 4) if is_3d else ("{:.2f}", _SHOWN_REQUESTS)
    for policy, worst in row["policies"].items():
        requests = [form.format(place) for place in worst["requests_m"]]
        if len(requests) > most:
            requests[most - 2 :] = [f"... ({len(requests)} in all; see --json)"]
        table.append([policy, f"{worst['ratio']:.4f}", ", ".join(requests) or "none"])
    print(f"{heading}\n")
    policy_comparison.print_table(table, left=(0, 2))
    targets = "anywhere on open, level ground" if is_3d else "on the line"
    print(
        f"\nAll found by search, with targets {targets} that stay: evidence, not a guarantee.\n"
        "The paper's bounds are for a start on the ground with no ceiling, and do not apply here."
    )
