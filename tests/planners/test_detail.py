"""The picture's detail limits the height above each target, over hills too."""

import random

import pytest

from tests.planners.test_spatial import is_in_view, planner_on, target
from tests.world import hills

CAMERA = {
    "half_angle_deg": 40.5,
    "cross_half_angle_deg": 25.7,
    "width_px": 1920,
    "min_px_per_m": 25,
}
DEEPEST_M = 44.96


@pytest.mark.parametrize("seed", range(6))
def test_every_served_target_is_near_enough_below_the_waypoint(tmp_path, seed):
    rng = random.Random(seed)
    line = hills.random_line(rng, 1 + 2 * (seed % 2))
    heights = hills.rolling_heights(seed, relief_m=20) if seed > 1 else None
    terrain = {} if heights is None else {"terrain": {"file": hills.write_tile(tmp_path, heights)}}
    config = hills.site_config(line, camera=CAMERA, flight={"cover_launch": False}, **terrain)
    planner, spots, served = planner_on(config), {}, 0
    for step in range(60):
        name = rng.choice("abc")
        along_m = min(max(2 * step + rng.uniform(-25, 25), 0), config.shape.length_m)
        spots[name] = config.shape.spot_at(along_m, rng.uniform(-8, 8))
        planner.put(target(config, name, spots[name])._replace(spare_m=rng.choice([0, 12, 90])))
        for each in spots.keys() - planner.left_out.keys():
            ground_m = 0 if heights is None else hills.true_up_m(heights, *spots[each])[0]
            assert planner.waypoint.up_m - ground_m < DEEPEST_M - 1
            assert is_in_view(config, planner, spots[each], heights)
            served += 1
        assert len(planner.left_out) < len(spots)
    assert served > 100


@pytest.mark.parametrize(
    ("camera", "flight", "cause"),
    [
        ({"half_angle_deg": 45, "min_px_per_m": 25}, {}, "needs width_px"),
        (CAMERA, {"floor_m": 44}, "within 45.0 m of a target, which is 0.5 m too near"),
        (CAMERA, {"margin_m": 25}, "margin_m is wider than the camera sees"),
    ],
)
def test_a_detail_that_cannot_be_had_is_refused(camera, flight, cause):
    with pytest.raises(ValueError, match=cause):
        hills.site_config([(0, 0), (100, 0)], camera=camera, flight=flight)
