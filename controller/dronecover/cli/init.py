"""`dronecover init`: a first configuration for a site."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dronecover.cli.output import JsonFlag, print_json, printable, warn
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.site.barrier import Barrier, LatLon
    from dronecover.site.config import Config
    from dronecover.site.importers.drawing import Drawing

_ASSUMED_HALF_ANGLE_DEG = 45.0


def command(
    file: Annotated[
        Path | None,
        Argument(help="A KML, KMZ, GeoJSON, QGroundControl .plan or Mission Planner file."),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="LAT,LON", help="One end, such as -35.3633,149.1630.")
    ] = None,
    end: Annotated[str | None, Option(metavar="LAT,LON", help="The other end.")] = None,
    line: Annotated[
        str | None, Option(metavar="N|NAME", help="Which of the file's lines to use.")
    ] = None,
    segment: Annotated[
        str | None,
        Option(metavar="N|FIRST-LAST", help="The straight part of a bent line, counting from 1."),
    ] = None,
    max_stray: Annotated[
        float, Option(metavar="M", min=0, help="How far a line may stray and count as straight.")
    ] = 5.0,
    fence: Annotated[
        Path | None, Option(metavar="FILE", help="Take the fence from this file instead.")
    ] = None,
    polygon: Annotated[
        str | None, Option(metavar="N|NAME", help="Which polygon is the fence.")
    ] = None,
    no_fence: Annotated[bool, Option("--no-fence", help="Leave the file's polygons out.")] = False,
    name: Annotated[
        str | None, Option(help="The site's name in MQTT topics; else the output file's.")
    ] = None,
    half_angle: Annotated[
        float | None, Option(metavar="DEG", help="Half the camera's field of view; else 45.")
    ] = None,
    floor: Annotated[float | None, Option(metavar="M", help="The lowest height.")] = None,
    ceiling: Annotated[float | None, Option(metavar="M", help="The greatest height.")] = None,
    connect: Annotated[str | None, Option(help="The autopilot, such as tcp:HOST:PORT.")] = None,
    mqtt: Annotated[str | None, Option(metavar="URL", help="The broker.")] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Where to write; - prints it.")
    ] = Path("site.toml"),
    force: Annotated[bool, Option("--force", help="Replace the output if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a site configuration from two coordinates, or from a map or mission file."""
    from dronecover.site.config import validate_config
    from dronecover.site.template import config_text

    to_stdout = str(output) == "-"
    if to_stdout and as_json:
        raise InputError("--output - and --json cannot share standard output")
    if no_fence and (fence or polygon):
        raise InputError("--no-fence contradicts --fence and --polygon")
    notes: list[str] = []
    barrier, width_m, drawing = _barrier(file, start, end, line, segment, max_stray, notes)
    # With both ends typed, a file can only be meant for its fence.
    if fence is None and (drawing is None or drawing.polygons or polygon):
        fence = file
    elif fence is None and drawing and file:
        notes += _exclusion_notes(drawing, file)
    site: dict[str, Any] = {
        "name": name if name is not None else "site" if to_stdout else _as_name(output.stem),
        "barrier": _given(
            start=_place(barrier.start), end=_place(barrier.end), corridor_width_m=width_m
        ),
        "camera": {"half_angle_deg": _ASSUMED_HALF_ANGLE_DEG} | _given(half_angle_deg=half_angle),
        "flight": _given(floor_m=floor, ceiling_m=ceiling),
        "vehicle": _given(connect=connect),
        "mqtt": _given(url=mqtt),
    }
    config = validate_config(site, f"{output} was not written")
    if fence is not None and not no_fence:
        fenced = drawing if fence == file else None
        site["fence"] = {"polygon": _fence_corners(fenced, polygon, barrier, fence, notes)}
        config = validate_config(site, str(fence))
    if half_angle is None:
        notes.append("camera.half_angle_deg is assumed to be 45; set it to your camera's")
    if config.mqtt.warning:
        notes.append(config.mqtt.warning)
    if to_stdout:
        print(config_text(config), end="")
    else:
        _write(output, config_text(config), force, [path for path in (file, fence) if path])
        _announce(config, output, notes, as_json)
    for note in notes:
        warn(f"note: {note}")


