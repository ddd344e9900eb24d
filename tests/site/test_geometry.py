import math

import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from dronecover.site.barrier import Barrier
from dronecover.site.endpoint import parse_endpoint
from dronecover.world.frame import LatLon
from tests.sites import SurveyedBarrier


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 359), st.floats(0, 2000))
def test_a_barrier_at_any_bearing_and_latitude(lat_deg, lon_deg, bearing_deg, along_m):
    end = Geodesic.WGS84.Direct(lat_deg, lon_deg, bearing_deg, 2000)
    barrier = SurveyedBarrier(LatLon(lat_deg, lon_deg), LatLon(end["lat2"], end["lon2"]))
    assert barrier.length_m == pytest.approx(2000)
    assert barrier.locate(end["lat2"], end["lon2"]) == pytest.approx((2000, 0), abs=1e-3)
    assert barrier.locate(*barrier.place(along_m, -20)) == pytest.approx((along_m, -20), abs=1e-3)


def test_left_is_positive_and_the_far_side_of_the_earth_is_far():
    barrier = Barrier(LatLon(0, 179.999), LatLon(0, -179.999))
    assert barrier.locate(0.0001, 180) == pytest.approx((111.32, 11.06), abs=0.01)
    assert math.hypot(*barrier.locate(0, 0)) > 1e7


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tcp:127.0.0.1:5760", ("tcp", "127.0.0.1", 5760)),
        ("udp:0.0.0.0:14550", ("udpin", "0.0.0.0", 14550)),
        ("127.0.0.1:14550", ("udpin", "127.0.0.1", 14550)),
        ("udpout:[::1]:14550", ("udpout", "::1", 14550)),
        ("/dev/ttyAMA0", ("serial", "/dev/ttyAMA0", 57600)),
        ("/dev/ttyUSB0,115200", ("serial", "/dev/ttyUSB0", 115200)),
        ("/dev/serial/by-path/usb-0:1:2", ("serial", "/dev/serial/by-path/usb-0:1:2", 57600)),
        ("com14:921600", ("serial", "com14", 921600)),
    ],
)
def test_connection_strings(text, expected):
    assert parse_endpoint(text) == expected


@pytest.mark.parametrize("text", ["", "tcp:5760", "tcp:host:0", "ws:host:1", "tcp:host:port"])
def test_bad_connection_strings(text):
    with pytest.raises(ValueError, match=r"cannot read|between 1 and 65535"):
        parse_endpoint(text)
