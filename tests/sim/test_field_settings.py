"""The settings and equipment that a copter in the field has, and stock SITL does not."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import items
from dronecover_sim.copter.physics import Vector
from dronecover_sim.copter.vehicle import Copter
from tests.sim.bench import GUIDED, HOME, RTL, Bench

FENCE = {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}


def at(north_m, east_m):
    return Copter(HOME).ground.to_global(Vector(north_m, east_m))[:2]


def track(bench, duration_s):
    points = []
    for _ in range(duration_s * 2):
        bench.run(0.5)
        points.append(bench.copter.position_m)
    return points


def upload(bench, kind, listed):
    bench.mav.mission_count_send(1, 1, len(listed), kind)
    while (asked := bench.heard[-1]).get_type() == "MISSION_REQUEST":
        bench.mav.send(listed[asked.seq].message((1, 1), asked.seq, kind))
    return bench.heard[-1].type


def test_a_home_set_by_command_stays_and_heights_count_from_it():
    bench = Bench()
    bench.run(3)
    assert bench.command(mavlink.MAV_CMD_DO_SET_HOME, 0, 0, 0, 0, *at(0, 170), HOME[2] - 8) == 0
    bench.take_off(10)
    assert bench.copter.clearance_m == pytest.approx(2, abs=0.1)
    assert bench.request("GLOBAL_POSITION_INT").relative_alt == pytest.approx(10_000, abs=100)
    assert bench.request("HOME_POSITION").altitude == pytest.approx((HOME[2] - 8) * 1000, abs=1)
    bench.mode(RTL)
    bench.run(70)
    assert bench.copter.position_m == pytest.approx((0, 170, 0), abs=1)


@pytest.mark.parametrize(
    ("params", "east_m", "highest_m"),
    [
        ({}, 130, 70),
        ({"RALLY_LIMIT_KM": 0.02}, 0, 15),
        ({"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 50}, 0, 15),
    ],
)
def test_rtl_goes_to_a_nearer_rally_point_at_its_height(params, east_m, highest_m):
    bench = Bench(params).take_off()
    assert upload(bench, items.RALLY, [items.rally_point(*at(0, 130), 70)]) == 0
    bench.go_to(0, 100, 10)
    bench.run(25)
    bench.mode(RTL)
    points = track(bench, 120)
    assert max(point.up for point in points) == pytest.approx(highest_m, abs=0.5)
    assert points[-1] == pytest.approx((0, east_m, 0), abs=0.3)


def test_a_fence_comes_down_as_it_went_up_and_a_broken_one_is_refused():
    bench = Bench()
    fence = items.polygon([at(0, 0), at(50, 0), at(0, 50)], inclusion=True) + items.circle(
        *at(9, 9), 4
    )
    assert upload(bench, items.FENCE, fence) == 0
    assert upload(bench, items.FENCE, fence[:2]) == mavlink.MAV_MISSION_ERROR
    assert upload(bench, items.FENCE, fence * 30) == mavlink.MAV_MISSION_NO_SPACE
    bench.mav.mission_request_list_send(1, 1, items.FENCE)
    for sequence in range(bench.heard[-1].count):
        bench.mav.mission_request_int_send(1, 1, sequence, items.FENCE)
    got = [(m.command, m.param1, m.x) for m in bench.all("MISSION_ITEM_INT")]
    assert got == [(item.command, item.param1, round(item.lat * 1e7)) for item in fence]


def test_only_the_destination_is_checked_against_an_exclusion_zone():
    bench = Bench(FENCE | {"FENCE_ACTION": 0}).take_off()
    bench.copter.store_fence(items.circle(*at(0, 50), 15))
    bench.go_to(0, 50, 10)
    assert bench.request("POSITION_TARGET_GLOBAL_INT") is None
    bench.go_to(0, 100, 10)
    bench.run(20)
    assert "Polygon fence breached" in bench.texts()


@pytest.mark.parametrize("options", [0, 2])
def test_an_option_joins_inclusion_areas(options):
    bench = Bench(FENCE | {"FENCE_OPTIONS": options}).take_off()
    circles = [items.circle(*at(0, east_m), 40, inclusion=True)[0] for east_m in (0, 30)]
    bench.copter.store_fence(circles)
    bench.go_to(0, 60, 10)
    assert bool(bench.request("POSITION_TARGET_GLOBAL_INT")) == bool(options)


def test_avoidance_echoes_the_corner_of_its_detour():
    bench = Bench(FENCE | {"GUID_OPTIONS": 64, "OA_TYPE": 2}).take_off()
    bench.copter.store_fence(items.circle(*at(0, 50), 15))
    bench.go_to(0, 100, 10)
    bench.run(1)
    assert bench.request("POSITION_TARGET_GLOBAL_INT").lon_int / 1e7 == pytest.approx(
        at(0, 50)[1], abs=1e-5
    )
    points = track(bench, 45)
    assert min(math.dist(point, (0, 50, 10)) for point in points) > 15
    assert points[-1] == pytest.approx((0, 100, 10), abs=0.2)


def test_a_second_battery_raises_the_alarm_and_nothing_else_happens():
    bench = Bench({"BATT2_MONITOR": 4}).take_off()
    bench.copter.set_voltage(10.2, battery=2)
    bench.run(11)
    assert bench.texts()[-1] == "Battery Failsafe"
    assert bench.copter.mode == "GUIDED"
    assert bench.request("HEARTBEAT").system_status == mavlink.MAV_STATE_CRITICAL
    status = bench.request("SYS_STATUS")
    assert not status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
    assert (status.voltage_battery, status.battery_remaining > 90) == (12_600, True)
    both = [bench.request("BATTERY_STATUS") for _ in range(2)]
    assert [(m.id, m.voltages[0], m.charge_state) for m in both] == [(0, 12_600, 1), (1, 10_200, 2)]


def test_a_second_receiver_keeps_the_position():
    bench = Bench({"GPS2_TYPE": 1, "SIM_GPS2_DISABLE": 0}).take_off()
    bench.copter.set_param("SIM_GPS_DISABLE", 1)
    bench.run(20)
    assert (bench.request("GPS_RAW_INT").fix_type, bench.request("GPS2_RAW").fix_type) == (1, 6)
    assert bench.copter.mode == "GUIDED"


@pytest.mark.parametrize(("reach_cm", "true_m", "reported_m"), [(4000, 10, 9.2), (700, 10.8, 10)])
def test_a_takeoff_within_the_rangefinders_reach_counts_from_the_ground(
    reach_cm, true_m, reported_m
):
    bench = Bench({"RNGFND1_TYPE": 100, "RNGFND1_MAX_CM": reach_cm})
    bench.copter.set_barometer_error(-0.8)
    bench.take_off(10)
    assert bench.copter.clearance_m == pytest.approx(true_m, abs=0.05)
    assert bench.request("GLOBAL_POSITION_INT").relative_alt / 1e3 == pytest.approx(
        reported_m, abs=0.05
    )


@pytest.mark.parametrize(("options", "heading_deg"), [(0, 90), (64, 170)])
def test_a_slow_turn_stops_at_the_guided_timeout(options, heading_deg):
    bench = Bench({"ATC_SLEW_YAW": 3000, "GUID_OPTIONS": options}).take_off()
    bench.go_to(0, 0, 10, yaw_deg=170)
    bench.run(10)
    assert bench.copter.heading_deg == pytest.approx(heading_deg, abs=1)


@pytest.mark.parametrize(("options", "heading_deg"), [(0, 50), (4, 10)])
def test_the_nose_stays_where_the_yaw_stick_leaves_it(options, heading_deg):
    bench = Bench({"GUID_OPTIONS": options}).take_off()
    bench.go_to(0, 0, 10, yaw_deg=10)
    bench.run(1)
    bench.copter.nudge_yaw(40)
    bench.run(10)
    assert bench.copter.heading_deg == pytest.approx(heading_deg, abs=1)


def test_a_stream_can_stop():
    bench = Bench()
    bench.copter.stop_stream("SYS_STATUS")
    bench.mav.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 2, 1)
    bench.run(3)
    assert (len(bench.all("SYS_STATUS")), len(bench.all("ATTITUDE"))) == (0, 6)


def test_a_motor_interlock_must_be_off_to_arm_and_on_to_take_off():
    bench = Bench({"RC8_OPTION": 32})
    bench.run(3)
    bench.mode(GUIDED)
    bench.copter.set_interlock(True)
    assert bench.arm() != 0
    bench.copter.set_interlock(False)
    assert bench.arm() == 0
    bench.run(3)
    assert bench.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 10) != 0
    bench.copter.set_interlock(True)
    assert bench.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 10) == 0


def test_an_rtl_above_the_terrain_bars_arming_without_data():
    bench = Bench({"RTL_ALT_TYPE": 1})
    bench.run(3)
    assert bench.arm() != 0
    assert bench.texts()[-1] == "Arm: waiting for terrain data"


def test_a_battery_swap_reboots_it_and_clears_the_alarm():
    bench = Bench({"BATT_FS_LOW_ACT": 1}).take_off()
    bench.mav.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 2, 1)
    bench.copter.set_voltage(10)
    assert not bench.copter.swap_battery()
    bench.run(60)
    bench.mode(GUIDED)
    assert bench.arm() != 0
    assert bench.copter.swap_battery(off_s=10)
    bench.heard.clear()
    bench.run(10)
    assert not bench.heard
    bench.take_off()
    assert not bench.all("ATTITUDE")
    assert bench.request("ATTITUDE").time_boot_ms == 18_000


def test_a_camera_with_video_records_and_an_operator_moves_the_gimbal():
    bench = Bench({"MNT1_TYPE": 7, "CAM1_TYPE": 4})
    assert bench.command(mavlink.MAV_CMD_VIDEO_START_CAPTURE) == 0
    assert bench.copter.autopilot.gimbal.recording
    assert bench.copter.look_deg == (-35, 0)
    bench.copter.move_gimbal(-100, 30)
    assert bench.copter.look_deg == (-90, 30)


@pytest.mark.parametrize("step_s", [0.1, 0.25, 0.5])
@pytest.mark.parametrize("options", [0, 64])
def test_a_coarser_step_flies_the_same_mission(step_s, options):
    paths_m = []
    for bench in (Bench({"GUID_OPTIONS": options}, step_s=step) for step in (0.05, step_s)):
        bench.take_off().go_to(30, 100, 40)
        assert track(bench, 30)[-1] == pytest.approx((30, 100, 40), abs=0.1)
        bench.mode(RTL)
        bench.run(90)
        assert not bench.copter.armed
        paths_m.append(bench.copter.path_m)
    assert paths_m[1] == pytest.approx(paths_m[0], rel=0.01)


def test_a_channel_passes_objects_as_well_as_bytes():
    copter = Copter(HOME, {"SYSID_THISMAV": 7})
    channel = copter.open_channel()
    for system in (1, 7):
        asked = mavlink.MAVLink_param_request_read_message(system, 1, b"RTL_ALT", -1)
        copter.deliver(channel, asked, (255, 190))
    _, answer = copter.collect(channel)
    assert (answer.get_srcSystem(), answer.param_id, answer.param_value) == (7, "RTL_ALT", 1500)
