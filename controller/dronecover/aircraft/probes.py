"""Probes, which the autopilot answers at once, and what the answers say of the way to it."""

from collections import deque

from dronecover import actions

_LONGEST_TRIP_S, _LONGEST_REPEAT_S = 5.0, 60.0
_SAME_DELAY_S = 1.0


def probe_at(host_s: float) -> actions.Probe:
    """Its token is its time, in milliseconds, and never zero."""
    return actions.Probe(int(host_s * 1000) + 1)


class ProbeAnswers:
    def __init__(self) -> None:
        self.count = 0
        self.repeat_delay_s = 0.0
        """How much later the autopilot gets all that we send a second time, if it does."""
        self._firsts: deque[tuple[int, float]] = deque(maxlen=64)
        self._last_delay_s = -_LONGEST_REPEAT_S

    def take(self, host_s: float, token: int) -> None:
        self.count += 1
        first_at_s = dict(self._firsts).get(token)
        if first_at_s is None:
            # Other ground stations' probes are answered on the same link.
            if token > 0 and abs(host_s - token / 1000) < _LONGEST_TRIP_S:
                self._firsts.append((token, host_s))
        elif (delay_s := host_s - first_at_s) < _LONGEST_REPEAT_S:
            # One repeat may be a stray packet. Two that are as late are a second path.
            if abs(delay_s - self._last_delay_s) < _SAME_DELAY_S:
                self.repeat_delay_s = delay_s
            self._last_delay_s = delay_s
