"""What the report and the live page both draw. The flight process imports this, so it is light."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dronecover.errors import DronecoverError
from dronecover.site.footprint import Footprint, Pose
from dronecover.site.schema import Config

STATIC = Path(__file__).with_name("static")
# A ray at or above the horizon is drawn as if it met the ground this many heights away.
_FARTHEST_HEIGHTS = 100.0


def plotly_script() -> Path:
    """The plotting library's browser half, found without importing its Python half."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise DronecoverError("the pages are drawn with plotly; run: pip install plotly")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def site_data(config: Config) -> dict[str, Any]:
    line = config.barrier.line
    corners = config.fence.polygon if config.fence else ()
    return {
        "length_m": line.length_m,
        "corridor_m": config.barrier.corridor_width_m,
        "floor_m": config.flight.floor_m,
        "ceiling_m": config.flight.ceiling_m,
        "fence": [line.locate(*corner.lat_lon) for corner in corners],
    }


def view_outline(config: Config, pose: Pose) -> list[tuple[float, float]]:
    """The corners of the ground in view, as `along_m` and `cross_m`."""
    faces, corners = Footprint(config, pose).faces, []
    for (a, b, c), (d, e, f) in zip(faces, faces[1:] + faces[:1], strict=True):
        along, cross, up = b * f - c * e, c * d - a * f, a * e - b * d
        scale = max(pose.height_m, 0.0) / max(-up, abs(complex(along, cross)) / _FARTHEST_HEIGHTS)
        corners.append(
            (round(pose.along_m + scale * along, 2), round(pose.cross_m + scale * cross, 2))
        )
    return corners
