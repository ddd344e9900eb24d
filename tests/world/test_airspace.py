import math
import random
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from dronecover.world.airspace import Airspace, Zone, circle
from dronecover.world.frame import Frame, Place
from dronecover.world.terrain import Ground
from tests.world import hills

OPEN = Airspace(Ground(), 10, 120)
NOTCHED = ((0, 0), (90, 0), (90, 80), (110, 80), (110, 0), (200, 0), (200, 100), (0, 100))


def exclusion(*sides, margin_m=2):
    return Zone(tuple(hills.box(*sides)), False, margin_m)


def length_m(path):
    return sum(math.dist(a, b) for a, b in pairwise(path))


def hilly(tmp_path, heights, **sections):
    terrain = {"file": hills.write_tile(tmp_path, heights)}
    return hills.site_config([(0, 0), (400, 300), (900, 0)], terrain=terrain, **sections).site


def test_level_limits_are_the_configured_ones_and_a_bad_start_may_only_get_better():
    assert (OPEN.floor_up_m((5, 5)), OPEN.ceiling_up_m((5, 5)), OPEN.is_open) == (10, 120, True)
    legs = [(10, 120), (10, 9.9), (10, 120.1), (4, 8), (4, 3), (130, 125), (130, 131)]
    allowed = [OPEN.allows(Place(0, 0, a), Place(50, 0, b)) for a, b in legs]
    assert allowed == [True, False, False, True, False, True, False]


def test_a_route_from_the_ground_climbs_before_it_moves():
    assert OPEN.route(Place(0, 0, 0), Place(90, 0, 30)) == [(0, 0, 10), (90, 0, 30)]
    assert OPEN.route(Place(0, 0, 9.5), Place(90, 0, 30)) == [(90, 0, 30)]
    assert OPEN.route(Place(0, 0, 20), Place(90, 0, 121)) is None


def test_the_whole_leg_is_checked_and_a_notch_is_flown_round():
    airspace = OPEN.with_zones([Zone(NOTCHED, True, 2)])
    start, end = Place(50, 20, 10), Place(150, 20, 50)
    assert not airspace.allows(start, end)
    route = airspace.route(start, end)
    hills.assert_clear([start, *route], None, 10, 120, inclusion=NOTCHED)
    assert length_m([start, *route]) < 190


def test_a_margin_or_a_zone_may_be_left_but_not_entered_further():
    airspace = OPEN.with_zones([exclusion(0, 0, 100, 100)])
    in_margin, inside = Place(-1, 50, 20), Place(5, 50, 20)
    assert airspace.contains(in_margin.spot) and not airspace.allows_spot(in_margin.spot)
    assert not airspace.contains(inside.spot)
    for start in (in_margin, inside):
        assert airspace.allows(start, Place(-30, 60, 20))
        assert not airspace.allows(start, Place(start.east_m + 0.5, 50, 20))
        assert not airspace.allows(start, Place(130, 50, 20))
        route = airspace.route(start, Place(130, 50, 20))
        hills.assert_clear(route, None, 10, 120, [hills.box(0, 0, 100, 100)])


def test_a_zone_without_a_margin_or_a_width_still_bars_the_way():
    for zone in (
        exclusion(40, -9, 60, 9, margin_m=0),
        Zone(((50, -9), (50, 0), (50, 9)), False, 0),
    ):
        airspace = OPEN.with_zones([zone])
        assert not airspace.allows(Place(0, 0, 20), Place(100, 0, 20))
        assert len(airspace.route(Place(0, 0, 20), Place(100, 0, 20))) == 2


def test_there_is_no_route_into_a_zone_or_through_a_wall():
    fence = Zone(tuple(hills.box(-50, -50, 250, 50)), True, 2)
    airspace = OPEN.with_zones([fence, exclusion(90, -60, 110, 60)])
    assert airspace.route(Place(0, 0, 20), Place(100, 0, 20)) is None
    assert airspace.route(Place(0, 0, 20), Place(200, 0, 20)) is None


def test_inclusions_overlap_unless_they_are_joined():
    pair = [Zone(tuple(hills.box(west, 0, west + 100, 50)), True, 2) for west in (0, 80)]
    leg = Place(90, 25, 20), Place(170, 25, 20)
    assert not OPEN.with_zones(pair).allows(*leg)
    assert OPEN.with_zones(pair, join_inclusions=True).allows(*leg)


def test_a_circle_is_passed_with_one_corner():
    corners = circle((100, 0), 30)
    assert all(30 <= math.dist(corner, (100, 0)) <= 30.11 for corner in corners)
    route = OPEN.with_zones([Zone(corners, False, 2)]).route(Place(0, 0, 20), Place(200, 0, 20))
    assert len(route) == 2 and length_m([(0, 0, 20), *route]) < 213


