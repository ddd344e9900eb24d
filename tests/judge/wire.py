"""The link to one copter, which may lose packets, be cut, or stall and deliver late."""

from collections import deque

from pymavlink.dialects.v20 import ardupilotmega as mavlink


class Wire:
    def __init__(self, rng):
        self.loss = 0.0
        self.is_cut = False
        self.is_stalled = False
        """As TCP does: nothing arrives and nothing is lost, until the stall ends."""
        self.silenced = set()
        """The types of message that never get through."""
        self.least_intervals_s = {}
        """By message id: a slow radio's autopilot sends these less often than it is asked to."""
        self.to_copter, self.to_controller = deque(), deque()
        self._rng = rng

    @property
    def is_sound(self):
        return not (self.is_cut or self.is_stalled or self.silenced)

    def mend(self):
        self.loss, self.is_cut, self.is_stalled, self.silenced = 0.0, False, False, set()

    def put(self, queue, message, note=None):
        if self.is_cut or message.get_type() in self.silenced:
            return
        if not self.loss or self._rng.random() >= self.loss:
            queue.append((message, note))

    def limit_rate(self, message):
        if getattr(message, "command", None) == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            least_us = 1e6 * self.least_intervals_s.get(message.param1, 0)
            message.param2 = max(message.param2, least_us) if least_us else message.param2

    def arrivals(self, queue):
        while queue and not self.is_stalled:
            yield queue.popleft()
