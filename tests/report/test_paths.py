"""A moving target is judged where it was, by logs whose truth is known."""

import json
import math
import random
import statistics

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import make_smoothing_spline

from dronecover import events
from dronecover.report.analysis import analyse
from dronecover.report.read import watch as watch_reader
from dronecover.report.score import legs
from dronecover.report.score.smoothing import Splines
from tests.judge import chases
from tests.report import walks
from tests.report.logs import Sortie
from tests.report.walks import WIDE, follow, launched, report_fix

BAR = 0.03
REACH_M = 10 * WIDE
"""How far along the barrier the aircraft sees from its station."""
both_kinds = pytest.mark.parametrize("kind", ["mission", "watch"])


@pytest.fixture
def report(tmp_path):
    return lambda book: analyse(book.log(events.Tick()).write(tmp_path / "log"))


def walk(book, first_m, speed_mps, count, **said):
    """A fix each second."""
    for second in range(count):
        report_fix(book, "t", (first_m + speed_mps * second, 0), **said).wait(1)
    return book


@pytest.mark.parametrize("every_s", [1, 5])
@pytest.mark.parametrize("speed_mps", [1.4, 3.5, 7])
@pytest.mark.parametrize(("kind", "follows_well"), [("mission", False), ("watch", True)])
def test_the_time_in_view_is_within_three_points(report, kind, follows_well, speed_mps, every_s):
    goal = walks.ahead if follows_well else walks.at_the_edge(1)
    book, truth = follow(kind, walks.steady(speed_mps), goal, every_s=every_s)
    assert truth > 0.95 if follows_well else truth < 0.15
    assert report(book).targets.in_view_share == approx(truth, abs=BAR)


@both_kinds
@pytest.mark.parametrize(
    "detector",
    [{}, {"error_m": 0}, {"late_s": 3, "is_timed": True}, {"late_s": 0, "noise_m": 0}],
    ids=["usual", "states no error", "late and says so", "exact"],
)
def test_a_runner_who_weaves_and_stops_and_is_often_lost(report, kind, detector):
    book, truth = follow(kind, walks.wandering(3.5), walks.at_the_edge(7), **detector)
    assert 0.2 < truth < 0.8
    assert report(book).targets.in_view_share == approx(truth, abs=BAR)


@pytest.mark.long
@pytest.mark.parametrize(("speed_mps", "inside_m"), [(1.4, 2.4), (7, 16)])
def test_a_target_that_rides_the_edge_is_judged_without_bias(report, speed_mps, inside_m):
    """A decimetre is worth several points here, and the mean of all fixes is off by as much."""
    errors = []
    for seed in range(12):
        course, goal = walks.steady(speed_mps), walks.at_the_edge(inside_m)
        book, truth = follow("mission", course, goal, seed=seed)
        assert 0.05 < truth < 0.6
        errors.append(report(book).targets.in_view_share - truth)
    assert abs(statistics.mean(errors)) < BAR


@both_kinds
def test_a_picture_that_is_crossed_between_two_fixes_has_seen_the_target(report, kind):
    book, _ = launched(kind)
    for east_m in (50, 85, 120, 155):
        report_fix(book, "t", (east_m, 0)).wait(5)
    (target,) = report(book.detect("t")).targets
    assert target.time_to_cover_s == approx((50 - REACH_M) / 7, abs=0.2)
    assert target.in_view_s == approx(2 * REACH_M / 7, abs=0.2)
    assert target.unknown_s == 0


@pytest.mark.parametrize(
    ("said", "age_s"), [({}, 0), ({"age_s": 4.0}, 4), ({"error_m": 3.0}, 0.5), ({"age_s": 0.0}, 0)]
)
def test_a_fix_is_placed_when_it_was_taken(report, said, age_s):
    (target,) = report(walk(launched("mission")[0], 70, 2, 40, **said)).targets
    assert target.time_to_cover_s == approx((30 - REACH_M) / 2 - age_s + 0.1, abs=0.11)


@both_kinds
@pytest.mark.parametrize(("after_s", "east_m", "is_noted"), [(2, 400, False), (21, 130, True)])
def test_a_jump_or_a_long_silence_is_no_path(report, kind, after_s, east_m, is_noted):
    book, _ = launched(kind)
    found = report(book.detect("t", 70, 0).wait(after_s).detect("t", east_m, 0).wait(30))
    assert (found.targets.covered_count, found.targets.unknown_s) == (0, 0)
    assert any("turned up elsewhere" in note for note in found.notes) == is_noted


@both_kinds
def test_the_place_is_unknown_once_the_fixes_stop_in_mid_move(report, kind):
    book, _ = launched(kind, detections={"time_to_live_s": 60})
    found = report(walk(book, 94, 1, 8).wait(200))
    (target,) = found.targets
    # The last fix is at 7 s. The next is due a second later, and overdue after two more.
    assert (target.in_view_s, target.out_of_view_s, target.unknown_s) == approx((10, 0, 57))
    assert found.verdict.startswith("In view 100% of") and "57 s with no known" in found.verdict
    assert any("stopped in mid-move" in note for note in found.notes)
    assert found.summary()[kind]["unknown_s"] == approx(57)
    assert found.targets.stays.until_s.max() == approx(target.appeared_s + 10)


@pytest.mark.parametrize(("speed_mps", "is_glimpse"), [(12, True), (4, False)])
def test_a_glimpse_of_a_moving_target_is_part_of_the_wait(report, speed_mps, is_glimpse):
    (book, _), count = launched("watch"), 120 // speed_mps
    walk(book, 40, speed_mps, count)
    walk(book, 160, -4, 15)
    (target,) = report(walk(book, 100, 0, 20)).targets
    assert (target.out_of_view_s == 0, target.time_to_cover_s > count) == (is_glimpse, is_glimpse)
    assert target.too_coarse_s == 0


