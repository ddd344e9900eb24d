"""Appends to a mission log and its tlog. No failure of the disk ever reaches the flight."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from dronecover.aircraft.clock import Now
from dronecover.errors import InputError
from dronecover.events import Item
from dronecover.record.mission_log import record_line
from dronecover.site.phrases import count

_RETRY_S = 1.0
_MOST_UNWRITTEN_BYTES = 8 << 20


def tlog_path(log: Path) -> Path:
    return log.with_name(log.name + ".tlog") if log.suffix == ".tlog" else log.with_suffix(".tlog")


class Appender:
    """Writes straight through, so that kill -9 loses nothing. While the disk refuses, it keeps a
    few megabytes to write later, and beyond that drops whole records."""

    def __init__(self, path: Path, on_trouble: Callable[[str], None]) -> None:
        self._path, self._on_trouble = path, on_trouble
        self._unwritten = bytearray()
        self._retry_s: float | None = None
        self._dropped = 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot write there: {error.strerror}") from None

    def lock(self) -> None:
        """Two controllers on one log would both fly the same aircraft."""
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._file.close()
                raise InputError(
                    f"{self._path}: another dronecover is flying this mission"
                ) from None
            except OSError:
                pass  # Some network file systems have no locks.

    def write(self, data: bytes) -> None:
        if len(self._unwritten) < _MOST_UNWRITTEN_BYTES:
            self._unwritten += data
        else:
            self._dropped += 1
        if self._retry_s is None or time.monotonic() >= self._retry_s:
            self._flush()

    def _flush(self) -> None:
        try:
            while self._unwritten:
                del self._unwritten[: self._file.write(self._unwritten)]
        except OSError as error:
            was_failing, self._retry_s = self._retry_s is not None, time.monotonic() + _RETRY_S
            if not was_failing:
                self._on_trouble(f"cannot write {self._path}: {error.strerror}; flying on")
        else:
            if self._retry_s is not None:
                lost, self._retry_s, self._dropped = self._dropped, None, 0
                self._on_trouble(f"writing {self._path} again; {count(lost, 'record')} lost")

    def sync(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._flush()
        self.sync()
        with contextlib.suppress(OSError):
            self._file.close()


class Recorder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.on_trouble: Callable[[str], None] = lambda text: None
        self._log = Appender(path, lambda text: self.on_trouble(text))
        self._log.lock()
        self._tlog: Appender | None = None

    def begin(self, first_line: str) -> None:
        self._tlog = Appender(tlog_path(self.path), lambda text: self.on_trouble(text))
        self._log.write(first_line.encode())

    def record(self, now: Now, items: Iterable[Item]) -> None:
        self._log.write("".join([record_line(*now, item) for item in items]).encode())

    def record_packet(self, packet: bytes) -> None:
        if self._tlog is not None:
            self._tlog.write((time.time_ns() // 1000).to_bytes(8) + packet)

    def sync(self) -> None:
        """Against a loss of power. It can take seconds on an SD card, so call it off the loop."""
        self._log.sync()

    def close(self) -> None:
        self._log.close()
        if self._tlog is not None:
            self._tlog.close()
