"""Reads lines and polygons from map and mission files, telling the formats apart by content."""

import io
import json
import re
import zipfile
import zlib
from pathlib import Path

from dronecover.errors import InputError
from dronecover.site.importers.drawing import Drawing, Unreadable
from dronecover.site.importers.geojson import add_geojson
from dronecover.site.importers.ground_stations import read_plan, read_points, read_waypoints
from dronecover.site.importers.kml import read_kml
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
            return read_kml(text)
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
            add_geojson(drawing, member, "")
        return drawing
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else "a value is misshapen"
        kind = "a QGroundControl plan" if is_plan else "GeoJSON"
        raise Unreadable(f"cannot read it as {kind}: {cause}") from None
