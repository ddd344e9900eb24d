"""Finds the log that a flight writes to, and takes up the mission in it if it was cut short."""

import contextlib
import glob
import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from dronecover import events
from dronecover.actions import Arming
from dronecover.aircraft.states import State
from dronecover.coverage.policies import BUILT_IN, PolicySpec
from dronecover.errors import InputError
from dronecover.mission.machine import Mission
from dronecover.record.mission_log import MissionLog, header_line
from dronecover.record.recorder import Recorder, tlog_path
from dronecover.site.schema import Config

# A mission keeps the limits that it took off with. Only how to reach things may change.
_KEPT_SECTIONS = ("camera", "flight", "safety", "fence")
_SITE = {"name", "barrier", "area"}


@dataclass(frozen=True)
class Flight:
    """A mission and its open log."""

    config: Config
    mission: Mission
    recorder: Recorder
    started: datetime
    note: str | None = None
    """Set when the mission is resumed."""


def open_flight(config: Config, path: Path | None, policy: PolicySpec | None = None) -> Flight:
    """Resume the mission in `path`, or in this site's latest log, or else start a new one.

    A named log that holds a flown mission is refused, so that restarting never arms again.
    """
    mission = Mission(config, policy)
    old = path or _latest_log(config)
    if old is not None and old.is_file() and old.stat().st_size:
        recorder = Recorder(old)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(recorder.close)
            if resumed := _resume(config, recorder, policy, is_named=path is not None):
                on_failure.pop_all()
                return resumed
        if path is not None:
            _set_aside(path)
    started = datetime.now(UTC)
    recorder = Recorder(path or unused_log(config.log.directory, config.name, started))
    recorder.begin(header_line(config, started))
    return Flight(config, mission, recorder, started)


def _resume(
    config: Config, recorder: Recorder, policy: PolicySpec | None, *, is_named: bool
) -> Flight | None:
    path = recorder.path
    try:
        log = MissionLog(path)
    except InputError:
        if is_named:
            raise
        return None
    if not is_named and _has_ended(path):
        return None
    if not any(isinstance(record.item, Arming) for record in log):
        return None
    finished = InputError(
        f"{path}: this log holds a finished mission, and is never flown again or overwritten; "
        "move it away or choose another name"
    )
    if _has_ended(path):
        raise finished
    old = log.config
    if old.model_dump(include=_SITE) != config.model_dump(include=_SITE):
        raise InputError(
            f"{path}: this unfinished mission is for another name or barrier; if its aircraft "
            "has landed, move the log away or choose another with --log"
        )
    if old.flight.policy not in (*BUILT_IN, config.flight.policy):
        raise InputError(f"{path}: to resume it, set flight.policy to {old.flight.policy!r} again")
    mission = Mission(old, policy)
    for host_s, _, item, _ in log:
        if isinstance(item, events.Event):
            mission.handle(host_s, item)
    if mission.state == State.ENDED:
        raise finished
    note = (
        f"resuming the mission in {path}, which was {mission.state}; if the aircraft has landed "
        "since, this only closes that log"
    )
    if changed := [name for name in _KEPT_SECTIONS if getattr(old, name) != getattr(config, name)]:
        note += f"; changes to [{'], ['.join(changed)}] apply from the next mission"
    recorder.begin("\n")  # The last line may have been cut short.
    return Flight(config, mission, recorder, log.started, note)


def _has_ended(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 16_384))
        return b'"type":"state_change","state":"ended"' in file.read()


def _latest_log(config: Config) -> Path | None:
    logs = config.log.directory.glob(f"{glob.escape(config.name)}-????????T??????Z*.jsonl")
    return max(logs, key=lambda log: (log.stat().st_mtime_ns, log.name), default=None)


def unused_log(directory: Path, name: str, started: datetime) -> Path:
    return _unused(directory / f"{name}-{started:%Y%m%dT%H%M%SZ}")


def _unused(stem: Path) -> Path:
    number, path = 1, stem.with_name(f"{stem.name}.jsonl")
    while path.exists() or tlog_path(path).exists():
        number += 1
        path = stem.with_name(f"{stem.name}.{number}.jsonl")
    return path


def _set_aside(path: Path) -> None:
    """An attempt that never armed makes way, and is kept under a numbered name."""
    kept = _unused(path.with_name(f"{path.stem}.unflown"))
    path.rename(kept)
    with contextlib.suppress(FileNotFoundError):
        tlog_path(path).rename(tlog_path(kept))
