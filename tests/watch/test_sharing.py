"""Several aircraft: who covers what, relief, and keeping apart."""

import math
import random

import pytest

pytestmark = pytest.mark.long


def test_targets_too_far_apart_get_an_aircraft_each_and_the_spare_one_goes_home(post):
    watch = post().standing().detect("w", 400).detect("e", 1000)
    watch.until(lambda: watch.all_seen, 60).run(5)
    assert len(watch.launches) == 2
    (spare,) = watch.seen_by("e")
    watch.remove("e").until(lambda: watch.is_home(spare))
    assert watch.unseen_s["w"] == 0


def test_with_too_few_aircraft_priority_decides(post):
    watch = post(2).standing().detect("a", 100).detect("b", 700).detect("c", 720)
    watch.until(lambda: watch.all_seen).detect("vip", 1300, priority=5)
    watch.until(lambda: watch.seen_by("vip")).run(30)
    assert [name for name in watch.targets if watch.seen_by(name)] == ["b", "c", "vip"]
    assert watch.status["uncovered"] == ["a"]


def test_targets_are_divided_anew_when_only_that_covers_all(post):
    watch = post(2, flight={"margin_m": 3}).standing().detect("b", 600).detect("c", 800)
    watch.until(lambda: watch.all_seen).detect("d", 1000).until(lambda: watch.all_seen)
    watch.detect("a", 400).until(lambda: watch.all_seen)
    assert set(watch.run(20).unseen_s.values()) == {0}


def test_groups_that_come_together_are_joined_without_losing_sight(post):
    watch = post(2, flight={"margin_m": 4}).standing().detect("w", 500).detect("e", 860)
    watch.until(lambda: watch.all_seen).run(10)
    for step in range(200):
        watch.detect("e", 860 - step * 1.2).run(1)
    watch.until(lambda: len(watch.armed) == 1)
    assert watch.unseen_s["w"] == 0
    assert watch.all_seen


def test_walkers_who_part_get_a_second_aircraft_in_time(post):
    watch = post(2, flight={"margin_m": 8, "dead_band_m": 1}).standing()
    watch.detect("w", 690).detect("e", 710).until(lambda: watch.all_seen).run(5)
    for step in range(160):
        watch.detect("w", 690 - step).detect("e", 710 + step).run(1)
    assert watch.unseen_s == {"w": 0, "e": 0}


def test_noise_at_the_limit_of_one_view_does_not_make_it_thrash(post):
    watch, rng = post(watch={"relaunch": True}).standing(), random.Random(1)
    for _ in range(300):
        watch.detect("w", 580 + rng.gauss(0, 2)).detect("e", 816 + rng.gauss(0, 2)).run(1)
    assert len(watch.launches) == 2


@pytest.mark.parametrize("alongs_m", [(400,), (705,), (582, 818)], ids=["far", "near", "widest"])
def test_three_reliefs_in_a_row_leave_no_gap(post, alongs_m):
    watch = post(params={"BATT_CAPACITY": 4500}).standing()
    for along_m in alongs_m:
        watch.detect(f"t{along_m}", along_m)
    while len(watch.launches) < 4 or len(watch.armed) > 1:
        assert watch.run(1).now_s < 2000
        for name, state in watch.states.items():
            if state == "grounded":
                assert watch.is_home(name)
                watch.copters[name].swap_battery()
                watch.order("ready", name)
    assert set(watch.unseen_s.values()) == {0}


def test_a_relief_stays_beside_the_place_of_the_aircraft_that_has_left(post):
    watch = post(2, params={"BATT_CAPACITY": 4500}).standing().detect("t", 400)
    watch.until(lambda: watch.all_seen).copters["b"].set_param("BATT_CAPACITY", 100_000)
    watch.until(lambda: watch.states["a"] == "returning", 600).run(8)
    place = watch.place("b")
    assert math.dist(watch.run(30).place("b"), place) < 0.5
    assert watch.unseen_s == {"t": 0}


def test_a_return_for_the_battery_does_not_wait_for_a_relief(post):
    watch = post(2, params={"BATT_CAPACITY": 2500}).standing().detect("t", 500)
    watch.order("hold", "b")
    watch.until(lambda: watch.all_seen).until(lambda: watch.is_home("a"), 400)
    assert watch.status["aircraft"][0]["battery"]["percent"] >= 20


def test_an_aircraft_that_a_pilot_takes_is_replaced_and_avoided(post):
    watch = post()
    watch.standing().detect("t", 500).until(lambda: watch.all_seen).run(15)
    pilot = watch.copters["a"]
    pilot.pilot_mode("LOITER")
    watch.until(lambda: "b" in watch.seen_by("t")).run(15)
    east_m, north_m = (b - a for a, b in zip(watch.place("a"), watch.place("b")[:2], strict=False))
    scale = 3 / (east_m**2 + north_m**2) ** 0.5
    pilot.pilot_sticks(north_m * scale, east_m * scale)
    assert watch.run(20).states["a"] == "overridden"


@pytest.mark.parametrize("failsafe", [0, 1])
def test_an_aircraft_without_a_link_is_replaced_and_avoided(post, failsafe):
    watch = post(params={"FS_GCS_ENABLE": failsafe}).standing().detect("t", 400)
    watch.until(lambda: watch.all_seen).run(15).copters["a"].link_up = False
    watch.until(lambda: set(watch.seen_by("t")) - {"a"})
    watch.run(60).copters["a"].link_up = True
    watch.run(10).remove("t").until(lambda: not watch.armed)


def test_after_a_crash_every_aircraft_is_found_again(post):
    watch = post().standing().detect("w", 400).detect("e", 1000).run(25)
    watch.kill().run(2).start().until(lambda: watch.all_seen).detect("w2", 450).run(40)
    assert (len(watch.launches), watch.all_seen) == (2, True)


def test_aircraft_whose_ways_home_cross_all_get_there(post):
    watch = post(4).standing()
    for name, along_m in zip("abcd", (1300, 1000, 400, 100), strict=True):
        for other in "abcd":
            watch.order("hold" if other > name else "resume", other)
        watch.detect(name, along_m).run(2)
    watch.until(lambda: watch.all_seen).order("return")
    watch.until(lambda: all(map(watch.is_home, "abcd")))


def test_an_aircraft_inside_a_block_of_pads_gets_out_and_back(post):
    pads = [
        (700 + east, -45 + north) for east, north in ((0, 0), (13, 0), (-13, 0), (0, 13), (0, -13))
    ]
    watch = post(5, pads=pads, watch={"land_after_s": 0}).standing()
    watch.order("hold")
    watch.order("resume", "a")
    watch.detect("t", 600).until(lambda: watch.all_seen).remove("t")
    watch.until(lambda: watch.is_home("a"))
