"""A bare MAVLink connection over TCP, for what the simulator's tools ask of an aircraft."""

import asyncio
import contextlib
import itertools
import math
from collections.abc import AsyncIterator, Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.errors import DronecoverError, InputError
from dronecover.site.endpoint import parse_endpoint
from dronecover_sim.copter.physics import Terrain
from dronecover_sim.copter.telemetry import Message
from dronecover_sim.tasks import in_background

_SYSTEM = 251
_CLOCK_INTERVAL_US = 50_000
_TERRAIN_INTERVAL_US = 200_000
_SILENCE_S = 30.0
# ArduPilot's terrain grid: 7 by 8 blocks of 4 by 4 posts, laid out on a sphere.
_BLOCKS, _BLOCKS_EAST, _POSTS = 56, 8, 4
_M_PER_DEG = 111_318.845


async def _stream(
    connect: str, number: int, interval_us: int
) -> AsyncIterator[tuple[Message, Message]]:
    """Ask for one kind of message, again at each heartbeat, and give each with the codec."""
    try:
        kind, host, port = parse_endpoint(connect)
    except ValueError as error:
        raise InputError(str(error)) from None
    if kind != "tcp":
        raise InputError(f"{connect!r} is not tcp:HOST:PORT")
    try:
        reader, writer = await asyncio.open_connection(host, port)
        with contextlib.closing(writer):
            codec = mavlink.MAVLink(writer, _SYSTEM, mavlink.MAV_COMP_ID_MISSIONPLANNER)
            codec.robust_parsing = True
            system = None
            while data := await reader.read(65536):
                for message in codec.parse_buffer(data) or ():
                    if message.get_type() == "HEARTBEAT" and _is_autopilot(message):
                        system = system or message.get_srcSystem()
                        ask = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, number, interval_us
                        codec.command_long_send(system, 1, *ask, *[0] * 5)
                    elif message.get_msgId() == number and message.get_srcSystem() == system:
                        yield message, codec
    except OSError as error:
        raise DronecoverError(f"cannot reach the aircraft at {connect}: {error}") from None
    raise DronecoverError(f"the aircraft at {connect} closed the connection")


def _is_autopilot(heartbeat: Message) -> bool:
    return bool(heartbeat.autopilot != mavlink.MAV_AUTOPILOT_INVALID)


@contextlib.asynccontextmanager
async def vehicle_clock(connect: str) -> AsyncIterator[Callable[[], float]]:
    """Gives what reads the aircraft's seconds. They run on through a reboot."""
    elapsed_s, heard = 0.0, asyncio.get_running_loop().time()

    async def listen() -> None:
        nonlocal elapsed_s, heard
        last_ms = math.inf
        async for message, _ in _stream(
            connect, mavlink.MAVLINK_MSG_ID_ATTITUDE, _CLOCK_INTERVAL_US
        ):
            elapsed_s += max(0, message.time_boot_ms - last_ms) / 1000
            last_ms, heard = message.time_boot_ms, asyncio.get_running_loop().time()

    def read() -> float:
        if task.done():
            task.result()
        if asyncio.get_running_loop().time() > heard + _SILENCE_S:
            raise DronecoverError(f"the aircraft at {connect} told no time for {_SILENCE_S:g} s")
        return elapsed_s

    async with in_background(listen()) as task:
        yield read


async def serve_terrain(connect: str, terrain: Terrain) -> None:
    """Answer an ArduPilot's requests for terrain, which also gives SITL's world those hills."""
    requests = _stream(connect, mavlink.MAVLINK_MSG_ID_TERRAIN_REQUEST, _TERRAIN_INTERVAL_US)
    async for request, codec in requests:
        for block in range(_BLOCKS):
            if request.mask >> block & 1:
                heights_m = _block_heights_m(request, block, terrain)
                codec.terrain_data_send(
                    request.lat, request.lon, request.grid_spacing, block, heights_m
                )


def _block_heights_m(request: Message, block: int, terrain: Terrain) -> list[int]:
    row, column = divmod(block, _BLOCKS_EAST)
    step_deg = request.grid_spacing / _M_PER_DEG
    heights_m = []
    for north, east in itertools.product(range(_POSTS), repeat=2):
        lat = request.lat / 1e7 + (row * _POSTS + north) * step_deg
        east_deg = (column * _POSTS + east) * step_deg / math.cos(math.radians(lat))
        heights_m.append(round(terrain(lat, request.lon / 1e7 + east_deg)))
    return heights_m
