import pytest

from tests.planners.test_spatial import planner_on, target
from tests.world import hills

LINE = [(0, 0), (200, 0)]
NOTCH = [(0, -40), (60, -40), (60, -10), (70, -10), (70, -40), (200, -40), (200, 9), (0, 9)]


def test_the_stretch_ends_where_the_straight_way_home_would_leave_the_polygon():
    config = hills.site_config(LINE, fence={"polygon": hills.outline(NOTCH)})
    assert planner_on(config, (50, -30)).stretch_m == pytest.approx((2, 65), abs=0.02)


def test_in_a_fleet_the_station_is_neither_kept_in_view_nor_returned_to():
    config = hills.site_config(LINE, flight={"return_to_station": True, "policy": "greedy"})
    alone, in_watch = planner_on(config), planner_on(config, in_watch=True)
    for planner in (alone, in_watch):
        planner.put(target(config, "a", (100, 0)))
    assert alone.lowest_view_up_m((100, 0)) == pytest.approx(101)
    assert in_watch.lowest_view_up_m((100, 0)) == pytest.approx(1)
    for planner in (alone, in_watch):
        planner.remove(["a"], 1)
    assert alone.waypoint == alone.station and in_watch.waypoint != in_watch.station
    assert (alone.changes, in_watch.changes) == (2, 2)
