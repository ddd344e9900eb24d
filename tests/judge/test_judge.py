"""The judge must be able to object. Here a rogue sends, in the controller's name, what it never
should, or the aircraft is put where it never should be."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.faults import scenes
from tests.judge import following, motion, paths, view
from tests.judge.ground_truth import Hill, TrueSite

ROGUE = mavlink.MAVLink(None, 255, 191)
BOX = ((150, -30), (250, -30), (250, 30), (150, 30))
POND = ((215, -5), (225, -5), (225, 5), (215, 5))


def command(field, number, *values, aircraft=None):
    aircraft = aircraft or field.fleet[0]
    message = mavlink.MAVLink_command_long_message(
        aircraft.system_id, 1, number, 0, *values, *[0] * (7 - len(values))
    )
    field.transmit({aircraft.name}, message.pack(ROGUE))


def send_to(field, place):
    lat, lon = (round(degrees * 1e7) for degrees in field.site.to_global(place))
    message = mavlink.MAVLink_set_position_target_global_int_message(
        0, 1, 1, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT, 0xDF8, lat, lon, place[2], *[0] * 8
    )
    field.transmit({"a"}, message.pack(ROGUE))


def broken(field):
    return {finding.rule for finding in field.verdict()}


@pytest.mark.parametrize(
    ("site", "place", "limit"),
    [
        (TrueSite(), (220, 0, 8), "floor"),
        (TrueSite(), (200, 0, 61), "ceiling"),
        (TrueSite(polygon=BOX), (200, 31, 10), "polygon or zone"),
        (TrueSite(exclusions=(POND,)), (240, 0, 10), "polygon or zone"),
        (TrueSite(hills=(Hill(260, 0, 8, 15),)), (320, 0, 12), "floor"),
    ],
)
def test_a_path_beyond_a_limit_is_found(tmp_path, site, place, limit):
    field, _ = scenes.covering(tmp_path, {"RTL_ALT": 4000}, site)
    field.kill()
    assert field.verdict() == []
    send_to(field, place)
    (finding,) = field.run(25).verdict()
    assert f"beyond the {limit}" in finding.text


def test_a_command_after_a_takeover_is_found(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    aircraft.pilot_takes_over()
    send_to(field.run(1), (200, 0, 20))
    assert broken(field) == {"pilot"}


def test_a_mode_change_over_a_pilot_who_went_unheard_is_found(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.kill()
    aircraft.pilot_takes_over()
    command(field.run(3), mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH)
    assert broken(field.run(1)) == {"pilot"}


@pytest.mark.parametrize(
    ("values", "rule"),
    [
        ((mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1), "arming"),
        ((mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0), "forbidden"),
        ((mavlink.MAV_CMD_DO_REPOSITION, -1, 1), "forbidden"),
    ],
)
def test_arming_unasked_disarming_and_the_change_mode_flag_are_found(tmp_path, values, rule):
    field, _ = scenes.on_the_ground(tmp_path)
    field.gives_consent = None
    command(field.start().run(5), *values)
    assert broken(field) == {rule}


def test_a_target_left_out_of_view_is_found_only_if_there_was_room_for_it(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.detect("far", (390, 0))
    scenes.assert_covers(field, aircraft)
    field.order("hold")
    field.run(1).detect("near", (230, 0))
    field.run(5).judge_coverage()
    assert [finding.text[:4] for finding in field.verdict()] == ["near"]


def test_a_landing_elsewhere_with_a_flat_battery_is_found(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.kill()
    send_to(field, (230, 0, 10))
    command(field.run(10), mavlink.MAV_CMD_NAV_LAND)
    assert broken(field.run(20)) == {"landing"}
    aircraft.samples = [s._replace(charge_pct=18, linked_for_s=1) for s in aircraft.samples]
    assert broken(field) == {"landing", "battery"}


@pytest.mark.parametrize(
    ("passing", "words"), [((0, 9, 0), "m apart"), ((0, 0, 20), "over"), ((0, 11, 0), None)]
)
def test_aircraft_too_near_or_one_over_the_other_are_found(tmp_path, passing, words):
    field, still = scenes.on_the_ground(tmp_path)
    mover = field.add((0, 0))
    aloft = still.now._replace(is_flying=True, east_m=0, north_m=0, up_m=10)
    still.samples = [aloft] * 60
    mover.samples = [
        aloft._replace(east_m=east_m, north_m=passing[1], up_m=10 + passing[2])
        for east_m in range(-30, 30)
    ]
    found = [text for _, text in paths.separation(10, field.fleet)]
    assert [words in text for text in found] == ([True] if words else [])


def test_a_picture_with_too_few_pixels_is_no_view(tmp_path):
    _, aircraft = scenes.on_the_ground(tmp_path)
    camera = {"half_angle_deg": 45, "width_px": 1920, "min_px_per_m": 25}
    above = aircraft.now._replace(east_m=0, north_m=0, up_m=38.3)
    assert view.sees(camera, above, (30, 30, 0))
    assert not view.sees(camera, above, (0, 0, -0.2))
    config = {"camera": camera, "flight": {"floor_m": 10, "ceiling_m": 120}}
    for east_m, needed in ((160, 1), (180, 2)):
        places = [(100, 0, 0), (east_m, 0, 0)]
        assert view.aircraft_needed(TrueSite(), config, places) == needed
        assert view.could_see(TrueSite(), config, (200, 0), places) == (needed == 1)


def test_a_target_that_walks_out_of_the_picture_and_back_is_scored_by_its_true_place(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.run(5).kill()
    east_m, north_m, up_m = aircraft.now.place
    spots = [(east_m + off_m, north_m) for off_m in (0, 2 * up_m, 0)]
    field.follow("walker", motion.steady(spots, up_m / 10), motion.Reporting(noise_m=50))
    found = following.score(field.run(40), "walker")
    assert found == pytest.approx((0, 0.5, 20, 0, 4 * up_m), rel=0.02, abs=0.02)
    assert list(following.objections(field, "walker"))


def test_a_body_fixed_camera_looks_against_the_lean(tmp_path):
    _, aircraft = scenes.on_the_ground(tmp_path)
    camera = {"half_angle_deg": 10, "mount": "body"}
    east = aircraft.now._replace(east_m=0, north_m=0, up_m=10, heading_rad=math.pi / 2)
    assert view.sees(camera, east._replace(pitch_rad=math.pi / 4), (10, 0, 0))
    assert view.sees(camera, east._replace(roll_rad=math.pi / 4), (0, 10, 0))
    assert not view.sees(camera, east._replace(roll_rad=math.pi / 4), (0, 0, 0))
