"""Solves the coverage game by value iteration, and writes the table that minimax flies by.

    python -m dronecover.coverage.minimax_solver

Lengths are measured along the cone's two edges, which meet at 2α. In those units the requests reach
`left` and `right` from the start, and the aircraft is on the right edge, `slack` above the apex.
The value of a state is the most that the adversary can make of "future path minus budget times the
final optimum". It scales with size, so states have left + right = 1.

Small pushes are enough for the adversary, since a policy could answer a large one as if it were
many small ones. So it has three moves: stop, push the right side on to the next row of the grid,
or use up the slack on the left, which leaves the aircraft at the apex, and change sides.
"""

import json
import math

import numpy as np
from numpy.typing import NDArray

from dronecover.coverage import minimax_table as layout
from dronecover.errors import DronecoverError

_Array = NDArray[np.float64]

_ROWS = 301
_COLUMNS = 1001
_MOST_SWEEPS = 200
_SETTLED = 1e-7
_ONE_SIDED_STEP = 1.04
_ONE_SIDED_STEPS = 8
# A row is convex with a sharp bend, which a fixed grid would blur. So the table keeps the points at
# which the row has these slopes, and they move with the bend.
_SLOPES = (-0.99, -0.975, -0.95, -0.9, -0.75, -0.55, -0.35, -0.2, -0.1, -0.04, -0.005)


class Game:
    """The game at one half-angle and one budget. `solve` says whether the aircraft wins it."""

    def __init__(
        self, half_angle_deg: float, budget: float, *, hover: bool, columns: int = _COLUMNS
    ) -> None:
        alpha = math.radians(half_angle_deg)
        self._cos, self._sin = math.cos(2 * alpha), math.sin(2 * alpha)
        # Rows are closest where the sides are alike. The last has nothing on the left.
        balance = 2 * np.sinh(np.linspace(-2, 2, _ROWS))
        self._right = np.append(1 / (1 + np.exp(-balance)), 1.0)
        self._slack = np.linspace(0, 1.6 * math.sin(alpha) ** 2, columns)
        optima = [layout.optimum(1 - right, right, self._cos) for right in self._right]
        self._stop = -budget * np.array(optima)[:, None]
        self._value = np.repeat(self._stop, columns, axis=1)
        # From a hover the left side is already in view, so the optimum may slide away from it.
        self._hover_stop = -budget * (self._sin if hover else optima[-1])
        self._hover_value = np.full(columns, self._hover_stop)

    def solve(self) -> bool:
        """Values only rise, until they settle or no first move is left within the budget."""
        first_move = np.hypot(self._sin, self._slack + self._cos)
        for _ in range(_MOST_SWEEPS):
            before = np.vstack([self._value, self._hover_value])
            self._sweep()
            if np.min(first_move + self._hover_value) > 0:
                return False
            if np.max(np.vstack([self._value, self._hover_value]) - before) < _SETTLED:
                return True
        return False

    def rows(self) -> list[list[int]]:
        """The table's rows: the reserve, which is the value less that of stopping at once."""
        points = np.array([self._corners(reserve) for reserve in self._value - self._stop])
        shares = np.linspace(0, 1, layout.SHARES)
        rows = np.column_stack([np.interp(shares, self._right, column) for column in points.T])
        rows = np.vstack([rows, self._corners(self._hover_value - self._hover_stop)])
        rounded: list[list[int]] = np.rint(rows / layout.UNIT).astype(int).tolist()
        return rounded

    def _sweep(self) -> None:
        right, slack, value = self._right, self._slack, self._value
        reach = (1 - right)[:, None] + slack
        size = reach + right[:, None]
        np.maximum(value, size * np.interp(reach / size, right, value[:, 0]), out=value)

        step = _ONE_SIDED_STEP
        for row in (value[-1], self._hover_value):
            np.maximum(row, value[-1], out=row)
            for _ in range(_ONE_SIDED_STEPS):
                np.maximum(row, self._answer(slack, step - 1, slack * step, row * step), out=row)

        # The left side of the last row but one is so small that it is taken as nothing.
        one_sided = right[-2] * np.interp(reach[-2] / right[-2], slack, value[-1])
        np.maximum(value[-2], one_sided, out=value[-2])
        for at in range(len(right) - 3, -1, -1):
            scale = (1 - right[at]) / (1 - right[at + 1])
            push = right[at + 1] * scale - right[at]
            pushed = self._answer(slack, push, slack * scale, value[at + 1] * scale)
            np.maximum(value[at], pushed, out=value[at])

    def _answer(self, slack: _Array, push: float, places: _Array, values: _Array) -> _Array:
        """The least move plus value from each `slack`, to a convex row on the pushed edge."""
        across, foot = push * self._sin, slack - push * self._cos
        slopes = np.clip(np.diff(values) / places[1], -layout.STEEPEST, layout.STEEPEST)
        # A place is the best answer from the foot at which the move's slope cancels the row's.
        offsets = across * slopes / np.sqrt(1 - slopes * slopes)
        feet = np.column_stack([places[:-1] + offsets, places[1:] + offsets]).ravel()
        best = np.interp(foot, np.maximum.accumulate(feet), np.repeat(places, 2)[1:-1])
        # The aircraft keeps what it sees on the left, which the adversary could ask for anyway.
        best = np.maximum(best, slack)
        answer: _Array = np.hypot(across, best - foot) + np.interp(best, places, values)
        return answer

    def _corners(self, reserve: _Array) -> _Array:
        at = [0, *(int(np.argmin(reserve - slope * self._slack)) for slope in _SLOPES)]
        return np.column_stack([self._slack[at], reserve[at]]).ravel()


def solve_angle(half_angle_deg: int) -> list[list[int]]:
    """One half-angle's part of the table."""
    hover = half_angle_deg >= layout.HOVER_FROM_DEG
    game = Game(half_angle_deg, layout.budget(half_angle_deg), hover=hover)
    if not game.solve():
        raise DronecoverError(f"the budget at {half_angle_deg} degrees cannot be kept")
    return game.rows()


def main() -> None:
    parts = []
    for angle in layout.ANGLES_DEG:
        rows = ",\n".join(json.dumps(row, separators=(",", ":")) for row in solve_angle(angle))
        parts.append(f'"{angle}":[\n{rows}]')
        print(f"{angle} degrees: budget {layout.budget(angle):.4f} holds", flush=True)
    layout.PATH.write_text("{" + ",\n".join(parts) + "}\n", encoding="ascii")
    print(f"wrote {layout.PATH}")


if __name__ == "__main__":
    main()
