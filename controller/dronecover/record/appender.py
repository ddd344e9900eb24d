"""Appends to files from a thread of its own, so that the flight never waits for a disk."""

import contextlib
import os
import sys
import threading
import time
from collections import deque
from pathlib import Path

from dronecover.errors import InputError
from dronecover.site.phrases import count

_RETRY_S = 1.0
# Under a flood the thread writes this often, and otherwise at once.
_BATCH_S = 0.01
_CLOSE_S = 10.0
_MOST_UNWRITTEN_BYTES = 16 << 20


class Appender:
    """While the disk is slow or full it keeps some megabytes, and beyond that drops whole records.

    Without `threaded` it writes in the caller's thread.
    """

    def __init__(self, path: Path, troubles: deque[str], *, threaded: bool = True) -> None:
        self._path, self._troubles = path, troubles
        self._queue: deque[bytes] = deque()
        self._unwritten = bytearray()
        # Each count is changed by one thread alone.
        self._given_bytes = self._written_bytes = 0
        self.dropped = self._reported_dropped = 0
        self._is_failing = self._is_closing = False
        self._has_work = threading.Event()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot write there: {error.strerror}") from None
        self._thread = threading.Thread(target=self._work, daemon=True) if threaded else None
        if self._thread:
            self._thread.start()

    def lock(self) -> None:
        """Two controllers on one log would both fly the same aircraft."""
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self.close()
                raise InputError(
                    f"{self._path}: another dronecover is flying this mission"
                ) from None
            except OSError:
                pass  # Some network file systems have no locks.

    @property
    def has_room(self) -> bool:
        return self._given_bytes - self._written_bytes < _MOST_UNWRITTEN_BYTES

    def write(self, data: bytes) -> None:
        if not self.has_room:
            self.dropped += 1
            return
        self._given_bytes += len(data)
        self._queue.append(data)
        if self._thread is None:
            self._flush()
        elif not self._has_work.is_set():
            self._has_work.set()

    def _work(self) -> None:
        while not self._is_closing:
            self._has_work.wait(_RETRY_S if self._is_failing else None)
            self._has_work.clear()
            self._flush()
            if not self._is_closing:
                time.sleep(_BATCH_S)
        self._finish()

    def _flush(self) -> None:
        while self._queue:
            self._unwritten += self._queue.popleft()
        try:
            while self._unwritten:
                written = self._file.write(self._unwritten)
                del self._unwritten[:written]
                self._written_bytes += written
        except OSError as error:
            if not self._is_failing:
                self._troubles.append(f"cannot write {self._path}: {error.strerror}; flying on")
            self._is_failing = True
        else:
            if self._is_failing or self.dropped != self._reported_dropped:
                lost, self._reported_dropped = self.dropped - self._reported_dropped, self.dropped
                self._troubles.append(f"writing {self._path} again; {count(lost, 'record')} lost")
            self._is_failing = False

    def sync(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            os.fsync(self._file.fileno())

    def _finish(self) -> None:
        self._flush()
        if self._thread:
            self.sync()
        with contextlib.suppress(OSError):
            self._file.close()

    def close(self) -> None:
        if self._is_closing:
            return
        self._is_closing = True
        if self._thread is None:
            self._finish()
        else:
            self._has_work.set()
            self._thread.join(_CLOSE_S)
