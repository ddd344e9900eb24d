"""What a built-in policy would have done with the same detections at the same times."""

from typing import NamedTuple

from dronecover.coverage.planner import Planner
from dronecover.coverage.policies import BUILT_IN
from dronecover.coverage.problem import Problem, Request
from dronecover.report.model import Step


class Rehearsal(NamedTuple):
    steps: list[Step]
    left_out: list[str]
    decisive: list[Request]
    """The requests that led to a step."""


def rehearse(requests: list[Request], problem: Problem, policy: str, end_s: float) -> Rehearsal:
    if policy not in BUILT_IN:
        # A log or a configuration may name any file as its policy. Reading one runs no code.
        raise ValueError(f"{policy!r} is not a built-in policy")
    planner = Planner(problem, policy)
    steps: list[Step] = []
    decisive = []
    last = (planner.waypoint, planner.region)

    def note(time_s: float) -> bool:
        nonlocal last
        if planner.waypoint is last[0] and planner.region is last[1]:
            return False
        last = (planner.waypoint, planner.region)
        steps.append(Step(time_s, *last, planner.planned_m))
        return True

    def advance_to(time_s: float) -> None:
        while (due_s := planner.next_due_s) <= time_s:
            # A hair late, so that rounding cannot leave the same thing due for ever.
            planner.advance(due_s + 1e-6)
            note(due_s)

    is_timed = problem.time_to_live_s is not None or problem.descend_after_s is not None
    for request in requests:
        if is_timed:
            advance_to(request.time_s)
        if planner.targets.has_room(request):
            planner.submit(request)
            if note(request.time_s):
                decisive.append(request)
    advance_to(end_s)
    return Rehearsal(steps, list(planner.targets.left_out), decisive)


def rehearse_all(requests: list[Request], problem: Problem, end_s: float) -> dict[str, list[Step]]:
    """Every built-in policy's steps."""
    # Where nothing moves, leaves or is displaced, a request that did not widen the region has no
    # later effect either. That spares all but the first policy nearly all of a flood.
    places: dict[str, tuple[float, float]] = {}
    is_plain = problem.time_to_live_s is None and all(
        not request.gone
        and request.priority == requests[0].priority
        and (request.id is None or places.setdefault(request.id, request[:2]) == request[:2])
        for request in requests
    )
    steps = {}
    for policy in BUILT_IN:
        steps[policy], _, decisive = rehearse(requests, problem, policy, end_s)
        requests = decisive if is_plain else requests
    return steps
