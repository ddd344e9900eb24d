import math

import numpy as np
import pytest

from dronecover.world.camera import Camera, Footprint
from dronecover.world.frame import Frame, Pose
from dronecover.world.terrain import Ground
from tests.world import hills

FRAME = Frame(hills.ORIGIN)


def sees(footprint, *spots):
    return [footprint.sees((*spot, 0)) for spot in spots]


@pytest.mark.parametrize("wide_side", ["left-right", "front-back"])
def test_the_footprint_is_a_rectangle_that_turns_with_the_nose(wide_side):
    camera = Camera(45, 20, wide_side=wide_side)
    east, north = (
        Footprint(camera, FRAME, Pose(100, 0, 50, camera.holding_heading_deg(bearing_deg)))
        for bearing_deg in (90, 0)
    )
    assert sees(east, (149, 18), (151, 0), (100, 19)) == [True, False, False]
    assert sees(north, (118, 49), (119, 0)) == [True, False]
    assert not east.sees((149, 0, 2))


@pytest.mark.parametrize(("is_fixed", "east_m", "north_m"), [(False, 50, 50), (True, 21.2, 117.8)])
def test_a_lean_shifts_only_a_body_fixed_camera(is_fixed, east_m, north_m):
    camera = Camera(45, 45, is_fixed)
    rolled = Footprint(camera, FRAME, Pose(0, 0, 50, 0, roll_deg=22))
    assert sees(rolled, (east_m - 0.1, 0), (east_m + 0.1, 0)) == [True, False]
    nose_up = Footprint(camera, FRAME, Pose(0, 0, 50, 0, pitch_deg=22))
    assert sees(nose_up, (0, north_m - 0.1), (0, north_m + 0.1)) == [True, False]


def test_a_gimbal_is_judged_by_where_it_reports_looking():
    footprint = Footprint(Camera(45, 20), FRAME, Pose(0, 0, 50, 0), look=(-45, 90))
    assert sees(footprint, (23, 0), (24, 0), (107, 0), (108, 0)) == [False, True, True, False]


def test_the_heading_counts_from_true_north_far_from_the_origin():
    frame = Frame((75, 0))
    lat_deg, lon_deg = frame.to_global(40_000, 0)
    footprint = Footprint(Camera(45, 0.2, wide_side="front-back"), frame, Pose(40_000, 0, 100, 0))
    assert sees(footprint, frame.to_local(lat_deg + 0.0008, lon_deg), (40_000, 90)) == [True, False]


def test_the_outline_lies_where_the_view_meets_the_ground(tmp_path):
    heights = hills.rolling_heights(2)
    terrain = {"file": hills.write_tile(tmp_path, heights)}
    footprint = Footprint(Camera(30, 30), FRAME, Pose(0, 0, 100, 0))
    assert np.abs(footprint.outline(Ground())) == pytest.approx(np.full((4, 2), 57.735), abs=0.01)
    outline = footprint.outline(hills.site_config([(0, 0), (90, 0)], terrain=terrain).site.ground)
    drops_m = 100 - hills.true_up_m(heights, *np.transpose(outline))
    assert np.abs(outline).max(axis=1) == pytest.approx(drops_m * math.tan(math.pi / 6), abs=0.1)


def test_the_nearest_view_from_a_lean_keeps_to_its_box():
    camera, places = Camera(45, 45, True), [(0, -30, 0), (0, 30, 0)]
    leaning = Pose(0, 0, 30, 0, pitch_deg=15)
    low, high = (-5, 0, 10), (200, 0, 120)
    place = Footprint(camera, FRAME, leaning).nearest_view_of(places, low, high, along=(0, 1))
    assert place == pytest.approx((0, -5, 25 / math.tan(math.pi / 6)), abs=0.01)
