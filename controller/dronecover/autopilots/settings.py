"""Reads an autopilot's parameters and stored fence before flight. It never writes any."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from dronecover import actions, events

_ROUND_S = 0.25
_TRIES = 10
# An autopilot queues about 20 parameter requests and drops the rest.
_PER_ROUND = 10


class Spelling(NamedTuple):
    name: str
    to_si: float = 1.0


class Setting(NamedTuple):
    default: float
    """In SI units."""
    spellings: tuple[Spelling, ...]
    """One for each firmware version that names it differently."""


class Settings:
    """Values in SI units, by our own name for each setting."""

    def __init__(self, table: Mapping[str, Setting]) -> None:
        self._table = table
        self._parameters = {
            spelling.name: (key, spelling.to_si)
            for key, setting in table.items()
            for spelling in setting.spellings
        }
        self._values: dict[str, float] = {}
        self._names: dict[str, str] = {}
        self._tries: Counter[str | int | None] = Counter()
        self._next_round_s = -math.inf
        self._fence_count: int | None = None
        self._fence: dict[int, events.FenceItem] = {}
        self._needs_fence = False
        self.is_done = False

    def __getitem__(self, key: str) -> float:
        return self._values.get(key, self._table[key].default)

    def name(self, key: str) -> str:
        """The parameter as this firmware spells it."""
        return self._names.get(key, self._table[key].spellings[0].name)

    @property
    def unread(self) -> list[str]:
        names = [self.name(key) for key in self._table if key not in self._values]
        return [*names, "the stored fence"] if self._missing_fence() else names

    @property
    def fence_items(self) -> list[events.FenceItem]:
        if not self._needs_fence or self._missing_fence():
            return []
        return [self._fence[index] for index in range(self._fence_count or 0)]

    def take(self, event: events.Event) -> None:
        match event:
            case events.Parameter() if event.name in self._parameters:
                key, to_si = self._parameters[event.name]
                self._values[key] = event.value * to_si
                self._names[key] = event.name
            case events.FenceCount():
                self._fence_count = event.count
            case events.FenceItem():
                self._fence[event.index] = event

    def poll(self, host_s: float, *, needs_fence: bool) -> list[actions.Query]:
        """The next requests. An unknown name gets no answer, so each is tried only so often."""
        self._needs_fence = needs_fence
        if self.is_done or host_s < self._next_round_s:
            return []
        self._next_round_s = host_s + _ROUND_S
        names = [name for name, (key, _) in self._parameters.items() if key not in self._values]
        wanted = [key for key in (*names, *self._missing_fence()) if self._tries[key] < _TRIES]
        wanted = sorted(wanted, key=lambda key: self._tries[key])[:_PER_ROUND]
        self._tries.update(wanted)
        if not wanted:
            self.is_done = True
            return [actions.FenceReceipt()] if self._fence_count else []
        return [
            actions.ParameterRequest(key) if isinstance(key, str) else actions.FenceRequest(key)
            for key in wanted
        ]

    def _missing_fence(self) -> list[int | None]:
        if not self._needs_fence:
            return []
        if self._fence_count is None:
            return [None]
        return [index for index in range(self._fence_count) if index not in self._fence]
