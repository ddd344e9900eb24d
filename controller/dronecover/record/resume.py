"""Finds the log that a mission writes to, and takes up the mission in it if it was cut short."""

import contextlib
import glob
import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from dronecover import events
from dronecover.coverage.policies import SHIPPED, PolicySpec
from dronecover.errors import InputError
from dronecover.mission.mission import Mission
from dronecover.mission.rules import Kind
from dronecover.record.computer_clock import ComputerClock
from dronecover.record.facts import Facts
from dronecover.record.mission_log import MissionLog, header_line
from dronecover.record.recorder import Recorder, tlog_path
from dronecover.record.recovery import recover
from dronecover.site.schema import Config

# A mission keeps the limits that it took off with. Only how to reach things may change.
_KEPT_SECTIONS = ("camera", "flight", "safety", "fence", "terrain", "watch")
_SITE = {"name", "barrier", "area"}
_COMMANDS = {"mission": "fly", "watch": "watch"}
# In a watch an aircraft's own last state has a key after the reason.
_ENDED = re.compile(rb'"type":"state_change","state":"ended","reason":"(?:[^"\\]|\\.)*"}')
_ORIGIN = re.compile(rb'"computer_boot":"(\w*)","origin_s":(\d+\.?\d*)')


@dataclass(frozen=True)
class LoggedMission:
    """A mission and its open log."""

    mission: Mission
    recorder: Recorder
    started: datetime
    origin_s: float
    """The monotonic time at which its `host_s` is zero."""
    restart: events.Restart | None = None
    """Set when the mission is resumed. It must be the first event."""
    note: str = ""


def open_mission(
    config: Config,
    path: Path | None,
    policy: PolicySpec | None = None,
    *,
    kind: Kind = "mission",
    clock: ComputerClock = ComputerClock(),  # noqa: B008 (a tuple, so safe to share)
    threaded: bool = True,
) -> LoggedMission:
    """Resume the mission in `path`, or in this site's latest log, or else start a new one.

    A named log that holds a flown mission is refused, so that restarting never arms again.
    """
    fresh = Mission(config, policy, kind=kind)
    old = path or _latest_log(config, clock.boot())
    if old is not None and old.is_file() and old.stat().st_size:
        recorder = Recorder(old, threaded=threaded)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(recorder.close)
            if resumed := _resume(fresh, recorder, clock, is_named=path is not None):
                on_failure.pop_all()
                return resumed
        if path is not None:
            _set_aside(path)
    started, origin_s = clock.utc(), clock.monotonic()
    path = path or unused_log(config.log.directory, config.name, started)
    recorder = Recorder(path, threaded=threaded)
    header = header_line(fresh.config, started, kind, clock_origin=(clock.boot(), origin_s))
    recorder.begin(header, Facts())
    return LoggedMission(fresh, recorder, started, origin_s)


def _resume(
    fresh: Mission, recorder: Recorder, clock: ComputerClock, *, is_named: bool
) -> LoggedMission | None:
    path = recorder.path
    try:
        log = MissionLog(path)
    except InputError:
        if is_named:
            raise
        return None
    if (has_ended := _has_ended(path)) and not is_named:
        return None
    if log.is_gzipped:
        raise InputError(f"{path}: a compressed log cannot be written to; choose another name")
    facts, doubt = recover(log)
    snapshot = facts.snapshot()
    has_flown = any(
        each.armed_at_s is not None or each.launch for each in snapshot.aircraft.values()
    )
    if log.kind == "mission" and not has_flown:
        return None
    if has_ended:
        raise InputError(
            f"{path}: this log holds a finished mission, and is never flown again or overwritten; "
            "move it away or choose another name"
        )
    _refuse_another(log, fresh)
    policy = log.policy if log.policy in SHIPPED else fresh.policy
    mission = Mission(log.config, policy, kind=log.kind)
    mission.restore(snapshot)
    note = (
        f"resuming the mission in {path}, which was {mission.state}; if the aircraft has landed "
        "since, this only closes that log"
    )
    if log.kind == "watch":
        note = f"resuming the watch in {path}; nothing launches until consent is given again"
    old, new = mission.config.model_dump(), fresh.config.model_dump()
    if changed := [name for name in _KEPT_SECTIONS if old[name] != new[name]]:
        note += f"; changes to [{'], ['.join(changed)}] apply from the next mission"
    logged_origin = facts.clock_origin or log.clock_origin
    origin_s = clock.origin_s(log.started, logged_origin, facts.now.host_s)
    recorder.resume(facts)
    restart = events.Restart(doubt, clock.boot(), origin_s, logged_origin[0] != clock.boot())
    return LoggedMission(mission, recorder, log.started, origin_s, restart, note)


def _refuse_another(log: MissionLog, fresh: Mission) -> None:
    old, new = log.config, fresh.config
    advice = "if its aircraft has landed, move the log away or choose another with --log"
    if log.kind != fresh.kind:
        command = _COMMANDS[log.kind]
        raise InputError(f"{log.path}: this is unfinished; `{command}` resumes it, or {advice}")
    if old.model_dump(include=_SITE) != new.model_dump(include=_SITE):
        raise InputError(
            f"{log.path}: this unfinished mission is for another name or barrier; {advice}"
        )
    if (names := sorted(each.name for each in old.fleet)) != sorted(e.name for e in new.fleet):
        raise InputError(f"{log.path}: this unfinished mission flies {', '.join(names)}; {advice}")
    if log.policy not in (*SHIPPED, new.flight.policy):
        raise InputError(
            f"{log.path}: to resume it, set flight.policy to {log.policy!r} again, or pass the "
            "same policy to `dronecover.fly`"
        )


def _has_ended(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 16_384))
        lines = file.read().splitlines()
    return any(_ENDED.search(line) for line in lines)


def _latest_log(config: Config, boot: str) -> Path | None:
    """One begun since the computer started is later than the rest, whatever the wall clock said."""

    def age(log: Path) -> tuple[float, int, str]:
        with log.open("rb") as file:
            found = _ORIGIN.search(file.read(1024))
        is_of_this_boot = found is not None and boot != "" and found[1] == boot.encode()
        origin_s = float(found[2]) if found and is_of_this_boot else -1.0
        return origin_s, log.stat().st_mtime_ns, log.name

    logs = config.log.directory.glob(f"{glob.escape(config.name)}-????????T??????Z*.jsonl")
    return max((log for log in logs if os.access(log, os.R_OK)), key=age, default=None)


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
