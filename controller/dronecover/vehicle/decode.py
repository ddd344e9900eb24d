"""Turns the MAVLink messages that every autopilot sends alike into events."""

import math
from collections.abc import Callable
from typing import Any, Literal

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import events
from dronecover.autopilots.supported import PARAMETERS

Message = Any
"""One of pymavlink's generated message classes."""

_UNKNOWN_U16 = 65535
_WATCHED_COMMANDS = (
    mavlink.MAV_CMD_DO_SET_MODE,
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM,
    mavlink.MAV_CMD_NAV_TAKEOFF,
    mavlink.MAV_CMD_VIDEO_START_CAPTURE,
    mavlink.MAV_CMD_VIDEO_STOP_CAPTURE,
)
_FENCE_SHAPES: dict[int, tuple[Literal["polygon", "circle", "point"], bool]] = {
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION: ("polygon", True),
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION: ("polygon", False),
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION: ("circle", True),
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION: ("circle", False),
}
_DATUMS: dict[int, Literal["home", "sea", "ground"]] = {
    mavlink.MAV_FRAME_GLOBAL: "sea",
    mavlink.MAV_FRAME_GLOBAL_INT: "sea",
    mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT: "ground",
    mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT: "ground",
}
_LOW_CHARGE_STATES = (mavlink.MAV_BATTERY_CHARGE_STATE_LOW, mavlink.MAV_BATTERY_CHARGE_STATE_FAILED)
_CRITICAL_CHARGE_STATES = (
    mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL,
    mavlink.MAV_BATTERY_CHARGE_STATE_EMERGENCY,
)
_YAW_IN_VEHICLE_FRAME, _YAW_IN_EARTH_FRAME = 32, 64


def enum_name(enum: str, value: int, prefix: str | None = None) -> str:
    entry = mavlink.enums[enum].get(value)
    return str(entry.name.removeprefix(f"{prefix or enum}_")) if entry else f"{enum}({value})"


def decode_common(message: Message) -> events.Event | None:
    decoder = _DECODERS.get(message.get_type())
    return decoder(message) if decoder else None


def _is_a_place(lat_e7: int, lon_e7: int) -> bool:
    """Before its first fix, the autopilot reports 0, 0."""
    return abs(lat_e7) <= 90e7 and (lat_e7, lon_e7) != (0, 0)


def heartbeat_event(m: Message, mode: str) -> events.Event:
    return events.Heartbeat(
        system_id=m.get_srcSystem(),
        autopilot=enum_name("MAV_AUTOPILOT", m.autopilot),
        vehicle_type=enum_name("MAV_TYPE", m.type),
        mode=mode,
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


def _receiver(m: Message) -> tuple[int, int | None, float | None]:
    satellites = None if m.satellites_visible == 255 else m.satellites_visible
    return m.fix_type, satellites, None if m.eph == _UNKNOWN_U16 else m.eph / 100


def _battery(m: Message) -> events.Event:
    # The cells' voltages add up to the battery's.
    voltage_v = sum(each for each in m.voltages if each != _UNKNOWN_U16) / 1e3
    is_critical = m.charge_state in _CRITICAL_CHARGE_STATES
    is_low = is_critical or m.charge_state in _LOW_CHARGE_STATES
    return events.BatteryLevel(m.id + 1, is_low, voltage_v or None, is_critical)


def _home(m: Message) -> events.Event | None:
    if not _is_a_place(m.latitude, m.longitude):
        return None
    return events.Home(m.latitude / 1e7, m.longitude / 1e7, m.altitude / 1e3)


def _gimbal(m: Message) -> events.Event | None:
    """Looking straight down, Euler angles lose the yaw. The picture's right edge still has it."""
    w, x, y, z = m.q
    if not 0.9 < math.hypot(w, x, y, z) < 1.1:
        return None
    yaw = math.atan2(2 * (w * z - x * y), w * w - x * x + y * y - z * z)
    north, east, down = w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y)
    pitch = math.atan2(-down, north * math.cos(yaw) + east * math.sin(yaw))
    is_locked = m.flags & mavlink.GIMBAL_DEVICE_FLAGS_YAW_LOCK
    from_north = m.flags & _YAW_IN_EARTH_FRAME or (
        is_locked and not m.flags & _YAW_IN_VEHICLE_FRAME
    )
    return events.Gimbal(
        round(math.degrees(pitch), 1), round(math.degrees(yaw), 1), bool(from_north)
    )


