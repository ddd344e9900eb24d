"""A whole site on loopback: broker, copter and a detector that plays a scenario."""

import asyncio
import contextlib
import json
import math
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from dronecover.coverage.policies import check_policy_name
from dronecover.detections.broker import make_client
from dronecover.mission.base import Mission
from dronecover.mission.single import SingleMission
from dronecover.site.config import Config
from dronecover_sim.broker import run_broker
from dronecover_sim.copter.server import run_copter
from dronecover_sim.scenarios import Announcement, scenario
from dronecover_sim.sitl import run_sitl

# ArduPilot's usual simulation field, with the launch point 15 m south of a 400 m barrier's middle.
HOME = (-35.363396, 149.165230, 584.0)
_BARRIER = {
    "start": {"lat": -35.363261, "lon": 149.163027},
    "end": {"lat": -35.363261, "lon": 149.167433},
}
_MOVING_SCENARIOS = ("walker", "standing", "crowd", "watch")
_FOR_MOVING_TARGETS = {
    "margin_m": 6,
    "dead_band_m": 1.5,
    "cover_launch": False,
    "descend_after_s": 20,
    "return_to_station": True,
}
_REACH_M = 110.0
_SETTLE_S = 90.0
_POLL_S = 0.005


def demo_config(policy: str, scenario_name: str) -> Config:
    flight: dict[str, Any] = {"policy": check_policy_name(policy)}
    if scenario_name in _MOVING_SCENARIOS:
        flight |= _FOR_MOVING_TARGETS
    return Config.model_validate(
        {"name": "demo", "barrier": _BARRIER, "camera": {"half_angle_deg": 45}, "flight": flight}
    )


def demo_script(config: Config, scenario_name: str, seed: int) -> list[Announcement]:
    line = config.shape
    station_m, _ = line.locate(line.frame.to_local(*HOME[:2]))
    angle_deg = config.camera.half_angle_deg
    return scenario(
        scenario_name, seed, line.length_m, station_m, half_angle_deg=angle_deg, reach_m=_REACH_M
    )


@contextlib.asynccontextmanager
async def demo_site(
    config: Config, duration_s: float, speedup: float, sitl: Path | None
) -> AsyncIterator[Config]:
    """Start a broker and a copter on free ports, and give `config` with their addresses."""
    # The simulated quad draws about 8 mAh a second, and would otherwise return before the end.
    params = {"FS_GCS_ENABLE": 1, "BATT_CAPACITY": round(15 * (duration_s + 300))}
    async with contextlib.AsyncExitStack() as stack:
        broker = await stack.enter_async_context(run_broker())
        if sitl is None:
            copter = run_copter("tcp:127.0.0.1:0", HOME, speedup, params)
            connect = (await stack.enter_async_context(copter)).connect
        else:
            firmware = run_sitl(sitl, HOME, speedup, params)
            connect = (await stack.enter_async_context(firmware)).connect
        addresses = {"vehicle": {"connect": connect}, "mqtt": {"url": broker.url}}
        yield Config.model_validate(config.model_dump() | addresses)


async def direct(config: Config, mission: Mission, script: list[Announcement]) -> None:
    """Announce the targets, then order the return, all over MQTT.

    It keeps to the vehicle's time, so that a busy computer flies the same mission more slowly.
    """
    assert isinstance(mission, SingleMission)
    conditions = mission.aircraft.conditions

    async def until(clock_s: float) -> None:
        while mission.now.clock_s < clock_s:
            await asyncio.sleep(_POLL_S)

    async with make_client(config.mqtt) as client:
        while (sortie := mission.sortie) is None:
            await asyncio.sleep(_POLL_S)
        start_s = mission.now.clock_s
        for time_s, payload in script:
            await until(start_s + time_s)
            await client.publish(config.topic("detections"), json.dumps(payload), qos=1)
        deadline_s = mission.now.clock_s + _SETTLE_S
        while mission.now.clock_s < deadline_s:
            await until(mission.now.clock_s + 3)
            pose = conditions.pose
            if pose and math.dist(pose.place, sortie.planner.waypoint) < 0.2:
                break
        await client.publish(config.topic("command"), json.dumps({"command": "return"}), qos=1)
