"""The ground that an aircraft claims: every place that it may pass."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import shapely

from dronecover.aircraft.whereabouts import Whereabouts
from dronecover.world.airspace import swing
from dronecover.world.frame import Place, Spot, Vector, extent


class Box:
    """Around some spots. Comparing two is much quicker than measuring between their shapes."""

    def __init__(self, spots: Sequence[Spot]) -> None:
        (self._west, self._south), (self._east, self._north) = extent(spots)

    def is_within(self, distance_m: float, other: "Box") -> bool:
        return (
            self._west - other._east < distance_m
            and other._west - self._east < distance_m
            and self._south - other._north < distance_m
            and other._south - self._north < distance_m
        )


class Claim:
    def __init__(self, where: Whereabouts) -> None:
        self.where, self.control = where, where.control
        self.here, self.rest = where.place.spot, where.rest
        self.spots = tuple(swept(self.here, where.drift, list(where.ends)))
        self.box = Box(self.spots)

    @cached_property
    def area(self) -> Any:
        """A convex shape."""
        return hull(self.spots)


def hull(spots: Sequence[Spot]) -> Any:
    if len(spots) == 1:
        return shapely.points(spots[0])
    return shapely.convex_hull(shapely.linestrings(spots))


def grown(area: Any, by_m: Any) -> Any:
    """With few corners, and nowhere nearer to `area` than `by_m`."""
    return shapely.buffer(area, by_m / math.cos(math.pi / 12), quad_segs=3)


def swept(here: Spot, drift: Vector, ends: list[Spot]) -> list[Spot]:
    """Spots that enclose an aircraft's path if it is now sent to any of `ends`, or stopped."""
    start, across = Place(*here, 0.0), (drift[0], drift[1], 0.0)
    spots = [here, swing(start, start, across)[0].spot]
    for end in ends:
        spots += [swing(start, Place(*end, 0.0), across)[1].spot, end]
    return spots
