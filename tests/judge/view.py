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
SPARE_UNDER_DETAIL_M = 2.0
_GRID_M, _HEADINGS = 3.0, 18
# How far beyond its targets an aircraft may have to hover, to leave room for another.
_ASIDE_M = 21.0


def _tangents(camera):
    wide_deg = camera["half_angle_deg"]
    narrow_deg = camera.get("cross_half_angle_deg", wide_deg)
    return math.tan(math.radians(wide_deg)), math.tan(math.radians(narrow_deg))


def most_depth_m(camera):
    """Further along the camera's axis, a metre has too few pixels."""
    if "min_px_per_m" not in camera:
        return math.inf
    widest_m = camera["width_px"] / camera["min_px_per_m"]
    return widest_m / 2 / _tangents(camera)[0]


def sees(camera, sample, place):
    """Whether `place` is in a usable picture of an aircraft in this true state."""
    east_m, north_m, down_m = place[0] - sample.east_m, place[1] - sample.north_m, sample.up_m
    down_m -= place[2]
    ahead_m, right_m = _turned(north_m, east_m, sample.heading_rad)
    if camera.get("mount") == "body":
        down_m, ahead_m = _turned(down_m, ahead_m, sample.pitch_rad)
        right_m, down_m = _turned(right_m, down_m, sample.roll_rad)
    if camera.get("wide_side") == "front-back":
        ahead_m, right_m = right_m, ahead_m
    wide, narrow = _tangents(camera)
    is_inside = abs(right_m) <= wide * down_m and abs(ahead_m) <= narrow * down_m
    return is_inside and down_m <= most_depth_m(camera)


def _turned(x, y, angle_rad):
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return x * cos + y * sin, y * cos - x * sin


def diagonal_m(site, config):
    """No two targets further apart than this are ever in one picture."""
    rise_m = sum(abs(hill.height_m) for hill in site.hills)
    depth_m = min(config["flight"]["ceiling_m"] + rise_m, most_depth_m(config["camera"]))
    return 2 * math.hypot(*_tangents(config["camera"])) * depth_m


def view_height_m(config):
    """The greatest height over level ground from which a usable picture can be asked for."""
    usable_m = most_depth_m(config["camera"]) - SPARE_UNDER_DETAIL_M
    return min(config["flight"]["ceiling_m"], usable_m)


def could_see(site, config, pad, places):
    """Whether one aircraft, within every limit, could have all of `places` in view."""
    return len(Outlook(site, config, places, beyond_m=0).spots_that_see_all(pad)) > 0


class Outlook:
    """What each allowed spot sees of `places` from as high as it may, with room to spare.

    Only `share` of the picture's width counts. Over a plain site an aircraft keeps to the line,
    unless it `may_step_aside`.
    """

    def __init__(self, site, config, places, *, share=1, may_step_aside=False, beyond_m=_ASIDE_M):
        self._site, self._config, self._places, self._share = site, config, places, share
        self._spare_m = config["flight"].get("margin_m", 1) + _SPARE_M
        self._grid = None
        if may_step_aside or not site.is_plain:
            self._spare_m += _SPARE_OFF_THE_LINE_M
            spots = _grid(site, places, beyond_m, diagonal_m(site, config) / 2)
            self._grid = spots, self._fits(spots)

    def of(self, pad):
        """The spots for this pad's aircraft, and by heading and spot one bit for each place."""
        spots, fits = self._for_pad(pad)
        return spots, (fits << np.arange(len(self._places))[:, None]).sum(axis=1)

    def spots_that_see_all(self, pad):
        spots, fits = self._for_pad(pad)
        return spots[fits.all(axis=1).any(axis=0)]

    def _for_pad(self, pad):
        if self._grid is not None:
            return self._grid
        spots = _stretch(self._site, pad)
        return spots, self._fits(spots)

    def _fits(self, spots):
        """By heading, place and spot."""
        site, up_m = self._site, self._highest_m(spots)
        away_m = np.array(self._places)[:, :, None] - np.array([*spots.T, up_m])
        east_m, north_m, down_m = away_m[:, 0], away_m[:, 1], -away_m[:, 2]
        wide_m, narrow_m = (
            self._share * tangent * down_m - self._spare_m
            for tangent in _tangents(self._config["camera"])
        )
        turned = (_turned(east_m, north_m, angle_rad) for angle_rad in _headings_rad(site))
        return np.array([(abs(x_m) <= wide_m) & (abs(y_m) <= narrow_m) for x_m, y_m in turned])

    def _highest_m(self, spots):
        """NaN where the detail of the lowest place leaves no height above the floor."""
        flight, ground_m = self._config["flight"], self._site.ground_m(*spots.T)
        spare_m = _SPARE_UNDER_HILLY_CEILING_M if self._site.hills else 0
        lowest_m = min(place[2] for place in self._places)
        usable_m = lowest_m + most_depth_m(self._config["camera"]) - SPARE_UNDER_DETAIL_M - spare_m
        up_m = np.minimum(ground_m + flight["ceiling_m"] - spare_m, usable_m)
        return np.where(usable_m >= ground_m + flight["floor_m"] + spare_m, up_m, np.nan)


def _headings_rad(site):
    is_line_free = all(site.shape.distance(zone) > FENCE_MARGIN_M for zone in site.zones)
    if len(site.line) == 2 and not site.hills and is_line_free:
        # There the picture's wide side is held along the barrier.
        (east_m, north_m), (end_east_m, end_north_m) = site.line
        return [math.atan2(end_north_m - north_m, end_east_m - east_m)]
    return np.linspace(0, math.pi, _HEADINGS, endpoint=False)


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


def _grid(site, places, beyond_m, reach_m):
    """The allowed spots among and around `places` that are within `reach_m` of any."""
    low = np.min(places, axis=0) - _GRID_M - beyond_m
    high = np.max(places, axis=0) + 2 * _GRID_M + beyond_m
    axes = (np.arange(low[axis], high[axis], _GRID_M) for axis in (0, 1))
    spots = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    spots = spots[np.any([np.hypot(*(spots - at[:2]).T) <= reach_m for at in places], axis=0)]
    return spots[site.clearance_m(*spots.T) >= _SPARE_BESIDE_ZONES_M]


def aircraft_needed(site, config, places):
    """How many aircraft over a straight, open barrier see all of `places` with room to spare."""
    flight, (wide, _) = config["flight"], _tangents(config["camera"])
    width_m = 2 * (view_height_m(config) * wide - flight.get("margin_m", 1) - _SPARE_M)
    needed, reach_m = 0, -math.inf
    for along_m in sorted(site.shape.project(shapely.Point(place[:2])) for place in places):
        if along_m > reach_m:
            needed, reach_m = needed + 1, along_m + width_m
    return needed
