"""Finds the part to score in a flight that something else flew, a human pilot included."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from dronecover.coverage.policies import DEFAULT_POLICY, DEFAULT_POLICY_3D
from dronecover.coverage.problem import Request
from dronecover.errors import InputError
from dronecover.logs.model import Flight, FlightLog, Floats
from dronecover.logs.source import Mask
from dronecover.report.model.detections import Detected, detected, waiting_at
from dronecover.report.model.planning import Planning, PlanStep, ScoredPart, from_place
from dronecover.report.model.poses import (
    AircraftTrack,
    Poses,
    along_and_cross,
    flight_poses,
)
from dronecover.report.result import Analysis
from dronecover.report.score.policy_runs import run_policy
from dronecover.report.score.sortie import Score
from dronecover.report.wording import utc
from dronecover.site.phrases import count
from dronecover.site.schema import Config
from dronecover.world.frame import Spot
from dronecover.world.site import Site

# A time above this (the year 2001) is a date; one below it counts from the start of the flight.
_EPOCH_S = 1e9
_LONG_BEFORE_S = 1800.0
_HOMEWARD_MODES = {"RTL", "SMART_RTL", "AUTO_RTL", "LAND", "QRTL", "QLAND", "PRECLAND", "DESCEND"}
_NEAR_FLOOR_M = 0.5
_TURN_M = 2.0


@dataclass(frozen=True)
class Task:
    """What a flight should have covered, and optionally which part of the log to score."""

    config: Config
    requests: list[Request]
    source: Path
    flight: int | None = None
    """Counted from 1."""
    from_s: float | None = None
    until_s: float | None = None
    notes: tuple[str, ...] = ()
    """What was assumed or skipped in reading `source`."""
    spots: Sequence[Spot] = ()
    """Where each request is. Without them, `along_m` and `cross_m` say so."""


def score_flight(path: Path, log: FlightLog, task: Task) -> Analysis:
    config, index = task.config, _choose_flight(path, log.flights, task)
    flight = log.flights[index]
    detections = sorted(_on_clock_of(flight, task), key=lambda detection: detection.time_s)
    poses = flight_poses(config.site, flight)
    _check_site(f"{path}: flight {index + 1}", config, poses)
    notes = [*log.notes, *task.notes, *_assumptions(config.site, flight, detections[-1].time_s)]

    start_s, since = _start(poses, detections[0].time_s, task)
    end_s, until = _latest_end(flight, start_s, task)
    if end_s <= start_s:
        raise InputError(
            f"{path}: nothing to score in flight {index + 1}: the scored part would start at "
            f"{start_s:.0f} s ({since}) and end at {end_s:.0f} s ({until})"
        )
    first = poses.index_at(start_s)
    planning = from_place(config, poses.pose(first).place, poses.pose(0).spot)
    default = DEFAULT_POLICY if config.shape.is_straight else DEFAULT_POLICY_3D
    policy = config.policy_name if config.policy_name in planning.policies else default
    lapsed_s = start_s - (planning.problem.time_to_live_s or math.inf)
    earlier = [each for each in detections if lapsed_s < each.time_s <= start_s]
    if late := sum(each.time_s > end_s for each in detections):
        notes.append(f"Not scored: {count(late, 'detection')} after the scored part.")
    detections = waiting_at(start_s, earlier) + [
        d for d in detections if start_s < d.time_s <= end_s
    ]
    plan = run_policy(detections, planning, policy, end_s)
    if task.until_s is None and detections:
        left_s = _left_for_home_s(poses, planning, plan.steps, detections[-1].time_s, end_s)
        if left_s < end_s:
            end_s, until = left_s, "the start of the last approach to the landing point"
            plan = run_policy(detections, planning, policy, end_s)
    part = ScoredPart(
        planning=planning,
        start_s=start_s,
        end_s=end_s,
        span=f"in flight {index + 1}, from {since} to {until}",
        poses=poses[first : poses.index_at(end_s) + 1],
        detections=detections,
        steps=plan.steps,
        changes=dict.fromkeys(plan.left_out, "uncovered"),
        flown_by_us=False,
        policy=policy,
        earlier=earlier,
        resets_s=flight.resets_s,
    )
    track = AircraftTrack("aircraft", None if flight.began_aloft else poses.pose(0).spot, poses)
    log = replace(log, notes=tuple(notes))
    return Analysis(path, log, Score(part), None, index, config, config.site, [track])


def _check_site(whose: str, config: Config, poses: Poses) -> None:
    spots = [(east_m, north_m) for east_m, north_m in poses.values[:, :2].tolist()]
    nearest = config.shape.nearest
    if all(math.dist(spot, nearest(spot)) > config.safety.max_transit_m for spot in spots):
        away_m = min(math.dist(spot, nearest(spot)) for spot in spots)
        raise InputError(
            f"{whose} never came within {away_m / 1000:,.1f} km of the "
            f"{'area' if config.area else 'barrier'} of {config.name!r}; is this the "
            "configuration of the site that it flew?"
        )


def _assumptions(site: Site, flight: Flight, last_detection_s: float) -> list[str]:
    notes = []
    if flight.attitude is None:
        notes.append("The log has no attitude: the camera is taken to lie along the barrier.")
    if flight.began_aloft and not site.ground.is_level:
        notes.append("The launch is not in the log, so heights over the terrain are less sure.")
    if last_detection_s < -_LONG_BEFORE_S:
        notes.append(
            f"The last detection came {-last_detection_s / 3600:.1f} hours before this flight. "
            "Check the time zone of the detections."
        )
    return notes


def _on_clock_of(flight: Flight, task: Task) -> list[Detected]:
    requests = task.requests
    if requests[0].time_s >= _EPOCH_S:
        requests = [r._replace(time_s=flight.time_of(r.time_s) or 0.0) for r in requests]
    return [detected(task.config.shape, *pair) for pair in zip_longest(requests, task.spots)]


def _choose_flight(path: Path, flights: tuple[Flight, ...], task: Task) -> int:
    """The one asked for; else the one during which most detections came, or the next after."""
    if task.flight is not None and not 1 <= task.flight <= len(flights):
        raise InputError(
            f"{path}: there is no flight {task.flight}; it has {count(len(flights), 'flight')}"
        )
    indices = range(len(flights)) if task.flight is None else [task.flight - 1]
    times_s = [request.time_s for request in task.requests]
    if max(times_s) < _EPOCH_S:
        if len(indices) > 1:
            raise InputError(
                f"{path}: it has {len(flights)} flights, and the times in {task.source} count "
                "from the start of one; choose it with --flight, or give dates"
            )
        return indices[0]
    if min(times_s) < _EPOCH_S:
        raise InputError(f"{task.source}: it mixes dates with seconds from the start of a flight")
    spans = {
        index: (start_s, start_s + flights[index].duration_s / flights[index].speedup)
        for index in indices
        if (start_s := flights[index].start_utc_s) is not None
    }
    if not spans:
        raise InputError(
            f"{path}: it does not tell the date, so give the times in {task.source} as seconds "
            "from the start of the flight"
        )
    during = {
        index: sum(start_s <= time_s <= end_s for time_s in times_s)
        for index, (start_s, end_s) in spans.items()
        if end_s > min(times_s)
    }
    if not during:
        raise InputError(
            f"{task.source}: its first detection ({utc(min(times_s))}) comes after the end of "
            f"flying in {path} ({utc(max(end_s for _, end_s in spans.values()))}); "
            "check the time zone"
        )
    return max(during, key=during.__getitem__)


def _start(poses: Poses, first_detection_s: float, task: Task) -> tuple[float, str]:
    if task.from_s is not None:
        return task.from_s, "the time given"
    height_m = poses.above_ground_m(task.config.site)
    wanted_m = min(task.config.flight.floor_m, float(height_m.max())) - _NEAR_FLOOR_M
    aloft_s = float(poses.time_s[np.argmax(height_m >= wanted_m)])
    if first_detection_s >= aloft_s:
        return first_detection_s, "the first detection"
    return aloft_s, "the end of the climb to floor height"


def _latest_end(flight: Flight, start_s: float, task: Task) -> tuple[float, str]:
    end_s, until = float(flight.track.time_s[-1]), "the end of the flight"
    if task.until_s is not None:
        return (task.until_s, "the time given") if task.until_s < end_s else (end_s, until)
    for change in reversed(flight.modes):
        if change.mode in _HOMEWARD_MODES:
            end_s, until = min(end_s, change.time_s), f"the change to {change.mode}"
        elif _is_aloft(flight, change.time_s) or change.time_s <= start_s:
            break
    return end_s, until


def _is_aloft(flight: Flight, time_s: float) -> bool:
    track = flight.track
    return bool(np.interp(time_s, track.time_s, track.height_m) > _TURN_M)


def _sees_all(planning: Planning, region: Any, places: Floats) -> Mask:
    """From which of these places the targets themselves are in view, if not their margin."""
    if planning.is_on_line:
        along_m, _ = along_and_cross(planning.site, places[:, 0], places[:, 1])
        needed_m = np.maximum(along_m - region.left_m, region.right_m - along_m) / region.slope
    else:
        needed_m = np.array([region.lowest_at(*spot) for spot in places[:, :2].tolist()])
    sees: Mask = places[:, 2] + planning.problem.margin_m / planning.problem.slope >= needed_m
    return sees


def _left_for_home_s(
    poses: Poses, planning: Planning, steps: list[PlanStep], last_request_s: float, end_s: float
) -> float:
    """When a flight that lands turned for home by hand, with its last detection served."""
    places = poses.values[:, :3]
    if poses[-1:].above_ground_m(planning.site)[0] > planning.config.flight.floor_m / 2:
        return end_s
    first, last = poses.index_at(last_request_s), poses.index_at(end_s)
    if steps:
        first += int(np.argmax(_sees_all(planning, steps[-1].region, places[first : last + 1])))
    # Backwards in time, the distance from the landing point grows until the turn.
    to_go_m = np.linalg.norm(places[first : last + 1] - places[-1], axis=1)[::-1]
    turned = np.flatnonzero(to_go_m < np.maximum.accumulate(to_go_m) - _TURN_M)
    approach_m = to_go_m[: turned[0]] if len(turned) else to_go_m
    if approach_m.max() - approach_m[0] <= _TURN_M:
        return end_s
    return max(last_request_s, float(poses.time_s[last - int(np.argmax(approach_m))]))
