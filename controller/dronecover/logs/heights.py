"""Keeps a flight's heights on one level when the autopilot's home moves."""

import numpy as np

from dronecover.logs.model import Floats, HomeTrack, Track

HIGHEST_M = 50_000.0
_STEP_M = 0.05
_STEADY_SHARE = 0.6
_STANDS_OUT = 2.0
_GAP_S = 2.0
ARMING_S = 2.0  # arming resets home, and the news of either may come first
_SMOOTH_SHARE = 0.3


def home_amsl_m(amsl_m: Floats, above_home_m: Floats) -> Floats:
    """Home's altitude from the aircraft's two. An altitude of exactly zero means unknown."""
    return np.where((amsl_m != 0) & (abs(amsl_m) < HIGHEST_M), amsl_m - above_home_m, np.nan)


def home_rise_m(track: Track) -> Floats:
    """At each position of one flight, how far home has risen since the flight began.

    When home moves, the height above it steps and the altitude above sea level does not. When an
    estimator changes its mind about sea level, it is the other way round.
    """
    rise_m = np.zeros(len(track.time_s))
    if not isinstance(track, HomeTrack):
        return rise_m
    level_m = np.diff(track.home_amsl_m)
    # Old autopilots take the two from different sensors, so that they never agree.
    if np.mean(abs(level_m) < _STEP_M) < _STEADY_SHARE:
        return rise_m
    step_s, climb_m = np.diff(track.time_s), np.diff(track.height_m + track.home_amsl_m)
    climb_m_s = np.pad(climb_m / np.maximum(step_s, 1e-3), 1, "reflect")
    surprise_m = abs(climb_m - step_s * (climb_m_s[:-2] + climb_m_s[2:]) / 2)
    is_smooth = (surprise_m < _SMOOTH_SHARE * abs(level_m)) | (step_s > _GAP_S)
    # Without GPS the altitude can freeze, and the two then part at every step.
    beside_m = np.pad(abs(level_m), 1)
    is_alone = abs(level_m) >= np.maximum(_STEP_M, _STANDS_OUT * (beside_m[:-2] + beside_m[2:]))
    rise_m[1:] = np.cumsum(np.where(is_alone & is_smooth, level_m, 0.0))
    early = np.searchsorted(track.time_s, track.time_s[0] + ARMING_S, "right")
    # Of the early homes, the launch point is the one nearest the aircraft.
    rise_m -= rise_m[np.argmin(abs(track.height_m[:early]))]
    return rise_m


def zero_amsl_m(track: Track, height_m: Floats) -> float | None:
    """The altitude above sea level from which these heights of the track count, if it tells."""
    if not isinstance(track, HomeTrack):
        return None
    levels_m = track.home_amsl_m + track.height_m - height_m
    levels_m = levels_m[np.isfinite(levels_m)]
    return float(np.median(levels_m)) if len(levels_m) else None
