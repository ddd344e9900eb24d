"""Rows of the safety table, on each side of their thresholds and with their words."""

import math
import re
from dataclasses import replace

import pytest

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.endurance import time_left_s
from dronecover.aircraft.safety import TABLE, is_located
from dronecover.autopilots.interface import SharedHold
from tests.mission.harness import Flight, covering, polygon


def conditions_of(flight):
    return flight.mission.members[None].aircraft.conditions


def fault(flight, code):
    (row,) = (row for row in TABLE if row.code == code)
    return row.test(conditions_of(flight)) or None


def waiting(**options):
    flight = Flight(**options)
    flight.consents = None
    return flight.until("awaiting-consent").run(1)


def health(percent=90, prearm_ok=True, battery_ok=None):
    return events.Health(prearm_ok, percent, 12.0, 20.0, battery_ok)


def go_without(flight, kind, duration_s):
    """Let this long pass since the latest event of one kind, while all the others keep coming."""
    flight.until(lambda: flight.now_s % 0.5 == 0)
    for _ in range(round(duration_s / flight.step_s)):
        flight.now_s += flight.step_s
        flight.toy.move(flight.step_s)
        slow = flight.toy.slow_telemetry() if flight.now_s % 1 == 0 else ()
        for event in (*flight.toy.fast_telemetry(), *slow, events.Tick()):
            if not isinstance(event, kind):
                flight.feed(event)
    return flight


@pytest.mark.parametrize(
    ("event", "code", "words"),
    [
        (events.Gps(3, 6, 2.5), "position-poor", None),
        (events.Gps(3, None, None), "position-poor", None),
        (events.Gps(2, 12, 1), "position-poor", "the GPS has no 3D fix"),
        (events.Gps(3, 5, 1), "position-poor", "the GPS sees 5 satellites, fewer than 6"),
        (events.Gps(3, 1, 1), "position-poor", "the GPS sees 1 satellite, fewer than 6"),
        (events.Gps(3, 12, 2.6), "position-poor", "the GPS's HDOP is 2.6, above 2.5"),
        (events.Estimator(False), "position-poor", "the EKF has no position that it trusts"),
        (health(prearm_ok=None), "prearm", None),
        (health(prearm_ok=None), "prearm-off", "arming checks are off"),
        (health(prearm_ok=False), "prearm-off", None),
        (health(40), "battery-takeoff", None),
        (health(39), "battery-takeoff", "at 39%, below the 40% needed"),
        (health(None), "battery-takeoff", None),
        (health(None), "battery-unknown", "charge is not reported"),
        (health(), "battery-unknown", None),
        (health(battery_ok=True), "battery-alarm", None),
        (health(battery_ok=False), "battery-alarm", "a battery alarm or a faulty monitor"),
        (events.BatteryLevel(2, True, 10.24), "battery-alarm", r"battery 2 is low, at 10\.2 V$"),
        (events.BatteryLevel(2, True, None), "battery-alarm", "battery 2 is low$"),
        (events.Neighbour(3), "several-copters", "systems 1, 3 are all copters"),
        (events.Broker(False), "broker", "MQTT broker$"),
        (events.Broker(False, "refused"), "broker", r"MQTT broker \(refused\)$"),
        (events.Link(False), "link", "from the autopilot$"),
        (events.Link(False, "refused"), "link", r"from the autopilot \(refused\)$"),
        (events.Link(False), "position-stale", None),
        (events.Link(False), "position-poor", None),
        (events.Link(False), "prearm", None),
        (events.FieldOfView(94, 86), "field-of-view", None),
        (events.FieldOfView(95, 90), "field-of-view", r"half-angles of 47\.5° and 45°"),
        (events.FieldOfView(90, 85), "field-of-view", r"half-angles of 45° and 42\.5°"),
    ],
)
def test_one_event_raises_a_row_or_leaves_it(event, code, words):
    flight = waiting()
    assert fault(flight, code) is None
    flight.feed(event)
    assert_says(fault(flight, code), words)


