"""Run a range of random missions or watches: `python -m tests.judge missions 0 10000`."""

import argparse
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from tests.judge import missions, watches

RUNS = {"missions": missions.fly, "watches": watches.stand}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.judge", description=__doc__)
    parser.add_argument("kind", choices=RUNS)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, nargs="?", default=1, help="how many seeds")
    parser.add_argument("--keep", type=Path, help="keep each run's log under this folder")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    features, failed, started_s = Counter(), 0, time.process_time()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            folder = arguments.keep / str(seed) if arguments.keep else Path(scratch)
            folder.mkdir(parents=True, exist_ok=not arguments.keep)
            try:
                _, findings, drawn = RUNS[arguments.kind](seed, folder)
            except Exception:
                findings, drawn = [traceback.format_exc(limit=-3)], set()
        features.update(drawn)
        if findings:
            failed += 1
            print(f"seed {seed}: {findings[0]} [{', '.join(sorted(drawn))}]", flush=True)
    print(", ".join(f"{name} {count}" for name, count in features.most_common()))
    each_s = (time.process_time() - started_s) / len(seeds)
    print(f"{failed} of {len(seeds)} broke a rule; {each_s:.2f} s of CPU each")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
