import math

import pytest

from dronecover import InputError, plan
from dronecover.coverage import bounds

# Half-angle as a part of 180°, then β₀ likewise, β-Hedge, Straight-Up, Greedy and the lower bound.
TABLE = [
    (8, 8, 1.0824, 1.8478, 1.0824, 1.0798),
    (6, 6, 1.1547, 1.7321, 1.1547, 1.1370),
    (5.5, 6.321, 1.1845, 1.6825, 1.1887, 1.1574),
    (5, 6.853, 1.2139, 1.6180, 1.2361, 1.1790),
    (4.5, 7.798, 1.2387, 1.5321, 1.3054, 1.1981),
    (4, 9.764, 1.2500, 1.4142, 1.4142, 1.2071),
    (3.5, 15.762, 1.2314, 1.2790, 1.3966, None),
    (3, math.inf, 1.1547, 1.1547, 1.3229, None),
    (2.5, math.inf, 1.0515, 1.0515, 1.1600, None),
]


@pytest.mark.parametrize(("part", "beta_part", "hedge", "up", "greedy", "lower"), TABLE)
def test_the_closed_forms_give_the_table(part, beta_part, hedge, up, greedy, lower):
    angle = 180 / part
    assert bounds.best_beta_deg(angle) == pytest.approx(180 / beta_part, abs=0.003)
    assert bounds.beta_hedge_ratio(angle) == pytest.approx(hedge, abs=6e-5)
    assert bounds.straight_up_ratio(angle) == pytest.approx(up, abs=6e-5)
    assert bounds.greedy_ratio(angle) == pytest.approx(greedy, abs=6e-5)
    assert bounds.lower_bound(angle) == pytest.approx(lower, abs=6e-5)


@pytest.mark.parametrize("angle", [3, 20, 30, 38, 45, 53, 60, 75, 88])
@pytest.mark.parametrize("share", [0, 0.3, 0.7, 1, None])
def test_the_worst_request_is_the_worst_of_two_at_any_beta(angle, share):
    beta = None if share is None else share * angle
    closed = bounds.beta_hedge_ratio(angle, beta)
    worst = bounds.worst_request(angle, beta)
    assert plan([worst, -1], angle, beta_deg=beta).ratio == pytest.approx(closed)
    assert all(plan([r / 20, -1], angle, beta_deg=beta).ratio < closed + 1e-9 for r in range(21))


@pytest.mark.parametrize("angle", [10, 31, 45, 59, 80])
def test_no_other_beta_does_better(angle):
    others = [bounds.beta_hedge_ratio(angle, angle * step / 200) for step in range(201)]
    assert 0 <= min(others) - bounds.beta_hedge_ratio(angle) + 1e-12 < 1e-4


@pytest.mark.parametrize("angle", [46, 60, 75, 89])
def test_greedy_above_45_degrees_is_worse_than_the_paper_says(angle):
    alpha = math.radians(angle)
    papers = (1 + 2 * math.cos(alpha) ** 2) * math.sin(alpha)
    worst = bounds.worst_request(angle, 90 - angle)
    flown = plan([worst, -1], angle, "greedy").ratio
    assert flown == pytest.approx(bounds.greedy_ratio(angle))
    assert flown == pytest.approx(math.sqrt(1 + math.sin(2 * alpha) ** 2))
    assert plan([1, -1], angle, "greedy").ratio == pytest.approx(papers)
    assert flown > papers


def test_the_counterexample_at_60_degrees():
    assert bounds.worst_request(60, 30) == pytest.approx(0.8)
    assert plan([0.8, -1], 60, "greedy").ratio == pytest.approx(1.3229, abs=5e-5)


@pytest.mark.parametrize("angle", [5, 15, 30, 45])
def test_the_growth_maximises_the_papers_bound(angle):
    cos4 = math.cos(math.radians(4 * angle))

    def papers(s):
        return s * (1 + s) * math.sqrt((1 - cos4) / (2 * (1 + s**4) - 4 * s * s * cos4))

    best = bounds.geometric_growth(angle)
    assert papers(best) == pytest.approx(bounds.lower_bound(angle))
    assert papers(best * 0.999) < papers(best) > papers(best * 1.001)


def test_the_values_at_45_degrees():
    assert bounds.geometric_growth(45) == pytest.approx(1 + math.sqrt(2))
    assert bounds.lower_bound(45) == pytest.approx((1 + math.sqrt(2)) / 2)
    assert bounds.worst_request(45) == pytest.approx(0.5)


@pytest.mark.parametrize("angle", [1e-9, 1e-3, 89.999, 90 - 1e-9])
def test_the_extreme_angles_have_ratios_near_one(angle):
    for form in (bounds.beta_hedge_ratio, bounds.greedy_ratio, bounds.geometric_ratio):
        assert form(angle) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("angle", [0, 90, -5, math.nan, math.inf])
def test_an_impossible_angle_is_refused(angle):
    for form in (bounds.beta_hedge_ratio, bounds.straight_up_ratio, bounds.lower_bound):
        with pytest.raises(InputError, match="half-angle"):
            form(angle)
