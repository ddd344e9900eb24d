"""The tests' own clock, which lets flights pass on a computer that has no time for them."""

import asyncio
import signal
import sys
import threading
import time

import pytest

from dronecover import actions, events
from tests.flight.rig import ENDURANCE, open_rig


@pytest.fixture(autouse=True)
def needs_own_clock(own_clock):
    if own_clock is None:
        pytest.skip("the tests have no clock of their own on this system")


async def test_a_childs_waiting_takes_time_and_its_work_takes_none():
    script = """
import asyncio, time
began_at_s = time.monotonic()
while time.process_time() < 0.5:
    pass
print(time.monotonic() - began_at_s)
asyncio.run(asyncio.sleep(0.2))
print(time.monotonic() - began_at_s)
"""
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-c", script, stdout=asyncio.subprocess.PIPE
    )
    worked_s, waited_s = map(float, (await child.communicate())[0].split())
    assert worked_s < 0.05
    assert waited_s == pytest.approx(0.2, abs=0.05)


@pytest.mark.long
async def test_a_flight_does_not_notice_that_its_controller_was_stopped(tmp_path):
    stop_s = 18  # Longer than the autopilot, the controller or the broker would wait.
    async with open_rig(tmp_path, params=ENDURANCE | {"FS_GCS_ENABLE": 1}, mosquitto=True) as rig:
        await rig.fly()
        stopped_at_s, began_at_s = rig.pilot.time_s, time.perf_counter()
        rig.process.send_signal(signal.SIGSTOP)
        threading.Timer(stop_s, rig.process.send_signal, [signal.SIGCONT]).start()
        await rig.pilot.wait(2)
        assert time.perf_counter() - began_at_s >= stop_s
        assert rig.pilot.time_s - stopped_at_s < 3
        await rig.cover("a", 30)
        states = {change.state for change in rig.logged(actions.StateChange)}
        assert not states & {"holding", "overridden"}
        assert not any(event.detail for event in rig.logged(events.Broker))
