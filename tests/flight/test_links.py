"""Each kind of link, and who else may be on it."""

import asyncio
import json
import sys

import pytest

from dronecover import events
from dronecover_sim.copter.server import run_copter
from tests.flight.radio import serial_radio
from tests.flight.rig import ENDURANCE, HOME, open_rig, until


@pytest.mark.parametrize("listen", ["udpin:127.0.0.1:0", "udpout:127.0.0.1:0"])
@pytest.mark.long
async def test_udp_to_a_copter_with_4_7_parameter_names(tmp_path, listen):
    async with (
        open_rig(tmp_path, speedup=1, ready_s=0) as rig,
        run_copter(listen, HOME, 25, ENDURANCE, firmware="4.7") as far,
    ):
        rig.configure(vehicle={"connect": far.connect})
        await rig.fly()
        await rig.detect("a", 30)
        await rig.until(target_count=1, out_of_view=[])
        await rig.come_home()
        assert far.copter.path_m > 50
        assert "has not sent" not in rig.output


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
@pytest.mark.long
async def test_a_lossy_serial_radio(tmp_path, kind):
    async with (
        # At speed, the usual 10 s between arming and takeoff would be one lost packet.
        open_rig(tmp_path, kind, ENDURANCE | {"DISARM_DELAY": 120}, speedup=8) as rig,
        serial_radio(rig.vehicle.connect, speedup=8, loss=0.1) as device,
    ):
        rig.configure(vehicle={"connect": device})
        await rig.fly()
        await rig.cover("a", 25)
        await rig.cover("b", -30)
        await rig.come_home()
        times_s = [position.boot_s for position in rig.logged(events.Position)]
        assert len(times_s) < 0.95 * 10 * (times_s[-1] - times_s[0]), "nothing was lost"


@pytest.mark.long
async def test_rates_that_another_station_resets_come_back(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.fly()
        rig.vehicle.copter.reset_rates()
        before = len(rig.logged(events.Position))
        await until(lambda: len(rig.logged(events.Position)) > before + 200)
        await rig.until("covering")


@pytest.mark.long
async def test_a_script_flies_with_its_own_dronekit_vehicle(tmp_path, kind):
    script = """
import sys, dronecover, dronekit
vehicle = dronekit.connect(sys.argv[1], wait_ready=False)
result = dronecover.fly("site.toml", vehicle=vehicle, yes=True)
vehicle.wait_for(lambda: not vehicle.armed, timeout=5)
print(result.outcome, result.status["target_count"], vehicle.mode.name, result.log.parent)
vehicle.close()
"""
    async with open_rig(tmp_path, kind) as rig:
        rig.process = await rig.spawn(
            "-c", script, rig.vehicle.connect, stdout=asyncio.subprocess.PIPE
        )
        await rig.until("covering")
        await rig.cover("a", 30)
        await rig.come_home()
        assert (await rig.process.stdout.read()).split() == [b"landed", b"1", b"RTL", b"missions"]


@pytest.mark.long
async def test_check_reports_and_changes_nothing(tmp_path):
    async with open_rig(tmp_path, params={"FENCE_ENABLE": 1}) as rig:
        code, out, _ = await rig.run("check", rig.config, "--json")
        result = json.loads(out)
        assert (code, result["ready"]) == (0, True)
        assert result["vehicle"].startswith("QUADROTOR, ARDUPILOTMEGA 4.6.2")
        assert result["widest_span_m"] == pytest.approx(238)
        assert {each["code"] for each in result["findings"]} == {
            "battery-failsafe",
            "fence-narrows",
            "station-failsafe",
        }

        rig.vehicle.copter.fail_prearm("Compass \x1b[2J[red]")
        code, out, _ = await rig.run("check", rig.config, "--wait", 2)
        assert code == 1
        assert "PreArm: Compass \\x1b[2J[red]" in out
        received = rig.vehicle.copter.received
        assert {m.command for m in received if m.get_type() == "COMMAND_LONG"} == {401, 511, 512}
        assert "PARAM_SET" not in {message.get_type() for message in received}
        assert rig.status == {}


async def test_check_warns_of_a_background_that_cannot_be_drawn(tmp_path):
    async with open_rig(tmp_path) as rig:
        rig.configure(map={"background": "lost.tif"})
        code, out, _ = await rig.run("check", rig.config, "--json")
        [finding] = [each for each in json.loads(out)["findings"] if each["code"] == "background"]
        assert (code, finding["level"]) == (0, "warning")
        assert "lost.tif: cannot be the map's background" in finding["text"]


@pytest.mark.long
async def test_check_counts_a_single_satellite(tmp_path):
    async with open_rig(tmp_path, params={"SIM_GPS_NUMSATS": 1}) as rig:
        _, out, _ = await rig.run("check", rig.config, "--wait", 3, "--json")
        assert ", 1 satellite, " in json.loads(out)["position"]


@pytest.mark.long
async def test_check_ends_when_the_autopilot_answers_nothing(tmp_path):
    async with open_rig(tmp_path) as rig:
        await rig.pilot.set(SYSID_MYGCS=250, SYSID_ENFORCE=1)
        code, out, _ = await asyncio.wait_for(rig.run("check", rig.config, "--json"), 60)
        texts = {each["code"]: each["text"] for each in json.loads(out)["findings"]}
        assert code == 1
        assert json.loads(out)["fence"] == "unknown"
        assert "has not sent its version, WPNAV_SPEED or WP_SPD" in texts["parameters"]
