"""Each action, field by field as it arrives at the autopilot. The numbers are MAVLink's own."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions
from dronecover.vehicle.ardupilot import ArduPilotDialect
from dronecover.vehicle.encode import heartbeat
from dronecover.vehicle.px4 import Px4Dialect
from dronecover.vehicle.streams import rates_hz

ADDRESS = {"target_system": 7, "target_component": 2}
PLACE = {"coordinate_frame": 6, "lat_int": -353632617, "lon_int": 1491652303, "yaw": math.pi / 2}


def arriving(message):
    """The type, and every field that is not zero."""
    packet = message.pack(mavlink.MAVLink(None, 255, 191))
    fields = mavlink.MAVLink(None).decode(bytearray(packet)).to_dict()
    return fields.pop("mavpackettype"), {name: value for name, value in fields.items() if value}


def encoded(action, dialect=ArduPilotDialect):
    return [arriving(message) for message in dialect(255, (7, 2)).encode(action)]


def long(number, **params):
    return "COMMAND_LONG", ADDRESS | {"command": number} | params


def stored(kind, mission_type, **more):
    return f"MISSION_{kind}", ADDRESS | {"mission_type": mission_type} | more


def target(type_mask, alt):
    return "SET_POSITION_TARGET_GLOBAL_INT", ADDRESS | PLACE | {"type_mask": type_mask, "alt": alt}


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        (actions.Goto(-35.36326168, 149.16523028, 12, 90), target(0b1001_1111_1000, 12)),
        (
            actions.Goto(-35.36326168, 149.16523028, 12, 90, above_home_m=20),
            target(0b1001_1111_1000, 20),
        ),
        (actions.Stop(-35.36326168, 149.16523028, 12, 90), target(0b1001_1100_0111, 12)),
        (actions.ModeChange("GUIDED"), long(176, param1=1, param2=4)),
        (actions.ModeChange("RTL"), long(176, param1=1, param2=6)),
        (actions.ModeChange("LAND"), long(176, param1=1, param2=9)),
        (actions.Arming(), long(400, param1=1)),
        (actions.Takeoff(10), long(22, param7=10)),
        (actions.Takeoff(10, above_home_m=18), long(22, param7=18)),
        (actions.PointDown(), long(1000, param1=-90, param3=math.nan, param4=math.nan, param5=12)),
        (actions.Video(True), long(2500)),
        (actions.Video(False), long(2501)),
        (actions.PrearmRequest(), long(401)),
        (actions.FirmwareRequest(), long(512, param1=148)),
        (actions.HomeRequest(), long(512, param1=242)),
        (actions.CameraRequest(), long(512, param1=271)),
        (actions.Probe(1234), ("TIMESYNC", {"ts1": 1234})),
        (
            actions.ParameterRequest("RTL_ALT"),
            ("PARAM_REQUEST_READ", ADDRESS | {"param_id": "RTL_ALT", "param_index": -1}),
        ),
        (actions.FenceRequest(), stored("REQUEST_LIST", 1)),
        (actions.RallyRequest(), stored("REQUEST_LIST", 2)),
        (actions.FenceRequest(3), stored("REQUEST_INT", 1, seq=3)),
        (actions.RallyRequest(3), stored("REQUEST_INT", 2, seq=3)),
        (actions.FenceReceipt(), stored("ACK", 1)),
        (actions.RallyReceipt(), stored("ACK", 2)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_action_is_exactly_this_message(action, expected):
    assert encoded(action) == nearly([expected])


def nearly(messages):
    return [(kind, pytest.approx(fields, abs=1e-6, nan_ok=True)) for kind, fields in messages]


def reposition(yaw, x, y, z):
    """The flags, in param2, are zero."""
    return "COMMAND_INT", ADDRESS | {
        "command": 192,
        "param1": -1,
        "param4": yaw,
        "x": x,
        "y": y,
        "z": z,
    }


HERE = dict.fromkeys(("param1", "param4", "param5", "param6"), math.nan)


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        (
            actions.Goto(-35.36326168, 149.16523028, 12, 270, alt_amsl_m=596),
            [reposition(-math.pi / 2, -353632617, 1491652303, 596)],
        ),
        (actions.Stop(1, 2, 12, 90), [reposition(math.nan, 2**31 - 1, 2**31 - 1, math.nan)]),
        (actions.ModeChange("HOLD"), [long(176, param1=1, param2=4, param3=3)]),
        (actions.ModeChange("RETURN"), [long(176, param1=1, param2=4, param3=5)]),
        (actions.ModeChange("LAND"), [long(176, param1=1, param2=4, param3=6)]),
        (actions.Takeoff(10, alt_amsl_m=594), [long(22, param7=594, **HERE)]),
        (actions.Arming(), [long(400, param1=1)]),
        (actions.Probe(1234), [long(512), ("TIMESYNC", {"ts1": 1234})]),
        (
            actions.PointDown(),
            [
                long(1001, param1=255, param2=191, param3=-1, param4=-1),
                long(1000, param1=-90, param3=math.nan, param4=math.nan, param5=12),
                long(1001, param1=-3, param2=-3, param3=-1, param4=-1),
            ],
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_action_for_px4_is_exactly_these_messages(action, expected):
    assert encoded(action, Px4Dialect) == nearly(expected)


@pytest.mark.parametrize(("is_idle", "position_us"), [(False, 100_000), (True, 500_000)])
@pytest.mark.parametrize("dialect", [ArduPilotDialect, Px4Dialect])
def test_positions_are_asked_for_less_often_on_the_pad(dialect, is_idle, position_us):
    rates = rates_hz(actions.StreamRequest(is_idle), dialect.estimator_id)
    requests = list(map(arriving, dialect(255, (7, 2)).interval_requests(rates)))
    assert long(511, param1=33, param2=position_us) in requests
    assert {fields["command"] for _, fields in requests} == {511}


def test_our_heartbeat_is_that_of_an_active_ground_station():
    fields = {"type": 6, "autopilot": 8, "system_status": 4, "mavlink_version": 3}
    assert arriving(heartbeat()) == ("HEARTBEAT", fields)


def test_an_action_without_a_message_is_named_and_not_dropped():
    with pytest.raises(TypeError, match="no MAVLink message for Query"):
        encoded(actions.Query())
