"""What `check` says of the picture. No aircraft is needed for that."""

import json
import socket
from pathlib import Path

import pytest

from tests.sites import SITE, as_toml
from tests.world import hills

CAMERA = {"half_angle_deg": 45, "cross_half_angle_deg": 29.4, "width_px": 1920, "min_px_per_m": 25}

pytestmark = pytest.mark.real_clock


@pytest.fixture
def check(cli, tmp_path):
    """The links lead to a port of our own, which refuses them."""

    def run(count=1, **sections):
        address = "{}:{}".format(*closed.getsockname())
        fleet = [
            {"name": f"n{n}", "connect": f"tcp:{address}", "system_id": n + 1} for n in range(count)
        ]
        links = {"aircraft": fleet, "mqtt": {"url": f"mqtt://{address}"}}
        keys = SITE | {"flight": {}, "safety": {"connect_timeout_s": 0.1}} | links | sections
        (path := tmp_path / "site.toml").write_text(as_toml(keys))
        return json.loads(cli("check", path, "--wait", 1, "--json")[1])

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield run


def corridor_warnings(result):
    return [each["text"] for each in result["findings"] if each["code"] == "corridor"]


@pytest.mark.parametrize("count", [1, 2])
def test_the_detail_sets_the_height_the_picture_and_the_fleet(check, count):
    result = check(count, camera=CAMERA)
    assert result["detail"] == "25 px/m allows 37 m above a target, where the picture is 74 by 42 m"
    assert result["view_height_m"] == pytest.approx(1920 / 25 / 2 - 1.5)
    assert result["picture_m"] == pytest.approx([73.8, 41.6], abs=0.05)
    assert result["sizing"]["aloft_for_all"] == 6
    [warning] = corridor_warnings(result)
    assert "19.8 m to each side" in warning and "reaches 25 m" in warning


def test_a_lower_ceiling_gives_more_detail(check):
    barrier = SITE["barrier"] | {"corridor_width_m": 20}
    result = check(camera=CAMERA, flight={"ceiling_m": 20}, barrier=barrier)
    assert result["detail"].startswith("48 px/m from 20 m, which the ceiling allows")
    assert corridor_warnings(result) == []


def test_without_the_pixels_the_detail_is_unknown(check):
    assert check()["detail"].startswith("unknown without camera.width_px")


def test_on_a_bent_site_the_corridor_is_no_limit(check):
    bent = {"points": hills.outline([(0, 0), (99, 0), (99, 99)])}
    assert corridor_warnings(check(camera=CAMERA, barrier=bent)) == []


def test_a_void_that_was_filled_is_named(check):
    ends = {"start": {"lat": 36.2013399, "lon": -81.7033413}}
    ends["end"] = {"lat": 36.2013399, "lon": -81.7000056}
    file = Path(__file__).parents[1] / "data" / "site-files" / "dem-small-void.tif"
    findings = check(barrier=ends, terrain={"file": str(file)})["findings"]
    assert [each["code"] for each in findings if "small void" in each["text"]] == ["terrain-void"]
