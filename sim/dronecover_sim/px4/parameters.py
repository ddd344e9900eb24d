"""The simulated PX4's parameters, with the values of PX4 1.14's SITL quad."""

import difflib
import math
import struct

from pymavlink.dialects.v20 import ardupilotmega as mavlink

VERSIONS = {"1.14": (1, 14, 3), "1.16": (1, 16, 0), "1.17": (1, 17, 0), "1.18": (1, 18, 0)}
# The version that brought each of these, and the one that dropped each of those.
_ADDED = {"COM_DLL_EXCEPT": (1, 16), "MAN_OVERRIDE_SPD": (1, 18)}
_DROPPED = {"LNDMC_ALT_MAX": (1, 15), "COM_OBS_AVOID": (1, 16), "COM_RC_OVERRIDE": (1, 18)}

# An int here is an integer parameter on the vehicle too.
DEFAULTS: dict[str, float] = {
    "MAV_SYS_ID": 1,
    "BAT_LOW_THR": 0.15,
    "BAT_CRIT_THR": 0.07,
    "BAT_EMERGEN_THR": 0.05,
    "COM_DISARM_LAND": 2.0,
    "COM_DISARM_PRFLT": 10.0,
    "COM_DLL_EXCEPT": 0,
    "COM_DL_LOSS_T": 10,
    "COM_FAIL_ACT_T": 5.0,
    "COM_FLT_TIME_MAX": -1,
    "COM_HOME_EN": 1,
    "COM_LOW_BAT_ACT": 2,
    "COM_RC_IN_MODE": 1,
    "COM_RC_OVERRIDE": 1,
    "COM_TAKEOFF_ACT": 0,
    "GF_ACTION": 2,
    "GF_MAX_HOR_DIST": 0.0,
    "GF_MAX_VER_DIST": 0.0,
    "LNDMC_ALT_MAX": -1.0,
    "MAN_OVERRIDE_SPD": 1.0,
    "MIS_TAKEOFF_ALT": 2.5,
    "MNT_MODE_IN": -1,
    "MPC_ACC_HOR": 3.0,
    "MPC_JERK_AUTO": 4.0,
    "MPC_LAND_ALT1": 10.0,
    "MPC_LAND_ALT2": 5.0,
    "MPC_LAND_SPEED": 0.7,
    "MPC_TKO_SPEED": 1.5,
    "MPC_XY_CRUISE": 5.0,
    "MPC_XY_VEL_MAX": 12.0,
    "MPC_YAWRAUTO_MAX": 45.0,
    "MPC_Z_V_AUTO_DN": 1.5,
    "MPC_Z_V_AUTO_UP": 3.0,
    "NAV_ACC_RAD": 2.0,
    "NAV_DLL_ACT": 0,
    "NAV_MC_ALT_RAD": 0.8,
    "NAV_MIN_LTR_ALT": -1.0,
    "RTL_CONE_ANG": 45,
    "RTL_DESCEND_ALT": 10.0,
    "RTL_LAND_DELAY": 0.0,
    "RTL_MIN_DIST": 10.0,
    "RTL_RETURN_ALT": 30.0,
    "SIM_GPS_USED": 10,
    # SITL's battery falls to half in a minute and stays there. Ours lasts seven, and empties.
    "SIM_BAT_DRAIN": 420.0,
    "SIM_BAT_MIN_PCT": 0.0,
    # Not PX4's: its built-in simulator has no wind.
    "SIM_WIND_SPD": 0.0,
    "SIM_WIND_DIR": 180.0,
    # These can be read and set, and change nothing here.
    "COM_OBS_AVOID": 0,
    "COM_RCL_EXCEPT": 0,
    "EKF2_HGT_REF": 1,
    "GF_PREDICT": 0,
    "MNT_DO_STAB": 0,
    "MNT_MODE_OUT": 0,
    "MNT_OFF_PITCH": 0.0,
    "MNT_RANGE_PITCH": 90.0,
    "MPC_ACC_DOWN_MAX": 3.0,
    "NAV_RCL_ACT": 2,
    "RTL_PLD_MD": 0,
    "RTL_TYPE": 0,
}


class Px4Parameters(dict[str, float]):
    def __init__(self, firmware: str) -> None:
        if firmware not in VERSIONS:
            raise ValueError(f"unknown PX4 firmware {firmware!r}; choose {' or '.join(VERSIONS)}")
        super().__init__(DEFAULTS)
        self.version = VERSIONS[firmware]
        for name in DEFAULTS:
            if not _ADDED.get(name, ()) <= self.version < _DROPPED.get(name, (2,)):
                del self[name]

    @property
    def sticks_take_over(self) -> bool:
        if "MAN_OVERRIDE_SPD" in self:
            return self["MAN_OVERRIDE_SPD"] >= 0
        return bool(int(self["COM_RC_OVERRIDE"]) & 1)

    def write(self, name: str, value: float) -> None:
        if name not in self:
            close = difflib.get_close_matches(name.upper(), self, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise ValueError(f"the simulated PX4 has no parameter {name!r}{hint}")
        is_divisor = name.startswith("MPC_") or name == "SIM_BAT_DRAIN"
        least, most = (1.0, 255) if name == "MAV_SYS_ID" else (-(2.0**31), 2**31 - 1)
        if is_divisor:
            least = 0.01
        if not least <= value <= most:
            raise ValueError(f"{name} must be from {least:g} to {most}, not {value:g}")
        self[name] = type(DEFAULTS[name])(value)

    def to_wire(self, name: str) -> tuple[float, int]:
        """The value and its type. An integer's four bytes travel in the float field unconverted."""
        if isinstance(DEFAULTS[name], int):
            (value,) = struct.unpack("<f", struct.pack("<i", int(self[name])))
            return value, mavlink.MAV_PARAM_TYPE_INT32
        return self[name], mavlink.MAV_PARAM_TYPE_REAL32

    def write_from_wire(self, name: str, value: float, kind: int) -> None:
        """A value of the wrong type is dropped."""
        if name not in self or kind != self.to_wire(name)[1]:
            raise ValueError(f"the simulated PX4 has no parameter {name!r} of type {kind}")
        if kind == mavlink.MAV_PARAM_TYPE_INT32 and not math.isinf(value):
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        self.write(name, value)
