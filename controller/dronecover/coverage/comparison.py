"""Several policies on the same requests: one list of them, or whole families of scenarios.

Every ratio here counts a climb by the problem's climb weight, since policies minimise that cost.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dronecover.coverage import families
from dronecover.coverage.adversary import Match
from dronecover.coverage.bounds import is_papers_model
from dronecover.coverage.offline import Plan, Trace, score, trace_requests
from dronecover.coverage.problem import Problem, Request, weigh

_REQUESTS_AT_ONCE = 25_000


class Spread(NamedTuple):
    mean: float
    p95: float
    worst: float

    @classmethod
    def of(cls, ratios: ArrayLike) -> Self:
        values = np.asarray(ratios, dtype=float)
        return cls(float(values.mean()), float(np.percentile(values, 95)), float(values.max()))


@dataclass(frozen=True)
class Comparison:
    plans: dict[str, Plan]
    running: dict[str, Spread | None]
    """Of the ratio after each request. None unless targets only accumulate and need a move."""
    accumulates: bool
    is_papers_model: bool
    """Whether the paper's theorems cover this mission."""


def compare_requests(
    requests: Sequence[Request], problem: Problem, policies: Sequence[str]
) -> Comparison:
    traces = [trace_requests(requests, problem, policy) for policy in policies]
    accumulates = traces[0].planner.optimum.is_exact
    # A target beside the line raises the floor, and the paper has none.
    is_on_the_line = traces[0].regions[-1].floor_m == 0
    return Comparison(
        plans=dict(zip(policies, score(traces), strict=True)),
        running={
            policy: _running(trace) if accumulates else None
            for policy, trace in zip(policies, traces, strict=True)
        },
        accumulates=accumulates,
        is_papers_model=accumulates and is_on_the_line and is_papers_model(problem),
    )


def _running(trace: Trace) -> Spread | None:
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
    example: list[float]
    """The first scenario."""


def compare_family(
    family: str,
    problem: Problem,
    policies: Sequence[str],
    *,
    scenarios: int,
    requests: int,
    seed: int = 0,
    advance: Callable[[int], object] = lambda count: None,
) -> FamilyResult:
    """`advance` is told how many more scenarios are done."""
    ratios: list[list[float]] = []
    example: list[float] = []
    dice, at_once = families.seeded(family, seed), max(1, _REQUESTS_AT_ONCE // requests)
    for done in range(0, scenarios, at_once):
        batch = families.draw(family, problem, dice, (min(at_once, scenarios - done), requests))
        example = example or batch[0].tolist()
        ratios += [_final_ratios(widening, problem, policies) for widening in _widening(batch)]
        advance(len(batch))
    return FamilyResult(dict(zip(policies, np.array(ratios).T, strict=True)), example)


def _widening(batch: families.Scenarios) -> Iterator[list[float]]:
    """Each scenario without the requests that lie between earlier ones, which change nothing."""
    is_extreme = (batch == np.maximum.accumulate(batch, axis=1)) | (
        batch == np.minimum.accumulate(batch, axis=1)
    )
    for scenario, keep in zip(batch, is_extreme, strict=True):
        yield scenario[keep].tolist()


def _final_ratios(requests: list[float], problem: Problem, policies: Sequence[str]) -> list[float]:
    ratios = []
    for policy in policies:
        match = Match(problem, policy)
        for along_m in requests:
            match.request(along_m)
        ratios.append(match.ratio)
    return ratios
