"""Times a priority target that moves among 10,000 others, most of whom are left out.

python -m tests.benchmarks.priority
"""

import random
import sys
import time

from dronecover import Point, Point3D
from dronecover.coverage.offline import planner_for
from dronecover.coverage.problem import Problem, Request, widest
from dronecover.coverage.problem_3d import Problem3D, Request3D

TARGETS, MOVES, BAR_MS = 10_000, 600, 0.3
LIMITS = {"floor_m": 10, "ceiling_m": 120, "margin_m": 1, "cover_launch": False}
PLANNERS = {
    "line": (Problem(45, 30, start=Point(0, 10), **LIMITS), "minimax", Request),
    "3D": (Problem3D(45, 30, start=Point3D(0, 0, 10), **LIMITS), "aim", Request3D),
}


def one_pass_ms(planner):
    """The peer: sort the table and try each target in turn."""
    start, problem = time.process_time(), planner.problem
    need = problem.launch_faces
    for request in sorted(planner.targets, key=lambda each: -each.priority):
        wider = widest(need, problem.faces(request))
        if wider != need and problem.fits(wider):
            need = wider
    return (time.process_time() - start) * 1000


def measure(problem, policy, make, levels):
    planner, dice = planner_for(problem, policy), random.Random(0)
    for number in range(TARGETS):
        place = (dice.uniform(-500, 500), dice.uniform(-20, 20))
        planner.submit(make(*place, id=str(number), priority=-dice.randrange(levels)))
    planner.submit(make(-300, id="mover", priority=1))
    planner.targets.take_changed()
    start, changes = time.process_time(), 0
    for step in range(MOVES):
        planner.submit(make(step - 299, id="mover", priority=1))
        changes += len(planner.targets.take_changed())
    return (time.process_time() - start) * 1000 / MOVES, changes / MOVES, one_pass_ms(planner)


def main():
    holds = True
    for name, setting in PLANNERS.items():
        for levels in (1, 5, TARGETS):
            move_ms, changes, pass_ms = measure(*setting, levels)
            bar = f"; bar {BAR_MS} ms" if levels < TARGETS else ""
            print(
                f"{name:4} others at {levels:6,} priorities: {move_ms:.3f} ms a 1 m step, in which "
                f"{changes:.0f} change sides; 1/{pass_ms / move_ms:.0f} of a pass over all{bar}"
            )
            holds &= move_ms < BAR_MS or not bar
    sys.exit(not holds)


if __name__ == "__main__":
    main()
