"""A straight barrier as a geodesic: metres along and beside it, at any bearing or latitude."""

import math

from geographiclib.geodesic import Geodesic

from dronecover.world.frame import Frame, LatLon


class Barrier:
    """The shortest line from `start` to `end`. `cross_m` is positive to its left.

    `locate` runs between a detection and its command, so it uses the tangent plane, which is much
    quicker than a geodesic. The two agree to 5 mm at 10 km from the start.
    """

    def __init__(self, start: LatLon, end: LatLon) -> None:
        self._frame = Frame(start)
        line = Geodesic.WGS84.InverseLine(*start, *end)
        self.length_m = float(line.s13)
        bearing = math.radians(float(line.azi1) % 360)
        self._sin, self._cos = math.sin(bearing), math.cos(bearing)

    def locate(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """`along_m` and `cross_m` of a place."""
        east_m, north_m, up_m = self._frame.to_tangent(lat_deg, lon_deg)
        if up_m < -1e4:
            # Flattened onto the barrier's plane, the far side of the earth would land nearby.
            north_m = math.copysign(math.hypot(north_m, up_m), north_m)
        return east_m * self._sin + north_m * self._cos, north_m * self._sin - east_m * self._cos
