"""An aircraft that is not stock SITL, judged by where it truly went."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import items
from tests.flight.radio import Relay
from tests.flight.rig import (
    ENDURANCE,
    FIELD_KIT,
    HOME,
    at,
    has_later_names,
    open_rig,
    outline,
    until,
)
from tests.flight.truth import across_m, sees

pytestmark = [pytest.mark.long, pytest.mark.sitl]
STORED_FENCE = ENDURANCE | {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}


async def test_a_home_set_elsewhere_moves_neither_the_floor_nor_the_landing(tmp_path):
    async with open_rig(tmp_path, "sitl") as rig:
        await rig.pilot.wait_for_home()
        await rig.pilot.command_at(mavlink.MAV_CMD_DO_SET_HOME, *at(172, -15), HOME[2] - 8)
        await rig.fly()
        await rig.pilot.until_still()
        assert rig.pilot.spot[2] == pytest.approx(10, abs=0.5)
        await rig.cover("a", 30)
        assert sees(rig.pilot.truth[-1], *at(30, 0), HOME[2])
        await rig.come_home()
        assert across_m(rig.pilot.truth[-1], *HOME[:2]) < 2


async def test_a_rally_point_leads_neither_through_the_ceiling_nor_out_of_the_fence(tmp_path):
    async with open_rig(tmp_path, "sitl") as rig:
        fence = outline((-210, -40), (210, -40), (210, 20), (-210, 20))
        rig.configure(flight={"ceiling_m": 40, "policy": "greedy"}, fence={"polygon": fence})
        await rig.pilot.upload(items.RALLY, [items.rally_point(*at(40, 25), 70)])
        await rig.fly()
        await rig.cover("a", 70)
        await rig.come_home()
        assert max(sample[3] for sample in rig.pilot.track) < 40.5
        assert max(sample[2] for sample in rig.pilot.track) < 20


@pytest.mark.parametrize("battery", ["BATT", "BATT2"])
async def test_a_voltage_alarm_with_no_action_brings_it_home(tmp_path, battery):
    params = ENDURANCE | {"BATT2_MONITOR": 4, "BATT2_CAPACITY": 100_000}
    async with open_rig(tmp_path, "sitl", params) as rig:
        await rig.fly()
        await rig.cover("a", 30)
        await rig.pilot.set(**{f"{battery}_VOLT_MULT": 10.1 * 10.2 / 12.6})
        assert await rig.exit_code() == 0
        assert "Battery Failsafe" in rig.pilot.texts
        assert across_m(rig.pilot.truth[-1], *HOME[:2]) < 2
        assert "battery" in rig.status["reason"]


async def test_joined_inclusions_and_an_exclusion_in_the_way(tmp_path):
    async with open_rig(tmp_path, "sitl", STORED_FENCE | {"FENCE_OPTIONS": 2}) as rig:
        areas = [items.circle(*at(along_m, 0), 80, inclusion=True)[0] for along_m in (0, 120)]
        await rig.pilot.upload(items.FENCE, areas + items.circle(*at(35, 0), 12))
        await rig.fly()
        await rig.cover_at("behind", *at(170, 0))
        assert sees(rig.pilot.truth[-1], *at(170, 0), HOME[2])
        await rig.come_home()
        assert min(across_m(sample, *at(35, 0)) for sample in rig.pilot.truth) > 12
        assert not any("breach" in text for text in rig.pilot.texts)


async def test_the_autopilots_own_detours_are_refused_by_name(tmp_path):
    async with open_rig(tmp_path, "sitl", {"GUID_OPTIONS": 64, "OA_TYPE": 2}) as rig:
        await rig.start()
        assert await rig.exit_code() == 1
        assert "with OA_TYPE" in rig.output
        assert "set GUID_OPTIONS = 0" in rig.output
        assert "Arming motors" not in rig.pilot.texts


async def test_a_barometer_that_errs_under_a_rangefinder_and_a_lost_first_gps(tmp_path):
    async with open_rig(tmp_path, "sitl", FIELD_KIT) as rig:
        pilot = rig.pilot
        await rig.start()
        await until(lambda: pilot.armed)
        await pilot.set(SIM_BARO_GLITCH=-0.8)
        await rig.until("covering")
        await pilot.until_still()
        error_m = pilot.latest["GLOBAL_POSITION_INT"].relative_alt / 1e3 - pilot.spot[2]
        assert error_m == pytest.approx(-0.8, abs=0.4)
        await pilot.set(SIM_GPS_DISABLE=1)
        await pilot.stream("GPS_RAW_INT", 1)
        await pilot.wait(15)
        assert pilot.latest["GPS_RAW_INT"].fix_type < 3
        await rig.cover_at("a", *at(40, 0))
        assert sees(pilot.truth[-1], *at(40, 0), HOME[2])
        await rig.come_home()


async def test_a_slow_turn_is_finished_and_a_nudged_nose_comes_back(tmp_path):
    def off_heading_deg():
        return abs(math.remainder(rig.pilot.truth[-1].heading_deg - 90, 180))

    async with open_rig(tmp_path, "sitl", ENDURANCE | {"ATC_SLEW_YAW": 1500}) as rig:
        rig.configure(camera={"wide_side": "front-back"})
        await rig.fly()
        await rig.pilot.wait(20)
        assert off_heading_deg() < 5
        rig.pilot.hold_channel(4, 1650)
        await until(lambda: off_heading_deg() > 15)
        rig.pilot.hold_channel(4, 0)
        await rig.pilot.wait(30)
        assert off_heading_deg() < 5
        await rig.come_home()


async def test_it_comes_home_when_the_battery_is_no_longer_reported(tmp_path):
    async with open_rig(tmp_path, "sitl", params={}) as rig, Relay(rig.vehicle.connect) as relay:
        rig.configure(vehicle={"connect": relay.connect})
        await rig.fly()
        await rig.cover("a", 30)
        await rig.pilot.stream("SYS_STATUS", 1)
        relay.lost |= {"SYS_STATUS", "BATTERY_STATUS"}
        await rig.exit_code()
        assert across_m(rig.pilot.truth[-1], *HOME[:2]) < 2
        assert rig.pilot.latest["SYS_STATUS"].battery_remaining >= 20


async def test_it_says_that_it_waits_for_the_motor_interlock(tmp_path):
    params = ENDURANCE | {"RC7_OPTION": 32, "DISARM_DELAY": 60, "RC_OVERRIDE_TIME": -1}
    async with open_rig(tmp_path, "sitl", params) as rig:
        await rig.start()
        await until(lambda: rig.pilot.armed)
        await rig.pilot.wait(12)
        assert rig.pilot.armed
        assert "interlock" in rig.output.partition("arming")[2]
        rig.pilot.hold_channel(7, 2000)
        await rig.until("covering")
        assert rig.pilot.spot[2] > 9
        await rig.come_home()


async def test_a_fence_that_switches_itself_on_after_the_takeoff_does(tmp_path):
    async with open_rig(tmp_path, "sitl", ENDURANCE | {"FENCE_AUTOENABLE": 1}) as rig:
        await rig.fly()
        assert any("auto-enabled" in text for text in rig.pilot.texts)
        await rig.come_home()


async def test_a_wider_side_margin_and_a_range_of_stations_are_allowed_for(tmp_path):
    if not has_later_names():
        pytest.skip("needs ArduCopter 4.7")
    later = {"FENCE_MARGIN_XY": 12, "MAV_GCS_SYSID": 250, "MAV_GCS_SYSID_HI": 255}
    async with open_rig(tmp_path, "sitl", STORED_FENCE | later | {"FS_GCS_ENABLE": 1}) as rig:
        await rig.pilot.upload(items.FENCE, items.circle(*at(45, 0), 6))
        rig.configure(flight={"policy": "greedy", "cover_launch": False, "ceiling_m": 20})
        await rig.fly()
        await rig.detect("a", 110)
        await until(lambda: sees(rig.pilot.truth[-1], *at(110, 0), HOME[2]))
        assert min(across_m(each, *at(45, 0)) for each in rig.pilot.truth) > 6 + 12
        assert "while we are system" not in " ".join(rig.output.split())
        await rig.kill(down_s=10)
        assert rig.pilot.mode == "RTL"
