import json
import math
import random
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dronecover import Point, Region, plan
from dronecover.coverage import bounds, minimax_solver, minimax_table
from dronecover.coverage.comparison import compare_family
from dronecover.coverage.families import FAMILIES
from dronecover.coverage.minimax import Minimax
from dronecover.coverage.offline import plan_requests
from dronecover.coverage.policies import DEFAULT_POLICY
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.search import worst_case

STORED = json.loads(minimax_table.PATH.read_text())


def hover(angle, **limits):
    return Problem(angle, start=Point(0, 10), floor_m=10, **limits)


def worst(policy, problem):
    return worst_case(policy, problem, effort=1500).ratio


def test_it_is_the_default():
    assert DEFAULT_POLICY == "minimax"


@pytest.mark.parametrize(("angle", "bar"), [(36, 1.192), (45, 1.217), (51.4, 1.207)])
def test_the_worst_case_found_meets_its_bar(angle, bar):
    assert worst("minimax", Problem(angle)) <= bar


@pytest.mark.parametrize("angle", [28, 31.1, 39, 47.3, 55, 62])
def test_it_keeps_its_budget_and_beats_beta_hedge_on_and_between_the_tables_angles(angle):
    found = worst("minimax", Problem(angle))
    assert found < minimax_table.budget(angle) + 0.0015 < bounds.beta_hedge_ratio(angle)


@pytest.mark.parametrize("angle", [0.01, 5, 20, 27.9, 62.1, 75, 85, 89.99])
def test_outside_the_table_it_flies_beta_hedge(angle):
    dice = random.Random(1)
    requests = [dice.gauss(0, count) for count in range(1, 60)]
    ours, theirs = (plan(requests, angle, each).waypoints for each in ("minimax", "beta-hedge"))
    assert np.array(ours) == pytest.approx(np.array(theirs), abs=1e-7)


@pytest.mark.parametrize("angle", [15, 30, 45, 60])
def test_from_a_hover_no_other_policy_has_a_better_worst_case(angle):
    # A hover allows every sequence that the ground does, so the proved ratios are floors here.
    best = max(bounds.beta_hedge_ratio(angle), 2 / math.sqrt(3))
    assert worst("minimax", hover(angle)) <= best + 1e-6


def test_under_a_ceiling_it_beats_beta_hedge():
    problem = hover(45, ceiling_m=120, margin_m=1)
    assert worst("minimax", problem) < worst("beta-hedge", problem) - 0.03


def test_from_a_hover_a_narrow_camera_slides():
    target_m = 10 * math.tan(math.radians(15)) + 1
    assert plan([target_m], 15, "beta-hedge", floor_m=10).ratio == pytest.approx(2)
    assert plan([target_m], 15, "minimax", floor_m=10).ratio == pytest.approx(2 / math.sqrt(3))


@pytest.mark.parametrize("angle", [30, 36, 45, 60])
def test_its_mean_is_no_worse_than_beta_hedges(angle):
    policies = ["minimax", "beta-hedge"]
    results = [
        compare_family(family, Problem(angle), policies, scenarios=100, requests=50).ratios
        for family in FAMILIES
    ]
    ours, theirs = (np.mean([each[policy] for each in results]) for policy in policies)
    assert ours < theirs + 0.01


@pytest.mark.parametrize("scale", [1e-30, 1e30, -1])
def test_the_plan_scales_and_mirrors(scale):
    requests = [1, -0.7, 3, 3.1, -8, 20]
    base, scaled = (plan([k * x for x in requests], 41, "minimax").waypoints for k in (1, scale))
    assert np.array(scaled) / (scale, abs(scale)) == pytest.approx(np.array(base))


def test_a_climb_weight_is_the_same_game_at_another_angle():
    requests = [10, -7, 30, -80]
    narrower = math.degrees(math.atan(math.tan(math.radians(60)) / 2))
    weighted = plan(requests, 60, "minimax", climb_weight=2).weighted_ratio
    assert weighted == pytest.approx(plan(requests, narrower, "minimax").ratio)


@given(
    angle=st.floats(1, 89),
    ceiling_m=st.floats(20, 300),
    spans=st.lists(
        st.tuples(st.floats(-150, 150), st.floats(0, 200), st.floats(10, 40)), max_size=12
    ),
    widening=st.booleans(),
)
def test_its_own_answer_is_in_the_region_and_never_wild(angle, ceiling_m, spans, widening):
    policy, last, slope = Minimax(), Point(0.0, 10.0), math.tan(math.radians(angle))
    left_m, right_m = math.inf, -math.inf
    for first_m, width_m, floor_m in spans:
        left_m = min(left_m, first_m) if widening else first_m
        right_m = max(right_m, first_m + width_m) if widening else first_m + width_m
        region = Region(left_m, right_m, slope, 10 if widening else floor_m, ceiling_m, -100, 100)
        if region.is_empty or region.contains(last):
            continue
        answer = policy(last, region)
        assert math.dist(answer, region.nearest(answer)) < 1e-9
        # No higher than it takes to see everything without moving along at all.
        upright_m = max(last.along_m - left_m, right_m - last.along_m) / slope
        assert answer.height_m <= max(upright_m, region.nearest(last).height_m) * 1.05
        last = region.clamp(answer)


@pytest.mark.parametrize(("remembers", "most"), [(True, 1.155), (False, 1.002)])
def test_a_drift_is_hedged_against_only_while_the_past_is_remembered(remembers, most):
    problem = hover(30, cover_launch=False, remembers=remembers)
    walk = [Request(float(along_m), id="walker") for along_m in range(6, 100)]
    assert plan_requests(walk, problem, "minimax").ratio == pytest.approx(most, abs=0.002)


def test_a_target_that_jumps_to_and_fro_is_hedged():
    problem = hover(45, cover_launch=False)
    jumps = [Request(30.0 * (-1) ** count, id="a") for count in range(6)]
    ours, greedy = (plan_requests(jumps, problem, each).ratio for each in ("minimax", "greedy"))
    assert ours < 1.22 < 1.4 < greedy


def test_a_target_beside_the_line_costs_only_the_climb():
    assert plan_requests([Request(3, 25)], hover(45), "minimax").waypoints == [
        pytest.approx((0, 25))
    ]


@pytest.mark.long
def test_the_table_is_what_the_solver_writes():
    assert list(STORED) == [str(angle) for angle in minimax_table.ANGLES_DEG]
    for angle in (28, 44, 60):
        # Another machine's rounding may move a corner by one column of the grid.
        assert np.abs(np.array(minimax_solver.solve_angle(angle)) - STORED[str(angle)]).max() < 200


@pytest.mark.parametrize("angle", list(STORED))
def test_every_row_of_the_table_falls_no_faster_than_the_aircraft_flies(angle):
    rows = np.array(STORED[angle])
    assert len(rows) == minimax_table.SHARES + 1
    slack, reserve = np.diff(rows[:, 0::2]), np.diff(rows[:, 1::2])
    assert (rows >= 0).all()
    assert (slack >= 0).all()
    assert (reserve <= 0).all()
    assert (-reserve <= slack + 2).all()


def test_the_solver_agrees_with_the_proved_lower_bound():
    bound = bounds.lower_bound(45)
    assert not minimax_solver.Game(45, bound - 0.002, hover=False, columns=301).solve()
    assert minimax_solver.Game(45, bound + 0.003, hover=False, columns=301).solve()


def test_flying_it_imports_no_numerical_package():
    script = (
        "import sys, dronecover; dronecover.plan([1, -2], 45, 'minimax');"
        "print({'numpy', 'scipy', 'clarabel', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
