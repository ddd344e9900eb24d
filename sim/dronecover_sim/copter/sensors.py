"""What the autopilot knows of its position, its height and its batteries."""

import math

from dronecover_sim.copter.defaults import BATTERY_PREFIXES, DEFAULTS
from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import Airframe, Vector

LEVEL_WORDS = {"LOW": "low", "CRT": "critical"}

_DEAD_RECKONING_S = 8.0
_BAROMETER_LAG_S = 1.0
_DOWNWARD = 25  # in RNGFND1_ORIENT
_FLYING_A, _IDLING_A = 28.0, 3.0


class Estimator:
    """The position estimate: late after boot, and lost some seconds after the last GPS fix.

    It is exact but for `height_error_m`, by which the barometer reads too high.
    """

    def __init__(self, params: Parameters, airframe: Airframe, ready_s: float) -> None:
        self._params = params
        self._airframe = airframe
        self._ready_s = ready_s
        self._last_fix_s = -math.inf
        self._drift_m = 0.0
        self.fixes = (False, False)
        self.has_origin = self.has_position = False
        self.height_error_m = self.error_aloft_m = 0.0

    @property
    def here_m(self) -> Vector:
        north, east, up = self._airframe.position_m
        return Vector(north, east, up + self.height_error_m)

    @property
    def range_m(self) -> float:
        """How far down the rangefinder sees: 0 without one, or if navigation may not use it."""
        params = self._params
        fitted = params["RNGFND1_TYPE"] and params["RNGFND1_ORIENT"] == _DOWNWARD
        return params["RNGFND1_MAX_CM"] / 100 if fitted and params["WPNAV_RFND_USE"] else 0.0

    def step(self, time_s: float) -> None:
        params, step_s = self._params, self._airframe.step_s
        if time_s >= self._ready_s / 2:
            second = bool(params["GPS2_TYPE"]) and not params["SIM_GPS2_DISABLE"]
            self.fixes = (not params["SIM_GPS_DISABLE"], second)
        if True in self.fixes:
            self.has_origin = True
            self._last_fix_s = time_s
        self.has_position = self._ready_s <= time_s < self._last_fix_s + _DEAD_RECKONING_S
        self._drift_m += params["SIM_BARO_DRIFT"] * step_s
        error_m = self._drift_m + params["SIM_BARO_GLITCH"]
        if self.error_aloft_m:
            error_m += self.error_aloft_m * min(1.0, self._airframe.clearance_m / 2)
        self.height_error_m += (error_m - self.height_error_m) * step_s / _BAROMETER_LAG_S


class Battery:
    """`alarms` are the levels that have gone off. They stay until a reset or a reboot."""

    def __init__(self, params: Parameters, number: int) -> None:
        self._params = params
        self._prefix = BATTERY_PREFIXES[number - 1]
        self.number = number
        self.current_a = 0.0
        self.reset()
        self.read_parameters()

    def setting(self, name: str) -> float:
        return self._params[self._prefix + name]

    def read_parameters(self) -> None:
        """SITL has one voltage, and each monitor scales it."""
        self.monitored = bool(self.setting("MONITOR"))
        scale = self.setting("VOLT_MULT") / DEFAULTS["BATT_VOLT_MULT"]
        self.voltage_v = self._params["SIM_BATT_VOLTAGE"] * scale
        self._capacity_mah = self.setting("CAPACITY")
        self._timer_s = self.setting("LOW_TIMER")
        self._levels = [
            (level, self.setting(f"{level}_VOLT"), self.setting(f"{level}_MAH"))
            for level in ("CRT", "LOW")
        ]

    def reset(self, percent: float = 100) -> None:
        self.used_mah = self.setting("CAPACITY") * (1 - percent / 100)
        self.alarms: set[str] = set()
        self._below_s = {"CRT": 0.0, "LOW": 0.0}
        self.reached: tuple[str, str] | None = None

    @property
    def remaining_percent(self) -> int:
        """-1 when unknown, as MAVLink has it. It counts only what was drawn since boot."""
        if not self.monitored or self._capacity_mah <= 10:
            return -1
        return max(0, int(100 * (1 - self.used_mah / self._capacity_mah)))

    def step(self, step_s: float, armed: bool, flying: bool) -> None:
        """`reached` becomes the worst level, as the parameters spell it, and its cause."""
        self.current_a = _FLYING_A if flying else _IDLING_A if armed else 0.0
        self.used_mah += self.current_a * step_s / 3.6
        reached = None
        for level, least_v, reserve_mah in self._levels:
            below_s = self._below_s[level] + step_s if self.voltage_v < least_v else 0.0
            self._below_s[level] = below_s
            if below_s > self._timer_s > 0:
                reached = reached or (level, "voltage")
            elif reserve_mah > 0 and self._capacity_mah - self.used_mah < reserve_mah:
                reached = reached or (level, "capacity")
        self.reached = reached
