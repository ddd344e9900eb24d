"""Chooses the zones that can matter to a site, and makes them a configuration's outlines."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import shapely

from dronecover.site.geography import MOST_EXCLUSIONS
from dronecover.site.importers import areas
from dronecover.site.importers.drawing import Feature, distance_m
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.geozones import UNRESTRICTED
from dronecover.site.importers.selection import summary
from dronecover.site.schema import Config
from dronecover.world.frame import LatLon

_LEAST_REACH_M = 500.0
_ARC_STEPS = 8
# A fence at the edge of the reach lies this far inside the edge at which zones are cut.
_CUT_BEYOND_M = 50.0
_SUSPICIOUSLY_FAR_M = 500_000


@dataclass
class Fence:
    """What `[fence]` is to hold. An outline's last point is its first."""

    polygon: list[LatLon] | None
    exclusions: list[list[LatLon]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    """One for each exclusion."""
    complete_below_m: float | None = None
    complete_within_m: float | None = None
    notes: list[str] = field(default_factory=list)


def fence_for(config: Config, polygon: list[LatLon] | None, zones: Sequence[Feature]) -> Fence:
    """`config` is the site without a fence. Each zone is kept, or is named in a note."""
    if not zones:
        return Fence(polygon)
    sorter = _Sorter(config, Fence(polygon))
    for zone in zones:
        sorter.add(zone)
    return sorter.finish()


class _Sorter:
    def __init__(self, config: Config, fence: Fence) -> None:
        self._config, self._fence, shape = config, fence, config.shape
        self._frame = shape.frame
        self._noun = "area" if shape.kind == "area" else "barrier"
        as_figure = shapely.polygons if shape.kind == "area" else shapely.linestrings
        self._site = as_figure(shape.spots)
        # As far as a launch point may lie, and as far again for a way round a zone.
        self._reach_m = max(2 * config.safety.max_transit_m, _LEAST_REACH_M)
        self._reach = self._grown(self._reach_m)
        self._surroundings = areas.Surroundings(self._reach, self._frame)
        self._far: list[Feature] = []
        self._remarks: dict[str, list[Feature]] = defaultdict(list)
        self._met: list[Feature] = []
        self._is_cut = self._leads_beyond = False

    def _grown(self, by_m: float) -> Any:
        """Convex, so that it holds the straight way between any two of its spots."""
        by_m += self._config.shape.corridor_width_m / 2
        # The chords of its arcs must lie no nearer than that.
        radius_m = by_m / math.cos(math.pi / 2 / _ARC_STEPS)
        return self._site.convex_hull.buffer(radius_m, quad_segs=_ARC_STEPS).convex_hull

    def add(self, zone: Feature) -> None:
        if not self._is_within_reach(zone):
            self._far.append(zone)
        elif zone.restriction and zone.restriction.kind == UNRESTRICTED:
            self._remarks[f"left out, since {UNRESTRICTED} bars nothing"].append(zone)
        elif (lower_m := self._lower_m(zone)) > self._config.flight.ceiling_m:
            self._leave_above(zone, lower_m)
        else:
            self._keep(zone)

    def _leave_above(self, zone: Feature, lower_m: float) -> None:
        fence, ceiling_m = self._fence, self._config.flight.ceiling_m
        self._remarks[f"left out, as beginning above the ceiling of {ceiling_m:g} m"].append(zone)
        fence.complete_below_m = min(lower_m, fence.complete_below_m or math.inf)
        if zone.restriction and zone.restriction.lower_reference == "AMSL":
            # A longer transit would take in more ground, which may be higher.
            fence.complete_within_m = self._config.safety.max_transit_m

    def _is_within_reach(self, zone: Feature) -> bool:
        if not self._surroundings.may_meet(zone.points):
            return False
        south, north, west, east = areas.span_deg(zone.points)
        if max(north - south, east - west) > areas.WIDEST_DEG:
            raise Unreadable(
                f"the zone {zone.name!r:.60} spans over {areas.WIDEST_DEG}°, which is the most; "
                "export only its part near the site"
            )
        if shapely.contains_xy(self._reach, *self._frame.to_local(*zone.points[0])):
            return True
        polygon = areas.as_polygon(zone.points, self._frame)
        # Of one that crosses itself, only the hull is certain.
        return bool(self._reach.intersects(polygon if polygon.is_valid else polygon.convex_hull))

    def _lower_m(self, zone: Feature) -> float:
        """The least height above the ground at which it may begin."""
        if zone.restriction is None:
            return 0.0
        if zone.restriction.lower_reference == "AGL":
            return round(zone.restriction.lower_m, 6)
        site = self._config.site
        if (origin_m := site.ground.origin_amsl_m) is None:
            return 0.0
        # No leg leaves the ground that is known, so none is over higher ground than this.
        highest_m = origin_m + site.ground.top_up_m + site.terrain_error_m
        return round(zone.restriction.lower_m - highest_m, 6)

    def _keep(self, zone: Feature) -> None:
        area, is_mended = areas.area_of(zone, self._frame)
        remarks = (
            self._height_remarks(zone) + ["mended where the outline touches itself"] * is_mended
        )
        leads_beyond = not self._reach.covers(area)
        self._leads_beyond |= leads_beyond
        if areas.is_plain(area) and not (is_mended or zone.holes):
            outlines = [zone.points]
        else:
            if leads_beyond:
                area, self._is_cut = area & self._grown(self._reach_m + _CUT_BEYOND_M), True
                remarks.append(f"cut off {self._reach_m:,.0f} m from the site")
            parts = islice(areas.plain_parts(area), MOST_EXCLUSIONS + 1)
            outlines = [areas.as_outline(part, self._frame) for part in parts]
            if len(outlines) > 1:
                remarks.append("written as several outlines, which leave any hole open")
        if len(self._fence.exclusions) + len(outlines) > MOST_EXCLUSIONS:
            raise Unreadable(
                f"the zones within {self._reach_m:,.0f} m of the site take over {MOST_EXCLUSIONS} "
                "outlines, which is the most; a lower --max-transit keeps fewer"
            )
        self._fence.exclusions += outlines
        self._fence.names += [zone.name] * len(outlines)
        for remark in remarks:
            self._remarks[remark].append(zone)
        if area.intersects(self._site):
            self._met.append(zone)

    def _height_remarks(self, zone: Feature) -> list[str]:
        if (restriction := zone.restriction) is None:
            return []
        remarks = list(restriction.remarks)
        if restriction.lower_reference == "AMSL" and self._config.terrain is None:
            remarks.append(
                "without --terrain, a lower limit above sea level is taken as the ground"
            )
        elif restriction.lower_m > 0:
            remarks.append("barred from the ground up, as not beginning above the ceiling")
        if restriction.upper_agl_m < self._config.flight.ceiling_m:
            remarks.append("barred at every height, though ending below the ceiling")
        return remarks

    def finish(self) -> Fence:
        fence = self._fence
        fence.notes += [
            f"{text}: {summary(zones, 'zone')}" for text, zones in self._remarks.items()
        ]
        if self._far:
            fence.notes.append(self._far_note())
        if self._far or self._is_cut:
            fence.complete_within_m = fence.complete_within_m or self._reach_m
            if self._leads_beyond:
                self._fence_in()
        if self._met:
            met = summary(self._met, "exclusion zone")
            fence.notes.append(f"the {self._noun} meets {met}, never flown over")
        return fence

    def _far_note(self) -> str:
        note = (
            f"left out, as over {self._reach_m:,.0f} m from the site: {summary(self._far, 'zone')}"
        )
        nearest_m = min(distance_m(self._frame.origin, zone.points[0]) for zone in self._far)
        if nearest_m > _SUSPICIOUSLY_FAR_M:
            note += f"; at {nearest_m / 1000:,.0f} km, check the order of latitude and longitude"
        return note

    def _fence_in(self) -> None:
        """A way round a zone that leads out of the reach could enter one that is not listed."""
        fence, inside = self._fence, self._reach
        if fence.polygon:
            given = areas.proper_area(fence.polygon, self._frame, "the fence")[0]
            if self._reach.covers(given):
                return
            parts = areas.polygons_in(given & self._reach)
            inside = min(parts, key=lambda part: (part.distance(self._site), -part.area))
        fence.polygon = areas.as_outline(inside.simplify(0.005), self._frame)
        fence.notes.append(
            f"the fence ends about {self._reach_m:,.0f} m from the site, so that no way round a "
            "zone leads to one that is left out"
        )
