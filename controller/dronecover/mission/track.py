"""Estimates one target's place, velocity and error from its fixes.

Two Kalman filters of constant velocity take every fix. The *steady* one averages over a long time,
so a person who stands or walks straight on gives a calm estimate. The *quick* one expects stops and
turns. When the two disagree by more than noise explains, the steady one starts again from the quick
one. The steady one gives the place, and the quick one how wrong that may soon be.

Spots and velocities are complex numbers, east and north. A variance is that of each axis.
"""

import math
from typing import NamedTuple

ERROR_IN_DEVIATIONS = 1.5
"""An error is the radius that holds two fixes in three."""

# How fast the variance of a velocity grows, in m²/s³. What is fast also brakes and turns harder.
_STEADY_DRIFT, _QUICK_DRIFT, _QUICK_DRIFT_PER_MPS = 0.001, 0.3, 0.15
_FIRST_SPEED_MPS, _LEAST_DEVIATION_M = 5.0, 0.1
# These are squares of distances in deviations. Noise exceeds x with the chance exp(-x / 2).
_DISAGREEMENT, _JUMP, _WORTH_LEADING, _SURELY_MOVING = 5.0, 36.0, 5.0, 32.0
_LEAST_JUMP_M, _LEAST_SPEED_MPS, _SPEED_DEVIATIONS = 15.0, 0.5, 2.0
# Two fixes cannot tell a motion from a correction.
_LEAST_FIXES, _TRUSTED_FIXES = 3, 5
_SCATTER_FIXES, _SCATTER_PRIOR_FIXES = 30, 2
# Between fixes that are farther apart in time, a bend of the path would pass for scatter.
_SCATTER_WITHIN_S = 15.0
_STRAY_WITHIN_S = 2.0


class Fix(NamedTuple):
    spot: complex
    taken_at_s: float
    error_m: float


class _Filter:
    __slots__ = ("covariance", "spot", "spot_variance", "velocity", "velocity_variance")

    def __init__(self, spot: complex, variance: float) -> None:
        self.spot, self.velocity = spot, 0j
        self.spot_variance, self.covariance = variance, 0.0
        self.velocity_variance = _FIRST_SPEED_MPS**2

    def variance_after(self, span_s: float, drift: float) -> float:
        growth = 2 * self.covariance + span_s * (self.velocity_variance + span_s * drift / 3)
        return self.spot_variance + span_s * growth

    def take(self, spot: complex, variance: float, span_s: float, drift: float) -> None:
        spot_variance = self.variance_after(span_s, drift)
        covariance = self.covariance + span_s * (self.velocity_variance + span_s * drift / 2)
        total = spot_variance + variance
        expected = self.spot + self.velocity * span_s
        self.spot = expected + (spot - expected) * (spot_variance / total)
        self.velocity += (spot - expected) * (covariance / total)
        self.velocity_variance += span_s * drift - covariance**2 / total
        self.spot_variance = spot_variance * variance / total
        self.covariance = covariance * variance / total

    def become(self, other: "_Filter") -> None:
        for name in self.__slots__:
            setattr(self, name, getattr(other, name))