def test_a_log_that_ends_in_mid_move_loses_nothing(report):
    watch = report(walk(launched("watch")[0], 94, 1, 8)).watch
    assert (watch.gaps, watch.targets.unknown_s, watch.in_view_share) == ([], 0, approx(1))


def test_an_unknown_place_is_no_gap_but_is_part_of_the_wait(report):
    book, _ = launched("watch")
    walk(book, 50, 1, 8).wait(32)
    walk(book, 94, 1, 8).wait(32)
    watch = report(walk(book, 94, 1, 8).detect("t")).watch
    (target,) = watch.targets
    assert (target.time_to_cover_s, target.in_view_s, target.unknown_s) == approx((40, 18, 60))
    assert (watch.gaps, watch.in_view_share) == ([], approx(18 / 58))


@both_kinds
def test_a_target_that_stopped_before_its_last_fix_stays_there(report, kind):
    book, _ = launched(kind, detections={"time_to_live_s": 60})
    walk(walk(book, 94, 1.5, 8), 106, 0, 2)
    (target,) = report(book.wait(200)).targets
    assert (target.in_view_s, target.out_of_view_s, target.unknown_s) == approx((69, 0, 0))


@both_kinds
@pytest.mark.parametrize("error_m", [0.0, 3.0])
def test_noise_is_not_taken_for_motion(report, kind, error_m):
    (book, _), chance = launched(kind, detections={"time_to_live_s": 60}), random.Random(2)
    spots = [(chance.gauss(106, 2), chance.gauss(2, 2)) for _ in range(100)]
    assert sum(east_m > 100 + REACH_M for east_m, _ in spots) > 5
    for spot in spots:
        report_fix(book, "t", spot, error_m=error_m).wait(1)
    (target,) = report(book.wait(100)).targets
    assert (target.in_view_s, target.out_of_view_s, target.unknown_s) == approx((159, 0, 0))


def test_fixes_from_before_the_station_are_part_of_the_path(report):
    sortie = Sortie()
    for second in range(5):
        sortie.log(events.Detection("t", 190 + 2 * second)).wait(1)
    found = report(sortie.take_off().station().wait(20))
    assert (found.targets.covered_count, found.targets.unknown_s) == (0, approx(20))


def test_how_a_watch_is_read_changes_no_path(monkeypatch, report):
    book, _ = follow("watch", walks.wandering(3.5), walks.at_the_edge(7))
    book.wait(100)
    found = []
    for stretch_s in (1e9, 60, 7.3):
        monkeypatch.setattr(watch_reader, "_STRETCH_S", stretch_s)
        text = json.dumps(report(book).watch.summary())
        found.append(json.loads(text, parse_float=lambda number: round(float(number), 5)))
    assert found[0]["gap_count"] > 2 and found[0]["unknown_s"] > 90
    assert found[0] == found[1] == found[2]


def test_a_flood_is_judged_at_longer_steps(monkeypatch, report):
    book, truth = follow("mission", walks.wandering(1.4), walks.at_the_edge(4), noise_m=0, late_s=0)
    monkeypatch.setattr(legs, "_MOST_PIECES", 500)
    assert report(book).targets.in_view_share == approx(truth, abs=BAR)


@both_kinds
def test_any_fixes_give_figures_that_add_up(report, kind):
    (book, _), chance = launched(kind), random.Random(5)
    for _ in range(3000):
        said = {"error_m": chance.choice([0, 0.01, 3, 1e9]), "age_s": chance.choice([None, 0, 25])}
        spot = (chance.gauss(100, chance.choice([0, 3, 50])), 0)
        report_fix(book, f"t{chance.randrange(4)}", spot, **said)
        book.wait(chance.choices([0, 0.2, 30], [70, 29.7, 0.3])[0])
    found = report(book)
    assert len(found.targets) == 4
    for each in found.targets:
        parts_s = (each.time_to_cover_s, each.in_view_s, each.out_of_view_s, each.unknown_s)
        assert math.fsum(parts_s) == approx(book.time_s - each.appeared_s)


@pytest.mark.long
@pytest.mark.parametrize("site", ["straight", "bent"])
def test_every_policy_gets_the_estimates_that_the_flight_had(tmp_path, site):
    figures = chases.walker(1, tmp_path, site, duration_s=90, is_watch=False)
    score = analyse(figures.field.log).score
    assert score.targets.in_view_share == approx(figures.truth.share, abs=BAR)
    assert score.planned_on_estimates
    assert score.policies_m[score.part.policy] == approx(score.planned_m, rel=0.02)
    assert all(1 <= each / score.optimum_m < 1.4 for each in score.policies_m.values())
    assert 1 <= score.planned_m / score.optimum_m < 1.4


def test_the_splines_are_those_of_scipy():
    chance = np.random.default_rng(1)
    time_s, spots = np.arange(10) + chance.uniform(0, 0.4, 10), chance.normal(0, 5, (10, 2))
    curve, weights, stiffnesses_s3 = np.repeat([0, 1], 5), chance.uniform(1, 3, 10), [0.0, 2.0]
    splines = Splines(curve, time_s, spots, weights, np.array(stiffnesses_s3))
    for number, stiffness_s3 in enumerate(stiffnesses_s3):
        own = curve == number
        at_s = np.linspace(time_s[own][0], time_s[own][-1], 30)
        shares = weights[own] / weights[own].mean()
        expected = make_smoothing_spline(time_s[own], spots[own, 0], shares, stiffness_s3)(at_s)
        assert splines.at(np.full(30, number), at_s)[:, 0] == approx(expected)
