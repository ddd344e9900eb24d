"""What a built-in policy would have done with the same detections at the same times."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dronecover import events
from dronecover.coverage.problem import Problem
from dronecover.mission.aiming import target_of
from dronecover.mission.entry import Entry
from dronecover.mission.planners import factory
from dronecover.mission.planners.interface import Target
from dronecover.mission.planners.line import LinePlanner
from dronecover.mission.planners.offline import Rehearsal, Row
from dronecover.mission.planners.spatial import SpatialPlanner
from dronecover.report.model.detections import Detected, fixes_of_waiting
from dronecover.report.model.planning import Planning, PlanStep, ScoredPart

# About how often a mission looks for estimates that are due to be carried on.
_TICK_S = 0.1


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


class _Steps(list[PlanStep]):
    def __init__(self, planner: LinePlanner | SpatialPlanner) -> None:
        self._planner, self._changes = planner, planner.changes

    def note(self, time_s: float) -> bool:
        """Whether the plan has changed, which makes a step."""
        planner = self._planner
        if planner.changes == self._changes:
            return False
        self._changes = planner.changes
        self.append(PlanStep(time_s, planner.waypoint, planner.inner.region, planner.planned_m))
        return True


def run_policy(
    detections: list[Detected], planning: Planning, policy: str, end_s: float
) -> PolicyRun:
    """Each detection is taken as exact, as `plan` takes its rows."""
    planner = _planner(planning, policy)
    rehearsal, steps, decisive = Rehearsal(planning.config, planner), _Steps(planner), []
    for detection in detections:
        name, along_m, cross_m, east_m, north_m, priority, gone, time_s, *_ = detection
        for due_s in rehearsal.advance(time_s):
            steps.note(due_s)
        place = planning.site.on_ground((east_m, north_m))
        rehearsal.take(Row(Target(name, place, along_m, cross_m, priority, time_s), gone))
        if steps.note(time_s):
            decisive.append(detection)
    for due_s in rehearsal.advance(end_s):
        steps.note(due_s)
    return PolicyRun(steps, list(planner.left_out), decisive)


class _EstimatingRehearsal(Rehearsal):
    """Takes fixes as a mission does, so that the plan gets the same estimates and spare."""

    def __init__(self, part: ScoredPart, planner: LinePlanner | SpatialPlanner) -> None:
        super().__init__(part.planning.config, planner)
        self._site, self._ticked_at_s = part.planning.site, part.start_s
        waiting = fixes_of_waiting(part.earlier)
        self.waiting_count = len(waiting)
        earlier = (fix for fixes in waiting.values() for fix in fixes)
        for fix in sorted(earlier, key=lambda each: each.time_s):
            self._enter(fix)
        while self._table.next_expiry_s <= part.start_s:
            self._table.expire(part.start_s)
        for entry in list(self._table):
            self._table.give(entry, "", part.start_s)
        self._table.update_states(part.start_s)

    def advance(self, time_s: float) -> Iterator[float]:
        while (tick_s := self._ticked_at_s + _TICK_S) <= time_s < math.inf:
            yield from super().advance(tick_s)
            self._ticked_at_s = tick_s if self._table.entries else time_s
            self._table.follow_motions(tick_s)
            yield tick_s
        yield from super().advance(time_s)

    def take_fix(self, fix: Detected) -> None:
        table = self._table
        if fix.gone:
            table.remove({fix.name} & table.entries.keys(), fix.time_s)
        elif (entry := self._enter(fix)) and not entry.holders:
            table.give(entry, "", fix.time_s)
        table.update_states(fix.time_s)

    def _enter(self, fix: Detected) -> Entry | None:
        where = (fix.along_m, fix.cross_m, fix.priority, fix.gone, fix.east_m, fix.north_m)
        target = target_of(self._site, events.Detection(fix.name, *where, fix.error_m), fix.time_s)
        return self._table.take_fix(target, fix.age_s, None)


def _run_on_estimates(part: ScoredPart, policy: str) -> list[PlanStep]:
    planner = _planner(part.planning, policy)
    steps = _Steps(planner)
    rehearsal = _EstimatingRehearsal(part, planner)
    steps.note(part.start_s)
    for fix in part.detections[rehearsal.waiting_count :]:
        for due_s in rehearsal.advance(fix.time_s):
            steps.note(due_s)
        rehearsal.take_fix(fix)
        steps.note(fix.time_s)
    for due_s in rehearsal.advance(part.end_s):
        steps.note(due_s)
    return steps


def _nothing_moves(detections: Iterable[Detected]) -> bool:
    places: dict[str, tuple[float, ...]] = {}
    present = (each for each in detections if not each.gone)
    return all(places.setdefault(each.name, each[1:5]) == each[1:5] for each in present)


def was_planned_on_estimates(part: ScoredPart) -> bool:
    """Whether the flight's regions may differ from those of the fixes themselves."""
    fixes = [*part.earlier, *part.detections]
    return part.estimates and (any(each.error_m for each in fixes) or not _nothing_moves(fixes))


def run_policies(part: ScoredPart) -> dict[str, list[PlanStep]]:
    """Every built-in policy's steps, on the terms on which the flight was planned."""
    planning, detections = part.planning, part.detections
    if was_planned_on_estimates(part):
        return {policy: _run_on_estimates(part, policy) for policy in planning.policies}
    # On a line where nothing moves, leaves or is displaced, a detection that did not widen the
    # region has no later effect either. That spares all but the first policy most of a flood.
    is_plain = (
        planning.is_on_line
        and planning.problem.time_to_live_s is None
        and all(not each.gone and each.priority == detections[0].priority for each in detections)
        and _nothing_moves(detections)
    )
    steps = {}
    for policy in planning.policies:
        steps[policy], _, decisive = run_policy(detections, planning, policy, part.end_s)
        detections = decisive if is_plain else detections
    return steps
