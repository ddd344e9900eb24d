"""What may go wrong between the arming and the floor."""

import asyncio

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions
from tests.flight.radio import Relay
from tests.flight.rig import ENDURANCE, HOME, at, open_rig, until
from tests.flight.truth import across_m, sees

pytestmark = pytest.mark.long


async def test_a_second_path_that_repeats_every_packet_late_changes_nothing(tmp_path, kind):
    async with (
        open_rig(tmp_path, kind, speedup=4) as rig,
        Relay(rig.vehicle.connect, repeats_after_s=0.6) as relay,
    ):
        rig.configure(vehicle={"connect": relay.connect})
        await rig.fly()
        await rig.cover("a", 30)
        assert sees(rig.pilot.truth[-1], *at(30, 0), HOME[2])
        await rig.come_home()
        assert across_m(rig.pilot.truth[-1], *HOME[:2]) < 2
        assert relay.repeated > 1000
        states = {change.state for change in rig.logged(actions.StateChange)}
        assert not states & {"holding", "overridden"}


@pytest.mark.parametrize("command", ["fly", "watch"])
async def test_a_restart_does_not_finish_a_takeoff_that_never_arrived(tmp_path, kind, command):
    # The autopilot would otherwise disarm by itself, whatever the controller did.
    params = ENDURANCE | {"DISARM_DELAY": 0}
    async with open_rig(tmp_path, kind, params) as rig, Relay(rig.vehicle.connect) as relay:
        pilot = rig.pilot
        rig.configure(vehicle={"connect": relay.connect})
        relay.lost_commands.add(mavlink.MAV_CMD_NAV_TAKEOFF)
        await rig.start(command=command)
        if command == "watch":
            await rig.until("watching")
            await rig.detect("a", 30)
        await until(lambda: pilot.armed)
        await until(lambda: rig.logged(actions.Takeoff))
        await rig.kill(down_s=5)
        assert pilot.armed

        relay.lost_commands.clear()
        await rig.start("--log", rig.log, command=command, stdin=asyncio.subprocess.PIPE)
        await until(lambda: not pilot.armed or pilot.spot[2] > 1)
        await pilot.wait(30)
        assert max(sample.amsl_m for sample in pilot.truth) < HOME[2] + 0.5
        assert (pilot.armed, pilot.mode) == (False, "LAND")
