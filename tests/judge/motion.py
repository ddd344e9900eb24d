"""Where a target truly is at each moment, and what a detector makes of it."""

import csv
import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

WALKING_MPS, RUNNING_MPS = 1.4, 3.5


class Course:
    """Spots in metres east and north at times from 0, joined by straight lines. It then stays."""

    def __init__(self, times_s, spots):
        self.times_s, self.spots = np.array(times_s, float), np.array(spots, float)
        legs_m = np.hypot(*np.diff(self.spots, axis=0).T)
        self._gone_m = np.concatenate([[0], np.cumsum(legs_m)])

    @property
    def duration_s(self):
        return float(self.times_s[-1])

    def spot_at(self, time_s):
        return tuple(float(np.interp(time_s, self.times_s, axis)) for axis in self.spots.T)

    def length_m(self, first_s, last_s):
        first_m, last_m = np.interp([first_s, last_s], self.times_s, self._gone_m)
        return float(last_m - first_m)


def standing(spot):
    return Course([0], [spot])


def steady(spots, speed_mps, after_s=0):
    """It waits at the first spot for `after_s`, and then passes through the rest."""
    legs_s = [math.dist(*leg) / speed_mps for leg in pairwise(spots)]
    return Course([0, *accumulate(legs_s, initial=after_s)], [spots[0], *spots])


def recorded(path):
    """From a CSV file with `time_s`, `east_m` and `north_m`."""
    with path.open() as file:
        rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]
    spots = [(row["east_m"], row["north_m"]) for row in rows]
    return Course([row["time_s"] for row in rows], spots)


def wandering(rng, line, along_m, duration_s, speeds_mps=(0, WALKING_MPS, RUNNING_MPS)):
    """To and fro on a shapely line. Every few seconds it takes another speed, and may turn back."""
    along, direction = [along_m], rng.choice([-1, 1])
    while len(along) <= duration_s:
        speed_mps = rng.choice(speeds_mps)
        direction *= rng.choice([1, 1, -1])
        for _ in range(rng.randint(5, 15)):
            if not 0 <= along[-1] + direction * speed_mps <= line.length:
                direction = -direction
            along.append(along[-1] + direction * speed_mps)
    spots = [line.interpolate(each_m).coords[0] for each_m in along[: int(duration_s) + 1]]
    return Course(range(len(spots)), spots)


class Reporting(NamedTuple):
    """How a detector reports a target. `noise_m` is the deviation on each axis."""

    interval_s: float = 1.0
    late_s: float = 0.5
    noise_m: float = 2.0
    has_id: bool = True
    has_time: bool = False
    has_error: bool = False

    def payload(self, rng, name, course, course_s, epoch_s, to_global):
        """The message that arrives `course_s` into the course, when the clock shows `epoch_s`."""
        true_spot = course.spot_at(course_s - self.late_s)
        lat, lon = to_global([metres + rng.gauss(0, self.noise_m) for metres in true_spot])
        payload = {"lat": lat, "lon": lon}
        if self.has_id:
            payload["id"] = name
        if self.has_time:
            payload["time"] = epoch_s - self.late_s
        if self.has_error:
            # A circle of 1.5 deviations holds two fixes in three.
            payload["error_m"] = 1.5 * self.noise_m
        return payload
