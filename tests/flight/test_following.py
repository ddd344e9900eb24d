"""People who move or stand, seen by a late and noisy detector, on the settings of `init`."""

import pytest

from tests.flight.pilot import HOME
from tests.flight.pursuit import (
    Pursuit,
    as_init_writes,
    assert_track_is_followed,
    recorded_scene,
    with_pad_at_home,
)
from tests.flight.rig import ENDURANCE, open_rig
from tests.flight.sentries import SPEEDUP
from tests.flight.truth import least_separation_m
from tests.judge import chases, motion

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]

SITES = {name: with_pad_at_home(site, (40, -15)) for name, site in chases.SITES.items()}
FENCE = SITES["straight"]


def open_on(folder, kind, site, params=ENDURANCE, count=1):
    keys, beside = as_init_writes(folder, site), site.to_global((15, -15))
    homes = [HOME, (*beside, site.ground_amsl_m(*beside))][:count]
    params = params | ({"RTL_ALT_TYPE": 1} if site.hills else {})
    terrain = site.ground_amsl_m if site.hills else None
    return open_rig(folder, kind, params, SPEEDUP[kind], site=keys, homes=homes, terrain=terrain)


@pytest.mark.usefixtures("shared_data")
@pytest.mark.parametrize("name", ["hiker", "runner", "cyclist"])
async def test_a_recorded_track_is_in_view(tmp_path, kind, name):
    course, site = recorded_scene(name)
    async with open_on(tmp_path, kind, site) as rig:
        await assert_track_is_followed(rig, site, course, f"{kind} {name}")


@pytest.mark.usefixtures("shared_data")
async def test_a_sluggish_aircraft_in_wind_keeps_the_runner_in_view(tmp_path, kind):
    course, site = recorded_scene("runner")
    async with open_on(tmp_path, kind, site, ENDURANCE | {"WPNAV_ACCEL": 100}) as rig:
        await rig.pilot.set(SIM_WIND_T=1, SIM_WIND_DIR=90, SIM_WIND_SPD=5)
        await assert_track_is_followed(rig, site, course, f"{kind} runner, 1 m/s², wind")


async def test_two_people_who_stand_cost_one_aircraft_and_hardly_any_flight(tmp_path, kind):
    courses = {"one": motion.standing((70, 0)), "other": motion.standing((105, 0))}
    async with open_on(tmp_path, kind, FENCE, count=2) as rig:
        pursuit = Pursuit(rig, FENCE, courses, motion.Reporting(noise_m=3))
        await pursuit.stand()
        await pursuit.report_until(60, pursuit.has_stopped_with_all_in_view)
        arrived_s = pursuit.course_s
        await pursuit.report_until(arrived_s + 180)
        truth, reported = await pursuit.end(f"{kind} two who stand", arrived_s)
    assert pursuit.launches == 1
    assert truth.first_view_s < arrived_s + 1
    assert truth.share >= 0.99
    assert truth.flown_m <= 15
    assert reported == pytest.approx(truth.share, abs=0.03)


@pytest.mark.sitl
@pytest.mark.parametrize(
    ("title", "reporting"),
    [
        ("one fix in 5 s", motion.Reporting(interval_s=5)),
        ("no ids", motion.Reporting(has_id=False)),
    ],
    ids=["sparse", "no ids"],
)
async def test_a_walker_with_another_detector(tmp_path, title, reporting):
    site = SITES["bent"]
    course = chases.walk_along(site, 60, 240)
    async with open_on(tmp_path, "sitl", site) as rig:
        pursuit = Pursuit(rig, site, {"walker": course}, reporting)
        await pursuit.stand()
        await pursuit.report_until(course.duration_s)
        truth, reported = await pursuit.end(f"sitl walker, {title}")
    assert truth.first_view_s <= 60
    assert truth.share >= 0.95
    assert reported == pytest.approx(truth.share, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("sim", "straight"), *(pytest.param("sitl", name, marks=pytest.mark.sitl) for name in SITES)],
)
async def test_a_walker_stays_in_view_through_a_relief(tmp_path, kind, shape):
    site = SITES[shape]
    course = chases.walk_along(site, 60, 360)
    async with open_on(tmp_path, kind, site, count=2) as rig:
        # The nearer aircraft goes first, and has five and a half minutes.
        await rig.pilot.set(BATT_CAPACITY=2600)
        pursuit = Pursuit(rig, site, {"walker": course})
        await pursuit.stand()
        await pursuit.report_until(course.duration_s)
        armed = [pilot.armed for pilot in rig.pilots]
        truth, reported = await pursuit.end(f"{kind} walker through a relief, {shape}")
    assert (pursuit.launches, armed) == (2, [False, True])
    assert least_separation_m(rig.pilots) >= 10
    assert truth.first_view_s <= 60
    assert truth.share >= 0.95
    assert reported == pytest.approx(truth.share, abs=0.03)
