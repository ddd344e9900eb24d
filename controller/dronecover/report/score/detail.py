"""In how much detail targets were in the picture, kept as the time spent at each detail."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.model.poses import Indices, Poses
from dronecover.report.score.view import Stays, cut, depths_m
from dronecover.world.site import Site

_SAMPLE_S, _MOST_SAMPLES = 0.5, 500_000
_STEPS_PER_PX_PER_M, _STEP_COUNT = 10, 1 << 20
_MOST_LOOSE_PARTS = 50
_NEAREST_M = 0.01


class Detail(NamedTuple):
    """Over the time in the picture. None if there was none, or the picture's size is not known."""

    median_px_per_m: float | None = None
    least_px_per_m: float | None = None


def _added(keys: Indices, times_s: Floats) -> tuple[Indices, Floats]:
    unique, at = np.unique(keys, return_inverse=True)
    return unique, np.bincount(at, times_s, len(unique)).astype(float)


def _medians_and_least(keys: Indices, times_s: Floats, count: int) -> Floats:
    """A row for each of so many targets, from keys in rising order."""
    target, step = np.divmod(keys, _STEP_COUNT)
    seen, first = np.unique(target, return_index=True)
    last = np.searchsorted(target, seen, "right") - 1
    # Whole microseconds, so that rounding cannot decide between two halves of equal length.
    micros = (times_s * 1e6).round().astype(np.int64)
    so_far = np.cumsum(micros)
    half = (so_far[first] - micros[first] + so_far[last]) // 2
    middle = np.searchsorted(so_far, half).clip(first, last)
    found = np.full((count, 2), np.nan)
    found[seen] = np.column_stack([step[middle], step[first]]) / _STEPS_PER_PX_PER_M
    return found


class DetailTally:
    """Samples twice a second. Where several aircraft see a target, the best picture counts."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._parts = [(np.empty(0, np.intp), np.empty(0))]

    def add(self, pictures: Iterable[tuple[Poses, Stays]]) -> None:
        """Of one stretch of time: each aircraft's poses, and what was in its picture."""
        pictures = [each for each in pictures if len(each[1].target)]
        at_one_m = self._site.camera.px_per_m(1.0)
        if at_one_m is None or not pictures:
            return
        ticks_s = _ticks_s([stays for _, stays in pictures])
        samples = np.concatenate([self._samples(*each, ticks_s) for each in pictures])
        moment, depth_m, times_s = samples[np.lexsort((samples[:, 1], samples[:, 0]))].T
        best = np.flatnonzero(np.diff(moment, prepend=-1))
        # Rounded down, so that a picture that is too coarse never reads as fine enough.
        steps = _STEPS_PER_PX_PER_M * at_one_m / depth_m[best].clip(_NEAREST_M) + 1e-6
        target = (moment[best] // (len(ticks_s) + 1)).astype(np.intp)
        keys = target * _STEP_COUNT + steps.clip(0, _STEP_COUNT - 1).astype(np.intp)
        self._parts.append(_added(keys, np.maximum.reduceat(times_s, best)))
        if len(self._parts) > _MOST_LOOSE_PARTS:
            self._parts = [self._whole()]

    def _samples(self, poses: Poses, stays: Stays, ticks_s: Floats) -> Floats:
        """A row for each target and tick: a number for the two, the depth, and the time seen."""
        stay, from_s, until_s, _ = cut(stays.from_s, stays.until_s, ticks_s)
        moments = stays.target[stay] * (len(ticks_s) + 1) + ticks_s.searchsorted(from_s, "right")
        moments, first, at = np.unique(moments, return_index=True, return_inverse=True)
        middles_s = (from_s[first] + until_s[first]) / 2
        depth_m = depths_m(self._site, poses, middles_s, stays.places[stay[first]])
        return np.column_stack([moments, depth_m, np.bincount(at, until_s - from_s)])

    def _whole(self) -> tuple[Indices, Floats]:
        keys, times_s = zip(*self._parts, strict=True)
        return _added(np.concatenate(keys), np.concatenate(times_s))

    def of_each(self, count: int) -> Floats:
        """For each of so many targets, the numbers of `Detail`, with NaN for None."""
        return _medians_and_least(*self._whole(), count)

    def of_all(self) -> Detail:
        keys, times_s = self._whole()
        if not len(keys):
            return Detail()
        return Detail(*_medians_and_least(*_added(keys % _STEP_COUNT, times_s), 1)[0].tolist())


def _ticks_s(pictures: list[Stays]) -> Floats:
    """They are further apart in a flood."""
    seen_s = sum(float((each.until_s - each.from_s).sum()) for each in pictures)
    from_s = min(each.from_s.min() for each in pictures)
    until_s = max(each.until_s.max() for each in pictures)
    step_s = _SAMPLE_S * (1 + max(seen_s, until_s - from_s) // (_SAMPLE_S * _MOST_SAMPLES))
    return step_s * np.arange(math.floor(from_s / step_s), math.ceil(until_s / step_s) + 1.0)
