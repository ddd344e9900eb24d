"""How fast the battery drains."""

from collections import deque

# Until the battery has been seen to drain, assume that a full one lasts ten minutes.
_ASSUMED_PCT_PER_S = 100 / 600
_LEAST_WINDOW_S, _WINDOW_S = 20.0, 120.0


class Drain:
    def __init__(self) -> None:
        self._samples: deque[tuple[float, float]] = deque()

    def add(self, clock_s: float, percent: float) -> None:
        samples = self._samples
        if samples and clock_s - samples[-1][0] < 1:
            return
        samples.append((clock_s, percent))
        while len(samples) > 2 and clock_s - samples[0][0] > _WINDOW_S:
            samples.popleft()

    def estimate_pct(self, clock_s: float) -> float | None:
        """The charge by now, if it has drained as before since it was last reported."""
        if not self._samples:
            return None
        reported_at_s, percent = self._samples[-1]
        return percent - self.pct_per_s * (clock_s - reported_at_s)

    @property
    def is_measured(self) -> bool:
        samples = self._samples
        return bool(samples) and samples[-1][0] - samples[0][0] >= _LEAST_WINDOW_S

    @property
    def pct_per_s(self) -> float:
        if not self.is_measured:
            return _ASSUMED_PCT_PER_S
        (first_s, first_pct), (last_s, last_pct) = self._samples[0], self._samples[-1]
        # Percentages are whole numbers, so up to one more may have gone unseen.
        return max(0.5, first_pct - last_pct + 1) / (last_s - first_s)

    @property
    def settled_pct_per_s(self) -> float:
        """Without the wide allowance that `pct_per_s` makes for a short measurement."""
        (first_s, first_pct), (last_s, last_pct) = self._samples[0], self._samples[-1]
        early_pct = 2 * max(0.0, 1 - (last_s - first_s) / _WINDOW_S)
        return max(0.5, first_pct - last_pct + 1 - early_pct) / (last_s - first_s)
