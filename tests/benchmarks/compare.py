"""Times `dronecover compare` on 10,000 scenarios of 100 requests, beside a loop over `plan`.

python -m tests.benchmarks.compare
"""

import json
import subprocess
import sys
import time

from dronecover import plan
from dronecover.coverage import families
from dronecover.coverage.policies import BUILT_IN
from dronecover.coverage.problem import Problem

SCENARIOS, REQUESTS, BAR_S = 10_000, 100, 60
SAMPLE = 50


def loop_s():
    """What planning every scenario in full would take, from a sample of each family."""
    start = time.perf_counter()
    for family in families.FAMILIES:
        dice = families.seeded(family, 0)
        for scenario in families.draw(family, Problem(), dice, (SAMPLE, REQUESTS)).tolist():
            for policy in BUILT_IN:
                plan(scenario, 45, policy)
    return (time.perf_counter() - start) * SCENARIOS / (SAMPLE * len(families.FAMILIES))


def main():
    command = [sys.executable, "-m", "dronecover", "compare", "--half-angle", "45", "--json"]
    command += ["--scenarios", str(SCENARIOS), "--requests", str(REQUESTS)]
    start = time.perf_counter()
    result = json.loads(subprocess.check_output(command))
    took_s = time.perf_counter() - start
    for policy, row in result["policies"].items():
        print(
            f"{policy:12} mean {row['mean']:.4f}  95th {row['p95']:.4f}  worst {row['worst']:.4f}"
        )
    print(
        f"{SCENARIOS:,} scenarios of {REQUESTS} requests: {took_s:.1f} s, "
        f"{took_s / loop_s():.2f} of a loop over plan; bar {BAR_S} s"
    )
    sys.exit(took_s >= BAR_S)


if __name__ == "__main__":
    main()