def assert_says(text, words):
    assert text is None if words is None else text and re.search(words, text), text


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"signed": True}, "unsigned", "signs its messages"),
        ({"status": "CRITICAL"}, "autopilot-alarm", "reports a failsafe"),
        ({"status": "EMERGENCY"}, "autopilot-alarm", "reports a failsafe"),
    ],
)
def test_a_heartbeat_raises_a_row(change, code, words):
    flight = waiting()
    assert fault(flight, code) is None
    flight.feed(replace(flight.toy.heartbeat(), **change))
    assert_says(fault(flight, code), words)


@pytest.mark.parametrize("key", ["signing_key_env", "signing_key_file"])
def test_a_signing_autopilot_is_no_fault_if_we_have_a_key(key):
    flight = waiting(vehicle={key: "KEY"})
    flight.feed(replace(flight.toy.heartbeat(), signed=True))
    assert fault(flight, "unsigned") is None


@pytest.mark.parametrize(
    ("kind", "lasts_s", "code", "words"),
    [
        (events.Position, 2, "position-stale", "more than 2 s old"),
        (events.Gps, 5, "position-poor", "not reporting its GPS and EKF"),
        (events.Estimator, 5, "position-poor", "not reporting its GPS and EKF"),
        (events.Health, 5, "prearm", "has not reported its pre-arm checks"),
        (events.Attitude, 5, "attitude", "not reporting its lean"),
    ],
)
def test_a_report_lasts_exactly_this_long(kind, lasts_s, code, words):
    for silent_s, expected in ((lasts_s, None), (lasts_s + 0.125, words)):
        flight = go_without(waiting(camera={"mount": "body"}), kind, silent_s)
        assert_says(fault(flight, code), expected)


def test_an_autopilot_that_shares_its_hold_needs_an_echo_and_no_lasting_failsafe(monkeypatch):
    flight = covering()
    conditions, shared = conditions_of(flight), SharedHold(5, "Failsafe")
    monkeypatch.setattr(type(conditions.autopilot), "shared_hold", shared)
    assert fault(go_without(flight, events.TargetEcho, 3), "unsteerable") is None
    conditions.take(flight.now_s + 0.125, events.Tick())
    assert "does not echo its waypoint" in fault(flight, "unsteerable")
    conditions.hold_guard.take(
        replace(flight.toy.heartbeat(), status="CRITICAL"), Now(0, 0), shared
    )
    assert "stays in a failsafe" in fault(flight, "failsafe-lasts")


def test_the_lean_matters_only_to_a_camera_that_leans():
    assert fault(go_without(waiting(), events.Attitude, 6), "attitude") is None


def test_the_battery_may_go_unreported_for_ten_seconds():
    assert fault(go_without(waiting(), events.Health, 9.5), "battery-silent") is None
    assert "for 10 s" in fault(go_without(waiting(), events.Health, 10.5), "battery-silent")


def test_of_two_poor_receivers_the_first_is_named():
    flight = waiting()
    flight.feed(events.Gps(1, 0, None))
    flight.feed(events.SecondGps(3, 4, 1))
    assert fault(flight, "position-poor") == "the GPS has no 3D fix"
    assert not is_located(conditions_of(flight))


def test_only_the_prearm_complaints_explain_a_failing_check():
    flight = waiting()
    for event in (events.Text(2, "Gimbal hot"), events.Text(2, "PreArm: RC"), health(90, False)):
        flight.feed(event)
    assert fault(flight, "prearm") == 'pre-arm checks fail; the autopilot says "PreArm: RC"'


def test_an_autopilot_without_a_position_is_told_from_one_that_has_gone_quiet():
    flight = Flight()
    flight.toy.sends_position = False
    assert fault(flight.run(2), "position-stale") == "the autopilot has no position yet"


