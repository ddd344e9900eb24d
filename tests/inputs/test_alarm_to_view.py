"""The settings that `init` writes, flown by a stock copter from an alarm to the first view."""

import math
from types import SimpleNamespace

import pytest

from dronecover.site.config import load_config
from dronecover.site.suited_settings import suited_config
from dronecover_sim.placement import terrain_of
from tests.flight.pilot import until
from tests.flight.rig import open_rig, read_site
from tests.flight.truth import sees
from tests.sites import HOME
from tests.watch.post import Post
from tests.world import hills

# Each passes 300 m from its first point, where the pad is, at the target's spot.
STRAIGHT = [(0, 0), (300, 0), (800, 0)]
BENT = [(0, 0), (200, 0), (294, 60), (500, 200), (800, 200)]


def is_usable(sample, place, ground_m, half_angle_deg=45):
    """In the picture of a 1080p camera, at 25 pixels a metre or more."""
    slope = math.tan(math.radians(half_angle_deg))
    angles_deg = half_angle_deg, math.degrees(math.atan(slope * 9 / 16))
    is_detailed = 2 * (sample.amsl_m - ground_m) * slope <= 1920 / 25
    return is_detailed and sees(sample, *place, ground_m, *angles_deg)


def time_to_view_s(folder, line, spot, half_angle_deg, heights=None):
    hilly = {} if heights is None else {"terrain": {"file": hills.write_tile(folder, heights)}}
    config = suited_config(
        hills.site_keys(line, camera={"half_angle_deg": half_angle_deg}, **hilly)
    )
    post = Post(
        folder,
        count=1,
        params={"MNT1_TYPE": 1, "RTL_ALT_TYPE": 1 if hilly else 0, "RTL_ALT": 3000},
        pads=[(0, 0)],
        copter={"terrain": terrain_of(config.site.frame, config.site.ground)},
        **config.model_dump(include={"barrier", "camera", "flight", "terrain", "detections"}),
    )
    place, copter = hills.lat_lon(*spot).values(), post.copters["a"]
    ground_m = hills.true_up_m(heights, *spot)[0] if hilly else 0

    def is_seen():
        lat, lon, up_m = copter.position
        sample = SimpleNamespace(lat=lat, lon=lon, amsl_m=up_m, heading_deg=copter.heading_deg)
        return is_usable(sample, place, ground_m, half_angle_deg)

    alarm_at_s = post.standing().now_s
    post.detect("a", *config.shape.locate(spot)).until(is_seen).kill()
    print(f"in view after {post.now_s - alarm_at_s:.2f} s")
    return round(post.now_s - alarm_at_s, 6)


@pytest.mark.parametrize("half_angle_deg", [20, 30, 40.5, 45])
@pytest.mark.parametrize("site", ["straight", "bent", "hilly"])
def test_a_simulated_copter_sees_a_far_target_within_45_s(tmp_path, site, half_angle_deg):
    line, spot = (STRAIGHT, STRAIGHT[1]) if site == "straight" else (BENT, BENT[2])
    heights = hills.rolling_heights(4, relief_m=12) if site == "hilly" else None
    assert time_to_view_s(tmp_path, line, spot, half_angle_deg, heights) <= 45


@pytest.mark.parametrize("line", [STRAIGHT, BENT], ids=["straight", "bent"])
def test_a_near_target_is_seen_as_soon_as_the_copter_could_be_over_it(tmp_path, line):
    # A stock copter is 10 m up after 10.2 s, and flies at 10 m/s with 4 s to start and stop.
    assert time_to_view_s(tmp_path, line, (100, 0), 45) < 10.2 + 100 / 10 + 4


@pytest.mark.sitl
@pytest.mark.parametrize("length_deg", [0.009, 0.5], ids=["800-m", "45-km"])
async def test_a_target_300_m_away_is_in_view_within_45_s(cli, tmp_path, length_deg):
    lat, lon, ground_m = HOME
    path = tmp_path / "written.toml"
    ends = ("--start", f"{lat},{lon}", "--end", f"{lat},{lon + length_deg}")
    assert cli("init", *ends, "-o", path)[0] == 0
    shape = load_config(path).shape
    target = shape.frame.to_global(*shape.spot_at(300))
    async with open_rig(tmp_path, "sitl", speedup=2, site=read_site(path)) as rig:
        await rig.start(command="watch")
        await until(lambda: rig.status.get("state") == "watching")
        await until(lambda: rig.status["aircraft"][0]["state"] == "ready")
        alarm_s = rig.pilot.time_s
        await rig.publish("detections", {"id": "a", "along_m": 300})
        await rig.pilot.wait(50)
        seen = next(each for each in rig.pilot.truth if is_usable(each, target, ground_m))
    print(f"in view after {seen.time_s - alarm_s:.1f} s")
    assert seen.time_s - alarm_s < 45
