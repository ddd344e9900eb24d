import configparser
import shlex
from pathlib import Path

from dronecover.cli import fly
from tests.mission.harness import covering
from tests.sites import write_config

UNIT = configparser.ConfigParser()
UNIT.read(Path(__file__).parents[2] / "docker" / "dronecover.service")
NOT_RESTARTED = {0, *map(int, UNIT["Service"]["RestartPreventExitStatus"].split())}


def unit_command(folder):
    """The unit's own arguments, with its files moved into `folder`."""
    words = shlex.split(UNIT["Service"]["ExecStart"])[1:]
    write_config(folder / "site.toml", vehicle={"connect": "tcp:127.0.0.1:1"})
    return [folder / Path(word).name if word.startswith("/") else word for word in words]


def test_it_cannot_be_enabled_at_boot():
    assert UNIT.sections() == ["Unit", "Service"]


def test_after_a_finished_mission_its_command_refuses_and_is_not_restarted(tmp_path, cli):
    flight = covering()
    flight.order("return")
    flight.finish()
    before = flight.write_log(tmp_path / "mission.jsonl").read_bytes()
    code, _, error = cli(*unit_command(tmp_path))
    assert "finished mission" in error
    assert code in NOT_RESTARTED - {0}
    assert (tmp_path / "mission.jsonl").read_bytes() == before


def test_a_crash_is_restarted(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(fly, "open_console", None)
    code, _, error = cli(*unit_command(tmp_path))
    assert "Traceback" in error
    assert code not in NOT_RESTARTED
