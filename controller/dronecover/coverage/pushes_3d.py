"""The search's attacks in space: pushes from an edge or a corner of the view."""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple, cast

from dronecover.coverage.adversary import FARTHEST_M, Match
from dronecover.coverage.planner_3d import Planner3D
from dronecover.coverage.problem_3d import Problem3D
from dronecover.coverage.region_3d import Point3D

_MOST_PUSHES = 30
_LARGEST = 1e6
_STEPS = (1, 1, 1, 2, 4, 12)
_DRAWN_ATTACKS = 100
# Shapes that much longer searches ended at, and that a short climb seldom finds. Each push is its
# size along x and y, signed by the side, and its steps. They are played on any policy and camera.
_HARD_SHAPES = (
    ((0.94, -1, 1), (1.05, 0, 1), (-0.79, 0, 1), (0, 0.28, 1)),
    ((-1, 1, 1), (0, 0.51, 1), (0, -0.65, 1), (0.29, 0, 1)),
    ((1, 0, 1), (0, 1.05, 1), (0, -0.38, 1), (-0.33, 0, 1)),
    ((0, 1, 1), (-1.07, 0, 1), (0.7, 0, 1), (0, -0.31, 1)),
    ((0.23, 1, 1), (-1.01, 0, 1), (0.69, 0, 1), (0, -0.37, 1)),
    ((-0.17, 1, 1), (-1.36, 0, 12), (0, -1.07, 12), (2.24, 0, 12), (-0.32, 0.01, 12), (0, 0.91, 2)),
    ((1, 0, 1), (-1.37, -0.15, 12), (1.01, -0.1, 12), (-0.63, -0.05, 12), (0, -0.88, 12)),
    ((-1, 0.04, 1), (2, 0.18, 12), (-0.34, 0, 1), (0, 0.57, 12), (0, 1.5, 4)),
    ((-1, 0.015, 1), (0.05, 0.05, 12), (0.33, 0, 12), (0, 1.08, 12)),
)


class _Push(NamedTuple):
    sides: tuple[int, int]
    """Along the camera's x and y: -1 or 1, or 0 to leave that axis alone."""
    sizes: tuple[float, float]
    """The first push in metres, later ones as a share of the optimum so far. A negative size stays
    inside the view, where it may still change what a policy does next."""
    steps: int = 1


def structured(problem: Problem3D) -> Iterator[list[_Push]]:
    openings_m = _openings_m(problem)
    straight = [(1, 0), (-1, 0), (0, 1), (0, -1)]
    for size_m, first in product(openings_m, [(1, 0), (0, 1), (1, 1)]):
        opening = _Push(first, (size_m, size_m))
        for sides, size, steps in product([*straight, (-1, -1)], (0.5, 1.5), (1, 8)):
            yield [opening, _Push(sides, (size, size), steps)]
        for turns in product(straight, repeat=3) if size_m == openings_m[0] else ():
            yield [opening, *(_Push(sides, (0.6, 0.6)) for sides in turns)]
    for (x, y), size in product([(1, 0), (0, 1)], (0.01, 0.1)):
        # Tiny steps from side to side, and then a turn to the other axis.
        zigzag = [_Push((x * side, y * side), (size, size)) for side in (-1, 1) * 14]
        yield [_Push((x, y), (openings_m[0],) * 2), *zigzag, _Push((y, x), (0.5, 0.5), 4)]
    if problem.ceiling_m < math.inf:
        yield from _slides(openings_m[-2:])
    for shape, is_wide in product(_HARD_SHAPES, (True, False)):
        opening, *rest = (_signed(*((x, y) if is_wide else (y, x)), steps) for x, y, steps in shape)
        x_m, y_m = (size * openings_m[0] for size in opening.sizes)
        yield [opening._replace(sizes=(x_m, y_m)), *rest]
    dice = random.Random(0)
    for _ in range(_DRAWN_ATTACKS):
        size_m = dice.choice(openings_m)
        opening = _Push(dice.choice([(1, 0), (0, 1), (1, 1)]), (size_m, size_m * dice.random()))
        yield [opening, *(_drawn(dice) for _ in range(dice.randint(2, 5)))]


def _slides(openings_m: list[float]) -> Iterator[list[_Push]]:
    """Drawn to and fro up to the ceiling, the aircraft must then slide along one axis at a time."""
    ways = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    for size_m, turns, (a, b) in product(openings_m, range(5), permutations(ways, 2)):
        if a[0] * b[0] + a[1] * b[1] == 0:
            before = [_Push(ways[(turn + 1) % 4], (0.4, 0.4)) for turn in range(turns)]
            after = [_Push(sides, (_LARGEST, _LARGEST), 4) for sides in (a, b)]
            yield [_Push(ways[0], (size_m, size_m)), *before, *after]


