import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.logs.names import text_of
from dronecover.logs.reader import read_flight_log
from dronecover.logs.source import Damage
from dronecover.logs.tlog import FIELDS, decode
from tests.logs.writers import (
    EPOCH_S,
    FLOWN_M,
    LAT,
    RECORDINGS,
    Sender,
    assert_whole,
    flight,
    heartbeat,
    noted,
    position,
    read,
    tlog,
)


def assert_matches_pymavlink(content):
    """Walk the records one by one, and let pymavlink check and decode each frame."""
    parser, expected, at = mavlink.MAVLink(None), {name: [] for name in FIELDS}, 0
    while at + 11 <= len(content):
        magic, size, flags = content[at + 8 : at + 11]
        end = at + 8 + size + (8 if magic == 0xFE else 12 + 13 * (flags & 1))
        try:
            message = parser.decode(bytearray(content[at + 8 : end]))
        except mavlink.MAVError:
            at += 1
            continue
        if (name := message.get_type()) in FIELDS:
            source = message.get_srcSystem() << 8 | message.get_srcComponent()
            values = [getattr(message, field) for field in FIELDS[name]]
            stamp_s = struct.unpack_from(">Q", content, at)[0] / 1e6
            envelope = (at + 8, pytest.approx(stamp_s, abs=1e-6), source, message.get_seq())
            expected[name].append((*envelope, *values))
        at = end
    assert expected["GLOBAL_POSITION_INT"]
    found = {name: rows.tolist() for name, rows in decode([content], Damage()).items()}
    found["STATUSTEXT"] = [(*row[:5], text_of(row[5]), *row[6:]) for row in found["STATUSTEXT"]]
    assert found == expected


@pytest.mark.parametrize("name", ["position-target", "gps-loss", "refusals"])
def test_our_recordings_decode_as_pymavlink_decodes_them(name):
    assert_matches_pymavlink((RECORDINGS / f"{name}.tlog").read_bytes())


def test_an_old_log_decodes_as_pymavlink_decodes_it(shared_data):
    assert_matches_pymavlink((shared_data / "logs" / "apm2013_auto.tlog").read_bytes())


@pytest.mark.parametrize("options", [{"version": 1}, {}, {"signed": True}], ids=str)
def test_every_framing(tmp_path, options):
    content = b"".join(tlog(send=Sender(**options)))
    assert_matches_pymavlink(content)
    log = read(tmp_path, content)
    assert_whole(log)
    assert log.notes == ()
    assert log.vehicle == "ArduPilot quadrotor, system 1"
    assert log.flights[0].start_utc_s == pytest.approx(EPOCH_S + 30)


@pytest.mark.parametrize("size", [1, 7, 300, 1001])
def test_the_size_of_the_pieces_does_not_matter(size):
    records = tlog(flight(until_s=14), Sender(signed=True))
    content = b"".join([*records[:9], b"\xfd\xfe" * 200, *records[9:]])[:-5]
    whole, parted = Damage(), Damage()
    expected = decode([content], whole)
    found = decode([content[at : at + size] for at in range(0, len(content), size)], parted)
    assert {name: rows.tolist() for name, rows in found.items()} == {
        name: rows.tolist() for name, rows in expected.items()
    }
    assert vars(parted) == vars(whole)
    assert (whole.bytes, whole.places, whole.cut_off) == (400, 1, True)


@pytest.mark.parametrize(("name", "true_m"), [("position-target", 183.9), ("wind", 108.7)])
def test_our_recordings_are_within_one_percent_of_the_true_path(name, true_m):
    (found,) = read_flight_log(RECORDINGS / f"{name}.tlog").flights
    assert found.flown_m == pytest.approx(true_m, rel=0.01)


