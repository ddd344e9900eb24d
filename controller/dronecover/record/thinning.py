"""Keeps a log from growing with what causes nothing: rejected messages, and an idle watch."""

from dronecover import events
from dronecover.aircraft.clock import Now
from dronecover.record.mission_log import Record

_FIRST_SUM_S, _LONGEST_SUM_S = 1.0, 600.0
_IDLE_RECORD_S = 600.0
_KEYS: dict[type, str] = {
    events.Parameter: "name",
    events.FenceItem: "index",
    events.RallyPoint: "index",
    events.BatteryLevel: "number",
}
_SETTINGS = (
    *(events.Parameter, events.FenceCount, events.FenceItem),
    *(events.RallyCount, events.RallyPoint),
)


class RejectionSums:
    """The first of each reason is logged at once. A run of them is summed, ever more rarely."""

    def __init__(self) -> None:
        self._unlogged: dict[str, events.Rejection] = {}
        self._counts: dict[str, int] = {}
        self._pauses: dict[str, tuple[float, float]] = {}

    def add(self, rejection: events.Rejection) -> None:
        self._unlogged.setdefault(rejection.reason, rejection)
        self._counts[rejection.reason] = self._counts.get(rejection.reason, 0) + rejection.count

    def due(self, now: Now, *, is_last: bool = False) -> list[Record]:
        records = []
        for reason, first in list(self._unlogged.items()):
            until_s, pause_s = self._pauses.get(reason, (0.0, 0.0))
            if is_last or now.host_s >= until_s:
                is_a_run = now.host_s < until_s + pause_s
                pause_s = min(2 * pause_s, _LONGEST_SUM_S) if is_a_run else _FIRST_SUM_S
                self._pauses[reason] = (now.host_s + pause_s, pause_s)
                summed = events.Rejection(
                    reason, first.detail, first.topic, self._counts.pop(reason)
                )
                records.append(Record(*now, summed))
                del self._unlogged[reason]
        return records


class IdleBacklog:
    """Holds the latest telemetry of each kind, until something happens or for ten minutes."""

    def __init__(self) -> None:
        self._held: dict[object, Record] = {}
        self._settings: dict[object, events.Item] = {}
        self._released_s = 0.0

    def hold(self, record: Record) -> None:
        item = record.item
        if isinstance(item, events.Tick):
            return
        key = (record.aircraft, type(item), getattr(item, _KEYS.get(type(item), ""), None))
        if isinstance(item, _SETTINGS):
            if self._settings.get(key) == item:
                return
            self._settings[key] = item
        self._held.pop(key, None)
        self._held[key] = record

    def is_due(self, now: Now) -> bool:
        return now.clock_s - self._released_s >= _IDLE_RECORD_S

    def release(self, now: Now, *, stays_idle: bool) -> list[Record]:
        self._released_s = now.clock_s
        if not stays_idle:
            self._settings.clear()
        if not self._held:
            return []
        held, self._held = list(self._held.values()), {}
        return [Record(*held[0][:2], events.Backlog(len(held))), *held]
