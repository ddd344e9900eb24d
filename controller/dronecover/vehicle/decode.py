"""Turns the autopilot's MAVLink messages into mission events."""

import math
from typing import Any, Literal

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import events
from dronecover.autopilots.choice import PARAMETERS

Message = Any
"""One of pymavlink's generated message classes."""

_UNKNOWN_U16 = 65535
_WATCHED_COMMANDS = (
    mavlink.MAV_CMD_DO_SET_MODE,
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM,
    mavlink.MAV_CMD_NAV_TAKEOFF,
)
_FENCE_SHAPES: dict[int, tuple[Literal["polygon", "circle", "point"], bool]] = {
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION: ("polygon", True),
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION: ("polygon", False),
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION: ("circle", True),
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION: ("circle", False),
}
_EKF_GPS_GLITCHING = 1 << 15
# ArduCopter's default FS_EKF_THRESH: its own failsafe starts counting here.
_WORST_VARIANCE = 0.8


def enum_name(enum: str, value: int, prefix: str | None = None) -> str:
    entry = mavlink.enums[enum].get(value)
    return str(entry.name.removeprefix(f"{prefix or enum}_")) if entry else f"{enum}({value})"


def decode(message: Message, our_system: int) -> events.Event | None:
    """None for a message that is of no use, is meant for another station, or holds nonsense."""
    decoder = _DECODERS.get(message.get_type())
    if decoder is None or getattr(message, "target_system", 0) not in (0, our_system):
        return None
    event = decoder(message)
    if event and any(isinstance(v, float) and not math.isfinite(v) for v in vars(event).values()):
        return None
    return event


def _is_a_place(lat_e7: int, lon_e7: int) -> bool:
    """Before its first fix, the autopilot reports 0, 0."""
    return abs(lat_e7) <= 90e7 and (lat_e7, lon_e7) != (0, 0)


def _heartbeat(m: Message) -> events.Event:
    return events.Heartbeat(
        system_id=m.get_srcSystem(),
        autopilot=enum_name("MAV_AUTOPILOT", m.autopilot),
        vehicle_type=enum_name("MAV_TYPE", m.type),
        mode=enum_name("COPTER_MODE", m.custom_mode),
        armed=bool(m.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED),
        status=enum_name("MAV_STATE", m.system_status),
        signed=bool(m.get_header().incompat_flags & mavlink.MAVLINK_IFLAG_SIGNED),
    )


def _position(m: Message) -> events.Event | None:
    if not _is_a_place(m.lat, m.lon):
        return None
    return events.Position(
        boot_s=m.time_boot_ms / 1e3,
        lat_deg=m.lat / 1e7,
        lon_deg=m.lon / 1e7,
        alt_amsl_m=m.alt / 1e3,
        height_m=m.relative_alt / 1e3,
        north_mps=m.vx / 100,
        east_mps=m.vy / 100,
        up_mps=-m.vz / 100,
        heading_deg=None if m.hdg == _UNKNOWN_U16 else m.hdg / 100,
    )


def _attitude(m: Message) -> events.Event:
    return events.Attitude(*(round(math.degrees(angle), 2) for angle in (m.roll, m.pitch, m.yaw)))


def _gps(m: Message) -> events.Event:
    return events.Gps(
        fix_type=m.fix_type,
        satellites=None if m.satellites_visible == 255 else m.satellites_visible,
        hdop=None if m.eph == _UNKNOWN_U16 else m.eph / 100,
    )


def _estimator(m: Message) -> events.Event:
    is_lost = m.flags & (mavlink.EKF_CONST_POS_MODE | _EKF_GPS_GLITCHING)
    is_sure = m.flags & mavlink.EKF_POS_HORIZ_ABS and m.pos_horiz_variance < _WORST_VARIANCE
    return events.Estimator(has_position=bool(is_sure and not is_lost))


def _health(m: Message) -> events.Event:
    checks_run = m.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_PREARM_CHECK
    checks_pass = m.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK
    return events.Health(
        prearm_ok=bool(checks_pass) if checks_run else None,
        battery_pct=None if m.battery_remaining < 0 else float(m.battery_remaining),
        voltage_v=None if m.voltage_battery in (0, _UNKNOWN_U16) else m.voltage_battery / 1e3,
        current_a=None if m.current_battery == -1 else m.current_battery / 100,
    )


def _echo(m: Message) -> events.Event | None:
    if m.type_mask & 0b111 or not _is_a_place(m.lat_int, m.lon_int):
        return None
    return events.TargetEcho(m.lat_int / 1e7, m.lon_int / 1e7, round(m.alt, 3))


def _ack(m: Message) -> events.Event | None:
    if m.command not in _WATCHED_COMMANDS:
        return None
    return events.Ack(enum_name("MAV_CMD", m.command), enum_name("MAV_RESULT", m.result))


def _firmware(m: Message) -> events.Event:
    return events.Firmware(".".join(map(str, m.flight_sw_version.to_bytes(4)[:3])))


def _parameter(m: Message) -> events.Event | None:
    return events.Parameter(m.param_id, m.param_value) if m.param_id in PARAMETERS else None


def _is_fence(m: Message) -> bool:
    return bool(getattr(m, "mission_type", None) == mavlink.MAV_MISSION_TYPE_FENCE)


def _fence_item(m: Message) -> events.Event | None:
    if not _is_fence(m) or abs(m.x) > 90e7:
        return None
    shape, inclusion = _FENCE_SHAPES.get(m.command, ("point", True))
    return events.FenceItem(m.seq, shape, inclusion, m.param1, m.x / 1e7, m.y / 1e7)


_DECODERS = {
    "HEARTBEAT": _heartbeat,
    "GLOBAL_POSITION_INT": _position,
    "ATTITUDE": _attitude,
    "GPS_RAW_INT": _gps,
    "EKF_STATUS_REPORT": _estimator,
    "SYS_STATUS": _health,
    "POSITION_TARGET_GLOBAL_INT": _echo,
    "COMMAND_ACK": _ack,
    "STATUSTEXT": lambda m: events.Text(m.severity, m.text),
    "AUTOPILOT_VERSION": _firmware,
    "PARAM_VALUE": _parameter,
    "MISSION_COUNT": lambda m: events.FenceCount(m.count) if _is_fence(m) else None,
    "MISSION_ITEM_INT": _fence_item,
}
