"""The two units' settings, and their own command lines run as plain processes."""

import configparser
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from dronecover.cli import fly
from tests.flight.pilot import until
from tests.flight.rig import open_rig
from tests.mission.harness import covering
from tests.sites import HOME, write_config

DOCKER = Path(__file__).parents[2] / "docker"
FLY, WATCH = "dronecover.service", "dronecover-watch.service"


def settings(unit):
    parser = configparser.ConfigParser()
    parser.read_string((DOCKER / unit).read_text())
    return parser


def is_restarted(unit, exit_code):
    """As systemd.service(5) has it. A negative code is a signal."""
    service = settings(unit)["Service"]
    assert service["Restart"] == "on-failure"
    return exit_code not in {0, *map(int, service["RestartPreventExitStatus"].split())}


def unit_command(unit, folder):
    """The unit's own arguments, with its files moved into `folder`."""
    words = shlex.split(settings(unit)["Service"]["ExecStart"])[1:]
    if not (folder / "site.toml").exists():
        write_config(folder / "site.toml", vehicle={"connect": "tcp:127.0.0.1:1"})
    return [folder / Path(word).name if word.startswith("/") else word for word in words]


@pytest.mark.parametrize("unit", [FLY, WATCH])
def test_it_cannot_be_enabled_at_boot(unit):
    assert settings(unit).sections() == ["Unit", "Service"]


@pytest.mark.parametrize("unit", [FLY, WATCH])
def test_systemd_accepts_it(unit, tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    text = (DOCKER / unit).read_text().replace("/opt/dronecover/bin/dronecover", sys.executable)
    (tmp_path / unit).write_text(text)
    run = subprocess.run(["systemd-analyze", "verify", tmp_path / unit], capture_output=True)
    assert (run.returncode, unit.encode() in run.stderr) == (0, False), run.stderr


def test_after_a_finished_mission_its_command_refuses_and_is_not_restarted(tmp_path, cli):
    flight = covering()
    flight.order("return")
    flight.finish()
    before = flight.write_log(tmp_path / "mission.jsonl").read_bytes()
    code, _, error = cli(*unit_command(FLY, tmp_path))
    assert "finished mission" in error
    assert code and not is_restarted(FLY, code)
    assert (tmp_path / "mission.jsonl").read_bytes() == before


@pytest.mark.parametrize("unit", [FLY, WATCH])
def test_a_crash_is_restarted(unit, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(fly, "open_console", None)
    code, _, error = cli(*unit_command(unit, tmp_path))
    assert "Traceback" in error
    assert is_restarted(unit, code)


@pytest.mark.long
async def test_a_watch_outlives_a_crash_but_its_log_gives_no_consent(tmp_path):
    async with open_rig(tmp_path) as rig:
        command, _, *flags = unit_command(WATCH, tmp_path)

        async def kill():
            rig.process.kill()
            assert is_restarted(WATCH, await rig.exit_code())

        await rig.start(*flags, command=command)
        await rig.until("watching")
        await kill()

        # As after a power cut: the same log, and a terminal at which nobody answers.
        keyboard, terminal = pytest.importorskip("pty").openpty()
        with os.fdopen(keyboard, "wb"), os.fdopen(terminal, "rb") as stdin:
            await rig.start(*(f for f in flags if f != "--yes"), command=command, stdin=stdin)
            await until(
                lambda: [each["state"] for each in rig.status.get("aircraft", ())] == ["ready"]
            )
            await rig.detect("a", 20)
            await rig.pilot.wait(40)
            assert rig.status["state"] == "awaiting-consent"
            assert not rig.pilot.armed
            assert max(sample.amsl_m for sample in rig.pilot.truth) < HOME[2] + 0.5
            await kill()

        await rig.start(*flags, command=command)
        await rig.until("watching")
        await rig.detect("b", 20)
        await until(lambda: rig.pilot.spot[2] > 9)
        rig.process.terminate()
        assert not is_restarted(WATCH, await rig.exit_code())
        await until(lambda: not rig.pilot.armed, 5)

        code, _, error = await rig.run(*unit_command(WATCH, tmp_path))
        assert "finished" in error
        assert not is_restarted(WATCH, code)
