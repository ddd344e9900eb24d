"""What happened during a log, as lines for a reader."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dronecover import actions, events
from dronecover.logs.model import AutopilotText, Flight
from dronecover.logs.names import is_failsafe

_WARNING_SEVERITY = 4


class JournalEntry(NamedTuple):
    """Its text may be anybody's."""

    time_s: float
    kind: str
    """`state`, `mode`, `failsafe`, `autopilot`, `controller`, `outrun`, `operator` or `link`."""
    text: str
    is_warning: bool = False
    flight: int | None = None
    """Whose clock the time is on, in a log with several flights."""
    aircraft: str | None = None
    """Whom it concerns, in a watch."""


@dataclass(eq=False)
class Journal:
    """What only a mission log tells."""

    policy: str
    entries: list[JournalEntry] = field(default_factory=list)
    rejected: Counter[str] = field(default_factory=Counter)
    rejected_example: dict[str, str] = field(default_factory=dict)
    outcome: str | None = None
    """None when the log has no end."""
    reason: str = ""
    firmware: str | None = None
    _modes: dict[str | None, str] = field(default_factory=dict)

    def take(self, time_s: float, item: events.Item, aircraft: str | None = None) -> None:
        match item:
            case events.Position() | events.Attitude() | events.Health():
                pass  # The most numerous by far.
            case events.Heartbeat():
                if self._modes.get(aircraft) != item.mode:
                    self._modes[aircraft] = item.mode
                    self.entries.append(JournalEntry(time_s, "mode", item.mode, aircraft=aircraft))
            case events.Rejection():
                self.rejected[item.reason] += item.count
                self.rejected_example.setdefault(item.reason, item.detail)
            case events.Firmware():
                self.firmware = item.version
            case actions.End() if aircraft is None:
                self.outcome, self.reason = item.outcome, item.reason
            case _:
                if isinstance(item, events.Restart):
                    self.outcome, self.reason = None, ""
                if entry := _entry(time_s, item):
                    self.entries.append(entry._replace(aircraft=aircraft))


def _entry(time_s: float, item: events.Item) -> JournalEntry | None:
    entry = None
    match item:
        case actions.StateChange():
            text = f"{item.state}: {item.reason}" if item.reason else item.state
            entry = JournalEntry(time_s, "state", text, item.state == "overridden")
        case events.Text():
            entry = _message_entry(autopilot_text(time_s, item))
        case actions.Notice(code="outrun"):
            entry = JournalEntry(time_s, "outrun", item.text, True)
        case actions.Notice() if item.code != "autopilot":  # Those repeat a `Text`.
            entry = JournalEntry(time_s, "controller", item.text, item.level != "info")
        case events.Order():
            whom = f" {item.aircraft}" if item.aircraft else ""
            entry = JournalEntry(time_s, "operator", item.command + whom)
        case events.Interrupt():
            entry = JournalEntry(time_s, "operator", f"interrupted by {item.signal}")
        case events.Broker(up=False, detail="") if time_s < 1:
            pass  # Not connected yet, which is no news.
        case events.Link() | events.Broker():
            whose = "autopilot link" if isinstance(item, events.Link) else "broker"
            text = f"{whose} {'up' if item.up else 'down'}"
            entry = JournalEntry(
                time_s, "link", f"{text}: {item.detail}" if item.detail else text, not item.up
            )
        case events.Restart():
            entry = JournalEntry(
                time_s, "controller", "the controller was started again on this log", True
            )
    return entry


def autopilot_text(time_s: float, item: events.Text) -> AutopilotText:
    return AutopilotText(time_s, item.text, item.severity, is_failsafe(item.text))


def _message_entry(message: AutopilotText) -> JournalEntry:
    is_severe = message.severity is not None and message.severity <= _WARNING_SEVERITY
    kind = "failsafe" if message.failsafe else "autopilot"
    return JournalEntry(message.time_s, kind, message.text, message.failsafe or is_severe)


def flight_entries(flights: Sequence[Flight]) -> list[JournalEntry]:
    entries = []
    for number, flight in enumerate(flights, 1):
        own = [JournalEntry(change.time_s, "mode", change.mode) for change in flight.modes]
        own += map(_message_entry, flight.messages)
        own.sort(key=lambda entry: entry.time_s)
        entries += [entry._replace(flight=number) for entry in own] if len(flights) > 1 else own
    return entries
