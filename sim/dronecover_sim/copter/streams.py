"""Which messages the copter can send, and the REQUEST_DATA_STREAM group that includes each."""

from collections.abc import Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import camera_telemetry, telemetry
from dronecover_sim.copter.autopilot import Autopilot

Builder = Callable[[Autopilot], telemetry.Message | None]

_GROUPS: dict[Builder, int | None] = {
    telemetry.heartbeat: None,
    telemetry.home_position: None,
    telemetry.autopilot_version: None,
    telemetry.extended_sys_state: None,
    telemetry.sim_state: None,
    telemetry.sys_status: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    telemetry.gps_raw_int: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    telemetry.gps2_raw: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    telemetry.position_target_global_int: mavlink.MAV_DATA_STREAM_EXTENDED_STATUS,
    telemetry.global_position_int: mavlink.MAV_DATA_STREAM_POSITION,
    telemetry.attitude: mavlink.MAV_DATA_STREAM_EXTRA1,
    telemetry.simstate: mavlink.MAV_DATA_STREAM_EXTRA1,
    telemetry.vfr_hud: mavlink.MAV_DATA_STREAM_EXTRA2,
    telemetry.ekf_status_report: mavlink.MAV_DATA_STREAM_EXTRA3,
    telemetry.battery_status: mavlink.MAV_DATA_STREAM_EXTRA3,
    telemetry.rangefinder: mavlink.MAV_DATA_STREAM_EXTRA3,
    telemetry.terrain_report: mavlink.MAV_DATA_STREAM_EXTRA3,
    camera_telemetry.gimbal_device_attitude_status: mavlink.MAV_DATA_STREAM_EXTRA3,
    camera_telemetry.gimbal_manager_information: None,
    camera_telemetry.camera_information: None,
    camera_telemetry.camera_fov_status: None,
}
BY_NAME = {builder.__name__.upper(): builder for builder in _GROUPS}
BY_ID: dict[int, Builder] = {
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): builder for name, builder in BY_NAME.items()
}


def in_stream(stream: int) -> list[Builder]:
    return [
        builder
        for builder, group in _GROUPS.items()
        if group is not None and stream in (group, mavlink.MAV_DATA_STREAM_ALL)
    ]
