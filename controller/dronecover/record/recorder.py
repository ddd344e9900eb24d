"""Writes a mission log, with its checkpoints, and its tlog."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.mission.mission import Addressed
from dronecover.record.appender import Appender
from dronecover.record.facts import Facts
from dronecover.record.mission_log import Record, record_text
from dronecover.record.registry import NAMES
from dronecover.record.thinning import IdleBacklog, RejectionSums

# A checkpoint follows this many bytes of records, or this many times its own size if that is more.
_CHECKPOINT_BYTES, _CHECKPOINT_FACTOR = 256 << 10, 1.5
_ALWAYS_LOGGED = (
    events.Detection,
    events.Order,
    events.Broker,
    events.Restart,
    events.Interrupt,
    events.Absence,
)


def tlog_path(log: Path) -> Path:
    return log.with_name(log.name + ".tlog") if log.suffix == ".tlog" else log.with_suffix(".tlog")


class Recorder:
    def __init__(self, path: Path, *, threaded: bool = True) -> None:
        self.path, self._threaded = path, threaded
        self.troubles: deque[str] = deque(maxlen=8)
        """What the operator should hear about the disk. Take from the left."""
        self._log = Appender(path, self.troubles, threaded=threaded)
        self._log.lock()
        self._tlog: Appender | None = None
        self._facts = Facts()
        self._rejections, self._backlog = RejectionSums(), IdleBacklog()
        self._is_idle = False
        self._now = Now(0.0, 0.0)
        self._bytes_to_checkpoint = float(_CHECKPOINT_BYTES)
        self._dropped = 0

    def begin(self, header: str, facts: Facts) -> None:
        self._tlog = Appender(tlog_path(self.path), self.troubles, threaded=self._threaded)
        self._facts = facts
        self._log.write(header.encode())

    def resume(self, facts: Facts) -> None:
        self.begin("\n", facts)  # The last line may have been cut short.
        self._bytes_to_checkpoint = 0

    def record(
        self,
        now: Now,
        event: events.Event,
        aircraft: str | None,
        done: Sequence[Addressed],
        *,
        is_idle: bool = False,
    ) -> None:
        """Log an event and the actions that it caused. `is_idle` is the mission's, afterwards."""
        self._now, was_idle, self._is_idle = now, self._is_idle, is_idle
        if isinstance(event, events.Rejection):
            self._rejections.add(event)
            self._write(self._rejections.due(now))
            return
        records = [Record(*now, event, aircraft)]
        if was_idle:
            has_effect = any(not isinstance(action, actions.Query) for _, action in done)
            is_quiet = is_idle and not has_effect and not isinstance(event, _ALWAYS_LOGGED)
            if is_quiet:
                self._backlog.hold(records.pop())
                done = ()
            if not is_quiet or self._backlog.is_due(now):
                records[:0] = self._backlog.release(now, stays_idle=is_idle)
        records += [Record(*now, action, name) for name, action in done]
        has_ended = bool(done) and isinstance(done[-1][1], actions.End)
        if has_ended or isinstance(event, events.Tick | events.Heartbeat):
            records[:0] = self._rejections.due(now, is_last=has_ended)
        self._write(records, may_checkpoint=not has_ended)

    def _write(self, records: Iterable[Record], *, may_checkpoint: bool = True) -> None:
        facts, log, lines = self._facts, self._log, []
        for host_s, clock_s, item, aircraft in records:
            lines.append(line := record_text(host_s, clock_s, item, aircraft))
            facts.take(NAMES[type(item)], vars(item), aircraft, line)
        if not lines:
            return
        log.write(data := ("\n".join(lines) + "\n").encode())
        self._bytes_to_checkpoint -= len(data)
        is_due = self._bytes_to_checkpoint <= 0 or self._dropped != log.dropped
        if is_due and may_checkpoint and log.has_room:
            facts.pass_time(self._now)
            log.write(checkpoint := facts.checkpoint().encode())
            self._bytes_to_checkpoint = max(_CHECKPOINT_BYTES, _CHECKPOINT_FACTOR * len(checkpoint))
            self._dropped = log.dropped

    def record_packet(self, packet: bytes) -> None:
        if self._tlog is not None and not self._is_idle:
            self._tlog.write((time.time_ns() // 1000).to_bytes(8) + packet)

    def sync(self) -> None:
        """Against a loss of power. It can take seconds on an SD card, so call it off the loop."""
        self._log.sync()

    def close(self) -> None:
        self._log.close()
        if self._tlog is not None:
            self._tlog.close()
