"""Times the offline optimum on missions of 10,000 updates, beside planning the same updates.

python -m tests.benchmarks.optimum
"""

import math
import random
import sys
import time

from dronecover import Point
from dronecover.coverage.offline import optimal_path, path_length_m, trace_requests
from dronecover.coverage.problem import Problem, Request

UPDATES, BAR_S = 10_000, 10


def walker(dice):
    for step in range(UPDATES):
        yield Request(200 + 190 * math.sin(step / 250) + dice.gauss(0, 1), id="walker")


def jumps(dice):
    for _ in range(UPDATES):
        yield Request(dice.uniform(0, 400), dice.uniform(-20, 20), id="jumper")


def crowd(dice):
    places_m = [200.0] * 8
    for _ in range(UPDATES):
        who = dice.randrange(len(places_m))
        places_m[who] = min(max(places_m[who] + dice.gauss(0, 4), 0), 400)
        yield Request(places_m[who], id=str(who), gone=dice.random() < 0.2)


def main():
    limits = {"floor_m": 10, "ceiling_m": 120, "min_along_m": 0, "max_along_m": 400}
    problem = Problem(30, start=Point(200, 10), margin_m=1, cover_launch=False, **limits)
    holds = True
    for mission in (walker, jumps, crowd):
        requests = list(mission(random.Random(0)))
        start = time.perf_counter()
        trace = trace_requests(requests, problem, "greedy")
        planning_s = time.perf_counter() - start
        optimum_m = path_length_m(optimal_path(problem.start, trace.regions))
        took_s = time.perf_counter() - start - planning_s
        least_m, most_m = trace.planner.optimum.length_m, trace.planner.planned_m
        print(
            f"{mission.__name__:7} {len(trace.regions):6,} regions: {took_s:.2f} s, "
            f"{took_s / planning_s:.1f} times planning; bar {BAR_S} s. "
            f"Lower bound {least_m:,.0f} m, optimum {optimum_m:,.0f} m, Greedy {most_m:,.0f} m"
        )
        holds &= took_s < BAR_S and least_m <= optimum_m <= most_m
    sys.exit(not holds)


if __name__ == "__main__":
    main()
