"""`plan` for a fleet, against hand-worked cases and a search through every partition."""

import math
import random
from itertools import pairwise, product
from types import SimpleNamespace

import pytest

from dronecover.mission.planners.offline import Row, Start
from dronecover.mission.planners.offline_fleet import plan_fleet
from dronecover.world.frame import Place
from tests.planners.test_spatial import is_in_view, random_site, target
from tests.world import hills

LINE = [(0, 0), (1500, 0)]


def plan(config, stations_m, rows):
    site, starts = config.site, {}
    for name, along_m in zip("abc", stations_m, strict=False):
        station = site.airspace.nearest_allowed((*site.shape.spot_at(along_m), -1e6))
        starts[name] = Start(site.on_ground(station.spot), station)
    return plan_fleet(config, config.policy_name, starts, rows)


def rows_at(config, *alongs_m):
    spots = map(config.shape.spot_at, alongs_m)
    return [Row(target(config, f"t{n}", spot, time_s=n)) for n, spot in enumerate(spots)]


def test_another_aircraft_is_launched_only_when_one_cannot_see_all():
    config = hills.site_config(LINE)
    result = plan(config, [100, 700, 1400], rows_at(config, 150, 330, 750))
    assert [name for name, _ in result.waypoints] == ["a", "a", "b"]
    assert [each.targets for each in result.aircraft.values()] == [["t0", "t1"], ["t2"], []]
    assert result.aircraft["c"].path == [] and result.optimum_is_exact


def test_targets_are_divided_anew_when_that_serves_them_all():
    config = hills.site_config(LINE)
    result = plan(config, [300, 600], rows_at(config, 300, 500, 600, 100))
    assert [sorted(each.targets) for each in result.aircraft.values()] == [
        ["t0", "t3"],
        ["t1", "t2"],
    ]


def test_the_lowest_priority_is_left_out_until_another_target_expires():
    config = hills.site_config(LINE, detections={"time_to_live_s": 10})
    rows = [Row(target(config, f"p{n}", (100 + 500 * n, 0), n, time_s=n)) for n in range(3)]
    assert plan(config, [0, 1500], rows).uncovered == ["p0"]
    again = [Row(rows[n].target._replace(time_s=time_s)) for n, time_s in ((0, 9), (2, 11.5))]
    result = plan(config, [0, 1500], rows + again)
    assert result.uncovered == [] and not result.optimum_is_exact
    assert 0 < result.optimum_m <= result.planned_m


def least_for_one_m(station_m, alongs_m):
    """Over the heights from which a 45° camera sees them all with a margin of 1 m."""
    if not alongs_m:
        return 0
    left_m, right_m = min(alongs_m) - 1, max(alongs_m) + 1
    lowest_m = max(10, (right_m - left_m) / 2)
    if lowest_m > 120:
        return math.inf
    heights = (lowest_m + (120 - lowest_m) * step / 300 for step in range(301))
    return min(
        math.hypot(max(right_m - up_m - station_m, station_m - left_m - up_m, 0), up_m - 10)
        for up_m in heights
    )


@pytest.mark.parametrize("seed", range(6))
def test_all_are_served_whenever_they_can_be_and_the_optimum_is_the_best_partition(seed):
    rng, config = random.Random(seed), hills.site_config(LINE)
    stations_m, alongs_m = [300, 500], [rng.uniform(100, 750) for _ in range(6)]
    result = plan(config, stations_m, rows_at(config, *alongs_m))

    def best_m(places_m):
        return min(
            sum(
                least_for_one_m(
                    station_m, [m for m, to in zip(places_m, split, strict=True) if to == n]
                )
                for n, station_m in enumerate(stations_m)
            )
            for split in product((0, 1), repeat=len(places_m))
        )

    assert bool(result.uncovered) == (best_m(alongs_m) == math.inf)
    served_m = [m for n, m in enumerate(alongs_m) if f"t{n}" not in result.uncovered]
    assert result.optimum_m == pytest.approx(best_m(served_m), abs=0.1)


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.long) for n in range(2, 14))]
)
def test_a_fleet_on_hills_keeps_the_limits_and_sees_what_it_serves(tmp_path, seed):
    rng = random.Random(seed)
    config, heights, zones = random_site(rng, tmp_path, seed)
    shape, allowance_m = config.shape, 0 if heights is None else 6
    rows = [
        Row(
            target(
                config, f"t{rng.randrange(8)}", shape.spot_at(rng.uniform(0, shape.length_m)), 0, n
            )
        )
        for n in range(20)
    ]
    result = plan(config, [0, shape.length_m / 2, shape.length_m], rows)
    spots = {row.target.name: row.target.place.spot for row in rows}
    for each in result.aircraft.values():
        path = [Place(*pose[:3]) for pose in each.path]
        hills.assert_clear(
            path, heights, 10 + allowance_m, config.flight.ceiling_m - allowance_m, zones
        )
        assert each.planned_m == pytest.approx(sum(math.dist(*leg) for leg in pairwise(path)))
        for name in each.targets:
            end = SimpleNamespace(waypoint=path[-1], heading_deg=each.path[-1].heading_deg)
            assert is_in_view(config, end, spots[name], heights)
    assert len(result.uncovered) < len(spots) and result.optimum_m <= result.planned_m + 1e-6
