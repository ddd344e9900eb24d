"""The shortest path through a sequence of regions, as a second-order cone programme.

For offline use only: the solver is slow to import and its running time has no bound.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dronecover.coverage.problem import AnyRegion, PointT, RegionT
from dronecover.coverage.region_3d import SiteRegion
from dronecover.errors import DronecoverError

# A region at the ceiling can be a single point, and an interior-point method needs some interior.
_ROOM = 1e-10
_SOLVED = ("Solved", "AlmostSolved")

_Array = NDArray[np.float64]


def shortest_path(start: PointT, regions: Sequence[AnyRegion]) -> list[PointT]:
    """The corners of the shortest path from `start` that visits the regions in order."""
    binding = _binding(start, regions)
    if not binding:
        return [start]
    if any(region.is_empty for region in binding):
        raise DronecoverError("the offline optimum does not exist: one of the regions is empty")
    if len(binding) == 1:
        return [start, binding[0].nearest(start)]

    # Measured from the start in units of the farthest region, every problem has the same scale.
    unit_m = max(math.dist(start, region.nearest(start)) for region in binding)
    sides = (_sides_on_a_line if len(start) == 2 else _sides_in_space)(start, binding)
    places = np.asarray(start) + unit_m * _solve(*_half_spaces(sides, unit_m), len(start))
    path = [start]
    for region, place in zip(binding, places.tolist(), strict=True):
        # Staying put is never longer, and it keeps the solver's rounding out of the length.
        if not region.contains(path[-1]):
            path.append(region.nearest(tuple.__new__(type(start), place)))
    return path


def _binding(start: tuple[float, ...], regions: Iterable[RegionT]) -> list[RegionT]:
    """Leave out each region that holds its neighbour: one visit serves both."""
    kept: list[RegionT] = []
    for region in regions:
        if _holds(region, kept[-1]) if kept else region.contains(start):
            continue
        while kept and _holds(kept[-1], region):
            kept.pop()
        kept.append(region)
    return kept


def _holds(outer: Any, inner: Any) -> bool:
    is_held: bool = inner.is_within(outer) and inner.ceiling_m <= outer.ceiling_m
    if isinstance(outer, SiteRegion):
        return is_held and inner.floor_m >= outer.floor_m
    return (
        is_held
        and inner.slope == outer.slope
        and outer.min_along_m <= inner.min_along_m
        and inner.max_along_m <= outer.max_along_m
    )


def _sides_on_a_line(start: Any, regions: Sequence[Any]) -> _Array:
    """By side, then term, then region: a unit normal, and how far out from `start` the side is."""
    left, right, slope, floor, ceiling, low, high = np.array(regions, dtype=float).T
    along, height = start
    zero, one, norm = np.zeros_like(slope), np.ones_like(slope), np.hypot(1, slope)
    return np.array(
        [
            (1 / norm, -slope / norm, (left - along + height * slope) / norm),
            (-1 / norm, -slope / norm, (along - right + height * slope) / norm),
            (zero, -one, height - floor),
            (zero, one, ceiling - height),
            (-one, zero, along - low),
            (one, zero, high - along),
        ]
    )


def _sides_in_space(start: Any, regions: Sequence[Any]) -> _Array:
    rows = [(*each.region, *each.axes) for each in regions]
    min_x, max_x, min_y, max_y, a, b, floor, ceiling, cos, sin = np.array(rows, dtype=float).T
    x, y, height = start
    zero, one = np.zeros_like(a), np.ones_like(a)
    faces = [(cos, sin, a, min_x), (-cos, -sin, a, -max_x), (-sin, cos, b, min_y)]
    faces.append((sin, -cos, b, -max_y))
    sides = [
        np.array([dx, dy, -slope, edge - dx * x - dy * y + slope * height]) / np.hypot(1, slope)
        for dx, dy, slope, edge in faces
    ]
    return np.array(
        [*sides, (zero, zero, -one, height - floor), (zero, zero, one, ceiling - height)]
    )


def _half_spaces(sides: _Array, unit_m: float) -> tuple[sparse.csc_matrix, _Array]:
    """Rows of `normals @ places <= offsets`, where `places` holds each visit's coordinates."""
    size, count = sides.shape[1] - 1, sides.shape[2]
    offsets = sides[:, size] / unit_m
    # The path is no longer than one trip out and back to each region, so it never meets a side
    # that is farther than that. Infinite sides go the same way.
    side, visit = np.nonzero(offsets <= 2 * count)
    normals = sparse.csc_matrix(
        (
            np.concatenate([sides[side, axis, visit] for axis in range(size)]),
            (
                np.tile(np.arange(len(visit)), size),
                np.concatenate([size * visit + axis for axis in range(size)]),
            ),
        ),
        shape=(len(visit), size * count),
    )
    normals.eliminate_zeros()
    return normals, offsets[side, visit] + _ROOM


def _solve(normals: sparse.csc_matrix, offsets: _Array, size: int) -> _Array:
    """Minimise the sum of the legs' lengths. The unknowns are all places, then all lengths."""
    count = normals.shape[1] // size
    unknowns = (size + 1) * count
    differences = sparse.eye(count) - sparse.eye(count, k=-1)
    # A row for each leg's length, which is at least the norm of the components in the next rows.
    components = sparse.kron(differences, -np.eye(size + 1, size, k=-1), format="csc")
    lengths = sparse.kron(sparse.eye(count), -np.eye(size + 1, 1), format="csc")
    constraints = sparse.bmat([[normals, None], [components, lengths]], format="csc")
    constraints.eliminate_zeros()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((unknowns, unknowns)),
        np.concatenate([np.zeros(size * count), np.ones(count)]),
        constraints,
        np.concatenate([offsets, np.zeros(unknowns)]),
        [clarabel.NonnegativeConeT(len(offsets))] + [clarabel.SecondOrderConeT(size + 1)] * count,
        settings,
    ).solve()
    if str(solution.status) not in _SOLVED:
        raise DronecoverError(
            f"the offline optimum through {count:,} regions was not found: "
            f"the solver stopped with {solution.status}"
        )
    return np.array(solution.x[: size * count]).reshape(count, size)
