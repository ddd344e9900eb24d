"""Judges true tracks, with geometry and ground that owe nothing to the controller."""

import bisect
import math
import zipfile
from itertools import combinations, pairwise

import numpy as np
import pyproj

from tests.judge.view import most_depth_m

_EARTH = pyproj.Geod(ellps="WGS84")


def offset_m(sample, lat, lon):
    """East and north, from the aircraft to a place."""
    bearing_deg, _, distance_m = _EARTH.inv(sample.lon, sample.lat, lon, lat)
    bearing = math.radians(bearing_deg)
    return distance_m * math.sin(bearing), distance_m * math.cos(bearing)


def across_m(sample, lat, lon):
    return math.hypot(*offset_m(sample, lat, lon))


def apart_m(one, other):
    return math.hypot(across_m(one, other.lat, other.lon), one.amsl_m - other.amsl_m)


def path_m(samples):
    return sum(apart_m(*pair) for pair in pairwise(samples))


def sees(
    sample, lat, lon, ground_amsl_m, half_angle_deg=45, cross_half_angle_deg=None, usable_m=math.inf
):
    """A camera that looks straight down, with its wide side from wing to wing.

    From more than `usable_m` above a place, its picture is too coarse.
    """
    if sample.amsl_m - ground_amsl_m > usable_m:
        return False
    east_m, north_m = offset_m(sample, lat, lon)
    cos, sin = (
        math.cos(math.radians(sample.heading_deg)),
        math.sin(math.radians(sample.heading_deg)),
    )
    sides_m = east_m * cos - north_m * sin, east_m * sin + north_m * cos
    angles_deg = half_angle_deg, cross_half_angle_deg or half_angle_deg
    return all(
        abs(side_m) <= (sample.amsl_m - ground_amsl_m) * math.tan(math.radians(angle_deg))
        for side_m, angle_deg in zip(sides_m, angles_deg, strict=True)
    )


def optics(camera):
    """The last arguments of `sees`, from the keys of a `[camera]` table."""
    return camera["half_angle_deg"], camera.get("cross_half_angle_deg"), most_depth_m(camera)


def at_wall_time(samples, wall_s):
    """The last sample that had arrived by then, or the first."""
    return samples[max(0, bisect.bisect(samples, wall_s, key=lambda sample: sample.wall_s) - 1)]


def least_separation_m(pilots):
    """As seen from above."""
    return min(
        across_m(sample, near.lat, near.lon)
        for one, other in combinations(pilots, 2)
        for sample in one.truth
        for near in [at_wall_time(other.truth, sample.wall_s)]
    )


def srtm_terrain(path):
    """Metres above sea level at a latitude and longitude, from a zipped tile such as N42E001."""
    with zipfile.ZipFile(path) as archive:
        samples = np.frombuffer(archive.read(path.stem), ">i2")
    cells = math.isqrt(len(samples)) - 1
    heights_m = samples.reshape(cells + 1, cells + 1).tolist()
    top, left = int(path.name[1:3]) + 1, int(path.name[4:7])

    def terrain(lat, lon):
        (row, down), (column, right) = (
            divmod((top - lat) * cells, 1),
            divmod((lon - left) * cells, 1),
        )
        upper, lower = (heights_m[int(row) + n][int(column) : int(column) + 2] for n in (0, 1))
        upper_m, lower_m = (west + right * (east - west) for west, east in (upper, lower))
        return upper_m + down * (lower_m - upper_m)

    return terrain
