"""Ground that follows an elevation model: bilinear between its samples, and exact along a leg."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dronecover.errors import InputError
from dronecover.world import cells
from dronecover.world.frame import Spot, Vector, extent
from dronecover.world.shapes import Shape
from dronecover.world.terrain import Ground, Profile, TerrainSource
from dronecover.world.voids import LARGEST_VOID_M2
from dronecover.world.window import Window, read_window

# A target stands on the ground, so the end of a line of sight always grazes it.
_GRAZING_M = 0.5
_LEAST_SURROUNDINGS_M, _MOST_SURROUNDINGS_M = 300.0, 20_000.0
_STRAIGHT_PIECE_M = 250.0
_QUICK_CELLS = 8
# Cells may be oblong, lie askew, and differ a little in size across a window.
_STRETCH = 1.5


def load_hilly_ground(
    terrain: TerrainSource | Path, shape: Shape, surroundings_m: float
) -> "HillyGround":
    """Raises `InputError` unless the ground is known wherever a target may be."""
    source = terrain if isinstance(terrain, TerrainSource) else TerrainSource((terrain,))
    half_m = min(shape.corridor_width_m / 2, _MOST_SURROUNDINGS_M)
    around_m = half_m + min(max(surroundings_m, _LEAST_SURROUNDINGS_M), _MOST_SURROUNDINGS_M)
    window = read_window(source, shape.frame, *extent(shape.spots, around_m))
    spot: Spot | None = shape.spots[0]
    if window is not None and min(window.heights.shape) >= 2:
        ground = HillyGround(window)
        if (spot := ground.first_unknown(shape, half_m)) is None:
            return ground
    assert spot is not None
    (along_m, cross_m), (lat_deg, lon_deg) = shape.locate(spot), shape.frame.to_global(*spot)
    where = "in the area" if shape.kind == "area" else f"{along_m:z.0f} m along the barrier"
    if shape.kind != "area" and abs(cross_m) >= 1:
        where += f" and {abs(cross_m):.0f} m beside it, in its corridor"
    raise InputError(
        f"{source}: it has no height at {lat_deg:.6f}, {lon_deg:.6f}, {where}: that is a void of "
        f"over {LARGEST_VOID_M2:,} m², or off the model's edge. Use a void-filled model, with "
        "tiles that cover the whole site"
    )


class HillyGround(Ground):
    is_level = False

    def __init__(self, window: Window) -> None:
        self._window, self._lattice = window, window.lattice
        self._rows, self._columns = window.heights.shape
        # Indexing a memoryview is several times as quick as indexing an array.
        self._heights, self._lows, self._highs = (
            grid.reshape(-1).data for grid in (window.heights, window.lows, window.highs)
        )
        self._is_coarse = window.lows is window.highs
        self._origin_m = self.origin_amsl_m = self._amsl_m(self._heights, self._pixel(0.0, 0.0))
        known = window.heights[~np.isnan(window.heights)]
        self._guess_m = float(known.mean()) - self._origin_m if known.size else 0.0
        self.lowest_up_m = float(np.fmin.reduce(window.lows, axis=None)) - self._origin_m
        self.top_up_m = float(np.fmax.reduce(window.highs, axis=None)) - self._origin_m
        self.units = window.units
        if filled := window.filled_voids:
            voids = "1 small void takes" if filled == 1 else f"{filled:,} small voids each take"
            self.notes = (f"in the terrain, {voids} the height of the highest ground around it",)

    def __reduce__(self) -> tuple[type, tuple[Window]]:
        return HillyGround, (self._window,)

    def knows(self, spot: Spot) -> bool:
        return not math.isnan(self._amsl_m(self._heights, self._pixel(spot[0], spot[1])))

    def up_m(self, spot: Spot) -> float:
        up_m = self._amsl_m(self._heights, self._pixel(spot[0], spot[1])) - self._origin_m
        return self._guess_m if math.isnan(up_m) else up_m

    def range_up_m(self, spot: Spot) -> tuple[float, float]:
        pixel = self._pixel(spot[0], spot[1])
        high_m = self._amsl_m(self._highs, pixel) - self._origin_m
        if math.isnan(high_m):
            return self._guess_m, self._guess_m
        if self._is_coarse:
            return high_m, high_m
        return self._amsl_m(self._lows, pixel) - self._origin_m, high_m

    def bounds_up_m(self, start: Vector, end: Vector, beside_m: float) -> tuple[float, float]:
        middle = self._pixel((start[0] + end[0]) / 2, (start[1] + end[1]) / 2)
        reach_m = math.hypot(end[0] - start[0], end[1] - start[1]) / 2 + beside_m
        reach = _STRETCH * reach_m / self._window.cell_m
        first, last = middle - complex(reach, reach), middle + complex(reach, reach)
        if reach > _QUICK_CELLS or not (self._is_inside(first) and self._is_inside(last)):
            return -math.inf, math.inf
        width, columns = int(last.real) - int(first.real) + 2, self._columns
        corner = int(first.imag) * columns + int(first.real)
        lows: list[float] = []
        highs: list[float] = []
        for at in range(corner, (int(last.imag) + 2) * columns, columns):
            lows += self._lows[at : at + width]
            highs += self._highs[at : at + width]
        if math.isnan(sum(highs)):
            return -math.inf, math.inf
        return min(lows) - self._origin_m, max(highs) - self._origin_m

    def clearance_m(self, start: Vector, end: Vector) -> tuple[float, float]:
        if (knots := self._knots(start, end)) is None:
            return -math.inf, math.inf
        least_m, most_m = self._heights_over(self._highs, knots, start[2], end[2])
        if not self._is_coarse:
            most_m = self._heights_over(self._lows, knots, start[2], end[2])[1]
        return least_m, most_m

    def profile(self, start: Spot, end: Spot) -> Profile | None:
        if (knots := self._knots(start, end)) is None:
            return None
        profile, origin_m = [], self._origin_m
        for piece in cells.pieces(knots, self._columns):
            high_m, next_high_m, high_bend_m = cells.curve(self._highs, self._columns, piece)
            low_m, next_low_m, low_bend_m = cells.curve(self._lows, self._columns, piece)
            if math.isnan(high_m):
                return None
            profile.append((piece[0], high_m - origin_m, low_m - origin_m))
            # A parabola lies between its chord and its two end tangents, which meet half way.
            high_m = (high_m + next_high_m - min(high_bend_m, 0.0)) / 2
            low_m = (low_m + next_low_m - max(low_bend_m, 0.0)) / 2
            profile.append(((piece[0] + piece[1]) / 2, high_m - origin_m, low_m - origin_m))
        return [*profile, (1.0, next_high_m - origin_m, next_low_m - origin_m)]

    def hides(self, eye: Vector, place: Vector) -> bool:
        if (knots := self._knots(eye, place)) is None:
            return False
        least_m = self._heights_over(self._heights, knots, eye[2], place[2])[0]
        return -math.inf < least_m < -_GRAZING_M

    def first_unknown(self, shape: Shape, half_m: float) -> Spot | None:
        """A spot of the area, or within `half_m` of the line, whose height is not known."""
        (west, south), (east, north) = extent(shape.spots, half_m)
        corners = [self._pixel(x, y) for x in (west, east) for y in (south, north)]
        if all(map(self._is_inside, corners)) and not np.isnan(self._window.heights).any():
            return None
        return next((spot for spot in self._samples(shape, half_m) if not self.knows(spot)), None)

    def _samples(self, shape: Shape, half_m: float) -> Iterator[Spot]:
        """A void spoils the four cells around it, so a sample in every cell finds it."""
        step_m = self._window.cell_m
        yield from shape.spots
        alongs = _steps(0.0, shape.length_m, step_m)
        for cross_m in sorted({0.0, *_steps(-half_m, half_m, step_m)}, key=abs):
            yield from (shape.spot_at(along_m, cross_m) for along_m in alongs)
        if shape.kind == "area":
            (west, south), (east, north) = extent(shape.spots)
            norths = _steps(south, north, step_m)
            for spot in ((x, y) for x in _steps(west, east, step_m) for y in norths):
                if not self.knows(spot) and shape.accepts(spot):
                    yield spot

    def _pixel(self, east_m: float, north_m: float) -> complex:
        (west, south), step_m, columns, rows, pixels = self._lattice
        x, y = (east_m - west) / step_m, (north_m - south) / step_m
        if not (0 <= x < columns - 1 and 0 <= y < rows - 1):
            return -1 - 1j
        column, row = int(x), int(y)
        at, x = row * columns + column, x - column
        below = pixels[at] + x * (pixels[at + 1] - pixels[at])
        above = pixels[at + columns] + x * (pixels[at + columns + 1] - pixels[at + columns])
        return below + (y - row) * (above - below)

    def _is_inside(self, pixel: complex) -> bool:
        return 0 <= pixel.real < self._columns - 1 and 0 <= pixel.imag < self._rows - 1

    def _amsl_m(self, grid: memoryview, pixel: complex) -> float:
        if not self._is_inside(pixel):
            return math.nan
        x, y, columns = pixel.real, pixel.imag, self._columns
        at, x, y = int(y) * columns + int(x), x % 1, y % 1
        upper = grid[at] + x * (grid[at + 1] - grid[at])
        lower = grid[at + columns] + x * (grid[at + columns + 1] - grid[at + columns])
        return float(upper + y * (lower - upper))

    def _knots(self, start: Sequence[float], end: Sequence[float]) -> list[complex] | None:
        """None if the leg leaves the window."""
        east_m, north_m = end[0] - start[0], end[1] - start[1]
        first, last = self._pixel(start[0], start[1]), self._pixel(end[0], end[1])
        if not (self._is_inside(first) and self._is_inside(last)):
            return None
        count = int(math.hypot(east_m, north_m) / _STRAIGHT_PIECE_M) + 1
        inner = [
            self._pixel(start[0] + east_m * part / count, start[1] + north_m * part / count)
            for part in range(1, count)
        ]
        return [first, *inner, last] if all(map(self._is_inside, inner)) else None

    def _heights_over(
        self, grid: memoryview, knots: list[complex], from_m: float, to_m: float
    ) -> tuple[float, float]:
        origin_m = self._origin_m
        return cells.heights_over(grid, self._columns, knots, from_m + origin_m, to_m + origin_m)


def _steps(first: float, last: float, step: float) -> list[float]:
    count = max(1, math.ceil((last - first) / step))
    return [first + (last - first) * index / count for index in range(count + 1)]
