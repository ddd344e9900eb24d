"""Puts simulated aircraft on a site: its ground, and a row of pads beside it."""

import math
from pathlib import Path

from dronecover.errors import InputError
from dronecover.world.frame import Frame, Spot
from dronecover.world.shapes import Shape
from dronecover.world.site import Site
from dronecover.world.terrain import Ground, TerrainSource, Unit
from dronecover_sim.copter.physics import Terrain

Home = tuple[float, float, float]
"""Latitude, longitude and metres above sea level."""

PAD_SPACING_M = 20.0

_LEVEL_SITE_AMSL_M = 100.0
_BESIDE_M = (-15.0, 15.0, 0.0)
_SHARES_OF_LENGTH = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9)
_TERRAIN_REACH_M = 3000.0


def terrain_of(frame: Frame, ground: Ground) -> Terrain | None:
    """The ground's height above sea level, or None if it is level."""
    origin_m = ground.origin_amsl_m
    if origin_m is None:
        return None
    return lambda lat, lon: origin_m + ground.up_m(frame.to_local(lat, lon))


def terrain_around(file: Path, lat: float, lon: float, unit: Unit | None = None) -> Terrain | None:
    from dronecover.world.hilly_ground import load_hilly_ground

    frame = Frame((lat, lon))
    stub = Shape(frame, "line", [(0.0, 0.0), (PAD_SPACING_M, 0.0)], 1.0)
    source = TerrainSource((file,), unit)
    return terrain_of(frame, load_hilly_ground(source, stub, _TERRAIN_REACH_M))


def pads_from(first: Home, count: int, site: Site | None = None) -> list[Home]:
    """A row that runs along the site, or east without one."""
    frame = site.frame if site else Frame(first[:2])
    start = frame.to_local(*first[:2])
    row = _row(start, site.shape.direction(start) if site else (1.0, 0.0), range(1, count))
    return [first, *((*frame.to_global(*spot), first[2]) for spot in row)]


def pads_beside(site: Site, count: int) -> list[Home]:
    """A row near the middle of the site, clear of its zones."""
    shape = site.shape
    for share in _SHARES_OF_LENGTH:
        along_m = shape.length_m * share
        direction = shape.direction(shape.spot_at(along_m))
        for cross_m in _BESIDE_M:
            places = range(-((count - 1) // 2), count // 2 + 1)
            row = _row(shape.spot_at(along_m, cross_m), direction, places)
            if all(map(site.airspace.allows_spot, row)):
                return [(*site.frame.to_global(*spot), _LEVEL_SITE_AMSL_M) for spot in row]
    length_m = (count - 1) * PAD_SPACING_M
    raise InputError(
        f"the site's zones leave no room for a row of pads {length_m:g} m long; give --home"
    )


def standing_on(terrain: Terrain | None, pads: list[Home]) -> list[Home]:
    return [(lat, lon, terrain(lat, lon) if terrain else amsl_m) for lat, lon, amsl_m in pads]


def _row(start: Spot, direction: Spot, places: range) -> list[Spot]:
    step = PAD_SPACING_M / math.hypot(*direction)
    return [
        (start[0] + place * step * direction[0], start[1] + place * step * direction[1])
        for place in places
    ]