def test_modes_failsafes_battery_and_attitude():
    (found,) = read_flight_log(RECORDINGS / "battery.tlog").flights
    assert [(round(change.time_s), change.mode) for change in found.modes] == [
        (0, "GUIDED"),
        (22, "RTL"),
        (32, "LAND"),
    ]
    assert [(round(m.time_s), m.text) for m in found.failsafes] == [(22, "Battery Failsafe")]
    assert found.battery.voltage_v[[0, -1]].tolist() == [12.6, 10.5]
    assert found.battery.consumed_mah[-1] == 421
    (windy,) = read_flight_log(RECORDINGS / "wind.tlog").flights
    hovering = (windy.attitude.time_s > 50) & (windy.attitude.time_s < 80)
    lean_deg = np.hypot(windy.attitude.roll_deg, windy.attitude.pitch_deg)[hovering]
    assert np.median(lean_deg) == pytest.approx(22, abs=1.5)


def test_a_long_text_is_joined_and_a_silent_failsafe_is_named(tmp_path):
    send, records = Sender(), tlog()
    records[200:200] = [
        send(EPOCH_S + 43.3, mavlink.MAVLink_statustext_message(4, b"x" * 50, 7, 0)),
        send(EPOCH_S + 43.3, mavlink.MAVLink_statustext_message(4, b"\xff!", 7, 1)),
        send(EPOCH_S + 43.3, mavlink.MAVLink_statustext_message(4, b"GCS Failsafe Cleared")),
        send(EPOCH_S + 43.3, heartbeat(True, status=mavlink.MAV_STATE_CRITICAL)),
    ]
    (found,) = read(tmp_path, records).flights
    assert [(message.text, message.failsafe) for message in found.messages] == [
        ("x" * 50 + "\ufffd!", False),
        ("GCS Failsafe Cleared", False),
        ("Failsafe: the system status is critical", True),
    ]


def test_the_vehicle_is_picked_among_other_systems(tmp_path):
    far = list(flight(scale=3))
    others = [
        tlog(far, Sender(255, 190), kind=mavlink.MAV_TYPE_GCS, autopilot=0),
        tlog(far, Sender(7, 154), kind=mavlink.MAV_TYPE_GIMBAL, autopilot=8),
        tlog(far, Sender(7, 191), autopilot=8),
        tlog(far, Sender(2), kind=mavlink.MAV_TYPE_ANTENNA_TRACKER),
        tlog(flight(scale=0.5), Sender(1)),
    ]
    records = [b"".join(row) for row in zip(*others, tlog(send=Sender(7)), strict=True)]
    log = read(tmp_path, records)
    assert_whole(log)
    assert log.vehicle.endswith("system 7")
    assert log.notes == (
        "Skipped another vehicle (ArduPilot quadrotor, system 1), which flew 70 m.",
    )


def test_px4(tmp_path):
    log = read(tmp_path, tlog(autopilot=12, mode=3 << 16))
    assert_whole(log)
    assert (log.vehicle, log.flights[0].modes[0].mode) == ("PX4 quadrotor, system 1", "POSCTL")


def test_a_rover_on_a_hill_does_not_fly(tmp_path):
    log = read(tmp_path, tlog(kind=mavlink.MAV_TYPE_GROUND_ROVER))
    assert (log.flights, log.notes) == ((), ("The vehicle is not an aircraft.",))


def test_raw_fixes_stand_in_for_a_missing_estimate(tmp_path):
    def raw(time_s, lat, height_m):
        at, fix = position(time_s, lat, height_m), 1 if 50 < time_s < 52 else 3
        where = (at.lat + 2000 * (fix < 3), at.lon, at.alt)
        return mavlink.MAVLink_gps_raw_int_message(round(time_s * 1e6), fix, *where, 0, 0, 0, 0, 9)

    log = read(tmp_path, tlog(place=raw))
    assert_whole(log)
    assert noted(log, "raw GPS")


def test_a_frame_carried_inside_another_is_not_a_record(tmp_path):
    send, records = Sender(), tlog()
    inner = send(EPOCH_S + 43, heartbeat(armed=False))
    outer = mavlink.MAVLink_log_data_message(1, 0, 90, list(inner.ljust(90, b"\1")))
    records.insert(200, send(EPOCH_S + 43, outer))
    assert_whole(read(tmp_path, records))


