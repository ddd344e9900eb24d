"""The shortest path through a sequence of regions, as a second-order cone programme.

For offline use only: the solver is slow to import and its running time has no bound.
"""

import math
from collections.abc import Iterable, Sequence

import clarabel
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dronecover.coverage.region import Point, Region
from dronecover.errors import DronecoverError

# A region at the ceiling can be a single point, and an interior-point method needs some interior.
_ROOM = 1e-10
_SOLVED = ("Solved", "AlmostSolved")


def shortest_path(start: Point, regions: Sequence[Region]) -> list[Point]:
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
    places = np.asarray(start) + unit_m * _solve(*_half_planes(start, binding, unit_m))
    path = [start]
    for region, (along_m, height_m) in zip(binding, places.tolist(), strict=True):
        # Staying put is never longer, and it keeps the solver's rounding out of the length.
        if not region.contains(path[-1]):
            path.append(region.nearest(Point(along_m, height_m)))
    return path


def _binding(start: Point, regions: Iterable[Region]) -> list[Region]:
    """Leave out each region that holds its neighbour: one visit serves both."""
    kept: list[Region] = []
    for region in regions:
        if _holds(region, kept[-1]) if kept else region.contains(start):
            continue
        while kept and _holds(kept[-1], region):
            kept.pop()
        kept.append(region)
    return kept


def _holds(outer: Region, inner: Region) -> bool:
    return (
        inner.is_within(outer)
        and inner.slope == outer.slope
        and inner.ceiling_m <= outer.ceiling_m
        and outer.min_along_m <= inner.min_along_m
        and inner.max_along_m <= outer.max_along_m
    )


def _half_planes(
    start: Point, regions: Sequence[Region], unit_m: float
) -> tuple[sparse.csc_matrix, NDArray[np.float64]]:
    """Rows of `normals @ places <= offsets`, where `places` holds each visit's along and height."""
    left, right, slope, floor, ceiling, low, high = np.array(regions, dtype=float).T
    along, height = start
    zero, one, norm = np.zeros_like(slope), np.ones_like(slope), np.hypot(1, slope)
    sides = np.array(
        [
            (1 / norm, -slope / norm, (left - along + height * slope) / norm),
            (-1 / norm, -slope / norm, (along - right + height * slope) / norm),
            (zero, -one, height - floor),
            (zero, one, ceiling - height),
            (-one, zero, along - low),
            (one, zero, high - along),
        ]
    )
    offsets = sides[:, 2] / unit_m
    # The path is no longer than one trip out and back to each region, so it never meets a side
    # that is farther than that. Infinite sides go the same way.
    side, visit = np.nonzero(offsets <= 2 * len(regions))
    rows = np.arange(len(visit))
    normals = sparse.csc_matrix(
        (
            np.concatenate([sides[side, 0, visit], sides[side, 1, visit]]),
            (np.tile(rows, 2), np.concatenate([2 * visit, 2 * visit + 1])),
        ),
        shape=(len(rows), 2 * len(regions)),
    )
    normals.eliminate_zeros()
    return normals, offsets[side, visit] + _ROOM


def _solve(normals: sparse.csc_matrix, offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Minimise the sum of the legs' lengths. The unknowns are all places, then all lengths."""
    count = normals.shape[1] // 2
    differences = sparse.eye(count) - sparse.eye(count, k=-1)
    # Three rows for each leg: its length is at least the norm of its two components.
    components = sparse.kron(differences, [[0, 0], [-1, 0], [0, -1]], format="csc")
    lengths = sparse.kron(sparse.eye(count), [[-1], [0], [0]], format="csc")
    constraints = sparse.bmat([[normals, None], [components, lengths]], format="csc")
    constraints.eliminate_zeros()
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((3 * count, 3 * count)),
        np.concatenate([np.zeros(2 * count), np.ones(count)]),
        constraints,
        np.concatenate([offsets, np.zeros(3 * count)]),
        [clarabel.NonnegativeConeT(len(offsets))] + [clarabel.SecondOrderConeT(3)] * count,
        settings,
    ).solve()
    if str(solution.status) not in _SOLVED:
        raise DronecoverError(
            f"the offline optimum through {count:,} regions was not found: "
            f"the solver stopped with {solution.status}"
        )
    return np.array(solution.x[: 2 * count]).reshape(count, 2)
