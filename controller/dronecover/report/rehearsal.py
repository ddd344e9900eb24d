"""What a built-in policy would have done with the same detections at the same times."""

from typing import NamedTuple

from dronecover.coverage.planner import Planner
from dronecover.coverage.policies import BUILT_IN
from dronecover.coverage.problem import Problem, Request
from dronecover.report.model import Step


class Rehearsal(NamedTuple):
    steps: list[Step]
    left_out: list[str]

    @property
    def planned_m(self) -> float:
        return self.steps[-1].planned_m if self.steps else 0.0


def rehearse(requests: list[Request], problem: Problem, policy: str, end_s: float) -> Rehearsal:
    if policy not in BUILT_IN:
        # A log or a configuration may name any file as its policy. Reading one runs no code.
        raise ValueError(f"{policy!r} is not a built-in policy")
    planner = Planner(problem, policy)
    steps: list[Step] = []
    last = (planner.waypoint, planner.region)

    def note(time_s: float) -> None:
        nonlocal last
        if planner.waypoint is not last[0] or planner.region is not last[1]:
            last = (planner.waypoint, planner.region)
            steps.append(Step(time_s, *last, planner.planned_m))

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
            note(request.time_s)
    advance_to(end_s)
    return Rehearsal(steps, list(planner.targets.left_out))
