"""What a built-in policy would have done with the same detections at the same times."""

from typing import NamedTuple

from dronecover.coverage.problem import Problem
from dronecover.mission.planners import factory
from dronecover.mission.planners.interface import Target
from dronecover.mission.planners.line import LinePlanner
from dronecover.mission.planners.offline import Rehearsal, Row
from dronecover.mission.planners.spatial import SpatialPlanner
from dronecover.report.model.detections import Detected
from dronecover.report.model.planning import Planning, PlanStep


class PolicyRun(NamedTuple):
    steps: list[PlanStep]
    left_out: list[str]
    decisive: list[Detected]
    """The detections that led to a step."""


def _planner(planning: Planning, policy: str) -> LinePlanner | SpatialPlanner:
    if policy not in planning.policies:
        # A log or a configuration may name any file as its policy. Reading one runs no code.
        raise ValueError(f"{policy!r} is not a built-in policy")
    if isinstance(planning.problem, Problem):
        return LinePlanner(planning.site, planning.problem, policy)
    start = planning.start
    return factory.make_planner(planning.config, policy, planning.airspace, start, start=start)


def run_policy(
    detections: list[Detected], planning: Planning, policy: str, end_s: float
) -> PolicyRun:
    planner = _planner(planning, policy)
    rehearsal = Rehearsal(planning.config, planner)
    steps: list[PlanStep] = []
    decisive = []
    changes = planner.changes

    def note(time_s: float) -> bool:
        nonlocal changes
        if planner.changes == changes:
            return False
        changes = planner.changes
        steps.append(PlanStep(time_s, planner.waypoint, planner.inner.region, planner.planned_m))
        return True

    for detection in detections:
        name, along_m, cross_m, east_m, north_m, priority, gone, time_s = detection
        for due_s in rehearsal.advance(time_s):
            note(due_s)
        place = planning.site.on_ground((east_m, north_m))
        rehearsal.take(Row(Target(name, place, along_m, cross_m, priority, time_s), gone))
        if note(time_s):
            decisive.append(detection)
    for due_s in rehearsal.advance(end_s):
        note(due_s)
    return PolicyRun(steps, list(planner.left_out), decisive)


def run_policies(
    detections: list[Detected], planning: Planning, end_s: float
) -> dict[str, list[PlanStep]]:
    """Every built-in policy's steps."""
    # On a line where nothing moves, leaves or is displaced, a detection that did not widen the
    # region has no later effect either. That spares all but the first policy most of a flood.
    places: dict[str, tuple[float, ...]] = {}
    is_plain = (
        planning.is_on_line
        and planning.problem.time_to_live_s is None
        and all(
            not each.gone
            and each.priority == detections[0].priority
            and places.setdefault(each.name, each[1:3]) == each[1:3]
            for each in detections
        )
    )
    steps = {}
    for policy in planning.policies:
        steps[policy], _, decisive = run_policy(detections, planning, policy, end_s)
        detections = decisive if is_plain else detections
    return steps
