"""Puts PX4's numbered EVENTs into words. They hold its reasons for not arming, and for a failsafe.

The words are ours: PX4 keeps its own in a file that is too large to fetch over a radio.
The names and layouts are those of 1.14 to 1.17, and of the main branch of August 2026.

A text begins with "Failsafe" only if PX4 has entered one, and with "Preflight" only if it gives a
reason for not arming. The controller relies on both.
"""

import struct
from typing import ClassVar

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import events
from dronecover.vehicle.decode import Message

_ERROR, _WARNING = 3, 4
_HOLD = 1 << 4  # In a mask of modes.

_JAMMED = "the GPS is jammed or spoofed"
_LOW_BATTERY = "Warning: the battery is low"

# Our words, and the names of the checks that they stand for, without "check_".
_CHECKS = {
    "there is no position estimate": "modes_global_pos modes_local_pos system_no_global_pos",
    "there is no height estimate": "modes_local_alt",
    "there is no attitude estimate": "modes_attitude modes_angular_velocity",
    "there is no heading estimate": "estimator_heading_no_source",
    "the position estimate is too rough": "estimator_low_position_accuracy",
    "Offboard lacks its signal or an estimate": "modes_offboard_signal modes_offboard_signal_lost "
    "modes_offboard_no_attitude modes_offboard_no_local_position modes_offboard_no_local_velocity",
    "an external mode is missing or silent": "external_modes_unavailable "
    "external_modes_unresponsive",
    "the stored mission cannot be flown": "mission_failure",
    "a waypoint is too high above the ground": "navigator_failure_hagl",
    "home is not set": "modes_home_position system_no_home_pos gf_no_home",
    "a mission must be stored (COM_ARM_MIS_REQ)": "modes_mission",
    "no transmitter or joystick is heard": "modes_manual_control",
    "no ground station is heard": "rc_dl_no_dllink",
    "the estimator is still starting": "estimator_missing_data",
    "the estimator has failed; reboot": "estimator_nav_failure",
    "the estimate has not settled": "estimator_heading_not_stable estimator_hgt_not_stable "
    "estimator_hor_pos_not_stable estimator_hor_vel_not_stable estimator_vert_vel_not_stable "
    "estimator_hgt_est_err estimator_pos_est_err estimator_vel_est_err estimator_yaw_est_err",
    "the GPS is too poor": "estimator_gps_generic estimator_gps_fix_too_low "
    "estimator_gps_num_sats_too_low estimator_gps_pdop_too_high estimator_gps_not_fusing "
    "estimator_gps_hor_pos_err_too_high estimator_gps_vert_pos_err_too_high "
    "estimator_gps_speed_acc_too_low estimator_gps_hor_pos_drift_too_high "
    "estimator_gps_vert_pos_drift_too_high estimator_gps_hor_speed_drift_too_high "
    "estimator_gps_vert_speed_drift_too_high estimator_gnss_fault",
    _JAMMED: "estimator_gps_jamming_critical estimator_gps_jammed estimator_gps_spoofed "
    "estimator_gps_spoofing_indicated estimator_gps_multiple_spoofing_indicated",
    "a GPS receiver is silent or has no fix": "gnss_receiver_offline gnss_receiver_no_fix",
    "the GPS receivers give different places": "gps_position_divergence",
    "the compass is disturbed": "estimator_mag_interference estimator_mag_fault mag_fault "
    "mag_consistency",
    "a compass needs calibrating": "mag_not_calibrated",
    "a compass is missing or silent": "mag_missing mag_no_data mag_sys_has_mag_missing",
    "an accelerometer needs calibrating": "accel_not_calibrated imu_accel_inconsistent "
    "estimator_high_accel_bias",
    "an accelerometer is missing or silent": "accel_missing accel_no_data",
    "a gyroscope needs calibrating": "gyro_not_calibrated imu_gyro_inconsistent "
    "estimator_high_gyro_bias",
    "a gyroscope is missing or silent": "gyro_missing gyro_no_data",
    "a barometer is missing or silent": "baro_missing baro_no_data",
    "a rangefinder is missing or silent": "distance_sensor_missing distance_sensor_invalid",
    "the optical flow sensor is missing or silent": "optical_sensor_missing "
    "optical_flow_sensor_invalid",
    "the airspeed sensor is silent or faulty": "airspeed_no_data airspeed_invalid "
    "airspeed_too_high",
    "the battery is nearly empty": "battery_low battery_critical battery_emergency "
    "battery_rem_flight_time_low",
    "the battery has too little charge to take off": "battery_preflight_low",
    "a battery is faulty or missing": "battery_unhealthy battery_fault battery_mode "
    "battery_disconnected battery_missing",
    "the flight controller's power supply is faulty": "avionics_power_low avionics_power_high "
    "avionics_power_missing avionics_power_redundancy missing_system_power power_oc_hipower "
    "power_oc_periph power_oc_report",
    "a motor or its controller is faulty": "escs_offline escs_fault escs_telem_missing "
    "failure_detector_arm_esc failure_detector_motor failure_detector_imbalanced_prop "
    "escs_not_all_armed motor_overcurrent motor_undercurrent",
    "a motor's controller is too hot": "esc_over_temperature",
    "the aircraft is not at the height that it should be": "failure_detector_alt",
    "the aircraft is tilted too far": "failure_detector_roll failure_detector_pitch",
    "the flight has been terminated": "system_flight_term_active failure_detector_ext",
    "the aircraft is beyond its fence": "gf_violation gf_violation_custom_gf gf_violation_max_alt "
    "gf_violation_max_hor_dist",
    "the safety button has not been pressed": "system_safety_button",
    "the transmitter's kill switch is on": "man_control_kill_engaged",
    "the transmitter's return switch is on": "man_control_rtl_engaged",
    "the landing gear switch is up": "man_control_landing_gear_up",
    "the transmitter needs calibrating": "rc_min_too_small rc_max_too_high rc_trim_too_small "
    "rc_trim_too_high rc_dz_too_high",
    "a USB cable is plugged in": "system_usb_connected",
    "the SD card is missing": "missing_fmu_sdcard",
    "the SD card holds a crash report": "hardfault_present task_watchdog_present",
    "a device on the CAN bus is being updated": "system_uavcan_fw_update_pending",
    "the flight controller is overloaded": "cpuload_too_high missing_cpuload ram_usage_too_high",
    "the parachute is not ready": "parachute_missing parachute_unhealthy",
    "the remote ID is not ready": "open_drone_id_missing open_drone_id_unhealthy",
    "obstacle avoidance is not ready": "system_avoidance_not_ready",
    "the receiver of air traffic is missing": "traffic_avoidance_missing",
    "other air traffic is too near": "daa_conflict",
    "permission to arm was not given": "system_arm_auth_failed armable_configuration",
    "the wind is above COM_WIND_MAX": "wind_too_high",
    "COM_FLT_TIME_MAX has passed": "flight_time_limit",
}
# These bar arming, although PX4 sends them at the level of checks that do not.
_MILD_BARS = (
    "system_safety_button imu_accel_inconsistent imu_gyro_inconsistent wind_too_high "
    "modes_home_position modes_mission system_uavcan_fw_update_pending"
)
# Events that come by themselves, and hold no mask of modes.
_OTHERS = {
    "the pilot has moved the sticks": "commander_rc_override failsafe_rc_override",
    "the transmitter is lost, so it has changed to Hold": "commander_rc_loss_hold_no_failsafe",
    "the waypoint is beyond the fence": "navigator_reposition_outside_geofence "
    "navigator_change_altitude_outside_geofence",
    "the waypoint is too high above the ground": "navigator_fail_max_hagl",
    "the ground is too near, so it has stopped descending": "navigator_terrain_collision_risk",
    "the fence was rejected, since it leaves out home or the aircraft": (
        "navigator_geofence_invalid_against_home navigator_geofence_invalid_against_cur_pos"
    ),
    "the return will go straight, whatever the fence": "rtl_avoidance_build_failed "
    "rtl_avoidance_runtime_fallback rtl_destination_breaches",
    _JAMMED: "check_estimator_gnss_warning_jamming check_estimator_gnss_warning_spoofing",
    "the position estimate is about to fail": "check_estimator_position_failure_imminent",
    "the wind is strong": "check_high_wind_warning",
    "the wind is above COM_WIND_MAX": "check_above_wind_limits_warning",
    "Preflight: a calibration is running": "commander_arm_denied_calibrating",
    "Preflight: the throttle stick is too high": "commander_arm_denied_throttle_center "
    "commander_arm_denied_throttle_high commander_arm_denied_throttle_unsafe",
    _LOW_BATTERY: "commander_failsafe_enter_low_bat",
    "Failsafe: the battery is critical; it only warns": "commander_failsafe_enter_crit_bat_warn",
    "Failsafe: the battery is empty; it only warns": "commander_failsafe_enter_crit_low_bat_warn",
    "Failsafe: the battery only just reaches home; it only warns": (
        "commander_failsafe_enter_low_flight_time_warn"
    ),
}
# The layout of each failsafe event after the mode, with "a" for the action and "c" for the cause.
_FAILSAFES = {
    "enter": "ac",
    "enter_generic": "a",
    "enter_autopilot_disengaged": "a",
    "enter_hold": "a..c",
    "enter_generic_hold": "a..",
    "enter_warn": "c",
    "enter_generic_warn": "",
}
_CAUSES = {
    1: "the transmitter is lost",
    2: "no ground station is heard",
    3: "the battery is low",
    4: "the battery is critical",
    5: "the battery is empty",
    6: "the battery only just reaches home",
}
_ACTIONS = {
    **dict.fromkeys((2, 3, 4), "hand over to the pilot"),
    5: "hold",
    6: "return",
    7: "land",
    8: "descend without a position",
    9: "stop the motors",
    10: "end the flight",
}


