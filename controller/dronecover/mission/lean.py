"""Moves a waypoint, or turns the picture, so that a leaning body-fixed camera sees its targets."""

import cmath
import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.mission.planners.interface import Planner
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place, Pose, Vector, turn_deg

# Following every gust would cost flight, so the view is narrowed by this much instead.
_DEAD_BAND_DEG = 1.0
# The aircraft also leans to speed up and against its own drag. Taking that for wind would make it
# chase itself, so the lean is averaged over a hover that ends much as it began. These limits keep
# its own share of that average inside the dead band.
_HOVER_S, _DRIFT_M, _SPEED_CHANGE_MPS = 4.0, 0.4, 0.15
_TURNED_DEG = 5.0
_FRESH_S = 0.5
# The least turn comes first. Half a circle on, the picture is the same again.
_TURNS_DEG = (*(sign * turn for turn in range(10, 90, 10) for sign in (1, -1)), 90)


class _LeanSample(NamedTuple):
    clock_s: float
    pose: Pose
    velocity_mps: Vector


class _Tilt(NamedTuple):
    roll_deg: float
    pitch_deg: float
    heading_deg: float

    def facing(self, heading_deg: float) -> tuple[float, float]:
        """The roll and the pitch that lean the same way over the ground, at another heading."""
        roll, pitch = math.radians(self.roll_deg), math.radians(self.pitch_deg)
        down = complex(math.sin(pitch) * math.cos(roll), -math.sin(roll))  # Ahead, and right.
        down *= cmath.rect(1.0, math.radians(self.heading_deg - heading_deg))
        roll = -math.asin(down.imag)
        return math.degrees(roll), math.degrees(math.asin(down.real / math.cos(roll)))


class Lean:
    """Learns the lean against the wind while the aircraft hovers."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._steady = _Tilt(0.0, 0.0, 0.0)
        self._samples: deque[_LeanSample] = deque()
        self._key: object = None
        self._aim = Goal(Place(0.0, 0.0, 0.0), 0.0)

    def take_position(self, heading_deg: float) -> None:
        position, pose, samples = self._conditions.position, self._conditions.pose, self._samples
        assert position is not None and pose is not None
        if abs(turn_deg(pose.heading_deg, heading_deg)) > _TURNED_DEG:
            samples.clear()
            return
        if self._conditions.link_is_thin and self._conditions.age_s(events.Attitude) > _FRESH_S:
            return  # That lean may be from before the hover.
        velocity_mps = (position.north_mps, position.east_mps, position.up_mps)
        samples.append(last := _LeanSample(self._conditions.now.clock_s, pose, velocity_mps))
        if last.clock_s - samples[0].clock_s < _HOVER_S:
            return
        while last.clock_s - samples[1].clock_s >= _HOVER_S:
            samples.popleft()
        first = samples[0]
        if (
            math.dist(first.pose[:3], pose[:3]) > _DRIFT_M
            or math.dist(first.velocity_mps, velocity_mps) > _SPEED_CHANGE_MPS
        ):
            return
        mean_deg = (
            fmean(sample.pose.roll_deg for sample in samples),
            fmean(sample.pose.pitch_deg for sample in samples),
        )
        if math.dist(mean_deg, self._steady.facing(heading_deg)) > _DEAD_BAND_DEG:
            self._steady = _Tilt(*mean_deg, heading_deg)
            samples.clear()

    def aim(self, planner: Planner) -> Goal:
        """The place nearest the waypoint, within the limits, that sees all from this lean."""
        if self._key != (key := (planner.changes, self._steady)):
            self._key, self._aim = key, self._best_view(planner)
        return self._aim

    def _best_view(self, planner: Planner) -> Goal:
        if self._conditions.pad is None or not (places := planner.must_see()):
            return Goal(planner.waypoint, planner.heading_deg)
        planned = self._nearest_view(planner, places, planner.heading_deg)
        if not any(self._steady[:2]) or self._sees_all(planned, places):
            return planned
        turned_deg = [(planner.heading_deg + turn) % 360 for turn in _TURNS_DEG]
        # A turn that has been made is kept for as long as it serves.
        for heading_deg in (self._aim.heading_deg, *turned_deg):
            if self._sees_all(view := self._nearest_view(planner, places, heading_deg), places):
                return view
        return planned

    def _footprint(self, view: Goal, spare_deg: float) -> Footprint:
        pose = Pose(*view.place, view.heading_deg, *self._steady.facing(view.heading_deg))
        return Footprint(self._conditions.site.camera, self._conditions.site.frame, pose, spare_deg)

    def _sees_all(self, view: Goal, places: list[Place]) -> bool:
        return all(map(self._footprint(view, 0.0).sees, places))

    def _nearest_view(self, planner: Planner, places: list[Place], heading_deg: float) -> Goal:
        footprint = self._footprint(Goal(planner.waypoint, heading_deg), _DEAD_BAND_DEG)
        return Goal(self._nearest_place(planner, places, footprint), heading_deg)

    def _nearest_place(self, planner: Planner, places: list[Place], footprint: Footprint) -> Place:
        assert self._conditions.pad is not None
        site, airspace, pose = self._conditions.site, self._conditions.pad.airspace, footprint.pose
        floor_m, ceiling_m = airspace.limits_up_m(pose.spot)
        heights = floor_m, min(ceiling_m, max(floor_m, planner.highest_view_up_m))
        if planner.stretch_m:
            # Among zones only the line itself is known to be safe to fly and return from.
            beside_m = 0.0 if airspace.zones else site.shape.corridor_width_m / 2
            first_m, last_m = planner.stretch_m
            low, high = (first_m, -beside_m, heights[0]), (last_m, beside_m, heights[1])
            return footprint.nearest_view_of(places, low, high, site.shape.direction(pose.spot))
        anywhere = (-math.inf, -math.inf, heights[0]), (math.inf, math.inf, heights[1])
        if airspace.allows(pose.place, free := footprint.nearest_view_of(places, *anywhere)):
            return free
        return footprint.nearest_view_of(places, (*pose.spot, heights[0]), (*pose.spot, heights[1]))
