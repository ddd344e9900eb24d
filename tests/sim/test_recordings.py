"""The simulated copter is sent what real ArduCopter 4.6.2 was sent, and must do the same."""

import bisect
import itertools
import math
import re
import statistics

import pytest

from tests.sim.bench import RECORDINGS, Bench, of_kind, recording, replay

NAMES = sorted(path.stem for path in RECORDINGS.glob("*.tlog"))
READY_S = 42.5
# Texts about the insides of the firmware, which the simulator does not have.
INTERNAL = re.compile(r"EKF3|EKF primary|SIM Hit ground|SmartRTL")
every_recording = pytest.mark.parametrize("name", NAMES)


def both(name, kind, start_s=READY_S, end_s=math.inf):
    return [
        [message for message in of_kind(messages, kind) if start_s < message.time_s < end_s]
        for messages in (recording(name)[0], replay(name).heard)
    ]


def changes(messages, value):
    return [(key, next(group).time_s) for key, group in itertools.groupby(messages, value)]


def assert_same_changes(name, kind, value, within_s, end_s=math.inf):
    real, simulated = (changes(messages, value) for messages in both(name, kind, end_s=end_s))
    assert [key for key, _ in simulated] == [key for key, _ in real]
    assert [at for _, at in simulated] == pytest.approx([at for _, at in real], abs=within_s)


def last_flying_s(name):
    """Some recordings end before the disarming; in wind the real landing is never detected."""
    return max(m.time_s for m in both(name, "GLOBAL_POSITION_INT")[0] if m.relative_alt > 500)


def test_all_ten_recordings_are_present():
    assert len(NAMES) == 10


@every_recording
def test_commands_get_the_same_results(name):
    real, simulated = both(name, "COMMAND_ACK", start_s=-1)
    assert len(real) > 3
    assert [(m.command, m.result) for m in simulated] == [(m.command, m.result) for m in real]


@every_recording
def test_modes_change_at_the_same_times(name):
    assert_same_changes(name, "HEARTBEAT", lambda m: m.custom_mode, within_s=0.3)


@every_recording
def test_arming_and_status_change_at_the_same_times(name):
    end_s = last_flying_s(name)
    assert_same_changes(name, "HEARTBEAT", lambda m: (m.base_mode & 128, m.system_status), 1, end_s)
    assert_same_changes(name, "EXTENDED_SYS_STATE", lambda m: m.landed_state, 1.5, end_s)


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"battery", "wind"}))
def test_it_disarms_after_landing_at_the_same_time(name):
    assert_same_changes(name, "HEARTBEAT", lambda m: m.base_mode & 128, within_s=1.5)


@every_recording
def test_it_says_the_same_words(name):
    real, simulated = (
        [
            (m.severity, re.sub(r"\d+ mAh", "mAh", m.text))
            for m in messages
            if not INTERNAL.match(m.text)
        ]
        for messages in both(name, "STATUSTEXT", start_s=35, end_s=last_flying_s(name))
    )
    assert real
    assert simulated == real


@every_recording
def test_it_is_in_the_same_place_at_the_same_time(name):
    real, simulated = both(name, "GLOBAL_POSITION_INT")
    times, local = [m.time_s for m in simulated], replay(name).local
    gaps_m = [
        math.dist(local(m), local(simulated[bisect.bisect_left(times, m.time_s)])) for m in real
    ]
    assert max(gaps_m) < 3.5
    assert statistics.mean(gaps_m) < 1


@pytest.mark.parametrize("name", ["position-target", "reposition", "wpnav"])
def test_the_legs_are_as_long(name):
    local = replay(name).local
    real_m, simulated_m = (
        sum(itertools.starmap(math.dist, itertools.pairwise(map(local, messages))))
        for messages in both(name, "GLOBAL_POSITION_INT", 56, 103)
    )
    assert simulated_m == pytest.approx(real_m, rel=0.006)


@pytest.mark.parametrize("name", ["position-target", "reposition", "wpnav"])
def test_the_nose_follows_each_leg_unless_a_yaw_is_given(name):
    for time_s in (62, 71, 83, 97):
        real, simulated = (m[0].hdg / 100 for m in both(name, "GLOBAL_POSITION_INT", time_s))
        assert abs(math.remainder(simulated - real, 360)) < 3
        assert abs(math.remainder(simulated, 180)) == pytest.approx(
            0 if name == "wpnav" else 90, abs=1
        )


@pytest.mark.parametrize("name", ["position-target", "fence", "takeover", "refusals"])
def test_the_same_targets_are_echoed_above_sea_level(name):
    real, simulated = both(name, "POSITION_TARGET_GLOBAL_INT", end_s=150)
    assert {(m.coordinate_frame, m.type_mask) for m in real + simulated} == {(0, 65016)}
    targets = [
        [key for key, _ in changes(messages, lambda m: (m.lat_int, m.lon_int, m.alt))]
        for messages in (real, simulated)
    ]
    for recorded, ours in zip(*targets, strict=True):
        assert ours[:2] == pytest.approx(recorded[:2], abs=2)
        assert ours[2] == pytest.approx(recorded[2], abs=0.05)


def test_it_leans_as_far_in_wind():
    real, simulated = (
        statistics.mean(math.degrees(m.roll) for m in messages)
        for messages in both("wind", "ATTITUDE", 80, 130)
    )
    assert simulated == pytest.approx(real, abs=1)
    assert real == pytest.approx(22, abs=1)


def test_the_fix_and_then_the_position_are_lost_at_the_same_times():
    assert_same_changes("gps-loss", "GPS_RAW_INT", lambda m: (m.fix_type, m.satellites_visible), 1)
    assert_same_changes("gps-loss", "EKF_STATUS_REPORT", lambda m: m.flags & 16, 1)


def test_the_battery_drains_as_fast():
    real, simulated = (m[-1] for m in both("position-target", "SYS_STATUS", end_s=240))
    assert real.battery_remaining < 60
    assert simulated.battery_remaining == pytest.approx(real.battery_remaining, abs=2)


def test_parameters_have_the_same_values_and_unknown_ones_get_no_answer():
    asked = {m.param_id for m in of_kind(recording("refusals")[1], "PARAM_REQUEST_READ")}
    real, simulated = (
        {m.param_id: m.param_value for m in messages if m.param_id in asked}
        for messages in both("refusals", "PARAM_VALUE")
    )
    assert asked - set(real) == {"MAV_GCS_SYSID"}
    assert simulated == real


def test_no_position_is_sent_until_it_is_requested():
    bench = Bench()
    bench.run(30)
    assert {m.get_type() for m in bench.heard} == {"HEARTBEAT", "STATUSTEXT", "HOME_POSITION"}
