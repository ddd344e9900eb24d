"""Reads an MBTiles file as one picture of the world.

Only its tiles are believed. The zoom levels and bounds in its metadata are often wrong, and one
level may cover other ground than the next.
"""

import math
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from dronecover.maps.picture import MOST_PIXELS_READ, Pixels, UnusableError
from dronecover.world.frame import Frame, Spot

_FINEST_ZOOM = 30
_FORMATS = ("PNG", "JPEG", "WEBP")
_MOST_TILE_SIDE_PX = 4096
_MOST_TILE_BYTES = 64 << 20
_LONGEST_SEARCH_S = 2.0
_STEPS_PER_CHECK = 50
_WITHIN = (
    "FROM tiles WHERE zoom_level = ? AND tile_column BETWEEN ? AND ? AND tile_row BETWEEN ? AND ?"
)


class _Block(NamedTuple):
    """A rectangle of tiles, with rows counted from the south as the format has them."""

    zoom: int
    west: int
    east: int
    south: int
    north: int

    @classmethod
    def over(cls, zoom: int, first: Pixels, last: Pixels) -> "_Block":
        """The corners are shares of the world, from its north-west."""
        (west, top), (east, bottom) = (np.floor(each * 2**zoom).tolist() for each in (first, last))
        return cls(zoom, int(west), int(east), 2**zoom - 1 - int(bottom), 2**zoom - 1 - int(top))

    @property
    def size(self) -> int:
        return (self.east - self.west + 1) * (self.north - self.south + 1)


