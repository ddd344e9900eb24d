"""A planner that is restored from its memory goes on as the one that never stopped."""

import json
import random

import pytest

from dronecover.coverage.planner import Planner
from dronecover.coverage.planner_3d import Planner3D
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.region import Point
from dronecover.mission.planners.lifted import lifted

VERSION_1_KEYS = ("along_m", "height_m", "left_m", "right_m", "floor_m")


def restored(planner, policy, memory=None):
    memory = json.loads(json.dumps(memory or planner.memory(), allow_nan=False))
    table = planner.targets
    twin = type(planner)(planner.problem, policy)
    twin.restore(memory, table.served.values(), table.left_out.values())
    return twin


def keep_names(planner, most):
    """The oldest of the served lose their names, as in a full table of targets."""
    planner.targets.merge(list(planner.targets.served)[:-most])


@pytest.mark.parametrize("seed", range(30))
def test_a_restart_before_every_request_changes_nothing(seed):
    dice = random.Random(seed)
    problem = Problem(
        dice.choice([20, 45, 55]),
        start=Point(0, 10),
        floor_m=10,
        ceiling_m=dice.choice([60, 1000]),
        margin_m=1,
        climb_weight=dice.choice([1, 2]),
        cover_launch=dice.random() < 0.5,
        dead_band_m=dice.choice([0, 20]),
        descend_after_s=dice.choice([None, 2]),
        return_to_station=dice.random() < 0.5,
    )
    planner, twin = Planner(problem, "minimax"), Planner(problem, "minimax")
    names, most = dice.choice([4, 10**6]), dice.choice([3, 100])
    for step in range(40):
        twin = restored(twin, "minimax")
        place = (dice.gauss(0, 2 * step), dice.choice([0, 15]))
        request = Request(*place, f"t{dice.randrange(names)}", dice.randrange(2), time_s=step)
        request = request._replace(gone=dice.random() < 0.2)
        for each in (planner, twin):
            each.advance(step)
            each.submit(request)
            keep_names(each, most)
        assert twin.memory() == planner.memory()
        assert twin.next_due_s == planner.next_due_s
        assert list(twin.targets.left_out) == list(planner.targets.left_out)


def test_the_keys_of_a_version_1_decision_are_enough_and_keep_merged_targets_in_view():
    planner = Planner(Problem(), "minimax")
    for along_m in (40, -30, 1, 2):
        planner.submit(Request(along_m))
    keep_names(planner, 2)
    memory = {key: planner.memory()[key] for key in VERSION_1_KEYS} | {"merged": {"count": 2}}
    twin = restored(planner, lambda last, region: pytest.fail("asked about the past"), memory)
    twin.submit(Request(1, gone=True))
    assert (twin.waypoint, twin.region[:2]) == (planner.waypoint, (-30, 40))
    assert twin.optimum.length_m == pytest.approx(planner.optimum.length_m)


def test_a_target_that_came_after_the_memory_is_covered_at_the_next_advance():
    planner = Planner(Problem(), "greedy")
    planner.submit(Request(10))
    memory, before = planner.memory(), planner.waypoint
    planner.submit(Request(-50, time_s=7))
    twin = restored(planner, "greedy", memory)
    assert (twin.waypoint, twin.next_due_s) == (before, 7)
    twin.advance(7)
    assert twin.waypoint == planner.waypoint


def test_minimax_keeps_its_history_on_a_straight_barrier_with_hills():
    policy = lifted("minimax", Problem(), 0.0)
    planner = Planner3D(Problem3D(), policy)
    for x_m in (10, -25, 60):
        planner.submit(Request3D(x_m))
    twin = restored(planner, policy)
    for each in (planner, twin):
        each.submit(Request3D(-150))
    assert twin.waypoint == planner.waypoint
