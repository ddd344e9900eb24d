"""The ground that an aircraft claims: every place that it may pass."""

import math
from typing import Any, NamedTuple

import shapely

from dronecover.aircraft.whereabouts import Control, Whereabouts
from dronecover.world.airspace import swing
from dronecover.world.frame import Place, Spot, Vector


class Claim(NamedTuple):
    control: Control
    here: Spot
    rest: Spot
    """Where it will come to stand, if it is ours."""
    area: Any
    """A convex shape."""


def claim_of(where: Whereabouts) -> Claim:
    area = hull(swept(where.place.spot, where.drift, list(where.ends)))
    return Claim(where.control, where.place.spot, where.rest, area)


def hull(spots: list[Spot]) -> Any:
    if len(spots) == 1:
        return shapely.points(spots[0])
    return shapely.convex_hull(shapely.linestrings(spots))


def grown(area: Any, by_m: float) -> Any:
    """With few corners, and nowhere nearer to `area` than `by_m`."""
    return shapely.buffer(area, by_m / math.cos(math.pi / 12), quad_segs=3)


def swept(here: Spot, drift: Vector, ends: list[Spot]) -> list[Spot]:
    """Spots that enclose an aircraft's path if it is now sent to any of `ends`, or stopped."""
    start, across = Place(*here, 0.0), (drift[0], drift[1], 0.0)
    spots = [here, swing(start, start, across)[0].spot]
    for end in ends:
        spots += [swing(start, Place(*end, 0.0), across)[1].spot, end]
    return spots
