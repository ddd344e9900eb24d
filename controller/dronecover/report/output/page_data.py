"""The numbers and pictures behind the report's map and charts."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from dronecover.errors import InputError
from dronecover.logs.model import Flight
from dronecover.maps.ground import add_background, bare_ground, ground_data
from dronecover.maps.scene import rounded, site_data, zones_data
from dronecover.report.output.page_numbers import numbers, spread
from dronecover.report.result import Analysis
from dronecover.world.frame import Frame
from dronecover.world.site import Site

_MOST_SAMPLES, _MOST_SAMPLES_IN_ALL = 2000, 15_000
_MOST_MARKS = 60
# A log may hold flights from places far apart. The background is drawn around the first.
_FARTHEST_M = 50_000.0


def _flight(flight: Flight, frame: Frame, start_s: float, most: int) -> dict[str, Any]:
    track = flight.track
    kept = np.union1d(spread(len(track.time_s), most), [np.argmax(track.height_m)])
    spots = map(frame.to_local, track.lat_deg[kept].tolist(), track.lon_deg[kept].tolist())
    battery = None
    if (readings := flight.battery) is not None:
        read = spread(len(readings.time_s), most // 2)
        battery = {
            "time_s": numbers(readings.time_s[read] + start_s),
            "percent": numbers(readings.remaining_pct[read]),
            "voltage_v": numbers(readings.voltage_v[read]),
        }
    return {
        "aircraft": flight.aircraft,
        "time_s": numbers(track.time_s[kept] + start_s),
        "spots": rounded(spots),
        "height_m": numbers(track.height_m[kept]),
        "battery": battery,
        "modes": [(each.time_s + start_s, each.mode) for each in flight.modes[:_MOST_MARKS]],
        "failsafes": [
            (each.time_s + start_s, each.text) for each in flight.failsafes[:_MOST_MARKS]
        ],
    }


def _flights(analysis: Analysis, frame: Frame) -> list[dict[str, Any]]:
    flights = analysis.log.flights
    most = min(_MOST_SAMPLES, max(20, math.ceil(_MOST_SAMPLES_IN_ALL / max(1, len(flights)))))
    return [_flight(flight, frame, analysis.start_of_s(flight), most) for flight in flights]


def _on_site(analysis: Analysis, site: Site, background: Path | None) -> dict[str, Any]:
    from dronecover.report.output.page_history import (
        history,  # Slow, and a plain log needs none of it.
    )

    configured = analysis.config.map.background if analysis.config else None
    ground, problem = ground_data(site, background or configured)
    if problem and background:
        raise InputError(problem)
    drawn = site_data(site)
    drawn["zones"] += zones_data(analysis.zones)
    return history(analysis, site) | {
        "site": drawn,
        "ground": ground,
        "flights": _flights(analysis, site.frame),
        "notes": [problem] if problem else [],
    }


def _without_site(analysis: Analysis, background: Path | None) -> dict[str, Any]:
    """The map has only the tracks, around the start of the first."""
    first = analysis.log.flights[0].track
    frame = Frame((float(first.lat_deg[0]), float(first.lon_deg[0])))
    flights, ground = _flights(analysis, frame), bare_ground()
    if background:
        near = [
            spot for each in flights for spot in each["spots"] if math.hypot(*spot) < _FARTHEST_M
        ]
        add_background(ground, background, frame, near)
    site = {"kind": None, "spots": [(0.0, 0.0)], "zones": [], "has_side_view": False}
    return {"site": site, "ground": ground, "flights": flights, "time_s": [], "notes": []}


def page_data(analysis: Analysis, background: Path | None = None) -> dict[str, Any] | None:
    """None if the log holds nothing to draw.

    A bad `background` raises `InputError`. One that the log names only leaves a note, since a log
    is often read on another computer.
    """
    score, site = analysis.score, analysis.site
    if not (score or analysis.watch or analysis.log.flights):
        return None
    data = _on_site(analysis, site, background) if site else _without_site(analysis, background)
    return data | {
        "is_watch": analysis.watch is not None,
        "scored_s": score and (score.part.start_s, score.part.end_s),
        "scored_flight": analysis.scored_flight or 0,
    }
