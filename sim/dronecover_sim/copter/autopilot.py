"""ArduCopter's decisions: modes, arming and guided flight, with the firmware's own refusals."""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from dronecover_sim.copter.manoeuvres import Navigator
from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import STEP_S, Airframe, Ground, Vector
from dronecover_sim.copter.sensors import Battery, Estimator, fence_breached

CRITICAL, ERROR, WARNING, NOTICE, INFO = 2, 3, 4, 5, 6

_SWITCH_FIRST_READ_S = 2.5
_SPOOL_DOWN_S = 0.5
_FAILSAFE_PAUSE_S = 4.0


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
    """Has no clock and no I/O. What every ground station should hear is left in `news`."""

    def __init__(self, ground: Ground, params: Parameters, ready_s: float) -> None:
        self.ground = ground
        self.params = params
        self.airframe = Airframe()
        self.navigator = Navigator(params, self.airframe)
        self.estimator = Estimator(params, ready_s)
        self.battery = Battery(params)
        self.mode = Mode.STABILIZE
        self.armed = False
        self.home_m: Vector | None = None
        self.failsafes: set[str] = set()
        self.ground_station_heard_s: float | None = None
        self.prearm_fault: str | None = None
        self.news: list[Text | Change] = []
        self.steps = 0
        self._idle_s = 0.0
        self._booting = ready_s > _SWITCH_FIRST_READ_S
        self._sense()

    @property
    def time_s(self) -> float:
        return self.steps * STEP_S

    @property
    def flying(self) -> bool:
        return not self.navigator.landed

    def say(self, severity: int, text: str) -> None:
        self.news.append(Text(severity, text))

    def step(self) -> None:
        self.steps += 1
        if self._booting and self.time_s >= _SWITCH_FIRST_READ_S:
            # The transmitter's mode switch undoes a mode that was accepted before it was read.
            self._booting = False
            self.set_mode(Mode.STABILIZE)
        self._sense()
        self._blow()
        self.navigator.step()
        self.battery.step(self.armed, self.flying)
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
        navigator.speed_ms = None
        if mode is Mode.RTL:
            navigator.start(navigator.return_to(self.home_m or Vector()))
        elif mode is Mode.LAND:
            navigator.start(navigator.land(_FAILSAFE_PAUSE_S if failsafe else 0))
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
            if alarm := self.battery.alarm():
                level = "low" if alarm[0] == "LOW" else "critical"
                failures.append(f"Battery 1 {level} {alarm[1]} failsafe")
            elif "battery" in self.failsafes:
                failures.append("Battery failsafe")
            if "ground station" in self.failsafes:
                failures.append("GCS failsafe on")
            if self.mode in NEED_POSITION and not self.estimator.has_fix:
                failures.append("GPS 1: Bad fix")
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
        self._idle_s = 0.0
        self.navigator.stop()
        self.say(INFO, "Arming motors")
        if self.estimator.has_origin:
            self._set_home()
        return True

    def disarm(self) -> bool:
        if self.flying:
            return False
        if self.armed:
            self.armed = False
            self.navigator.stop()
            self.say(INFO, "Disarming motors")
        return True

    def take_off(self, height_m: float) -> bool:
        if not (self.armed and self.mode is Mode.GUIDED and not self.flying and height_m > 0):
            return False
        self.navigator.take_off(height_m)
        return True

    def inside_fence(self, point_m: Vector) -> bool:
        return not fence_breached(self.params, point_m, self.home_m or Vector(), floor=True)

    def go_to(self, target_m: Vector, yaw_rad: float | None = None) -> bool:
        """A refused target leaves the previous one in force."""
        if self.mode is not Mode.GUIDED or not self.inside_fence(target_m):
            return False
        self.navigator.start(self.navigator.hold_at(target_m), target_m)
        self.navigator.face(yaw_rad)
        return True

    def go_at(self, velocity_ms: Vector, yaw_rad: float | None = None) -> None:
        if self.mode is Mode.GUIDED:
            self.navigator.start(self.navigator.cruise(velocity_ms, self.params["GUID_TIMEOUT"]))
            self.navigator.face(yaw_rad)

    def _sense(self) -> None:
        had_position = self.estimator.has_position
        self.estimator.step(self.time_s)
        if self.home_m is None and self.estimator.has_origin:
            self._set_home()
        if self.estimator.has_position and not had_position:
            self.say(INFO, "EKF3 IMU0 is using GPS")

    def _set_home(self) -> None:
        self.home_m = self.airframe.position_m
        self.news.append(Change.HOME)

    def _blow(self) -> None:
        """SITL's wind comes from SIM_WIND_DIR, and by default grows with the root of height."""
        speed_ms = self.params["SIM_WIND_SPD"]
        if not self.params["SIM_WIND_T"]:
            share = self.airframe.position_m.up / self.params["SIM_WIND_T_ALT"]
            speed_ms *= math.sqrt(min(1, share))
        from_rad = math.radians(self.params["SIM_WIND_DIR"])
        self.airframe.wind_ms = Vector(
            -speed_ms * math.cos(from_rad), -speed_ms * math.sin(from_rad)
        )

    def _disarm_when_idle(self) -> None:
        if self.flying or self.navigator.taking_off:
            self._idle_s = 0.0
            return
        self._idle_s += STEP_S
        landing = self.mode in (Mode.LAND, Mode.RTL)
        if self._idle_s >= (_SPOOL_DOWN_S if landing else self.params["DISARM_DELAY"]) > 0:
            self.disarm()
