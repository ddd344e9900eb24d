"""The launch point, and what the site and the autopilot's fence look like from there."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from dronecover import events
from dronecover.autopilots.interface import Autopilot
from dronecover.world.airspace import Airspace, Zone, circle
from dronecover.world.frame import Frame, Place, Spot
from dronecover.world.site import Site


class Reach(NamedTuple):
    """Where the mission would send an aircraft from one launch point."""

    station: Place
    extent: Sequence[Spot]
    """The part of the site that it may fly over."""
    narrowed: str | None
    """How the zones keep it from the rest, if they do."""


FindReach = Callable[[Airspace, Place], Reach]


class Pad:
    """Fixed when the aircraft arms."""

    def __init__(self, site: Site, launch: events.Position, find_reach: FindReach) -> None:
        self._site, self.launch = site, launch
        self.place = site.on_ground(site.frame.to_local(launch.lat_deg, launch.lon_deg))
        self.airspace = site.airspace
        self.reach = find_reach(self.airspace, self.place)
        self.transit_m = math.dist(self.place.spot, self.reach.station.spot)
        self.can_reach_station = self.airspace.contains(self.place.spot) and self.airspace.allows(
            self.airspace.clamp(self.place), self.reach.station
        )

    def fence_conflict(self, autopilot: Autopilot, *, whole_site: bool) -> str | None:
        """How the autopilot's fence cuts into the whole site, or into the way to the station."""
        site, fence, name = self._site, autopilot.fence, autopilot.settings.name
        spots: Sequence[Spot] = [self.place.spot, self.reach.station.spot]
        top_m, top, way = site.floor_m, "floor", "the way to the station"
        if whole_site:
            spots, top_m, top = self.reach.extent, site.ceiling_m, "ceiling"
            way = "part of the barrier"
        conflicts = []
        if fence.top_m is not None and fence.top_m - fence.margin_m < top_m:
            conflicts.append(
                f"{name('fence_top_m')} ({fence.top_m:g} m, less its {fence.margin_m:g} m margin) "
                f"is below the {top} ({top_m:g} m)"
            )
        if fence.bottom_m is not None and fence.bottom_m > site.floor_m:
            conflicts.append(
                f"{name('fence_bottom_m')} ({fence.bottom_m:g} m) is above the floor "
                f"({site.floor_m:g} m)"
            )
        farthest_m = max(math.dist(self.place.spot, spot) for spot in spots)
        if fence.radius_m is not None and fence.radius_m - fence.margin_m < farthest_m:
            conflicts.append(
                f"{name('fence_radius_m')} ({fence.radius_m:g} m) cuts off {way}, which reaches "
                f"{farthest_m:.0f} m from the launch point"
            )
        zones = fence_zones(site.frame, autopilot.settings.fence_items)
        fenced = Airspace(site.ground, site.floor_m, site.ceiling_m, zones)
        if not all(each.keeps_margin(leg) for each in fenced.boundaries for leg in pairwise(spots)):
            conflicts.append(f"a polygon or circle of the stored fence cuts off {way}")
        return "; ".join(conflicts) or None


def fence_zones(frame: Frame, items: list[events.FenceItem], margin_m: float = 0.0) -> list[Zone]:
    zones, index = [], 0
    while index < len(items):
        first = items[index]
        if first.shape == "polygon":
            group = items[index : index + max(1, int(first.size))]
            corners = tuple(
                frame.to_local(item.lat_deg, item.lon_deg)
                for item in takewhile(lambda item: item.shape == "polygon", group)
            )
            index += len(corners)
        else:
            centre = frame.to_local(first.lat_deg, first.lon_deg)
            is_circle = first.shape == "circle" and first.size > 0
            corners = circle(centre, first.size, inside=first.inclusion) if is_circle else ()
            index += 1
        if len(corners) >= 3:
            zones.append(Zone(corners, first.inclusion, margin_m))
    return zones
