"""Whether a target is on the move, and how fast, from its recent fixes."""

from collections.abc import Sequence
from struct import Struct

from dronecover.mission.planners.interface import Target

# Over this long, a walker's progress stands clear of a detector's noise.
_LEAST_WINDOW_S, _WINDOW_S = 8.0, 20.0
_LEAST_STEP_S = 0.5
_LEAST_SPEED_MPS = 0.5
# The question is asked twice a second for hours, and a wrong yes launches an aircraft.
_MOST_CHANCE_OF_NOISE = 1e-7
_MOTION_LASTS_S = 8.0
# Fixes are packed, since a crowd's would otherwise fill the memory and slow the garbage collector.
_FIX = Struct("3d")


def packed(fix: Target) -> bytes:
    return _FIX.pack(fix.time_s, fix.place.east_m, fix.place.north_m)


def with_fix(fixes: bytes, fix: Target) -> bytes:
    """The recent ones, oldest first."""
    if fix.time_s - _FIX.unpack_from(fixes, -_FIX.size)[0] < _LEAST_STEP_S:
        return fixes
    fixes += packed(fix)
    while fix.time_s - _FIX.unpack_from(fixes)[0] > _WINDOW_S:
        fixes = fixes[_FIX.size :]
    return fixes


def velocity_mps(fixes: bytes, now_s: float) -> complex:
    """East and north. Zero unless the scatter could hardly have caused it."""
    times_s, easts_m, norths_m = zip(*_FIX.iter_unpack(fixes), strict=True)
    if now_s - times_s[-1] > _MOTION_LASTS_S or times_s[-1] - times_s[0] < _LEAST_WINDOW_S:
        return 0j
    return _clear_slope(times_s, list(map(complex, easts_m, norths_m)))


def _clear_slope(times_s: Sequence[float], spots: Sequence[complex]) -> complex:
    """By least squares."""
    mean_s, middle = sum(times_s) / len(times_s), sum(spots) / len(spots)
    offsets = [
        (time_s - mean_s, spot - middle) for time_s, spot in zip(times_s, spots, strict=True)
    ]
    spread_s2 = sum(time_s**2 for time_s, _ in offsets)
    velocity = sum(time_s * offset for time_s, offset in offsets) / spread_s2
    if abs(velocity) < _LEAST_SPEED_MPS:
        return 0j
    total_m2 = sum(abs(offset) ** 2 for _, offset in offsets)
    unexplained = max(0.0, 1 - abs(velocity) ** 2 * spread_s2 / total_m2)
    # For a slope in two dimensions, the F-test's p-value has this closed form.
    return velocity if unexplained ** (len(spots) - 2) < _MOST_CHANCE_OF_NOISE else 0j
