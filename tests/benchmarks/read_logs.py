"""Times `dronecover report --json` on long logs beside their usual readers, and checks its memory.

    python -m tests.benchmarks.read_logs [--bin RECORDING.bin]

The long logs are our own recordings, end to end. Also prints the odometer's errors under noise.
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dronecover.logs.dataflash_tables import WANTED
from dronecover.logs.ulog import TOPICS
from tests.logs import tracks
from tests.logs.ulog_writer import PX4_RECORDINGS, lengthened
from tests.logs.writers import RECORDINGS, dataflash_of

MB = 1_000_000
REPORT = [sys.executable, "-m", "dronecover", "report", "--json"]
INDEXED = "reader = DFReader.DFReader_binary(path)\nwhile reader.recv_match(type={}): pass"
# The peers time their own reading, so that their start-up is not held against them.
PEERS = {
    "tlog": "reader = mavutil.mavlogfile(path)\nwhile reader.recv_msg(): pass",
    "bin": INDEXED.format(list(WANTED)),
    "positions": INDEXED.format(["POS"]),
    "index": "DFReader.DFReader_binary(path)",
    "ulg": f"pyulog.ULog(path, {list(TOPICS)})",
}
PEER = """import os, sys, time
os.environ["MAVLINK20"] = "1"
import pyulog
from pymavlink import DFReader, mavutil
path, start = sys.argv[1], time.perf_counter()
{}
print(time.perf_counter() - start)"""
# A child's peak memory starts from its parent's, so a small process in between does the measuring.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""


def report(path):
    """The best of three runs' seconds, the peak megabytes, and the flights."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        command = [sys.executable, "-S", "-c", MEASURE, *REPORT, path]
        run = subprocess.run(command, capture_output=True, check=True)
        seconds.append(time.perf_counter() - start)
    peak_mb = int(run.stderr.split()[-1]) * (1 if sys.platform == "darwin" else 1024) / MB
    return min(seconds), peak_mb, json.loads(run.stdout)["flights"]


def peer_seconds(kind, path):
    command = [sys.executable, "-c", PEER.format(PEERS[kind]), path]
    runs = range(1 if kind == "tlog" else 3)
    return min(float(subprocess.check_output(command).split()[-1]) for _ in runs)


def repeat(path, content, copies):
    with path.open("wb") as file:
        for _ in range(copies):
            file.write(content)
    return path


def race(folder, kind, content, size_mb, bar):
    """Print the figures for one format, and give the bars that it missed."""
    copies = 4 * -(-size_mb * MB // (4 * len(content)))
    path = folder / f"long.{kind}"
    _, _, once = report(repeat(path, content, 1))
    quarter_s, _, _ = report(repeat(path, content, copies // 4))
    seconds, peak_mb, flights = report(repeat(path, content, copies))
    peer_s, size_mb = peer_seconds(kind, path), path.stat().st_size / MB
    print(
        f"{size_mb:.0f} MB {kind}, {len(flights)} flights: report {seconds:.2f} s, pymavlink "
        f"{peer_s:.2f} s, {peer_s / seconds:.1f} times as fast (bar {bar}); peak {peak_mb:.0f} MB; "
        f"a quarter of the file {quarter_s:.2f} s"
    )
    if kind == "bin":
        print(
            f"  pymavlink fetched the same records as report; positions alone take it "
            f"{peer_seconds('positions', path):.2f} s, its index alone "
            f"{peer_seconds('index', path):.2f} s"
        )
    flown_m = [round(flight["flown_m"]) for flight in flights]
    checks = {
        "speed": peer_s / seconds >= bar,
        "memory": peak_mb < 2 * size_mb + 150,
        "linear time": seconds < 4.5 * quarter_s,
        "results": once and flown_m == [round(flight["flown_m"]) for flight in once] * copies,
    }
    return [f"{kind} {name}" for name, passed in checks.items() if not passed]


def race_pyulog(folder, size_mb, bar):
    """One boot that flies our recording again and again, since pyulog takes one log to a file."""
    recording = gzip.decompress((PX4_RECORDINGS / "flight.ulg.gz").read_bytes())
    copies, path = size_mb * MB // len(recording) + 5, folder / "long.ulg"
    with path.open("wb") as file:
        file.writelines(lengthened(recording, copies))
    seconds, peak_mb, flights = report(path)
    peer_s = peer_seconds("ulg", path)
    print(
        f"{path.stat().st_size / MB:.0f} MB ULog, {len(flights)} flights: report {seconds:.2f} s, "
        f"pyulog {peer_s:.2f} s, {seconds / peer_s:.2f} times as long (bar {bar}); "
        f"peak {peak_mb:.0f} MB"
    )
    right = sum(abs(flight["flown_m"] / 144.6 - 1) < 0.01 for flight in flights)
    checks = {"speed": seconds <= bar * peer_s, "results": right == len(flights) == copies}
    return [f"ULog {name}" for name, passed in checks.items() if not passed]


def print_odometer_errors():
    random = np.random.default_rng(1)
    print("white, wander (m): 10 min of hover, plain sum; 100 short missions' mean and worst error")
    for white_m, wander_m in [
        (0, 0),
        (0.02, 0),
        (0.3, 0),
        (1, 0),
        (0.02, 0.1),
        (0.05, 0.5),
        (0.3, 1),
    ]:
        time_s, _ = tracks.hover(600, 5)
        hover = tracks.noise(random, time_s, white_m, wander_m)
        line = f"{tracks.measure(time_s, hover):.1f} m, {tracks.plain_sum(hover):.0f} m"
        errors = []
        for rate_hz in [4, 10] * 50:
            time_s, points, true_m = tracks.legs(random, rate_hz)
            points = tracks.rounded(points + tracks.noise(random, time_s, white_m, wander_m))
            errors.append(tracks.measure(time_s, points) / true_m - 1)
        print(f"{white_m}, {wander_m}: {line}; {np.mean(errors):+.1%}, {max(errors, key=abs):+.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, help="a DataFlash log to repeat, gzipped or not")
    given = parser.parse_args().bin
    recording = RECORDINGS / "position-target.tlog"
    dataflash = given.read_bytes() if given else dataflash_of(recording)
    if dataflash.startswith(b"\x1f\x8b"):
        dataflash = gzip.decompress(dataflash)
    if given:
        # Without its last record, which may be cut off: pymavlink must get through every copy.
        dataflash = dataflash[: dataflash.rindex(b"\xa3\x95")]
    with tempfile.TemporaryDirectory() as folder:
        missed = race(Path(folder), "tlog", recording.read_bytes(), 70, bar=5)
        missed += race(Path(folder), "bin", dataflash, 200, bar=1)
        missed += race_pyulog(Path(folder), 200, bar=1.5)
    print_odometer_errors()
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