def _field_of_view(m: Message) -> events.Event | None:
    is_known = m.hfov > 0 and m.vfov > 0
    return events.FieldOfView(round(m.hfov, 1), round(m.vfov, 1)) if is_known else None


def _health(m: Message) -> events.Event:
    checks_run = m.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_PREARM_CHECK
    checks_pass = m.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK
    has_monitor = m.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
    battery_ok = m.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
    return events.Health(
        prearm_ok=bool(checks_pass) if checks_run else None,
        battery_pct=None if m.battery_remaining < 0 else float(m.battery_remaining),
        voltage_v=None if m.voltage_battery in (0, _UNKNOWN_U16) else m.voltage_battery / 1e3,
        current_a=None if m.current_battery == -1 else m.current_battery / 100,
        battery_ok=bool(battery_ok) if has_monitor else None,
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
    *numbers, kind = m.flight_sw_version.to_bytes(4)
    return events.Firmware(".".join(map(str, numbers)), kind == mavlink.FIRMWARE_VERSION_TYPE_DEV)


def _parameter(m: Message) -> events.Event | None:
    return events.Parameter(m.param_id, m.param_value) if m.param_id in PARAMETERS else None


def _stored_count(m: Message) -> events.Event | None:
    if m.mission_type == mavlink.MAV_MISSION_TYPE_FENCE:
        return events.FenceCount(m.count)
    return events.RallyCount(m.count) if m.mission_type == mavlink.MAV_MISSION_TYPE_RALLY else None


def _stored_item(m: Message) -> events.Event | None:
    if abs(m.x) > 90e7:
        return None
    if m.mission_type == mavlink.MAV_MISSION_TYPE_FENCE:
        shape, inclusion = _FENCE_SHAPES.get(m.command, ("point", True))
        return events.FenceItem(m.seq, shape, inclusion, m.param1, m.x / 1e7, m.y / 1e7)
    if m.mission_type == mavlink.MAV_MISSION_TYPE_RALLY:
        return events.RallyPoint(m.seq, m.x / 1e7, m.y / 1e7, m.z, _DATUMS.get(m.frame, "home"))
    return None


_DECODERS: dict[str, Callable[[Message], events.Event | None]] = {
    "GLOBAL_POSITION_INT": _position,
    "ATTITUDE": _attitude,
    "GPS_RAW_INT": lambda m: events.Gps(*_receiver(m)),
    "GPS2_RAW": lambda m: events.SecondGps(*_receiver(m)),
    "SYS_STATUS": _health,
    "BATTERY_STATUS": _battery,
    "HOME_POSITION": _home,
    "POSITION_TARGET_GLOBAL_INT": _echo,
    "COMMAND_ACK": _ack,
    # With no time of its own it is the autopilot's question. A negative token is the link meter's.
    "TIMESYNC": lambda m: events.ProbeAnswer(m.ts1) if m.tc1 and m.ts1 >= 0 else None,
    "STATUSTEXT": lambda m: events.Text(m.severity, m.text),
    "AUTOPILOT_VERSION": _firmware,
    "PARAM_VALUE": _parameter,
    "MISSION_COUNT": _stored_count,
    "MISSION_ITEM_INT": _stored_item,
    "GIMBAL_DEVICE_ATTITUDE_STATUS": _gimbal,
    "CAMERA_FOV_STATUS": _field_of_view,
}
