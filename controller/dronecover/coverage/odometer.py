"""Distance flown, from position samples that may be noisy.

A copter that hovers in wind really moves, by centimetres, so no fixed dead band can tell its motion
from noise. Their shapes differ, though: motion is smooth from one sample to the next and noise is
not. Samples are judged in batches. A smooth batch is summed step by step. A rough one is averaged,
then reduced to the corners that stand clear of the noise measured in that batch.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise, repeat
from math import dist, isfinite, sqrt
from operator import add, sub
from statistics import median
from typing import NamedTuple

from dronecover.coverage.offline import path_length_m

_Point = tuple[float, float, float]

_BATCH = 128
_FEWEST_TO_JUDGE = 12
# Coordinates come in steps of about 1 cm, so roughness below this is rounding.
_ROUNDING_M = 0.008
_SHARP = 0.15  # detour over way: a turn of 64° or more
_FEWEST_ZIGZAGS = 8
# At twice the spacing, a smooth curve's detours are 8 times as long; noise's at most 1.5 times.
_SMOOTH_GROWTH = 2.5
_HIDDEN_AT_SPEED = 3.0
# Between samples further apart than this, a copter can really zigzag.
_SPARSE_S = 1.5
_AVERAGE_S = 1.0
_WORTH_AVERAGING_M = 0.05
# A receiver's error also wanders: slowly, and much further than it jumps between samples.
_WANDER_PER_JITTER = 30.0
_MOST_WANDER_M = 3.5
_WANDER_M_S = 0.7


class _Fix(NamedTuple):
    time_s: float
    point: _Point


class _Tolerance(NamedTuple):
    jitter_m: float
    wander_m: float


class Odometer:
    """Measures the length of a track, sample by sample, in constant memory.

    A gap in the samples counts as a straight line.
    """

    def __init__(self) -> None:
        self._settled_m = 0.0
        self._open: list[_Fix] = []  # the last settled corner, then the candidates for the next
        self._jitter_m = 0.0
        self._times_s: list[float] = []
        self._points: list[_Point] = []
        self._latest: _Point | None = None

    def add(self, time_s: float, east_m: float, north_m: float, up_m: float) -> None:
        """Take the next sample. One that is not finite is ignored."""
        point = (east_m, north_m, up_m)
        # A slow receiver's fix, repeated in fast telemetry, would make its noise look smooth.
        if point == self._latest or not isfinite(time_s + east_m + north_m + up_m):
            return
        if len(self._points) == _BATCH:
            self._jitter_m = self._jitter_now_m()
            length_m, self._open = self._measure(self._jitter_m)
            self._settled_m += length_m
            self._times_s, self._points = [], []
        self._latest = point
        self._times_s.append(time_s)
        self._points.append(point)

    @property
    def total_m(self) -> float:
        """The distance up to the latest sample. It can drop when steps prove to be noise."""
        if self._latest is None:
            return 0.0
        length_m, rest = self._measure(self._jitter_now_m())
        tail_m = dist(rest[0].point, self._latest)
        return self._settled_m + length_m + tail_m

    def _jitter_now_m(self) -> float:
        if len(self._points) < _FEWEST_TO_JUDGE:
            return self._jitter_m
        return _jitter_m(self._times_s, self._points)

    def _measure(self, jitter_m: float) -> tuple[float, list[_Fix]]:
        """The length that the batch settles, and what it leaves open."""
        times_s, points = self._times_s, self._points
        start = self._open or [_Fix(times_s[0], points[0])]
        if not jitter_m:
            path = [fix.point for fix in start] + points
            return path_length_m(path), [_Fix(times_s[-1], points[-1])]

        in_a_window = int(_AVERAGE_S / max(_interval_s(times_s), 1e-3) + 0.5)
        count = max(1, min(in_a_window, int((jitter_m / _WORTH_AVERAGING_M) ** 2), _BATCH // 4))
        left_m = 2.5 * jitter_m / sqrt(count)
        wander_m = max(left_m, min(_WANDER_PER_JITTER * jitter_m, _MOST_WANDER_M))
        fixes = start + _averaged(times_s, points, count)
        corners = _corners(fixes, _Tolerance(left_m, wander_m))
        # The batch's end is no corner: the next batch goes on from the last true one.
        last = fixes[corners[-2] :]
        kept = [last[0], last[_furthest_out(last)], last[-1]] if len(last) > 2 else last
        return path_length_m([fixes[index].point for index in corners[:-1]]), kept


def _interval_s(times_s: Sequence[float]) -> float:
    return median(map(sub, times_s[1:], times_s)) if len(times_s) > 1 else 0.0


def _detours_m(points: Sequence[_Point], stride: int) -> tuple[list[float], list[float]]:
    """How much longer the way is through each sample than straight past it, and that way."""
    steps = list(map(dist, points, points[stride:]))
    ways = list(map(add, steps, steps[stride:]))
    return list(map(sub, ways, map(dist, points, points[2 * stride :]))), ways


def _jitter_m(times_s: Sequence[float], points: Sequence[_Point]) -> float:
    """The size of the noise from one sample to the next, or zero if the samples are smooth."""
    detours, ways = _detours_m(points, 1)
    # A pause shows noise best: it turns sharply at sample after sample, as no aircraft does.
    sharp = [at for at, detour in enumerate(detours) if detour > _SHARP * ways[at]]
    zigzags = [detours[at] for at, later in pairwise(sharp) if later == at + 1]
    jitter_m = median(zigzags) if len(zigzags) >= _FEWEST_ZIGZAGS else 0.0
    if jitter_m < _ROUNDING_M:
        # At speed, noise only roughens the track.
        detours.sort()
        jitter_m = 2 * detours[len(detours) // 4]
        if jitter_m < _ROUNDING_M:
            return 0.0
        if median(_detours_m(points, 2)[0]) > _SMOOTH_GROWTH * median(detours):
            return 0.0
        jitter_m = _HIDDEN_AT_SPEED * median(detours)
    return jitter_m if _interval_s(times_s) <= _SPARSE_S else 0.0


def _averaged(times_s: Sequence[float], points: Sequence[_Point], count: int) -> list[_Fix]:
    """The means of runs of about `count` samples."""
    runs = max(1, len(points) // count)
    means = []
    for run in range(runs):
        first, end = run * len(points) // runs, (run + 1) * len(points) // runs
        east, north, up = map(sum, zip(*points[first:end], strict=True))
        size = end - first
        means.append(_Fix(times_s[(first + end) // 2], (east / size, north / size, up / size)))
    return means


def _furthest_out(fixes: Sequence[_Fix]) -> int:
    """The inner fix that makes the way from the first to the last longest."""
    inner = [fix.point for fix in fixes[1:-1]]
    there = map(dist, repeat(fixes[0].point), inner)
    ways_m = list(map(add, there, map(dist, repeat(fixes[-1].point), inner)))
    return 1 + ways_m.index(max(ways_m))


def _longest_retreat(fixes: Sequence[_Fix]) -> tuple[int, int]:
    """Where the longest move back towards the first fix begins and ends."""
    away_m = [dist(fixes[0].point, fix.point) for fix in fixes]
    furthest_m = list(accumulate(away_m, max))
    back_m = list(map(sub, furthest_m, away_m))
    end = back_m.index(max(back_m))
    return away_m.index(furthest_m[end]), end


def _corners(fixes: Sequence[_Fix], tolerance: _Tolerance) -> list[int]:
    """The indices that Douglas-Peucker simplification keeps, both ends included."""
    if len(fixes) > 2:
        index, onto = _furthest_out(fixes), len(fixes) - 1
        if not _is_corner(fixes[0], fixes[index], fixes[onto], tolerance):
            # Back and forth along a line, as on a barrier, never strays from the chord.
            index, onto = _longest_retreat(fixes)
        if 0 < index < onto and _is_corner(fixes[0], fixes[index], fixes[onto], tolerance):
            before = _corners(fixes[: index + 1], tolerance)
            return before[:-1] + [index + later for later in _corners(fixes[index:], tolerance)]
    return [0, len(fixes) - 1]


def _is_corner(first: _Fix, middle: _Fix, last: _Fix, tolerance: _Tolerance) -> bool:
    in_m, out_m = dist(first.point, middle.point), dist(middle.point, last.point)
    chord_m = dist(first.point, last.point)
    along_m = (in_m * in_m - out_m * out_m + chord_m * chord_m) / (2 * chord_m) if chord_m else 0.0
    if 0 < along_m < chord_m:
        off_line_m = sqrt(max(in_m * in_m - along_m * along_m, 0.0))
    else:
        off_line_m = min(in_m, out_m)
    brisk = in_m + out_m > _WANDER_M_S * (last.time_s - first.time_s)
    could_be_wander = not brisk and min(in_m, out_m) < tolerance.wander_m
    return off_line_m > tolerance.jitter_m and not could_be_wander
