import math
import random
from functools import reduce
from itertools import product

import pytest

from dronecover import DronecoverError, Point, Point3D
from dronecover.coverage import fleet_optimum as module
from dronecover.coverage.fleet_optimum import fleet_optimum
from dronecover.coverage.problem import Problem, Request, widest
from dronecover.coverage.problem_3d import Problem3D, Request3D

LIMITS = {"floor_m": 10, "ceiling_m": 120, "margin_m": 1, "cover_launch": False}


def on_a_line(*stations_m):
    return [Problem(45, 30, start=Point(along_m, 10), **LIMITS) for along_m in stations_m]


def draw(seed):
    dice = random.Random(seed)
    places = [(dice.uniform(-200, 200), dice.uniform(-40, 40)) for _ in range(9)]
    if seed % 2:
        return on_a_line(*(x for x, _ in places[:3])), [Request(*each) for each in places[3:]]
    problems = [
        Problem3D(45, 30, start=Point3D(x, y, 10), bearing_deg=90 + y, **LIMITS)
        for x, y in places[:3]
    ]
    return problems, [Request3D(*each, dice.uniform(-20, 5)) for each in places[3:]]


def by_every_partition(problems, targets):
    def length_m(problem, share):
        region = problem.region_of(reduce(widest, map(problem.faces, share), problem.no_faces))
        return math.inf if region.is_empty else problem.cost_to(problem.start, region)

    return min(
        sum(
            length_m(problem, [t for t, owner in zip(targets, owners, strict=True) if owner == at])
            for at, problem in enumerate(problems)
        )
        for owners in product(range(len(problems)), repeat=len(targets))
    )


@pytest.mark.parametrize("seed", range(8))
def test_it_is_the_best_of_all_partitions(seed):
    problems, targets = draw(seed)
    found = fleet_optimum(problems, targets)
    assert found.is_exact
    assert found.length_m == pytest.approx(by_every_partition(problems, targets))


def test_an_aircraft_that_is_not_needed_stays_where_it_is():
    found = fleet_optimum(on_a_line(0, 20), [Request(0), Request(4)])
    assert found == (0, True, [(0, 10), None])
    assert fleet_optimum(on_a_line(0), []) == (0, True, [None])


def test_beyond_its_limit_of_work_it_gives_a_labelled_lower_bound(monkeypatch):
    problems, targets = draw(1)
    exact = fleet_optimum(problems, targets)
    monkeypatch.setattr(module, "MOST_COLUMNS", 8)
    bound = fleet_optimum(problems, targets)
    assert not bound.is_exact and 0 < bound.length_m <= exact.length_m


@pytest.mark.parametrize("targets", [[Request(0, 500)], [Request(x) for x in (-500, 0, 500)]])
def test_too_few_aircraft_is_an_error(targets):
    with pytest.raises(DronecoverError, match="2 aircraft cannot see all"):
        fleet_optimum(on_a_line(0, 20), targets)