def shortest_m(outlines, start, end, margin_m):
    """By trying every leg between corners; infinite if the zones close every way."""
    grown = [shapely.Polygon(each).buffer(margin_m, join_style="mitre") for each in outlines]
    barred = shapely.union_all(grown)
    spots = np.concatenate([[start, end], shapely.get_coordinates(barred)])
    legs = shapely.linestrings(np.stack(np.broadcast_arrays(spots[:, None], spots), axis=2))
    shapely.prepare(core := barred.buffer(-1e-3, join_style="mitre"))
    return dijkstra(np.where(core.intersects(legs), 0, shapely.length(legs)), indices=0)[1]


@pytest.mark.parametrize("seed", range(8))
def test_a_way_through_many_zones_that_overlap_is_found_and_nearly_the_shortest(seed):
    rng = random.Random(seed)
    corners = [(rng.uniform(60, 900), rng.uniform(-150, 150)) for _ in range(45)]
    outlines = [
        hills.box(x, y, x + rng.uniform(5, 40), y + rng.uniform(20, 110)) for x, y in corners
    ]
    zones = [Zone(tuple(each), False, 2) for each in outlines]
    start, end = Place(0, 40, 20), Place(1000, 40, 20)
    route = Airspace(Ground(), 10, 120, zones[:30]).with_zones(zones[30:]).route(start, end)
    hills.assert_clear([start, *route], None, 10, 120, outlines)
    assert length_m([start, *route]) < 1.03 * shortest_m(outlines, start.spot, end.spot, 2.5)


def test_a_ring_of_zones_shuts_in_and_a_gap_in_it_is_found():
    ring = [(60 * math.cos(n * math.tau / 20), 60 * math.sin(n * math.tau / 20)) for n in range(20)]
    zones = [Zone(circle(centre, 12), False, 0) for centre in ring]
    start, end = Place(-300, 0, 20), Place(0, 0, 20)
    assert OPEN.with_zones(zones).route(start, end) is None
    route = OPEN.with_zones(zones[1:]).route(start, end)
    assert max(corner.east_m for corner in route) > 60


def test_a_way_enters_a_zones_bay_if_it_ends_there():
    hook = ((0, 0), (100, 0), (100, 100), (40, 100), (40, 40), (60, 40), (60, 80), (80, 80))
    hook += ((80, 20), (20, 20), (20, 100), (0, 100))
    start = Place(-300, 50, 20)
    route = OPEN.with_zones([Zone(hook, False, 2)]).route(start, Place(70, 70, 20))
    hills.assert_clear([start, *route], None, 10, 120, [hook])


def test_the_way_out_of_zones_that_overlap_is_the_nearest_that_all_of_them_leave():
    airspace = OPEN.with_zones([exclusion(-50, -9, 5, 30), exclusion(0, -20, 50, 30)])
    out = airspace.nearest_allowed((1, 0, 20))
    assert out == pytest.approx((-2.5, -11.5, 20))


def test_a_turn_at_speed_needs_room_for_its_swing():
    """Measured: at 10 m/s a stop takes 24.3 m, and a right-angled turn swings 29.5 m wide."""
    leg, drift = (Place(0, 0, 20), Place(0, 200, 20)), (24.3, 0, 0)
    near, far = (OPEN.with_zones([exclusion(west, 15, 80, 30)]) for west in (29, 35))
    assert near.allows(*leg) and not near.allows(*leg, drift)
    assert far.allows(*leg, drift)
    assert near.allows(*leg, (0, 24.3, 0))


def test_a_climb_at_speed_needs_room_for_its_sag(tmp_path):
    heights = np.full((1201, 1201), 1000.0)
    heights[:, 600:] += 16 * np.arange(601).clip(max=20)
    airspace = hilly(tmp_path, heights).airspace
    start, end = (airspace.clamp((east_m, 0, -999)) for east_m in (0, 300))
    raised = [place._replace(up_m=place.up_m + 10) for place in (start, end)]
    assert airspace.allows(*(leg := (start._replace(up_m=start.up_m + 1), raised[1])))
    assert not airspace.allows(*leg, (24.3, 0, 0))
    assert airspace.allows(*raised, (24.3, 0, 0))


