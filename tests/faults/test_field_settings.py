"""Aircraft whose settings are not stock SITL's."""

import math
from dataclasses import replace

import pytest

from dronecover_sim.copter import items
from tests.faults import scenes
from tests.faults.scenes import ROVING
from tests.judge import coverage
from tests.judge.field import Field
from tests.judge.ground_truth import Hill, TrueSite

BOX = ((100, -30), (380, -30), (380, 30), (100, 30))


@pytest.mark.parametrize("higher_m", [-8, 8])
@pytest.mark.parametrize("home", [(372, 0), scenes.PAD])
def test_a_locked_home_shifts_neither_the_floor_nor_the_landing(tmp_path, home, higher_m):
    field, aircraft = scenes.on_the_ground(tmp_path)
    aircraft.copter.set_home(*field.site.to_global(home), field.site.level_amsl_m + higher_m)
    scenes.take_off(field)
    assert aircraft.now.up_m == pytest.approx(10, abs=0.3)
    field.detect("van", (250, 0))
    scenes.assert_covers(field, aircraft)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)


def test_a_return_passes_over_a_rally_point_that_is_high_and_outside_the_polygon(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, site=TrueSite(polygon=BOX), flight=ROVING)
    aircraft.copter.store_rally([items.rally_point(*field.site.to_global((330, 45)), 70)])
    scenes.take_off(field)
    field.detect("van", (340, 0))
    scenes.assert_covers(field, aircraft)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)


@pytest.mark.parametrize("params", [{"RTL_ALT": 6000}, {"RTL_ALT": 2070}, {"RTL_CLIMB_MIN": 1000}])
def test_a_return_keeps_the_ceiling_where_the_autopilots_own_would_not(tmp_path, params):
    field, aircraft = scenes.covering(tmp_path, params, flight=ROVING)
    field.detect("van", (300, 0))
    scenes.assert_covers(field, aircraft)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)


def test_the_wait_above_home_counts_towards_the_way_home(tmp_path):
    params = {"RTL_LOIT_TIME": 60_000, "BATT_CAPACITY": 2000}
    field, aircraft = scenes.covering(tmp_path, params)
    scenes.assert_lands_at_launch(field, aircraft, 400)
    assert aircraft.now.charge_pct >= 20


@pytest.mark.parametrize("battery", [1, 2])
def test_the_autopilots_alarm_for_any_battery_brings_the_aircraft_home(tmp_path, battery):
    field, aircraft = scenes.covering(tmp_path, {"BATT2_MONITOR": 4})
    aircraft.copter.set_voltage(10.2, battery)
    scenes.assert_lands_at_launch(field, aircraft, 60)
    assert aircraft.now.charge_pct > 70
    assert "battery" in field.status["reason"].lower()


@pytest.mark.parametrize("action", [0, 2])
def test_a_battery_failsafe_that_does_nothing_is_named_before_the_flight(tmp_path, action):
    field, _ = scenes.covering(tmp_path, {"BATT_FS_LOW_ACT": action, "BATT_FS_CRT_ACT": action})
    assert ("BATT_FS_LOW_ACT" in scenes.words(field)) == (action == 0)


def test_no_leg_crosses_an_exclusion_of_the_autopilots_fence(tmp_path):
    site = TrueSite(stored_circles=(((250, 0), 15),))
    field, aircraft = scenes.covering(
        tmp_path, site=site, flight={"cover_launch": False, "ceiling_m": 20}
    )
    field.detect("van", (320, 0))
    scenes.assert_covers(field, aircraft)
    assert not coverage.unseen(field)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)


def test_object_avoidance_on_guided_legs_is_refused_by_name(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, {"GUID_OPTIONS": 64, "OA_TYPE": 1})
    field.start().run(20)
    assert field.status["outcome"] == "refused"
    assert "GUID_OPTIONS" in field.status["reason"] and "OA_TYPE" in field.status["reason"]
    assert not any(sample.is_armed for sample in aircraft.samples)


def test_a_second_receiver_keeps_the_mission_going_until_it_is_lost_too(tmp_path):
    field, aircraft = scenes.covering(tmp_path, {"GPS2_TYPE": 1, "SIM_GPS2_DISABLE": 0})
    aircraft.copter.set_param("SIM_GPS_DISABLE", 1)
    field.run(3).detect("van", (250, 0))
    scenes.assert_covers(field, aircraft)
    aircraft.copter.set_param("SIM_GPS2_DISABLE", 1)
    assert field.run(3).state == "holding"


