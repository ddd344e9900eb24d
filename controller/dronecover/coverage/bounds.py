"""Closed forms for the paper's model: worst-case ratios, and the bound that no policy can beat.

They are from Dobrev et al., "Online Drone Coverage of Targets on a Line" (IWOCA 2026), except for
Greedy above 45°, which the paper understates. `docs/theory.md` derives that case.
"""

import math

from dronecover.errors import InputError

LOWER_BOUND_UP_TO_DEG = 45.0
"""The widest half-angle for which the lower bound is proved."""


def _radians(half_angle_deg: float) -> float:
    if not 0 < half_angle_deg < 90:
        raise InputError(f"a half-angle must lie between 0 and 90 degrees, not {half_angle_deg:g}")
    return math.radians(half_angle_deg)


def geometric_growth(half_angle_deg: float) -> float:
    """s*: the factor by which the geometric adversary's requests grow.

    It is the root above 1 of s⁴ + 2s³·cos 4α − 2s − 1. The paper's expression in radicals loses
    its digits at small angles, so the root is found by bisection.
    """
    sine = math.sin(2 * _radians(half_angle_deg))
    low, high = 1.0, 3.0
    while low < (s := (low + high) / 2) < high:
        if (s - 1) * (s + 1) ** 3 < 4 * s**3 * sine**2:
            low = s
        else:
            high = s
    return high
