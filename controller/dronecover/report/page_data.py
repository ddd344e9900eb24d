"""The numbers behind the report's charts, thinned so that no log makes the page large."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pymap3d import geodetic2enu

from dronecover.logs.model import Flight
from dronecover.report.analysis import Analysis
from dronecover.report.model import Indices, along_and_cross
from dronecover.report.scene import site_data, view_outline
from dronecover.report.score import Score
from dronecover.site.footprint import Pose

_MOST_FRAMES = 2000
_MOST_TARGETS = 500
_MOST_STAYS = 15_000
_MOST_FLIGHT_SAMPLES = 15_000
_MOST_MARKS = 60


def _spread(length: int, most: int) -> Indices:
    """At most so many indices, evenly spaced, with the first and the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def _numbers(values: ArrayLike, digits: int = 2) -> Any:
    """Nested lists for JSON, with null for what is not known."""
    rounded = np.asarray(values, dtype=np.float64).round(digits)
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()


def _moves(score: Score, policy: str | None = None) -> list[list[float]]:
    """Each new waypoint, as time, along and height."""
    moves = [
        (t, score.part.config.shape.locate(at.spot)[0], at.up_m) for t, at in score.moves(policy)
    ]
    return list(_numbers([moves[index] for index in _spread(len(moves), _MOST_FRAMES)]))


def _targets(score: Score) -> list[dict[str, Any]]:
    """Each target's places, as from, until, along and cross. The outermost are always there."""
    stays, targets = score.stays, score.targets
    by_place = np.argsort(targets.column("along_m"), kind="stable")
    chosen = np.sort(by_place[_spread(len(targets), _MOST_TARGETS)])
    order = np.argsort(stays.target, kind="stable")
    firsts, ends = np.searchsorted(stays.target[order], [chosen, chosen + 1])
    share = min(1.0, _MOST_STAYS / max(1, int((ends - firsts).sum())))
    shown = []
    for number, first, end in zip(chosen.tolist(), firsts, ends, strict=True):
        own = order[first:end]
        kept = _spread(len(own), max(2, int(len(own) * share)))
        # A stay that is kept lasts as long as those that were dropped after it.
        until_s = stays.until_s[own[np.append(kept[1:], len(own)) - 1]]
        own = own[kept]
        rows = np.column_stack([stays.from_s[own], until_s, stays.along_m[own], stays.cross_m[own]])
        target = targets[number]
        shown.append({"id": target.id, "left": target.left_s is not None, "stays": _numbers(rows)})
    return shown


def _mission(score: Score) -> dict[str, Any]:
    part = score.part
    frames = _spread(len(part.poses), _MOST_FRAMES)
    time_s = part.poses.time_s[frames].clip(part.start_s)
    time_s[-1] = part.end_s
    flown_m = np.interp(part.poses.time_s[frames], *np.array(score.odometer_readings).T)
    demanded = np.searchsorted([step.time_s for step in score.demands], time_s, "right")
    start, values = part.problem.start, part.poses.values[frames]
    values[:, 0], values[:, 1] = along_and_cross(part.planning.site, *values.T[:2])
    others = [name for name in score.policies if not part.flown_by_us or name != part.policy]
    return {
        "site": site_data(part.config),
        "start": start,
        "time_s": _numbers(time_s),
        "places": _numbers(values[:, :3]),
        "views": [view_outline(part.config, Pose(*row)) for row in values.tolist()],
        "flown_m": _numbers(flown_m),
        "optimum_m": _numbers(np.array([0.0, *score.optimum_so_far_m()])[demanded]),
        "waypoints": _moves(score) if part.flown_by_us else [],
        "optimum": _numbers(
            np.array(score.optimum_path)[_spread(len(score.optimum_path), _MOST_FRAMES)]
        ),
        "policies": {name: _moves(score, name) for name in others},
        "targets": _targets(score),
        "target_count": len(score.targets),
    }


def _flight(flight: Flight, start_s: float, most: int) -> dict[str, Any]:
    track = flight.track
    kept = np.union1d(_spread(len(track.time_s), most), [np.argmax(track.height_m)])
    lat_deg, lon_deg = track.lat_deg[kept], track.lon_deg[kept]
    east_m, north_m, _ = geodetic2enu(lat_deg, lon_deg, 0.0, lat_deg[0], lon_deg[0], 0.0)
    battery = None
    if (readings := flight.battery) is not None:
        read = _spread(len(readings.time_s), most // 2)
        battery = {
            "time_s": _numbers(readings.time_s[read] + start_s),
            "percent": _numbers(readings.remaining_pct[read]),
            "voltage_v": _numbers(readings.voltage_v[read]),
        }
    return {
        "time_s": _numbers(track.time_s[kept] + start_s),
        "east_m": _numbers(east_m),
        "north_m": _numbers(north_m),
        "height_m": _numbers(track.height_m[kept]),
        "battery": battery,
        "modes": [(each.time_s + start_s, each.mode) for each in flight.modes[:_MOST_MARKS]],
        "failsafes": [
            (each.time_s + start_s, each.text) for each in flight.failsafes[:_MOST_MARKS]
        ],
    }


def page_data(analysis: Analysis) -> dict[str, Any]:
    flights, score = analysis.log.flights, analysis.score
    most = min(_MOST_FRAMES, max(20, math.ceil(_MOST_FLIGHT_SAMPLES / max(1, len(flights)))))
    return {
        "mission": score and _mission(score),
        "scored_s": score and (score.part.start_s, score.part.end_s),
        "scored_flight": analysis.scored_flight or 0,
        "flights": [_flight(flight, analysis.start_of_s(flight), most) for flight in flights],
    }
