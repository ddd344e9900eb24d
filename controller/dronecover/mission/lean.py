"""Moves a waypoint so that a body-fixed camera still sees its targets while the aircraft leans."""

import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from dronecover.aircraft.conditions import Conditions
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


class _LeanSample(NamedTuple):
    clock_s: float
    pose: Pose
    velocity_mps: Vector


class Lean:
    """Learns the lean against the wind while the aircraft hovers."""

    def __init__(self, c: Conditions) -> None:
        self._c = c
        self._steady_deg = (0.0, 0.0)
        self._samples: deque[_LeanSample] = deque()
        self._key: object = None
        self._aim = Place(0.0, 0.0, 0.0)

    def take_position(self, heading_deg: float) -> None:
        position, pose, samples = self._c.telemetry.position, self._c.pose, self._samples
        assert position is not None and pose is not None
        if abs(turn_deg(pose.heading_deg, heading_deg)) > _TURNED_DEG:
            samples.clear()
            return
        velocity_mps = (position.north_mps, position.east_mps, position.up_mps)
        samples.append(last := _LeanSample(self._c.now.clock_s, pose, velocity_mps))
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
        if math.dist(mean_deg, self._steady_deg) > _DEAD_BAND_DEG:
            self._steady_deg = mean_deg
            samples.clear()

    def aim(self, planner: Planner) -> Place:
        """The place nearest the waypoint, within the limits, that sees all from this lean."""
        if self._key != (key := (planner.changes, self._steady_deg)):
            self._key, self._aim = key, self._nearest_view(planner)
        return self._aim

    def _nearest_view(self, planner: Planner) -> Place:
        site, pad, waypoint = self._c.site, self._c.pad, planner.waypoint
        if pad is None or not (places := planner.must_see()):
            return waypoint
        airspace = pad.airspace
        pose = Pose(*waypoint, planner.heading_deg, *self._steady_deg)
        footprint = Footprint(site.camera, site.frame, pose, spare_deg=_DEAD_BAND_DEG)
        heights = airspace.floor_up_m(pose.spot), airspace.ceiling_up_m(pose.spot)
        if planner.stretch_m:
            # Among zones only the line itself is known to be safe to fly and return from.
            beside_m = 0.0 if airspace.zones else site.shape.corridor_width_m / 2
            first_m, last_m = planner.stretch_m
            low, high = (first_m, -beside_m, heights[0]), (last_m, beside_m, heights[1])
            return footprint.nearest_view_of(places, low, high, site.shape.direction(pose.spot))
        anywhere = (-math.inf, -math.inf, heights[0]), (math.inf, math.inf, heights[1])
        if airspace.allows(waypoint, free := footprint.nearest_view_of(places, *anywhere)):
            return free
        return footprint.nearest_view_of(places, (*pose.spot, heights[0]), (*pose.spot, heights[1]))
