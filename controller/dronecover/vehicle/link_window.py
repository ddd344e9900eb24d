"""What arrived from one autopilot in a few seconds."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.vehicle.decode import Message
from dronecover.vehicle.streams import ATTITUDE, POSITION

_ALWAYS_SENT = (POSITION, ATTITUDE, mavlink.MAVLINK_MSG_ID_SYS_STATUS)


@dataclass
class Window:
    began_s: float
    number: int
    """The latest sequence number."""
    first_boot_s: float = math.inf
    last_boot_s: float = -math.inf
    first_timed_s: float = 0.0
    last_timed_s: float = 0.0
    """When those two arrived."""
    size: int = 0
    numbered: int = 0
    counts: Counter[int] = field(default_factory=Counter)
    positions_s: list[float] = field(default_factory=list)

    def add(self, message: Message, now_s: float) -> None:
        kind, number = message.get_msgId(), message.get_seq()
        self.size += len(message.get_msgbuf() or b"")
        self.counts[kind] += 1
        steps, self.number = (number - self.number) % 256, number
        self.numbered += steps if 0 < steps < 128 else 1
        if kind in (POSITION, ATTITUDE):
            self.last_boot_s, self.last_timed_s = message.time_boot_ms / 1e3, now_s
            if self.last_boot_s < self.first_boot_s:
                self.first_boot_s, self.first_timed_s = self.last_boot_s, now_s
            if kind == POSITION:
                self.positions_s.append(self.last_boot_s)

    def length_s(self, now_s: float) -> float:
        """By the autopilot's clock where that is faster, as in a sped-up simulation."""
        return max(now_s - self.began_s, self.last_boot_s - self.first_boot_s)

    def delivered_share(self, asked_hz: dict[int, float], length_s: float) -> float:
        """A router may leave out what we do not need, so the gaps in the numbers are not all."""
        timed_s = self.last_timed_s - self.first_timed_s
        pace = min(1.0, (self.last_boot_s - self.first_boot_s) / timed_s) if timed_s > 1 else 1.0
        ours = min(self.counts[kind] / int(asked_hz[kind] * length_s) for kind in _ALWAYS_SENT)
        return max(ours, pace * self.counts.total() / self.numbered)

    @property
    def position_interval_s(self) -> float:
        """As they were sent: the lower quartile, which losses hardly change."""
        intervals_s = sorted(b - a for a, b in pairwise(self.positions_s))
        return intervals_s[len(intervals_s) // 4] if intervals_s else 0.0
