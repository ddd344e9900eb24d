"""`dronecover publish`: play a scenario or a file of targets to a site's broker."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

import typer

from dronecover.cli.output import printable, warn
from dronecover.errors import InputError


def command(
    config_file: Annotated[Path, typer.Argument(metavar="CONFIG", help="The site configuration.")],
    scenario: Annotated[
        str | None,
        typer.Option(
            help="demo (default), random, one-sided, adversary, walker, standing, crowd or watch."
        ),
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(metavar="TARGETS", help="Play this target file at its own times instead."),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same targets.")] = 1,
    speedup: Annotated[float, typer.Option(help="Play this many times faster.")] = 1,
    clock: Annotated[
        str | None,
        typer.Option(metavar="tcp:HOST:PORT", help="Keep to the clock of the aircraft there."),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Start once the status says covering or watching.")
    ] = False,
    station: Annotated[
        float | None,
        typer.Option(help="Metres along the barrier to play around: its middle, or 0 for a file."),
    ] = None,
    reach: Annotated[
        float | None,
        typer.Option(help="Metres from the station that targets keep within: 70, or one picture."),
    ] = None,
    count: Annotated[int | None, typer.Option(help="Number of targets.")] = None,
    duration: Annotated[float | None, typer.Option(help="Seconds, where targets move.")] = None,
) -> None:
    """Publish simulated detections. A controller on that broker flies to them."""
    from dronecover.runtime import run_loop
    from dronecover.site.config import load_config
    from dronecover_sim import scenarios
    from dronecover_sim.ground_link import vehicle_clock
    from dronecover_sim.publisher import publish
    from dronecover_sim.site_targets import kept_alive, on_site, read_announcements, suited_reach_m

    if clock and speedup != 1:
        raise InputError("give --clock or --speedup, not both")
    config = load_config(config_file)
    if file is None:
        name, length_m = scenario or "demo", config.shape.length_m
        played = scenarios.scenario(
            name,
            seed,
            length_m,
            length_m / 2 if station is None else station,
            half_angle_deg=config.camera.half_angle_deg,
            reach_m=suited_reach_m(config, name, scenarios.REACH_M) if reach is None else reach,
            count=count,
            duration_s=duration,
        )
        announcements = on_site(config.shape, kept_alive(config, played))
    elif any(option is not None for option in (scenario, count, duration)):
        raise InputError("--file takes no --scenario, --count or --duration")
    else:
        announcements, notes = read_announcements(file, config, station or 0)
        for note in notes:
            warn(note)

    def show(time_s: float, payload: scenarios.Payload) -> None:
        print(printable(f"{time_s:7.1f} s  {json.dumps(payload)}"), flush=True)

    async def play() -> None:
        async with vehicle_clock(clock) if clock else contextlib.nullcontext() as read:
            await publish(config, announcements, speedup, wait=wait, clock=read, on_sent=show)

    if wait:
        warn(f"waiting until {config.topic('status')} says covering or watching")
    run_loop(play())
