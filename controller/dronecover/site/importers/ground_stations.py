"""Reads the mission and fence files of QGroundControl and Mission Planner."""

import re
from collections.abc import Iterator
from typing import Any

from dronecover.site.barrier import LatLon
from dronecover.site.importers.drawing import Drawing, Unreadable, lat_lon

# MAV_CMD: the waypoints and loiters. Takeoff and landing places are no part of a line.
_ROUTE = {16, 17, 18, 19, 31, 82}
_INCLUSION_CORNER, _EXCLUSION_CORNER, _INCLUSION_CIRCLE, _EXCLUSION_CIRCLE = range(5001, 5005)
# MAV_FRAME: those in which a position is a latitude and a longitude.
_GLOBAL_FRAMES = {0, 3, 5, 6, 10, 11}
_WAYPOINT_COLUMNS = 12


def read_plan(plan: dict[str, Any]) -> Drawing:
    """QGroundControl's .plan, which writes latitude first."""
    drawing, route = Drawing(), []
    for item in plan.get("mission", {}).get("items", []):
        if item.get("complexItemType") == "CorridorScan":
            points = [lat_lon(*point[:2]) for point in item["polyline"]]
            drawing.add_line("corridor scan", points, float(item.get("CorridorWidth", 0)) or None)
        elif item.get("command") in _ROUTE and item.get("frame", 3) in _GLOBAL_FRAMES:
            lat, lon = item["coordinate"][:2] if "coordinate" in item else item["params"][4:6]
            if lat or lon:
                route.append(lat_lon(lat, lon))
    drawing.add_line("waypoints", route)

    fence = plan.get("geoFence", {})
    first_version = [fence] if fence.get("polygon") else []
    for zone in [*first_version, *fence.get("polygons", []), *fence.get("circles", [])]:
        if not zone.get("inclusion", True):
            drawing.exclusions += 1
        elif circle := zone.get("circle"):
            drawing.add_circle(lat_lon(*circle["center"][:2]), float(circle["radius"]))
        else:
            drawing.add_polygon("fence", [lat_lon(*point[:2]) for point in zone["polygon"]])
    return drawing


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line from the first that starts with a number; a title may come before."""
    has_begun = False
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("#")[0].replace('"', "").replace("−", "-").strip()
        content = content.strip(",;")
        has_begun = has_begun or bool(re.match(r"[-+(]?\d+([.,]\d|[\s,;]+[-+]?\d)", content))
        if has_begun and content.strip():
            # Commas separate cells, unless they stand where the decimal points should be.
            if "." not in content and re.search(r"\d,\d", content) and re.search(r"[\s;]", content):
                content = re.sub(r"(?<=\d),(?=\d)", ".", content)
            yield line, re.split(r"[\s,;]+", content.strip())


def read_waypoints(text: str) -> Drawing:
    """The `QGC WPL` table, in which Mission Planner saves both missions and fences."""
    drawing, route = Drawing(), []
    corners: list[LatLon] = []
    for line, cells in _rows(text):
        if len(cells) != _WAYPOINT_COLUMNS:
            raise Unreadable(f"{len(cells)} columns, not {_WAYPOINT_COLUMNS}", line)
        try:
            index, _, frame, command, size = map(float, cells[:5])
        except ValueError:
            raise Unreadable("the first five columns must be numbers", line) from None
        if command in _ROUTE:
            point = lat_lon(cells[8], cells[9], line)
            # Row 0 is the home position, and 0, 0 means "wherever the aircraft is".
            if index and frame in _GLOBAL_FRAMES and any(point):
                route.append(point)
        elif command in (_INCLUSION_CORNER, _EXCLUSION_CORNER):
            corners.append(lat_lon(cells[8], cells[9], line))
            if len(corners) == size:
                if command == _INCLUSION_CORNER:
                    drawing.add_polygon("fence", corners)
                else:
                    drawing.exclusions += 1
                corners = []
        elif command == _INCLUSION_CIRCLE:
            drawing.add_circle(lat_lon(cells[8], cells[9], line), size)
        elif command == _EXCLUSION_CIRCLE:
            drawing.exclusions += 1
    if corners:
        raise Unreadable("a fence polygon lacks some of its corners; is the file cut off?")
    drawing.add_line("waypoints", route)
    return drawing


def read_points(text: str) -> Drawing:
    """A latitude and a longitude a line: Mission Planner's .fen and .poly, or MAVProxy's fence."""
    drawing, points = Drawing(), []
    for line, cells in _rows(text):
        if len(cells) != 2:
            raise Unreadable("expected a latitude and a longitude", line)
        points.append(lat_lon(cells[0], cells[1], line))
    if not points:
        raise Unreadable("this is no KML, KMZ, GeoJSON, .plan, waypoint or fence file")
    if len(points) < 3:
        drawing.add_line("points", points)
    else:
        # In a fence file, the point to return to comes before the closed ring.
        has_return_point = len(points) > 4 and points[1] == points[-1]
        drawing.add_polygon("fence", points[1:] if has_return_point else points)
    return drawing
