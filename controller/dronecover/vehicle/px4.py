"""PX4's MAVLink."""

import math
import struct
from dataclasses import replace

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.autopilots.px4_modes import PX4_MODES
from dronecover.vehicle.decode import Message, decode_common, heartbeat_event
from dronecover.vehicle.dialect import Dialect
from dronecover.vehicle.encode import Address, command, encode_common
from dronecover.vehicle.px4_events import EventReader

# The main mode and the sub-mode.
_MODES = {name: pair for _, pair, name in PX4_MODES.values() if name and pair}
_MODE_NAMES = {numbers: name for name, numbers in _MODES.items()}
_NO_COORDINATE = 2**31 - 1
_DEFAULT_SPEED = -1.0
# The one flag there is would take the aircraft from its pilot, and cancel a failsafe.
_NO_FLAGS = 0.0
_UNCHANGED, _RELEASE = -1.0, -3.0
_TEXT_BYTES = 50
_INFO = 6


def _above_sea_m(action: actions.Goto | actions.Takeoff) -> float:
    """PX4 takes every altitude as above sea level, whatever frame the command names."""
    assert action.alt_amsl_m is not None
    return action.alt_amsl_m


class Px4Dialect(Dialect):
    estimator_id = mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS
    usual_camera = mavlink.MAV_COMP_ID_CAMERA  # PX4 itself takes no video command.

    def __init__(self, our_system: int, target: Address) -> None:
        super().__init__(our_system, target)
        self._reader = EventReader()
        self._mode = ""
        self._unfinished: events.Text | None = None

    def encode(self, action: actions.Query | actions.Command) -> list[Message]:
        target, nan = self.target, math.nan
        match action:
            case actions.Goto():
                place = round(action.lat_deg * 1e7), round(action.lon_deg * 1e7)
                yaw_rad = math.remainder(math.radians(action.heading_deg), math.tau)
                return [self._reposition(yaw_rad, *place, _above_sea_m(action))]
            case actions.Stop():
                # With nothing given it brakes, and needs no knowledge of the position from us.
                return [self._reposition(nan, _NO_COORDINATE, _NO_COORDINATE, nan)]
            case actions.ModeChange(mode):
                custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
                return [command(target, mavlink.MAV_CMD_DO_SET_MODE, custom, *_MODES[mode])]
            case actions.Takeoff():
                # A latitude and longitude of zero would be taken for a place.
                number, here = mavlink.MAV_CMD_NAV_TAKEOFF, (nan, 0, 0, nan, nan, nan)
                return [command(target, number, *here, last=_above_sea_m(action))]
            case actions.Probe():
                # No heartbeat comes with a change of mode, so the last may be a second out of date.
                beat = mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT
                return [command(target, *beat), encode_common(action, target)]
            case actions.PointDown():
                return self._point_down(action)
        return self._encode_common(action)

    def _reposition(self, yaw_rad: float, lat_e7: int, lon_e7: int, alt_amsl_m: float) -> Message:
        """Its ack means nothing: without the flag, 1.14 answers UNSUPPORTED and flies it."""
        return mavlink.MAVLink_command_int_message(
            *self.target,
            mavlink.MAV_FRAME_GLOBAL,
            mavlink.MAV_CMD_DO_REPOSITION,
            *(0, 0, _DEFAULT_SPEED, _NO_FLAGS, 0.0, yaw_rad, lat_e7, lon_e7, alt_amsl_m),
        )

    def _point_down(self, action: actions.PointDown) -> list[Message]:
        """Only whoever controls the gimbal may point it. We give it back at once."""
        target, number = self.target, mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE
        ours = self._our_system, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
        return [
            command(target, number, *ours, _UNCHANGED, _UNCHANGED),
            encode_common(action, target),
            command(target, number, _RELEASE, _RELEASE, _UNCHANGED, _UNCHANGED),
        ]

    def _events_of(self, message: Message) -> list[events.Event | None]:
        match message.get_type():
            case "HEARTBEAT":
                main, sub = message.custom_mode >> 16 & 0xFF, message.custom_mode >> 24
                self._mode = _MODE_NAMES.get((main, sub), f"MODE({main}, {sub})")
                text, self._unfinished = self._unfinished, None
                return [text, heartbeat_event(message, self._mode)]
            case "ESTIMATOR_STATUS":
                is_absolute = message.flags & mavlink.ESTIMATOR_POS_HORIZ_ABS
                is_glitching = message.flags & mavlink.ESTIMATOR_GPS_GLITCH
                return [events.Estimator(has_position=bool(is_absolute and not is_glitching))]
            case "EVENT":
                return [self._reader.read(message)]
            case "STATUSTEXT":
                return self._texts(message)
        return [self._corrected(decode_common(message), message)]

    def _corrected(self, event: events.Event | None, message: Message) -> events.Event | None:
        match event:
            case events.Health():
                current_a = event.current_a if (event.current_a or 0) >= 0 else None
                return replace(event, prearm_ok=self._may_arm(message), current_a=current_a)
            case events.Parameter() if message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
                return replace(event, value=float(_whole_number(message)))
            case events.Gimbal() if message.flags & mavlink.GIMBAL_DEVICE_FLAGS_NEUTRAL:
                # For a servo gimbal PX4 reports its outputs, and sets every flag but retracted.
                return replace(event, yaw_is_from_north=False)
        return event

    def _may_arm(self, status: Message) -> bool:
        """The bit speaks of the present mode, and we will arm in Hold."""
        if self._mode != "HOLD" and self._reader.may_arm_in_hold is not None:
            return self._reader.may_arm_in_hold
        return bool(status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK)

    def _texts(self, message: Message) -> list[events.Event | None]:
        """A long text comes in parts, and many end in a tab."""
        before, self._unfinished = self._unfinished, None
        words = message.text
        is_sequel: bool = getattr(message, "chunk_seq", 0) > 0
        if before and is_sequel:
            words, before = before.text + words, None
        if len(message.text) == _TEXT_BYTES and len(words) < 4 * _TEXT_BYTES:
            self._unfinished = events.Text(message.severity, words)
            return [before]
        # An event says more of each failsafe, so this one is kept but not shown.
        severity = _INFO if words.startswith("Failsafe activated") else message.severity
        return [before, events.Text(severity, words.strip())]


def _whole_number(value: Message) -> int:
    """An integer's four bytes travel unconverted in the float field.

    A negative one then reads as NaN, whose bits a conversion may change, so the packet is used.
    """
    if packet := bytes(value.get_msgbuf() or b""):
        start = 10 if packet[0] == mavlink.PROTOCOL_MARKER_V2 else 6
        return int.from_bytes(packet[start : start + 4], "little", signed=True)
    return int.from_bytes(struct.pack("<f", value.param_value), "little", signed=True)
