"""Who has the aircraft: the pilot first, then the operator, then the mission."""

import pytest

from dronecover import events
from dronecover.aircraft.states import State
from tests.mission.harness import Flight, covering, polygon

OF_A_FLIGHT = [state for state in State if state not in (State.READY, State.GROUNDED)]
ALOFT = ("taking-off", "transit", "covering", "holding", "returning", "landing")


def reach(state, **options):
    """A flight that is in `state` and would stay there for a while."""
    flight = Flight(**options)
    if state == "connecting":
        return flight
    flight.toy.prearm_ok = state != "preflight"
    flight.consents = None if state == "awaiting-consent" else True
    flight.toy.refusals = {"entering-guided": {"GUIDED": None}, "arming": {"arm": None}}.get(
        state, {}
    )
    order = {"holding": "hold", "returning": "return", "landing": "land"}.get(state)
    if order or state == "overridden":
        flight.until("covering").detect(240).run(5)
        flight.order(order) if order else flight.pilot("POSHOLD")
    flight.until(state).run(0.5)
    assert flight.state == state
    return flight


def pester(flight):
    """Everything that would make a controller that was in charge send a command."""
    flight.toy.battery_pct = 5
    flight.feed(events.Broker(False))
    for number, command in enumerate(("hold", "return", "land", "resume")):
        flight.detect(100 + number).run(1).order(command)
    flight.run(10)


@pytest.mark.parametrize("mode", ["LOITER", "ALT_HOLD", "AUTO", "SMART_RTL"])
@pytest.mark.parametrize(
    "state", [s for s in OF_A_FLIGHT if s not in (State.CONNECTING, State.PREFLIGHT, State.ENDED)]
)
def test_a_takeover_silences_us_in_every_state(state, mode):
    flight = reach(state)
    mark = len(flight.records)
    flight.pilot(mode)
    assert flight.state == ("overridden" if flight.toy.armed else "ended")
    assert mode in flight.status["reason"]
    pester(flight)
    assert not flight.sent(since=mark)
    assert flight.toy.mode == mode


@pytest.mark.parametrize("state", ["connecting", "preflight"])
def test_before_we_ask_for_anything_a_pilot_may_set_modes_and_takes_over_by_arming(state):
    flight = reach(state)
    flight.toy.prearm_ok = False
    flight.pilot("LOITER").run(2)
    assert flight.state == "preflight"
    flight.toy.armed = True
    assert "armed, and not by this mission" in flight.finish().reason
    assert not flight.sent()


@pytest.mark.parametrize("mode", ["RTL", "LAND"])
def test_a_failsafes_landing_is_not_taken_for_ours(mode):
    flight = covering().pilot(mode)
    assert flight.finish().outcome == "overridden"


@pytest.mark.parametrize("state", ALOFT)
def test_resuming_takes_both_guided_and_the_operator_in_that_order(state):
    flight = reach(state).run(0.25).pilot("LOITER")
    mark = len(flight.records)
    assert "switch to GUIDED" in flight.order("resume").text
    flight.pilot("GUIDED").detect(260).run(10)
    assert flight.state == "overridden"
    assert not flight.sent(since=mark)
    assert flight.order("resume").obeyed
    if state in ("returning", "landing"):
        assert flight.finish().outcome == "landed"
    else:
        assert flight.until("covering").run(30).status["out_of_view"] == []
    assert flight.toy.takeoffs == 1


def test_resumed_below_the_floor_it_climbs_before_it_moves_sideways():
    flight = covering().pilot("LOITER")
    flight.toy.spot = (150, -20, 3)
    flight.pilot("GUIDED").run(1).order("resume")
    flight.until(lambda: flight.toy.spot[0] > 150.5)
    assert flight.toy.spot[2] > 9