def test_the_return_begins_at_the_reserve_plus_a_quarter_more_than_the_way_home():
    flight = covering()
    conditions = conditions_of(flight)
    least_pct = 20 + 1.25 * conditions.drain.pct_per_s * conditions.time_home_s
    conditions.health = health(least_pct + 0.01)
    assert fault(flight, "battery") is None
    conditions.health = health(least_pct)
    assert "the reserve is 20%" in fault(flight, "battery")
    assert time_left_s(conditions) == math.inf  # An assumed drain calls out no relief.
    conditions.health, flight.toy.drain_pct_per_s = health(100), 0.1
    flight.run(130)
    # A whole percentage may be about to drop, so one is not counted on.
    conditions.health = health(20 + 1.25 * conditions.drain.pct_per_s * conditions.time_home_s + 3)
    assert time_left_s(conditions) == pytest.approx(2 / conditions.drain.pct_per_s, rel=0.01)
    assert time_left_s(conditions, farther_s=8) == pytest.approx(time_left_s(conditions) - 10)


def test_the_mission_time_and_the_brokers_absence_run_out_on_the_second():
    flight = covering(safety={"max_mission_s": 60, "broker_loss_s": 60})
    conditions = conditions_of(flight)
    conditions.broker_down_since_s = conditions.now.host_s - 59.875
    conditions.armed_clock_s = conditions.now.clock_s - 59.875
    assert time_left_s(conditions) == pytest.approx(0.125)
    conditions.health = health(None)
    assert time_left_s(conditions) == pytest.approx(0.125)
    assert fault(flight, "mission-time") is fault(flight, "broker-lost") is None
    conditions.broker_down_since_s, conditions.armed_clock_s = (
        conditions.now.host_s - 60,
        conditions.now.clock_s - 60,
    )
    assert fault(flight, "mission-time") == "the mission time of 60 s is up"
    assert fault(flight, "broker-lost") == "the MQTT broker has been out of reach for 60 s"


@pytest.mark.parametrize(
    ("up_m", "words"), [(7, None), (6.9, "at 7 m"), (123, None), (123.1, "at 123 m")]
)
def test_the_height_may_be_three_metres_beyond_a_limit(up_m, words):
    flight = covering()
    conditions = conditions_of(flight)
    conditions.pose = conditions.pose._replace(up_m=up_m)
    assert_says(fault(flight, "height"), words)


@pytest.mark.parametrize(("shift_m", "words"), [(3, None), (3.125, r"\+3 m"), (-3.125, "-3 m")])
def test_home_may_move_by_three_metres(shift_m, words):
    flight = covering()
    flight.toy.home_shift_m = shift_m
    assert_says(fault(flight.run(0.25), "home-moved"), words)


def test_the_station_may_be_as_far_as_the_limit_and_no_further():
    transit_m = conditions_of(waiting()).pad.transit_m
    assert fault(waiting(safety={"max_transit_m": transit_m}), "far-from-barrier") is None
    assert "is 15 m from the barrier" in Flight(safety={"max_transit_m": 14.9}).finish().reason


def test_a_position_outside_the_polygon_counts_only_if_it_can_be_trusted():
    flight = covering(fence=polygon((100, -50), (300, -50), (300, 50), (100, 50)))
    conditions = conditions_of(flight)
    conditions.pose = conditions.pose._replace(north_m=60)
    assert "outside the inclusion polygon" in fault(flight, "polygon-left")
    conditions.estimator = events.Estimator(False)
    assert fault(flight, "polygon-left") is None


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"FENCE_ENABLE": 1}, "its stored fence"), ({"RALLY_TOTAL": 1}, "its rally points")],
)
def test_a_list_that_the_autopilot_never_sends_keeps_the_aircraft_down(parameters, words):
    flight = Flight(safety={"ready_timeout_s": 30})
    flight.toy.parameters |= parameters
    obey, lists = flight.toy.obey, (actions.FenceRequest, actions.RallyRequest)
    flight.toy.obey = lambda action: [] if isinstance(action, lists) else obey(action)
    assert fault(flight.run(0.5), "lists-unread") is None
    assert words in flight.finish().reason


def test_parameters_that_never_came_are_listed():
    flight = Flight()
    del flight.toy.parameters["RTL_ALT"], flight.toy.parameters["RTL_SPEED"]
    end = flight.finish()
    assert (end.outcome, flight.toy.takeoffs) == ("refused", 0)
    assert "not sent RTL_SPEED or RTL_SPEED_MS, RTL_ALT or RTL_ALT_M, and" in end.reason
