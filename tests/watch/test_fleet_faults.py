"""Faults between the fleet's parts, judged by where the copters truly were."""

import json
import math
import random

import pytest

from dronecover import events
from dronecover.aircraft.aircraft import Aircraft
from dronecover.mission.planners.line import LinePlanner
from tests.watch.post import Post

FAR_BARRIER = {
    "start": {"lat": -35.363261, "lon": 149.15},
    "end": {"lat": -35.363261, "lon": 149.19},
}
MAH_PER_MINUTE = 28_000 / 60


def told(watch):
    return " ".join(each["text"] for each in watch.status["messages"])


def logged(watch, kind):
    records = map(json.loads, filter(str.strip, watch.log.read_text().splitlines()))
    return [record for record in records if record.get("type") == kind]


def lose_broker(watch, duration_s):
    watch.controller.feed(events.Broker(False))
    watch.run(duration_s).controller.feed(events.Broker(True))


def lose_broker_across_restarts(watch, duration_s):
    watch.controller.feed(events.Broker(False))
    for _ in range(3):
        watch.run(duration_s / 3).kill().start(is_broker_up=False)
    watch.controller.feed(events.Broker(True))


def stop_the_process(watch, duration_s):
    controller, watch.controller = watch.controller, None
    watch.run(duration_s).controller = controller


def sleep(watch, duration_s):
    watch.asleep_s += duration_s


@pytest.mark.parametrize(
    "absence", [lose_broker, lose_broker_across_restarts, stop_the_process, sleep]
)
@pytest.mark.parametrize(("duration_s", "launches"), [(30, ["a"]), (90, [])])
def test_a_target_from_before_a_long_absence_launches_nothing(post, absence, duration_s, launches):
    watch = post(1).standing()
    watch.order("hold")
    absence(watch.detect("t", 705).run(1), duration_s)
    watch.run(5).order("resume")
    assert watch.run(10).launches == launches


@pytest.mark.long
def test_no_spare_aircraft_arms_when_the_broker_is_back_after_a_quarter_of_an_hour(post):
    watch = post(2).standing().detect("t", 705)
    lose_broker(watch.until(lambda: watch.all_seen), 900)
    assert watch.run(20).launches == ["a"]
    assert watch.detect("u", 705).until(lambda: watch.seen_by("u")).launches == ["a", "b"]


@pytest.mark.long
def test_a_far_target_is_reached_directly_and_then_kept_in_view_through_two_reliefs(post):
    watch = post(3, params={"BATT_CAPACITY": 20 * MAH_PER_MINUTE}, barrier=FAR_BARRIER).standing()
    alarm_s = watch.detect("t", 3200).now_s
    assert watch.until(lambda: watch.all_seen, 800).now_s - alarm_s < 275
    assert watch.seen_by("t") == watch.launches[:1]
    watch.until(lambda: watch.seen_by("t") == watch.launches[2:], 400)
    assert (len(watch.launches), watch.unseen_s) == (3, {"t": 0})


def test_the_status_says_that_a_lost_aircraft_bars_a_pad_until_it_is_declared_down(post):
    pads = [(200, -11), (220, -11)]
    watch = post(2, pads=pads, params={"FS_GCS_ENABLE": 5}).standing().detect("t", 190)
    watch.until(lambda: watch.all_seen).run(5).detect("t", 300)
    watch.until(lambda: watch.place("a")[0] > 205).copters["a"].link_up = False
    watch.until(lambda: not watch.armed).kill().start().run(20)
    assert watch.launches == ["a"]
    assert "down --aircraft a" in watch.status["aircraft"][1]["why_no_launch"]
    assert not watch.order("down").obeyed
    assert not watch.order("down", "b").obeyed
    watch.order("hold", "b")
    assert watch.order("down", "a").obeyed
    watch.run(1).kill().start().run(5).detect("t", 300).order("resume", "b")
    assert watch.until(lambda: watch.all_seen).launches == ["a", "b"]
    watch.copters["a"].link_up = True
    assert watch.run(10).states["a"] == "grounded"