@pytest.mark.parametrize("error_m", [-0.8, -2])
def test_a_takeoff_that_a_rangefinder_ends_low_is_finished(tmp_path, error_m):
    field, aircraft = scenes.on_the_ground(tmp_path, {"RNGFND1_TYPE": 1, "RNGFND1_MAX_CM": 4000})
    aircraft.copter.set_barometer_error(error_m)
    scenes.take_off(field)
    assert aircraft.now.up_m == pytest.approx(10 - error_m, abs=0.3)


def wide_side_off_deg(aircraft):
    """The barrier runs east, so the nose belongs north or south."""
    return abs(math.degrees(math.remainder(aircraft.now.heading_rad, math.pi)))


def test_a_slow_turn_is_finished(tmp_path):
    northwards = TrueSite(line=((0, 0), (0, 400)))
    field, aircraft = scenes.covering(tmp_path, {"ATC_SLEW_YAW": 1500}, northwards, (0, 200))
    field.run(5)
    assert wide_side_off_deg(aircraft) == pytest.approx(90, abs=3)


def test_the_heading_comes_back_after_a_nudge_of_the_yaw_stick(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    aircraft.copter.nudge_yaw(60)
    assert field.run_until(lambda: wide_side_off_deg(aircraft) > 20, 2)
    field.run(15)
    assert wide_side_off_deg(aircraft) < 3


def test_a_battery_that_is_no_longer_reported_is_not_flown_flat(tmp_path):
    field, aircraft = scenes.covering(tmp_path, {"BATT_CAPACITY": 1500})
    aircraft.wire.silenced = {"SYS_STATUS", "BATTERY_STATUS"}
    field.run(15)
    shown_pct = field.status["battery"]["percent"]
    assert shown_pct is None or shown_pct <= aircraft.now.charge_pct + 3
    scenes.assert_lands_at_launch(field, aircraft)
    assert aircraft.now.charge_pct >= 20


def test_a_motor_interlock_is_named_and_waited_for(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, {"RC8_OPTION": 32})
    field.start()
    assert field.run_until(lambda: aircraft.now.is_armed, 20)
    field.run(3.4)
    assert "interlock" in field.status["reason"]
    aircraft.copter.set_interlock(True)
    assert field.run_until(lambda: field.state == "covering", 30), field.status["reason"]


@pytest.mark.parametrize("is_joined", [True, False])
def test_inclusion_areas_are_joined_only_if_the_autopilot_joins_them(tmp_path, is_joined):
    params = {"FENCE_ENABLE": 1, "FENCE_TYPE": 4, "FENCE_OPTIONS": 2 * is_joined}
    field, aircraft = scenes.on_the_ground(
        tmp_path, params, flight={"cover_launch": False, "ceiling_m": 20}
    )
    circles = [items.circle(*field.site.to_global((m, 0)), 70, inclusion=True) for m in (200, 300)]
    aircraft.copter.store_fence([*circles[0], *circles[1]])
    if is_joined:
        scenes.take_off(field)
        field.detect("van", (330, 0))
        scenes.assert_covers(field, aircraft)
    else:
        assert field.start().run(20).status["outcome"] == "refused"


def test_a_camera_that_never_answers_is_reported(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, camera={"record_video": True})
    put = aircraft.wire.put
    aircraft.wire.put = lambda queue, m, *more: (
        getattr(m, "command", 0) == 2500 or put(queue, m, *more)
    )
    scenes.take_off(field)
    assert "no camera has answered" in scenes.words(field.run(8))


@pytest.mark.parametrize(
    ("true_share", "code", "flies"),
    [
        (1, None, True),
        (0.9, "terrain-height", True),
        (0.3048, "feet", False),
        (3.28, "metres", False),
    ],
)
def test_the_terrain_is_compared_with_the_pads_altitude(tmp_path, true_share, code, flies):
    site = TrueSite(hills=(Hill(300, 60, height_m=4, width_m=40),))
    field = Field(tmp_path, site)
    field.site = replace(site, level_amsl_m=site.level_amsl_m * true_share)
    aircraft = field.add(scenes.PAD, scenes.BRISK)
    field.start().run(15)
    assert aircraft.now.is_armed == flies
    assert ("terrain-height" in field.notice_codes) == (code == "terrain-height")
    assert flies or f"as if its heights were in {code}" in field.status["reason"]
