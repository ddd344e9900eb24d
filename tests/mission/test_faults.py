"""Faults in flight, and a controller that dies and comes back."""

import pytest

from dronecover import actions, events
from dronecover.aircraft.clock import MissionClock, VehicleClock
from tests.mission.harness import Flight, covering, polygon


@pytest.mark.parametrize(
    ("attribute", "bad", "words"),
    [
        ("sends_position", False, "more than 2 s old"),
        ("has_position", False, "EKF"),
        ("gps", events.Gps(1, 3, None), "no 3D fix"),
        ("home_shift_m", 30, "home was moved by +30 m"),
    ],
)
def test_it_holds_while_the_position_is_unfit_and_goes_on_afterwards(attribute, bad, words):
    flight = covering().detect(290).run(1)
    good = getattr(flight.toy, attribute)
    setattr(flight.toy, attribute, bad)
    flight.until("holding", 3)
    assert words in flight.status["reason"]
    held = flight.toy.spot
    assert not flight.detect(120).run(10).order("resume").obeyed
    assert flight.toy.spot == held
    setattr(flight.toy, attribute, good)
    assert flight.until("covering", 4).run(40).status["out_of_view"] == []


def test_positions_that_lag_in_a_queue_count_as_stale():
    flight = covering()
    for _ in range(80):
        flight.step()
        flight.toy.boot_s -= flight.step_s / 2
    assert flight.state == "holding"


def test_the_clock_follows_a_sped_up_vehicle_and_ignores_overtaken_samples():
    mission_clock = MissionClock()
    clock = VehicleClock(mission_clock)
    for step in range(101):
        assert clock.observe(step / 100, 40 + step / 10)
    assert mission_clock.now(1.0).clock_s == pytest.approx(10)
    assert not clock.observe(1.0, 49.9)
    assert clock.observe(2.0, 1.0)
    assert clock.reboots == 1
    assert mission_clock.now(2.0).clock_s == pytest.approx(11)


@pytest.mark.parametrize(("speedup", "clock_s", "reboots"), [(1, 70, 1), (60, 4200, 0)])
def test_an_airframe_that_has_run_for_longer_does_not_make_the_clock_leap(
    speedup, clock_s, reboots
):
    mission_clock = MissionClock()
    clock = VehicleClock(mission_clock)
    for host_s in range(11):
        clock.observe(host_s, 40 + host_s * speedup)
    assert clock.observe(70, 4240)
    assert (mission_clock.now(70).clock_s, clock.reboots) == (clock_s, reboots)


def test_rates_that_another_station_lowers_are_asked_for_again():
    flight = covering()
    mark = len(flight.run(10).records)
    assert not flight.run(10).sent(actions.StreamRequest, mark)
    flight.step_s = 0.5
    assert flight.run(3).sent(actions.StreamRequest, mark)


def test_without_a_link_nothing_is_sent_and_nothing_is_lost():
    flight = covering()
    flight.link_up = False
    mark = len(flight.until("holding", 4).records)
    flight.detect(260).run(20)
    assert not flight.sent(since=mark)
    flight.link_up = True
    assert flight.until("covering").run(30).status["out_of_view"] == []


def test_a_link_that_never_returns_has_a_deadline():
    flight = covering(step_s=0.5)
    flight.link_up = False
    assert flight.finish(620).outcome == "detached"


def test_a_lost_target_is_sent_again():
    flight = covering().run(2)
    flight.link_up = False
    flight.detect(260)
    flight.link_up = True
    assert flight.run(30).status["out_of_view"] == []
    assert flight.state == "covering"


def test_a_refused_target_is_noticed_and_stops_the_aircraft():
    flight = covering().detect(230, "near").run(2)
    flight.toy.fence_top_m = 40
    flight.detect(300, "far").until("holding", 6)
    assert "refused the waypoint" in flight.notices()["target-refused"]
    assert isinstance(flight.sent()[-1], actions.Stop)
    assert flight.run(30).status["out_of_view"] == ["far"]
    flight.detect(0, "far", gone=True).order("resume")
    assert flight.run(30).state == "covering"
    assert flight.status["planned_m"] == pytest.approx(flight.status["flown_m"], rel=0.02)


def test_a_refusal_is_noticed_under_a_stream_of_new_targets():
    flight = covering()
    flight.toy.fence_top_m = 10
    for step in range(14):
        flight.detect(230 + step).run(0.5)
    assert flight.state == "holding"


def test_a_lack_of_progress_is_noticed():
    flight = covering().detect(280).run(2)
    flight.toy.is_stuck = True
    flight.until("holding", 25)
    assert "no progress" in flight.notices()["no-progress"]


