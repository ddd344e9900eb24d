"""Knows the formats that are not read, so that a refusal can name them."""

import re

from dronecover.site.importers.errors import Unreadable

_ELEVATION = "an image or an elevation model; elevation goes after --terrain"
_BY_FIRST_BYTES = {
    b"SQLite format 3": "a GeoPackage or a database; export the layer as GeoJSON",
    b"II*\x00": _ELEVATION,
    b"MM\x00*": _ELEVATION,
    b"II+\x00": _ELEVATION,
    b"MM\x00+": _ELEVATION,
    b"fgb\x03": "FlatGeobuf, which is not read; export it as GeoJSON",
    b"%PDF": "a PDF; ask for the shapes as GeoJSON or KML",
}
_XML_ROOT = re.compile(r"<(?:[\w.-]+:)?(\w[\w.-]*)")
_BY_XML_ROOT = {
    "AIXMBasicMessage": "AIXM",
    "AIXM-Snapshot": "AIXM",
    "AIXM-Update": "AIXM",
    "OFMX-Snapshot": "OFMX",
    "OPENAIP": "openAIP's XML",
    "FeatureCollection": "GML",
}
_BY_LINES = {
    "OpenAir": (r"AC[ \t]+\w", r"(DP|DC|DA|DB|AN|AL|AH)[ \t]+\S"),
    "Tim Newport-Peace's airspace format (SUA)": (r"TITLE ?=", r"(POINT|CIRCLE|BASE)\b"),
    "a NOTAM": (r"Q\) ?[A-Z]{4}/Q",),
    "DXF": (r"SECTION$", r"(HEADER|ENTITIES)$"),
}
_SEARCHED = 100_000


def refuse_by_first_bytes(data: bytes) -> None:
    for mark, what in _BY_FIRST_BYTES.items():
        if data.startswith(mark):
            raise Unreadable(f"this is {what}")


def refuse_by_text(text: str) -> None:
    if name := _format_name(text[:_SEARCHED].lstrip()):
        raise Unreadable(
            f"this is {name}, which is not read; get its shapes as GeoJSON, KML, ED-269 or ED-318"
        )


def _format_name(start: str) -> str | None:
    if start.startswith("<"):
        root = _XML_ROOT.search(start)
        return _BY_XML_ROOT.get(root[1]) if root else None
    if start.startswith(("{", "[")):
        return None
    for name, marks in _BY_LINES.items():
        if all(re.search(rf"^[ \t]*{mark}", start, re.MULTILINE) for mark in marks):
            return name
    return None
