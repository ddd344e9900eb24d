"""Words for what autopilots record as numbers, and which of their texts announce a failsafe."""

import re
from functools import lru_cache

from pymavlink.dialects.v20 import all as dialect

from dronecover.autopilots.px4_modes import PX4_MODES, PX4_RETIRED_MODES

_FAMILIES = {
    "ROVER": ("GROUND_ROVER", "SURFACE_BOAT"),
    "SUB": ("SUBMARINE",),
    "PLANE": ("FIXED_WING", "VTOL_", "FLAPPING_WING"),
    "COPTER": ("ROTOR", "COPTER", "COAXIAL", "GENERIC"),
}
GROUNDED = ("ROVER", "SUB")
NO_POSITIONS = "Skipped a log that holds no positions: a flight without them cannot be measured."
RAW_FIXES = "The log has no position estimate, so raw GPS fixes were used."

_PX4_BY_STATE: dict[float | None, str] = {state: name for name, (state, _, _) in PX4_MODES.items()}
_PX4_BY_OLD_STATE = _PX4_BY_STATE | PX4_RETIRED_MODES
_PX4_1_14 = 0x010E0000
_PX4_BY_PAIR = {pair: name for name, (_, pair, _) in PX4_MODES.items()}

_FAILSAFE = re.compile(r"fail ?safe|low battery|fence breach|breached|crash|parachute: rel", re.I)
_ALL_CLEAR = re.compile(
    r"^(pre)?arm\b|preflight|clear|resolved|recovered|disabled|\boff\b|\bended\b", re.I
)

# DataFlash ERR subsystems: the name, and whether a non-zero code is a failsafe.
_SUBSYSTEMS = {
    2: ("Radio", False),
    3: ("Compass", False),
    5: ("Radio failsafe", True),
    6: ("Battery failsafe", True),
    7: ("GPS failsafe", True),
    8: ("Ground station failsafe", True),
    9: ("Fence failsafe", True),
    10: ("Mode change", False),
    11: ("GPS", False),
    12: ("Crash check", True),
    15: ("Parachute", False),
    16: ("EKF check", False),
    17: ("EKF failsafe", True),
    18: ("Barometer", False),
    19: ("CPU failsafe", True),
    20: ("ADS-B failsafe", True),
    21: ("Terrain data", False),
    22: ("Navigation", False),
    23: ("Terrain failsafe", True),
    24: ("EKF lane change", False),
    25: ("Thrust loss check", False),
    26: ("Sensor failsafe", True),
    29: ("Vibration failsafe", True),
    30: ("Internal error", False),
    31: ("Dead-reckoning failsafe", True),
}


def _entry(enum: str, number: int) -> str | None:
    entry = dialect.enums.get(enum, {}).get(number)
    if entry is None or entry.name.endswith("ENUM_END"):
        return None
    return str(entry.name).removeprefix(f"{enum}_")


def family_of_type(mav_type: int) -> str | None:
    """Which of ArduPilot's sets of modes a MAV_TYPE uses."""
    name = _entry("MAV_TYPE", mav_type) or ""
    return next((key for key, words in _FAMILIES.items() if any(w in name for w in words)), None)


def family_of_firmware(firmware: str) -> str | None:
    """Which of ArduPilot's sets of modes a firmware uses."""
    return next((family for family in _FAMILIES if family in firmware.upper()), None)


def vehicle_name(autopilot: int, mav_type: int) -> str:
    """Such as "ArduPilot quadrotor"."""
    maker = {dialect.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot", dialect.MAV_AUTOPILOT_PX4: "PX4"}
    kind = (_entry("MAV_TYPE", mav_type) or "vehicle").lower().replace("_", " ")
    kind = "VTOL" if kind.startswith("vtol reserved") else kind
    return f"{maker.get(autopilot, 'MAVLink')} {kind}"


def px4_vehicle(mav_type: int) -> str:
    return vehicle_name(dialect.MAV_AUTOPILOT_PX4, mav_type or -1)


def px4_state(nav_state: float, version: int = 0) -> str:
    """The mode in a ULog. `version` is packed into four bytes, or 0 if it is not known."""
    modes = _PX4_BY_OLD_STATE if 0 < version < _PX4_1_14 else _PX4_BY_STATE
    return modes.get(nav_state) or f"MODE {nav_state:g}"


def version_text(number: int) -> str:
    """A version packed into four bytes, as MAVLink and PX4 do."""
    return ".".join(map(str, number.to_bytes(4)[:3]))


def ardupilot_mode(family: str | None, number: int) -> str:
    return _entry(f"{family}_MODE", number) or f"MODE {number}"


@lru_cache(maxsize=256)
def heartbeat_mode(autopilot: int, mav_type: int, custom_mode: int) -> str:
    if autopilot == dialect.MAV_AUTOPILOT_PX4:
        main, sub = custom_mode >> 16 & 0xFF, custom_mode >> 24
        return _PX4_BY_PAIR.get((main, sub)) or _PX4_BY_PAIR.get((main, 0), f"MODE {main}.{sub}")
    is_ardupilot = autopilot == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA
    return ardupilot_mode(family_of_type(mav_type) if is_ardupilot else None, custom_mode)


def firmware_in(text: str) -> str | None:
    """The text, if it is the banner in which ArduPilot gives its version."""
    return text.strip() if re.match(r"\s*(Ardu|APM:)\w+ V\d", text) else None


@lru_cache(maxsize=1024)
def is_failsafe(text: str) -> bool:
    """Whether an autopilot's message announces that a failsafe has begun."""
    return bool(_FAILSAFE.search(text)) and not _ALL_CLEAR.search(text)


def error_text(subsystem: int, code: int) -> tuple[str, bool]:
    """A DataFlash ERR record in words, and whether it is a failsafe."""
    name, failsafe = _SUBSYSTEMS.get(subsystem, (f"Subsystem {subsystem}", False))
    return (f"{name}: code {code}", failsafe) if code else (f"{name}: cleared", False)


def text_of(raw: bytes) -> str:
    """A fixed-size text field, which ends at its first zero byte."""
    return raw.partition(b"\0")[0].decode("utf-8", "replace")
