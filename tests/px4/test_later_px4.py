"""What differs in PX4 1.15 and later, through the real process."""

import json

import pytest

from tests.flight.pilot import HOME
from tests.px4.px4_rig import open_px4_rig

pytestmark = pytest.mark.long


async def findings(rig):
    code, out, _ = await rig.run("check", rig.config, "--json", "--wait", 5)
    return code, {each["code"]: each["text"] for each in json.loads(out)["findings"]}


async def skip_before(rig, version):
    if await rig.pilot.version() < version:
        pytest.skip("needs PX4 {}.{} or later".format(*version))


async def test_sticks_that_do_not_take_over_are_refused_under_their_later_name(tmp_path):
    async with open_px4_rig(tmp_path, "sim", {"MAN_OVERRIDE_SPD": -1}, firmware="1.18") as rig:
        code, texts = await findings(rig)
        assert code == 1
        assert texts["steering-settings"].endswith("set MAN_OVERRIDE_SPD = 1")
        await rig.pilot.set(MAN_OVERRIDE_SPD=1.0)
        assert (await findings(rig))[0] == 0


async def test_it_does_not_fly_while_the_setting_for_the_sticks_is_missing(tmp_path):
    async with open_px4_rig(tmp_path, "sim") as rig:
        del rig.vehicle.copter.params["COM_RC_OVERRIDE"]
        code, texts = await findings(rig)
        assert code == 1
        assert "has not sent COM_RC_OVERRIDE or MAN_OVERRIDE_SPD" in texts["parameters"]


async def test_a_link_failsafe_that_is_off_in_hold_is_warned_of_and_truly_does_not_act(
    tmp_path, kind
):
    params = {"NAV_DLL_ACT": 2, "COM_DL_LOSS_T": 40}
    async with open_px4_rig(tmp_path, kind, params, firmware="1.16") as rig:
        await skip_before(rig, (1, 16))
        await rig.pilot.set(COM_DLL_EXCEPT=3)
        await rig.fly()
        assert "set COM_DLL_EXCEPT = 1" in " ".join(rig.output.split())
        await rig.kill(down_s=60)
        assert rig.pilot.mode == "HOLD"


async def test_a_takeoff_height_above_the_floor_is_only_a_default(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind, {"MIS_TAKEOFF_ALT": 25}, firmware="1.16") as rig:
        await skip_before(rig, (1, 15))
        await rig.fly()
        assert max(each.amsl_m for each in rig.pilot.truth) < HOME[2] + 12


async def test_a_drift_of_the_altitude_that_px4_corrects_home_for_is_followed(tmp_path):
    async with open_px4_rig(tmp_path, "sim", firmware="1.17") as rig:
        await rig.fly()
        for _ in range(4):
            rig.vehicle.copter.drift_altitude(1.5)
            await rig.pilot.wait(4)
        await rig.pilot.wait(6)
        assert rig.status["state"] == "covering"
        assert rig.vehicle.copter.position_m.up == pytest.approx(10, abs=1.5)
        await rig.publish("command", {"command": "land"})
        assert await rig.exit_code() == 0
        [flight] = (await rig.report())["flights"]
        assert flight["max_height_m"] == pytest.approx(10, abs=3)
