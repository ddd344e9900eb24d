"""Distance flown, from noisy position samples."""

from itertools import repeat
from math import dist, isfinite, sqrt
from operator import add

_Point = tuple[float, float, float]

_BATCH = 128
_TOLERANCE_M = 0.2


class Odometer:
    """Measures the length of a track, sample by sample, in constant memory."""

    def __init__(self) -> None:
        self._settled_m = 0.0
        self._points: list[_Point] = []

    def add(self, time_s: float, east_m: float, north_m: float, up_m: float) -> None:
        """Take the next sample. One that is not finite is ignored."""
        if not isfinite(time_s + east_m + north_m + up_m):
            return
        points = self._points
        points.append((east_m, north_m, up_m))
        if len(points) >= _BATCH:
            corners = _corners(points)[:-1]
            self._settled_m += sum(map(dist, corners, corners[1:]))
            self._points = [corners[-1], *points[-1:]]

    @property
    def total_m(self) -> float:
        """The distance up to the latest sample."""
        corners = _corners(self._points)
        return self._settled_m + sum(map(dist, corners, corners[1:]))


def _corners(points: list[_Point]) -> list[_Point]:
    if len(points) < 3:
        return points
    a, b, between = points[0], points[-1], points[1:-1]
    ways = list(map(add, map(dist, repeat(a), between), map(dist, repeat(b), between)))
    index = ways.index(max(ways)) + 1
    to_a, to_b, chord = dist(points[index], a), dist(points[index], b), dist(a, b)
    along = (to_a**2 - to_b**2 + chord**2) / (2 * chord) if chord else 0.0
    off = sqrt(max(to_a**2 - along**2, 0.0)) if 0 < along < chord else min(to_a, to_b)
    if off <= _TOLERANCE_M:
        return [a, b]
    return _corners(points[: index + 1])[:-1] + _corners(points[index:])
