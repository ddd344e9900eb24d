"""Redraws the user's GeoTIFF or MBTiles in the site's frame, as the map's background.

One picture shows the surroundings, and sharper ones follow the site itself, so that a long barrier
gets detail where it runs and the page stays small however large the file is.
"""

import math
import sqlite3
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise, product
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import rasterio
from numpy.typing import NDArray
from PIL import Image
from pyproj import Transformer, network
from pyproj.exceptions import ProjError
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import CRSError, RasterioError
from rasterio.windows import Window

from dronecover.errors import InputError
from dronecover.maps.picture import MOST_PIXELS_READ, Pixels, Square, UnusableError, picture_data
from dronecover.maps.tiles import TileFile, TileSource, open_tiles
from dronecover.world.frame import Frame, Spot

_SIDE_PX = 1024
_MOST_DETAILS = 20
_SURROUNDINGS_M, _NEAR_SITE_M = 300.0, 60.0
_MOST_BLOCK_BYTES = 256 << 20
# Between this many lines each way, any projection is straight to well within a pixel.
_MESH_LINES = 9
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# Files beside the picture are not read, because such a file may name an address on the network.
_ONLY_THIS_FILE = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_CACHEMAX": 64 << 20,
}


class _Source(Protocol):
    """A picture file that knows where it lies."""

    size: tuple[int, int]

    def locate(self, spots: Sequence[Spot]) -> Pixels:
        """Each spot's column and row in the file."""

    def read(self, first: Pixels, extent: Pixels, size: tuple[int, int]) -> Image.Image:
        """A window of it, at this size. What the file does not know is clear."""


def _is_tiff(path: Path) -> bool:
    if not path.is_file():
        raise UnusableError("it is not a file" if path.exists() else "there is no such file")
    with path.open("rb") as file:
        start = file.read(16)
    if not start.startswith((*_TIFF_STARTS, b"SQLite format 3\0")):
        raise UnusableError("it is neither a GeoTIFF nor MBTiles")
    return start.startswith(_TIFF_STARTS)


def _check(dataset: Any) -> None:
    if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
        raise UnusableError("it refers to another file for its overviews")
    if dataset.crs is None or dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise UnusableError("it does not say where on earth it lies; export it as a GeoTIFF")
    if dataset.dtypes[0].startswith("complex"):
        raise UnusableError("it holds complex numbers, not a picture")
    pixel_bytes = dataset.count * np.dtype(dataset.dtypes[0]).itemsize
    if math.prod(dataset.block_shapes[0]) * pixel_bytes > _MOST_BLOCK_BYTES:
        raise UnusableError(
            f"it is stored in blocks of over {_MOST_BLOCK_BYTES >> 20} MB; "
            "rewrite it with gdal_translate -of COG"
        )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        with rasterio.Env(**_ONLY_THIS_FILE), warnings.catch_warnings(action="ignore"):
            if _is_tiff(path):
                with rasterio.open(path.resolve(), driver="GTiff") as dataset:
                    _check(dataset)
                    yield dataset
            else:
                with open_tiles(path) as tiles:
                    yield tiles
    except UnusableError as error:
        cause = str(error)
    except (ProjError, CRSError):
        cause = "its coordinate system cannot be related to latitude and longitude"
    except (RasterioError, CPLE_BaseError, sqlite3.Error) as error:
        cause = f"it is damaged or incomplete ({error.__cause__ or error})"
    except MemoryError:
        cause = "there is not enough memory to read it"
    except OSError as error:
        cause = error.strerror or str(error)
    else:
        return
    raise InputError(f"{path}: cannot be the map's background: {cause}")


def check_background(path: Path) -> None:
    """Raise `InputError` for what is plain without reading the picture itself."""
    with _opened(path):
        pass


