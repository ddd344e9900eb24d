"""PX4's settings: each is allowed for, or named with a value that would do."""

import math
import random
import re
from pathlib import Path

import pytest

from dronecover import events
from dronecover.autopilots.faults import Effect
from dronecover.autopilots.interface import HomePlace
from dronecover.autopilots.px4 import Px4
from dronecover.autopilots.px4_settings import SETTINGS
from dronecover.vehicle.px4 import Px4Dialect
from dronecover.world.frame import Place
from dronecover_sim.copter.items import polygon, rally_point
from dronecover_sim.px4.parameters import DEFAULTS, VERSIONS, Px4Parameters
from tests.px4.station import HOME, Station
from tests.sites import make_config

CONFIG = make_config()
ADVISED = {"NAV_DLL_ACT": 2}


def profile(params=(), firmware="1.14.3"):
    px4 = Px4()
    series = firmware and firmware.rpartition(".")[0]
    stock = Px4Parameters(series if series in VERSIONS else "1.14")
    known = stock | ADVISED | dict(params)
    if firmware:
        px4.settings.take(events.Firmware(firmware))
    for step in range(100):
        for request in px4.settings.poll(step / 4, fence=False, rally=False):
            if known.get(request.name) is not None:
                px4.settings.take(events.Parameter(request.name, known[request.name]))
    return px4


def faults(params=(), firmware="1.14.3"):
    return profile(params, firmware).setting_faults(CONFIG, CONFIG.fleet[0])


def test_the_advised_settings_draw_no_remark():
    assert faults() == []
    assert profile().settings.unread == []


@pytest.mark.parametrize(
    ("name", "value", "effect"),
    [
        ("COM_TAKEOFF_ACT", 1, Effect.REFUSE),
        ("MIS_TAKEOFF_ALT", 10.5, Effect.REFUSE),
        ("NAV_MIN_LTR_ALT", 15, Effect.REFUSE),
        ("NAV_MC_ALT_RAD", 3, Effect.REFUSE),
        ("EKF2_HGT_REF", 2, Effect.REFUSE),
        ("LNDMC_ALT_MAX", 50, Effect.REFUSE),
        ("COM_OBS_AVOID", 1, Effect.REFUSE),
        ("COM_RC_OVERRIDE", 2, Effect.REFUSE),
        ("COM_HOME_EN", 0, Effect.REFUSE),
        ("RTL_TYPE", 2, Effect.REFUSE),
        ("COM_DISARM_LAND", -1, Effect.REFUSE),
        ("NAV_DLL_ACT", 5, Effect.REFUSE),
        ("NAV_DLL_ACT", 6, Effect.REFUSE),
        ("NAV_DLL_ACT", 0, Effect.WARN),
        ("NAV_DLL_ACT", 1, Effect.WARN),
        ("NAV_DLL_ACT", 3, Effect.WARN),
        ("COM_DL_LOSS_T", 1, Effect.WARN),
        ("COM_LOW_BAT_ACT", 0, Effect.WARN),
        ("BAT_LOW_THR", 0.45, Effect.WARN),
        ("COM_RC_IN_MODE", 4, Effect.WARN),
        ("NAV_RCL_ACT", 6, Effect.WARN),
        ("RTL_RETURN_ALT", 121, Effect.WARN),
        ("RTL_LAND_DELAY", -1, Effect.WARN),
        ("RTL_PLD_MD", 2, Effect.WARN),
        ("GF_ACTION", 1, Effect.WARN),
        ("GF_ACTION", 4, Effect.WARN),
    ],
)
def test_a_harmful_setting_is_named_with_a_value_that_cures_it(name, value, effect):
    (fault,) = faults({name: value})
    assert (fault.effect, name in fault.text) == (effect, True)
    cure = re.search(r"; (?:set )?(?:\w+ = )?(-?[\d.]+)", fault.text)[1]
    assert faults({name: float(cure)}) == []


def test_a_limit_on_the_flight_time_is_named():
    (fault,) = faults({"COM_FLT_TIME_MAX": 600})
    assert "safety.max_mission_s" in fault.text


