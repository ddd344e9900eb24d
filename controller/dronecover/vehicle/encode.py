"""The MAVLink messages that every autopilot takes alike. Nothing can set a parameter or disarm."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions
from dronecover.vehicle.decode import Message

Address = tuple[int, int]
"""A system id and a component id."""

# Without these PX4 fixes the camera to the airframe. The yaw is left to follow the nose.
_AGAINST_THE_HORIZON = (
    mavlink.GIMBAL_MANAGER_FLAGS_ROLL_LOCK | mavlink.GIMBAL_MANAGER_FLAGS_PITCH_LOCK
)
_REQUESTED: dict[type[actions.Action], int] = {
    actions.FirmwareRequest: mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
    actions.HomeRequest: mavlink.MAVLINK_MSG_ID_HOME_POSITION,
    actions.CameraRequest: mavlink.MAVLINK_MSG_ID_CAMERA_FOV_STATUS,
}
_FENCE, _RALLY = mavlink.MAV_MISSION_TYPE_FENCE, mavlink.MAV_MISSION_TYPE_RALLY


def heartbeat() -> Message:
    return mavlink.MAVLink_heartbeat_message(
        mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE, 3
    )


def command(target: Address, number: int, *first: float, last: float = 0.0) -> Message:
    middle = [0.0] * (6 - len(first))
    return mavlink.MAVLink_command_long_message(*target, number, 0, *first, *middle, last)


def video_command(camera: Address, action: actions.Video) -> Message:
    start, stop = mavlink.MAV_CMD_VIDEO_START_CAPTURE, mavlink.MAV_CMD_VIDEO_STOP_CAPTURE
    return command(camera, start if action.record else stop)


def encode_common(action: actions.Query | actions.Command, target: Address) -> Message:
    if type(action) in _REQUESTED:
        return command(target, mavlink.MAV_CMD_REQUEST_MESSAGE, _REQUESTED[type(action)])
    stored = _FENCE if isinstance(action, actions.FenceRequest | actions.FenceReceipt) else _RALLY
    match action:
        case actions.Arming():
            return command(target, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        case actions.PointDown():
            number = mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW
            return command(target, number, -90.0, 0.0, math.nan, math.nan, _AGAINST_THE_HORIZON)
        case actions.Probe(token):
            return mavlink.MAVLink_timesync_message(0, token)
        case actions.PrearmRequest():
            return command(target, mavlink.MAV_CMD_RUN_PREARM_CHECKS)
        case actions.ParameterRequest(name):
            return mavlink.MAVLink_param_request_read_message(*target, name.encode(), -1)
        case actions.FenceRequest(None) | actions.RallyRequest(None):
            return mavlink.MAVLink_mission_request_list_message(*target, stored)
        case actions.FenceRequest(index) | actions.RallyRequest(index):
            return mavlink.MAVLink_mission_request_int_message(*target, index, stored)
        case actions.FenceReceipt() | actions.RallyReceipt():
            return mavlink.MAVLink_mission_ack_message(
                *target, mavlink.MAV_MISSION_ACCEPTED, stored
            )
    raise TypeError(f"no MAVLink message for {action}")
