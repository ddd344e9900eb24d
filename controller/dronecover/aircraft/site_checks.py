"""The preflight's tests of the autopilot's fence and its own return against the whole site."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.pad import Pad
from dronecover.autopilots.interface import HomePlace, ReturnPath
from dronecover.world.frame import Place, Spot, between
from dronecover.world.terrain import FOOT_M

AT_PAD_M = 3.0
_MOST_STARTS, _LEAST_SPACING_M = 60, 10.0
_STEPS = 12
# A return is to clear the ground by this much, besides the terrain's error.
_CLEARANCE_M = 2.0
# A receiver's altitude, a roof and another datum put the pad this far from the terrain model.
_SAME_ALTITUDE_M = 25.0


def fence_blocks(conditions: Conditions, pad: Pad) -> Iterator[str]:
    places = [pad.overhead, pad.reach.station]
    yield from _limits_cut(conditions, pad, places, "floor", "the way to the station")
    if pad.site_allows_station and not pad.fence_allows_station:
        yield "a polygon or circle of the stored fence cuts off the way to the station"


def fence_narrows(conditions: Conditions, pad: Pad) -> Iterator[str]:
    extent = pad.site_reach.extent
    places = [Place(*spot, pad.airspace.ceiling_up_m(spot)) for spot in _samples(extent)]
    for text in _limits_cut(conditions, pad, places, "ceiling", "part of the barrier"):
        yield f"{text}, and the aircraft will hold when a waypoint lies beyond it"
    own = pad.airspace.boundaries[len(conditions.site.airspace.boundaries) :]
    if not all(each.keeps_margin(extent) for each in own):
        yield "a polygon or circle of the stored fence cuts off part of the barrier"


def _limits_cut(
    conditions: Conditions, pad: Pad, places: list[Place], top: str, way: str
) -> Iterator[str]:
    fence, name = conditions.autopilot.fence, conditions.autopilot.settings.name
    top_m = max(place.up_m for place in places) - pad.place.up_m
    floor_m = min(pad.airspace.floor_up_m(place.spot) for place in places) - pad.place.up_m
    farthest_m = max(math.dist(pad.place.spot, place.spot) for place in places)
    if fence.top_m is not None and fence.top_m - fence.margin_m < top_m:
        yield (
            f"{name('fence_top_m')} ({fence.top_m:g} m, less its {fence.margin_m:g} m margin) "
            f"is below the {top} ({top_m:.0f} m)"
        )
    if fence.bottom_m is not None and fence.bottom_m > floor_m:
        yield (
            f"{name('fence_bottom_m')} ({fence.bottom_m:g} m) is above the floor ({floor_m:.0f} m)"
        )
    if fence.radius_m is not None and fence.radius_m - fence.side_margin_m < farthest_m:
        yield (
            f"{name('fence_radius_m')} ({fence.radius_m:g} m) cuts off {way}, which reaches "
            f"{farthest_m:.0f} m from the launch point"
        )


def terrain_unit_is_wrong(conditions: Conditions, pad: Pad) -> Iterator[str]:
    if (mismatch := _terrain_mismatch(conditions, pad)) and (unit := mismatch[1]):
        yield f"{mismatch[0]}, as if its heights were in {unit}; check terrain.unit and the file"


def terrain_height_differs(conditions: Conditions, pad: Pad) -> Iterator[str]:
    if (mismatch := _terrain_mismatch(conditions, pad)) and not mismatch[1]:
        yield f"{mismatch[0]}; that does no harm if only its zero differs, but check its unit"


def _terrain_mismatch(conditions: Conditions, pad: Pad) -> tuple[str, str | None] | None:
    """The words for it, and the unit that would explain it."""
    model_m, pad_m = conditions.site.ground.amsl_m(pad.place.spot), pad.launch.alt_amsl_m
    if model_m is None:
        return None
    tolerance_m = _SAME_ALTITUDE_M + conditions.site.terrain_error_m
    if abs(model_m - pad_m) <= tolerance_m:
        return None
    readings_m = {"feet": model_m * FOOT_M, "metres": model_m / FOOT_M}
    unit = next((u for u, m in readings_m.items() if abs(m - pad_m) <= tolerance_m), None)
    text = (
        f"the terrain file puts the launch point {model_m:.0f} m above sea level and the "
        f"autopilot {pad_m:.0f} m"
    )
    return text, unit


def return_hits_ground(conditions: Conditions, pad: Pad) -> Iterator[str]:
    ground = conditions.site.ground
    if ground.is_level:
        return
    clearance_m = _CLEARANCE_M + conditions.site.terrain_error_m
    needed_m, worst = 0.0, None
    for start, home, path in _returns(conditions, pad):
        # Near its end a return descends anyway, and the pad's own height is known.
        if path.follows_ground or math.dist(start.spot, path.end.spot) < AT_PAD_M:
            continue
        safe_m = ground.highest_up_m(start.spot, path.end.spot) + clearance_m
        if path.end.up_m < safe_m < math.inf and safe_m - home.place.up_m > needed_m:
            needed_m, worst = safe_m - home.place.up_m, start
    if worst is not None:
        lat_deg, lon_deg = conditions.site.frame.to_global(*worst.spot)
        cure = conditions.autopilot.settings.assignment("return_height_m", math.ceil(needed_m))
        yield (
            f"a failsafe's return flies straight, and from {lat_deg:.6f}, {lon_deg:.6f} it could "
            f"hit the ground; set {cure}{conditions.autopilot.terrain_advice}"
        )


def return_crosses_zone(conditions: Conditions, pad: Pad) -> Iterator[str]:
    for start, _, path in _returns(conditions, pad) if pad.airspace.zones else ():
        if not pad.airspace.clears_zones(start, path.end, margin_share=0.0):
            lat_deg, lon_deg = conditions.site.frame.to_global(*start.spot)
            yield (
                f"a failsafe's return flies straight, and from {lat_deg:.6f}, {lon_deg:.6f} it "
                "would cross an exclusion zone or leave the inclusion polygon"
            )
            return


def return_goes_elsewhere(conditions: Conditions, pad: Pad) -> Iterator[str]:
    home = conditions.home
    if (away_m := math.dist(home.place.spot, pad.place.spot)) > AT_PAD_M:
        yield (
            f"the autopilot's home is {away_m:.0f} m from the aircraft; if a ground station set "
            "it, arming does not move it, and a failsafe returns there"
        )
    if places := conditions.autopilot.rally_places(conditions.site, home):
        top_m = max(place.up_m - conditions.site.ground.up_m(place.spot) for place in places)
        above = f", at up to {top_m:.0f} m, above the ceiling" * (top_m > conditions.site.ceiling_m)
        yield f"a failsafe may return to a rally point and not to the launch point{above}"


def _returns(conditions: Conditions, pad: Pad) -> Iterator[tuple[Place, HomePlace, ReturnPath]]:
    """Returns from the floor, over the site and on the way to it, to each home there may be."""
    homes = [HomePlace(pad.place, pad.launch.alt_amsl_m)]
    if math.dist(conditions.home.place.spot, pad.place.spot) > AT_PAD_M:
        homes.append(conditions.home)
    steps = 1 if conditions.site.ground.is_level else _STEPS
    for far in _samples(pad.reach.extent):
        for step in range(steps):
            spot = between((*far, 0.0), pad.place, step / steps).spot
            if pad.airspace.allows_spot(spot):
                start = Place(*spot, pad.airspace.floor_up_m(spot))
                for home in homes:
                    path = conditions.autopilot.return_path(conditions.site, start, home)
                    yield start, home, path


def _samples(line: Sequence[Spot]) -> list[Spot]:
    """Spots at even distances along a line, with both its ends."""
    spacing_m = max(sum(map(math.dist, line, line[1:])) / _MOST_STARTS, _LEAST_SPACING_M)
    found, next_m = [], 0.0
    for start, end in pairwise(line):
        length_m = math.dist(start, end)
        while next_m < length_m:
            found.append(between((*start, 0.0), (*end, 0.0), next_m / length_m).spot)
            next_m += spacing_m
        next_m -= length_m
    return [*found, line[-1]]
