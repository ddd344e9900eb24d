"""Several gimbals and cameras on one aircraft."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.site.schema import Vehicle
from dronecover.vehicle.router import Router

ARDUPILOT, PX4 = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_AUTOPILOT_PX4


class Link:
    def __init__(self, autopilot):
        self.heard, self.sent = [], []
        self.router = Router(Vehicle(), {None: 1}, lambda event, _: self.heard.append(event))
        self.router.attach(self.sent.append)
        self.beat(1, mavlink.MAV_TYPE_QUADROTOR, autopilot)

    def say(self, component, message):
        message.pack(mavlink.MAVLink(None, 1, component))
        self.router.receive(message)

    def beat(self, component, kind, autopilot=mavlink.MAV_AUTOPILOT_INVALID):
        self.say(component, mavlink.MAVLink_heartbeat_message(kind, autopilot, 0, 0, 3, 3))

    def look(self, component, device, pitch_deg):
        half, nan = math.radians(pitch_deg) / 2, math.nan
        fields = 0, 0, 0, 0, [math.cos(half), 0, math.sin(half), 0], nan, nan, nan, 0, nan, nan
        self.say(component, mavlink.MAVLink_gimbal_device_attitude_status_message(*fields, device))


@pytest.mark.parametrize(("ours", "other"), [((1, 1), (1, 2)), ((154, 0), (171, 0))])
def test_only_the_first_gimbal_counts(ours, other):
    link = Link(ARDUPILOT)
    for _ in range(3):
        link.look(*ours, -90)
        link.look(*other, -35)
    assert [each.pitch_deg for each in link.heard if isinstance(each, events.Gimbal)] == [-90] * 3


@pytest.mark.parametrize(
    ("autopilot", "cameras", "addressed"),
    [(ARDUPILOT, (), 1), (PX4, (), 100), (ARDUPILOT, (102, 101), 101), (PX4, (102,), 102)],
)
def test_video_is_asked_of_the_camera_whose_answer_then_counts(autopilot, cameras, addressed):
    link = Link(autopilot)
    for component in cameras:
        link.beat(component, mavlink.MAV_TYPE_CAMERA)
    link.router.send(None, actions.Video(True))
    assert [each.target_component for each in link.sent] == [addressed]
    link.say(addressed, mavlink.MAVLink_command_ack_message(link.sent[0].command, 0))
    assert link.heard[-1] == events.Ack("VIDEO_START_CAPTURE", "ACCEPTED")


def test_no_other_answer_of_a_camera_is_taken_for_the_autopilots():
    link = Link(PX4)
    link.say(100, mavlink.MAVLink_command_ack_message(mavlink.MAV_CMD_NAV_TAKEOFF, 0))
    assert not [each for each in link.heard if isinstance(each, events.Ack)]
