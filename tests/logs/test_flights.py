import numpy as np
import pytest

from dronecover.logs.flights import split_flights
from dronecover.logs.model import Samples, Track
from tests.logs.writers import ARMED_S, DISARMED_S, FLOWN_M, LAT, LON, flight

ARMED = [(0.0, False), (ARMED_S, True), (DISARMED_S, False)]


def track(rows=None):
    time_s, lat_deg, height_m, _ = np.array(list(rows or flight())).T
    return Track(time_s, lat_deg, np.full(len(time_s), LON), height_m)


def split(path, armed=ARMED, **more):
    notes = []
    return split_flights(Samples(path, armed, **more), notes), notes


def test_times_count_from_arming():
    (found,), notes = split(track(), clock=(np.array([0.0]), np.array([1e9])))
    assert found.flown_m == pytest.approx(FLOWN_M, abs=0.01)
    assert (found.start_s, found.duration_s, found.max_height_m) == (30, 60, 20)
    assert found.track.time_s[[0, -1]].tolist() == [0, 60]
    assert (found.time_of(1e9 + 45), notes) == (15, [])


@pytest.mark.parametrize(
    "wrong", [(0, 0), (1e-5, 2e-5), (np.nan, LON), (214.7, LON), (LAT + 1, LON)]
)
@pytest.mark.parametrize("rows", [slice(100, 103), slice(200, 201), slice(220, 230)])
def test_wrong_positions_add_no_distance(wrong, rows):
    path = track()
    path.lat_deg[rows], path.lon_deg[rows] = wrong
    (found,), (note,) = split(path)
    assert found.flown_m == pytest.approx(FLOWN_M, abs=0.01)
    assert note.startswith(f"Skipped {rows.stop - rows.start} position")


def test_a_height_spike_is_not_the_top():
    path = track()
    path.height_m[200] = 900
    assert split(path)[0][0].max_height_m == 20


def test_a_jump_that_stays_is_not_flown():
    path = track()
    path.lat_deg[path.time_s > 87 - 20] += 0.005
    (found,), (note,) = split(path)
    assert found.flown_m == pytest.approx(FLOWN_M, abs=0.3)
    assert "1 jump" in note


def test_crossing_the_date_line():
    path = track()
    path.lon_deg[:] = (179.9995 + path.lat_deg - LAT + 180) % 360 - 180
    path.lat_deg[:] = 0.5
    (found,), notes = split(path)
    assert (round(found.flown_m), notes) == (FLOWN_M, [])


def test_arming_without_a_takeoff_is_no_flight():
    path = track(flight(scale=0))
    path.height_m[:] = np.random.default_rng(1).normal(0, 0.3, len(path.time_s))
    assert split(path) == ([], ["Skipped 1 arming without a takeoff."])


def test_a_low_hop_counts_if_the_autopilot_confirms_it():
    hop = track(flight(scale=0.05))
    assert split(hop)[0] == []
    assert len(split(hop, airborne_s=np.array([40.0]))[0]) == 1


@pytest.mark.parametrize("armed", [[], [(-np.inf, True)]], ids=["untold", "told"])
def test_a_log_that_is_all_in_mid_air(armed):
    (found,), notes = split(track(row for row in flight(until_s=60) if row[0] >= 50), armed)
    assert (round(found.flown_m), found.max_height_m) == (49, 20)
    assert "The positions of 1 flight begin in mid-air." in notes


@pytest.mark.parametrize("above_home", [True, False])
@pytest.mark.parametrize("level_m", [-30, 584])
def test_heights_are_above_the_launch_wherever_home_is(above_home, level_m):
    path = track()
    path.height_m[:] += level_m
    assert split(path, heights_above_home=above_home)[0][0].max_height_m == pytest.approx(20)


def test_a_drifting_barometer_on_a_bench_is_no_flight():
    path = track(flight(until_s=600, scale=0))
    path.height_m[:] = path.time_s / 100
    assert split(path, armed=[]) == ([], [])


def standing(time_s, height_m):
    return Track(time_s, np.full(len(time_s), LAT), np.full(len(time_s), LON), height_m)


@pytest.mark.parametrize("change_m", [-10, 3])
def test_an_armed_vehicle_whose_height_only_drifts_has_not_flown(change_m):
    time_s, armed = np.arange(0, 300, 0.2), [(0.0, True), (300.0, False)]
    slowly, quickly = (np.interp(time_s, [60, end_s], [0, change_m]) for end_s in (180, 75))
    assert split(standing(time_s, slowly), armed) == ([], ["Skipped 1 arming without a takeoff."])
    (found,), _ = split(standing(time_s, quickly), armed)
    assert found.flown_m == pytest.approx(abs(change_m), abs=0.01)

    glide = standing(time_s, slowly)
    glide.lat_deg[:] += time_s * 1e-5
    assert len(split(glide, armed)[0]) == 1


def test_a_confirmed_hover_counts_even_if_it_reads_as_low_as_the_ground():
    time_s = np.arange(0, 100, 0.2)
    height_m = np.interp(time_s, [33, 36, 40, 84, 87], [0.3, -0.7, 0.45, 0.45, -0.7])
    assert split(standing(time_s, height_m))[0] == []
    assert len(split(standing(time_s, height_m), airborne_s=np.array([35.0]))[0]) == 1
    assert split(standing(time_s, height_m / 10), airborne_s=np.array([35.0]))[0] == []