@pytest.mark.parametrize(
    ("firmware", "effects", "joins"),
    [
        ("1.14.0", [], True),
        ("1.15.4", [Effect.WARN], False),
        ("1.16.0", [], False),
        ("1.17.0", [], False),
        ("1.18.0", [Effect.WARN], False),
        (None, [Effect.WAIT], False),
        ("1.13.3", [Effect.REFUSE], False),
    ],
)
def test_only_the_flown_firmware_passes_in_silence(firmware, effects, joins):
    assert [fault.effect for fault in faults(firmware=firmware)] == effects
    assert profile(firmware=firmware).fence.joins_inclusions == joins


def test_the_fence_counts_only_while_it_has_an_action():
    limits = {"GF_MAX_VER_DIST": 50, "GF_MAX_HOR_DIST": 0}
    on, off = profile(limits).fence, profile(limits | {"GF_ACTION": 0}).fence
    assert (on.top_m, on.radius_m, on.has_shapes) == (50, None, True)
    assert (off.top_m, off.has_shapes) == (None, False)


@pytest.mark.parametrize(("away_m", "up_m", "top_m"), [(3, 10, 10), (15, 10, 30), (60, 15, 30)])
def test_the_return_climbs_as_in_the_recorded_returns(away_m, up_m, top_m):
    home = HomePlace(Place(0, 0, 0), 488)
    path = profile().return_path(CONFIG.site, Place(0, away_m, up_m), home)
    assert path.end == (0, 0, top_m)


def test_the_time_home_covers_the_recorded_return():
    """From 60 m away and 15 m up, real PX4 had landed after 56.6 s."""
    assert 56.6 <= profile().return_time_s(60, 15, 30) <= 1.2 * 56.6


def test_the_distance_to_stop_covers_the_recorded_one():
    """From 4.5 m/s, real PX4 went on for 8 m."""
    assert 8 <= 4.5 * (profile().braking_lag_s + 4.5 / (2 * DEFAULTS["MPC_ACC_HOR"])) <= 9


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_long_fence_and_the_rally_points_are_read_in_the_order_that_px4_needs(loss):
    station, rng, px4 = Station(), random.Random(1), Px4()
    corners = [(47 + math.cos(n / 10) / 1e3, 8 + math.sin(n / 10) / 1e3) for n in range(60)]
    station.copter.store_fence(polygon(corners, inclusion=True))
    station.copter.store_rally([rally_point(*HOME[:2], n) for n in range(3)])
    dialect, settings = Px4Dialect(255, (1, 1)), px4.settings
    settings.take(events.Firmware("1.14.3"))
    for step in range(400):
        for request in settings.poll(step / 4, fence=True, rally=True):
            if rng.random() >= loss:
                station.send(*dialect.encode(request))
        for message in station.copter.collect(station.channel):
            for event in dialect.decode(message) if rng.random() >= loss else ():
                settings.take(event)
        if settings.is_done:
            break
    assert (len(settings.fence.items), len(settings.rally.items)) == (60, 3)
    assert (settings.unread, settings["longest_flight_s"]) == ([], -1)


def test_the_docs_list_every_setting_that_is_read():
    page = (Path(__file__).parents[2] / "docs" / "px4.md").read_text()
    names = {spelling.name for setting in SETTINGS.values() for spelling in setting.spellings}
    assert names - set(re.findall(r"`(\w+)`", page)) == set()


def test_no_return_is_expected_of_a_link_failsafe_that_is_off_in_hold():
    assert profile({"COM_DLL_EXCEPT": 1}, "1.16.0").silence_failsafe_s == 17
    assert profile({"COM_DLL_EXCEPT": 2}, "1.16.0").silence_failsafe_s is None


@pytest.mark.parametrize(("firmware", "top_m"), [("1.14.3", 20), ("1.16.0", 12)])
def test_only_the_older_return_climbs_above_its_own_height(firmware, top_m):
    px4 = profile({"RTL_RETURN_ALT": 12, "NAV_ACC_RAD": 10}, firmware)
    path = px4.return_path(CONFIG.site, Place(0, 60, 10), HomePlace(Place(0, 0, 0), 488))
    assert path.end.up_m == top_m
