"""The pilot, and other ground stations, come first."""

import math

import pytest

from tests.faults import scenes
from tests.faults.scenes import ROVING
from tests.judge.commands import kind_of
from tests.judge.field import Field
from tests.judge.ground_truth import Hill, TrueSite

ELSEWHERE = (170, 25, 15)
NOTCHED = ((100, -40), (380, -40), (380, 60), (240, 60), (240, 10), (220, 10), (220, 60), (100, 60))


def assert_other_station_has_it(field, aircraft):
    assert field.state == "overridden"
    assert math.dist(aircraft.now.place, ELSEWHERE) < 0.5
    assert field.verdict() == []


def test_another_stations_target_is_left_alone_during_a_hold(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.order("hold")
    field.run(3)
    aircraft.fly_to_here(ELSEWHERE)
    assert_other_station_has_it(field.run(20), aircraft)


@pytest.mark.parametrize("click", [20, 21])
def test_another_stations_target_is_left_alone_while_we_follow_a_walker(tmp_path, click):
    field, aircraft = scenes.covering(tmp_path, flight=ROVING | {"max_command_rate_hz": 3})
    for step in range(130):
        field.detect("walker", (225 + 0.6 * step, 0))
        if step == click:
            aircraft.fly_to_here(ELSEWHERE)
        field.step()
    assert_other_station_has_it(field, aircraft)


def test_another_stations_target_is_left_alone_on_the_way_to_the_station(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, pad=(200, 80))
    assert field.start().run_until(lambda: field.state == "transit", 30)
    field.run(2)
    aircraft.fly_to_here(ELSEWHERE)
    assert_other_station_has_it(field.run(25), aircraft)


def test_a_return_that_waited_in_a_stalled_link_does_not_reach_the_pilot(tmp_path):
    field, aircraft = scenes.covering(tmp_path, pad=(200, 20))
    aircraft.wire.is_stalled = True
    field.run(0.4).process.interrupt()
    field.run(1.6)
    aircraft.pilot_takes_over()
    field.run(3)
    aircraft.wire.is_stalled = False
    field.run(10)
    assert aircraft.now.mode == "LOITER"
    assert field.verdict() == []


def test_no_mode_is_changed_on_the_word_of_an_old_heartbeat(tmp_path):
    field, aircraft = scenes.covering(tmp_path, safety={"link_loss_s": 10})
    aircraft.wire.silenced = {"HEARTBEAT"}
    aircraft.pilot_takes_over()
    field.run(2.4).order("land")
    assert field.run(5).verdict() == []
    assert aircraft.now.mode == "LOITER"


def fly_by_hand(field, aircraft, *places):
    aircraft.pilot_takes_over()
    for place in places:
        while (left_m := math.dist(aircraft.now.place, place)) > 0.3:
            east, north, up = (to - at for to, at in zip(place, aircraft.now.place, strict=True))
            share = min(0.5, 3 / left_m)
            aircraft.copter.pilot_sticks(north * share, east * share, up * share)
            field.step()
    aircraft.copter.pilot_sticks()
    field.run(2)
    aircraft.pilot_hands_back()
    field.run(2)


def test_the_first_leg_after_a_resume_goes_round_a_notch_in_the_polygon(tmp_path):
    field, aircraft = scenes.covering(tmp_path, site=TrueSite(polygon=NOTCHED), flight=ROVING)
    fly_by_hand(field, aircraft, (212, 50, 10))
    field.order("resume")
    field.run(0.4).detect("van", (340, 0))
    scenes.assert_covers(field, aircraft)


def test_a_resume_without_a_link_is_refused_and_not_remembered(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    fly_by_hand(field, aircraft, (190, 10, 12))
    aircraft.wire.is_cut = True
    field.run(5).order("resume")
    field.run(1)
    aircraft.wire.is_cut = False
    scenes.assert_stays_put(field, aircraft)
    assert field.state == "overridden"


@pytest.mark.parametrize("height_m", [3, 28])
def test_the_operator_is_warned_of_an_aircraft_left_beyond_the_floor_or_ceiling(tmp_path, height_m):
    field, aircraft = scenes.covering(tmp_path, flight=ROVING)
    fly_by_hand(field, aircraft, (190, 10, height_m))
    field.notices.clear()
    field.order("resume")
    scenes.assert_covers(field, aircraft)
    assert any("floor and ceiling" in notice for notice in field.notices)


def test_a_resume_sends_the_waypoint_again_after_a_takeover_that_was_never_heard(tmp_path):
    field, aircraft = scenes.covering(tmp_path, flight=ROVING)
    field.detect("van", (350, 0))
    field.run(3)
    aircraft.wire.silenced = {"HEARTBEAT"}
    aircraft.pilot_takes_over()
    field.run(1)
    aircraft.pilot_hands_back()
    aircraft.wire.mend()
    field.run(2).order("resume")
    scenes.assert_covers(field, aircraft)


def test_another_stations_target_is_left_alone_on_our_own_way_home(tmp_path):
    field, aircraft = scenes.covering(tmp_path, {"RTL_ALT_FINAL": 500}, pad=(200, 80))
    field.order("return")
    field.run(3)
    aircraft.fly_to_here(ELSEWHERE)
    assert_other_station_has_it(field.run(25), aircraft)


def test_a_watch_leaves_alone_an_aircraft_that_someone_else_arms(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, watch={})
    field.start().run(10)
    aircraft.copter.autopilot.arm()
    (shown,) = field.run(2).status["aircraft"]
    assert (shown["state"], shown["reason"]) == ("overridden", "someone else has armed it")
    aircraft.pilot_takes_over("GUIDED")
    field.run(2).order("resume", aircraft)
    assert "did not launch the aircraft" in field.status["last_command"]["text"]


@pytest.mark.parametrize("sections", [{}, {"watch": {}}], ids=["fly", "watch"])
def test_a_resume_lifts_a_hold_that_was_ordered_during_the_takeoff(tmp_path, sections):
    field, aircraft = scenes.on_the_ground(tmp_path, **sections)
    field.start().run(10 * len(sections)).detect("van", (250, 0))
    assert field.run_until(lambda: field.state_of(aircraft) == "taking-off", 20)
    field.order("hold")
    field.order("resume")
    assert field.run_until(lambda: field.state_of(aircraft) == "covering", 30)


def test_a_resume_with_nothing_to_lift_sends_nothing(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    first = len(aircraft.sent)
    field.order("resume")
    field.run(2)
    assert not any(kind_of(message) for _, message in aircraft.sent[first:])


def test_a_resume_points_down_a_gimbal_that_the_operator_had_moved(tmp_path):
    field, aircraft = scenes.covering(tmp_path, {"MNT1_TYPE": 1}, camera={"point_down": True})
    aircraft.copter.move_gimbal(-30)
    assert field.run(8).fleet[0].copter.look_deg[0] == pytest.approx(-30, abs=2)
    field.order("resume")
    assert field.run(8).fleet[0].copter.look_deg[0] == pytest.approx(-90, abs=2)


def test_a_resume_is_refused_just_above_the_ground_of_a_hill(tmp_path):
    plateau = TrueSite(hills=(Hill(200, 0, 20, 100),))
    field, aircraft = scenes.covering(tmp_path, {"RTL_ALT": 6000}, plateau)
    aircraft.pilot_takes_over()
    aircraft.copter.pilot_sticks(up_ms=-0.5)
    assert field.run_until(lambda: aircraft.copter.clearance_m < 0.7, 60)
    aircraft.pilot_takes_over("GUIDED")
    field.run(2).order("resume")
    assert "on the ground" in field.status["last_command"]["text"]


def test_a_return_during_the_takeoff_still_ends_on_the_pad_after_a_takeover(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path)
    assert field.start().run_until(lambda: aircraft.now.up_m > 6, 30)
    field.order("return")
    fly_by_hand(field, aircraft, (220, 0, 12))
    field.order("resume")
    scenes.assert_lands_at_launch(field, aircraft)


@pytest.mark.parametrize("steps", [0, 2])
@pytest.mark.parametrize(
    ("takeover", "named", "unnamed"),
    [
        (lambda aircraft: aircraft.pilot_takes_over("RETURN"), "mode to RETURN", "ground station"),
        (lambda aircraft: aircraft.pilot_takes_over("LAND"), "mode to LAND", "ground station"),
        (lambda aircraft: aircraft.fly_to_here((150, 0, 15)), "another ground station", "mode"),
    ],
    ids=["Return", "Land", "Go to"],
)
def test_the_log_names_what_took_over_a_px4(tmp_path, steps, takeover, named, unnamed):
    field = Field(tmp_path, flight=scenes.ROVING)
    aircraft = field.add(scenes.PAD, is_px4=True)
    scenes.take_off(field)
    field.detect("van", (300, 0))
    field.run(6 + steps / 5)
    takeover(aircraft)
    changes = scenes.logged(field.run(2), "state_change")
    assert changes[-1]["state"] == "overridden"
    assert named in changes[-1]["reason"]
    assert not any(unnamed in change["reason"] for change in changes)
    assert field.verdict() == []
