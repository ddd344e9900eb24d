"""Reads an ESRI shapefile: the `.shp`, with its `.prj`, `.dbf` and `.cpg`."""

import codecs
import io
import struct
import warnings
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from typing import Any

from dronecover.site.importers.drawing import Drawing, Properties
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.geojson import GeoJsonReader
from dronecover.site.importers.limits import check_rings_of_a_shape
from dronecover.site.text import as_windows_1252, decode

SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
# A shape is unpacked whole before its points can be counted.
_LARGEST_BYTES = 20_000_000

Companion = Callable[[str], bytes | None]
"""The file of the same name with this suffix, if there is one."""


def add_shapefile(drawing: Drawing, shp: bytes, companion: Companion, crs: str | None) -> None:
    import shapefile

    if len(shp) < max(100, 2 * int.from_bytes(shp[24:28])):
        raise Unreadable("the shapefile is cut off")
    if len(shp) > _LARGEST_BYTES:
        raise Unreadable(
            f"its .shp is over {_LARGEST_BYTES // 10**6} MB, which is the most; "
            "export only the shapes near the site"
        )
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
                _add_shape(drawing, geometries, shape, properties)
    except (shapefile.ShapefileException, struct.error, LookupError, ValueError, TypeError):
        raise Unreadable("the shapefile is damaged") from None


def _add_shape(
    drawing: Drawing, geometries: GeoJsonReader, shape: Any, properties: Properties | None
) -> None:
    import shapefile

    if properties is None or shape.shapeType == shapefile.MULTIPATCH:
        drawing.tally.add("shapes")
        things = "deleted shapes" if properties is None else "3D surfaces (multipatches)"
        drawing.note(f"its {things} are not used")
        return
    if shape.shapeType in (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM):
        check_rings_of_a_shape(len(shape.parts))
    geometry = None if shape.shapeType == shapefile.NULL else dict(shape.__geo_interface__)
    geometries.add({"type": "Feature", "properties": properties, "geometry": geometry})


def _stream(data: bytes | None) -> io.BytesIO | None:
    return io.BytesIO(data) if data else None


def _records(drawing: Drawing, companion: Companion) -> Iterator[Properties | None]:
    """None stands for a shape that was deleted."""
    import shapefile

    if not (dbf := _stream(companion(".dbf"))):
        drawing.note("it has no .dbf file, so its shapes lack names")
        return
    try:
        table = shapefile.Reader(dbf=dbf, encoding=_encoding(companion), encodingErrors="replace")
        drawing.tally.expect("shapes", table.numRecords)
        drawing.tally.add("cells of a .dbf", table.numRecords * len(table.fields))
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
