"""Feeds a mission log's events to the mission core again, and compares what it does."""

import math
from collections import deque
from dataclasses import dataclass

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.coverage.policies import SHIPPED
from dronecover.errors import InputError
from dronecover.mission.mission import Addressed, Mission
from dronecover.record.facts import Facts
from dronecover.record.later_settings import LaterSettings
from dronecover.record.mission_log import MissionLog, Record
from dronecover.record.recovery import take
from dronecover.record.version_1 import with_facts

# Wording, requests for information and the way distance is measured may change between releases
# without the aircraft doing anything different.
_COMPARED = (
    actions.Command,
    actions.StateChange,
    actions.Station,
    actions.Decision,
    actions.TargetChange,
    actions.Assignment,
    actions.End,
)
_IGNORED_FIELDS = ("reason", "flown_m", "memory")
# One version of the log or the other lacks these.
_ADDED_FIELDS = (
    *("along_m", "cross_m", "above_home_m", "alt_amsl_m"),
    *("east_m", "north_m", "up_m", "heading_deg"),
)


@dataclass(frozen=True)
class Difference:
    cause: Record | None
    """The event that was being handled."""
    logged: actions.Action | None
    replayed: actions.Action | None


@dataclass(frozen=True)
class Replay:
    events: int
    decisions: int
    """How many matched, up to the first difference."""
    difference: Difference | None


def replay(log: MissionLog, policy: str | None = None) -> Replay:
    if policy is None and log.policy not in SHIPPED:
        raise InputError(
            f"{log.path}: it was flown with the policy {log.policy!r}. A log is "
            "never trusted to name code to run, so name it yourself with --policy"
        )
    mission = Mission(log.config, policy or log.policy, kind=log.kind)
    facts, later_settings = Facts(), LaterSettings(log)
    expected: deque[Addressed] = deque()
    cause, seen, matched, backlog = None, 0, 0, 0
    for record in with_facts(log.config, log) if log.version == 1 else log:
        item = record.item
        if isinstance(item, events.Restart):
            # A crash can cut off the actions that followed the last event before it.
            expected.clear()
            mission = Mission(log.config, mission.policy, kind=log.kind)
            mission.restore(facts.snapshot())
        take(facts, record)
        if isinstance(item, events.Backlog):
            backlog = item.count
        elif isinstance(item, events.Event):
            if expected:
                return Replay(seen, matched, Difference(cause, None, expected[0][1]))
            mission.clock.pin(Now(record.host_s, record.clock_s))
            for setting in later_settings.before(record):
                mission.note_backlog(record.host_s, setting, record.aircraft)
            if backlog:
                mission.note_backlog(record.host_s, item, record.aircraft)
                backlog -= 1
            else:
                done = mission.respond(record.host_s, item, record.aircraft)
                expected = deque(each for each in done if isinstance(each[1], _COMPARED))
            cause, seen = record, seen + 1
        elif isinstance(item, _COMPARED):
            name, replayed = expected.popleft() if expected else (None, None)
            if replayed is None or name != record.aircraft or not _agree(item, replayed):
                return Replay(seen, matched, Difference(cause, item, replayed))
            matched += 1
    return Replay(seen, matched, None)


def _agree(logged: actions.Action, replayed: actions.Action) -> bool:
    def same(name: str) -> bool:
        old, new = getattr(logged, name), getattr(replayed, name)
        if name in _ADDED_FIELDS and None in (old, new):
            return True
        if isinstance(old, float) and isinstance(new, float):
            # Another processor's trigonometry differs in the last digits.
            return math.isclose(
                old, new, rel_tol=0, abs_tol=1e-8 if name.endswith("_deg") else 1e-4
            )
        return bool(old == new)

    names = (name for name in vars(logged) if name not in _IGNORED_FIELDS)
    return type(logged) is type(replayed) and all(map(same, names))
