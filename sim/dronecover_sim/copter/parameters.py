"""The parameters that the simulated copter acts on, with stock ArduCopter SITL's values."""

import difflib
import math
from collections.abc import Callable
from typing import NamedTuple

FIRMWARES = {"4.6": (4, 6, 2), "4.7": (4, 7, 0)}

# An int here is an integer parameter on the vehicle too.
DEFAULTS: dict[str, float] = {
    "SYSID_THISMAV": 1,
    "SYSID_MYGCS": 255,
    "ARMING_CHECK": 1,
    "DISARM_DELAY": 10,
    "WPNAV_SPEED": 1000.0,
    "WPNAV_SPEED_UP": 250.0,
    "WPNAV_SPEED_DN": 150.0,
    "WPNAV_ACCEL": 250.0,
    "WPNAV_ACCEL_Z": 100.0,
    "WP_YAW_BEHAVIOR": 2,
    "GUID_OPTIONS": 0,
    "GUID_TIMEOUT": 3.0,
    "RTL_ALT": 1500,
    "RTL_ALT_FINAL": 0,
    "RTL_CLIMB_MIN": 0,
    "RTL_SPEED": 0,
    "RTL_CONE_SLOPE": 3.0,
    "RTL_LOIT_TIME": 5000,
    "LAND_SPEED": 50,
    "LAND_SPEED_HIGH": 0,
    "LAND_ALT_LOW": 1000,
    "FS_GCS_ENABLE": 0,
    "FS_GCS_TIMEOUT": 5.0,
    "FS_OPTIONS": 16,
    "FS_EKF_ACTION": 1,
    "FENCE_ENABLE": 0,
    "FENCE_AUTOENABLE": 0,
    "FENCE_TYPE": 7,
    "FENCE_ACTION": 1,
    "FENCE_ALT_MAX": 100.0,
    "FENCE_ALT_MIN": -10.0,
    "FENCE_RADIUS": 150.0,
    "FENCE_MARGIN": 2.0,
    "FENCE_TOTAL": 0,
    "BATT_MONITOR": 4,
    "BATT_CAPACITY": 3300,
    "BATT_LOW_TIMER": 10,
    "BATT_LOW_VOLT": 10.5,
    "BATT_LOW_MAH": 0.0,
    "BATT_CRT_VOLT": 0.0,
    "BATT_CRT_MAH": 0.0,
    "BATT_FS_LOW_ACT": 0,
    "BATT_FS_CRT_ACT": 0,
    "SIM_BATT_VOLTAGE": 12.6,
    "SIM_GPS_DISABLE": 0,
    "SIM_GPS_NUMSATS": 10,
    "SIM_WIND_SPD": 0.0,
    "SIM_WIND_DIR": 180.0,
    "SIM_WIND_T": 0,
    "SIM_WIND_T_ALT": 60.0,
}

# The motion model divides by these, and the firmware gives them a positive range.
_POSITIVE = {
    "WPNAV_SPEED",
    "WPNAV_SPEED_UP",
    "WPNAV_SPEED_DN",
    "WPNAV_ACCEL",
    "WPNAV_ACCEL_Z",
    "LAND_SPEED",
    "SIM_WIND_T_ALT",
}


class _Spelling(NamedTuple):
    """How a firmware shows a parameter: shown = offset + scale × the 4.6 value."""

    name: str
    scale: float = 1
    offset: float = 0


_RENAMED_IN_4_7 = {
    "SYSID_THISMAV": _Spelling("MAV_SYSID"),
    "SYSID_MYGCS": _Spelling("MAV_GCS_SYSID"),
    "ARMING_CHECK": _Spelling("ARMING_SKIPCHK", 1, -1),
    "WPNAV_SPEED": _Spelling("WP_SPD", 0.01),
    "WPNAV_SPEED_UP": _Spelling("WP_SPD_UP", 0.01),
    "WPNAV_SPEED_DN": _Spelling("WP_SPD_DN", 0.01),
    "WPNAV_ACCEL": _Spelling("WP_ACC", 0.01),
    "WPNAV_ACCEL_Z": _Spelling("WP_ACC_Z", 0.01),
    "RTL_ALT": _Spelling("RTL_ALT_M", 0.01),
    "RTL_ALT_FINAL": _Spelling("RTL_ALT_FINAL_M", 0.01),
    "RTL_CLIMB_MIN": _Spelling("RTL_CLIMB_MIN_M", 0.01),
    "RTL_SPEED": _Spelling("RTL_SPEED_MS", 0.01),
    "LAND_SPEED": _Spelling("LAND_SPD_MS", 0.01),
    "LAND_SPEED_HIGH": _Spelling("LAND_SPD_HIGH_MS", 0.01),
    "LAND_ALT_LOW": _Spelling("LAND_ALT_LOW_M", 0.01),
    "SIM_GPS_DISABLE": _Spelling("SIM_GPS1_ENABLE", -1, 1),
    "SIM_GPS_NUMSATS": _Spelling("SIM_GPS1_NUMSATS"),
}


class Parameters:
    """Indexing uses 4.6's names and units; `read` and `write` use the chosen firmware's."""

    def __init__(self, firmware: str = "4.6") -> None:
        if firmware not in FIRMWARES:
            raise ValueError(f"unknown firmware {firmware!r}; choose {' or '.join(FIRMWARES)}")
        self.version = FIRMWARES[firmware]
        renamed = _RENAMED_IN_4_7 if firmware == "4.7" else {}
        spellings = {key: renamed.get(key, _Spelling(key)) for key in DEFAULTS}
        self._shown = {spelling.name: (key, spelling) for key, spelling in spellings.items()}
        self._values = dict(DEFAULTS)
        self.names = list(self._shown)

    def __getitem__(self, key: str) -> float:
        return self._values[key]

    def is_integer(self, name: str) -> bool:
        key, spelling = self._find(name)
        return isinstance(DEFAULTS[key], int) and abs(spelling.scale) == 1

    def read(self, name: str) -> float:
        key, spelling = self._find(name)
        return spelling.offset + spelling.scale * self._values[key]

    def write(self, name: str, value: float) -> None:
        key, spelling = self._find(name)
        if not math.isfinite(value) or abs(value) >= 2**31:
            raise ValueError(f"{name} must be a finite number below 2^31, not {value}")
        if key in _POSITIVE and value <= 0:
            raise ValueError(f"{name} must be above 0, not {value:g}")
        if key == "FENCE_AUTOENABLE" and value:
            raise ValueError(f"the simulated copter has {name} only at 0; use FENCE_ENABLE")
        if key == "SYSID_THISMAV" and not 1 <= value <= 255:
            raise ValueError(f"{name} must be from 1 to 255, not {value:g}")
        convert: Callable[[float], float] = int if self.is_integer(name) else float
        self._values[key] = (convert(value) - spelling.offset) / spelling.scale

    def _find(self, name: str) -> tuple[str, _Spelling]:
        if name not in self._shown:
            close = difflib.get_close_matches(name.upper(), self.names, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise ValueError(f"the simulated copter has no parameter {name!r}{hint}")
        return self._shown[name]
