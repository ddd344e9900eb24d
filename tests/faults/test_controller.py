"""Faults of the computer that the controller runs on, and of the code around it."""

import contextlib
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.faults import scenes


@pytest.mark.parametrize("broken", ["see", "hear"])
def test_an_operator_that_raises_is_reported_and_the_flight_goes_on(tmp_path, broken):
    def operator(method):
        if method == broken and aircraft.now.is_flying:
            raise TypeError("a null ratio")

    field, aircraft = scenes.on_the_ground(tmp_path)
    scenes.take_off(field, operator=operator)
    field.detect("van", (250, 0))
    scenes.assert_covers(field, aircraft)
    assert any("a null ratio" in message["text"] for message in field.status["messages"])
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)


def test_a_flood_of_rejected_messages_is_counted_but_hardly_grows_the_log(tmp_path):
    field, _ = scenes.covering(tmp_path)
    for step in range(25):
        for number in range(200):
            field.send_payload("detections", f"junk {step} {number}".encode())
        field.step()
    assert sum(field.run(15).status["rejected"].values()) == 5000
    field.kill()
    assert sum(len(line) for line in field.log.open() if '"rejection"' in line) < 50_000


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pipe of a chosen size")
def test_the_flight_does_not_wait_for_a_disk_that_hangs(tmp_path):
    import fcntl

    field, aircraft = scenes.on_the_ground(tmp_path)
    os.mkfifo(tlog := field.log.with_suffix(".tlog"))
    disk = os.open(tlog, os.O_RDONLY | os.O_NONBLOCK)
    fcntl.fcntl(disk, fcntl.F_SETPIPE_SZ, 4096)
    has_covered = threading.Event()

    def fly():
        scenes.take_off(field, has_writer_thread=True)
        field.detect("van", (250, 0))
        scenes.assert_covers(field.run(30), aircraft)
        has_covered.set()

    (flight := threading.Thread(target=fly)).start()
    flight.join(60)
    covered_meanwhile = has_covered.is_set()
    (closing := threading.Thread(target=lambda: (flight.join(), field.kill()))).start()
    written = 0
    while closing.is_alive():
        with contextlib.suppress(BlockingIOError):
            written += len(os.read(disk, 1 << 16))
    os.close(disk)
    assert covered_meanwhile
    assert written > 4096


SUBCLASSING = """
import pathlib, sys
from dronecover.actions import Goto

class Traced(Goto):
    pass

from tests.faults import scenes

field, _ = scenes.covering(pathlib.Path(sys.argv[1]))
field.kill()
"""


@pytest.mark.long
def test_a_subclass_of_a_record_leaves_the_log_format_alone(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", SUBCLASSING, tmp_path], cwd=root, check=True)
    assert '"type":"goto"' in (tmp_path / "mission.jsonl").read_text()
