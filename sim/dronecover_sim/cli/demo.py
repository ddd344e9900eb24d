"""`dronecover demo`: a simulated mission from start to report."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dronecover.cli.fly import WebFlag, WebHost, WebPort, open_console, require_landing
from dronecover.cli.output import JsonFlag, print_json, printable
from dronecover.coverage.policies import DEFAULT_POLICY
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.runtime import Result


def command(
    policy: Annotated[str, typer.Option(help="The coverage policy.")] = DEFAULT_POLICY,
    sitl: Annotated[
        Path | None,
        typer.Option(metavar="BINARY", help="Fly this ArduCopter SITL binary, not our simulator."),
    ] = None,
    scenario: Annotated[str, typer.Option(help="The targets; see `publish --help`.")] = "demo",
    seed: Annotated[int, typer.Option(help="The same seed gives the same targets.")] = 1,
    speedup: Annotated[
        float | None,
        typer.Option(help="Times faster than life. Default: 20; 10 with --sitl; 3 with --web."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the log and report.")] = Path(
        "missions"
    ),
    web: WebFlag = False,
    web_host: WebHost = "127.0.0.1",
    web_port: WebPort = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fly a simulated mission: broker, copter, targets, controller and report in one go."""
    from dronecover.cli.report import print_report
    from dronecover.record.resume import unused_log
    from dronecover.report.analysis import analyse
    from dronecover.report.page import write_html
    from dronecover.runtime import run_loop
    from dronecover_sim import demo

    rate = (3 if web else 10 if sitl else 20) if speedup is None else speedup
    if not 0 < rate <= 1000:
        raise InputError(f"--speedup must lie above 0 and at most at 1000, not {rate:g}")
    site = demo.demo_config(policy, scenario)
    script = demo.demo_script(site, scenario, seed)
    log = unused_log(out, site.name, datetime.now(UTC))

    async def main() -> "Result":
        address = (web_host, web_port) if web else None
        async with (
            demo.demo_site(site, script[-1].time_s, rate, sitl) as config,
            open_console(config, yes=True, log=log, web=address) as runtime,
        ):
            director = asyncio.create_task(demo.direct(config, runtime.mission, script))
            flight = asyncio.create_task(runtime.run())
            try:
                for finished in asyncio.as_completed([director, flight]):
                    await finished
                    if flight.done():
                        break
            finally:
                director.cancel()
                flight.cancel()
                await asyncio.gather(director, flight, return_exceptions=True)
            return flight.result()

    require_landing(run_loop(main()))
    analysis = analyse(log)
    page = log.with_suffix(".html")
    write_html(analysis, page)
    if as_json:
        print_json(analysis.summary() | {"log": str(log), "html": str(page)})
    else:
        print_report(analysis)
        print(printable(f"log:    {log}"), printable(f"report: {page}"), sep="\n")