def test_it_does_not_resume_on_the_ground_or_outside_the_polygon():
    flight = covering(fence=polygon((100, -50), (300, -50), (300, 50), (100, 50)))
    flight.pilot("LOITER").pilot("GUIDED").toy.spot = (320, -40, 20)
    assert "inclusion polygon" in flight.run(1).order("resume").text
    flight.toy.spot = (200, -15, 0)
    assert "on the ground" in flight.run(1).order("resume").text
    assert flight.state == "overridden"


def test_resumed_behind_a_notch_it_flies_round_it():
    notch = [(100, -50), (240, -50), (240, -9), (260, -9), (260, -50), (300, -50)]
    flight = covering(fence=polygon(*notch, (300, 50), (100, 50))).pilot("LOITER").pilot("GUIDED")
    flight.toy.spot = (280, -40, 20)
    assert flight.run(1).order("resume").obeyed
    for _ in range(400):
        along_m, cross_m, _ = flight.run(0.125).toy.spot
        assert not (239 < along_m < 261 and cross_m < -8)
    assert flight.toy.spot == pytest.approx((200, 0, 10), abs=0.01)


def test_a_takeover_during_a_link_outage_is_respected_even_with_a_return_waiting():
    flight = covering()
    flight.link_up = False
    flight.run(5).order("return")
    flight.pilot("LOITER").run(5)
    flight.link_up = True
    assert flight.run(10).state == "overridden"
    assert flight.toy.mode == "LOITER"


def test_another_stations_guided_target_is_a_takeover():
    flight = covering().detect(230).run(10)
    flight.toy.target = (100, 40, 30)
    mark = len(flight.records)
    flight.run(3).detect(290).run(3)
    assert "another ground station" in flight.status["reason"]
    assert not flight.sent(since=mark)


def test_hold_stops_in_mid_leg_and_resume_serves_what_came_meanwhile():
    flight = covering().detect(280).run(3)
    assert flight.order("hold").obeyed
    held = flight.toy.spot
    flight.detect(130).run(20)
    assert flight.toy.spot == held
    flight.order("resume")
    assert flight.run(40).status["out_of_view"] == []


def test_a_hold_during_the_takeoff_takes_effect_at_the_floor():
    flight = reach("taking-off")
    flight.order("hold")
    assert flight.run(20).state == "holding"
    assert flight.toy.spot[:2] == (200, -15)
    assert flight.toy.spot[2] > 9


@pytest.mark.parametrize(
    "state", [s for s in OF_A_FLIGHT if s not in (State.OVERRIDDEN, State.ENDED)]
)
@pytest.mark.parametrize("signal", ["SIGINT", "SIGTERM"])
def test_a_signal_brings_the_aircraft_down_from_every_state(state, signal):
    flight = reach(state)
    was_armed = flight.toy.armed
    flight.feed(events.Interrupt(signal))
    assert (flight.finish().outcome == "landed") == was_armed
    assert not flight.toy.armed
    if state != "landing":
        assert flight.toy.spot == pytest.approx((200, -15, 0))


def test_a_signal_sends_nothing_to_a_pilots_aircraft():
    flight = reach("overridden")
    mark = len(flight.records)
    flight.feed(events.Interrupt("SIGINT"))
    assert flight.end.outcome == "detached"
    assert not flight.sent(since=mark)


def test_a_second_signal_leaves_only_once_the_return_is_confirmed():
    flight = covering()
    flight.toy.refusals["RTL"] = None
    flight.feed(events.Interrupt("SIGINT"))
    flight.feed(events.Interrupt("SIGINT"))
    assert flight.end is None
    flight.toy.refusals.clear()
    flight.run(2).feed(events.Interrupt("SIGINT"))
    assert (flight.end.outcome, flight.toy.mode) == ("detached", "RTL")


def test_land_comes_down_in_place_even_during_a_return():
    flight = reach("returning")
    assert not flight.order("hold").obeyed
    assert flight.order("land").obeyed
    place = flight.toy.spot[:2]
    assert flight.finish().outcome == "landed"
    assert flight.toy.spot == (*place, 0) != (200, -15, 0)
