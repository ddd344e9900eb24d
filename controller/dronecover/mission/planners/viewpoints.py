"""Finds allowed places that see the targets, among hills and zones, and the way to the best."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

from dronecover.coverage.planner_3d import Surroundings
from dronecover.coverage.region_3d import Point3D, SiteRegion
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place, Spot, between

# A search on a slope seldom gains more than this on the best spot of the region's keel.
_HOPELESS_M = 25.0
_SEARCH_STEPS_M = (32.0, 16.0, 8.0, 4.0, 2.0, 1.0)
_COMPASS = ((1, 0), (-1, 0), (0, 1), (0, -1))
# When the policy's choice is barred, a metre away from it weighs this much against a metre flown.
_STRAYING_WEIGHT = 0.5
_MOST_ROUTES_TRIED, _FEW_CORNERS = 4, 3
_ROUNDING_M = 1e-7


class Viewpoints(Surroundings):
    """The search is bounded, so at the very limit of the view it may miss a place that exists."""

    def __init__(self, airspace: Airspace, start: Place, waypoint: Callable[[], Point3D]) -> None:
        self._airspace, self._ground, self._waypoint = airspace, airspace.ground, waypoint
        self._reachable = airspace.free_space.around(start.spot) if airspace.zones else None
        self._last_search: tuple[SiteRegion | None, Spot | None] = (None, None)
        # Each request asks about the last waypoint's spot several times.
        self._limits_up_m = lru_cache(maxsize=4)(airspace.limits_up_m)

    def ground_m(self, point: Point3D) -> float:
        return self._ground.up_m(point[:2])

    def admits(self, region: SiteRegion) -> bool:
        waypoint = self._waypoint()
        return (
            self._can_climb(waypoint, region)
            or region.contains(waypoint)
            or self._any_spot(region) is not None
        )

    def limits(self, last: Point3D, region: SiteRegion) -> tuple[float, float]:
        """Those over `last` if a climb there would do; else where the shortest move would end."""
        if self._can_climb(last, region):
            return self._limits_within(last[:2], region)
        local = region
        for _ in range(0 if self._ground.is_level else 3):
            nearest = local.nearest(last)
            local = region.between(*self._limits_within(nearest[:2], region))
            if local.is_empty or local.floor_m <= nearest.height_m <= local.ceiling_m:
                break
        return local.floor_m, local.ceiling_m

    def route(self, last: Point3D, wanted: Point3D, region: SiteRegion) -> list[Point3D] | None:
        start = Place(*last)
        place = self._over(wanted[:2], wanted.height_m, region)
        if place is not None and self._airspace.allows(start, place):
            return [Point3D(*place)]
        # A move that no target forces, such as a descent, is made for the sake of where it ends.
        is_forced = not region.contains(last)
        choices = [place] if place and self._is_reachable(place.spot) else []
        if is_forced or not choices:
            choices += self._choices(start, Place(*wanted), region, is_barred=not choices)
        route = self._best_route(start, Place(*wanted), choices)
        if route is None:
            return None
        corners = [Point3D(*corner) for corner in route]
        seeing = (index for index, corner in enumerate(corners) if region.contains(corner))
        return corners[: next(seeing, len(corners)) + 1] if is_forced else corners

    def _can_climb(self, point: Point3D, region: SiteRegion) -> bool:
        """Whether all could be seen from above `point`. That is the usual case, and quick."""
        floor_m, ceiling_m = self._limits_within(point[:2], region)
        return region.lowest_at(point.x_m, point.y_m) < ceiling_m and floor_m <= region.ceiling_m

    def _limits_within(self, spot: Spot, region: SiteRegion) -> tuple[float, float]:
        """The floor and the ceiling there. The picture's detail may give the region a lower one."""
        floor_m, ceiling_m = self._limits_up_m(spot)
        return floor_m, min(ceiling_m, region.ceiling_m)

    def _over(self, spot: Spot, up_m: float, region: SiteRegion) -> Place | None:
        """The place over `spot` that sees all, between floor and ceiling and nearest to `up_m`."""
        floor_m, ceiling_m = self._limits_within(spot, region)
        point = Point3D(*spot, min(max(up_m, floor_m), ceiling_m))
        if not region.contains(point):
            raised_m = max(region.lowest_at(*spot) + _ROUNDING_M, floor_m)
            point = Point3D(*spot, min(raised_m, ceiling_m))
            if not region.contains(point):
                return None
        return Place(*point) if floor_m <= ceiling_m else None

    def _is_reachable(self, spot: Spot) -> bool:
        """A station may lie in the strip between a margin and the free space."""
        reachable = self._reachable
        if reachable is not None and not reachable.contains(spot):
            nearest = reachable.nearest(spot) if self._airspace.allows_spot(spot) else []
            return bool(nearest) and math.dist(nearest[0], spot) < self._strip_m
        return self._ground.knows(spot)

    @property
    def _strip_m(self) -> float:
        # It is widest at a zone's sharp corner, which the free space passes in a mitre.
        return 2 + 2 * max(zone.margin_m for zone in self._airspace.zones)

    def _spare_m(self, spot: Spot, region: SiteRegion) -> float:
        """How far the ceiling over `spot` lies above the least height that sees all from there."""
        floor_m, ceiling_m = self._limits_within(spot, region)
        return ceiling_m - max(region.lowest_at(*spot), floor_m)

    def _any_spot(self, region: SiteRegion) -> Spot | None:
        """An allowed spot that sees all. The answer depends on the region alone."""
        if self._last_search[0] != region:
            self._last_search = (region, self._search(region))
        return self._last_search[1]

    def _search(self, region: SiteRegion) -> Spot | None:
        # At its lowest the region is a line, its keel. Away from that it rises with the view.
        first, _, last, _ = ((*spot, 0.0) for spot in region.corners_at(region.lowest_m))
        keel = []
        for share in (0.5, 0.25, 0.75, 0.0, 1.0):
            spot = between(first, last, share).spot
            keel.append((spare_m := self._spare_m(spot, region), spot))
            if spare_m >= 0 and self._is_free(spot):
                return spot
        spare_m, best = max(keel)
        if spare_m < -_HOPELESS_M:
            return None
        up_m = self._airspace.ceiling_up_m(best)
        rivals = [*self._beside_zones(best, (region.lowest_m, up_m, up_m + _HOPELESS_M), region)]
        rivals += [spot for _, spot in keel if self._is_free(spot)]
        if not rivals:
            return None
        return self._climb(max(rivals, key=lambda spot: self._spare_m(spot, region)), region)

    def _is_free(self, spot: Spot) -> bool:
        reachable = self._reachable
        return (reachable is None or reachable.contains(spot)) and self._ground.knows(spot)

    def _climb(self, spot: Spot, region: SiteRegion) -> Spot | None:
        """Step uphill while the ceiling rises faster than the height that is needed."""
        spare_m, (cos, sin) = self._spare_m(spot, region), region.axes
        for step_m in () if self._ground.is_level else _SEARCH_STEPS_M:
            for x, y in _COMPASS:
                if spare_m >= 0:
                    return spot
                east_m, north_m = step_m * (x * cos - y * sin), step_m * (x * sin + y * cos)
                other = (spot[0] + east_m, spot[1] + north_m)
                if (its_m := self._spare_m(other, region)) > spare_m and self._is_free(other):
                    spot, spare_m = other, its_m
        return spot if spare_m >= 0 else None

    def _beside_zones(
        self, spot: Spot, heights: Sequence[float], region: SiteRegion
    ) -> Iterator[Spot]:
        """At each height, the spots nearest to `spot` that see all and that the zones leave."""
        if self._reachable is None:
            return
        for up_m in sorted({min(up_m, region.ceiling_m) for up_m in heights}):
            if not region.has_targets:
                yield from filter(self._ground.knows, self._reachable.nearest(spot))
            elif up_m - 2 * _ROUNDING_M > region.lowest_m:
                corners = region.corners_at(up_m - 2 * _ROUNDING_M)
                yield from filter(self._ground.knows, self._reachable.nearest(spot, corners)[:3])

    def _choices(
        self, start: Place, wanted: Place, region: SiteRegion, *, is_barred: bool
    ) -> list[Place]:
        """Other allowed places that see all: above the start, beside zones, and lower down."""
        spots = [start.spot] if self._airspace.allows_spot(start.spot) else []
        if is_barred or not self._airspace.clears_zones(start, wanted):
            room_m = max(0.0, self._airspace.ceiling_up_m(wanted.spot) - wanted.up_m)
            heights = [wanted.up_m + share * room_m for share in (0.0, 0.15, 0.4, 1.0)]
            spots += self._beside_zones(wanted.spot, heights, region)
            spots += self._beside_zones(start.spot, heights, region)
        if region.has_targets and (known := self._any_spot(region)) is not None:
            spots += [known, self._towards(known, wanted, region)] if is_barred else [known]
        places = (self._over(spot, wanted.up_m, region) for spot in spots)
        return [place for place in places if place is not None]

    def _towards(self, good: Spot, wanted: Place, region: SiteRegion) -> Spot:
        """From a spot that will do, as far towards `wanted` as the ceiling and the zones allow."""
        bad = wanted.spot
        while math.dist(good, bad) > 0.5:
            middle = ((good[0] + bad[0]) / 2, (good[1] + bad[1]) / 2)
            will_do = self._spare_m(middle, region) >= 0 and self._is_free(middle)
            good, bad = (middle, bad) if will_do else (good, middle)
        return good

    def _best_route(self, start: Place, wanted: Place, ends: list[Place]) -> list[Place] | None:
        def straying_m(end: Place) -> float:
            return _STRAYING_WEIGHT * math.dist(end, wanted)

        best: list[Place] | None = None
        best_m = math.inf
        ranked = sorted({(math.dist(start, end) + straying_m(end), end) for end in ends})
        for tried, (least_m, end) in enumerate(ranked):
            if least_m >= best_m or (best and tried >= _MOST_ROUTES_TRIED):
                break
            # The ends lie close together, so a long way to one of them begins that to any other.
            shared = best[:-2] if best and len(best) > _FEW_CORNERS else []
            if (rest := self._airspace.route(shared[-1] if shared else start, end)) is not None:
                route = shared + rest
                cost_m = sum(math.dist(*leg) for leg in pairwise([start, *route])) + straying_m(end)
                if cost_m < best_m:
                    best, best_m = route, cost_m
        return best
