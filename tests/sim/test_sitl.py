import asyncio
import os
from pathlib import Path

import psutil
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.errors import DronecoverError, InputError
from dronecover_sim import sitl
from dronecover_sim.sitl import run_sitl
from tests.flight.rig import open_rig, until
from tests.sim.bench import HOME
from tests.sim.station import station


def fake_binary(tmp_path, body, mode=0o755):
    path = tmp_path / "arducopter"
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(mode)
    return path


async def test_an_early_exit_is_reported_in_the_binary_s_own_words(tmp_path):
    binary = fake_binary(tmp_path, "grep RTL defaults.parm; echo no such model >&2; exit 3")
    with pytest.raises(DronecoverError, match="code 3:\nRTL_ALT 900\nno such model"):
        await run_sitl(binary, HOME, params={"RTL_ALT": 900}).__aenter__()


@pytest.mark.long
async def test_a_binary_that_never_listens_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(sitl, "_START_S", 1)
    with pytest.raises(DronecoverError, match="did not open port") as caught:
        await run_sitl(fake_binary(tmp_path, "echo $$; exec sleep 60"), HOME).__aenter__()
    assert not psutil.pid_exists(int(str(caught.value).split()[-1]))


async def test_a_missing_or_unrunnable_binary_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        await run_sitl(tmp_path / "absent", HOME).__aenter__()
    with pytest.raises(InputError, match="chmod"):
        await run_sitl(fake_binary(tmp_path, "", mode=0o644), HOME).__aenter__()


@pytest.mark.sitl
async def test_two_real_copters_run_side_by_side_fly_and_are_cleaned_up():
    binary = Path(os.environ["DRONECOVER_SITL"])

    async def fly():
        async with (
            run_sitl(binary, HOME, 10, {"RTL_LOIT_TIME": 900}) as copter,
            station(copter.connect) as ground,
            station(copter.spare[0]) as pilot,
            station(copter.spare[1]),
        ):
            aloft = await ground.hop()
            pilot.mav.param_request_read_send(1, 1, b"RTL_LOIT_TIME", -1)
            answer = await pilot.expect("PARAM_VALUE", lambda m: m.param_id == "RTL_LOIT_TIME")
        assert answer.param_value == 900
        assert (aloft.lat, aloft.lon) == pytest.approx((-353632610, 1491652300), abs=50)
        assert copter.process.returncode is not None and not copter.folder.exists()

    await asyncio.gather(fly(), fly())


@pytest.mark.sitl
async def test_real_firmware_takes_a_system_id_and_lands_on_the_ground_that_it_is_served(tmp_path):
    def slope(lat, lon):
        return HOME[2] + (lat - HOME[0]) * 111_000 * 0.2

    async with open_rig(tmp_path, "sitl", speedup=15, homes=[HOME] * 2, terrain=slope) as rig:
        pilot = rig.pilots[1]
        await pilot.wait(45)
        await pilot.set_mode("GUIDED")
        pilot.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        pilot.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 10)
        await pilot.wait(12)
        await pilot.fly_to_here(HOME[0] - 50 / 111_000, HOME[1], 5)
        await pilot.wait(15)
        await pilot.set_mode("LAND")
        await until(lambda: not pilot.armed)
    assert pilot.truth[-1].amsl_m == pytest.approx(HOME[2] - 10, abs=1)
    assert rig.pilot.truth[-1].amsl_m == pytest.approx(HOME[2], abs=0.5)
