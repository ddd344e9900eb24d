"""Whole missions, judged by where the simulated world says that the aircraft was."""

import math
import statistics
from itertools import pairwise

import pytest

from dronecover.coverage.policies import BUILT_IN
from dronecover.world.frame import turn_deg
from dronecover_sim.scenarios import Stage, scenario
from tests.flight.rig import LINE, STATION_M, open_rig

pytestmark = pytest.mark.long

# Targets, in metres from the station.
LONG_LEGS_M = (45, -60, 30, 110)
SHORT_LEGS_M = (25, -38, 52, 30, -75)
TRACKING = {"margin_m": 6, "dead_band_m": 1.5, "cover_launch": False, "policy": "minimax"}


def path_m(track):
    return sum(math.dist(a[1:4], b[1:4]) for a, b in pairwise(track))


def sees(sample, along_m):
    """A level camera with a half-angle of 45°."""
    return abs(along_m - sample[1]) <= sample[3]


async def fly_legs(folder, kind, offsets_m, policy, backend="pymavlink", params=()):
    """Fly one leg for each target, check it against the truth, and return flown/planned."""
    async with open_rig(folder, kind, dict(params), speedup=15 if kind == "sim" else None) as rig:
        rig.configure(flight={"policy": policy}, vehicle={"backend": backend})
        await rig.fly()
        track, start = rig.pilot.track, len(rig.pilot.track)
        for number, offset_m in enumerate(offsets_m):
            await rig.cover(f"t{number}", offset_m)
            assert all(sees(track[-1], STATION_M + each) for each in (0, *offsets_m[: number + 1]))
        scored = track[start:]
        await rig.come_home()
        mission = (await rig.report())["mission"]
        assert (await rig.run("replay", rig.log))[0] == 0
        assert len((await rig.report(rig.log.with_suffix(".tlog")))["flights"]) == 1

    true_m, flown_m, planned_m = path_m(scored), mission["flown_m"], mission["planned_m"]
    heading_deg = max(abs(turn_deg(sample[4], 0)) for sample in scored)
    print(
        f"FIGURES {kind} {policy} {backend} {offsets_m} {params}: planned {planned_m:.1f}, flown "
        f"{flown_m:.1f} ({flown_m / planned_m:.3f}), true {true_m:.1f} "
        f"({flown_m / true_m - 1:+.2%}), ratio {mission['ratio']:.3f}, heading {heading_deg:.1f}"
    )
    assert heading_deg <= 5
    assert flown_m == pytest.approx(true_m, rel=0.01)
    assert rig.status["flown_m"] == pytest.approx(flown_m, rel=0.005)
    left_m, right_m = min(offsets_m) - 1, max(offsets_m) + 1
    optimum_m = math.hypot((right_m + left_m) / 2, (right_m - left_m) / 2 - 10)
    assert mission["optimum_m"] == pytest.approx(optimum_m, abs=0.1)
    return flown_m / planned_m


@pytest.mark.parametrize(
    ("policy", "backend"),
    [*((policy, "pymavlink") for policy in BUILT_IN), ("minimax", "dronekit")],
)
async def test_a_mission_on_stock_parameters(tmp_path, kind, policy, backend):
    assert await fly_legs(tmp_path, kind, LONG_LEGS_M, policy, backend) <= 1.03


@pytest.mark.sitl
@pytest.mark.parametrize(
    ("policy", "options"), [*((policy, 0) for policy in BUILT_IN), ("greedy", 64)]
)
async def test_short_legs(tmp_path, policy, options):
    params = {"GUID_OPTIONS": options} if options else {}
    detour = await fly_legs(tmp_path, "sitl", SHORT_LEGS_M, policy, params=params)
    if detour > 1.03 and (policy, options) == ("greedy", 0):
        pytest.xfail(f"{detour:.3f}: stock ArduCopter adds about 0.7 m to every diagonal leg")
    assert detour <= 1.03


async def play(rig, announcements):
    start_s = rig.pilot.time_s
    for time_s, payload in announcements:
        await rig.pilot.wait(start_s + time_s - rig.pilot.time_s)
        await rig.publish("detections", payload)
    return start_s, [sample for sample in rig.pilot.track if sample[0] >= start_s]


async def test_a_noisy_walker_stays_in_view(tmp_path, kind):
    async with open_rig(tmp_path, kind, speedup=8 if kind == "sim" else 5) as rig:
        rig.configure(flight=TRACKING)
        await rig.fly()
        start_s, track = await play(rig, scenario("walker", 1, LINE.length_m, STATION_M))
        await rig.come_home()
        mission = (await rig.report())["mission"]
    stage = Stage(LINE.length_m, STATION_M)
    seen = [sees(sample, stage.walker_m(sample[0] - start_s)) for sample in track]
    share = statistics.mean(seen[seen.index(True) :])
    print(f"FIGURES {kind} walker: in view {share:.1%}, flown {mission['flown_m']:.1f}")
    assert share >= 0.95
    assert mission["optimum_m"] > 30


@pytest.mark.parametrize("margin_m", [1, 6])
async def test_a_noisy_standing_target_does_not_make_it_hunt(tmp_path, kind, margin_m):
    standing_m = Stage(LINE.length_m, STATION_M).standing_m
    async with open_rig(tmp_path, kind) as rig:
        rig.configure(flight=TRACKING if margin_m == 6 else {"policy": "minimax"})
        await rig.fly()
        await rig.cover("standing", standing_m - STATION_M)
        _, track = await play(rig, scenario("standing", 1, LINE.length_m, STATION_M))
        await rig.come_home()
    first_m, *later_m = (path_m(track[at : at + 600]) for at in range(0, len(track), 600))
    # The scatter shows in the first fixes, and the aircraft moves once to make room for it.
    room_m = path_m([track[0], track[600]])
    worst_m = max(first_m - room_m, *later_m)
    print(f"FIGURES {kind} standing, margin {margin_m}: {room_m:.1f} m, then {worst_m:.1f} m")
    assert room_m < 15
    assert worst_m < 5
    assert all(sees(sample, standing_m) for sample in track)


async def test_it_descends_and_goes_back_as_targets_leave(tmp_path, kind):
    async with open_rig(tmp_path, kind) as rig:
        rig.configure(flight=TRACKING | {"descend_after_s": 5, "return_to_station": True})
        await rig.fly()
        await rig.cover("stays", 50)
        await rig.cover("leaves", -20)
        assert rig.pilot.spot[2] > 40
        await rig.publish("detections", {"id": "leaves", "gone": True})
        await rig.until(target_count=1)
        await rig.pilot.wait(45)
        assert rig.pilot.spot == pytest.approx((STATION_M + 46, 0, 10), abs=1)
        await rig.publish("detections", {"id": "stays", "gone": True})
        await rig.until(target_count=0)
        await rig.pilot.wait(20)
        assert rig.pilot.spot == pytest.approx((STATION_M, 0, 10), abs=1)
        await rig.come_home()
