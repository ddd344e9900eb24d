"""Other people's fences and recorded pedestrians, from `init` to the landing."""

import asyncio
import csv
import math
import statistics

import pytest
import shapely

from dronecover.site.config import load_config
from dronecover_sim import placement
from dronecover_sim.copter import items
from tests.flight.rig import ENDURANCE, FIELD_KIT, STATION_M, at, open_rig, read_site
from tests.flight.truth import offset_m, optics, path_m, sees, srtm_terrain

pytestmark = pytest.mark.long

SITES = [
    "Dalby-OBC2016-fence.txt",
    "competition_simulation_1.waypoints",
    "corridor.plan",
    "dc-line.geojson",
    "google-earth-mission.kml",
    "osm-andorra-mountain-fence.geojson",
    "osm-andorra-steep-wall.geojson",
    "osm-bindlach-sewage-works-perimeter.geojson",
    "osm-monaco-shore.geojson",
]


@pytest.fixture
def init(cli, shared_data, tmp_path):
    def write(name, *options):
        path = tmp_path / "real.toml"
        code, _, error = cli("init", shared_data / "sites" / name, "-o", path, *options)
        assert code == 0, error
        return read_site(path), load_config(path)

    return write


def on_fence(config, along_m, cross_m=0):
    return config.shape.frame.to_global(*config.shape.spot_at(along_m, cross_m))


async def cover_all(rig, config, places, terrain):
    """Require each in view after its leg, and the limits kept. Gives the samples while covering."""
    await rig.fly()
    await rig.pilot.until_still()
    start, camera = len(rig.pilot.truth), rig.site["camera"]
    for count, place in enumerate(places, 1):
        await rig.cover_at(f"t{count}", *place)
        for lat, lon in places[:count]:
            assert sees(rig.pilot.truth[-1], lat, lon, terrain(lat, lon), *optics(camera))
    covering = rig.pilot.truth[start:]
    await rig.come_home()
    heights_m = [sample.amsl_m - terrain(sample.lat, sample.lon) for sample in covering]
    assert config.flight.floor_m - 0.5 <= min(heights_m)
    assert max(heights_m) <= config.flight.ceiling_m + 0.5
    print(f"FIGURES {min(heights_m):.1f} to {max(heights_m):.1f} m over the ground")
    return covering


@pytest.mark.parametrize("name", SITES)
async def test_every_site_flies_as_init_wrote_it(tmp_path, init, name):
    site, config = init(name)
    [home] = placement.pads_beside(config.site, 1)
    pad_m, _ = config.shape.locate(config.shape.frame.to_local(*home[:2]))
    places = [on_fence(config, pad_m + along_m) for along_m in (20, -25)]
    async with open_rig(tmp_path, speedup=20, site=site, homes=[home]) as rig:
        await cover_all(rig, config, places, lambda lat, lon: home[2])
    assert math.hypot(*offset_m(rig.pilot.truth[-1], *home[:2])) < 1


@pytest.mark.parametrize(
    ("name", "tile", "shares", "zone_at"),
    [
        (
            "osm-bindlach-sewage-works-perimeter.geojson",
            None,
            (0.62, 0.35, 0.8, 0.15, 0),
            (0.5, 0),
        ),
        ("osm-andorra-steep-wall.geojson", "N42E001.hgt.zip", (0.65, 0.3, 0.85, 0.15), (0.58, 0)),
    ],
    ids=["bindlach", "andorra"],
)
async def test_a_real_fence_with_a_zone(
    tmp_path, kind, shared_data, init, name, tile, shares, zone_at
):
    file = tile and shared_data / "terrain" / tile
    # One picture is to hold most of the fence, which takes a square one, and far less detail.
    wide = ("--cross-half-angle", 45, "--min-px-per-m", 6)
    site, config = init(name, *wide, *(["--terrain", file] if file else []))
    terrain = srtm_terrain(file) if file else None
    [home] = placement.standing_on(terrain, placement.pads_beside(config.site, 1))
    length_m = config.shape.length_m
    zone = [
        on_fence(config, length_m * zone_at[0] + along_m, zone_at[1] + cross_m)
        for along_m, cross_m in ((-6, -6), (6, -6), (6, 6), (-6, 6))
    ]
    site["fence"] = {"exclusions": [[{"lat": lat, "lon": lon} for lat, lon in zone]]}
    params = ENDURANCE | ({"RTL_ALT_TYPE": 1, "RTL_ALT": 2500} if file else {})
    terrain_m = terrain or (lambda lat, lon: home[2])
    async with open_rig(tmp_path, kind, params, site=site, homes=[home], terrain=terrain) as rig:
        places = [on_fence(config, length_m * share) for share in shares]
        covering = await cover_all(rig, config, places, terrain_m)
        mission = (await rig.report())["mission"]
    truth = rig.pilot.truth
    zone_m = min(
        shapely.Polygon([offset_m(sample, *corner) for corner in zone]).distance(
            shapely.Point(0, 0)
        )
        for sample in truth
    )
    away = [sample for sample in truth if math.hypot(*offset_m(sample, *home[:2])) > 3]
    lowest_m = min(sample.amsl_m - terrain_m(sample.lat, sample.lon) for sample in away)
    true_m, planned_m = path_m(covering), mission["planned_m"]
    print(
        f"FIGURES {kind} {name}: planned {planned_m:.1f}, true {true_m:.1f} "
        f"({true_m / planned_m:.3f}), reported {mission['flown_m']:.1f}, zone {zone_m:.1f} m, "
        f"lowest away from the pad {lowest_m:.1f} m"
    )
    assert zone_m > 0
    assert lowest_m >= config.flight.floor_m - 0.5
    assert true_m <= 1.05 * planned_m
    assert mission["flown_m"] == pytest.approx(true_m, rel=0.02)


