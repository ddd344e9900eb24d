"""Detections, named places and target files on bent lines, rings and areas."""

import json

import pytest
from geographiclib.geodesic import Geodesic

from dronecover.detections.files import read_targets
from dronecover.detections.payloads import Interpreter
from dronecover.errors import InputError
from dronecover.events import Detection
from dronecover.site.config import validate_config


def at(east_m, north_m):
    """By another library than the one under test."""
    north = Geodesic.WGS84.Direct(47, 8, 0, north_m)
    found = Geodesic.WGS84.Direct(north["lat2"], north["lon2"], 90, east_m)
    return {"lat": found["lat2"], "lon": found["lon2"]}


CORNERS = [at(0, 0), at(100, 0), at(100, 200), at(0, 200)]
SHAPES = {
    "line": {"barrier": {"points": CORNERS[:3]}},
    "ring": {"barrier": {"points": [*CORNERS, CORNERS[0]]}},
    "area": {"area": {"polygon": CORNERS}},
    "long": {"barrier": {"start": at(0, 0), "end": at(0, 45_000)}},
}


def site(kind, **places):
    sources = [
        {"preset": "native", "topic": "mapped", "name": ""},
        {"topic": "named", "fields": {"place": "$payload"}, "places": places or {"a": at(0, 0)}},
    ]
    keys = {"name": "s", "camera": {"half_angle_deg": 45}, "detections": {"sources": sources}}
    return validate_config(keys | SHAPES[kind], "site")


@pytest.fixture(params=["dronecover/s/detections", "mapped"])
def read(request):
    return lambda kind, message: Interpreter(site(kind)).read(
        request.param, json.dumps(message).encode(), False, 0
    )


@pytest.mark.parametrize(
    ("kind", "message", "expected"),
    [
        ("line", {"along_m": 150}, (150, 0, 100, 50)),
        ("line", {"along_m": 150, "cross_m": 10}, (150, 10, 90, 50)),
        ("line", at(108, 50), (150, -8, 108, 50)),
        ("line", at(103, -4), (100, -5, 103, -4)),
        ("ring", {"along_m": 590}, (590, 0, 0, 10)),
        ("ring", at(-20, 100), (500, -20, -20, 100)),
        ("area", at(60, 100), (200, 40, 60, 100)),
        ("area", at(60, 100) | {"along_m": 5}, (200, 40, 60, 100)),
    ],
)
def test_positions(read, kind, message, expected):
    found = read(kind, message)
    assert (found.along_m, found.cross_m, found.east_m, found.north_m) == pytest.approx(
        expected, abs=0.01
    )


def test_the_far_end_of_a_long_straight_barrier(read):
    assert read("long", at(0, 44_999)).along_m == pytest.approx(44_999, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "message", "reason", "words"),
    [
        ("line", {"along_m": 302}, "corridor", "300 m by 50 m"),
        ("line", {"along_m": 1e308, "cross_m": -1e308}, "corridor", "outside"),
        ("line", at(50, 100), "corridor", "beside the barrier"),
        ("ring", {"along_m": 700}, "corridor", "600 m by 50 m"),
        ("ring", at(50, 100), "corridor", "beside the barrier"),
        ("ring", {"lat": -47, "lon": -172}, "corridor", "beside the barrier"),
        ("area", at(103, 100), "corridor", "m outside the area"),
        ("area", {"along_m": 5}, "malformed", "has no along_m; give lat and lon"),
    ],
)
def test_rejections(read, kind, message, reason, words):
    found = read(kind, message)
    assert found.reason == reason
    assert words in found.detail


def test_a_target_leaves_an_area_by_its_id(read):
    assert read("area", {"id": "a", "gone": True}) == Detection("a", gone=True)


@pytest.mark.parametrize(("kind", "place"), [("ring", 150), ("area", at(100, 50))])
def test_a_named_place(kind, place):
    found = Interpreter(site(kind, gate=place)).read("named", b"gate", False, 0)
    assert (found.east_m, found.north_m) == pytest.approx((100, 50), abs=0.01)


@pytest.mark.parametrize(
    ("kind", "place", "words"),
    [("ring", at(50, 100), "corridor"), ("area", at(-9, 9), "area"), ("area", 5, "no along_m")],
)
def test_a_named_place_off_the_site_is_refused(kind, place, words):
    with pytest.raises(InputError, match=f"places.gate: .*{words}"):
        site(kind, gate=place)


def test_a_file_keeps_apart_two_targets_outside_one_bend(tmp_path):
    frame, path = site("line").shape.frame, tmp_path / "targets.csv"
    east_m, north_m = site("line").shape.spots[1]
    spots = [(east_m + 3, north_m - 4), (east_m + 4, north_m - 3), (50, 100)]
    path.write_text("lat,lon\n" + "".join("{},{}\n".format(*frame.to_global(*s)) for s in spots))
    found = read_targets(path, site("line"))
    assert found.accepted_spots == [pytest.approx(spot, abs=0.001) for spot in spots[:2]]
    assert len({request.name for request in found.accepted}) == 2
    assert [row["line"] for row in found.rejected] == [4]


def test_a_file_of_along_m_is_refused_on_an_area(tmp_path):
    (path := tmp_path / "targets.csv").write_text("along_m\n5\n")
    with pytest.raises(InputError, match="line 2: this site is an area"):
        read_targets(path, site("area"))