def _number(name: str) -> int:
    """An event is numbered by the low 24 bits of its name's FNV-1a hash."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 & 0xFFFFFFFF
    return value & 0xFFFFFF


def _by_number(table: dict[str, str], prefix: str = "") -> dict[int, str]:
    return {
        _number(prefix + name): words for words, names in table.items() for name in names.split()
    }


_CHECK_WORDS = _by_number(_CHECKS, "check_")
_MILD_BAR_NUMBERS = {_number(f"check_{name}") for name in _MILD_BARS.split()}
_OTHER_WORDS = _by_number(_OTHERS)
_FAILSAFE_LAYOUTS = {_number(f"commander_failsafe_{n}"): form for n, form in _FAILSAFES.items()}
_REPORT_START = _number("commander_arming_check_summary")
_REPORT_END = _number("commander_health_summary")


class Px4EventMessage(mavlink.MAVLink_message):  # type: ignore[misc]
    """MAVLink's EVENT, described as pymavlink's parser needs it. Its dialects lack it."""

    msgname = "EVENT"
    fieldnames: ClassVar[list[str]] = ["id", "log_levels", "arguments"]
    fieldtypes: ClassVar[list[str]] = ["uint32_t", "uint8_t", "uint8_t"]
    orders: ClassVar[list[int]] = [0, 1, 2]
    lengths: ClassVar[list[int]] = [1, 1, 40]
    crc_extra = 160
    unpacker = struct.Struct("<I8xB40B")

    def __init__(self, number: int, log_levels: int, arguments: list[int]) -> None:
        super().__init__(410, self.msgname)
        self._fieldnames = self.fieldnames
        self.id, self.log_levels, self.arguments = number, log_levels, arguments


mavlink.mavlink_map.setdefault(410, Px4EventMessage)


class EventReader:
    """PX4 reports its failing checks between two summaries, whenever they change or it is asked."""

    def __init__(self) -> None:
        self.may_arm_in_hold: bool | None = None
        self._is_in_report = False
        self._said: set[str] = set()

    def read(self, message: Message) -> events.Text | None:
        number, level = message.id & 0xFFFFFF, message.log_levels & 0xF
        arguments = bytes(message.arguments)
        if number in (_REPORT_START, _REPORT_END):
            self._is_in_report = number == _REPORT_START
            self._said.clear()
            if self._is_in_report:
                self.may_arm_in_hold = bool(arguments[9] & _HOLD)
            return None
        if number in _FAILSAFE_LAYOUTS:
            return events.Text(_ERROR, _failsafe_words(_FAILSAFE_LAYOUTS[number], arguments[4:]))
        if number in _OTHER_WORDS:
            return events.Text(_WARNING, _OTHER_WORDS[number])
        is_check = number in _CHECK_WORDS or self._is_in_report
        text = _check_text(number, level) if is_check and arguments[0] & _HOLD else None
        if text is None or text.text in self._said:
            return None
        self._said.add(text.text)
        return text


def _check_text(number: int, level: int) -> events.Text | None:
    """Of the checks that fail and still allow arming, only interference is worth a warning."""
    words = _CHECK_WORDS.get(number, f"check {number} fails; QGroundControl can name it")
    if level <= _ERROR or number in _MILD_BAR_NUMBERS:
        return events.Text(min(level, _ERROR), f"Preflight: {words}")
    if words == _JAMMED and level == _WARNING:
        return events.Text(_WARNING, words)
    return None


def _failsafe_words(layout: str, arguments: bytes) -> str:
    values = dict(zip(layout, arguments, strict=False))
    cause, action = _CAUSES.get(values.get("c", 0)), _ACTIONS.get(values.get("a", 0))
    plan = "it only warns"
    if action:
        plan = f"it will {'hold, and then ' * ('.' in layout)}{action}"
    return f"Failsafe: {cause}; {plan}" if cause else f"Failsafe: {plan}"
