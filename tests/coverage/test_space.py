"""The 3D planner, judged by the camera's geometry and by general solvers."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import dronecover
from dronecover import InputError, Point3D
from dronecover.coverage.offline import path_length_m, plan_requests, trace_requests
from dronecover.coverage.planner_3d import Planner3D, Surroundings
from dronecover.coverage.policies import BUILT_IN_3D
from dronecover.coverage.problem_3d import Problem3D, Request3D
from tests.coverage.test_restore import keep_names, restored

HOVER = {"start": Point3D(0, 0, 10), "floor_m": 10}


def draw_problem(dice, **settings):
    wide, ground_m = dice.uniform(10, 70), dice.choice([0, -80, 30])
    drawn = {
        "start": Point3D(dice.uniform(-9, 9), dice.uniform(-9, 9), ground_m + 10),
        "ground_m": ground_m,
        "floor_m": ground_m + dice.choice([10, -40]),
        "ceiling_m": ground_m + dice.choice([90, 5000]),
        "bearing_deg": dice.uniform(0, 360),
        "margin_m": dice.choice([0, 1]),
        "climb_weight": dice.choice([1, 1, 3]),
        "cover_launch": dice.random() < 0.5,
    }
    return Problem3D(wide, wide * dice.uniform(0.5, 1), **drawn | settings)


def draw_request(dice, problem, names, time_s=0):
    place = (dice.gauss(0, 40), dice.gauss(0, 40), problem.ground_m + dice.uniform(-50, 20))
    name, gone = f"t{dice.randrange(names)}", dice.random() < 0.2
    return Request3D(*place, name, dice.choice([0, 0, 1]), gone, time_s)


def demands(problem, places, margin_m):
    """Rows (x, y, h, c) for x·east + y·north + h·height ≥ c."""
    rows = [(0, 0, 1, problem.floor_m), (0, 0, -1, -problem.ceiling_m)]
    for quarter in range(4):
        bearing = math.radians(problem.bearing_deg + 90 * quarter)
        angle = problem.cross_half_angle_deg if quarter % 2 else problem.half_angle_deg
        normal = (math.sin(bearing), math.cos(bearing), math.tan(math.radians(angle)))
        rows += [(*normal, np.dot(normal, place[:3]) + margin_m) for place in places]
    return np.array(rows)


def demands_of(problem, targets):
    rows = demands(problem, list(targets), problem.margin_m)
    if not problem.cover_launch:
        return rows
    launch = demands(problem, [(*problem.start[:2], problem.ground_m)], problem.margin_m)
    launch[:, 3] = np.minimum(launch[:, 3], launch[:, :3] @ problem.start)
    return np.vstack([rows, launch])


def meets(rows, point):
    return (rows[:, :3] @ point >= rows[:, 3] - 1e-6).all()


@pytest.mark.parametrize("seed", range(24))
def test_every_waypoint_sees_all_who_can_be_served_also_after_turns(seed):
    dice = random.Random(seed)
    planner = Planner3D(draw_problem(dice), list(BUILT_IN_3D)[seed % 4])
    present = {}
    for _ in range(25):
        request = draw_request(dice, planner.problem, 8)
        if dice.random() < 0.15:
            assert planner.turn_to(dice.uniform(0, 360), 0, request)
        else:
            planner.submit(request)
        present.pop(request.name, None)
        present |= {} if request.gone else {request.name: request}
        served = planner.targets.served.values()
        assert planner.targets.served | planner.targets.left_out == present
        assert meets(demands_of(planner.problem, served), planner.waypoint)
        assert meets(
            demands(planner.problem, planner.problem.corners(planner.targets.faces), 0),
            planner.waypoint,
        )
    for loser in planner.targets.left_out.values():
        betters = [each for each in served if each.priority >= loser.priority]
        rows = demands_of(planner.problem, [*betters, loser])
        assert not linprog([0, 0, 1], -rows[:, :3], -rows[:, 3] - 1e-5, bounds=(None, None)).success
    assert planner.policy_fault is None


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_agrees_with_a_general_solver(seed):
    dice = random.Random(seed)
    problem = draw_problem(dice, ceiling_m=5000)
    requests = [draw_request(dice, problem, 2 if seed % 2 else 10**9) for _ in range(4)]
    present, stages = {}, []
    for request in requests:
        present = present | {request.name: request}
        present = {name: each for name, each in present.items() if not each.gone}
        stages.append(demands_of(problem, present.values()))

    def length_m(flat):
        path = [problem.start, *flat.reshape(-1, 3)]
        return sum(math.hypot(math.dist(a, b), 1e-3) for a, b in pairwise(path))

    def spare_m(flat):
        visits = zip(stages, flat.reshape(-1, 3), strict=True)
        return np.concatenate([rows[:, :3] @ place - rows[:, 3] for rows, place in visits])

    plan = plan_requests(requests, problem, "aim")
    constraint, options = {"type": "ineq", "fun": spare_m}, {"maxiter": 500, "ftol": 1e-9}
    found = minimize(length_m, np.ravel(plan.waypoints), constraints=constraint, options=options)
    assert plan.optimum_m == pytest.approx(found.fun, abs=0.02)
    assert plan.planned_m == pytest.approx(path_length_m(plan.path))


@pytest.mark.parametrize("seed", range(8))
def test_the_live_figure_never_exceeds_the_true_optimum(seed):
    dice = random.Random(seed)
    problem = draw_problem(dice, cover_launch=False)
    requests = [draw_request(dice, problem, 2) for _ in range(20)]
    live_m = trace_requests(requests, problem, "greedy").planner.optimum.length_m
    assert 0 < live_m <= plan_requests(requests, problem, "greedy").optimum_m + 1e-3


@pytest.mark.parametrize("seed", range(10))
def test_a_restart_before_every_request_changes_nothing(seed):
    dice = random.Random(seed)
    settings = {"descend_after_s": 2, "return_to_station": True}
    problem = draw_problem(dice, **(settings if seed % 2 else {}))
    planner, twin = Planner3D(problem), Planner3D(problem)
    for step in range(30):
        twin, request = restored(twin, "aim"), draw_request(dice, problem, 6, step)
        for each in (planner, twin):
            each.advance(step)
            each.submit(request)
            keep_names(each, 100 if seed % 2 else 3)
            if step % 11 == 10:
                each.turn_to(step, step)
        assert twin.memory() == planner.memory()


def test_it_descends_when_the_need_shrinks_and_returns_when_nobody_is_left():
    settings = {"descend_after_s": 5, "return_to_station": True}
    planner = Planner3D(Problem3D(cover_launch=False, **HOVER, **settings))
    planner.submit(Request3D(80, 0, id="far"))
    planner.submit(Request3D(-20, 30, id="near"))
    planner.submit(Request3D(id="far", gone=True, time_s=1))
    assert planner.waypoint.height_m >= 50 and planner.next_due_s == 6
    planner.advance(6)
    assert planner.waypoint == pytest.approx((-10, 20, 10))
    planner.submit(Request3D(id="near", gone=True, time_s=60))
    assert planner.waypoint == (0, 0, 10)


def test_a_turn_covers_what_the_narrow_side_could_not_and_keeps_merged_targets():
    problem = Problem3D(45, 20, ceiling_m=60, **HOVER)
    planner, north = Planner3D(problem), Request3D(0, 100)
    planner.submit(Request3D(15, 0))
    planner.submit(Request3D(1, 1))
    keep_names(planner, 1)
    assert planner.extra_m(north) is None
    assert planner.fits_at(0, north) and not planner.fits_at(80, north)
    assert planner.turn_to(0, 0, north)
    assert meets(demands(planner.problem, [(15, 0, 0), (0, 100, 0)], 0), planner.waypoint)
    planner.submit(Request3D(2, 2))
    keep_names(planner, 1)
    assert not planner.turn_to(90, 0)
    assert planner.bearing_deg == 0


class Wall(Surroundings):
    """Nothing may be flown east of `east_m`, and every way leads through the origin."""

    east_m = 0

    def ground_m(self, point):
        return 0

    def limits(self, last, region):
        return region.floor_m, region.ceiling_m

    def admits(self, region):
        return region.corners_at(region.ceiling_m)[0][0] <= self.east_m

    def route(self, last, wanted, region):
        x_m, y_m = min(wanted.x_m, self.east_m), wanted.y_m
        return [
            Point3D(0, 0, 10),
            Point3D(x_m, y_m, max(wanted.height_m, region.lowest_at(x_m, y_m))),
        ]


def test_surroundings_narrow_who_is_served_and_move_the_waypoint():
    planner = Planner3D(Problem3D(ceiling_m=50, **HOVER), "greedy", Wall())
    for request in (Request3D(20, 0), Request3D(70, 0, id="behind"), Request3D(30, 0)):
        planner.submit(request)
    assert (*planner.waypoint, planner.planned_m) == pytest.approx((0, 0, 30, 10 + 10 + 20))
    assert planner.targets.take_changed() == list(planner.targets.left_out) == ["behind"]


def test_plan_area_scores_against_the_straight_way_to_the_last_region():
    plan = dronecover.plan_area([(10, 0), (0, -10)], policy="straight-up")
    assert plan.waypoints[-1] == pytest.approx((0, 0, 10))
    assert plan.optimum_m == pytest.approx(10 * math.sqrt(2 / 3))
    narrow = dronecover.plan_area([(0, 10)], 45, 30, "straight-up", 2)
    assert narrow.waypoints[0].height_m == pytest.approx(10 * math.sqrt(3))
    assert dronecover.plan_area([]).ratio is None


@pytest.mark.parametrize("point", [5, "12", (1,), (1, 2, 3), (1, math.nan), (None, 2), (1e200, 0)])
def test_plan_area_names_a_bad_point(point):
    with pytest.raises(InputError, match=r"point 2 is .*\(x, y\) pair"):
        dronecover.plan_area([(1, 1), point])


def test_a_policy_for_a_line_is_refused_by_name_and_one_for_space_flies_on_both():
    def slide(last, region):
        return region.clamp(last)

    for policy, name in (("minimax", "minimax"), (slide, "slide")):
        with pytest.raises(InputError, match=f"'{name}' works only on a straight"):
            dronecover.plan_area([(1, 1)], policy=policy)
    dronecover.policy_3d(slide)
    assert dronecover.plan_area([(10, 4)], policy=slide).waypoints[0] == pytest.approx((5, 0, 5))
    assert dronecover.plan([10], policy=slide).waypoints[0] == pytest.approx((5, 5))
    on_line, in_space = (
        dronecover.plan([9, -20], 45, "aim"),
        dronecover.plan_area([(9, 0), (-20, 0)]),
    )
    assert on_line.planned_m == pytest.approx(in_space.planned_m, rel=0.05)


def test_a_faulty_policy_in_space_is_replaced_by_the_nearest_point():
    planner = Planner3D(Problem3D(), dronecover.policy_3d(lambda last, region: (1, 2)))
    planner.submit(Request3D(10, 0))
    assert planner.waypoint == pytest.approx((5, 0, 5))
    assert "(1, 2), not a finite point" in planner.policy_fault
