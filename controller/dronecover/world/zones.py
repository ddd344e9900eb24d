"""Zones seen from above: whether a leg keeps clear of them, and the space that they leave.

Importing this imports shapely, so `airspace` does so only for a site that has a zone.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dronecover.world.frame import Spot

Points = NDArray[np.complex128]

_SLACK_M = 1e-6
# Corners of routes keep this much more than the margin, and their outline may be this rough.
_CORNER_ROOM_M, _ROUGHNESS_M = 0.5, 0.25
_DENSE_CORNERS = 400
_SKETCH_ERROR_M = 0.2
_EVERYWHERE = shapely.box(-1e7, -1e7, 1e7, 1e7)


def outline_defect(corners: Sequence[Spot]) -> Spot | None:
    """Where an outline crosses or touches itself, or None if it is a proper polygon."""
    polygon = shapely.Polygon(corners)
    if polygon.is_valid:
        return None
    words = shapely.is_valid_reason(polygon).rstrip("]").partition("[")[2].split()
    return (float(words[0]), float(words[1])) if words else corners[0]


@lru_cache(maxsize=4)  # One leg is held against several zones in turn.
def _hull(*spots: Spot) -> Any:
    if spots.count(spots[0]) == len(spots):
        return shapely.points(spots[0])
    line = shapely.linestrings(spots)
    return line if len(spots) == 2 else shapely.convex_hull(line)


def _prepared(figure: Any) -> Any:
    shapely.prepare(figure)
    return figure


def _is_near(edge: Any, figure: Any, distance_m: float) -> bool:
    # On a dense outline, a crossing is found ten times as fast as a distance.
    crosses = shapely.intersects(edge, figure)
    return bool(crosses or shapely.dwithin(edge, figure, max(distance_m, 0.0)))


class Boundary:
    """The edge of one zone, or of several inclusions joined, and the side of it to stay on."""

    def __init__(
        self, outlines: Sequence[Sequence[Spot]], is_inclusion: bool, margin_m: float
    ) -> None:
        self.is_inclusion, self.margin_m = is_inclusion, margin_m
        self._outlines = [np.array(corners, float) for corners in outlines]
        corners = np.concatenate(self._outlines)
        self.centre = complex(*(corners.min(axis=0) + corners.max(axis=0))) / 2
        mitre_m = 3 * (margin_m + _CORNER_ROOM_M)
        radius_m = float(abs(corners @ (1, 1j) - self.centre).max()) + mitre_m
        self.radius_m = math.inf if is_inclusion else radius_m
        """Farther than this from `centre`, the zone bars nothing."""

    @cached_property
    def area(self) -> Any:
        parts = [shapely.make_valid(shapely.polygons(corners)) for corners in self._outlines]
        area = parts[0] if len(parts) == 1 else shapely.union_all(parts)
        # An autopilot's fence may hold an outline without a width.
        has_width = area.geom_type in ("Polygon", "MultiPolygon")
        return _prepared(area if has_width else area.buffer(1e-3))

    @cached_property
    def _is_dense(self) -> bool:
        return bool(shapely.get_num_coordinates(self.area) > _DENSE_CORNERS)

    def prepare(self) -> None:
        """Build now what shapely and the cached properties would build on first use."""
        spot = self.area.representative_point().coords[0]
        short_leg = [spot, (spot[0] + _SLACK_M, spot[1])]
        self.contains(spot)
        for edge in (self._edge, self._sketch) if self._is_dense else (self._edge,):
            _is_near(edge, _hull(*short_leg), self.margin_m)
        shapely.intersects(self._core, _hull(*short_leg))
        _ = self._solid_m, self.turns, self._inner if self.is_inclusion else self.outer_turns

    def contains(self, spot: Spot) -> bool:
        """Whether `spot` is on the right side, margin or not."""
        if self.is_inclusion:
            return bool(shapely.intersects_xy(self.area, spot[0], spot[1]))
        return not shapely.contains_xy(self.area, spot[0], spot[1])

    def covers(self, spots: Sequence[Spot], *, less_margin: bool = False) -> bool:
        """Whether the hull of `spots` lies within the zone, or within what its margin leaves."""
        return bool((self._inner if less_margin else self.area).covers(_hull(*spots)))

    def keeps_margin(self, line: Sequence[Spot]) -> bool:
        """Whether a line, or a single spot, is on the right side and clear of the margin."""
        figure = shapely.linestrings(line) if len(line) > 2 else _hull(*line)
        return not self._is_within(figure, self.margin_m - _SLACK_M) and self.contains(line[0])

    def allows(self, spots: Sequence[Spot], margin_share: float = 1.0) -> bool:
        """Whether the hull of `spots` keeps the margin, or is nowhere worse than the first spot."""
        figure, margin_m = _hull(*spots), self.margin_m * margin_share
        is_right = self.contains(spots[0])
        if is_right and not self._is_within(figure, margin_m - _SLACK_M):
            return True
        start_m = float(shapely.distance(self._edge, shapely.points(spots[0])))
        if is_right and start_m > 2 * _SLACK_M:
            return start_m < margin_m and not self._is_within(figure, start_m - _SLACK_M)
        # Arcs and simplified edges are chords, which the extra hundredth allows for.
        depth_m = start_m * 1.01 + 0.01
        nearby = (self.area & figure.buffer(2 * depth_m + 1)).simplify(depth_m / 250)
        if self.is_inclusion:
            return bool(nearby.buffer(depth_m).covers(figure))
        return not nearby.buffer(-depth_m).intersects(figure)

    @cached_property
    def barred(self) -> Any:
        """Where no route has a corner: the wrong side, the margin, and some room beyond it."""
        room_m = self.margin_m + _CORNER_ROOM_M
        # Growing a dense outline is a hundred times as slow as growing a simplified one.
        padded = (self.area.simplify(_ROUGHNESS_M) if self._is_dense else self.area).buffer(
            -room_m if self.is_inclusion else room_m, join_style="mitre", mitre_limit=2
        )
        padded = padded if self._is_dense else padded.simplify(_ROUGHNESS_M)
        return _EVERYWHERE - padded if self.is_inclusion else padded

    def bars_way(self, spots: Sequence[Spot]) -> bool:
        """Whether a leg or a spot enters `barred`. It may run along its edge."""
        start = complex(*spots[0])
        leg, to_centre = complex(*spots[-1]) - start, self.centre - start
        share = min(max((to_centre / leg).real, 0.0), 1.0) if leg else 0.0
        off_m = abs(to_centre - share * leg)
        if off_m > self.radius_m:
            return False
        return off_m < self._solid_m or bool(shapely.intersects(self._core, _hull(*spots)))

    @cached_property
    def turns(self) -> Points:
        """Each corner that a shortest way can turn at, with the directions of its two edges."""
        return _turns(self.barred)

    @cached_property
    def outer_turns(self) -> Points:
        """Without those in its bays, which no way enters unless something near leads it there."""
        is_whole = self.barred.geom_type == "Polygon"
        return _turns(self.barred.convex_hull) if is_whole else self.turns

    @cached_property
    def _core(self) -> Any:
        """Shrunk by a hair, so that rounding does not bar a leg along the edge."""
        return _prepared(self.barred.buffer(-0.01, join_style="mitre"))

    @cached_property
    def _edge(self) -> Any:
        return _prepared(self.area.boundary)

    @cached_property
    def _inner(self) -> Any:
        return self.area.buffer(-self.margin_m, join_style="mitre")

    @cached_property
    def _sketch(self) -> Any:
        """A dense edge with fewer corners. It is nowhere more than `_SKETCH_ERROR_M` off."""
        # Half, since a ring's first corner may be dropped after the others.
        return _prepared(self._edge.simplify(_SKETCH_ERROR_M / 2))

    @cached_property
    def _solid_m(self) -> float:
        """Nearer than this to `centre`, the zone bars everything."""
        centre = _hull((self.centre.real, self.centre.imag))
        if not self._core.contains(centre):
            return 0.0
        return float(self._core.boundary.distance(centre)) - _SLACK_M

    def _is_within(self, figure: Any, distance_m: float) -> bool:
        # The sketch settles all but the closest calls.
        if self._is_dense and distance_m > _SKETCH_ERROR_M:
            if _is_near(self._sketch, figure, distance_m - _SKETCH_ERROR_M):
                return True
            if not shapely.dwithin(self._sketch, figure, distance_m + _SKETCH_ERROR_M):
                return False
        return _is_near(self._edge, figure, distance_m)


class ZoneIndex:
    """Finds the few boundaries that can matter to a leg."""

    def __init__(self, boundaries: Sequence[Boundary]) -> None:
        self._boundaries = boundaries
        self._centres = np.array([each.centre for each in boundaries])
        self._radii_m = np.array([each.radius_m for each in boundaries])

    def near(self, spots: Sequence[Spot]) -> list[Boundary]:
        """Those that may bar a part of the hull of `spots`, in their given order."""
        start, end = complex(*spots[0]), complex(*spots[-1])
        length_m = abs(end - start)
        unit = (end - start) / length_m if length_m else 1

        def off_leg_m(points: Any) -> Any:
            offsets = (points - start) / unit
            return abs(offsets - np.minimum(np.maximum(offsets.real, 0), length_m))

        width_m = max((off_leg_m(complex(*spot)) for spot in spots[1:-1]), default=0.0)
        (numbers,) = (off_leg_m(self._centres) <= self._radii_m + width_m).nonzero()
        return [self._boundaries[number] for number in numbers.tolist()]

    def barring(self, spot: Spot) -> list[Boundary]:
        """Those that allow no route a corner there."""
        return [each for each in self.near([spot]) if each.bars_way([spot])]

    def way_out(self, spot: Spot) -> Spot | None:
        """The nearest spot of the free space. Only the zones that prove to matter are joined."""
        met: list[Boundary] = []
        found: Spot | None = spot
        while found and (more := [each for each in self.barring(found) if each not in met]):
            met += more
            found = next(iter(FreeSpace().less(*met).nearest(spot)), None)
        return found


class FreeSpace:
    """What the zones leave, with a little more than their margins."""

    def __init__(self, area: Any = _EVERYWHERE) -> None:
        self._area = _prepared(area)
        self._free_pieces = lru_cache(maxsize=1)(self._find_free_pieces)
        # A fleet's aircraft have the same stored fence.
        self.less = lru_cache(maxsize=2)(self._less)

    def _less(self, *boundaries: Boundary) -> "FreeSpace":
        return FreeSpace(self._area - shapely.union_all([each.barred for each in boundaries]))

    def around(self, spot: Spot) -> "FreeSpace":
        """Only the part that can be reached from `spot`."""
        holding = (part for part in self._parts if part.contains(spot))
        point = _hull(spot)
        return next(holding, None) or min(
            self._parts, key=lambda part: point.distance(part._area), default=self
        )

    def separates(self, one: Spot, other: Spot) -> bool:
        """Whether both spots are free, and zones close every way between them."""
        is_free = len(self._parts) > 1 and self.contains(one) and self.contains(other)
        return is_free and not self.around(one).contains(other)

    def contains(self, spot: Spot) -> bool:
        return bool(shapely.intersects_xy(self._area, spot[0], spot[1]))

    def nearest(self, spot: Spot, within: Sequence[Spot] | None = None) -> list[Spot]:
        """The nearest spot of each separate part, nearest first; only in the hull of `within`."""
        return _nearest(self._area if within is None else self._area & _hull(*within), spot)

    def nearest_on(self, spot: Spot, spots: Sequence[Spot], is_area: bool) -> list[Spot]:
        """The nearest spot of each free piece of a line or an area, nearest first."""
        return _nearest(self._free_pieces(tuple(spots), is_area), spot)

    def _find_free_pieces(self, spots: tuple[Spot, ...], is_area: bool) -> Any:
        figure = shapely.polygons(spots) if is_area else shapely.linestrings(spots)
        return self._area & shapely.make_valid(figure)

    @cached_property
    def _parts(self) -> "list[FreeSpace]":
        return [FreeSpace(part) for part in shapely.get_parts(self._area)]


def _turns(area: Any) -> Points:
    found = [np.empty((0, 3), complex)]
    for part in shapely.get_parts(area):
        for number, ring in enumerate(shapely.get_rings(part)):
            points = shapely.get_coordinates(ring)[:-1] @ (1, 1j)
            points = points[::-1] if ring.is_ccw == (number == 0) else points
            backs, ons = np.roll(points, 1) - points, np.roll(points, -1) - points
            corners = np.column_stack([points, backs / abs(backs), ons / abs(ons)])
            found.append(corners[(backs.conjugate() * ons).imag > 0])
    return np.concatenate(found)


def _nearest(figure: Any, spot: Spot) -> list[Spot]:
    lines = shapely.shortest_line(shapely.get_parts(figure), shapely.points(spot))
    found = [(east, north) for east, north in shapely.get_coordinates(lines)[::2].tolist()]
    return sorted(found, key=lambda each: math.dist(each, spot))
