import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

from dronecover import DronecoverError, Point, Region
from dronecover.coverage import conic
from dronecover.coverage.conic import shortest_path
from dronecover.coverage.offline import path_length_m

START = Point(0.0, 10.0)


def wandering(dice, count, slope):
    regions = []
    for _ in range(count):
        left_m = dice.uniform(-40, 30)
        right_m, floor_m = left_m + dice.uniform(0, 20), dice.choice([10, 10, 18])
        regions.append(Region(left_m, right_m, slope, floor_m, 30, -35, 35))
    return [region for region in regions if not region.is_empty]


def brute_force_m(start, regions):
    """Dynamic programming over points spread along each region's rim and through its inside."""
    places, costs = np.array([start]), np.zeros(1)
    for region in regions:
        heights = np.linspace(region.lowest_m, region.ceiling_m, 401)
        points = [(along, height) for height in heights for along in region.stretch_at(height)]
        for height in heights[[0, -1]]:
            points += [(along, height) for along in np.linspace(*region.stretch_at(height), 150)]
        points = np.array(points + [tuple(p) for p in places if region.contains(Point(*p))])
        legs = np.linalg.norm(points[:, None] - places[None], axis=2)
        places, costs = points, (legs + costs).min(axis=1)
    return costs.min()


def visits_in_order(path, regions):
    at = 0
    for region in regions:
        while math.dist(path[at], region.nearest(path[at])) > 1e-6:
            at += 1
            if at == len(path):
                return False
    return True


@pytest.mark.parametrize("seed", range(12))
def test_it_matches_brute_force(seed):
    dice = random.Random(seed)
    regions = wandering(dice, 5, dice.choice([0.4, 1, 1.7]))
    path = shortest_path(START, regions)
    assert path[0] == START
    assert visits_in_order(path, regions)
    assert -1e-5 < brute_force_m(START, regions) - path_length_m(path) < 0.02


@pytest.mark.parametrize("slope", [0.1, 1, 5])
@pytest.mark.parametrize("drop", [True, False])
def test_it_equals_the_closed_form_while_targets_accumulate(slope, drop, monkeypatch):
    if not drop:
        monkeypatch.setattr(conic, "_binding", lambda start, regions: regions)
    regions = [Region(-3.0 * count, 7.0 * count, slope, 10) for count in range(1, 30)]
    expected_m = math.dist(START, regions[-1].nearest(START))
    assert path_length_m(shortest_path(START, regions)) == pytest.approx(expected_m, rel=1e-6)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e12, 0), (1e90, 0), (1, 1e6)])
def test_scale_and_place_do_not_matter(scale, shift):
    def length_m(k, offset):
        spots = [offset + k * spot for spot in (4, -3, 9, 2, -11)]
        return path_length_m(shortest_path(Point(offset, 0), [Region(x, x, 0.3) for x in spots]))

    assert length_m(scale, shift) / scale == pytest.approx(length_m(1, 0), rel=1e-6)


def test_regions_that_are_single_points_or_hold_everything():
    nothing = Region(math.inf, -math.inf, 1, 10, 30)
    regions = [nothing, Region(0, 60, 1, 10, 30), nothing, Region(-60, 0, 1, 10, 30), nothing]
    assert np.array(shortest_path(START, regions)) == pytest.approx(
        np.array([START, (30, 30), (-30, 30)])
    )
    assert shortest_path(START, [nothing]) == shortest_path(START, []) == [START]


def test_floor_and_ceiling_may_be_equal():
    regions = [Region(x, x, 1, 10, 10) for x in (30, -30, 50)]
    assert path_length_m(shortest_path(START, regions)) == pytest.approx(20 + 40 + 60)


def test_an_empty_region_is_an_error():
    with pytest.raises(DronecoverError, match="empty"):
        shortest_path(START, [Region(-100, 100, 1, 10, 30)])


def test_a_failure_of_the_solver_is_an_error(monkeypatch):
    stalled = SimpleNamespace(solve=lambda: SimpleNamespace(status="MaxIterations"))
    monkeypatch.setattr(conic.clarabel, "DefaultSolver", lambda *arguments: stalled)
    with pytest.raises(DronecoverError, match="MaxIterations"):
        shortest_path(START, [Region(30, 30, 1), Region(-30, -30, 1)])
