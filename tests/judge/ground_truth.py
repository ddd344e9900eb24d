"""A site as it really is, in metres east and north. It shares no code with the controller."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from pymap3d import rcurve

FENCE_MARGIN_M = 2.0
_TERRAIN_REACH_M, _TERRAIN_CELL_M = 700, 10


@dataclass(frozen=True)
class Hill:
    east_m: float
    north_m: float
    height_m: float
    width_m: float


@dataclass
class TrueSite:
    """`line` is the barrier or, with `is_area`, the outline. Heights count from `level_amsl_m`."""

    line: tuple = ((0.0, 0.0), (400.0, 0.0))
    is_area: bool = False
    polygon: tuple = ()
    exclusions: tuple = ()
    stored_circles: tuple = ()
    """Exclusions that only the autopilot's fence holds: a centre and a radius each."""
    hills: tuple = ()
    origin: tuple = (-35.363261, 149.163027)
    level_amsl_m: float = 584.0

    def __post_init__(self):
        lat = self.origin[0]
        self._north_m_per_deg = math.radians(float(rcurve.meridian(lat)))
        self._east_m_per_deg = math.radians(float(rcurve.parallel(lat)))
        self.shape = shapely.Polygon(self.line) if self.is_area else shapely.LineString(self.line)
        self.inclusion = shapely.Polygon(self.polygon) if self.polygon else None
        circles = [shapely.Point(at).buffer(radius_m) for at, radius_m in self.stored_circles]
        self.zones = [*map(shapely.Polygon, self.exclusions), *circles]

    @property
    def is_plain(self):
        """Straight, level and without zones: there the aircraft keeps to the line."""
        return len(self.line) == 2 and not self.hills and not self.zones

    def to_global(self, spot):
        lat, lon = self.origin
        return lat + spot[1] / self._north_m_per_deg, lon + spot[0] / self._east_m_per_deg

    def to_local(self, lat, lon):
        east_m = (lon - self.origin[1]) * self._east_m_per_deg
        return east_m, (lat - self.origin[0]) * self._north_m_per_deg

    def ground_m(self, east_m, north_m):
        """Takes numbers or arrays."""
        total_m = 0.0 * east_m
        for hill in self.hills:
            away_m2 = (east_m - hill.east_m) ** 2 + (north_m - hill.north_m) ** 2
            total_m = total_m + hill.height_m * math.e ** (-away_m2 / (2 * hill.width_m**2))
        return total_m

    def ground_amsl_m(self, lat, lon):
        return self.level_amsl_m + self.ground_m(*self.to_local(lat, lon))

    def on_ground(self, spot):
        return (*spot, self.ground_m(*spot))

    def nearest(self, spot):
        return shapely.shortest_line(self.shape, shapely.Point(spot)).coords[0]

    def clearance_m(self, east_m, north_m):
        """How far each spot is inside the polygon and outside every zone; negative if it is not."""
        spots = shapely.points(east_m, north_m)
        least_m = np.full(np.shape(spots), np.inf)
        borders = [(zone, -1) for zone in self.zones]
        for area, side in borders + ([(self.inclusion, 1)] if self.inclusion else []):
            sign = np.where(shapely.contains_xy(area, east_m, north_m), side, -side)
            least_m = np.minimum(least_m, sign * shapely.distance(area.exterior, spots))
        return least_m

    def sections(self, folder):
        """What a user would write in the configuration about this site."""
        points = self._corners(self.line)
        if self.is_area:
            sections = {"area": {"polygon": points}}
        elif len(points) == 2:
            sections = {"barrier": {"start": points[0], "end": points[1]}}
        else:
            sections = {"barrier": {"points": points}}
        if self.polygon:
            sections["fence"] = {"polygon": self._corners(self.polygon)}
        if self.exclusions:
            exclusions = [self._corners(zone) for zone in self.exclusions]
            sections.setdefault("fence", {})["exclusions"] = exclusions
        if self.hills:
            sections["terrain"] = {"file": str(self._write_terrain(folder / "ground.tif"))}
        return sections

    def _corners(self, spots):
        return [dict(zip(("lat", "lon"), self.to_global(spot), strict=True)) for spot in spots]

    def _write_terrain(self, path):
        import rasterio

        centres_m = np.arange(-_TERRAIN_REACH_M, _TERRAIN_REACH_M + 1.0, _TERRAIN_CELL_M)
        heights_m = self.level_amsl_m + self.ground_m(*np.meshgrid(centres_m, -centres_m))
        edge_m = _TERRAIN_REACH_M + _TERRAIN_CELL_M / 2
        top, left = self.to_global((-edge_m, edge_m))
        wide, tall = (_TERRAIN_CELL_M / m for m in (self._east_m_per_deg, self._north_m_per_deg))
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            width=len(centres_m),
            height=len(centres_m),
            count=1,
            dtype="float32",
            crs="EPSG:4326",
            transform=rasterio.Affine(wide, 0, left, 0, -tall, top),
        ) as file:
            file.write(heights_m.astype("float32"), 1)
        return path
