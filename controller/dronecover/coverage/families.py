"""Seeded families of scenarios, on which policies are compared."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dronecover.coverage.problem import Problem
from dronecover.coverage.problem_3d import Problem3D
from dronecover.errors import InputError

Scenarios = NDArray[np.float64]
"""One scenario to a row, and one request to a column. In space a third axis holds x and y."""

# The paper's model has no scale of its own.
_REACH_M = 100.0

_Shape = tuple[int, int]

# Each gives positions between -1 and 1, which are the ends of the reach to each side.
FAMILIES: dict[str, Callable[[np.random.Generator, _Shape], Scenarios]] = {
    "uniform": lambda dice, shape: dice.uniform(-1, 1, shape),
    "one-sided": lambda dice, shape: dice.uniform(0, 1, shape),
    "skewed": lambda dice, shape: dice.uniform(-0.3, 1, shape),
    "random-walk": lambda dice, shape: np.clip(
        dice.normal(0, 0.3 / math.sqrt(shape[1]), shape).cumsum(axis=1), -1, 1
    ),
}


def check_family(name: str) -> str:
    if name not in FAMILIES:
        raise InputError(f"unknown family {name!r}; choose {', '.join(FAMILIES)}")
    return name


def seeded(family: str, seed: int) -> np.random.Generator:
    """A family's own stream, so that its scenarios do not depend on which others are asked for."""
    return np.random.default_rng([seed, *check_family(family).encode()])


def draw(
    family: str, problem: Problem | Problem3D, dice: np.random.Generator, shape: _Shape
) -> Scenarios:
    """Scenarios in metres, all of whose targets can be covered together."""
    if isinstance(problem, Problem):
        return _on_the_line(family, problem, dice, shape)
    above_m, (cos, sin) = problem.ceiling_m - problem.ground_m, problem.axes
    x_m, y_m = (
        FAMILIES[family](dice, shape) * _reach_m(above_m * slope - problem.margin_m)
        for slope in (problem.slope, problem.cross_slope)
    )
    return np.stack([x_m * cos - y_m * sin, y_m * cos + x_m * sin], axis=2) + problem.start[:2]


def _reach_m(from_ceiling_m: float) -> float:
    return _REACH_M if from_ceiling_m == math.inf else from_ceiling_m


def _on_the_line(
    family: str, problem: Problem, dice: np.random.Generator, shape: _Shape
) -> Scenarios:
    start_m = problem.start.along_m
    reach_m = _reach_m(problem.ceiling_m * problem.slope - problem.margin_m)
    left_m = -min(reach_m, start_m - problem.min_along_m)
    right_m = min(reach_m, problem.max_along_m - start_m)
    # The families that favour one side get the side with more room.
    near_m, far_m = (left_m, right_m) if right_m >= -left_m else (right_m, left_m)
    shares = FAMILIES[family](dice, shape)
    along_m: Scenarios = start_m + np.abs(shares) * np.where(shares < 0, near_m, far_m)
    return along_m
