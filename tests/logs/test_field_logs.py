"""What logs from the field hold and a simulator's do not."""

import json
import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pytest import approx

from dronecover.logs.reader import read_flight_log
from tests.logs.ulog_writer import px4_log
from tests.logs.writers import (
    EPOCH_S,
    GROUND_AMSL_M,
    LAT,
    LON,
    RECORDINGS,
    DataFlash,
    Sender,
    assert_whole,
    flight,
    heartbeat,
    noted,
    position,
    read,
    tlog,
)

FAULTS = RECORDINGS.with_name("faults")


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("home-moved", "Home moved"),
        ("second-link-late", "second link"),
        ("two-senders-one-id", "another sender"),
    ],
)
def test_a_recording_with_one_thing_changed_is_still_the_one_flight(name, note):
    log = read_flight_log(FAULTS / f"{name}.tlog")
    (found,) = log.flights
    assert (found.flown_m, found.max_height_m) == approx((183.9, 88.3), abs=0.1)
    assert found.duration_s == approx(203, abs=1)
    assert [change.mode for change in found.modes] == ["GUIDED", "RTL"]
    assert noted(log, note) and not noted(log, "boots") and not noted(log, "arming")


def dataflash(rows, home_m=lambda _: 0.0, battery=(12.0, 9.0, 0.0, 80), events=None):
    log, was_armed = DataFlash(), False
    log.define("EV", "QB", "TimeUS,Id")
    log.define("POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt")
    log.define("BAT", "QfffB", "TimeUS,Volt,Curr,CurrTot,RemPct")
    for time_s, lat, height_m, armed in rows:
        micros = round(time_s * 1e6)
        if events is None and armed != was_armed:
            log.write("EV", micros, 10 if armed else 11)
        elif events and time_s in events:
            log.write("EV", micros, events[time_s])
        was_armed = armed
        log.write("POS", micros, lat, LON, GROUND_AMSL_M + height_m, height_m - home_m(time_s))
        log.write("BAT", micros, battery[0] - time_s / 60, *battery[1:])
    return log.content()


@pytest.mark.parametrize("form", ["tlog", "dataflash"])
@pytest.mark.parametrize(
    "home_m",
    [
        lambda t: -9.0 * (t > 50),
        lambda t: 150.0 * (t > 40),
        lambda t: 0.8 * (t > 70),
        lambda t: -30.0 * (50 < t < 52),
        lambda t: 0.2 * min(max(int(t) - 45, 0), 15),
    ],
    ids=["down", "far, in a climb", "slightly", "and back", "with a ship"],
)
def test_home_moves(tmp_path, form, home_m):
    def place(time_s, lat, height_m):
        message = position(time_s, lat, height_m)
        message.relative_alt -= round(home_m(time_s) * 1e3)
        return message

    log = read(tmp_path, tlog(place=place) if form == "tlog" else dataflash(flight(), home_m))
    assert_whole(log)
    assert log.notes == ("Home moved during 1 flight; heights still count from the launch.",)


@pytest.mark.parametrize("alt_mm", [lambda alt: alt + 25_000, lambda _: 0, lambda _: 2**31 - 1])
def test_a_step_in_the_altitude_above_sea_level_alone_changes_nothing(tmp_path, alt_mm):
    def place(time_s, lat, height_m):
        message = position(time_s, lat, height_m)
        message.alt = alt_mm(message.alt) if time_s > 50 else message.alt
        return message

    log = read(tmp_path, tlog(place=place))
    assert_whole(log)
    assert log.notes == ()


def test_an_altitude_that_freezes_without_gps_is_no_move_of_home():
    log = read_flight_log(RECORDINGS / "gps-loss.tlog")
    assert log.flights[0].flown_m == approx(60.7, abs=0.1) and not noted(log, "Home")


def by_stamp(*links):
    return sorted((record for link in links for record in link), key=lambda record: record[:8])


def link(delay_s=0.0, rows=None, later_s=0.0):
    """RTL from 60 s on, with one text."""
    send, records = Sender(), []
    for time_s, lat, height_m, armed in rows or flight():
        stamp_s = EPOCH_S + later_s + time_s + delay_s
        records.append(send(stamp_s, position(time_s, lat, height_m)))
        if time_s % 1 == 0:
            records.append(send(stamp_s, heartbeat(armed, mode=6 if time_s >= 60 else 4)))
        if time_s == 60:
            records.append(send(stamp_s, mavlink.MAVLink_statustext_message(2, b"Radio Failsafe")))
    return records


@pytest.mark.parametrize("delay_s", [1.3, 3.1, 12.1, 25.1])
@pytest.mark.parametrize("lost", ["nothing", "the quick link", "half of the late link"])
def test_a_second_link_repeats_everything_late(tmp_path, delay_s, lost):
    quick, late = link(), link(delay_s)
    if lost == "the quick link":
        quick = link(rows=[row for row in flight() if row[0] < 70])
    elif lost != "nothing":
        late = [record for record in late if record[12] % 4 < 2]
    log = read(tmp_path, by_stamp(quick, late))
    assert_whole(log)
    assert [change.mode for change in log.flights[0].modes] == ["GUIDED", "RTL"]
    assert len(log.flights[0].failsafes) == 1
    assert len(log.notes) == 1 and noted(log, f"about {delay_s:.0f} s late")


