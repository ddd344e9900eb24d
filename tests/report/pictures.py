"""Backgrounds with a mark at a known place, and ways to find it again without `Frame`."""

import base64
import io
import math
import sqlite3
from contextlib import closing

import numpy as np
import rasterio
from geographiclib.geodesic import Geodesic
from PIL import Image
from pyproj import Transformer
from rasterio.transform import Affine

GREEN, MAGENTA = (40, 160, 60), (250, 20, 240)
HALF_WORLD_M = math.pi * 6_378_137


def lat_lon(origin, east_m, north_m):
    bearing_deg = math.degrees(math.atan2(east_m, north_m))
    end = Geodesic.WGS84.Direct(*origin, bearing_deg, math.hypot(east_m, north_m))
    return end["lat2"], end["lon2"]


def point(origin, east_m, north_m):
    return dict(zip(("lat", "lon"), lat_lon(origin, east_m, north_m), strict=True))


def marked(size, column, row, radius=6):
    """Bands, rows and columns: green, with a magenta disc."""
    rows, columns = np.mgrid[:size, :size] + 0.5
    is_mark = np.hypot(columns - column, rows - row) < radius
    return np.where(is_mark, np.array(MAGENTA)[:, None, None], np.array(GREEN)[:, None, None])


def write_geotiff(path, mark, crs="EPSG:3857", pixel=1.0, turn_deg=0, size=400, **options):
    """The mark lies off the middle, so that a mirrored picture would be noticed."""
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(mark[1], mark[0])
    column, row = size * 0.3, size * 0.4
    cos, sin = pixel * math.cos(math.radians(turn_deg)), pixel * math.sin(math.radians(turn_deg))
    transform = Affine(
        cos, sin, x - cos * column - sin * row, sin, -cos, y - sin * column + cos * row
    )
    bands = options.pop("bands", lambda rgb: rgb.astype(np.uint8))(marked(size, column, row))
    palette = options.pop("palette", None)
    shape = {"count": len(bands), "width": size, "height": size, "dtype": bands.dtype}
    with rasterio.open(
        path, "w", "GTiff", crs=crs, transform=transform, **shape, **options
    ) as file:
        file.write(bands)
        if palette:
            file.write_colormap(1, palette)
    return path


def write_mbtiles(path, mark, zoom=17, kind="PNG", tile_data=None):
    """Nine tiles around the mark, with rows counted from the south as the format has them."""
    to_web = Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True)
    x, y = (
        (v + HALF_WORLD_M) / (2 * HALF_WORLD_M) * 2**zoom for v in to_web.transform(*mark[::-1])
    )
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("CREATE TABLE metadata (name text, value text)")
        file.execute("INSERT INTO metadata VALUES ('name', 'test'), ('format', ?)", [kind.lower()])
        file.execute(
            "CREATE TABLE tiles (zoom_level int, tile_column int, tile_row int, tile_data blob)"
        )
        for column in range(int(x) - 1, int(x) + 2):
            for row in range(int(y) - 1, int(y) + 2):
                bands, packed = marked(256, (x - column) * 256, (row + 1 - y) * 256), io.BytesIO()
                Image.fromarray(bands.transpose(1, 2, 0).astype(np.uint8)).save(packed, kind)
                tile = (zoom, column, row, tile_data or packed.getvalue())
                file.execute("INSERT INTO tiles VALUES (?, ?, ?, ?)", tile)
    return path


def write_hill(path, origin, top=(150, 100), height_m=60, side_m=3000):
    """A round hill on a plain 500 m above the sea."""
    crs = f"+proj=aeqd +lat_0={origin[0]} +lon_0={origin[1]} +datum=WGS84"
    middles_m = np.arange(-side_m / 2 + 5, side_m / 2, 10)
    east_m, north_m = np.meshgrid(middles_m, middles_m[::-1])
    amsl_m = 500 + height_m * np.exp(-((east_m - top[0]) ** 2 + (north_m - top[1]) ** 2) / 200**2)
    shape = {"count": 1, "width": len(middles_m), "height": len(middles_m), "dtype": "float32"}
    transform = Affine(10, 0, -side_m / 2, 0, -10, side_m / 2)
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **shape) as file:
        file.write(amsl_m.astype("float32"), 1)
    return path


def pixels(picture):
    packed = base64.b64decode(picture["url"].removeprefix("data:image/webp;base64,"))
    return np.asarray(Image.open(io.BytesIO(packed)).convert("RGBA")).astype(int)


def find_mark(image):
    """The middle of the mark, as column and row; None if it is not there."""
    rows, columns = np.nonzero((image[..., 0] > 200) & (image[..., 2] > 190) & (image[..., 1] < 90))
    return (columns.mean() + 0.5, rows.mean() + 0.5) if len(rows) else None


def marked_spots(pictures):
    """East and north of the mark, in each picture that shows it."""
    spots = []
    for picture in pictures:
        image = pixels(picture)
        if found := find_mark(image * (image[..., 3:] > 200)):
            scale_m = (picture["east"] - picture["west"]) / len(image)
            spots.append(
                (picture["west"] + found[0] * scale_m, picture["north"] - found[1] * scale_m)
            )
    return spots
