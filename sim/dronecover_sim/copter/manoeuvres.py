"""How each flight mode moves the airframe. A manoeuvre is a generator that yields once a step."""

import math
from collections.abc import Iterator

from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import (
    STEP_S,
    Airframe,
    Limits,
    Vector,
    approach_speed_ms,
    distance_across_m,
)

Manoeuvre = Iterator[None]

_SPOOL_UP_S = 3.5
_ARRIVED_M = 0.1
_RETURN_SETTLING_S = 1.0
_LANDING_DETECTOR_S = 1.7
_BRAKING_S = 1.6
_STRAIGHT_LEGS = 64  # in GUID_OPTIONS


class Navigator:
    """Flies one manoeuvre at a time, and stops in the air when that one ends."""

    def __init__(self, params: Parameters, airframe: Airframe) -> None:
        self._params = params
        self._airframe = airframe
        self._manoeuvre: Manoeuvre = iter(())
        self._yaw_rad: float | None = 0.0
        self.target_m: Vector | None = None
        self.speed_ms: float | None = None
        self.taking_off = self.landing = False
        self.landed = True
        self._touching_s = 0.0

    def start(self, manoeuvre: Manoeuvre, target_m: Vector | None = None) -> None:
        """Replace the manoeuvre, keeping the present heading."""
        self._manoeuvre = manoeuvre
        self._yaw_rad = self._airframe.yaw_rad
        self.target_m = target_m
        self.taking_off = self.landing = False

    def stop(self) -> None:
        self.start(iter(()))

    def face(self, yaw_rad: float | None) -> None:
        """Without a heading the nose follows the direction of flight, unless that is turned off."""
        if yaw_rad is not None or self._params["WP_YAW_BEHAVIOR"]:
            self._yaw_rad = yaw_rad

    def step(self) -> None:
        airframe = self._airframe
        if self.landed and not self.taking_off:
            airframe.rest()
            return
        try:
            next(self._manoeuvre)
        except StopIteration:
            airframe.fly_at(Vector(), self._limits())
        north_ms, east_ms, _ = airframe.velocity_ms
        if self._yaw_rad is not None:
            airframe.turn_to(self._yaw_rad)
        elif math.hypot(north_ms, east_ms) > 0.05 * self._limits().across_ms:
            airframe.turn_to(math.atan2(east_ms, north_ms))
        if airframe.position_m.up > 0:
            self.landed, self._touching_s = False, 0.0
        else:
            self._touching_s += STEP_S
            self.landed |= self._touching_s >= _LANDING_DETECTOR_S

    def take_off(self, height_m: float) -> None:
        self.start(self._take_off(self._airframe.position_m._replace(up=height_m)))
        self.taking_off = True

    def hold_at(self, target_m: Vector) -> Manoeuvre:
        straight = int(self._params["GUID_OPTIONS"]) & _STRAIGHT_LEGS
        fly = self._airframe.fly_straight_to if straight else self._airframe.fly_to
        while True:
            fly(target_m, self._limits())
            yield

    def brake(self) -> Manoeuvre:
        while True:
            slower_ms = (part * (1 - STEP_S / _BRAKING_S) for part in self._airframe.velocity_ms)
            self._airframe.fly_at(Vector(*slower_ms), self._limits())
            yield

    def cruise(self, velocity_ms: Vector, duration_s: float = math.inf) -> Manoeuvre:
        while duration_s > 0:
            duration_s -= STEP_S
            limits = self._limits()
            share = 1 / max(1, math.hypot(velocity_ms.north, velocity_ms.east) / limits.across_ms)
            up_ms = max(-limits.down_ms, min(limits.up_ms, velocity_ms.up))
            wanted_ms = Vector(velocity_ms.north * share, velocity_ms.east * share, up_ms)
            self._airframe.fly_at(wanted_ms, limits)
            yield

    def return_to(self, home_m: Vector) -> Manoeuvre:
        params, here_m = self._params, self._airframe.position_m
        height_m = params["RTL_ALT"] / 100
        if params["RTL_CONE_SLOPE"] >= 0.5:
            height_m = min(height_m, distance_across_m(here_m, home_m) * params["RTL_CONE_SLOPE"])
        height_m = max(height_m, here_m.up + params["RTL_CLIMB_MIN"] / 100)
        if params["FENCE_ENABLE"] and int(params["FENCE_TYPE"]) & 1:
            height_m = min(height_m, params["FENCE_ALT_MAX"] - params["FENCE_MARGIN"])
        height_m = max(height_m, here_m.up)
        self.speed_ms = params["RTL_SPEED"] / 100 if params["RTL_SPEED"] > 0 else None
        for self.target_m in (here_m._replace(up=height_m), home_m._replace(up=height_m)):
            yield from self._reach(self.target_m)
        yield from self.cruise(Vector(), _RETURN_SETTLING_S + params["RTL_LOIT_TIME"] / 1000)
        self.target_m = None
        if params["RTL_ALT_FINAL"] > 0:
            yield from self._reach(home_m._replace(up=params["RTL_ALT_FINAL"] / 100))
            yield from self.cruise(Vector())
        yield from self.land()

    def land(self, pause_s: float = 0) -> Manoeuvre:
        self.landing = True
        yield from self.cruise(Vector(), pause_s)
        while True:
            params, limits = self._params, self._limits()
            fast_ms = params["LAND_SPEED_HIGH"] / 100 or limits.down_ms
            above_m = max(0, self._airframe.position_m.up - params["LAND_ALT_LOW"] / 100)
            down_ms = min(fast_ms, approach_speed_ms(above_m, 2 * limits.vertical_ms2, 1))
            down_ms = max(down_ms, params["LAND_SPEED"] / 100)
            self._airframe.fly_at(Vector(up=-down_ms), limits)
            yield

    def _take_off(self, target_m: Vector) -> Manoeuvre:
        for _ in range(round(_SPOOL_UP_S / STEP_S)):
            yield
        yield from self._reach(target_m)
        self.taking_off = False
        yield from self.hold_at(target_m)

    def _reach(self, target_m: Vector) -> Manoeuvre:
        while math.dist(self._airframe.position_m, target_m) > _ARRIVED_M:
            self._airframe.fly_to(target_m, self._limits())
            yield

    def _limits(self) -> Limits:
        params = self._params
        return Limits(
            self.speed_ms or params["WPNAV_SPEED"] / 100,
            params["WPNAV_SPEED_UP"] / 100,
            params["WPNAV_SPEED_DN"] / 100,
            params["WPNAV_ACCEL"] / 100,
            params["WPNAV_ACCEL_Z"] / 100,
        )