def test_a_message_of_another_dialect_is_not_damage(tmp_path):
    records = tlog()
    unknown = records[200][:15] + b"\x10\xef\x01" + records[200][18:]
    records[200:200] = [unknown, unknown]
    assert read(tmp_path, records).notes == ()


def test_frame_markers_in_timestamps(tmp_path):
    records = [record[:5] + b"\xfd\xfe\xfd" + record[8:] for record in tlog()]
    log = read(tmp_path, records)
    assert_whole(log)
    assert not noted(log, "bad byte")


def test_a_raw_stream_without_timestamps(tmp_path):
    log = read(tmp_path, [record[8:] for record in tlog()])
    assert_whole(log)
    assert (log.notes, log.flights[0].start_utc_s) == ((), None)


def test_bad_bytes_and_a_cut_off_end(tmp_path):
    records = tlog()
    records[100] += b"\xfd\xff\x00garbage"
    records[300] = records[300][:20]
    log = read(tmp_path, b"".join(records)[:-3])
    assert_whole(log)
    first = len(b"".join(records[:101])) - 10
    assert log.notes == (
        f"Skipped 30 bad bytes in 2 places, the first at offset {first:,}.",
        "The log is cut off in mid-record.",
    )


def test_durations_follow_the_vehicle_under_a_speed_up(tmp_path):
    log = read(tmp_path, tlog(stamp=lambda time_s: time_s / 20))
    assert_whole(log)
    assert log.flights[0].speedup == pytest.approx(20, rel=1e-3)
    assert log.flights[0].time_of(EPOCH_S + 2.5) == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("later_s", [0, 200])
def test_boots_are_kept_apart_even_if_one_ends_in_the_air(tmp_path, later_s):
    log = read(tmp_path, tlog(flight(until_s=55)) + tlog(stamp=lambda time_s: time_s + later_s))
    assert [round(found.flown_m) for found in log.flights] == [69, FLOWN_M]
    assert noted(log, "2 boots")
    assert noted(log, "ends while still armed")


@pytest.mark.parametrize("jump_s", [-40, -3600, 3600, 1e6])
@pytest.mark.parametrize(("which", "owner"), [("clock", "vehicle"), ("stamp", "ground station")])
def test_a_clock_jump_in_mid_flight(tmp_path, which, owner, jump_s):
    log = read(tmp_path, tlog(**{which: lambda time_s: 4000 + time_s + jump_s * (time_s > 70)}))
    assert_whole(log)
    assert noted(log, f"1 jump in the {owner}'s clock")


def test_a_vehicle_without_a_clock(tmp_path):
    assert_whole(read(tmp_path, tlog(clock=lambda _: 0)))


def test_packets_repeated_late_by_a_second_link(tmp_path):
    records = tlog()
    for index in range(450, 200, -30):
        records.insert(index, records[index - 28])
    log = read(tmp_path, records)
    assert_whole(log)
    assert noted(log, "out of order")


def test_a_link_gap_counts_as_a_straight_line(tmp_path):
    log = read(tmp_path, tlog(row for row in flight() if not 47 < row[0] < 62))
    assert_whole(log)
    assert noted(log, "1 gap")


def test_a_takeoff_during_a_link_gap_keeps_its_height(tmp_path):
    (found,) = read(tmp_path, tlog(row for row in flight() if not 25 < row[0] < 50.1)).flights
    assert found.max_height_m == 20


def test_the_gps_gives_the_date_when_the_ground_station_has_none(tmp_path):
    records = tlog(stamp=lambda time_s: time_s - EPOCH_S)
    records.insert(1, Sender()(10, mavlink.MAVLink_system_time_message(EPOCH_S * 10**6, 10_000)))
    assert read(tmp_path, records).flights[0].start_utc_s == pytest.approx(EPOCH_S + 20)


def test_logs_without_a_flight(tmp_path):
    station = [Sender(255)(EPOCH_S, heartbeat(kind=6, autopilot=8))]
    for records in (
        station,
        [Sender()(EPOCH_S, heartbeat(True))],
        [Sender()(0, position(1, LAT, 0))],
    ):
        log = read(tmp_path, records)
        assert (log.format, log.flights) == ("tlog", ())
