"""How close aircraft came to each other."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dronecover.report.model.poses import LONG_GAP_S, Poses
from dronecover.world.frame import Place


class ClosestApproach(NamedTuple):
    distance_m: float
    time_s: float
    aircraft: tuple[str, str]
    places: tuple[Place, Place]


def least_separation(
    poses: Mapping[str, Poses], so_far: ClosestApproach | None, *, is_level: bool = False
) -> ClosestApproach | None:
    """Between any two aircraft at the same time. Each flies straight from sample to sample."""
    flying = {name: own for name, own in poses.items() if len(own) > 1}
    found = (_closest(dict(pair), 2 if is_level else 3) for pair in combinations(flying.items(), 2))
    return min(filter(None, [so_far, *found]), default=None)


def _closest(pair: dict[str, Poses], axes: int) -> ClosestApproach | None:
    one, other = pair.values()
    time_s = np.union1d(one.time_s, other.time_s)
    middles_s, known = (time_s[:-1] + time_s[1:]) / 2, np.ones(len(time_s) - 1, bool)
    for poses in (one, other):
        spacing_s = np.diff(poses.time_s, prepend=-np.inf, append=np.inf)
        known &= spacing_s[np.searchsorted(poses.time_s, middles_s)] <= LONG_GAP_S
    if not known.any():
        return None
    places = np.array(
        [
            [np.interp(time_s, each.time_s, axis) for axis in each.values.T[:3]]
            for each in (one, other)
        ]
    )
    apart_m = (places[0] - places[1])[:axes]
    start_m, step_m = apart_m[:, :-1], np.diff(apart_m)
    share = -(start_m * step_m).sum(axis=0) / np.maximum((step_m**2).sum(axis=0), 1e-12)
    share = share.clip(0, 1)
    distance_m = np.where(known, np.linalg.norm(start_m + share * step_m, axis=0), np.inf)
    at = int(distance_m.argmin())
    weights = np.array([1 - share[at], share[at]])
    here, there = (Place(*place) for place in (places[:, :, at : at + 2] @ weights).tolist())
    first, second = pair
    when_s = float(time_s[at : at + 2] @ weights)
    return ClosestApproach(float(distance_m[at]), when_s, (first, second), (here, there))
