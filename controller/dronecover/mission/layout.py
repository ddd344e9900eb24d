"""Where the launch point puts the station, and what the two fences leave of the barrier."""

import math
from itertools import takewhile

from dronecover import events
from dronecover.mission.survey import FENCE_BOTTOM, FENCE_CIRCLE, FENCE_TOP, Survey
from dronecover.site.fence import Area, Spot
from dronecover.site.schema import Config


class Layout:
    """Fixed when the aircraft arms, since that is where the autopilot puts home."""

    def __init__(self, config: Config, area: Area | None, launch: events.Position) -> None:
        self._config = config
        line = config.barrier.line
        self.launch = launch
        self.launch_spot = line.locate(launch.lat_deg, launch.lon_deg)
        self.station_m = min(max(self.launch_spot[0], 0.0), line.length_m)
        self.station_spot = (self.station_m, 0.0)
        self.transit_m = math.dist(self.launch_spot, self.station_spot)
        self.can_reach_station = area is None or area.allows(self.launch_spot, self.station_spot)
        self.stretch_m = (0.0, line.length_m)
        if area is not None and self.can_reach_station:
            self.stretch_m = area.stretch_m(self.launch_spot, self.station_m, line.length_m)

    def fence_conflict(self, survey: Survey, *, whole_site: bool) -> str | None:
        """How the autopilot's fence cuts into the whole site, or into the way to the station."""
        flight = self._config.flight
        if whole_site:
            top_m, top = flight.ceiling_m, "ceiling"
            ends, way = [(along_m, 0.0) for along_m in self.stretch_m], "part of the barrier"
        else:
            top_m, top = flight.floor_m, "floor"
            ends, way = [self.launch_spot, self.station_spot], "the way to the station"
        margin_m = survey["fence_margin_m"]
        conflicts = []
        if survey.has_fence(FENCE_TOP) and survey["fence_top_m"] - margin_m < top_m:
            conflicts.append(
                f"FENCE_ALT_MAX ({survey['fence_top_m']:g} m, less its {margin_m:g} m margin) "
                f"is below the {top} ({top_m:g} m)"
            )
        if survey.has_fence(FENCE_BOTTOM) and survey["fence_bottom_m"] > flight.floor_m:
            conflicts.append(
                f"FENCE_ALT_MIN ({survey['fence_bottom_m']:g} m) is above the floor "
                f"({flight.floor_m:g} m)"
            )
        farthest_m = max(math.dist(self.launch_spot, end) for end in ends)
        if survey.has_fence(FENCE_CIRCLE) and survey["fence_radius_m"] - margin_m < farthest_m:
            conflicts.append(
                f"FENCE_RADIUS ({survey['fence_radius_m']:g} m) cuts off {way}, which reaches "
                f"{farthest_m:.0f} m from the launch point"
            )
        if not self._shapes_allow(survey.fence_items, ends[0], ends[1]):
            conflicts.append(f"a polygon or circle of the stored fence cuts off {way}")
        return "; ".join(conflicts) or None

    def _shapes_allow(self, items: list[events.FenceItem], start: Spot, end: Spot) -> bool:
        locate = self._config.barrier.line.locate
        index = 0
        while index < len(items):
            first = items[index]
            if first.shape == "polygon":
                group = items[index : index + max(1, int(first.size))]
                corners = [
                    locate(item.lat_deg, item.lon_deg)
                    for item in takewhile(lambda item: item.shape == "polygon", group)
                ]
                index += len(corners)
            else:
                corners = _circle(locate(first.lat_deg, first.lon_deg), first.size)
                index += 1
            if first.shape == "point" or len(corners) < 3:
                continue
            area = Area(corners)
            if not area.allows(start, end) if first.inclusion else area.touches(start, end):
                return False
        return True


def _circle(centre: Spot, radius_m: float) -> list[Spot]:
    angles = (math.radians(degrees) for degrees in range(0, 360, 5))
    return [
        (centre[0] + radius_m * math.cos(a), centre[1] + radius_m * math.sin(a)) for a in angles
    ]
