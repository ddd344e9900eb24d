"""Links that carry less than the full telemetry, and links that only look so."""

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from tests.faults import scenes
from tests.faults.scenes import BRISK, PAD, ROVING, logged
from tests.judge.field import Field
from tests.judge.ground_truth import TrueSite
from tests.mission.harness import covering

BOTH = pytest.mark.parametrize("is_px4", [False, True], ids=["ArduCopter", "PX4"])


def on_a_link(folder, bytes_per_s=None, buffer_bytes=2048, is_px4=False, site=None, **sections):
    field = Field(folder, site, flight=ROVING, **sections)
    aircraft = field.add(PAD, {} if is_px4 else BRISK, is_px4=is_px4)
    if bytes_per_s:
        aircraft.wire.narrow(bytes_per_s, buffer_bytes)
    return field, aircraft


def rates_asked(aircraft):
    """When each request for positions left, and for how many a second."""
    return [
        (at_s, round(1e6 / message.param2, 1))
        for at_s, message in aircraft.sent
        if getattr(message, "command", None) == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
        and message.param1 == mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
    ]


def holds(field):
    return [each["reason"] for each in logged(field, "state_change") if each["state"] == "holding"]


def until_covering(field):
    assert field.run_until(lambda: field.state == "covering", 120), field.status["reason"]


def fly_a_mission(field, aircraft):
    until_covering(field.start())
    for east_m in (280, 150):
        field.detect("van", (east_m, 0))
        scenes.assert_covers(field, aircraft)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)


@BOTH
@pytest.mark.parametrize(
    ("bytes_per_s", "buffer_bytes", "position_hz"), [(400, 2048, 2), (400, 256, 2), (680, 1024, 3)]
)
def test_a_mission_is_flown_with_no_hold(tmp_path, is_px4, bytes_per_s, buffer_bytes, position_hz):
    field, aircraft = on_a_link(tmp_path, bytes_per_s, buffer_bytes, is_px4)
    fly_a_mission(field, aircraft)
    assert holds(field) == []
    assert rates_asked(aircraft)[-1][1] == position_hz
    assert logged(field, "link_rate")[-1]["bytes_per_s"] == pytest.approx(bytes_per_s, rel=0.15)
    assert f"positions come {position_hz} times a second" in scenes.words(field)


def test_what_another_station_has_asked_for_is_stopped(tmp_path):
    field, aircraft = on_a_link(tmp_path, 400)
    everything = mavlink.MAVLink_request_data_stream_message(
        1, 1, mavlink.MAV_DATA_STREAM_ALL, 5, 1
    )
    aircraft.wire.to_copter.append((everything, None))
    fly_a_mission(field, aircraft)
    assert holds(field) == []


@BOTH
def test_a_stored_fence_is_read_over_it(tmp_path, is_px4):
    site = TrueSite(stored_circles=(((240, 0), 6),))
    field, aircraft = on_a_link(tmp_path, 400, is_px4=is_px4, site=site)
    fly_a_mission(field, aircraft)


@BOTH
def test_a_link_that_narrows_in_flight_is_followed(tmp_path, is_px4):
    field, aircraft = on_a_link(tmp_path, is_px4=is_px4)
    until_covering(field.start())
    aircraft.wire.narrow(400)
    count = len(holds(field.run(30)))
    field.detect("van", (280, 0))
    scenes.assert_covers(field, aircraft)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)
    assert len(holds(field)) == count


def test_a_restart_in_flight_keeps_the_lower_rate(tmp_path):
    field, aircraft = on_a_link(tmp_path, 400)
    until_covering(field.start())
    field.kill()
    killed_s = field.run(2).now_s
    field.start().run(20)
    assert {hz for at_s, hz in rates_asked(aircraft) if at_s >= killed_s} == {2}
    assert field.state == "covering"


def test_a_watch_measures_before_the_alarm_and_again_after_each_flight(tmp_path):
    field, aircraft = on_a_link(tmp_path, 400, watch={"relaunch": True})
    assert field.start().run_until(lambda: field.state_of(aircraft) == "ready", 90)
    field.detect("van", (260, 0))
    field.run(60).judge_coverage()
    field.leave("van")
    assert field.run_until(lambda: aircraft.is_on_pad, 200)
    assert (holds(field), field.verdict()) == ([], [])
    aircraft.wire.narrow(10_000)
    field.run(40).detect("van", (260, 0))
    assert rates_asked(field.run(20).fleet[0])[-1][1] == 10


