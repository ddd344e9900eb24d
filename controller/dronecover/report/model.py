"""What a report is made from, whoever flew. Every `time_s` here is on one clock, the log's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pymap3d import geodetic2enu

from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.region import Point, Region
from dronecover.logs.model import Attitude, Floats, Track
from dronecover.site.footprint import Pose, holding_heading_deg
from dronecover.site.schema import Config


@dataclass(frozen=True, eq=False)
class Poses:
    """Where the aircraft was and how it lay, in the barrier's frame."""

    time_s: Floats
    values: Floats
    """One row to a sample, with the fields of `Pose`."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, part: slice) -> "Poses":
        return Poses(self.time_s[part], self.values[part])

    def pose(self, index: int) -> Pose:
        return Pose(*self.values[index].tolist())

    def index_at(self, time_s: float) -> int:
        """The sample that holds at this time: the latest one not after it, or else the first."""
        return max(0, int(np.searchsorted(self.time_s, time_s, "right")) - 1)


def locate_track(
    config: Config, track: Track, attitude: Attitude | None, heading_deg: Floats | None = None
) -> Poses:
    """`Barrier.locate` for a whole track. An unknown heading is taken to be the right one."""
    line = config.barrier.line
    east_m, north_m, _ = geodetic2enu(track.lat_deg, track.lon_deg, 0.0, *line.start, 0.0)
    sin, cos = math.sin(math.radians(line.bearing_deg)), math.cos(math.radians(line.bearing_deg))
    values = np.zeros((len(track.time_s), len(Pose._fields)))
    values[:, 0], values[:, 1] = east_m * sin + north_m * cos, north_m * sin - east_m * cos
    values[:, 2] = track.height_m
    values[:, 3] = holding_heading_deg(config.camera, line.bearing_deg)
    if attitude is not None and len(attitude.time_s):
        held = np.maximum(np.searchsorted(attitude.time_s, track.time_s, "right") - 1, 0)
        angles = np.column_stack([attitude.yaw_deg, attitude.roll_deg, attitude.pitch_deg])[held]
        values[:, 3:] = np.where(np.isfinite(angles), angles, values[:, 3:])
    if heading_deg is not None:
        values[:, 3] = np.where(np.isfinite(heading_deg), heading_deg, values[:, 3])
    return Poses(track.time_s, values)


class Step(NamedTuple):
    """The plan from this time on."""

    time_s: float
    waypoint: Point
    region: Region
    planned_m: float


def planned_m(steps: list[Step]) -> float:
    return steps[-1].planned_m if steps else 0.0


def waypoints(start: Point, steps: list[Step]) -> list[Step]:
    """The steps that send the aircraft somewhere new."""
    before = [start, *(step.waypoint for step in steps)]
    return [step for step, last in zip(steps, before, strict=False) if step.waypoint != last]


@dataclass(frozen=True, eq=False)
class ScoredPart:
    """The part of a flight in which targets were to be kept in view."""

    config: Config
    problem: Problem
    start_s: float
    end_s: float
    span: str
    """How the start and the end were chosen, for the reader."""
    poses: Poses
    """At least one, from the last at or before `start_s`."""
    requests: list[Request]
    steps: list[Step]
    changes: dict[str, str]
    """The last thing that the planner said of a target, as in `TargetChange`."""
    flown_by_us: bool
    """If not, `steps` are what the configured policy would have done."""
    policy: str


def waiting_at(time_s: float, earlier: list[Request]) -> list[Request]:
    """Detections from before the scored part: in order of arrival, each at its latest place."""
    waiting: dict[str, Request] = {}
    for request in earlier:
        if request.gone:
            waiting.pop(request.name, None)
        else:
            waiting[request.name] = request
    return [request._replace(time_s=time_s) for request in waiting.values()]
