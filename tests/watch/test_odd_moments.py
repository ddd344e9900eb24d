"""Restarts, signals and commands that meet a watch at an unusual moment."""

import pytest

from dronecover import events
from tests.watch.post import Post

DOCK = {"land_after_s": 0, "relaunch": True}


def landing(watch):
    watch.standing().detect("t", 705).until(lambda: watch.all_seen).remove("t")
    return watch.until(lambda: watch.copters["a"].mode == "LAND").run(1)


@pytest.mark.long
def test_an_aircraft_that_lands_after_it_was_let_go_counts_as_landed(post):
    watch = post(2).standing().detect("near", 700).detect("far", 1300)
    watch.until(lambda: watch.all_seen).controller.feed(events.Interrupt("SIGINT"))
    watch.until(lambda: watch.copters["a"].mode == "LAND").run(1)
    watch.controller.feed(events.Interrupt("SIGINT"))
    watch.until(lambda: watch.is_home("a")).run(3)
    assert watch.states == {"a": "grounded", "b": "returning"}
    assert watch.until(lambda: watch.controller.mission.ending).is_home("b")
    assert watch.controller.mission.ending.outcome == "landed"


def test_an_aircraft_that_was_left_to_its_pilot_is_not_resumed_with_nobody_to_fly_it(post):
    watch = post(2).standing().detect("near", 700).detect("far", 1300)
    watch.until(lambda: watch.all_seen).copters["a"].pilot_mode("LOITER")
    watch.run(2).controller.feed(events.Interrupt("SIGINT"))
    watch.copters["a"].pilot_mode("GUIDED")
    assert not watch.run(2).order("resume", "a").obeyed
    assert watch.run(1).states["a"] == "overridden"


@pytest.mark.long
def test_an_aircraft_that_is_handed_back_to_an_ending_watch_goes_home(post):
    watch = post(2).standing().detect("near", 700).detect("far", 1300)
    watch.until(lambda: watch.all_seen).copters["a"].pilot_mode("LOITER")
    watch.run(2).kill().yes = False
    watch.start().run(2).operator.questions[0][1](False)
    watch.copters["a"].pilot_mode("GUIDED")
    assert watch.run(2).order("resume", "a").obeyed
    watch.until(lambda: watch.controller.mission.ending)
    assert not watch.armed


def test_a_crash_at_the_moment_of_a_landing_leaves_the_aircraft_able_to_launch(post):
    watch = landing(post(1, watch=DOCK))
    watch.until(lambda: watch.is_home("a")).run(2).kill()
    lines = watch.log.read_text().splitlines(keepends=True)
    last = max(number for number, line in enumerate(lines) if '"type":"end"' in line)
    watch.log.write_text("".join(lines[: last + 1]))
    watch.start().run(5).order("ready")
    watch.standing().detect("u", 705).until(lambda: watch.all_seen, 60)


def test_relaunch_waits_for_ready_after_a_landing_that_nobody_saw(post):
    watch = post(1, watch=DOCK).standing().detect("t", 900)
    watch.until(lambda: watch.all_seen).remove("t").until(lambda: watch.states["a"] == "returning")
    watch.run(5).kill().copters["a"].pilot_mode("LAND")
    watch.until(lambda: not watch.armed).start().run(10).detect("u", 800).run(20)
    assert (watch.states["a"], watch.armed) == ("grounded", [])


def test_a_waiting_target_launches_an_aircraft_once_it_has_charged_enough(post):
    sections = {"watch": DOCK, "safety": {"min_takeoff_battery_pct": 30}}
    watch = post(1, params={"BATT_CAPACITY": 2000}, **sections).standing().detect("t", 705)
    watch.until(lambda: watch.all_seen).run(30).remove("t").until(lambda: watch.is_home("a"))
    watch.standing().detect("far", 1200).run(20)
    assert watch.launches == ["a"]
    watch.copters["a"].recharge()
    watch.until(lambda: watch.armed, 20)