@pytest.mark.parametrize("uses_rangefinder", [0, 1])
async def test_a_return_that_follows_only_a_rangefinder_is_refused_in_the_hills(
    tmp_path, kind, shared_data, init, uses_rangefinder
):
    file = shared_data / "terrain" / "N42E001.hgt.zip"
    site, config = init("osm-andorra-steep-wall.geojson", "--terrain", file)
    terrain = srtm_terrain(file)
    top = max((on_fence(config, along_m) for along_m in (0, 230)), key=lambda at: terrain(*at))
    params = FIELD_KIT | {"RTL_ALT_TYPE": 1, "RTL_ALT": 500, "WPNAV_RFND_USE": uses_rangefinder}
    home = (*top, terrain(*top))
    async with open_rig(tmp_path, kind, params, site=site, homes=[home], terrain=terrain) as rig:
        code, out, _ = await rig.run("check", rig.config, "--wait", 60)
    assert code == uses_rangefinder, out
    assert ("could hit the ground" in " ".join(out.split())) == bool(uses_rangefinder)


def share_in_view(rows, track, start_s):
    """Each pedestrian is where its latest row puts it, from its first row until it has gone."""
    rows, present, seen = iter(rows), {}, []
    row = next(rows)
    for time_s, along_m, cross_m, height_m, _ in track:
        while row and float(row["time"]) <= time_s - start_s:
            if row["gone"]:
                present.pop(row["id"], None)
            else:
                present[row["id"]] = STATION_M + float(row["along_m"])
            row = next(rows, None)
        seen += [max(abs(each - along_m), abs(cross_m)) <= height_m for each in present.values()]
    return statistics.mean(seen)


@pytest.mark.sitl
@pytest.mark.parametrize("floor_m", [10, 4])
async def test_recorded_pedestrians_stay_in_view(tmp_path, shared_data, floor_m):
    path = shared_data / "tracks" / "zara01-targets.csv"
    async with open_rig(tmp_path, "sitl", FIELD_KIT, speedup=5) as rig:
        rig.configure(flight={"policy": "minimax", "floor_m": floor_m})
        await rig.pilot.upload(items.RALLY, [items.rally_point(*at(12, 8), 20)])
        await rig.fly()
        publisher = await rig.spawn(
            *("-m", "dronecover", "publish", rig.config, "--file", path),
            *("--station", STATION_M, "--clock", rig.vehicle.spare[1]),
            stdout=asyncio.subprocess.PIPE,
        )
        await publisher.stdout.readline()
        start_s, start = rig.pilot.time_s, len(rig.pilot.track)
        late_s = [
            abs(rig.pilot.time_s - start_s - float(line.split()[0]))
            async for line in publisher.stdout
        ]
        assert await publisher.wait() == 0
        track = rig.pilot.track[start:]
        await rig.come_home()
        report = await rig.report()
    with path.open() as file:
        rows = list(csv.DictReader(file))
    share = share_in_view(rows, track, start_s)
    print(
        f"FIGURES pedestrians, floor {floor_m} m: {share:.2%} in view, rows "
        f"{statistics.median(late_s):.2f} s late, flown {report['mission']['flown_m']:.1f} m, "
        f"reported {report['mission']['in_view_share']:.2%}, "
        f"highest {max(sample[3] for sample in track):.1f} m"
    )
    assert report["mission"]["target_count"] == 148
    assert statistics.median(late_s) < 1
    assert share >= 0.95
