"""The commands and position targets that move the copter, and the result that each one gets."""

import math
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
    """COMMAND_LONG and COMMAND_INT in one shape."""

    number: int
    param1: float
    param2: float
    frame: int
    lat: float
    lon: float
    alt_m: float

    @classmethod
    def of(cls, message: Message) -> "Command":
        if message.get_type() == "COMMAND_INT":
            place = message.frame, message.x / 1e7, message.y / 1e7, message.z
        else:
            frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
            place = frame, message.param5, message.param6, message.param7
        first, second = (p if math.isfinite(p) else 0.0 for p in (message.param1, message.param2))
        return cls(message.command, first, second, *place)


def locate(autopilot: Autopilot, frame: int, lat: float, lon: float, alt_m: float) -> Vector | None:
    """The point meant, or None for bad numbers or a frame that needs terrain data."""
    if frame in _ABOVE_SEA:
        alt_m -= autopilot.ground.alt_amsl_m
    elif frame not in _ABOVE_HOME:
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
                autopilot.navigator.speed_ms = command.param2
        case mavlink.MAV_CMD_RUN_PREARM_CHECKS:
            if autopilot.armed:
                return int(mavlink.MAV_RESULT_TEMPORARILY_REJECTED)
            for failure in autopilot.prearm_failures():
                autopilot.say(CRITICAL, f"PreArm: {failure}")
            done = True
        case mavlink.MAV_CMD_DO_REPOSITION:
            return _reposition(autopilot, command)
        case _:
            return UNSUPPORTED
    return ACCEPTED if done else FAILED


def _reposition(autopilot: Autopilot, command: Command) -> int:
    """The yaw parameter has no effect, and the change-mode flag overrides a pilot."""
    change_mode = int(command.param2) & mavlink.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE
    target_m = locate(autopilot, command.frame, command.lat, command.lon, command.alt_m)
    if target_m is None or not (autopilot.mode is Mode.GUIDED or change_mode):
        return DENIED
    if autopilot.inside_fence(target_m) and autopilot.set_mode(Mode.GUIDED):
        autopilot.go_to(target_m)
        return ACCEPTED
    return FAILED


def follow_target(autopilot: Autopilot, target: Message) -> None:
    """SET_POSITION_TARGET_GLOBAL_INT is never answered. A senseless one stops the copter."""
    mask = target.type_mask
    yaw_rad = None if mask & _NO_YAW or not math.isfinite(target.yaw) else target.yaw
    velocity_ms = Vector(target.vx, target.vy, -target.vz)
    if not mask & _NO_POSITION:
        lat, lon = target.lat_int / 1e7, target.lon_int / 1e7
        if point_m := locate(autopilot, target.coordinate_frame, lat, lon, target.alt):
            autopilot.go_to(point_m, yaw_rad)
            return
    elif not mask & _NO_VELOCITY and all(abs(part) <= 1000 for part in velocity_ms):
        autopilot.go_at(velocity_ms, yaw_rad)
        return
    autopilot.go_at(Vector())


def follow_mission_item(autopilot: Autopilot, item: Message) -> int:
    """An item with `current` = 2 is a guided target, as DroneKit sends it. There is no mission."""
    scale = 1e7 if item.get_type() == "MISSION_ITEM_INT" else 1
    point_m = locate(autopilot, item.frame, item.x / scale, item.y / scale, item.z)
    if item.current == 2 and point_m and autopilot.go_to(point_m):
        return int(mavlink.MAV_MISSION_ACCEPTED)
    return int(mavlink.MAV_MISSION_ERROR)
