"""What a map or mission file holds, whatever its format."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from geographiclib.geodesic import Geodesic

from dronecover.site.barrier import LatLon

_CIRCLE_CORNERS = 36


class Unreadable(Exception):
    """The cause, and the line if it is known. `read_drawing` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Feature(NamedTuple):
    name: str
    points: list[LatLon]
    width_m: float | None = None


@dataclass
class Drawing:
    lines: list[Feature] = field(default_factory=list)
    polygons: list[Feature] = field(default_factory=list)
    """Their first corner is not repeated at the end."""
    markers: list[LatLon] = field(default_factory=list)
    exclusions: int = 0
    """Holes and keep-out zones, which a configuration cannot express."""

    def add_line(self, name: str, points: list[LatLon], width_m: float | None = None) -> None:
        # A repeated point stays, so that points keep the numbers that they have in the file.
        if len(set(points)) > 1:
            self.lines.append(Feature(name, points, width_m))

    def add_polygon(self, name: str, points: list[LatLon]) -> None:
        corners = [point for point, _ in groupby(points)]
        if len(set(corners)) < 3:
            raise Unreadable(f"a polygon needs 3 corners, and {name!r} has {len(set(corners))}")
        self.polygons.append(Feature(name, corners[:-1] if corners[0] == corners[-1] else corners))

    def add_circle(self, centre: LatLon, radius_m: float) -> None:
        """As the polygon just inside it, so that what we allow the circle allows too."""
        if not 0 < radius_m < 1e6:
            raise Unreadable(f"a circle's radius cannot be {radius_m:g} m")
        corners = (
            Geodesic.WGS84.Direct(*centre, 360 * step / _CIRCLE_CORNERS, radius_m)
            for step in range(_CIRCLE_CORNERS)
        )
        self.add_polygon("circle", [LatLon(each["lat2"], each["lon2"]) for each in corners])


def lat_lon(lat: object, lon: object, line: int | None = None) -> LatLon:
    try:
        point = LatLon(float(str(lat)), float(str(lon)))
    except ValueError:
        raise Unreadable(f"lat {lat!r:.40}, lon {lon!r:.40} are not two numbers", line) from None
    if not (abs(point.lat_deg) <= 90 and abs(point.lon_deg) <= 180):
        raise Unreadable(
            f"lat {point.lat_deg:.10g}, lon {point.lon_deg:.10g} is no place on earth; "
            "are they swapped, or not in WGS 84 degrees?",
            line,
        )
    return point
