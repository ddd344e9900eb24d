"""A simulated 24-hour watch: its memory after each hour, and how much an idle hour adds to its log.

An alarm comes every half hour, and every twelfth lasts long enough for a relief. The third hour,
by which everything has been used once, is the peer of the last.
"""

import gc
import random
import sys
import tempfile
from pathlib import Path

import psutil

from tests.watch.post import Post

FLAT = 1.05
HOUR_S = 3600


def serve_alarm(watch, name, rng, duration_s):
    along_m = rng.uniform(400, 1000)
    for _ in range(duration_s // 2):
        along_m += rng.gauss(0, 1)
        watch.detect(name, along_m).run(2)
    watch.remove(name).until(lambda: not watch.armed, 400)
    for copter in watch.copters.values():
        copter.recharge()
        copter.received.clear()
    watch.unseen_s.clear()


def main(hours):
    rng, memory_mb, idle_bytes = random.Random(1), [], []
    with tempfile.TemporaryDirectory() as folder:
        watch = Post(Path(folder), 2, {"BATT_CAPACITY": 4000}, watch={"relaunch": True}).standing()
        for number in range(2 * hours):
            serve_alarm(watch, f"t{number}", rng, 500 if number % 12 == 0 else 60)
            before, before_s = watch.run(10).log.stat().st_size, watch.now_s
            watch.run((number + 1) * HOUR_S / 2 - watch.now_s)
            idle_bytes.append(
                (watch.log.stat().st_size - before) * HOUR_S / (watch.now_s - before_s)
            )
            gc.collect()
            memory_mb.append(psutil.Process().memory_info().rss / 1e6)
        log_mb, early_mb, last_mb = watch.log.stat().st_size / 1e6, memory_mb[5], memory_mb[-1]
    print(
        f"{hours} h, {len(watch.launches)} launches, least separation {watch.least_apart_m:.1f} m; "
        f"log {log_mb:.0f} MB, at most {max(idle_bytes) / 1e3:.0f} kB an idle hour; memory "
        f"{early_mb:.1f} MB after 3 h and {last_mb:.1f} MB at the end: "
        f"{last_mb / early_mb:.3f} times (bar {FLAT})"
    )
    return memory_mb[-1] <= FLAT * memory_mb[5]


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if len(sys.argv) > 1 else 24) else 1)
