"""Draws the terrain for the map: slopes lit from the north-west, and contour lines."""

import math
from typing import Any

import numpy as np
import shapely
from contourpy import LineType, contour_generator
from numpy.typing import NDArray
from PIL import Image

from dronecover.maps.picture import Square, picture_data
from dronecover.maps.scene import rounded
from dronecover.world.site import Site

_SURROUNDINGS_M, _NEAR_SITE_M = 400.0, 50.0
_MOST_CELLS = 500
_LEAST_CELL_M = 3.0
_MOST_LEVELS, _MOST_LEVELS_ON_SITE = 150, 16
_MOST_CONTOUR_POINTS = 40_000
_INTERVALS_M = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_MAJOR_EVERY = 5
_LOW_RGB, _HIGH_RGB = np.array([226, 238, 214]), np.array([250, 243, 228])

_Grid = NDArray[np.float64]


def _shaded(amsl_m: _Grid, cell_m: float) -> Image.Image:
    north, east = np.gradient(amsl_m, cell_m)
    light = ((east - north) / 2 + math.sqrt(0.5)) / np.sqrt(1 + east**2 + north**2)
    low_m, high_m = np.nanmin(amsl_m), np.nanmax(amsl_m)
    share = ((amsl_m - low_m) / max(high_m - low_m, 10.0))[..., None]
    # Even the darkest slope stays light, so that what is drawn on it can be read in the sun.
    colours = (_LOW_RGB + share * (_HIGH_RGB - _LOW_RGB)) * (0.72 + 0.33 * light.clip(0))[..., None]
    pixels = np.dstack([np.nan_to_num(colours, nan=240), 255 * np.isfinite(light)])
    return Image.fromarray(pixels[::-1].clip(0, 255).astype(np.uint8))


def _contours(
    east_m: _Grid, north_m: _Grid, amsl_m: _Grid, rise_m: float
) -> tuple[list[dict[str, Any]], int]:
    """The lines and their interval: the finest that suits the site's rise and a small page."""
    tracer = contour_generator(
        east_m, north_m, np.ma.masked_invalid(amsl_m), line_type=LineType.Separate
    )
    low_m, high_m = np.nanmin(amsl_m), np.nanmax(amsl_m)
    for interval_m in _INTERVALS_M:
        levels = range(math.ceil(low_m / interval_m), math.floor(high_m / interval_m) + 1)
        if len(levels) > _MOST_LEVELS or rise_m / interval_m > _MOST_LEVELS_ON_SITE:
            continue
        lines = [
            (level, shapely.linestrings(line).simplify((east_m[1] - east_m[0]) / 10).coords)
            for level in levels
            for line in tracer.lines(level * interval_m)
        ]
        if sum(len(spots) for _, spots in lines) <= _MOST_CONTOUR_POINTS:
            return [
                {
                    "amsl_m": level * interval_m,
                    "is_major": level % _MAJOR_EVERY == 0,
                    "spots": rounded(spots, 1),
                }
                for level, spots in lines
            ], interval_m
    return [], 0


def terrain_data(site: Site) -> dict[str, Any]:
    ground, square = site.ground, Square.around(site.shape.spots, _SURROUNDINGS_M, growth=1.2)
    cells = min(_MOST_CELLS, math.ceil(square.side_m / _LEAST_CELL_M))
    middles_m = (np.arange(cells) + 0.5) * square.side_m / cells
    east_m, north_m = square.west_m + middles_m, square.south_m + middles_m
    rows = ([(east, north) for east in east_m.tolist()] for north in north_m.tolist())
    up_m = [[ground.up_m(spot) if ground.knows(spot) else math.nan for spot in row] for row in rows]
    amsl_m = np.array(up_m) + (ground.origin_amsl_m or 0.0)
    if not np.isfinite(amsl_m).any():
        return {}
    near = Square.around(site.shape.spots, _NEAR_SITE_M)
    is_near = np.abs(middles_m - square.side_m / 2) <= near.side_m / 2
    near_m = amsl_m[is_near][:, is_near]
    contours, interval_m = _contours(east_m, north_m, amsl_m, np.ptp(near_m[np.isfinite(near_m)]))
    return {
        "pictures": [picture_data(_shaded(amsl_m, square.side_m / cells), square, "terrain")],
        "contours": contours,
        "caption": f"contours every {interval_m} m" if contours else "",
    }
