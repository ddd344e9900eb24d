"""Reads a log from its last checkpoint on, so that a restart takes no longer on a long log."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.states import State
from dronecover.mission.watch_rules import WatchState
from dronecover.record.facts import Facts
from dronecover.record.mission_log import (
    CHECKPOINT,
    UNREADABLE,
    MissionLog,
    Record,
    parse_line,
    record_text,
)
from dronecover.record.registry import NAMES
from dronecover.record.version_1 import with_facts

_STATES = frozenset({*State, *WatchState})
_FIRST_READ_BYTES = 1 << 20
_TYPE = re.compile(rb'"type":"(\w+)"')
# Losing one of these changes nothing about who has the aircraft, or what it is to do.
_HARMLESS = {
    *(b"tick", b"position", b"attitude", b"gps", b"second_gps", b"estimator", b"health", b"home"),
    *(b"battery_level", b"gimbal", b"target_echo", b"odometry", b"rejection", b"checkpoint"),
}


class Recovered(NamedTuple):
    facts: Facts
    doubt: str
    """Why the facts may be incomplete; empty if they are not."""


def recover(log: MissionLog) -> Recovered:
    facts = Facts()
    has_checkpoint, lines = _after_last_checkpoint(log.path, facts)
    reader = _Reader()
    pairs = reader.read(lines)
    if log.version == 1 and not has_checkpoint:
        take_all(facts, with_facts(log.config, (record for record, _ in pairs)))
    else:
        for record, line in pairs:
            take(facts, record, line)
    return Recovered(facts, "a line of the log is damaged" if reader.is_in_doubt else "")


def take(facts: Facts, record: Record, line: str | None = None) -> None:
    item = record.item
    facts.take(NAMES[type(item)], vars(item), record.aircraft, line or record_text(*record))
    facts.pass_time(Now(record.host_s, record.clock_s))


def take_all(facts: Facts, records: Iterable[Record]) -> None:
    for record in records:
        take(facts, record)


def _parse_fact(line: bytes) -> Record:
    record = parse_line(line)
    if isinstance(record.item, actions.StateChange) and record.item.state not in _STATES:
        raise ValueError("its state is unknown")
    return record


class _Reader:
    def __init__(self) -> None:
        self.is_in_doubt = False

    def read(self, lines: list[bytes]) -> Iterator[tuple[Record, str]]:
        last: object = None
        for number, line in enumerate(lines, 1):
            if not line or line.isspace() or (line.startswith(CHECKPOINT) and line[-2:] == b"]}"):
                continue
            try:
                record = _parse_fact(line)
            except UNREADABLE:
                kinds = _TYPE.findall(line)[: 1 if line.startswith(CHECKPOINT) else None]
                # A crash can cut the last line short before its type.
                is_cut = not kinds and number == len(lines) and line.startswith(b'{"')
                is_harmless = len(kinds) == 1 and kinds[0] in _HARMLESS
                self.is_in_doubt |= not (is_cut or is_harmless) or b"\0" in line
            else:
                last = record.item
                # An earlier restart has already acted on what was damaged before it.
                self.is_in_doubt &= not isinstance(last, events.Restart)
                yield record, line.decode().strip().replace("\t", " ")
        # An order is always followed by its answer.
        self.is_in_doubt |= isinstance(last, events.Order)


def _after_last_checkpoint(path: Path, facts: Facts) -> tuple[bool, list[bytes]]:
    """Load the last whole checkpoint, if there is one, and give the lines that follow."""
    with path.open("rb") as file:
        size, wanted = file.seek(0, os.SEEK_END), _FIRST_READ_BYTES
        while True:
            start = file.seek(max(0, size - wanted))
            data = file.read()
            end = len(data)
            while (end := data.rfind(b"\n" + CHECKPOINT, 0, end)) >= 0:
                checkpoint, _, rest = data[end + 1 :].partition(b"\n")
                if facts.load(checkpoint):
                    return True, rest.split(b"\n")
            if start == 0:
                return False, data.split(b"\n")[1:]
            wanted *= 4
