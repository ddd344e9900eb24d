"""Joins the tiles of a terrain into one elevation model."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dronecover.errors import InputError
from dronecover.world.elevation import Degrees, ElevationModel, Heights, open_model
from dronecover.world.terrain import TerrainSource

MOST_SAMPLES = 250_000_000
_MISFIT_CELLS = 0.05


class _Part(NamedTuple):
    """A tile, and the row and column of the whole at which its own count from."""

    model: ElevationModel
    top: int
    left: int

    def shared(self, rows: range, columns: range) -> tuple[range, range]:
        """Those of the whole's rows and columns that it has, by its own numbers."""
        return (
            _common(self.model.rows, _moved(rows, -self.top)),
            _common(self.model.columns, _moved(columns, -self.left)),
        )


def open_mosaic(
    source: TerrainSource, lats: Degrees, lons: Degrees, stack: ExitStack
) -> ElevationModel | None:
    """The source's samples among these places. None if it lies elsewhere."""
    parts: list[_Part] = []
    first: tuple[Path, np.ndarray] | None = None
    for path in dict.fromkeys(source.files):
        model = stack.enter_context(open_model(path, source))
        pixels = model.to_pixels(lats, lons)
        if not np.isfinite(pixels).all():
            continue
        rows, columns = _overlap(model.rows, pixels.imag), _overlap(model.columns, pixels.real)
        if rows and columns:
            first = first or (path, pixels)
            corner = _corner(first[1] - pixels, path, first[0])
            parts.append(_Part(model._replace(rows=rows, columns=columns), *corner))
    if not parts:
        return None
    whole = parts[0].model if len(parts) == 1 else _joined(parts)
    _check_size(source, whole, parts)
    return whole


def _corner(shifts: np.ndarray, path: Path, first: Path) -> tuple[int, int]:
    """Tiles of one grid number every place alike, but for a whole number of rows and columns."""
    top, left = round(shifts[0].imag), round(shifts[0].real)
    if abs(shifts - complex(left, top)).max() > _MISFIT_CELLS:
        raise InputError(
            f"{path}: it is not on the grid of {first}: tiles must share a coordinate system, and "
            "their cells must line up. Join them into one file with gdalwarp"
        )
    return top, left


def _joined(parts: Sequence[_Part]) -> ElevationModel:
    def read(rows: range, columns: range) -> Heights:
        heights = np.full((len(rows), len(columns)), np.nan, np.float32)
        for part in parts:
            its_rows, its_columns = part.shared(rows, columns)
            if its_rows and its_columns:
                top = its_rows.start + part.top - rows.start
                left = its_columns.start + part.left - columns.start
                patch = heights[top : top + len(its_rows), left : left + len(its_columns)]
                # Where tiles overlap and differ, the higher ground is the safer one.
                np.fmax(patch, part.model.read(its_rows, its_columns), out=patch)
        return heights

    return ElevationModel(
        _spanning([_moved(part.model.rows, part.top) for part in parts]),
        _spanning([_moved(part.model.columns, part.left) for part in parts]),
        parts[0].model.to_pixels,
        read,
        tuple(dict.fromkeys(unit for part in parts for unit in part.model.units)),
    )


def _check_size(source: TerrainSource, whole: ElevationModel, parts: Sequence[_Part]) -> None:
    unpacked = sum(
        _in_whole_blocks(model.rows, model.block[0])
        * _in_whole_blocks(model.columns, model.block[1])
        for model, _, _ in parts
    )
    samples = max(unpacked, len(whole.rows) * len(whole.columns))
    if samples > MOST_SAMPLES and not source.is_from_old_log:
        raise InputError(
            f"{source}: the ground round the site takes {samples // 10**6:,} million samples of "
            f"it, and the most is {MOST_SAMPLES // 10**6} million; make a coarser model that keeps "
            "the highest points, as with gdalwarp -r max -tr 1 1, or lower safety.max_transit_m"
        )


def _in_whole_blocks(span: range, block: int) -> int:
    return (math.ceil(span.stop / block) - span.start // block) * block


def _overlap(have: range, pixels: np.ndarray) -> range:
    return _common(have, range(math.floor(pixels.min()) - 1, math.ceil(pixels.max()) + 2))


def _common(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def _moved(span: range, by: int) -> range:
    return range(span.start + by, span.stop + by)


def _spanning(spans: Sequence[range]) -> range:
    return range(min(span.start for span in spans), max(span.stop for span in spans))
