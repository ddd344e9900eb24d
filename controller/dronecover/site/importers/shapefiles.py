"""Reads an ESRI shapefile: the `.shp`, with its `.prj`, `.dbf` and `.cpg`."""

import codecs
import io
import struct
import warnings
from collections.abc import Callable, Iterator
from itertools import chain, repeat

from dronecover.site.importers.drawing import Drawing, Properties, Unreadable
from dronecover.site.importers.geojson import GeoJsonReader
from dronecover.site.text import as_windows_1252, decode

SHAPEFILE_MARK = b"\x00\x00\x27\x0a"

Companion = Callable[[str], bytes | None]
"""The file of the same name with this suffix, if there is one."""


def add_shapefile(drawing: Drawing, shp: bytes, companion: Companion, crs: str | None) -> None:
    import shapefile

    if len(shp) < max(100, 2 * int.from_bytes(shp[24:28])):
        raise Unreadable("the shapefile is cut off")
    if crs is None and (prj := companion(".prj")):
        crs = as_windows_1252(decode(prj, "its .prj"))
    elif crs is None:
        drawing.note("it has no .prj file, so it is read as WGS 84 degrees; --crs names another")
    geometries = GeoJsonReader(drawing, crs)
    shapefile.VERBOSE = False  # It logs each ring that runs the wrong way round, and reads it.
    try:
        with warnings.catch_warnings(action="ignore"):
            shapes = shapefile.Reader(shp=io.BytesIO(shp), shx=_stream(companion(".shx")))
            records = chain(_records(drawing, companion), repeat({}))
            for shape, properties in zip(shapes.iterShapes(), records, strict=False):
                if shape.shapeType == shapefile.MULTIPATCH:
                    drawing.note("its 3D surfaces (multipatches) are not used")
                elif shape.shapeType != shapefile.NULL and properties is not None:
                    geometries.add(dict(shape.__geo_interface__), properties)
    except (shapefile.ShapefileException, struct.error, LookupError, ValueError, TypeError):
        raise Unreadable("the shapefile is damaged") from None


def _stream(data: bytes | None) -> io.BytesIO | None:
    return io.BytesIO(data) if data else None


def _records(drawing: Drawing, companion: Companion) -> Iterator[Properties | None]:
    """None stands for a shape that was deleted."""
    import shapefile

    if not (dbf := _stream(companion(".dbf"))):
        return
    try:
        table = shapefile.Reader(dbf=dbf, encoding=_encoding(companion), encodingErrors="replace")
        for index in range(table.numRecords):
            record = table.record(index)
            yield None if record is None else record.as_dict()
    except (shapefile.ShapefileException, struct.error, LookupError, ValueError):
        drawing.note("its .dbf file is damaged, so its shapes lack names")


def _encoding(companion: Companion) -> str:
    named = (companion(".cpg") or b"").decode("ascii", "ignore").strip().removeprefix("ANSI ")
    try:
        return codecs.lookup(named).name
    except (LookupError, ValueError):
        return "utf-8"
