"""Reads an autopilot's parameters, stored fence and rally points. It never writes any."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from dronecover import actions, events
from dronecover.autopilots.faults import Effect
from dronecover.site.schema import Config, Vehicle

_ROUND_S = 0.25
# A name that the firmware does not know gets no answer, so each is asked for only so often.
_TRIES = 10
_LIST_TRIES = 40
# An autopilot queues about 20 parameter requests and drops the rest.
_PER_ROUND = 10

ItemT = TypeVar("ItemT", events.FenceItem, events.RallyPoint)
_ListRequest = type[actions.FenceRequest | actions.RallyRequest]


class Spelling(NamedTuple):
    name: str
    to_si: float = 1.0


class Setting(NamedTuple):
    default: float
    """In SI units."""
    spellings: tuple[Spelling, ...]
    """One for each firmware version that names it differently."""
    is_optional: bool = False
    """Firmware that was built without the feature lacks the parameter, which is no fault."""


def plain(default: float, *names: str) -> Setting:
    return Setting(default, tuple(map(Spelling, names)))


def optional(default: float, *names: str) -> Setting:
    return Setting(default, tuple(map(Spelling, names)), is_optional=True)


class SettingRow(NamedTuple):
    code: str
    effect: Effect
    problems: Callable[["Settings", Config, Vehicle], Iterator[str]]


class StoredList(Generic[ItemT]):
    """The fence or the rally points."""

    def __init__(self, request: _ListRequest, receipt: actions.Query) -> None:
        self.request, self.receipt = request, receipt
        self.count: int | None = None
        self._items: dict[int, ItemT] = {}

    @property
    def missing(self) -> list[int | None]:
        """The indices still to be read; None stands for the count."""
        if self.count is None:
            return [None]
        return [index for index in range(self.count) if index not in self._items]

    @property
    def items(self) -> list[ItemT]:
        return [] if self.missing else [self._items[index] for index in range(self.count or 0)]

    def take_count(self, count: int) -> bool:
        """True if it is news."""
        if count == self.count:
            return False
        if self.count is not None:
            self._items.clear()
        self.count = count
        return True

    def take_item(self, item: ItemT) -> bool:
        old, self._items[item.index] = self._items.get(item.index), item
        return old != item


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
        self.fence = StoredList[events.FenceItem](actions.FenceRequest, actions.FenceReceipt())
        self.rally = StoredList[events.RallyPoint](actions.RallyRequest, actions.RallyReceipt())
        self._tries: Counter[actions.Query] = Counter()
        self._again: dict[actions.Query, None] = {}
        self._next_round_s = -math.inf
        self._is_reading = True
        self.is_done = False
        """Whether all has been read, or given up on, at least once."""
        self.changes = 0

    def __getitem__(self, key: str) -> float:
        return self._values.get(key, self._table[key].default)

    def name(self, key: str) -> str:
        """The parameter as this firmware spells it."""
        return self._names.get(key, self._table[key].spellings[0].name)

    def assignment(self, key: str, value: float) -> str:
        """How to give the setting this value, rounded up, in this firmware's name and unit."""
        name = self.name(key)
        return f"{name} = {math.ceil(value / self._parameters[name][1] - 1e-6)}"

    @property
    def unread(self) -> list[str]:
        return [
            self.name(key)
            for key, setting in self._table.items()
            if key not in self._values and not setting.is_optional
        ]

    def take(self, event: events.Event) -> None:
        match event:
            case events.Parameter() if event.name in self._parameters:
                key, to_si = self._parameters[event.name]
                self.changes += self._values.get(key) != event.value * to_si
                self._values[key], self._names[key] = event.value * to_si, event.name
            case events.FenceCount():
                self.changes += self.fence.take_count(event.count)
            case events.FenceItem():
                self.changes += self.fence.take_item(event)
            case events.RallyCount():
                self.changes += self.rally.take_count(event.count)
            case events.RallyPoint():
                self.changes += self.rally.take_item(event)

    def finish(self) -> None:
        """Go on with what is known, as after a restart in flight."""
        self.is_done, self._is_reading = True, False

    def read_again(self) -> None:
        """Someone may have changed something. The old values stand until new ones come."""
        self._again = dict.fromkeys(actions.ParameterRequest(name) for name in self._names.values())
        for stored in (self.fence, self.rally):
            if stored.count is not None:
                self._again |= dict.fromkeys(map(stored.request, (None, *range(stored.count))))
        # Those that went unanswered get one more try: the link may have been to blame.
        self._tries = Counter(dict.fromkeys(self._wanted(fence=False, rally=False), _TRIES - 1))
        self._is_reading = True

    def poll(self, host_s: float, *, fence: bool, rally: bool) -> list[actions.Query]:
        """The next requests. `fence` and `rally` say whether those lists are in use."""
        if host_s < self._next_round_s:
            return []
        self._next_round_s = host_s + _ROUND_S
        wanted = [
            request
            for request in self._wanted(fence=fence, rally=rally)
            if self._tries[request]
            < (_TRIES if isinstance(request, actions.ParameterRequest) else _LIST_TRIES)
        ]
        wanted = [*sorted(wanted, key=lambda each: self._tries[each]), *self._again][:_PER_ROUND]
        self._tries.update(wanted)
        for request in wanted:
            self._again.pop(request, None)
        if wanted or not self._is_reading:
            self._is_reading = bool(wanted)
            return wanted
        self.finish()
        unanswered = self._wanted(fence=True, rally=True)  # The other counts only take up memory.
        self._tries = Counter({request: self._tries[request] for request in unanswered})
        return [stored.receipt for stored in (self.fence, self.rally) if stored.count]

    def _wanted(self, *, fence: bool, rally: bool) -> Iterator[actions.Query]:
        for name, (key, _) in self._parameters.items():
            if key not in self._values:
                yield actions.ParameterRequest(name)
        if fence:
            yield from map(self.fence.request, self.fence.missing)
        if rally:
            yield from map(self.rally.request, self.rally.missing)
