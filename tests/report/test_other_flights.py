import json
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import pytest
from pytest import approx

from dronecover import events
from dronecover.coverage.problem import Request
from dronecover.errors import InputError
from dronecover.logs.model import FlightLog, ModeChange
from dronecover.report.analysis import analyse
from dronecover.report.read.other_flight import Task, score_flight
from tests.report.logs import STATION_M, Sortie
from tests.sites import make_config, write_config

TLOG = Path(__file__).parents[1] / "data" / "sitl" / "position-target.tlog"
TARGETS = [Request(230, id="a", time_s=10), Request(150, id="b", time_s=25)]
# The first leg is 25 m and the second 29 m; the optimum goes from (200, 10) to (190, 41).
PILOTED_M, OPTIMUM_M = 25 + math.hypot(20, 21), math.hypot(10, 31)


@pytest.fixture
def piloted(tmp_path):
    """A pilot serves two targets, hovers, and comes home by hand from 40 s on."""
    sortie = Sortie().take_off().wait(6).arrive(215, 30).wait(9).arrive(195, 51).wait(8.2)
    sortie.arrive(STATION_M, 20).arrive(STATION_M, 0).beat("GUIDED", armed=False)
    (flight,) = analyse(sortie.write(tmp_path / "log")).log.flights
    return flight


def score(flights, requests=TARGETS, **options):
    task = Task(make_config(), requests, Path("targets.csv"), **options)
    analysis = score_flight(Path("pilot.tlog"), FlightLog("tlog", tuple(flights)), task)
    return analysis.scored_flight, analysis.score, analysis.log.notes


def dated(flight, requests):
    return [r._replace(time_s=r.time_s + flight.start_utc_s) for r in requests]


def test_a_pilot_is_scored_from_the_first_detection_to_the_turn_for_home(piloted):
    _, result, _ = score([piloted])
    assert (result.flown_m, result.optimum_m) == approx((PILOTED_M, OPTIMUM_M), abs=0.05)
    assert result.part.start_s == 10
    assert "first detection" in result.part.span and "last approach" in result.part.span
    assert result.targets.covered_count == 2 and result.caveats == []


def test_a_return_mode_ends_the_score_unless_it_was_called_off(piloted):
    modes = [ModeChange(0, "LOITER"), ModeChange(12, "RTL"), ModeChange(13, "LOITER")]
    modes += [ModeChange(28, "RTL"), ModeChange(45, "LAND")]
    _, result, _ = score([replace(piloted, modes=tuple(modes))])
    assert result.part.end_s == 28 and "RTL" in result.part.span
    assert result.flown_m == approx(25 + 15, abs=0.1)


def test_the_span_can_be_given(piloted):
    _, result, notes = score([piloted], from_s=8, until_s=20)
    assert (result.part.start_s, result.part.end_s) == (8, 20)
    assert result.flown_m == approx(25, abs=0.05)
    assert "Not scored: 1 detection after the scored part." in notes


def test_early_detections_wait_for_floor_height(piloted):
    _, result, _ = score([piloted], [r._replace(time_s=r.time_s - 100) for r in TARGETS])
    assert "floor height" in result.part.span
    assert (result.flown_m, result.optimum_m) == approx((PILOTED_M, OPTIMUM_M), abs=0.6)


def test_the_optimum_starts_where_the_aircraft_was(piloted):
    _, result, _ = score([piloted], TARGETS[1:])
    assert result.part.problem.start == approx((215, 30), abs=0.01)


def test_missing_a_target_is_not_passed_off_as_a_good_ratio(piloted):
    _, result, _ = score([piloted], [*TARGETS, Request(60, id="missed", time_s=26)])
    assert result.targets.covered_count == 2 and result.ratio < 1
    assert "flatters" in result.caveats[0]


def test_dates_choose_the_flight_and_follow_a_fast_simulation(piloted):
    later = replace(piloted, start_utc_s=piloted.start_utc_s + 900, speedup=5)
    fast = [r._replace(time_s=r.time_s / 5) for r in TARGETS]
    index, result, _ = score([piloted, later], dated(later, fast))
    assert index == 1
    assert result.flown_m == approx(PILOTED_M, abs=0.05)


def test_what_cannot_be_matched_is_refused_with_its_cause(piloted):
    tomorrow = [r._replace(time_s=r.time_s + 86_400) for r in dated(piloted, TARGETS)]
    elsewhere = replace(piloted, track=replace(piloted.track, lat_deg=piloted.track.lat_deg + 1))
    for flights, requests, options, cause in [
        ([piloted], tomorrow, {}, "time zone"),
        ([piloted, piloted], TARGETS, {}, "--flight"),
        ([piloted], TARGETS, {"flight": 2}, "no flight 2"),
        ([piloted], TARGETS, {"from_s": 30, "until_s": 20}, "nothing to score"),
        ([piloted], [*TARGETS, *tomorrow], {}, "mixes"),
        ([replace(piloted, start_utc_s=None)], tomorrow, {}, "does not tell the date"),
        ([elsewhere], TARGETS, {}, "never came within"),
    ]:
        with pytest.raises(InputError, match=cause):
            score(flights, requests, **options)


def test_a_real_tlog_scores_alike_with_iso_epoch_and_relative_times(cli, tmp_path):
    (flight,) = analyse(TLOG).log.flights
    zone = timezone(timedelta(hours=11))
    spellings = [
        lambda time_s: time_s,
        lambda time_s: flight.start_utc_s + time_s / flight.speedup,
        lambda time_s: datetime.fromtimestamp(spellings[1](time_s), UTC).isoformat(),
        lambda time_s: datetime.fromtimestamp(spellings[1](time_s), zone).isoformat(),
    ]
    config, targets = write_config(tmp_path / "site.toml"), tmp_path / "targets.csv"
    results = []
    for spell in spellings:
        rows = [f"a,215,0,{spell(14)}", f"b,180,0,{spell(20)}", f"stray,200,90,{spell(21)}"]
        targets.write_text("\n".join(["id,along_m,cross_m,time", *rows]))
        code, out, _ = cli("report", TLOG, "--config", config, "--detections", targets, "--json")
        assert code == 0
        result = json.loads(out)
        assert "Not scored: 1 detection outside the corridor." in result["notes"]
        results.append([result["mission"][key] for key in ("flown_m", "planned_m", "optimum_m")])
    assert min(results[0]) > 0
    assert all(result == approx(results[0], abs=0.01) for result in results)


def test_without_detections_there_is_no_mission(cli):
    result = json.loads(cli("report", TLOG, "--json")[1])
    assert result["mission"] is None
    assert result["flights"][0]["flown_m"] == approx(183.9, rel=0.01)


def test_half_a_task_is_refused(cli, tmp_path):
    code, out, err = cli("report", TLOG, "--config", write_config(tmp_path / "site.toml"))
    assert (code, out) == (2, "") and "--detections" in err


def test_a_score_leaves_out_a_reset_of_the_estimate(tmp_path):
    """A leg of 25 m, and then a hover in which the estimate moves by 8 m."""
    sortie = Sortie().take_off().station().detect("a", 230).arrive(215, 30).wait(3)
    sortie.log(events.Text(2, "EKF3 lane switch 1"))
    sortie.place = sortie.goal = (223, 30)
    ours = analyse(sortie.wait(6).write(tmp_path / "log"))
    _, theirs, _ = score(ours.log.flights, [Request(230, id="a", time_s=0)], from_s=4, until_s=17)
    assert (ours.score.flown_m, theirs.flown_m) == approx((25, 25), abs=0.1)
