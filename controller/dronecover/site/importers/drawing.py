"""What a map or mission file holds, whatever its format."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pyproj import Geod

from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.keep_out import inclusion_flag, names_keep_out, says_keep_out
from dronecover.site.importers.limits import Tally
from dronecover.world.frame import Frame, LatLon

_CIRCLE_CORNERS = 36
_MOST_NOTES_OF_A_KIND = 20
_NAME_KEYS = ("name", "title", "label")
_EARTH = Geod(ellps="WGS84")

Properties = Mapping[str, object]
Role = Literal["drawn", "fence", "route", "list", "markers"]
"""`fence` and `route` are an autopilot's. A `list` is a table's rows, closed or not."""


class Restriction(NamedTuple):
    """What an authority says of a zone. Whatever is not known is as strict as it could be."""

    kind: str
    lower_m: float = 0.0
    lower_reference: str = "AGL"
    upper_agl_m: float = math.inf
    remarks: tuple[str, ...] = ()
    """Where the zone is taken otherwise than it is written. Each is told to the user."""


class Feature(NamedTuple):
    """A line, or an outline. An outline's last point is its first."""

    points: list[LatLon]
    properties: Properties
    role: Role = "drawn"
    holes: Sequence[list[LatLon]] = ()
    width_m: float | None = None
    restriction: Restriction | None = None
    number: int = 0
    """In its drawing. A changed copy keeps it."""

    @property
    def name(self) -> str:
        by_key = {key.lower(): value for key, value in self.properties.items() if value}
        return next((str(by_key[key]).strip() for key in _NAME_KEYS if key in by_key), "")

    @property
    def is_closed(self) -> bool:
        return self.points[0] == self.points[-1]

    @property
    def length_m(self) -> float:
        lats, lons = zip(*self.points, strict=True)
        return _EARTH.line_length(lons, lats)

    @property
    def is_inclusion(self) -> bool:
        """Whether the file says outright that the aircraft must stay inside it."""
        return inclusion_flag(self.properties) is True

    @property
    def is_keep_out(self) -> bool:
        return self.restriction is not None or says_keep_out(self.properties)


