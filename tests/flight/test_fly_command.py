"""The `fly` and `demo` commands as a user meets them."""

import asyncio
import json
import os
import re
import sys
import urllib.request

import pytest

from dronecover import actions, events
from tests.flight.rig import STATION_M, open_rig, until
from tests.sites import write_config


@pytest.mark.parametrize(
    "reply", [b"n\n", *(pytest.param(r, marks=pytest.mark.long) for r in (b"y\n", b"\n", b""))]
)
async def test_it_asks_before_arming(tmp_path, reply):
    async with open_rig(tmp_path) as rig:
        await rig.start("--log", rig.log, stdin=asyncio.subprocess.PIPE)
        await until(lambda: "Arm and take off? [y/N]" in rig.output)
        assert rig.pilot.mode == "STABILIZE"
        rig.process.stdin.write(reply)
        rig.process.stdin.close()
        if reply == b"y\n":
            await rig.until("covering")
        else:
            assert await rig.exit_code() == 1
            assert not rig.logged(actions.Command)


@pytest.mark.parametrize("mosquitto", [False, True], ids=["embedded", "mosquitto"])
@pytest.mark.long
async def test_bad_and_retained_messages_are_counted_and_move_nothing(tmp_path, mosquitto):
    async with open_rig(tmp_path, mosquitto=mosquitto) as rig:
        await rig.publish("command", {"command": "land"}, retain=True)
        await rig.publish("detections", {"along_m": 300}, retain=True)
        await rig.fly()
        for payload in (
            b"\xff",
            b'{"along_m": NaN}',
            {"along_m": 9000},
            {"along_m": 300, "time": 1e9},
        ):
            await rig.publish("detections", payload)
        await until(lambda: sum(rig.status["rejected"].values()) == 6)
        assert rig.status["rejected"]["retained"] == 2
        assert (rig.status["state"], rig.status["planned_m"]) == ("covering", 0)
        assert len(rig.logged(events.Rejection)) == 6


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.long
async def test_a_full_disk_and_a_closed_terminal_do_not_stop_the_flight(tmp_path):
    import resource

    def shrink_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    async with open_rig(tmp_path) as rig:
        await rig.start(preexec_fn=shrink_the_disk, stderr=asyncio.subprocess.PIPE)
        while b"flying on" not in await rig.process.stderr.readline():
            assert rig.process.returncode is None
        rig.process._transport.get_pipe_transport(2).close()
        await rig.until("covering")
        await rig.cover("a", 30)
        await rig.come_home()
        assert rig.log.stat().st_size == 40_000


@pytest.mark.long
async def test_a_restart_finds_its_own_log_but_never_shares_it(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.start("--yes")
        await rig.until("covering")
        await rig.cover("a", 30)
        code, _, error = await rig.run("fly", rig.config, "--yes")
        assert code == 2
        assert "another dronecover is flying" in error
        await rig.kill()
        await until(lambda: rig.status["state"] == "offline")
        await rig.start("--yes")
        await rig.until("covering", target_count=1)
        await rig.come_home()
        assert len(list(tmp_path.glob("missions/*.jsonl"))) == 1


@pytest.mark.long
async def test_the_live_page_follows_the_flight_without_the_heavy_packages(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    async with open_rig(tmp_path) as rig:
        rig.configure(flight={"policy": "minimax"})
        await rig.start("--yes", "--web")
        await rig.until("covering")
        await rig.cover("a", 30)
        await rig.publish("detections", {"id": "a", "along_m": STATION_M + 15})
        url = re.search(r"live page: (http://127\.0\.0\.1:\d+\S*)", rig.output)[1]
        with await asyncio.to_thread(urllib.request.urlopen, url) as page:
            assert b"read-only" in page.read()
        await rig.come_home()
    imported = set(re.findall(r"^import time:.*\| +(\w+)", rig.output, re.MULTILINE))
    assert "pymavlink" in imported
    assert not imported & {"matplotlib", "plotly", "scipy", "clarabel", "dronecover_sim", "amqtt"}


def test_a_command_without_a_broker_or_a_vehicle_says_so(tmp_path, cli):
    nowhere = {"mqtt": {"url": "mqtt://127.0.0.1:1"}, "vehicle": {"connect": "tcp:127.0.0.1:1"}}
    # Long enough for the refusal to arrive first, even on a busy computer.
    config = write_config(tmp_path / "site.toml", safety={"connect_timeout_s": 4}, **nowhere)
    code, _, error = cli("return", config)
    assert code == 1
    assert "mqtt://127.0.0.1:1" in error
    code, _, error = cli("fly", config, "--log", tmp_path / "a.jsonl")
    assert code == 1
    assert "tcp:127.0.0.1:1: no heartbeat from the autopilot (Connection refused)" in error


async def demo(folder, *flags):
    command = [sys.executable, "-m", "dronecover", "demo", "--json", *flags]
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(*command, cwd=folder, stdout=pipe, stderr=pipe)
    out, error = await process.communicate()
    assert process.returncode == 0, error.decode()
    return json.loads(out)


@pytest.mark.long
async def test_the_demo_flies_and_reports(tmp_path, kind):
    flags = ("--sitl", os.environ["DRONECOVER_SITL"]) if kind == "sitl" else ()
    result = await demo(tmp_path, *flags)
    assert len(result["flights"]) == 1
    assert 1 <= result["mission"]["ratio"] < 1.3
    assert (tmp_path / result["html"]).stat().st_size > 10_000
    flown_m, planned_m = result["mission"]["flown_m"], result["mission"]["planned_m"]
    if kind == "sitl" and 1.03 * planned_m < flown_m < planned_m + 3 * 0.7:
        pytest.xfail(f"{flown_m / planned_m:.3f}: stock ArduCopter adds to each of 3 short legs")
    assert flown_m == pytest.approx(planned_m, rel=0.03)


@pytest.mark.long
async def test_the_demo_flies_a_bent_site(tmp_path):
    mission = (await demo(tmp_path, "--site", "bent", "--speedup", "30"))["mission"]
    assert (mission["policy"], mission["covered_count"]) == ("aim", 6)


@pytest.mark.long
async def test_the_fleet_demo_launches_an_aircraft_for_each_alarm(tmp_path):
    result = await demo(tmp_path, "--fleet")
    assert [flight["aircraft"] for flight in result["flights"]] == ["a", "b"]
    assert result["watch"]["in_view_share"] > 0.6
    assert result["watch"]["least_separation_m"] >= 10
    assert (tmp_path / result["html"]).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--site", "round"], "straight, bent or a config"),
        (["--fleet", "--policy", "minimax"], "straight"),
    ],
)
def test_the_demo_names_what_it_cannot_fly(cli, options, message):
    code, _, error = cli("demo", *options)
    assert code == 2 and message in error


@pytest.mark.long
async def test_what_a_users_policy_prints_stays_out_of_the_json(tmp_path, cli):
    (tmp_path / "p.py").write_text(
        "print('loaded')\ndef chatty(last, region): print(last); return last"
    )
    policy = f"{tmp_path}/p.py:chatty"
    log = tmp_path / (await demo(tmp_path, "--policy", policy, "--speedup", "40"))["log"]
    code, out, error = cli("replay", log, "--policy", policy, "--json")
    assert (code, json.loads(out)["difference"], "loaded" in error) == (0, None, True)
