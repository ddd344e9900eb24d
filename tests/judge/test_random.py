"""A seeded part of the random missions and watches. `python -m tests.judge` runs any range."""

import pytest

from tests.judge import missions, watches


def features_of(run, seeds, folder):
    """How many of these runs had each feature. None may break a rule."""
    found = []
    for seed in seeds:
        (folder / str(seed)).mkdir()
        _, findings, features = run(seed, folder / str(seed))
        assert not findings, f"seed {seed}: {findings[0]}"
        found += features
    return found


def test_a_mission_breaks_no_rule(tmp_path):
    assert "coverage judged" in features_of(missions.fly, range(2), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 120, 40))
def test_random_missions_break_no_rule(tmp_path, first):
    found = features_of(missions.fly, range(first, first + 40), tmp_path)
    assert found.count("coverage judged") >= 20
    assert {"straight", "bent", "hills", "zones", "crash", "takeover"} <= set(found)


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, 16, 8))
def test_random_watches_break_no_rule(tmp_path, first):
    assert "2 aloft at the end" in features_of(watches.stand, range(first, first + 8), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(910, id="a braking aircraft is sent no nearer to another"),
        pytest.param(1454, id="the aircraft of the nearest pad has no room"),
        pytest.param(1690, id="a group only just fits"),
    ],
)
def test_a_watch_that_once_broke_a_rule(tmp_path, seed):
    features_of(watches.stand, [seed], tmp_path)


def test_a_return_near_the_pad_keeps_the_ceiling_from_where_it_would_stop(tmp_path):
    features_of(missions.fly, [7767], tmp_path)
