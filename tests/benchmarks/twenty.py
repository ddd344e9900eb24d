"""One `watch` process with 20 simulated aircraft in the air: the gaps between its heartbeats.

Each has a link of its own and a target that moves. A watch of one aircraft is the peer.
"""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import psutil

from tests.benchmarks.bench_rig import (
    HEARTBEAT,
    TOPIC,
    Tap,
    connect,
    is_listening,
    python,
    wait_for,
)
from tests.mosquitto import Mosquitto
from tests.sites import SITE, as_toml, make_config

LATE_S = 1.0
MEASURED_S = 60
# Under this ceiling one view spans 38 m, so targets 45 m apart need an aircraft each.
SPACING_M = 45
KEYS = SITE | {
    "barrier": SITE["barrier"] | {"end": {"lat": -35.363261, "lon": 149.1740}},
    "flight": {"ceiling_m": 20},
}


def free_ports(count):
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


def write_site(path, addresses, url):
    fleet = [{"name": f"n{index}", "connect": each} for index, each in enumerate(addresses)]
    path.write_text(as_toml(KEYS | {"aircraft": fleet, "mqtt": {"url": url}}))
    return path


def measure(count):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, ports, status = stack.enter_context(Mosquitto()), free_ports(count), {}
        served = write_site(folder / "sim.toml", [f"tcp:127.0.0.1:{p}" for p in ports], broker.url)
        endurance = ("--param", "BATT_CAPACITY=100000")
        stack.enter_context(python("-m", "dronecover", "sim", served, *endurance, **quiet))
        wait_for(lambda: all(map(is_listening, ports)))
        taps = [Tap(port) for port in ports]
        site = write_site(folder / "site.toml", [tap.connect for tap in taps], broker.url)
        client = connect(broker.port)
        client.on_message = lambda _c, _u, message: status.update(json.loads(message.payload))
        client.subscribe(TOPIC + "status")
        client.loop_start()
        stack.callback(client.loop_stop)
        watch = ("-m", "dronecover", "watch", site, "--yes", "--log", folder / "w.jsonl")
        process = psutil.Process(stack.enter_context(python(*watch, **quiet)).pid)

        def all_are(state):
            return [each["state"] for each in status.get("aircraft", ())] == [state] * count

        wait_for(lambda: all_are("ready") and status["state"] == "watching")
        middle_m = make_config(barrier=KEYS["barrier"]).shape.length_m / 2

        def announce(shift_m):
            for index in range(count):
                along_m = middle_m + SPACING_M * (index - count / 2) + shift_m
                client.publish(TOPIC + "detections", json.dumps({"id": index, "along_m": along_m}))

        start_s, cpu_s = time.perf_counter(), sum(process.cpu_times()[:2])
        announce(0)
        wait_for(lambda: all_are("covering") and not status["out_of_view_count"], 400)
        seen_s = time.perf_counter() - start_s
        for second in range(MEASURED_S):
            announce(second / 2)
            time.sleep(1)
        load = (sum(process.cpu_times()[:2]) - cpu_s) / (time.perf_counter() - start_s)
        megabytes = process.memory_info().rss / 1e6
    gap_s = max(b - a for tap in taps for a, b in pairwise(tap.arrivals[HEARTBEAT]) if b > start_s)
    print(
        f"{count} aircraft: all targets in view after {seen_s:.0f} s; longest heartbeat gap "
        f"{gap_s:.3f} s (bar {LATE_S:g}); {load:.0%} of a core; {megabytes:.0f} MB"
    )
    return gap_s


if __name__ == "__main__":
    one_s, twenty_s = measure(1), measure(20)
    print(f"{twenty_s / one_s:.2f} times the gap of one aircraft")
    sys.exit(0 if twenty_s < LATE_S else 1)
