"""The commands and position targets that move the copter, and the result that each one gets."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.autopilot import CRITICAL, Autopilot, Mode
from dronecover_sim.copter.physics import Position, Vector
from dronecover_sim.copter.telemetry import Message

ACCEPTED: int = mavlink.MAV_RESULT_ACCEPTED
DENIED: int = mavlink.MAV_RESULT_DENIED
FAILED: int = mavlink.MAV_RESULT_FAILED
UNSUPPORTED: int = mavlink.MAV_RESULT_UNSUPPORTED

_ABOVE_SEA = {mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT}
_ABOVE_HOME = {mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT}
_NO_POSITION, _NO_VELOCITY, _NO_YAW = 0b111, 0b111000, 1 << 10
_MAX_HEIGHT_M = 83_000  # what ArduPilot's Location can hold


@dataclass(frozen=True)
class Command:
    """COMMAND_LONG and COMMAND_INT in one shape. `raw` has parameters 1 to 5 as they came."""

    number: int
    param1: float
    param2: float
    frame: int
    lat: float
    lon: float
    alt_m: float
    raw: tuple[float, ...]

    @classmethod
    def of(cls, message: Message) -> "Command":
        raw = message.param1, message.param2, message.param3, message.param4
        if message.get_type() == "COMMAND_INT":
            place, fifth = (message.frame, message.x / 1e7, message.y / 1e7, message.z), message.x
        else:
            frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
            if message.command == mavlink.MAV_CMD_DO_SET_HOME:
                frame = mavlink.MAV_FRAME_GLOBAL
            place, fifth = (frame, message.param5, message.param6, message.param7), message.param5
        return cls(message.command, _finite(raw[0]), _finite(raw[1]), *place, (*raw, fifth))


def _finite(value: float) -> float:
    return value if math.isfinite(value) else 0.0


def locate(autopilot: Autopilot, frame: int, lat: float, lon: float, alt_m: float) -> Vector | None:
    """The point meant, or None for bad numbers or a frame that needs terrain data."""
    if frame in _ABOVE_SEA:
        alt_m -= autopilot.ground.alt_amsl_m
    elif frame in _ABOVE_HOME:
        alt_m += (autopilot.home_m or Vector()).up
    else:
        return None
    if not (abs(lat) <= 90 and abs(lon) <= 180 and abs(alt_m) < _MAX_HEIGHT_M):
        return None
    return autopilot.ground.to_local(Position(lat, lon, alt_m))


def obey(autopilot: Autopilot, command: Command) -> int:
    match command.number:
        case mavlink.MAV_CMD_DO_SET_MODE:
            if not int(command.param1) & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
                return DENIED
            done = autopilot.set_mode(int(command.param2))
        case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if command.param1 in (0, 1):
            done = autopilot.arm() if command.param1 else autopilot.disarm()
        case mavlink.MAV_CMD_NAV_TAKEOFF:
            if command.frame != mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT:
                return DENIED
            done = command.alt_m < _MAX_HEIGHT_M and autopilot.take_off(command.alt_m)
        case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            done = autopilot.set_mode(Mode.RTL)
        case mavlink.MAV_CMD_NAV_LAND:
            done = autopilot.set_mode(Mode.LAND)
        case mavlink.MAV_CMD_DO_CHANGE_SPEED:
            done = command.param1 in (0, 1) and command.param2 > 0 and autopilot.mode is Mode.GUIDED
            if done:
                autopilot.navigator.set_speed(command.param2)
        case number if number in _HANDLERS:
            return _HANDLERS[number](autopilot, command)
        case _:
            return UNSUPPORTED
    return ACCEPTED if done else FAILED


def _run_prearm_checks(autopilot: Autopilot, command: Command) -> int:
    if autopilot.armed:
        return int(mavlink.MAV_RESULT_TEMPORARILY_REJECTED)
    for failure in autopilot.prearm_failures():
        autopilot.say(CRITICAL, f"PreArm: {failure}")
    return ACCEPTED


def _reposition(autopilot: Autopilot, command: Command) -> int:
    """The yaw parameter has no effect, and the change-mode flag overrides a pilot."""
    change_mode = int(command.param2) & mavlink.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE
    target_m = locate(autopilot, command.frame, command.lat, command.lon, command.alt_m)
    if target_m is None or not (autopilot.mode is Mode.GUIDED or change_mode):
        return DENIED
    if not autopilot.fence_breached(target_m) and autopilot.set_mode(Mode.GUIDED):
        autopilot.go_to(target_m)
        return ACCEPTED
    return FAILED


def _set_home(autopilot: Autopilot, command: Command) -> int:
    home_m: Vector | None = autopilot.estimator.here_m
    if command.param1 != 1 and (command.lat or command.lon):
        home_m = locate(autopilot, command.frame, command.lat, command.lon, command.alt_m)
    if home_m is None:
        return DENIED
    return ACCEPTED if autopilot.set_home(home_m, lock=True) else FAILED


def _turn(autopilot: Autopilot, command: Command) -> int:
    """Unlike a position target's yaw, this one does not time out."""
    relative = command.raw[3]
    if not 0 <= command.param1 <= 360 or relative not in (0, 1):
        return FAILED
    yaw_rad = math.radians(command.param1)
    if relative:
        yaw_rad = autopilot.airframe.yaw_rad + (-yaw_rad if command.raw[2] < 0 else yaw_rad)
    autopilot.navigator.face(yaw_rad)
    return ACCEPTED


