"""Reads lines and polygons from map and mission files, telling the formats apart by content."""

import io
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from dronecover.errors import InputError
from dronecover.site.barrier import LatLon
from dronecover.site.missions import read_plan, read_points, read_waypoints
from dronecover.site.shapes import Drawing, Unreadable, lat_lon
from dronecover.site.text import as_windows_1252, decode, read_bytes

_LARGEST_KML_BYTES = 100_000_000


def read_drawing(path: Path) -> Drawing:
    data = read_bytes(path)
    try:
        # Only the names of shapes can lie outside ASCII, and they are only shown.
        text = as_windows_1252(decode(_unzipped(data), path))
        start = text.lstrip()
        if not start:
            raise Unreadable("the file is empty")
        if start.startswith("<"):
            return _read_kml(text)
        if start.startswith(("{", "[")):
            return _read_json(text)
        if re.search(r'^[\s"]*QGC\s+WPL', text[:1000], re.IGNORECASE | re.MULTILINE):
            return read_waypoints(text)
        return read_points(text)
    except Unreadable as error:
        place = f"{path}, line {error.line}" if error.line else path
        raise InputError(f"{place}: {error}") from None


def _unzipped(data: bytes) -> bytes:
    if not data.startswith(b"PK\x03\x04"):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [
                each for each in archive.infolist() if each.filename.lower().endswith(".kml")
            ]
            if not members:
                raise Unreadable("this archive holds no .kml file")
            main = min(members, key=lambda member: member.filename.count("/"))
            if main.file_size > _LARGEST_KML_BYTES:
                raise Unreadable(f"{main.filename} is too large; export only the site's shapes")
            return archive.read(main)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
        raise Unreadable(f"cannot unpack it: {error}") from None


def _read_kml(text: str) -> Drawing:
    # The text is decoded already, whatever encoding its declaration names.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    try:
        root: Element = fromstring(text)
    except ParseError as error:
        raise Unreadable(f"not valid XML: {ErrorString(error.code)}", error.position[0]) from None
    except DefusedXmlException:
        raise Unreadable("XML entities are not read; export it again as plain KML") from None

    def points(element: Element | None) -> list[LatLon]:
        found = "" if element is None else element.findtext(".//{*}coordinates", "")
        tuples = [each.split(",") for each in re.sub(r"\s*,\s*", ",", found).split()]
        for each in tuples:
            if len(each) not in (2, 3):
                raise Unreadable(f"coordinates {','.join(each)!r:.60} are not lon,lat,alt")
        return [lat_lon(each[1], each[0]) for each in tuples]

    drawing = Drawing()
    for placemark in [root] if root.tag.endswith("Placemark") else root.findall(".//{*}Placemark"):
        name = placemark.findtext("{*}name", "").strip()
        for line in placemark.findall(".//{*}LineString"):
            drawing.add_line(name, points(line))
        for polygon in placemark.findall(".//{*}Polygon"):
            drawing.add_polygon(name, points(polygon.find("{*}outerBoundaryIs")))
            drawing.exclusions += len(polygon.findall("{*}innerBoundaryIs/{*}LinearRing"))
        for marker in placemark.findall(".//{*}Point"):
            drawing.markers += points(marker)
    return drawing


def _read_json(text: str) -> Drawing:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise Unreadable(f"not valid JSON: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise Unreadable("a value is too long or too deeply nested") from None
    is_plan = isinstance(document, dict) and document.get("fileType") == "Plan"
    try:
        if is_plan:
            return read_plan(document)
        drawing = Drawing()
        for member in document if isinstance(document, list) else [document]:
            _add_geojson(drawing, member, "")
        return drawing
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "a value is misshapen"
        kind = "a QGroundControl plan" if is_plan else "GeoJSON"
        raise Unreadable(f"cannot read it as {kind}: {cause}") from None


def _add_geojson(drawing: Drawing, member: dict[str, Any], name: str) -> None:
    def points(positions: list[list[float]]) -> list[LatLon]:
        if not all(isinstance(position, list) for position in positions):
            raise TypeError
        return [lat_lon(position[1], position[0]) for position in positions]

    match kind := member["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for inner in member["features" if kind == "FeatureCollection" else "geometries"]:
                _add_geojson(drawing, inner, name)
        case "Feature":
            properties = member.get("properties") or {}
            name = str(properties.get("name") or properties.get("Name") or "")
            if member["geometry"] is not None:
                _add_geojson(drawing, member["geometry"], name)
        case "MultiPoint" | "MultiLineString" | "MultiPolygon":
            for part in member["coordinates"]:
                single = {"type": kind.removeprefix("Multi"), "coordinates": part}
                _add_geojson(drawing, single, name)
        case "Point":
            drawing.markers += points([member["coordinates"]])
        case "LineString":
            drawing.add_line(name, points(member["coordinates"]))
        case "Polygon":
            outline, *holes = member["coordinates"]
            drawing.add_polygon(name, points(outline))
            drawing.exclusions += len(holes)
        case _:
            raise Unreadable(f"{kind!r:.40} is no GeoJSON type")
