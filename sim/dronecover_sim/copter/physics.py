"""A point mass over the ground that moves within a copter's speed and acceleration limits."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymap3d import rcurve

STEP_S = 0.05
MAX_STEP_S = 0.5

Terrain = Callable[[float, float], float]
"""The ground's height in metres, from any datum, at a latitude and longitude."""

_GRAVITY_MS2 = 9.80665
_YAW_RATE_RAD_S = math.radians(60)
_LEAN_LAG_S = 0.25
# Drag per unit mass is (linear + quadratic × airspeed) × airspeed. These give SITL's quad its
# 22° of lean in the recorded wind and 45° at 15 m/s.
_DRAG_LINEAR, _DRAG_QUADRATIC = 0.441, 0.0139


class Vector(NamedTuple):
    north: float = 0.0
    east: float = 0.0
    up: float = 0.0


class Position(NamedTuple):
    lat: float
    lon: float
    height_m: float


class Limits(NamedTuple):
    across_ms: float
    up_ms: float
    down_ms: float
    across_ms2: float
    vertical_ms2: float
    jerk_ms3: float = math.inf  # across; a limit makes it answer late, and so swing wider


class Ground:
    """Metres from the place where the copter was switched on, linear in latitude and longitude."""

    def __init__(
        self, lat: float, lon: float, alt_amsl_m: float, terrain: Terrain | None = None
    ) -> None:
        if not (abs(lat) <= 89 and abs(lon) <= 180 and abs(alt_amsl_m) <= 10_000):
            raise ValueError(
                f"home {lat},{lon},{alt_amsl_m} needs a latitude within ±89, "
                "a longitude within ±180 and an altitude within ±10000 m"
            )
        self.lat, self.lon, self.alt_amsl_m = lat, lon, alt_amsl_m
        self._north_m_per_deg = math.radians(float(rcurve.meridian(lat)))
        self._east_m_per_deg = math.radians(float(rcurve.parallel(lat)))
        self._terrain = terrain
        self._datum_m = terrain(lat, lon) if terrain else 0.0

    def up_m(self, point_m: Vector) -> float:
        """How far the ground under this point lies above the ground where it was switched on."""
        if self._terrain is None:
            return 0.0
        lat, lon, _ = self.to_global(point_m)
        return self._terrain(lat, lon) - self._datum_m

    def to_local(self, position: Position) -> Vector:
        return Vector(
            (position.lat - self.lat) * self._north_m_per_deg,
            math.remainder(position.lon - self.lon, 360) * self._east_m_per_deg,
            position.height_m,
        )

    def to_global(self, point_m: Vector) -> Position:
        return Position(
            self.lat + point_m.north / self._north_m_per_deg,
            math.remainder(self.lon + point_m.east / self._east_m_per_deg, 360),
            point_m.up,
        )


def distance_across_m(a_m: Vector, b_m: Vector) -> float:
    return math.hypot(a_m.north - b_m.north, a_m.east - b_m.east)


def approach_speed_ms(distance_m: float, limit_ms2: float, gain: float) -> float:
    """The speed from which half the acceleration limit still stops in time, as ArduPilot plans."""
    braking_ms2 = limit_ms2 / 2
    linear_m = braking_ms2 / gain**2
    if distance_m <= linear_m:
        return gain * distance_m
    return math.sqrt(2 * braking_ms2 * (distance_m - linear_m / 2))


def _clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


