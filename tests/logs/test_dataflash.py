import re
from contextlib import closing

import numpy as np
import pytest
from pymavlink.DFReader import DFReader_binary

from dronecover.logs import dataflash_binary, dataflash_text
from dronecover.logs.dataflash_tables import WANTED
from tests.logs.writers import FLOWN_M, DataFlash, flight, modern, noted, read, vintage

both_forms = pytest.mark.parametrize("form", ["dataflash", "dataflash-text"])


def summary(log):
    return [(round(f.flown_m), round(f.duration_s), round(f.max_height_m)) for f in log.flights]


WHOLE = (FLOWN_M, 60, 20)


def tables(decoder, pieces, notes):
    return [
        {
            name: {"offset": table.offset.tolist()}
            | {k: v.tolist() for k, v in table.columns.items()}
            for name, table in section.take_tables().items()
        }
        for section in decoder.sections(pieces, notes)
    ]


def assert_matches_pymavlink(path):
    (found,) = tables(dataflash_binary, [path.read_bytes()], [])
    expected = {}
    with closing(DFReader_binary(str(path))) as reader:
        while message := reader.recv_match(type=list(WANTED)):
            name = message.get_type()
            for column in WANTED[name] & set(message.get_fieldnames()):
                expected.setdefault((name, column), []).append(getattr(message, column))
    assert set(expected) == {
        (name, key) for name in found for key in found[name] if key != "offset"
    }
    for (name, column), values in expected.items():
        same = values if isinstance(values[0], str) else pytest.approx(values, rel=1e-12)
        assert found[name][column] == same, (name, column)


def test_values_are_those_of_pymavlink(tmp_path):
    (tmp_path / "log.bin").write_bytes(modern().content())
    assert_matches_pymavlink(tmp_path / "log.bin")


@pytest.mark.parametrize("name", ["copter33_log171.bin", "copter462_head.bin"])
def test_values_in_real_logs_are_those_of_pymavlink(shared_data, name):
    assert_matches_pymavlink(shared_data / "logs" / name)


@pytest.mark.parametrize("size", [9, 300, 1001])
@both_forms
def test_the_size_of_the_pieces_does_not_matter(form, size):
    decoder = dataflash_binary if form == "dataflash" else dataflash_text
    first, second = (modern(flight(until_s=12), first_id=n).content(form) for n in (1, 4))
    content = first[:1500] + b"\xa3\x95" * 200 + first[1500:] + second[:-9]
    whole, parted = [], []
    pieces = [content[at : at + size] for at in range(0, len(content), size)]
    assert tables(decoder, pieces, parted) == tables(decoder, [content], whole)
    assert parted == whole
    assert len(whole) == 2


@both_forms
def test_a_modern_log(tmp_path, form):
    log = read(tmp_path, modern().content(form))
    assert (log.format, summary(log), log.notes) == (form, [WHOLE], ())
    assert (log.vehicle, log.firmware) == ("ArduPilot copter", "ArduCopter V4.7.0 (0123abcd)")
    (found,) = log.flights
    assert [(change.time_s, change.mode) for change in found.modes] == [(0, "LOITER"), (30, "RTL")]
    assert [(m.time_s, m.text, m.failsafe) for m in found.messages] == [
        (30, "Battery failsafe: code 1", True),
        (30, "Battery 1 is low, <b>10.5 V</b>", False),
    ]
    assert set(found.battery.voltage_v) == {12.5}
    # GPS week 2300 began on 4 February 2024, 18 s before midnight UTC.
    assert found.start_utc_s == np.datetime64("2024-02-04T00:00:12").astype(float)


@pytest.mark.parametrize("year", [2013, 2014, 2015])
@both_forms
def test_old_logs(tmp_path, form, year):
    log = read(tmp_path, vintage(year).content(form))
    assert summary(log) == [WHOLE]
    (found,) = log.flights
    assert (found.battery.voltage_v[0], found.battery.current_a[0]) == (12.5, 10)
    assert (found.start_utc_s is None) == (year == 2013)


@both_forms
def test_two_receivers_are_not_mixed(tmp_path, form):
    assert summary(read(tmp_path, modern(estimate=False).content(form))) == [WHOLE]


def test_logging_that_begins_after_arming(tmp_path):
    log = read(tmp_path, modern(row for row in flight() if row[0] >= 30).content())
    assert (summary(log), log.notes) == ([WHOLE], ())


@pytest.mark.parametrize("estimate", [True, False])
def test_flights_are_found_without_arming_events(tmp_path, estimate):
    rows = [
        *flight(),
        *((time_s + 90, lat + 100 / 110_940.6, *rest) for time_s, lat, *rest in flight()),
    ]
    log = read(tmp_path, modern(rows, events=False, estimate=estimate).content())
    assert [round(found.flown_m) for found in log.flights] == [FLOWN_M, FLOWN_M]
    assert noted(log, "from motion")


@both_forms
def test_logs_end_to_end_with_different_formats(tmp_path, form):
    parts = [modern(), vintage(2013), modern(first_id=3), vintage(2015)]
    log = read(tmp_path, [part.content(form) for part in parts])
    assert summary(log) == [WHOLE] * 4
    assert noted(log, "4 boots")


def test_a_reboot_without_new_formats(tmp_path):
    assert summary(read(tmp_path, modern([*flight(), *flight()]).content())) == [WHOLE] * 2


@pytest.mark.parametrize(
    "clock",
    [
        lambda time_s: time_s + 1e5 * (time_s > 50),
        lambda time_s: time_s + 1e5 * (time_s < 50),
        lambda time_s: 1e9 if time_s == 50 else time_s,
        lambda time_s: 0 if time_s == 50 else time_s,
    ],
    ids=["forwards", "backwards", "one late", "one early"],
)
def test_clock_faults(tmp_path, clock):
    log = read(tmp_path, modern(clock=clock).content())
    assert summary(log) == [WHOLE]
    assert noted(log, "clock") or noted(log, "out of order")


def test_bad_bytes_and_a_cut_off_end(tmp_path):
    records = modern().records
    records[0] = b"junk" + records[0]
    records[900] = records[900][:10]
    records[1000] += b"\xa3\x95\xee" + bytes(500)
    log = read(tmp_path, b"".join(records)[:-3])
    assert summary(log) == [WHOLE]
    assert log.notes == (
        "Skipped 517 bad bytes in 3 places, the first at offset 0.",
        "The log is cut off in mid-record.",
    )


def test_bad_lines_and_a_cut_off_end(tmp_path):
    lines = modern().lines
    lines[900:900] = ["POS, 1, 2\n", "POS, x, 1, 2, 3, 4\n", "\0\0\0\n", "\n"]
    log = read(tmp_path, "".join([*lines, "POS, 100000000, -35"]).encode())
    assert summary(log) == [WHOLE]
    assert log.notes == (
        "The log is cut off in mid-record.",
        "Skipped 3 unreadable lines, the first at line 901.",
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\r\n", "\r").encode(),
        lambda text: text.replace(", ", ",").encode(),
        lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).encode(),
    ],
    ids=["BOM", "UTF-16", "UTF-16 BE", "CR", "no spaces", "decimal commas"],
)
def test_text_as_other_programs_save_it(tmp_path, save):
    log = read(tmp_path, save("".join(modern().lines)))
    assert (summary(log), log.notes) == ([WHOLE], ())


@both_forms
def test_a_log_without_positions(tmp_path, form):
    log = read(tmp_path, DataFlash().content(form))
    note = "Skipped a log that holds no positions: a flight without them cannot be measured."
    assert (log.flights, log.notes) == ((), (note,))
