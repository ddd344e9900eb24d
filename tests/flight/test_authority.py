"""What a pilot or another ground station does stands, whatever the controller was doing."""

import asyncio
import signal

import pytest
import shapely

from dronecover_sim.tasks import in_background
from tests.flight.radio import Relay
from tests.flight.rig import STATION_M, at, open_rig, outline, until
from tests.flight.truth import across_m

pytestmark = [pytest.mark.long, pytest.mark.sitl]


async def walk(rig):
    for step in range(10_000):
        await rig.detect("walker", 12 + 0.75 * step)
        await rig.pilot.wait(0.5)


async def assert_goes_where_it_is_sent(rig, place):
    await rig.pilot.fly_to_here(*place, 25)
    await rig.until("overridden")
    await rig.pilot.wait(25)
    assert across_m(rig.pilot.truth[-1], *place) < 1


async def test_fly_to_here_wins_during_a_hold_and_over_a_walker(tmp_path):
    async with open_rig(tmp_path, "sitl", speedup=5) as rig:
        await rig.fly()
        await rig.publish("command", {"command": "hold"})
        await rig.until("holding")
        await assert_goes_where_it_is_sent(rig, at(-30, -30))
        await rig.publish("command", {"command": "resume"})
        await rig.until("covering")
        async with in_background(walk(rig)):
            await rig.pilot.wait(25)
            await assert_goes_where_it_is_sent(rig, at(-20, 40))


async def test_a_return_that_waited_in_a_stalled_link_does_not_reach_the_pilot(tmp_path):
    async with open_rig(tmp_path, "sitl") as rig, Relay(rig.vehicle.connect) as relay:
        rig.configure(vehicle={"connect": relay.connect})
        await rig.fly()
        await rig.cover("a", 40)
        relay.is_stalled = True
        rig.process.send_signal(signal.SIGINT)
        await asyncio.sleep(2)
        await rig.pilot.set_mode("BRAKE")
        await asyncio.sleep(3)
        relay.is_stalled = False
        await rig.until("overridden")
        await rig.pilot.wait(10)
        assert rig.pilot.mode == "BRAKE"


async def test_after_a_resume_beside_a_notch_no_leg_cuts_through_it(tmp_path):
    corners = [
        (-210, -90),
        (25, -90),
        (25, -20),
        (55, -20),
        (55, -90),
        (210, -90),
        (210, 50),
        (-210, 50),
    ]
    async with open_rig(tmp_path, "sitl") as rig:
        rig.configure(
            fence={"polygon": outline(*corners)}, flight={"cover_launch": False, "policy": "greedy"}
        )
        await rig.fly()
        await rig.cover("east", 130)
        await rig.pilot.fly_to_here(*at(75, -70), 15)
        await rig.until("overridden")
        await until(lambda: across_m(rig.pilot.truth[-1], *at(75, -70)) < 1)
        await rig.pilot.until_still()
        start = len(rig.pilot.track)
        await rig.publish("command", {"command": "resume"})
        await rig.pilot.wait(2)
        await rig.cover_at("west", *at(-90, 0))
        await rig.come_home()
        path = [
            (along_m - STATION_M, cross_m) for _, along_m, cross_m, *_ in rig.pilot.track[start:]
        ]
        assert shapely.Polygon(corners).contains(shapely.LineString(path))
