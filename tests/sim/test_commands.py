"""`dronecover sim` and `dronecover publish`."""

import asyncio
import hashlib
import json
import os
import signal
import socket
import sys

import aiomqtt
import pytest

from dronecover.site.config import load_config
from dronecover_sim.broker import run_broker
from dronecover_sim.publisher import publish
from dronecover_sim.scenarios import SCENARIOS, scenario
from tests.sim.station import station

SITE = """
name = "site"
barrier.start = {{ lat = -35.363261, lon = 149.163027 }}
barrier.end = {{ lat = -35.363261, lon = 149.167433 }}
camera.half_angle_deg = 45
mqtt.url = "mqtt://127.0.0.1:{port}"
"""


def site(tmp_path, port):
    path = tmp_path / "site.toml"
    path.write_text(SITE.format(port=port))
    return path


async def test_sim_serves_with_its_options_until_ctrl_c():
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "dronecover", "sim", "--listen", "tcp:127.0.0.1:0"),
        *("--home", "-10.5,20.25,30", "--speedup", "20", "--param", "rtl_alt=900"),
        *("--signing-key-env", "KEY"),
        env=os.environ | {"KEY": "open sesame"},
        stdout=asyncio.subprocess.PIPE,
        # When the tests run as a background job, their children start with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        connect = (await process.stdout.readline()).split()[-1].decode()
        async with station(connect) as ground:
            signing = ground.mav.signing
            signing.secret_key = hashlib.sha256(b"open sesame").digest()
            signing.sign_outgoing = True
            await ground.expect("HEARTBEAT", lambda m: m.get_signed())
            ground.mav.param_request_read_send(1, 1, b"RTL_ALT", -1)
            assert (await ground.expect("PARAM_VALUE")).param_value == 900
            ground.mav.request_data_stream_send(1, 1, 0, 1, 1)
            place = await ground.expect("GLOBAL_POSITION_INT", lambda m: m.lat)
        assert (place.lat, place.lon, place.alt) == (-105_000_000, 202_500_000, 30_000)
        process.send_signal(signal.SIGINT)
        assert await asyncio.wait_for(process.wait(), 30) == 0
    finally:
        if process.returncode is None:
            process.kill()


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--listen", "5760", "tcp:HOST:PORT"),
        ("--listen", "tcp:127.0.0.1:70000", "tcp:HOST:PORT"),
        ("--home", "1,2", "LAT,LON,ALT"),
        ("--home", "149,-35,0", "latitude"),
        ("--home", "nan,0,0", "latitude"),
        ("--speedup", "0", "above 0"),
        ("--param", "RTL_ALT", "NAME=NUMBER"),
        ("--param", "WPNAV_SPED=1", "did you mean WPNAV_SPEED"),
        ("--param", "WPNAV_ACCEL=0", "above 0"),
        ("--autopilot", "inav", "ardupilot or px4"),
        ("--firmware", "3.6", "4.6 or 4.7"),
        ("--signing-key-env", "DRONECOVER_UNSET", "not set"),
    ],
)
def test_sim_names_bad_input(cli, option, value, message):
    code, _, error = cli("sim", "--listen", "tcp:127.0.0.1:0", option, value)
    assert code == 2 and message in error


def test_sim_names_a_taken_port(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"tcp:127.0.0.1:{taken.getsockname()[1]}"
        code, _, error = cli("sim", "--listen", listen)
    assert code == 1 and f"cannot open {listen}" in error


async def test_publish_plays_the_scenario_around_the_barrier_s_middle(cli, tmp_path):
    async with run_broker() as broker, aiomqtt.Client("127.0.0.1", broker.port) as listener:
        await listener.subscribe("dronecover/site/detections")
        path = site(tmp_path, broker.port)
        code, output, _ = await asyncio.to_thread(
            cli, "publish", path, "--seed", 7, "--speedup", 500
        )
        assert code == 0 and len(output.splitlines()) == 6
        heard = [json.loads((await anext(listener.messages)).payload) for _ in range(6)]
    length_m = load_config(path).barrier.line.length_m
    assert heard == [payload for _, payload in scenario("demo", 7, length_m, length_m / 2)]


async def test_publish_waits_until_the_status_says_covering(tmp_path):
    sent = []
    async with run_broker() as broker, aiomqtt.Client("127.0.0.1", broker.port) as controller:
        config = load_config(site(tmp_path, broker.port))
        task = asyncio.create_task(
            publish(config, [(0, {"id": "a"})], wait=True, on_sent=lambda _, p: sent.append(p))
        )
        for status in (b"\xff", "[]", "{}", '{"state": "taking-off"}'):
            await controller.publish(config.topic("status"), status, qos=1, retain=True)
            await asyncio.sleep(0.1)
        assert not sent and not task.done()
        await controller.publish(config.topic("status"), '{"state": "covering"}', retain=True)
        await asyncio.wait_for(task, 30)
    assert sent == [{"id": "a"}]


def test_publish_names_a_broker_that_refuses(cli, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        code, _, error = cli("publish", site(tmp_path, port))
    assert code == 1 and f"mqtt://127.0.0.1:{port}" in error


def test_publish_s_help_names_every_scenario(cli):
    text = "".join(cli("publish", "--help")[1].split())
    assert all(name in text for name in SCENARIOS)
