"""`sim` and `publish` on any site: fleets, terrain, areas and target files."""

import asyncio
import contextlib
import json
import math
import socket
import sys
from itertools import pairwise
from pathlib import Path

import aiomqtt
import pytest

from dronecover.errors import InputError
from dronecover_sim import placement
from dronecover_sim.broker import run_broker
from dronecover_sim.copter.server import run_copter
from dronecover_sim.fleet import Member, make_copter, recharge_after_landing, serve_fleet
from dronecover_sim.ground_link import vehicle_clock
from dronecover_sim.publisher import publish
from dronecover_sim.scenarios import SCENARIOS, scenario
from dronecover_sim.site_targets import on_site, read_announcements
from dronecover_sim.sitl import free_ports
from dronecover_sim.tasks import in_background
from tests.flight.pilot import until
from tests.sim.bench import HOME, LAND, Bench
from tests.sim.station import station
from tests.sites import _toml, make_config, write_config
from tests.world import hills

BENT = [(0, 0), (200, 0), (260, 150), (100, 300)]


@contextlib.asynccontextmanager
async def sim(*arguments):
    """Gives what reads the address at the end of the command's next line."""
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        "-m",
        "dronecover",
        "sim",
        *map(str, arguments),
        stdout=asyncio.subprocess.PIPE,
    )

    async def address():
        return (await process.stdout.readline()).split()[-1].decode()

    try:
        yield address
    finally:
        process.kill()
        await process.wait()


def test_pads_stand_20_m_apart_and_clear_of_the_zones():
    zone = hills.box(150, -10, 300, 200)
    site = hills.site_config(BENT, fence={"exclusions": [hills.outline(zone)]}).site
    spots = [site.frame.to_local(lat, lon) for lat, lon, _ in placement.pads_beside(site, 4)]
    assert [math.dist(*pair) for pair in pairwise(spots)] == pytest.approx([20] * 3, abs=0.01)
    assert not any(150 < east < 300 and -10 < north < 200 for east, north in spots)
    assert min(math.dist(spot, site.shape.nearest(spot)) for spot in spots) < 16


def test_a_site_without_room_for_the_pads_says_so():
    fence = {"polygon": hills.outline(hills.box(-20, -20, 280, 320))}
    with pytest.raises(InputError, match="no room for a row of pads 780 m long"):
        placement.pads_beside(hills.site_config(BENT, fence=fence).site, 40)


@pytest.mark.parametrize("shared_link", [False, True])
async def test_only_the_aircraft_that_is_addressed_obeys(shared_link):
    pads = placement.pads_from(HOME, 3)
    members = [Member(make_copter(pad, {}, n), "tcp:127.0.0.1:0") for n, pad in enumerate(pads, 1)]
    async with serve_fleet(members, 20, shared_link=shared_link) as links:
        assert len({link.connect for link in links}) == (1 if shared_link else 3)
        async with station(links[1].connect) as ground:
            ground.mav.command_long_send(2, 1, 176, 0, 1, LAND, *[0] * 5)
            assert (await ground.expect("COMMAND_ACK")).get_srcSystem() == 2
    assert [member.copter.mode for member in members] == ["STABILIZE", "LAND", "STABILIZE"]


async def test_a_dock_fills_the_battery_after_a_landing():
    bench = Bench()
    battery = bench.copter.autopilot.batteries[0]
    async with in_background(recharge_after_landing([bench.copter])):
        await asyncio.sleep(0)
        bench.take_off().mode(LAND)
        await asyncio.sleep(0.15)
        bench.run(40)
        assert battery.remaining_percent < 95
        await until(lambda: battery.remaining_percent == 100, 10)


@pytest.mark.long
async def test_sim_serves_a_configs_fleet_on_its_ground_with_a_broker(tmp_path):
    heights = hills.rolling_heights(1)
    port, broker_port = free_ports([socket.SOCK_STREAM] * 2)
    connect = f"tcp:127.0.0.1:{port}"
    keys = hills.site_keys(
        BENT,
        terrain={"file": str(hills.write_tile(tmp_path, heights))},
        aircraft=[{"name": f"n{n}", "connect": connect, "system_id": n} for n in (4, 9)],
        mqtt={"url": f"mqtt://127.0.0.1:{broker_port}"},
    )
    config = tmp_path / "site.toml"
    config.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items()))
    async with sim(config, "--broker", "--speedup", 10, "--autopilot", "ardupilot,px4") as address:
        assert [await address() for _ in range(3)] == [keys["mqtt"]["url"], connect, connect]
        async with station(connect) as ground, aiomqtt.Client("127.0.0.1", broker_port):
            ground.mav.request_data_stream_send(0, 0, 0, 1, 1)
            for system, autopilot in ((4, 3), (9, 12)):
                beat = await ground.expect("HEARTBEAT", lambda m, n=system: m.get_srcSystem() == n)
                assert beat.autopilot == autopilot
                place = await ground.expect(
                    "GLOBAL_POSITION_INT", lambda m, n=system: m.lat and m.get_srcSystem() == n
                )
                pixel = [[(47 - place.lat / 1e7) * 1200], [(place.lon / 1e7 - 7) * 1200]]
                true_m = hills.map_coordinates(heights, pixel, order=1)[0]
                assert place.alt / 1000 == pytest.approx(true_m, abs=0.1)


