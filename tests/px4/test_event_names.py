"""The words for events and modes of PX4 after 1.14. Names, levels and layouts are its source's."""

import struct

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import events
from dronecover.logs import names
from tests.logs.ulog_writer import px4_log
from tests.logs.writers import read
from tests.px4.test_dialect import event, heard

ALERT, CRITICAL, ERROR, WARNING, INFO, PROTOCOL = 1, 2, 3, 4, 6, 8
HOLD_MODE = struct.pack("<I", 4 << 16 | 3 << 24)


def said(*messages):
    return [text.text for text in heard(*messages)]


def reported(*checks):
    start, end = (event(f"commander_{n}_summary", PROTOCOL) for n in ("arming_check", "health"))
    return heard(start, *checks, end)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("autopilot_disengaged", HOLD_MODE + b"\x08", "it will descend without a position"),
        ("autopilot_disengaged", HOLD_MODE + b"\x03", "it will hand over to the pilot"),
        ("low_flight_time_warn", b"", "the battery only just reaches home; it only warns"),
        ("crit_bat_warn", b"", "the battery is critical; it only warns"),
        ("crit_low_bat_warn", b"", "the battery is empty; it only warns"),
    ],
)
def test_every_way_into_a_failsafe_is_called_one(name, arguments, words):
    message = event(f"commander_failsafe_enter_{name}", CRITICAL, arguments)
    assert said(message) == [f"Failsafe: {words}"]


def test_the_warning_of_a_low_battery_is_no_failsafe():
    (text,) = said(event("commander_failsafe_enter_low_bat", WARNING, b""))
    assert text == "Warning: the battery is low" and not names.is_failsafe(text)


@pytest.mark.parametrize(
    ("name", "level", "words"),
    [
        ("battery_preflight_low", CRITICAL, "the battery has too little charge to take off"),
        ("battery_critical", CRITICAL, "the battery is nearly empty"),
        ("battery_emergency", 0, "the battery is nearly empty"),
        ("estimator_gps_jammed", ERROR, "the GPS is jammed or spoofed"),
        ("gnss_receiver_offline", ERROR, "a GPS receiver is silent or has no fix"),
        ("estimator_heading_no_source", ERROR, "there is no heading estimate"),
        ("escs_not_all_armed", CRITICAL, "a motor or its controller is faulty"),
        ("optical_sensor_missing", ERROR, "the optical flow sensor is missing or silent"),
        ("system_safety_button", INFO, "the safety button has not been pressed"),
        ("imu_accel_inconsistent", WARNING, "an accelerometer needs calibrating"),
    ],
)
def test_a_check_that_bars_arming_is_named(name, level, words):
    (text,) = reported(event(f"check_{name}", level))
    assert text.text == f"Preflight: {words}" and text.severity <= ERROR


def test_of_the_checks_that_allow_arming_only_jamming_is_told():
    checks = ("estimator_gps_pdop_too_high", "rally_point_missing", "estimator_gps_jammed")
    found = reported(*(event(f"check_{name}", WARNING) for name in checks))
    assert found == [events.Text(WARNING, "the GPS is jammed or spoofed")]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("check_estimator_gnss_warning_jamming", "the GPS is jammed or spoofed"),
        ("check_estimator_gnss_warning_spoofing", "the GPS is jammed or spoofed"),
        ("commander_arm_denied_throttle_unsafe", "Preflight: the throttle stick is too high"),
        ("navigator_fail_max_hagl", "the waypoint is too high above the ground"),
    ],
)
def test_an_event_without_a_mask_of_modes_is_named(name, words):
    assert said(event(name, ALERT, b"")) == [words]


@pytest.mark.parametrize(
    ("main", "sub", "in_flight", "in_a_log"),
    [
        (11, 0, "ALTITUDE_CRUISE", "ALTITUDE_CRUISE"),
        (4, 20, "DESCEND", "DESCEND"),
        (4, 19, "COURSE", "GUIDED_COURSE"),
        (10, 0, "TERMINATION", "TERMINATION"),
        (4, 12, "EXTERNAL2", "EXTERNAL2"),
    ],
)
def test_later_modes_are_named_in_a_heartbeat(main, sub, in_flight, in_a_log):
    custom_mode = main << 16 | sub << 24
    (beat,) = heard(mavlink.MAVLink_heartbeat_message(2, 12, 0, custom_mode, 3, 3))
    assert (beat.mode, names.heartbeat_mode(12, 2, custom_mode)) == (in_flight, in_a_log)


@pytest.mark.parametrize(
    ("version", "mode"), [(0x011100FF, "ALTITUDE_CRUISE"), (0x010B03FF, "LANDENGFAIL")]
)
def test_a_mode_in_a_ulog_has_the_name_of_its_version(tmp_path, version, mode):
    log = px4_log(version=version)
    status = {"arming_state": 2, "nav_state": 8, "failsafe": False}
    log.write("vehicle_status", 40.5, **status)
    (flight,) = read(tmp_path, log.content()).flights
    assert mode in [change.mode for change in flight.modes]
