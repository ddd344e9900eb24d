import gzip
import json
import struct

import numpy as np
import pytest
from pytest import approx

from dronecover.errors import InputError
from dronecover.logs import ulog_file, ulog_thinning
from dronecover.logs.reader import read_flight_log
from tests.logs.ulog_writer import PX4_RECORDINGS, UlogWriter, keyed, lengthened, px4_log, record
from tests.logs.writers import EPOCH_S, GROUND_AMSL_M, assert_whole, flight, noted, read


@pytest.mark.parametrize("name", ["flight.ulg.gz", "flight.tlog.gz"])
def test_both_logs_of_a_real_px4_flight_give_its_true_length_and_its_modes(cli, name):
    code, out, _ = cli("report", PX4_RECORDINGS / name, "--json")
    result = json.loads(out)
    (found,) = result["flights"]
    assert (code, result["vehicle"], result["notes"]) == (0, "PX4 quadrotor, system 3", [])
    assert found["flown_m"] == approx(144.6, rel=0.01)
    assert (found["duration_s"], found["max_height_m"]) == approx((117, 60.5), abs=0.6)
    assert [each["mode"] for each in found["modes"]] == ["TAKEOFF", "LOITER", "OFFBOARD", "RTL"]
    # The simulator has no current sensor, for which PX4 writes -1 A.
    assert found["battery"]["used_mah"] is None
    assert found["battery"]["start_pct"] > found["battery"]["end_pct"] > 0


def test_a_failed_preflight_check_in_a_px4_tlog_is_no_failsafe():
    (found,) = read_flight_log(PX4_RECORDINGS / "battery.tlog.gz").flights
    assert "Failsafe activated" in [each.text for each in found.failsafes]
    assert not any("Preflight" in each.text for each in found.failsafes)


def test_modes_failsafes_battery_attitude_and_date(tmp_path):
    log = read(tmp_path, px4_log().content())
    assert_whole(log)
    assert (log.format, log.firmware, log.notes) == ("ulog", "PX4 v1.15.2", ())
    (found,) = log.flights
    assert [(each.time_s, each.mode) for each in found.modes] == [(0, "POSCTL"), (30, "RTL")]
    assert [(m.time_s, m.text) for m in found.failsafes] == [(30, "Failsafe: RTL (battery low)")]
    assert ("[failsafe] Failsafe activated", 2) in [(m.text, m.severity) for m in found.messages]
    assert found.battery.remaining_pct[[0, -1]] == approx([70, 10])
    assert found.attitude.yaw_deg == approx(270, abs=1e-3)
    assert (found.start_utc_s, found.launch_amsl_m) == approx(
        (EPOCH_S + 30, GROUND_AMSL_M), abs=0.01
    )


@pytest.mark.parametrize(
    ("sources", "note"),
    [
        (["gps"], "raw GPS"),
        (["old gps"], "raw GPS"),
        (["gps", "height"], "no horizontal estimate"),
        (["local"], "where on earth"),
    ],
)
def test_other_positions_stand_in_for_a_missing_estimate(tmp_path, sources, note):
    log = read(tmp_path, px4_log(sources=sources).content())
    assert_whole(log)
    assert noted(log, note)


def test_without_a_horizontal_position_only_the_height_counts(tmp_path):
    log = read(tmp_path, px4_log(sources=["height"]).content())
    assert [round(found.flown_m) for found in log.flights] == [40]
    assert noted(log, "no horizontal position")
    assert noted(read(tmp_path, px4_log(sources=[]).content()), "holds no positions")


def test_a_real_log_without_a_horizontal_position(shared_data):
    log = read_flight_log(shared_data / "logs" / "pyulog-small.ulg")
    assert [np.ptp(found.track.height_m) for found in log.flights] == approx([1.1], abs=0.15)
    assert noted(log, "no horizontal position")


def test_home_moves_in_flight(tmp_path):
    log = read(tmp_path, px4_log(home=lambda t: GROUND_AMSL_M - 9 * (t > 50)).content())
    assert_whole(log)
    assert noted(log, "Home moved")


