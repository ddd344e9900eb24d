"""A clock that stands still while any thread or child process of the test has work to do.

It replaces `time.monotonic`, and so asyncio's time, in the test and in every Python that the test
starts. The test's event loop moves it on by one step whenever all of them are waiting, and never
faster than life. To the simulator, the controller and every timeout, work then takes no time, so a
busy computer runs the same test more slowly.

Real firmware keeps its own time, and only Linux tells who is waiting. Those tests, and any marked
`real_clock`, stay on the computer's clock.
"""

import mmap
import os
import selectors
import threading
import time
from pathlib import Path

import pytest

STEP_S = 0.005
_LOOK_AGAIN_S = 0.001
# Running or waiting for a processor, waiting for a disk, and stopped by a signal.
_BUSY_STATES = b"RDT"
_real_monotonic = time.monotonic
_real_select = selectors.DefaultSelector.select


def _read(path):
    """Several times quicker than `open`, and this runs at every step."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return os.read(descriptor, 4096)
    finally:
        os.close(descriptor)


def _is_busy(process, but_thread=None):
    """Whether any thread of this process, or of its descendants, has work to do."""
    try:
        for thread in map(int, os.listdir(f"/proc/{process}/task")):  # noqa: PTH208
            folder = f"/proc/{process}/task/{thread}"
            if thread != but_thread:
                state = _read(f"{folder}/stat").rpartition(b") ")[2][0]
                if state in _BUSY_STATES:
                    return True
            if any(_is_busy(int(child)) for child in _read(f"{folder}/children").split()):
                return True
    except (FileNotFoundError, ProcessLookupError):
        return True  # One has just ended, which is news for another.
    return False


class OwnClock:
    def __init__(self, path):
        path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self._now_s = memoryview(mmap.mmap(file.fileno(), 0)).cast("d")
        self._now_s[0] = self._step_at_s = _real_monotonic()
        self._thread = threading.get_native_id()
        self.is_in_use = True

    def monotonic(self):
        # A module that is first imported during the test may keep this function for good.
        return self._now_s[0] if self.is_in_use else _real_monotonic()

    def select(self, selector, timeout_s):
        """An event loop's wait. The loop waits again if this ends before its next timer."""
        if timeout_s == 0 or threading.get_native_id() != self._thread:
            return _real_select(selector, timeout_s)
        ready = _real_select(selector, self._step_at_s - _real_monotonic())
        while not ready and _is_busy(os.getpid(), but_thread=self._thread):
            ready = _real_select(selector, _LOOK_AGAIN_S)
        # The last one to fall idle may have written to us just before.
        ready = ready or _real_select(selector, 0)
        if not ready:
            self._now_s[0] += STEP_S
            self._step_at_s = max(self._step_at_s + STEP_S, _real_monotonic())
        return ready


def _can_keep_time(test):
    is_marked = any(map(test.get_closest_marker, ("sitl", "px4", "real_clock")))
    return not is_marked and Path("/proc/thread-self/children").exists()


@pytest.fixture(autouse=True)
def own_clock(request, tmp_path_factory):
    """For every test of a folder whose `conftest.py` imports it. None if it cannot be used."""
    if not _can_keep_time(request.node):
        yield None
        return
    path = tmp_path_factory.mktemp("clock") / "now"
    clock = OwnClock(path)

    def select(selector, timeout=None):
        return clock.select(selector, timeout)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "monotonic", clock.monotonic)
        patch.setattr(selectors.DefaultSelector, "select", select)
        patch.setenv("DRONECOVER_TEST_CLOCK", str(path))
        patch.setenv("PYTHONPATH", str(Path(__file__).parent / "child"), prepend=os.pathsep)
        yield clock
    clock.is_in_use = False
