"""The messages that the copter sends. A builder returns None when ArduCopter would stay silent."""

import math
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.autopilot import NEED_POSITION, Autopilot, Mode
from dronecover_sim.copter.physics import Vector
from dronecover_sim.copter.sensors import Battery

Message: TypeAlias = Any  # pymavlink generates its message classes

# As SITL's quad reports them.
_SENSORS = 0x5361FC2F
_EKF_WITH_POSITION, _EKF_WITHOUT_POSITION = 831, 167
_CAPABILITIES = 0xFBEF
_ONLY_POSITION = 0xFDF8
_UNKNOWN = 0xFFFF
_TERRAIN_BLOCKS = 504


def boot_ms(autopilot: Autopilot) -> int:
    return round(autopilot.time_s * 1000) % 2**32


def _boot_us(autopilot: Autopilot) -> int:
    return round(autopilot.time_s * 1e6)


def coordinates(autopilot: Autopilot, point_m: Vector) -> tuple[int, int, int]:
    """Degrees × 1e7 and millimetres above sea level; zeros until there has been a fix."""
    if not autopilot.estimator.has_origin:
        return 0, 0, 0
    lat, lon, height_m = autopilot.ground.to_global(point_m)
    return round(lat * 1e7), round(lon * 1e7), round((autopilot.ground.alt_amsl_m + height_m) * 1e3)


def _centidegrees(angle_rad: float) -> int:
    return round(math.degrees(angle_rad) * 100) % 36000


def _millivolts(battery: Battery) -> int:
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
    battery = autopilot.batteries[0]
    enabled = healthy = _SENSORS
    if not autopilot.armed and autopilot.prearm_failures():
        healthy &= ~mavlink.MAV_SYS_STATUS_PREARM_CHECK
    if "battery" in autopilot.failsafes:
        healthy &= ~mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
    if autopilot.params["FENCE_ENABLE"]:
        enabled |= mavlink.MAV_SYS_STATUS_GEOFENCE
    if not autopilot.fence_breached(autopilot.estimator.here_m, floor=False):
        healthy |= mavlink.MAV_SYS_STATUS_GEOFENCE
    current = round(battery.current_a * 100) if battery.monitored else -1
    return mavlink.MAVLink_sys_status_message(
        _SENSORS | mavlink.MAV_SYS_STATUS_GEOFENCE,
        enabled,
        healthy,
        0,
        _millivolts(battery),
        current,
        battery.remaining_percent,
        *[0] * 6,
    )


def battery_status(autopilot: Autopilot, turn: int = 0) -> Message | None:
    """The batteries take turns."""
    if not (batteries := autopilot.monitored_batteries):
        return None
    battery = batteries[turn % len(batteries)]
    charge_state = mavlink.MAV_BATTERY_CHARGE_STATE_OK
    if "CRT" in battery.alarms:
        charge_state = mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL
    elif battery.alarms:
        charge_state = mavlink.MAV_BATTERY_CHARGE_STATE_LOW
    return mavlink.MAVLink_battery_status_message(
        id=battery.number - 1,
        battery_function=0,
        type=0,
        temperature=0x7FFF,
        voltages=[_millivolts(battery), *[_UNKNOWN] * 9],
        current_battery=round(battery.current_a * 100),
        current_consumed=round(battery.used_mah),
        energy_consumed=round(battery.used_mah * _millivolts(battery) * 36e-6),
        battery_remaining=battery.remaining_percent,
        charge_state=charge_state,
    )


