import math
import random

import pytest
import shapely
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from dronecover.world.frame import Frame, LatLon, turn_deg
from dronecover.world.shapes import Shape
from tests.sites import SurveyedBarrier
from tests.world import hills

FRAME = Frame(hills.ORIGIN)
places = st.tuples(st.floats(-88, 88), st.floats(-180, 180))


@given(places, st.floats(0, 359), st.floats(1, 50_000))
def test_the_frame_keeps_distances_and_bearings_from_its_origin(origin, bearing_deg, distance_m):
    frame, end = Frame(origin), Geodesic.WGS84.Direct(*origin, bearing_deg, distance_m)
    spot, bearing = frame.to_local(end["lat2"], end["lon2"]), math.radians(bearing_deg)
    true_spot = (distance_m * math.sin(bearing), distance_m * math.cos(bearing))
    assert spot == pytest.approx(true_spot, abs=0.01)
    assert frame.to_local(*frame.to_global(*spot)) == pytest.approx(spot, abs=1e-6)
    onward_deg = Shape(frame, "line", [(0, 0), spot]).bearing_deg(spot)
    assert turn_deg(onward_deg, end["azi2"]) == pytest.approx(0, abs=0.01)


@given(places, st.floats(0, 359), st.floats(-100, 5000), st.floats(-100, 100))
def test_a_straight_shape_names_places_as_the_barrier_does(origin, bearing_deg, along_m, cross_m):
    end = Geodesic.WGS84.Direct(*origin, bearing_deg, 5000)
    far = LatLon(end["lat2"], end["lon2"])
    barrier, frame = SurveyedBarrier(LatLon(*origin), far), Frame(origin)
    shape = Shape(frame, "line", [(0, 0), frame.to_local(*far)])
    place = barrier.place(along_m, cross_m)
    assert shape.locate(frame.to_local(*place)) == pytest.approx(barrier.locate(*place), abs=1e-3)


def test_the_far_side_of_the_earth_is_far():
    assert math.hypot(*Frame((0, 10)).to_local(0, -170)) > 1.9e7


@pytest.mark.parametrize("kind", ["line", "ring"])
@pytest.mark.parametrize("count", [3, 700])
def test_the_nearest_segment_is_found_on_a_line_that_crosses_itself(kind, count):
    rng = random.Random(count)
    shape = Shape(FRAME, kind, hills.random_line(rng, count, step_m=15), 50)
    line = shapely.LineString(shape.spots)
    assert shape.length_m == pytest.approx(line.length)
    for _ in range(200):
        spot = shape.spot_at(rng.uniform(0, shape.length_m), rng.uniform(-80, 80))
        away_m = line.distance(shapely.Point(spot))
        assert math.dist(shape.nearest(spot), spot) == pytest.approx(away_m, abs=1e-6)
        if 0 < (place := shape.locate(spot))[0] < shape.length_m:
            assert abs(place[1]) == pytest.approx(away_m, abs=1e-6)
            assert shape.accepts(spot) == (away_m <= 25)


def test_along_runs_round_a_bend_and_cross_is_positive_to_the_left():
    shape = Shape(FRAME, "line", [(0, 0), (100, 0), (100, 0), (100, 50)], 50)
    spots = [(40, 3), (104, 20), (103, -4), (-7, 1), (100, 60)]
    assert [shape.locate(spot) for spot in spots] == [
        (40, 3),
        (120, -4),
        (100, -5),
        (-7, 1),
        (160, 0),
    ]
    assert [shape.accepts(spot) for spot in spots] == [True, True, True, False, False]
    assert shape.spot_at(120, -4) == (104, 20)
    assert shape.bearing_deg((104, 20)) == pytest.approx(0, abs=0.01)


def test_the_gate_of_a_line_that_nearly_closes_is_no_gap_in_its_corridor():
    shape = Shape(FRAME, "line", [(0, 0), (100, 0), (100, 50), (-20, 50), (-20, -9)], 50)
    assert shape.locate((-5, 0)) == (-5, 0) and shape.accepts((-5, 0))


@pytest.mark.parametrize("turn", [1, -1])
def test_an_area_accepts_what_lies_inside_whichever_way_round_it_is_drawn(turn):
    rng = random.Random(5)
    corners = hills.random_zone(rng, (0, 0), 100)[::turn]
    shape, polygon = Shape(FRAME, "area", corners), shapely.Polygon(corners)
    for spot in ((rng.uniform(-110, 110), rng.uniform(-110, 110)) for _ in range(500)):
        away_m = polygon.distance(shapely.Point(spot))
        assert shape.accepts(spot) == (away_m <= 1)
        assert math.dist(shape.nearest(spot), spot) == pytest.approx(away_m, abs=1e-6)


def test_points_on_one_straight_line_are_a_straight_barrier():
    lines = [(50, 0.01), (50, 0.2), (150, 0)]
    shapes = [Shape(FRAME, "line", [(0, 0), middle, (100, 0)]) for middle in lines]
    assert [shape.is_straight for shape in shapes] == [True, False, False]
