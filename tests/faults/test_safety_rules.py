"""Rules of the safety table, each judged by what the aircraft then does."""

import pytest

from tests.faults import scenes
from tests.faults.scenes import ROVING
from tests.judge import coverage
from tests.judge.commands import kind_of
from tests.judge.field import Field
from tests.judge.ground_truth import Hill, TrueSite


def on_a_long_leg(folder, params=None):
    field, aircraft = scenes.covering(folder, params, flight=ROVING)
    field.detect("van", (395, 0))
    field.run(5)
    assert aircraft.now.speed_mps > 8
    return field, aircraft


def test_the_view_widens_to_hold_targets_on_both_sides(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.detect("east", (240, 0))
    field.detect("west", (165, 0))
    scenes.assert_covers(field, aircraft)
    assert not coverage.unseen(field)


def test_the_reserve_is_left_though_a_headwind_slows_the_way_home(tmp_path):
    params = {"BATT_CAPACITY": 2000, "RTL_SPEED": 400}
    field, aircraft = scenes.covering(tmp_path, params, pad=(5, 0), flight=ROVING)
    field.detect("van", (395, 0))
    scenes.assert_covers(field, aircraft)
    aircraft.copter.set_param("RTL_SPEED", 340)
    scenes.assert_lands_at_launch(field, aircraft, 400)
    assert 20 <= aircraft.now.charge_pct < 35


@pytest.mark.parametrize("stream", ["GPS_RAW_INT", "EKF_STATUS_REPORT"])
def test_the_aircraft_stops_when_its_gps_or_ekf_is_no_longer_reported(tmp_path, stream):
    field, aircraft = on_a_long_leg(tmp_path)
    aircraft.wire.silenced = {stream}
    scenes.comes_to_rest(field, aircraft)
    assert aircraft.now.east_m < 330
    aircraft.wire.mend()
    scenes.assert_covers(field.run(5), aircraft)


def test_a_stop_does_not_send_the_aircraft_back_to_a_stale_position(tmp_path):
    field, aircraft = on_a_long_leg(tmp_path)
    aircraft.wire.silenced = {"GLOBAL_POSITION_INT"}
    field.run(20)
    assert aircraft.now.east_m < 300
    assert aircraft.now.east_m > max(sample.east_m for sample in aircraft.samples) - 1


def test_on_a_hill_the_height_that_is_warned_of_counts_from_the_ground_below(tmp_path):
    plateau = TrueSite(hills=(Hill(200, 0, 20, 100),))
    field, _ = scenes.covering(tmp_path, {"RTL_ALT": 6000}, plateau, flight={"ceiling_m": 30})
    assert "floor and ceiling" not in scenes.words(field)


@pytest.mark.parametrize(("ceiling_m", "is_warned"), [(28, True), (45, False)])
def test_a_slope_that_leaves_no_height_to_fly_at_is_named(tmp_path, ceiling_m, is_warned):
    site, flight = TrueSite(hills=(Hill(380, 0, 30, 30),)), {"ceiling_m": ceiling_m}
    field, _ = scenes.covering(tmp_path, {"RTL_ALT": 6000}, site, flight=flight)
    assert ("the ground is too steep" in scenes.words(field)) == is_warned


def test_a_launch_point_beyond_the_terrain_file_is_refused(tmp_path):
    field, _ = scenes.on_the_ground(
        tmp_path, site=TrueSite(hills=(Hill(0, 0, 5, 50),)), pad=(750, 0)
    )
    assert "does not cover the launch point" in field.start().run(10).status["reason"]


@pytest.mark.parametrize(("silent_s", "state"), [(2.8, "covering"), (3.4, "holding")])
def test_px4_holds_after_three_seconds_without_an_echo(tmp_path, silent_s, state):
    field = Field(tmp_path)
    aircraft = field.add(scenes.PAD, is_px4=True)
    scenes.take_off(field)
    aircraft.wire.silenced = {"POSITION_TARGET_GLOBAL_INT"}
    assert field.run(silent_s).state == state


def test_a_target_beside_a_pad_goes_to_that_pads_aircraft_if_no_other_may_hover_there(tmp_path):
    flight = {"floor_m": 5, "ceiling_m": 15}
    field, parked = scenes.on_the_ground(
        tmp_path, flight=flight, camera={"half_angle_deg": 28}, watch={}
    )
    field.add((140, 0), scenes.BRISK)
    field.start().run(10).detect("walker", (150, 0))
    for east_m in range(150, 201):
        field.run(1).detect("walker", (east_m, 0))
    field.run(40).judge_coverage()
    assert field.verdict() == []
    assert parked.now.is_flying


def test_px4_is_sent_home_as_soon_as_it_warns_of_a_low_battery(tmp_path):
    field = Field(tmp_path)
    aircraft = field.add(scenes.PAD, is_px4=True)
    scenes.take_off(field)
    aircraft.copter.raise_battery_alarm()
    assert field.run(4).fleet[0].now.mode == "RTL"


def test_a_return_just_after_the_takeoff_does_not_land_on_the_way_to_the_station(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, {"RTL_ALT_FINAL": 500}, pad=(200, 40))
    assert field.start().run_until(lambda: field.state == "transit", 30)
    aircraft.wire.silenced = {"COMMAND_LONG"}
    field.order("return")
    field.run(3)
    aircraft.wire.mend()
    scenes.assert_lands_at_launch(field, aircraft)


def test_px4_is_not_told_to_take_off_again_once_it_shows_its_takeoff_mode(tmp_path):
    field = Field(tmp_path)
    aircraft = field.add(scenes.PAD, is_px4=True)
    assert field.start().run_until(lambda: aircraft.now.is_armed, 20)
    aircraft.wire.silenced = {"COMMAND_ACK"}
    assert field.run_until(lambda: field.state == "covering", 30)
    assert [kind_of(message) for _, message in aircraft.sent].count("takeoff") == 1


def test_px4_keeps_the_floor_when_it_is_called_back_as_it_leaves_the_pad(tmp_path):
    field = Field(tmp_path)
    aircraft = field.add((200, 40), {"MPC_Z_V_AUTO_DN": 4, "MPC_XY_CRUISE": 10}, is_px4=True)
    assert field.start().run_until(lambda: field.state == "transit", 40)
    field.run(1).order("return")
    scenes.assert_lands_at_launch(field, aircraft)
