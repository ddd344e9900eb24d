"""Latency and memory of `fly` on a bent shore, and on a 5,000-point line over a whole SRTM tile.

The sites are made up, unless a GeoJSON line is given for the shore. Every detection is a latitude
and longitude that forces a move.
"""

import math
import random
import sys
import tempfile
from pathlib import Path

import shapely

from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Target
from dronecover.site.config import Config
from tests.benchmarks.bench_rig import covering
from tests.benchmarks.latency import SAMPLES, is_within_bar
from tests.sites import SITE
from tests.world import hills

LATENCY_BAR, MEMORY_BAR_MB = 2.0, 150


def site_through(points, **sections):
    return SITE | {"barrier": {"points": points}, "flight": {"cover_launch": False}} | sections


def shore(geojson):
    if geojson is None:
        return site_through(hills.outline(hills.random_line(random.Random(0), 45, step_m=37)))
    line = shapely.get_coordinates(shapely.from_geojson(Path(geojson).read_text()))
    return site_through([{"lat": lat, "lon": lon} for lon, lat in line.tolist()])


def long_line(folder):
    """Nearly 50 km across the tile, diagonally, which gives the largest window."""
    spots = [(6.5 * n - 16_000, 6.5 * n - 16_000 + 120 * math.sin(n / 40)) for n in range(5000)]
    heights = hills.rolling_heights(1, side=3601, relief_m=12)
    tile = hills.write_tile(folder, heights, "N46E007.hgt.zip")
    return site_through(hills.outline(spots), terrain={"file": str(tile)})


def forcing_places(config, launch):
    """Targets ever further along the barrier, each well out of view of the waypoint before."""
    site = config.site
    planner = make_planner(config, "aim", site.airspace, launch)
    along_m = site.shape.locate(launch.spot)[0]
    places = []
    while len(places) < SAMPLES and not planner.left_out:
        along_m += 0.4
        spot, before = site.shape.spot_at(along_m), planner.waypoint
        planner.put(Target(str(along_m), site.on_ground(spot), along_m, 0))
        if math.dist(before, planner.waypoint) > 0.1:
            places.append(dict(zip(("lat", "lon"), site.frame.to_global(*spot), strict=True)))
    return places


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(label, keys):
    config = Config.model_validate(keys)
    site = config.site
    launch = site.on_ground(site.shape.middle)
    home = (*site.frame.to_global(*launch.spot), (site.ground.origin_amsl_m or 0) + launch.up_m)
    with covering("aim", site=keys, home=home) as (broker, process, tap, _):
        is_quick = is_within_bar(label, LATENCY_BAR, broker, tap, forcing_places(config, launch))
        used_mb = peak_mb(process)
    size = f"{len(site.shape.spots):,} points, {site.shape.length_m:,.0f} m"
    print(f"{label} ({size}): peak memory {used_mb:.1f} MB (bar {MEMORY_BAR_MB})")
    return is_quick and used_mb < MEMORY_BAR_MB


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sites = {"shore": shore(next(iter(sys.argv[1:]), None)), "hills": long_line(Path(folder))}
        results = [measure(label, keys) for label, keys in sites.items()]
    sys.exit(0 if all(results) else 1)
