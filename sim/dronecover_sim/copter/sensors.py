"""What the autopilot knows of its position, its battery and its fence."""

import math

from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import STEP_S, Vector, distance_across_m

_DEAD_RECKONING_S = 8.0
_FLYING_A, _IDLING_A = 28.0, 3.0


class Estimator:
    """The position estimate: late after boot, and lost some seconds after the GPS fix."""

    def __init__(self, params: Parameters, ready_s: float) -> None:
        self._params = params
        self._ready_s = ready_s
        self._last_fix_s = -math.inf
        self.has_fix = self.has_origin = self.has_position = False

    def step(self, time_s: float) -> None:
        self.has_fix = time_s >= self._ready_s / 2 and not self._params["SIM_GPS_DISABLE"]
        if self.has_fix:
            self.has_origin = True
            self._last_fix_s = time_s
        self.has_position = self._ready_s <= time_s < self._last_fix_s + _DEAD_RECKONING_S


class Battery:
    def __init__(self, params: Parameters) -> None:
        self._params = params
        self._below_s = {"CRT": 0.0, "LOW": 0.0}
        self.current_a = self.used_mah = 0.0

    @property
    def monitored(self) -> bool:
        return bool(self._params["BATT_MONITOR"])

    @property
    def voltage_v(self) -> float:
        return self._params["SIM_BATT_VOLTAGE"]

    @property
    def remaining_percent(self) -> int:
        """-1 when unknown, as MAVLink has it."""
        capacity_mah = self._params["BATT_CAPACITY"]
        if not self.monitored or capacity_mah <= 10:
            return -1
        return max(0, int(100 * (1 - self.used_mah / capacity_mah)))

    def step(self, armed: bool, flying: bool) -> None:
        self.current_a = _FLYING_A if flying else _IDLING_A if armed else 0.0
        self.used_mah += self.current_a * STEP_S / 3.6
        for level in self._below_s:
            below = self.voltage_v < self._params[f"BATT_{level}_VOLT"]
            self._below_s[level] = self._below_s[level] + STEP_S if below else 0.0

    def alarm(self) -> tuple[str, str] | None:
        """The worst level reached, as the parameters spell it (CRT or LOW), and its cause."""
        if not self.monitored:
            return None
        left_mah = self._params["BATT_CAPACITY"] - self.used_mah
        for level, below_s in self._below_s.items():
            if below_s > self._params["BATT_LOW_TIMER"] > 0:
                return level, "voltage"
            reserve_mah = self._params[f"BATT_{level}_MAH"]
            if reserve_mah > 0 and left_mah < reserve_mah:
                return level, "capacity"
        return None


def fence_breached(params: Parameters, point_m: Vector, home_m: Vector, floor: bool) -> str | None:
    """The name of an enabled fence that the point is outside. `floor` includes the lowest one."""
    kinds = int(params["FENCE_TYPE"]) if params["FENCE_ENABLE"] else 0
    if kinds & 1 and point_m.up > params["FENCE_ALT_MAX"]:
        return "Max Alt"
    if kinds & 2 and distance_across_m(point_m, home_m) > params["FENCE_RADIUS"]:
        return "Circle"
    if kinds & 8 and floor and point_m.up < params["FENCE_ALT_MIN"]:
        return "Min Alt"
    return None
