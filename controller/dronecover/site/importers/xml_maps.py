"""Reads KML, GPX and OpenStreetMap's XML, as real programs write them."""

import re
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.sax import parseString

from dronecover.site.importers.drawing import Drawing, Feature, Properties, Unreadable, lat_lon
from dronecover.world.frame import LatLon

_DEEPEST = 100
_BARE_AMPERSAND = re.compile(
    r"(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!(?:amp|[lg]t|quot|apos|#\w+);)", re.S
)
_KML_ROOTS = ("kml", "Document", "Folder", "Placemark")
_NOT_SHAPES = {
    "GroundOverlay": "image overlays",
    "PhotoOverlay": "photos",
    "Model": "3D models",
}


class _PlainTree(ContentHandler):
    """Builds elements without namespaces, since exporters use prefixes that they never declare."""

    def __init__(self) -> None:
        super().__init__()
        self.builder = TreeBuilder()
        self._depth = 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise Unreadable(f"its XML is nested more than {_DEEPEST} deep")
        self.builder.start(name.rpartition(":")[2], dict(attrs.items()))

    def endElement(self, name: str) -> None:
        self._depth -= 1
        self.builder.end(name.rpartition(":")[2])

    def characters(self, content: str) -> None:
        self.builder.data(content)


def add_xml(drawing: Drawing, text: str, holds: Callable[[str], bool]) -> None:
    """`holds` says whether a link leads to a file that is read anyway. None is ever followed."""
    root = _parse(text)
    if root.tag in _KML_ROOTS:
        _add_kml(drawing, root, holds)
    elif root.tag == "gpx":
        _add_gpx(drawing, root)
    elif root.tag == "osm":
        _add_osm(drawing, root)
    else:
        raise Unreadable(f"this XML is <{root.tag:.40}>, not KML or GPX; export it as one of those")


def _parse(text: str) -> Element:
    # The text is decoded already, whatever encoding its declaration names.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    text = _BARE_AMPERSAND.sub(lambda found: found[1] or "&amp;", text)
    tree = _PlainTree()
    try:
        parseString(re.sub("[\x00-\x08\x0b-\x1f]", " ", text).encode(), tree)
    except SAXParseException as error:
        raise Unreadable(f"not valid XML: {error.getMessage()}", error.getLineNumber()) from None
    except DefusedXmlException:
        raise Unreadable("XML entities are not read; export it again as plain KML") from None
    return tree.builder.close()


def _add_kml(drawing: Drawing, root: Element, holds: Callable[[str], bool]) -> None:
    for placemark, folder in _placemarks(root, ""):
        properties = {each.get("name", ""): each.text for each in placemark.iter("SimpleData")}
        properties |= {d.get("name", ""): d.findtext("value") for d in placemark.iter("Data")}
        properties["folder"] = folder
        if name := placemark.findtext("name"):
            properties["name"] = name
        _add_kml_geometry(drawing, placemark, properties)
    for link in root.iter("NetworkLink"):
        if not holds(target := link.findtext(".//href", "").strip()):
            drawing.note(f"its link to {target!r:.120} is not followed; give init that file itself")
    for tag, things in _NOT_SHAPES.items():
        if root.find(f".//{tag}") is not None:
            drawing.note(f"its {things} are not used")


def _placemarks(element: Element, folder: str) -> Iterator[tuple[Element, str]]:
    if element.tag == "Placemark":
        yield element, folder
        return
    if element.tag == "Folder":
        folder = element.findtext("name", "").strip()
    for child in element:
        yield from _placemarks(child, folder)


def _add_kml_geometry(drawing: Drawing, element: Element, properties: Properties) -> None:
    match element.tag:
        case "Point":
            drawing.markers += _kml_points(element)
        case "LineString":
            drawing.add_line(Feature(_kml_points(element), properties))
        case "LinearRing":
            drawing.add_polygon(Feature(_kml_points(element), properties))
        case "Polygon":
            holes = [_kml_points(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
            outline = element.find("outerBoundaryIs")
            points = _kml_points(element if outline is None else outline)
            drawing.add_polygon(Feature(points, properties, holes=holes))
        case "Track":
            # An empty coord stands for a moment without a fix.
            fixes = [(each.text or "").replace(",", " ").split() for each in element.iter("coord")]
            drawing.add_line(Feature([_kml_point(fix) for fix in fixes if fix], properties))
        case _:
            for child in element:
                _add_kml_geometry(drawing, child, properties)


def _kml_points(element: Element) -> list[LatLon]:
    text = re.sub(r"\s*,\s*", ",", element.findtext(".//coordinates", ""))
    # Some programs put a comma between points too. Decimal commas would look the same.
    text = re.sub(r"(\.\d+,[^\s,]+\.\d+,[^\s,]+),(?=[^\s,]+,[^\s,]+,[^\s,])", r"\1 ", text)
    return [_kml_point(each.rstrip(",").split(",")) for each in text.split()]


def _kml_point(numbers: list[str]) -> LatLon:
    if len(numbers) not in (2, 3):
        raise Unreadable(f"coordinates {','.join(numbers)!r:.60} are not lon,lat,alt")
    return lat_lon(numbers[1], numbers[0])


def _point(element: Element) -> LatLon:
    lat, lon = (element.get(key, "").replace(",", ".") for key in ("lat", "lon"))
    return lat_lon(lat, lon)


def _add_gpx(drawing: Drawing, root: Element) -> None:
    for path in (*root.iter("trk"), *root.iter("rte")):
        properties = {key: path.findtext(key) for key in ("name", "desc", "type")}
        for part in path.findall("trkseg") or [path]:
            points = [_point(each) for each in part if each.tag in ("trkpt", "rtept")]
            drawing.add_line(Feature(points, properties))
    drawing.markers += map(_point, root.iter("wpt"))


def _add_osm(drawing: Drawing, root: Element) -> None:
    nodes = {node.get("id"): node for node in root.iter("node")}
    for way in root.iter("way"):
        if way.get("action") == "delete":
            continue
        properties = {tag.get("k", ""): tag.get("v") for tag in way.iter("tag")}
        corners = [
            each if "lat" in each.attrib else nodes.get(each.get("ref")) for each in way.iter("nd")
        ]
        points = [_point(each) for each in corners if each is not None]
        if len(points) < len(corners):
            drawing.note("ways whose nodes are not all in the file are not used")
        else:
            drawing.add_line(Feature(points, {"way": way.get("id"), **properties}))
    drawing.markers += [_point(node) for node in nodes.values() if node.find("tag") is not None]
