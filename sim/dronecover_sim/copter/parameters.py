"""The simulated copter's parameters, as each firmware version spells them."""

import difflib
import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from dronecover_sim.copter.defaults import DEFAULTS, ONLY_IN_4_7

FIRMWARES = {"4.6": (4, 6, 2), "4.7": (4, 7, 0)}

# The motion model divides by these, and the firmware gives them a positive range.
_POSITIVE = {
    "WPNAV_SPEED",
    "WPNAV_SPEED_UP",
    "WPNAV_SPEED_DN",
    "WPNAV_ACCEL",
    "WPNAV_ACCEL_Z",
    "WPNAV_JERK",
    "WPNAV_TER_MARGIN",
    "PSC_JERK_XY",
    "ATC_SLEW_YAW",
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
    "WPNAV_JERK": _Spelling("WP_JERK"),
    "WPNAV_RFND_USE": _Spelling("WP_RFND_USE"),
    "WPNAV_TER_MARGIN": _Spelling("WP_TER_MARGIN"),
    "RNGFND1_MAX_CM": _Spelling("RNGFND1_MAX", 0.01),
    "RNGFND1_MIN_CM": _Spelling("RNGFND1_MIN", 0.01),
    "RTL_ALT": _Spelling("RTL_ALT_M", 0.01),
    "RTL_ALT_FINAL": _Spelling("RTL_ALT_FINAL_M", 0.01),
    "RTL_CLIMB_MIN": _Spelling("RTL_CLIMB_MIN_M", 0.01),
    "RTL_SPEED": _Spelling("RTL_SPEED_MS", 0.01),
    "LAND_SPEED": _Spelling("LAND_SPD_MS", 0.01),
    "LAND_SPEED_HIGH": _Spelling("LAND_SPD_HIGH_MS", 0.01),
    "LAND_ALT_LOW": _Spelling("LAND_ALT_LOW_M", 0.01),
    "SIM_GPS_DISABLE": _Spelling("SIM_GPS1_ENABLE", -1, 1),
    "SIM_GPS_NUMSATS": _Spelling("SIM_GPS1_NUMSATS"),
    "SIM_GPS2_DISABLE": _Spelling("SIM_GPS2_ENABLE", -1, 1),
}


def spelled_for_4_7(params: Mapping[str, float]) -> dict[str, float]:
    """The same settings, from 4.6's names and units into 4.7's."""
    spelled = ((_RENAMED_IN_4_7.get(key, _Spelling(key)), value) for key, value in params.items())
    return {each.name: each.offset + each.scale * value for each, value in spelled}


@functools.cache
def _shown_by(firmware: str) -> dict[str, tuple[str, _Spelling]]:
    renamed = _RENAMED_IN_4_7 if firmware == "4.7" else {}
    keys = [key for key in DEFAULTS if firmware == "4.7" or key not in ONLY_IN_4_7]
    spellings = {key: renamed.get(key, _Spelling(key)) for key in keys}
    return {spelling.name: (key, spelling) for key, spelling in spellings.items()}


class Parameters(dict[str, float]):
    """Indexing uses 4.6's names and units; `read` and `write` use the chosen firmware's.

    `revision` counts the writes, so that what is worked out from the values can be kept.
    """

    def __init__(self, firmware: str = "4.6") -> None:
        if firmware not in FIRMWARES:
            raise ValueError(f"unknown firmware {firmware!r}; choose {' or '.join(FIRMWARES)}")
        super().__init__(DEFAULTS)
        self.version = FIRMWARES[firmware]
        self._shown = _shown_by(firmware)
        self.names = list(self._shown)
        self.revision = 0

    def is_integer(self, name: str) -> bool:
        key, spelling = self._find(name)
        return isinstance(DEFAULTS[key], int) and abs(spelling.scale) == 1

    def read(self, name: str) -> float:
        key, spelling = self._find(name)
        return spelling.offset + spelling.scale * self[key]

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
        self[key] = (convert(value) - spelling.offset) / spelling.scale
        self.revision += 1

    def _find(self, name: str) -> tuple[str, _Spelling]:
        if name not in self._shown:
            close = difflib.get_close_matches(name.upper(), self.names, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise ValueError(f"the simulated copter has no parameter {name!r}{hint}")
        return self._shown[name]
