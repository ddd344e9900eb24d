"""Replays real ArduCopter 4.6.2's recordings with terrain, a gimbal, relaunches and sharp turns."""

import itertools
import math
from functools import cache
from typing import NamedTuple

from dronecover_sim.copter.physics import Ground, Position
from dronecover_sim.copter.vehicle import Copter
from tests.sim.bench import RECORDINGS, Bench, of_kind, read_tlog

# What each recording was made with, beyond stock parameters.
PARAMS = {
    "gimbal": {"MNT1_TYPE": 1, "CAM1_TYPE": 1},
    "gimbal-stabilised": {"MNT1_TYPE": 7, "CAM1_TYPE": 1},
    "relaunch": {"FS_GCS_ENABLE": 1},
    "terrain-rtl-following": {"RTL_ALT_TYPE": 1},
}
_BLOCKS_EAST, _BLOCK = 8, 4
_LATE_S = 2.5


class Pair(NamedTuple):
    real: list
    orders: list
    bench: Bench

    def both(self, kind, start_s=42.5, end_s=math.inf):
        return [
            [m for m in of_kind(messages, kind) if start_s < m.time_s < end_s]
            for messages in (self.real, self.bench.heard)
        ]


def served_terrain(orders):
    """The ground that the recording's station sent to the firmware, or None."""
    grids = {}
    for data in of_kind(orders, "TERRAIN_DATA"):
        posts = grids.setdefault((data.lat, data.lon, data.grid_spacing), {})
        row, column = divmod(data.gridbit, _BLOCKS_EAST)
        for (north, east), height in zip(
            itertools.product(range(_BLOCK), repeat=2), data.data, strict=True
        ):
            posts[row * _BLOCK + north, column * _BLOCK + east] = height
    frames = [(Ground(lat / 1e7, lon / 1e7, 0), m, posts) for (lat, lon, m), posts in grids.items()]

    def terrain(lat, lon):
        for frame, spacing_m, posts in frames:
            north_m, east_m, _ = frame.to_local(Position(lat, lon, 0))
            (row, up), (column, right) = (
                divmod(north_m / spacing_m, 1),
                divmod(east_m / spacing_m, 1),
            )
            corners = [posts.get((row + n, column + e)) for n in (0, 1) for e in (0, 1)]
            if None not in corners:
                shares = (a * b for a in (1 - up, up) for b in (1 - right, right))
                return sum(map(math.prod, zip(corners, shares, strict=True)))
        raise AssertionError(f"no ground was served at {lat}, {lon}")

    return terrain if grids else None


def wait_until_disarmed(bench):
    """The recording's station waited for that too."""
    deadline_s = bench.copter.time_s + _LATE_S
    while bench.copter.armed and bench.copter.time_s < deadline_s:
        bench.run(0.05)


@cache
def replay(name):
    """These were stamped by the wall clock, so each message takes the vehicle's latest time."""
    messages = read_tlog(RECORDINGS.with_name("sitl-field") / f"{name}.tlog")
    real, orders, time_s = [], [], 0
    for message in messages:
        if message.get_srcSystem() == 1:
            time_s = max(time_s, getattr(message, "time_boot_ms", 0) / 1000)
        message.time_s = time_s
        (real if message.get_srcSystem() == 1 else orders).append(message)
    home = (of_kind(real, "HOME_POSITION") or [None])[-1 if name == "gimbal-absent" else 0]
    home = (home.latitude / 1e7, home.longitude / 1e7, home.altitude / 1e3) if home else (0, 0, 0)
    params = {"BATT_CAPACITY": 3300 if name == "relaunch" else 99999} | PARAMS.get(name, {})
    bench = Bench(copter=Copter(home, params, ready_s=41.5, terrain=served_terrain(orders)))
    disarmed_s = [m.time_s for m in of_kind(real, "STATUSTEXT") if m.text == "Disarming motors"]
    for message in orders:
        bench.run(message.time_s - bench.copter.time_s)
        if any(0 <= message.time_s - at_s < _LATE_S for at_s in disarmed_s):
            wait_until_disarmed(bench)
        bench.write(message.get_msgbuf())
    bench.run(time_s - bench.copter.time_s + 0.1)
    return Pair(real, orders, bench)
