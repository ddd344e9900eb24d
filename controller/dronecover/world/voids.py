"""Gives the small voids of an elevation model the height of the highest ground around them."""

import numpy as np

from dronecover.world.elevation import Heights

# One sample of a 30 m model. A larger gap could hide a building or a summit.
LARGEST_VOID_M2 = 1000


def fill_small_voids(
    heights: Heights, lows: Heights, highs: Heights, void_m2: Heights | float
) -> int:
    """Fills them in place, and returns how many. `void_m2` is the area that each cell lacks.

    A cell that is NaN in `heights` is void. Its `lows` and `highs` may hold the extremes of the
    part that is known, and come back NaN if it stays void.
    """
    is_void = np.isnan(heights)
    if is_void.all() or not is_void[1:-1, 1:-1].any():
        lows[is_void] = highs[is_void] = np.nan
        return 0
    from scipy import ndimage

    labels, count = ndimage.label(is_void, np.ones((3, 3)))
    areas_m2 = np.broadcast_to(void_m2, labels.shape)[is_void]
    is_small = np.bincount(labels[is_void], areas_m2, count + 1) <= LARGEST_VOID_M2
    # A void at the edge may go on beyond it.
    is_small[np.concatenate([[0], labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    is_filled = is_small[labels]
    numbers = labels[is_filled]

    def greatest_around(grid: Heights) -> Heights:
        nearby = ndimage.maximum_filter(np.nan_to_num(grid, nan=-np.inf), 3)
        greatest = np.full(count + 1, -np.inf, np.float32)
        np.maximum.at(greatest, numbers, nearby[is_filled])
        return np.asarray(greatest[numbers])

    bottoms, tops = -greatest_around(-lows), greatest_around(highs)
    lows[is_void] = highs[is_void] = np.nan
    # On a coarse model the three are one grid, which must end up with the tops.
    lows[is_filled] = bottoms
    heights[is_filled] = highs[is_filled] = tops
    return int(is_small.sum())
