"""Rally points and fence shapes, in the form that the mission protocol carries them."""

from collections.abc import Sequence
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

FENCE: int = mavlink.MAV_MISSION_TYPE_FENCE
RALLY: int = mavlink.MAV_MISSION_TYPE_RALLY

# Each command, and whether the copter must stay inside that shape.
CIRCLES = {
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION: True,
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION: False,
}
VERTICES = {
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION: True,
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION: False,
}


class Item(NamedTuple):
    """`param1` is a circle's radius in metres, or the number of a polygon's corners."""

    command: int
    lat: float
    lon: float
    param1: float = 0
    alt_m: float = 0
    frame: int = mavlink.MAV_FRAME_GLOBAL

    def message(self, target: tuple[int, int], sequence: int, kind: int) -> object:
        place = round(self.lat * 1e7), round(self.lon * 1e7), self.alt_m
        return mavlink.MAVLink_mission_item_int_message(
            *target, sequence, self.frame, self.command, 0, 0, self.param1, 0, 0, 0, *place, kind
        )


def rally_point(
    lat: float, lon: float, alt_m: float, frame: int = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
) -> Item:
    """The firmware keeps its height in whole metres."""
    return Item(mavlink.MAV_CMD_NAV_RALLY_POINT, lat, lon, 0, int(alt_m), frame)


def circle(lat: float, lon: float, radius_m: float, *, inclusion: bool = False) -> list[Item]:
    command = next(command for command, inside in CIRCLES.items() if inside == inclusion)
    return [Item(command, lat, lon, radius_m)]


def polygon(corners: Sequence[tuple[float, float]], *, inclusion: bool = False) -> list[Item]:
    """The corners are pairs of latitude and longitude."""
    command = next(command for command, inside in VERTICES.items() if inside == inclusion)
    return [Item(command, lat, lon, len(corners)) for lat, lon in corners]
