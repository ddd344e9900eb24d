"""Terrain, gimbal, relaunch and sharp turns: the simulated copter against real ArduCopter 4.6.2."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.sim.field_recordings import replay

long = pytest.mark.long


@pytest.mark.parametrize("name", ["gimbal", "gimbal-stabilised", "gimbal-absent", "relaunch"])
def test_commands_get_the_same_results(name):
    real, simulated = replay(name).both("COMMAND_ACK", start_s=-1)
    assert len(real) > 10
    assert [(m.command, m.result) for m in simulated] == [(m.command, m.result) for m in real]


def test_a_latched_battery_alarm_and_a_silent_station_bar_arming_in_the_same_words():
    real, simulated = (
        [m.text for m in texts if m.text.startswith("Arm:")]
        for texts in replay("relaunch").both("STATUSTEXT")
    )
    assert len(real) == 6
    assert simulated == real


def pitch_deg(status):
    w, x, y, z = status.q
    return math.degrees(math.asin(max(-1, min(1, 2 * (w * y - z * x)))))


@pytest.mark.parametrize("time_s", [44, 48.5, 50.5, 52.5, 54.5, 57, 59, 63])
def test_the_gimbal_reports_the_same_attitude(time_s):
    real, simulated = (m[0] for m in replay("gimbal").both("GIMBAL_DEVICE_ATTITUDE_STATUS", time_s))
    assert simulated.flags == real.flags
    assert simulated.q == pytest.approx(real.q, abs=0.02)


@pytest.mark.parametrize(
    ("name", "least", "most"), [("gimbal", 24, 38), ("gimbal-stabilised", 0, 1)]
)
def test_only_a_servo_mount_reports_the_lean_of_the_body(name, least, most):
    for statuses in replay(name).both("GIMBAL_DEVICE_ATTITUDE_STATUS", 63):
        assert least <= max(90 + pitch_deg(status) for status in statuses) <= most


def test_the_field_of_view_is_unknown_until_it_is_set():
    for statuses in replay("gimbal").both("CAMERA_FOV_STATUS"):
        assert math.isnan(statuses[0].hfov)
        assert (statuses[-1].hfov, statuses[-1].vfov) == (70, 50)


def tracks(name, start_s, end_s):
    pair = replay(name)
    return [
        list(map(pair.bench.local, m)) for m in pair.both("GLOBAL_POSITION_INT", start_s, end_s)
    ]


@long
@pytest.mark.parametrize(
    ("start_s", "swing_m"),
    [(70.9, 29.5), (102.5, 23.7), (133.4, 24.3)],
    ids=["turn", "back", "stop"],
)
def test_it_swings_as_wide_from_full_speed(start_s, swing_m):
    for track in tracks("retarget", start_s, start_s + 9):
        assert max(p.north for p in track) - track[0].north == pytest.approx(swing_m, abs=2.5)


@long
def test_a_climb_entered_at_speed_sags_as_far():
    sags_m = []
    for track in tracks("retarget-moving", 67.2, 110):
        start, end = track[0], track[-1]
        slope = (end.up - start.up) / (end.east - start.east)
        sags_m.append(max(start.up + (p.east - start.east) * slope - p.up for p in track))
    assert sags_m[0] > 7
    assert sags_m[1] == pytest.approx(sags_m[0], abs=1.5)


@long
def test_a_target_sent_twice_a_second_makes_the_waypoint_navigator_crawl():
    for track in tracks("retarget-moving", 230, 250):
        assert math.dist(track[0], track[-1]) / 20 == pytest.approx(0.5, abs=0.15)


@long
@pytest.mark.parametrize("name", ["terrain", "terrain-rtl"])
def test_it_flies_into_the_same_slope_and_stays_armed_in_the_air(name):
    pair = replay(name)
    real, simulated = (track[-1] for track in tracks(name, 43, math.inf))
    assert math.dist(real, simulated) < 3
    assert pair.bench.copter.airframe.impact_ms > 9
    assert pair.bench.copter.clearance_m < 0.1
    for beats in pair.both("HEARTBEAT"):
        assert beats[-1].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED
        assert beats[-1].system_status == mavlink.MAV_STATE_ACTIVE


@long
def test_an_rtl_above_the_terrain_clears_the_ridge():
    real, simulated = tracks("terrain-rtl-following", 43, math.inf)
    assert max(p.up for p in simulated) == pytest.approx(max(p.up for p in real), abs=3)
    assert math.dist(real[-1][:2], simulated[-1][:2]) < 0.5
    assert replay("terrain-rtl-following").bench.copter.airframe.impact_ms < 1