def test_a_reboot_is_still_seen_behind_a_second_link(tmp_path):
    log = read(tmp_path, by_stamp(link(), link(3.1), link(later_s=91), link(3.1, later_s=91)))
    assert_whole(log, count=2)
    assert noted(log, "2 boots")


@pytest.mark.parametrize("period_s", [0.1, 1, 4])
@pytest.mark.parametrize(
    "state", [{"mode": 0, "status": 3}, {"armed": True, "mode": 9}, {"autopilot": 0, "kind": 0}]
)
def test_a_companion_sends_heartbeats_under_the_autopilots_ids(tmp_path, period_s, state):
    send = Sender()
    other = [send(EPOCH_S + t, heartbeat(**state)) for t in np.arange(10.05, 99, period_s)]
    log = read(tmp_path, by_stamp(link(), other))
    assert_whole(log)
    assert [change.mode for change in log.flights[0].modes] == ["GUIDED", "RTL"]
    assert noted(log, "another sender")


def test_a_companion_whose_state_is_that_of_the_autopilot_on_the_ground(tmp_path):
    send = Sender()
    other = [send(EPOCH_S + t + 0.5, heartbeat()) for t in range(10, 99)]
    assert_whole(read(tmp_path, by_stamp(tlog(), other)), duration_s=60.4)


def test_a_pilot_who_flicks_the_mode_switch_is_no_second_sender(tmp_path):
    send, records = Sender(), []
    for step, (time_s, lat, height_m, armed) in enumerate(flight()):
        records.append(send(EPOCH_S + time_s, position(time_s, lat, height_m)))
        mode = 5 if 50 <= time_s < 62 and step % 5 < 2 else 4
        records.append(send(EPOCH_S + time_s, heartbeat(armed, mode=mode)))
    log = read(tmp_path, records)
    assert (len(log.flights[0].modes), log.notes) == (25, ())


def sinking(from_m):
    """Armed from the first record, and down in a minute."""
    for time_s in np.arange(1500, 2000) / 5:
        yield time_s, LAT, float(np.interp(time_s, [320, 380], [from_m, 0])), time_s < 390


def test_a_recording_that_starts_in_a_low_hover():
    log = read_flight_log(FAULTS / "starts-in-low-hover.tlog")
    assert [found.max_height_m for found in log.flights] == [2.8]
    assert noted(log, "mid-air")


@pytest.mark.parametrize("from_m", [1.2, 2.8])
def test_a_low_start_is_a_flight_only_if_the_autopilot_says_so(tmp_path, from_m):
    landed, disarmed = {382: 18, 390: 11}, {390: 11}
    for content in (tlog(sinking(from_m)), dataflash(sinking(from_m), events=landed)):
        assert [found.flown_m for found in read(tmp_path, content).flights] == approx([from_m])
    for content in (
        tlog(sinking(from_m), status=mavlink.MAV_STATE_STANDBY),
        tlog(sinking(from_m), autopilot=mavlink.MAV_AUTOPILOT_PX4),
        dataflash(sinking(from_m), events=disarmed),
    ):
        assert read(tmp_path, content).flights == ()


def stepping_down(ground_m):
    """Armed from the first record at 2.8 m, and on the ground after 100 s, in three steps."""
    moments_s, heights_m = [330, 333, 360, 363, 397, 400], [2.8, 1.9, 1.9, 0.9, 0.9, 0]
    for time_s in np.arange(1500, 2100) / 5:
        height_m = ground_m + float(np.interp(time_s, moments_s, heights_m))
        yield time_s, LAT, height_m, time_s < 410


def throttled_tlog(rows, throttle, **beat):
    send = Sender()
    hud = [
        send(EPOCH_S + time_s, mavlink.MAVLink_vfr_hud_message(0, 0, 0, percent, 0, 0))
        for time_s in range(300, 420)
        for percent in [throttle if time_s < 400 else 0]
    ]
    return sorted([*tlog(rows, **beat), *hud], key=lambda record: record[:8])


def throttled_dataflash(rows, throttle, column, full):
    log = DataFlash()
    log.define("EV", "QB", "TimeUS,Id")
    log.define("POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt")
    log.define("CTUN", "Qf", f"TimeUS,{column}")
    for time_s, lat, height_m, _ in rows:
        micros = round(time_s * 1e6)
        log.write("POS", micros, lat, LON, GROUND_AMSL_M + height_m, height_m)
        log.write("CTUN", micros, full * throttle / 100 * float(time_s < 400))
        if time_s == 410:
            log.write("EV", micros, 11)
    return log.content()


