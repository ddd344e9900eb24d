"""How each of PX4's modes moves the airframe. A manoeuvre yields once a step."""

import math
from collections.abc import Iterator

from dronecover_sim.copter.physics import Airframe, Limits, Vector, distance_across_m
from dronecover_sim.px4.parameters import Px4Parameters

# Fitted to the recorded flights.
_SPOOL_UP_S = 5.0
_LANDING_DETECTOR_S = 3.0
_APPROACH_PER_S = 0.55
_VERTICAL_MS2 = 2.0
_BRAKING_LAG_S = 0.6
_SHARE_OF_SPEED_REACHED = 0.92
_WANDER_M = 0.15


class Px4Navigator:
    """`target_m` is what POSITION_TARGET_GLOBAL_INT echoes, and None while nothing is echoed."""

    def __init__(self, params: Px4Parameters, airframe: Airframe) -> None:
        self._params = params
        self._airframe = airframe
        self._manoeuvre: Iterator[None] = iter(())
        self._touching_s = 0.0
        self._stops = 0
        self.target_m: Vector | None = None
        self.yaw_rad = airframe.yaw_rad
        self.landed = True
        self.taking_off = self.landing = self.climbed = False

    def step(self) -> None:
        airframe = self._airframe
        if self.landed and not self.taking_off:
            airframe.rest()
            return
        next(self._manoeuvre)
        if airframe.clearance_m > 0:
            airframe.turn_to(self.yaw_rad, math.radians(self._params["MPC_YAWRAUTO_MAX"]))
            self.landed, self._touching_s = False, 0.0
        else:
            self._touching_s += airframe.step_s
            self.landed |= self._touching_s >= _LANDING_DETECTOR_S

    def braking_point_m(self) -> Vector:
        """Never twice the same, since a real estimate of the position wanders."""
        here_m, velocity_ms = self._airframe.position_m, self._airframe.velocity_ms
        speed_ms = math.hypot(velocity_ms.north, velocity_ms.east)
        ahead_s = speed_ms / (2 * self._params["MPC_ACC_HOR"]) + _BRAKING_LAG_S
        self._stops += 1
        return Vector(
            here_m.north + velocity_ms.north * ahead_s + _WANDER_M * math.cos(2.4 * self._stops),
            here_m.east + velocity_ms.east * ahead_s + _WANDER_M * math.sin(2.4 * self._stops),
            here_m.up,
        )

    def idle(self) -> None:
        self.fly_by_hand(Vector())

    def fly_by_hand(self, velocity_ms: Vector) -> None:
        self._start(self._cruise(velocity_ms))

    def go_to(self, target_m: Vector, yaw_rad: float | None = None) -> None:
        """Without a heading, the nose turns to a far target."""
        self._start(self._hold_at(target_m), target_m)
        if yaw_rad is None:
            self._face(target_m)
        else:
            self.yaw_rad = yaw_rad

    def take_off(self, target_m: Vector) -> None:
        """`climbed` is set a little below the target. It never leaves for a far target."""
        self._start(self._take_off(target_m), target_m)
        self.taking_off = distance_across_m(target_m, self._airframe.position_m) < 1000

    def land(self, home_up_m: float, sea_up_m: float) -> None:
        """The echo is then at sea level."""
        self._start(self._land(home_up_m), self.braking_point_m()._replace(up=sea_up_m))

    def descend(self) -> None:
        self.fly_by_hand(Vector(up=-self._params["MPC_LAND_SPEED"]))

    def return_to(self, end_m: Vector) -> None:
        top_m = self.braking_point_m()._replace(up=self._return_up_m(end_m))
        self._start(self._return(top_m, end_m), top_m)

    def _start(self, manoeuvre: Iterator[None], target_m: Vector | None = None) -> None:
        self._manoeuvre, self.target_m = manoeuvre, target_m
        self.yaw_rad = self._airframe.yaw_rad
        self.taking_off = self.landing = self.climbed = False

    def _face(self, target_m: Vector) -> None:
        here_m = self._airframe.position_m
        if distance_across_m(here_m, target_m) > self._params["NAV_ACC_RAD"]:
            self.yaw_rad = math.atan2(target_m.east - here_m.east, target_m.north - here_m.north)

    def _return_up_m(self, end_m: Vector) -> float:
        params, here_m = self._params, self._airframe.position_m
        height_m, away_m = params["RTL_RETURN_ALT"], distance_across_m(here_m, end_m)
        if params["RTL_CONE_ANG"] > 0 and away_m <= params["NAV_ACC_RAD"]:
            height_m = 2 * away_m
        elif params["RTL_CONE_ANG"] > 0:
            if away_m <= params["RTL_MIN_DIST"]:
                slope = math.tan(math.radians(min(89, params["RTL_CONE_ANG"])))
                height_m = min(height_m, away_m / slope)
            height_m = max(height_m, 2 * params["NAV_ACC_RAD"])
        if params.version >= (1, 16):
            height_m = min(height_m, params["RTL_RETURN_ALT"])
        return max(here_m.up, end_m.up + height_m)

    def _return(self, top_m: Vector, end_m: Vector) -> Iterator[None]:
        params = self._params
        yield from self._reach(top_m)
        self._face(end_m)
        yield from self._reach(end_m._replace(up=top_m.up))
        low_m = end_m._replace(up=min(top_m.up, end_m.up + params["RTL_DESCEND_ALT"]))
        yield from self._reach(low_m)
        wait_s = params["RTL_LAND_DELAY"] if params["RTL_LAND_DELAY"] >= 0 else math.inf
        while (wait_s := wait_s - self._airframe.step_s) > 0:
            self._fly_towards(low_m)
            yield
        self.target_m = end_m
        yield from self._land(end_m.up)

    def _take_off(self, target_m: Vector) -> Iterator[None]:
        airframe = self._airframe
        for _ in range(round(_SPOOL_UP_S / airframe.step_s) if self.landed else 0):
            yield
        while True:
            self._fly_towards(target_m, self._params["MPC_TKO_SPEED"])
            self.climbed = target_m.up - airframe.position_m.up < self._params["NAV_MC_ALT_RAD"]
            yield

    def _land(self, home_up_m: float) -> Iterator[None]:
        params, airframe = self._params, self._airframe
        self.landing = True
        while True:
            assert self.target_m is not None
            here_m, limits = airframe.position_m, self._limits()
            low_m, high_m = params["MPC_LAND_ALT2"], params["MPC_LAND_ALT1"]
            share = min(1, max(0, (here_m.up - home_up_m - low_m) / max(0.1, high_m - low_m)))
            down_ms = params["MPC_LAND_SPEED"] * (1 - share) + limits.down_ms * share
            north_ms = (self.target_m.north - here_m.north) * _APPROACH_PER_S
            east_ms = (self.target_m.east - here_m.east) * _APPROACH_PER_S
            airframe.fly_at(Vector(north_ms, east_ms, -down_ms), limits)
            yield

    def _reach(self, target_m: Vector) -> Iterator[None]:
        self.target_m, airframe = target_m, self._airframe
        while distance_across_m(airframe.position_m, target_m) > max(
            0.1, self._params["NAV_ACC_RAD"]
        ) or abs(airframe.position_m.up - target_m.up) > max(0.1, self._params["NAV_MC_ALT_RAD"]):
            self._fly_towards(target_m)
            yield

    def _hold_at(self, target_m: Vector) -> Iterator[None]:
        while True:
            self._fly_towards(target_m)
            yield

    def _cruise(self, velocity_ms: Vector) -> Iterator[None]:
        while True:
            self._airframe.fly_at(velocity_ms, self._limits())
            yield

    def _fly_towards(self, target_m: Vector, most_ms: float = math.inf) -> None:
        """Every axis is slowed to arrive with the slowest, so the leg is nearly straight."""
        here_m, limits = self._airframe.position_m, self._limits()
        leg_m = Vector(*(to - at for to, at in zip(target_m, here_m, strict=True)))
        length_m, across_m = math.hypot(*leg_m), distance_across_m(here_m, target_m)
        leg_s = max(
            across_m / limits.across_ms,
            leg_m.up / limits.up_ms,
            -leg_m.up / limits.down_ms,
            length_m / most_ms,
            math.sqrt(across_m / limits.across_ms2),
            1 / _APPROACH_PER_S,
        )
        self._airframe.fly_at(Vector(*(part / leg_s for part in leg_m)), limits)

    def _limits(self) -> Limits:
        params, share = self._params, _SHARE_OF_SPEED_REACHED
        return Limits(
            share * min(params["MPC_XY_CRUISE"], params["MPC_XY_VEL_MAX"]),
            share * params["MPC_Z_V_AUTO_UP"],
            share * params["MPC_Z_V_AUTO_DN"],
            params["MPC_ACC_HOR"],
            _VERTICAL_MS2,
            params["MPC_JERK_AUTO"],
        )
