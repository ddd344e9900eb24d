"""The launch point, and the airspace as it is for one aircraft from there."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from dronecover import actions, events
from dronecover.autopilots.interface import Autopilot
from dronecover.world.airspace import Airspace, Zone, circle
from dronecover.world.frame import Frame, Place, Spot
from dronecover.world.site import Site

# The autopilot slows down inside its own margin, and our legs stray by up to this much.
_BEYOND_FENCE_MARGIN_M = 1.0
_SAME_WAY_M = 10.0


class Reach(NamedTuple):
    """Where the mission would send an aircraft from one launch point."""

    station: Place
    extent: Sequence[Spot]
    """The part of the site that it may fly over."""
    narrowed: str | None
    """How the zones or steep ground keep it from the rest, if they do."""


FindReach = Callable[[Airspace, Place], Reach]


class Pad:
    def __init__(
        self, site: Site, launch: actions.Launch, autopilot: Autopilot, find_reach: FindReach
    ) -> None:
        self._site, self.launch, self._find_reach = site, launch, find_reach
        self.place = site.on_ground(site.frame.to_local(launch.lat_deg, launch.lon_deg))
        fence = autopilot.fence
        items = autopilot.settings.fence.items if fence.has_shapes else []
        margin_m = fence.side_margin_m + _BEYOND_FENCE_MARGIN_M
        self.fence_zones = fence_zones(site.frame, items, margin_m)
        self.airspace = site.airspace.with_zones(
            self.fence_zones, join_inclusions=fence.joins_inclusions
        )
        """The site's, within the autopilot's stored fence."""
        self._way_home: list[Place] = []

    @cached_property
    def reach(self) -> Reach:
        return self._find_reach(self.airspace, self.place)

    @cached_property
    def site_reach(self) -> Reach:
        """As if the autopilot had no stored fence."""
        return self._find_reach(self._site.airspace, self.place) if self.fence_zones else self.reach

    @property
    def transit_m(self) -> float:
        return math.dist(self.place.spot, self.reach.station.spot)

    @cached_property
    def overhead(self) -> Place:
        """Where our way home ends: at the floor, over the pad or as near as the margins allow."""
        spot, airspace = self.place.spot, self.airspace
        if airspace.zones and not airspace.allows_spot(spot):
            spot = next(iter(airspace.allowed_near(spot)), spot)
        return Place(*spot, airspace.floor_up_m(spot))

    def rough_way_home(self, here: Place) -> list[Place]:
        """The corners after `here`, to time and not to fly: they may be those from close by."""
        if not self._way_home or math.dist(here, self._way_home[0]) > _SAME_WAY_M:
            self._way_home = [here, *(self.airspace.route(here, self.overhead) or [self.overhead])]
        return self._way_home[1:]

    @cached_property
    def site_allows_station(self) -> bool:
        return self._leads_to(self._site.airspace, self.site_reach.station)

    @cached_property
    def fence_allows_station(self) -> bool:
        return self._leads_to(self.airspace, self.reach.station)

    def _leads_to(self, airspace: Airspace, station: Place) -> bool:
        return airspace.contains(self.place.spot) and bool(airspace.route(self.place, station))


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
