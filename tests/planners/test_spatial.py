"""The 3D planner on hills and among zones, judged with geometry of the tests' own."""

import json
import math
import random
from itertools import pairwise

import pytest

from dronecover.errors import InputError
from dronecover.mission.planners.factory import check_policy, make_planner, station_for
from dronecover.mission.planners.interface import Target
from dronecover.world.airspace import Zone
from dronecover.world.frame import Place
from tests.world import hills

ELBOW = [(0, 0), (400, 0), (400, 400)]
NARROW = {"half_angle_deg": 45, "cross_half_angle_deg": 20}


def planner_on(config, launch=(0, 0), policy=None, **options):
    site = config.site
    policy = policy or config.policy_name
    return make_planner(config, policy, site.airspace, site.on_ground(launch), **options)


def target(config, name, spot, priority=0, time_s=0):
    return Target(name, config.site.on_ground(spot), *config.shape.locate(spot), priority, time_s)


def is_in_view(config, planner, spot, heights=None):
    """With its margin, from the waypoint at the planned heading."""
    east_m, north_m, up_m = planner.waypoint
    drop_m = up_m - (0 if heights is None else hills.true_up_m(heights, *spot)[0])
    nose = math.radians(planner.heading_deg)
    x, y = spot[0] - east_m, spot[1] - north_m
    ahead_m, right_m = (
        x * math.sin(nose) + y * math.cos(nose),
        x * math.cos(nose) - y * math.sin(nose),
    )
    wide, narrow = (math.tan(math.radians(each)) for each in config.site.camera[:2])
    return abs(right_m) + 0.9 <= drop_m * wide and abs(ahead_m) + 0.9 <= drop_m * narrow


def test_the_wide_side_lies_along_the_barrier_at_the_first_target_until_none_is_left():
    config = hills.site_config(ELBOW, camera=NARROW, flight={"cover_launch": False})
    planner, headings = planner_on(config), []
    for name, spot in (("a", (400, 30)), ("b", (380, 0))):
        planner.put(target(config, name, spot))
        headings.append(planner.heading_deg % 180)
    planner.remove(["a"], 1)
    headings.append(planner.heading_deg % 180)
    planner.remove(["b"], 2)
    planner.put(target(config, "c", (100, 0)))
    assert headings == pytest.approx([90, 90, 90], abs=0.01)
    assert math.remainder(planner.heading_deg, 180) == pytest.approx(0, abs=0.01)
    assert planner.optimum_m <= planner.planned_m


@pytest.mark.parametrize("arrives_by", ["appearing", "moving", "waiting"])
def test_the_camera_turns_when_that_fits_one_more(arrives_by):
    config = hills.site_config(ELBOW, camera=NARROW, flight={"cover_launch": False})
    planner, first, far = planner_on(config), (380, 0), (400, 220)
    planner.put(target(config, "a", first))
    if arrives_by != "appearing":
        planner.put(target(config, "b" if arrives_by == "moving" else "c", (200, 0)))
    assert (planner.extra_m(target(config, "d", far)) is None) == (arrives_by != "appearing")
    planner.put(target(config, "b", far))
    assert list(planner.left_out) == ["b"] * (arrives_by == "waiting")
    planner.remove(["c"], 1)
    assert not planner.left_out
    assert is_in_view(config, planner, first) and is_in_view(config, planner, far)


def test_two_targets_may_need_the_diagonal_of_the_picture():
    config = hills.site_config(ELBOW, flight={"cover_launch": False})
    planner = planner_on(config)
    for name, east_m in (("a", 20), ("b", 350), ("c", 360)):
        planner.put(target(config, name, (east_m, 0)))
    assert list(planner.left_out) == ["c"]
    assert is_in_view(config, planner, (20, 0)) and is_in_view(config, planner, (350, 0))


