"""A point mass over flat ground that moves within a copter's speed and acceleration limits."""

import math
from typing import NamedTuple

from pymap3d import rcurve

STEP_S = 0.05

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


class Ground:
    """Metres from the place where the copter was switched on, linear in latitude and longitude."""

    def __init__(self, lat: float, lon: float, alt_amsl_m: float) -> None:
        if not (abs(lat) <= 89 and abs(lon) <= 180 and abs(alt_amsl_m) <= 10_000):
            raise ValueError(
                f"home {lat},{lon},{alt_amsl_m} needs a latitude within ±89, "
                "a longitude within ±180 and an altitude within ±10000 m"
            )
        self.lat, self.lon, self.alt_amsl_m = lat, lon, alt_amsl_m
        self._north_m_per_deg = math.radians(float(rcurve.meridian(lat)))
        self._east_m_per_deg = math.radians(float(rcurve.parallel(lat)))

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
    """The true state. Each `fly_` method advances it by one step."""

    def __init__(self) -> None:
        self.position_m = Vector()
        self.velocity_ms = Vector()
        self.wind_ms = Vector()
        self.roll_rad = self.pitch_rad = self.yaw_rad = 0.0
        self.path_m = 0.0

    def fly_to(self, target_m: Vector, limits: Limits) -> None:
        """Share the speed limits out along the leg but accelerate each axis on its own.

        That is how GUIDED flies, and why its legs are a little longer than the straight line.
        """
        north, east, up = (to - at for to, at in zip(target_m, self.position_m, strict=True))
        across = math.hypot(north, east)
        vertical_ms = limits.up_ms if up > 0 else limits.down_ms
        leg_s = max(across / limits.across_ms, abs(up) / vertical_ms, 1e-9)
        across_ms = min(across / leg_s, approach_speed_ms(across, limits.across_ms2, 1))
        vertical_ms = min(abs(up) / leg_s, approach_speed_ms(abs(up), limits.vertical_ms2, 2))
        share = across_ms / across if across else 0
        self.fly_at(Vector(north * share, east * share, math.copysign(vertical_ms, up)), limits)

    def fly_straight_to(self, target_m: Vector, limits: Limits) -> None:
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
            was.north * north + was.east * east + was.up * up + along_ms2 * STEP_S,
        )
        self.fly_at(Vector(north * speed_ms, east * speed_ms, up * speed_ms), limits)

    def fly_at(self, wanted_ms: Vector, limits: Limits) -> None:
        was = self.velocity_ms
        north_ms2 = (wanted_ms.north - was.north) / STEP_S
        east_ms2 = (wanted_ms.east - was.east) / STEP_S
        excess = math.hypot(north_ms2, east_ms2) / limits.across_ms2
        if excess > 1:
            north_ms2, east_ms2 = north_ms2 / excess, east_ms2 / excess
        now = Vector(
            was.north + north_ms2 * STEP_S,
            was.east + east_ms2 * STEP_S,
            was.up + _clamp(wanted_ms.up - was.up, limits.vertical_ms2 * STEP_S),
        )
        start = self.position_m
        end = Vector(
            start.north + now.north * STEP_S,
            start.east + now.east * STEP_S,
            max(0.0, start.up + now.up * STEP_S),
        )
        self.path_m += math.dist(start, end)
        self.position_m = end
        self.velocity_ms = now if end.up > 0 else Vector()
        self._lean(north_ms2, east_ms2)

    def rest(self) -> None:
        self.velocity_ms = Vector()
        self.roll_rad = self.pitch_rad = 0.0

    def turn_to(self, yaw_rad: float) -> None:
        turn = _clamp(math.remainder(yaw_rad - self.yaw_rad, math.tau), _YAW_RATE_RAD_S * STEP_S)
        self.yaw_rad = math.remainder(self.yaw_rad + turn, math.tau)

    def _lean(self, north_ms2: float, east_ms2: float) -> None:
        """Tilt the thrust far enough to give this acceleration against the drag."""
        air_north = self.velocity_ms.north - self.wind_ms.north
        air_east = self.velocity_ms.east - self.wind_ms.east
        drag = _DRAG_LINEAR + _DRAG_QUADRATIC * math.hypot(air_north, air_east)
        north, east = north_ms2 + drag * air_north, east_ms2 + drag * air_east
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        pitch = -math.atan((north * cos + east * sin) / _GRAVITY_MS2)
        roll = math.atan((east * cos - north * sin) * math.cos(pitch) / _GRAVITY_MS2)
        self.pitch_rad += (pitch - self.pitch_rad) * STEP_S / _LEAN_LAG_S
        self.roll_rad += (roll - self.roll_rad) * STEP_S / _LEAN_LAG_S
