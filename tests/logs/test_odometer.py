import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from dronecover.coverage.odometer import Odometer
from tests.logs.tracks import hover, legs, measure, noise, plain_sum, rounded


def test_the_total_runs_to_the_latest_sample_and_bridges_gaps():
    odometer = Odometer()
    assert odometer.total_m == 0
    odometer.add(0, 5, 5, 5)
    assert odometer.total_m == 0
    odometer.add(0.1, 5.3, 5.4, 5)
    assert odometer.total_m == pytest.approx(0.5)
    odometer.add(60, 5.3, 35.4, 45)
    assert odometer.total_m == pytest.approx(50.5)


def test_samples_that_are_not_finite_are_ignored():
    odometer = Odometer()
    for sample in [(0, 0, 0, 0), (1, math.nan, 0, 0), (2, 0, math.inf, 0), (3, 0, 0, 7)]:
        odometer.add(*sample)
    assert odometer.total_m == 7


@pytest.mark.parametrize("rate_hz", [4, 5, 10])
@pytest.mark.parametrize("white_m", [0, 0.01])
def test_short_missions_are_within_one_percent(rate_hz, white_m):
    random = np.random.default_rng(rate_hz)
    for _ in range(20):
        time_s, points, true_m = legs(random, rate_hz, count=4)
        measured_m = measure(time_s, rounded(points + noise(random, time_s, white_m)))
        assert measured_m == pytest.approx(true_m, rel=0.01)


@pytest.mark.parametrize(("white_m", "wander_m"), [(0.02, 0), (0.3, 0), (0.3, 1), (1, 0), (0, 1)])
@pytest.mark.parametrize("rate_hz", [1, 4, 10])
def test_hover_noise_is_not_distance(rate_hz, white_m, wander_m):
    time_s, points = hover(600, rate_hz)
    points += noise(np.random.default_rng(1), time_s, white_m, wander_m)
    assert measure(time_s, points) < (0.15 if wander_m else 0.01) * plain_sum(points)


def test_a_fix_repeated_in_faster_telemetry_is_still_noise():
    time_s, _ = hover(300, 10)
    points = np.repeat(noise(np.random.default_rng(1), time_s[::5], 0.3), 5, axis=0)
    assert measure(time_s, points) < 2


@pytest.mark.parametrize("speed_m_s", [0.05, 1, 10])
def test_steady_flight_through_noise_counts_in_full(speed_m_s):
    time_s, points = hover(2000, 5)
    points[:, 0] = time_s * speed_m_s
    points += noise(np.random.default_rng(1), time_s, 0.3)
    assert measure(time_s, points) == pytest.approx(2000 * speed_m_s, rel=0.01)


@pytest.mark.parametrize(("interval_s", "steps"), [(0.25, 4), (5, 1)])
def test_a_real_zigzag_is_not_noise(interval_s, steps):
    index = np.arange(100 * steps + 1)
    points = np.outer(abs(index % (2 * steps) - steps) * 5 / steps, [1, 0, 0])
    assert measure(index * interval_s, points) == pytest.approx(500)


@pytest.mark.parametrize("rate_hz", [4, 10])
def test_back_and_forth_along_a_line_through_noise(rate_hz):
    time_s, points = hover(60, rate_hz)
    stops_m = np.repeat([0, 20, 12, 30, 25, 50], 2)
    points[:, 0] = np.interp(time_s, np.cumsum([0, *[2, 3] * 5, 30]), stops_m)
    points += noise(np.random.default_rng(1), time_s, 0.02)
    assert measure(time_s, points) == pytest.approx(76, rel=0.01)


def test_asking_for_the_total_does_not_change_it():
    time_s, points, _ = legs(random := np.random.default_rng(1), 5)
    points += noise(random, time_s, 0.3)
    odometer, totals_m = Odometer(), []
    for time, point in zip(time_s, points.tolist(), strict=True):
        odometer.add(time, *point)
        totals_m.append(odometer.total_m)
    assert totals_m[-1] == measure(time_s, points)


def test_it_keeps_no_history():
    time_s, _ = hover(2000, 10)
    samples = np.column_stack([time_s, noise(np.random.default_rng(1), time_s, 0.1)]).tolist()
    odometer = Odometer()
    tracemalloc.start()
    for sample in samples:
        odometer.add(*sample)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 100_000


def test_it_needs_no_numpy():
    code = "import sys, dronecover.coverage.odometer; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
