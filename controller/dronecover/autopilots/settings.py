"""Reads an autopilot's parameters, stored fence and rally points. It never writes any."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from dronecover import actions, events
from dronecover.autopilots.faults import Effect
from dronecover.site.schema import Config, Vehicle

ROUND_S = 0.25
# A name that the firmware does not know gets no answer. It is taken to be absent once it has gone
# unanswered in so many rounds that brought other answers: fewer if this version should lack it.
_TRIES, _TRIES_IF_UNLIKELY = 10, 2
_MOST_TRIES, _MOST_QUIET_ROUNDS = 40, 16
_READ_UNREAD_S = 3.0
# An autopilot queues about 20 parameter requests and drops the rest.
_PER_ROUND, PER_THIN_ROUND = 10, 4

Version = tuple[int, ...]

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
    since: Version = ()
    before: Version = (256,)
    """Nor is it a fault in a version outside these."""


def plain(default: float, *names: str, since: Version = (), before: Version = (256,)) -> Setting:
    return Setting(default, tuple(map(Spelling, names)), since=since, before=before)


def optional(default: float, *names: str, since: Version = ()) -> Setting:
    return Setting(default, tuple(map(Spelling, names)), is_optional=True, since=since)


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
        self.version: Version = ()
        self.is_development = False
        self._tries: Counter[actions.Query] = Counter()
        self._silences: Counter[str] = Counter()
        self._last_round: list[str] = []
        self._quiet_rounds = 0
        self._again: dict[actions.Query, None] = {}
        self._next_round_s = self._rested_s = -math.inf
        self._is_reading = True
        self.is_done = False
        """Whether all has been read, or given up on, at least once."""
        self.changes = 0

    def __getitem__(self, key: str) -> float:
        return self._values.get(key, self._table[key].default)

    @property
    def version_text(self) -> str:
        return ".".join(map(str, self.version))

    def name(self, key: str) -> str:
        """The parameter as this firmware spells it."""
        return self._names.get(key, self._table[key].spellings[0].name)

    def assignment(self, key: str, value: float) -> str:
        """How to give the setting this value, rounded up, in this firmware's name and unit."""
        name = self.name(key)
        return f"{name} = {math.ceil(value / self._parameters[name][1] - 1e-6)}"

    @property
    def unread(self) -> list[str]:
        """Those that this firmware must have, and those that it may have and the link has lost."""
        return [
            " or ".join(spelling.name for spelling in setting.spellings)
            for key, setting in self._table.items()
            if key not in self._values and not self._is_absent(setting)
        ]

    def _is_absent(self, setting: Setting) -> bool:
        may_lack = setting.is_optional or self._is_of_other_version(setting)
        return may_lack and all(self._is_given_up(each.name) for each in setting.spellings)

    def _is_of_other_version(self, setting: Setting) -> bool:
        return bool(self.version) and not setting.since <= self.version < setting.before

    def _is_given_up(self, name: str) -> bool:
        is_unlikely = self._is_of_other_version(self._table[self._parameters[name][0]])
        return self._silences[name] >= (_TRIES_IF_UNLIKELY if is_unlikely else _TRIES)

    def take(self, event: events.Event) -> None:
        match event:
            case events.Firmware():
                old, self.version = self.version, tuple(map(int, event.version.split(".")))
                self.changes += old != self.version
                self.is_development = event.is_development
            case events.Parameter() if event.name in self._parameters:
                key, to_si = self._parameters[event.name]
                self.changes += self._values.get(key) != event.value * to_si
                self._values[key], self._names[key] = event.value * to_si, event.name
                self._note_silences()
            case events.FenceCount():
                self.changes += self.fence.take_count(event.count)
            case events.FenceItem():
                self.changes += self.fence.take_item(event)
            case events.RallyCount():
                self.changes += self.rally.take_count(event.count)
            case events.RallyPoint():
                self.changes += self.rally.take_item(event)

    def _note_silences(self) -> None:
        """The link has carried the last round, so what it has not answered may not exist."""
        for name in self._last_round:
            was_given_up = self._is_given_up(name)
            self._silences[name] += self._is_wanted(name)
            self.changes += self._is_given_up(name) != was_given_up
        self._last_round, self._quiet_rounds = [], 0

    def _is_wanted(self, name: str) -> bool:
        return self._parameters[name][0] not in self._values

    def finish(self) -> None:
        """Go on with what is known, as after a restart in flight."""
        self.is_done, self._is_reading = True, False

    def read_again(self) -> None:
        """Someone may have changed something. The old values stand until new ones come."""
        self._again = dict.fromkeys(map(actions.ParameterRequest, self._parameters_in_use()))
        for stored in (self.fence, self.rally):
            if stored.count is not None:
                self._again |= dict.fromkeys(map(stored.request, (None, *range(stored.count))))
        self._tries.clear()
        self._is_reading, self._quiet_rounds = True, 0

    def _parameters_in_use(self) -> list[str]:
        return [*self._names.values(), *filter(self._is_wanted, self._parameters)]

    def poll(
        self, host_s: float, *, fence: bool, rally: bool, slowdown: float = 1.0
    ) -> list[actions.Query]:
        """The next requests. `fence` and `rally` say whether those lists are in use."""
        if host_s < self._next_round_s:
            return []
        self._next_round_s = host_s + ROUND_S * slowdown
        if not self._is_reading and host_s - self._rested_s >= _READ_UNREAD_S:
            self._rested_s = host_s
            if self.unread:
                self.read_again()
        wanted = sorted(self._wanted(fence=fence, rally=rally), key=lambda each: self._tries[each])
        wanted = [request for request in wanted if self._tries[request] < _MOST_TRIES]
        if (wanted or self._again) and self._quiet_rounds < _MOST_QUIET_ROUNDS:
            self._is_reading = True
            return self._round(wanted, _PER_ROUND if slowdown == 1 else PER_THIN_ROUND)
        if not self._is_reading:
            return []
        self.finish()
        self._rested_s = host_s
        return [stored.receipt for stored in (self.fence, self.rally) if stored.count]

    def _round(self, wanted: list[actions.Query], size: int) -> list[actions.Query]:
        requests = list(dict.fromkeys([*wanted, *self._again]))[:size]
        names = [each.name for each in requests if isinstance(each, actions.ParameterRequest)]
        self._tries.update(request for request in requests if request in wanted)
        self._last_round = names
        self._quiet_rounds += bool(names)
        for request in requests:
            self._again.pop(request, None)
        if self._names and any(self._tries[actions.ParameterRequest(name)] > 1 for name in names):
            # One that is known to exist shows whether the round got through.
            requests.append(actions.ParameterRequest(next(iter(self._names.values()))))
        return requests

    def _wanted(self, *, fence: bool, rally: bool) -> Iterator[actions.Query]:
        for name in self._parameters:
            if self._is_wanted(name) and not self._is_given_up(name):
                yield actions.ParameterRequest(name)
        if fence:
            yield from map(self.fence.request, self.fence.missing)
        if rally:
            yield from map(self.rally.request, self.rally.missing)