@pytest.mark.parametrize("count", [1, 2])
def test_at_the_limit_the_oldest_of_the_lowest_priority_make_room(post, count):
    watch = post(count, detections={"max_targets": 40}).standing().detect("kept", 700, priority=1)
    rng = random.Random(1)
    for _ in range(60):
        payload = {"along_m": rng.gauss(705, 1)}
        watch.controller.submit("detections", json.dumps(payload).encode())
        watch.step()
    assert "max_targets" in " ".join(each["text"] for each in logged(watch, "notice"))
    watch.detect("vip", 860, priority=9).until(lambda: watch.all_seen, 90)
    names = [each["id"] for each in watch.status["targets"]]
    assert (len(names), names[0], names[-1]) == (40, "kept", "vip")
    assert watch.kill().start().status["target_count"] == 40


def test_the_operator_is_told_as_soon_as_no_aircraft_could_launch(post):
    watch = post(2, watch={"land_after_s": 0}).standing()
    for name in "ab":
        assert "no aircraft can launch" not in told(watch)
        watch.detect("t", 690).until(lambda: watch.armed).run(1)
        assert ("no aircraft can launch" in told(watch)) == (name == "b")
        watch.until(lambda: watch.all_seen).remove("t").until(lambda: not watch.armed).run(2)
    status = watch.status
    assert not status["can_launch"]
    assert "b: it has landed; it stays down until `ready`" in status["reason"]
    assert [each["level"] for each in logged(watch, "notice") if each["code"] == "no-launch"] == [
        "info",
        "warning",
    ]
    watch.order("ready", "a")
    assert watch.run(10).status["can_launch"]
    assert "can launch again" in told(watch)


def two_aloft(folder):
    watch = Post(folder, 3).standing().detect("w", 560).detect("e", 880)
    return watch.until(lambda: watch.all_seen).run(5)


@pytest.fixture
def make_fail(monkeypatch, failures):
    def inject(kind, method, times, when=lambda self: True):
        original, left = getattr(kind, method), [times]

        def failing(self, *arguments, **options):
            if left[0] > 0 and when(self):
                left[0] -= 1
                raise ZeroDivisionError("injected")
            return original(self, *arguments, **options)

        monkeypatch.setattr(kind, method, failing)

    yield inject
    failures[:] = [cause for cause in failures if "injected" not in cause]


def is_a(aircraft):
    return aircraft.conditions.link.name == "a"


@pytest.mark.parametrize(
    ("method", "times"), [("advance", 1), ("advance", math.inf), ("take", math.inf), ("aim", 1)]
)
def test_an_exception_in_one_aircrafts_step_sends_only_that_one_home(
    tmp_path, make_fail, method, times
):
    watch = two_aloft(tmp_path)
    make_fail(Aircraft, method, times, is_a)
    watch.until(lambda: watch.is_home("a")).until(lambda: watch.all_seen).run(3)
    assert (watch.armed, watch.unseen_s["e"]) == (["b", "c"], 0)
    assert watch.least_apart_m >= 10
    error = next(each for each in logged(watch, "notice") if each["level"] == "error")
    assert "ZeroDivisionError: injected" in error["text"]
    assert "injected" in watch.status["aircraft"][0]["why_no_launch"]


def test_an_aircraft_that_keeps_failing_is_still_left_to_its_pilot(tmp_path, make_fail):
    watch = two_aloft(tmp_path)
    make_fail(Aircraft, "advance", math.inf, is_a)
    pilot = watch.copters["a"]
    watch.until(lambda: pilot.mode == "RTL", 10).run(2)
    for mode in ("LOITER", "GUIDED"):
        pilot.pilot_mode(mode)
        assert (watch.run(10).states["a"], pilot.mode) == ("overridden", mode)


def test_after_a_fault_of_the_allocator_every_aircraft_goes_home(tmp_path, make_fail, monkeypatch):
    watch = two_aloft(tmp_path)
    make_fail(LinePlanner, "extra_m", math.inf)
    watch.detect("new", 700).until(lambda: all(map(watch.is_home, "abc"))).run(20)
    assert len(watch.launches) == 2
    assert any("injected" in each["text"] for each in logged(watch, "notice"))
    monkeypatch.undo()
    watch.order("ready")
    watch.until(lambda: watch.all_seen)


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.long) for n in (2, 3, 4))])
def test_two_people_who_stand_near_the_limit_of_one_view_cost_one_aircraft(post, seed):
    watch, rng = post(2, flight={"ceiling_m": 60}).standing(), random.Random(seed)
    for _ in range(240):
        watch.detect("w", rng.gauss(600, 3), rng.gauss(0, 3))
        watch.detect("e", rng.gauss(695, 3), rng.gauss(0, 3)).run(1)
    assert watch.launches == ["a"]
