"""Reads the mission and fence files of QGroundControl and Mission Planner."""

from typing import Any

from dronecover.site.importers.drawing import Drawing, Feature, closed, lat_lon
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.keep_out import yes_or_no
from dronecover.site.importers.point_lists import number_rows
from dronecover.world.frame import LatLon

# MAV_CMD: the waypoints and loiters. Takeoff and landing places are no part of a line.
_ROUTE = {16, 17, 18, 19, 31, 82}
_INCLUSION_CORNER, _EXCLUSION_CORNER, _INCLUSION_CIRCLE, _EXCLUSION_CIRCLE = range(5001, 5005)
_JUMP, _RALLY_POINT = 177, 5100
# MAV_FRAME: those in which a position is a latitude and a longitude.
_GLOBAL_FRAMES = {0, 3, 5, 6, 10, 11}
_WAYPOINT_COLUMNS = 12


def add_plan(drawing: Drawing, plan: dict[str, Any]) -> None:
    """QGroundControl's .plan, which writes latitude first."""
    route: list[LatLon] = []
    items = plan.get("mission", {}).get("items", [])
    drawing.tally.add_points_of_a_shape(len(items))
    for item in items:
        if kind := item.get("complexItemType"):
            _add_pattern(drawing, kind, item)
        elif item.get("command") in _ROUTE:
            lat, lon = item["coordinate"][:2] if "coordinate" in item else item["params"][4:6]
            _extend_route(drawing, route, item.get("frame", 3), lat or 0, lon or 0)
        else:
            _note_command(drawing, item.get("command"))
    drawing.add_line(Feature(route, {"name": "waypoints"}, "route"))
    if plan.get("rallyPoints", {}).get("points"):
        _note_command(drawing, _RALLY_POINT)

    fence = plan.get("geoFence", {})
    first_version = [fence] if fence.get("polygon") else []
    for zone in [*first_version, *fence.get("polygons", []), *fence.get("circles", [])]:
        if (is_inclusion := yes_or_no(zone.get("inclusion", True))) is None:
            raise Unreadable(f"a fence's inclusion is {zone['inclusion']!r:.40}, not true or false")
        if circle := zone.get("circle"):
            centre = _fence("circle", [lat_lon(*circle["center"][:2])], is_inclusion)
            drawing.add_circle(centre, float(circle["radius"]))
        else:
            drawing.add_polygon(_fence("fence", _points(drawing, zone["polygon"]), is_inclusion))


def _points(drawing: Drawing, pairs: list[list[float]]) -> list[LatLon]:
    drawing.tally.add_points_of_a_shape(len(pairs))
    return [lat_lon(pair[0], pair[1]) for pair in pairs]


def _fence(name: str, corners: list[LatLon], is_inclusion: bool) -> Feature:
    return Feature(corners, {"name": name, "inclusion": is_inclusion}, "fence")


def _add_pattern(drawing: Drawing, kind: str, item: dict[str, Any]) -> None:
    """What the user drew, not the transects made from it."""
    if kind == "CorridorScan":
        width_m = float(item.get("CorridorWidth", 0)) or None
        points = _points(drawing, item["polyline"])
        drawing.add_line(Feature(points, {"name": "corridor scan"}, width_m=width_m))
    elif len(set(corners := _points(drawing, item.get("polygon", [])))) > 2:
        drawing.add_line(Feature(closed(corners), {"name": kind}))
    else:
        drawing.note_one_of("items that are not used", f"its {kind!s:.40} is not used")


def _extend_route(
    drawing: Drawing,
    route: list[LatLon],
    frame: float,
    lat: object,
    lon: object,
    line: int | None = None,
) -> None:
    if frame not in _GLOBAL_FRAMES:
        drawing.note("waypoints without a latitude and a longitude are not used")
    elif any(point := lat_lon(lat, lon, line)):  # 0, 0 means "wherever the aircraft is".
        route.append(point)


def _note_command(drawing: Drawing, command: float | None) -> None:
    if command == _JUMP:
        drawing.note("its jumps are not followed: waypoints are taken in the file's order")
    elif command == _RALLY_POINT:
        drawing.note("its rally points are not used")
    elif command in range(_INCLUSION_CORNER, _EXCLUSION_CIRCLE + 1):
        raise Unreadable("it has a fence among its mission's items; save it again as a plan")


def add_waypoints(drawing: Drawing, text: str) -> None:
    """The `QGC WPL` table, in which Mission Planner saves both missions and fences."""
    route: list[LatLon] = []
    corners: list[LatLon] = []
    begun = (0.0, 0.0)
    for line, cells in number_rows(text):
        if len(cells) != _WAYPOINT_COLUMNS:
            raise Unreadable(f"{len(cells)} columns, not {_WAYPOINT_COLUMNS}", line)
        try:
            index, _, frame, command, size = map(float, cells[:5])
        except ValueError:
            raise Unreadable("the first five columns must be numbers", line) from None
        if corners and (command, size) != begun:
            raise Unreadable("the fence polygon before this row lacks some of its corners", line)
        is_inclusion = command in (_INCLUSION_CORNER, _INCLUSION_CIRCLE)
        if command in _ROUTE and index:  # Row 0 is the home position.
            _extend_route(drawing, route, frame, cells[8], cells[9], line)
        elif command in (_INCLUSION_CORNER, _EXCLUSION_CORNER):
            begun = (command, size)
            corners.append(lat_lon(cells[8], cells[9], line))
            if len(corners) == size:
                drawing.add_polygon(_fence("fence", corners, is_inclusion))
                corners = []
        elif command in (_INCLUSION_CIRCLE, _EXCLUSION_CIRCLE):
            centre = lat_lon(cells[8], cells[9], line)
            drawing.add_circle(_fence("circle", [centre], is_inclusion), size)
        else:
            _note_command(drawing, command)
    if corners:
        raise Unreadable("a fence polygon lacks some of its corners; is the file cut off?")
    drawing.add_line(Feature(route, {"name": "waypoints"}, "route"))
