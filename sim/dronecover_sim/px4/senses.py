"""What PX4 knows of its position, its battery, its pilot and its ground stations."""

import math

from dronecover_sim.copter.physics import Airframe, Vector
from dronecover_sim.px4.parameters import Px4Parameters

_POSITION_OUTLIVES_FIX_S = 4.5
_FLAGS_OUTLIVE_FIX_S = 10.0
_HEARTBEAT_KEPT_S = 2.0
_LEVELS = ("BAT_LOW_THR", "BAT_CRIT_THR", "BAT_EMERGEN_THR")


class Senses:
    """`battery_level` is 0, or from 1 to 3 for low, critical and emergency."""

    def __init__(
        self, params: Px4Parameters, airframe: Airframe, ready_s: float, charge: float = 1.0
    ) -> None:
        self._params = params
        self._airframe = airframe
        self._ready_s = ready_s
        self._last_fix_s = -math.inf
        self.charge = charge
        self.battery_level = 0
        self.ground_station_heard_s = -math.inf
        self.has_fix = self.has_position = self.claims_position = self.has_sticks = False
        self.is_alone = True

    def step(self, time_s: float, armed: bool) -> None:
        params = self._params
        self.has_fix = params["SIM_GPS_USED"] >= 4
        if self.has_fix and time_s >= self._ready_s:
            self._last_fix_s = time_s
        self.has_position = time_s - self._last_fix_s < _POSITION_OUTLIVES_FIX_S
        self.claims_position = time_s - self._last_fix_s < _FLAGS_OUTLIVE_FIX_S
        silent_s = time_s - self.ground_station_heard_s
        self.is_alone = silent_s > params["COM_DL_LOSS_T"] + _HEARTBEAT_KEPT_S
        if armed:
            drawn = self._airframe.step_s / params["SIM_BAT_DRAIN"]
            self.charge = max(params["SIM_BAT_MIN_PCT"] / 100, self.charge - drawn)
        level = max(n * (self.charge < params[name]) for n, name in enumerate(_LEVELS, 1))
        self.battery_level = max(level, self.battery_level * armed)
        from_rad, wind_ms = math.radians(params["SIM_WIND_DIR"]), params["SIM_WIND_SPD"]
        self._airframe.wind_ms = Vector(
            -wind_ms * math.cos(from_rad), -wind_ms * math.sin(from_rad)
        )
