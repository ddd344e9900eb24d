"""Writing, reading, replaying and resuming mission logs."""

import gzip
import json
import os
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

import pytest

from dronecover import actions
from dronecover.aircraft.clock import Now
from dronecover.errors import InputError
from dronecover.record import appender as appender_module
from dronecover.record.mission_log import CHECKPOINT, REVISION, VERSION, MissionLog, header_line
from dronecover.record.resume import open_mission
from tests.mission.harness import Flight, covering
from tests.sites import make_config

# One or more real-firmware flights for every format version. Never edit or remove one.
FLOWN = sorted((Path(__file__).parents[1] / "data" / "missions").glob("v*/*.jsonl.gz"))


@pytest.fixture
def aloft(tmp_path):
    flight = covering().detect(240, "a").run(15).detect(170, "b").run(3)
    return flight, flight.write_log(tmp_path / "m.jsonl")


def test_a_log_opens_though_its_zones_make_a_header_of_megabytes(tmp_path):
    outline = [{"lat": -35 - n / 7e6, "lon": 149 + n % 2 / 7e3} for n in range(5000)]
    config, path = make_config(fence={"exclusions": [outline] * 24}), tmp_path / "m.jsonl"
    path.write_text(header_line(config, datetime(2026, 1, 1, tzinfo=UTC)))
    assert path.stat().st_size > 5e6
    assert len(MissionLog(path).config.fence.exclusions) == 24


def test_there_are_samples_of_every_version():
    versions = {f"v{version}" for version in range(1, VERSION + 1)}
    assert {path.parent.name for path in FLOWN} == versions


@pytest.mark.parametrize("path", FLOWN, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_real_firmware_flights_open_whole_and_replay_within_their_revision(path, cli):
    log = MissionLog(path)
    lines = gzip.decompress(path.read_bytes()).splitlines()[1:]
    assert sum(1 for _ in log) == sum(not line.startswith(CHECKPOINT) for line in lines if line)
    code, out, error = cli("replay", path, "--json")
    if log.revision == REVISION:
        assert (code, json.loads(out)["difference"], error) == (0, None, "")
        assert json.loads(out)["decisions"] > 10
    else:
        assert f"revision {log.revision} of the controller's behaviour" in error
    if log.kind == "mission":
        (end,) = (record.item for record in log if isinstance(record.item, actions.End))
        mission = json.loads(cli("report", path, "--json")[1])["mission"]
        assert mission["flown_m"] == pytest.approx(end.flown_m, rel=0.01)


def test_every_record_reads_back_as_written(aloft):
    flight, path = aloft
    log = MissionLog(path)
    assert [record[:3] for record in log] == flight.records
    assert log.config.model_dump() == flight.config.model_dump()


def test_damage_is_skipped_and_reported(aloft):
    flight, path = aloft
    lines = path.read_bytes().splitlines(keepends=True)
    lines[5:5] = [b"\x00\xff\n", b'{"host_s":1,"clock_s":1,"type":"goto"}\n', b"[]\n"]
    path.write_bytes(b"".join(lines)[:-9])
    log = MissionLog(path)
    assert [record[:3] for record in log] == flight.records[:-1]
    assert log.skipped == ["skipped 4 unreadable lines, the first at line 6 (cut off, or not JSON)"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("along_m\n1\n", "not a dronecover mission log"),
        ('{"format": "dronecover-mission", "version": 99}\n', "version 99"),
        ('{"format": "dronecover-mission", "version": 1}\n', "header is damaged"),
    ],
)
def test_another_file_is_named_and_never_written_to(tmp_path, cli, text, words):
    path = tmp_path / "other.jsonl"
    path.write_text(text)
    code, _, error = cli("replay", path)
    assert (code, words in error) == (2, True)
    with pytest.raises(InputError, match=words):
        open_mission(make_config(), path)
    assert path.read_text() == text


@pytest.mark.parametrize("command", ["report", "replay"])
def test_two_logs_joined_into_one_file_are_not_taken_for_one_mission(aloft, cli, command):
    flight, path = aloft
    path.write_bytes(path.read_bytes() * 2)
    code, _, error = cli(command, path)
    assert code == 2
    assert f"line {len(flight.records) + 2}: another mission's log begins here" in error


