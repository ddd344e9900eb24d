"""Reads a map or mission file, telling the formats apart by content."""

import contextlib
import gc
import json
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from dronecover.errors import InputError
from dronecover.site.importers.drawing import Drawing
from dronecover.site.importers.errors import Unreadable, naming
from dronecover.site.importers.geojson import GeoJsonReader
from dronecover.site.importers.ground_stations import add_plan, add_waypoints
from dronecover.site.importers.other_formats import refuse_by_first_bytes, refuse_by_text
from dronecover.site.importers.point_lists import add_points
from dronecover.site.importers.shapefiles import SHAPEFILE_MARK, add_shapefile
from dronecover.site.importers.xml_maps import add_xml
from dronecover.site.text import as_windows_1252, decode, is_undecoded, read_bytes
from dronecover.world.archives import open_gzip, open_zip

_LARGEST_BYTES = 100_000_000
_DEEPEST_ARCHIVE = 2
_MAP_SUFFIXES = (
    ".kml",
    ".kmz",
    ".gpx",
    ".geojson",
    ".shp",
    ".osm",
    ".plan",
    ".waypoints",
    ".zip",
    ".wpml",
)
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# What a KMZ or a shapefile carries along. Any other file that is not read is named.
_SHAPELESS = re.compile(
    r"\.(png|jpe?g|gif|bmp|svg|ico|dae|shx|dbf|prj|cpg|sb[nx]|qix|qmd|shp\.xml|ds_store)$"
)
_JSON_AFTER_TEXT = re.compile(r'^(\[\s*)?\{\s*"', re.MULTILINE)
_LARGEST_TABLE_BYTES = 20_000_000
_LONGEST_ROW = 100_000
_MOST_UNDECODED_BYTES = 500_000
_SNIFFED_BYTES = 20_000
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError)


def read_drawing(path: Path, crs: str | None = None, is_of_zones: bool = False) -> Drawing:
    """`crs` names the coordinate system of GeoJSON, a shapefile or a table, whatever it says."""
    reader = _FormatReader(Drawing(is_of_zones), crs)
    with naming(path), _without_collecting():
        reader.add(*_files_on_disk(path))
    return reader.drawing


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Searching a million new objects for cycles, again and again, would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _files_on_disk(path: Path) -> tuple[str, dict[str, bytes]]:
    """The name of the file to read, and it with its companions. Names are in lower case."""
    paths = [path]
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        wanted = {f"{path.stem}{suffix}".lower() for suffix in _SHAPEFILE_PARTS}
        with contextlib.suppress(OSError):
            paths = [*(each for each in path.parent.iterdir() if each.name.lower() in wanted), path]
    if sum(each.stat().st_size for each in set(paths) if each.is_file()) > _LARGEST_BYTES:
        raise _too_large()
    files = {each.name.lower(): read_bytes(each, _LARGEST_BYTES) for each in paths}
    main = f"{path.stem}.shp".lower()
    return main if main in files else path.name.lower(), files


def _too_large() -> Unreadable:
    return Unreadable(f"it holds over {_LARGEST_BYTES // 10**6} MB; export only the site's shapes")


