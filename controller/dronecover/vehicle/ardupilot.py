"""ArduCopter's MAVLink."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.vehicle.decode import Message, enum_name, heartbeat_event
from dronecover.vehicle.dialect import Dialect
from dronecover.vehicle.encode import command

# A set bit means "ignore". Yaw is always given, or the nose would swing to each leg's direction.
_IGNORE_POSITION, _IGNORE_VELOCITY = 0b111, 0b111_000
_IGNORE_ACCELERATION_AND_YAW_RATE = 0b1001_1100_0000
_EKF_GPS_GLITCHING = 1 << 15
# ArduCopter's default FS_EKF_THRESH: its own failsafe starts counting here.
_WORST_VARIANCE = 0.8


def _above_home_m(action: actions.Goto | actions.Stop | actions.Takeoff) -> float:
    return action.height_m if action.above_home_m is None else action.above_home_m


class ArduPilotDialect(Dialect):
    estimator_id = mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT

    def encode(self, action: actions.Query | actions.Command) -> list[Message]:
        if isinstance(action, actions.Goto):
            return [self._position_target(action, _IGNORE_VELOCITY)]
        target = self.target
        match action:
            case actions.Stop():
                return [self._position_target(action, _IGNORE_POSITION)]
            case actions.ModeChange(mode):
                number = getattr(mavlink, f"COPTER_MODE_{mode}")
                custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
                return [command(target, mavlink.MAV_CMD_DO_SET_MODE, custom, number)]
            case actions.Takeoff():
                return [command(target, mavlink.MAV_CMD_NAV_TAKEOFF, last=_above_home_m(action))]
        return self._encode_common(action)

    def _position_target(self, to: actions.Goto | actions.Stop, ignored: int) -> Message:
        """Unlike DO_REPOSITION this holds the heading, and it can never change the mode."""
        return mavlink.MAVLink_set_position_target_global_int_message(
            0,
            *self.target,
            mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
            ignored | _IGNORE_ACCELERATION_AND_YAW_RATE,
            round(to.lat_deg * 1e7),
            round(to.lon_deg * 1e7),
            _above_home_m(to),
            *(0.0,) * 6,
            math.radians(to.heading_deg),
            0.0,
        )

    def _events_of(self, message: Message) -> list[events.Event | None]:
        match message.get_type():
            case "HEARTBEAT":
                return [heartbeat_event(message, enum_name("COPTER_MODE", message.custom_mode))]
            case "EKF_STATUS_REPORT":
                is_lost = message.flags & (mavlink.EKF_CONST_POS_MODE | _EKF_GPS_GLITCHING)
                is_absolute = message.flags & mavlink.EKF_POS_HORIZ_ABS
                is_sure = is_absolute and message.pos_horiz_variance < _WORST_VARIANCE
                return [events.Estimator(has_position=bool(is_sure and not is_lost))]
        return super()._events_of(message)
