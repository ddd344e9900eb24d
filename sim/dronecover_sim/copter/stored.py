"""What the autopilot keeps through a reboot: its fence, its rally points and terrain data."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.items import CIRCLES, FENCE, RALLY, VERTICES, Item
from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import Ground, Position, Vector, distance_across_m

CAPACITY = {FENCE: 84, RALLY: 10}
_JOIN_INCLUSIONS = 2  # in FENCE_OPTIONS


class _Area(NamedTuple):
    """A circle, or a polygon and the circle around it."""

    inclusion: bool
    centre_m: Vector
    radius_m: float
    corners_m: Sequence[Vector] = ()

    def holds(self, point_m: Vector) -> bool:
        if distance_across_m(point_m, self.centre_m) > self.radius_m:
            return False
        if not self.corners_m:
            return True
        inside, (north, east, _), a = False, point_m, self.corners_m[-1]
        for b in self.corners_m:
            if (a.north > north) != (b.north > north):
                inside ^= east < a.east + (north - a.north) / (b.north - a.north) * (
                    b.east - a.east
                )
            a = b
        return inside


def _passing_m(start: Vector, end: Vector, point: Vector) -> float:
    """How near a leg comes to a point, seen from above."""
    north, east = end.north - start.north, end.east - start.east
    along = (point.north - start.north) * north + (point.east - start.east) * east
    share = max(0.0, min(1.0, along / (north**2 + east**2 or 1)))
    return distance_across_m(Vector(start.north + share * north, start.east + share * east), point)


class StoredItems:
    """The fence and the rally points, which every autopilot keeps."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._areas: list[_Area] = []
        self.items: dict[int, list[Item]] = {FENCE: [], RALLY: []}

    def store(self, kind: int, items: Sequence[Item]) -> None:
        """Replace the fence or the rally points. ValueError leaves the old ones."""
        if len(items) > CAPACITY[kind]:
            raise ValueError(f"there is room for {CAPACITY[kind]} items, not {len(items)}")
        if not all(abs(item.lat) <= 90 and abs(item.lon) <= 180 for item in items):
            raise ValueError("an item's latitude or longitude is out of range")
        if kind == FENCE:
            self._areas = list(self._read_areas(items))
        elif any(item.command != mavlink.MAV_CMD_NAV_RALLY_POINT for item in items):
            raise ValueError("an item is not a rally point")
        self.items[kind] = list(items)

    def areas_allow(self, point_m: Vector, *, joined: bool) -> bool:
        """With `joined`, being inside one inclusion area is enough."""
        if any(area.holds(point_m) for area in self._areas if not area.inclusion):
            return False
        inside = [area.holds(point_m) for area in self._areas if area.inclusion]
        return any(inside) if joined and inside else all(inside)

    def _point_m(self, item: Item) -> Vector:
        return self._ground.to_local(Position(item.lat, item.lon, 0))

    def _read_areas(self, items: Sequence[Item]) -> Iterator[_Area]:
        at = 0
        while at < len(items):
            item, count = items[at], 1
            if item.command in CIRCLES and item.param1 > 0:
                yield _Area(CIRCLES[item.command], self._point_m(item), item.param1)
            elif item.command in VERTICES and 3 <= item.param1 <= len(items) - at:
                count = int(item.param1)
                corners_m = [self._point_m(corner) for corner in items[at : at + count]]
                centre_m = Vector(*(sum(axis) / count for axis in zip(*corners_m, strict=True)))
                radius_m = max(distance_across_m(centre_m, corner) for corner in corners_m)
                yield _Area(VERTICES[item.command], centre_m, radius_m, corners_m)
            elif item.command != mavlink.MAV_CMD_NAV_FENCE_RETURN_POINT:
                raise ValueError(f"fence item {at} is not a circle or part of a whole polygon")
            at += count


