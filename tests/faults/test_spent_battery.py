"""Whatever it is doing, an aircraft of ours is on the ground before its battery is flat."""

import math

import pytest

from tests.faults import scenes
from tests.faults.scenes import BRISK, ROVING
from tests.judge.field import Field
from tests.judge.ground_truth import TrueSite

CORRIDOR = ((-20, -15), (412, -15), (412, 15), (-20, 15))
BOTH = pytest.mark.parametrize("is_px4", [False, True], ids=["ArduCopter", "PX4"])
PX4_WITHOUT_FAILSAFE = {"COM_LOW_BAT_ACT": 0}


def set_charge(aircraft, percent):
    if aircraft.is_px4:
        aircraft.copter.set_charge(percent / 100)
    else:
        aircraft.copter.autopilot.reset_batteries(-1, percent)


def assert_down_in_time(field, aircraft, limit_s=400):
    def has_ended():
        return not aircraft.now.is_flying or aircraft.now.charge_pct <= 0

    assert field.run_until(has_ended, limit_s), field.status["reason"]
    assert not aircraft.now.is_flying
    assert aircraft.now.charge_pct >= 1
    assert "landing here" in "\n".join(field.notices)
    assert [each for each in field.verdict() if each.rule in ("pilot", "separation")] == []


def hemmed_in(folder):
    """`a` at the closed end of a corridor, and a pilot who hovers `b` 11 m from it."""
    field = Field(folder, TrueSite(polygon=CORRIDOR), flight=ROVING, watch={})
    ours, flown = (field.add((east_m, 0), BRISK) for east_m in (330, 200))
    flown.copter.set_endurance(10_000)
    field.start().run(8).detect("far", (400, 0))
    field.run(5).detect("near", (200, 0))
    assert field.run(50).run_until(lambda: flown.now.still_for_s > 1, 30)
    assert ours.now.east_m > 370
    flown.pilot_takes_over()
    while flown.now.east_m < ours.now.east_m - 11.5:
        gap_m = ours.now.east_m - 11 - flown.now.east_m
        flown.copter.pilot_sticks(0, min(6, gap_m / 3))
        field.step()
    for _ in range(100):  # It backs into a corner, and the pilot follows.
        east_m, north_m = ours.now.east_m - flown.now.east_m, ours.now.north_m - flown.now.north_m
        flown.copter.pilot_sticks(north_m / 3, (east_m - 11) / 3)
        field.step()
    flown.copter.pilot_sticks()
    assert math.dist(ours.now.place[:2], flown.now.place[:2]) < 12
    return field, ours, flown


@pytest.mark.parametrize("percent", [90, 12])
def test_hemmed_in_by_a_pilot(tmp_path, percent):
    field, ours, flown = hemmed_in(tmp_path)
    set_charge(ours, percent)
    field.order("return", ours)
    assert_down_in_time(field, ours, 150)
    assert math.dist(ours.now.place[:2], flown.now.place[:2]) > 10
    assert flown.copter.mode == "LOITER"
    assert field.run(5).state_of(ours) == "grounded"


@BOTH
@pytest.mark.parametrize("sections", [{}, {"watch": {}}], ids=["its route", "our route"])
def test_on_a_way_home_that_is_too_long(tmp_path, is_px4, sections):
    field = Field(tmp_path, TrueSite(((0.0, 0.0), (1000.0, 0.0))), flight=ROVING, **sections)
    aircraft = field.add((20, 0), PX4_WITHOUT_FAILSAFE if is_px4 else BRISK, is_px4=is_px4)
    aircraft.copter.set_endurance(100_000)
    field.start().run(8).detect("van", (990, 0))
    assert field.run_until(lambda: aircraft.now.east_m > 900, 300)
    field.order("return")
    assert field.run_until(lambda: field.state_of(aircraft) == "returning", 1)
    aircraft.copter.set_endurance(100 if is_px4 else 70 + field.now_s)
    assert_down_in_time(field, aircraft)
    assert aircraft.now.east_m > 50


