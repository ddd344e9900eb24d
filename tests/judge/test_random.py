"""A seeded part of the random missions and watches. `python -m tests.judge` runs any range."""

from collections import Counter
from functools import partial

import pytest

from tests.judge import missions, random_sites, watches

MISSION_SEEDS, WATCH_SEEDS = range(120), range(54)


def features_of(run, seeds, folder):
    """The features of each of these runs. None may break a rule."""
    found, broken = [], []
    for seed in seeds:
        (folder / str(seed)).mkdir()
        _, findings, features = run(seed, folder / str(seed))
        broken += [f"seed {seed}: {finding}" for finding in findings[:1]]
        found.append(features)
    assert not broken, "\n".join(broken)
    return found


def counted(runs):
    return Counter(feature for features in runs for feature in features)


def test_a_mission_breaks_no_rule(tmp_path):
    assert counted(features_of(missions.fly, range(2), tmp_path))["coverage judged"]


@pytest.mark.long
@pytest.mark.parametrize("part", range(3))
def test_random_missions_break_no_rule(tmp_path, part):
    found = counted(features_of(missions.fly, MISSION_SEEDS[part::3], tmp_path))
    assert found["coverage judged"] >= 20
    assert {"straight", "bent", "hills", "zones", "crash", "takeover"} <= set(found)
    assert {"second_path", "time to live", "late troubles"} <= set(found)
    assert {"detail", "stated error", "moving targets", "following judged"} <= set(found)


@pytest.mark.long
@pytest.mark.timeout(900)
def test_random_watches_break_no_rule(tmp_path):
    runs = features_of(watches.stand, WATCH_SEEDS, tmp_path)
    reliefs = counted(features for features in runs if "relief judged" in features)
    assert reliefs["relief judged"] >= len(runs) / 4
    assert {*random_sites.SHAPES, "hills", "zones", "polygon"} <= set(reliefs)
    found = set(counted(runs))
    assert {"2 aloft at rest", "a target left out", "giving way judged"} <= found
    assert {"second_path", "dead_link", "time to live", "late troubles"} <= found
    assert {"detail", "stated error", "moving targets", "following judged"} <= found


@pytest.mark.long
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(910, id="a braking aircraft is sent no nearer to another"),
        pytest.param(1454, id="the aircraft of the nearest pad has no room"),
        pytest.param(1690, id="a group only just fits"),
        pytest.param(1887, id="a target lies between the pads of two others"),
    ],
)
def test_a_watch_that_once_broke_a_rule(tmp_path, seed):
    features_of(partial(watches.troubled, has_extras=False), [seed], tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(56, id="another's pad keeps an aircraft from one of its targets"),
        pytest.param(171, id="parked aircraft close the way home"),
        pytest.param(422, id="each waypoint brakes an aircraft that must give way"),
        pytest.param(582, id="a relief moves to a better place while the giver is near"),
        pytest.param(848, id="a target lies at the very edge of a picture"),
        pytest.param(881, id="the aircraft at hand is already kept from its own targets"),
        pytest.param(1109, id="a relief has no need to leave its place aside"),
        pytest.param(1481, id="two on their way home stand over each other's pads"),
    ],
)
def test_a_watch_with_every_draw_that_once_broke_a_rule(tmp_path, seed):
    features_of(partial(watches.stand, has_sensing=False), [seed], tmp_path)


@pytest.mark.long
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(55, id="a target is left out while it moves, and its fixes then stop"),
        pytest.param(544, id="an aircraft is turned back beside another while it gathers speed"),
        pytest.param(1615, id="PX4 brakes for a waypoint beside the fence, and gets a new goal"),
    ],
)
def test_a_watch_with_moving_targets_that_once_broke_a_rule(tmp_path, seed):
    features_of(watches.stand, [seed], tmp_path)


def test_a_restart_on_the_way_home_does_not_count_the_absence_as_a_lost_position(tmp_path):
    features_of(partial(missions.fly, has_sensing=False), [1188], tmp_path)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(7767, id="a return near the pad keeps the ceiling from where it would stop"),
        pytest.param(5866, id="wind tilts a body-fixed camera at the ceiling"),
    ],
)
def test_a_mission_that_once_broke_a_rule(tmp_path, seed):
    features_of(partial(missions.fly, has_extras=False), [seed], tmp_path)
