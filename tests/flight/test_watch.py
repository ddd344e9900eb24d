"""A standing watch of three aircraft, from `init` to the last landing."""

import time

import pytest

from dronecover.site.config import load_config
from dronecover_sim import placement
from tests.flight.pilot import HOME
from tests.flight.rig import ENDURANCE
from tests.flight.sentries import open_watch

pytestmark = [pytest.mark.long, pytest.mark.timeout(1200)]

ENDS = ("--start", "-35.363261,149.1575", "--end", "-35.363261,149.1730")
# A stock copter draws 28 A.
TWENTY_MINUTES = {"BATT_CAPACITY": 9300}
# The first view may take this many times as long as a direct flight from the nearest pad.
MOST_OF_DIRECT = 1.2


@pytest.fixture
def init(cli, tmp_path):
    def write(*arguments):
        path = tmp_path / "written.toml"
        code, _, error = cli("init", *arguments, "-o", path)
        assert code == 0, error
        return path, load_config(path)

    return write


def home_along_m(config):
    return config.shape.locate(config.shape.frame.to_local(*HOME[:2]))[0]


def pads_at_the_start(config):
    first = config.shape.frame.to_global(*config.shape.spot_at(0, -15))
    return placement.pads_from((*first, HOME[2]), 3, config.site)


async def test_alarms_a_crash_a_takeover_and_a_lost_link(init, kind):
    path, config = init(*ENDS)
    async with open_watch(path, config, kind, ENDURANCE, placement.pads_from(HOME, 3)) as watch:
        rig, pilots, relays = watch.rig, watch.pilots, watch.relays
        await watch.stand()
        await pilots["a"].wait(20)
        assert not watch.armed

        west, taken_s, _ = await watch.first_view("west", home_along_m(config) - 300)
        assert taken_s <= 45
        await watch.alarm("east", home_along_m(config) + 300)
        await watch.until(lambda: "covering" in {watch.states[n] for n in pilots if n != west})

        await rig.kill(down_s=15)
        await rig.start(command="watch")
        east = await watch.seen("east")
        assert watch.seeing("west") == {west}
        assert len(watch.armed) == 2

        await pilots[east].set_mode("BRAKE")
        third = await watch.seen("east", but=[east])
        assert (third != west, pilots[east].mode) == (True, "BRAKE")
        await pilots[east].set_mode("RTL")
        await watch.turn_round(east)

        relays[west].is_up = False
        assert await watch.seen("west", but=[west]) == east
        relays[west].is_up = True
        await watch.until(lambda: watch.states[west] != "holding")
        await watch.end()


@pytest.mark.sitl
async def test_three_reliefs_in_a_row_leave_no_gap(init):
    path, config = init(*ENDS)
    pads = placement.pads_from(HOME, 3)
    async with open_watch(path, config, "sitl", {"BATT_CAPACITY": 2600}, pads) as watch:
        await watch.stand()
        await watch.alarm("t", home_along_m(config) - 150)
        holder = await watch.seen("t")
        await watch.pilots[holder].until_still()
        since_s = time.monotonic()
        for _ in range(3):
            await watch.turn_round(holder)
            holder = await watch.seen("t")
        assert not watch.unseen_since("t", since_s)
        assert len((await watch.end())["handovers"]) >= 3


async def test_an_aircraft_is_not_relieved_before_it_reaches_a_far_target(init, kind):
    path, config = init("--start", "-35.363261,149.1575", "--end", "-35.363261,149.1875")
    async with open_watch(path, config, kind, TWENTY_MINUTES, pads_at_the_start(config)) as watch:
        await watch.stand()
        _, taken_s, direct_s = await watch.first_view("far", 2540)
        assert taken_s <= MOST_OF_DIRECT * direct_s
        await watch.end()
        await watch.assert_home_with_the_reserve()


@pytest.mark.timeout(2400)
async def test_the_monaco_shore_through_a_relief_repeated_packets_and_a_crash(
    init, kind, shared_data
):
    path, config = init(shared_data / "sites" / "osm-monaco-shore.geojson")
    pads = pads_at_the_start(config)
    async with open_watch(path, config, kind, TWENTY_MINUTES, pads, repeats_after_s=0.6) as watch:
        await watch.stand()
        giver, taken_s, direct_s = await watch.first_view("far", config.shape.length_m)
        since_s = time.monotonic()
        assert taken_s <= MOST_OF_DIRECT * direct_s
        assert watch.takeoffs == [giver]

        # The crash comes while the relief is on its way.
        [taker] = await watch.until(lambda: watch.armed - {giver}, 1200)
        await watch.pilots[taker].wait(30)
        await watch.rig.kill(down_s=5)
        await watch.rig.start(command="watch")
        await watch.until(lambda: giver not in watch.armed)
        unseen = watch.unseen_since("far", since_s)
        assert watch.seeing("far") == {taker}

        await watch.rig.withdraw("far")
        await watch.until(lambda: not watch.armed)
        assert sorted(watch.takeoffs) == sorted([giver, taker])
        await watch.assert_home_with_the_reserve()
        await watch.end()
        assert all(relay.repeated > 1000 for relay in watch.relays.values())
        assert not unseen