def test_limits_follow_the_ground_with_room_for_its_error(tmp_path):
    heights = hills.rolling_heights(1)
    airspace = hilly(tmp_path, heights).airspace
    (ground_m,) = hills.true_up_m(heights, 333, 222)
    assert airspace.floor_up_m((333, 222)) == pytest.approx(ground_m + 16, abs=0.02)
    assert airspace.ceiling_up_m((333, 222)) == pytest.approx(ground_m + 114, abs=0.02)


def test_unknown_ground_is_never_allowed(tmp_path):
    heights = np.full((1201, 1201), 1000.0)
    heights[606, 606] = -32768
    airspace, void = hilly(tmp_path, heights).airspace, (384, -556)
    assert not airspace.allows_spot(void) and not airspace.allows_spot((5000, 0))
    assert math.isfinite(airspace.floor_up_m(void))
    assert airspace.route(Place(100, -556, 50), Place(700, -556, 50)) is None
    assert airspace.route(Place(100, -300, 50), Place(700, -300, 50)) == [(700, -300, 50)]
    assert not airspace.allows(Place(*void, 50), Place(*void, 60))


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, 12))]
)
def test_routes_keep_clear_of_hills_and_zones(tmp_path, seed):
    rng, heights = random.Random(seed), hills.rolling_heights(seed)
    zones = [hills.random_zone(rng, (x, y), 70) for x in (100, 400, 700) for y in (-100, 200)]
    ceiling_m = rng.choice([50, 120])
    fence = {"exclusions": [hills.outline(zone) for zone in zones]}
    airspace = hilly(tmp_path, heights, fence=fence, flight={"ceiling_m": ceiling_m}).airspace
    places = (
        airspace.clamp((rng.uniform(0, 800), rng.uniform(-200, 300), rng.uniform(-100, 200)))
        for _ in range(30)
    )
    bent = 0
    for start, end in pairwise(place for place in places if airspace.allows_spot(place.spot)):
        route = airspace.route(start, end)
        assert route[-1] == end
        hills.assert_clear([start, *route], heights, 16, ceiling_m - 6, zones)
        assert len(route) <= 4 + math.dist(start, end) / 70
        bent += len(route) > 1
    assert bent > 5


def recorded_legs(path):
    """Of real ArduCopter: each leg's start, end and stopping vector, and where it then flew."""
    from pymavlink import mavutil

    log, frame, legs = mavutil.mavlink_connection(str(path)), None, []
    while message := log.recv_match(type=["GLOBAL_POSITION_INT", "SET_POSITION_TARGET_GLOBAL_INT"]):
        if message.get_type().startswith("SET"):
            end = Place(*frame.to_local(message.lat_int / 1e7, message.lon_int / 1e7), 50)
            legs.append((end, []))
        elif message.lat:
            frame = frame or Frame((message.lat / 1e7, message.lon / 1e7))
            place = Place(*frame.to_local(message.lat / 1e7, message.lon / 1e7), 50)
            per_mps = 0.243 * math.hypot(message.vx, message.vy) / 100
            if legs:
                legs[-1][1].append(
                    (place, (message.vy / 100 * per_mps, message.vx / 100 * per_mps, 0))
                )
    log.close()
    return [(*before[-1], end, track) for (_, before), (end, track) in pairwise(legs) if before]


@pytest.mark.long
def test_no_leg_is_allowed_past_a_zone_that_real_firmware_would_have_entered(shared_data):
    swings = 0
    for start, drift, end, track in recorded_legs(shared_data / "sitl" / "retarget.tlog"):
        for place, _ in track[::3]:
            airspace = OPEN.with_zones([Zone(circle(place.spot, 0.05), False, 2)])
            if airspace.allows_spot(start.spot):
                assert not airspace.allows(start, end, drift)
                swings += airspace.allows(start, end)
    assert swings > 50


@pytest.mark.parametrize("margin_m", [0.1, 2])
@pytest.mark.parametrize("is_inclusion", [False, True])
def test_a_dense_outline_keeps_its_margin_to_the_millimetre(is_inclusion, margin_m):
    def at(radius_m, angle):
        return radius_m * math.cos(angle), radius_m * math.sin(angle)

    corners = tuple(at(30, math.tau * index / 2000) for index in range(2000))
    airspace = OPEN.with_zones([Zone(corners, is_inclusion, margin_m)])
    free_side = -1 if is_inclusion else 1
    for angle in np.linspace(0, math.tau, 50):
        start = Place(*at(30 + 20 * free_side, angle), 20)
        for spare_m in (-0.5, -0.05, -0.001, 0.001, 0.05, 0.5):
            end = Place(*at(30 + (margin_m + spare_m) * free_side, angle), 20)
            assert airspace.allows(start, end) == (spare_m > 0)