def test_replay_shows_the_first_decision_that_differs(aloft, cli):
    code, out, _ = cli("replay", aloft[1], "--policy", "greedy", "--json")
    difference = json.loads(out)["difference"]
    assert (code, difference["event"]["id"]) == (1, "a")
    assert difference["logged"]["height_m"] == pytest.approx(33.25, abs=0.01)
    assert difference["replayed"]["height_m"] == pytest.approx(25.5, abs=0.01)


def test_replay_counts_its_decisions_in_words_that_fit_any_number(aloft, cli):
    result = json.loads(cli("replay", aloft[1], "--json")[1])
    counts = f"{result['decisions']} decisions over {result['events']:,} events"
    assert cli("replay", aloft[1])[1] == f"Replayed {counts}, with no difference.\n"


def test_a_log_cannot_make_us_run_its_policy(aloft, cli, tmp_path):
    path, marker = aloft[1], tmp_path / "ran"
    (tmp_path / "p.py").write_text(f"open({str(marker)!r}, 'w')")
    path.write_text(path.read_text().replace('"beta-hedge"', json.dumps(f"{tmp_path}/p.py:x")))
    assert cli("replay", path)[0] == 2
    assert cli("report", path)[0] == 0
    with pytest.raises(InputError, match=r"set flight\.policy"):
        open_mission(make_config(), path)
    assert not marker.exists()


def test_a_resumed_mission_keeps_its_limits_and_mends_a_cut_line(aloft):
    flight, path = aloft
    path.write_bytes(path.read_bytes() + b'{"host_s": 9')
    resumed = open_mission(make_config(flight={"ceiling_m": 500}), path)
    resumed.recorder.record(Now(99.0, 99.0), resumed.restart, None, [])
    resumed.recorder.close()
    assert (
        resumed.mission.members[None].sortie.planner.waypoint
        == flight.mission.members[None].sortie.planner.waypoint
    )
    assert resumed.mission.config.flight.ceiling_m == 120
    assert "changes to [flight] apply from the next mission" in resumed.note
    assert list(MissionLog(path))[-1].item == resumed.restart
    assert not resumed.restart.doubt
    with pytest.raises(InputError, match="another name or barrier"):
        open_mission(make_config(name="elsewhere"), path)


def test_an_attempt_that_never_armed_is_kept_under_another_name(tmp_path):
    path = Flight(step_s=0.5).write_log(tmp_path / "m.jsonl")
    before = path.read_bytes()
    flight = open_mission(make_config(), path)
    flight.recorder.close()
    assert flight.restart is None
    assert (tmp_path / "m.unflown.jsonl").read_bytes() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_what_a_full_disk_refused_is_written_once_there_is_room(tmp_path, monkeypatch):
    monkeypatch.setattr(appender_module, "_MOST_UNWRITTEN_BYTES", 8)
    path, troubles = tmp_path / "m", deque()
    appender = appender_module.Appender(path, troubles, threaded=False)
    descriptor = appender._file.fileno()
    with Path("/dev/full").open("wb") as full, path.open("ab") as roomy:
        os.dup2(full.fileno(), descriptor)
        for line in (b"one\n", b"two\n", b"lost\n"):
            appender.write(line)
        os.dup2(roomy.fileno(), descriptor)
    appender.close()
    assert path.read_bytes() == b"one\ntwo\n"
    assert "No space left" in troubles[0]
    assert "1 record lost" in troubles[1]


@pytest.mark.parametrize("filling", [b"\n", b"\0"])
def test_a_log_that_unpacks_to_far_too_much_is_not_replayed(tmp_path, cli, filling):
    header = gzip.decompress(FLOWN[-1].read_bytes()).partition(b"\n")[0] + b"\n"
    bomb = gzip.compress(header) + gzip.compress(filling * 2**24) * 200
    (path := tmp_path / "bomb.jsonl.gz").write_bytes(bomb)
    code, _, error = cli("replay", path)
    assert (code, "unpacks to over 100 times its size" in " ".join(error.split())) == (2, True)
