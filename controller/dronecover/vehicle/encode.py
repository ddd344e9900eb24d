"""Turns mission actions into MAVLink messages. Nothing here can set a parameter or disarm."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions
from dronecover.vehicle.decode import Message

# About 1.2 kB/s in all, which leaves room on a 57,600 baud radio.
_STREAMS_HZ = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 10,
    mavlink.MAVLINK_MSG_ID_ATTITUDE: 5,
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: 4,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 2,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 2,
    mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT: 2,
}

# A set bit means "ignore". Yaw is always given, or the nose would swing to each leg's direction.
_IGNORE_POSITION, _IGNORE_VELOCITY = 0b111, 0b111_000
_IGNORE_ACCELERATION_AND_YAW_RATE = 0b1001_1100_0000


def heartbeat() -> Message:
    return mavlink.MAVLink_heartbeat_message(
        mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE, 3
    )


def encode(action: actions.Query | actions.Command, target: tuple[int, int]) -> list[Message]:
    """`target` is the autopilot's system and component id."""
    if isinstance(action, actions.Goto):
        return [_position_target(action, target, _IGNORE_VELOCITY)]

    def command(number: int, *first: float, last: float = 0.0) -> Message:
        middle = [0.0] * (6 - len(first))
        return mavlink.MAVLink_command_long_message(*target, number, 0, *first, *middle, last)

    fence = mavlink.MAV_MISSION_TYPE_FENCE
    match action:
        case actions.Stop():
            return [_position_target(action, target, _IGNORE_POSITION)]
        case actions.ModeChange(mode):
            number = getattr(mavlink, f"COPTER_MODE_{mode}")
            custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            return [command(mavlink.MAV_CMD_DO_SET_MODE, custom, number)]
        case actions.Arming():
            return [command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)]
        case actions.Takeoff(height_m):
            return [command(mavlink.MAV_CMD_NAV_TAKEOFF, last=height_m)]
        case actions.StreamRequest():
            return [
                command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate_hz)
                for number, rate_hz in _STREAMS_HZ.items()
            ]
        case actions.FirmwareRequest():
            number = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            return [command(mavlink.MAV_CMD_REQUEST_MESSAGE, number)]
        case actions.PrearmRequest():
            return [command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)]
        case actions.ParameterRequest(name):
            return [mavlink.MAVLink_param_request_read_message(*target, name.encode(), -1)]
        case actions.FenceRequest(None):
            return [mavlink.MAVLink_mission_request_list_message(*target, fence)]
        case actions.FenceRequest(index):
            return [mavlink.MAVLink_mission_request_int_message(*target, index, fence)]
        case actions.FenceReceipt():
            return [
                mavlink.MAVLink_mission_ack_message(*target, mavlink.MAV_MISSION_ACCEPTED, fence)
            ]
    raise TypeError(f"no MAVLink message for {action}")


def _position_target(
    to: actions.Goto | actions.Stop, target: tuple[int, int], ignored: int
) -> Message:
    """Unlike DO_REPOSITION this holds the heading, and it can never change the mode."""
    return mavlink.MAVLink_set_position_target_global_int_message(
        0,
        *target,
        mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
        ignored | _IGNORE_ACCELERATION_AND_YAW_RATE,
        round(to.lat_deg * 1e7),
        round(to.lon_deg * 1e7),
        to.height_m,
        *(0.0,) * 6,
        math.radians(to.heading_deg),
        0.0,
    )
