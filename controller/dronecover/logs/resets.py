"""Takes the jumps of an estimator's resets out of a track. The aircraft did not fly them.

A log tells roughly when a reset came, and seldom how large it was. So the steps around that time
are compared with their neighbours, and whatever stands out is the jump.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import AutopilotText, Floats, Track
from dronecover.logs.source import Mask

_ANNOUNCED = re.compile(r"lane (switch|change)|primary( EKF)? changed")
_NEAR_S = 1.0
_LONGEST_STEP_S = 2.5  # over a longer gap, a jump cannot be told from flying
_LEAST_JUMP_M = 0.5
_NEIGHBOURS = 2  # on each side
_METRES_PER_DEG = 111_000


def changed(values: NDArray[Any]) -> Mask:
    """Which values differ from the one before, as a counter of resets does after each."""
    is_new: Mask = abs(np.diff(values.astype(float), prepend=values[:1])) > 0
    return is_new


def announced_s(messages: Iterable[AutopilotText]) -> list[float]:
    """When the autopilot said that it had changed to another of its estimators."""
    return [message.time_s for message in messages if _ANNOUNCED.search(message.text)]


def drift_m(time_s: Floats, places_m: Floats, resets_s: Iterable[float]) -> Floats:
    """For each row of east, north and up, how far the resets until then have moved it."""
    moved_m = np.zeros_like(places_m)
    steps = _steps_near(time_s, np.sort(np.fromiter(resets_s, float)))
    if len(time_s) <= _NEIGHBOURS + 1 or not len(steps):
        return moved_m
    step_s, step_m = np.diff(time_s)[:, None], np.diff(places_m, axis=0)
    padding = ((_NEIGHBOURS, _NEIGHBOURS), (0, 0))
    speeds_m_s = np.pad(step_m / np.maximum(step_s, 1e-3), padding, "reflect")
    around = steps[:, None] + np.arange(2 * _NEIGHBOURS + 1)
    surprise_m = step_m[steps] - step_s[steps] * np.median(speeds_m_s[around], axis=1)
    across_m, up_m = np.hypot(surprise_m[:, 0], surprise_m[:, 1]), abs(surprise_m[:, 2])
    moved_m[steps + 1] = surprise_m * (np.column_stack([across_m, across_m, up_m]) >= _LEAST_JUMP_M)
    return np.cumsum(moved_m, axis=0, out=moved_m)


def _steps_near(time_s: Floats, resets_s: Floats) -> NDArray[np.intp]:
    since = np.searchsorted(resets_s, time_s[:-1] - _NEAR_S)
    until = np.searchsorted(resets_s, time_s[1:] + _NEAR_S, "right")
    return np.flatnonzero((until > since) & (np.diff(time_s) <= _LONGEST_STEP_S))


def without_resets(track: Track, resets_s: Floats) -> tuple[Track, int]:
    """The track as if the estimate had never jumped, and how often it did."""
    if not len(resets_s):
        return track, 0
    scale_m = _METRES_PER_DEG * np.array([np.cos(np.radians(track.lat_deg[0])), 1.0])
    degrees = np.column_stack([np.unwrap(track.lon_deg, period=360), track.lat_deg])
    moved_m = drift_m(track.time_s, np.column_stack([degrees * scale_m, track.height_m]), resets_s)
    east_deg, north_deg = (moved_m[:, :2] / scale_m).T
    mended = replace(
        track,
        lat_deg=(track.lat_deg - north_deg).clip(-90, 90),
        lon_deg=track.lon_deg - east_deg,
        height_m=track.height_m - moved_m[:, 2],
    )
    return mended, int(np.count_nonzero(np.diff(moved_m, axis=0).any(axis=1)))
