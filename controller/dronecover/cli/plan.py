"""`dronecover plan`: one policy's waypoints for a file of targets, without flying."""

from pathlib import Path
from typing import Annotated

from rich.cells import cell_len
from typer import Argument, Option

from dronecover.cli.offline import HalfAngleOption, StationOption, load_problem, load_targets, some
from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, printable
from dronecover.coverage.offline import Plan, plan_requests
from dronecover.coverage.policies import BUILT_IN, DEFAULT_POLICY
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.region import Point
from dronecover.errors import InputError


def command(
    file: Annotated[Path, Argument(help="Targets: CSV with a column along_m, or JSON Lines.")],
    half_angle: HalfAngleOption = None,
    policy: Annotated[
        str | None,
        Option(
            help=f"{', '.join(BUILT_IN)} or FILE.py:NAME; else the site's, or {DEFAULT_POLICY}."
        ),
    ] = None,
    beta: Annotated[
        float | None, Option(metavar="DEG", help="Fly beta-hedge at this angle from vertical.")
    ] = None,
    climb_weight: Annotated[
        float | None, Option(metavar="K", help="A metre of height costs as much as K across.")
    ] = None,
    floor: Annotated[
        float | None, Option(metavar="M", help="The lowest height, and the start's.")
    ] = None,
    ceiling: Annotated[float | None, Option(metavar="M", help="The greatest height.")] = None,
    margin: Annotated[
        float | None, Option(metavar="M", help="Cover each target with this much to spare.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Plan for this site; other options override it.")
    ] = None,
    station: StationOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan the waypoints for a file of targets, and compare their length with the optimum."""
    if beta is not None:
        if policy not in (None, "beta-hedge"):
            raise InputError(f"--beta goes with --policy beta-hedge, not {policy}")
        policy = "beta-hedge"
    flight = {
        key: value
        for key, value in {
            "beta_deg": beta,
            "climb_weight": climb_weight,
            "floor_m": floor,
            "ceiling_m": ceiling,
            "margin_m": margin,
        }.items()
        if value is not None
    }
    problem, site = load_problem(half_angle, config, station, policy, **flight)
    policy = site.flight.policy if site else policy or DEFAULT_POLICY

    targets = load_targets(file, site)
    with policy_prints_aside():
        plan = plan_requests(targets.accepted, problem, policy)
    planned, waypoint = iter(plan.waypoints), problem.start
    waypoints = [
        (waypoint := next(planned) if inside else waypoint) for inside in targets.is_inside
    ]

    if as_json:
        print_json(
            {
                "waypoints": [point._asdict() for point in waypoints],
                "planned_m": plan.planned_m,
                "optimum_m": plan.optimum_m,
                "ratio": plan.ratio,
                "weighted_ratio": plan.weighted_ratio,
                "policy": policy,
                "half_angle_deg": problem.half_angle_deg,
                "start": problem.start._asdict(),
                "uncovered": plan.uncovered,
                "rejected": targets.rejected,
            }
        )
    else:
        _print_rows(targets.requests, waypoints, targets.is_inside, set(plan.uncovered))
        _print_summary(plan, problem, policy)


def _print_rows(
    requests: list[Request], waypoints: list[Point], is_inside: list[bool], uncovered: set[str]
) -> None:
    names = [printable(request.id or "-") for request in requests]
    width = min(24, max([2, *map(cell_len, names)]))
    print(f"{'#':>5}  {'id':<{width}}  {'target m':>10}  {'along m':>10}  {'height m':>10}")
    rows = zip(requests, names, waypoints, is_inside, strict=True)
    for number, (request, name, (along_m, height_m), inside) in enumerate(rows, 1):
        target = "gone" if request.gone else f"{request.along_m:.2f}"
        remark = "" if inside else "  outside the corridor"
        if not remark and request.name in uncovered:
            remark = "  uncovered at the end"
        print(
            f"{number:>5}  {name}{' ' * (width - cell_len(name))}  {target:>10}  "
            f"{along_m:>z10.2f}  {height_m:>z10.2f}{remark}"
        )


def _print_summary(plan: Plan, problem: Problem, policy: str) -> None:
    along_m, height_m = problem.start
    print(
        f"\n{printable(policy)} at a half-angle of {problem.half_angle_deg:g}°, "
        f"starting {along_m:.2f} m along and {height_m:g} m up"
    )
    print(f"planned    {plan.planned_m:,.2f} m\noptimum    {plan.optimum_m:,.2f} m")
    print("ratio      " + ("none: the optimum is 0" if plan.ratio is None else f"{plan.ratio:.4f}"))
    if problem.climb_weight != 1 and plan.weighted_ratio is not None:
        print(f"weighted   {plan.weighted_ratio:.4f}, with height times {problem.climb_weight:g}")
    if plan.uncovered:
        print(f"uncovered  {some(plan.uncovered)}")
