"""`dronecover init`: a first configuration for a site."""

import os
import re
import shlex
from pathlib import Path
from string import ascii_lowercase
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple
from unicodedata import normalize

from typer import Argument, Option

from dronecover.cli.output import JsonFlag, given, print_json, printable, warn
from dronecover.errors import InputError
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.site.config import Config
    from dronecover.site.importers.assembly import SiteGeometry
    from dronecover.site.importers.exclusions import Fence
    from dronecover.world.frame import LatLon

# SITL's first instance listens here, and each further one ten ports on.
_FIRST_PORT, _PORT_STEP = 5760, 10


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return Option(metavar=metavar, help=text, **limits)


def command(
    file: Annotated[
        Path | None,
        Argument(help="KML, KMZ, GPX, GeoJSON, a shapefile, or a plan, wayline or fence file."),
    ] = None,
    start: Annotated[str | None, _option("LAT,LON", "One end, such as -35.3633,149.1630.")] = None,
    end: Annotated[str | None, _option("LAT,LON", "The other end.")] = None,
    area: Annotated[bool, Option("--area", help="Guard the inside of the outline.")] = False,
    terrain: Annotated[
        list[Path] | None, _option("FILE", "Elevation: SRTM .hgt or GeoTIFF. Repeat it for tiles.")
    ] = None,
    terrain_unit: Annotated[
        str | None, _option("m|ft", "The unit of its heights, whatever it says.")
    ] = None,
    lists: Annotated[bool, Option("--list", help="List the file's shapes, and stop.")] = False,
    line: Annotated[str | None, _option("N|NAME", "Which shape to use; 1,4-6 joins lines.")] = None,
    segment: Annotated[str | None, _option("N|FIRST-LAST", "Only between these points.")] = None,
    max_stray: Annotated[float, _option("M", "A line that strays less is straight.", min=0)] = 5.0,
    max_gap: Annotated[float, _option("M", "Join lines whose ends are this near.", min=0)] = 5.0,
    simplify: Annotated[float | None, _option("M", "Drop bends smaller than this.", min=0)] = None,
    crs: Annotated[str | None, _option("EPSG:N", "The file's coordinate system.")] = None,
    fence: Annotated[Path | None, _option("FILE", "Take the fence from this file instead.")] = None,
    polygon: Annotated[str | None, _option("N|NAME", "Which polygon is the fence.")] = None,
    no_fence: Annotated[bool, Option("--no-fence", help="Leave the file's polygons out.")] = False,
    exclude: Annotated[
        list[str] | None, _option("FILE|NAME", "Keep out of these zones. May be repeated.")
    ] = None,
    allow: Annotated[
        list[str] | None, _option("NAME", "Leave out a zone that you may fly in. May be repeated.")
    ] = None,
    name: Annotated[
        str | None, Option(help="The site's name in MQTT topics; else the output file's.")
    ] = None,
    half_angle: Annotated[float | None, _option("DEG", "Half the field of view; else 45.")] = None,
    cross_half_angle: Annotated[
        float | None, _option("DEG", "The same on the narrow side; else that of 16:9.")
    ] = None,
    width_px: Annotated[int | None, _option("N", "Pixels along the wide side; else 1920.")] = None,
    min_px_per_m: Annotated[
        float | None, _option("N", "The least detail that counts as in view; else 25.")
    ] = None,
    floor: Annotated[float | None, _option("M", "The lowest height.")] = None,
    ceiling: Annotated[float | None, _option("M", "The greatest height.")] = None,
    max_transit: Annotated[
        float | None, _option("M", "How far from the site a launch may be; else 1000.")
    ] = None,
    connect: Annotated[str | None, Option(help="The autopilot, such as tcp:HOST:PORT.")] = None,
    aircraft: Annotated[
        list[str] | None, _option("NAME=CONNECT", "One aircraft of a fleet. May be repeated.")
    ] = None,
    fleet: Annotated[
        int | None, _option("N", "A fleet of this many, on simulators' ports.", min=1, max=26)
    ] = None,
    mqtt: Annotated[str | None, _option("URL", "The broker.")] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Where to write; - prints it.")
    ] = Path("site.toml"),
    force: Annotated[bool, Option("--force", help="Replace the output if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a site configuration from two coordinates, or from a map or mission file."""
    from dronecover.site.importers.assembly import FenceOptions, GeometryReader, list_shapes
    from dronecover.site.importers.guarded import LineOptions

    if lists:
        shapes = list_shapes(file, crs)
        print_json({"shapes": shapes}) if as_json else print("\n".join(shapes))
        return
    if str(output) == "-" and as_json:
        raise InputError("--output - and --json cannot share standard output")
    if not max_stray + max_gap + (simplify or 0) < float("inf"):
        raise InputError("--max-stray, --max-gap and --simplify take a number of metres")
    if terrain_unit and not terrain:
        raise InputError("--terrain-unit needs --terrain")
    geometry = GeometryReader(file, crs).read(
        start,
        end,
        LineOptions(line, segment, area, max_stray, max_gap, simplify),
        FenceOptions(fence, polygon, no_fence, exclude or [], allow or []),
    )
    keys = {
        "name": _name(name, output, geometry.notes),
        "camera": given(
            half_angle_deg=half_angle,
            cross_half_angle_deg=cross_half_angle,
            width_px=width_px,
            min_px_per_m=min_px_per_m,
        ),
        "flight": given(floor_m=floor, ceiling_m=ceiling),
        "safety": given(max_transit_m=max_transit),
        "mqtt": given(url=mqtt),
        **_guarded(geometry),
        **_vehicles(connect, aircraft or [], fleet),
    }
    if terrain:
        keys["terrain"] = given(file=_one_or_all(terrain), unit=terrain_unit)
    _deliver(
        _draft(keys, geometry, output), geometry.files + (terrain or []), output, force, as_json
    )


class _Draft(NamedTuple):
    config: "Config"
    zone_names: list[str]
    terrain: dict[str, Any] | None
    """What was read of the model."""
    notes: list[str]


def _name(name: str | None, output: Path, notes: list[str]) -> str:
    if name is None:
        name = re.sub(r"[^\w.-]+", "-", normalize("NFC", output.stem)).strip(".-")[:64] or "site"
        notes.append(
            f"the site is named {name!r}, which its MQTT topics carry; --name sets another"
        )
    return name


def _places(points: "list[LatLon]") -> list[dict[str, float]]:
    # Eight decimals are a millimetre.
    return [{"lat": round(lat_deg, 8), "lon": round(lon_deg, 8)} for lat_deg, lon_deg in points]


def _guarded(geometry: "SiteGeometry") -> dict[str, Any]:
    points = _places(geometry.guarded.points)
    if geometry.is_area:
        return {"area": {"polygon": points[:-1]}}
    line = {"start": points[0], "end": points[1]} if len(points) == 2 else {"points": points}
    return {"barrier": line | given(corridor_width_m=geometry.guarded.width_m)}


def _fence_section(fence: "Fence") -> dict[str, Any]:
    table = given(
        polygon=fence.polygon and _places(fence.polygon[:-1]),
        complete_below_m=fence.complete_below_m,
        complete_within_m=fence.complete_within_m,
    )
    if not (table or fence.exclusions):
        return {}
    return {"fence": table | {"exclusions": [_places(zone[:-1]) for zone in fence.exclusions]}}


def _one_or_all(paths: list[Path]) -> Path | list[Path]:
    return paths[0] if len(paths) == 1 else paths


def _vehicles(connect: str | None, aircraft: list[str], fleet: int | None) -> dict[str, Any]:
    if (connect is not None) + bool(aircraft) + bool(fleet) > 1:
        raise InputError("give only one of --connect, --aircraft and --fleet")
    tables: list[dict[str, object]] = [
        {"name": name, "connect": f"tcp:127.0.0.1:{_FIRST_PORT + _PORT_STEP * index}"}
        for index, name in enumerate(ascii_lowercase[: fleet or 0])
    ]
    for text in aircraft:
        if not (found := re.fullmatch(r"([^=]+)=(.+?)(?:@(\d{1,3}))?", text)):
            raise InputError(
                f"--aircraft {text!r}: write NAME=CONNECT, as in a=tcp:127.0.0.1:5760, "
                "and add @SYSTEM_ID on a link that several share"
            )
        tables.append(given(name=found[1], connect=found[2], system_id=found[3] and int(found[3])))
    return {"aircraft": tables} if tables else {"vehicle": given(connect=connect)}


def _draft(keys: dict[str, Any], geometry: "SiteGeometry", output: Path) -> _Draft:
    from dronecover.site.importers.errors import naming
    from dronecover.site.importers.exclusions import fence_for
    from dronecover.site.suited_settings import suited_config
    from dronecover.site.terrain_summary import terrain_facts, terrain_notes

    origin = f"{output} was not written"
    # Which zones matter depends on the ceiling and the ground, so those come first.
    unfenced = suited_config(keys, origin)
    ground = unfenced.site.ground  # Reading it refuses a model with voids, or of another place.
    with naming(origin):
        fence = fence_for(unfenced, geometry.inclusion, geometry.zones)
    notes = geometry.notes + fence.notes + terrain_notes(ground)
    keys = keys | _fence_section(fence)
    if unfenced.terrain:
        files = [_as_seen_from(output, file) for file in unfenced.terrain.source.files]
        keys["terrain"] = keys["terrain"] | {"file": _one_or_all(files)}
    config = suited_config(keys, origin, notes)
    notes += [config.mqtt.warning] if config.mqtt.warning else []
    return _Draft(config, fence.names, terrain_facts(ground), notes)


def _as_seen_from(output: Path, path: Path) -> Path:
    """A configuration's paths start from its own folder, so that the two can move together."""
    folder, whole = Path(os.path.realpath(output.parent)), path.parent.resolve() / path.name
    is_near = str(output) != "-" and whole.is_relative_to(folder)
    return whole.relative_to(folder) if is_near else whole


def _deliver(draft: _Draft, inputs: list[Path], output: Path, force: bool, as_json: bool) -> None:
    from dronecover.report.output import destination
    from dronecover.site.template import config_text

    text = config_text(draft.config, draft.zone_names)
    if str(output) == "-":
        print(text, end="")
    else:
        destination.check(output, inputs)
        if output.is_file() and not force:
            raise InputError(f"{output}: it exists; choose another --output, or give --force")
        destination.save(output, text)
        if as_json:
            facts = _facts(draft.config) | {"terrain": draft.terrain, "notes": draft.notes}
            print_json({"config": str(output), **facts})
        else:
            _announce(draft.config, output)
    for note in draft.notes:
        warn(f"note: {printable(note)}")


def _facts(config: "Config") -> dict[str, Any]:
    shape, fence = config.shape, config.fence
    return {
        "kind": shape.kind,
        "points": len(shape.spots) - (shape.kind != "line"),
        "length_m": shape.length_m,
        "bearing_deg": shape.bearing_deg(shape.spots[0]) if shape.is_straight else None,
        "fence_corners": len(fence.polygon or ()) if fence else 0,
        "exclusions": len(fence.exclusions) if fence else 0,
    }


def _announce(config: "Config", output: Path) -> None:
    from dronecover.site.template import describe_shape

    facts = _facts(config)
    corners, zones = facts["fence_corners"], facts["exclusions"]
    parts = [describe_shape(config), f"a fence of {corners} corners" if corners else "no fence"]
    parts += [count(zones, "exclusion zone")] * bool(zones)
    parts.append("over terrain" if config.terrain else "ground taken as level")
    print(f"Wrote {printable(str(output))}: {', '.join(parts)}.")
    print(f"Read it through, then run: dronecover check {printable(shlex.quote(str(output)))}")
