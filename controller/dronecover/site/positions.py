"""Where a reported position lies on a site, and whether it belongs there."""

from typing import NamedTuple

from dronecover.site.schema import Config
from dronecover.site.sources import NamedPlace
from dronecover.world.frame import Spot

# Up to here, a straight barrier's own plane and the site's frame agree to a few centimetres.
_LONGEST_PLANE_M = 20_000

NO_ALONG_ON_AN_AREA = "this site is an area, which has no along_m; give lat and lon"


class SitePosition(NamedTuple):
    along_m: float
    cross_m: float
    is_inside: bool
    """In the corridor, or the area."""
    spot: Spot | None = None
    """None on a straight barrier, where `along_m` and `cross_m` say it exactly."""


class Locator:
    def __init__(self, config: Config) -> None:
        self._shape = shape = config.shape
        self.is_area = shape.kind == "area"
        is_planar = shape.is_straight and shape.length_m <= _LONGEST_PLANE_M
        self._line = config.barrier.line if config.barrier and is_planar else None

    def along(self, along_m: float, cross_m: float) -> SitePosition:
        """Not for an area. On a ring, `along_m` does not go round a second time."""
        shape = self._shape
        spot = None if shape.is_straight else _to_the_millimetre(shape.spot_at(along_m, cross_m))
        return SitePosition(along_m, cross_m, shape.in_corridor(along_m, cross_m), spot)

    def at(self, lat_deg: float, lon_deg: float) -> SitePosition:
        if self._line is not None:
            return self.along(*_to_the_millimetre(self._line.locate(lat_deg, lon_deg)))
        shape = self._shape
        spot = _to_the_millimetre(shape.frame.to_local(lat_deg, lon_deg))
        along_m, cross_m = _to_the_millimetre(shape.locate(spot))
        if shape.is_straight:
            return self.along(along_m, cross_m)
        is_inside = shape.in_corridor(along_m, cross_m) or shape.accepts(spot)
        return SitePosition(along_m, cross_m, is_inside, spot)

    def named(self, place: NamedPlace) -> SitePosition:
        if place.lat is None or place.lon is None:
            return self.along(place.along_m or 0.0, place.cross_m or 0.0)
        return self.at(place.lat, place.lon)

    def why_outside(self, position: SitePosition) -> str:
        shape = self._shape
        if self.is_area:
            return f"it is {abs(position.cross_m):.6g} m outside the area"
        return (
            f"{position.along_m:.6g} m along and {position.cross_m:.6g} m beside the barrier is "
            f"outside its corridor ({shape.length_m:.0f} m by {shape.corridor_width_m:g} m)"
        )


def _to_the_millimetre(pair_m: tuple[float, float]) -> tuple[float, float]:
    """So that rounding noise never makes a repeat a new target. Adding 0 turns -0.0 into 0.0."""
    return round(pair_m[0], 3) + 0.0, round(pair_m[1], 3) + 0.0