class Stored(StoredItems):
    def __init__(self, params: Parameters, ground: Ground, has_terrain_data: bool) -> None:
        self._params = params
        super().__init__(ground)
        self.has_terrain_data = has_terrain_data

    def store(self, kind: int, items: Sequence[Item]) -> None:
        super().store(kind, items)
        if kind == FENCE:
            # The total is that of an older protocol: one inclusion polygon, closed, and a point.
            corners = [len(a.corners_m) for a in self._areas if a.inclusion and a.corners_m]
            self._params.write("FENCE_TOTAL", corners[0] + 2 if len(corners) == 1 else 0)
        else:
            self._params.write("RALLY_TOTAL", len(items))

    def fence_breached(self, point_m: Vector, home_m: Vector, floor: bool) -> str | None:
        """The name of an enabled fence that the point is outside. `floor` includes the lowest."""
        params = self._params
        kinds = int(params["FENCE_TYPE"]) if params["FENCE_ENABLE"] else 0
        if kinds & 1 and point_m.up - home_m.up > params["FENCE_ALT_MAX"]:
            return "Max Alt"
        if kinds & 2 and distance_across_m(point_m, home_m) > params["FENCE_RADIUS"]:
            return "Circle"
        joined = bool(int(params["FENCE_OPTIONS"]) & _JOIN_INCLUSIONS)
        if kinds & 4 and self._areas and not self.areas_allow(point_m, joined=joined):
            return "Polygon"
        if kinds & 8 and floor and point_m.up - home_m.up < params["FENCE_ALT_MIN"]:
            return "Min Alt"
        return None

    def detour_m(self, start_m: Vector, end_m: Vector) -> Vector | None:
        """With OA_TYPE, a corner that leads round the nearest exclusion zone in the way."""
        params = self._params
        if not (params["OA_TYPE"] and params["FENCE_ENABLE"] and int(params["FENCE_TYPE"]) & 4):
            return None
        for area in sorted(self._areas, key=lambda a: distance_across_m(start_m, a.centre_m)):
            centre_m = area.centre_m
            room_m = min(distance_across_m(point_m, centre_m) for point_m in (start_m, end_m))
            clear_m = min(area.radius_m + params["OA_MARGIN_MAX"], room_m - 1)
            if (
                not area.inclusion
                and _passing_m(start_m, end_m, centre_m) < area.radius_m < clear_m
            ):
                return _corner_round(start_m, end_m, centre_m, clear_m)
        return None

    def return_point_m(self, here_m: Vector, home_m: Vector) -> Vector:
        """Where RTL goes: the nearest rally point inside the fence, or home."""
        params = self._params
        rally = self.items[RALLY][: int(params["RALLY_TOTAL"])]
        points_m = [self._rally_point_m(item, home_m) for item in rally]
        points_m = [point for point in points_m if not self.fence_breached(point, home_m, True)]
        limit_m = params["RALLY_LIMIT_KM"] * 1000 or math.inf
        points_m = [point for point in points_m if distance_across_m(here_m, point) <= limit_m]
        if params["RALLY_INCL_HOME"] or not points_m:
            points_m.insert(0, home_m)
        return min(points_m, key=lambda point: distance_across_m(here_m, point))

    def ground_m(self, point_m: Vector) -> float:
        return self._ground.up_m(point_m)

    def _rally_point_m(self, item: Item, home_m: Vector) -> Vector:
        point_m = self._point_m(item)
        datum_m = home_m.up
        if item.frame in (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT):
            datum_m = -self._ground.alt_amsl_m
        elif item.frame == mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT:
            datum_m = self.ground_m(point_m)
        return point_m._replace(up=datum_m + item.alt_m)


def _corner_round(start_m: Vector, end_m: Vector, centre_m: Vector, clear_m: float) -> Vector:
    """A point beside the circle, on the leg's side of it, from which both ends are in sight."""
    north, east = end_m.north - start_m.north, end_m.east - start_m.east
    side = (start_m.north - centre_m.north) * east - (start_m.east - centre_m.east) * north
    share = math.copysign(clear_m / math.hypot(north, east), side)
    for _ in range(30):
        share *= 1.1
        corner_m = Vector(centre_m.north + east * share, centre_m.east - north * share, end_m.up)
        if min(_passing_m(end, corner_m, centre_m) for end in (start_m, end_m)) >= clear_m:
            break
    return corner_m
