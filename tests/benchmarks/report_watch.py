"""Times `dronecover report --json` on the log of a 24-hour watch, and checks its memory.

    python -m tests.benchmarks.report_watch

One of two aircraft is always up, under three targets that each move five times a second.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dronecover.record.mission_log import MissionLog
from tests.benchmarks.read_logs import MB, MEASURE, REPORT
from tests.report.site_logs import STEP_S, watch_log

SORTIE_S = 900
TIME_BAR, MEMORY_BAR = 3.0, 1.5


def write_watch(path, hours):
    book, *fleet = watch_log()
    sorties = 0
    with path.open("w") as file:
        while book.time_s < hours * 3600:
            aircraft, sorties = fleet[sorties % 2].launch(), sorties + 1
            for step in range(round(SORTIE_S / STEP_S)):
                for target in range(3):
                    book.detect(f"t{target}", 115 + 90 * math.sin(book.time_s / 60 + target), 0)
                    if step % 10 == 0:
                        aircraft.serve(f"t{target}")
                book.wait(STEP_S)
            aircraft.land()
            file.writelines(book.lines)
            book.lines.clear()
    return sorties


def measure(path, hours):
    sorties, start = write_watch(path, hours), time.perf_counter()
    command = [sys.executable, "-S", "-c", MEASURE, *REPORT, path]
    run = subprocess.run(command, capture_output=True, check=True)
    seconds, peak_mb = time.perf_counter() - start, int(run.stderr.split()[-1]) * 1024 / MB
    found = json.loads(run.stdout)["watch"]["sorties"]
    if [bool(sortie["ratio"]) for sortie in found] != [True] * sorties:
        sys.exit("missed: results")
    size_mb = path.stat().st_size / MB
    print(f"{hours} h, {size_mb:.0f} MB, {sorties} sorties: {seconds:.1f} s, peak {peak_mb:.0f} MB")
    return seconds, peak_mb


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "watch.jsonl"
        (_, quarter_mb), (seconds, peak_mb) = measure(path, 6), measure(path, 24)
        start = time.perf_counter()
        lines = sum(1 for _ in MissionLog(path))
        slower, larger = seconds / (time.perf_counter() - start), peak_mb / quarter_mb
    print(f"{slower:.2f} times as long as parsing its {lines:,} lines (bar {TIME_BAR})")
    print(f"{larger:.2f} times the memory of a quarter of the log (bar {MEMORY_BAR})")
    sys.exit("missed: time or memory" if slower > TIME_BAR or larger > MEMORY_BAR else 0)


if __name__ == "__main__":
    main()
