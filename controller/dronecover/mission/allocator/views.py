"""What the allocator is told of each aircraft."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from dronecover.mission.planners.interface import Planner
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place

# From the first command a stock copter lifts off after 4 s, and needs 5 s to speed up and stop.
_START_S = 10.0
DETOUR_FACTOR = 1.3
"""On the time of a straight flight, for a detour or a wait behind other traffic."""


class Availability(Enum):
    READY = auto()
    """On its pad, and free to launch."""
    RECALLABLE = auto()
    """On its way home for lack of targets, and free to turn back."""
    FLYING = auto()
    """Ours, and flying where its plan says."""
    FAULTY = auto()
    """Holding for a fault that may pass."""
    HELD = auto()
    """Holding until an operator resumes."""


class Travel(NamedTuple):
    """How an aircraft gets from its pad to a place."""

    pad: Place
    takeoff_m: float = 0.0
    speed_mps: float = math.inf
    climb_mps: float = math.inf
    range_m: float = math.inf
    """How far its charge would take it and bring it back."""

    def distance_m(self, place: Place) -> float:
        return math.dist(self.pad.spot, place.spot)

    def time_to_s(self, place: Place) -> float:
        climb_s = abs(place.up_m - self.pad.up_m - self.takeoff_m) / self.climb_mps
        leg_s = max(self.distance_m(place) / self.speed_mps, climb_s)
        return _START_S + self.takeoff_m / self.climb_mps + leg_s


class AircraftView(NamedTuple):
    """One that the allocator may use. Of any other it is told nothing."""

    name: str
    availability: Availability
    plan: Planner
    """The allocator only asks it. On the pad, it is the empty plan that a launch would begin."""
    travel: Travel
    battery_pct: float | None = None
    time_left_s: float = math.inf
    """Until its battery or its mission time would send it home from its waypoint."""
    is_covering: bool = False
    is_moving: bool = False
    is_pushed_aside: bool = False
    """Whether other aircraft or their pads keep it from every place that sees its targets."""
    looks_down: bool = True
    picture: Footprint | None = None
    steady_picture: Footprint | None = None
    """Its picture, if what that holds will stay in it."""
    has_place_for: Callable[[Place], bool] = lambda target: True
    """Whether the others and their pads leave it a place from which to see a lone target there."""

    @property
    def serves_any(self) -> bool:
        return len(self.plan) > len(self.plan.left_out)

    def can_get_to(self, place: Place) -> bool:
        return self.travel.distance_m(place) < self.travel.range_m

    def sees(self, place: Place, spare_m: float = 0.0) -> bool:
        if self.picture is None or not self.picture.sees(place):
            return False
        return not spare_m or self.picture.spare_m(place) >= spare_m
