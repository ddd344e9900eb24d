"""How much of a site a fleet can cover, and how many aircraft an unbroken watch needs."""

import math
from typing import NamedTuple

from dronecover.mission.allocator import division
from dronecover.mission.availability import travel_of
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.site.schema import Config
from dronecover.world.frame import Place

_SAMPLES = 240
_MOST_POSTS = 400


class Sizing(NamedTuple):
    share_at_once: float
    """Of the site, with every aircraft in the air."""
    aloft_for_all: int
    per_post: int | None
    """To keep one view of the site's far end unbroken; None if a battery cannot get there."""


def size_fleet(config: Config, member: Member, endurance_s: float, turnaround_s: float) -> Sizing:
    """`member` stands for all the fleet, in its pad and its speeds."""
    samples = _samples(config)
    if config.shape.is_straight and config.site.ground.is_level:
        needed = math.ceil(config.shape.length_m / config.widest_span_m)
        share = len(config.fleet) * config.widest_span_m / config.shape.length_m
    elif config.shape.kind == "area":
        site, margin_m = config.site, config.flight.margin_m
        sides = (config.view_height_m * math.tan(math.radians(a)) for a in site.camera[:2])
        needed = _tiles(samples, *(2 * (side_m - margin_m) for side_m in sides))
        share = len(config.fleet) / needed
    else:
        groups = division.group(config, samples, _MOST_POSTS)
        # On a very long site one view holds less than the way between two samples.
        needed = max(len(groups), math.ceil(config.shape.length_m / config.widest_span_m / 2))
        sizes = sorted(map(len, groups), reverse=True)
        share = sum(sizes[: len(config.fleet)]) / len(samples) * len(groups) / needed
    per_post = _per_post(config, member, samples, endurance_s, turnaround_s)
    return Sizing(min(1.0, share), needed, per_post)


def _samples(config: Config) -> list[Target]:
    shape, site = config.shape, config.site
    count = max(_SAMPLES, min(2000, int(8 * shape.length_m / config.widest_span_m)))
    alongs = (shape.length_m * index / count for index in range(count + 1))
    return [Target(str(m), site.on_ground(shape.spot_at(m)), m, 0.0) for m in alongs]


def _tiles(outline: list[Target], wide_m: float, narrow_m: float) -> int:
    """The views in a grid that touch the area, for the better of two ways to lay them."""
    import shapely

    area = shapely.make_valid(shapely.polygons([each.place.spot for each in outline]))
    west, south, east, north = area.bounds

    def touching(width_m: float, height_m: float) -> int:
        corners = [
            (west + column * width_m, south + row * height_m)
            for column in range(math.ceil((east - west) / width_m))
            for row in range(math.ceil((north - south) / height_m))
        ]
        tiles = [shapely.box(x, y, x + width_m, y + height_m) for x, y in corners]
        return int(shapely.intersects(area, tiles).sum())

    return min(touching(wide_m, narrow_m), touching(narrow_m, wide_m))


def _per_post(
    config: Config, member: Member, samples: list[Target], endurance_s: float, turnaround_s: float
) -> int | None:
    conditions = member.conditions
    if conditions.pad is None:
        return None
    pad = conditions.pad.place
    spot = max((each.place.spot for each in samples), key=lambda each: math.dist(each, pad.spot))
    site = conditions.site
    detailed_up_m = site.ground.up_m(spot) + site.most_drop_m
    far = Place(*spot, min(site.airspace.ceiling_up_m(spot), detailed_up_m))
    out_s = travel_of(conditions).time_to_s(far)
    back_s = conditions.autopilot.return_time_s(math.dist(spot, pad.spot), 0.0, far.up_m - pad.up_m)
    flight_s = endurance_s * (1 - config.safety.battery_reserve_pct / 100)
    flight_s = min(flight_s, (config.safety.max_mission_s or math.inf) + back_s)
    # The early launch and the early return each keep about a quarter in hand.
    on_post_s = flight_s - 1.3 * (out_s + back_s)
    return math.ceil((flight_s + turnaround_s) / on_post_s) if on_post_s > 0 else None
