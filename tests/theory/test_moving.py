"""Targets that move and leave: never forgetting them, and the optimum under the same settings."""

import math
import random
from dataclasses import replace

import pytest

from dronecover import Point, Point3D
from dronecover.coverage.bound_optimum import bound_optimal_path
from dronecover.coverage.offline import path_length_m, plan_requests, planner_for
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.problem_3d import Problem3D, Request3D


def hover(is_3d, angle=45, **settings):
    make, start = (Problem3D, Point3D(0, 0, 10)) if is_3d else (Problem, Point(0, 10))
    return make(angle, start=start, floor_m=10, **{"cover_launch": False} | settings)


def at(is_3d, x_m, y_m=0.0, **fields):
    return Request3D(x_m, y_m, **fields) if is_3d else Request(x_m, **fields)


def wander(is_3d, seed):
    dice = random.Random(seed)
    return [
        at(
            is_3d, dice.gauss(0, 20 * step), dice.gauss(0, 20 * step), id=dice.choice("ab")
        )._replace(gone=dice.random() < 0.15)
        for step in range(1, 10)
    ]


both = pytest.mark.parametrize("is_3d", [False, True])


@both
@pytest.mark.parametrize("angle", [45, 60])
def test_from_45_degrees_targets_that_move_cost_what_they_would_if_they_stayed(is_3d, angle):
    problem, policy = hover(is_3d, angle), "aim" if is_3d else "minimax"
    for seed in range(10):
        requests = wander(is_3d, seed)
        staying = [each._replace(id=None) for each in requests if not each.gone]
        moved, stayed = (plan_requests(each, problem, policy) for each in (requests, staying))
        assert moved.optimum_m == pytest.approx(stayed.optimum_m, rel=1e-5)
        assert moved.planned_m == pytest.approx(stayed.planned_m)


def test_minimax_keeps_its_worst_case_only_by_remembering():
    def worst(problem):
        return max(
            plan_requests(wander(False, seed), problem, "minimax").ratio for seed in range(40)
        )

    assert worst(hover(False)) <= 1.217 < 1.25 < worst(replace(hover(False), remembers=False))


@both
@pytest.mark.parametrize("angle", [15, 45])
def test_a_lone_walker_stays_in_view_far_beyond_what_the_ceiling_can_remember(is_3d, angle):
    planner = planner_for(hover(is_3d, angle, ceiling_m=60), "aim" if is_3d else "minimax")
    for step in range(1000):
        place = (3.0 * step, 50 * math.sin(step / 40) * is_3d)
        planner.submit(at(is_3d, *place, id="walker"))
        *spot, height_m = planner.waypoint
        away_m = max(abs(a - b) for a, b in zip(spot, place, strict=False))
        assert away_m <= height_m * math.tan(math.radians(angle)) + 1e-6 and height_m <= 60
    assert planner.planned_m < 1.1 * 3000


@both
def test_a_descent_forgets(is_3d):
    planner = planner_for(hover(is_3d, descend_after_s=5), "greedy")
    for x_m in (-300, 300):
        planner.submit(at(is_3d, x_m, id="a"))
    planner.advance(5)
    planner.submit(at(is_3d, 302, id="a", time_s=6))
    assert planner.waypoint.height_m == pytest.approx(11)


def steps_of(problem, requests):
    planner, steps = planner_for(problem, "straight-up"), []
    for request in requests:
        planner.advance(request.time_s)
        steps.append((planner.region, planner.waypoint))
        planner.submit(request)
        steps.append((planner.region, planner.waypoint))
    return steps


@both
def test_the_bound_optimum_goes_back_to_the_station_each_time(is_3d):
    visit = [at(is_3d, 50, id="a"), at(is_3d, 0, id="a", gone=True)]
    problem = hover(is_3d, return_to_station=True)
    path = bound_optimal_path(problem, steps_of(problem, visit * 3))
    assert path_length_m(path) == pytest.approx(6 * 40 / math.sqrt(2), abs=1e-3)
    assert bound_optimal_path(problem, steps_of(problem, visit[:1])) is None


@both
def test_the_bound_optimum_comes_down_until_no_descent_would_be_due(is_3d):
    problem = hover(is_3d, descend_after_s=5)
    requests = [at(is_3d, 100, id="a"), at(is_3d, -100, id="b"), at(is_3d, 0, id="c")]
    requests += [at(is_3d, 0, id=name, gone=True) for name in "ab"]
    steps = steps_of(problem, [*requests, at(is_3d, 0, id="c", time_s=9)])
    assert path_length_m(bound_optimal_path(problem, steps)) == pytest.approx(90 + 85, abs=1e-3)
