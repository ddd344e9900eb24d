"""A battery that no longer covers the way home, on our simulator and on real firmware."""

import math

import pytest

from tests.flight.rig import open_rig, until

pytestmark = pytest.mark.long


async def test_it_lands_where_it_is_when_the_charge_only_covers_the_descent(tmp_path, kind):
    async with open_rig(tmp_path, kind, {"BATT_CAPACITY": 2000}) as rig:
        rig.configure(flight={"policy": "greedy", "cover_launch": False})
        await rig.fly()
        await rig.pilot.stream("SYS_STATUS", 1)
        pad = rig.pilot.spot[:2]
        await rig.cover("a", 120)
        # As a headwind would, this makes the way home far longer than the battery lasts.
        await rig.pilot.set(RTL_SPEED=20)
        await rig.publish("command", {"command": "return"})
        await until(lambda: rig.pilot.mode == "RTL")
        assert await rig.exit_code() == 0
        assert (rig.pilot.mode, rig.pilot.armed) == ("LAND", False)
        assert "landing here" in rig.output
        percent = rig.pilot.latest["SYS_STATUS"].battery_remaining
        away_m = math.dist(rig.pilot.spot[:2], pad)
        print(f"FIGURES {kind} spent battery: landed {away_m:.0f} m out with {percent}%")
        assert away_m > 10
        assert 1 <= percent <= 20
