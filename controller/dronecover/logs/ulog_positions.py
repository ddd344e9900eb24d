"""Finds the best positions that a ULog has."""

from typing import Any

import numpy as np
import pymap3d

from dronecover.logs import names, resets, ulog_file
from dronecover.logs.model import Floats
from dronecover.logs.ulog_topics import FIX_3D, Topic

LOCAL = "vehicle_local_position"
_NOWHERE_DEG = 0.001
_GPS_NOISE_DEG = 5e-5  # about 5 m
_ONLY_VERTICAL = "The log has no horizontal position, so only climbs and descents count."


def best_positions(
    log: Any, content: bytes, gps: Topic, notes: dict[str, None]
) -> tuple[list[Floats], Floats]:
    """The positions, and the times at which their estimate was reset.

    Positions are times, latitudes, longitudes, heights, and home's altitude if they count from it.
    """
    position = Topic(log, "vehicle_global_position", thin=True)
    if found := _estimate(position, Topic(log, "home_position")):
        return found, _resets_s(position, "lat_lon_reset_counter", "alt_reset_counter")
    # Loaded only now, because it is the largest topic of all.
    local = Topic(ulog_file.load(content, [LOCAL], {}), LOCAL, thin=True)
    resets_s = _resets_s(local, "xy_reset_counter", "z_reset_counter")
    return _without_estimate(local, gps, notes), resets_s


def _resets_s(topic: Topic, across: str, up: str) -> Floats:
    return topic.clock_s[resets.changed(topic.get(across)) | resets.changed(topic.get(up))]


def _estimate(position: Topic, home: Topic) -> list[Floats] | None:
    clock_s, lat_deg, amsl_m = position.clock_s, position.get("lat"), position.get("alt")
    lat_deg[(position.get("lat_lon_valid") == 0) | (position.get("alt_valid") == 0)] = np.nan
    if not (abs(lat_deg) > 0).any():
        return None
    home_m = home.held_at(clock_s, np.where(home.get("valid_alt") == 0, np.nan, home.get("alt")))
    heights = [amsl_m - home_m, home_m] if np.isfinite(home_m).all() else [amsl_m]
    return [clock_s, lat_deg, position.get("lon"), *heights]


def _without_estimate(local: Topic, gps: Topic, notes: dict[str, None]) -> list[Floats]:
    """The local estimate, as far as it goes, and the receiver's fixes for the rest."""
    fixed = gps.get("fix_type") >= FIX_3D
    lat_deg, lon_deg, amsl_m = (
        np.where(fixed, np.fmax(gps.get(new), gps.get(old) / scale), np.nan)
        for new, old, scale in [
            ("latitude_deg", "lat", 1e7),
            ("longitude_deg", "lon", 1e7),
            ("altitude_msl_m", "alt", 1e3),
        ]
    )
    clock_s, has_xy = local.clock_s, local.get("xy_valid") > 0
    up_m = np.where(local.get("z_valid") > 0, -local.get("z"), np.nan)
    if not np.isfinite(up_m).any():
        if fixed.any():
            notes[names.RAW_FIXES] = None
        return [values[fixed] for values in (gps.clock_s, lat_deg, lon_deg, amsl_m)]
    if fixed.any() and not has_xy.any():
        if max(np.ptp(lat_deg[fixed]), np.ptp(lon_deg[fixed])) > _GPS_NOISE_DEG:
            notes["The log has no horizontal estimate, so raw GPS fixes were used."] = None
            return [gps.clock_s, lat_deg, lon_deg, local.held_at(gps.clock_s, up_m)]
        notes[_ONLY_VERTICAL] = None
        spot = (np.full(len(local), np.median(values[fixed])) for values in (lat_deg, lon_deg))
        return [clock_s, *spot, up_m]
    east_m, north_m = (np.where(has_xy, local.get(axis), np.nan) for axis in "yx")
    if not has_xy.any():
        notes[_ONLY_VERTICAL] = None
        east_m = north_m = np.zeros(len(local))
    placed = has_xy & (local.get("xy_global") > 0)
    if placed.any() and abs(local.get("ref_lat")[placed][0]) <= 90:
        origin = (local.get("ref_lat")[placed][0], local.get("ref_lon")[placed][0])
    else:
        notes["The log does not tell where on earth it flew; exports put it near 0°, 0°."] = None
        origin = (_NOWHERE_DEG, _NOWHERE_DEG)
    lat_deg, lon_deg, _ = pymap3d.enu2geodetic(east_m, north_m, 0 * east_m, *origin, 0.0)
    return [clock_s, lat_deg, lon_deg, up_m]
