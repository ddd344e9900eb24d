"""The estimate of a target's place, motion and error, against targets whose truth is known."""

import math
import random

import pytest

from dronecover.mission.track import Fix, Track


def estimates(path, *, seed=0, noise_m=2.0, error_m=3.0, interval_s=1.0, duration_s=120):
    """Yields each time, with the track as it is after that time's fix."""
    rng, track = random.Random(seed), None
    for number in range(round(duration_s / interval_s)):
        time_s = number * interval_s
        noise = complex(rng.gauss(0, noise_m), rng.gauss(0, noise_m))
        fix = Fix(path(time_s) + noise, time_s, error_m)
        if track is None:
            track = Track(fix)
        else:
            track.take(fix)
        yield time_s, track


@pytest.mark.parametrize("velocity", [1.4, 3j, -5 + 5j])
@pytest.mark.parametrize("interval_s", [0.2, 1, 5])
def test_a_steady_course_is_found_and_foreseen(velocity, interval_s):
    misses_m = [
        abs(track.spot_at(time_s + 3) - velocity * (time_s + 3))
        for time_s, track in estimates(lambda t: velocity * t, interval_s=interval_s)
        if time_s > 30
    ]
    assert sorted(misses_m)[len(misses_m) // 2] < 3.5


@pytest.mark.parametrize("stated_m", [0, 3])
def test_someone_who_stands_is_never_taken_to_move(stated_m):
    for seed in range(10):
        for _, track in estimates(lambda t: 0j, seed=seed, noise_m=3, error_m=stated_m):
            assert track.course_mps == 0


def test_a_walkers_course_is_sure_most_of_the_time():
    courses = [track.course_mps for time_s, track in estimates(lambda t: 1.4 * t) if time_s > 15]
    sure = [each for each in courses if each]
    assert len(sure) > 0.8 * len(courses)
    assert max(abs(each - 1.4) for each in sure) < 1


@pytest.mark.parametrize("noise_m", [1, 4, 10])
def test_scatter_that_nobody_stated_is_learnt(noise_m):
    *_, (_, track) = estimates(lambda t: 1.4 * t, noise_m=noise_m, error_m=0)
    assert track.fix_error_m == pytest.approx(1.5 * noise_m, rel=0.3)


def test_a_stated_error_is_kept_however_calm_the_fixes_are():
    *_, (_, track) = estimates(lambda t: 0j, noise_m=0.1, error_m=8)
    assert (track.fix_error_m, track.error_m) == pytest.approx((8, 8))


def test_the_truth_stays_within_the_deviation_through_stops_and_turns():
    def path(time_s):
        return 1.5 * min(time_s, 40) + 3j * min(max(time_s - 60, 0), 30)

    shares = [
        abs(track.spot_at(time_s + 3) - path(time_s + 3)) / track.deviation_at_m(time_s + 3)
        for time_s, track in estimates(path)
        if track.is_established
    ]
    assert sum(share < 2.3 for share in shares) > 0.93 * len(shares)


@pytest.mark.parametrize(("last_s", "expected"), [(30, 0), (60, 200)], ids=["stray", "jump"])
def test_one_stray_fix_is_passed_over_and_two_are_a_jump(last_s, expected):
    for time_s, track in estimates(lambda t: 200 * (30 <= t <= last_s), duration_s=40):
        if time_s >= 30:
            assert abs(track.spot_at(time_s) - expected * (time_s > 30)) < 12


def test_fixes_at_one_time_or_out_of_order_leave_it_finite():
    rng, track = random.Random(0), Track(Fix(0j, 0, 0))
    for _ in range(2000):
        spot = complex(rng.choice([0, 1e-9, 3, 5e4]), rng.choice([0, -2]))
        track.take(Fix(spot, rng.choice([0, 1, 1, -30, 1e5]), rng.choice([0, 1e-3, 1000])))
        numbers = abs(track.spot_at(1e5)), track.deviation_at_m(1e5), track.error_m
        assert all(map(math.isfinite, numbers))
