"""Shapes a route in a plane: taut between a floor and a ceiling, then with few corners."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

Corner = tuple[float, float]

# Stopping at a corner and starting again takes about as long as flying this far.
_CORNER_WORTH_M = 15.0


def taut(gates: Sequence[tuple[float, float, float]]) -> list[Corner]:
    """The shortest line through gates of (distance, lowest, highest). The outer two are points."""
    corners, at = [(gates[0][0], gates[0][1])], 0
    while at < len(gates) - 1:
        from_m, up_m = corners[-1]
        least, most, lifted_by, pressed_by = -math.inf, math.inf, at, at
        for index in range(at + 1, len(gates)):
            distance_m, low_m, high_m = gates[index]
            low, high = ((each - up_m) / (distance_m - from_m) for each in (low_m, high_m))
            if low > most:
                at, side = pressed_by, 2
                break
            if high < least:
                at, side = lifted_by, 1
                break
            if low >= least:
                least, lifted_by = low, index
            if high <= most:
                most, pressed_by = high, index
        else:
            at, side = len(gates) - 1, 1
        corners.append((gates[at][0], gates[at][side]))
    return corners


def with_few_corners(
    way: Sequence[Corner], allows: Callable[[Corner, Corner], bool]
) -> list[Corner]:
    """Replace two corners by the one where their outer legs meet, while that adds little.

    Then drop each corner that is not needed.
    """
    corners = [complex(*corner) for corner in way]
    refused: set[complex] = set()
    # The cheapest go first, so that an arc is thinned evenly.
    for worth_m in (_CORNER_WORTH_M / 100, _CORNER_WORTH_M / 10, _CORNER_WORTH_M):
        index = 0
        while index + 3 < len(corners):
            a, b, c, d = corners[index : index + 4]
            meeting = _meeting(a, b, c, d)
            added_m = abs(meeting - b) + abs(c - meeting) - abs(c - b) if meeting else math.inf
            if meeting is None or meeting in refused or added_m > worth_m:
                index += 1
            elif allows(_pair(a), _pair(meeting)) and allows(_pair(meeting), _pair(d)):
                corners[index + 1 : index + 3] = [meeting]
            else:
                refused.add(meeting)
    kept = [_pair(corners[0])]
    for corner, following in pairwise(map(_pair, corners[1:])):
        if not allows(kept[-1], following):
            kept.append(corner)
    return [*kept, _pair(corners[-1])]


def _meeting(a: complex, b: complex, c: complex, d: complex) -> complex | None:
    """Where a to b, flown on, meets d to c, flown on."""
    out, back, gap = b - a, c - d, c - b
    turn = (out.conjugate() * back).imag
    if turn == 0:
        return None
    onward, backward = (gap.conjugate() * back).imag / turn, (gap.conjugate() * out).imag / turn
    return b + onward * out if onward >= 0 and backward >= 0 else None


def _pair(point: complex) -> Corner:
    return point.real, point.imag
