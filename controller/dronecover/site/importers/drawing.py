"""What a map or mission file holds, whatever its format."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path
from typing import Literal, NamedTuple

from geographiclib.geodesic import Geodesic

from dronecover.errors import InputError
from dronecover.world.frame import Frame, LatLon

_CIRCLE_CORNERS = 36
_NAME_KEYS = ("name", "title", "label")
_KEEP_OUT = re.compile(r"(?<![a-z])(no[ _-]?(fly|go)|keep[ _-]?out|exclu(sion|de)|nfz)", re.I)

Properties = Mapping[str, object]
Role = Literal["drawn", "fence", "route", "list", "markers"]
"""`fence` and `route` are an autopilot's. A `list` is a table's rows, closed or not."""


class Unreadable(Exception):
    """The cause, and the line if it is known. `naming` adds the file or option."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextlib.contextmanager
def naming(source: Path | str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        place = f"{source}, line {error.line}" if error.line else source
        raise InputError(f"{place}: {error}") from None


class Feature(NamedTuple):
    """A line, or an outline. An outline's last point is its first."""

    points: list[LatLon]
    properties: Properties
    role: Role = "drawn"
    holes: Sequence[list[LatLon]] = ()
    width_m: float | None = None

    @property
    def name(self) -> str:
        by_key = {key.lower(): value for key, value in self.properties.items() if value}
        return next((str(by_key[key]).strip() for key in _NAME_KEYS if key in by_key), "")

    @property
    def is_closed(self) -> bool:
        return self.points[0] == self.points[-1]

    @property
    def length_m(self) -> float:
        return sum(distance_m(a, b) for a, b in pairwise(self.points))


@dataclass
class Drawing:
    lines: list[Feature] = field(default_factory=list)
    polygons: list[Feature] = field(default_factory=list)
    exclusions: list[Feature] = field(default_factory=list)
    markers: list[LatLon] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed, or could not be read."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add_line(self, line: Feature) -> None:
        # A repeated point stays, so that points keep the numbers that they have in the file.
        if len(set(line.points)) < 2:
            self.markers += line.points[:1]
        elif line.is_closed and _is_marked_keep_out(line):
            self.add_polygon(line)
        else:
            self.lines.append(line)

    def add_polygon(self, polygon: Feature, *, is_exclusion: bool = False) -> None:
        is_exclusion = is_exclusion or _is_marked_keep_out(polygon)
        if (count := len(set(polygon.points))) < 3:
            cause = f"a polygon needs 3 corners, and {polygon.name or 'one'!r:.60} has {count}"
            if is_exclusion or polygon.role == "fence":
                raise Unreadable(cause)
            self.note(f"{cause}, so it is not used")
            return
        holes = [closed(hole) for hole in polygon.holes if len(set(hole)) > 2]
        polygon = polygon._replace(points=closed(polygon.points), holes=holes)
        (self.exclusions if is_exclusion else self.polygons).append(polygon)

    def add_circle(self, centre: LatLon, radius_m: float, *, is_exclusion: bool) -> None:
        """As the polygon on its safe side, so that what we allow the circle allows too."""
        if not 0 < radius_m < 1e6:
            raise Unreadable(f"a circle's radius cannot be {radius_m:g} m")
        if is_exclusion:
            radius_m /= math.cos(math.pi / _CIRCLE_CORNERS)
        corners = (
            Geodesic.WGS84.Direct(*centre, 360 * step / _CIRCLE_CORNERS, radius_m)
            for step in range(_CIRCLE_CORNERS)
        )
        points = [LatLon(each["lat2"], each["lon2"]) for each in corners]
        self.add_polygon(Feature(points, {"name": "circle"}, "fence"), is_exclusion=is_exclusion)


def _is_marked_keep_out(feature: Feature) -> bool:
    by_key = {key.lower(): value for key, value in feature.properties.items()}
    words = [feature.name, *(str(by_key.get(key, "")) for key in ("type", "kind", "folder"))]
    return by_key.get("inclusion") is False or any(map(_KEEP_OUT.search, words))


def closed(points: Sequence[LatLon]) -> list[LatLon]:
    return [point for point, _ in groupby([*points, points[0]])]


def distance_m(a: LatLon, b: LatLon) -> float:
    return math.hypot(*Frame(a).to_local(*b))


def lat_lon(lat: object, lon: object, line: int | None = None) -> LatLon:
    try:
        point = LatLon(*(float(str(each).replace("−", "-")) for each in (lat, lon)))
    except ValueError:
        point = None
    if point is None or not math.isfinite(sum(point)):
        raise Unreadable(f"lat {lat!r:.40}, lon {lon!r:.40} are not two numbers", line)
    if not (abs(point.lat_deg) <= 90 and abs(point.lon_deg) <= 180):
        is_projected = max(map(abs, point)) > 360
        raise Unreadable(
            f"lat {point.lat_deg:.10g}, lon {point.lon_deg:.10g} is no place on earth; "
            + ("it is not in WGS 84 degrees" if is_projected else "are they swapped?"),
            line,
        )
    return point
