"""A ground station wired straight to a copter, and the replay of real ArduCopter's recordings."""

import math
from functools import cache
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.physics import Position, Vector
from dronecover_sim.copter.vehicle import Copter

HOME = (-35.363261, 149.16523, 584.08)
RECORDINGS = Path(__file__).parents[1] / "data" / "sitl"
GUIDED, LOITER, RTL, LAND = 4, 5, 6, 9


class Bench:
    """Messages in `heard` carry `time_s`, the copter's clock when it sent them."""

    def __init__(self, params=None, *, copter=None, system=255, **options):
        self.copter = copter or Copter(HOME, params, **options)
        self.channel = self.copter.open_channel()
        self.mav = mavlink.MAVLink(self, system, 190)
        self.heard = []

    def write(self, data):
        self.copter.receive(self.channel, data)
        self.listen()

    def listen(self):
        for message in self.mav.parse_buffer(self.copter.transmit(self.channel)) or ():
            message.time_s = self.copter.time_s
            self.heard.append(message)

    def run(self, duration_s):
        end_s = self.copter.time_s + duration_s
        while self.copter.time_s < end_s - 1e-6:
            self.copter.step()
            self.listen()

    def all(self, kind):
        return of_kind(self.heard, kind)

    def texts(self):
        self.listen()
        return [message.text for message in self.all("STATUSTEXT")]

    def command(self, number, *params):
        self.mav.command_long_send(1, 1, number, 0, *params, *[0] * (7 - len(params)))
        ack = self.all("COMMAND_ACK")[-1]
        assert ack.command == number
        return ack.result

    def request(self, kind):
        count = len(self.all(kind))
        self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, getattr(mavlink, f"MAVLINK_MSG_ID_{kind}"))
        return next(iter(self.all(kind)[count:]), None)

    def mode(self, number):
        return self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, number)

    def arm(self):
        return self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def take_off(self, height_m=10):
        self.run(3)
        assert self.mode(GUIDED) == self.arm() == 0
        assert self.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, height_m) == 0
        self.run(10 + height_m / 2)
        return self

    def go_to(self, north_m, east_m, alt_m, yaw_deg=None, frame=6):
        lat, lon, _ = self.copter.autopilot.ground.to_global(Vector(north_m, east_m))
        mask = 0xDF8 if yaw_deg is None else 0x9F8
        place = round(lat * 1e7), round(lon * 1e7), alt_m
        yaw = math.radians(yaw_deg or 0)
        self.mav.set_position_target_global_int_send(0, 1, 1, frame, mask, *place, *[0] * 6, yaw, 0)

    def go_at(self, north_ms=0, east_ms=0, down_ms=0):
        self.mav.set_position_target_global_int_send(
            0, 1, 1, 6, 0xDC7, 0, 0, 0, north_ms, east_ms, down_ms, *[0] * 5
        )

    def local(self, message):
        position = Position(message.lat / 1e7, message.lon / 1e7, message.relative_alt / 1000)
        return self.copter.autopilot.ground.to_local(position)


def of_kind(messages, kind):
    return [message for message in messages if message.get_type() == kind]


def read_tlog(path):
    data = path.read_bytes()
    codec, start_us, at = mavlink.MAVLink(None), int.from_bytes(data[:8]), 0
    messages = []
    while at < len(data):
        end = at + 8 + 12 + data[at + 9]
        messages.append(codec.decode(bytearray(data[at + 8 : end])))
        messages[-1].time_s = (int.from_bytes(data[at : at + 8]) - start_us) / 1e6
        at = end
    return messages


@cache
def recording(name):
    """What the real vehicle sent and what it was sent, each message with its `time_s`."""
    messages = read_tlog(RECORDINGS / f"{name}.tlog")
    sent = [message for message in messages if message.get_srcSystem() == 1]
    return sent, [message for message in messages if message.get_srcSystem() != 1]


# What each recording was made with, beyond stock parameters.
PARAMS = {
    "battery": {"BATT_LOW_VOLT": 11, "BATT_FS_LOW_ACT": 2},
    "fence": {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 50},
    "wind": {"SIM_WIND_SPD": 8, "SIM_WIND_DIR": 90},
    "wpnav": {"GUID_OPTIONS": 64},
}


@cache
def replay(name):
    """Send the simulated copter the recorded bytes at the recorded times."""
    sent, received = recording(name)
    bench = Bench(PARAMS.get(name), ready_s=41.5)
    for message in received:
        bench.run(message.time_s - bench.copter.time_s)
        bench.write(message.get_msgbuf())
    bench.run(sent[-1].time_s - bench.copter.time_s + 0.1)
    return bench
