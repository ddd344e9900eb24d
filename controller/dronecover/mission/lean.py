"""Moves a waypoint so that a body-fixed camera still sees its targets while the aircraft leans."""

import math

from dronecover.coverage.planner import Planner
from dronecover.mission.situation import Situation
from dronecover.site.footprint import Footprint, Pose, Vector, turn_deg

_SLOW_MPS, _SLOW_FOR_S = 2.0, 2.0
_SMOOTHING_S = 2.0
# Following every gust would cost flight, so the view is narrowed by this much instead.
_DEAD_BAND_DEG = 1.0


class Lean:
    """Learns the lean against the wind while the aircraft is near a hover, and not its braking."""

    def __init__(self, situation: Situation, heading_deg: float) -> None:
        self._s = situation
        self._heading_deg = heading_deg
        self._smooth_deg = self._steady_deg = (0.0, 0.0)
        self._fast_s = self._last_s = situation.now.clock_s
        self._key: object = None
        self._aim: Vector = (0.0, 0.0, 0.0)

    def take_position(self) -> None:
        position, pose = self._s.telemetry.position, self._s.telemetry.pose
        assert position is not None and pose is not None
        clock_s = self._s.now.clock_s
        step_s, self._last_s = clock_s - self._last_s, clock_s
        is_turned = abs(turn_deg(pose.heading_deg, self._heading_deg)) > 5
        if is_turned or math.hypot(position.north_mps, position.east_mps) > _SLOW_MPS:
            self._fast_s = clock_s
        if clock_s - self._fast_s < _SLOW_FOR_S:
            return
        share = 1 - math.exp(-step_s / _SMOOTHING_S)
        roll_deg, pitch_deg = self._smooth_deg
        self._smooth_deg = (
            roll_deg + share * (pose.roll_deg - roll_deg),
            pitch_deg + share * (pose.pitch_deg - pitch_deg),
        )
        if math.dist(self._smooth_deg, self._steady_deg) > _DEAD_BAND_DEG:
            self._steady_deg = self._smooth_deg

    def aim(self, planner: Planner) -> Vector:
        """The place nearest the waypoint, within the limits, that sees all from this lean."""
        waypoint, need = planner.waypoint, planner.targets.need
        upright = (waypoint.along_m, 0.0, waypoint.height_m)
        config = self._s.config
        if config.camera.mount != "body" or need.left_m > need.right_m:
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
