"""Splits samples into flights and measures them. Every log format goes through here."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from dronecover.logs import heights, resets
from dronecover.logs.battery import known_readings
from dronecover.logs.limits import check_spans
from dronecover.logs.model import (
    AutopilotText,
    Flight,
    Floats,
    HomeTrack,
    ModeChange,
    Samples,
    Track,
)
from dronecover.logs.tracks import (
    Series,
    apart_m,
    during,
    flown_m,
    has_fix,
    rows_of,
    unbroken_runs,
    without_glitches,
)
from dronecover.site.phrases import count

# Propeller wash and weather move a barometer on the ground by a metre or two.
ALOFT_M = 3.0
HOVER_THROTTLE = 0.15  # above an idling motor's, and below nearly every copter's in a hover
_TAKEOFF_M = 1.5
_CONFIRMED_TAKEOFF_M = 0.4
_CLEARLY_ALOFT_M = 15.0
_DRIFT_S, _IN_PLACE_M = 30.0, 10.0
_REST_S = 10.0
_REST_M_S = 0.4
_GAP_S = 5.0
_LOW_HOVER_M = 1.0
_NOTED_HOME_MOVE_M = 0.5

_TIME = attrgetter("time_s")


def split_flights(samples: Samples | Iterable[Samples], notes: list[str]) -> list[Flight]:
    """One flight per armed span that left the ground, from one boot or from several.

    Positions without a fix may be left in. What was skipped is appended to `notes`.
    """
    tally: Counter[str] = Counter()
    flights = []
    for boot in [samples] if isinstance(samples, Samples) else samples:
        valid = has_fix(boot.track)
        tally["no fix"] += int(np.count_nonzero(~valid))
        if not valid.all():
            boot = replace(boot, track=rows_of(boot.track, valid))
        spans = list(_armed_spans(boot.armed) if boot.armed else _active_spans(boot))
        tally["spans"] += len(spans)
        check_spans(tally["spans"], "armings")
        for start_s, end_s in spans:
            if flight := _flight(boot, start_s, end_s, tally):
                flights.append(flight)
    notes += _notes(tally)
    return flights


def clock_speedup(clock_s: Floats, utc_s: Floats) -> float:
    """Vehicle seconds per UTC second. The median over short stretches passes over clock jumps."""
    lag = min(max(len(clock_s) // 8, 1), 200)
    passed_s, took_s = np.diff(clock_s[::lag]), np.diff(utc_s[::lag])
    usable = (passed_s > 0) & (took_s > 0)
    speedup = float(np.median(passed_s[usable] / took_s[usable])) if usable.any() else 1.0
    return 1.0 if abs(speedup - 1) < 0.05 else speedup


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
    moved_m = np.hypot(*apart_m(track, rows_of(track, later)))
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


def _said(boot: Samples, start_s: float, end_s: float) -> list[AutopilotText]:
    first = bisect_left(boot.messages, start_s, key=_TIME)
    return boot.messages[first : bisect_right(boot.messages, end_s, key=_TIME)]


def _between(times_s: Floats | None, start_s: float, end_s: float) -> Floats:
    if times_s is None:
        return np.empty(0)
    return times_s[slice(*np.searchsorted(times_s, [start_s, end_s]))]


def _mended(track: Track) -> tuple[Track, float]:
    """Without glitches, and with heights above the first home. And how far home then moved."""
    rise_m = heights.home_rise_m(track)
    if isinstance(track, HomeTrack):
        level_m = track.home_amsl_m - rise_m
        track = replace(track, height_m=track.height_m + rise_m, home_amsl_m=level_m)
    later_m = rise_m[track.time_s > track.time_s[0] + heights.ARMING_S]
    return without_glitches(track), float(abs(later_m).max(initial=0))


def _flight(boot: Samples, armed_s: float, disarmed_s: float, tally: Counter[str]) -> Flight | None:
    recorded = during(boot.track, armed_s, disarmed_s)
    placed, home_moved_m = _mended(recorded) if len(recorded.time_s) > 1 else (recorded, 0.0)
    if len(placed.time_s) < 2:
        tally["unplaced"] += bool(boot.armed)
        return None
    start_s = float(armed_s if np.isfinite(armed_s) else placed.time_s[0])
    end_s = float(disarmed_s if np.isfinite(disarmed_s) else placed.time_s[-1])
    said = _said(boot, start_s, end_s)
    resets_s = np.append(_between(boot.resets_s, start_s, end_s), resets.announced_s(said))
    track, reset_count = resets.without_resets(placed, resets_s)

    first_m = float(np.median(during(track, -np.inf, track.time_s[0] + 1).height_m[:5]))
    # News of arming can be late, so "before" ends a little earlier.
    before_m = during(boot.track, start_s - _REST_S, start_s - _GAP_S / 2).height_m
    seen_on_ground = bool((abs(before_m - first_m) < _TAKEOFF_M).any())
    # Home is where the vehicle armed, unless someone has put it elsewhere.
    from_home = boot.heights_above_home and not (seen_on_ground and abs(first_m) > _TAKEOFF_M)
    height_m = track.height_m if from_home else track.height_m - first_m
    aloft_m = _LOW_HOVER_M if _begins_flying(boot, armed_s, track) else ALOFT_M
    began_aloft = from_home and first_m > aloft_m
    is_flight = began_aloft or _took_off(boot, track, first_m, start_s, end_s)
    if not is_flight and not _sank_under_power(boot, armed_s, track):
        tally["grounded"] += bool(boot.armed)
        return None

    launch_amsl_m = heights.zero_amsl_m(track, height_m)
    track = Track(track.time_s - start_s, track.lat_deg, track.lon_deg, height_m)
    runs = unbroken_runs(track)
    tally["glitches"] += len(recorded.time_s) - len(track.time_s)
    tally["jumps"] += len(runs) - 1
    tally["resets"] += reset_count
    tally["gaps"] += int(np.count_nonzero(np.diff(track.time_s) > _GAP_S))
    tally["began aloft"] += began_aloft
    tally["home moved"] += home_moved_m >= _NOTED_HOME_MOVE_M
    tally["open"] += bool(boot.armed) and not np.isfinite(disarmed_s)
    tally["inferred"] += not boot.armed
    start_utc_s, speedup = _date(boot, start_s, end_s)
    battery = _excerpt(boot.battery, start_s, end_s)
    return Flight(
        flown_m=sum(flown_m(rows_of(track, run)) for run in runs),
        duration_s=end_s - start_s,
        max_height_m=float(height_m.max()),
        # After a reset the estimate is usually the better one, so the places stay as logged.
        track=replace(track, lat_deg=placed.lat_deg, lon_deg=placed.lon_deg),
        start_s=start_s,
        start_utc_s=start_utc_s,
        speedup=speedup,
        attitude=_excerpt(boot.attitude, start_s, end_s),
        battery=battery and known_readings(battery),
        modes=_modes(boot.modes, start_s, end_s),
        messages=tuple(replace(message, time_s=message.time_s - start_s) for message in said),
        gimbal=_excerpt(boot.gimbal, start_s, end_s),
        began_aloft=began_aloft,
        launch_amsl_m=launch_amsl_m,
        resets_s=tuple(np.sort(resets_s - start_s).tolist()),
    )


def _begins_flying(boot: Samples, armed_s: float, track: Track) -> bool:
    """Whether the arming is not in the log, and the autopilot was flying when the log began."""
    first_s = track.time_s[0]
    signs_s = (boot.flying_s, boot.powered_s)
    is_flying = any(len(_between(each, first_s - _GAP_S, first_s + _GAP_S)) for each in signs_s)
    return is_flying and bool(first_s - armed_s >= _GAP_S)


def _sank_under_power(boot: Samples, armed_s: float, track: Track) -> bool:
    """For a log without the arming, whose heights may count from anywhere."""
    powered_s = _between(boot.powered_s, track.time_s[0], track.time_s[-1])
    if not len(powered_s) or track.time_s[0] - armed_s < _GAP_S:
        return False
    height_m = during(track, powered_s[0] - _GAP_S, powered_s[-1] + _GAP_S).height_m
    if not len(height_m):
        return False
    return bool(np.median(height_m[:5]) - np.median(height_m[-5:]) >= _TAKEOFF_M)


def _took_off(boot: Samples, track: Track, first_m: float, start_s: float, end_s: float) -> bool:
    is_confirmed = len(_between(boot.airborne_s, start_s, end_s)) > 0
    # The wash of the takeoff shifts the barometer by as much as a low hover is high.
    if is_confirmed and _top(track.height_m) + _top(-track.height_m) >= _CONFIRMED_TAKEOFF_M:
        return True
    risen_m, sunk_m = track.height_m - first_m, first_m - track.height_m
    across_m, _ = apart_m(rows_of(track, slice(1)), track)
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


def _excerpt(series: Series | None, start_s: float, end_s: float) -> Series | None:
    if series is None:
        return None
    part = during(series, start_s, end_s)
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
        "resets": ("Left {} of the position estimate out of the distance and heights.", "reset"),
        "gaps": (f"Counted {{}} of over {_GAP_S:g} s between positions as a straight line.", "gap"),
        "grounded": ("Skipped {} without a takeoff.", "arming"),
        "unplaced": ("Skipped {} without a position.", "arming"),
        "began aloft": ("The positions of {} begin in mid-air.", "flight"),
        "home moved": ("Home moved during {}; heights still count from the launch.", "flight"),
        "open": ("The record of {} ends while still armed.", "flight"),
        "inferred": ("The log does not tell of arming; found {} from motion.", "flight"),
    }
    return [
        text.format(count(tally[key], noun))
        for key, (text, noun) in templates.items()
        if tally[key]
    ]
