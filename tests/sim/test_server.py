import asyncio
import sys

import pytest

from dronecover_sim.copter.server import run_copter
from tests.sim.bench import HOME
from tests.sim.station import station


@pytest.mark.parametrize("kind", ["tcp", "udp", "udpin", "udpout"])
async def test_it_flies_over_each_transport(kind):
    async with (
        run_copter(f"{kind}:127.0.0.1:0", HOME, 50) as running,
        station(running.connect) as ground,
    ):
        aloft = await ground.hop()
    assert (aloft.lat, aloft.lon) == (-353632610, 1491652300)
    assert running.copter.path_m == pytest.approx(10, abs=0.5)


async def test_the_tcp_stream_starts_with_bytes_that_are_not_mavlink():
    async with run_copter("tcp:127.0.0.1:0", HOME) as running:
        reader, writer = await asyncio.open_connection(*running.connect.split(":")[1:])
        assert b"Init simulated copter" in await reader.readuntil(b"\xfd")
        writer.close()


async def test_several_clients_share_it_and_can_come_back():
    async with run_copter("tcp:127.0.0.1:0", HOME, 20) as running:
        async with station(running.connect) as first, station(running.connect) as second:
            assert await first.command(176, 1, 5) == 0
            await second.expect("HEARTBEAT", lambda m: m.custom_mode == 5)
            running.drop_clients()
            with pytest.raises((EOFError, ConnectionError)):
                await first.expect("ATTITUDE")
        async with station(running.connect) as again:
            assert await again.command(176, 1, 4) == 0
        assert running.copter.mode == "GUIDED"


@pytest.mark.real_clock  # On a clock that waits for the processor, no speed-up is impossible.
async def test_an_impossible_speedup_leaves_the_event_loop_working():
    async with (
        run_copter("tcp:127.0.0.1:0", HOME, 1e9) as running,
        station(running.connect) as ground,
    ):
        assert await ground.command(176, 1, 4) == 0
        await ground.expect("HEARTBEAT", lambda _: running.copter.time_s > 30)


DRONEKIT_SCRIPT = """
import sys, time
from dronekit import LocationGlobalRelative, VehicleMode, connect

def until(condition):
    while not condition():
        time.sleep(0.01)

vehicle = connect(sys.argv[1], wait_ready=True)
until(lambda: vehicle.is_armable)
assert vehicle.parameters["RTL_ALT"] == 1500
vehicle.mode = VehicleMode("GUIDED")
until(lambda: vehicle.mode.name == "GUIDED")
vehicle.armed = True
until(lambda: vehicle.armed)
vehicle.simple_takeoff(10)
until(lambda: vehicle.location.global_relative_frame.alt > 9.9)
vehicle.simple_goto(LocationGlobalRelative(-35.3629, 149.16523, 10), groundspeed=8)
until(lambda: vehicle.location.global_frame.lat > -35.362901)
vehicle.mode = VehicleMode("RTL")
until(lambda: not vehicle.armed)
print(vehicle.version)
vehicle.close()
"""


async def test_a_stock_dronekit_script_flies_it():
    pytest.importorskip("dronekit")
    async with run_copter("tcp:127.0.0.1:0", HOME, 30, {"DISARM_DELAY": 0}) as running:
        script = await asyncio.create_subprocess_exec(
            sys.executable, "-c", DRONEKIT_SCRIPT, running.connect, stdout=asyncio.subprocess.PIPE
        )
        try:
            output, _ = await asyncio.wait_for(script.communicate(), 90)
        finally:
            if script.returncode is None:
                script.kill()
    assert script.returncode == 0
    assert b"Copter-4.6.2" in output
    # 40 m out and back, and up to the return height of 15 m and down.
    assert running.copter.path_m == pytest.approx(110, abs=1)
