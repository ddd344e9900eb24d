"""Splits samples into flights and measures them. Every log format goes through here."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from itertools import pairwise
from operator import attrgetter
from typing import TypeVar

import numpy as np
import pymap3d

from dronecover.coverage.odometer import Odometer
from dronecover.logs.model import Attitude, Battery, Flight, Floats, ModeChange, Samples, Track
from dronecover.logs.source import Mask
from dronecover.site.phrases import count

# Propeller wash and weather move a barometer on the ground by a metre or two.
ALOFT_M = 3.0
_TAKEOFF_M = 1.5
_CONFIRMED_TAKEOFF_M = 0.4
_CLEARLY_ALOFT_M = 15.0
_DRIFT_S, _IN_PLACE_M = 30.0, 10.0
_REST_S = 10.0
_REST_M_S = 0.4
_GAP_S = 5.0
# No aircraft in these logs moves further in a step than the slack plus the speed allows.
_JUMP_SLACK_M, _FASTEST_M_S = 30.0, 100.0
_CLIMB_SLACK_M, _FASTEST_CLIMB_M_S = 10.0, 60.0
_GLITCH_S = 3.0
_HIGHEST_M = 50_000.0
_NULL_ISLAND_DEG = 0.01
_BLOCK = 1 << 15

_Series = TypeVar("_Series", Track, Attitude, Battery)
_TIME = attrgetter("time_s")


def split_flights(
    samples: Samples | Iterable[Samples], notes: list[str] | None = None
) -> list[Flight]:
    """One flight per armed span that left the ground, from one boot or from several.

    Positions without a fix may be left in. What was skipped is appended to `notes`.
    """
    tally: Counter[str] = Counter()
    flights = []
    for boot in [samples] if isinstance(samples, Samples) else samples:
        valid = _valid(boot.track)
        tally["no fix"] += int(np.count_nonzero(~valid))
        if not valid.all():
            boot = replace(boot, track=_rows(boot.track, valid))
        for start_s, end_s in _armed_spans(boot.armed) if boot.armed else _active_spans(boot):
            if flight := _flight(boot, start_s, end_s, tally):
                flights.append(flight)
    if notes is not None:
        notes += _notes(tally)
    return flights


def flown_m(track: Track) -> float:
    """The length of a track by the odometer's method."""
    odometer = Odometer()
    add = odometer.add
    for start in range(0, len(track.time_s), _BLOCK):
        block = _rows(track, slice(start, start + _BLOCK))
        east, north, up = pymap3d.geodetic2enu(
            block.lat_deg, block.lon_deg, block.height_m, track.lat_deg[0], track.lon_deg[0], 0.0
        )
        columns = (column.tolist() for column in (block.time_s, east, north, up))
        for time_s, east_m, north_m, up_m in zip(*columns, strict=True):
            add(time_s, east_m, north_m, up_m)
    return odometer.total_m


