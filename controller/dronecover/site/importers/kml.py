"""Reads KML."""

import re
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from dronecover.site.barrier import LatLon
from dronecover.site.importers.drawing import Drawing, Unreadable, lat_lon


def read_kml(text: str) -> Drawing:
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
