"""The search's attacks on a line: pushes to the left or right from the edge of the view."""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from dronecover.coverage.adversary import FARTHEST_M, Match
from dronecover.coverage.planner import Planner
from dronecover.coverage.problem import Problem

_MOST_PUSHES = 60
_SIZES = (1e-6, 1e6)
_STEPS = (1, 1, 1, 2, 5, 25)


class _Push(NamedTuple):
    side: int
    """-1 for the left, 1 for the right."""
    size: float
    """The first push in metres; later ones as a share of the scale that the flight has reached."""
    steps: int = 1


def structured(problem: Problem) -> Iterator[list[_Push]]:
    openings = _openings(problem)
    # Tiny steps from side to side, for long enough to outweigh the opening.
    yield [openings[0], *_zigzag(-openings[0].side, 0.02, 500)]
    for first in openings:
        side = first.side
        for size in (0.03, 0.1, 0.2, 0.4, 0.7, 1.0, 1.5, 3.0, 8.0):
            yield [first, _Push(-side, size)]
        if problem.ceiling_m < math.inf:
            # Led up to the ceiling in steps, the aircraft must then slide all the way along it.
            for turns in ([], [_Push(-side, 0.3)], [_Push(-side, 1.0)]):
                yield from ([first, *turns, _Push(way, _SIZES[1], 10)] for way in (-1, 1))
        for size in (0.1, 0.4, 1.0, 2.0):
            yield [first, *_zigzag(-side, size, 12)]
        # Small steps: from side to side, and as parts of large pushes.
        yield [first, *_zigzag(-side, 0.05, _MOST_PUSHES - 1)]
        yield [first, *_zigzag(-side, 0.8, 4, steps=25)]
        # A long one-sided run, then a turn.
        yield [first, *[_Push(side, 0.3)] * 25, _Push(-side, 1.0, 25)]
        # Huge jumps, each followed by a turn.
        yield [first, _Push(side, 1e4), _Push(-side, 0.7), _Push(side, 1e4), _Push(-side, 1.5)]
        yield [first, _Push(-side, 1e4), _Push(side, 1e4), _Push(-side, 0.7, 5)]


def _openings(problem: Problem) -> list[_Push]:
    """First pushes at each scale that the problem has: its floor's, and its ceiling's."""
    footprint_m = problem.start.height_m * problem.slope
    sizes_m = [footprint_m * share for share in (0.01, 1.0)] if footprint_m else [1.0]
    room_m = min(
        (problem.ceiling_m - problem.start.height_m) * problem.slope,
        problem.max_along_m - problem.min_along_m,
    )
    if 0 < room_m < math.inf:
        sizes_m += [room_m * share for share in (0.25, 0.5, 0.75, 1.0, 1.25)]
    is_symmetric = problem.min_along_m == -problem.max_along_m and not problem.start.along_m
    return [_Push(side, size) for size in sizes_m for side in ((1,) if is_symmetric else (1, -1))]


def _zigzag(side: int, size: float, count: int, steps: int = 1) -> list[_Push]:
    return [_Push(side * (-1) ** index, size, steps) for index in range(count)]


def requests(match: Match, push: _Push) -> Iterator[float]:
    """Equal steps outward from the edge of the view, as far as the limits can cover."""
    planner, side = cast(Planner, match.planner), push.side
    problem = planner.problem
    along_m, height_m = planner.waypoint
    edge_m = side * along_m + height_m * problem.slope - problem.margin_m
    scale_m = planner.planned_m * math.sin(math.atan(problem.slope)) or 1.0
    # Outward distances, so that one expression serves both sides.
    behind_m = planner.region.left_m if side > 0 else -planner.region.right_m
    widest_m = 2 * problem.ceiling_m * problem.slope * (1 - 1e-9) - problem.margin_m
    end_m = min(
        edge_m + push.size * scale_m,
        problem.max_along_m if side > 0 else -problem.min_along_m,
        behind_m + widest_m,
        FARTHEST_M,
    )
    # A step that rounding could swallow would show as a ratio that is not there.
    if end_m - edge_m > 1e-7 * push.steps * abs(edge_m):
        for step in range(1, push.steps + 1):
            yield side * (edge_m + (end_m - edge_m) * step / push.steps)


def mutated(pushes: Sequence[_Push], dice: random.Random) -> list[_Push]:
    changed = list(pushes)
    for _ in range(dice.choice((1, 1, 2, 3))):
        at, choice = dice.randrange(len(changed)), dice.random()
        push = changed[at]
        if choice < 0.65:
            size = push.size * math.exp(dice.gauss(0, dice.choice((0.01, 0.1, 0.5))))
            changed[at] = push._replace(size=min(max(size, _SIZES[0]), _SIZES[1]))
        elif choice < 0.7:
            changed[at] = push._replace(side=-push.side)
        elif choice < 0.75:
            changed[at] = push._replace(steps=dice.choice(_STEPS))
        elif choice < 0.8 and at:
            del changed[at]
        elif len(changed) < _MOST_PUSHES:
            new = _Push(dice.choice((-1, 1)), math.exp(dice.gauss(-1, 1.5)))
            changed.insert(dice.choice((at + 1, len(changed))), new)
    return changed