class Airframe:
    """The true state. Each `fly_` method advances it by one step.

    `impact_ms` is the highest speed at which it has met the ground. `blocked` says that a slope
    stands in its way; it then stays where it struck, as SITL's does.
    """

    def __init__(self, step_s: float = STEP_S, ground: Ground | None = None) -> None:
        if not 0.001 <= step_s <= MAX_STEP_S:
            raise ValueError(f"a step takes from 0.001 to {MAX_STEP_S} s, not {step_s}")
        self.step_s = step_s
        self.position_m = Vector()
        self.velocity_ms = Vector()
        self.wind_ms = Vector()
        self.roll_rad = self.pitch_rad = self.yaw_rad = 0.0
        self.path_m = self.ground_m = self.impact_ms = 0.0
        self.blocked = False
        self._ground = ground
        self._north_ms2 = self._east_ms2 = 0.0
        self._lean_share = min(1.0, step_s / _LEAN_LAG_S)

    @property
    def clearance_m(self) -> float:
        return self.position_m.up - self.ground_m

    def fly_to(self, target_m: Vector, limits: Limits) -> None:
        """Share the speed limits out along the leg but accelerate each axis on its own.

        That is how GUIDED flies, and why its legs are a little longer than the straight line.
        """
        at = self.position_m
        north, east, up = target_m.north - at.north, target_m.east - at.east, target_m.up - at.up
        across = math.hypot(north, east)
        vertical_ms = limits.up_ms if up > 0 else limits.down_ms
        leg_s = max(across / limits.across_ms, abs(up) / vertical_ms, 1e-9)
        across_ms = min(across / leg_s, approach_speed_ms(across, limits.across_ms2, 1))
        vertical_ms = min(abs(up) / leg_s, approach_speed_ms(abs(up), limits.vertical_ms2, 2))
        share = across_ms / across if across else 0
        self.fly_at(Vector(north * share, east * share, math.copysign(vertical_ms, up)), limits)

    def fly_straight_to(self, target_m: Vector, limits: Limits, most_ms: float = math.inf) -> None:
        """Share the acceleration limits out as well, as the waypoint navigator does."""
        leg = [to - at for to, at in zip(target_m, self.position_m, strict=True)]
        length_m = math.hypot(*leg)
        if length_m < 1e-6:
            self.fly_at(Vector(), limits)
            return
        north, east, up = (part / length_m for part in leg)
        across = math.hypot(north, east)
        vertical_ms = limits.up_ms if up > 0 else limits.down_ms
        along_ms2 = 1 / max(across / limits.across_ms2, abs(up) / limits.vertical_ms2)
        was = self.velocity_ms
        speed_ms = min(
            1 / max(across / limits.across_ms, abs(up) / vertical_ms),
            approach_speed_ms(length_m, along_ms2, 2),
            max(0, was.north * north + was.east * east + was.up * up) + along_ms2 * self.step_s,
            most_ms,
        )
        self.fly_at(Vector(north * speed_ms, east * speed_ms, up * speed_ms), limits)

    def fly_at(self, wanted_ms: Vector, limits: Limits) -> None:
        was, step_s = self.velocity_ms, self.step_s
        north_ms2, east_ms2 = self._accelerate(wanted_ms, limits)
        now = Vector(
            was.north + north_ms2 * step_s,
            was.east + east_ms2 * step_s,
            was.up + _clamp(wanted_ms.up - was.up, limits.vertical_ms2 * step_s),
        )
        self._move(now)
        self._lean(north_ms2, east_ms2)

    def rest(self) -> None:
        self.velocity_ms = Vector()
        self.roll_rad = self.pitch_rad = self._north_ms2 = self._east_ms2 = 0.0

    def turn_to(self, yaw_rad: float, rate_rad_s: float = _YAW_RATE_RAD_S) -> None:
        turn = _clamp(math.remainder(yaw_rad - self.yaw_rad, math.tau), rate_rad_s * self.step_s)
        self.yaw_rad = math.remainder(self.yaw_rad + turn, math.tau)

    def _accelerate(self, wanted_ms: Vector, limits: Limits) -> tuple[float, float]:
        """North and east, towards the wanted velocity."""
        gain = min(1 / self.step_s, limits.jerk_ms3 / limits.across_ms2)
        north = (wanted_ms.north - self.velocity_ms.north) * gain
        east = (wanted_ms.east - self.velocity_ms.east) * gain
        if (excess := math.hypot(north, east) / limits.across_ms2) > 1:
            north, east = north / excess, east / excess
        more_north, more_east = north - self._north_ms2, east - self._east_ms2
        if (excess := math.hypot(more_north, more_east) / (limits.jerk_ms3 * self.step_s)) > 1:
            north, east = self._north_ms2 + more_north / excess, self._east_ms2 + more_east / excess
        self._north_ms2, self._east_ms2 = north, east
        return north, east

    def _move(self, velocity_ms: Vector) -> None:
        start, step_s = self.position_m, self.step_s
        end = Vector(
            start.north + velocity_ms.north * step_s,
            start.east + velocity_ms.east * step_s,
            start.up + velocity_ms.up * step_s,
        )
        ground_m = self._ground.up_m(end) if self._ground else 0.0
        self.blocked = False
        if end.up <= ground_m:
            self.impact_ms = max(self.impact_ms, math.hypot(*velocity_ms))
            self.blocked = start.up <= self.ground_m < ground_m
            if self.blocked:
                end, ground_m = start._replace(up=max(start.up, end.up)), self.ground_m
            else:
                end = end._replace(up=ground_m)
            velocity_ms = Vector(up=max(0.0, velocity_ms.up))
        self.path_m += math.dist(start, end)
        self.position_m, self.velocity_ms, self.ground_m = end, velocity_ms, ground_m

    def _lean(self, north_ms2: float, east_ms2: float) -> None:
        """Tilt the thrust far enough to give this acceleration against the drag."""
        air_north = self.velocity_ms.north - self.wind_ms.north
        air_east = self.velocity_ms.east - self.wind_ms.east
        drag = _DRAG_LINEAR + _DRAG_QUADRATIC * math.hypot(air_north, air_east)
        north, east = north_ms2 + drag * air_north, east_ms2 + drag * air_east
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        pitch = -math.atan((north * cos + east * sin) / _GRAVITY_MS2)
        roll = math.atan((east * cos - north * sin) * math.cos(pitch) / _GRAVITY_MS2)
        self.pitch_rad += (pitch - self.pitch_rad) * self._lean_share
        self.roll_rad += (roll - self.roll_rad) * self._lean_share
