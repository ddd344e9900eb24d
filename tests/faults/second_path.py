"""A second path beside an aircraft's wire, which brings every packet again, late."""

import copy
from collections import deque


def numbered(message, number):
    other = copy.copy(message)
    other._header = copy.copy(message.get_header())
    other._header.seq = number % 256
    return other


class SecondPath:
    """With an `offset` it is another channel of the autopilot, which counts for itself."""

    def __init__(self, field, aircraft, delay_s, *, offset=0, repeats_commands=False):
        self._field, self._aircraft, self._offset = field, aircraft, offset
        self.delay_s, self._repeats_commands = delay_s, repeats_commands
        self.sent = []
        """All that the autopilot has sent."""
        self._down, self._up = deque(), deque()
        self._put, aircraft.wire.put = aircraft.wire.put, self._put_on_both
        self._step, aircraft.step = aircraft.step, self._step_and_deliver

    def latest(self, kind, test=lambda message: True):
        return next(m for m in reversed(self.sent) if m.get_type() == kind and test(m))

    def deliver(self, message):
        if self._field.process is not None:
            self._field.process.receive(self._aircraft.name, message)

    def _put_on_both(self, queue, message, note=None):
        late = self._up if self._repeats_commands else None
        repeat = message
        if queue is self._aircraft.wire.to_controller:
            message = numbered(message, len(self.sent))
            late, repeat = self._down, numbered(message, len(self.sent) + self._offset)
            self.sent.append(message)
        if late is not None and self.delay_s is not None:
            late.append((self._field.now_s + self.delay_s, repeat))
        self._put(queue, message, note)

    def _step_and_deliver(self):
        self._step()
        now_s = self._field.now_s + 1e-6
        while self._up and self._up[0][0] <= now_s:
            self._aircraft.wire.to_copter.append((self._up.popleft()[1], None))
        while self._down and self._down[0][0] <= now_s:
            self.deliver(self._down.popleft()[1])
