"""All that the allocator carries from one round to the next. A restart begins without it."""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from dronecover.mission.planners.interface import Target
from dronecover.world.frame import Place

_MOST_TRIED = 16

Purpose = Literal["serve more", "rearrange"]


class Move(NamedTuple):
    """One step of a new division. Without an aircraft, the target is to be left out."""

    target: Target
    aircraft: str | None


@dataclass
class Memory:
    is_instant: bool = False
    """For a plan on paper: nothing takes time, so nothing is foreseen, put off or handed over."""
    leaving: set[str] = field(default_factory=set)
    """The aircraft that are due for a relief."""
    replaced: set[str] = field(default_factory=set)
    """Those that have been out of use in mid-flight."""
    kept_from: dict[str, dict[str, tuple[Place, float]]] = field(default_factory=dict)
    """By target, the aircraft that others kept from seeing it, with its place then and the time."""
    moves: deque[Move] = field(default_factory=deque)
    """What is left of a new division."""
    divided_at_s: float = -math.inf
    divided_for: object = None
    """How things stood then. While they stand so, a division would come out the same."""
    next_entry: int = 0
    is_behind: bool = False
    """Whether the last round left decisions for the next."""
    _tried: dict[Purpose, deque[int]] = field(default_factory=dict)
    _since_s: dict[str | None, dict[str, float]] = field(default_factory=dict)

    def begin(self, purpose: Purpose, moves: list[Move]) -> bool:
        """False if there are none. A division that comes up again has failed, so is refused."""
        tried = self._tried.setdefault(purpose, deque(maxlen=_MOST_TRIED))
        key = hash(frozenset((target.name, aircraft) for target, aircraft in moves))
        if not moves or key in tried:
            return False
        tried.append(key)
        self.moves += sorted(moves, key=lambda move: move.aircraft is not None)
        return True

    def allow_again(self, purpose: Purpose) -> None:
        self._tried.pop(purpose, None)

    def has_lasted(
        self, aircraft: str | None, what: str, is_true: bool, duration_s: float, now_s: float
    ) -> bool:
        """Whether `what` has been true of it, each time that this was asked, for so long."""
        since_s = self._since_s.setdefault(aircraft, {})
        if not is_true:
            since_s.pop(what, None)
            return False
        return now_s - since_s.setdefault(what, now_s) >= duration_s

    def keep_only(self, aircraft: Collection[str], targets: Collection[str]) -> None:
        self.kept_from = {
            target: {name: failure for name, failure in failures.items() if name in aircraft}
            for target, failures in self.kept_from.items()
            if target in targets
        }
        self.leaving.intersection_update(aircraft)
        for name in self._since_s.keys() - {None, *aircraft}:
            del self._since_s[name]
