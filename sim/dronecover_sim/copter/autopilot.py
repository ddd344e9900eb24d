"""ArduCopter's decisions: modes, arming and guided flight, with the firmware's own refusals."""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from dronecover_sim.copter.defaults import BATTERY_PREFIXES, RC_OPTIONS
from dronecover_sim.copter.gimbal import Gimbal
from dronecover_sim.copter.manoeuvres import Navigator
from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import Airframe, Ground, Vector
from dronecover_sim.copter.sensors import LEVEL_WORDS, Battery, Estimator
from dronecover_sim.copter.stored import Stored
from dronecover_sim.copter.way_home import fly_home, terrain_fault

CRITICAL, ERROR, WARNING, NOTICE, INFO = 2, 3, 4, 5, 6

_SWITCH_FIRST_READ_S = 2.5
_SPOOL_DOWN_S = 0.5
_FAILSAFE_PAUSE_S = 4.0
_ARMING_DELAY_S = 2.0
_MOTOR_INTERLOCK = 32  # in RCn_OPTION


class Mode(IntEnum):
    STABILIZE = 0
    ACRO = 1
    ALT_HOLD = 2
    GUIDED = 4
    LOITER = 5
    RTL = 6
    LAND = 9
    POSHOLD = 16
    BRAKE = 17


NEED_POSITION = {Mode.GUIDED, Mode.LOITER, Mode.RTL, Mode.POSHOLD, Mode.BRAKE}
FLOWN_BY_HAND = {Mode.STABILIZE, Mode.ACRO, Mode.ALT_HOLD, Mode.LOITER, Mode.POSHOLD}


@dataclass(frozen=True)
class Text:
    severity: int
    text: str


class Change(Enum):
    MODE = auto()
    HOME = auto()


