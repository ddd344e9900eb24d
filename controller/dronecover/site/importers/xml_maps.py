"""Parses XML as real programs write it, and reads GPX and OpenStreetMap's."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.sax import make_parser

from dronecover.site.importers.drawing import Drawing, Feature, lat_lon
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.keep_out import says_keep_out
from dronecover.site.importers.kml import KML_ROOTS, add_kml
from dronecover.site.importers.limits import MOST_POINTS_OF_A_SHAPE, check_points_of_a_shape
from dronecover.world.frame import LatLon

_DEEPEST = 100
_POINTS_OF_A_LINE = {"<trkseg": "<trkpt", "<rte>": "<rtept", "<gx:Track": "<gx:coord"}
_CDATA_OR_BARE_AMPERSAND = re.compile(
    rb"<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!(?:amp|[lg]t|quot|apos|#\w+);)", re.S
)
_CONTROLS_AS_SPACES = bytes(
    32 if code < 32 and code not in b"\t\n" else code for code in range(256)
)


class _PlainTree(ContentHandler):
    """Builds elements without namespaces, since exporters use prefixes that they never declare."""

    def __init__(self) -> None:
        super().__init__()
        self.builder = TreeBuilder()
        self._depth = 0
        # The parser calls this for every line of text, so no method of ours lies between.
        self.characters = self.builder.data  # type: ignore[method-assign,assignment]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise Unreadable(f"its XML is nested more than {_DEEPEST} deep")
        self.builder.start(name.rpartition(":")[2], dict(attrs.items()))

    def endElement(self, name: str) -> None:
        self._depth -= 1
        self.builder.end(name.rpartition(":")[2])


def add_xml(drawing: Drawing, text: str, holds: Callable[[str], bool]) -> None:
    """`holds` is as for `add_kml`."""
    _count(drawing, text)
    root = _parse(text)
    if root.tag in KML_ROOTS:
        add_kml(drawing, root, holds)
    elif root.tag == "gpx":
        _add_gpx(drawing, root)
    elif root.tag == "osm":
        _add_osm(drawing, root)
    else:
        raise Unreadable(f"this XML is <{root.tag:.40}>, not KML or GPX; export it as one of those")


def _count(drawing: Drawing, text: str) -> None:
    drawing.tally.add("XML elements", text.count("<") - text.count("</") + text.count("&"))
    for line, point in _POINTS_OF_A_LINE.items():
        if text.count(point) > MOST_POINTS_OF_A_SHAPE:
            check_points_of_a_shape(max(part.count(point) for part in text.split(line)))
    drawing.tally.add("properties", text.count("="))
    drawing.tally.expect("shapes", text.count("</Placemark>") + text.count("</way>"))


def _parse(text: str) -> Element:
    data = text.encode().translate(_CONTROLS_AS_SPACES)
    # It is in UTF-8, whatever encoding its declaration names.
    if declared := re.match(rb"(\s*)<\?xml[^>]*\?>", data):
        data = declared[1] + data[declared.end() :]
    data = _CDATA_OR_BARE_AMPERSAND.sub(lambda found: found[0] + b"amp;" * (found[0] == b"&"), data)
    tree, parser = _PlainTree(), make_parser()
    parser.setContentHandler(tree)
    try:
        parser.feed(data)
        parser.close()
    except SAXParseException as error:
        raise Unreadable(f"not valid XML: {error.getMessage()}", error.getLineNumber()) from None
    except DefusedXmlException:
        raise Unreadable("XML entities are not read; export it again as plain KML") from None
    return tree.builder.close()


def _points(drawing: Drawing, elements: list[Element]) -> list[LatLon]:
    drawing.tally.add_points_of_a_shape(len(elements))
    return [
        lat_lon(each.get("lat", "").replace(",", "."), each.get("lon", "").replace(",", "."))
        for each in elements
    ]


def _add_gpx(drawing: Drawing, root: Element) -> None:
    def words(element: Element) -> dict[str, str | None]:
        return {key: element.findtext(key) for key in ("name", "desc", "type", "cmt")}

    with drawing.titled(root.findtext("metadata/name") or root.findtext("name", "")):
        for path in (*root.iter("trk"), *root.iter("rte")):
            properties = words(path)
            for part in path.findall("trkseg") or [path]:
                fixes = [each for each in part if each.tag in ("trkpt", "rtept")]
                drawing.add_line(Feature(_points(drawing, fixes), properties))
    for waypoint in root.iter("wpt"):
        drawing.add_markers(Feature(_points(drawing, [waypoint]), words(waypoint)))


def _tags(element: Element) -> dict[str, str | None]:
    return {tag.get("k", ""): tag.get("v") for tag in element.iter("tag")}


def _add_osm(drawing: Drawing, root: Element) -> None:
    nodes = {node.get("id"): node for node in root.iter("node")}
    for way in root.iter("way"):
        if way.get("action") == "delete":
            continue
        corners = [
            each if "lat" in each.attrib else nodes.get(each.get("ref")) for each in way.iter("nd")
        ]
        points = _points(drawing, [each for each in corners if each is not None])
        line = Feature(points, {"way": way.get("id"), **_tags(way)})
        if len(points) == len(corners):
            drawing.add_line(line)
        elif drawing.is_of_zones or line.is_keep_out:
            raise Unreadable(f"the nodes of its zone, way {way.get('id')!s:.20}, are not all in it")
        else:
            drawing.tally.add("shapes")
            drawing.note("ways whose nodes are not all in the file are not used")
    for relation in root.iter("relation"):
        if drawing.is_of_zones or says_keep_out(_tags(relation)):
            raise Unreadable("a zone that is an OpenStreetMap relation is not read; export GeoJSON")
        drawing.note("its relations are not used")
    for node in nodes.values():
        if tags := _tags(node):
            drawing.add_markers(Feature(_points(drawing, [node]), tags))
