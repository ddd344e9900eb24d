"""Cuts the site's window out of an elevation model, at a bounded size."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from dronecover.world.elevation import ElevationModel, Heights
from dronecover.world.frame import Frame, Spot
from dronecover.world.mosaic import open_mosaic
from dronecover.world.terrain import HeightUnit, TerrainSource
from dronecover.world.voids import fill_small_voids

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
    units: tuple[HeightUnit, ...] = ()
    filled_voids: int = 0


def read_window(
    source: TerrainSource, frame: Frame, south_west: Spot, north_east: Spot
) -> Window | None:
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
    with ExitStack() as stack:
        model = open_mosaic(source, places[:, 0], places[:, 1], stack)
        if model is None or min(len(model.rows), len(model.columns)) < 2:
            return None
        pixels = model.to_pixels(places[:, 0], places[:, 1])
        east, north = pixels[1] - pixels[0], pixels[columns] - pixels[0]
        cell_m = step_m / max(abs(east), abs(north))
        count, pool = len(model.rows) * len(model.columns), 1
        void_m2: Heights | float = step_m**2 / abs((east.conjugate() * north).imag)
        if cell_m >= _FINE_CELL_M and count <= _MOST_CELLS:
            heights = lows = highs = model.read(model.rows, model.columns)
        else:
            pool = math.ceil(math.sqrt(count / _MOST_POOLED_CELLS))
            heights, lows, highs, missing = _pooled(model, pool)
            void_m2 = missing * void_m2
    filled = fill_small_voids(heights, lows, highs, math.inf if source.is_from_old_log else void_m2)
    if lows is not highs:
        reach = math.ceil(_SIDE_ROOM_M / (cell_m * pool))
        lows, highs = _spread(lows, np.fmin, reach), _spread(highs, np.fmax, reach)
    corner = complex(model.columns.start, model.rows.start) + (pool - 1) / 2 * (1 + 1j)
    lattice = Lattice(south_west, step_m, columns, rows, ((pixels - corner) / pool).tolist())
    return Window(lattice, float(cell_m * pool), heights, lows, highs, model.units, filled)


def _pooled(model: ElevationModel, pool: int) -> list[Heights]:
    """Of each square of `pool` samples a side: the mean, least, greatest, and how many are void."""
    rows, columns = model.rows, model.columns
    height, width = len(rows) // pool, len(columns) // pool
    *grids, missing = (np.zeros((height, width), np.float32) for _ in range(4))
    strip = max(1, _CELLS_PER_READ // max(1, width * pool * pool))
    for top in range(0, height if width else 0, strip):
        end = min(top + strip, height)
        samples = model.read(rows[top * pool : end * pool], columns[: width * pool])
        squares = samples.reshape(end - top, pool, width, pool)
        for grid, reduce in zip(grids, (np.add, np.fmin, np.fmax), strict=True):
            grid[top:end] = reduce.reduce(squares, axis=(1, 3))
        if np.isnan(grids[0][top:end]).any():
            missing[top:end] = np.isnan(squares).sum(axis=(1, 3))
    grids[0] /= pool * pool
    return [*grids, missing]


def _spread(grid: Heights, extreme: np.ufunc, reach: int) -> Heights:
    """Give each sample the extreme of those up to `reach` away. Voids stay as they are."""
    voids = np.isnan(grid)
    for lines in (grid, grid.T):
        for _ in range(reach):
            lines[1:] = extreme(lines[1:], lines[:-1])
            lines[:-1] = extreme(lines[:-1], lines[1:])
    grid[voids] = np.nan
    return grid
