"""The flight tests' rig around a PX4, simulated or real, with a tap on the controller's link."""

import asyncio
import contextlib
import math
import os
import struct
import time
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.broker import run_broker
from dronecover_sim.copter.server import serve
from dronecover_sim.px4.modes import Px4Mode, mode_numbered
from dronecover_sim.px4.vehicle import Px4Copter
from dronecover_sim.px4_sitl import run_px4_sitl
from dronecover_sim.tasks import in_background
from tests.flight.pilot import HOME, LINE, Pilot, Sample, until
from tests.flight.rig import ENDURANCE, Rig, _open_aircraft
from tests.mosquitto import Mosquitto
from tests.sites import SITE

SPEEDUP = {"sim": 20, "px4": 5}
# SITL's battery falls to half in a minute. Our pilot's sticks come only while a test moves them.
STOCK = {"SIM_BAT_DRAIN": 10_000, "SIM_BAT_MIN_PCT": 0, "COM_RCL_EXCEPT": 2}
# Sped up on a busy computer, the 10 s between arming and the takeoff would be too short.
STOCK["COM_DISARM_PRFLT"] = 200
_MOVING = {
    getattr(mavlink, f"MAV_CMD_{name}")
    for name in ("DO_REPOSITION", "DO_SET_MODE", "NAV_TAKEOFF", "COMPONENT_ARM_DISARM")
}


class UdpEnd(asyncio.DatagramProtocol):
    """Speaks to the address of a `udpout`, or on a `udpin` to whoever spoke last."""

    _peer = None

    async def open(self, stack, connect, on_data):
        kind, host, port = connect.split(":")
        self._on_data, self._peer = on_data, (host, int(port)) if kind == "udpout" else None
        self._transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: self, local_addr=(host, 0 if self._peer else int(port))
        )
        self.port = self._transport.get_extra_info("sockname")[1]
        stack.callback(self._transport.close)
        return self

    def datagram_received(self, data, address):
        self._peer = address
        self._on_data(data)

    def write(self, data):
        if self._peer:
            self._transport.sendto(data, self._peer)


class Tap:
    """`commands` holds all that reached PX4 and could move it. `is_up = False` cuts the link."""

    async def open(self, stack, connect):
        self.is_up, self.commands, self._codec = True, [], mavlink.MAVLink(None)
        self._controller = await UdpEnd().open(stack, "udpin:127.0.0.1:0", self._up)
        self._px4 = await UdpEnd().open(stack, connect, self._down)
        self.connect = f"udpout:127.0.0.1:{self._controller.port}"
        return self

    def _down(self, data):
        if self.is_up:
            self._controller.write(data)

    def _up(self, data):
        if self.is_up:
            self._px4.write(data)
            for message in self._codec.parse_buffer(data) or ():
                if getattr(message, "command", None) in _MOVING:
                    self.commands.append(message)

    def sent(self, name):
        number = getattr(mavlink, f"MAV_CMD_{name}")
        return [message for message in self.commands if message.command == number]