@pytest.mark.parametrize("ground_m", [0, -2.8], ids=["home on the ground", "home in the air"])
@pytest.mark.parametrize(
    ("write", "options"),
    [
        (throttled_tlog, {"status": mavlink.MAV_STATE_STANDBY}),
        (throttled_tlog, {"status": mavlink.MAV_STATE_CRITICAL}),
        (throttled_tlog, {"autopilot": mavlink.MAV_AUTOPILOT_PX4}),
        (throttled_tlog, {"autopilot": mavlink.MAV_AUTOPILOT_GENERIC}),
        (throttled_dataflash, {"column": "ThO", "full": 1}),
        (throttled_dataflash, {"column": "ThrOut", "full": 1000}),
    ],
    ids=["standby", "critical", "px4", "generic", "bin", "old bin"],
)
def test_the_throttle_tells_a_low_hover_from_a_drifting_bench(tmp_path, write, options, ground_m):
    hovering = read(tmp_path, write(stepping_down(ground_m), 23, **options))
    assert [found.flown_m for found in hovering.flights] == approx([2.8], abs=0.05)
    idling = read(tmp_path, write(stepping_down(ground_m), 6, **options))
    assert idling.flights == () and noted(idling, "without a takeoff")


def battery_of(cli, tmp_path, content):
    """What the JSON and the terminal say."""
    (tmp_path / "log").write_bytes(content)
    (found,) = json.loads(cli("report", tmp_path / "log", "--json")[1])["flights"]
    return found["battery"], cli("report", tmp_path / "log")[1]


@pytest.mark.parametrize(
    "unknown", [(math.nan, math.nan, 255), (-1.0, -1.0, 101), (math.inf, 0.0, 255)]
)
def test_unknown_battery_values_in_a_dataflash_log(cli, tmp_path, unknown):
    use, shown = battery_of(cli, tmp_path, dataflash(flight(), battery=(12.0, *unknown)))
    assert (use["start_pct"], use["end_pct"], use["used_mah"]) == (None, None, None)
    assert "11.5 V to 10.5 V" in shown and "%" not in shown


@pytest.mark.parametrize("unknown", [(-1, -1), (-100, 127)])
def test_unknown_battery_values_in_a_tlog(cli, tmp_path, unknown):
    send, extra = Sender(), []
    for time_s, millivolts in [(31, 0xFFFF), (40, 12_000), (80, 11_000), (85, 0)]:
        status = mavlink.MAVLink_sys_status_message(0, 0, 0, 0, millivolts, *unknown, *[0] * 6)
        extra.append(send(EPOCH_S + time_s, status))
    use, _ = battery_of(cli, tmp_path, b"".join(by_stamp(tlog(), extra)))
    assert list(use.values()) == [None, None, 12, 11, None]


def test_volts_are_shown_when_the_percentage_is_stuck(cli, tmp_path):
    use, shown = battery_of(cli, tmp_path, dataflash(flight(), battery=(12.0, 0.0, 0.0, 99)))
    assert use["start_pct"] == use["end_pct"] == 99
    assert "11.5 V to 10.5 V" in shown and "99%" not in shown


def test_heights_above_sea_level_stand_in_for_unknown_heights_above_home(tmp_path):
    assert_whole(read(tmp_path, dataflash(flight(), lambda _: math.nan)))


def test_raw_fixes_stand_in_for_an_estimate_that_is_marked_unknown(tmp_path):
    send, records = Sender(), tlog(place=lambda t, *_: position(t, (2**31 - 1) / 1e7, 0))
    for time_s, lat, height_m, _ in flight():
        at, fix = position(time_s, lat, height_m), 255 if time_s == 50 else 3
        where = (at.lat + 2000 * (fix > 3), at.lon, at.alt)
        raw = mavlink.MAVLink_gps_raw_int_message(round(time_s * 1e6), fix, *where, 0, 0, 0, 0, 9)
        records.append(send(EPOCH_S + time_s, raw))
    assert_whole(read(tmp_path, by_stamp(records)))


@pytest.mark.parametrize("form", ["tlog", "ulog"])
def test_one_vehicle_of_several_can_be_chosen(cli, tmp_path, form):
    small, path = list(flight(scale=0.5)), tmp_path / "log"
    if form == "tlog":
        path.write_bytes(b"".join(by_stamp(tlog(), tlog(small, Sender(7)))))
    else:
        path.write_bytes(px4_log().content() + px4_log(small, system=7).content())
    for system, flown_m in [(1, 140), (7, 70)]:
        result = json.loads(cli("report", path, "--system", system, "--json")[1])
        assert [round(found["flown_m"]) for found in result["flights"]] == [flown_m]
        assert result["vehicle"].endswith(f"system {system}") and result["systems"] == [1, 7]
    assert "systems 1, 7; --system" in cli("report", path)[1]
    code, _, err = cli("report", path, "--system", 2)
    assert code == 2 and "no vehicle with system id 2, only 1, 7" in err
