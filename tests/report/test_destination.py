"""Every command that writes a file does so whole, and never over an input or a log."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from dronecover.report.output.destination import save

TLOG = Path(__file__).parents[1] / "data" / "sitl" / "battery.tlog"
WRITERS = {
    "init": ["init", "--start", "1,2", "--end", "1,2.001", "--force", "--output"],
    "report": ["report", TLOG, "--csv"],
    "compare": ["compare", "--half-angle", 45, "--scenarios", 1, "--plot"],
}
FULL_DISK = """
import resource, sys
from dronecover.cli import main
import dronecover.report.output.figures
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
main(sys.argv[1:])
"""


@pytest.mark.parametrize("writer", WRITERS)
def test_a_log_is_never_overwritten(cli, tmp_path, writer):
    log = shutil.copy(TLOG, tmp_path / "flight.svg")
    code, _, err = cli(*WRITERS[writer], log)
    assert (code, log.read_bytes()) == (2, TLOG.read_bytes())
    assert "is a log, and is never overwritten" in err


@pytest.mark.parametrize("writer", WRITERS)
def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, writer):
    output = tmp_path / "out.svg"
    output.write_text("earlier")
    command = [sys.executable, "-B", "-c", FULL_DISK, *map(str, WRITERS[writer]), output]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert f"error: {output}: cannot write it: " in done.stderr
    assert (list(tmp_path.iterdir()), output.read_text()) == ([output], "earlier")


def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("earlier")
    real.chmod(0o600)
    link.symlink_to(real)
    save(link, "later")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("later", 0o600)


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        save(pipe, "through")
        assert (pipe.is_fifo(), reader.read()) == (True, "through")


def test_a_dash_does_not_become_a_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, err = cli("report", TLOG, "--csv", "-")
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert "name a file to write" in err


def test_an_empty_table_of_targets_is_explained(cli, tmp_path):
    code, _, err = cli("report", TLOG, "--targets-csv", tmp_path / "targets.csv")
    assert code == 0
    assert "has no rows, because nothing in" in err
