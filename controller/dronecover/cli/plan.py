"""`dronecover plan`: one policy's waypoints for a file of targets, without flying."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dronecover.cli import plan_output
from dronecover.cli.offline import (
    HalfAngleOption,
    StationOption,
    load_site,
    load_targets,
    paper_problem,
    read_start,
    rows_of,
)
from dronecover.cli.output import JsonFlag, policy_prints_aside
from dronecover.coverage.offline import plan_requests
from dronecover.coverage.policies import BUILT_IN, DEFAULT_POLICY
from dronecover.errors import InputError


def command(
    file: Annotated[
        Path, Argument(help="Targets: CSV with along_m or lat and lon, or JSON Lines.")
    ],
    half_angle: HalfAngleOption = None,
    policy: Annotated[
        str | None,
        Option(help=f"{', '.join(BUILT_IN)}, aim or FILE.py:NAME; else the site's."),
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
    launch: Annotated[
        list[str] | None,
        Option(
            metavar="LAT,LON", help="Take off here. For a fleet, give it once for each aircraft."
        ),
    ] = None,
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
    if config is None:
        if launch:
            raise InputError("--launch needs --config; without a site the start is above 0")
        problem, policy = paper_problem(half_angle, flight, station), policy or DEFAULT_POLICY
        targets = load_targets(file, None)
        with policy_prints_aside():
            plan = plan_requests(targets.accepted, problem, policy)
        plan_output.show_on_a_line(plan, problem, policy, targets, as_json)
        return

    from dronecover.mission.planners.offline import plan_site

    site = load_site(config, half_angle, policy, **flight)
    if launch and len(launch) > 1:
        raise InputError(f"--launch is given {len(launch)} times, for one aircraft")
    start = read_start(site, station, launch[0] if launch else None)
    targets = load_targets(file, site)
    with policy_prints_aside():
        planned = plan_site(site, site.policy_name, start, rows_of(targets, site))
    plan_output.show_on_a_site(planned, site, start.launch, targets, as_json)
