"""A straight barrier as a geodesic: metres along and beside it, at any bearing or latitude."""

import math
from functools import cached_property

from geographiclib.geodesic import Geodesic

from dronecover.world.frame import Frame, LatLon

__all__ = ["Barrier", "LatLon"]

# Waypoints are interpolated between exact places this far apart: within 1 mm up to latitude 89°.
_KNOT_M = 10.0


class Barrier:
    """The shortest line from `start` to `end`. `cross_m` is positive to its left.

    `locate` runs between a detection and its command, so it uses the tangent plane, which is much
    quicker than a geodesic. The two agree to 5 mm at 10 km from the start.
    """

    def __init__(self, start: LatLon, end: LatLon) -> None:
        self.start, self.end, self._frame = start, end, Frame(start)
        self._line = Geodesic.WGS84.InverseLine(*start, *end)
        self.length_m = float(self._line.s13)
        self.bearing_deg = float(self._line.azi1) % 360
        bearing = math.radians(self.bearing_deg)
        self._sin, self._cos = math.sin(bearing), math.cos(bearing)

    def locate(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """`along_m` and `cross_m` of a place."""
        east_m, north_m, up_m = self._frame.to_tangent(lat_deg, lon_deg)
        if up_m < -1e4:
            # Flattened onto the barrier's plane, the far side of the earth would land nearby.
            north_m = math.copysign(math.hypot(north_m, up_m), north_m)
        return east_m * self._sin + north_m * self._cos, north_m * self._sin - east_m * self._cos

    def place(self, along_m: float, cross_m: float = 0.0) -> LatLon:
        """The inverse of `locate`."""
        index, share = divmod(along_m / _KNOT_M, 1)
        if not cross_m and 0 <= index < len(self._knots) - 1:
            (lat_a, lon_a), (lat_b, lon_b) = self._knots[int(index) : int(index) + 2]
            lon_deg = lon_a + share * math.remainder(lon_b - lon_a, 360)
            return LatLon(lat_a + share * (lat_b - lat_a), math.remainder(lon_deg, 360))
        found = self._line.Position(along_m)
        if cross_m:
            found = Geodesic.WGS84.Direct(found["lat2"], found["lon2"], found["azi2"] - 90, cross_m)
        return LatLon(found["lat2"], found["lon2"])

    @cached_property
    def _knots(self) -> list[tuple[float, float]]:
        count = math.ceil(self.length_m / _KNOT_M) + 1
        places = (self._line.Position(index * _KNOT_M) for index in range(count))
        return [(place["lat2"], place["lon2"]) for place in places]