class Autopilot:
    """One boot of the firmware. What every ground station should hear is left in `news`."""

    def __init__(
        self, ground: Ground, airframe: Airframe, params: Parameters, stored: Stored, ready_s: float
    ) -> None:
        self.ground = ground
        self.airframe = airframe
        self.params = params
        self.stored = stored
        self.estimator = Estimator(params, airframe, ready_s)
        self.navigator = Navigator(params, airframe, self.estimator, stored)
        self.batteries = [Battery(params, n + 1) for n in range(len(BATTERY_PREFIXES))]
        self.gimbal = Gimbal(params, airframe)
        self.mode = Mode.STABILIZE
        self.armed = self.interlock_on = False
        self.home_m: Vector | None = None
        self.failsafes: set[str] = set()
        self.ground_station_heard_s: float | None = None
        self.prearm_fault: str | None = None
        self.news: list[Text | Change] = []
        self.steps = 0
        self.time_s = self._idle_s = self._armed_s = 0.0
        self._home_locked = False
        self._booting = ready_s > _SWITCH_FIRST_READ_S
        self._revision = -1
        self.read_parameters()
        self._sense()

    @property
    def height_m(self) -> float:
        """Above home, as it believes."""
        return self.estimator.here_m.up - (self.home_m.up if self.home_m else 0.0)

    @property
    def flying(self) -> bool:
        return not self.navigator.landed

    def say(self, severity: int, text: str) -> None:
        self.news.append(Text(severity, text))

    def read_parameters(self) -> None:
        """Work out again what is kept from step to step, if a parameter has changed."""
        params = self.params
        if self._revision == params.revision:
            return
        self._revision = params.revision
        for battery in self.batteries:
            battery.read_parameters()
        self.monitored_batteries = [battery for battery in self.batteries if battery.monitored]
        self._has_interlock = any(params[name] == _MOTOR_INTERLOCK for name in RC_OPTIONS)
        self.navigator.read_parameters()
        self.airframe.wind_ms = Vector()

    def step(self) -> None:
        step_s = self.airframe.step_s
        self.steps += 1
        self.time_s = self.steps * step_s
        self.read_parameters()
        if self._booting and self.time_s >= _SWITCH_FIRST_READ_S:
            # The transmitter's mode switch undoes a mode that was accepted before it was read.
            self._booting = False
            self.set_mode(Mode.STABILIZE)
        self._sense()
        if self.params["SIM_WIND_SPD"]:
            self._blow()
        self.navigator.step()
        for battery in self.monitored_batteries:
            battery.step(step_s, self.armed, self.flying)
        if self.armed:
            self._disarm_when_idle()

    def set_mode(self, number: int, *, failsafe: bool = False) -> bool:
        if number == self.mode:
            return True
        try:
            mode = Mode(number)
        except ValueError:
            self.say(WARNING, f"No such mode {number}")
            return False
        if self.armed and mode in NEED_POSITION and not self.estimator.has_position:
            self.say(WARNING, f"Mode change to {mode.name} failed: requires position")
            return False
        self.mode = mode
        self.news.append(Change.MODE)
        navigator = self.navigator
        navigator.set_speed(None)
        if mode is Mode.RTL:
            navigator.start(fly_home(navigator, self.home_m or Vector()))
        elif mode is Mode.LAND:
            navigator.start(navigator.land(self.home_m or Vector(), _FAILSAFE_PAUSE_S * failsafe))
        elif mode is Mode.BRAKE:
            navigator.start(navigator.brake())
        else:
            navigator.stop()
        return True

    def prearm_failures(self) -> list[str]:
        failures = []
        if self.params["ARMING_CHECK"]:
            if self.prearm_fault:
                failures.append(self.prearm_fault)
            failures += self._battery_failures()
            if fault := terrain_fault(self.navigator):
                failures.append(fault)
            if "ground station" in self.failsafes:
                failures.append("GCS failsafe on")
            if self.mode in NEED_POSITION and not self.estimator.fixes[0]:
                failures.append("GPS 1: Bad fix")
        if self._has_interlock and self.interlock_on:
            failures.append("Motor Interlock Enabled")
        if not self.estimator.has_position:
            if self.mode in NEED_POSITION:
                failures.append("Need Position Estimate")
            elif self.params["FENCE_ENABLE"] and int(self.params["FENCE_TYPE"]) & 6:
                failures.append("Fence enabled, need position estimate")
        return failures

    def arm(self) -> bool:
        if self.armed:
            return True
        failures = self.prearm_failures()
        if not failures and self.mode not in FLOWN_BY_HAND | {Mode.GUIDED}:
            failures = [f"{self.mode.name} mode not armable"]
        for failure in failures:
            self.say(CRITICAL, f"Arm: {failure}")
        if failures:
            return False
        self.armed = True
        self._idle_s, self._armed_s = 0.0, self.time_s
        self.navigator.stop()
        self.say(INFO, "Arming motors")
        if not self._home_locked:
            self.set_home(self.estimator.here_m)
        return True

    def disarm(self) -> bool:
        if self.flying:
            return False
        if self.armed:
            self.armed = False
            self.navigator.stop()
            self.say(INFO, "Disarming motors")
        return True

    def set_home(self, home_m: Vector, *, lock: bool = False) -> bool:
        """Arming moves home to where the copter stands, unless it is locked."""
        if self.estimator.has_origin:
            self.home_m = home_m
            self._home_locked |= lock
            self.news.append(Change.HOME)
        return self.estimator.has_origin

    def reset_batteries(self, mask: int, percent: float) -> None:
        for battery in self.batteries:
            if mask >> (battery.number - 1) & 1:
                battery.reset(percent)
        if not any(battery.alarms for battery in self.batteries):
            self.failsafes.discard("battery")

    def take_off(self, height_m: float) -> bool:
        """The height counts from home, or from the ground if the rangefinder reaches that far."""
        if not (self.armed and self.mode is Mode.GUIDED and not self.flying):
            return False
        delayed = self.time_s < self._armed_s + _ARMING_DELAY_S
        if height_m <= self.height_m or (
            self._has_interlock and (delayed or not self.interlock_on)
        ):
            return False
        if 0 < height_m < self.estimator.range_m:
            self.navigator.take_off(self.airframe.ground_m + height_m, by_rangefinder=True)
        else:
            self.navigator.take_off(height_m + (self.home_m or Vector()).up, by_rangefinder=False)
        return True

    def fence_breached(self, point_m: Vector, *, floor: bool = True) -> str | None:
        return self.stored.fence_breached(point_m, self.home_m or Vector(), floor)

    def go_to(self, target_m: Vector, yaw_rad: float | None = None) -> bool:
        """Only the destination is checked. A refused one leaves the previous one in force."""
        if self.mode is not Mode.GUIDED or self.fence_breached(target_m):
            return False
        self.navigator.go_to(target_m, yaw_rad)
        return True

    def go_at(self, velocity_ms: Vector, yaw_rad: float | None = None) -> None:
        if self.mode is Mode.GUIDED:
            timeout_s = self.params["GUID_TIMEOUT"]
            self.navigator.start(self.navigator.cruise(velocity_ms, timeout_s))
            self.navigator.face(yaw_rad, timeout_s)

    def _battery_failures(self) -> list[str]:
        failures = []
        for battery in self.monitored_batteries:
            if battery.reached:
                level, cause = battery.reached
                failures.append(f"Battery {battery.number} {LEVEL_WORDS[level]} {cause} failsafe")
        return failures + ["Battery failsafe"] * ("battery" in self.failsafes)

    def _sense(self) -> None:
        had_position = self.estimator.has_position
        self.estimator.step(self.time_s)
        if self.home_m is None:
            self.set_home(self.estimator.here_m)
        if self.estimator.has_position and not had_position:
            self.say(INFO, "EKF3 IMU0 is using GPS")

    def _blow(self) -> None:
        """SITL's wind comes from SIM_WIND_DIR, and by default grows with the root of height."""
        speed_ms = self.params["SIM_WIND_SPD"]
        if not self.params["SIM_WIND_T"]:
            share = self.airframe.clearance_m / self.params["SIM_WIND_T_ALT"]
            speed_ms *= math.sqrt(min(1, share))
        from_rad = math.radians(self.params["SIM_WIND_DIR"])
        self.airframe.wind_ms = Vector(
            -speed_ms * math.cos(from_rad), -speed_ms * math.sin(from_rad)
        )

    def _disarm_when_idle(self) -> None:
        if self.flying or self.navigator.taking_off:
            self._idle_s = 0.0
            return
        self._idle_s += self.airframe.step_s
        landing = self.mode in (Mode.LAND, Mode.RTL)
        delay_s = self.params["DISARM_DELAY"] / (2 if self._has_interlock else 1)
        if self._idle_s >= (_SPOOL_DOWN_S if landing else delay_s) > 0:
            self.disarm()