class Px4Pilot(Pilot):
    def hear(self, data):
        for message in self.mav.parse_buffer(data) or ():
            self._take(message)

    def _take(self, message):
        super()._take(message)
        if message.get_type() == "MISSION_REQUEST_INT":
            self.latest["MISSION_REQUEST"] = message
        elif message.get_type() == "HIL_STATE_QUATERNION":
            w, x, y, z = message.attitude_quaternion
            heading_deg = math.degrees(math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
            lat, lon, amsl_m = message.lat / 1e7, message.lon / 1e7, message.alt / 1e3
            self.truth.append(Sample(time.monotonic(), self.time_s, lat, lon, amsl_m, heading_deg))
            self.track.append((self.time_s, *LINE.locate(lat, lon), amsl_m - HOME[2], heading_deg))

    async def start(self):
        for kind in ("ATTITUDE", "HIL_STATE_QUATERNION"):
            self.latest.pop(kind, None)
            await self.stream(kind)
            self.command(
                mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, self.latest[kind].get_msgId(), 100_000
            )
        await until(lambda: "HEARTBEAT" in self.latest)

    @property
    def time_s(self):
        """The position stops with the GPS, and the attitude does not."""
        return self.latest["ATTITUDE"].time_boot_ms / 1e3 if "ATTITUDE" in self.latest else 0.0

    @property
    def mode(self):
        number = self.latest["HEARTBEAT"].custom_mode
        return mode_numbered(number >> 16 & 0xFF, number >> 24).name

    async def set_mode(self, name):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *Px4Mode[name].value[:2])
        await until(lambda: self.mode == name, 10)

    async def version(self):
        while "AUTOPILOT_VERSION" not in self.latest:
            self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            await asyncio.sleep(0.1)
        return tuple(self.latest["AUTOPILOT_VERSION"].flight_sw_version.to_bytes(4)[:2])

    def pause(self):
        """As QGroundControl's button does it."""
        self.command(mavlink.MAV_CMD_DO_REPOSITION, -1, 1, 0, *[math.nan] * 4)

    @contextlib.asynccontextmanager
    async def transmitter(self):
        """Keeps sending the sticks. `forward` is the pitch stick, from -1000 to 1000."""

        async def send():
            while True:
                self.mav.manual_control_send(self.system, self.forward, 0, 500, 0, 0)
                await asyncio.sleep(0.01)

        self.forward = 0
        async with in_background(send()):
            await self.wait(2)
            yield

    async def set(self, **params):
        """An int is sent as an integer parameter: its bytes, in the float field."""
        for name, value in params.items():
            kind = mavlink.MAV_PARAM_TYPE_REAL32
            if isinstance(value, int):
                (value,) = struct.unpack("<f", struct.pack("<i", value))
                kind = mavlink.MAV_PARAM_TYPE_INT32
            self.mav.param_set_send(self.system, 1, name.encode(), value, kind)
            await until(lambda n=name: getattr(self.latest.get("PARAM_VALUE"), "param_id", "") == n)


async def _open_px4(stack, kind, params, speedup, firmware):
    copter = payload = None
    if kind == "px4":
        binary = Path(os.environ["DRONECOVER_PX4"])
        px4 = await stack.enter_async_context(run_px4_sitl(binary, HOME, speedup, params))
        connect, spare, payload = px4.connect, px4.pilot, px4.payload
    else:
        copter = Px4Copter(HOME, params, step_s=0.1, firmware=firmware)
        running = await stack.enter_async_context(serve(copter, "udpin:127.0.0.1:0", speedup))
        connect = spare = running.connect
    pilot = Px4Pilot(end := UdpEnd())
    await end.open(stack, spare, pilot.hear)
    await pilot.start()
    tap = await Tap().open(stack, connect)
    tap.copter, tap.payload = copter, payload
    return tap, pilot


@contextlib.asynccontextmanager
async def open_px4_rig(folder, kind, params=(), arducopter_home=None, site=SITE, firmware="1.14"):
    """`rig.vehicle` is the tap. With a home for it, an ArduCopter of the same kind is aircraft b.

    `firmware` is that of the simulated PX4.
    Every flight fails if a command with the change-mode flag has reached PX4.
    """
    async with contextlib.AsyncExitStack() as stack:
        enter, speedup = stack.enter_async_context, SPEEDUP[kind]
        broker = stack.enter_context(Mosquitto()) if kind == "px4" else await enter(run_broker())
        fleet = [await _open_px4(stack, kind, STOCK | dict(params), speedup, firmware)]
        if arducopter_home:
            other = "sitl" if kind == "px4" else "sim"
            fleet.append(
                await _open_aircraft(stack, other, arducopter_home, 2, speedup, ENDURANCE, {})
            )
        rig = Rig(folder, site, *zip(*fleet, strict=True), broker, stack)
        await enter(in_background(rig.listen()))
        try:
            yield rig
        finally:
            print(rig.output)
        assert not any(message.param2 for message in rig.vehicle.sent("DO_REPOSITION"))
