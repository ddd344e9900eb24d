"""Several policies on the same requests: one list of them, or whole families of scenarios.

Every ratio here counts a climb by the problem's climb weight, since policies minimise that cost.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dronecover.coverage import families
from dronecover.coverage.adversary import Match
from dronecover.coverage.bounds import is_papers_model
from dronecover.coverage.offline import Trace
from dronecover.coverage.problem import Problem, weigh
from dronecover.coverage.problem_3d import Problem3D

_REQUESTS_AT_ONCE = 25_000


class Spread(NamedTuple):
    mean: float
    p95: float
    worst: float

    @classmethod
    def of(cls, ratios: ArrayLike) -> Self:
        values = np.asarray(ratios, dtype=float)
        return cls(float(values.mean()), float(np.percentile(values, 95)), float(values.max()))


def is_proved(trace: Trace) -> bool:
    """Whether the paper's theorems cover this mission."""
    problem = trace.planner.problem
    return (
        is_papers_model(problem)
        # From 45°, targets that move cost what they would if they stayed.
        and (trace.planner.optimum.is_exact or problem.half_angle_deg >= 45)
        # A target beside the line raises the floor, and the paper has none.
        and not any(region.floor_m for region in trace.regions)
    )


def running_ratio(trace: Trace) -> Spread | None:
    """Of the ratio after each request, for targets that only accumulate. None if none moved it."""
    problem = trace.planner.problem
    path = [weigh(point, problem.climb_weight) for point in trace.path]
    costs = list(accumulate((math.dist(*leg) for leg in pairwise(path)), initial=0.0))
    best = cache(lambda region: problem.cost_to(problem.start, trace.regions[region]))
    ratios = [costs[corner] / best(region) for corner, region in trace.stages if best(region) > 0]
    return Spread.of(ratios) if ratios else None


@dataclass(frozen=True)
class FamilyResult:
    ratios: dict[str, NDArray[np.float64]]
    """For each policy, the final ratio of each scenario."""
    example: list[Any]
    """The first scenario."""


def compare_family(
    family: str,
    problem: Problem | Problem3D,
    policies: Sequence[str],
    *,
    scenarios: int,
    requests: int,
    seed: int = 0,
    advance: Callable[[int], object] = lambda count: None,
) -> FamilyResult:
    """`advance` is told how many more scenarios are done."""
    ratios: list[list[float]] = []
    example: list[Any] = []
    dice, at_once = families.seeded(family, seed), max(1, _REQUESTS_AT_ONCE // requests)
    for done in range(0, scenarios, at_once):
        batch = families.draw(family, problem, dice, (min(at_once, scenarios - done), requests))
        example = example or batch[0].tolist()
        ratios += [_final_ratios(each, problem, policies) for each in _widening(batch, problem)]
        advance(len(batch))
    return FamilyResult(dict(zip(policies, np.array(ratios).T, strict=True)), example)


def _widening(batch: families.Scenarios, problem: Problem | Problem3D) -> Iterator[list[Any]]:
    """Each scenario without the requests that lie between earlier ones, which change nothing."""
    if isinstance(problem, Problem):
        places = batch[..., None]
    else:
        cos, sin = problem.axes
        places = batch @ np.array([[cos, -sin], [sin, cos]])
    is_extreme = (places == np.maximum.accumulate(places, axis=1)) | (
        places == np.minimum.accumulate(places, axis=1)
    )
    for scenario, keep in zip(batch, is_extreme.any(axis=2), strict=True):
        yield scenario[keep].tolist()


def _final_ratios(
    requests: list[Any], problem: Problem | Problem3D, policies: Sequence[str]
) -> list[float]:
    ratios = []
    for policy in policies:
        match = Match(problem, policy)
        for place in requests:
            match.request(place)
        ratios.append(match.ratio)
    return ratios
