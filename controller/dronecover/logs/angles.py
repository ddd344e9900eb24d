"""Angles from quaternions, given as rows of w, x, y and z."""

import numpy as np

from dronecover.logs.model import Floats


def _unit(quaternions: Floats) -> Floats:
    """The four components, with NaN for a quaternion that is unknown: zero, or not a number."""
    size = np.linalg.norm(quaternions, axis=1)
    parts: Floats = quaternions.T / np.where(abs(size - 1) < 0.1, size, np.nan)
    return parts


def attitude_deg(quaternions: Floats) -> tuple[Floats, Floats, Floats]:
    """Roll, pitch and yaw."""
    w, x, y, z = _unit(quaternions)
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = np.arcsin((2 * (w * y - x * z)).clip(-1, 1))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return np.degrees(roll), np.degrees(pitch), np.degrees(yaw) % 360


def gimbal_deg(quaternions: Floats) -> tuple[Floats, Floats]:
    """Pitch and yaw. The yaw is that of the picture's level side, which has one at -90° too."""
    w, x, y, z = _unit(quaternions)
    pitch = np.arctan2(2 * (w * y - x * z), 1 - 2 * (x * x + y * y))
    yaw = np.arctan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
    return np.degrees(pitch), np.degrees(yaw)


def has_true_yaw(flags: Floats) -> Floats:
    """From MAVLink's gimbal device flags: 1 where yaw counts from north, 0 where from the nose."""
    bits = flags.astype(np.int64)
    yaw_lock, vehicle_frame, earth_frame = (bits & bit > 0 for bit in (16, 32, 64))
    return (earth_frame | (yaw_lock & ~vehicle_frame)).astype(np.float64)
