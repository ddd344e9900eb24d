"""Aircraft and targets at each stop of the report's slider, which is called a frame here."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Floats
from dronecover.maps.scene import view_outline
from dronecover.report.model.poses import LONG_GAP_S, AircraftTrack, Indices, Poses
from dronecover.report.output.page_numbers import numbers, spread
from dronecover.report.result import Analysis
from dronecover.report.score.sortie import Score
from dronecover.report.score.targets import TargetScores
from dronecover.report.score.view import Stays, in_view
from dronecover.world.site import Site

_MOST_FRAMES, _LEAST_FRAMES = 2000, 400
_MOST_POSES = 8000
_MOST_TARGETS = 500
# Few of a watch's targets are there at the same time.
_MOST_WATCH_TARGETS = 3000
_MOST_STAYS = 15_000
_MOST_STATES = 2000
_AFTER_LAST_POSE_S = 1.0
_INSTANT_S = 1e-4

_Flags = NDArray[np.bool_]


def _frames_s(analysis: Analysis) -> Floats:
    """Dense where something flew or was detected, so that idle hours take no room on the slider."""
    if analysis.score:
        part = analysis.score.part
        frames_s = part.poses.time_s[spread(len(part.poses), _MOST_FRAMES)].clip(part.start_s)
        frames_s[-1] = part.end_s
        return frames_s
    flown_s = [each.poses.time_s for each in analysis.aircraft if each.poses]
    moments_s = []
    for time_s in flown_s:
        last_s = time_s[np.diff(time_s, append=np.inf) > LONG_GAP_S]
        moments_s += [time_s, last_s + 2 * _AFTER_LAST_POSE_S]
    if watch := analysis.watch:
        span_s = (0.0, watch.duration_s)
        moments_s += [watch.targets.stays.from_s, watch.targets.stays.until_s]
    else:  # A flight that never reached its station.
        span_s = (flown_s[0][0], flown_s[0][-1])
    frames_s = np.unique((np.ceil(np.concatenate([span_s, *moments_s]) * 5) / 5).clip(*span_s))
    most = np.clip(_MOST_POSES // max(1, len(analysis.aircraft)), _LEAST_FRAMES, _MOST_FRAMES)
    return frames_s[spread(len(frames_s), int(most))]


def _sampled(poses: Poses, frames_s: Floats, *, fills_gaps: bool) -> tuple[Indices, Poses]:
    """The frames in which the aircraft's place is known, and its pose in each."""
    held = np.searchsorted(poses.time_s, frames_s, "right") - 1
    frames = np.arange(len(frames_s))
    if not fills_gaps:
        frames = frames[held >= 0]
        gaps_s = np.diff(poses.time_s, append=np.inf)[held[frames]]
        ages_s = frames_s[frames] - poses.time_s[held[frames]]
        frames = frames[(gaps_s <= LONG_GAP_S) | (ages_s <= _AFTER_LAST_POSE_S)]
    return frames, replace(poses[held[frames].clip(0)], time_s=frames_s[frames])


def _aircraft(site: Site, track: AircraftTrack, frames: Indices, poses: Poses) -> dict[str, Any]:
    return {
        "name": track.name,
        "pad": track.pad,
        "frames": frames.tolist(),
        "poses": numbers(np.column_stack([poses.values[:, :4], poses.above_ground_m(site)])),
        "views": [view_outline(site, poses.pose(i), poses.look(i)) for i in range(len(poses))],
        "states": [track.states[index] for index in spread(len(track.states), _MOST_STATES)],
    }


def _targets(targets: TargetScores, chosen: Indices) -> list[dict[str, Any]]:
    """Each target's places, as from, until, east and north."""
    stays = targets.stays
    order = np.argsort(stays.target, kind="stable")
    firsts, ends = np.searchsorted(stays.target[order], [chosen, chosen + 1])
    share = min(1.0, _MOST_STAYS / max(1, int((ends - firsts).sum())))
    shown = []
    for number, first, end in zip(chosen.tolist(), firsts, ends, strict=True):
        own = order[first:end]
        kept = spread(len(own), max(2, int(len(own) * share)))
        # A stay that is kept lasts as long as those that were dropped after it.
        until_s = stays.until_s[own[np.append(kept[1:], len(own))[: len(kept)] - 1]]
        own = own[kept]
        rows = np.column_stack([stays.from_s[own], until_s, stays.places[own, :2]])
        target = targets[number]
        shown.append({"id": target.id, "left": target.left_s is not None, "stays": numbers(rows)})
    return shown


