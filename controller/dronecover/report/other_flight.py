"""Finds the part to score in a flight that something else flew, a human pilot included."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dronecover.coverage.policies import BUILT_IN, DEFAULT_POLICY
from dronecover.coverage.problem import Need, Problem, Request
from dronecover.coverage.region import Point
from dronecover.errors import InputError
from dronecover.logs.model import Flight
from dronecover.report.model import Poses, ScoredPart, Step, locate_track, waiting_at
from dronecover.report.rehearsal import rehearse
from dronecover.report.wording import utc
from dronecover.site.phrases import count
from dronecover.site.schema import Config

# A time above this (the year 2001) is a date; one below it counts from the start of the flight.
_EPOCH_S = 1e9
_LONG_BEFORE_S = 1800.0
_HOMEWARD_MODES = {"RTL", "SMART_RTL", "AUTO_RTL", "LAND", "QRTL", "QLAND", "PRECLAND", "DESCEND"}
_NEAR_FLOOR_M = 0.5
_AT_STATION_M = 1.0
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


def find_scored_part(
    path: Path, flights: tuple[Flight, ...], task: Task, notes: list[str]
) -> tuple[int, ScoredPart]:
    """The index of the flight, and its scored part on that flight's clock."""
    config = task.config
    index = _choose_flight(path, flights, task)
    flight = flights[index]
    requests = sorted(_on_clock_of(flight, task.requests), key=lambda request: request.time_s)
    poses = locate_track(config, flight.track, flight.attitude)
    along_m, cross_m = poses.values[:, :2].T
    away_m = np.hypot(along_m - along_m.clip(0, config.barrier.line.length_m), cross_m).min()
    if away_m > config.safety.max_transit_m:
        raise InputError(
            f"{path}: flight {index + 1} never came within {away_m / 1000:,.1f} km of the barrier "
            f"of {config.name!r}; is this the configuration of the site that it flew?"
        )
    notes += task.notes
    if flight.attitude is None:
        notes.append("The log has no attitude: the camera is taken to lie along the barrier.")
    if requests[-1].time_s < -_LONG_BEFORE_S:
        notes.append(
            f"The last detection came {-requests[-1].time_s / 3600:.1f} hours before this flight. "
            "Check the time zone of the detections."
        )

    start_s, since = _start(poses, requests, task)
    first = poses.index_at(start_s)
    problem = _problem(config, poses, first)
    lapsed_s = start_s - (problem.time_to_live_s or math.inf)
    earlier = [request for request in requests if lapsed_s < request.time_s <= start_s]
    requests = waiting_at(start_s, earlier) + [r for r in requests if r.time_s > start_s]
    policy = config.flight.policy if config.flight.policy in BUILT_IN else DEFAULT_POLICY

    end_s, until = _latest_end(flight, start_s, task)
    if end_s <= start_s:
        raise InputError(
            f"{path}: nothing to score in flight {index + 1}: the scored part would start at "
            f"{start_s:.0f} s ({since}) and end at {end_s:.0f} s ({until})"
        )
    if late := sum(request.time_s > end_s for request in requests):
        notes.append(f"Not scored: {count(late, 'detection')} after the scored part.")
        requests = requests[:-late]
    plan = rehearse(requests, problem, policy, end_s)
    if task.until_s is None and requests:
        left_s = _left_for_home_s(poses, problem, plan.steps, requests[-1].time_s, end_s)
        if left_s < end_s:
            end_s, until = left_s, "the start of the last approach to the landing point"
            plan = rehearse(requests, problem, policy, end_s)
    return index, ScoredPart(
        config=config,
        problem=problem,
        start_s=start_s,
        end_s=end_s,
        span=f"in flight {index + 1}, from {since} to {until}",
        poses=poses[first : poses.index_at(end_s) + 1],
        requests=requests,
        steps=plan.steps,
        changes=dict.fromkeys(plan.left_out, "uncovered"),
        flown_by_us=False,
        policy=policy,
    )


def _on_clock_of(flight: Flight, requests: list[Request]) -> list[Request]:
    if requests[0].time_s < _EPOCH_S:
        return requests
    return [r._replace(time_s=flight.time_of(r.time_s) or 0.0) for r in requests]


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


def _start(poses: Poses, requests: list[Request], task: Task) -> tuple[float, str]:
    if task.from_s is not None:
        return task.from_s, "the time given"
    height_m = poses.values[:, 2]
    wanted_m = min(task.config.flight.floor_m, float(height_m.max())) - _NEAR_FLOOR_M
    aloft_s = float(poses.time_s[np.argmax(height_m >= wanted_m)])
    if requests[0].time_s >= aloft_s:
        return requests[0].time_s, "the first detection"
    return aloft_s, "the end of the climb to floor height"


def _problem(config: Config, poses: Poses, first: int) -> Problem:
    """The optimum and our policies start where the aircraft was, brought within the limits."""
    problem = config.problem(min(max(poses.pose(0).along_m, 0.0), config.barrier.line.length_m))
    pose = poses.pose(first)
    start = problem.region(Need()).clamp(Point(pose.along_m, pose.height_m))
    is_at_station = math.dist(start, problem.start) <= _AT_STATION_M
    return problem if is_at_station else replace(problem, start=start)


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


def _left_for_home_s(
    poses: Poses, problem: Problem, steps: list[Step], last_request_s: float, end_s: float
) -> float:
    """When a flight that lands turned for home by hand, with its last detection served."""
    places = poses.values[:, :3]
    if places[-1, 2] > problem.floor_m / 2:
        return end_s
    first, last = poses.index_at(last_request_s), poses.index_at(end_s)
    if steps and steps[-1].region.left_m <= steps[-1].region.right_m:
        region = steps[-1].region
        along_m, _, height_m = places[first : last + 1].T
        reach_m = height_m * region.slope + problem.margin_m
        sees = (along_m - reach_m <= region.left_m) & (along_m + reach_m >= region.right_m)
        first += int(np.argmax(sees))
    # Backwards in time, the distance from the landing point grows until the turn.
    to_go_m = np.linalg.norm(places[first : last + 1] - places[-1], axis=1)[::-1]
    turned = np.flatnonzero(to_go_m < np.maximum.accumulate(to_go_m) - _TURN_M)
    approach_m = to_go_m[: turned[0]] if len(turned) else to_go_m
    if approach_m.max() - approach_m[0] <= _TURN_M:
        return end_s
    return max(last_request_s, float(poses.time_s[last - int(np.argmax(approach_m))]))