def _barrier(
    file: Path | None,
    start: str | None,
    end: str | None,
    line: str | None,
    segment: str | None,
    max_stray_m: float,
    notes: list[str],
) -> tuple["Barrier", float | None, "Drawing | None"]:
    """The barrier, its corridor's width if known, and the drawing if it came from one."""
    from dronecover.site.barrier import Barrier
    from dronecover.site.importers.coordinates import parse_place
    from dronecover.site.importers.reader import read_drawing
    from dronecover.site.importers.selection import choose_line, straight_part

    if start is not None and end is not None and line is None and segment is None:
        return Barrier(parse_place(start, "--start"), parse_place(end, "--end")), None, None
    if file is None or start is not None or end is not None:
        raise InputError(
            "give --start LAT,LON and --end LAT,LON, or a FILE (with --line and --segment to "
            "choose from it)"
        )
    drawing = read_drawing(file)
    chosen = choose_line(drawing, line, file)
    if any(chosen.points[:-1] == shape.points for shape in drawing.polygons):
        notes.append("the barrier is on a polygon's edge, so that polygon is not the fence")
        drawing.polygons = [p for p in drawing.polygons if p.points != chosen.points[:-1]]
    return straight_part(chosen, segment, max_stray_m, file), chosen.width_m, drawing


def _announce(config: "Config", output: Path, notes: list[str], as_json: bool) -> None:
    barrier = config.barrier.line
    corners = len(config.fence.polygon) if config.fence else 0
    if as_json:
        facts = {"length_m": barrier.length_m, "bearing_deg": barrier.bearing_deg}
        print_json({"config": str(output), **facts, "fence_corners": corners, "notes": notes})
        return
    fencing = f"a fence of {corners} corners" if corners else "no fence"
    print(
        f"Wrote {printable(str(output))}: a barrier of {barrier.length_m:,.1f} m on a bearing "
        f"of {barrier.bearing_deg:.1f}°, {fencing}."
    )
    print(f"Read it through, then run: dronecover check {printable(shlex.quote(str(output)))}")


def _given(**keys: object) -> dict[str, object]:
    return {key: value for key, value in keys.items() if value is not None}


def _as_name(stem: str) -> str:
    return re.sub(r"[^\w.-]+", "-", stem).strip(".-")[:64] or "site"


def _place(point: "LatLon") -> dict[str, float]:
    # Eight decimals are a millimetre.
    return {"lat": round(point.lat_deg, 8), "lon": round(point.lon_deg, 8)}


def _exclusion_notes(drawing: "Drawing", path: Path) -> list[str]:
    if not drawing.exclusions:
        return []
    return [
        f"{path} has exclusion zones or holes ({drawing.exclusions}), which a configuration "
        "cannot hold; put them in the autopilot's own fence"
    ]


def _fence_corners(
    drawing: "Drawing | None", choice: str | None, barrier: "Barrier", path: Path, notes: list[str]
) -> list[dict[str, float]]:
    from dronecover.site.importers.reader import read_drawing
    from dronecover.site.importers.selection import choose_fence

    drawing = drawing or read_drawing(path)
    polygon, area = choose_fence(drawing, choice, barrier, path)
    notes += _exclusion_notes(drawing, path)
    if len(drawing.polygons) > 1:
        notes.append(f"only one of the {len(drawing.polygons)} polygons in {path} is used")
    if not area.allows((0.0, 0.0), (barrier.length_m, 0.0)):
        notes.append("part of the barrier lies outside the fence and will not be flown over")
    return [_place(corner) for corner in polygon.points]


def _write(path: Path, text: str, force: bool, inputs: list[Path]) -> None:
    from dronecover.report import destination

    destination.check(path, inputs)
    if path.is_file() and not force:
        raise InputError(f"{path}: it exists; choose another --output, or give --force")
    destination.save(path, text)
