"""`fly` under 5,000 detections a second: heartbeats, a `return`, and memory over a longer run.

Every detection has a new id, which is the worst case for memory. The long run lasts ten times as
long as the short one, and is its peer.
"""

import random
import sys
import time
from itertools import pairwise

import psutil

from dronecover.coverage.policies import DEFAULT_POLICY
from tests.benchmarks.bench_rig import (
    COMMAND_LONG,
    HEARTBEAT,
    TOPIC,
    connect,
    covering,
    wait_for,
)

RATE_HZ = 5000
LATE_S, RETURN_S, MOST_MB, FLAT = 1.0, 1.0, 100, 1.05


def packet(leaf, payload):
    """A short QoS 0 PUBLISH. A client library would take most of a core from the controller."""
    topic = (TOPIC + leaf).encode()
    body = len(topic).to_bytes(2) + topic + payload.encode()
    return bytes([0x30, len(body)]) + body


def flood(duration_s):
    rng = random.Random(1)
    with covering(DEFAULT_POLICY, flags=["--web"]) as (broker, process, tap, status):
        client, controller = connect(broker.port), psutil.Process(process.pid)
        wire = client.socket()
        wire.setblocking(True)
        start_s, sent, peak_mb, ordered_s = time.perf_counter(), 0, 0, None
        cpu_s = sum(controller.cpu_times()[:2])
        # The flood goes on for a second after the order, so that the order has to get through it.
        while (elapsed_s := time.perf_counter() - start_s) < duration_s + 1:
            batch, reach_m = b"", 10 + 100 * elapsed_s / duration_s
            while sent < elapsed_s * RATE_HZ:
                along_m = 200 + rng.uniform(-reach_m, reach_m)
                batch += packet("detections", f'{{"id": "t{sent}", "along_m": {along_m}}}')
                sent += 1
            if ordered_s is None and elapsed_s >= duration_s:
                ordered_s, sent_before = time.perf_counter(), sent
                batch += packet("command", '{"command": "return"}')
            wire.sendall(batch)
            peak_mb = max(peak_mb, controller.memory_info().rss / 1e6)
            time.sleep(0.005)
        load = (sum(controller.cpu_times()[:2]) - cpu_s) / elapsed_s
        wait_for(lambda: status["mode"] == "RTL")
    return_s = next(at_s for at_s in tap.arrivals[COMMAND_LONG] if at_s > ordered_s) - ordered_s
    gap_s = max(b - a for a, b in pairwise(tap.arrivals[HEARTBEAT]) if b > start_s)
    taken = status["target_count"] / sent_before
    print(
        f"{duration_s:g} s: {sent_before:,} sent, {taken:.2%} taken in by the return; longest "
        f"heartbeat gap {gap_s:.3f} s; RTL sent after {return_s:.3f} s; {peak_mb:.1f} MB; "
        f"{load:.0%} of a core"
    )
    return peak_mb, gap_s < LATE_S and return_s < RETURN_S and peak_mb < MOST_MB and taken > 0.99


if __name__ == "__main__":
    short_s = float(sys.argv[1]) if len(sys.argv) > 1 else 60
    (short_mb, short_ok), (long_mb, long_ok) = flood(short_s), flood(10 * short_s)
    print(f"memory, ten times as long: {long_mb / short_mb:.3f} times (bar {FLAT})")
    sys.exit(0 if short_ok and long_ok and long_mb <= FLAT * short_mb else 1)