def _during(shape: tuple[int, int], rows: Indices, firsts: Indices, ends: Indices) -> _Flags:
    """For each row and frame, whether one of these runs of frames holds it."""
    steps = np.zeros((shape[0], shape[1] + 1), np.int32)
    np.add.at(steps, (rows, firsts), 1)
    np.add.at(steps, (rows, ends), -1)
    return np.cumsum(steps, axis=1, dtype=np.int32)[:, :-1] > 0


def _judged(
    site: Site,
    stays: Stays,
    chosen: Indices,
    frames_s: Floats,
    fleet: Sequence[tuple[Indices, Poses]],
) -> tuple[_Flags, _Flags]:
    """For each chosen target and frame: whether it was there, and whether any aircraft saw it."""
    # A target that is there at the end has a stay that lasts until just then.
    frames_s = np.minimum(frames_s, frames_s[-1] - _INSTANT_S)
    firsts, ends = np.searchsorted(frames_s, [stays.from_s, stays.until_s])
    kept = np.isin(stays.target, chosen) & (firsts < ends)
    stays = Stays(*(column[kept] for column in vars(stays).values()))
    shape = (len(chosen), len(frames_s))
    rows = np.searchsorted(chosen, stays.target)
    is_seen = np.zeros(shape, np.bool_)
    for frames, poses in fleet:
        if len(frames) and len(rows):
            seen = in_view(site, replace(poses, time_s=frames_s[frames]), stays)
            runs = np.searchsorted(frames_s, [seen.from_s, seen.until_s])
            is_seen[:, frames] |= _during(shape, chosen.searchsorted(seen.target), *runs)[:, frames]
    return _during(shape, rows, firsts[kept], ends[kept]), is_seen


def _moves(score: Score, policy: str | None = None) -> Any:
    moves = [(time_s, *place) for time_s, place in score.moves(policy)]
    return numbers([moves[index] for index in spread(len(moves), _MOST_FRAMES)])


def _mission(score: Score, frames_s: Floats) -> dict[str, Any]:
    part, optimum = score.part, np.array(score.optimum_places)
    others = [name for name in score.policies if not part.flown_by_us or name != part.policy]
    return {
        "start": part.planning.start,
        "flown_m": numbers(np.interp(frames_s, *np.array(score.odometer_readings).T)),
        "optimum_m": numbers(score.optimum_by(frames_s)),
        "waypoints": _moves(score) if part.flown_by_us else [],
        "optimum": numbers(optimum[spread(len(optimum), _MOST_FRAMES)]),
        "policies": {name: _moves(score, name) for name in others},
    }


def history(analysis: Analysis, site: Site) -> dict[str, Any]:
    score, targets = analysis.score, analysis.targets
    frames_s = _frames_s(analysis)
    fleet = [
        _sampled(score.part.poses if score else each.poses, frames_s, fills_gaps=bool(score))
        for each in analysis.aircraft
    ]
    shown: list[dict[str, Any]] = []
    is_present = is_seen = np.zeros((0, len(frames_s)), np.bool_)
    if targets:
        # The outermost are always among those drawn.
        by_place = np.argsort(targets.column("along_m"), kind="stable")
        most = _MOST_TARGETS if score else _MOST_WATCH_TARGETS
        chosen = np.sort(by_place[spread(len(targets), most)])
        is_present, is_seen = _judged(site, targets.stays, chosen, frames_s, fleet)
        shown = _targets(targets, chosen)
        for target, flips in zip(shown, np.diff(is_seen, prepend=False), strict=True):
            target["flips"] = np.flatnonzero(flips).tolist()
    seen_count = is_seen.sum(axis=0)
    # With every target gone the end shows little, so the page opens where most were in view.
    runs = np.flatnonzero(np.diff(seen_count == seen_count.max(), prepend=False, append=False))
    first, end = max(runs.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0])
    is_deserted = not score or (shown and not is_present[:, -1].any())
    return {
        "time_s": numbers(frames_s),
        "first_frame": (first + end) // 2 if is_deserted else len(frames_s) - 1,
        "aircraft": [
            _aircraft(site, track, *own)
            for track, own in zip(analysis.aircraft, fleet, strict=True)
        ],
        # One whose place was lost before the start has nothing to draw.
        "targets": [target for target in shown if target["stays"]],
        "present": is_present.sum(axis=0).tolist(),
        "in_view": seen_count.tolist(),
        "mission": score and _mission(score, frames_s),
    }
