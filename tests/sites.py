"""The site that most tests fly: a 400 m barrier running east, launching from its middle."""

import json

from geographiclib.geodesic import Geodesic

from dronecover.site.barrier import Barrier
from dronecover.site.config import Config
from dronecover.world.frame import LatLon

HOME = (-35.363261, 149.165230, 584.0)
SITE = {
    "name": "test-site",
    "barrier": {
        "start": {"lat": -35.363261, "lon": 149.163027},
        "end": {"lat": -35.363261, "lon": 149.167433},
    },
    "camera": {"half_angle_deg": 45},
    "flight": {"policy": "beta-hedge", "floor_m": 10, "ceiling_m": 120, "margin_m": 1},
}


class SurveyedBarrier(Barrier):
    """It also finds a place from its metres, along true geodesics."""

    def __init__(self, start, end):
        super().__init__(start, end)
        self._geodesic = Geodesic.WGS84.InverseLine(*start, *end)

    def place(self, along_m, cross_m=0.0):
        found = self._geodesic.Position(along_m)
        if cross_m:
            found = Geodesic.WGS84.Direct(found["lat2"], found["lon2"], found["azi2"] - 90, cross_m)
        return LatLon(found["lat2"], found["lon2"])


def surveyed(config):
    corners = config.barrier.corners
    return SurveyedBarrier(corners[0].lat_lon, corners[-1].lat_lon)


def _merged(sections):
    return SITE | {
        name: SITE.get(name, {}) | value if isinstance(value, dict) else value
        for name, value in sections.items()
    }


def make_config(**sections):
    """The site, with these keys laid over it: `make_config(flight={"ceiling_m": 40})`."""
    return Config.model_validate(_merged(sections))


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def as_toml(keys):
    return "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def write_config(path, **sections):
    """As `make_config`, but as a file."""
    path.write_text(as_toml(_merged(sections)))
    return path