def _reset_batteries(autopilot: Autopilot, command: Command) -> int:
    autopilot.reset_batteries(int(command.param1), min(100, max(0, command.param2)))
    return ACCEPTED


def _point_gimbal(autopilot: Autopilot, command: Command) -> int:
    """Accepted whatever the mount's travel."""
    pitch_deg, yaw_deg, yaw_locked = command.raw[0], command.raw[2], False
    if command.number == mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW:
        yaw_deg = command.raw[1]
        yaw_locked = bool(int(_finite(command.raw[4])) & mavlink.GIMBAL_MANAGER_FLAGS_YAW_LOCK)
    if not (autopilot.gimbal.fitted and math.isfinite(pitch_deg + yaw_deg)):
        return FAILED
    autopilot.gimbal.point(pitch_deg, yaw_deg, yaw_locked)
    return ACCEPTED


def _record_video(autopilot: Autopilot, command: Command) -> int:
    done = autopilot.gimbal.record(command.number == mavlink.MAV_CMD_VIDEO_START_CAPTURE)
    return ACCEPTED if done else FAILED


_HANDLERS: dict[int, Callable[[Autopilot, Command], int]] = {
    mavlink.MAV_CMD_RUN_PREARM_CHECKS: _run_prearm_checks,
    mavlink.MAV_CMD_DO_REPOSITION: _reposition,
    mavlink.MAV_CMD_DO_SET_HOME: _set_home,
    mavlink.MAV_CMD_CONDITION_YAW: _turn,
    mavlink.MAV_CMD_BATTERY_RESET: _reset_batteries,
    mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW: _point_gimbal,
    mavlink.MAV_CMD_DO_MOUNT_CONTROL: _point_gimbal,
    mavlink.MAV_CMD_VIDEO_START_CAPTURE: _record_video,
    mavlink.MAV_CMD_VIDEO_STOP_CAPTURE: _record_video,
}


def follow_target(autopilot: Autopilot, target: Message) -> None:
    """A position target, global or local, is never answered. A senseless one stops the copter."""
    mask = target.type_mask
    yaw_rad = None if mask & _NO_YAW or not math.isfinite(target.yaw) else target.yaw
    velocity_ms = Vector(target.vx, target.vy, -target.vz)
    if not mask & _NO_POSITION:
        if point_m := _target_point_m(autopilot, target):
            autopilot.go_to(point_m, yaw_rad)
            return
    elif not mask & _NO_VELOCITY and all(abs(part) <= 1000 for part in velocity_ms):
        autopilot.go_at(velocity_ms, yaw_rad)
        return
    autopilot.go_at(Vector())


def _target_point_m(autopilot: Autopilot, target: Message) -> Vector | None:
    if target.get_type() == "SET_POSITION_TARGET_GLOBAL_INT":
        lat, lon = target.lat_int / 1e7, target.lon_int / 1e7
        return locate(autopilot, target.coordinate_frame, lat, lon, target.alt)
    point_m = Vector(target.x, target.y, -target.z)
    sound = math.hypot(*point_m) < _MAX_HEIGHT_M
    return point_m if sound and target.coordinate_frame == mavlink.MAV_FRAME_LOCAL_NED else None


def follow_mission_item(autopilot: Autopilot, item: Message) -> int:
    """An item with `current` = 2 is a guided target, as DroneKit sends it."""
    scale = 1e7 if item.get_type() == "MISSION_ITEM_INT" else 1
    point_m = locate(autopilot, item.frame, item.x / scale, item.y / scale, item.z)
    if point_m and autopilot.go_to(point_m):
        return int(mavlink.MAV_MISSION_ACCEPTED)
    return int(mavlink.MAV_MISSION_ERROR)
