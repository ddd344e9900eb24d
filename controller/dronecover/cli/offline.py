"""What `plan`, `compare` and `bounds` read from their options: the problem and the targets."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dronecover.cli.output import printable, warn
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.detections.files import TargetFile
    from dronecover.mission.planners.offline import Row, Start
    from dronecover.site.schema import Config
    from dronecover.world.frame import Place

_NAMED = 10

HalfAngleOption = Annotated[
    float | None, Option(metavar="DEG", help="Half the camera's field of view.")
]
StationOption = Annotated[
    float | None,
    Option(metavar="M", help="Start this far along the site's barrier; else at its middle."),
]
LaunchOption = Annotated[
    list[str] | None,
    Option(metavar="LAT,LON", help="Take off here. For a fleet, give it once, or once for each."),
]


def read_start(site: "Config", station_m: float | None, launch: str | None) -> "Start":
    """From `--launch`, or else below `--station`, or else below the site's middle."""
    from dronecover.mission.planners.factory import flies_the_line, station_for
    from dronecover.mission.planners.offline import Start

    shape, airspace = site.shape, site.site.airspace
    if launch is not None:
        if station_m is not None:
            raise InputError("give --launch or --station, not both: one follows from the other")
        pad = read_launch(site, launch)
        if airspace.route(pad, station := station_for(site, airspace, pad)) is None:
            raise InputError(f"--launch {launch}: no allowed way leads from there to the site")
        return Start(pad, station)
    if station_m is not None and not shape.has_along(station_m):
        raise InputError(
            f"--station must lie between 0 and {shape.length_m:.1f} m, not {station_m:g}"
        )
    along_m = shape.length_m / 2 if station_m is None else min(max(station_m, 0.0), shape.length_m)
    spot = shape.middle if station_m is None else shape.spot_at(along_m)
    if station_m is None and not flies_the_line(site, airspace) and not airspace.allows_spot(spot):
        free = airspace.free_space.nearest_on(spot, shape.spots, shape.kind == "area")
        spot = next(iter(free), spot)
    if not airspace.allows_spot(spot):
        raise InputError(
            f"the station, {along_m:.1f} m along, is outside the fence; give --station"
        )
    return Start(site.site.on_ground(spot), airspace.clamp((*spot, -math.inf)), along_m)


def read_starts(
    site: "Config", station_m: float | None, launches: Sequence[str] | None
) -> "dict[str, Start]":
    """Each aircraft's start. Without an option they are spread evenly along the site."""
    from dronecover.mission.planners.factory import station_for
    from dronecover.mission.planners.offline import Start

    names, launches = [each.name for each in site.fleet], launches or []
    if len(launches) == len(names):
        pairs = zip(names, launches, strict=True)
        return {name: read_start(site, station_m, launch) for name, launch in pairs}
    if len(launches) > 1:
        raise InputError(
            f"--launch is given {len(launches)} times, for {len(names)} aircraft; "
            "give it once, or once for each"
        )
    if launches or station_m is not None or len(names) == 1:
        return dict.fromkeys(names, read_start(site, station_m, next(iter(launches), None)))
    world, starts = site.site, {}
    for number, name in enumerate(names):
        spot = world.shape.spot_at(world.shape.length_m * (number + 0.5) / len(names))
        launch = world.on_ground(world.airspace.nearest_allowed((*spot, 0.0)).spot)
        starts[name] = Start(launch, station := station_for(site, world.airspace, launch))
        if world.airspace.route(launch, station) is None:
            raise InputError(f"the fence leaves {name!r} no way to the site; give --launch")
    return starts


