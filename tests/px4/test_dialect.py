"""What we send to PX4, and what we make of the bytes that real PX4 sent."""

import math
import struct

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.vehicle.codec import Packer, Parser
from dronecover.vehicle.px4 import Px4Dialect
from dronecover_sim.px4.notices import Announcement, EventMessage
from tests.px4.recordings import packets


def sent(action):
    """As PX4 would parse it."""
    messages = Px4Dialect(255, (1, 1)).encode(action)
    return Parser(None).feed(b"".join(map(Packer(255, None).pack, messages)))


def decoded(data):
    dialect = Px4Dialect(255, (1, 1))
    messages = (each for each in Parser(None).feed(data) if each.get_srcComponent() == 1)
    return [event for message in messages for event in dialect.decode(message)]


def heard(*messages):
    return decoded(b"".join(message.pack(mavlink.MAVLink(None, 1, 1)) for message in messages))


def recorded(name, kind):
    found = decoded(b"".join(packet for _, packet in packets(name)))
    return [event for event in found if isinstance(event, kind)]


def event(name, level=3, arguments=b"\xff\xff\xff\xff"):
    return EventMessage(Announcement(name, level, arguments=arguments), 0, 0)


def test_a_waypoint_is_above_sea_level_in_radians_and_without_the_flag():
    (m,) = sent(actions.Goto(47.1234567, 8.7654321, 30, 270, above_home_m=31, alt_amsl_m=518))
    assert (m.get_type(), m.command) == ("COMMAND_INT", mavlink.MAV_CMD_DO_REPOSITION)
    assert (m.x, m.y, m.z, m.param2) == (471234567, 87654321, 518, 0)
    assert m.param4 == pytest.approx(-math.pi / 2)


def test_a_stop_names_no_place_and_has_no_flag():
    (m,) = sent(actions.Stop(47, 8, 30, 90, 30, 518))
    assert (m.command, m.x, m.y, m.param2) == (192, 2**31 - 1, 2**31 - 1, 0)
    assert math.isnan(m.z) and math.isnan(m.param4)


def test_a_takeoff_is_above_sea_level_and_names_no_place():
    (m,) = sent(actions.Takeoff(10, 10, 498))
    assert (m.command, m.param7) == (mavlink.MAV_CMD_NAV_TAKEOFF, 498)
    assert all(map(math.isnan, (m.param4, m.param5, m.param6)))


@pytest.mark.parametrize(("mode", "sub"), [("HOLD", 3), ("RETURN", 5), ("LAND", 6)])
def test_a_mode_has_its_sub_mode_since_without_one_it_is_mission(mode, sub):
    (m,) = sent(actions.ModeChange(mode))
    assert (m.command, m.param1, m.param2, m.param3) == (mavlink.MAV_CMD_DO_SET_MODE, 1, 4, sub)


def test_a_probe_brings_a_fresh_heartbeat_before_its_answer():
    request, probe = sent(actions.Probe(7))
    assert (request.command, request.param1) == (mavlink.MAV_CMD_REQUEST_MESSAGE, 0)
    assert probe.ts1 == 7


def test_the_gimbal_is_taken_pointed_and_given_back():
    assert [(m.command, m.param1, m.param2) for m in sent(actions.PointDown())] == [
        (1001, 255, 191),
        (1000, -90, 0),
        (1001, -3, -3),
    ]


def test_the_recorded_modes_have_their_names():
    modes = dict.fromkeys(beat.mode for beat in recorded("ready", events.Heartbeat))
    assert list(modes) == ["HOLD", "POSITION", "OFFBOARD", "MISSION"]


def test_recorded_events_give_only_the_reasons_that_bar_arming_in_hold():
    texts = {text.text for text in recorded("ready", events.Text) if text.severity <= 4}
    assert texts == {"Preflight: there is no position estimate"}


def test_readiness_is_that_of_hold_whatever_the_mode():
    """The recording tries three modes that cannot arm, and then loses the GPS."""
    answers = [health.prearm_ok for health in recorded("ready", events.Health)]
    changes = [new for old, new in zip([None, *answers], answers, strict=False) if old != new]
    assert changes[0] is False and changes[-1] is False
    in_other_modes = False
    for each in recorded("ready", (events.Heartbeat, events.Health)):
        if isinstance(each, events.Heartbeat):
            in_other_modes = each.mode != "HOLD"
        elif in_other_modes:
            assert each.prearm_ok


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("failsafe", "Failsafe: the battery is critical; it will hold, and then return"),
        ("silent", "Failsafe: no ground station is heard; it will return"),
        ("gps-loss", "Failsafe: it will descend without a position"),
        ("fence", "the waypoint is beyond the fence"),
    ],
)
def test_recorded_failsafes_and_refusals_are_put_into_words(name, words):
    assert words in {text.text for text in recorded(name, events.Text)}


def test_an_unknown_check_is_still_reported_and_other_events_are_not():
    start, end = (event(f"commander_{name}_summary", 8) for name in ("arming_check", "health"))
    (text,) = heard(event("new_thing"), start, event("check_new_thing"), end, event("new_thing"))
    assert text.text.endswith("fails; QGroundControl can name it")


def test_a_damaged_event_is_dropped():
    packet = bytearray(event("check_battery_low").pack(mavlink.MAVLink(None, 1, 1)))
    assert decoded(packet) == [events.Text(3, "Preflight: the battery is nearly empty")]
    packet[-3] ^= 1
    assert decoded(packet) == []


def test_recorded_telemetry_has_no_sentinels_and_no_lost_estimator():
    assert {health.current_a for health in recorded("gps-loss", events.Health)} == {None}
    has_position = [each.has_position for each in recorded("ready", events.Estimator)]
    assert (has_position[0], has_position[-1], True in has_position) == (False, False, True)
    assert events.Parameter("COM_RC_IN_MODE", 1) in recorded("ready", events.Parameter)


@pytest.mark.parametrize("number", [0, 2, 900, -1, -5_000_000])
def test_an_integer_parameter_keeps_its_bytes(number):
    """The last reads as a signalling NaN, which a conversion to a double changes."""
    message = mavlink.MAVLink_param_value_message(b"COM_FLT_TIME_MAX", 0, 6, 1, 0)
    payload = struct.pack("<iHH16sB", number, 1, 0, b"COM_FLT_TIME_MAX", 6)
    packet = message._pack(mavlink.MAVLink(None, 1, 1), message.crc_extra, payload)
    assert decoded(packet) == [events.Parameter("COM_FLT_TIME_MAX", number)]


def test_a_long_text_is_joined_and_one_without_its_end_is_not_lost():
    part, beat = mavlink.MAVLink_statustext_message, mavlink.MAVLink_heartbeat_message
    found = heard(
        *(part(4, b"a" * 50, 1, 0), part(4, b"b\t", 1, 1), part(4, b"c" * 50, 2, 0)),
        beat(2, 12, 0, 9 << 16, 3, 3),
    )
    assert [each.text for each in found[:2]] == ["a" * 50 + "b", "c" * 50]
    assert found[2].mode == "MODE(9, 0)"
