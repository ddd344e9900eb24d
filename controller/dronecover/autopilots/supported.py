"""Which autopilots can be flown, by what their heartbeat says."""

from dronecover.autopilots.ardupilot import ArduCopter
from dronecover.autopilots.interface import Autopilot
from dronecover.autopilots.px4 import Px4

AUTOPILOTS: dict[str, type[Autopilot]] = {"ARDUPILOTMEGA": ArduCopter, "PX4": Px4}
ASSUMED = ArduCopter
"""Stands in until a heartbeat has been heard."""

COPTERS = frozenset(
    {"QUADROTOR", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DECAROTOR", "DODECAROTOR"}
    | {"COAXIAL", "HELICOPTER", "GENERIC_MULTIROTOR"}
)
PARAMETERS = frozenset(
    spelling.name
    for autopilot in AUTOPILOTS.values()
    for setting in autopilot.table.values()
    for spelling in setting.spellings
)


def why_unsupported(autopilot: str, vehicle_type: str) -> str | None:
    if autopilot not in AUTOPILOTS:
        names = " and ".join(each.name for each in AUTOPILOTS.values())
        return f"the autopilot is {autopilot}; dronecover flies only {names}"
    if vehicle_type not in COPTERS:
        return f"the vehicle is a {vehicle_type}; dronecover flies only copters"
    return None