def read_launch(site: "Config", text: str) -> "Place":
    """The place on the ground that `--launch LAT,LON` names."""
    try:
        lat_deg, lon_deg = map(float, text.split(","))
    except ValueError:
        lat_deg = lon_deg = math.nan
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise InputError(f"--launch must be LAT,LON in degrees, as in 42.5,1.52, not {text!r:.60}")
    world, spot = site.site, site.site.frame.to_local(lat_deg, lon_deg)
    if (away_m := math.dist(spot, world.shape.nearest(spot))) > site.safety.max_transit_m:
        raise InputError(
            f"--launch {text} is {away_m:,.0f} m from the site, and safety.max_transit_m is "
            f"{site.safety.max_transit_m:g}"
        )
    if not world.ground.knows(spot):
        raise InputError(f"--launch {text}: the terrain file has no height there")
    if not world.airspace.contains(spot):
        raise InputError(f"--launch {text} is outside the fence, or inside an exclusion")
    return world.on_ground(spot)


def rows_of(targets: "TargetFile", site: "Config") -> "list[Row]":
    """The accepted rows, each on the site's ground."""
    from dronecover.mission.planners.interface import Target
    from dronecover.mission.planners.offline import Row

    return [
        Row(
            Target(each.name, site.site.on_ground(spot), *each[:2], each.priority, each.time_s),
            each.gone,
        )
        for each, spot in zip(targets.accepted, targets.accepted_spots, strict=True)
    ]


def load_targets(path: Path, site: "Config | None") -> "TargetFile":
    """Read a file of targets, and say what was assumed or left out."""
    from dronecover.detections.files import read_targets

    targets = read_targets(path, site)
    for note in targets.notes:
        warn(f"note: {note}")
    if lines := [str(row["line"]) for row in targets.rejected]:
        where = f"outside the {region_name(site)}"
        warn(f"note: {path}: {where}, and so moving nothing: line {some(lines)}")
    return targets


def region_name(site: "Config | None") -> str:
    return "area" if site and site.area else "corridor"


def some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return printable(", ".join(names[:_NAMED])) + more


def paper_problem(
    half_angle_deg: float | None, flight: dict[str, Any], station_m: float | None
) -> Problem:
    if half_angle_deg is None:
        raise InputError("give --half-angle DEG, or a site with --config FILE")
    if station_m is not None:
        raise InputError("--station needs --config; without a site the start is above 0")
    floor_m, ceiling_m = flight.get("floor_m", 0.0), flight.get("ceiling_m", math.inf)
    if not 0 <= floor_m < 1e100:
        raise InputError(f"--floor must be a height of 0 or more, not {floor_m:g}")
    if not ceiling_m >= floor_m:
        raise InputError(f"--ceiling ({ceiling_m:g}) must not be below the floor ({floor_m:g})")
    return Problem(half_angle_deg, start=Point(0.0, floor_m), **flight)


def load_site(
    path: Path, half_angle_deg: float | None = None, policy: str | None = None, **flight: float
) -> "Config":
    """A configuration, with these keys overridden."""
    from dronecover.site.config import load_config, validate_config

    site = load_config(path)
    keys = site.model_dump()
    if half_angle_deg is not None:
        keys["camera"] |= _lens(site, half_angle_deg)
    if policy not in (None, site.flight.policy):
        keys["flight"] |= {"policy": policy, "beta_deg": None}
    keys["flight"] |= flight
    return validate_config(keys, f"{path} with these options")


def _lens(site: "Config", half_angle_deg: float) -> dict[str, float]:
    """Another lens on the same sensor, whose picture keeps its shape if its pixels are given."""
    camera, keys = site.camera, {"half_angle_deg": half_angle_deg}
    if camera.width_px and camera.cross_half_angle_deg and 0 < half_angle_deg < 90:
        wide, narrow, new_wide = (
            math.tan(math.radians(angle_deg))
            for angle_deg in (camera.half_angle_deg, camera.cross_half_angle_deg, half_angle_deg)
        )
        cross_deg = math.degrees(math.atan(new_wide * narrow / wide))
        keys["cross_half_angle_deg"] = min(cross_deg, half_angle_deg)
    return keys
