"""A drawing's polygons as areas in the site's frame, and areas as a configuration's outlines."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from dronecover.site.geography import MOST_POINTS
from dronecover.site.importers.drawing import Feature
from dronecover.site.importers.errors import Unreadable
from dronecover.world.frame import Frame, LatLon, turn_deg
from dronecover.world.zones import outline_defect

WIDEST_DEG = 60
"""The frame cannot show an outline that spans more."""

# Under the true length of a degree of latitude, anywhere.
_LEAST_DEGREE_M = 110_000
# The parts of a divided area overlap by this much, so that rounding opens no gap between them.
_OVERLAP_M = 0.05
# Coarser than the millimetre to which a configuration's corners are rounded.
_GRID_M = 0.01
# No cut fits through a narrower hole, nor does an aircraft.
_NARROWEST_HOLE_M = 0.2
_MOST_CROSSINGS = 100
_EDGES_AT_ONCE = 10
_MENDED_SHARE = 0.001


def as_polygon(outline: Sequence[LatLon], frame: Frame) -> Any:
    """It may be invalid."""
    return shapely.polygons([frame.to_local(*point) for point in outline])


def as_outline(polygon: Any, frame: Frame) -> list[LatLon]:
    return [frame.to_global(*spot) for spot in polygon.exterior.coords]


def polygons_in(figure: Any) -> list[Any]:
    """Without the lines and points that cutting one area with another may leave."""
    parts = shapely.get_parts(shapely.get_parts(figure))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


class Surroundings:
    """A box of degrees round a figure. It sorts out a country's shapes without projecting them."""

    def __init__(self, figure: Any, frame: Frame) -> None:
        west, south, east, north = figure.bounds
        self._middle = frame.to_global((west + east) / 2, (south + north) / 2)
        self._half_lat_deg = (math.hypot(east - west, north - south) / 2 + 1) / _LEAST_DEGREE_M
        farthest_deg = min(abs(self._middle.lat_deg) + self._half_lat_deg, 90)
        self._half_lon_deg = self._half_lat_deg / math.cos(math.radians(farthest_deg))

    def may_meet(self, outline: Sequence[LatLon]) -> bool:
        south, north, west, east = span_deg(outline)
        # A long edge bows towards the pole.
        bow_deg = math.radians(east - west) * (east - west) / 16
        off_lat_deg = abs((south + north) / 2 - self._middle.lat_deg) - (north - south) / 2
        off_lon_deg = abs(turn_deg((west + east) / 2, self._middle.lon_deg)) - (east - west) / 2
        return off_lat_deg - bow_deg <= self._half_lat_deg and off_lon_deg <= self._half_lon_deg


def span_deg(outline: Sequence[LatLon]) -> tuple[float, float, float, float]:
    """South, north, west and east. Across the 180th meridian, east is over 180."""
    lats, lons = zip(*outline, strict=True)
    west, east = min(lons), max(lons)
    if east - west > 180:
        turned = [lon % 360 for lon in lons]
        # A box round the whole earth has corners near that meridian too.
        if max(turned) - min(turned) < WIDEST_DEG and max(lats) - min(lats) < WIDEST_DEG:
            west, east = min(turned), max(turned)
    return min(lats), max(lats), west, east


def proper_area(outline: Sequence[LatLon], frame: Frame, name: str) -> tuple[Any, bool]:
    """What the outline encloses, and whether it had to be mended.

    One that only touches itself, or ties a tiny loop, plainly means one area. Any other is refused.
    """
    polygon = as_polygon(outline, frame)
    if polygon.is_valid:
        return polygon, False
    if _has_few_crossings(polygon):
        mended = shapely.union_all(polygons_in(shapely.make_valid(polygon)))
        if abs(mended.area - polygon.area) < _MENDED_SHARE * mended.area:
            return mended, True
    lat_deg, lon_deg = frame.to_global(*outline_defect(polygon.exterior.coords) or (0.0, 0.0))
    raise Unreadable(
        f"the outline of {name or 'a polygon'!r:.60} crosses itself near {lat_deg:.6f}, "
        f"{lon_deg:.6f}; list its corners in order around the edge"
    )


def _has_few_crossings(polygon: Any) -> bool:
    """Mending a scribble takes minutes."""
    corners = shapely.get_coordinates(polygon)
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    tree, crossings = shapely.STRtree(edges), 0
    for first in range(0, len(edges), _EDGES_AT_ONCE):
        some = edges[first : first + _EDGES_AT_ONCE]
        # Each edge meets itself and its two neighbours.
        crossings += tree.query(some, "intersects").shape[1] - 3 * len(some)
        if crossings > 2 * _MOST_CROSSINGS:
            return False
    return True


def area_of(feature: Feature, frame: Frame) -> tuple[Any, bool]:
    """As `proper_area`, without the feature's holes."""
    rings = [proper_area(ring, frame, feature.name) for ring in (feature.points, *feature.holes)]
    (area, *holes), mended = zip(*rings, strict=True)
    return area - shapely.union_all(holes) if holes else area, any(mended)


def is_plain(area: Any) -> bool:
    """Whether one outline of a configuration can hold it."""
    is_whole = area.geom_type == "Polygon" and not shapely.get_num_interior_rings(area)
    return bool(is_whole and shapely.get_num_coordinates(area) <= MOST_POINTS + 1)


def plain_parts(area: Any) -> Iterator[Any]:
    """Plain polygons that together are the area. A hole is the gap between two of them."""
    for part in map(_with_wide_holes, polygons_in(shapely.set_precision(area, _GRID_M))):
        if is_plain(part):
            yield part
        else:
            for half in _halves(part):
                yield from plain_parts(part & half)


def _with_wide_holes(polygon: Any) -> Any:
    """The holes come in order from the west."""
    holes = sorted(polygon.interiors, key=lambda ring: ring.bounds)
    wide = [ring for ring in holes if ring.bounds[2] - ring.bounds[0] >= _NARROWEST_HOLE_M]
    return shapely.Polygon(polygon.exterior, wide)


def _halves(polygon: Any) -> tuple[Any, Any]:
    """Two boxes that meet in its middle hole, or else across its longer side."""
    west, south, east, north = polygon.bounds
    holes = polygon.interiors
    if not holes and north - south > east - west:
        cut_m = (south + north) / 2
        return (
            shapely.box(west, south, east, cut_m + _OVERLAP_M),
            shapely.box(west, cut_m - _OVERLAP_M, east, north),
        )
    first_m, _, last_m, _ = (holes[len(holes) // 2] if holes else polygon).bounds
    cut_m = (first_m + last_m) / 2
    return (
        shapely.box(west, south, cut_m + _OVERLAP_M, north),
        shapely.box(cut_m - _OVERLAP_M, south, east, north),
    )
