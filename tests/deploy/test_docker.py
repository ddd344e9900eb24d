"""What can be checked of docker/ without a Docker engine."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from dronecover.site.config import load_config
from dronecover_sim.sitl import BASE_PARAMS

ROOT = Path(__file__).parents[2]
DOCKER = ROOT / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


def instructions(name, keyword):
    text = (DOCKER / name).read_text().replace("\\\n", "")
    return re.findall(rf"^{keyword} (.*)", text, re.MULTILINE)


def copied(name):
    lines = (line.split() for line in instructions(name, "COPY") if "--from" not in line)
    return {word for words in lines for word in words[:-1] if not word.startswith("--")}


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    assert not any("network_mode" in service for service in SERVICES.values())


@pytest.mark.parametrize("name", ["Dockerfile", "sitl.Dockerfile"])
def test_the_images_do_not_run_as_root(name):
    assert int(instructions(name, "USER")[-1]) > 0


def test_the_controller_has_time_to_fly_home_and_is_never_restarted():
    assert SERVICES["controller"]["restart"] == "no"
    assert int(SERVICES["controller"]["stop_grace_period"].removesuffix("m")) >= 3


def test_every_file_that_is_copied_or_mounted_exists():
    for service in SERVICES.values():
        paths = [DOCKER / v.split(":")[0] for v in service.get("volumes", ()) if v[0] == "."]
        if build := service.get("build"):
            context = DOCKER / build["context"]
            paths += [context / source for source in copied(context / build["dockerfile"])]
        assert paths and all(path.exists() for path in paths)


def test_the_controller_image_gets_all_that_the_wheel_is_built_from():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {
        "pyproject.toml",
        settings["project"]["readme"],
        *settings["project"]["license-files"],
    }
    needed |= {package.split("/")[0] for package in packages}
    allowed = re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert copied("Dockerfile") == set(allowed) == needed


def test_the_site_names_the_services_and_has_the_copter_at_its_middle():
    config = load_config(DOCKER / "site.toml")
    assert {config.vehicle.endpoint.address, re.split("[/:]+", config.mqtt.url)[1]} == {
        "sitl",
        "broker",
    }
    lat, lon, *_ = map(float, SERVICES["sitl"]["command"][1].split(","))
    line = config.barrier.line
    assert line.locate(lat, lon) == pytest.approx((line.length_m / 2, 0), abs=1)


def test_sitl_gets_the_parameters_that_it_needs_to_arm():
    pairs = re.findall(r"^(\w+) (\S+)$", (DOCKER / "sitl.parm").read_text(), re.MULTILINE)
    assert {name: float(value) for name, value in pairs}.items() >= BASE_PARAMS.items()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until_listening(port):
    for _ in range(200):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    pytest.fail(f"nothing listens on port {port}")


@pytest.mark.sitl
def test_the_four_services_fly_a_mission_as_plain_processes(tmp_path, cli):
    """Their own command lines and files, five times faster and with loopback for the network."""
    mosquitto = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if not mosquitto:
        pytest.skip("mosquitto is not installed")
    mqtt_port, sitl_port = free_port(), free_port()
    replacements = {
        "listener 1883": f"listener {mqtt_port} 127.0.0.1",
        "broker:1883": f"127.0.0.1:{mqtt_port}",
        "sitl:5760": f"127.0.0.1:{sitl_port}",
        "/etc/dronecover/": "",
        "/etc/sitl.parm": "sitl.parm",
        "--wait": "--wait --speedup 5",
        "sleep 20": "sleep 4",
        # Heartbeats come in real time, so the copter's patience has to grow with its speed.
        "FS_GCS_ENABLE 1": "FS_GCS_ENABLE 1\nFS_GCS_TIMEOUT 25",
    }

    def local(text):
        for old, new in replacements.items():
            text = text.replace(old, new)
        return text

    for name in ("mosquitto.conf", "site.toml", "sitl.parm"):
        (tmp_path / name).write_text(local((DOCKER / name).read_text()))
    environment = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}

    with ExitStack() as stack:

        def start(*command):
            process = subprocess.Popen(list(map(local, command)), cwd=tmp_path, env=environment)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start(mosquitto, "-c", "mosquitto.conf")
        wait_until_listening(mqtt_port)
        start(
            str(Path(os.environ["DRONECOVER_SITL"]).resolve()),
            *json.loads(instructions("sitl.Dockerfile", "ENTRYPOINT")[0])[1:],
            *SERVICES["sitl"]["command"],
            *("--speedup", "5", f"--serial0=tcp:{sitl_port}"),
            *(f"--serial{number}=none" for number in (1, 2, 5, 6, 7, 8)),
            f"--rc-in-port={free_port()}",
        )
        targets = start(*SERVICES["targets"]["entrypoint"], *SERVICES["targets"]["command"])
        controller = start(
            *json.loads(instructions("Dockerfile", "ENTRYPOINT")[0]),
            *SERVICES["controller"]["command"],
        )
        assert controller.wait(240) == 0
        assert targets.wait(10) == 0

    (log,) = (tmp_path / "missions").glob("*.jsonl")
    code, output, _ = cli("report", log, "--json")
    mission = json.loads(output)["mission"]
    assert code == 0 and mission["optimum_m"] > 40
    assert mission["flown_m"] == pytest.approx(mission["planned_m"], rel=0.1)
