"""The messages that the copter sends. A builder returns None when ArduCopter would stay silent."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.autopilot import NEED_POSITION, Autopilot, Mode
from dronecover_sim.copter.physics import Vector
from dronecover_sim.copter.sensors import fence_breached

Message: TypeAlias = Any  # pymavlink generates its message classes

# As SITL's quad reports them.
_SENSORS = 0x5361FC2F
_EKF_WITH_POSITION, _EKF_WITHOUT_POSITION = 831, 167
_CAPABILITIES = 0xFBEF
_ONLY_POSITION = 0xFDF8
_UNKNOWN = 0xFFFF


def _boot_ms(autopilot: Autopilot) -> int:
    return round(autopilot.time_s * 1000) % 2**32


def _boot_us(autopilot: Autopilot) -> int:
    return round(autopilot.time_s * 1e6)


def _coordinates(autopilot: Autopilot, point_m: Vector) -> tuple[int, int, int]:
    """Degrees × 1e7 and millimetres above sea level; zeros until there has been a fix."""
    if not autopilot.estimator.has_origin:
        return 0, 0, 0
    lat, lon, height_m = autopilot.ground.to_global(point_m)
    return round(lat * 1e7), round(lon * 1e7), round((autopilot.ground.alt_amsl_m + height_m) * 1e3)


def _centidegrees(angle_rad: float) -> int:
    return round(math.degrees(angle_rad) * 100) % 36000


def _millivolts(autopilot: Autopilot) -> int:
    battery = autopilot.battery
    return max(0, min(_UNKNOWN - 1, round(battery.voltage_v * 1000))) if battery.monitored else 0


def heartbeat(autopilot: Autopilot) -> Message:
    base_mode = (
        mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        | mavlink.MAV_MODE_FLAG_STABILIZE_ENABLED
        | mavlink.MAV_MODE_FLAG_MANUAL_INPUT_ENABLED
    )
    if autopilot.mode in NEED_POSITION or (
        autopilot.mode is Mode.LAND and autopilot.estimator.has_position
    ):
        base_mode |= mavlink.MAV_MODE_FLAG_GUIDED_ENABLED
    if autopilot.armed:
        base_mode |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED
    status = mavlink.MAV_STATE_ACTIVE if autopilot.flying else mavlink.MAV_STATE_STANDBY
    return mavlink.MAVLink_heartbeat_message(
        mavlink.MAV_TYPE_QUADROTOR,
        mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA,
        base_mode,
        autopilot.mode,
        mavlink.MAV_STATE_CRITICAL if autopilot.failsafes else status,
        3,
    )


def sys_status(autopilot: Autopilot) -> Message:
    battery = autopilot.battery
    enabled = healthy = _SENSORS
    if not autopilot.armed and autopilot.prearm_failures():
        healthy &= ~mavlink.MAV_SYS_STATUS_PREARM_CHECK
    if "battery" in autopilot.failsafes:
        healthy &= ~mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
    if autopilot.params["FENCE_ENABLE"]:
        enabled |= mavlink.MAV_SYS_STATUS_GEOFENCE
    home_m = autopilot.home_m or Vector()
    if not fence_breached(autopilot.params, autopilot.airframe.position_m, home_m, floor=False):
        healthy |= mavlink.MAV_SYS_STATUS_GEOFENCE
    current = round(battery.current_a * 100) if battery.monitored else -1
    return mavlink.MAVLink_sys_status_message(
        _SENSORS | mavlink.MAV_SYS_STATUS_GEOFENCE,
        enabled,
        healthy,
        0,
        _millivolts(autopilot),
        current,
        battery.remaining_percent,
        *[0] * 6,
    )


def battery_status(autopilot: Autopilot) -> Message | None:
    battery = autopilot.battery
    if not battery.monitored:
        return None
    return mavlink.MAVLink_battery_status_message(
        id=0,
        battery_function=0,
        type=0,
        temperature=0x7FFF,
        voltages=[_millivolts(autopilot), *[_UNKNOWN] * 9],
        current_battery=round(battery.current_a * 100),
        current_consumed=round(battery.used_mah),
        energy_consumed=round(battery.used_mah * _millivolts(autopilot) * 36e-6),
        battery_remaining=battery.remaining_percent,
    )


def global_position_int(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    north_ms, east_ms, up_ms = airframe.velocity_ms
    return mavlink.MAVLink_global_position_int_message(
        _boot_ms(autopilot),
        *_coordinates(autopilot, airframe.position_m),
        round(airframe.position_m.up * 1000),
        *(max(-0x7FFF, min(0x7FFF, round(ms * 100))) for ms in (north_ms, east_ms, -up_ms)),
        _centidegrees(airframe.yaw_rad),
    )


def attitude(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    return mavlink.MAVLink_attitude_message(
        _boot_ms(autopilot), airframe.roll_rad, airframe.pitch_rad, airframe.yaw_rad, 0, 0, 0
    )


def simstate(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    lat, lon, _ = autopilot.ground.to_global(airframe.position_m)
    angles = airframe.roll_rad, airframe.pitch_rad, airframe.yaw_rad
    return mavlink.MAVLink_simstate_message(*angles, *[0] * 6, round(lat * 1e7), round(lon * 1e7))


def gps_raw_int(autopilot: Autopilot) -> Message:
    north_ms, east_ms, _ = autopilot.airframe.velocity_ms
    fixed = autopilot.estimator.has_fix
    return mavlink.MAVLink_gps_raw_int_message(
        _boot_us(autopilot),
        mavlink.GPS_FIX_TYPE_RTK_FIXED if fixed else mavlink.GPS_FIX_TYPE_NO_FIX,
        *_coordinates(autopilot, autopilot.airframe.position_m),
        eph=121,
        epv=200,
        vel=min(_UNKNOWN, round(math.hypot(north_ms, east_ms) * 100)),
        cog=_centidegrees(math.atan2(east_ms, north_ms)),
        satellites_visible=int(autopilot.params["SIM_GPS_NUMSATS"]) % 256 if fixed else 3,
        h_acc=300,
        v_acc=300,
    )


def ekf_status_report(autopilot: Autopilot) -> Message:
    flags = _EKF_WITH_POSITION if autopilot.estimator.has_position else _EKF_WITHOUT_POSITION
    return mavlink.MAVLink_ekf_status_report_message(flags, 0.01, 0.01, 0.01, 0.01, 0)


def vfr_hud(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    speed_ms = math.hypot(airframe.velocity_ms.north, airframe.velocity_ms.east)
    return mavlink.MAVLink_vfr_hud_message(
        speed_ms,
        speed_ms,
        _centidegrees(airframe.yaw_rad) // 100,
        35 if autopilot.flying else 0,
        autopilot.ground.alt_amsl_m + airframe.position_m.up,
        airframe.velocity_ms.up,
    )


def position_target_global_int(autopilot: Autopilot) -> Message | None:
    """Above sea level, whichever frame the target was given in."""
    if autopilot.navigator.target_m is None:
        return None
    lat, lon, alt_mm = _coordinates(autopilot, autopilot.navigator.target_m)
    frame = mavlink.MAV_FRAME_GLOBAL
    return mavlink.MAVLink_position_target_global_int_message(
        _boot_ms(autopilot), frame, _ONLY_POSITION, lat, lon, round(alt_mm / 1000, 2), *[0] * 8
    )


def extended_sys_state(autopilot: Autopilot) -> Message:
    if not autopilot.flying:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND
    elif autopilot.navigator.landing:
        state = mavlink.MAV_LANDED_STATE_LANDING
    elif autopilot.navigator.taking_off:
        state = mavlink.MAV_LANDED_STATE_TAKEOFF
    else:
        state = mavlink.MAV_LANDED_STATE_IN_AIR
    return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_MC, state)


def home_position(autopilot: Autopilot) -> Message | None:
    home_m = autopilot.home_m
    if home_m is None:
        return None
    local_m = home_m.north, home_m.east, -home_m.up
    return mavlink.MAVLink_home_position_message(
        *_coordinates(autopilot, home_m), *local_m, [math.nan] * 4, 0, 0, 0, _boot_us(autopilot)
    )


def autopilot_version(autopilot: Autopilot) -> Message:
    release = bytes([*autopilot.params.version, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL])
    return mavlink.MAVLink_autopilot_version_message(
        _CAPABILITIES, int.from_bytes(release), 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0
    )


def param_value(autopilot: Autopilot, name: str, index: int = _UNKNOWN) -> Message:
    params = autopilot.params
    kind = (
        mavlink.MAV_PARAM_TYPE_INT32 if params.is_integer(name) else mavlink.MAV_PARAM_TYPE_REAL32
    )
    return mavlink.MAVLink_param_value_message(
        name.encode(), params.read(name), kind, len(params.names), index
    )


Builder = Callable[[Autopilot], Message | None]

# Each message, and the REQUEST_DATA_STREAM group that includes it.
_GROUPS: dict[Builder, int | None] = {
    heartbeat: None,
    home_position: None,
    autopilot_version: None,
    extended_sys_state: None,
    sys_status: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    gps_raw_int: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    position_target_global_int: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    global_position_int: mavlink.MAV_DATA_STREAM_POSITION,
    attitude: mavlink.MAV_DATA_STREAM_EXTRA1,
    simstate: mavlink.MAV_DATA_STREAM_EXTRA1,
    vfr_hud: mavlink.MAV_DATA_STREAM_EXTRA2,
    ekf_status_report: mavlink.MAV_DATA_STREAM_EXTRA3,
    battery_status: mavlink.MAV_DATA_STREAM_EXTRA3,
}
BUILDERS: dict[int, Builder] = {
    getattr(mavlink, f"MAVLINK_MSG_ID_{builder.__name__.upper()}"): builder for builder in _GROUPS
}


def in_stream(stream: int) -> list[Builder]:
    return [
        builder
        for builder, group in _GROUPS.items()
        if group is not None and stream in (group, mavlink.MAV_DATA_STREAM_ALL)
    ]
