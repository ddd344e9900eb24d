"""The least that a fleet could fly to see a set of targets, had it known them beforehand.

Each aircraft that flies goes straight to the region of its share, so the optimum is a partition.
It is found as a set cover, by HiGHS: a column is an aircraft with a view that reaches as far as
some targets do. The cover is first solved for a few targets, and those that its answer leaves
unseen are added. Every round's length is a lower bound, and one that sees all is the optimum.

Separation is ignored. For offline use only: the solver is slow to import.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dronecover.coverage.problem import AnyProblem, AnyRequest, Faces, Problem, widest
from dronecover.errors import DronecoverError

# Limits of work and not of time, so that every machine gives the same answer.
MOST_COLUMNS = 20_000
_MOST_ROUNDS = 40
_MOST_NODES = 2_000
_ROUNDING_M = 1e-6


class FleetOptimum(NamedTuple):
    length_m: float
    is_exact: bool
    """False if `length_m` is only a lower bound."""
    waypoints: list[Any]
    """If exact, where each aircraft goes; None for one that is not needed."""


class _Aircraft:
    def __init__(self, problem: AnyProblem, targets: Sequence[AnyRequest]) -> None:
        self._problem, self.start = problem, problem.start
        self.needs = [self._binding(problem.faces(target)) for target in targets]
        self.views: dict[Faces, Any] = {}
        """The nearest waypoint for each need that some of the targets so far make together."""

    def add(self, target: int) -> None:
        problem, need = self._problem, self.needs[target]
        for view in [self._binding(problem.launch_faces), *self.views]:
            if (wider := widest(view, need)) not in self.views and problem.fits(wider):
                self.views[wider] = problem.region_of(wider).nearest(self.start)

    def short_m(self, place: Any, target: int) -> float:
        """How far `place` is from seeing the target."""
        region = self._problem.region_of(self.needs[target])
        return math.inf if region.is_empty else math.dist(place, region.nearest(place))

    def _binding(self, faces: Faces) -> Faces:
        """Without the differences that change no region, which would multiply the columns."""
        problem = self._problem
        if isinstance(problem, Problem):
            return (*faces[:2], max(faces[2], problem.floor_m * problem.cross_slope))
        return (*faces[:4], 0.0, 0.0)


def fleet_optimum(problems: Sequence[AnyProblem], targets: Sequence[AnyRequest]) -> FleetOptimum:
    """For targets that stay, with one problem to each aircraft: its limits, start and heading.

    Raises `DronecoverError` if the fleet cannot see all the targets at once.
    """
    fleet = [_Aircraft(problem, targets) for problem in problems]
    chosen: list[int] = []
    length_m, waypoints = 0.0, [None] * len(fleet)
    for _ in range(_MOST_ROUNDS):
        if not (unseen := _hardest_unseen(fleet, waypoints, len(targets))):
            return FleetOptimum(length_m, True, waypoints)
        for target in unseen:
            if chosen and sum(len(aircraft.views) for aircraft in fleet) > MOST_COLUMNS:
                return FleetOptimum(length_m, False, [])
            chosen.append(target)
            for aircraft in fleet:
                aircraft.add(target)
        bound_m, found = _cover(fleet, chosen)
        length_m = max(length_m, bound_m)
        if found is None:
            break
        waypoints = found
    return FleetOptimum(length_m, False, [])


def _hardest_unseen(fleet: list[_Aircraft], waypoints: list[Any], count: int) -> list[int]:
    """Of the unseen targets that each aircraft is nearest to seeing, the farthest."""
    hardest: dict[int, tuple[float, int]] = {}
    for target in range(count):
        shorts_m = []
        for aircraft, waypoint in zip(fleet, waypoints, strict=True):
            shorts_m.append(aircraft.short_m(waypoint or aircraft.start, target))
            if waypoint and shorts_m[-1] < _ROUNDING_M:
                break
        else:
            nearest = shorts_m.index(min(shorts_m))
            hardest[nearest] = max(hardest.get(nearest, (-1.0, 0)), (shorts_m[nearest], target))
    return [target for _, target in hardest.values()]


def _cover(fleet: list[_Aircraft], chosen: list[int]) -> tuple[float, list[Any] | None]:
    """A lower bound on seeing the chosen targets, and the waypoints if they attain it."""
    columns = [(at, place) for at, each in enumerate(fleet) for place in each.views.values()]
    if not columns:
        raise _too_few(fleet)
    lengths_m = np.array([math.dist(fleet[at].start, place) for at, place in columns])
    sees = np.vstack(
        [
            (np.array(list(each.views))[:, None] >= np.array(each.needs)[chosen]).all(axis=2)
            for each in fleet
            if each.views
        ]
    )
    owners = np.array([at for at, _ in columns]) == np.arange(len(fleet))[:, None]
    result = milp(
        lengths_m,
        constraints=[
            LinearConstraint(sparse.csr_matrix(sees.T, dtype=float), lb=1),
            LinearConstraint(sparse.csr_matrix(owners, dtype=float), ub=1),
        ],
        integrality=np.ones(len(columns)),
        bounds=Bounds(0, 1),
        # Presolving these long, alike columns takes many times as long as solving them.
        options={"mip_rel_gap": 1e-9, "node_limit": _MOST_NODES, "presolve": False},
    )
    if result.status == 2:
        raise _too_few(fleet)
    if not result.success:
        return result.mip_dual_bound or 0.0, None
    waypoints = [None] * len(fleet)
    taken = np.flatnonzero(result.x > 0.5)
    for column in taken:
        at, waypoints[at] = columns[column]
    return float(lengths_m[taken].sum()), waypoints


def _too_few(fleet: list[_Aircraft]) -> DronecoverError:
    return DronecoverError(f"{len(fleet)} aircraft cannot see all of these targets at once")
