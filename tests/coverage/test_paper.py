"""Simulated worst cases against the published and recomputed figures."""

import math

import pytest

import dronecover
from dronecover.coverage.policies import best_beta_rad

# π over this is the half-angle; then β-Hedge, Straight-Up and Greedy.
WORST_CASES = [
    (8, 1.0824, 1.8478, 1.0824),
    (6, 1.1547, 1.7321, 1.1547),
    (5.5, 1.1845, 1.6825, 1.1887),
    (5, 1.2139, 1.6180, 1.2361),
    (4.5, 1.2387, 1.5321, 1.3054),
    (4, 1.2500, 1.4142, 1.4142),
    (3.5, 1.2314, 1.2790, 1.3966),
    (3, 1.1547, 1.1547, 1.3229),
    (2.5, 1.0515, 1.0515, 1.1600),
]


@pytest.mark.parametrize("row", WORST_CASES, ids=lambda row: f"pi/{row[0]}")
def test_simulated_worst_cases(row):
    for policy, expected in zip(("beta-hedge", "straight-up", "greedy"), row[1:], strict=True):
        ratios = (dronecover.plan([r / 200, -1], 180 / row[0], policy).ratio for r in range(201))
        assert max(ratios) == pytest.approx(expected, abs=0.0003)


@pytest.mark.parametrize(("alpha", "beta"), [(8, 8), (5.5, 6.321), (4, 9.764), (3.5, 15.762)])
def test_the_best_hedging_angle(alpha, beta):
    assert math.pi / best_beta_rad(math.pi / alpha) == pytest.approx(beta, abs=0.001)


def test_a_plan_has_one_waypoint_for_each_request():
    plan = dronecover.plan([4, 1, -8])
    assert plan.waypoints == [pytest.approx(p) for p in [(1, 3), (1, 3), (-0.5, 7.5)]]
    assert plan.optimum_m == pytest.approx(math.hypot(2, 6))
    assert plan.planned_m == pytest.approx(math.hypot(1, 3) + math.hypot(1.5, 4.5))


def test_no_requests_cost_nothing():
    plan = dronecover.plan([])
    assert (plan.waypoints, plan.planned_m, plan.optimum_m, plan.ratio) == ([], 0, 0, None)


def test_the_users_beta_spans_straight_up_to_greedy():
    for beta_deg, policy in ((0, "straight-up"), (40, "greedy")):
        expected = dronecover.plan([3, -7, 12], 40, policy).planned_m
        assert dronecover.plan([3, -7, 12], 40, beta_deg=beta_deg).planned_m == pytest.approx(
            expected
        )


def test_a_climb_weight_is_the_same_problem_with_a_narrower_camera():
    weighted = dronecover.plan([5, -10], 60, climb_weight=math.sqrt(3))
    plain = dronecover.plan([5, -10], 45)
    assert weighted.weighted_ratio == pytest.approx(plain.ratio)
    assert weighted.waypoints[-1].height_m * math.sqrt(3) == pytest.approx(plain.waypoints[-1][1])


def test_at_the_ceiling_it_slides_and_then_names_what_is_left_out():
    plan = dronecover.plan([18, -5, -1], ceiling_m=10)
    assert plan.waypoints == [pytest.approx(p) for p in [(8, 10)] * 3]
    assert plan.uncovered == ["@-5.0"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"half_angle_deg": 90}, "between 0 and 90"),
        ({"half_angle_deg": math.nan}, "between 0 and 90"),
        ({"positions": [1, math.inf]}, "position 2"),
        ({"positions": ["north"]}, "position 1"),
        ({"policy": "beta_hedge"}, "did you mean 'beta-hedge'"),
        ({"beta_deg": 50}, "beta must lie"),
        ({"floor_m": 20, "ceiling_m": 10}, "ceiling"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(dronecover.InputError, match=words):
        dronecover.plan(**{"positions": [1]} | arguments)
