"""Where targets were between their fixes, worked out with hindsight.

Fixes of one target that follow each other with no jump and no long silence are a *trail*, and a
smooth path is laid through them. After a trail's last fix, a target that stood stays where it is.
One that was moving goes on until its next fix is overdue, and is then lost: its place is unknown.

Paths are fitted a minute of the log at a time, with some more to either side. So a day's watch
need not be held, and how the log is read changes nothing.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Floats
from dronecover.logs.source import Mask
from dronecover.mission.aiming import USUAL_AGE_S
from dronecover.mission.track import ERROR_IN_DEVIATIONS
from dronecover.report.model.detections import Detected
from dronecover.report.model.poses import Indices
from dronecover.report.model.rows import Rows
from dronecover.report.score.legs import LEG, Legs
from dronecover.report.score.smoothing import Splines
from dronecover.site.sources import MOST_ERROR_M

LONGEST_SILENCE_S = 20.0
# A step is a jump if it is longer than this speed, this slack and twice both errors explain.
_FASTEST_MPS, _JUMP_SLACK_M = 40.0, 10.0
_OVERDUE_S = 2.0
# A trail ends in motion if it has this speed then, and its last seconds went beyond its error.
_MOVING_MPS, _LAST_SECONDS_S, _LEAST_MOVING_FIXES = 0.5, 10.0, 3
_MOVING_IN_ERRORS = 1.5
# An error below this counts as none.
_EXACT_M = 0.5
# How fast the variance of a person's velocity grows, for trails too short to show it.
_USUAL_WANDERING_M2_PER_S3 = 0.3
_FIT_S, _AROUND_FIT_S = 60.0, 30.0
_SHORTEST_LEG_S = 0.2
# A damaged log may hold any number.
_MOST_AGE_S = 3600.0

_FIX = np.dtype(
    [
        ("target", np.intp),
        ("arrived_at_s", float),
        ("taken_at_s", float),
        ("is_timed", bool),
        ("error_m", float),
        ("spot", float, 2),  # NaN where the target leaves.
        # From its arrival on, the target follows this parabola for `moves_s`, and then rests.
        ("moves_s", float),
        ("parabola", float, (3, 2)),
        ("rest", float, 2),
        ("is_lost", bool),  # In place of resting.
    ]
)
_Fixes = NDArray[Any]


class TargetPaths:
    def __init__(self, start_s: float) -> None:
        self._new, self._fixes = Rows(6), np.empty(0, _FIX)
        self._fitted_at_s = -math.inf
        self.given_at_s = start_s
        """The legs until this time have been given out."""
        self.break_count = 0
        """How often a target at rest was next reported from elsewhere, with no path to there."""

    @property
    def backlog(self) -> int:
        return len(self._new)

    def add(self, target: int, fix: Detected) -> None:
        age_s = math.nan if fix.age_s is None else fix.age_s
        self._new.add((target, fix.time_s, age_s, fix.error_m, fix.east_m, fix.north_m))

    def leave(self, target: int, time_s: float) -> None:
        self._new.add((target, time_s, math.nan, 0.0, math.nan, math.nan))

    def take_legs(self, now_s: float, *, is_end: bool) -> Legs:
        """Those since `given_at_s` that no later fix can change, by target and then by time."""
        fixes, self._new = np.concatenate([self._fixes, _as_fixes(self._new.table())]), Rows(6)
        fit_until_s = math.inf if is_end else (now_s - _AROUND_FIT_S) // _FIT_S * _FIT_S
        if fit_until_s <= max(self._fitted_at_s, self.given_at_s) or not len(fixes):
            self._fixes, self.given_at_s = fixes, max(self.given_at_s, min(now_s, fit_until_s))
            return np.empty(0, LEG)
        fixes = fixes[np.argsort(fixes["target"], kind="stable")]
        has_next = np.diff(fixes["target"], append=-1) == 0
        next_at_s = np.where(has_next, np.roll(fixes["arrived_at_s"], -1), np.inf)
        self._fit_until(fixes, next_at_s, fit_until_s)
        # A target that arrives at the very end still has a leg, of no length.
        until_s = math.nextafter(now_s, math.inf) if is_end else fit_until_s
        legs = _legs(fixes, next_at_s, self.given_at_s, until_s)
        self._fitted_at_s, self.given_at_s = fit_until_s, min(now_s, fit_until_s)
        legs["until_s"] = np.maximum(legs["from_s"], legs["until_s"].clip(None, self.given_at_s))
        holds = (next_at_s > fit_until_s) & np.isfinite(fixes["spot"][:, 0])
        self._fixes = fixes[holds | (fixes["arrived_at_s"] >= fit_until_s - _AROUND_FIT_S)]
        return legs

    def _fit_until(self, fixes: _Fixes, next_at_s: Floats, until_s: float) -> None:
        arrived_at_s, steps_m = fixes["arrived_at_s"], _steps_m(fixes["spot"])
        follows = _follows(fixes, steps_m)
        trail = np.cumsum(~follows) - 1
        is_due = (arrived_at_s >= self._fitted_at_s) & (arrived_at_s < until_s)
        moving = np.flatnonzero(_changes(trail, steps_m))
        for from_s in np.unique(arrived_at_s[moving[is_due[moving]]] // _FIT_S) * _FIT_S:
            since_s = arrived_at_s[moving] - from_s
            near = moving[(since_s >= -_AROUND_FIT_S) & (since_s < _FIT_S + _AROUND_FIT_S)]
            near = near[_changes(trail[near], steps_m[near])]
            if len(near):
                fitted = _fitted(fixes[near], trail[near], next_at_s[near])
                is_own = arrived_at_s[near] // _FIT_S * _FIT_S == from_s
                fixes[near[is_own]] = fitted[is_own]
        was_resting = np.roll(np.isfinite(next_at_s) & ~fixes["is_lost"], 1)
        is_elsewhere = steps_m > _slack_m(fixes)
        was_held_long = arrived_at_s - np.roll(arrived_at_s, 1) > LONGEST_SILENCE_S
        self.break_count += int((is_due & was_resting & is_elsewhere & was_held_long).sum())


def _as_fixes(rows: Floats) -> _Fixes:
    fixes, age_s = np.zeros(len(rows), _FIX), rows[:, 2]
    fixes["target"], fixes["arrived_at_s"] = rows[:, 0], rows[:, 1]
    fixes["is_timed"] = ~np.isnan(age_s)
    fixes["taken_at_s"] = rows[:, 1] - np.nan_to_num(age_s, nan=USUAL_AGE_S).clip(0, _MOST_AGE_S)
    fixes["error_m"] = np.nan_to_num(rows[:, 3]).clip(0, MOST_ERROR_M)
    fixes["spot"] = fixes["rest"] = rows[:, 4:]
    return fixes


def _steps_m(spots: Floats) -> Floats:
    """How far each lies from the one before it."""
    steps_m: Floats = np.hypot(*(spots - np.roll(spots, 1, axis=0)).T)
    return steps_m


def _slack_m(fixes: _Fixes) -> Floats:
    """How far each may lie from the one before it by error alone."""
    slack_m: Floats = _JUMP_SLACK_M + 2 * (fixes["error_m"] + np.roll(fixes["error_m"], 1))
    return slack_m


def _follows(fixes: _Fixes, steps_m: Floats) -> Mask:
    """Whether each fix is on one trail with the one before it."""
    silences_s = np.diff(fixes["arrived_at_s"], prepend=-np.inf)
    reach_m = _FASTEST_MPS * abs(np.diff(fixes["taken_at_s"], prepend=0)) + _slack_m(fixes)
    is_same_target = np.diff(fixes["target"], prepend=-1) == 0
    follows: Mask = is_same_target & (silences_s <= LONGEST_SILENCE_S) & (steps_m <= reach_m)
    return follows


def _changes(trail: Indices, steps_m: Floats) -> Mask:
    """Whether each fix is on a trail that has more than one place."""
    is_step = (np.diff(trail, prepend=-1) == 0) & (steps_m > 0)
    return np.isin(trail, trail[is_step])


def _fitted(fixes: _Fixes, trail: Indices, next_at_s: Floats) -> _Fixes:
    """These fixes, with what the target did after each."""
    curve = np.unique(trail, return_inverse=True)[1]
    counts = np.bincount(curve)
    stated_m = np.bincount(curve, fixes["error_m"]) / counts
    weights = np.maximum(fixes["error_m"], _EXACT_M) ** -2
    usual_stiffness_s3 = (stated_m / ERROR_IN_DEVIATIONS) ** 2 / _USUAL_WANDERING_M2_PER_S3
    splines = Splines(curve, fixes["taken_at_s"], fixes["spot"], weights, usual_stiffness_s3)
    error_m = np.maximum(stated_m, splines.scatter_m * ERROR_IN_DEVIATIONS)

    # Fixes that are exact in place, such as a simulator's, are taken to be on time too.
    is_prompt = (error_m < _EXACT_M) & (np.bincount(curve, fixes["is_timed"]) == 0)
    from_s = fixes["arrived_at_s"] - (USUAL_AGE_S * is_prompt)[curve]
    last = np.cumsum(counts) - 1
    is_repeat = _steps_m(fixes["spot"])[last] == 0
    ends_moving = _ends_moving(splines, error_m) & ~is_repeat
    interval_s = (splines.last_at_s - splines.first_at_s) / np.maximum(splines.knot_count - 1, 1)
    stop_at_s = splines.last_at_s + (interval_s + _OVERDUE_S) * ends_moving

    moves_s = np.minimum(next_at_s - fixes["arrived_at_s"], stop_at_s[curve] - from_s).clip(0)
    fixes["moves_s"], fixes["is_lost"] = moves_s, ends_moving[curve]
    fixes["parabola"] = _parabolas(splines, curve, from_s, moves_s.clip(_SHORTEST_LEG_S))
    ends = splines.at(np.arange(len(counts)), splines.last_at_s)
    fixes["rest"] = np.where(is_repeat[:, None], fixes["spot"][last], ends)[curve]
    return fixes


def _ends_moving(splines: Splines, error_m: Floats) -> Mask:
    curves, end_s = np.arange(len(error_m)), splines.last_at_s
    end = splines.at(curves, end_s)
    a_second_on = splines.at(curves, end_s + 1)
    earlier = splines.at(curves, np.maximum(end_s - _LAST_SECONDS_S, splines.first_at_s))
    is_fast = np.hypot(*(a_second_on - end).T) >= _MOVING_MPS
    has_gone_far = np.hypot(*(end - earlier).T) > _MOVING_IN_ERRORS * error_m
    ends_moving: Mask = is_fast & has_gone_far & (splines.knot_count >= _LEAST_MOVING_FIXES)
    return ends_moving


def _parabolas(splines: Splines, curve: Indices, from_s: Floats, length_s: Floats) -> Floats:
    """The coefficients of those that meet the curves at the start, middle and end of each time."""
    start, middle, end = (splines.at(curve, from_s + share * length_s) for share in (0, 0.5, 1))
    linear = (4 * middle - 3 * start - end) / length_s[:, None]
    square = 2 * (start - 2 * middle + end) / length_s[:, None] ** 2
    return np.stack([start, linear, square], axis=1)


def _legs(fixes: _Fixes, next_at_s: Floats, from_s: float, until_s: float) -> Legs:
    """After each fix, its move and its rest, as far as they reach into this time."""
    arrived_at_s, has_move = fixes["arrived_at_s"], fixes["moves_s"] > 0
    has_rest = ~has_move | (fixes["moves_s"] < next_at_s - arrived_at_s)
    stop_at_s = np.where(has_rest, arrived_at_s + fixes["moves_s"], next_at_s)
    starts_s = np.column_stack([arrived_at_s, stop_at_s])
    ends_s = np.column_stack([stop_at_s, next_at_s])
    reaches = (starts_s < until_s) & ((ends_s > from_s) | (starts_s >= from_s))
    fix, kind = np.nonzero(np.column_stack([has_move, has_rest]) & reaches)
    is_move = kind == 0

    legs = np.zeros(len(fix), LEG)
    legs["target"], legs["is_move"] = fixes["target"][fix], is_move
    legs["begun_at_s"], legs["until_s"] = starts_s[fix, kind], ends_s[fix, kind]
    legs["from_s"] = legs["begun_at_s"].clip(from_s)
    legs["is_lost"] = fixes["is_lost"][fix] & ~is_move
    legs["parabola"][:, 0] = fixes["rest"][fix]
    legs["parabola"][is_move] = fixes["parabola"][fix[is_move]]
    legs["parabola"][legs["is_lost"]] = np.nan
    return legs
