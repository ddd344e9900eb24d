"""Behaviour that the recordings do not reach."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.multicopter import RECORD_LENGTH
from dronecover_sim.copter.physics import STEP_S
from dronecover_sim.copter.vehicle import Copter
from tests.sim.bench import GUIDED, HOME, LAND, LOITER, RTL, Bench

KEY = bytes(range(32))


def prearm_healthy(bench):
    health = bench.request("SYS_STATUS").onboard_control_sensors_health
    return bool(health & mavlink.MAV_SYS_STATUS_PREARM_CHECK)


@pytest.mark.parametrize("options", [0, 64])
@pytest.mark.parametrize("target", [(300, -200, 40), (5, 0, 90), (-40, 0, 3)])
def test_a_leg_keeps_the_limits_and_ends_at_its_target(target, options):
    bench = Bench({"GUID_OPTIONS": options}).take_off(30)
    copter = bench.copter
    start_m, before_m = copter.position_m, copter.path_m
    bench.go_to(*target, yaw_deg=135)
    for _ in range(1200):
        was = copter.velocity_ms
        copter.step()
        now = copter.velocity_ms
        assert math.hypot(*now[:2]) <= 10 + 1e-9 and -1.5 - 1e-9 <= now.up <= 2.5 + 1e-9
        assert math.dist(was[:2], now[:2]) <= 2.5 * STEP_S + 1e-9
        assert abs(now.up - was.up) <= STEP_S + 1e-9
    assert copter.position_m == pytest.approx(target, abs=0.02)
    assert copter.heading_deg == pytest.approx(135)
    stretch = (copter.path_m - before_m) / math.dist(start_m, target)
    assert 0.999 < stretch < (1.001 if options else 1.02)


def test_zero_velocity_stops_it_and_ends_the_echo():
    bench = Bench().take_off()
    bench.go_to(0, 500, 10)
    bench.run(10)
    assert bench.request("POSITION_TARGET_GLOBAL_INT")
    east_m = bench.copter.position_m.east
    bench.go_at()
    bench.run(20)
    assert bench.copter.position_m.east == pytest.approx(east_m + 23.5, abs=1.5)
    assert bench.request("POSITION_TARGET_GLOBAL_INT") is None


def test_a_velocity_times_out():
    bench = Bench().take_off()
    bench.go_at(north_ms=2)
    bench.run(20)
    assert bench.copter.position_m.north == pytest.approx(6, abs=0.2)


def test_a_target_above_sea_level_is_understood():
    bench = Bench().take_off()
    bench.go_to(0, 0, HOME[2] + 20, frame=5)
    bench.run(15)
    assert bench.copter.position.height_m == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(("alt_m", "frame"), [(math.nan, 6), (math.inf, 6), (1e30, 6), (20, 1)])
def test_a_senseless_target_stops_it(alt_m, frame):
    bench = Bench().take_off()
    bench.go_to(0, 50, 10)
    bench.go_to(0, 50, alt_m, frame=frame)
    bench.run(10)
    assert bench.copter.position_m == pytest.approx((0, 0, 10), abs=0.01)


def test_a_target_on_the_ground_does_not_take_off():
    bench = Bench(ready_s=0)
    assert bench.mode(GUIDED) == bench.arm() == 0
    bench.go_to(0, 0, 20)
    bench.run(11)
    assert (bench.copter.path_m, bench.copter.armed) == (0, False)


def test_return_climbs_to_rtl_alt_lands_at_home_and_disarms():
    bench = Bench({"RTL_ALT": 3000}).take_off()
    bench.go_to(60, 80, 10)
    bench.run(25)
    assert bench.mode(RTL) == 0
    bench.run(20)
    assert bench.copter.position_m.up == pytest.approx(30, abs=0.3)
    bench.run(60)
    assert bench.copter.position_m == pytest.approx((0, 0, 0), abs=0.15)
    assert not bench.copter.armed
    assert bench.arm() == mavlink.MAV_RESULT_FAILED
    assert bench.texts()[-1] == "Arm: RTL mode not armable"


def test_the_pilot_takes_over_at_once_and_targets_are_ignored():
    bench = Bench().take_off()
    assert bench.copter.pilot_mode("LOITER")
    bench.listen()
    assert bench.heard[-1].custom_mode == LOITER
    bench.copter.pilot_sticks(north_ms=1)
    bench.go_to(0, 50, 30)
    bench.run(10)
    assert bench.copter.position_m == pytest.approx((9.5, 0, 10), abs=0.3)


def test_guided_is_not_ready_until_there_is_a_position():
    bench = Bench(ready_s=20)
    bench.run(15)
    assert prearm_healthy(bench)  # STABILIZE needs no position.
    assert bench.mode(GUIDED) == 0
    assert not prearm_healthy(bench)
    assert bench.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS) == 0
    assert bench.arm() == mavlink.MAV_RESULT_FAILED
    assert bench.texts() == ["PreArm: Need Position Estimate", "Arm: Need Position Estimate"]
    bench.run(6)
    assert prearm_healthy(bench) and bench.arm() == 0


def test_a_mode_set_early_in_a_slow_boot_is_accepted_and_then_undone():
    bench = Bench(ready_s=42)
    assert bench.mode(GUIDED) == 0
    bench.run(5)
    assert bench.copter.mode == "STABILIZE"


def test_a_chosen_prearm_fault_refuses_arming():
    bench = Bench()
    bench.copter.fail_prearm("Compass not calibrated")
    assert bench.arm() == mavlink.MAV_RESULT_FAILED
    assert bench.texts()[-1] == "Arm: Compass not calibrated"


@pytest.mark.parametrize(("action", "mode"), [(0, "GUIDED"), (1, "LAND"), (2, "RTL")])
def test_a_used_up_battery_triggers_the_chosen_action(action, mode):
    bench = Bench({"BATT_CAPACITY": 500, "BATT_LOW_MAH": 200, "BATT_FS_LOW_ACT": action}).take_off()
    assert "Battery Failsafe" not in bench.texts()
    bench.run(30)
    assert bench.texts().count("Battery Failsafe") == 1
    assert bench.copter.mode == mode


@pytest.mark.parametrize(("system", "mode"), [(255, "RTL"), (200, "GUIDED")])
def test_the_ground_station_failsafe_watches_one_system_id(system, mode):
    bench = Bench({"FS_GCS_ENABLE": 1}, system=system).take_off()
    bench.mav.heartbeat_send(6, 8, 0, 0, 0)
    bench.run(6)
    assert bench.copter.mode == mode


def test_the_ground_station_failsafe_leaves_a_pilot_alone():
    bench = Bench({"FS_GCS_ENABLE": 1}).take_off()
    bench.mav.heartbeat_send(6, 8, 0, 0, 0)
    bench.copter.pilot_mode("LOITER")
    bench.run(6)
    assert bench.copter.mode == "LOITER"


@pytest.mark.parametrize(
    ("target", "accepted"),
    [((0, 99, 49), True), ((0, 0, 51), False), ((0, 101, 20), False), ((0, 0, 4), False)],
)
def test_each_fence_drops_targets_in_silence(target, accepted):
    fence = {"ENABLE": 1, "TYPE": 15, "ALT_MAX": 50, "ALT_MIN": 5, "RADIUS": 100}
    bench = Bench({f"FENCE_{name}": value for name, value in fence.items()}).take_off()
    said = bench.texts()
    bench.go_to(*target)
    bench.run(30)
    assert bench.copter.position_m == pytest.approx(target if accepted else (0, 0, 10), abs=0.05)
    assert bench.texts() == said


def test_a_breached_fence_returns_the_copter():
    bench = Bench({"FENCE_ENABLE": 1}).take_off(30)
    bench.copter.set_param("FENCE_ALT_MAX", 20)
    bench.run(1)
    assert (bench.copter.mode, bench.texts()[-1]) == ("RTL", "Max Alt fence breached")


def test_it_cannot_return_without_a_position():
    bench = Bench().take_off(30)
    bench.copter.set_param("SIM_GPS_DISABLE", 1)
    bench.run(9)
    assert bench.mode(RTL) == mavlink.MAV_RESULT_FAILED
    assert bench.request("HEARTBEAT").custom_mode == LAND


def test_4_7_has_other_names_and_si_units():
    bench = Bench({"WP_SPD": 4}, firmware="4.7").take_off()
    for name in (b"WPNAV_SPEED", b"RTL_ALT_M", b"ARMING_SKIPCHK", b"MAV_GCS_SYSID"):
        bench.mav.param_request_read_send(1, 1, name, -1)
    answers = {m.param_id: m.param_value for m in bench.all("PARAM_VALUE")}
    assert answers == {"RTL_ALT_M": 15, "ARMING_SKIPCHK": 0, "MAV_GCS_SYSID": 255}
    assert bench.request("AUTOPILOT_VERSION").flight_sw_version >> 16 == 0x0407
    bench.go_to(200, 0, 10)
    bench.run(10)
    assert bench.copter.velocity_ms.north == pytest.approx(4)


def test_a_bad_parameter_value_is_answered_with_the_old_one():
    bench = Bench()
    for value in (0, math.nan):
        bench.mav.param_set_send(1, 1, b"WPNAV_SPEED", value, 9)
    assert [m.param_value for m in bench.all("PARAM_VALUE")] == [1000, 1000]


def test_rates_belong_to_one_channel_and_can_be_reset():
    first = Bench()
    second = Bench(copter=first.copter)
    assert first.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 33, 100_000) == 0
    first.run(3)
    first.copter.reset_rates()
    first.run(3)
    second.listen()
    assert len(first.all("GLOBAL_POSITION_INT")) == 30
    assert second.all("HEARTBEAT")
    assert not second.all("GLOBAL_POSITION_INT") and not second.all("COMMAND_ACK")


def test_the_fence_download_is_empty():
    bench = Bench()
    bench.mav.mission_request_list_send(1, 1, mavlink.MAV_MISSION_TYPE_FENCE)
    assert [(m.count, m.mission_type) for m in bench.all("MISSION_COUNT")] == [(0, 1)]


def test_commands_for_another_system_are_ignored():
    bench = Bench({"SYSID_THISMAV": 7})
    bench.mav.command_long_send(1, 1, 400, 0, 1, *[0] * 6)
    assert not bench.copter.armed
    bench.mav.command_long_send(7, 1, 400, 0, 1, *[0] * 6)
    assert bench.copter.armed
    assert {m.get_srcSystem() for m in bench.heard} == {7}


@pytest.mark.parametrize(("key", "obeyed"), [(KEY, True), (KEY[::-1], False), (None, False)])
def test_with_a_key_only_signed_commands_count(key, obeyed):
    bench = Bench(signing_key=KEY)
    bench.listen()
    assert bench.heard[0].get_header().incompat_flags == mavlink.MAVLINK_IFLAG_SIGNED
    signing = bench.mav.signing
    signing.secret_key, signing.sign_outgoing, signing.timestamp = key, bool(key), 2**47
    bench.mav.command_long_send(1, 1, 400, 0, 1, *[0] * 6)
    assert bench.copter.armed == obeyed


def test_a_cut_link_passes_nothing_either_way():
    bench = Bench()
    bench.copter.link_up = False
    bench.mav.command_long_send(1, 1, 400, 0, 1, *[0] * 6)
    bench.run(3)
    assert not bench.heard and not bench.copter.armed


def test_commands_survive_noise_and_arrive_byte_by_byte():
    bench = Bench()
    for byte in b"login: " + bench.mav.command_long_encode(1, 1, 400, 0, 1, *[0] * 6).pack(
        bench.mav
    ):
        bench.write(bytes([byte]))
    assert bench.copter.armed


def test_the_record_of_messages_is_bounded():
    bench = Bench()
    bench.write(bench.mav.heartbeat_encode(6, 8, 0, 0, 0).pack(bench.mav) * (RECORD_LENGTH + 5))
    assert len(bench.copter.received) == RECORD_LENGTH


@given(
    st.sampled_from([22, 176, 178, 192, 400, 511, 512]),
    st.lists(st.sampled_from([0, 1, 4, 33]) | st.floats(width=32), min_size=7, max_size=7),
)
def test_any_numbers_in_a_command_get_an_answer_and_leave_it_working(number, params):
    bench = Bench(ready_s=0)
    bench.mode(GUIDED)
    bench.arm()
    bench.mav.request_data_stream_send(1, 1, 0, 1, 1)
    bench.command(number, *params)
    bench.run(5)
    assert len(bench.all("GLOBAL_POSITION_INT")) >= 1
    assert all(map(math.isfinite, bench.copter.position))


def test_it_flies_across_the_antimeridian():
    bench = Bench(copter=Copter((60, 179.9999, 0))).take_off()
    bench.go_to(0, 50, 10)
    bench.run(20)
    assert bench.copter.path_m == pytest.approx(60, abs=0.5)
    assert bench.copter.position.lon == pytest.approx(-179.999204, abs=1e-6)