def clock_speedup(clock_s: Floats, utc_s: Floats) -> float:
    """Vehicle seconds per UTC second. The median over short stretches passes over clock jumps."""
    lag = min(max(len(clock_s) // 8, 1), 200)
    passed_s, took_s = np.diff(clock_s[::lag]), np.diff(utc_s[::lag])
    usable = (passed_s > 0) & (took_s > 0)
    speedup = float(np.median(passed_s[usable] / took_s[usable])) if usable.any() else 1.0
    return 1.0 if abs(speedup - 1) < 0.05 else speedup


def _rows(series: _Series, which: Mask | slice) -> _Series:
    return type(series)(*(getattr(series, field.name)[which] for field in fields(series)))


def _during(series: _Series, start_s: float, end_s: float) -> _Series:
    first = np.searchsorted(series.time_s, start_s)
    return _rows(series, slice(first, np.searchsorted(series.time_s, end_s, "right")))


def _valid(track: Track) -> Mask:
    lat, lon = abs(track.lat_deg), abs(track.lon_deg)
    valid: Mask = (lat <= 90) & (lon <= 180) & (lat + lon > 0) & (abs(track.height_m) < _HIGHEST_M)
    # Before its first fix, an old autopilot navigates by inertia, outwards from 0°, 0°.
    elsewhere: Mask = valid & (lat + lon > _NULL_ISLAND_DEG)
    return elsewhere if (valid & (lat + lon > 1)).any() else valid


def _armed_spans(armed: list[tuple[float, bool]]) -> Iterator[tuple[float, float]]:
    start_s = None
    for time_s, state in [*armed, (np.inf, False)]:
        if state and start_s is None:
            start_s = time_s
        elif not state and start_s is not None:
            yield start_s, time_s
            start_s = None


def _active_spans(boot: Samples) -> Iterator[tuple[float, float]]:
    """For a log that does not tell of arming: the stretches between rests on the ground."""
    track = boot.track
    if len(track.time_s) < 2:
        return
    later = np.minimum(np.searchsorted(track.time_s, track.time_s + 2), len(track.time_s) - 1)
    moved_m = np.hypot(*_apart_m(track, _rows(track, later)))
    moving = moved_m > _REST_M_S * np.maximum(track.time_s[later] - track.time_s, 2)
    moving[later[moving]] = True
    ground_m = float(np.percentile(track.height_m, 2))
    if boot.heights_above_home and ground_m > _CLEARLY_ALOFT_M:
        yield -np.inf, np.inf
        return
    resting = ~moving & (track.height_m < ground_m + ALOFT_M)
    rests = np.flatnonzero(np.diff(resting, prepend=False, append=False)).reshape(-1, 2)
    rests[:, 1] -= 1
    rests = rests[np.diff(track.time_s[rests])[:, 0] >= _REST_S]
    edges = [0, *rests.ravel().tolist(), len(resting) - 1]
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        if moving[first:last].any():
            yield float(track.time_s[first]), float(track.time_s[last])


def _apart_m(first: Track, second: Track) -> tuple[Floats, Floats]:
    """Roughly how far apart two tracks are at each sample, across and up: for thresholds only."""
    east_deg = (second.lon_deg - first.lon_deg + 180) % 360 - 180
    across_deg = np.hypot(
        second.lat_deg - first.lat_deg, east_deg * np.cos(np.radians(first.lat_deg))
    )
    return across_deg * 111_000, abs(second.height_m - first.height_m)


def _runs(track: Track) -> list[slice]:
    """The stretches between jumps that nothing could have flown."""
    across_m, up_m = _apart_m(_rows(track, slice(-1)), _rows(track, slice(1, None)))
    step_s = np.diff(track.time_s)
    jumps = (across_m > _JUMP_SLACK_M + _FASTEST_M_S * step_s) | (
        up_m > _CLIMB_SLACK_M + _FASTEST_CLIMB_M_S * step_s
    )
    edges = [0, *(np.flatnonzero(jumps) + 1).tolist(), len(track.time_s)]
    return [slice(*pair) for pair in pairwise(edges)]


def _without_glitches(track: Track) -> Track:
    """Drop the positions that jump away from the track and do not stay."""
    runs = _runs(track)
    if len(runs) == 1:
        return track
    lasts_s = [track.time_s[run.stop - 1] - track.time_s[run.start] for run in runs]
    enough_s = min(_GLITCH_S, max(lasts_s) / 10)
    keep = np.repeat(np.greater(lasts_s, enough_s), [run.stop - run.start for run in runs])
    return _rows(track, keep)


def _flight(boot: Samples, armed_s: float, disarmed_s: float, tally: Counter[str]) -> Flight | None:
    recorded = _during(boot.track, armed_s, disarmed_s)
    track = _without_glitches(recorded) if len(recorded.time_s) > 1 else recorded
    if len(track.time_s) < 2:
        tally["unplaced"] += bool(boot.armed)
        return None
    start_s = float(armed_s if np.isfinite(armed_s) else track.time_s[0])
    end_s = float(disarmed_s if np.isfinite(disarmed_s) else track.time_s[-1])

    first_m = float(np.median(_during(track, -np.inf, track.time_s[0] + 1).height_m[:5]))
    # News of arming can be late, so "before" ends a little earlier.
    before_m = _during(boot.track, start_s - _REST_S, start_s - _GAP_S / 2).height_m
    seen_on_ground = bool((abs(before_m - first_m) < _TAKEOFF_M).any())
    # Home is where the vehicle armed, unless someone has put it elsewhere.
    from_home = boot.heights_above_home and not (seen_on_ground and abs(first_m) > _TAKEOFF_M)
    height_m = track.height_m if from_home else track.height_m - first_m
    began_aloft = from_home and first_m > ALOFT_M
    if not began_aloft and not _took_off(boot, track, first_m, start_s, end_s):
        tally["grounded"] += bool(boot.armed)
        return None

    track = Track(track.time_s - start_s, track.lat_deg, track.lon_deg, height_m)
    runs = _runs(track)
    tally["glitches"] += len(recorded.time_s) - len(track.time_s)
    tally["jumps"] += len(runs) - 1
    tally["gaps"] += int(np.count_nonzero(np.diff(track.time_s) > _GAP_S))
    tally["began aloft"] += began_aloft
    tally["open"] += bool(boot.armed) and not np.isfinite(disarmed_s)
    tally["inferred"] += not boot.armed
    start_utc_s, speedup = _date(boot, start_s, end_s)
    first = bisect_left(boot.messages, start_s, key=_TIME)
    said = boot.messages[first : bisect_right(boot.messages, end_s, key=_TIME)]
    return Flight(
        flown_m=sum(flown_m(_rows(track, run)) for run in runs),
        duration_s=end_s - start_s,
        max_height_m=float(height_m.max()),
        track=track,
        start_s=start_s,
        start_utc_s=start_utc_s,
        speedup=speedup,
        attitude=_excerpt(boot.attitude, start_s, end_s),
        battery=_excerpt(boot.battery, start_s, end_s),
        modes=_modes(boot.modes, start_s, end_s),
        messages=tuple(replace(message, time_s=message.time_s - start_s) for message in said),
    )


def _took_off(boot: Samples, track: Track, first_m: float, start_s: float, end_s: float) -> bool:
    if boot.airborne_s is not None:
        first, end = np.searchsorted(boot.airborne_s, [start_s, end_s])
        # The wash of the takeoff shifts the barometer by as much as a low hover is high.
        if end > first and _top(track.height_m) + _top(-track.height_m) >= _CONFIRMED_TAKEOFF_M:
            return True
    risen_m, sunk_m = track.height_m - first_m, first_m - track.height_m
    across_m, _ = _apart_m(_rows(track, slice(1)), track)
    if across_m.max() < _IN_PLACE_M:
        # On a bench the height drifts by metres too, but over minutes.
        earlier = np.searchsorted(track.time_s, track.time_s - _DRIFT_S, "right") - 1
        lately_m = track.height_m - track.height_m[earlier.clip(0)]
        risen_m, sunk_m = np.minimum(risen_m, lately_m), np.minimum(sunk_m, -lately_m)
    # From a roof, a flight goes down.
    return _top(risen_m) >= (_TAKEOFF_M if boot.armed else ALOFT_M) or _top(sunk_m) >= 2 * ALOFT_M


def _top(values: Floats) -> float:
    """The third highest, since one or two samples may be noise."""
    return float(np.sort(values)[-1 - min(2, len(values) // 10)])


def _date(boot: Samples, start_s: float, end_s: float) -> tuple[float | None, float]:
    if boot.clock is None or not len(boot.clock[0]):
        return None, 1.0
    clock_s, utc_s = boot.clock
    first, end = np.searchsorted(clock_s, [start_s, end_s])
    if end - first > 1:
        clock_s, utc_s = clock_s[first:end], utc_s[first:end]
    speedup = clock_speedup(clock_s, utc_s)
    # One of the values, not the mean of two that may lie either side of a clock jump.
    starts_s = np.sort(utc_s - (clock_s - start_s) / speedup)
    return float(starts_s[len(starts_s) // 2]), speedup


def _excerpt(series: _Series | None, start_s: float, end_s: float) -> _Series | None:
    if series is None:
        return None
    part = _during(series, start_s, end_s)
    return replace(part, time_s=part.time_s - start_s) if len(part.time_s) else None


def _modes(modes: list[ModeChange], start_s: float, end_s: float) -> tuple[ModeChange, ...]:
    first = max(bisect_right(modes, start_s, key=_TIME) - 1, 0)
    changes = modes[first : bisect_left(modes, end_s, key=_TIME)]
    return tuple(ModeChange(max(change.time_s - start_s, 0.0), change.mode) for change in changes)


def _notes(tally: Counter[str]) -> list[str]:
    templates = {
        "no fix": ("Skipped {} without a fix.", "position"),
        "glitches": ("Skipped {} that jumped away from the track.", "position"),
        "jumps": ("Left {} in position, too fast to have been flown, out of the distance.", "jump"),
        "gaps": (f"Counted {{}} of over {_GAP_S:g} s between positions as a straight line.", "gap"),
        "grounded": ("Skipped {} without a takeoff.", "arming"),
        "unplaced": ("Skipped {} without a position.", "arming"),
        "began aloft": ("The positions of {} begin in mid-air.", "flight"),
        "open": ("The record of {} ends while still armed.", "flight"),
        "inferred": ("The log does not tell of arming; found {} from motion.", "flight"),
    }
    return [
        text.format(count(tally[key], noun))
        for key, (text, noun) in templates.items()
        if tally[key]
    ]
