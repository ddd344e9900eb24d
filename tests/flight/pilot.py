"""A second ground station, which plays the pilot and records where the aircraft truly is."""

import asyncio
import math
import time
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.flight.truth import apart_m
from tests.sites import make_config, surveyed

HOME = (-35.363396, 149.165230, 584.0)
LINE = surveyed(make_config())


class Sample(NamedTuple):
    """`wall_s` is when it arrived by the test's clock, the only one that several aircraft share."""

    wall_s: float
    time_s: float
    lat: float
    lon: float
    amsl_m: float
    heading_deg: float


async def until(condition, limit_s=90):
    async with asyncio.timeout(limit_s):
        while not (found := condition()):
            await asyncio.sleep(0.005)
    return found


class Pilot:
    """It sends no heartbeats, so it does not mask the controller's."""

    def __init__(self, writer, system=1):
        self.system = system
        self.mav = mavlink.MAVLink(writer, 250, 190)
        self.mav.robust_parsing = True
        self.latest, self.texts = {}, []
        self.respell = dict
        """Turns 4.6's parameters into the firmware's."""
        self.params = {}
        self.truth = []
        self.track = []
        """The same on the usual test site: time, along, cross, height and heading."""

    async def listen(self, reader):
        while data := await reader.read(65536):
            for message in self.mav.parse_buffer(data) or ():
                if message.get_srcSystem() == self.system:
                    self._take(message)

    def _take(self, message):
        kind = message.get_type()
        self.latest[kind] = message
        if kind == "STATUSTEXT":
            self.texts.append(message.text)
        elif kind == "PARAM_VALUE":
            self.params[message.param_id] = message.param_value
        elif kind == "SIM_STATE" and message.lat_int:
            lat, lon, heading_deg = (
                message.lat_int / 1e7,
                message.lon_int / 1e7,
                math.degrees(message.yaw),
            )
            self.truth.append(
                Sample(time.monotonic(), self.time_s, lat, lon, message.alt, heading_deg)
            )
            self.track.append(
                (self.time_s, *LINE.locate(lat, lon), message.alt - HOME[2], heading_deg)
            )

    def command(self, number, *params):
        self.mav.command_long_send(self.system, 1, number, 0, *params, *[0] * (7 - len(params)))

    async def command_at(self, number, lat, lon, alt_m, frame=mavlink.MAV_FRAME_GLOBAL):
        """Send a command that names a place, and require that it is accepted."""
        self.latest.pop("COMMAND_ACK", None)
        place = round(lat * 1e7), round(lon * 1e7), alt_m
        self.mav.command_int_send(self.system, 1, frame, number, 0, 0, 0, 0, 0, math.nan, *place)
        ack = await until(lambda: self.latest.get("COMMAND_ACK"), 10)
        assert (ack.command, ack.result) == (number, mavlink.MAV_RESULT_ACCEPTED)

    async def fly_to_here(self, lat, lon, height_m):
        frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
        await self.command_at(mavlink.MAV_CMD_DO_REPOSITION, lat, lon, height_m, frame)

    async def upload(self, kind, items):
        """Store a fence or rally points, as made by `dronecover_sim.copter.items`."""
        self.latest.pop("MISSION_ACK", None)
        self.latest.pop("MISSION_REQUEST", None)
        self.mav.mission_count_send(self.system, 1, len(items), kind)
        async with asyncio.timeout(20):
            while "MISSION_ACK" not in self.latest:
                if asked := self.latest.pop("MISSION_REQUEST", None):
                    self.mav.send(items[asked.seq].message((self.system, 1), asked.seq, kind))
                await asyncio.sleep(0.005)
        assert self.latest["MISSION_ACK"].type == mavlink.MAV_MISSION_ACCEPTED

    def hold_channel(self, number, pwm):
        """Hold a stick or a switch. Real firmware takes that only from its own ground station."""
        self.mav.srcSystem, own = 255, self.mav.srcSystem
        values = [pwm if channel == number else 0xFFFF for channel in range(1, 9)]
        self.mav.rc_channels_override_send(self.system, 1, *values)
        self.mav.srcSystem = own

    async def until_still(self):
        """Until it has truly kept its place and heading for three seconds."""

        def is_still():
            last = self.truth[-1]
            return all(
                apart_m(sample, last) < 0.25
                and abs(math.remainder(sample.heading_deg - last.heading_deg, 360)) < 1
                for sample in self.truth[-30::5]
            )

        await self.wait(3)
        await until(is_still)

    async def stream(self, kind, interval_s=0.1):
        """Ask for a message, and wait for the first."""
        number = getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
        async with asyncio.timeout(60):
            while kind not in self.latest:
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, interval_s * 1e6)
                await asyncio.sleep(0.1)

    async def start(self):
        await until(lambda: "HEARTBEAT" in self.latest)
        await self.stream("GLOBAL_POSITION_INT")
        await self.stream("SIM_STATE")

    async def wait_for_home(self):
        await self.stream("HOME_POSITION", 1)

    async def set_mode(self, name):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, getattr(mavlink, f"COPTER_MODE_{name}"))
        await until(lambda: self.mode == name, 10)

    async def read(self, *names):
        for _ in range(100):
            if not (missing := [name for name in names if name not in self.params]):
                return
            for name in missing:
                self.mav.param_request_read_send(self.system, 1, name.encode(), -1)
            await asyncio.sleep(0.1)
        raise AssertionError(f"the firmware has no {missing}")

    async def set(self, **params):
        for name, value in self.respell(params).items():
            self.latest.pop("PARAM_VALUE", None)
            self.mav.param_set_send(
                self.system, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32
            )
            await until(lambda: "PARAM_VALUE" in self.latest, 10)

    async def wait(self, duration_s):
        """Let this much of the vehicle's time pass."""
        end_s = self.time_s + duration_s
        await until(lambda: self.time_s >= end_s, 30 + duration_s)

    @property
    def time_s(self):
        position = self.latest.get("GLOBAL_POSITION_INT")
        return position.time_boot_ms / 1e3 if position else 0.0

    @property
    def mode(self):
        number = self.latest["HEARTBEAT"].custom_mode
        return mavlink.enums["COPTER_MODE"][number].name.removeprefix("COPTER_MODE_")

    @property
    def armed(self):
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def spot(self):
        return self.track[-1][1:4]
