"""`dronecover fly` and `watch` on PX4, judged by the true track and by what went over the link."""

import json
import math

import pytest

from dronecover_sim.copter.items import FENCE, RALLY, circle, polygon, rally_point
from tests.flight.pilot import HOME, until
from tests.flight.rig import STATION_M, at, outline
from tests.flight.truth import across_m, apart_m, at_wall_time, least_separation_m, path_m, sees
from tests.px4.px4_rig import SPEEDUP, open_px4_rig

pytestmark = pytest.mark.long
# In a hover, real PX4's simulator strays by more than the test site's 1 m.
MARGIN = {"margin_m": 3}


async def set_off(rig, offset_m=100):
    """Fly, and return once the aircraft is well under way along a long leg."""
    await rig.fly()
    await rig.detect("far", offset_m)
    await until(lambda: rig.pilot.spot[0] > STATION_M + 6)


async def assert_left_alone(rig):
    """The controller says that it has given way, and a new target then draws no command."""
    await rig.until("overridden")
    await rig.pilot.wait(1)
    count = len(rig.vehicle.commands)
    await rig.detect("bait", -30)
    await rig.pilot.wait(8)
    assert len(rig.vehicle.commands) == count


async def assert_resumes(rig):
    await rig.publish("command", {"command": "resume"})
    await rig.until("covering", out_of_view=[])
    await until(lambda: all(sees(rig.pilot.truth[-1], *at(m, 0), HOME[2]) for m in (-30, 100)))


def assert_on_the_pad(pilot):
    assert not pilot.armed
    assert across_m(pilot.truth[-1], *HOME[:2]) < 3


# SITL's sensors are very noisy and have no bias. 1.14 learns false biases from the noise, and its
# estimate of the heading is then up to 8° off, on the pad too.
UNBIASED_SENSORS = {"EKF2_IMU_CTRL": 0, "IMU_GYRO_CAL_EN": 0, "MBE_ENABLE": 0, "EKF2_MAG_TYPE": 1}


@pytest.mark.parametrize("policy", ["minimax", "greedy"])
async def test_a_mission_sees_every_target_and_flies_what_it_planned(tmp_path, kind, policy):
    async with open_px4_rig(tmp_path, kind) as rig:
        learns_biases = kind == "px4" and await rig.pilot.version() == (1, 14)
    async with open_px4_rig(tmp_path, kind, UNBIASED_SENSORS if learns_biases else ()) as rig:
        rig.configure(camera={"cross_half_angle_deg": 30}, flight=MARGIN | {"policy": policy})
        await rig.fly()
        pilot, legs, offsets_m = rig.pilot, [], []
        began = len(pilot.truth)
        for offset_m in (35, -50, 80, -110):
            start, waypoint = len(pilot.truth), rig.status["waypoint"]
            await rig.detect(str(offset_m), offset_m)
            offsets_m.append(offset_m)
            await rig.until(target_count=len(offsets_m))
            goal = rig.status["waypoint"]
            assert goal != waypoint
            await until(
                lambda g=goal: math.dist(pilot.spot[::2], (g["along_m"], g["height_m"])) < 1
            )
            await pilot.wait(2)
            legs.append(path_m(pilot.truth[start:]))
            assert all(sees(pilot.truth[-1], *at(m, 0), HOME[2], 45, 30) for m in offsets_m)
        ratio = sum(legs) / rig.status["planned_m"]
        # The wide side lies from wing to wing, and the barrier runs east.
        off_deg = max(abs(math.remainder(each.heading_deg, 180)) for each in pilot.truth[began:])
        print(f"flew {sum(legs):.1f} m, {ratio:.3f} times the plan, within {off_deg:.1f}°")
        assert 0.97 < ratio <= 1.05
        assert off_deg <= 5
        await rig.come_home()
        assert_on_the_pad(pilot)
        assert (await rig.report())["flights"]