def global_position_int(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    north_ms, east_ms, up_ms = airframe.velocity_ms
    return mavlink.MAVLink_global_position_int_message(
        boot_ms(autopilot),
        *coordinates(autopilot, autopilot.estimator.here_m),
        round(autopilot.height_m * 1000),
        *[max(-0x7FFF, min(0x7FFF, round(ms * 100))) for ms in (north_ms, east_ms, -up_ms)],
        _centidegrees(airframe.yaw_rad),
    )


def attitude(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    return mavlink.MAVLink_attitude_message(
        boot_ms(autopilot), airframe.roll_rad, airframe.pitch_rad, airframe.yaw_rad, 0, 0, 0
    )


def simstate(autopilot: Autopilot) -> Message:
    airframe = autopilot.airframe
    lat, lon, _ = autopilot.ground.to_global(airframe.position_m)
    angles = airframe.roll_rad, airframe.pitch_rad, airframe.yaw_rad
    return mavlink.MAVLink_simstate_message(*angles, *[0] * 6, round(lat * 1e7), round(lon * 1e7))


def sim_state(autopilot: Autopilot) -> Message:
    """The truth, with the height too."""
    airframe = autopilot.airframe
    lat, lon, up_m = autopilot.ground.to_global(airframe.position_m)
    north_ms, east_ms, up_ms = airframe.velocity_ms
    return mavlink.MAVLink_sim_state_message(
        *[0] * 4,
        *(airframe.roll_rad, airframe.pitch_rad, airframe.yaw_rad),
        *[0] * 6,
        *(lat, lon, autopilot.ground.alt_amsl_m + up_m, 0, 0, north_ms, east_ms, -up_ms),
        *(round(lat * 1e7), round(lon * 1e7)),
    )


def _gps_fields(autopilot: Autopilot, fixed: bool, satellites: float) -> tuple[int, ...]:
    """What GPS_RAW_INT and GPS2_RAW both start with."""
    north_ms, east_ms, _ = autopilot.airframe.velocity_ms
    return (
        _boot_us(autopilot),
        mavlink.GPS_FIX_TYPE_RTK_FIXED if fixed else mavlink.GPS_FIX_TYPE_NO_FIX,
        *coordinates(autopilot, autopilot.airframe.position_m),
        121,
        200,
        min(_UNKNOWN, round(math.hypot(north_ms, east_ms) * 100)),
        _centidegrees(math.atan2(east_ms, north_ms)),
        int(satellites) % 256 if fixed else 3,
    )


def gps_raw_int(autopilot: Autopilot) -> Message:
    fixed, satellites = autopilot.estimator.fixes[0], autopilot.params["SIM_GPS_NUMSATS"]
    fields = _gps_fields(autopilot, fixed, satellites)
    return mavlink.MAVLink_gps_raw_int_message(*fields, h_acc=300, v_acc=300)


def gps2_raw(autopilot: Autopilot) -> Message | None:
    if not autopilot.params["GPS2_TYPE"]:
        return None
    fixed, satellites = autopilot.estimator.fixes[1], autopilot.params["SIM_GPS2_NUMSATS"]
    fields = _gps_fields(autopilot, fixed, satellites)
    return mavlink.MAVLink_gps2_raw_message(*fields, 0, 0, h_acc=300, v_acc=300)


def rangefinder(autopilot: Autopilot) -> Message | None:
    if not autopilot.params["RNGFND1_TYPE"]:
        return None
    return mavlink.MAVLink_rangefinder_message(autopilot.airframe.clearance_m, 0)


def terrain_report(autopilot: Autopilot) -> Message | None:
    """Without data, all of its blocks are pending."""
    if not (autopilot.params["TERRAIN_ENABLE"] and autopilot.estimator.has_origin):
        return None
    airframe = autopilot.airframe
    lat, lon, ground_mm = coordinates(autopilot, airframe.position_m._replace(up=airframe.ground_m))
    if not autopilot.stored.has_terrain_data:
        return mavlink.MAVLink_terrain_report_message(lat, lon, 0, 0, 0, _TERRAIN_BLOCKS, 0)
    spacing_m = int(autopilot.params["TERRAIN_SPACING"]) % 2**16
    return mavlink.MAVLink_terrain_report_message(
        lat, lon, spacing_m, ground_mm / 1000, airframe.clearance_m, 0, _TERRAIN_BLOCKS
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
        autopilot.ground.alt_amsl_m + autopilot.estimator.here_m.up,
        airframe.velocity_ms.up,
    )


def position_target_global_int(autopilot: Autopilot) -> Message | None:
    """Above sea level, whichever frame the target was given in."""
    if autopilot.navigator.target_m is None:
        return None
    lat, lon, alt_mm = coordinates(autopilot, autopilot.navigator.target_m)
    frame = mavlink.MAV_FRAME_GLOBAL
    return mavlink.MAVLink_position_target_global_int_message(
        boot_ms(autopilot), frame, _ONLY_POSITION, lat, lon, round(alt_mm / 1000, 2), *[0] * 8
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
        *coordinates(autopilot, home_m), *local_m, [math.nan] * 4, 0, 0, 0, _boot_us(autopilot)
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
