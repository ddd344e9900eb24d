"""Attacks minimax, and measures its mean ratio, its time to decide and its start-up.

    python -m tests.benchmarks.minimax [--effort N]

Takes about three minutes.
"""

import argparse
import math
import subprocess
import sys
import time

import numpy as np

from dronecover import Point, Region
from dronecover.coverage import bounds
from dronecover.coverage.adversary import Match, geometric_requests, stop_at_worst
from dronecover.coverage.comparison import compare_family
from dronecover.coverage.families import FAMILIES
from dronecover.coverage.minimax_table import ANGLES_DEG
from dronecover.coverage.policies import BUILT_IN, make_policy
from dronecover.coverage.problem import Problem
from dronecover.coverage.search import worst_case

BARS = {36: 1.192, 45: 1.217, 51.4: 1.207}
OTHERS = [policy for policy in BUILT_IN if policy != "minimax"]
START_UP = """import time, dronecover
start = time.perf_counter()
dronecover.plan([1], 45, {!r})
print(time.perf_counter() - start)"""

missed = []


def report(text, holds):
    print(text + ("" if holds else "   MISSED"), flush=True)
    if not holds:
        missed.append(text)


def in_small_steps(angle, steps):
    """The geometric adversary, with each request reached in many small steps."""
    ends = [0, 0, *geometric_requests(angle, 12)]
    path = [np.linspace(a, b, steps + 1)[1:] for a, b in zip(ends, ends[2:], strict=False)]
    return stop_at_worst(Match(Problem(angle), "minimax"), np.concatenate(path).tolist()).ratio


def worst_cases(effort):
    print("From the ground: worst found for minimax, beside β-Hedge's proved worst case")
    for angle, bar in BARS.items():
        found = [worst_case("minimax", Problem(angle), effort=effort, seed=s) for s in range(3)]
        ratio = max(in_small_steps(angle, 1000), *(attack.ratio for attack in found))
        theirs = bounds.beta_hedge_ratio(angle)
        report(f"  {angle:4}°  {ratio:.4f}  {theirs:.4f}  bar {bar}", ratio <= bar)

    found = {
        angle: worst_case("minimax", Problem(angle), effort=effort // 20).ratio
        for angle in range(5, 86)
    }
    above = max(ratio - bounds.beta_hedge_ratio(angle) for angle, ratio in found.items())
    report(f"  every degree from 5° to 85°: at most {above:z.6f} above β-Hedge", above < 1e-9)
    first, last = ANGLES_DEG[0], ANGLES_DEG[-1]
    gap = max(found[angle] - bounds.geometric_ratio(angle) for angle in range(first, last + 1))
    report(f"  from {first}° to {last}°: at most {gap:.4f} above the formula for ρ*", gap < 0.008)


def hover_starts(effort):
    for ceiling_m in (math.inf, 120):
        print(f"From a hover at 10 m, ceiling {ceiling_m} m: minimax, then {', '.join(OTHERS)}")
        for angle in (15, 30, 45, 60):
            problem = Problem(angle, start=Point(0, 10), floor_m=10, ceiling_m=ceiling_m)
            ours, *theirs = (
                worst_case(policy, problem, effort=effort // 5).ratio
                for policy in ("minimax", *OTHERS)
            )
            figures = "  ".join(f"{ratio:.4f}" for ratio in (ours, *theirs))
            report(f"  {angle}°  {figures}", ours <= min(theirs) + 1e-6)


def means():
    print("Mean over the four families, 1,000 scenarios of 100 requests: minimax, β-Hedge")
    policies = ["minimax", "beta-hedge"]
    for angle in (30, 36, 45, 51.4, 60):
        results = [
            compare_family(family, Problem(angle), policies, scenarios=250, requests=100).ratios
            for family in FAMILIES
        ]
        ours, theirs = (np.mean([each[policy] for each in results]) for policy in policies)
        report(f"  {angle:4}°  {ours:.4f}  {theirs:.4f}", ours <= theirs + 0.01)


def decision_times_s(name):
    dice, times_s = np.random.default_rng(0), []
    for _ in range(200):
        policy, last, span = make_policy(name, Problem()), Point(0.0, 0.0), [0.0, 0.0]
        for side in dice.choice([-1, 1], 50).tolist():
            span[side > 0] = last.along_m + side * (1 + last.height_m * dice.uniform(1, 1.5))
            region = Region(*span, 1.0)
            start = time.perf_counter()
            last = policy(last, region)
            times_s.append(time.perf_counter() - start)
    return np.percentile(times_s, [50, 99])


def speed():
    (ours_s, slow_s), (theirs_s, _) = map(decision_times_s, ("minimax", "beta-hedge"))
    report(
        f"Decision: median {ours_s * 1e6:.0f} µs ({ours_s / theirs_s:.1f} times β-Hedge's), "
        f"99th percentile {slow_s * 1e6:.0f} µs; bar 1,000 µs",
        slow_s < 1e-3,
    )
    ours_s, theirs_s = (
        float(subprocess.check_output([sys.executable, "-c", START_UP.format(name)]))
        for name in ("minimax", "beta-hedge")
    )
    added_s = ours_s - theirs_s
    report(f"Start-up: {added_s * 1e3:.0f} ms more than β-Hedge; bar 2,000 ms", added_s < 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=int, default=100_000, help="requests per hill-climb")
    effort = parser.parse_args().effort
    speed()
    means()
    hover_starts(effort)
    worst_cases(effort)
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
