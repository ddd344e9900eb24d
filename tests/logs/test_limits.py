"""Logs that would take more memory than a small computer has."""

import gzip
import os
import struct

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.errors import InputError
from dronecover.logs.reader import read_flight_log
from tests.logs.ulog_writer import UlogWriter, px4_log, record
from tests.logs.writers import (
    EPOCH_S,
    RECORDINGS,
    Sender,
    assert_whole,
    heartbeat,
    modern,
    noted,
    read,
    tlog,
)

WRITERS = {
    "tlog": lambda: b"".join(tlog()),
    "bin": lambda: modern().content(),
    "text": lambda: modern().content("dataflash-text"),
    "ulog": lambda: px4_log().content(),
}


def packed_zeros(megabytes):
    return gzip.compress(bytes(10**7)) * (megabytes // 10)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_a_gzip_bomb_is_refused(tmp_path, write):
    with pytest.raises(InputError, match=r"log: the gzip file unpacks to over 100 times its size"):
        read(tmp_path, gzip.compress(write()) + packed_zeros(500))


def test_a_gzip_bomb_in_a_mission_log_is_refused(cli, tmp_path):
    mission = min(RECORDINGS.with_name("missions").glob("v1/*.gz"))
    (tmp_path / "log").write_bytes(mission.read_bytes() + packed_zeros(500))
    code, _, err = cli("report", tmp_path / "log")
    assert code == 2 and "100 times its size" in " ".join(err.split())


def test_a_small_log_with_much_padding_may_be_gzipped(tmp_path):
    assert_whole(read(tmp_path, gzip.compress(modern().content()) + packed_zeros(20)))


def repeated_records(form):
    """A log's definitions, and 12 MB of its records."""
    if form == "tlog":
        start, body = b"", WRITERS[form]()
    elif form == "ulog":
        log = px4_log()
        start, body = log.content(), b"".join(each for each in log.records if each[2:3] == b"D")
    else:
        log = modern()
        start = WRITERS[form]()
        body = b"".join(log.records[20:]) if form == "bin" else "".join(log.lines[20:]).encode()
    return start + body * (12_000_000 // len(body))


@pytest.mark.parametrize("form", WRITERS)
def test_a_huge_log_is_refused_from_its_start(tmp_path, form):
    path, read_to = tmp_path / "log", []
    path.write_bytes(repeated_records(form))
    os.truncate(path, 600_000_000)
    with pytest.raises(InputError, match=r"log: it is too large: .* the limit is 5,000,000"):
        read_flight_log(path, lambda done, _: read_to.append(done))
    assert max(read_to) < 13_000_000


def subscriptions(fields, number):
    log = UlogWriter()
    log.definitions.append(record("F", b"wide:uint64_t timestamp;uint8_t[%d] a;" % fields))
    log.records = [record("A", struct.pack("<BH", 0, n) + b"wide") for n in range(number)]
    return log.content()


def sent(*messages):
    send = Sender()
    return b"".join(send(EPOCH_S + 200, message) for message in messages)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda: subscriptions(1, 2100), "at most 2,000 topics"),
        (lambda: subscriptions(60_000, 10), "250,000 fields in all"),
        (lambda: WRITERS["ulog"]() + record("O", b"ms") * 300_000, "250,000 texts and fields"),
        (lambda: WRITERS["ulog"]() + b"ULog\x01\x12\x35" * 6000, "the limit is 5,000,000"),
        (
            lambda: sent(heartbeat(), mavlink.MAVLink_statustext_message(2, b"x")) * 200_000,
            "the limit is 5,000,000",
        ),
        (
            lambda: WRITERS["tlog"]() + sent(heartbeat(True), heartbeat(False)) * 11_000,
            "armings, and the limit is 10,000",
        ),
    ],
    ids=["topics", "wide topics", "dropouts", "logs", "texts", "armings"],
)
def test_what_takes_more_room_than_a_position_has_a_lower_limit(tmp_path, write, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, write())


def test_a_blank_stretch_in_a_ulog_is_not_held(tmp_path, monkeypatch):
    monkeypatch.setattr("dronecover.logs.ulog_thinning._MOST_BYTES", 2 << 20)
    log = px4_log()
    log.records.insert(len(log.records) // 2, bytes(1 << 23))
    found = read(tmp_path, log.content())
    assert_whole(found)
    assert noted(found, "damaged") and not noted(found, "limit")


def test_a_ulog_is_read_as_far_as_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("dronecover.logs.ulog_thinning._MOST_BYTES", 10**6)
    log = px4_log()
    for step in range(3000):
        log.write("unused", 100.0 + step, **{f"value{n}": 0.0 for n in range(100)})
    found = read(tmp_path, log.content())
    assert_whole(found)
    assert noted(found, "Reading stopped at the limit of 1 MB")