@pytest.mark.parametrize("short_by", [1, 20, 35])
def test_a_cut_off_log_keeps_what_is_whole(tmp_path, short_by):
    log = read(tmp_path, px4_log(flight(until_s=66)).content()[:-short_by])
    assert [round(found.flown_m) for found in log.flights] == [121]
    assert noted(log, "cut off") and noted(log, "still armed")


def test_a_log_with_a_crash_dump_appended_after_a_cut(tmp_path):
    log = px4_log(flight(until_s=66))
    log.records[-1] = log.records[-1][:7]
    appended_at = len(log.content())
    log.say(65.8, "Hard fault", 0)
    found = read(tmp_path, log.content(appended_at))
    assert [round(each.flown_m) for each in found.flights] == [121]
    assert found.flights[0].messages[-1].text == "Hard fault" and noted(found, "appended")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_logs_end_to_end_are_each_read(tmp_path, pack):
    whole = px4_log().content()
    log = read(tmp_path, pack(whole[:-9] + whole[:12] + whole))
    assert_whole(log, count=2)
    assert noted(log, "cut off") and noted(log, "Skipped one of the file's logs")


def test_a_clock_that_restarts_or_goes_on_in_one_log(tmp_path):
    log = px4_log([*flight(), *flight()])
    assert_whole(read(tmp_path, log.content()), count=2)
    assert_whole(read(tmp_path, lengthened(px4_log().content(), 3)), count=3)


def test_damage_is_noted_and_pyulog_prints_nothing(tmp_path, capsys):
    log = px4_log()
    log.records.insert(900, record("D", struct.pack("<HQ", 999, 0)))
    log.write("vehicle_status", 1e9, arming_state=2, nav_state=0, failsafe=False)
    log.records += [record("L", b"6"), *[keyed("I", "char[9] x", bytes(9))] * 20_000]
    found = read(tmp_path, log.content())
    assert_whole(found)
    assert noted(found, "damaged records") and noted(found, "stopped the reading")
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("definitions", "cause"),
    [
        ([record("F", b"a:a a;")], "nested"),
        ([record("F", b"a:b[60000] b;"), record("F", b"b:float[60000] c;")], "65,535 fields"),
        ([record("B", bytes(8) + b"\x80" + bytes(31))], "incompatible"),
        ([keyed("I", "char[9] x", bytes(9))] * 999 + [b"\xff\x2fz"], "damaged"),
    ],
    ids=["loop", "huge", "future", "past the end"],
)
def test_what_pyulog_could_not_finish_is_refused(tmp_path, definitions, cause):
    log = UlogWriter()
    log.definitions += definitions
    with pytest.raises(InputError, match=cause):
        read(tmp_path, log.content())


@pytest.mark.parametrize("size", [1000, 4099, 1 << 20])
def test_thinning_keeps_the_first_and_last_of_every_tenth_of_a_second(size):
    log = UlogWriter()
    for step in range(2000):
        log.write("fast", step / 250, value=step, letters=0x4444444444444444)
        if step % 50 == 0:
            log.write("slow", step / 250, value=step)
    content = log.content() * 2
    pieces = [content[at : at + size] for at in range(0, len(content), size)]
    thinned = list(ulog_thinning.logs_in(pieces, {}))
    assert len(thinned) == 2
    for each in thinned:
        notes = {}
        fast, slow = (
            d.data["value"] for d in ulog_file.load(each, ["fast", "slow"], notes).data_list
        )
        assert {step for step in range(2000) if step % 25 in (0, 24)} <= set(fast.tolist())
        assert len(fast) < 500 and slow.tolist() == list(range(0, 2000, 50)) and not notes


def test_a_rover_does_not_fly(tmp_path):
    log = read(tmp_path, px4_log(mav_type=10).content())
    assert (log.flights, log.notes) == ((), ("The vehicle is not an aircraft.",))
