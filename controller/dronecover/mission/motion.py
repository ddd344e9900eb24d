"""Whether a target is on the move, and how fast, from its recent fixes."""

from collections.abc import Sequence

from dronecover.mission.planners.interface import Target

# Over this long, a walker's progress stands clear of a detector's noise.
_LEAST_WINDOW_S, _WINDOW_S = 8.0, 20.0
_LEAST_STEP_S = 0.5
_LEAST_SPEED_MPS = 0.5
# The question is asked twice a second for hours, and a wrong yes launches an aircraft.
_MOST_CHANCE_OF_NOISE = 1e-7
_MOTION_LASTS_S = 8.0


def with_fix(fixes: tuple[Target, ...], fix: Target) -> tuple[Target, ...]:
    """The fixes that are worth keeping, once this one has come."""
    if fix.time_s - fixes[-1].time_s < _LEAST_STEP_S:
        return fixes
    while fixes and fix.time_s - fixes[0].time_s > _WINDOW_S:
        fixes = fixes[1:]
    return (*fixes, fix)


def velocity_mps(fixes: Sequence[Target], now_s: float) -> complex:
    """East and north, by least squares. Zero unless the scatter could hardly have caused it."""
    if len(fixes) < 3 or now_s - fixes[-1].time_s > _MOTION_LASTS_S:
        return 0j
    if fixes[-1].time_s - fixes[0].time_s < _LEAST_WINDOW_S:
        return 0j
    mean_s = sum(fix.time_s for fix in fixes) / len(fixes)
    middle = sum(complex(*fix.place.spot) for fix in fixes) / len(fixes)
    offsets = [(fix.time_s - mean_s, complex(*fix.place.spot) - middle) for fix in fixes]
    spread_s2 = sum(time_s**2 for time_s, _ in offsets)
    velocity = sum(time_s * offset for time_s, offset in offsets) / spread_s2
    if abs(velocity) < _LEAST_SPEED_MPS:
        return 0j
    total_m2 = sum(abs(offset) ** 2 for _, offset in offsets)
    unexplained = max(0.0, 1 - abs(velocity) ** 2 * spread_s2 / total_m2)
    # For a slope in two dimensions, the F-test's p-value has this closed form.
    return velocity if unexplained ** (len(fixes) - 2) < _MOST_CHANCE_OF_NOISE else 0j