def _openings_m(problem: Problem3D) -> list[float]:
    """First pushes at each scale that the problem has: its floor's, and its ceiling's."""
    slope = min(problem.slope, problem.cross_slope)
    footprint_m = (problem.start.height_m - problem.ground_m) * slope
    sizes_m = [footprint_m * share for share in (1e-4, 1.0)] if footprint_m else [1.0]
    room_m = (problem.ceiling_m - problem.start.height_m) * slope
    return sizes_m + [room_m * share for share in (0.25, 0.6) if 0 < room_m < math.inf]


def _signed(x: float, y: float, steps: int) -> _Push:
    return _Push(((x > 0) - (x < 0), (y > 0) - (y < 0)), (abs(x), abs(y)), steps)


def _drawn(dice: random.Random) -> _Push:
    x, y = (dice.choice((-1, 1)) for _ in range(2))
    sizes = (math.exp(dice.gauss(-0.7, 1)), math.exp(dice.gauss(-0.7, 1)))
    return _Push(dice.choice([(x, 0), (0, y), (x, 0), (0, y), (x, y)]), sizes, dice.choice(_STEPS))


def requests(match: Match, push: _Push) -> Iterator[tuple[float, float]]:
    """Equal steps outward from the edge of the view, as far as the limits can cover."""
    planner = cast(Planner3D, match.planner)
    scale_m = planner.optimum.length_m or 1.0
    ways = [_way(planner, axis, push.sides[axis], push.sizes[axis] * scale_m) for axis in (0, 1)]
    steps = push.steps if any(first != last for first, last in ways) else 1
    for step in range(1, steps + 1):
        x_m, y_m = (first + (last - first) * step / steps for first, last in ways)
        yield planner.problem.axes.to_site(Point3D(x_m, y_m, 0.0))[:2]


def _way(planner: Planner3D, axis: int, side: int, size_m: float) -> tuple[float, float]:
    """Where on one of the camera's axes a push begins and ends."""
    problem, region = planner.problem, planner.region.region
    slope, (least_m, most_m) = region[4 + axis], region[2 * axis : 2 * axis + 2]
    below = problem.axes.to_camera(planner.waypoint)
    middle_m = (least_m + most_m) / 2 if planner.region.has_targets else below[axis]
    # Outward distances, so that one expression serves both sides.
    inset_m = problem.margin_m + problem.ground_m * slope
    edge_m = side * below[axis] + below.height_m * slope - inset_m
    behind_m = least_m if side > 0 else -most_m
    widest_m = 2 * problem.ceiling_m * slope * (1 - 1e-9) - inset_m
    end_m = min(edge_m + size_m * math.hypot(1, slope), behind_m + widest_m, FARTHEST_M)
    # A step that rounding could swallow would show as a ratio that is not there.
    if not side or end_m < side * middle_m or abs(end_m - edge_m) < 1e-6 * abs(edge_m):
        return middle_m, middle_m
    return side * min(edge_m, end_m), side * end_m


def mutated(pushes: Sequence[_Push], dice: random.Random) -> list[_Push]:
    changed = list(pushes)
    at, axis, choice = dice.randrange(len(changed)), dice.randrange(2), dice.random()
    push, spread = changed[at], math.exp(-3.5 * dice.random())
    if choice < 0.35:
        changed[at] = _nudged(push, dice, spread)
    elif choice < 0.6:
        changed = [_nudged(each, dice, spread / 2) for each in changed]
    elif choice < 0.72:
        sides, sizes = list(push.sides), list(push.sizes)
        sides[axis], sizes[axis] = dice.choice((-1, 0, 1)), dice.gauss(0, spread / 2)
        changed[at] = _Push((sides[0], sides[1]), (sizes[0], sizes[1]), push.steps)
    elif choice < 0.8:
        changed[at] = push._replace(steps=dice.choice(_STEPS))
    elif choice < 0.85 and at:
        del changed[at]
    elif len(changed) < _MOST_PUSHES:
        changed.insert(dice.choice((at + 1, len(changed))), _drawn(dice))
    return changed


def _nudged(push: _Push, dice: random.Random, spread: float) -> _Push:
    x, y = (min(size * math.exp(dice.gauss(0, spread)), _LARGEST) for size in push.sizes)
    return push._replace(sizes=(x, y))
