"""`dronecover publish`: play a target scenario to a site's broker."""

import json
from pathlib import Path
from typing import Annotated

import typer

from dronecover.cli.output import warn


def command(
    config_file: Annotated[Path, typer.Argument(metavar="CONFIG", help="The site configuration.")],
    scenario: Annotated[
        str,
        typer.Option(help="demo, random, one-sided, adversary, walker, standing, crowd or watch."),
    ] = "demo",
    seed: Annotated[int, typer.Option(help="The same seed gives the same targets.")] = 1,
    speedup: Annotated[float, typer.Option(help="Play this many times faster.")] = 1,
    wait: Annotated[
        bool, typer.Option("--wait", help="Start once the mission's status says covering.")
    ] = False,
    station: Annotated[
        float | None,
        typer.Option(help="Metres along the barrier to play around. Default: its middle."),
    ] = None,
    reach: Annotated[
        float, typer.Option(help="Metres from the station that targets keep within.")
    ] = 70,
    count: Annotated[int | None, typer.Option(help="Number of targets.")] = None,
    duration: Annotated[float | None, typer.Option(help="Seconds, where targets move.")] = None,
) -> None:
    """Publish simulated detections. A controller on that broker flies to them."""
    from dronecover.runtime import run_loop
    from dronecover.site.config import load_config
    from dronecover_sim import scenarios
    from dronecover_sim.publisher import publish

    config = load_config(config_file)
    length_m = config.barrier.line.length_m
    announcements = scenarios.scenario(
        scenario,
        seed,
        length_m,
        length_m / 2 if station is None else station,
        half_angle_deg=config.camera.half_angle_deg,
        reach_m=reach,
        count=count,
        duration_s=duration,
    )

    def show(time_s: float, payload: scenarios.Payload) -> None:
        print(f"{time_s:7.1f} s  {json.dumps(payload)}", flush=True)

    if wait:
        warn(f"waiting until {config.topic('status')} says covering")
    run_loop(publish(config, announcements, speedup, wait=wait, on_sent=show))
