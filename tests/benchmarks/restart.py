"""After kill -9: how soon the first heartbeat leaves, and how soon commanding resumes.

A short log is the peer of a two-hour one and of one that a flood has filled.
"""

import json
import random
import subprocess
import sys
import time
from pathlib import Path

from dronecover.coverage.policies import DEFAULT_POLICY
from tests.benchmarks.bench_rig import (
    HEARTBEAT,
    POSITION_TARGET,
    TOPIC,
    connect,
    covering,
    python,
    wait_for,
)
from tests.benchmarks.flood import RATE_HZ, packet

HEARTBEAT_S, COMMAND_S = 2.0, 3.0
KILLS = 5
TWO_HOURS_BYTES = 7200 * 5000


def announce(client, number):
    payload = {"id": f"t{number}", "along_m": 215 + number}
    client.publish(TOPIC + "detections", json.dumps(payload))


def lengthen(log, _client):
    """The log's own minute, repeated until it is as large as two hours make it."""
    wait_for(lambda: log.read_bytes().count(b'{"type":"checkpoint"'), 120)

    def grow():
        header, _, body = log.read_bytes().partition(b"\n")
        minute = body[: body.index(b'{"type":"checkpoint"')]
        log.write_bytes(header + b"\n" + minute * (TWO_HOURS_BYTES // len(minute)) + body)

    return grow


def flood(_log, client):
    rng, wire, start_s, sent = random.Random(1), client.socket(), time.perf_counter(), 0
    wire.setblocking(True)
    while (elapsed_s := time.perf_counter() - start_s) < 60:
        batch = b""
        while sent < elapsed_s * RATE_HZ:
            along_m = 200 + rng.uniform(-50, 50)
            batch += packet("detections", f'{{"id": "f{sent}", "along_m": {along_m}}}')
            sent += 1
        wire.sendall(batch)
        time.sleep(0.005)
    time.sleep(2)


def measure(name, prepare):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with covering(DEFAULT_POLICY) as (broker, process, tap, _):
        client, arguments = connect(broker.port), process.args[1:]
        log = Path(arguments[arguments.index("--log") + 1])
        announce(client, 0)
        after_kill = prepare(log, client)
        process.kill()
        process.wait()
        if after_kill:
            after_kill()
        megabytes, beats, commands = log.stat().st_size / 1e6, [], []
        for _ in range(KILLS):
            tap.arrivals.clear()
            start_s = time.perf_counter()
            with python(*arguments, **quiet):
                wait_for(lambda: tap.arrivals[POSITION_TARGET])
                beats.append(tap.arrivals[HEARTBEAT][0] - start_s)
                commands.append(tap.arrivals[POSITION_TARGET][0] - start_s)
                time.sleep(0.5)
    print(
        f"{name} ({megabytes:.1f} MB), worst of {KILLS}: heartbeat after {max(beats):.2f} s (bar "
        f"{HEARTBEAT_S:g}), a command after {max(commands):.2f} s (bar {COMMAND_S:g})"
    )
    return max(beats), max(beats) <= HEARTBEAT_S and max(commands) <= COMMAND_S


if __name__ == "__main__":
    cases = {"short": lambda *_: time.sleep(1), "two hours": lengthen, "flood": flood}
    results = {name: measure(name, prepare) for name, prepare in cases.items()}
    for name, (beat_s, _) in list(results.items())[1:]:
        print(f"{name}: {beat_s / results['short'][0]:.2f} times the short log's")
    sys.exit(0 if all(is_met for _, is_met in results.values()) else 1)
