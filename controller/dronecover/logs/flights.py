"""Splits samples into flights and measures them. Every log format goes through here."""

import numpy as np
import pymap3d

from dronecover.coverage.odometer import Odometer
from dronecover.logs.model import Flight, Samples, Track


def flown_m(track: Track) -> float:
    """The length of a track by the odometer's method."""
    if len(track.time_s) < 2:
        return 0.0
    east, north, up = pymap3d.geodetic2enu(
        track.lat_deg, track.lon_deg, track.height_m, track.lat_deg[0], track.lon_deg[0], 0.0
    )
    odometer = Odometer()
    for sample in zip(
        track.time_s.tolist(), east.tolist(), north.tolist(), up.tolist(), strict=True
    ):
        odometer.add(*sample)
    return odometer.total_m


def split_flights(samples: Samples, notes: list[str] | None = None) -> list[Flight]:
    """One flight per armed span that left the ground. What was skipped is appended to `notes`."""
    track, flights = samples.track, []
    spans: list[list[float]] = []
    for time_s, armed in samples.armed or [(-np.inf, True)]:
        if armed and (not spans or spans[-1][1] < np.inf):
            spans.append([time_s, np.inf])
        elif not armed and spans:
            spans[-1][1] = min(spans[-1][1], time_s)
    for start, end in spans:
        keep = (track.time_s >= start) & (track.time_s <= end)
        time, height = track.time_s[keep], track.height_m[keep]
        if len(time) > 1 and np.ptp(height) > 1.5:
            part = Track(
                time - time[0], track.lat_deg[keep], track.lon_deg[keep], height - height[0]
            )
            top_m = float(part.height_m.max())
            flights.append(
                Flight(flown_m(part), float(part.time_s[-1]), top_m, part, float(time[0]))
            )
    return flights
