"""What the report and the live page both draw. The flight process imports this, so it is light."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dronecover.errors import DronecoverError
from dronecover.world.airspace import Zone
from dronecover.world.camera import Footprint
from dronecover.world.frame import Pose, Spot
from dronecover.world.site import Site

MAP_FILES = Path(__file__).with_name("static")
MAP_SCRIPTS = ("common.js", "marks.js", "map.js", "scene.js")


def _package_folder(module: str, package: str) -> Path:
    """Found without importing it: only its files for the browser are wanted."""
    try:
        spec = find_spec(module)
    except ModuleNotFoundError:
        spec = None
    if spec is None or spec.origin is None:
        raise DronecoverError(f"the pages are drawn with {package}; run: pip install {package}")
    return Path(spec.origin).parent


def plotly_script() -> Path:
    return _package_folder("plotly", "plotly") / "package_data" / "plotly.min.js"


def leaflet_file(name: str) -> Path:
    return _package_folder("xstatic.pkg.leaflet", "xstatic-leaflet") / "data" / name


def rounded(spots: Iterable[Spot], digits: int = 2) -> list[Spot]:
    return [(round(east_m, digits), round(north_m, digits)) for east_m, north_m in spots]


def zones_data(zones: Iterable[Zone]) -> list[dict[str, Any]]:
    return [{"corners": rounded(zone.corners), "is_inclusion": zone.is_inclusion} for zone in zones]


def site_data(site: Site) -> dict[str, Any]:
    shape = site.shape
    return {
        "kind": shape.kind,
        "spots": rounded(shape.spots),
        "direction": shape.direction(shape.spots[0]),
        "length_m": shape.length_m,
        "corridor_m": shape.corridor_width_m,
        "floor_m": site.floor_m,
        "ceiling_m": site.ceiling_m,
        "zones": zones_data(site.zones),
        "has_side_view": shape.is_straight and site.terrain_file is None,
    }


def view_outline(site: Site, pose: Pose, look: tuple[float, float] | None) -> list[Spot]:
    """The edge of the ground in view."""
    return rounded(Footprint(site.camera, site.frame, pose, look=look).outline(site.ground))
