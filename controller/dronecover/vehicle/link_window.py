"""What arrived from one autopilot in a few seconds."""

from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.vehicle.decode import Message
from dronecover.vehicle.packet_filter import steps_between
from dronecover.vehicle.streams import ATTITUDE, POSITION

TIMED = (POSITION, ATTITUDE)
"""The messages that give the autopilot's clock."""
_ALWAYS_SENT = (*TIMED, mavlink.MAVLINK_MSG_ID_SYS_STATUS)


class Window:
    """It runs from one timed message to another."""

    def __init__(self, first: Message, now_s: float) -> None:
        self._began_s, self._began_boot_s = now_s, first.time_boot_ms / 1e3
        self._number: int = first.get_seq()
        self._host_s = self._boot_s = 0.0
        self._bytes = self._numbered = 0
        self._counts: Counter[int] = Counter()
        self._positions_s: list[float] = []

    def add(self, message: Message, now_s: float) -> None:
        kind, number = message.get_msgId(), message.get_seq()
        self._bytes += len(message.get_msgbuf() or b"")
        self._counts[kind] += 1
        steps, self._number = steps_between(self._number, number), number
        self._numbered += steps if steps < 128 else 1
        if kind in TIMED:
            self._host_s = now_s - self._began_s
            self._boot_s = message.time_boot_ms / 1e3 - self._began_boot_s
            if kind == POSITION:
                self._positions_s.append(self._boot_s)

    @property
    def length_s(self) -> float:
        """By the autopilot's clock where that is faster, as in a sped-up simulation."""
        return max(self._host_s, self._boot_s)

    @property
    def bytes_per_s(self) -> int:
        return round(self._bytes / self.length_s)

    @property
    def pace(self) -> float:
        """Below 1 while the messages come ever later."""
        return self._boot_s / self.length_s if self._boot_s >= 0 else 1.0

    def delivered_share(self, asked_hz: Mapping[int, float]) -> float:
        """A router may leave out what we do not need, so gaps in the numbers are not proof."""
        ours = min(self._counts[kind] / (asked_hz[kind] * self.length_s) for kind in _ALWAYS_SENT)
        return max(ours, self.pace * self._counts.total() / self._numbered)

    @property
    def position_interval_s(self) -> float:
        """As they were sent. Losses stretch some intervals, so then only the shortest counts."""
        intervals_s = sorted(b - a for a, b in pairwise(self._positions_s))
        is_whole = self._counts.total() == self._numbered
        return intervals_s[len(intervals_s) // 4 if is_whole else 0] if intervals_s else 0.0
