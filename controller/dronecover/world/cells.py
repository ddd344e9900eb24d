"""A leg's way through the cells of a grid, and the bilinear ground under it.

A leg is given by its knots: the pixels at even steps along it. A short leg is quickest cell by
cell, and a long one with arrays.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

Piece = tuple[Any, Any, Any, Any, Any]
"""The part of a leg within one cell: the shares of the way at its ends, the index of the cell's
first sample, and where in the cell it begins and ends. With arrays for numbers, all its parts."""

_UNKNOWN = (-math.inf, math.inf)
_SHORT_CELLS = 40


def pieces(knots: Sequence[complex], columns: int) -> list[Piece]:
    found, count = [], len(knots) - 1
    for part, (a, b) in enumerate(pairwise(knots)):
        before, entry = part / count, a
        for cut in sorted([*_crossings(a.real, b.real), *_crossings(a.imag, b.imag), 1.0]):
            share, leaving = (part + cut) / count, a + cut * (b - a)
            middle = (entry + leaving) / 2
            column, row = int(middle.real), int(middle.imag)
            cell = complex(column, row)
            found.append((before, share, row * columns + column, entry - cell, leaving - cell))
            before, entry = share, leaving
    return found


def curve(grid: Any, columns: int, piece: Piece) -> tuple[Any, Any, Any]:
    """In a cell the ground under a leg is a parabola: its ends, and its squared term."""
    _, _, at, a, b = piece
    base = grid[at]
    right, down = grid[at + 1] - base, grid[at + columns] - base
    twist = grid[at + columns + 1] - base - right - down
    return (
        base + a.real * (right + twist * a.imag) + a.imag * down,
        base + b.real * (right + twist * b.imag) + b.imag * down,
        twist * (b.real - a.real) * (b.imag - a.imag),
    )


def heights_over(
    grid: memoryview, columns: int, knots: Sequence[complex], from_m: float, to_m: float
) -> tuple[float, float]:
    """The least and greatest height of an even climb over the grid; -inf, inf over a void."""
    if abs(knots[-1] - knots[0]) > _SHORT_CELLS:
        return _heights_over_many(np.asarray(grid), columns, np.array(knots), from_m, to_m)
    heights: list[float] = []
    for piece in pieces(knots, columns):
        first_m, last_m, bend_m = _gap(grid, columns, piece, from_m, to_m)
        if math.isnan(first_m):
            return _UNKNOWN
        heights += (first_m, last_m)
        if abs(last_m - first_m) < abs(bend_m):
            heights.append(_vertex(first_m, last_m, bend_m))
    return min(heights), max(heights)


def _heights_over_many(
    grid: np.ndarray, columns: int, knots: np.ndarray, from_m: float, to_m: float
) -> tuple[float, float]:
    steps = np.arange(len(knots))
    cuts = np.sort(np.concatenate([steps, _all_crossings(knots.real), _all_crossings(knots.imag)]))
    points, shares = np.interp(cuts, steps, knots), cuts / steps[-1]
    middles = (points[:-1] + points[1:]) / 2
    column, row = middles.real.astype(int), middles.imag.astype(int)
    cell = column + 1j * row
    whole = (shares[:-1], shares[1:], row * columns + column, points[:-1] - cell, points[1:] - cell)
    first_m, last_m, bend_m = _gap(grid, columns, whole, from_m, to_m)
    turns = np.abs(last_m - first_m) < np.abs(bend_m)
    heights = np.concatenate(
        [first_m, last_m, _vertex(first_m[turns], last_m[turns], bend_m[turns])]
    )
    least_m, most_m = float(heights.min()), float(heights.max())
    return _UNKNOWN if math.isnan(least_m) else (least_m, most_m)


def _gap(grid: Any, columns: int, piece: Piece, from_m: float, to_m: float) -> tuple[Any, Any, Any]:
    """The leg's height over the ground at a piece's ends, and the ground's squared term."""
    ground_m, next_ground_m, bend_m = curve(grid, columns, piece)
    first_m, last_m = from_m + piece[0] * (to_m - from_m), from_m + piece[1] * (to_m - from_m)
    return first_m - ground_m, last_m - next_ground_m, bend_m


def _vertex(first_m: Any, last_m: Any, bend_m: Any) -> Any:
    return first_m + (last_m - first_m + bend_m) ** 2 / (4 * bend_m)


def _crossings(start: float, end: float) -> list[float]:
    """The shares of the way at which a coordinate is a whole number."""
    lines = range(int(min(start, end)) + 1, math.ceil(max(start, end)))
    return [(line - start) / (end - start) for line in lines]


def _all_crossings(values: np.ndarray) -> np.ndarray:
    """The same for every step between knots, counted in steps from the first."""
    starts, ends = values[:-1], values[1:]
    firsts = np.floor(np.minimum(starts, ends)) + 1
    counts = (np.ceil(np.maximum(starts, ends)) - firsts).clip(0).astype(int)
    step = np.repeat(np.arange(len(starts)), counts)
    lines = firsts[step] + np.arange(len(step)) - (counts.cumsum() - counts)[step]
    return np.asarray(step + (lines - starts[step]) / (ends - starts)[step])