@pytest.mark.parametrize("spots", [ELBOW, ELBOW[:2]], ids=["bent", "straight"])
def test_targets_behind_and_inside_a_zone_are_covered(spots):
    zone = hills.box(60, -80, 200, 80)
    fence = {"exclusions": [hills.outline(zone)]}
    config = hills.site_config(spots, fence=fence, flight={"cover_launch": False})
    planner = planner_on(config)
    path = [planner.station]
    for spot in ((350, 0), (130, 0), (10, 0)):
        planner.put(target(config, "walker", spot))
        assert not planner.left_out and is_in_view(config, planner, spot)
        path += planner.corners if planner.waypoint != path[-1] else []
    hills.assert_clear(path, None, 10, 120, [zone])
    assert planner.planned_m == pytest.approx(sum(math.dist(*leg) for leg in pairwise(path)))
    assert not planner.optimum_is_exact and planner.policy_fault is None


def test_what_only_a_walled_off_place_could_see_is_left_out():
    fence = {
        "polygon": hills.outline(hills.box(-50, -50, 500, 500)),
        "exclusions": [hills.outline(hills.box(100, -60, 110, 510))],
    }
    config = hills.site_config(ELBOW, fence=fence, flight={"cover_launch": False})
    planner = planner_on(config)
    assert planner.extra_m(target(config, "far", (300, 0))) is None
    for name, east_m in (("far", 300), ("near", 200)):
        planner.put(target(config, name, (east_m, 0)))
    assert list(planner.left_out) == ["far"]
    assert planner.waypoint.east_m <= 98 and is_in_view(config, planner, (200, 0))


def test_the_station_is_the_nearest_point_that_a_zone_leaves():
    config = hills.site_config(
        ELBOW, fence={"exclusions": [hills.outline(hills.box(90, -9, 200, 9))]}
    )
    station = station_for(config, config.site.airspace, Place(100, 30, 0))
    assert station == pytest.approx((87.5, 0, 10), abs=0.3)


def test_a_policy_for_a_line_is_refused_by_name_on_a_bent_site():
    with pytest.raises(ValueError, match="'minimax' works only on a straight"):
        hills.site_config(ELBOW, flight={"policy": "minimax"})

    def sideways(last, region):
        return region.nearest(last)

    check_policy(hills.site_config(ELBOW[:2]), sideways)
    with pytest.raises(InputError, match="'sideways' works only on a straight"):
        check_policy(hills.site_config(ELBOW), sideways)


def test_a_zone_away_from_a_straight_barrier_changes_no_waypoint():
    config = hills.site_config(ELBOW[:2])
    beside = config.site.airspace.with_zones([Zone(tuple(hills.box(0, 10, 400, 50)), False, 2)])
    planners = [planner_on(config), make_planner(config, "minimax", beside, Place(0, 0, 0))]
    for planner in planners:
        planner.put(target(config, "a", (90, 20)))
    assert planners[0].waypoint == planners[1].waypoint != planners[0].station


def random_site(rng, folder, seed):
    line = hills.random_line(rng, rng.choice([1, 3, 6]), step_m=rng.choice([100, 200]))
    heights = hills.rolling_heights(seed) if seed % 3 < 2 else None
    zones = [
        hills.random_zone(rng, spot, 60) for spot in line[1:] if seed % 3 and rng.random() < 0.7
    ]
    sections = {
        "camera": rng.choice([NARROW, {"half_angle_deg": 45}, {"half_angle_deg": 60}]),
        "flight": {
            "ceiling_m": rng.choice([60, 120]),
            "cover_launch": rng.random() < 0.3,
            "return_to_station": rng.random() < 0.5,
            "descend_after_s": rng.choice([3, None]),
            "dead_band_m": 0,
        },
        "fence": {"exclusions": [hills.outline(zone) for zone in zones]},
    }
    if heights is not None:
        sections["terrain"] = {"file": hills.write_tile(folder, heights)}
    return hills.site_config(line, **sections), heights, zones


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.long) for n in range(2, 40))]
)
def test_random_plans_keep_the_limits_and_see_all_that_they_serve(tmp_path, seed):
    rng = random.Random(seed)
    config, heights, zones = random_site(rng, tmp_path, seed)
    allowance_m, shape = 0 if heights is None else 6, config.shape
    limits = (heights, 10 + allowance_m, config.flight.ceiling_m - allowance_m, zones)
    planner, present = planner_on(config), {}

    def check(before, planned_m):
        path = [before, *planner.corners] if planner.waypoint != before else [before, before]
        hills.assert_clear(path, *limits)
        length_m = sum(math.dist(*leg) for leg in pairwise(path))
        assert planner.planned_m - planned_m == pytest.approx(length_m, abs=1e-6)
        served = [spot for name, spot in present.items() if name not in planner.left_out]
        assert all(is_in_view(config, planner, spot, heights) for spot in served)
        if len(present) == 1 and not config.flight.cover_launch and not zones:
            assert served

    for time_s in range(50):
        name, state = f"t{rng.randrange(3)}", (planner.waypoint, planner.planned_m)
        if rng.random() < 0.4:
            present.pop(name, None)
            planner.remove([name], time_s)
        else:
            present[name] = shape.spot_at(rng.uniform(0, shape.length_m), rng.uniform(-20, 20))
            planner.put(target(config, name, present[name], rng.randrange(2), time_s))
        check(*state)
        state = (planner.waypoint, planner.planned_m)
        planner.advance(time_s + 0.5)
        check(*state)
    assert planner.optimum_m <= planner.planned_m + 1e-6


