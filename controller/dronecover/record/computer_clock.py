"""The host's clock of a mission, which goes on across restarts."""

import hashlib
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple


def _boot() -> str:
    """Names this start of the computer, within which `time.monotonic` runs on; empty if unknown."""
    try:
        boot_id = Path("/proc/sys/kernel/random/boot_id").read_bytes()
    except OSError:
        return ""
    return hashlib.sha256(boot_id).hexdigest()[:12]


def _asleep_s() -> float:
    """How long the computer has slept since it started, which `time.monotonic` leaves out."""
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0.0
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()


class ComputerClock(NamedTuple):
    monotonic: Callable[[], float] = time.monotonic
    wall: Callable[[], float] = time.time
    boot: Callable[[], str] = _boot
    asleep: Callable[[], float] = _asleep_s

    def utc(self) -> datetime:
        return datetime.fromtimestamp(self.wall(), UTC)

    def origin_s(self, started: datetime, logged: tuple[str, float], last_host_s: float) -> float:
        """The monotonic time at which a resumed mission's `host_s` was zero.

        The wall clock is asked only after a reboot: without a battery, it steps.
        """
        boot, origin_s = logged
        if not boot or boot != self.boot():
            origin_s = self.monotonic() - (self.utc() - started).total_seconds()
        return min(origin_s, self.monotonic() - last_host_s)
