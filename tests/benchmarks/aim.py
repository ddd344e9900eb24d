"""Searches hard for aim's worst cases, and gives the other figures of docs/theory.md in 3D.

python -m tests.benchmarks.aim
"""

import random
import sys
from dataclasses import replace

import numpy as np

from dronecover import Point, Point3D
from dronecover.coverage.comparison import compare_family
from dronecover.coverage.families import FAMILIES
from dronecover.coverage.offline import plan_requests
from dronecover.coverage.policies import BUILT_IN_3D
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.search import DEFAULT_EFFORT, worst_case

BARS = {(45, 45): 1.34, (45, 30): 1.50, (37, 23): 1.58}
MOVING_BAR, MISSIONS = 1.217, 200


def hover(camera, **limits):
    return Problem3D(*camera, start=Point3D(0, 0, 10), floor_m=10, **limits)


def mean(problem, policy):
    results = (compare_family(f, problem, [policy], scenarios=100, requests=100) for f in FAMILIES)
    return np.mean([each.ratios[policy] for each in results])


def mission(dice, make, size):
    """Up to three targets that jump ever further or drift, and sometimes leave."""
    jumps, names, scale_m = dice.random() < 0.4, dice.choice("123"), 10 ** dice.uniform(1, 2.5)
    places = np.zeros((int(names), size))
    for step in range(dice.choice([3, 6, 25])):
        who, draws = dice.randrange(len(places)), np.array([dice.gauss(0, 1) for _ in range(size)])
        drifted = places[who] + scale_m * (0.1 + 0.4 * draws)
        places[who] = scale_m * (1 + 0.3 * step) * draws if jumps else drifted
        yield make(*places[who].tolist(), id=str(who), gone=dice.random() < 0.1)


def moving(problem, policy, make):
    """The ratios of each mission, by a planner that forgets at once and by one that does not."""
    dice, problems = random.Random(0), (replace(problem, remembers=False), problem)
    for _ in range(MISSIONS):
        requests = list(mission(dice, make, len(problem.start) - 1))
        plans = [plan_requests(requests, each, policy) for each in problems]
        if plans[0].ratio:
            yield [plan.ratio for plan in plans]


def main():
    holds = True
    for camera, bar in BARS.items():
        found = worst_case("aim", hover(camera), effort=20 * DEFAULT_EFFORT).ratio
        print(f"{camera}: aim's worst found {found:.4f}; bar {bar}")
        holds &= found <= bar
        for policy in BUILT_IN_3D:
            capped = worst_case(policy, hover(camera, ceiling_m=120)).ratio
            average = mean(hover(camera), policy)
            print(f"  {policy:12} mean {average:.3f}, worst under a 120 m ceiling {capped:.3f}")
    line = Problem(start=Point(0, 10), floor_m=10, cover_launch=False)
    cases = [(replace(line, half_angle_deg=a), "minimax", Request) for a in (55, 45, 36, 30, 20)]
    cases += [(hover(camera, cover_launch=False), "aim", Request3D) for camera in BARS]
    for problem, policy, make in cases:
        ratios = np.array(list(moving(problem, policy, make)))
        worst, average = ratios.max(axis=0), ratios.mean(axis=0)
        print(
            f"{policy} at {problem.half_angle_deg}, {problem.cross_half_angle_deg} on moving "
            f"targets: forgetting at once, worst {worst[0]:.3f} and mean {average[0]:.3f}; "
            f"as flown, {worst[1]:.3f} and {average[1]:.3f}"
        )
        holds &= problem != line or worst[1] <= MOVING_BAR
    sys.exit(not holds)


if __name__ == "__main__":
    main()
