"""A search for the requests on which a policy does worst. What it finds is evidence, not a proof.

A request that is already in view only raises the optimum. So an attack is a list of pushes, each
measured from the edge of the view that the policy has chosen, and it adapts to any policy.
"""

import random
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from dronecover.coverage import pushes, pushes_3d
from dronecover.coverage.adversary import Attack, Match, play_adversary, stop_at_worst
from dronecover.coverage.bounds import is_papers_model
from dronecover.coverage.policies import PolicySpec
from dronecover.coverage.problem import AnyProblem, Problem

DEFAULT_EFFORT = 10_000

# How many attacks climb in each heat. The best go on to the next, and the heats share the effort.
_HEATS, _HEATS_3D = (6,), (40, 12, 4, 2)


class _Pushes(Protocol):
    """What a push is, on a line or in space."""

    def structured(self, problem: Any) -> Iterable[list[Any]]: ...
    def requests(self, match: Match, push: Any) -> Iterator[Any]: ...
    def mutated(self, pushes: Sequence[Any], dice: random.Random) -> list[Any]: ...


class _Candidate(NamedTuple):
    attack: Attack
    pushes: list[Any]


def worst_case(
    policy: PolicySpec,
    problem: AnyProblem,
    *,
    effort: int = DEFAULT_EFFORT,
    seed: int = 0,
) -> Attack:
    """The worst ratio found, with targets on level ground that stay and that the limits can cover.

    Structured attacks come first. Hill-climbing from the best of them then plays about `effort`
    more requests. The same seed gives the same result.
    """
    search = _Search(policy, problem, random.Random(seed))
    field = [search.play(each)[0] for each in search.kind.structured(problem)]
    field.sort(key=lambda candidate: -candidate.attack.ratio)
    heats = _HEATS if isinstance(problem, Problem) else _HEATS_3D
    # Short attacks climb much faster, so the best of those get half of the places.
    half, few = heats[0] // 2, 3 if isinstance(problem, Problem) else 4
    field = (
        field[:half] + [each for each in field[half:] if len(each.attack.requests) <= few][:half]
    )
    for places in heats:
        share = effort // len(heats) // len(field[:places])
        field = [search.climb(start, share) for start in field[:places]]
        field.sort(key=lambda candidate: -candidate.attack.ratio)
    attacks = [candidate.attack for candidate in field]
    if is_papers_model(problem):
        attacks.append(play_adversary(policy, problem.half_angle_deg))
    return max(attacks, key=lambda attack: attack.ratio - 1e-9 * len(attack.requests))


class _Search:
    def __init__(self, policy: PolicySpec, problem: AnyProblem, dice: random.Random) -> None:
        self._policy, self._problem, self._dice = policy, problem, dice
        self.kind: _Pushes = pushes if isinstance(problem, Problem) else pushes_3d

    def play(self, pushes: Sequence[Any]) -> tuple[_Candidate, int]:
        """The attack that the pushes make, and how many requests were played to find that out."""
        match = Match(self._problem, self._policy)
        begun: list[int] = []

        def requests() -> Iterator[Any]:
            for push in pushes:
                begun.append(len(match.requests))
                yield from self.kind.requests(match, push)

        attack = stop_at_worst(match, requests())
        # One push beyond the worst moment is kept, so that an attack can grow.
        used = sum(index < len(attack.requests) for index in begun) + 1
        return _Candidate(attack, list(pushes[:used])), len(match.requests)

    def climb(self, best: _Candidate, effort: int) -> _Candidate:
        while effort > 0:
            candidate, played = self.play(self.kind.mutated(best.pushes, self._dice))
            effort -= played + 1
            if candidate.attack.ratio > best.attack.ratio + 1e-12:
                best = candidate
        return best
