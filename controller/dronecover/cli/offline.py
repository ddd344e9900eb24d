"""What `plan`, `compare` and `bounds` read from their options: the problem and the targets."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dronecover.cli.output import printable, warn
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.detections.files import TargetFile
    from dronecover.site.schema import Config

_NAMED = 10

HalfAngleOption = Annotated[
    float | None, Option(metavar="DEG", help="Half the camera's field of view.")
]
StationOption = Annotated[
    float | None,
    Option(metavar="M", help="Start this far along the site's barrier; else at its middle."),
]


def load_problem(
    half_angle_deg: float | None,
    config: Path | None,
    station_m: float | None,
    policy: str | None = None,
    **flight: float,
) -> tuple[Problem, "Config | None"]:
    """The paper's model, or the site's problem. The other arguments override the site's keys."""
    if config is None:
        return _paper_problem(half_angle_deg, flight, station_m), None
    from dronecover.site.config import load_config

    site = _overridden(load_config(config), config, half_angle_deg, policy, flight)
    return _site_problem(site, station_m), site


def load_targets(path: Path, site: "Config | None") -> "TargetFile":
    """Read a file of targets, and say what was assumed or left out."""
    from dronecover.detections.files import read_targets

    targets = read_targets(path, site)
    for note in targets.notes:
        warn(f"note: {note}")
    if lines := [str(row["line"]) for row in targets.rejected]:
        warn(f"note: {path}: outside the corridor, and so moving nothing: line {some(lines)}")
    return targets


def some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return printable(", ".join(names[:_NAMED])) + more


def _paper_problem(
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


def _overridden(
    site: "Config",
    path: Path,
    half_angle_deg: float | None,
    policy: str | None,
    flight: dict[str, float],
) -> "Config":
    from dronecover.site.config import validate_config

    keys = site.model_dump()
    if half_angle_deg is not None:
        keys["camera"]["half_angle_deg"] = half_angle_deg
    if policy not in (None, site.flight.policy):
        keys["flight"] |= {"policy": policy, "beta_deg": None}
    keys["flight"] |= flight
    return validate_config(keys, f"{path} with these options")


def _site_problem(site: "Config", station_m: float | None) -> Problem:
    """As `fly` would set it for a launch from directly below the station."""
    from dronecover.site.fence import inclusion_area

    length_m = site.barrier.line.length_m
    station_m = length_m / 2 if station_m is None else station_m
    if not site.barrier.in_corridor(station_m, 0.0):
        raise InputError(f"--station must lie between 0 and {length_m:.1f} m, not {station_m:g}")
    station_m = min(max(station_m, 0.0), length_m)
    if (area := inclusion_area(site)) is None:
        return site.problem(station_m)
    spot = (station_m, 0.0)
    if not area.allows(spot, spot):
        raise InputError(
            f"the station, {station_m:.1f} m along, is outside the fence; give --station"
        )
    return site.problem(station_m, area.stretch_m(spot, station_m, length_m))
