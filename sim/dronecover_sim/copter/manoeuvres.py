"""How each flight mode moves the airframe. A manoeuvre is a generator that yields once a step."""

import math
from collections.abc import Iterator

from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import (
    Airframe,
    Limits,
    Vector,
    approach_speed_ms,
    distance_across_m,
)
from dronecover_sim.copter.sensors import Estimator
from dronecover_sim.copter.stored import Stored

Manoeuvre = Iterator[None]

_SPOOL_UP_S = 3.5
_ARRIVED_M = 0.1
_CORNER_M = 2.0
_LANDING_DETECTOR_S = 1.7
_BRAKING_S = 1.6
_CRAWL_MS = 0.45
_LEG_DELAY_S = 0.5
_STRAIGHT_LEGS = 64  # in GUID_OPTIONS


class Navigator:
    """Flies one manoeuvre at a time, and stops in the air when that one ends.

    Its targets are in the estimator's heights. `target_m` is the one that it echoes.
    """

    def __init__(
        self, params: Parameters, airframe: Airframe, estimator: Estimator, stored: Stored
    ) -> None:
        self.params = params
        self.airframe = airframe
        self.estimator = estimator
        self.stored = stored
        self.target_m: Vector | None = None
        self.taking_off = self.landing = False
        self.landed = True
        self._manoeuvre: Manoeuvre = iter(())
        self._yaw_rad: float | None = airframe.yaw_rad
        self._turning_s = math.inf
        self._touching_s = 0.0
        self.set_speed(None)

    def set_speed(self, speed_ms: float | None) -> None:
        self._speed_ms = speed_ms
        self.read_parameters()

    def read_parameters(self) -> None:
        params = self.params
        self._limits = Limits(
            self._speed_ms or params["WPNAV_SPEED"] / 100,
            params["WPNAV_SPEED_UP"] / 100,
            params["WPNAV_SPEED_DN"] / 100,
            params["WPNAV_ACCEL"] / 100,
            params["WPNAV_ACCEL_Z"] / 100,
        )
        self._guided_limits = self._limits._replace(jerk_ms3=params["PSC_JERK_XY"])
        self._yaw_rate_rad_s = math.radians(params["ATC_SLEW_YAW"] / 100)

    def start(self, manoeuvre: Manoeuvre, target_m: Vector | None = None) -> None:
        """Replace the manoeuvre, keeping the present heading."""
        self._manoeuvre = manoeuvre
        self.face(self.airframe.yaw_rad)
        self.target_m = target_m
        self.taking_off = self.landing = False

    def stop(self) -> None:
        self.start(iter(()))

    def face(self, yaw_rad: float | None, within_s: float = math.inf) -> None:
        """Without a heading the nose follows the direction of flight, unless that is turned off.

        A turn that is not done within the time stops where it is.
        """
        if yaw_rad is not None or self.params["WP_YAW_BEHAVIOR"]:
            self._yaw_rad, self._turning_s = yaw_rad, within_s

    def step(self) -> None:
        airframe = self.airframe
        if self.landed and not self.taking_off:
            airframe.rest()
            return
        try:
            next(self._manoeuvre)
        except StopIteration:
            airframe.fly_at(Vector(), self._guided_limits)
        self._turn()
        if airframe.position_m.up > airframe.ground_m or airframe.blocked:
            self.landed, self._touching_s = False, 0.0
        else:
            self._touching_s += airframe.step_s
            self.landed |= self._touching_s >= _LANDING_DETECTOR_S

    def stopping_point_m(self) -> Vector:
        (north, east, up), velocity_ms = self.estimator.here_m, self.airframe.velocity_ms
        half_s = math.hypot(velocity_ms.north, velocity_ms.east) / self._limits.across_ms2 / 2
        return Vector(north + velocity_ms.north * half_s, east + velocity_ms.east * half_s, up)

    def take_off(self, up_m: float, *, by_rangefinder: bool) -> None:
        self.start(self._take_off(self.airframe.position_m._replace(up=up_m), by_rangefinder))
        self.taking_off = True

    def go_to(self, target_m: Vector, yaw_rad: float | None) -> None:
        if int(self.params["GUID_OPTIONS"]) & _STRAIGHT_LEGS:
            self.start(self._navigate_to(target_m), target_m)
            self.face(yaw_rad)
        else:
            self.start(self._hold_at(target_m), target_m)
            self.face(yaw_rad, self.params["GUID_TIMEOUT"])

    def brake(self) -> Manoeuvre:
        share = 1 - self.airframe.step_s / _BRAKING_S
        while True:
            slower_ms = (part * share for part in self.airframe.velocity_ms)
            self.airframe.fly_at(Vector(*slower_ms), self._limits)
            yield

    def cruise(self, velocity_ms: Vector, duration_s: float = math.inf) -> Manoeuvre:
        while duration_s > 0:
            duration_s -= self.airframe.step_s
            limits = self._guided_limits
            share = 1 / max(1, math.hypot(velocity_ms.north, velocity_ms.east) / limits.across_ms)
            up_ms = max(-limits.down_ms, min(limits.up_ms, velocity_ms.up))
            wanted_ms = Vector(velocity_ms.north * share, velocity_ms.east * share, up_ms)
            self.airframe.fly_at(wanted_ms, limits)
            yield

    def land(self, home_m: Vector, pause_s: float = 0) -> Manoeuvre:
        """It slows near the ground, which it takes to be at home's height if it cannot tell."""
        self.landing = True
        yield from self.cruise(Vector(), pause_s)
        while True:
            params, limits, height_m = self.params, self._limits, self.airframe.clearance_m
            if not (self.stored.has_terrain_data or height_m < self.estimator.range_m):
                height_m = self.estimator.here_m.up - home_m.up
            fast_ms = params["LAND_SPEED_HIGH"] / 100 or limits.down_ms
            above_m = max(0, height_m - params["LAND_ALT_LOW"] / 100)
            down_ms = min(fast_ms, approach_speed_ms(above_m, 2 * limits.vertical_ms2, 1))
            self.airframe.fly_at(Vector(up=-max(down_ms, params["LAND_SPEED"] / 100)), limits)
            yield

    def reach(self, target_m: Vector, within_m: float = _ARRIVED_M) -> Manoeuvre:
        while math.dist(self.estimator.here_m, target_m) > within_m:
            self.airframe.fly_to(self._truly(target_m), self._limits)
            yield

    def fly_leg(self, target_m: Vector, within_m: float = _ARRIVED_M) -> Manoeuvre:
        """The waypoint navigator plans each leg from rest, so one that is sent often crawls."""
        flown_s = -_LEG_DELAY_S
        while math.dist(self.estimator.here_m, target_m) > within_m:
            flown_s += self.airframe.step_s
            most_ms = max(_CRAWL_MS, self.params["WPNAV_JERK"] * flown_s**2 / 2)
            self.airframe.fly_straight_to(self._truly(target_m), self._limits, most_ms)
            yield

    def avoid(self, target_m: Vector) -> Manoeuvre:
        """Fly round what is in the way, echoing each corner as if it were the target."""
        while corner_m := self.stored.detour_m(self.estimator.here_m, target_m):
            self.target_m = corner_m
            while True:
                self.airframe.fly_straight_to(self._truly(corner_m), self._limits)
                yield
                if distance_across_m(self.airframe.position_m, corner_m) < _CORNER_M:
                    break
        self.target_m = target_m

    def follow_ground(self, target_m: Vector, height_m: float) -> Manoeuvre:
        """It slows down as the ground rises or falls faster than it can follow."""
        airframe = self.airframe
        while (away_m := distance_across_m(airframe.position_m, target_m)) > _CORNER_M:
            limits, (north, east, _) = self._limits, airframe.position_m
            short_m = height_m - airframe.clearance_m
            pace = max(0.01, min(1, 2 - 2 * abs(short_m) / self.params["WPNAV_TER_MARGIN"]))
            across_ms = min(
                limits.across_ms * pace, approach_speed_ms(away_m, limits.across_ms2, 1)
            )
            share = across_ms / away_m
            up_ms = max(-limits.down_ms, min(limits.up_ms, short_m))
            wanted_ms = (target_m.north - north) * share, (target_m.east - east) * share, up_ms
            airframe.fly_at(Vector(*wanted_ms), limits)
            yield

    def _hold_at(self, target_m: Vector) -> Manoeuvre:
        while True:
            self.airframe.fly_to(self._truly(target_m), self._guided_limits)
            yield

    def _navigate_to(self, target_m: Vector) -> Manoeuvre:
        yield from self.avoid(target_m)
        yield from self.fly_leg(target_m, within_m=-1)

    def _take_off(self, target_m: Vector, by_rangefinder: bool) -> Manoeuvre:
        for _ in range(round(_SPOOL_UP_S / self.airframe.step_s)):
            yield
        while True:
            true_m = target_m if by_rangefinder else self._truly(target_m)
            self.taking_off &= math.dist(self.airframe.position_m, true_m) > _ARRIVED_M
            self.airframe.fly_to(true_m, self._limits)
            yield

    def _truly(self, target_m: Vector) -> Vector:
        """Where it really is when it believes itself at the target."""
        error_m = self.estimator.height_error_m
        return Vector(target_m.north, target_m.east, target_m.up - error_m) if error_m else target_m

    def _turn(self) -> None:
        airframe = self.airframe
        north_ms, east_ms, _ = airframe.velocity_ms
        if self._yaw_rad is None:
            if math.hypot(north_ms, east_ms) > 0.05 * self._limits.across_ms:
                airframe.turn_to(math.atan2(east_ms, north_ms), self._yaw_rate_rad_s)
        elif self._turning_s > 1e-6 and self._yaw_rad != airframe.yaw_rad:
            self._turning_s -= airframe.step_s
            airframe.turn_to(self._yaw_rad, self._yaw_rate_rad_s)
