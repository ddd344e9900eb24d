"""The local frame: metres east and north of an origin, at any latitude.

It is an azimuthal equidistant map, so distances from the origin are true, and others are true to
1 cm in a kilometre at 50 km. Heights are no part of the map: the earth's curvature never enters
them. It is written out because it lies between a detection and its command, and needs no import.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

_EQUATOR_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)

Spot = tuple[float, float]
"""`east_m` and `north_m`."""

Vector = tuple[float, float, float]
"""East, north and up."""


class LatLon(NamedTuple):
    lat_deg: float
    lon_deg: float


class Place(NamedTuple):
    """`up_m` counts from the ground at the frame's origin, and is level everywhere."""

    east_m: float
    north_m: float
    up_m: float

    @property
    def spot(self) -> Spot:
        return self[0], self[1]


class Pose(NamedTuple):
    """A place and an attitude. The heading is from true north."""

    east_m: float
    north_m: float
    up_m: float
    heading_deg: float
    roll_deg: float = 0.0
    pitch_deg: float = 0.0

    @property
    def spot(self) -> Spot:
        return self[0], self[1]

    @property
    def place(self) -> Place:
        return Place(self[0], self[1], self[2])


def turn_deg(from_deg: float, to_deg: float) -> float:
    return (to_deg - from_deg + 180) % 360 - 180


def extent(spots: Iterable[Spot], around_m: float = 0.0) -> tuple[Spot, Spot]:
    """The south-west and north-east corners of the box round them."""
    easts, norths = zip(*spots, strict=True)
    south_west = (min(easts) - around_m, min(norths) - around_m)
    return south_west, (max(easts) + around_m, max(norths) + around_m)


def between(start: Vector, end: Vector, share: float) -> Place:
    return Place(
        start[0] + share * (end[0] - start[0]),
        start[1] + share * (end[1] - start[1]),
        start[2] + share * (end[2] - start[2]),
    )


class Frame:
    def __init__(self, origin: tuple[float, float]) -> None:
        self.origin = LatLon(*origin)
        lat = math.radians(self.origin.lat_deg)
        self._sin, self._cos = math.sin(lat), math.cos(lat)
        # The centre of curvature lies on the earth's axis, `_radius_m` below the origin.
        self._radius_m = _EQUATOR_M / math.sqrt(1 - _E2 * self._sin**2)
        self._centre_m = -self._radius_m * _E2 * self._sin

    def to_tangent(self, lat_deg: float, lon_deg: float) -> Vector:
        """East, north and up from the origin in straight lines, so that far ground lies lower."""
        lat, lon = math.radians(lat_deg), math.radians(lon_deg - self.origin[1])
        sin = math.sin(lat)
        radius_m = _EQUATOR_M / math.sqrt(1 - _E2 * sin * sin)
        axis_m = radius_m * math.cos(lat)
        x, east = axis_m * math.cos(lon), axis_m * math.sin(lon)
        z = radius_m * (1 - _E2) * sin - self._centre_m
        north, up = z * self._cos - x * self._sin, z * self._sin + x * self._cos
        return east, north, up - self._radius_m

    def to_local(self, lat_deg: float, lon_deg: float) -> Spot:
        east, north, up = self.to_tangent(lat_deg, lon_deg)
        flat = math.hypot(east, north)
        distance_m = self._radius_m * math.atan2(flat, up + self._radius_m)
        if flat == 0:
            return 0.0, distance_m
        return east * distance_m / flat, north * distance_m / flat

    def to_global(self, east_m: float, north_m: float) -> LatLon:
        distance_m = math.hypot(east_m, north_m)
        if distance_m == 0:
            return self.origin
        angle = distance_m / self._radius_m
        scale, up = math.sin(angle) / distance_m, math.cos(angle)
        y, north = east_m * scale, north_m * scale
        x, z = up * self._cos - north * self._sin, up * self._sin + north * self._cos
        # Where the ray from the centre of curvature meets the ellipsoid.
        axis, centre_m = math.hypot(x, y), self._centre_m
        a, b = axis * axis + z * z / (1 - _E2), z * centre_m / (1 - _E2)
        c = centre_m * centre_m / (1 - _E2) - _EQUATOR_M * _EQUATOR_M
        reach_m = (math.sqrt(b * b - a * c) - b) / a
        lat = math.atan2(centre_m + reach_m * z, (1 - _E2) * reach_m * axis)
        lon_deg = math.remainder(self.origin[1] + math.degrees(math.atan2(y, x)), 360)
        return LatLon(math.degrees(lat), lon_deg)

    def convergence_deg(self, spot: Spot) -> float:
        """The true bearing of the frame's north at `spot`. Add it to a bearing in the frame."""
        east_m, north_m = spot
        distance_m = math.hypot(east_m, north_m)
        if distance_m == 0:
            return 0.0
        angle = distance_m / self._radius_m
        ahead = math.cos(angle) * self._cos * north_m - self._sin * math.sin(angle) * distance_m
        turn = math.atan2(east_m * self._cos, ahead) - math.atan2(east_m, north_m)
        return math.degrees(math.remainder(turn, math.tau))