class _FormatReader:
    def __init__(self, drawing: Drawing, crs: str | None) -> None:
        self.drawing = drawing
        self._crs = crs
        self._room_bytes = _LARGEST_BYTES

    def add(self, name: str, files: dict[str, bytes], depth: int = 0) -> None:
        data, stem = files[name], posixpath.splitext(name)[0]
        refuse_by_first_bytes(data)
        with self.drawing.titled(stem):
            if data.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b")):
                self._add_archive(data, depth + 1)
            elif data.startswith(SHAPEFILE_MARK):
                add_shapefile(self.drawing, data, lambda end: files.get(stem + end), self._crs)
            else:
                self._add_text(_text(data, self.drawing), name, files if depth else {})

    def _add_text(self, text: str, name: str, archive: dict[str, bytes]) -> None:
        def holds(link: str) -> bool:
            inside = _member_name(unquote(link))
            beside = posixpath.normpath(posixpath.join(posixpath.dirname(name), inside))
            return any(each in archive and each != name for each in (inside, beside))

        start = text.lstrip()[:1]
        if not start:
            raise Unreadable("the file is empty")
        refuse_by_text(text)
        self.drawing.tally.add("values and lines", text.count(",") + text.count("\n"))
        if start in "{[\x1e":
            self._add_json(text)
        elif start == "<":
            self._note_fixed_crs()
            add_xml(self.drawing, text, holds)
        elif _JSON_AFTER_TEXT.search(text, 0, 1000):
            raise Unreadable("text stands before its JSON; remove all before the first bracket")
        else:
            self._add_table(text)

    def _add_table(self, text: str) -> None:
        self.drawing.tally.add_points_of_a_shape(text.count("\n") - 1)
        self.drawing.tally.add("values and lines", sum(map(text.count, ";|\t ")))
        if len(text) > _LARGEST_TABLE_BYTES or max(map(len, text.split("\n"))) > _LONGEST_ROW:
            raise Unreadable(
                f"this is no map, and a table holds at most {_LARGEST_TABLE_BYTES // 10**6} MB, in "
                f"rows of {_LONGEST_ROW:,} characters"
            )
        if re.search(r'^[\s"]*QGC\s+WPL', text[:1000], re.IGNORECASE | re.MULTILINE):
            self._note_fixed_crs()
            add_waypoints(self.drawing, text)
        else:
            add_points(self.drawing, text, self._crs)

    def _note_fixed_crs(self) -> None:
        if self._crs:
            self.drawing.note("this format is always in WGS 84, so --crs is not used")

    def _add_json(self, text: str) -> None:
        self.drawing.tally.add("JSON lists and objects", text.count("[") + text.count("{"))
        self.drawing.tally.add("properties", text.count('":'))
        geojson = GeoJsonReader(self.drawing, self._crs)
        for document in _json_documents(text):
            is_plan = isinstance(document, dict) and document.get("fileType") == "Plan"
            try:
                if is_plan:
                    self._note_fixed_crs()
                    add_plan(self.drawing, document)
                else:
                    geojson.add(document)
            except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
                is_missing = isinstance(error, KeyError)
                cause = f"{error} is missing" if is_missing else "a value is misshapen"
                kind = "ED-269" if '"horizontalProjection"' in text else "GeoJSON"
                kind = "a QGroundControl plan" if is_plan else kind
                raise Unreadable(f"cannot read it as {kind}: {cause}") from None
            except RecursionError:
                raise Unreadable("it is too deeply nested") from None

    def _add_archive(self, data: bytes, depth: int) -> None:
        """Every map in it is read, so a link from one to another need not be followed."""
        if depth > _DEEPEST_ARCHIVE:
            raise Unreadable(f"archives are nested more than {_DEEPEST_ARCHIVE} deep")
        try:
            members = list(self._unpack(data))
        except _UNPACKING_ERRORS as error:
            raise Unreadable(f"cannot unpack it: {error}") from None
        files = dict(members)
        for name, content in members:
            if content != files[name]:
                raise Unreadable(f"it holds two different files named {name:.80}")
        maps = [name for name in files if name.endswith(_MAP_SUFFIXES) or not name]
        maps = maps or [name for name in files if name.endswith((".json", ".csv"))]
        if not maps:
            for data in files.values():
                refuse_by_first_bytes(data)
                refuse_by_text(data[:_SNIFFED_BYTES].decode("utf-8-sig", "replace"))
            raise Unreadable("this archive holds no .kml, .gpx, .geojson or .shp file")
        for name in sorted(files.keys() - maps):
            if not _SHAPELESS.search(name):
                self.drawing.note_one_of("files that are not read", f"{name:.80} in it is not read")
        for name in sorted(maps, key=lambda name: name.count("/")):
            try:
                self.add(name, files, depth)
            except Unreadable as error:
                raise Unreadable(f"{name:.80}: {error}".lstrip(": "), error.line) from None

    def _unpack(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        if not data.startswith(b"PK"):
            yield "", self._within_room(open_gzip(data))
            return
        with open_zip(data) as archive:
            self.drawing.tally.add("packed files", len(archive.infolist()))
            for member in archive.infolist():
                name = _member_name(member.filename)
                # macOS adds a `._` file of its own beside each.
                if member.is_dir() or posixpath.basename(name).startswith("._"):
                    continue
                if name.endswith((*_MAP_SUFFIXES, *_SHAPEFILE_PARTS, ".json", ".csv")):
                    with archive.open(member) as stream:
                        yield name, self._within_room(stream)
                elif _SHAPELESS.search(name):
                    yield name, b""
                else:
                    with archive.open(member) as stream:
                        yield name, stream.read(_SNIFFED_BYTES)

    def _within_room(self, stream: Any) -> bytes:
        data: bytes = stream.read(self._room_bytes + 1)
        self._room_bytes -= len(data)
        if self._room_bytes < 0:
            raise _too_large()
        return data


def _member_name(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/")).lower()


def _text(data: bytes, drawing: Drawing) -> str:
    try:
        text = decode(data, "")
    except InputError as error:
        raise Unreadable(str(error).removeprefix(": ")) from None
    if not is_undecoded(text):
        return text
    if named := re.match(r"\s*<\?xml[^>]*encoding=.([\w-]+)", text):
        with contextlib.suppress(LookupError, ValueError):
            return data.decode(named[1])
    if len(data) - len(data.translate(None, bytes(range(128, 256)))) > _MOST_UNDECODED_BYTES:
        raise Unreadable("this is not UTF-8 text; save the file as UTF-8")
    # Only names can lie outside ASCII.
    drawing.note("it is not UTF-8, so it is read as Windows-1252, and names may come out wrong")
    return as_windows_1252(text)


def _json_documents(text: str) -> Iterator[Any]:
    """One document, a list of them, or one to a line."""
    parse, gap = json.JSONDecoder(strict=False).raw_decode, re.compile(r"[\s\x1e]*").match
    end = 0
    while (found := gap(text, end)) and found.end() < len(text):
        try:
            document, end = parse(text, found.end())
        except json.JSONDecodeError as error:
            # In Shift JIS and GBK, the second byte of a letter can be a backslash.
            advice = "; is it saved as UTF-8?" * (not text[error.pos - 1].isascii())
            raise Unreadable(f"not valid JSON: {error.msg}{advice}", error.lineno) from None
        except (ValueError, RecursionError):
            raise Unreadable("a value is too long or too deeply nested") from None
        yield from document if isinstance(document, list) else [document]
