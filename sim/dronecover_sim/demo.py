"""A whole site on loopback: broker, copters, and a detector that plays a script."""

import asyncio
import contextlib
import json
import math
from collections.abc import AsyncIterator, Callable, Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from dronecover import events
from dronecover.detections.broker import make_client
from dronecover.runtime import Runtime
from dronecover.site.config import Config
from dronecover_sim import placement
from dronecover_sim.broker import run_broker
from dronecover_sim.copter.server import serve
from dronecover_sim.demo_sites import validated
from dronecover_sim.fleet import make_copter, recharge_after_landing
from dronecover_sim.ground_link import vehicle_clock
from dronecover_sim.publisher import publish
from dronecover_sim.scenarios import Announcement
from dronecover_sim.sitl import run_sitl
from dronecover_sim.tasks import in_background

Clock = Callable[[], float]

_SETTLE_S = 90.0
_POLL_S = 0.005
_ON_THE_GROUND = ("ready", "grounded")
# Our copter's gimbal steadies itself. SITL gets one of servos, which needs no serial port.
_GIMBAL = {"MNT1_TYPE": 2}
_SERVO_GIMBAL = {"MNT1_TYPE": 1, "SERVO9_FUNCTION": 7, "SERVO10_FUNCTION": 8, "SERVO11_FUNCTION": 6}


class RunningSite(NamedTuple):
    """`config` has the addresses. `clock` reads the first aircraft's seconds."""

    config: Config
    clock: Clock


def _parameters(config: Config, duration_s: float, sitl: Path | None) -> dict[str, float]:
    # The simulated quad draws about 8 mAh a second, and would otherwise return before the end.
    capacity_mah = round(15 * (duration_s + 300))
    params = {"FS_GCS_ENABLE": 1, "BATT_FS_LOW_ACT": 2, "BATT_CAPACITY": capacity_mah}
    if config.camera.point_down:
        params |= _GIMBAL if sitl is None else _SERVO_GIMBAL
    if config.terrain:
        params |= {"RTL_ALT_TYPE": 1, "RTL_ALT": round(100 * (config.flight.floor_m + 15))}
    return dict(params)


@contextlib.asynccontextmanager
async def run_site(
    config: Config,
    pads: Sequence[placement.Home],
    duration_s: float,
    speedup: float,
    sitl: Path | None,
) -> AsyncIterator[RunningSite]:
    """Start a broker, and a copter on each pad, all on free ports."""
    params = _parameters(config, duration_s, sitl)
    terrain = placement.terrain_of(config.site.frame, config.site.ground)
    links: list[str] = []
    clocks: list[Clock] = []
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        broker = await enter(run_broker())
        for system_id, pad in enumerate(pads, 1):
            if sitl is None:
                copter = make_copter(pad, params, system_id, terrain=terrain)
                links.append((await enter(serve(copter, "tcp:127.0.0.1:0", speedup))).connect)
                clocks.append(partial(getattr, copter, "time_s"))
                await enter(in_background(recharge_after_landing([copter])))
            else:
                real = await enter(
                    run_sitl(sitl, pad, speedup, params, system_id=system_id, terrain=terrain)
                )
                links.append(real.connect)
                clocks.append(await enter(vehicle_clock(real.spare[1])))
        yield RunningSite(_connected(config, links, broker.url), clocks[0])


def _connected(config: Config, links: Sequence[str], broker_url: str) -> Config:
    """Nothing of the config's own links or broker is kept, so that nothing real can move."""
    keys: dict[str, Any] = {"vehicle": {"connect": links[0]}, "aircraft": []}
    if len(links) > 1:
        names = [each.name for each in config.aircraft] if len(config.aircraft) > 1 else "ab"
        fleet = [{"name": name, "connect": link} for name, link in zip(names, links, strict=True)]
        keys = {"vehicle": {}, "aircraft": fleet}
    return validated(config.model_dump() | keys | {"mqtt": {"url": broker_url}})


async def _wait(clock: Clock, duration_s: float) -> None:
    end_s = clock() + duration_s
    while clock() < end_s:
        await asyncio.sleep(_POLL_S)


async def _until_all(runtime: Runtime, states: Sequence[str]) -> None:
    while not all(each["state"] in states for each in runtime.snapshot()["aircraft"]):
        await asyncio.sleep(4 * _POLL_S)


async def direct_mission(site: RunningSite, runtime: Runtime, script: list[Announcement]) -> None:
    """Announce the targets, then order the return, all over MQTT.

    It keeps to the vehicle's time, so that a busy computer flies the same mission more slowly.
    """
    config, clock = site
    await _until_all(runtime, ["covering"])
    await publish(config, script, clock=clock)
    deadline_s = clock() + _SETTLE_S
    while clock() < deadline_s:
        await _wait(clock, 3)
        [aircraft] = runtime.snapshot()["aircraft"]
        ends = [aircraft["position"], aircraft["waypoint"]]
        if all(ends) and math.dist(*map(itemgetter("east_m", "north_m", "up_m"), ends)) < 0.2:
            break
    async with make_client(config.mqtt) as client:
        await client.publish(config.topic("command"), json.dumps({"command": "return"}), qos=1)


async def direct_watch(site: RunningSite, runtime: Runtime, script: list[Announcement]) -> None:
    """Announce the targets, and end the watch once they have gone and all aircraft are down."""
    await _until_all(runtime, ["ready"])
    await publish(site.config, script, clock=site.clock)
    await _wait(site.clock, 3)
    if runtime.snapshot()["target_count"]:
        await _wait(site.clock, _SETTLE_S)
    else:
        await _until_all(runtime, _ON_THE_GROUND)
    runtime.feed(events.Interrupt("the end of the demo"))
