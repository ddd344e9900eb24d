"""The minimax policy: the shortest move that keeps a budget for the worst that can follow.

Every answer is a point on an edge of the region, so an error in the table costs distance and never
coverage. Lengths along the edges are in the units that `minimax_solver` explains.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from dronecover.coverage.bounds import best_beta_rad
from dronecover.coverage.minimax_table import STEEPEST, Reserves, optimum, reserves
from dronecover.coverage.problem import from_json, to_json
from dronecover.coverage.region import Point, Region

# From a hover, a narrow camera does best to move at this angle to the shortest way. That costs
# 2/√3 whether the adversary stops or changes sides, and any other angle costs more in one case.
_SLIDE_RAD = math.pi / 6


class _Move(NamedTuple):
    overrun: float
    length: float
    end: Point


class Minimax:
    """One mission's policy. It remembers where it started and how far it has flown."""

    def __init__(self) -> None:
        self._game: _Game | None = None
        self._region: Region | None = None
        self._went_right = False

    def __call__(self, last: Point, region: Region) -> Point:
        before, self._region = self._region, region
        goes_right = region.right_m - last.along_m > last.along_m - region.left_m
        turns, self._went_right = goes_right != self._went_right, goes_right
        # The game is about a span that only widens, so it ends when a target moves in or leaves.
        widens = before is None or region.is_within(before)
        if not widens:
            self._game = None
        # Height pays off when the aircraft is drawn to and fro, and not while it follows a drift.
        if widens or turns:
            self._game = self._game or _Game.begin(last, region)
            if (answer := self._game.answer(last, region)) is not None:
                return answer
        self._game = None
        return region.nearest(last)

    def memory(self) -> dict[str, Any]:
        return {
            "name": "minimax",
            "region": self._region and to_json(self._region),
            "went_right": self._went_right,
            "game": self._game and self._game.memory(),
        }

    def restore(self, memory: Mapping[str, Any]) -> None:
        self._went_right = memory["went_right"]
        if memory["region"]:
            unbounded = Region(math.inf, -math.inf, 1.0)
            self._region = Region(*from_json(memory["region"], unbounded))
            if memory["game"]:
                start, last, spent, hover = memory["game"]
                self._game = _Game(Point(*start), Point(*last), spent, self._region.slope, hover)


class _Game:
    def __init__(self, start: Point, last: Point, spent: float, slope: float, hover: bool) -> None:
        self._start, self._last, self._spent, self._hover = start, last, spent, hover
        alpha = math.atan(slope)
        self._sin, self._cos = math.sin(alpha), math.cos(alpha)
        self._sin2, self._cos2 = math.sin(2 * alpha), math.cos(2 * alpha)
        self._table = reserves(math.degrees(alpha), hover=hover)
        # Without a table this is β-Hedge, except that a narrow camera in a hover slides.
        self._lean = math.tan(min(math.pi / 2 - alpha - best_beta_rad(alpha), _SLIDE_RAD))

    @classmethod
    def begin(cls, start: Point, region: Region) -> "_Game":
        along_m, reach_m = start[0], start[1] * region.slope
        hover = min(along_m - region.left_m - reach_m, region.right_m - along_m - reach_m) < 0
        return cls(start, start, 0.0, region.slope, hover)

    def memory(self) -> list[Any]:
        return [list(self._start), list(self._last), self._spent, self._hover]

    def answer(self, last: Point, region: Region) -> Point | None:
        """The next waypoint, or None if the floor or an end of the barrier decides the move."""
        self._spent += math.dist(self._last, last)
        self._last = last
        left, right = self._unseen(last, region)
        moves = []
        if left > 0:
            moves.append(self._move(-1, right, left, region))
        if right > 0:
            moves.append(self._move(1, left, right, region))
        if not moves:
            return None
        along_m, height_m = end = min(moves).end
        is_free = height_m >= region.floor_m and region.min_along_m <= along_m <= region.max_along_m
        return end if is_free else None

    def _unseen(self, point: Point, region: Region) -> tuple[float, float]:
        """How far the span reaches out of the view from `point`: on the left, and on the right."""
        along_m, reach_m, unit = point[0], point[1] * region.slope, 2 * self._sin
        return (
            (along_m - region.left_m - reach_m) / unit,
            (region.right_m - along_m - reach_m) / unit,
        )

    def _move(self, side: int, behind: float, push: float, region: Region) -> _Move:
        """The best move to the edge of one side (-1 left, 1 right), where `push` is unseen."""
        across, foot = push * self._sin2, -behind - push * self._cos2
        apex_m = (region.right_m - region.left_m) / (2 * region.slope)
        top = (region.ceiling_m - apex_m) / self._cos
        if self._table is None:
            overrun, slack = 0.0, foot + across * self._lean
        else:
            overrun, slack = self._keep_budget(self._table, side, region, across, foot)
        slack = max(0.0, min(slack, top))
        end = Point(
            (region.left_m + region.right_m) / 2 - side * slack * self._sin,
            min(apex_m + slack * self._cos, region.ceiling_m),
        )
        return _Move(overrun, math.hypot(across, slack - foot), end)

    def _keep_budget(
        self, table: Reserves, side: int, region: Region, across: float, foot: float
    ) -> tuple[float, float]:
        other, pushed = self._unseen(self._start, region)[::side]
        if pushed <= 0:
            return 0.0, foot
        if other < 0:
            # The start already saw the other side, so slack is counted from the rim of that view.
            row, size, base, best = table.hover_row, pushed, -other, self._sin2
        else:
            size, base = other + pushed, 0.0
            row, best = table.row(pushed / size), optimum(other / size, pushed / size, self._cos2)
        allowance = table.budget * best - self._spent / size
        overrun, slack = _shortest_within(row, across / size, (foot - base) / size, allowance)
        return overrun * size, base + slack * size


def _shortest_within(
    row: list[float], across: float, foot: float, allowance: float
) -> tuple[float, float]:
    """Overrun and slack of the shortest move that, with its reserve, is within the allowance.

    The move is from a point `across` off the edge at `foot`. If every move overruns, this is the
    one that overruns least.
    """
    least = (math.inf, foot)
    for at in range(0, len(row), 2):
        first, reserve = row[at], row[at + 1]
        end, end_reserve = row[at + 2 : at + 4] or (math.inf, reserve)
        if end <= foot or end <= first:
            continue
        fall = min(max((reserve - end_reserve) / (end - first), 0.0), STEEPEST)
        # With z measured from the foot, the overrun here is hypot(across, z) − fall·z − spare.
        spare = allowance - reserve + fall * (foot - first)
        low, flat = max(first - foot, 0.0), 1 - fall * fall
        if math.hypot(across, low) - fall * low <= spare:
            return 0.0, foot + low
        best = max(low, min(across * fall / math.sqrt(flat), end - foot))
        overrun = math.hypot(across, best) - fall * best - spare
        if overrun < 0:
            root = math.sqrt(max(spare * spare - flat * across * across, 0.0))
            return 0.0, foot + (across * across - spare * spare) / (spare * fall + root)
        least = min(least, (overrun, foot + best))
    return least