@pytest.mark.parametrize("state", ["taking-off", "covering", "holding", "fault", "restart"])
def test_a_charge_that_collapses_is_not_flown_home(tmp_path, state):
    field, aircraft = scenes.on_the_ground(tmp_path, flight=ROVING)
    field.start().run_until(lambda: aircraft.now.up_m > 2, 30)
    if state != "taking-off":
        field.run(10).detect("van", (390, 0))
        field.run(30)
    if state == "holding":
        field.order("hold")
    elif state == "fault":
        aircraft.copter.stop_stream("GPS_RAW_INT")
        assert field.run(7).state == "holding"
    elif state == "restart":
        field.kill()
    where = aircraft.now.place[:2]
    set_charge(aircraft, 4)
    if state == "restart":
        field.start()
    assert field.run_until(lambda: aircraft.copter.mode == "LAND", 3.5)
    assert field.run_until(lambda: not aircraft.now.is_flying, 30)
    assert math.dist(aircraft.now.place[:2], where) < 2
    assert "landing here" in "\n".join(field.notices)


@pytest.mark.parametrize("mode", ["LOITER", "RTL"])
def test_never_against_a_pilot(tmp_path, mode):
    field, aircraft = scenes.covering(tmp_path, flight=ROVING)
    field.detect("van", (390, 0))
    field.run(25)
    aircraft.pilot_takes_over(mode)
    set_charge(aircraft, 2)
    assert field.run(8).verdict() == []
    assert aircraft.copter.mode == mode


def test_a_battery_that_falls_silent_is_taken_to_drain_on(tmp_path):
    field, ours, _ = hemmed_in(tmp_path)
    ours.copter.set_endurance(field.now_s + 100)
    field.run(30)
    ours.wire.silenced = {"SYS_STATUS", "BATTERY_STATUS"}
    assert_down_in_time(field, ours)


def test_without_a_percentage_the_autopilots_critical_alarm_counts(tmp_path):
    params = {"BATT_CAPACITY": 0, "BATT_CRT_VOLT": 10, "BATT_LOW_TIMER": 1}
    field, aircraft = scenes.on_the_ground(tmp_path, params, flight=ROVING, watch={})
    field.start().run(8).detect("van", (390, 0))
    field.run(45)
    aircraft.copter.set_voltage(9.5)
    assert field.run_until(lambda: not aircraft.now.is_flying, 40)
    assert aircraft.now.east_m > 300
    assert "critical battery" in "\n".join(field.notices)


def test_a_flight_with_a_small_reserve_still_reaches_its_pad(tmp_path):
    field, aircraft = scenes.covering(tmp_path, flight=ROVING, safety={"battery_reserve_pct": 5})
    aircraft.copter.set_endurance(200)
    field.detect("van", (390, 0))
    scenes.assert_lands_at_launch(field, aircraft, 250)
    assert "landing here" not in "\n".join(field.notices)


def test_it_first_gets_clear_of_an_aircraft_below_if_there_is_time(tmp_path):
    field = Field(tmp_path, flight=ROVING, watch={})
    ours, flown = (field.add((east_m, 0), BRISK) for east_m in (330, 200))
    ours.copter.set_endurance(200)
    field.start().run(8).detect("far", (400, 0))
    field.run(5).detect("near", (200, 0))
    field.run(50)
    ours.wire.is_cut = True
    flown.pilot_takes_over()
    while (gap_m := ours.now.east_m - flown.now.east_m) > 0.5:
        flown.copter.pilot_sticks(0, min(8, gap_m / 3), 4 - flown.now.up_m)
        field.step()
    flown.copter.pilot_sticks()
    assert field.run_until(lambda: ours.now.charge_pct <= 19, 100)
    assert math.dist(ours.now.place[:2], flown.now.place[:2]) < 2
    ours.wire.mend()
    assert_down_in_time(field, ours, 30)
    assert math.dist(ours.now.place[:2], flown.now.place[:2]) > 10
