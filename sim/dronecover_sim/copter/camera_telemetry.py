"""The messages about the gimbal and the camera. Without one, a builder returns None."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.autopilot import Autopilot
from dronecover_sim.copter.telemetry import Message, boot_ms, coordinates

# The firmware claims roll and pitch against the horizon, even where they are against the body.
_FLAGS = (
    mavlink.GIMBAL_DEVICE_FLAGS_ROLL_LOCK
    | mavlink.GIMBAL_DEVICE_FLAGS_PITCH_LOCK
    | mavlink.GIMBAL_DEVICE_FLAGS_YAW_IN_VEHICLE_FRAME
)
_MOUNT_CAPABILITIES = 206847
_NO_PLACE = 2**31 - 1


def _quaternion(roll_deg: float, pitch_deg: float, yaw_deg: float) -> list[float]:
    halves = [math.radians(angle) / 2 for angle in (roll_deg, pitch_deg, yaw_deg)]
    (cr, cp, cy), (sr, sp, sy) = map(math.cos, halves), map(math.sin, halves)
    return [
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    ]


def gimbal_device_attitude_status(autopilot: Autopilot) -> Message | None:
    gimbal, nan = autopilot.gimbal, math.nan
    if not gimbal.fitted:
        return None
    flags = _FLAGS | mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK * gimbal.yaw_locked
    attitude = _quaternion(*gimbal.reported_deg())
    return mavlink.MAVLink_gimbal_device_attitude_status_message(
        0, 0, boot_ms(autopilot), flags, attitude, nan, nan, nan, 0, nan, nan, 1
    )


def gimbal_manager_information(autopilot: Autopilot) -> Message | None:
    if not autopilot.gimbal.fitted:
        return None
    travel_rad = [
        math.radians(autopilot.params[f"MNT1_{axis}_{end}"])
        for axis in ("ROLL", "PITCH", "YAW")
        for end in ("MIN", "MAX")
    ]
    return mavlink.MAVLink_gimbal_manager_information_message(
        boot_ms(autopilot), _MOUNT_CAPABILITIES, 1, *travel_rad
    )


def camera_information(autopilot: Autopilot) -> Message | None:
    if not autopilot.params["CAM1_TYPE"]:
        return None
    flags = mavlink.CAMERA_CAP_FLAGS_CAPTURE_IMAGE
    flags |= mavlink.CAMERA_CAP_FLAGS_CAPTURE_VIDEO * autopilot.gimbal.can_record
    return mavlink.MAVLink_camera_information_message(
        boot_ms(autopilot), [0] * 32, [0] * 32, 0, *[math.nan] * 3, 0, 0, 0, flags, 0, b""
    )


def camera_fov_status(autopilot: Autopilot) -> Message | None:
    params, gimbal = autopilot.params, autopilot.gimbal
    if not (params["CAM1_TYPE"] and gimbal.fitted and autopilot.estimator.has_position):
        return None
    roll_deg, pitch_deg, yaw_deg = gimbal.reported_deg()
    return mavlink.MAVLink_camera_fov_status_message(
        boot_ms(autopilot),
        *coordinates(autopilot, autopilot.estimator.here_m),
        *[_NO_PLACE] * 3,
        _quaternion(roll_deg, pitch_deg, yaw_deg + math.degrees(autopilot.airframe.yaw_rad)),
        params["CAM1_HFOV"] or math.nan,
        params["CAM1_VFOV"] or math.nan,
    )