def test_settings_that_went_unanswered_at_first_are_read_later(post):
    watch = post(1, params={"GUID_OPTIONS": 16})
    (router,), copter = watch.controller.routers, watch.copters["a"]
    (channel,) = watch._channels

    def deliver(message):
        if watch.now_s > 25 or message.get_type() != "PARAM_REQUEST_READ":
            copter.deliver(channel, message, (255, 191))

    router.attach(deliver)
    assert "GUID_OPTIONS" in watch.run(100).status["aircraft"][0]["reason"]


def damage(log, old, new):
    before, found, after = log.read_text().rpartition(old)
    assert found
    log.write_text(before + new + after)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"barred":true', '"barred":tr'), ('"state":"ready"', '"state":"reidy"')],
    ids=["unreadable", "unknown-state"],
)
def test_a_damaged_line_bars_launches_until_resume(tmp_path, old, new):
    watch = Post(tmp_path, 1).standing()
    watch.order("hold")
    damage(watch.kill().log, old, new)
    watch.start().standing().detect("t", 705).run(5).kill().start().run(10)
    assert (watch.launches, watch.status["launches_barred"]) == ([], ["a"])
    watch.order("resume")
    watch.until(lambda: watch.armed, 10).kill()


def test_a_flight_whose_launch_point_is_lost_from_the_log_is_left_to_the_pilot(tmp_path):
    watch = Post(tmp_path, 2).standing().detect("t", 705)
    damage(watch.until(lambda: watch.all_seen).kill().log, '"type":"launch"', '"type":"lau')
    assert watch.start().run(3).states["a"] == "overridden"
    assert "launch point" in watch.status["aircraft"][0]["reason"]
    assert not watch.order("resume", "a").obeyed
    watch.run(3).kill()


def test_a_plan_that_is_damaged_in_the_log_is_made_anew_after_resume(tmp_path):
    watch = Post(tmp_path, 1).standing().detect("t", 730)
    damage(watch.until(lambda: watch.all_seen).kill().log, '"memory":{', '"memory":{"x":0},"m":{')
    assert watch.start().run(3).states["a"] == "holding"
    assert watch.order("resume").obeyed
    assert watch.run(15).all_seen
    watch.kill()


def test_an_aircraft_that_is_to_hold_is_not_turned_back_from_its_way_home(tmp_path):
    watch = Post(tmp_path, 1, watch=DOCK).standing().detect("t", 900)
    watch.until(lambda: watch.all_seen).remove("t").until(lambda: watch.states["a"] == "returning")
    damage(watch.run(1).kill().log, '"memory":{', '"memory":{"x":0},"m":{')
    assert watch.start().run(4).detect("u", 850).run(2).states["a"] == "returning"
    watch.kill()


def test_a_restart_finds_another_airframe_on_the_link_of_a_parked_aircraft(post):
    watch = post(1).standing().kill()
    watch.copters["a"].set_param("SYSID_THISMAV", 7)
    watch.copters["a"].reboot()
    watch.run(10).start().standing()


def test_a_setting_that_changed_while_the_watch_was_down_is_read_before_a_launch(post):
    watch = post(1).standing().kill()
    watch.copters["a"].set_param("GUID_OPTIONS", 16)
    assert not watch.run(5).start().detect("t", 705).run(25).launches
    assert "GUID_OPTIONS" in watch.status["aircraft"][0]["reason"]


def test_relaunch_waits_for_ready_after_a_waypoint_that_could_not_be_reached(post):
    params = {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 1000}
    watch = post(1, params=params, watch=DOCK).standing().detect("t", 705)
    watch.until(lambda: watch.all_seen).copters["a"].params["FENCE_RADIUS"] = 60
    watch.detect("far", 900).until(lambda: watch.is_home("a")).run(30)
    assert (watch.states["a"], watch.launches) == ("grounded", ["a"])
