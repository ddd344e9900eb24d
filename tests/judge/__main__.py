"""Run random missions or watches: `python -m tests.judge missions 0 5000 --jobs 2`."""

import argparse
import gc
import multiprocessing
import sys
import tempfile
import time
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

from tests.judge import missions, watches

RUNS = {"missions": missions.fly, "watches": watches.stand}


def run(kind, keep, seed):
    """The seed, its first finding's rule and words, its features, and its seconds of CPU."""
    started_s = time.process_time()
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep / str(seed) if keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=not keep)
        try:
            _, findings, features = RUNS[kind](seed, folder)
            found = findings and (findings[0].rule, str(findings[0]))
        except Exception:
            found, features = ("exception", traceback.format_exc(limit=-3)), set()
    return seed, found, features, time.process_time() - started_s


def _seed_list(text):
    return [int(seed) for seed in text.split(",")]


def _parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.judge", description=__doc__)
    parser.add_argument("kind", choices=RUNS)
    parser.add_argument("first", type=int, nargs="?", help="the first seed")
    parser.add_argument("count", type=int, nargs="?", default=1, help="how many seeds")
    parser.add_argument("--seeds", type=_seed_list, help="these seeds instead, such as 3,17,40")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--keep", type=Path, help="keep each run's log under this folder")
    arguments = parser.parse_args()
    if (arguments.first is None) == (arguments.seeds is None):
        parser.error("give either the first seed or --seeds")
    if min(arguments.count, arguments.jobs) < 1:
        parser.error("the count and --jobs must be 1 or more")
    return arguments


def _report(results):
    features, rules, failed, costs_s = Counter(), Counter(), [], []
    for seed, found, drawn, cpu_s in results:
        features.update(drawn)
        costs_s.append(cpu_s)
        if found:
            rule, text = found
            rules[rule] += 1
            failed.append(seed)
            print(f"seed {seed}: {text} [{', '.join(sorted(drawn))}]", flush=True)
    print(", ".join(f"{name} {count}" for name, count in features.most_common()))
    if failed:
        print(", ".join(f"{rule} {count}" for rule, count in rules.most_common()))
        print(f"--seeds {','.join(map(str, failed))}")
    each_s = sum(costs_s) / len(costs_s)
    print(f"{len(failed)} of {len(costs_s)} broke a rule; {each_s:.2f} s of CPU each")
    return 1 if failed else 0


def main():
    arguments = _parse_arguments()
    seeds = arguments.seeds or range(arguments.first, arguments.first + arguments.count)
    run_seed = partial(run, arguments.kind, arguments.keep)
    # A run keeps all its samples and messages, which the collector would visit over and over.
    gc.set_threshold(100_000)
    if arguments.jobs == 1:
        return _report(map(run_seed, seeds))
    with multiprocessing.get_context("fork").Pool(arguments.jobs) as pool:
        return _report(pool.imap(run_seed, seeds))


if __name__ == "__main__":
    sys.exit(main())
