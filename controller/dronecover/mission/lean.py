"""Moves a waypoint so that a body-fixed camera still sees its targets while the aircraft leans."""

import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from dronecover.coverage.planner import Planner
from dronecover.mission.situation import Situation
from dronecover.site.footprint import Footprint, Pose, Vector, turn_deg

# Following every gust would cost flight, so the view is narrowed by this much instead.
_DEAD_BAND_DEG = 1.0
# The aircraft also leans to speed up and against its own drag. Taking that for wind would make it
# chase itself, so the lean is averaged over a hover that ends much as it began. These limits keep
# its own share of that average inside the dead band.
_HOVER_S, _DRIFT_M, _SPEED_CHANGE_MPS = 4.0, 0.8, 0.3
_TURNED_DEG = 5.0


class _Sample(NamedTuple):
    clock_s: float
    pose: Pose
    velocity_mps: Vector


class Lean:
    """Learns the lean against the wind while the aircraft hovers."""

    def __init__(self, situation: Situation, heading_deg: float) -> None:
        self._s = situation
        self._heading_deg = heading_deg
        self._steady_deg = (0.0, 0.0)
        self._samples: deque[_Sample] = deque()
        self._key: object = None
        self._aim: Vector = (0.0, 0.0, 0.0)

    def take_position(self) -> None:
        position, pose, samples = self._s.telemetry.position, self._s.telemetry.pose, self._samples
        assert position is not None and pose is not None
        if abs(turn_deg(pose.heading_deg, self._heading_deg)) > _TURNED_DEG:
            samples.clear()
            return
        velocity_mps = (position.north_mps, position.east_mps, position.up_mps)
        samples.append(last := _Sample(self._s.now.clock_s, pose, velocity_mps))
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

    def aim(self, planner: Planner) -> Vector:
        """The place nearest the waypoint, within the limits, that sees all from this lean."""
        waypoint, need = planner.waypoint, planner.targets.need
        upright = (waypoint.along_m, 0.0, waypoint.height_m)
        config = self._s.config
        if need.left_m > need.right_m:
            return upright
        if self._key != (key := (waypoint, need, self._steady_deg)):
            problem, beside_m = planner.problem, config.barrier.corridor_width_m / 2
            pose = Pose(*upright, self._heading_deg, *self._steady_deg)
            footprint = Footprint(config, pose, spare_deg=_DEAD_BAND_DEG)
            # Inside a polygon only the line itself is known to be safe to fly and return from.
            beside_m = 0.0 if self._s.area else beside_m
            low = (problem.min_along_m, -beside_m, problem.floor_m)
            high = (problem.max_along_m, beside_m, problem.ceiling_m)
            self._key, self._aim = key, footprint.nearest_view_of(need, low, high)
        return self._aim
