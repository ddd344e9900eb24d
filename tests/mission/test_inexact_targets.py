"""What a flight does with fixes that are inexact, move, or stop coming."""

import random

import pytest

from dronecover import actions
from tests.mission.harness import Flight, covering

FREE = {"policy": "greedy", "cover_launch": False}
DETAIL = {"width_px": 1920, "min_px_per_m": 25}


def view_m(flight):
    """From where to where it truly sees, with the square picture of 45°."""
    along_m, _, height_m = flight.toy.spot
    return along_m - height_m, along_m + height_m


def test_an_exact_target_that_stays_is_planned_alike_however_often_it_is_repeated():
    once, often = covering(flight=FREE).detect(260, "a").run(30), covering(flight=FREE)
    for _ in range(30):
        often.detect(260, "a").run(1)
    assert often.sent(actions.Decision) == once.sent(actions.Decision)
    assert view_m(often)[1] == pytest.approx(261, abs=0.01)


@pytest.mark.parametrize("error_m", [1, 3, 10])
def test_a_stated_error_is_kept_in_view_twice_over(error_m):
    flight = covering(flight=FREE).detect(260, "a", error_m=error_m).run(30)
    assert view_m(flight)[1] > 260 + 2 * error_m


def test_an_error_too_large_for_the_picture_leaves_nobody_out():
    flight = covering(flight=FREE, camera=DETAIL)
    flight.detect(230, "a", error_m=500).detect(295, "b", error_m=500).run(40)
    first_m, last_m = view_m(flight)
    assert first_m < 228 and last_m > 297
    assert flight.toy.spot[2] < 1920 / 25 / 2
    assert flight.status["uncovered"] == []


def test_the_spare_goes_with_the_target_that_needed_it():
    flight = covering(flight=FREE).detect(220, "a", error_m=10).run(20)
    flight.detect(0, "a", gone=True).detect(330, "b").run(40)
    assert view_m(flight)[1] == pytest.approx(331, abs=0.01)


def test_one_correction_of_an_exact_target_is_no_motion():
    flight = covering(flight=FREE).detect(250, "a").run(2).detect(260, "a").run(40)
    assert view_m(flight)[1] == pytest.approx(261, abs=0.01)


def test_a_target_that_falls_silent_is_not_followed_along_its_last_course():
    flight = covering(flight=FREE, camera=DETAIL)
    for second in range(20):
        flight.detect(200 + 4 * second, "a", label="runner").run(1)
    (moving,) = flight.status["targets"]
    assert (moving["label"], moving["speed_mps"]) == ("runner", pytest.approx(4, abs=0.2))
    assert moving["along_m"] == pytest.approx(282, abs=1)
    (silent,) = flight.run(60).status["targets"]
    assert (silent["along_m"], silent["speed_mps"], silent["in_view"]) == (276, 0, True)
    assert silent["px_per_m"] == pytest.approx(960 / flight.toy.spot[2], abs=0.1)


@pytest.mark.parametrize(("options", "lead_s"), [(0, 2.3), (64, 6)])
def test_an_aircraft_that_slows_for_each_waypoint_aims_farther_ahead(options, lead_s):
    flight = Flight(flight=FREE)
    flight.toy.parameters["GUID_OPTIONS"] = options
    flight.until("covering")
    for second in range(20):
        flight.detect(200 + 2 * second, "a", age_s=0).run(1)
    flight.detect(240, "a", age_s=0)
    (entry,) = flight.mission.targets
    assert entry.target.along_m == pytest.approx(240 + 2 * lead_s, abs=0.1)


def test_a_restart_keeps_an_inexact_target_with_its_spare_and_label():
    flight, rng = covering(flight=FREE), random.Random(0)
    for _ in range(20):
        flight.detect(rng.gauss(260, 2), "a", error_m=3, label="person").run(1)
    flight.crash(3).run(20)
    assert view_m(flight)[1] > 265
    assert flight.status["targets"][0]["label"] == "person"


def test_a_picture_that_is_too_coarse_is_not_in_view():
    flight = covering(flight=FREE, camera=DETAIL).detect(200, "a").run(5).pilot("LOITER")
    assert flight.status["out_of_view"] == []
    flight.toy.spot = (200, 0, 60)
    (target,) = flight.run(0.25).status["targets"]
    assert (flight.status["out_of_view"], target["px_per_m"]) == (["a"], pytest.approx(16, abs=0.5))
    assert flight.status["px_per_m"] == target["px_per_m"]


@pytest.mark.parametrize(("speed_mps", "is_named"), [(6, False), (16, True)])
def test_only_a_target_that_is_faster_than_the_aircraft_is_named(speed_mps, is_named):
    flight = covering(flight=FREE)
    for second in range(20):
        flight.detect(50 + speed_mps * second, "car").run(1)
    told = [each for each in flight.sent(actions.Notice) if each.code == "outrun"]
    assert (flight.status["outrunning"], len(told)) == (["car"] * is_named, int(is_named))
    assert flight.detect(0, "car", gone=True).status["outrunning"] == []
