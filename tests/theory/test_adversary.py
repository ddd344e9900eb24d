import math
from itertools import pairwise

import pytest

from dronecover import InputError, Point, plan
from dronecover.coverage import bounds
from dronecover.coverage.adversary import Match, geometric_requests, max_hedge, play_adversary
from dronecover.coverage.offline import path_length_m, plan_requests
from dronecover.coverage.policies import BUILT_IN, hedge
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.search import worst_case

ANGLES = [2, 10, 22.5, 30, 36, 40, 45]
SITE = {"start": Point(200, 10), "floor_m": 10, "ceiling_m": 120, "margin_m": 1}
SITE |= {"min_along_m": 0, "max_along_m": 400}


def test_the_requests_alternate_and_grow():
    s = 1 + math.sqrt(2)
    assert geometric_requests(45, 3) == pytest.approx([2, -2 * s, 2 * s * s])
    assert all(b / a < -1 for a, b in pairwise(geometric_requests(70, 10)))
    with pytest.raises(InputError, match="at most"):
        geometric_requests(45, 1000)


@pytest.mark.parametrize("angle", ANGLES)
def test_max_hedge_succeeds_just_above_the_bound_and_fails_just_below(angle):
    bound = bounds.lower_bound(angle)
    assert max_hedge(angle, bound + 1e-5).succeeded
    assert max_hedge(angle, bound + 0.5).succeeded
    assert not max_hedge(angle, bound - 1e-5).succeeded


def test_max_hedge_covers_each_request_at_exactly_its_ratio():
    waypoints = max_hedge(45, 1.21).waypoints
    requests = geometric_requests(45, 12)
    for count in range(1, 13):
        along_m, height_m = waypoints[count - 1]
        assert max(abs(x - along_m) for x in requests[:count]) == pytest.approx(height_m)
        flown_m = path_length_m([Point(0, 0), *waypoints[:count]])
        assert flown_m == pytest.approx(1.21 * plan(requests[:count]).optimum_m)


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("policy", [*BUILT_IN, lambda last, region: hedge(last, region, 0.3)])
def test_the_adversary_forces_every_policy_to_the_bound(angle, policy):
    attack = play_adversary(policy, angle)
    assert attack.ratio > bounds.lower_bound(angle) - 0.001
    assert plan(attack.requests, angle, policy).ratio == pytest.approx(attack.ratio)


@pytest.mark.parametrize("angle", [15, 36, 45, 60])
@pytest.mark.parametrize("policy", ["straight-up", "greedy", "beta-hedge"])
def test_the_search_finds_the_proved_worst_case_and_nothing_worse(angle, policy):
    found = worst_case(policy, Problem(angle), effort=1500).ratio
    assert -1e-4 < found - bounds.proved_ratio(policy, angle) < 1e-9


def test_the_search_finds_what_a_hover_costs_a_narrow_camera():
    found = worst_case("beta-hedge", Problem(15, start=Point(0, 10), floor_m=10), effort=0)
    assert found.ratio == pytest.approx(2)


@pytest.mark.parametrize("weight", [1, 1.3])
def test_an_attack_on_a_site_uses_its_ceiling_and_can_be_replayed(weight):
    problem = Problem(45, climb_weight=weight, **SITE)
    ratio, requests = worst_case("beta-hedge", problem, effort=1500)
    replayed = plan_requests(map(Request, requests), problem, "beta-hedge")
    assert replayed.weighted_ratio == pytest.approx(ratio)
    assert not replayed.uncovered
    assert all(0 <= along_m <= 400 for along_m in requests)
    assert ratio > bounds.beta_hedge_ratio(math.degrees(math.atan(1 / weight))) + 0.005


def test_the_search_finds_a_weakness_that_only_many_small_steps_show():
    def twitchy(last, region):
        along_m, height_m = hedge(last, region, 1 / 3)
        is_small = math.dist(last, (along_m, height_m)) < 0.05 * last.height_m
        return region.nearest(last) if is_small else Point(along_m, height_m)

    assert worst_case(twitchy, Problem(45), effort=0).ratio > 1.35


def test_the_search_is_seeded():
    first, again, other = (
        worst_case("beta-hedge", Problem(40), effort=600, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_site_where_nothing_needs_a_move_has_ratio_one():
    problem = Problem(80, start=Point(5, 10), floor_m=10, min_along_m=0, max_along_m=10)
    assert worst_case("greedy", problem, effort=100) == (1.0, [])


def test_a_policy_that_fails_is_named_and_not_scored():
    with pytest.raises(InputError, match="ZeroDivisionError"):
        Match(Problem(), lambda last, region: 1 / 0).request(5)
