"""The table of reserves that minimax flies by. `minimax_solver` writes it and explains its units.

The reserve of a state is how far the path so far must stay below budget times optimum, if the
budget is to hold whatever comes next. For each half-angle the table has a row for each share that
the pushed side has of the span, then one for a hover start with nothing yet on the other side.
A row is a falling convex line: slack, reserve, slack, reserve, and so on. It ends level.
"""

import json
import math
from functools import cache, lru_cache
from pathlib import Path

from dronecover.coverage.bounds import geometric_ratio

PATH = Path(__file__).with_suffix(".json")
ANGLES_DEG = range(28, 63, 2)
"""Outside these, β-Hedge is so close to the bound that the table has nothing to gain."""
HOVER_FROM_DEG = 34
"""Below this, the budget of a start on the ground cannot be kept from a hover."""
SHARES = 41
UNIT = 1e-5
STEEPEST = 0.99999

# Room for the errors of the grid and of interpolation, and for shorter moves on easy requests.
_ROOM = 0.005


def budget(half_angle_deg: float) -> float:
    """The ratio that the table keeps."""
    return geometric_ratio(half_angle_deg) + _ROOM


def optimum(left: float, right: float, cosine: float) -> float:
    """The distance from the start to the cone, in the table's units. `cosine` is cos 2α."""
    if min(left + right * cosine, right + left * cosine) < 0:
        return max(left, right) * math.sqrt(1 - cosine * cosine)
    return math.sqrt(left * left + right * right + 2 * left * right * cosine)


class Reserves:
    """The table at one half-angle."""

    def __init__(self, half_angle_deg: float) -> None:
        self.budget = budget(half_angle_deg)
        at, part = _between((half_angle_deg - ANGLES_DEG[0]) / ANGLES_DEG.step, len(ANGLES_DEG))
        below, above = (_stored()[str(ANGLES_DEG[index])] for index in (at, at + 1))
        *self._rows, self.hover_row = (
            [UNIT * number for number in _blend(low, high, part)]
            for low, high in zip(below, above, strict=True)
        )

    def row(self, share: float) -> list[float]:
        at, part = _between(share * (SHARES - 1), SHARES)
        return _blend(self._rows[at], self._rows[at + 1], part)


@lru_cache(maxsize=8)
def reserves(half_angle_deg: float, *, hover: bool) -> Reserves | None:
    """The table for this half-angle and kind of start, or None where it would not gain."""
    first_deg = HOVER_FROM_DEG if hover else ANGLES_DEG[0]
    # The angle comes back from a tangent, so a whole number may be a hair off.
    is_covered = first_deg <= round(half_angle_deg, 9) <= ANGLES_DEG[-1]
    return Reserves(half_angle_deg) if is_covered else None


@cache
def _stored() -> dict[str, list[list[float]]]:
    stored: dict[str, list[list[float]]] = json.loads(PATH.read_bytes())
    return stored


def _between(index: float, count: int) -> tuple[int, float]:
    at = min(int(index), count - 2)
    return at, index - at


def _blend(low: list[float], high: list[float], part: float) -> list[float]:
    return [a + part * (b - a) for a, b in zip(low, high, strict=True)]
