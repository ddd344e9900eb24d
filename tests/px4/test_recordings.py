"""Holds the simulated PX4 to what real PX4 did when it was sent the same commands."""

import math
import struct

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.px4.notices import event_number
from dronecover_sim.px4.parameters import DEFAULTS
from tests.px4.recordings import changes, of_type, packets, recorded, replay

FLIGHTS = {
    "ready": {},
    "takeoff": {},
    "legs": {},
    "fence": {"GF_MAX_HOR_DIST": 40, "GF_MAX_VER_DIST": 25},
    "takeover": {},
    # SITL's battery was critical 65 s after arming.
    "failsafe": {"SIM_BAT_DRAIN": 65 / 0.93, "BAT_LOW_THR": 0.205, "COM_LOW_BAT_ACT": 3,
                 "BAT_EMERGEN_THR": 0},
    "gps-loss": {},
    "silent": {},
    "rtl": {},
}  # fmt: skip


@pytest.fixture(scope="module", params=FLIGHTS)
def flight(request):
    return replay(request.param, FLIGHTS[request.param])


def assert_same_story(flight, kind, read, within_s):
    real, ours = (changes(lines, kind, read) for lines in flight)
    assert [value for _, value in ours] == [value for _, value in real]
    assert [t for t, _ in ours[1:]] == pytest.approx([t for t, _ in real[1:]], abs=within_s)


def nearest(lines, time_s):
    return min(lines, key=lambda line: abs(line[0] - time_s))


def apart_m(first, second):
    north, east = (first[0] - second[0]) * 0.01112, (first[1] - second[1]) * 0.00753
    return math.hypot(north, east, first[2] - second[2])


def test_every_command_gets_the_same_answer(flight):
    first = of_type(flight[0], "COMMAND_ACK")[0][1].target_system  # Not the pilot's station.
    acks = ([m for _, m in of_type(lines, "COMMAND_ACK")] for lines in flight)
    real, ours = (
        [(m.command, m.result) for m in some if m.command != 511 and m.target_system == first]
        for some in acks
    )
    assert ours == real
    assert real


def test_it_takes_off_and_lands_at_the_same_times(flight):
    assert_same_story(flight, "EXTENDED_SYS_STATE", lambda m: m.landed_state, within_s=6)


@pytest.mark.parametrize(
    ("name", "most_m"),
    # Real PX4 is slower to change its leg in motion, which the last four do.
    [
        ("takeoff", 2),
        ("fence", 4),
        ("silent", 5),
        ("legs", 18),
        ("failsafe", 13),
        ("gps-loss", 12),
        ("rtl", 13),
    ],
)
def test_it_is_where_the_real_one_was(name, most_m):
    real, ours = (of_type(lines, "GLOBAL_POSITION_INT") for lines in replay(name, FLIGHTS[name]))
    gaps_m = sorted(
        apart_m(*((m.lat, m.lon, m.alt / 1e3) for m in (message, nearest(real, time_s)[1])))
        for time_s, message in ours
    )
    assert gaps_m[len(gaps_m) // 2] < 3
    assert gaps_m[-1] < most_m


@pytest.mark.parametrize("name", ["ready", "legs", "failsafe"])
def test_the_heartbeat_shows_the_same_modes_and_status(name):
    flight = replay(name, FLIGHTS[name])
    assert_same_story(
        flight, "HEARTBEAT", lambda m: (m.base_mode, m.custom_mode, m.system_status), within_s=2
    )


@pytest.mark.parametrize("name", ["legs", "fence", "takeover"])
def test_the_same_targets_are_echoed_and_the_same_ones_ignored(name):
    real, ours = replay(name, FLIGHTS[name])
    asked = [(m.x, m.y, m.z) for _, m in of_type(recorded(name)[1], "COMMAND_INT")]

    def is_echoed(lines, target):
        echoes = of_type(lines, "POSITION_TARGET_GLOBAL_INT")
        return any(apart_m((m.lat_int, m.lon_int, m.alt), target) < 0.03 for _, m in echoes)

    assert [is_echoed(ours, one) for one in asked] == [is_echoed(real, one) for one in asked]


def test_the_prearm_bit_follows_the_mode_and_the_gps():
    bit = mavlink.MAV_SYS_STATUS_PREARM_CHECK
    assert_same_story(
        replay("ready"),
        "SYS_STATUS",
        lambda m: (m.onboard_control_sensors_enabled & bit, m.onboard_control_sensors_health & bit),
        within_s=1.5,
    )


def test_the_position_stops_before_the_estimator_admits_it():
    flight = replay("gps-loss")
    assert_same_story(flight, "ESTIMATOR_STATUS", lambda m: m.flags & 16, within_s=4)
    real_s, ours_s = (
        max(t for t, _ in of_type(lines, "GLOBAL_POSITION_INT") if t < 55) for lines in flight
    )
    assert ours_s == pytest.approx(real_s, abs=1)


def test_parameters_have_the_same_bytes():
    copter_params = replay("ready")[0]
    real = {m.param_id: m for _, m in of_type(copter_params, "PARAM_VALUE")}
    shared = real.keys() & DEFAULTS.keys() - {"SIM_GPS_USED"}
    assert len(shared) >= 5
    for name in shared:
        form = "<i" if isinstance(DEFAULTS[name], int) else "<f"
        assert struct.pack("<f", real[name].param_value) == struct.pack(form, DEFAULTS[name]), name


def test_a_refusal_has_the_same_events():
    real = {int.from_bytes(p[10:14], "little") for _, p in packets("ready") if p[7:9] == b"\x9a\1"}
    ours = {message.id for _, message in of_type(replay("ready")[1], "EVENT")}
    assert event_number("check_modes_global_pos") in ours
    assert ours <= real
