"""The controller on a simulated PX4, step by step, for faults whose timing must be exact."""

import math

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.items import circle
from dronecover_sim.px4.vehicle import Px4Copter
from tests.watch.post import STEP_S, Post


class Px4Post(Post):
    def __init__(self, folder, params=(), **options):
        self._params = {"SIM_BAT_DRAIN": 10_000, "NAV_DLL_ACT": 2} | dict(params)
        self.px4 = None
        super().__init__(folder, count=1, **options)

    def start(self):
        if self.px4 is None:
            home = (*self.copters["a"].position[:2], 584)
            self.px4 = self.copters["a"] = Px4Copter(home, self._params, step_s=STEP_S)
            self._channels = [self.px4.open_channel()]
        return super().start()

    def under_way(self):
        self.standing().detect("far", 900)
        return self.until(lambda: self.px4.position_m.east > 30)

    def commands(self, name):
        number = getattr(mavlink, f"MAV_CMD_{name}")
        return [each for each in self.px4.received if getattr(each, "command", None) == number]


def test_the_consent_question_says_that_the_hold_switch_is_no_takeover(tmp_path):
    post = Px4Post(tmp_path, yes=False)
    post.until(lambda: post.operator.questions)
    assert "the Hold switch does NOT take over" in post.operator.questions[0][0]


def test_without_the_echo_no_waypoint_is_sent_until_it_is_back(tmp_path):
    post = Px4Post(tmp_path).under_way()
    post.px4.stop_stream("POSITION_TARGET_GLOBAL_INT")
    count = len(post.run(1).commands("DO_REPOSITION"))
    post.detect("other", 960).run(4)
    assert (len(post.commands("DO_REPOSITION")), post.states) == (count, {"a": "holding"})
    post.px4.stop_stream("POSITION_TARGET_GLOBAL_INT", False)
    post.until(lambda: post.all_seen)


def test_a_way_home_of_our_own_is_left_to_px4_if_the_echo_stays_away(tmp_path):
    post = Px4Post(tmp_path).under_way()
    post.px4.stop_stream("POSITION_TARGET_GLOBAL_INT")
    post.order("return")
    post.until(lambda: post.px4.mode == "RETURN", 15).until(lambda: post.is_home("a"))


@pytest.mark.parametrize("after_s", [0.25, 2, 4, 6])
def test_a_landing_failsafe_is_not_cancelled_when_it_follows_a_mere_warning(tmp_path, after_s):
    post = Px4Post(tmp_path).under_way()
    post.px4.set_param("BAT_LOW_THR", 1.1)
    count = len(post.run(after_s).commands("DO_REPOSITION"))
    post.px4.set_param("BAT_CRIT_THR", 1.1)
    post.detect("other", 960).until(lambda: post.px4.mode == "LAND", 5.5)
    post.until(lambda: not post.armed)
    assert post.px4.position_m.east > 3
    assert (post.commands("DO_SET_MODE"), len(post.commands("DO_REPOSITION"))) == ([], count)


def test_no_waypoint_moves_it_while_a_failsafe_waits_in_hold(tmp_path):
    post = Px4Post(tmp_path, {"COM_FLT_TIME_MAX": 9999}).under_way()
    post.px4.set_param("COM_FLT_TIME_MAX", 1)
    count = len(post.run(0.25).commands("DO_REPOSITION"))
    post.detect("other", 960).until(lambda: post.px4.mode == "RETURN", 6).run(5)
    assert (len(post.commands("DO_REPOSITION")), post.states) == (count, {"a": "overridden"})


def test_a_failsafe_that_only_ever_warns_ends_in_a_return(tmp_path):
    post = Px4Post(tmp_path, {"GF_ACTION": 1}).under_way()
    post.px4.set_param("GF_MAX_HOR_DIST", 20)
    post.until(lambda: post.is_home("a"))


def test_a_return_is_not_sent_over_a_takeover_that_no_heartbeat_has_shown_yet(tmp_path):
    post = Px4Post(tmp_path).under_way()
    post.until(lambda: post.px4.autopilot.steps % 5 == 1)
    post.px4.pilot_mode("POSITION")
    post.order("land")
    assert post.run(5).px4.mode == "POSITION"


