"""Every command exits, however often a task swallows its cancellation."""

import asyncio
import signal
import sys

import pytest

from tests.sites import write_config

SWALLOWING = """
import asyncio, signal, sys
import aiomqtt
from dronecover.cli import main
from dronecover_sim.copter.server import RunningCopter

async def swallow(_):
    print("stuck", file=sys.__stdout__, flush=True)
    left = float(sys.argv[1])
    while True:
        try:
            await asyncio.Event().wait()
        except asyncio.CancelledError:
            if not left:
                raise
            left -= 1

aiomqtt.Client.__aenter__ = RunningCopter.wait = swallow
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts without it.
main(sys.argv[2:])
"""
COMMANDS = {
    "fly": ("site.toml", "--yes"),
    "watch": ("site.toml", "--yes"),
    "check": ("site.toml",),
    "return": ("site.toml",),
    "publish": ("site.toml",),
    "sim": ("--listen", "tcp:127.0.0.1:0"),
    "demo": (),
}


@pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C as a signal")
@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "swallowed"),
    [*((command, "2") for command in COMMANDS), ("watch", "inf"), ("return", "inf")],
)
async def test_one_ctrl_c_ends_it(tmp_path, command, swallowed):
    nowhere = {"mqtt": {"url": "mqtt://127.0.0.1:1"}, "vehicle": {"connect": "tcp:127.0.0.1:1"}}
    write_config(tmp_path / "site.toml", **nowhere)
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-c", SWALLOWING, swallowed, command, *COMMANDS[command]),
        cwd=tmp_path,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        await process.stdout.readuntil(b"stuck")
        process.send_signal(signal.SIGINT)
        _, error = await asyncio.wait_for(process.communicate(), 20)
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    assert process.returncode >= 0
    assert b"Traceback" not in error, error.decode()
