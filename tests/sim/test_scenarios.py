import itertools
import statistics

import pytest

import dronecover
from dronecover.coverage.adversary import geometric_requests
from dronecover.errors import InputError
from dronecover_sim.scenarios import SCENARIOS, Stage, scenario


def places(announcements):
    return [payload["along_m"] for _, payload in announcements if "along_m" in payload]


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_fixes_the_scenario(name):
    assert scenario(name, 1, 400, 200) == scenario(name, 1, 400, 200)
    assert scenario(name, 1, 400, 200) != scenario(name, 2, 400, 200)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize(("length_m", "station_m"), [(400, 200), (400, 3), (400, 399), (5, 2)])
def test_targets_come_in_order_on_the_barrier_and_within_reach(name, length_m, station_m):
    announcements = scenario(name, 3, length_m, station_m)
    times = [time_s for time_s, _ in announcements]
    assert times == sorted(times) and times[0] >= 0
    reach_m = 75 if name in ("walker", "standing") else 70.01
    assert all(0 <= m <= length_m and abs(m - station_m) <= reach_m for m in places(announcements))


@pytest.mark.parametrize("policy", ["straight-up", "greedy", "beta-hedge"])
@pytest.mark.parametrize("seed", range(5))
def test_half_of_the_demo_targets_move_every_policy(policy, seed):
    offsets_m = [m - 200 for m in places(scenario("demo", seed, 400, 200))]
    assert [m > 0 for m in offsets_m] == [False, True, True, False, True, True] and abs(
        offsets_m[0]
    ) > 11
    waypoints = dronecover.plan(offsets_m, half_angle_deg=45, policy=policy).waypoints
    moves = [b.height_m > a.height_m + 1 for a, b in itertools.pairwise(waypoints)]
    assert moves == [True, False, False, True, False]


def test_one_sided_targets_widen_on_the_side_that_has_room():
    along_m = places(scenario("one-sided", 1, 400, 400))
    assert along_m == sorted(along_m, reverse=True) and along_m[0] < 390


def test_the_adversary_is_the_geometric_sequence_at_the_largest_scale_that_fits():
    offsets_m = [m - 30 for m in places(scenario("adversary", 1, 400, 30, half_angle_deg=40))]
    requests = geometric_requests(40, 6)
    assert offsets_m == pytest.approx([-30 * r / requests[-1] for r in requests], abs=0.006)


@pytest.mark.parametrize("name", ["walker", "standing"])
def test_tracks_come_at_2_hz_with_a_metre_of_noise(name):
    stage = Stage(400, 200)
    track = scenario(name, 1, 400, 200, duration_s=600)
    true_m = stage.walker_m if name == "walker" else lambda _: stage.standing_m
    errors_m = [payload["along_m"] - true_m(time_s) for time_s, payload in track]
    assert len(track) == 1200
    assert statistics.mean(errors_m) == pytest.approx(0, abs=0.1)
    assert statistics.stdev(errors_m) == pytest.approx(1, abs=0.07)


def test_the_walker_keeps_its_pace_and_turns_at_the_end():
    stage = Stage(400, 200, reach_m=60)
    assert [stage.walker_m(s) for s in (0, 10, 40, 50, 120)] == [200, 215, 260, 245, 140]


@pytest.mark.parametrize(("name", "count"), [("crowd", 10), ("watch", 40)])
def test_everybody_leaves_once_and_for_good(name, count):
    present, left = set(), set()
    for _, payload in scenario(name, 1, 400, 200):
        assert payload["id"] not in left
        if payload.get("gone"):
            present.remove(payload["id"])
            left.add(payload["id"])
        else:
            present.add(payload["id"])
    assert (len(present), len(left)) == (0, count)


def test_the_crowd_gathers_before_it_disperses():
    crowd = scenario("crowd", 1, 400, 200)
    gathered, everywhere = places(crowd[:10]), places(crowd)
    assert max(gathered) - min(gathered) < 15
    assert max(everywhere) - min(everywhere) > 70


def test_the_watch_lasts_two_hours():
    assert 6000 < scenario("watch", 1, 400, 200)[-1].time_s <= 7200


@pytest.mark.parametrize(
    ("name", "station_m", "options", "message"),
    [
        ("walkr", 200, {}, "did you mean walker"),
        ("demo", 401, {}, "not on the barrier"),
        ("demo", 200, {"count": 0}, "at least 1"),
        ("demo", 200, {"reach_m": float("nan")}, "reach"),
        ("walker", 200, {"duration_s": float("inf")}, "duration"),
        ("adversary", 0, {}, "both sides"),
        ("adversary", 200, {"count": 5000}, "at most"),
    ],
)
def test_bad_arguments_are_named(name, station_m, options, message):
    with pytest.raises(InputError, match=message):
        scenario(name, 1, 400, station_m, **options)
