"""`point_down`, judged by the attitude that the mount gives to another ground station."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.flight.rig import ENDURANCE, open_rig, until

pytestmark = [pytest.mark.long, pytest.mark.sitl]


def mount(**params):
    """A servo gimbal, which needs an output for each axis."""
    outputs = {"SERVO9_FUNCTION": 7, "SERVO10_FUNCTION": 8, "SERVO11_FUNCTION": 6}
    return ENDURANCE | {"MNT1_TYPE": 1} | params | outputs


def pitch_deg(pilot):
    w, x, y, z = pilot.latest["GIMBAL_DEVICE_ATTITUDE_STATUS"].q
    return math.degrees(math.asin(max(-1, min(1, 2 * (w * y - z * x)))))


@pytest.mark.parametrize("mount_type", [1, 7], ids=["servo", "stabilised"])
async def test_it_is_pointed_down_and_an_operator_who_moves_it_is_not_fought(tmp_path, mount_type):
    async with open_rig(tmp_path, "sitl", mount(MNT1_TYPE=mount_type)) as rig:
        rig.configure(camera={"point_down": True})
        pilot = rig.pilot
        await pilot.stream("GIMBAL_DEVICE_ATTITUDE_STATUS", 0.5)
        await until(lambda: pitch_deg(pilot) == pytest.approx(-35, abs=2))
        await rig.fly()
        await rig.cover("a", 60)
        assert pitch_deg(pilot) == pytest.approx(-90, abs=3)
        assert "gimbal" not in str(rig.status["faults"])

        pilot.command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW, -20, 0, math.nan, math.nan)
        await rig.until(out_of_view=["a"])
        await pilot.wait(30)
        assert pitch_deg(pilot) == pytest.approx(-20, abs=3)
        assert "gimbal" in str(rig.status["faults"])

        pilot.command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW, -90, 0, math.nan, math.nan)
        await rig.until("covering", out_of_view=[])
        await rig.come_home()
        [target] = (await rig.report())["mission"]["targets"]
        assert target["out_of_view_s"] > 30


async def test_one_that_is_short_of_travel_is_not_taken_at_its_word(tmp_path):
    async with open_rig(tmp_path, "sitl", mount(MNT1_PITCH_MIN=-45)) as rig:
        rig.configure(camera={"point_down": True})
        await rig.pilot.stream("GIMBAL_DEVICE_ATTITUDE_STATUS", 0.5)
        await rig.fly()
        await rig.detect("a", 30)
        await rig.pilot.wait(30)
        assert pitch_deg(rig.pilot) == pytest.approx(-45, abs=3)
        assert "gimbal" in str(rig.status["faults"])
        assert "45°" in rig.output
        await rig.come_home()


async def test_without_one_it_says_so_and_flies(tmp_path):
    async with open_rig(tmp_path, "sitl") as rig:
        rig.configure(camera={"point_down": True})
        await rig.fly()
        await rig.cover("a", 30)
        assert "gimbal" in rig.output
        await rig.come_home()


async def test_a_second_mount_that_looks_elsewhere_hides_no_target(tmp_path):
    second = {"MNT2_TYPE": 1, "SERVO12_FUNCTION": 13, "SERVO13_FUNCTION": 14}
    async with open_rig(tmp_path, "sitl", mount(**second)) as rig:
        rig.configure(camera={"point_down": True})
        await rig.fly()
        await rig.detect("a", 30)
        await rig.pilot.wait(30)
        for _ in range(20):
            await rig.pilot.wait(0.7)
            assert (rig.status["out_of_view"], "gimbal" in str(rig.status["faults"])) == ([], False)
        await rig.come_home()
        assert (await rig.report())["mission"]["in_view_share"] == pytest.approx(1)