@dataclass
class Drawing:
    is_of_zones: bool = False
    """The user gave the file for its exclusion zones."""
    lines: list[Feature] = field(default_factory=list)
    polygons: list[Feature] = field(default_factory=list)
    exclusions: list[Feature] = field(default_factory=list)
    markers: list[LatLon] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed, or could not be read."""
    shapeless: list[Feature] = field(default_factory=list)
    """Those that say to keep out, and enclose nothing. They may have no points."""
    tally: Tally = field(default_factory=Tally)
    _noted: Counter[str] = field(default_factory=Counter)
    _numbers: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_one_of(self, things: str, text: str) -> None:
        """For what a file may have thousands of."""
        self._noted[things] += text not in self.notes
        is_listed = self._noted[things] <= _MOST_NOTES_OF_A_KIND
        self.note(text if is_listed else f"it has more {things}, which are not listed")

    def remove(self, taken: Sequence[Feature]) -> None:
        numbers = {each.number for each in taken}
        for shapes in (self.lines, self.polygons, self.exclusions):
            shapes[:] = [each for each in shapes if each.number not in numbers]

    def _numbered(self, shape: Feature) -> Feature:
        self.tally.add("shapes", 1 + len(shape.holes))
        return shape._replace(number=next(self._numbers))

    def add_markers(self, markers: Feature) -> None:
        self.tally.add("shapes")
        self.markers += markers.points
        if markers.is_keep_out:
            self.shapeless.append(markers)

    def add_line(self, line: Feature) -> None:
        # A repeated point stays, so that points keep the numbers that they have in the file.
        if (distinct := len(set(line.points))) < 2:
            self.add_markers(line._replace(points=line.points[:1]))
        elif line.is_closed and distinct > 2 and line.is_keep_out:
            self.add_polygon(line)
        else:
            (self.shapeless if line.restriction else self.lines).append(self._numbered(line))

    def add_polygon(self, polygon: Feature) -> None:
        polygon = self._numbered(polygon)
        is_exclusion = polygon.is_keep_out
        if (count := len(set(polygon.points))) < 3 and polygon.restriction:
            # One such slip must not make a whole country's file useless.
            self.shapeless.append(polygon)
            return
        if count < 3:
            cause = f"a polygon needs 3 corners, and {polygon.name or 'one'!r:.60} has {count}"
            if is_exclusion or self.is_of_zones or polygon.role == "fence":
                raise Unreadable(cause)
            self.note_one_of("polygons of under 3 corners", f"{cause}, so it is not used")
            return
        holes = [closed(hole) for hole in polygon.holes if len(set(hole)) > 2]
        if len(holes) < len(polygon.holes):
            self.note("holes of fewer than 3 corners are not used")
        polygon = polygon._replace(points=closed(polygon.points), holes=holes)
        (self.exclusions if is_exclusion else self.polygons).append(polygon)

    def add_circle(self, circle: Feature, radius_m: float) -> None:
        """Round its one point, as the polygon on its safe side: what we allow it allows too."""
        if radius_m == 0 and circle.restriction:
            self.add_markers(circle)
            return
        if not 0 < radius_m < 1e6:
            raise Unreadable(f"a circle's radius cannot be {radius_m:g} m")
        self.tally.add("points", _CIRCLE_CORNERS)
        if circle.is_keep_out or self.is_of_zones:
            radius_m /= math.cos(math.pi / _CIRCLE_CORNERS)
        (lat_deg, lon_deg), count = circle.points[0], _CIRCLE_CORNERS
        bearings_deg = [360 * step / count for step in range(count)]
        lons, lats, _ = _EARTH.fwd(
            [lon_deg] * count, [lat_deg] * count, bearings_deg, [radius_m] * count
        )
        self.add_polygon(circle._replace(points=list(map(LatLon, lats, lons))))

    @contextlib.contextmanager
    def titled(self, title: str) -> Iterator[None]:
        """A file or layer whose title says to keep out holds zones, unless it marks its own."""
        polygons, lines, zones = len(self.polygons), len(self.lines), len(self.exclusions)
        yield
        if len(self.exclusions) > zones or not names_keep_out(title):
            return
        for shapes, first in ((self.polygons, polygons), (self.lines, lines)):
            added, shapes[first:] = shapes[first:], []
            for shape in added:
                is_zone = shape.is_closed and len(shape.points) > 3 and not shape.is_inclusion
                (self.exclusions if is_zone else shapes).append(shape)
        if len(self.exclusions) > zones:
            self.note_one_of(
                "layers that are taken for exclusion zones",
                f"its outlines are taken for exclusion zones, since it is named {title!r:.80}",
            )


def closed(points: Sequence[LatLon]) -> list[LatLon]:
    return [point for point, _ in itertools.groupby([*points, points[0]])]


def distance_m(a: LatLon, b: LatLon) -> float:
    return math.hypot(*Frame(a).to_local(*b))


def lat_lon(lat: object, lon: object, line: int | None = None) -> LatLon:
    try:
        point = LatLon(_degrees(lat), _degrees(lon))
    except ValueError:
        point = None
    if point is not None and abs(point[0]) <= 90 and abs(point[1]) <= 180:
        return point
    if point is None or not math.isfinite(sum(point)):
        raise Unreadable(f"lat {lat!r:.40}, lon {lon!r:.40} are not two numbers", line)
    is_projected = max(map(abs, point)) > 360
    raise Unreadable(
        f"lat {point.lat_deg:.10g}, lon {point.lon_deg:.10g} is no place on earth; "
        + ("it is not in WGS 84 degrees" if is_projected else "are they swapped?"),
        line,
    )


def _degrees(value: object) -> float:
    return value if type(value) is float else float(str(value).replace("−", "-"))
