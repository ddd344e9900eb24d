"""Sorts what the controller sends by what it can do to an aircraft."""

from pymavlink.dialects.v20 import ardupilotmega as mavlink

_BY_TYPE = {
    "SET_POSITION_TARGET_GLOBAL_INT": "move",
    "SET_POSITION_TARGET_LOCAL_NED": "move",
    "SET_MODE": "mode",
    "PARAM_SET": "forbidden",
    "MISSION_COUNT": "forbidden",
    "MISSION_CLEAR_ALL": "forbidden",
    "RC_CHANNELS_OVERRIDE": "forbidden",
}
_BY_COMMAND = {
    mavlink.MAV_CMD_DO_REPOSITION: "move",
    mavlink.MAV_CMD_DO_PAUSE_CONTINUE: "move",
    mavlink.MAV_CMD_DO_CHANGE_SPEED: "move",
    mavlink.MAV_CMD_CONDITION_YAW: "move",
    mavlink.MAV_CMD_NAV_TAKEOFF: "takeoff",
    mavlink.MAV_CMD_DO_SET_MODE: "mode",
    mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH: "mode",
    mavlink.MAV_CMD_NAV_LAND: "mode",
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM: "arm",
    mavlink.MAV_CMD_DO_FLIGHTTERMINATION: "forbidden",
}
_ARDUPILOT_MODES = {4: "GUIDED", 6: "RTL", 9: "LAND"}
_PX4_AUTO_MODES = {3: "HOLD", 5: "RTL", 6: "LAND"}


def kind_of(message):
    """One of move, mode, arm, takeoff and forbidden; None for what only asks or reports."""
    if message.get_type() not in ("COMMAND_LONG", "COMMAND_INT"):
        return _BY_TYPE.get(message.get_type())
    kind = _BY_COMMAND.get(message.command)
    disarms = kind == "arm" and message.param1 != 1
    forces = kind == "arm" and message.param2 != 0
    seizes = message.command == mavlink.MAV_CMD_DO_REPOSITION and message.param2 >= 1
    return "forbidden" if disarms or forces or seizes else kind


def mode_asked(message):
    """GUIDED, HOLD, RTL or LAND, on either autopilot; None for any other mode."""
    if message.get_type() == "SET_MODE":
        return _ARDUPILOT_MODES.get(message.custom_mode)
    if message.command != mavlink.MAV_CMD_DO_SET_MODE:
        return "LAND" if message.command == mavlink.MAV_CMD_NAV_LAND else "RTL"
    if message.param3:
        return _PX4_AUTO_MODES.get(message.param3)
    return _ARDUPILOT_MODES.get(message.param2)
