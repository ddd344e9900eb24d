"""The messages that PX4 streams. A builder returns None when PX4 would stay silent."""

import math
from collections.abc import Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.physics import Vector
from dronecover_sim.copter.telemetry import Message
from dronecover_sim.px4.commander import Commander
from dronecover_sim.px4.modes import Px4Mode

# As recorded from SITL's quad.
_HEALTHY_SENSORS = 0x2220803F
_CAPABILITIES = 0xECFF
_ESTIMATOR_FLAGS = {True: 831, False: 165}
_BASE_MODES = {"automatic": 29, "by hand": 81, "offboard": 1}
_UNKNOWN = 0xFFFF


def time_ms(px4: Commander) -> int:
    return round(px4.time_s * 1000) % 2**32


def _place(px4: Commander, point_m: Vector) -> tuple[int, int, int]:
    """Degrees × 1e7, cut off and not rounded as PX4 does, and millimetres above sea level."""
    lat, lon, up_m = px4.ground.to_global(point_m)
    return int(lat * 1e7), int(lon * 1e7), round((px4.zero_amsl_m + up_m) * 1e3)


def _speeds_cms(px4: Commander) -> list[int]:
    north_ms, east_ms, up_ms = px4.airframe.velocity_ms
    return [max(-0x7FFF, min(0x7FFF, round(ms * 100))) for ms in (north_ms, east_ms, -up_ms)]


def _battery(px4: Commander) -> tuple[int, int, int]:
    """Millivolts, the -1 A of a battery without a current sensor, and the percentage."""
    return round(14400 + 1800 * px4.senses.charge), -100, math.ceil(100 * px4.senses.charge)


def heartbeat(px4: Commander) -> Message:
    kind = "offboard" if px4.mode is Px4Mode.OFFBOARD else "by hand"
    base_mode = _BASE_MODES["automatic" if px4.mode.is_automatic else kind]
    status = mavlink.MAV_STATE_STANDBY
    if px4.armed:
        base_mode |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED
        status = mavlink.MAV_STATE_CRITICAL if px4.is_in_failsafe else mavlink.MAV_STATE_ACTIVE
    identity = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4
    return mavlink.MAVLink_heartbeat_message(*identity, base_mode, px4.mode.custom_mode, status, 3)


def sys_status(px4: Commander) -> Message:
    """The pre-arm bit is only in `health`, never in `present` or `enabled`."""
    battery = mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
    health = _HEALTHY_SENSORS | mavlink.MAV_SYS_STATUS_PREARM_CHECK * px4.may_arm
    if px4.senses.battery_level:
        health &= ~battery
    return mavlink.MAVLink_sys_status_message(
        battery, battery, health, 200, *_battery(px4), *[0] * 6
    )


def battery_status(px4: Commander) -> Message:
    millivolts, current, percent = _battery(px4)
    state = mavlink.MAV_BATTERY_CHARGE_STATE_OK + px4.senses.battery_level
    return mavlink.MAVLink_battery_status_message(
        0, 1, 1, 0x7FFF, [millivolts, *[_UNKNOWN] * 9], current, 0, -1, percent, 0, state
    )


def global_position_int(px4: Commander) -> Message | None:
    if not px4.senses.has_position:
        return None
    here_m = px4.airframe.position_m
    height_mm = round((here_m.up - (px4.home_m or Vector()).up) * 1e3)
    heading = round(math.degrees(px4.airframe.yaw_rad) * 100) % 36000
    return mavlink.MAVLink_global_position_int_message(
        time_ms(px4), *_place(px4, here_m), height_mm, *_speeds_cms(px4), heading
    )


def attitude(px4: Commander) -> Message:
    angles = px4.airframe.roll_rad, px4.airframe.pitch_rad, px4.airframe.yaw_rad
    return mavlink.MAVLink_attitude_message(time_ms(px4), *angles, 0, 0, 0)


def hil_state_quaternion(px4: Commander) -> Message:
    """The truth, as PX4's simulator sends it. Ours gives the heading without the lean."""
    half_rad = px4.airframe.yaw_rad / 2
    turn = [math.cos(half_rad), 0, 0, math.sin(half_rad)]
    place = _place(px4, px4.airframe.position_m)
    return mavlink.MAVLink_hil_state_quaternion_message(
        0, turn, 0, 0, 0, *place, *_speeds_cms(px4), *[0] * 5
    )


def gps_raw_int(px4: Commander) -> Message:
    fix = mavlink.GPS_FIX_TYPE_3D_FIX if px4.senses.has_fix else mavlink.GPS_FIX_TYPE_NO_GPS
    place, satellites = _place(px4, px4.airframe.position_m), int(px4.params["SIM_GPS_USED"]) % 256
    return mavlink.MAVLink_gps_raw_int_message(
        time_ms(px4) * 1000, fix, *place, 70, 110, _UNKNOWN, _UNKNOWN, satellites
    )


def estimator_status(px4: Commander) -> Message:
    flags = _ESTIMATOR_FLAGS[px4.senses.claims_position]
    ratio = 0.01 if px4.senses.claims_position else math.nan
    return mavlink.MAVLink_estimator_status_message(
        time_ms(px4) * 1000, flags, ratio, ratio, 0.01, 0, 0, 0, 0.2, 0.4
    )


def position_target_global_int(px4: Commander) -> Message | None:
    if px4.navigator.target_m is None:
        return None
    lat, lon, alt_mm = _place(px4, px4.navigator.target_m)
    return mavlink.MAVLink_position_target_global_int_message(
        time_ms(px4),
        mavlink.MAV_FRAME_GLOBAL_INT,
        *(0, lat, lon, alt_mm / 1e3, 0, 0, 0, 0, 0, 0, px4.airframe.yaw_rad, 0),
    )


def extended_sys_state(px4: Commander) -> Message:
    navigator, state = px4.navigator, mavlink.MAV_LANDED_STATE_IN_AIR
    if navigator.landed:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND
    elif navigator.taking_off:
        state = mavlink.MAV_LANDED_STATE_TAKEOFF
    elif navigator.landing:
        state = mavlink.MAV_LANDED_STATE_LANDING
    return mavlink.MAVLink_extended_sys_state_message(mavlink.MAV_VTOL_STATE_UNDEFINED, state)


def home_position(px4: Commander) -> Message | None:
    if px4.home_m is None:
        return None
    return mavlink.MAVLink_home_position_message(
        *_place(px4, px4.home_m), 0, 0, 0, [1, 0, 0, 0], 0, 0, 0, time_ms(px4) * 1000
    )


def autopilot_version(px4: Commander) -> Message:
    number = int.from_bytes(bytes([*px4.params.version, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL]))
    return mavlink.MAVLink_autopilot_version_message(
        _CAPABILITIES, number, number, 0, 1, *[[0] * 8] * 3, 0, 0, 0
    )


Builder = Callable[[Commander], Message | None]

# The seconds between messages until a ground station asks for another rate; 0 is never.
DEFAULT_INTERVALS_S: dict[Builder, float] = {
    heartbeat: 1,
    sys_status: 1,
    battery_status: 2,
    global_position_int: 1,
    attitude: 1,
    gps_raw_int: 1,
    estimator_status: 2,
    position_target_global_int: 1,
    extended_sys_state: 1,
    home_position: 2,
    hil_state_quaternion: 0,
    autopilot_version: 0,
}
BY_NAME = {builder.__name__.upper(): builder for builder in DEFAULT_INTERVALS_S}
BY_ID = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): builder for name, builder in BY_NAME.items()}
