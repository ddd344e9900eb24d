"""What happened during a log, as lines for a reader."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dronecover.logs.model import AutopilotText, Flight

_WARNING_SEVERITY = 4


class Entry(NamedTuple):
    """Its text may be anybody's."""

    time_s: float
    kind: str
    """`state`, `mode`, `failsafe`, `autopilot`, `controller`, `operator` or `link`."""
    text: str
    is_warning: bool = False
    flight: int | None = None
    """Whose clock the time is on, in a log with several flights."""


@dataclass(eq=False)
class Journal:
    """What only a mission log tells."""

    site: str
    policy: str
    entries: list[Entry] = field(default_factory=list)
    rejected: Counter[str] = field(default_factory=Counter)
    rejected_example: dict[str, str] = field(default_factory=dict)
    outcome: str | None = None
    """None when the log has no end."""
    reason: str = ""


def message_entry(message: AutopilotText) -> Entry:
    is_severe = message.severity is not None and message.severity <= _WARNING_SEVERITY
    kind = "failsafe" if message.failsafe else "autopilot"
    return Entry(message.time_s, kind, message.text, message.failsafe or is_severe)


def flight_entries(flights: Sequence[Flight]) -> list[Entry]:
    entries = []
    for number, flight in enumerate(flights, 1):
        own = [Entry(change.time_s, "mode", change.mode) for change in flight.modes]
        own += map(message_entry, flight.messages)
        own.sort(key=lambda entry: entry.time_s)
        entries += [entry._replace(flight=number) for entry in own] if len(flights) > 1 else own
    return entries
