"""`dronecover plan`: one policy's waypoints for a file of targets, without flying."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dronecover.cli.output import JsonFlag, print_json, printable, warn
from dronecover.coverage.offline import Plan, plan_requests
from dronecover.coverage.policies import BUILT_IN, DEFAULT_POLICY
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.region import Point
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.site.schema import Config

_NAMED = 10


def command(
    file: Annotated[Path, Argument(help="Targets: CSV with a column along_m, or JSON Lines.")],
    half_angle: Annotated[
        float | None, Option(metavar="DEG", help="Half the camera's field of view.")
    ] = None,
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
    station: Annotated[
        float | None,
        Option(metavar="M", help="Start this far along the site's barrier; else at its middle."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan the waypoints for a file of targets, and compare their length with the optimum."""
    from dronecover.detections.files import read_targets
    from dronecover.site.config import load_config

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
    site = None
    if config is None:
        problem = _paper_problem(half_angle, flight, station)
    else:
        site = _overridden(load_config(config), config, half_angle, policy, flight)
        problem, policy = _site_problem(site, station), site.flight.policy
    policy = policy or DEFAULT_POLICY

    targets = read_targets(file, site)
    is_inside = [
        site is None or site.barrier.in_corridor(request.along_m, request.cross_m)
        for request in targets.requests
    ]
    accepted = [r for r, inside in zip(targets.requests, is_inside, strict=True) if inside]
    plan = plan_requests(accepted, problem, policy)
    planned, waypoint = iter(plan.waypoints), problem.start
    waypoints = [(waypoint := next(planned) if inside else waypoint) for inside in is_inside]
    rejected = [
        {"line": line, "id": request.name, "reason": "corridor"}
        for line, request, inside in zip(targets.lines, targets.requests, is_inside, strict=True)
        if not inside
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
                "rejected": rejected,
            }
        )
    else:
        _print_rows(targets.requests, waypoints, is_inside, set(plan.uncovered))
        _print_summary(plan, problem, policy)
    for note in targets.notes:
        warn(f"note: {note}")
    if rejected:
        lines = _some([str(row["line"]) for row in rejected])
        warn(f"note: {file}: outside the corridor, and so moving nothing: line {lines}")


def _paper_problem(
    half_angle_deg: float | None, flight: dict[str, Any], station_m: float | None
) -> Problem:
    if half_angle_deg is None:
        raise InputError("give --half-angle DEG, or a site with --config FILE")
    if station_m is not None:
        raise InputError("--station needs --config; without a site the start is above 0")
    floor_m, ceiling_m = flight.get("floor_m", 0.0), flight.get("ceiling_m", math.inf)
    if not 0 <= floor_m < 1e100:
        raise InputError(f"--floor must be a height of 0 or more, not {floor_m:g}")
    if not ceiling_m >= floor_m:
        raise InputError(f"--ceiling ({ceiling_m:g}) must not be below the floor ({floor_m:g})")
    return Problem(half_angle_deg, start=Point(0.0, floor_m), **flight)


def _overridden(
    site: "Config",
    path: Path,
    half_angle_deg: float | None,
    policy: str | None,
    flight: dict[str, float],
) -> "Config":
    from dronecover.site.config import validate_config

    keys = site.model_dump()
    if half_angle_deg is not None:
        keys["camera"]["half_angle_deg"] = half_angle_deg
    if policy not in (None, site.flight.policy):
        keys["flight"] |= {"policy": policy, "beta_deg": None}
    keys["flight"] |= flight
    return validate_config(keys, f"{path} with these options")


def _site_problem(site: "Config", station_m: float | None) -> Problem:
    """As `fly` would set it for a launch from directly below the station."""
    from dronecover.site.fence import inclusion_area

    length_m = site.barrier.line.length_m
    station_m = length_m / 2 if station_m is None else station_m
    if not site.barrier.in_corridor(station_m, 0.0):
        raise InputError(f"--station must lie between 0 and {length_m:.1f} m, not {station_m:g}")
    station_m = min(max(station_m, 0.0), length_m)
    if (area := inclusion_area(site)) is None:
        return site.problem(station_m)
    spot = (station_m, 0.0)
    if not area.allows(spot, spot):
        raise InputError(
            f"the station, {station_m:.1f} m along, is outside the fence; give --station"
        )
    return site.problem(station_m, area.stretch_m(spot, station_m, length_m))


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return printable(", ".join(names[:_NAMED])) + more


def _print_rows(
    requests: list[Request], waypoints: list[Point], is_inside: list[bool], uncovered: set[str]
) -> None:
    width = min(24, max([2, *(len(request.id or "") for request in requests)]))
    print(f"{'#':>5}  {'id':<{width}}  {'target m':>10}  {'along m':>10}  {'height m':>10}")
    rows = zip(requests, waypoints, is_inside, strict=True)
    for number, (request, (along_m, height_m), inside) in enumerate(rows, 1):
        target = "gone" if request.gone else f"{request.along_m:.2f}"
        remark = "" if inside else "  outside the corridor"
        if not remark and request.name in uncovered:
            remark = "  uncovered at the end"
        print(
            f"{number:>5}  {printable(request.id or '-'):<{width}}  {target:>10}  "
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
        print(f"uncovered  {_some(plan.uncovered)}")
