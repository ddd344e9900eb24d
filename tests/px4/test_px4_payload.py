"""A gimbal and a camera on real PX4, judged by what they are told and where they truly look."""

import asyncio
import contextlib
import json
import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.tasks import in_background
from tests.flight.pilot import until
from tests.px4.px4_rig import UdpEnd, open_px4_rig

pytestmark = [pytest.mark.long, pytest.mark.px4]
SERVO_GIMBAL = {"MNT_MODE_IN": 4, "MNT_MODE_OUT": 0, "MNT_DO_STAB": 1, "MNT_RANGE_PITCH": 240}
START, STOP = mavlink.MAV_CMD_VIDEO_START_CAPTURE, mavlink.MAV_CMD_VIDEO_STOP_CAPTURE


def joint_pitch_deg(pilot):
    """What PX4 drives the servo to. It may be beyond straight down."""
    w, x, y, z = pilot.latest["GIMBAL_DEVICE_ATTITUDE_STATUS"].q
    return math.degrees(math.atan2(2 * (w * y - x * z), w * w + x * x - y * y - z * z))


async def test_a_gimbal_is_pointed_down_and_given_back_and_stays_down_in_a_lean(tmp_path):
    async with open_px4_rig(tmp_path, "px4", SERVO_GIMBAL | {"MPC_XY_CRUISE": 10}) as rig:
        pilot, samples = rig.pilot, []
        rig.configure(
            camera={"point_down": True, "wide_side": "front-back"},
            flight={"policy": "greedy", "cover_launch": False, "ceiling_m": 20},
        )
        await rig.fly()
        for name in ("GIMBAL_DEVICE_ATTITUDE_STATUS", "GIMBAL_MANAGER_STATUS"):
            await pilot.stream(name)
        await rig.detect("far", 150)
        for _ in range(100):
            await pilot.wait(0.2)
            samples.append((math.degrees(pilot.latest["ATTITUDE"].pitch), joint_pitch_deg(pilot)))
            assert "gimbal" not in json.dumps(rig.status["faults"])
        off_deg = sorted(abs(lean + joint + 90) for lean, joint in samples if abs(lean) > 10)
        print(f"FIGURES leaning over 10°, the camera is {off_deg[len(off_deg) // 2]:.1f}° off")
        assert len(off_deg) > 10 and off_deg[len(off_deg) // 2] < 3
        assert pilot.latest["GIMBAL_MANAGER_STATUS"].primary_control_sysid == 0


async def test_a_servo_that_ends_short_of_straight_down_is_noticed(tmp_path):
    async with open_px4_rig(tmp_path, "px4", SERVO_GIMBAL | {"MNT_RANGE_PITCH": 90}) as rig:
        rig.configure(camera={"point_down": True})
        code, out, _ = await rig.run("check", rig.config, "--json")
        assert (code, json.loads(out)["camera"][:18]) == (0, "the gimbal looks 4")


@contextlib.asynccontextmanager
async def camera(address, component):
    """A MAVLink camera on the aircraft. Gives the video commands that were addressed to it."""
    orders, end = [], UdpEnd()
    mav = mavlink.MAVLink(end, 1, component)
    mav.robust_parsing = True

    def hear(data):
        for order in mav.parse_buffer(data) or ():
            is_video = order.get_type() == "COMMAND_LONG" and order.command in (START, STOP)
            if is_video and order.target_component == component:
                orders.append(order.command)
                sender = order.get_srcSystem(), order.get_srcComponent()
                mav.command_ack_send(order.command, mavlink.MAV_RESULT_ACCEPTED, 0, 0, *sender)

    async def beat():
        while True:
            mav.heartbeat_send(mavlink.MAV_TYPE_CAMERA, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 4)
            await asyncio.sleep(0.2)

    async with contextlib.AsyncExitStack() as stack, in_background(beat()):
        await end.open(stack, address, hear)
        yield orders


async def test_a_camera_records_from_the_station_until_the_way_home(tmp_path):
    async with open_px4_rig(tmp_path, "px4") as rig, camera(rig.vehicle.payload, 101) as orders:
        rig.configure(camera={"record_video": True})
        await rig.fly()
        await until(lambda: orders, 10)
        await asyncio.sleep(6)
        await rig.come_home()
        assert orders == [START, STOP]
        assert "camera" not in rig.output.replace(str(tmp_path), "")
