"""The MAVLink layer, without sockets."""

import asyncio
import math
import struct
from pathlib import Path

import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.runtime import run_loop
from dronecover.site.schema import Vehicle
from dronecover.vehicle.ardupilot import ArduPilotDialect
from dronecover.vehicle.codec import Packer, Parser
from dronecover.vehicle.direct import DirectLink
from dronecover.vehicle.router import Router

RECORDINGS = Path(__file__).parents[1] / "data" / "sitl"
COPTER = (mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA)
KEY = bytes(range(32))
DIALECT = ArduPilotDialect(255, (1, 1))


def heartbeat(system, component, kind, autopilot, mode=0):
    message = mavlink.MAVLink_heartbeat_message(kind, autopilot, 1, mode, 3, 3)
    return bytes(message.pack(mavlink.MAVLink(None, system, component)))


def hear(chunks, wanted_system=None):
    heard = []
    link = DirectLink(Router(Vehicle(), {None: wanted_system}, lambda e, _: heard.append(e)))
    for chunk in chunks:
        link.take_bytes(chunk, None)
    return heard


def recorded_stream(name):
    log = mavutil.mavlogfile(str(RECORDINGS / name))
    try:
        return b"".join(bytes(message.get_msgbuf()) for message in iter(log.recv_msg, None))
    finally:
        log.close()


def test_a_recording_reads_the_same_whole_byte_by_byte_and_amid_noise():
    stream = recorded_stream("takeover.tlog")[:60_000]
    whole = hear([stream])
    assert {events.Heartbeat, events.Position, events.Text} <= set(map(type, whole))
    assert hear(stream[at : at + 1] for at in range(len(stream))) == whole
    assert hear([b"\n\nInit ArduCopter\n", stream, b"\x00\xfd"]) == whole


def test_the_recorded_echo_is_above_sea_level_and_the_failsafe_is_heard():
    heard = hear([recorded_stream("fence.tlog")])
    assert min(e.alt_amsl_m for e in heard if isinstance(e, events.TargetEcho)) > 584
    heard = hear([recorded_stream("gps-loss.tlog")])
    trust = [e.has_position for e in heard if isinstance(e, events.Estimator)]
    assert (any(trust), trust[-1]) == (True, False)
    assert [e.mode for e in heard if isinstance(e, events.Heartbeat)][-1] == "LAND"


def test_only_the_autopilot_is_listened_to():
    others = [
        heartbeat(1, 154, mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mode=6),
        heartbeat(51, 68, mavlink.MAV_TYPE_GENERIC, mavlink.MAV_AUTOPILOT_INVALID, mode=6),
        heartbeat(255, 190, mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_GENERIC, mode=6),
    ]
    rover = heartbeat(3, 1, mavlink.MAV_TYPE_GROUND_ROVER, COPTER[1], mode=6)
    heard = hear([*others * 4, rover, heartbeat(7, 1, *COPTER, mode=4)] * 4)
    assert {(event.system_id, event.mode) for event in heard} == {(7, "GUIDED")}


def test_of_two_copters_the_named_one_is_ours_and_otherwise_both_are_reported():
    both = [heartbeat(2, 1, *COPTER), heartbeat(1, 1, *COPTER)] * 3
    assert events.Neighbour(2) in hear(both)
    assert {(type(e), e.system_id) for e in hear(both, wanted_system=2)} == {(events.Heartbeat, 2)}


def test_another_kind_of_autopilot_is_passed_on_to_be_refused():
    (event,) = hear([heartbeat(1, 1, COPTER[0], mavlink.MAV_AUTOPILOT_PPZ)] * 3)
    assert event.autopilot == "PPZ"


def over_the_wire(message):
    return Parser(None).feed(Packer(255, None).pack(message))[0]


def test_a_goto_keeps_every_digit_holds_the_heading_and_is_above_home():
    (message,) = DIALECT.encode(actions.Goto(-35.3632611, 149.1652307, 20, 90, above_home_m=25.5))
    packet = over_the_wire(message)
    assert packet.get_type() == "SET_POSITION_TARGET_GLOBAL_INT"
    assert (packet.lat_int, packet.lon_int, packet.alt) == (-353632611, 1491652307, 25.5)
    assert packet.coordinate_frame == mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
    assert (packet.type_mask, packet.yaw) == (0b1001_1111_1000, pytest.approx(math.pi / 2))


def test_arming_is_never_forced():
    (message,) = DIALECT.encode(actions.Arming())
    assert (message.param1, message.param2) == (1, 0)


@pytest.mark.parametrize(
    "message",
    [
        mavlink.MAVLink_global_position_int_message(1, 0, 0, 0, 0, 0, 0, 0, 0),
        mavlink.MAVLink_attitude_message(1, math.nan, 0, 0, 0, 0, 0),
        mavlink.MAVLink_command_ack_message(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 250, 190),
    ],
    ids=["no fix", "not a number", "another station's ack"],
)
def test_useless_messages_become_no_event(message):
    assert DIALECT.decode(over_the_wire(message)) == []


def test_signed_packets_survive_a_damaged_timestamp_and_unsigned_ones_are_dropped():
    def kinds(packet):
        return [message.get_type() for message in parser.feed(packet)]

    parser, packer = Parser(KEY), Packer(1, KEY)
    beat = mavlink.MAVLink_heartbeat_message(*COPTER, 1, 0, 3, 3)
    first, second, third = (packer.pack(beat) for _ in range(3))
    assert kinds(first) == ["HEARTBEAT"]
    assert kinds(second[:-8] + struct.pack("H", 0xFFFF) + second[-6:]) == ["BAD_DATA"]
    assert kinds(third) == ["HEARTBEAT"]
    assert kinds(third) == kinds(heartbeat(1, 1, *COPTER)) == ["BAD_DATA"]


def test_the_loop_is_one_that_the_mqtt_client_can_use_on_windows(monkeypatch):
    async def own_loop():
        return asyncio.get_running_loop()

    monkeypatch.setattr(asyncio.events, "new_event_loop", pytest.fail)
    assert isinstance(run_loop(own_loop()), asyncio.SelectorEventLoop)


def test_a_companions_heartbeat_under_the_autopilots_ids_is_not_the_autopilots():
    companion = heartbeat(1, 1, mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID)
    heard = hear([heartbeat(1, 1, *COPTER, mode=4), companion] * 4)
    assert {event.mode for event in heard} == {"GUIDED"}