@pytest.mark.parametrize("how", ["POSITION", "RETURN", "pause", "sticks"])
async def test_the_pilot_takes_over_and_hands_back(tmp_path, kind, how):
    async with open_px4_rig(tmp_path, kind) as rig:
        pilot = rig.pilot
        await set_off(rig)
        async with pilot.transmitter():
            if how == "pause":
                pilot.pause()
            elif how == "sticks":
                while pilot.mode != "POSITION":
                    pilot.forward = -pilot.forward or 700
                    await pilot.wait(0.5)
                pilot.forward = 0
            else:
                await pilot.set_mode(how)
            await assert_left_alone(rig)
            assert pilot.mode == {"pause": "HOLD", "sticks": "POSITION"}.get(how, how)
            assert not sees(pilot.truth[-1], *at(100, 0), HOME[2])
            await pilot.set_mode("HOLD")
            await pilot.wait(2)
            await assert_resumes(rig)


async def test_our_own_hold_is_no_takeover_even_after_a_kill_but_a_pause_in_it_is(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        await set_off(rig)
        await rig.publish("command", {"command": "hold"})
        await rig.until("holding")
        await rig.pilot.wait(10)
        held = rig.pilot.truth[-1]
        await rig.kill()
        await rig.start()
        await rig.until("holding")
        await rig.pilot.wait(4 * SPEEDUP[kind])
        assert rig.status["state"] == "holding"
        assert apart_m(held, rig.pilot.truth[-1]) < 3
        for _ in range(3):  # One could land on the very same point.
            rig.pilot.pause()
            await rig.pilot.wait(1)
        await assert_left_alone(rig)


@pytest.mark.px4
async def test_a_hold_at_speed_is_sent_once_and_stops_short(tmp_path, monkeypatch):
    monkeypatch.setitem(SPEEDUP, "px4", 1)  # A stop would be repeated by the computer's clock.
    async with open_px4_rig(tmp_path, "px4", {"MPC_XY_CRUISE": 10}) as rig:
        rig.configure(flight={"policy": "greedy", "cover_launch": False, "ceiling_m": 20})
        await set_off(rig, 180)
        await until(lambda: rig.pilot.spot[0] > STATION_M + 50)
        count, ordered = len(rig.vehicle.sent("DO_REPOSITION")), rig.pilot.truth[-1]
        await rig.publish("command", {"command": "hold"})
        await rig.pilot.wait(12)
        stops = len(rig.vehicle.sent("DO_REPOSITION")) - count
        slid_m = across_m(rig.pilot.truth[-1], ordered.lat, ordered.lon)
        print(f"FIGURES a hold at 10 m/s: {stops} sent, stopped after {slid_m:.1f} m")
        assert (stops, rig.status["state"]) == (1, "holding")
        assert slid_m < 27


async def test_a_pause_during_the_takeoff_is_a_takeover(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        rig.configure(flight={"floor_m": 30})
        await rig.start()
        await until(lambda: rig.pilot.spot[2] > 5)
        rig.pilot.pause()
        await assert_left_alone(rig)
        assert rig.pilot.spot[2] < 20
        assert not rig.vehicle.sent("DO_REPOSITION")


async def test_a_battery_failsafe_is_never_cancelled(tmp_path, kind):
    """The charge is critical at once, as when the voltage sags. PX4 holds, and then lands."""
    async with open_px4_rig(tmp_path, kind, {"COM_LOW_BAT_ACT": 2}) as rig:
        await set_off(rig)
        await rig.pilot.set(BAT_CRIT_THR=1.01)
        await until(lambda: rig.pilot.mode == "LAND")
        assert await rig.exit_code() == 1
        assert not rig.pilot.armed
        assert across_m(rig.pilot.truth[-1], *HOME[:2]) > 10
        assert not rig.vehicle.sent("DO_SET_MODE")
        assert "Failsafe: the battery is critical; it will hold, and then land" in rig.output


async def test_a_low_battery_that_px4_only_warns_of_brings_it_home(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        await set_off(rig)
        await rig.pilot.set(BAT_LOW_THR=1.01)
        assert await rig.exit_code() == 0
        assert_on_the_pad(rig.pilot)


async def test_a_low_battery_is_brought_home_round_a_zone_and_under_the_ceiling(tmp_path, kind):
    """PX4's own return would fly straight, at 30 m."""
    async with open_px4_rig(tmp_path, kind) as rig:
        zone = outline((30, -12), (45, -12), (45, 12), (30, 12))
        flight = {"policy": "greedy", "cover_launch": False, "ceiling_m": 20}
        rig.configure(flight=flight, fence={"exclusions": [zone]})
        await rig.fly()
        await rig.detect("far", 110)
        await until(lambda: rig.pilot.spot[0] > STATION_M + 70)
        await rig.pilot.set(BAT_LOW_THR=1.01)
        assert await rig.exit_code() == 0
        assert_on_the_pad(rig.pilot)
        spots = [spot[1:4] for spot in rig.pilot.track]
        assert max(up_m for _, _, up_m in spots) < 21.5
        assert not [s for s in spots if 30 < s[0] - STATION_M < 45 and abs(s[1]) < 12]


async def test_a_critical_battery_still_takes_over_from_our_own_way_home(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind, {"COM_LOW_BAT_ACT": 3}) as rig:
        rig.configure(flight={"policy": "greedy", "cover_launch": False, "ceiling_m": 20})
        await set_off(rig, 150)
        await until(lambda: rig.pilot.spot[0] > STATION_M + 110)
        await rig.pilot.set(BAT_LOW_THR=1.01)
        await until(lambda: rig.pilot.spot[0] < STATION_M + 100)
        assert rig.pilot.mode == "HOLD"
        await rig.pilot.set(BAT_CRIT_THR=1.01)
        await until(lambda: rig.pilot.mode == "RETURN")
        await assert_left_alone(rig)
        assert not rig.vehicle.sent("DO_SET_MODE")


async def test_without_gps_it_descends_and_is_not_taken_back_until_resume(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        rig.configure(flight={"floor_m": 30})
        await set_off(rig)
        await rig.pilot.set(SIM_GPS_USED=0)
        await until(lambda: rig.pilot.mode == "LAND")
        assert math.isnan(rig.vehicle.commands[-1].z), "the last command was to stop"
        count = len(rig.vehicle.commands)
        await rig.pilot.set(SIM_GPS_USED=10)
        await until(lambda: rig.pilot.mode == "HOLD")
        await assert_left_alone(rig)
        assert len(rig.vehicle.commands) == count
        await assert_resumes(rig)


async def test_a_waypoint_beyond_the_fence_ends_in_a_hold(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind, {"GF_MAX_VER_DIST": 40}) as rig:
        await rig.fly()
        await rig.detect("far", 150)
        await rig.until("holding")
        assert "the waypoint is beyond the fence" in rig.output
        assert "GF_MAX_VER_DIST (40 m" in rig.output
        await rig.come_home()
        assert max(each.amsl_m for each in rig.pilot.truth) < HOME[2] + 40


async def test_a_stored_fence_and_rally_points_are_read_and_kept_clear_of(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        ring = [
            at(150 * math.cos(n * math.tau / 24), 90 * math.sin(n * math.tau / 24))
            for n in range(24)
        ]
        await rig.pilot.upload(FENCE, [*polygon(ring, inclusion=True), *circle(*at(20, 0), 6)])
        await rig.pilot.upload(RALLY, [rally_point(*at(60, 20), 0), rally_point(*at(-60, 20), 0)])
        await rig.fly()
        await rig.detect("far", 110)
        await until(lambda: sees(rig.pilot.truth[-1], *at(110, 0), HOME[2]))
        await rig.come_home()
        assert "rally point" in rig.output
        assert min(across_m(each, *at(20, 0)) for each in rig.pilot.truth) > 6
        assert max(spot[1] for spot in rig.pilot.track) > STATION_M + 20
        assert_on_the_pad(rig.pilot)


async def test_a_short_link_loss_is_survived_and_a_long_one_is_left_to_px4(tmp_path, kind):
    params = {"NAV_DLL_ACT": 2, "COM_DL_LOSS_T": 8 * SPEEDUP[kind]}
    async with open_px4_rig(tmp_path, kind, params) as rig:
        await set_off(rig)
        rig.vehicle.is_up = False
        await rig.until("holding")
        rig.vehicle.is_up = True
        await rig.until("covering", out_of_view=[])
        rig.vehicle.is_up = False
        await until(lambda: rig.pilot.mode == "RETURN")
        count, rig.vehicle.is_up = len(rig.vehicle.commands), True
        assert await rig.exit_code() == 1
        assert len(rig.vehicle.commands) == count
        assert_on_the_pad(rig.pilot)


async def test_a_killed_controller_resumes_without_a_second_takeoff(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        await set_off(rig)
        await rig.kill()
        count = len(rig.vehicle.commands)
        await rig.start()
        await rig.until("covering", target_count=1)
        await rig.detect("beyond its view", -80)
        await until(lambda: all(sees(rig.pilot.truth[-1], *at(m, 0), HOME[2]) for m in (-80, 100)))
        assert {message.get_type() for message in rig.vehicle.commands[count:]} == {"COMMAND_INT"}
        await rig.come_home()


async def test_check_gives_px4s_reasons_in_words_and_names_a_bad_setting(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind, {"COM_RC_OVERRIDE": 2, "SIM_GPS_USED": 0}) as rig:
        code, out, _ = await rig.run("check", rig.config, "--json", "--wait", 5)
        facts = json.loads(out)
        texts = {finding["code"]: finding["text"] for finding in facts["findings"]}
        assert (code, rig.vehicle.commands) == (1, [])
        assert "PX4 {}.{}".format(*await rig.pilot.version()) in facts["vehicle"]
        assert "there is no position estimate" in texts["prearm"]
        assert texts["steering-settings"].endswith("set COM_RC_OVERRIDE = 3")
        assert not {"firmware", "parameters", "lists-unread"} & texts.keys()


async def test_it_arms_from_a_mode_in_which_px4_would_not(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind) as rig:
        await rig.pilot.set_mode("POSITION")
        await rig.fly()
        assert rig.pilot.mode == "HOLD"
        assert rig.pilot.spot[2] == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize(
    "kind", ["sim", pytest.param("px4", marks=[pytest.mark.px4, pytest.mark.sitl])]
)
async def test_a_px4_and_an_arducopter_relieve_each_other_without_a_gap(tmp_path, kind):
    async with open_px4_rig(tmp_path, kind, arducopter_home=(*at(-25, -15), HOME[2])) as rig:
        rig.configure(safety={"max_mission_s": 240}, watch={"relaunch": True}, flight=MARGIN)
        await rig.start(command="watch")
        await until(
            lambda: [each["state"] for each in rig.status.get("aircraft", ())] == ["ready"] * 2
        )
        assert not any(pilot.armed for pilot in rig.pilots)
        await rig.detect("intruder", 50)

        def sees_it(sample):
            return sees(sample, *at(50, 0), HOME[2])

        first = await until(lambda: next((p for p in rig.pilots if sees_it(p.truth[-1])), None))
        began, other = len(first.truth), rig.pilots[first is rig.pilot]
        for giver, taker in ((first, other), (other, first)):
            await until(lambda g=giver, t=taker: not g.armed and sees_it(t.truth[-1]), 120)
        gaps = [
            each
            for each in first.truth[began:]
            if not sees_it(each) and not sees_it(at_wall_time(other.truth, each.wall_s))
        ]
        print(f"{len(gaps)} samples unseen, least {least_separation_m(rig.pilots):.1f} m apart")
        assert not gaps
        assert least_separation_m(rig.pilots) >= 10
