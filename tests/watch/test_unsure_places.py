"""What a watch does with fixes that have no id, or are off."""

import json
import random

import pytest

CAMERA = {"width_px": 1920, "min_px_per_m": 25}
FLIGHT = {"climb_weight": 1}


def publish(watch, along_m, **more):
    watch.controller.submit("detections", json.dumps({"along_m": along_m} | more).encode())


def places_m(watch):
    return sorted(target["along_m"] for target in watch.status["targets"])


def test_fixes_without_ids_are_joined_also_across_a_restart(post):
    watch, rng = post(1, detections={"error_m": 3}).standing(), random.Random(0)
    for second in range(60):
        if second == 30:
            watch.kill().run(2).start()
        publish(watch, rng.gauss(680 - second, 2), cross_m=rng.gauss(0, 2))
        publish(watch, rng.gauss(720, 2), cross_m=rng.gauss(0, 2))
        watch.run(1)
    assert places_m(watch) == pytest.approx([620, 720], abs=4)
    publish(watch, 622, gone=True)
    assert places_m(watch) == pytest.approx([720], abs=4)


def test_exact_fixes_without_ids_that_never_expire_stay_apart(post):
    watch = post(1).standing()
    for along_m in (700, 700.5, 700):
        publish(watch, along_m)
    assert places_m(watch) == [700, 700.5]


def test_fixes_with_other_labels_or_with_ids_stay_apart(post):
    watch = post(1, detections={"error_m": 3}).standing()
    publish(watch, 700, id="known")
    for along_m, label in ((701, "person"), (702, "dog"), (703, "person")):
        publish(watch, along_m, label=label)
    assert places_m(watch) == pytest.approx([700, 702, 703])


def test_a_newcomer_where_another_began_is_a_target_of_its_own(post):
    watch = post(1, detections={"time_to_live_s": 60}).standing()
    for second in range(30):
        publish(watch, 700 + 2 * second)
        watch.run(1)
    publish(watch, 700)
    assert places_m(watch) == pytest.approx([700, 761], abs=2)


@pytest.mark.parametrize(("error_m", "launches"), [(0, 1), (6, 2)])
def test_people_who_only_just_fit_one_picture_get_another_if_their_places_are_unsure(
    post, error_m, launches
):
    watch = post(camera=CAMERA, flight=FLIGHT).standing()
    watch.detect("a", 760, error_m=error_m).detect("b", 828, error_m=error_m).run(120)
    assert (len(watch.launches), len(watch.armed), watch.all_seen) == (launches, launches, True)
    assert max(watch.place(name)[2] for name in watch.armed) < 38.4


def test_with_no_other_aircraft_both_stay_in_view_as_well_as_they_can(post):
    watch = post(1, camera=CAMERA, flight=FLIGHT).standing()
    watch.detect("a", 760, error_m=6).detect("b", 828, error_m=6).run(60)
    assert (watch.all_seen, watch.status["uncovered"]) == (True, [])