def test_another_stations_waypoint_just_after_our_stop_is_still_a_takeover(tmp_path):
    post = Px4Post(tmp_path).under_way()
    post.order("hold")
    post.px4.fly_to_here(*post.px4.ground.to_global(post.px4.position_m._replace(north=90)))
    post.run(40)
    assert post.px4.position_m.north == pytest.approx(90, abs=1)


@pytest.mark.parametrize("is_lost", [False, True])
def test_a_stop_is_repeated_only_until_px4_has_picked_its_braking_point(tmp_path, is_lost):
    post = Px4Post(tmp_path).under_way()
    (router,), count = post.controller.routers, len(post.commands("DO_REPOSITION"))
    with pytest.MonkeyPatch.context() as patch:
        if is_lost:
            patch.setattr(router, "send", lambda *_: None)
        post.order("hold")
    east_m = post.run(20).px4.position_m.east
    assert len(post.commands("DO_REPOSITION")) == count + 1
    assert post.run(5).px4.position_m.east == pytest.approx(east_m, abs=0.1)


def test_after_a_reboot_the_firmware_is_known_again(tmp_path):
    """Only 1.14 joins inclusion areas, and these two have nothing in common."""
    post = Px4Post(tmp_path)
    lat, lon, _ = post.px4.position
    near, far = circle(lat, lon, 900, inclusion=True), circle(lat + 0.1, lon, 50, inclusion=True)
    post.px4.store_fence(near + far)
    post.standing().run(10).px4.swap_battery()
    post.run(8).standing().detect("near", 740).until(lambda: post.all_seen)
    assert "firmware" not in str(post.status["aircraft"][0]["faults"])


def test_a_flight_with_a_hold_replays_exactly(tmp_path):
    post = Px4Post(tmp_path).under_way()
    post.order("hold")
    post.run(10)
    assert math.hypot(*post.px4.velocity_ms) < 0.2
    post.order("return")
    post.until(lambda: post.is_home("a")).kill()
    assert post.replay().difference is None


def test_a_pause_in_a_hover_is_a_takeover(tmp_path):
    post = Px4Post(tmp_path).standing().detect("near", 720)
    post.until(lambda: post.all_seen).run(15).px4.pause()
    count = len(post.run(0.5).commands("DO_REPOSITION"))
    assert len(post.detect("other", 760).run(5).commands("DO_REPOSITION")) == count


def test_a_go_to_near_the_top_of_the_takeoff_is_a_takeover(tmp_path):
    post = Px4Post(tmp_path).standing().detect("near", 720)
    post.until(lambda: post.px4.clearance_m > 8)
    post.px4.fly_to_here(*post.px4.ground.to_global(post.px4.position_m._replace(north=-40)))
    assert post.run(20).commands("DO_REPOSITION") == []


def test_the_point_where_px4_stopped_is_still_ours_after_a_restart(tmp_path):
    post = Px4Post(tmp_path).under_way()
    post.order("hold")
    assert post.run(10).kill().run(1).start().run(10).states == {"a": "holding"}


@pytest.mark.parametrize("order", ["before", "after"])
@pytest.mark.parametrize("is_announced", [True, False], ids=["announced", "its event is lost"])
def test_no_waypoint_is_sent_in_a_low_battery_beside_another_failsafe(
    tmp_path, order, is_announced
):
    """Beyond its fence PX4 holds for good, with the same mode and status as for a low battery."""
    post = Px4Post(tmp_path).under_way()
    if not is_announced:
        say = post.px4.autopilot.say
        post.px4.autopilot.say = lambda name, *more, **rest: say("unknown", *more, **rest)
    changes = [("GF_MAX_HOR_DIST", 5), ("BAT_LOW_THR", 1.1)]
    for name, value in changes if order == "after" else reversed(changes):
        post.px4.set_param(name, value)
        post.run(0.4)
        if name == "GF_MAX_HOR_DIST":
            count = len(post.commands("DO_REPOSITION"))
        post.run(3)
    assert len(post.run(20).commands("DO_REPOSITION")) == count
