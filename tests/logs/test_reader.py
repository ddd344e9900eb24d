import gzip
import os
import random

import numpy as np
import pytest

from dronecover.errors import InputError
from dronecover.logs.reader import read_flight_log, sniff
from tests.logs.ulog_writer import px4_log
from tests.logs.writers import FLOWN_M, RECORDINGS, modern, noted, read, tlog, vintage

CONTENT = {
    "tlog": b"".join(tlog()),
    "dataflash": modern().content(),
    "dataflash-text": modern().content("dataflash-text"),
    "ulog": px4_log().content(),
}
MISSION = b'{"version": 1, "format": "dronecover-mission"}\n{"t": 0}\n'


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", [*CONTENT, "mission"])
def test_formats_are_told_by_content(tmp_path, form, pack):
    (tmp_path / "flight.log").write_bytes(pack(CONTENT.get(form, MISSION)))
    assert sniff(tmp_path / "flight.log") == form


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"\x1f\x8bnot gzip", "gzip file is damaged"),
        (b"along_m\n1\n2\n", "not a log"),
        (b'{"format": "other"}\n', "not a log"),
        (b"[" * 100_000, "not a log"),
        (bytes(10_000), "not a log"),
        (random.Random(1).randbytes(2_000_000), "not a log"),
        (b"ULog\x01\x12\x35\x01", "ULog cannot be read"),
        (MISSION, "mission log"),
    ],
    ids=range(10),
)
def test_what_is_no_flight_log_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(tmp_path, content)
    assert str(error.value).startswith(str(tmp_path / "log"))


def test_paths_that_are_no_file(tmp_path):
    causes = {tmp_path: "directory", tmp_path / "none": "No such file", os.devnull: "regular"}
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_flight_log(path)


@pytest.mark.parametrize("form", CONTENT)
def test_a_broken_gzip_gives_what_came_before(tmp_path, form):
    packed = gzip.compress(CONTENT[form])
    for content, fault in [(packed[:-100], "cut off"), (packed + b"junk", "damaged")]:
        log = read(tmp_path, content)
        assert [round(flight.flown_m) for flight in log.flights] == [FLOWN_M]
        assert noted(log, f"gzip file is {fault}")


def test_progress_rises_to_the_end(tmp_path):
    path, calls = tmp_path / "long.tlog", []
    size = path.write_bytes((RECORDINGS / "position-target.tlog").read_bytes() * 15)
    log = read_flight_log(path, lambda done, total: calls.append((done, total)))
    assert [round(flight.flown_m) for flight in log.flights] == [184] * 15
    assert len(calls) > 2
    assert calls == sorted(set(calls))
    assert calls[-1] == (size, size)


@pytest.mark.parametrize(
    ("name", "flown_m", "max_height_m"),
    [
        ("logs/apm2013_auto.tlog", [1596], 100.8),
        ("logs/dronekit2015_flight.tlog", [253, 503, 148, 52, 153], None),
        ("logs/copter33_log171.bin", [462], None),
        ("logs/fs-batt.log", [], None),
        ("logs/copter301_octo.log", [318], 41.9),
        ("logs/copter462_head.bin", [], None),
    ],
)
def test_real_logs(shared_data, name, flown_m, max_height_m):
    flights = read_flight_log(shared_data / name).flights
    assert [flight.flown_m for flight in flights] == pytest.approx(flown_m, rel=0.04)
    if max_height_m:
        assert flights[0].max_height_m == pytest.approx(max_height_m, abs=0.05)


def test_our_dataflash_recording_is_within_one_percent_of_the_true_path(shared_data):
    (flight,) = read_flight_log(shared_data / "sitl" / "position-target.bin.gz").flights
    assert flight.flown_m == pytest.approx(183.9, rel=0.01)


def damaged(content, dice):
    content = bytearray(content)
    for _ in range(dice.choice([1, 10, 300])):
        # Often near the start, where the formats are defined.
        at = dice.randrange(min(len(content), dice.choice([1000, len(content), len(content)])) + 1)
        size, other = dice.choice([1, 1, 4, 50]), dice.randrange(len(content) + 1)
        content[at : at + size] = dice.choice(
            [
                dice.randbytes(size),
                b"",
                b"\xff" * size,
                bytes(size),
                content[other : other + 99],
                b"nan",
            ]
        )
    return bytes(content[: dice.choice([len(content), dice.randrange(len(content) + 1)])])


@pytest.mark.long
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [*CONTENT.values(), vintage(2014).content(), (RECORDINGS / "battery.tlog").read_bytes()],
    ids=[*CONTENT, "old", "recording"],
)
def test_fuzzed_logs_give_sound_results_or_a_clear_refusal(tmp_path, content):
    runs, with_flights = int(os.environ.get("DRONECOVER_FUZZ_RUNS", "80")), 0
    for seed in range(runs):
        try:
            log = read(tmp_path, damaged(content, random.Random(seed)))
        except InputError:
            continue
        with_flights += bool(log.flights)
        for flight in log.flights:
            assert 0 <= flight.flown_m < 1e5, seed
            assert 0 <= flight.duration_s < 1e5, seed
            assert np.isfinite(list(vars(flight.track).values())).all(), seed
            assert (np.diff(flight.track.time_s) >= 0).all(), seed
    # Most damage falls near the start, and one bad definition can cost a ULog all its positions.
    assert with_flights > runs / (5 if content == CONTENT["ulog"] else 3)
