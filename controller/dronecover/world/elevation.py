"""Reads part of an elevation model: SRTM tiles, or a GeoTIFF in any coordinate system."""

import gzip
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dronecover.errors import InputError

Heights = NDArray[np.float32]
Degrees = NDArray[np.float64]

# Files mark voids with numbers such as -32768 or -9999, and do not always say so.
_LOWEST_M, _HIGHEST_M = -500.0, 9000.0
_TILE_SIDES = {2 * side * side: side for side in (1201, 3601)}
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_FOOT_M = 0.3048


class ElevationModel(NamedTuple):
    """A grid of heights. Sample (row, column) lies at the pixel `column + row * 1j`."""

    rows: range
    columns: range
    to_pixels: Callable[[Degrees, Degrees], NDArray[np.complex128]]
    """From latitudes and longitudes."""
    read: Callable[[range, range], Heights]
    """Metres above sea level at some rows and columns; NaN where there is none."""


@contextmanager
def open_model(path: Path) -> Iterator[ElevationModel]:
    """Raises `InputError`, also for a fault that shows only while it is read."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such terrain file")
        with path.open("rb") as file:
            start = file.read(4)
        if ".hgt" in path.name.lower() or start.startswith(b"PK"):
            yield _tiles(path)
        elif start in _TIFF_STARTS:
            with _geotiff(path) as model:
                yield model
        else:
            raise InputError(f"{path}: terrain must be an SRTM tile (.hgt, .hgt.zip) or a GeoTIFF")
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error.__cause__ or error
        raise InputError(f"{path}: cannot read the terrain: {cause}") from None


def _without_voids(heights: Heights) -> Heights:
    heights[(heights < _LOWEST_M) | (heights > _HIGHEST_M)] = np.nan
    return heights


class _Tile(NamedTuple):
    file: IO[bytes] | gzip.GzipFile
    name: str
    side: int


@contextmanager
def _open_tile(path: Path) -> Iterator[_Tile]:
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        file: IO[bytes] | gzip.GzipFile = raw
        name, size = path.name, path.stat().st_size
        if name.lower().endswith(".gz"):
            raw.seek(-4, 2)
            size = int.from_bytes(raw.read(), "little")
            file = stack.enter_context(gzip.open(path))
        elif not name.lower().endswith(".hgt"):
            archive = stack.enter_context(zipfile.ZipFile(raw))
            # An archive made on a Mac holds a hidden twin of each file.
            members = [
                member
                for member in archive.infolist()
                if re.search(r"(^|/)[^./][^/]*\.hgt$", member.filename, re.IGNORECASE)
            ]
            if len(members) != 1:
                raise InputError(f"{path}: it holds {len(members)} .hgt files, not one; unpack it")
            name, size = f"{Path(members[0].filename).name} {name}", members[0].file_size
            file = stack.enter_context(archive.open(members[0]))
        if size not in _TILE_SIDES:
            raise InputError(
                f"{path}: {size:,} bytes are not a whole SRTM tile, "
                "which has 1201 or 3601 rows of as many 2-byte heights"
            )
        yield _Tile(file, name, _TILE_SIDES[size])


def _tiles(path: Path) -> ElevationModel:
    """The named tile, with those of its eight neighbours that lie in the same folder."""
    with _open_tile(path) as tile:
        found, cells = _TILE_NAME.search(tile.name), tile.side - 1
    if found is None:
        raise InputError(f"{path}: only its name says where an SRTM tile lies, as in N42E001.hgt")
    south = int(found[2]) * (1 if found[1] in "Nn" else -1)
    west = int(found[4]) * (1 if found[3] in "Ee" else -1)

    def to_pixels(lats: Degrees, lons: Degrees) -> NDArray[np.complex128]:
        return cells * ((lons - west + 180) % 360 - 180 + 1j * (south + 1 - lats))

    def neighbour(down: int, right: int) -> Path | None:
        lat, lon = south - down, (west + right + 180) % 360 - 180
        name = f"{'NS'[lat < 0]}{abs(lat):02}{'EW'[lon < 0]}{abs(lon):03}"
        name = name.lower() if found[0].islower() else name
        other = path.with_name(path.name.replace(found[0], name))
        return other if other.is_file() and (other != path or down == right == 0) else None

    def read(rows: range, columns: range) -> Heights:
        heights = np.full((len(rows), len(columns)), np.nan, np.float32)
        for down, right in ((down, right) for down in (-1, 0, 1) for right in (-1, 0, 1)):
            top, left = down * cells, right * cells
            its_rows = range(max(rows.start, top), min(rows.stop, top + cells + 1))
            first, end = max(columns.start, left), min(columns.stop, left + cells + 1)
            if its_rows and first < end and (other := neighbour(down, right)):
                for row, line in enumerate(_lines(other, cells + 1), top):
                    if row in its_rows:
                        part = np.frombuffer(line, ">i2")[first - left : end - left]
                        heights[row - rows.start, first - columns.start : end - columns.start] = (
                            part
                        )
        return _without_voids(heights)

    around = range(-cells, 2 * cells + 1)
    return ElevationModel(around, around, to_pixels, read)


def _lines(path: Path, side: int) -> Iterator[bytes]:
    """Row by row, so that a tile is never in memory; to the end, so that its checksum is tested."""
    with _open_tile(path) as tile:
        if tile.side != side:
            raise InputError(f"{path}: this neighbouring tile has {tile.side} rows, not {side}")
        while line := tile.file.read(2 * side):
            yield line


@contextmanager
def _geotiff(path: Path) -> Iterator[ElevationModel]:
    import rasterio
    from rasterio.warp import transform

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=8_000_000, PROJ_NETWORK="OFF"))
        file = stack.enter_context(rasterio.open(path.absolute(), driver="GTiff"))
        crs = file.crs
        if not crs or not (crs.is_geographic or crs.is_projected) or file.transform.is_identity:
            raise InputError(f"{path}: it does not say where it lies: it has no coordinate system")
        if file.count >= 3 and file.dtypes[0] == "uint8":
            raise InputError(f"{path}: it is a picture in colours, not a grid of heights")
        unit_m = _unit_m(file)

        def to_pixels(lats: Degrees, lons: Degrees) -> NDArray[np.complex128]:
            try:
                xs, ys = map(np.array, transform("EPSG:4326", crs, lons, lats))
            except Exception:  # GDAL's error classes are not public.
                return np.full(len(lats), complex(math.nan))
            if crs.is_geographic:
                middle = (file.bounds.left + file.bounds.right) / 2
                xs = middle + (xs - middle + 180) % 360 - 180
            a, b, c, d, e, f = (~file.transform)[:6]
            return np.asarray(a * xs + b * ys + c - 0.5 + 1j * (d * xs + e * ys + f - 0.5))

        def read(rows: range, columns: range) -> Heights:
            window = ((rows.start, rows.stop), (columns.start, columns.stop))
            values = file.read(1, window=window, masked=True).astype(np.float32).filled(np.nan)
            return _without_voids((values * file.scales[0] + file.offsets[0]) * unit_m)

        yield ElevationModel(range(file.height), range(file.width), to_pixels, read)


def _unit_m(file: Any) -> float:
    """Heights are metres, unless the band or a vertical coordinate system says otherwise."""
    if unit := (file.units[0] or "").lower():
        return _FOOT_M if re.search(r"f(oo|ee)?t", unit) else 1.0
    found = re.search(r'VERT_CS\[.*?UNIT\["[^"]*",([\d.]+)', file.crs.to_wkt())
    return float(found[1]) if found else 1.0