@pytest.mark.parametrize(
    ("vehicle", "options", "message"),
    [
        ({"connect": "/dev/ttyUSB0"}, [], "serial device"),
        ({}, ["--aircraft", 2], "leave out"),
        ({}, ["--terrain", "absent.hgt"], "no such terrain file"),
        ({}, ["--terrain", "absent.hgt", "--terrain-unit", "yards"], "m or ft"),
    ],
)
def test_sim_names_what_it_cannot_simulate(cli, tmp_path, vehicle, options, message):
    code, _, error = cli("sim", write_config(tmp_path / "site.toml", vehicle=vehicle), *options)
    assert code == 2 and message in error


@pytest.mark.parametrize("name", sorted(set(SCENARIOS) - {"watch"}))
def test_a_scenario_on_an_area_plays_inside_it(name):
    shape = hills.site_config(BENT, is_area=True).shape
    outline = hills.shapely.Polygon(BENT)
    for _, payload in on_site(shape, scenario(name, 1, shape.length_m, shape.length_m / 2)):
        if "gone" not in payload:
            spot = shape.frame.to_local(payload["lat"], payload["lon"])
            assert outline.distance(hills.shapely.Point(spot)) < 0.01


def test_a_file_plays_in_order_of_time_from_its_first_row(tmp_path):
    path = tmp_path / "targets.csv"
    path.write_text(
        "time,id,along_m,cross_m,priority,gone\n"
        "2020-01-01T00:00:09Z,a,,,,true\n"
        "2020-01-01T00:00:02Z,a,50,3,2,\n"
        "2020-01-01T00:00:04Z,,60,,,\n"
    )
    assert read_announcements(path, make_config())[0] == [
        (0, {"id": "a", "priority": 2, "along_m": 50, "cross_m": 3}),
        (2, {"along_m": 60}),
        (7, {"id": "a", "gone": True}),
    ]
    assert read_announcements(path, make_config(), 100)[0][1] == (2, {"along_m": 160})


def test_outside_a_bend_a_file_keeps_its_coordinates(tmp_path):
    place = hills.lat_lon(204, -5)
    (path := tmp_path / "targets.jsonl").write_text(json.dumps({"id": "a", "time": 1} | place))
    [(_, payload)], _ = read_announcements(path, hills.site_config(BENT))
    assert payload == pytest.approx({"id": "a"} | place, abs=2e-8)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("along_m\n5\n", [], "line 2: no time"),
        ("time,along_m\n0,5\n", ["--scenario", "walker"], "--file takes no"),
        ("time,along_m\n0,5\n", ["--station", 900], "no barrier at 900 m"),
        ("time,along_m\n0,5\n", ["--clock", "COM3"], "not tcp:HOST:PORT"),
        ("time,along_m\n0,5\n", ["--clock", "tcp:127.0.0.1:1", "--speedup", 2], "not both"),
    ],
)
async def test_publish_names_a_file_that_it_cannot_play(cli, tmp_path, text, options, message):
    (path := tmp_path / "targets.csv").write_text(text)
    async with run_broker() as broker:
        config = write_config(tmp_path / "site.toml", mqtt={"url": broker.url})
        code, _, error = await asyncio.to_thread(cli, "publish", config, "--file", path, *options)
    assert code == 2 and message in error


async def test_publish_keeps_to_the_clock_of_the_aircraft():
    sent_s = []
    async with (
        run_broker() as broker,
        run_copter("tcp:127.0.0.1:0", HOME, 100) as running,
        vehicle_clock(running.connect) as clock,
        asyncio.timeout(30),
    ):
        await publish(
            make_config(mqtt={"url": broker.url}),
            [(40, {"along_m": 1})],
            clock=clock,
            on_sent=lambda *_: sent_s.append(running.copter.time_s),
        )
    assert sent_s[0] >= 40


def test_the_ground_can_be_given_in_feet():
    file = Path(__file__).parents[1] / "data" / "site-files" / "dem-stateplane-feet.tif"
    place = 36.1999453, -81.7015973
    assert placement.terrain_around(file, *place, "ft")(*place) == pytest.approx(
        2891 * 0.3048, abs=1
    )
