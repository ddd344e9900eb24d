"""What a camera truly sees, and whether any allowed place would let it see a set of targets."""

import math

import numpy as np
import shapely

from tests.judge.ground_truth import FENCE_MARGIN_M

# A place counts as one that the controller should have found only with this much to spare.
_SPARE_M = 1.0
_SPARE_OFF_THE_LINE_M = 3.0
_SPARE_BESIDE_ZONES_M = 8.0
_SPARE_UNDER_HILLY_CEILING_M = 10.0
_GRID_M, _HEADINGS = 3.0, 18


def _tangents(camera):
    wide_deg = camera["half_angle_deg"]
    narrow_deg = camera.get("cross_half_angle_deg", wide_deg)
    return math.tan(math.radians(wide_deg)), math.tan(math.radians(narrow_deg))


def sees(camera, sample, place):
    """Whether `place` is in the picture of an aircraft in this true state."""
    east_m, north_m, down_m = place[0] - sample.east_m, place[1] - sample.north_m, sample.up_m
    down_m -= place[2]
    ahead_m, right_m = _turned(north_m, east_m, sample.heading_rad)
    if camera.get("mount") == "body":
        down_m, ahead_m = _turned(down_m, ahead_m, sample.pitch_rad)
        right_m, down_m = _turned(right_m, down_m, sample.roll_rad)
    if camera.get("wide_side") == "front-back":
        ahead_m, right_m = right_m, ahead_m
    wide, narrow = _tangents(camera)
    return abs(right_m) <= wide * down_m and abs(ahead_m) <= narrow * down_m


def _turned(x, y, angle_rad):
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return x * cos + y * sin, y * cos - x * sin


def could_see(site, config, pad, places):
    """Whether one aircraft, within every limit, could have all of `places` in view."""
    flight = config["flight"]
    spare_m = flight.get("margin_m", 1) + _SPARE_M
    if site.is_plain:
        spots = _stretch(site, pad)
    else:
        spots, spare_m = _grid(site, places), spare_m + _SPARE_OFF_THE_LINE_M
    is_line_free = all(site.shape.distance(zone) > FENCE_MARGIN_M for zone in site.zones)
    if len(site.line) == 2 and not site.hills and is_line_free:
        # There the picture's wide side is held along the barrier.
        (east_m, north_m), (end_east_m, end_north_m) = site.line
        angles_rad = [math.atan2(end_north_m - north_m, end_east_m - east_m)]
    else:
        angles_rad = np.linspace(0, math.pi, _HEADINGS, endpoint=False)
    up_m = site.ground_m(*spots.T) + flight["ceiling_m"]
    up_m -= _SPARE_UNDER_HILLY_CEILING_M if site.hills else 0
    away_m = np.array(places)[:, :, None] - np.array([*spots.T, up_m])
    east_m, north_m, down_m = away_m[:, 0], away_m[:, 1], -away_m[:, 2]
    wide, narrow = _tangents(config["camera"])
    for angle_rad in angles_rad:
        along_m, across_m = _turned(east_m, north_m, angle_rad)
        fits = (abs(along_m) + spare_m <= wide * down_m) & (
            abs(across_m) + spare_m <= narrow * down_m
        )
        if fits.all(axis=0).any():
            return True
    return False


def _stretch(site, pad):
    """The spots of a straight barrier from which the straight way home stays in the polygon."""
    shares = np.linspace(0, 1, int(site.shape.length) + 1)[:, None]
    spots = np.array(site.line[0]) * (1 - shares) + np.array(site.line[1]) * shares
    if site.inclusion is None:
        return spots
    inner = site.inclusion.buffer(-FENCE_MARGIN_M - _SPARE_M, join_style="mitre")
    station = site.nearest(pad)
    swept = shapely.convex_hull(shapely.multipoints([[pad, station, spot] for spot in spots]))
    return spots[shapely.covers(inner, swept)]


def _grid(site, places):
    low, high = np.min(places, axis=0) - _GRID_M, np.max(places, axis=0) + 2 * _GRID_M
    axes = (np.arange(low[axis], high[axis], _GRID_M) for axis in (0, 1))
    spots = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return spots[site.clearance_m(*spots.T) >= _SPARE_BESIDE_ZONES_M]


def aircraft_needed(site, config, places):
    """How many aircraft over a straight, open barrier see all of `places` with room to spare."""
    flight, (wide, _) = config["flight"], _tangents(config["camera"])
    width_m = 2 * (flight["ceiling_m"] * wide - flight.get("margin_m", 1) - _SPARE_M)
    needed, reach_m = 0, -math.inf
    for along_m in sorted(site.shape.project(shapely.Point(place[:2])) for place in places):
        if along_m > reach_m:
            needed, reach_m = needed + 1, along_m + width_m
    return needed
