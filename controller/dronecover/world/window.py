"""Cuts the site's window out of an elevation model, at a bounded size."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dronecover.world.elevation import ElevationModel, Heights, open_model
from dronecover.world.frame import Frame, Spot

# Between knots this far apart, the map from the frame to pixels is straight to a centimetre or so.
_KNOT_M = 500.0
# A model finer than this shows walls and cliffs, which a leg must also clear at its sides.
_FINE_CELL_M, _SIDE_ROOM_M = 10.0, 3.0
# 16 MB as one grid; a fine or pooled model needs three.
_MOST_CELLS, _MOST_POOLED_CELLS = 4_000_000, 1_000_000
_CELLS_PER_READ = 500_000


class Lattice(NamedTuple):
    """Where a square grid of spots falls among the window's pixels, row by row from the south."""

    south_west: Spot
    step_m: float
    columns: int
    rows: int
    pixels: list[complex]


class Window(NamedTuple):
    lattice: Lattice
    cell_m: float
    heights: Heights
    lows: Heights
    highs: Heights
    """With `lows`, the extremes around each sample. On a coarse model both are `heights`."""


def read_window(path: Path, frame: Frame, south_west: Spot, north_east: Spot) -> Window | None:
    """None if the model lies elsewhere."""
    width_m, depth_m = north_east[0] - south_west[0], north_east[1] - south_west[1]
    step_m = min(_KNOT_M, max(width_m, depth_m) / 16)
    columns, rows = math.ceil(width_m / step_m) + 1, math.ceil(depth_m / step_m) + 1
    places = np.array(
        [
            frame.to_global(south_west[0] + column * step_m, south_west[1] + row * step_m)
            for row in range(rows)
            for column in range(columns)
        ]
    )
    with open_model(path) as model:
        pixels = model.to_pixels(places[:, 0], places[:, 1])
        if not np.isfinite(pixels).all():
            return None
        wanted = _overlap(model.rows, pixels.imag), _overlap(model.columns, pixels.real)
        if min(map(len, wanted)) < 2:
            return None
        cell_m = step_m / max(abs(pixels[1] - pixels[0]), abs(pixels[columns] - pixels[0]))
        count, pool = len(wanted[0]) * len(wanted[1]), 1
        if cell_m >= _FINE_CELL_M and count <= _MOST_CELLS:
            heights = lows = highs = model.read(*wanted)
        else:
            pool = math.ceil(math.sqrt(count / _MOST_POOLED_CELLS))
            heights, lows, highs = _pooled(model, *wanted, pool)
            reach = math.ceil(_SIDE_ROOM_M / (cell_m * pool))
            lows, highs = _spread(lows, np.fmin, reach), _spread(highs, np.fmax, reach)
    corner = complex(wanted[1].start, wanted[0].start) + (pool - 1) / 2 * (1 + 1j)
    lattice = Lattice(south_west, step_m, columns, rows, ((pixels - corner) / pool).tolist())
    return Window(lattice, float(cell_m * pool), heights, lows, highs)


def _overlap(have: range, pixels: np.ndarray) -> range:
    first, last = math.floor(pixels.min()) - 1, math.ceil(pixels.max()) + 1
    return range(max(have.start, first), min(have.stop, last + 1))


def _pooled(model: ElevationModel, rows: range, columns: range, pool: int) -> list[Heights]:
    """The mean, least and greatest of each square of `pool` samples a side, read in strips."""
    height, width = len(rows) // pool, len(columns) // pool
    grids = [np.empty((height, width), np.float32) for _ in range(3)]
    strip = max(1, _CELLS_PER_READ // max(1, width * pool * pool))
    for top in range(0, height, strip):
        end = min(top + strip, height)
        samples = model.read(rows[top * pool : end * pool], columns[: width * pool])
        squares = samples.reshape(end - top, pool, width, pool)
        for grid, reduce in zip(grids, (np.add, np.minimum, np.maximum), strict=True):
            grid[top:end] = reduce.reduce(squares, axis=(1, 3))
    grids[0] /= pool * pool
    return grids


def _spread(grid: Heights, extreme: np.ufunc, reach: int) -> Heights:
    """Give each sample the extreme of those up to `reach` away. Voids stay as they are."""
    voids = np.isnan(grid)
    for lines in (grid, grid.T):
        for _ in range(reach):
            lines[1:] = extreme(lines[1:], lines[:-1])
            lines[:-1] = extreme(lines[:-1], lines[1:])
    grid[voids] = np.nan
    return grid
