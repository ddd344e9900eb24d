"""When a watch starts motors, and when it does not."""

import json

import pytest

from dronecover import events
from tests.watch.post import EPOCH_S


def test_it_waits_disarmed_launches_one_on_an_alarm_and_lands_when_the_target_has_left(post):
    watch = post(2).standing().run(20)
    assert not watch.launches
    alarm_s = watch.detect("t", 400).now_s
    assert watch.until(lambda: watch.all_seen).now_s - alarm_s < 45
    watch.run(10).remove("t").run(28)
    assert watch.states["a"] == "covering"
    watch.until(lambda: watch.is_home("a"))
    assert watch.launches == ["a"]


def test_consent_is_asked_once_and_says_that_motors_will_start(post):
    watch = post(1, yes=False).standing().detect("t", 720).run(20)
    ((summary, answer),) = watch.operator.questions
    assert "STARTS MOTORS" in summary
    assert not watch.launches
    answer(True)
    watch.until(lambda: watch.all_seen)


def test_a_refusal_ends_the_watch(post):
    watch = post(1, yes=False).standing()
    watch.operator.questions[0][1](False)
    assert watch.run(1).controller.mission.ending.outcome == "refused"


@pytest.mark.parametrize(
    ("payload", "retained"),
    [
        ({"id": "t", "along_m": 700}, True),
        ({"id": "t", "along_m": 700, "time": EPOCH_S - 3600}, False),
        ({"id": "t", "along_m": 700, "cross_m": 400}, False),
        ({"id": "t", "gone": True}, False),
    ],
    ids=["retained", "stale", "outside", "gone"],
)
def test_a_message_that_is_no_alarm_launches_nothing(post, payload, retained):
    watch = post(1).standing()
    watch.controller.submit("detections", json.dumps(payload).encode(), retained)
    assert not watch.run(10).launches


def test_a_target_that_no_aircraft_could_see_launches_nothing(post):
    watch = post(2, flight={"ceiling_m": 15}).standing().detect("wide", 700, 24).run(15)
    assert (watch.launches, watch.status["uncovered"]) == ([], ["wide"])


@pytest.mark.parametrize("relaunch", [False, True])
def test_after_a_landing_it_stays_down_until_ready_even_across_reboots(post, relaunch):
    watch = post(1, watch={"land_after_s": 0, "relaunch": relaunch}).standing().detect("t", 705)
    watch.until(lambda: watch.all_seen).remove("t").until(lambda: watch.is_home("a"))
    watch.run(2).copters["a"].swap_battery()
    watch.run(20).kill().run(1).start().run(10).detect("u", 690).run(20)
    assert watch.launches == ["a"] * (1 + relaunch)
    assert watch.order("ready").obeyed != relaunch
    watch.until(lambda: watch.all_seen)


@pytest.mark.parametrize("command", ["hold", "return", "land"])
def test_a_command_bars_launches_until_resume_also_across_a_restart(post, command):
    watch = post(2).standing()
    assert watch.order(command).obeyed
    watch.kill().start().standing().detect("t", 700).run(10)
    assert (watch.launches, watch.status["launches_barred"]) == ([], ["a", "b"])
    assert watch.order("resume", "b").obeyed
    assert watch.until(lambda: watch.all_seen).launches == ["b"]


def test_a_command_for_an_unknown_aircraft_names_the_known_ones(post):
    answer = post(2).standing().order("hold", "z")
    assert not answer.obeyed
    assert "a, b" in answer.text


def test_a_restart_does_not_restore_consent_but_flies_on_with_what_is_aloft(post):
    watch = post(2).standing().detect("t", 600)
    watch.until(lambda: watch.all_seen).kill().run(2).yes = False
    watch.start().run(15).detect("t", 560).detect("far", 1200).run(30)
    assert (watch.launches, watch.seen_by("t")) == (["a"], ["a"])
    watch.operator.questions[0][1](True)
    watch.until(lambda: watch.all_seen)


@pytest.mark.parametrize(("away_s", "boot"), [(100, "first"), (2, "after a power cut")])
def test_a_target_from_before_an_absence_launches_nothing(post, away_s, boot):
    watch = post(2).standing().detect("t", 705)
    watch.until(lambda: watch.all_seen).kill().copters["a"].pilot_mode("LAND")
    watch.run(away_s).boot = boot
    assert watch.start().run(40).launches == ["a"]


def test_a_setting_that_changes_on_the_pad_is_noticed(post):
    watch = post(1).standing()
    watch.copters["a"].set_param("GUID_OPTIONS", 16)
    watch.run(35).detect("t", 700).run(5)
    assert not watch.launches
    assert "GUID_OPTIONS" in watch.status["aircraft"][0]["reason"]


def test_pads_closer_than_the_separation_are_refused(post):
    watch = post(2, pads=[(700, -15), (708, -15)]).run(15).detect("t", 700).run(10)
    assert not watch.launches
    assert "pads must be 12 m apart" in watch.status["aircraft"][0]["reason"]


def test_an_aircraft_on_its_way_home_turns_back_for_a_new_alarm(post):
    watch = post(1, watch={"land_after_s": 1}).standing().detect("t", 400)
    watch.until(lambda: watch.all_seen).remove("t").until(lambda: watch.states["a"] == "returning")
    watch.run(5).detect("u", 450).until(lambda: watch.all_seen, 30)
    assert watch.launches == ["a"]


def test_a_signal_brings_all_home_and_ends_the_watch(post):
    watch = post(2).standing().detect("t", 500).detect("u", 900)
    watch.until(lambda: watch.all_seen).controller.feed(events.Interrupt("SIGTERM"))
    watch.until(lambda: watch.controller.mission.ending)
    assert watch.controller.mission.ending.outcome == "landed"
    assert all(map(watch.is_home, "ab"))


def test_an_idle_watch_hardly_grows_its_log_even_under_rejected_messages(post):
    watch = post(1).standing().run(60)
    files = (watch.log, watch.log.with_suffix(".tlog"))
    before = sum(each.stat().st_size for each in files)
    for _ in range(1200):
        watch.controller.submit("detections", b"nonsense")
        watch.step()
    assert sum(each.stat().st_size for each in files) - before < 5000
    assert watch.status["rejected"] == {"malformed": 1200}
