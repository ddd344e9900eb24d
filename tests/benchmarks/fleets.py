"""Scores seeded fleets against the exact optimum, for docs/theory.md.

python -m tests.benchmarks.fleets
"""

import sys
import time

from dronecover.cli.compare_fleet import FleetComparison
from dronecover.cli.offline import read_starts
from dronecover.coverage.families import FAMILIES
from dronecover.site.config import Config
from tests.sites import SITE

SCENARIOS, REQUESTS = 50, 20
# Each is 1,200 m long, which six aircraft can cover.
BARRIERS = {
    "straight": [(0.0, 0.0), (0.0, 0.01078)],
    "bent": [(0.0, 0.0), (0.0, 0.0036), (0.0036, 0.0036), (0.0061, 0.0062)],
}


def site(points, count):
    aircraft = [{"name": f"a{at}", "connect": f"tcp:127.0.0.1:{5760 + at}"} for at in range(count)]
    barrier = {"points": [{"lat": lat, "lon": lon} for lat, lon in points]}
    flight = {"floor_m": 10, "ceiling_m": 120, "margin_m": 1}
    keys = {"barrier": barrier, "flight": flight, "aircraft": aircraft}
    return Config.model_validate(SITE | keys)


def main():
    are_exact = True
    for name, points in BARRIERS.items():
        for count in (2, 3, 6):
            config, cells, start = site(points, count), [], time.process_time()
            policy = config.policy_name
            for station_m in (config.shape.length_m / 2, None):
                fleet = FleetComparison(config, read_starts(config, station_m, None), [policy])
                result = fleet.on_families(dict.fromkeys(FAMILIES, SCENARIOS), REQUESTS, 0)
                row = result["policies"][policy]
                cells.append(
                    f"mean {row['mean']:.2f}, worst {row['worst']:.2f}, "
                    f"{row['mean_uncovered']:.2f} uncovered"
                )
                are_exact &= not row["lower_bounds"]
            each_ms = (time.process_time() - start) * 1000 / (2 * len(FAMILIES) * SCENARIOS)
            print(
                f"{name:8} {count} aircraft, {policy}: from the middle {cells[0]}; "
                f"spread out {cells[1]}; {each_ms:.0f} ms a scenario"
            )
    sys.exit(not are_exact)


if __name__ == "__main__":
    main()
