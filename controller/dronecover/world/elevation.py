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
from dronecover.world.archives import open_gzip, open_zip
from dronecover.world.terrain import FOOT_M, HeightUnit, TerrainSource, Unit

Heights = NDArray[np.float32]
Degrees = NDArray[np.float64]

# Files mark voids with numbers such as -32768 or -9999, and do not always say so.
_LOWEST_M, _HIGHEST_M = -500.0, 9000.0
_TILE_SIDES = {2 * side * side: side for side in (1201, 3601)}
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNITS_M: dict[Unit, float] = {"m": 1.0, "ft": FOOT_M}
_UNIT_TAGS = ("unit", "units", "vertical_unit", "vertical_units", "z_unit", "z_units")
_LARGEST_TILE_BYTES = 30_000_000
_LARGEST_BLOCK_BYTES = 256_000_000


class ElevationModel(NamedTuple):
    """A grid of heights. Sample (row, column) lies at the pixel `column + row * 1j`."""

    rows: range
    columns: range
    to_pixels: Callable[[Degrees, Degrees], NDArray[np.complex128]]
    """From latitudes and longitudes."""
    read: Callable[[range, range], Heights]
    """Metres above sea level at some rows and columns; NaN where there is none."""
    units: tuple[HeightUnit, ...]
    block: tuple[int, int] = (1, 1)
    """So many rows and columns are unpacked together."""


@contextmanager
def open_model(path: Path, source: TerrainSource) -> Iterator[ElevationModel]:
    """One of the source's files. Raises `InputError`, also for a fault that shows in reading."""
    with ExitStack() as stack:
        with _explained(path):
            model = _open(path, source, stack)

        def read(rows: range, columns: range) -> Heights:
            with _explained(path):
                return model.read(rows, columns)

        yield model._replace(read=read)


def _open(path: Path, source: TerrainSource, stack: ExitStack) -> ElevationModel:
    if not path.is_file():
        raise InputError(f"{path}: there is no such terrain file")
    with path.open("rb") as file:
        start = file.read(4)
    if ".hgt" in path.name.lower() or start.startswith(b"PK"):
        return _tiles(path, source)
    if start in _TIFF_STARTS:
        return stack.enter_context(_geotiff(path, source))
    raise InputError(f"{path}: terrain must be an SRTM tile (.hgt, .hgt.zip) or a GeoTIFF")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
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
        if size > _LARGEST_TILE_BYTES:
            raise InputError(
                f"{path}: it is over {_LARGEST_TILE_BYTES // 10**6} MB, more than any SRTM tile"
            )
        if name.lower().endswith(".gz"):
            data = raw.read()
            size = int.from_bytes(data[-4:], "little")
            file = stack.enter_context(open_gzip(data))
        elif not name.lower().endswith(".hgt"):
            archive = stack.enter_context(open_zip(raw.read()))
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


def _tiles(path: Path, source: TerrainSource) -> ElevationModel:
    """The named tile, with those of its eight neighbours that lie in the same folder."""
    with _open_tile(path) as tile:
        found, cells = _TILE_NAME.search(tile.name), tile.side - 1
    if found is None:
        raise InputError(f"{path}: only its name says where an SRTM tile lies, as in N42E001.hgt")
    south = int(found[2]) * (1 if found[1] in "Nn" else -1)
    west = int(found[4]) * (1 if found[3] in "Ee" else -1)
    unit = HeightUnit(source.unit, "given") if source.unit else HeightUnit("m", "stated")

    def to_pixels(lats: Degrees, lons: Degrees) -> NDArray[np.complex128]:
        return cells * ((lons - west + 180) % 360 - 180 + 1j * (south + 1 - lats))

    def neighbour(down: int, right: int) -> Path | None:
        lat, lon = south - down, (west + right + 180) % 360 - 180
        name = f"{'NS'[lat < 0]}{abs(lat):02}{'EW'[lon < 0]}{abs(lon):03}"
        name = name.lower() if found[0].islower() else name
        other = path.with_name(path.name.replace(found[0], name))
        if down == right == 0:
            return path
        # One that the source names is read in its own right.
        return other if other not in source.files and other.is_file() else None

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
        return _without_voids(heights * np.float32(_UNITS_M[unit.unit]))

    around = range(-cells, 2 * cells + 1)
    return ElevationModel(around, around, to_pixels, read, (unit,))


def _lines(path: Path, side: int) -> Iterator[bytes]:
    """Row by row, so that a tile is never in memory; to the end, so that its checksum is tested."""
    with _open_tile(path) as tile:
        if tile.side != side:
            raise InputError(f"{path}: this neighbouring tile has {tile.side} rows, not {side}")
        for _ in range(side):
            if len(line := tile.file.read(2 * side)) < 2 * side:
                raise InputError(f"{path}: this tile is cut off")
            yield line
        if tile.file.read(1):
            raise InputError(f"{path}: it unpacks to more than the {side} rows of an SRTM tile")


@contextmanager
def _geotiff(path: Path, source: TerrainSource) -> Iterator[ElevationModel]:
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
        _check_block(path, file)
        unit = _height_unit(path, file, source)
        unit_m = _UNITS_M[unit.unit]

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

        rows, columns = range(file.height), range(file.width)
        yield ElevationModel(rows, columns, to_pixels, read, (unit,), file.block_shapes[0])


def _check_block(path: Path, file: Any) -> None:
    bands = file.count if file.profile.get("interleave") == "pixel" else 1
    size = math.prod(file.block_shapes[0]) * bands * np.dtype(file.dtypes[0]).itemsize
    if size > _LARGEST_BLOCK_BYTES:
        raise InputError(
            f"{path}: it is stored in blocks of {size // 10**6:,} MB, and the most is "
            f"{_LARGEST_BLOCK_BYTES // 10**6} MB; save it again with gdal_translate -co TILED=YES"
        )


def _height_unit(path: Path, file: Any, source: TerrainSource) -> HeightUnit:
    """Metres are assumed only of a file in which nothing speaks of another unit."""
    if source.unit:
        return HeightUnit(source.unit, "given")
    vertical = re.search(r'VERT_CS\[.*?UNIT\["([^"]*)"', file.crs.to_wkt())
    labels = [label for label in (file.units[0], vertical and vertical[1]) if label]
    if source.is_from_old_log:
        return HeightUnit("ft" if labels and _unit_named(labels[0]) == "ft" else "m", "assumed")
    tags = file.tags() | file.tags(1)
    labels += [text for key, text in tags.items() if key.lower() in _UNIT_TAGS and text]
    units = set(map(_unit_named, labels))
    if len(units) == 1 and (unit := units.pop()):
        return HeightUnit(unit, "stated")
    if labels:
        doubt = "its heights are labelled " + " and ".join(f"{label!r:.40}" for label in labels)
    elif file.crs.is_projected and file.crs.linear_units_factor[1] != 1:
        doubt = f"its grid's unit is the {file.crs.linear_units:.40}, and its heights name none"
    else:
        return HeightUnit("m", "assumed")
    raise InputError(
        f'{path}: {doubt}; say whether they are feet or metres with unit = "ft" or "m" in '
        "[terrain], which init writes for --terrain-unit"
    )


def _unit_named(label: str) -> Unit | None:
    if re.search(r"f(oo|ee)t|(?<![a-z])(us)?ft", label, re.IGNORECASE):
        return "ft"
    return "m" if re.match(r"\s*(m|met(re|er)s?)\b", label, re.IGNORECASE) else None
