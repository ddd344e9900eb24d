"""Cuts, cleans and measures a track."""

from dataclasses import fields
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pymap3d

from dronecover.coverage.odometer import Odometer
from dronecover.logs import heights
from dronecover.logs.model import Attitude, Battery, Floats, GimbalAngles, Track
from dronecover.logs.source import Ints, Mask

# No aircraft in these logs moves further in a step than the slack plus the speed allows.
_JUMP_SLACK_M, _FASTEST_M_S = 30.0, 100.0
_CLIMB_SLACK_M, _FASTEST_CLIMB_M_S = 10.0, 60.0
_GLITCH_S = 3.0
_NULL_ISLAND_DEG = 0.01
_BLOCK = 1 << 15

Series = TypeVar("Series", Track, Attitude, Battery, GimbalAngles)


def flown_m(track: Track) -> float:
    """The length of a track by the odometer's method."""
    odometer = Odometer()
    add = odometer.add
    for start in range(0, len(track.time_s), _BLOCK):
        block = rows_of(track, slice(start, start + _BLOCK))
        east, north, up = pymap3d.geodetic2enu(
            block.lat_deg, block.lon_deg, block.height_m, track.lat_deg[0], track.lon_deg[0], 0.0
        )
        columns = (column.tolist() for column in (block.time_s, east, north, up))
        for time_s, east_m, north_m, up_m in zip(*columns, strict=True):
            add(time_s, east_m, north_m, up_m)
    return odometer.total_m


def rows_of(series: Series, which: Mask | Ints | slice) -> Series:
    return type(series)(*(getattr(series, field.name)[which] for field in fields(series)))


def during(series: Series, start_s: float, end_s: float) -> Series:
    first = np.searchsorted(series.time_s, start_s)
    return rows_of(series, slice(first, np.searchsorted(series.time_s, end_s, "right")))


def has_fix(track: Track) -> Mask:
    lat, lon = abs(track.lat_deg), abs(track.lon_deg)
    valid: Mask = (
        (lat <= 90) & (lon <= 180) & (lat + lon > 0) & (abs(track.height_m) < heights.HIGHEST_M)
    )
    # Before its first fix, an old autopilot navigates by inertia, outwards from 0°, 0°.
    elsewhere: Mask = valid & (lat + lon > _NULL_ISLAND_DEG)
    return elsewhere if (valid & (lat + lon > 1)).any() else valid


def apart_m(first: Track, second: Track) -> tuple[Floats, Floats]:
    """Roughly how far apart two tracks are at each sample, across and up: for thresholds only."""
    east_deg = (second.lon_deg - first.lon_deg + 180) % 360 - 180
    across_deg = np.hypot(
        second.lat_deg - first.lat_deg, east_deg * np.cos(np.radians(first.lat_deg))
    )
    return across_deg * 111_000, abs(second.height_m - first.height_m)


def unbroken_runs(track: Track) -> list[slice]:
    """The stretches between jumps that nothing could have flown."""
    across_m, up_m = apart_m(rows_of(track, slice(-1)), rows_of(track, slice(1, None)))
    step_s = np.diff(track.time_s)
    jumps = (across_m > _JUMP_SLACK_M + _FASTEST_M_S * step_s) | (
        up_m > _CLIMB_SLACK_M + _FASTEST_CLIMB_M_S * step_s
    )
    edges = [0, *(np.flatnonzero(jumps) + 1).tolist(), len(track.time_s)]
    return [slice(*pair) for pair in pairwise(edges)]


def without_glitches(track: Track) -> Track:
    """Drop the positions that jump away from the track and do not stay."""
    runs = unbroken_runs(track)
    if len(runs) == 1:
        return track
    lasts_s = [track.time_s[run.stop - 1] - track.time_s[run.start] for run in runs]
    enough_s = min(_GLITCH_S, max(lasts_s) / 10)
    keep = np.repeat(np.greater(lasts_s, enough_s), [run.stop - run.start for run in runs])
    return rows_of(track, keep)
