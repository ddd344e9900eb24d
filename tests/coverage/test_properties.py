"""What holds for every site, policy and sequence of targets."""

import math
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize_scalar

from dronecover.coverage.offline import plan_requests
from dronecover.coverage.planner import Planner
from dronecover.coverage.policies import BUILT_IN
from dronecover.coverage.problem import Problem, Request, widest
from dronecover.coverage.region import Point

SLACK_M = 1e-6
metres = st.integers(-2000, 2000).map(lambda tenths: tenths / 10)
policies = st.sampled_from(list(BUILT_IN))


@st.composite
def problems(draw):
    half_angle_deg, floor_m = draw(st.floats(1, 89)), draw(st.sampled_from([0, 4, 15]))
    return Problem(
        half_angle_deg,
        cross_half_angle_deg=draw(st.floats(0.5, 1)) * half_angle_deg,
        start=Point(0, floor_m),
        floor_m=floor_m,
        ceiling_m=floor_m + draw(st.sampled_from([0, 20, 100, 20_000])),
        margin_m=draw(st.sampled_from([0, 0.5, 3])),
        min_along_m=draw(st.sampled_from([-math.inf, -30, 0])),
        max_along_m=draw(st.sampled_from([math.inf, 12])),
        climb_weight=draw(st.sampled_from([1, 1, 4])),
        cover_launch=draw(st.booleans()),
    )


beside = st.sampled_from([0, 0, -2, 9])
arrivals = st.lists(st.tuples(metres, beside).map(lambda fields: Request(*fields)), max_size=12)
comings_and_goings = st.lists(
    st.tuples(
        metres,
        beside,
        st.sampled_from("abcde"),
        st.sampled_from([0, 0, 1, 2]),
        st.sampled_from([False, False, False, True]),
    ).map(lambda fields: Request(*fields)),
    max_size=25,
)


def demands(problem, targets):
    """Rows (a, b, c) for a·along + b·height ≥ c, written straight from the camera's geometry."""
    slope = math.tan(math.radians(problem.half_angle_deg))
    cross_slope = math.tan(math.radians(problem.cross_half_angle_deg))
    rows = [(0, 1, problem.floor_m), (0, -1, -problem.ceiling_m)]
    rows += [(1, 0, problem.min_along_m), (-1, 0, -problem.max_along_m)]
    if problem.cover_launch:
        spare_m = min(problem.margin_m, problem.floor_m * slope)
        rows += [(1, slope, spare_m), (-1, slope, spare_m)]
    for target in targets:
        rows += [(side, slope, side * target.along_m + problem.margin_m) for side in (1, -1)]
        rows.append((0, cross_slope, abs(target.cross_m) + problem.margin_m))
    return [row for row in rows if math.isfinite(row[2])]


def lowest_m(rows, spare_m=0.0):
    """The least feasible height by linear programming, or None."""
    found = linprog(
        [0, 1],
        [(-a, -b) for a, b, _ in rows],
        [-c - spare_m * (b > 0) for _, b, c in rows],
        bounds=(None, None),
    )
    return found.fun if found.success else None


@given(problems(), arrivals)
def test_targets_fit_just_when_their_region_holds_a_place(problem, requests):
    for faces in accumulate(map(problem.faces, requests), widest, initial=problem.launch_faces):
        assert problem.fits(faces) == (not problem.region_of(faces).is_empty)


@settings(max_examples=150)
@given(problems(), policies, st.one_of(arrivals, comings_and_goings))
def test_every_waypoint_covers_every_coverable_target_within_the_limits(problem, policy, requests):
    planner, present = Planner(problem, policy), {}
    for request in requests:
        served_before = dict(planner.targets.served)
        planner.submit(request)
        present.pop(request.name, None)
        present |= {} if request.gone else {request.name: request}
        targets, (along_m, height_m) = planner.targets, planner.waypoint
        assert targets.served | targets.left_out == present
        assert problem.floor_m <= height_m <= problem.ceiling_m
        for a, b, c in demands(problem, targets.served.values()):
            assert a * along_m + b * height_m >= c - SLACK_M
        if not request.gone and all(each.priority == request.priority for each in present.values()):
            assert served_before.keys() - {request.name} <= targets.served.keys()
    for loser in planner.targets.left_out.values():
        betters = [
            each for each in planner.targets.served.values() if each.priority >= loser.priority
        ]
        assert lowest_m(demands(problem, [*betters, loser]), spare_m=1e-4) is None
    assert planner.policy_fault is None


@given(problems(), arrivals)
def test_the_optimum_agrees_with_a_numerical_solver(problem, requests):
    plan = plan_requests(requests, problem, "beta-hedge")
    rows = demands(problem, [each for each in requests if each.name not in plan.uncovered])

    def distance_m(height_m):
        first = max((c - b * height_m for a, b, c in rows if a > 0), default=-math.inf)
        last = min((b * height_m - c for a, b, c in rows if a < 0), default=math.inf)
        return math.hypot(min(max(0, first), last), height_m - problem.floor_m)

    bounds = (min(lowest_m(rows), problem.ceiling_m), problem.ceiling_m)
    found = minimize_scalar(distance_m, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    best_m = min(found.fun, *map(distance_m, bounds))
    assert plan.optimum_m == pytest.approx(best_m, rel=1e-5, abs=1e-4)
    assert plan.planned_m >= plan.optimum_m - SLACK_M


@settings(max_examples=60)
@given(problems(), comings_and_goings)
def test_the_live_figure_never_exceeds_the_true_optimum(problem, requests):
    planner = Planner(problem, "greedy")
    for request in requests:
        planner.submit(request)
    optimum_m = plan_requests(requests, problem, "greedy").optimum_m
    assert planner.optimum.length_m <= optimum_m * (1 + 1e-5) + 1e-3


def test_a_target_that_only_appears_never_makes_the_planner_go_through_the_others(monkeypatch):
    planner = Planner(Problem(ceiling_m=50), "beta-hedge")
    monkeypatch.setattr(planner.targets, "choose", pytest.fail)
    for step in range(1, 500):
        planner.submit(Request(step * (-1) ** step / 4, id=f"t{step}"))
    assert len(planner.targets.left_out) > 250


def test_targets_that_lose_their_names_stay_covered_until_they_are_dropped():
    planner = Planner(Problem(), "greedy")
    for step, along_m in enumerate([40, -30, 1, 2, 3, 4]):
        planner.submit(Request(along_m, id=f"t{step}"))
    planner.targets.merge(["t0", "t1", "t2"])
    planner.submit(Request(id="t5", gone=True))
    assert (len(planner.targets), list(planner.targets.served)) == (5, ["t3", "t4"])
    assert planner.region[:2] == (-30, 40)
    planner.targets.drop_merged()
    planner.follow(0)
    assert planner.region[:2] == (0, 3)
