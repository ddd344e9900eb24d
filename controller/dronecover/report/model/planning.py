"""The coverage problem that a scored part was flown under, on the line or in space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dronecover import actions
from dronecover.coverage.optimum import RunningOptimum, RunningOptimum3D
from dronecover.coverage.policies import BUILT_IN, BUILT_IN_3D
from dronecover.coverage.problem import Problem, faces_from_json
from dronecover.coverage.problem_3d import Problem3D
from dronecover.coverage.region import Point
from dronecover.coverage.region_3d import Point3D
from dronecover.errors import InputError
from dronecover.mission.planners import factory
from dronecover.report.model.detections import Detected
from dronecover.report.model.poses import Poses
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place, Spot
from dronecover.world.site import Site

_AT_STATION_M = 1.0


class PlanStep(NamedTuple):
    """The plan from this time on."""

    time_s: float
    waypoint: Place
    region: Any
    """A `Region` on the line, and a `SiteRegion` in space."""
    planned_m: float


@dataclass(frozen=True, eq=False)
class Planning:
    config: Config
    site: Site
    airspace: Airspace
    problem: Problem | Problem3D
    lowered_m: float = 0.0
    """Without its terrain, a log is drawn this much lower, so that its launch is on the ground."""

    @property
    def is_on_line(self) -> bool:
        return isinstance(self.problem, Problem)

    @property
    def lacks_terrain(self) -> bool:
        return self.config.terrain is not None and self.site.terrain_file is None

    @property
    def optimum_is_lower_bound(self) -> bool:
        """In space, the optimum is found as if no hill or zone were in its way."""
        return not self.is_on_line and (self.lacks_terrain or not self.airspace.is_open)

    @property
    def policies(self) -> list[str]:
        """The built-in policies that can be run on this problem."""
        built_in = BUILT_IN if self.site.shape.is_straight else BUILT_IN_3D
        return [] if self.lacks_terrain else list(built_in)

    @property
    def start(self) -> Place:
        return self.place_of(self.problem.start)

    def place_of(self, point: tuple[float, ...]) -> Place:
        """One of the problem's points in the site's frame."""
        if self.is_on_line:
            return Place(*self.site.shape.spot_at(point[0]), point[1])
        return Place(point[0], point[1], point[2] - self.lowered_m)

    def point_of(self, place: Place) -> Any:
        """The inverse of `place_of`."""
        if self.is_on_line:
            return Point(self.site.shape.locate(place.spot)[0], place.up_m)
        return Point3D(place.east_m, place.north_m, place.up_m + self.lowered_m)

    def ground_m(self, point: tuple[float, ...]) -> float:
        """The height of the ground under one of the problem's points."""
        return self.site.ground.up_m(self.place_of(point).spot) + self.lowered_m

    def running_optimum(self) -> RunningOptimum | RunningOptimum3D:
        problem = self.problem
        if isinstance(problem, Problem):
            return RunningOptimum(problem.start)
        return RunningOptimum3D(problem.start, problem.region_of(problem.launch_faces))

    def step(self, time_s: float, decision: actions.Decision) -> PlanStep:
        """A logged decision. Raises `ValueError` if it is damaged."""
        region: Any
        if isinstance(self.problem, Problem):
            waypoint = self.place_of((decision.along_m, decision.height_m))
            region = self.problem.limits._replace(
                left_m=math.inf if decision.left_m is None else decision.left_m,
                right_m=-math.inf if decision.right_m is None else decision.right_m,
                floor_m=decision.floor_m,
            )
        else:
            try:
                memory = decision.memory or {}
                waypoint = self.place_of(tuple(float(memory[key]) for key in Point3D._fields))
                problem = self.problem
                if (bearing_deg := float(memory["bearing_deg"])) != problem.bearing_deg:
                    problem = replace(problem, bearing_deg=bearing_deg)
                region = problem.region_of(faces_from_json(memory["faces"]))
            except (KeyError, TypeError, ValueError):
                raise ValueError("it does not say what had to be seen") from None
        if region.is_empty:
            raise ValueError("it asks for a view that cannot be had below the ceiling")
        return PlanStep(time_s, waypoint, region, decision.planned_m)


def as_logged(
    config: Config,
    site: Site,
    airspace: Airspace,
    station: actions.Station,
    decisions: list[actions.Decision],
) -> Planning:
    """The problem of a flight of ours. Raises `InputError` if its station is damaged."""
    memories = [decision.memory for decision in decisions if decision.memory]
    in_space = "bearing_deg" in memories[0] if memories else not config.shape.is_straight
    if not in_space and config.terrain is None:
        problem = config.problem(station.along_m, (station.min_along_m, station.max_along_m))
        if station.up_m is not None:
            start = problem.limits.clamp(Point(station.along_m, station.up_m))
            problem = replace(problem, start=start)
        return Planning(config, site, airspace, problem)
    if station.east_m is None or station.north_m is None or station.up_m is None:
        raise InputError("it has no place in the site's frame")
    place = Place(station.east_m, station.north_m, station.up_m)
    planning = Planning(config, site, airspace, factory.spatial_problem(config, airspace, place))
    if not planning.lacks_terrain:
        return planning
    # The floor and the ceiling went with the terrain. Wider ones keep the optimum a lower bound.
    lowest_m = min([station.up_m, *(each.up_m for each in decisions if each.up_m is not None)])
    limits: dict[str, Any] = {"start": Point3D(*place), "floor_m": lowest_m, "ceiling_m": math.inf}
    problem_3d = replace(planning.problem, **limits)
    return replace(planning, problem=problem_3d, lowered_m=station.up_m - station.height_m)


def from_place(config: Config, place: Place, pad: Spot) -> Planning:
    """The problem of any other flight. It starts where the aircraft was, within the limits."""
    site, shape = config.site, config.shape
    airspace = site.airspace
    if not factory.flies_the_line(config, airspace):
        return Planning(config, site, airspace, factory.spatial_problem(config, airspace, place))
    problem = config.problem(min(max(shape.locate(pad)[0], 0.0), shape.length_m))
    start = problem.limits.clamp(Point(shape.locate(place.spot)[0], place.up_m))
    if math.dist(start, problem.start) > _AT_STATION_M:
        problem = replace(problem, start=start)
    return Planning(config, site, airspace, problem)


@dataclass(frozen=True, eq=False)
class ScoredPart:
    """The part of a flight in which targets were to be kept in view."""

    planning: Planning
    start_s: float
    end_s: float
    span: str
    """How the start and the end were chosen, for the reader."""
    poses: Poses
    """At least one, from the last at or before `start_s`."""
    detections: list[Detected]
    steps: list[PlanStep]
    changes: dict[str, str]
    """The last thing that the planner said of a target, as in `TargetChange`."""
    flown_by_us: bool
    """If not, `steps` are what the configured policy would have done."""
    policy: str
    earlier: Sequence[Detected] = ()
    """Those from before `start_s`. `detections` begins with the latest of each target's."""
    estimates: bool = False
    """Whether what flew it estimated its targets' places, where earlier releases took each fix."""
    resets_s: Sequence[float] = ()
    """When the autopilot reset its position estimate, whose jumps are not flying."""

    @property
    def problem(self) -> Problem | Problem3D:
        return self.planning.problem
