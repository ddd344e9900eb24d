"""`dronecover demo`: a simulated mission or watch, from start to report."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dronecover.cli.fly import WebControls, WebFlag, WebHost, WebPort, open_console, require_landing
from dronecover.cli.output import JsonFlag, print_json, printable
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.runtime import Result


def command(
    site: Annotated[
        str | None,
        typer.Option(help="straight (default), bent (default with --fleet), or a config file."),
    ] = None,
    fleet: Annotated[
        bool, typer.Option("--fleet", help="Stand watch with two aircraft, and raise two alarms.")
    ] = False,
    policy: Annotated[
        str | None, typer.Option(help="The coverage policy. Default: the site's.")
    ] = None,
    sitl: Annotated[
        Path | None,
        typer.Option(metavar="BINARY", help="Fly this ArduCopter SITL binary, not our simulator."),
    ] = None,
    scenario: Annotated[str | None, typer.Option(help="The targets; see `publish --help`.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same targets.")] = 1,
    speedup: Annotated[
        float | None,
        typer.Option(help="Times faster than life: 20; 10 with --sitl or --fleet; 3 with --web."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the log and report.")] = Path(
        "missions"
    ),
    web: WebFlag = False,
    web_controls: WebControls = False,
    web_host: WebHost = "127.0.0.1",
    web_port: WebPort = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fly in simulation: broker, copters, targets, controller and report in one go."""
    from dronecover.cli.report import print_report
    from dronecover.record.resume import unused_log
    from dronecover.report.analysis import analyse
    from dronecover.report.page import write_html
    from dronecover.runtime import run_loop
    from dronecover_sim import demo, demo_sites
    from dronecover_sim.tasks import in_background

    address = (web_host, web_port) if web or web_controls else None
    rate = (3 if address else 10 if sitl or fleet else 20) if speedup is None else speedup
    if not 0 < rate <= 1000:
        raise InputError(f"--speedup must lie above 0 and at most at 1000, not {rate:g}")
    site = site or ("bent" if fleet else "straight")
    config = demo_sites.demo_config(site, policy)
    pads = demo_sites.demo_pads(site, config, max(2, len(config.fleet)) if fleet else 1)
    script = demo_sites.demo_script(config, pads[0], scenario or (None if fleet else "demo"), seed)
    log = unused_log(out, config.name, datetime.now(UTC))
    direct = demo.direct_watch if fleet else demo.direct_mission

    async def main() -> "Result":
        async with (
            demo.run_site(config, pads, script[-1].time_s, rate, sitl) as running,
            open_console(
                running.config,
                yes=True,
                log=log,
                web=address,
                has_controls=web_controls,
                kind="watch" if fleet else "mission",
            ) as runtime,
            in_background(direct(running, runtime, script)) as director,
            in_background(runtime.run()) as flight,
        ):
            await asyncio.wait([director, flight], return_when=asyncio.FIRST_COMPLETED)
            if director.done():
                director.result()
            return await flight

    require_landing(run_loop(main()))
    analysis = analyse(log)
    page = log.with_suffix(".html")
    write_html(analysis, page)
    if as_json:
        print_json(analysis.summary() | {"log": str(log), "html": str(page)})
    else:
        print_report(analysis)
        print(printable(f"log:    {log}"), printable(f"report: {page}"), sep="\n")
