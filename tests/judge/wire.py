"""The link to one copter, which may lose, repeat and reorder packets, be thin, be cut or stall."""

import heapq
import itertools
import math
from collections import deque

from pymavlink.dialects.v20 import ardupilotmega as mavlink

LATE = "late"
"""The note of a packet that later ones have overtaken."""


class Bottleneck:
    """One direction of a thin radio. A packet that does not fit into its buffer is lost."""

    def __init__(self, bytes_per_s, buffer_bytes=2048):
        self.bytes_per_s, self._buffer_bytes, self._free_at_s = bytes_per_s, buffer_bytes, -math.inf

    def arrival_s(self, now_s, size):
        start_s = max(now_s, self._free_at_s)
        if (start_s - now_s) * self.bytes_per_s + size > self._buffer_bytes:
            return None
        self._free_at_s = start_s + size / self.bytes_per_s
        return self._free_at_s


class Wire:
    def __init__(self, rng):
        self.loss = 0.0
        self.is_cut = False
        self.is_stalled = False
        """As TCP does: nothing arrives and nothing is lost, until the stall ends."""
        self.silenced = set()
        """The types of message that never get through."""
        self.repeat_after_s = None
        """A second path, with losses of its own, brings each packet this late in each direction."""
        self.least_intervals_s = {}
        """By message id: a slow radio's autopilot sends these less often than it is asked to."""
        self.to_copter, self.to_controller = deque(), deque()
        self._rng, self._now_s = rng, 0.0
        self._late, self._order, self._delays = [], itertools.count(), []
        self._bottlenecks = {}

    def narrow(self, bytes_per_s, buffer_bytes=2048):
        """In each direction. It is never mended."""
        self._bottlenecks = {
            id(queue): Bottleneck(bytes_per_s, buffer_bytes)
            for queue in (self.to_copter, self.to_controller)
        }

    @property
    def is_sound(self):
        return not (self.is_cut or self.is_stalled or self.silenced)

    def mend(self):
        self.loss, self.is_cut, self.is_stalled, self.silenced = 0.0, False, False, set()
        self._delays.clear()

    def delay_next(self, matches, delay_s):
        """The next message that `matches`, in either direction, arrives this late."""
        self._delays.append((matches, delay_s))

    def advance(self, now_s):
        self._now_s = now_s
        while self._late and self._late[0][0] <= now_s + 1e-6:
            _, _, queue, message, note = heapq.heappop(self._late)
            if not self.is_cut:
                queue.append((message, note))

    def put(self, queue, message, note=None):
        if self.is_cut or message.get_type() in self.silenced:
            return
        for matches, delay_s in self._delays:
            if matches(message):
                self._delays.remove((matches, delay_s))
                self._put_late(queue, message, delay_s)
                return
        if self._gets_through():
            self._put_in_order(queue, message, note)
        if self.repeat_after_s is not None and self._gets_through():
            self._put_late(queue, message, self.repeat_after_s)

    def limit_rate(self, message):
        if getattr(message, "command", None) == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            least_us = 1e6 * self.least_intervals_s.get(message.param1, 0)
            message.param2 = max(message.param2, least_us) if least_us else message.param2

    def arrivals(self, queue):
        while queue and not self.is_stalled:
            yield queue.popleft()

    def _gets_through(self):
        return not self.loss or self._rng.random() >= self.loss

    def _put_in_order(self, queue, message, note):
        if (bottleneck := self._bottlenecks.get(id(queue))) is None:
            queue.append((message, note))
        elif arrival_s := bottleneck.arrival_s(self._now_s, len(message.get_msgbuf())):
            self._put_late(queue, message, arrival_s - self._now_s, note)

    def _put_late(self, queue, message, delay_s, note=LATE):
        heapq.heappush(self._late, (self._now_s + delay_s, next(self._order), queue, message, note))
