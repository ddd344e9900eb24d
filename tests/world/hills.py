"""Made-up hilly sites, and a judge of legs that shares no geometry with the controller."""

import math
import zipfile
from itertools import pairwise

import numpy as np
import pyproj
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates

from dronecover.site.config import Config

ORIGIN = (46.5, 7.5)
_MAP = pyproj.Proj(proj="aeqd", lat_0=ORIGIN[0], lon_0=ORIGIN[1], ellps="WGS84")


def lat_lon(east_m, north_m):
    lon, lat = _MAP(east_m, north_m, inverse=True)
    return {"lat": lat, "lon": lon}


def spot_of(keys):
    return _MAP(keys["lon"], keys["lat"])


def outline(spots):
    return [lat_lon(*spot) for spot in spots]


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def site_keys(spots, *, is_area=False, **sections):
    """A site through `spots`, in metres from `ORIGIN`. The first must be (0, 0)."""
    guarded = {"area": {"polygon": outline(spots)}}
    if not is_area:
        guarded = {"barrier": {"points": outline(spots)}}
    return {"name": "hills", "camera": {"half_angle_deg": 45}} | guarded | sections


def site_config(spots, **keys):
    return Config.model_validate(site_keys(spots, **keys))


def rolling_heights(seed, side=1201, relief_m=45):
    noise = np.random.default_rng(seed).normal(size=(100, 100))
    patch = gaussian_filter(noise, 1.2, mode="wrap")
    repeats = side // 100 + 1
    return (1000 + np.tile(patch / patch.std() * relief_m, (repeats, repeats)))[
        :side, :side
    ].round()


def write_tile(folder, heights, name="N46E007.hgt"):
    data = heights.astype(">i2").tobytes()
    if name.endswith(".zip"):
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(name.removesuffix(".zip"), data)
    else:
        (folder / name).write_bytes(data)
    return folder / name


def true_up_m(heights, east_m, north_m):
    """The ground of tile N46E007 over that at `ORIGIN`."""
    lon, lat = _MAP(np.append(east_m, 0), np.append(north_m, 0), inverse=True)
    cells = len(heights) - 1
    amsl_m = map_coordinates(heights, [(47 - lat) * cells, (lon - 7) * cells], order=1)
    return amsl_m[:-1] - amsl_m[-1]


def random_line(rng, count=8, step_m=120):
    spots, bearing = [(0.0, 0.0)], rng.uniform(0, math.tau)
    for _ in range(count):
        bearing += rng.uniform(-1.2, 1.2)
        east_m, north_m = spots[-1]
        spots.append((east_m + step_m * math.sin(bearing), north_m + step_m * math.cos(bearing)))
    return spots


def random_zone(rng, centre, size_m=40):
    """A star of a polygon, seldom convex."""
    count = rng.randint(4, 9)
    corners = []
    for index in range(count):
        angle, reach_m = math.tau * (index + rng.random() / 2) / count, rng.uniform(0.3, 1) * size_m
        corners.append(
            (centre[0] + reach_m * math.cos(angle), centre[1] + reach_m * math.sin(angle))
        )
    return corners


def assert_clear(path, heights, low_m, high_m, exclusions=(), inclusion=None, margin_m=2):
    """Sample every leg each half metre."""
    for start, end in pairwise(path):
        east, north, up = np.linspace(start, end, int(2 * math.dist(start, end)) + 2).T
        over_m = up if heights is None else up - true_up_m(heights, east, north)
        assert low_m - 0.05 <= over_m.min() and over_m.max() <= high_m + 0.05, (start, end)
        points = shapely.points(east, north)
        for corners in exclusions:
            assert shapely.distance(shapely.Polygon(corners), points).min() >= margin_m - 0.01
        if inclusion:
            assert shapely.Polygon(inclusion).buffer(0.01 - margin_m).contains(points).all()
