"""A restart reads a checkpoint and the facts after it, whichever release wrote the log."""

import gzip
import json
import os
from pathlib import Path

import pytest

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.mission.status import status
from dronecover.record import recorder
from dronecover.record.computer_clock import ComputerClock
from dronecover.record.facts import Facts
from dronecover.record.mission_log import CHECKPOINT, MissionLog, Record, header_line, record_text
from dronecover.record.recovery import recover, take_all
from dronecover.record.resume import open_mission
from tests.mission.harness import covering
from tests.sites import make_config

RELEASED = Path(__file__).parents[1] / "data" / "missions" / "v1"


def resumed(path, config=None):
    logged = open_mission(config or MissionLog(path).config, path, threaded=False)
    logged.recorder.close()
    logged.mission.handle(logged.mission.now.host_s + 1, logged.restart)
    return logged.mission


@pytest.fixture
def checkpointed(tmp_path, monkeypatch):
    """A flight with more targets than it keeps by name, written with many checkpoints."""
    monkeypatch.setattr(recorder, "_CHECKPOINT_BYTES", 20_000)
    flight = covering(flight={"policy": "minimax"}, detections={"max_targets": 20})
    for number in range(30):
        flight.detect(200 + (-1) ** number * 2 * number, f"t{number}").run(0.5)
    flight.detect(399, "far").detect(1, "other end").detect(0, "t29", gone=True).run(3)
    flight.order("hold")
    flight.run(1)
    writer = recorder.Recorder(path := tmp_path / "m.jsonl", threaded=False)
    started = MissionLog(flight.write_log(tmp_path / "plain.jsonl")).started
    writer.begin(header_line(flight.config, started), Facts())
    caused = []
    for host_s, clock_s, item in flight.records:
        if isinstance(item, events.Event):
            caused.append((Now(host_s, clock_s), item, None, []))
        else:
            caused[-1][3].append((None, item))
    for each in caused:
        writer.record(*each)
    writer.close()
    return flight, path


def test_a_checkpoint_and_its_tail_give_what_the_whole_log_gives(checkpointed):
    flight, path = checkpointed
    assert path.read_bytes().count(CHECKPOINT) > 3
    whole = Facts()
    take_all(whole, (Record(*record) for record in flight.records))
    assert recover(MissionLog(path)).facts.snapshot() == whole.snapshot()
    after, before = status(resumed(path)), flight.status
    for key in ("state", "target_count", "uncovered", "waypoint", "planned_m", "optimum_m"):
        assert after[key] == pytest.approx(before[key])


def test_nothing_before_the_last_checkpoint_is_read(checkpointed):
    _, path = checkpointed
    expected, data = recover(MissionLog(path)).facts.snapshot(), path.read_bytes()
    header_end, last = data.index(b"\n") + 1, data.rindex(b"\n" + CHECKPOINT)
    path.write_bytes(data[:header_end] + b"\0" * 1000 + data[last:])
    facts, doubt = recover(MissionLog(path))
    assert (facts.snapshot(), doubt) == (expected, "")


def test_a_damaged_checkpoint_is_passed_over_for_the_one_before(checkpointed):
    _, path = checkpointed
    expected, data = recover(MissionLog(path)).facts.snapshot(), path.read_bytes()
    at = data.index(b'"along_m":', data.rindex(CHECKPOINT)) + 10
    path.write_bytes(data[:at] + b"9" + data[at + 1 :])
    facts, doubt = recover(MissionLog(path))
    assert (facts.snapshot(), doubt) == (expected, "")


def test_the_drain_of_the_battery_is_not_forgotten():
    flight = covering(step_s=0.5).detect(390)
    flight.toy.drain_pct_per_s = 0.02
    flight.run(130)
    measured = flight.mission.members[None].aircraft.conditions.drain.pct_per_s
    after = flight.crash(1).mission.members[None].aircraft.conditions.drain.pct_per_s
    assert after == pytest.approx(measured, rel=0.5) != pytest.approx(100 / 600, rel=0.5)


def cut_released_log(tmp_path, name, is_last):
    """A released flight on real firmware, as a crash just after some record would have left it."""
    lines = gzip.decompress((RELEASED / f"{name}.jsonl.gz").read_bytes()).splitlines(keepends=True)
    records = [json.loads(line) if line.strip() else {} for line in lines]
    end = max(index for index, record in enumerate(records) if is_last(record))
    (path := tmp_path / "m.jsonl").write_bytes(b"".join(lines[: end + 1]))
    return path, records


@pytest.mark.parametrize("name", [path.name[:-9] for path in sorted(RELEASED.iterdir())])
def test_a_released_log_resumes_in_its_state_with_its_plan_and_distance(tmp_path, name):
    def is_homeward(record):
        return record.get("state") in ("returning", "landing", "overridden")

    path, records = cut_released_log(tmp_path, name, is_homeward)
    kept = records[: len(path.read_bytes().splitlines())]
    decision = [record for record in kept if record.get("type") == "decision"][-1]
    found = status(resumed(path))
    assert found["state"] == kept[-1]["state"]
    assert found["waypoint"] == pytest.approx({k: decision[k] for k in ("along_m", "height_m")})
    assert found["planned_m"] == pytest.approx(decision["planned_m"])
    assert found["flown_m"] == pytest.approx(records[-1]["flown_m"], rel=0.01)


def test_a_released_logs_hold_stays_a_hold(tmp_path):
    path, _ = cut_released_log(tmp_path, "fence-refusal", lambda r: r.get("state") == "holding")
    mission = resumed(path)
    assert mission.state == "holding"
    assert "refused the waypoint" in mission.members[None].aircraft.cruise.hold_reason


def test_a_released_log_that_was_resumed_still_opens_whole(tmp_path):
    path, _ = cut_released_log(tmp_path, "minimax", lambda r: r.get("type") == "decision")
    count = sum(1 for _ in MissionLog(path))
    logged = open_mission(MissionLog(path).config, path, threaded=False)
    now = logged.mission.now
    logged.recorder.record(now, logged.restart, None, [(None, actions.Hold("test"))])
    logged.recorder.close()
    log = MissionLog(path)
    assert (sum(1 for _ in log), log.skipped) == (count + 2, [])
    assert resumed(path).members[None].aircraft.cruise.hold_reason == "test"


def test_the_latest_log_is_found_although_the_wall_clock_stepped_back(tmp_path):
    config = make_config(log={"directory": tmp_path})

    def open_at(wall_s, boot):
        clock = ComputerClock(lambda: 50.0, lambda: wall_s, lambda: boot)
        logged = open_mission(config, None, kind="watch", clock=clock, threaded=False)
        logged.recorder.close()
        os.utime(logged.recorder.path, (wall_s, wall_s))
        return logged.recorder.path

    with open_at(2e9, "earlier").open("a") as finished:
        finished.write(record_text(1, 1, actions.StateChange("ended")) + "\n")
    os.utime(finished.name, (2e9, 2e9))
    assert open_at(1e9, "now") == open_at(1e9 + 5, "now") != Path(finished.name)