def test_a_flood_of_new_targets_does_not_choke_it(tmp_path):
    field, aircraft = on_a_link(tmp_path, 400)
    until_covering(field.start())
    for step in range(250):
        field.detect(str(step), (210 + step / 2, 0))
        field.leave(str(step - 1)) if step else None
        field.run(0.2 * (step % 5 == 0))
    assert holds(field.run(20)) == []
    seconds = [int(at_s) for at_s, each in aircraft.sent if each.get_type().startswith("SET_POS")]
    assert max(map(seconds.count, seconds)) <= 4


def test_a_link_too_thin_for_the_lowest_rate_is_not_flown(tmp_path):
    field, aircraft = on_a_link(tmp_path, 200)
    assert field.start().run_until(lambda: field.process is None, 200)
    assert field.status["outcome"] == "refused"
    assert "too little even for 2 positions a second" in field.status["reason"]
    assert not any(sample.is_armed for sample in aircraft.samples)


@pytest.mark.parametrize("trouble", ["loss", "stalls", "resets"])
def test_a_wide_link_keeps_the_full_rate_through_other_troubles(tmp_path, trouble):
    field, aircraft = on_a_link(tmp_path)
    aircraft.wire.loss = 0.25 * (trouble == "loss")
    until_covering(field.start())
    for _ in range(8):
        aircraft.wire.is_stalled = trouble == "stalls"
        field.run(2)
        aircraft.wire.is_stalled = False
        if trouble == "resets":
            aircraft.copter.reset_rates()
        field.run(5)
    assert {hz for _, hz in rates_asked(aircraft)} == {10}


def test_an_autopilot_that_sends_less_than_is_asked_is_asked_for_less_and_not_for_ever(tmp_path):
    field, aircraft = on_a_link(tmp_path)
    aircraft.wire.limit_rate = lambda message: slow_down(message, 0.4)
    until_covering(field.start())
    since_s = field.now_s
    field.run(120)
    assert [hz for at_s, hz in rates_asked(aircraft) if at_s > since_s] == []
    assert "positions come 2 times a second" in scenes.words(field)


def slow_down(message, least_s):
    """As a radio's flow control makes ArduCopter do. The record of what was sent is changed too."""
    if getattr(message, "command", None) == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
        message.param2 = max(message.param2, 1e6 * least_s)


def test_a_message_that_never_comes_is_asked_for_ever_more_rarely(tmp_path):
    field, aircraft = on_a_link(tmp_path)
    until_covering(field.start())
    aircraft.copter.stop_stream("ATTITUDE")
    count = len(rates_asked(aircraft))
    assert 4 <= len(rates_asked(field.run(120).fleet[0])) - count <= 10


def test_a_body_fixed_camera_does_not_chase_a_lean_that_is_seconds_old():
    """The hover is still, and the last attitude that came is of the braking before it."""
    flight = covering(camera={"mount": "body"}).detect(230)
    flight.feed(events.LinkRate(2.0, 400, "carried"))
    count, slow = len(flight.sent(actions.Goto)), flight.toy.slow_telemetry
    flight.toy.slow_telemetry = lambda: (e for e in slow() if not isinstance(e, events.Attitude))
    flight.feed(events.Attitude(15.0, 15.0, flight.toy.heading_deg))
    assert len(flight.run(30).sent(actions.Goto)) == count


def test_two_aircraft_keep_apart_on_their_way_past_each_other(tmp_path):
    field = Field(tmp_path, flight=ROVING, watch={"land_after_s": 3})
    fleet = [field.add((east_m, 0), BRISK) for east_m in (190, 210)]
    for aircraft in fleet:
        aircraft.wire.narrow(400)
    assert field.start().run_until(lambda: {*map(field.state_of, fleet)} == {"ready"}, 90)
    field.detect("first", (280, 0))
    field.run(25).detect("second", (380, 0))
    field.run(70).judge_coverage()
    field.order("return")
    assert field.run_until(lambda: all(each.is_on_pad for each in fleet), 200)
    assert (holds(field), field.verdict()) == ([], [])
