"""`dronecover compare`: every policy on one file of targets, or on families of scenarios."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dronecover.cli import policy_comparison
from dronecover.cli.offline import HalfAngleOption, LaunchOption, StationOption, read_starts
from dronecover.cli.output import JsonFlag, given, policy_prints_aside, print_json, warn
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.cli.compare_fleet import FleetComparison
    from dronecover.cli.compare_single import SingleComparison
    from dronecover.site.schema import Config

_SCENARIOS = 1000
_REQUESTS = 100
# Each scenario of a fleet needs the solver.
_FLEET_SCENARIOS, _FLEET_REQUESTS = 100, 20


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
    launch: LaunchOption = None,
    aircraft: Annotated[
        str | None, Option(metavar="NAME", help="Compare for this one of a fleet, flying alone.")
    ] = None,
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
            help=f"Scenarios in all; else {_SCENARIOS} ({_FLEET_SCENARIOS} for a fleet).",
        ),
    ] = None,
    requests: Annotated[
        int | None,
        Option(
            min=1,
            max=10**6,
            metavar="N",
            help=f"Requests in each; else {_REQUESTS} ({_FLEET_REQUESTS} for a fleet).",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, metavar="N", help="Seed of the scenarios; else 0.")
    ] = None,
    plot: policy_comparison.PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare all policies with the optimum, on your targets or on seeded scenarios."""
    drawn = [*given(family=family, scenarios=scenarios, requests=requests, seed=seed)]
    if file is not None and drawn:
        raise InputError(f"--{drawn[0]} is for seeded scenarios; leave it out, or leave out {file}")
    problem, site = policy_comparison.load_model(
        half_angle, cross_half_angle, is_3d, config, station
    )
    site = _with_aircraft(site, aircraft, launch)
    if plot is not None:
        from dronecover.report.output import figures

        figures.check_destination(plot, [path for path in (file, config) if path])

    keys: dict[str, Any] = {**policy_comparison.camera_keys(problem), "site": site and site.name}
    fleet_size = len(site.fleet) if site else 1
    heading = policy_comparison.describe(problem, site, fleet_size)
    with policy_prints_aside():
        policies = policy_comparison.policies_for(problem, policy, site)
        comparison: FleetComparison | SingleComparison
        if site is not None and fleet_size > 1:
            from dronecover.cli import compare_fleet

            starts = read_starts(site, station, launch)
            comparison = compare_fleet.FleetComparison(site, starts, policies)
            keys["aircraft"] = list(starts)
            scenarios, requests = scenarios or _FLEET_SCENARIOS, requests or _FLEET_REQUESTS
            show = compare_fleet.print_families if file is None else compare_fleet.print_file
        else:
            from dronecover.cli import compare_single

            comparison = compare_single.SingleComparison(
                problem, site, station, policies, bool(plot)
            )
            keys |= {"start": problem.start._asdict(), "climb_weight": problem.climb_weight}
            scenarios, requests = scenarios or _SCENARIOS, requests or _REQUESTS
            show = compare_single.print_families if file is None else compare_single.print_file
        if file is None:
            result = {"scenarios": scenarios, "requests": requests, "seed": seed or 0}
            result |= comparison.on_families(_counts(family, scenarios), requests, seed or 0)
        else:
            result = comparison.on_file(file)
        if plot is not None:
            draw: Any = figures.fleet_paths if fleet_size > 1 else figures.trajectories
            figures.save(draw(comparison.shown, heading), plot)

    if as_json:
        print_json(keys | result)
    else:
        print(heading)
        show(result)
    if plot is not None:
        warn(f"Wrote {plot}")


def _with_aircraft(
    site: "Config | None", aircraft: str | None, launches: list[str] | None
) -> "Config | None":
    if aircraft is not None:
        if site is None:
            raise InputError("--aircraft needs --config")
        from dronecover.site.config import with_only

        site = with_only(site, aircraft)
    if launches and (site is None or len(site.fleet) == 1):
        raise InputError("--launch is for a site with several aircraft; for one, give --station")
    return site


def _counts(asked: list[str] | None, scenarios: int) -> dict[str, int]:
    """How many of the scenarios each family gets."""
    from dronecover.coverage.families import FAMILIES, check_family

    names = [check_family(name) for name in dict.fromkeys(asked or FAMILIES)][:scenarios]
    return {name: len(range(at, scenarios, len(names))) for at, name in enumerate(names)}
