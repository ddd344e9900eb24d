"""`dronecover plan`: one policy's waypoints for a file of targets, without flying."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dronecover.cli import plan_output
from dronecover.cli.offline import (
    HalfAngleOption,
    LaunchOption,
    StationOption,
    load_site,
    load_targets,
    paper_problem,
    read_starts,
    rows_of,
)
from dronecover.cli.output import JsonFlag, given, policy_prints_aside, warn
from dronecover.coverage.offline import trace_requests
from dronecover.coverage.policies import BUILT_IN, DEFAULT_POLICY
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.site.schema import Config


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
    launch: LaunchOption = None,
    aircraft: Annotated[
        str | None, Option(metavar="NAME", help="Plan for this one of a fleet, as `fly` would.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Plan the waypoints for a file of targets, and compare their length with the optimum."""
    if beta is not None:
        if policy not in (None, "beta-hedge"):
            raise InputError(f"--beta goes with --policy beta-hedge, not {policy}")
        policy = "beta-hedge"
    flight = given(
        beta_deg=beta, climb_weight=climb_weight, floor_m=floor, ceiling_m=ceiling, margin_m=margin
    )
    if config is None:
        if launch or aircraft:
            raise InputError(f"--{'launch' if launch else 'aircraft'} needs --config")
        problem, policy = paper_problem(half_angle, flight, station), policy or DEFAULT_POLICY
        targets = load_targets(file, None)
        with policy_prints_aside():
            trace = trace_requests(targets.accepted, problem, policy)
        plan_output.show_on_a_line(trace, policy, targets, as_json)
        return

    site = load_site(config, half_angle, policy, **flight)
    _plan_on_site(file, site, aircraft, station, launch, as_json)


def _plan_on_site(
    file: Path,
    site: "Config",
    aircraft: str | None,
    station_m: float | None,
    launches: list[str] | None,
    as_json: bool,
) -> None:
    from dronecover.mission.planners.offline import plan_site
    from dronecover.site.config import with_only

    site = with_only(site, aircraft)
    starts = read_starts(site, station_m, launches)
    targets = load_targets(file, site)
    rows = rows_of(targets, site)
    for note in site.site.ground.notes:
        warn(f"note: {note}")
    if len(starts) == 1:
        (start,) = starts.values()
        with policy_prints_aside():
            plan = plan_site(site, site.policy_name, start, rows)
        plan_output.show_on_a_site(plan, site, start.launch, targets, as_json)
    else:
        from dronecover.mission.planners.offline_fleet import plan_fleet

        with policy_prints_aside():
            fleet_plan = plan_fleet(site, site.policy_name, starts, rows)
        plan_output.show_fleet(fleet_plan, site, starts, targets, as_json)
