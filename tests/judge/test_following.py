"""On the settings that `init` writes, people are truly kept in a usable picture."""

import pytest

from tests.judge import chases, coverage
from tests.judge.motion import Reporting

long = pytest.mark.long
SEED = 0


def assert_followed(figures, least_share):
    print(f"FIGURES {figures}")
    assert not figures.findings
    assert figures.truth.first_view_s <= 60
    assert figures.truth.share >= least_share
    assert figures.reported_share == pytest.approx(figures.truth.share, abs=0.03)


@long
@pytest.mark.usefixtures("shared_data")
@pytest.mark.parametrize("is_area", [False, True], ids=["barrier", "area"])
@pytest.mark.parametrize("case", ["hiker", "runner", "cyclist", "hiker-px4", "runner-px4"])
def test_a_recorded_track_is_in_view_for_little_more_than_its_own_path(tmp_path, case, is_area):
    name, _, px4 = case.partition("-")
    figures = chases.track(SEED, tmp_path, name, is_area, is_px4=bool(px4))
    assert_followed(figures, 0.99)
    assert figures.truth.flown_ratio <= 1.1


@pytest.mark.parametrize("is_watch", [True, pytest.param(False, marks=long)], ids=["watch", "fly"])
def test_a_walker_along_a_straight_fence(tmp_path, is_watch):
    figures = chases.walker(SEED, tmp_path, duration_s=90, is_watch=is_watch)
    assert_followed(figures, 0.99)
    assert not figures.field.status["outrunning"]


@long
@pytest.mark.parametrize("site", ["straight", "bent"])
@pytest.mark.parametrize(
    ("reporting", "least_share"),
    [
        pytest.param(Reporting(interval_s=5), 0.95, id="one fix in 5 s"),
        pytest.param(Reporting(0.2, late_s=0, noise_m=0), 0.99, id="exact at 5 Hz"),
        pytest.param(Reporting(has_id=False), 0.99, id="no ids"),
        pytest.param(Reporting(late_s=3, has_time=True), 0.99, id="3 s late, and says so"),
        pytest.param(Reporting(noise_m=4, has_error=True), 0.95, id="4 m off, and says so"),
    ],
)
def test_a_walker_with_another_detector(tmp_path, site, reporting, least_share):
    figures = chases.walker(SEED, tmp_path, site, reporting)
    assert_followed(figures, least_share)
    assert figures.field.status["target_count"] == 1


@long
@pytest.mark.parametrize("site", ["straight", "bent"])
def test_someone_who_walks_runs_stops_and_turns(tmp_path, site):
    assert_followed(chases.wanderer(SEED, tmp_path, site), 0.95)


@long
@pytest.mark.parametrize("site", chases.SITES)
def test_a_walker_stays_in_view_through_a_relief(tmp_path, site):
    figures = chases.relief(SEED, tmp_path, site)
    assert_followed(figures, 0.95)
    field = figures.field
    states = sorted(field.state_of(each) in ("transit", "covering") for each in field.fleet)
    assert (figures.launches, states) == (2, [False, True])


@long
@pytest.mark.parametrize("site", ["straight", "bent"])
def test_two_people_who_stand_cost_one_aircraft_and_hardly_any_flight(tmp_path, site):
    figures = chases.pair(SEED, tmp_path, site)
    assert_followed(figures, 0.99)
    assert figures.launches == 1
    assert figures.truth.flown_m <= 15


@pytest.mark.parametrize("site", ["straight", pytest.param("bent", marks=long)])
def test_a_target_300_m_away_is_in_a_usable_picture_within_45_s(tmp_path, site):
    figures = chases.far_target(SEED, tmp_path, site)
    assert_followed(figures, 0.99)
    assert figures.truth.first_view_s <= 45


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=long) for seed in (1, 2, 3))])
def test_one_fix_that_is_3_m_off_is_enough(tmp_path, seed):
    assert_followed(chases.one_fix(seed, tmp_path), 0.99)


@long
def test_people_too_far_apart_for_one_usable_picture_get_an_aircraft_each(tmp_path):
    figures = chases.spread(SEED, tmp_path)
    assert_followed(figures, 0.99)
    assert figures.launches == 2


def test_with_no_aircraft_to_spare_the_one_left_out_is_named(tmp_path):
    figures = chases.spread(SEED, tmp_path, count=1)
    missed = coverage.unseen(figures.field)
    assert not figures.findings
    assert len(missed) == 1
    assert set(figures.field.status["uncovered"]) == missed


def test_a_car_that_outruns_the_aircraft_is_named(tmp_path):
    figures = chases.car(SEED, tmp_path)
    print(f"FIGURES {figures}")
    assert not figures.findings
    assert coverage.unseen(figures.field) == {"car"}
    assert figures.field.status["outrunning"] == ["car"]
    assert "outrun" in figures.field.notice_codes
