"""The worst cases in three dimensions, as the search finds them."""

import pytest

from dronecover import Point3D, plan_area
from dronecover.coverage.problem_3d import Problem3D
from dronecover.coverage.search import worst_case

OTHERS = ("straight-up", "greedy", "beta-hedge")
# What an independent search found for the other three, and the most that aim may reach.
KNOWN = {
    (45, 45): (1.414, 1.803, 1.438, 1.34),
    (45, 30): (2.000, 1.936, 1.533, 1.50),
    (37, 23): (2.559, 1.938, 1.728, 1.58),
    (14, 14): (4.134, 1.876, 2.437, 1.637),
    (60, 60): (1.155, 1.436, 1.155, 1.155),
}


def hover(camera, **limits):
    return Problem3D(*camera, start=Point3D(0, 0, 10), floor_m=10, **limits)


def test_the_structured_attacks_alone_put_aim_ahead():
    assert worst_case("aim", hover((45, 30)), effort=0).ratio < 1.43
    assert worst_case("beta-hedge", hover((45, 30)), effort=0).ratio > 1.52


@pytest.mark.long
@pytest.mark.parametrize("camera", KNOWN)
def test_the_search_finds_the_known_figures_and_aim_stays_below_them(camera):
    *known, most = KNOWN[camera]
    found = [worst_case(policy, hover(camera)).ratio for policy in OTHERS]
    assert found == pytest.approx(known, abs=0.002)
    assert worst_case("aim", hover(camera)).ratio <= min(most, *found)


@pytest.mark.long
def test_an_attack_under_a_ceiling_leaves_nobody_out():
    attack = worst_case("aim", hover((45, 30), ceiling_m=120, margin_m=1), effort=2000)
    replayed = plan_area(attack.requests, 45, 30, floor_m=10, ceiling_m=120, margin_m=1)
    assert not replayed.uncovered
    assert replayed.ratio == pytest.approx(attack.ratio) and attack.ratio > 1.4


def test_aim_treats_the_wide_side_alike_along_x_and_y():
    points = [(30, 5), (-20, 40), (60, -10), (-5, -50)]
    along_x, along_y = plan_area(points, 50, 28), plan_area([each[::-1] for each in points], 28, 50)
    assert along_x.planned_m == pytest.approx(along_y.planned_m)


def test_with_a_very_wide_camera_aim_climbs_straight_up():
    points = [(30, 5), (-20, 40), (160, -10)]
    assert plan_area(points, 75, 70).waypoints[-1][:2] == pytest.approx((0, 0))


@pytest.mark.parametrize("camera", [(85, 15), (85, 5), (70, 25)])
def test_tiny_steps_from_side_to_side_do_not_draw_aim_to_and_fro(camera):
    points = [(1000 * 1.01**step * (-1) ** step, 0) for step in range(100)]
    assert plan_area(points, *camera, floor_m=1).ratio < 1.45