@pytest.mark.parametrize("spots", [ELBOW, ELBOW[:2]], ids=["3D", "line"])
def test_a_restored_planner_goes_on_as_the_first_does(spots):
    config = hills.site_config(spots, camera=NARROW, flight={"cover_launch": False})
    first, second = planner_on(config, (380, 5)), planner_on(config, (380, 5))
    *served, far = (
        target(config, name, config.shape.spot_at(along_m, 3), time_s=7)
        for name, along_m in (("a", 450), ("b", 390), ("far", 0))
    )
    for each in (*served, far):
        first.put(each)
    second.restore(json.loads(json.dumps(first.memory())), served, [far])
    assert len(second) == 3 and list(second.left_out) == ["far"]
    for planner in (first, second):
        planner.put(target(config, "c", (350, 0)))
    assert (second.waypoint, second.heading_deg) == (first.waypoint, first.heading_deg)
    assert (second.planned_m, second.optimum_m) == (first.planned_m, first.optimum_m)


@pytest.mark.parametrize("spots", [ELBOW, ELBOW[:2]], ids=["3D", "line"])
def test_what_must_be_seen_agrees_with_the_lowest_view(spots):
    config = hills.site_config(spots, camera=NARROW)
    planner = planner_on(config, (100, 9), in_watch=True)
    assert planner.must_see() == [] and planner.lowest_view_up_m((0, 0)) == -math.inf
    for east_m in (150, 190):
        planner.put(target(config, str(east_m), (east_m, 0)))
    corners = sorted((round(east_m), round(north_m)) for east_m, north_m, _ in planner.must_see())
    assert corners == [(149, -1), (149, 1), (191, -1), (191, 1)]
    assert planner.lowest_view_up_m((160, 0)) == pytest.approx(31)
    assert planner.lowest_view_up_m((160, 19)) == pytest.approx(20 / math.tan(math.radians(20)))


def test_the_camera_turns_for_a_higher_priority_at_the_cost_of_a_lower():
    config = hills.site_config(ELBOW, camera=NARROW, flight={"cover_launch": False})
    planner = planner_on(config)
    for name, spot, priority in (("a", (380, 0), 1), ("low", (200, 0), 0), ("b", (400, 220), 1)):
        planner.put(target(config, name, spot, priority))
    assert list(planner.left_out) == ["low"]
    assert is_in_view(config, planner, (380, 0)) and is_in_view(config, planner, (400, 220))


def test_one_turn_serves_all_who_waited_behind_far_ones():
    config = hills.site_config(ELBOW, camera=NARROW, flight={"cover_launch": False})
    planner, near = planner_on(config), [(400, 150), (380, 220)]
    for number, spot in enumerate([(380, 0), (160, 0), *((east, 0) for east in range(5)), *near]):
        planner.put(target(config, f"t{number}", spot))
    assert len(planner.left_out) == 7
    planner.put(target(config, "t1", (390, 0)))
    assert len(planner.left_out) == 5 and all(is_in_view(config, planner, spot) for spot in near)