@pytest.mark.parametrize("along_m", [200, 390])
def test_it_lands_with_its_reserve_however_far_and_high_it_was(along_m):
    flight = covering(step_s=0.25).detect(along_m)
    flight.toy.drain_pct_per_s = 0.2
    end = flight.finish(600)
    assert (end.outcome, flight.toy.spot) == ("landed", pytest.approx((200, -15, 0)))
    assert "battery" in end.reason
    assert 20 < flight.toy.battery_pct < 45


def test_it_returns_on_mission_time_even_while_held():
    flight = covering(safety={"max_mission_s": 40})
    flight.order("hold")
    assert 40 < flight.until("returning").now_s < 43
    assert "mission time" in flight.finish().reason


def test_it_rides_out_a_short_broker_loss_and_returns_after_a_long_one():
    flight = covering(safety={"broker_loss_s": 20})
    for up in (False, True, False):
        flight.feed(events.Broker(up))
        assert flight.run(19).state == "covering"
    assert flight.run(2).state == "returning"


def test_a_refused_return_stops_the_aircraft_and_is_tried_until_it_works():
    flight = covering().detect(290).run(2)
    flight.toy.refusals["RTL"] = "Mode change to RTL failed: requires position"
    flight.order("return")
    flight.run(12)
    assert "requires position" in flight.notices()["mode-refused"]
    assert flight.toy.velocity == (0, 0, 0)
    flight.toy.refusals.clear()
    assert flight.finish().outcome == "landed"


def test_a_return_that_ends_in_a_hover_is_landed():
    flight = Flight(step_s=0.5)
    flight.toy.parameters["RTL_ALT_FINAL"] = 500
    flight.until("covering").order("return")
    assert flight.finish().outcome == "landed"


def test_a_return_that_gets_nowhere_calls_for_the_pilot():
    flight = covering(step_s=0.5)
    flight.toy.is_stuck = True
    flight.order("return")
    assert "take over" in flight.run(180).notices()["overdue"]
    assert flight.finish(80).outcome == "detached"


def test_the_polygon_limits_the_waypoints_and_leaving_it_ends_the_mission():
    box = polygon((150, -50), (215, -50), (215, 50), (150, 50))
    flight = covering(fence=box, flight={"policy": "greedy"}).detect(300).run(60)
    assert flight.toy.spot[0] == pytest.approx(213, abs=0.02)
    assert flight.status["out_of_view"] == []
    flight.toy.spot = (220, 0, 80)
    assert flight.run(0.25).state == "returning"


@pytest.mark.parametrize("down_s", [1, 30])
def test_a_restart_keeps_targets_and_totals(down_s):
    steady, crashed = covering(), covering()
    for flight in (steady, crashed):
        flight.detect(240, "a").run(20).detect(150, "b").run(2)
    crashed.crash(down_s)
    for flight in (steady, crashed):
        flight.run(20).detect(280, "c").run(30)
    for key in ("state", "target_count", "waypoint", "planned_m", "optimum_m"):
        assert crashed.status[key] == pytest.approx(steady.status[key])
    assert crashed.status["flown_m"] == pytest.approx(steady.status["flown_m"], rel=0.01)
    assert len(crashed.sent(actions.Takeoff)) == 1


def test_a_restart_during_the_takeoff_does_not_take_off_again():
    flight = Flight().until("taking-off").run(1).crash(60).until("covering")
    assert len(flight.sent(actions.Takeoff)) == 1


def test_a_restart_remembers_a_takeover_and_a_hold():
    flight = covering().pilot("LOITER").pilot("GUIDED").crash(2)
    assert flight.run(10).state == "overridden"
    flight.order("resume")
    flight.order("hold")
    assert flight.crash(2).run(10).state == "holding"


def test_a_restart_respects_what_happened_meanwhile():
    flight = covering()
    flight.toy.set_mode("RTL")
    mark = len(flight.records)
    assert flight.crash(2).run(1).state == "overridden"
    assert flight.crash(60).finish().outcome == "overridden"
    assert not flight.sent(since=mark)


@pytest.mark.parametrize("change", ["rebooted", "long ago"])
def test_a_restart_does_not_seize_a_different_flight(change):
    flight = covering(step_s=0.5).detect(250)
    mark = len(flight.records)
    flight.toy.boot_s -= 40 * (change == "rebooted")
    flight.crash(2 if change == "rebooted" else 700).run(10)
    assert flight.state in ("ended", "overridden")
    assert not flight.sent(since=mark)


def test_a_position_that_a_second_link_delivers_much_later_is_no_reboot():
    flight = Flight()
    flight.toy.boot_s = 300.0
    (late,) = flight.until("covering").toy.fast_telemetry()
    flight.run(8).feed(late)
    assert flight.run(1).state == "covering"
