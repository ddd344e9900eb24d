"""The demo's sites and targets, and what its detector makes of them."""

import statistics
from itertools import pairwise

import pytest

from dronecover.site.config import load_config
from dronecover_sim.demo_sites import demo_config, demo_pads, demo_script
from dronecover_sim.detector import late_and_noisy, repeated
from dronecover_sim.scenarios import SCENARIOS, Announcement
from tests.sites import make_config


def script_on(site, name):
    config = demo_config(site, None)
    return demo_script(config, demo_pads(site, config, 1)[0], name, 1)


@pytest.mark.parametrize("site", ["straight", "bent"])
def test_the_demo_has_the_settings_that_init_writes(cli, tmp_path, site):
    config, drawn, written = demo_config(site, None), tmp_path / "line.csv", tmp_path / "demo.toml"
    rows = "".join(f"{each.lat},{each.lon}\n" for each in config.barrier.corners)
    drawn.write_text(f"lat,lon\n{rows}")
    assert cli("init", drawn, "-o", written)[0] == 0
    assert config.model_dump(exclude="fence") == load_config(written).model_dump(exclude="fence")


@pytest.mark.parametrize("name", [*SCENARIOS, None])
def test_no_target_is_silent_for_long_enough_to_be_forgotten(name):
    script, heard_at_s = script_on("straight", name), {}
    for time_s, payload in script:
        assert all(time_s - at_s <= 30.001 for at_s in heard_at_s.values())
        heard_at_s[payload["id"]] = time_s
        if payload.get("gone"):
            del heard_at_s[payload["id"]]


@pytest.mark.parametrize("name", ["demo", "random", "one-sided", "adversary"])
def test_the_targets_that_stay_are_exact_and_fit_one_picture(name):
    payloads = [payload for _, payload in script_on("straight", name)]
    alongs_m = [each["along_m"] for each in payloads]
    assert 20 < max(alongs_m) - min(alongs_m) < 1920 / 25 - 5
    assert {each["error_m"] for each in payloads} == {0}


def test_a_repeat_gives_the_last_place_until_the_target_has_gone():
    here, there = {"id": "a", "along_m": 1}, {"id": "a", "along_m": 2}
    gone, other = {"id": "a", "gone": True}, {"id": "b", "along_m": 9}
    script = [Announcement(*each) for each in [(0, here), (20, there), (35, gone), (60, other)]]
    assert repeated(script, 10) == [(0, here), (10, here), (20, there), (30, there), *script[2:]]


def test_the_detector_is_half_a_second_late_and_two_metres_off():
    truth = [Announcement(time_s, {"id": "a", "along_m": 200}) for time_s in range(2000)]
    fixes = late_and_noisy(truth, make_config().shape, 1)
    assert [time_s for time_s, _ in fixes] == [time_s + 0.5 for time_s, _ in truth]
    for key, true_m in (("along_m", 200), ("cross_m", 0)):
        errors_m = [payload[key] - true_m for _, payload in fixes]
        assert statistics.mean(errors_m) == pytest.approx(0, abs=0.15)
        assert statistics.stdev(errors_m) == pytest.approx(2, abs=0.1)


def test_noise_keeps_a_fix_inside_a_narrow_corridor():
    shape = make_config(barrier={"corridor_width_m": 2}).shape
    fixes = late_and_noisy([Announcement(0, {"id": "a", "along_m": 0})] * 100, shape, 1)
    assert all(shape.in_corridor(each["along_m"], each["cross_m"]) for _, each in fixes)


@pytest.mark.parametrize("name", ["walker", "standing", "crowd", "watch", None])
def test_the_targets_that_move_come_through_the_detector(name):
    script = script_on("bent", name)
    assert all(one.time_s <= other.time_s for one, other in pairwise(script))
    crosses_m = [payload["cross_m"] for _, payload in script if "gone" not in payload]
    assert statistics.stdev(crosses_m) == pytest.approx(2, abs=0.3)
