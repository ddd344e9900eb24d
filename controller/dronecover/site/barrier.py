"""The barrier as a frame of reference: metres along and beside it, at any bearing or latitude."""

import math
from typing import NamedTuple

from geographiclib.geodesic import Geodesic
from pymap3d import Ellipsoid, geodetic2enu

_WGS84 = Ellipsoid.from_name("wgs84")


class LatLon(NamedTuple):
    lat_deg: float
    lon_deg: float


class Barrier:
    """The shortest line from `start` to `end`. `cross_m` is positive to its left.

    Both conversions run between a detection and its command, and each library is several times
    slower than the other in one direction. They agree to 5 mm at 10 km from the start.
    """

    def __init__(self, start: LatLon, end: LatLon) -> None:
        self.start, self.end = start, end
        self._line = Geodesic.WGS84.InverseLine(*start, *end)
        self.length_m = float(self._line.s13)
        self.bearing_deg = float(self._line.azi1) % 360
        bearing = math.radians(self.bearing_deg)
        self._sin, self._cos = math.sin(bearing), math.cos(bearing)

    def locate(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """`along_m` and `cross_m` of a place."""
        east_m, north_m, up_m = map(
            float, geodetic2enu(lat_deg, lon_deg, 0.0, *self.start, 0.0, _WGS84)
        )
        if up_m < -1e4:
            # Flattened onto the barrier's plane, the far side of the earth would land nearby.
            north_m = math.copysign(math.hypot(north_m, up_m), north_m)
        return east_m * self._sin + north_m * self._cos, north_m * self._sin - east_m * self._cos

    def place(self, along_m: float, cross_m: float = 0.0) -> LatLon:
        """The inverse of `locate`."""
        found = self._line.Position(along_m)
        if cross_m:
            found = Geodesic.WGS84.Direct(found["lat2"], found["lon2"], found["azi2"] - 90, cross_m)
        return LatLon(found["lat2"], found["lon2"])

    def bearing_at_deg(self, along_m: float) -> float:
        """The line's bearing there. Near the poles it changes noticeably along the barrier."""
        return float(self._line.Position(along_m)["azi2"]) % 360