class TileFile:
    """Its table of tiles may be a view that never ends, so every search has a limit."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._since_s = database, 0.0
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _MOST_TILE_BYTES)
        database.set_progress_handler(self._is_overdue, _STEPS_PER_CHECK)

    def _is_overdue(self) -> bool:
        return time.thread_time() - self._since_s > _LONGEST_SEARCH_S

    def rows(self, query: str, *values: int) -> Iterator[Any]:
        try:
            self._since_s = time.thread_time()
            for row in self._database.execute(query, values):
                yield row
                self._since_s = time.thread_time()
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_INTERRUPT:
                cause = f"finding a tile takes over {_LONGEST_SEARCH_S:g} s; index its tiles"
                raise UnusableError(cause) from None
            if error.sqlite_errorcode == sqlite3.SQLITE_TOOBIG:
                raise UnusableError(f"it has a tile of over {_MOST_TILE_BYTES >> 20} MB") from None
            raise

    def sample(self, block: _Block) -> Image.Image | None:
        """Any one of its tiles, not yet decoded."""
        found = next(self.rows(f"SELECT tile_data {_WITHIN} LIMIT 1", *block), None)
        return None if found is None else _opened_tile(found[0])


@contextmanager
def open_tiles(path: Path) -> Iterator[TileFile]:
    address = f"{path.resolve().as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        file = TileFile(database)
        if (first := next(file.rows("SELECT tile_data FROM tiles LIMIT 1"), None)) is None:
            raise UnusableError("it holds no tile")
        _opened_tile(first[0])
        if path.suffix.lower() != ".mbtiles":
            raise UnusableError("the name of an MBTiles file must end in .mbtiles")
        yield file


def _opened_tile(content: object) -> Image.Image:
    if not (isinstance(content, bytes) and content.startswith((b"\x89PNG", b"\xff\xd8", b"RIFF"))):
        raise UnusableError("its tiles are not PNG, JPEG or WebP; vector tiles cannot be drawn")
    too_large = UnusableError(f"it has a tile of over {_MOST_TILE_SIDE_PX:,} pixels a side")
    with _damage_named():
        try:
            tile = Image.open(BytesIO(content), formats=_FORMATS)
        except Image.DecompressionBombError:
            raise too_large from None
    if max(tile.size) > _MOST_TILE_SIDE_PX:
        raise too_large
    return tile


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (OSError, SyntaxError, ValueError, EOFError):  # Pillow raises any of these
        raise UnusableError("it is damaged or incomplete (a tile cannot be decoded)") from None


class TileSource:
    """Its pixels are those of the finest level that has a tile around the site."""

    def __init__(self, file: TileFile, frame: Frame, corners: Sequence[Spot]) -> None:
        self._file, self._frame = file, frame
        self._middle_lon_deg = frame.to_global(*corners[0])[1]
        shares = self._shares(corners)
        around = shares.min(axis=0), shares.max(axis=0)
        samples = ((z, file.sample(_Block.over(z, *around))) for z in range(_FINEST_ZOOM + 1))
        self._tile_px = {zoom: tile.width for zoom, tile in samples if tile is not None}
        world_px = max((side << zoom for zoom, side in self._tile_px.items()), default=1)
        self.size = (world_px, world_px)

    def _shares(self, spots: Sequence[Spot]) -> Pixels:
        """How far across and down the Web Mercator square each spot is."""
        lat_deg, lon_deg = np.array([self._frame.to_global(*spot) for spot in spots]).T
        lon_deg += 360 * np.round((self._middle_lon_deg - lon_deg) / 360)
        down = 0.5 - np.arcsinh(np.tan(np.radians(lat_deg))) / math.tau
        return np.column_stack([lon_deg / 360 + 0.5, down])

    def locate(self, spots: Sequence[Spot]) -> Pixels:
        return self._shares(spots) * self.size

    def read(self, first: Pixels, extent: Pixels, size: tuple[int, int]) -> Image.Image:
        """From the level that suits the size. Coarser ones fill in where it has no tile."""
        first, extent = first / self.size, extent / self.size
        image, scale = Image.new("RGBA", size), size / extent
        for block in reversed(self._blocks(first, first + extent, scale[0])):
            query = f"SELECT tile_column, tile_row, tile_data {_WITHIN} LIMIT ?"
            for column, row, content in self._file.rows(query, *block, block.size):
                corner = np.array([int(column), 2**block.zoom - 1 - int(row)]) / 2**block.zoom
                _paste(
                    image, _opened_tile(content), (corner - first) * scale, scale / 2**block.zoom
                )
        return image

    def _blocks(self, first: Pixels, last: Pixels, world_px: float) -> list[_Block]:
        """The levels to draw, the finest first."""
        sharp = [zoom for zoom, side in self._tile_px.items() if side << zoom >= world_px]
        blocks = (_Block.over(zoom, first, last) for zoom in sharp)
        finest = next((block.zoom for block in blocks if self._count(block)), _FINEST_ZOOM)
        chosen = []
        for zoom in sorted((each for each in self._tile_px if each <= finest), reverse=True):
            chosen.append(block := _Block.over(zoom, first, last))
            if self._count(block) >= block.size:
                break
        return chosen

    def _count(self, block: _Block) -> int:
        most = MOST_PIXELS_READ // self._tile_px[block.zoom] ** 2
        query = f"SELECT count(*) FROM (SELECT 1 {_WITHIN} LIMIT ?)"
        (number,) = next(self._file.rows(query, *block, most + 1))
        if number > most:
            raise UnusableError(
                f"its coarsest tiles of the site have over {MOST_PIXELS_READ / 1e6:,.0f} "
                "megapixels; add coarser levels with gdaladdo"
            )
        return int(number)


def _paste(image: Image.Image, tile: Image.Image, corner: Pixels, side: Pixels) -> None:
    """The tile's corner and sides are in the image's pixels, and may reach far beyond it."""
    first, last = (np.round(each).clip(0, image.size) for each in (corner, corner + side))
    if not (last > first).all():
        return
    part = (np.array([first, last]) - corner) / side
    left, top, right, bottom = (part.clip(0, 1) * tile.size).ravel().tolist()
    width, height = (last - first).astype(int).tolist()
    with _damage_named():
        tile = tile.convert("RGBA")
    tile = tile.resize((width, height), Image.Resampling.BILINEAR, (left, top, right, bottom))
    image.paste(tile, (int(first[0]), int(first[1])))
