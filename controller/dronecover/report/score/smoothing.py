"""Cubic smoothing splines through noisy places, for any number of curves at once.

A curve is taken to have a velocity that wanders at random, and to be measured with noise. Its
stiffness is the noise over the wandering, and each curve gets the one that makes its places most
likely. So exact places are joined as they are, and a steady walk under noise comes out straight.

SciPy's own smoothing spline fits one curve a call, which a flood of targets cannot afford. Here
all curves share one banded system, in Reinsch's form.
"""

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.model.poses import Indices

_STIFFNESSES_S3 = np.array([0.0, *(0.03 * 4.0 ** np.arange(12))])
# Fewer knots than this cannot tell noise from turns.
_ENOUGH_KNOTS = 6
# Places that are close in time share a knot, which bounds the work and keeps the system sound.
_KNOT_S, _LEAST_STEP_S = 0.5, 0.01


def _before(values: Floats) -> Floats:
    return np.concatenate([values[-1:], values[:-1]])


def _after(values: Floats) -> Floats:
    return np.concatenate([values[1:], values[:1]])


class Splines:
    """Curves are numbered from 0, and each has a place. `weights` count only within a curve.

    A curve with too few places to choose a stiffness by gets its `usual_stiffness_s3`.
    """

    def __init__(
        self,
        curve: Indices,
        time_s: Floats,
        spots: Floats,
        weights: Floats,
        usual_stiffness_s3: Floats,
    ) -> None:
        self._make_knots(curve, time_s, spots, weights)
        self._make_system()
        costs = [self._solve(np.full(len(self.knot_count), each))[2] for each in _STIFFNESSES_S3]
        likeliest_s3 = _STIFFNESSES_S3[np.argmin(costs, axis=0)]
        stiffness_s3 = np.where(self.knot_count < _ENOUGH_KNOTS, usual_stiffness_s3, likeliest_s3)
        self._bends, wandering, _ = self._solve(stiffness_s3)
        self.scatter_m: Floats = np.sqrt(stiffness_s3 * wandering)
        """Of each curve's places around it, as the deviation on one axis."""
        back, here, ahead = (each[:, None] * self._bends for each in self._differences)
        pulls = _after(back) + here + _before(ahead)
        self._spots -= (stiffness_s3[self._curve] * self._variances)[:, None] * pulls

    def _make_knots(self, curve: Indices, time_s: Floats, spots: Floats, weights: Floats) -> None:
        cell = (time_s // _KNOT_S - time_s.min() // _KNOT_S).astype(np.intp)
        cell_count = cell.max() + 1
        keys, knot = np.unique(curve * cell_count + cell, return_inverse=True)
        self._curve, totals = keys // cell_count, np.bincount(knot, weights)
        at_s, east_m, north_m = (
            np.bincount(knot, weights * each) / totals for each in (time_s, *spots.T)
        )
        self._has_next = np.diff(self._curve, append=-1) == 0
        earliest_s = np.where(self._has_next, at_s + _LEAST_STEP_S, -np.inf)
        self._time_s = np.maximum(at_s, _before(earliest_s))
        self._spots = np.column_stack([east_m, north_m])
        self.knot_count = np.bincount(self._curve)
        self._last = np.cumsum(self.knot_count) - 1
        self._first = self._last - self.knot_count + 1
        self.first_at_s, self.last_at_s = self._time_s[self._first], self._time_s[self._last]
        usual_weights = np.bincount(curve, weights) / np.bincount(curve)
        self._variances = usual_weights[self._curve] / totals

    def _make_system(self) -> None:
        """The unknowns are the second derivatives. At a curve's two ends they are zero."""
        self._steps_s = steps_s = np.where(self._has_next, _after(self._time_s) - self._time_s, 1)
        is_inner = self._has_next * _before(self._has_next.astype(float))
        back, ahead = is_inner / _before(steps_s), is_inner / steps_s
        here = -back - ahead
        self._differences = back, here, ahead
        spots, own = self._spots, self._variances
        self._turns = ahead[:, None] * (_after(spots) - spots)
        self._turns -= back[:, None] * (spots - _before(spots))
        self._wandering_bands = np.array(
            [
                np.where(is_inner, (_before(steps_s) + steps_s) / 3, 1),
                is_inner * _after(is_inner) * steps_s / 6,
                np.zeros(len(own)),
            ]
        )
        self._noise_bands = np.array(
            [
                back**2 * _before(own) + here**2 * own + ahead**2 * _after(own),
                here * _after(back) * own + ahead * _after(here * own),
                ahead * _after(own * _after(back)),
            ]
        )

    def _solve(self, stiffness_s3: Floats) -> tuple[Floats, Floats, Floats]:
        """The second derivatives; and of each curve, its wandering and how unlikely it is."""
        # Slow to import, and targets that stay never need it.
        from scipy.linalg import cho_solve_banded, cholesky_banded

        bands = self._wandering_bands + stiffness_s3[self._curve] * self._noise_bands
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        bends = cho_solve_banded((factor, True), self._turns, check_finite=False)
        inner_count = np.maximum(self.knot_count - 2, 1)
        squares = np.bincount(self._curve, np.einsum("ka,ka->k", bends, self._turns))
        wandering = np.maximum(squares / (2 * inner_count), 1e-12)
        costs = inner_count * np.log(wandering) + 2 * np.bincount(self._curve, np.log(factor[0]))
        return bends, wandering, costs

    def at(self, curve: Indices, time_s: Floats) -> Floats:
        """East and north. Beyond its ends, a curve goes straight on."""
        inside_s = time_s.clip(self.first_at_s[curve], self.last_at_s[curve])
        apart_s = np.ptp(self._time_s) + 1
        found = np.searchsorted(self._curve * apart_s + self._time_s, curve * apart_s + inside_s)
        left = np.maximum(found - 1, self._first[curve])
        right = np.minimum(left + 1, self._last[curve])
        step_s, since_s = self._steps_s[left, None], (inside_s - self._time_s[left])[:, None]
        bend, jerk = self._bends[left], (self._bends[right] - self._bends[left]) / step_s
        start_mps = (self._spots[right] - self._spots[left]) / step_s
        start_mps -= step_s * (bend / 2 + jerk * step_s / 6)
        inside = self._spots[left] + since_s * (
            start_mps + since_s * (bend / 2 + since_s * jerk / 6)
        )
        velocity_mps = start_mps + since_s * (bend + since_s * jerk / 2)
        spots: Floats = inside + velocity_mps * (time_s - inside_s)[:, None]
        return spots