class Track:
    __slots__ = (
        "_before",
        "_count",
        "_is_doubting",
        "_last",
        "_quick",
        "_scatter",
        "_scatter_count",
        "_steady",
        "_taken_at_s",
        "interval_s",
    )

    def __init__(self, first: Fix) -> None:
        self._before: Fix | None = None
        self._last = first
        self._scatter = (first.error_m / ERROR_IN_DEVIATIONS) ** 2
        self._scatter_count = _SCATTER_PRIOR_FIXES * bool(first.error_m)
        self._is_doubting = False
        self.interval_s = 0.0
        """The usual time between its fixes, or the last if that was longer."""
        self._begin(first)

    def take(self, fix: Fix) -> None:
        span_s = max(0.0, fix.taken_at_s - self._taken_at_s)
        is_jump = self._is_jump(fix, span_s)
        self._note_scatter(fix)
        self.interval_s = max(span_s, 0.8 * self.interval_s + 0.2 * span_s)
        if not is_jump:
            self._filter(fix, span_s)
        elif self._count >= _TRUSTED_FIXES and span_s < _STRAY_WITHIN_S and not self._is_doubting:
            self._is_doubting = True  # One stray fix is passed over. The next one decides.
        else:
            self._begin(fix)

    @property
    def is_established(self) -> bool:
        """Until it is, the last fix is the best estimate."""
        return self._count >= _LEAST_FIXES

    @property
    def fix_error_m(self) -> float:
        """That of one fix: as stated, or as seen if that is more."""
        return ERROR_IN_DEVIATIONS * math.sqrt(self._variance_of(self._last))

    @property
    def error_m(self) -> float:
        """That of the estimate. Averaging cannot remove a stated error, which may be a bias."""
        return max(self._last.error_m, ERROR_IN_DEVIATIONS * math.sqrt(self._steady.spot_variance))

    @property
    def course_mps(self) -> complex:
        """Its velocity; zero unless noise could hardly have caused it. A wrong one may launch."""
        if not self.is_established:
            return 0j
        # While the scatter rests on few fixes, it takes more to be as sure. This is the F-test.
        freedom = 2 * min(self._count - 2, _SCATTER_FIXES)
        variance = freedom * math.expm1(_SURELY_MOVING / freedom) * self._steady.velocity_variance
        velocity = self._steady.velocity
        return velocity if abs(velocity) > max(_LEAST_SPEED_MPS, math.sqrt(variance)) else 0j

    def is_surely_faster_than(self, speed_mps: float) -> bool:
        doubt_mps = _SPEED_DEVIATIONS * math.sqrt(self._steady.velocity_variance)
        return abs(self.course_mps) - doubt_mps > speed_mps

    def spot_at(self, time_s: float) -> complex:
        """A velocity that is mostly noise counts for little, or the aircraft would chase it."""
        steady = self._steady
        if not self._is_scatter_known:
            return self._last.spot
        noise = _WORTH_LEADING * steady.velocity_variance
        share = 1 - noise / max(noise, abs(steady.velocity) ** 2)
        return steady.spot + steady.velocity * share * (time_s - self._taken_at_s)

    def deviation_at_m(self, time_s: float) -> float:
        """How far it may be from `spot_at` on each axis, if it stops, starts or turns."""
        span_s = max(0.0, time_s - self._taken_at_s)
        return math.sqrt(self._quick.variance_after(span_s, self._quick_drift))

    @property
    def _is_scatter_known(self) -> bool:
        """Until it is, the velocity may be all noise. The target gets a spare, but no lead."""
        return bool(self._last.error_m) or self._count >= _TRUSTED_FIXES

    @property
    def _quick_drift(self) -> float:
        return _QUICK_DRIFT + _QUICK_DRIFT_PER_MPS * abs(self._steady.velocity)

    def _begin(self, fix: Fix) -> None:
        variance = self._variance_of(fix)
        self._steady, self._quick = _Filter(fix.spot, variance), _Filter(fix.spot, variance)
        self._taken_at_s, self._count, self._is_doubting = fix.taken_at_s, 1, False

    def _variance_of(self, fix: Fix) -> float:
        return max((fix.error_m / ERROR_IN_DEVIATIONS) ** 2, self._scatter, _LEAST_DEVIATION_M**2)

    def _is_jump(self, fix: Fix, span_s: float) -> bool:
        quick = self._quick
        variance = quick.variance_after(span_s, self._quick_drift) + self._variance_of(fix)
        off_m = abs(fix.spot - quick.spot - quick.velocity * span_s)
        return off_m > _LEAST_JUMP_M + math.sqrt(_JUMP * variance)

    def _filter(self, fix: Fix, span_s: float) -> None:
        steady, quick, variance = self._steady, self._quick, self._variance_of(fix)
        quick.take(fix.spot, variance, span_s, self._quick_drift)
        steady.take(fix.spot, variance, span_s, _STEADY_DRIFT)
        disagreement = max(
            abs(quick.spot - steady.spot) ** 2 / quick.spot_variance,
            abs(quick.velocity - steady.velocity) ** 2 / quick.velocity_variance,
        )
        if disagreement > _DISAGREEMENT:
            steady.become(quick)
        self._taken_at_s += span_s
        self._count, self._is_doubting = self._count + 1, False

    def _note_scatter(self, fix: Fix) -> None:
        """From how far each fix lies off the straight way between its two neighbours."""
        first, middle = self._before, self._last
        self._before, self._last = middle, fix
        if first is None or not first.taken_at_s <= middle.taken_at_s <= fix.taken_at_s:
            return
        if (span_s := fix.taken_at_s - first.taken_at_s) > _SCATTER_WITHIN_S:
            return
        share = (middle.taken_at_s - first.taken_at_s) / span_s if span_s else 0.5
        off_m = abs(middle.spot - first.spot - (fix.spot - first.spot) * share)
        off_m = min(off_m, _LEAST_JUMP_M / 2 + 3 * math.sqrt(self._scatter))  # It may be a jump.
        variance = off_m**2 / (2 * (1 + share**2 + (1 - share) ** 2))
        self._scatter_count = min(self._scatter_count + 1, _SCATTER_FIXES)
        self._scatter += (variance - self._scatter) / self._scatter_count
