"""The settings that `dronecover init` writes, chosen so that a site works as it is."""

import math
from dataclasses import replace
from typing import Any

from dronecover.site.config import validate_config
from dronecover.site.schema import Config
from dronecover.world.airspace import TRACKING_M

Keys = dict[str, Any]

_HALF_ANGLE_DEG = 45.0
_WIDTH_PX = 1920
_HEIGHT_PER_WIDTH = 9 / 16
_PX_PER_M = 25.0
# Some detectors repeat a target that stands still only once a minute.
_DETECTIONS = {"error_m": 3.0, "time_to_live_s": 90.0}
_FOR_A_LONG_SITE = {"cover_launch": False, "descend_after_s": 20.0}
# A policy climbs early, in case of more targets. Where a narrow lens allows a climb longer than
# this, that would take more time than a flight of 300 m, so height is made costly.
_LONG_CLIMB_M = 70.0
_FOR_A_LONG_CLIMB = {"climb_weight": 5.0}
# The room to climb that the detail must leave above the floor. A slope uses some of it up.
_LEVEL_BAND_M, _HILLY_BAND_M = 5.0, 10.0


def suited_config(keys: Keys, origin: str = "the site", notes: list[str] | None = None) -> Config:
    """The configuration of a site with these keys, and `init`'s choice for those left out.

    Errors begin with `origin`. What was assumed, or had to give way, is added to `notes`.
    """
    notes = [] if notes is None else notes
    if "half_angle_deg" not in keys.get("camera", {}):
        notes.append(
            f"camera.half_angle_deg is assumed to be {_HALF_ANGLE_DEG:g}; set it to your camera's"
        )
    camera = {"half_angle_deg": _HALF_ANGLE_DEG, "width_px": _WIDTH_PX, "point_down": True}
    keys = _filled(_filled(keys, "camera", camera), "detections", _DETECTIONS)
    # Each choice rests on those before it, and on keys that have been found valid.
    config = validate_config(keys, origin)
    cross_deg = config.camera.cross_half_angle_deg or _cross_half_angle_deg(config)
    keys = _filled(keys, "camera", {"cross_half_angle_deg": cross_deg})
    keys = _filled(keys, "flight", _margin(config, cross_deg, notes))
    if config.camera.min_px_per_m is None:
        keys = _filled(keys, "camera", {"min_px_per_m": _px_per_m(config, notes)})
    config = validate_config(keys, origin)
    if config.barrier and (width_m := _seen_corridor_m(config)) < config.barrier.corridor_width_m:
        keys = _filled(keys, "barrier", {"corridor_width_m": width_m})
    if _is_long(config):
        keys = _filled(keys, "flight", _FOR_A_LONG_SITE)
        if config.view_height_m - config.flight.floor_m > _LONG_CLIMB_M:
            keys = _filled(keys, "flight", _FOR_A_LONG_CLIMB)
    return validate_config(keys, origin)


def _filled(keys: Keys, table: str, defaults: Keys) -> Keys:
    return keys | {table: defaults | keys.get(table, {})}


def _cross_half_angle_deg(config: Config) -> float:
    wide_deg = config.camera.half_angle_deg
    narrow_deg = math.degrees(math.atan(_HEIGHT_PER_WIDTH * math.tan(math.radians(wide_deg))))
    return min(float(f"{narrow_deg:.3g}"), wide_deg)


def _margin(config: Config, cross_half_angle_deg: float, notes: list[str]) -> Keys:
    """The usual margin, unless the picture's narrow side cannot hold it."""
    aside_m = config.view_height_m * math.tan(math.radians(cross_half_angle_deg))
    if config.flight.margin_m <= aside_m:
        return {}
    margin_m = _rounded_down(aside_m / 2)
    notes.append(f"the picture is only {2 * aside_m:.2g} m across, so margin_m is {margin_m:g}")
    return {"margin_m": margin_m}


def _px_per_m(config: Config, notes: list[str]) -> float:
    """The usual detail, or the best one that leaves room to fly above the floor."""
    height_m = config.flight.floor_m + _LEVEL_BAND_M
    if config.terrain:
        height_m = config.flight.floor_m + config.terrain.error_m + TRACKING_M + _HILLY_BAND_M
    height_m = min(height_m, config.view_height_m)
    best = config.site.camera.px_per_m(height_m + _height_error_m(config))
    assert best is not None
    if best > _PX_PER_M:
        return _PX_PER_M
    px_per_m = _rounded_down(best)
    notes.append(
        f"camera.min_px_per_m is {px_per_m:g}, not {_PX_PER_M:g}, since the aircraft needs room up "
        f"to {height_m:g} m; a lower --floor, a narrower lens or more pixels give more detail"
    )
    return px_per_m


def _height_error_m(config: Config) -> float:
    """How far a waypoint keeps below the height at which the detail runs out."""
    site = replace(config.site, camera=config.site.camera._replace(min_px_per_m=_PX_PER_M))
    return site.camera.most_depth_m - site.most_drop_m


def _rounded_down(value: float) -> float:
    """The greatest number of two digits that is less than `value`."""
    places = 1 - math.floor(math.log10(value))
    return round((math.ceil(value * 10.0**places - 1e-6) - 1) / 10.0**places, places)


def _seen_corridor_m(config: Config) -> float:
    """On a straight, level barrier the aircraft keeps over the line, and sees only so far aside."""
    has_zones = config.fence is not None and bool(config.fence.exclusions)
    if not config.shape.is_straight or config.terrain or has_zones:
        return math.inf
    aside_m = config.view_height_m * config.problem(0.0).cross_slope - config.flight.margin_m
    return _rounded_down(2 * aside_m) if aside_m > 0 else math.inf


def _is_long(config: Config) -> bool:
    """Whether some part of the site is out of sight from above another."""
    import shapely

    extent_m = 2 * float(shapely.minimum_bounding_radius(shapely.LineString(config.shape.spots)))
    return extent_m > config.widest_span_m / 2