class _TiffSource:
    def __init__(self, dataset: Any, frame: Frame) -> None:
        self._dataset, self._frame = dataset, frame
        self.size = (dataset.width, dataset.height)
        self._to_crs = Transformer.from_crs("EPSG:4326", dataset.crs.to_wkt(), always_xy=True)
        roles, colours = dataset.colorinterp, (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
        self._bands = [1, 2, 3] if dataset.count >= 3 else [1]
        if all(colour in roles for colour in colours):
            self._bands = [roles.index(colour) + 1 for colour in colours]
        self._has_palette = roles[0] == ColorInterp.palette
        self._black_and_white: tuple[float, float] | None = None

    def locate(self, spots: Sequence[Spot]) -> Pixels:
        lat_deg, lon_deg = np.array([self._frame.to_global(*spot) for spot in spots]).T
        x, y = self._to_crs.transform(lon_deg, lat_deg)
        if self._dataset.crs.is_geographic:  # A file may count longitude on past 180°.
            middle = (self._dataset.bounds.left + self._dataset.bounds.right) / 2
            x = x + 360 * np.round((middle - x) / 360)
        a, b, c, d, e, f = (~self._dataset.transform)[:6]
        return np.column_stack([a * x + b * y + c, d * x + e * y + f])

    def read(self, first: Pixels, extent: Pixels, size: tuple[int, int]) -> Image.Image:
        dataset, window, (width, height) = self._dataset, Window(*first, *extent), size
        pixels = window.width * window.height
        coarsest = max(dataset.overviews(1), default=1)
        if pixels / coarsest**2 > MOST_PIXELS_READ:
            raise UnusableError(
                f"it has {pixels / 1e6:,.0f} megapixels around the site, and without overviews the "
                f"limit is {MOST_PIXELS_READ / 1e6:,.0f}; add them with gdaladdo"
            )
        how = Resampling.nearest if self._has_palette else Resampling.average
        shape = (len(self._bands), height, width)
        values = dataset.read(self._bands, window=window, out_shape=shape, resampling=how)
        # A black no-data value must not punch holes where only one colour is zero.
        opacity = dataset.read_masks(self._bands, window=window, out_shape=shape).max(axis=0)
        opacity[~np.isfinite(values).all(axis=0)] = 0
        image = Image.fromarray(self._colours(values, opacity > 0))
        image.putalpha(Image.fromarray(opacity))
        return image

    def _colours(self, values: NDArray[Any], is_known: NDArray[np.bool_]) -> NDArray[np.uint8]:
        if self._has_palette:
            palette = np.zeros((1 << 16, 3), np.uint8)
            for number, colour in self._dataset.colormap(1).items():
                palette[number] = colour[:3]
            return np.asarray(palette[values[0]])
        if values.dtype != np.uint8:
            # The first picture sets the contrast for all, so that their edges do not show.
            if self._black_and_white is None and is_known.any():
                self._black_and_white = tuple(np.percentile(values[:, is_known], [1, 99]))
            black, white = self._black_and_white or (0.0, 1.0)
            values = np.nan_to_num((values - black) * (255 / (white - black or 1))).clip(0, 255)
        return np.broadcast_to(values, (3, *values.shape[1:])).transpose(1, 2, 0).astype(np.uint8)


def _pixel_m(source: _Source, spot: Spot) -> float:
    here, east, north = source.locate([spot, (spot[0] + 1, spot[1]), (spot[0], spot[1] + 1)])
    return 1 / max(math.dist(here, east), math.dist(here, north))


def _draw(source: _Source, square: Square) -> Image.Image | None:
    """None if the file has nothing there."""
    shares = np.linspace(0, 1, _MESH_LINES).tolist()
    spots = [
        (square.west_m + right * square.side_m, square.north_m - down * square.side_m)
        for down, right in product(shares, shares)
    ]
    mesh = source.locate(spots)
    if not np.isfinite(mesh).all():
        return None
    size = np.array(source.size)
    first = np.floor(mesh.min(axis=0) - 2).clip(0, size)
    extent = np.ceil(mesh.max(axis=0) + 2).clip(0, size) - first
    if not extent.all():
        return None
    shrink = max(1.0, math.dist(mesh[0], mesh[_MESH_LINES - 1]) / _SIDE_PX)
    read_size = np.ceil(extent / shrink).clip(1, 2 * _SIDE_PX)
    part = source.read(first, extent, (int(read_size[0]), int(read_size[1])))
    image = _warped(part, (mesh - first) * read_size / extent)
    return image if image.getbbox() else None


def _warped(part: Image.Image, mesh: Pixels) -> Image.Image:
    """`mesh` holds, row by row, where the result's grid lines cross in `part`."""
    at, step = mesh.reshape(_MESH_LINES, _MESH_LINES, 2), _SIDE_PX // (_MESH_LINES - 1)
    cells = [
        (
            (x * step, y * step, (x + 1) * step, (y + 1) * step),
            (*at[y, x], *at[y + 1, x], *at[y + 1, x + 1], *at[y, x + 1]),
        )
        for y, x in product(range(_MESH_LINES - 1), repeat=2)
    ]
    size = (_SIDE_PX, _SIDE_PX)
    return part.transform(size, Image.Transform.MESH, cells, Image.Resampling.BILINEAR)


def _squares_along(spots: Sequence[Spot], side_m: float) -> list[Square]:
    points = [np.array(spots[:1])]
    for start, end in pairwise(spots):
        points.append(np.linspace(start, end, 2 + int(4 * math.dist(start, end) / side_m)))
    along, reach_m = np.concatenate(points), min(_NEAR_SITE_M, side_m)
    corner = along.min(axis=0) - reach_m
    near = np.concatenate([along + shift for shift in product((-reach_m, 0, reach_m), repeat=2)])
    cells = np.unique(np.floor((near - corner) / side_m).clip(0), axis=0)
    return [
        Square(west_m, south_m, side_m) for west_m, south_m in (corner + cells * side_m).tolist()
    ]


def _details(spots: Sequence[Spot], whole: Square, pixel_m: float) -> list[Square]:
    """The sharpest squares that cover the line through `spots`, and are few enough."""
    best: list[Square] = []
    side_m = whole.side_m / 2
    while side_m * math.sqrt(2) > pixel_m * _SIDE_PX:
        if len(squares := _squares_along(spots, side_m)) > _MOST_DETAILS:
            break
        best, side_m = squares, side_m / math.sqrt(2)
    return best


def background_pictures(path: Path, frame: Frame, spots: Sequence[Spot]) -> list[dict[str, Any]]:
    """The surroundings coarsely, and then in detail what lies along the line through `spots`."""
    whole = Square.around(spots, _SURROUNDINGS_M, growth=2.0)
    corners = list(product((whole.west_m, whole.east_m), (whole.south_m, whole.north_m)))
    with _opened(path) as file:
        is_tiled = isinstance(file, TileFile)
        source: _Source = TileSource(file, frame, corners) if is_tiled else _TiffSource(file, frame)
        if (overview := _draw(source, whole)) is None:
            lat_deg, lon_deg = frame.to_global(*spots[0])
            raise UnusableError(f"it shows nothing near the site ({lat_deg:.4f}, {lon_deg:.4f})")
        pictures = [picture_data(overview, whole, "background")]
        for square in _details(spots, whole, _pixel_m(source, spots[0])):
            if (image := _draw(source, square)) is not None:
                pictures.append(picture_data(image, square, "background"))
        return pictures
