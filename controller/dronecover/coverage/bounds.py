"""Closed forms for the paper's model: worst-case ratios, and the bound that no policy can beat.

They are from Dobrev et al., "Online Drone Coverage of Targets on a Line" (IWOCA 2026), except for
Greedy above 45°, which the paper understates. `docs/theory.md` derives that case.
"""

import math
from collections.abc import Callable

from dronecover.coverage.problem import AnyProblem, Problem
from dronecover.errors import InputError

LOWER_BOUND_UP_TO_DEG = 45.0
"""The widest half-angle for which the lower bound is proved."""


def _radians(half_angle_deg: float) -> float:
    if not 0 < half_angle_deg < 90:
        raise InputError(f"a half-angle must lie between 0 and 90 degrees, not {half_angle_deg:g}")
    return math.radians(half_angle_deg)


def is_papers_model(problem: AnyProblem) -> bool:
    """Whether the closed forms apply: a start on the ground, with no limits and no options."""
    return problem == Problem(problem.half_angle_deg)


def best_beta_deg(half_angle_deg: float) -> float:
    """β₀: the angle from the vertical at which β-Hedge has its best worst case."""
    return math.degrees(best_beta_rad(_radians(half_angle_deg)))


def best_beta_rad(half_angle_rad: float) -> float:
    """β₀, in radians."""
    if half_angle_rad <= math.pi / 6:
        return half_angle_rad
    if half_angle_rad >= math.pi / 3:
        return 0.0
    cos4, cos6 = math.cos(4 * half_angle_rad), math.cos(6 * half_angle_rad)
    return math.acos(min(1.0, (2 - 2 * cos4 + cos6) / (3 - 2 * cos4))) / 2


def worst_request(half_angle_deg: float, beta_deg: float | None = None) -> float:
    """r₀: the requests r₀ then −1 are the worst for β-Hedge, at β₀ unless `beta_deg` is given."""
    alpha, beta = _angles(half_angle_deg, beta_deg)
    waste = 2 * math.tan(beta) / (math.tan(alpha) + math.tan(beta))
    cosine = math.cos(2 * alpha)
    if waste >= 1:
        return 1.0
    return max(0.0, (waste - cosine) / (1 - waste * cosine))


def beta_hedge_ratio(half_angle_deg: float, beta_deg: float | None = None) -> float:
    """The worst case of β-Hedge, at β₀ unless `beta_deg` is given."""
    alpha, beta = _angles(half_angle_deg, beta_deg)
    request = worst_request(half_angle_deg, beta_deg)
    closing = math.tan(alpha) + math.tan(beta)
    flown = (1 + 2 * request * math.tan(beta) / closing) / (closing * math.cos(beta))
    # r₀ is never below −cos 2α, so the nearest point of the last cone is its apex.
    return flown / math.hypot((1 + request) / (2 * math.tan(alpha)), (1 - request) / 2)


def straight_up_ratio(half_angle_deg: float) -> float:
    alpha = _radians(half_angle_deg)
    return 2 * math.cos(alpha) if half_angle_deg <= 45 else 1 / math.sin(alpha)


def greedy_ratio(half_angle_deg: float) -> float:
    return beta_hedge_ratio(half_angle_deg, greedy_beta_deg(half_angle_deg))


def greedy_beta_deg(half_angle_deg: float) -> float:
    """Greedy is a β-Hedge: along the old edge up to 45°, and square to the new one above."""
    return min(half_angle_deg, 90 - half_angle_deg)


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


def geometric_ratio(half_angle_deg: float) -> float:
    """The formula for ρ*, at any half-angle. It is a proved bound only as `lower_bound`."""
    s, sine = geometric_growth(half_angle_deg), math.sin(2 * _radians(half_angle_deg))
    return max(1.0, s * (1 + s) * sine / math.hypot(s * s - 1, 2 * s * sine))


def lower_bound(half_angle_deg: float) -> float | None:
    """ρ*: no deterministic policy has a lower worst case. None above 45°, where it is unproved."""
    ratio = geometric_ratio(half_angle_deg)
    return ratio if half_angle_deg <= LOWER_BOUND_UP_TO_DEG else None


def proved_ratio(policy: str, half_angle_deg: float) -> float | None:
    """A policy's worst case in the paper's model, if it is one that has a closed form."""
    forms: dict[str, Callable[[float], float]] = {
        "straight-up": straight_up_ratio,
        "greedy": greedy_ratio,
        "beta-hedge": beta_hedge_ratio,
    }
    form = forms.get(policy)
    return form(half_angle_deg) if form else None


def _angles(half_angle_deg: float, beta_deg: float | None) -> tuple[float, float]:
    alpha = _radians(half_angle_deg)
    if beta_deg is None:
        return alpha, best_beta_rad(alpha)
    Problem(half_angle_deg, beta_deg=beta_deg)  # It refuses a beta that is out of range.
    return alpha, math.radians(beta_deg)
