"""A leg is a stretch of time in which one target moves, rests, is lost or is away."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Floats
from dronecover.logs.source import Mask
from dronecover.report.score.view import cut

LEG = np.dtype(
    [
        ("target", np.intp),
        ("from_s", float),
        ("until_s", float),
        ("begun_at_s", float),  # Before `from_s`, if its first part was given out earlier.
        # East and north, as coefficients for the time since it began. NaN if lost or away.
        ("parabola", float, (3, 2)),
        ("is_move", bool),
        ("is_lost", bool),
    ]
)
Legs = NDArray[Any]

_MOST_PIECES = 500_000
# A parabola is not followed further back than this from the start of its leg.
_MOST_BACK_S = 1.0


def has_place(legs: Legs) -> Mask:
    known: Mask = np.isfinite(legs["parabola"][:, 0, 0])
    return known


def stay_rows(legs: Legs, ticks_s: Floats) -> Floats:
    """Rows for `Stays.of`. A move is cut at each tick, and has the place of the tick before."""
    from_s, until_s = legs["from_s"], legs["until_s"]
    leg, starts_s, ends_s, tick_s = cut(
        from_s, np.where(legs["is_move"], until_s, from_s), ticks_s, _MOST_PIECES
    )
    ends_s = np.where(legs["is_move"][leg], ends_s, until_s[leg])
    since_s = (tick_s - legs["begun_at_s"][leg]).clip(-_MOST_BACK_S)[:, None]
    start, linear, square = legs["parabola"][leg].transpose(1, 0, 2)
    spots = start + since_s * (linear + since_s * square)
    return np.column_stack([legs["target"][leg], spots, starts_s, ends_s])
