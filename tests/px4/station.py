"""A ground station that speaks to the simulated PX4 without sockets."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.px4.vehicle import Px4Copter

HOME = (47.0, 8.0, 500.0)
NAN = math.nan


class Station:
    def __init__(self, params=None, **options):
        self.copter = Px4Copter(HOME, params, step_s=0.25, **options)
        self.channel = self.copter.open_channel()
        self.wait(3)

    def send(self, message):
        self.copter.deliver(self.channel, message, (255, 190))

    def command(self, number, *params):
        values = [*params, *[NAN] * (7 - len(params))]
        self.send(mavlink.MAVLink_command_long_message(1, 1, number, 0, *values))

    def wait(self, duration_s, heartbeats=True):
        for _ in range(duration_s):
            if heartbeats:
                self.send(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3))
            self.copter.advance(1)

    def take_off(self):
        self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        self.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[NAN] * 6, HOME[2] + 20)
        self.wait(25)
        return self.copter

    def reposition(self, lat, alt_m, flags=0, frame=mavlink.MAV_FRAME_GLOBAL):
        number, place = mavlink.MAV_CMD_DO_REPOSITION, (round(lat * 1e7), 80_000_000, alt_m)
        self.send(
            mavlink.MAVLink_command_int_message(1, 1, frame, number, 0, 0, -1, flags, 0, 1, *place)
        )
