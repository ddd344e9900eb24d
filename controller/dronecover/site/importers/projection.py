"""Turns a file's x and y into WGS 84, whatever coordinate system they are in."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from dronecover.site.importers.drawing import Drawing, lat_lon
from dronecover.site.importers.errors import Unreadable
from dronecover.world.frame import LatLon

_NOTED_ERROR_M = 1.0


class Projection:
    """`crs` is an EPSG code, a URN or WKT. Without one, x and y are longitude and latitude."""

    def __init__(self, crs: str | None, drawing: Drawing) -> None:
        self._drawing = drawing
        self._transformer: Any = None if crs is None else _transformer(crs)
        self._checked: set[tuple[int, int]] = set()
        if crs is not None:
            drawing.tally.add_coordinate_system(crs)

    def points(self, positions: Sequence[Sequence[Any]]) -> list[LatLon]:
        if self._transformer is None:
            try:
                return [lat_lon(each[1], each[0]) for each in positions]
            except Unreadable as error:
                advice = ", so name its system, as in --crs EPSG:25832"
                raise Unreadable(f"{error}{advice * ('WGS 84' in str(error))}") from None
        if not positions:
            return []
        xs, ys = ([float(each[axis]) for each in positions] for axis in (0, 1))
        lons, lats = self._transformer.transform(xs, ys)
        if not all(map(math.isfinite, [*lons, *lats])):
            name = self._transformer.source_crs.name
            raise Unreadable(f"its coordinates do not fit {name}; give the right one with --crs")
        points = list(map(lat_lon, lats, lons))
        # Asking is slow, and the answer changes only from one region to the next.
        if (region := (round(lats[0]), round(lons[0]))) not in self._checked:
            self._checked.add(region)
            self._note_doubts(self._transformer.source_crs.name, points[0])
        return points

    def _note_doubts(self, name: str, point: LatLon) -> None:
        from pyproj.exceptions import ProjError

        try:
            error_m = self._transformer.get_last_used_operation().accuracy
        except ProjError:
            error_m = self._transformer.accuracy
        if error_m < 0 or error_m > _NOTED_ERROR_M:
            extent = f"about {error_m:g} m" if error_m > 0 else "an unknown distance"
            self._drawing.note(
                f"converting from {name} may shift it by {extent}; check a known point on a map"
            )
        if area := self._transformer.source_crs.area_of_use:
            # Countries stretch one zone over all their land, so only a gross miss is noted.
            east_of_west_deg = (point.lon_deg - area.west + 10) % 360
            is_near = east_of_west_deg <= ((area.east - area.west) % 360 or 360) + 20
            if not (is_near and area.south - 5 <= point.lat_deg <= area.north + 5):
                self._drawing.note(f"it lies far from where {name} is used; is that its system?")


@lru_cache(maxsize=16)
def _transformer(crs: str) -> Any:
    import pyproj

    try:
        source = pyproj.CRS.from_user_input(crs.strip())
        # Files put east first, whatever order the system's definition gives.
        return pyproj.Transformer.from_crs(source, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise Unreadable(
            f"the coordinate system {crs!r:.80} is unknown, or has no place on earth; "
            "name one as in --crs EPSG:25832"
        ) from None
