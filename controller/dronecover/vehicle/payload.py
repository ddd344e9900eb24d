"""Which gimbal and which camera are ours, on an aircraft that may carry several."""

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.vehicle.decode import Message

_CAMERA_COMPONENTS = range(mavlink.MAV_COMP_ID_CAMERA, mavlink.MAV_COMP_ID_CAMERA6 + 1)
_VIDEO_COMMANDS = (mavlink.MAV_CMD_VIDEO_START_CAPTURE, mavlink.MAV_CMD_VIDEO_STOP_CAPTURE)
# The reports that a device sends itself, or the autopilot for it, and the field that numbers it.
_DEVICE_FIELDS = {
    mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS: "gimbal_device_id",
    mavlink.MAVLINK_MSG_ID_CAMERA_FOV_STATUS: "camera_device_id",
}


class Payload:
    """Ours is the first of each, which is also the one that obeys a command that names none."""

    def __init__(self, autopilot_component: int) -> None:
        self._autopilot = autopilot_component
        self._firsts: dict[int, tuple[bool, int, int]] = {}
        self.camera_component: int | None = None
        """That of a camera that speaks MAVLink itself, once it has been heard."""

    def admits(self, message: Message) -> bool:
        """Take any message of the aircraft's system. True if it is to be believed."""
        kind, component = message.get_msgId(), message.get_srcComponent()
        if field := _DEVICE_FIELDS.get(kind):
            device = (component != self._autopilot, component, getattr(message, field, 0))
            self._firsts[kind] = min(device, self._firsts.get(kind, device))
            return device == self._firsts[kind]
        if component == self._autopilot:
            return True
        if kind == mavlink.MAVLINK_MSG_ID_HEARTBEAT and (
            component in _CAMERA_COMPONENTS or message.type == mavlink.MAV_TYPE_CAMERA
        ):
            self.camera_component = min(component, self.camera_component or component)
        return kind == mavlink.MAVLINK_MSG_ID_COMMAND_ACK and message.command in _VIDEO_COMMANDS
