"""Reads KML, and the waylines that DJI's apps write in it."""

import re
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from dronecover.site.importers.drawing import Drawing, Feature, Properties, lat_lon
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.geozones import restriction_of
from dronecover.site.importers.limits import MOST_POINTS_OF_A_SHAPE, check_points_of_a_shape
from dronecover.world.frame import LatLon

KML_ROOTS = ("kml", "Document", "Folder", "Placemark")

_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "Track")
_NOT_SHAPES = {
    "GroundOverlay": "image overlays",
    "PhotoOverlay": "photos",
    "Model": "3D models",
}
_LONGEST_NAME = 200
# Three numbers and two commas to a point, with spaces between them all.
_MOST_WORDS = 5 * MOST_POINTS_OF_A_SHAPE
_RUN_ON = re.compile(r",[^ ,]*+,[^ ,]*+,")


def add_kml(drawing: Drawing, root: Element, holds: Callable[[str], bool]) -> None:
    """`holds` says whether a link leads to another file that is read anyway. None is followed."""
    # DJI's template only repeats the waypoints of the waylines beside it.
    _add_element(drawing, root, (), takes_waylines=not holds("waylines.wpml"))
    for link in root.iter("NetworkLink"):
        drawing.tally.add("shapes")
        if not holds(target := link.findtext(".//href", "").strip()):
            text = f"its link to {target!r:.120} is not followed; give init that file itself"
            drawing.note_one_of("links that are not followed", text)
    for tag, things in _NOT_SHAPES.items():
        if next(root.iter(tag), None) is not None:
            drawing.note(f"its {things} are not used")


def _add_element(
    drawing: Drawing, element: Element, folders: tuple[str, ...], takes_waylines: bool
) -> None:
    if element.tag == "Placemark" or element.tag in _SHAPES:
        _add_geometry(drawing, element, _properties(element, folders))
        return
    name = element.findtext("name", "").strip()[:_LONGEST_NAME]
    children = list(element)
    if element.tag == "Folder":
        folders = (*folders, name)
        if takes_waylines and (waypoints := _waypoints(element)):
            _add_wayline(drawing, element, waypoints)
            taken = set(waypoints)
            children = [child for child in children if child not in taken]
    first_polygon = len(drawing.polygons)
    with drawing.titled(name if element.tag == "Document" else ""):
        for child in filter(len, children):
            _add_element(drawing, child, folders, takes_waylines)
    if element.find("templateType") is not None:
        # The outline of DJI's survey is what the user drew to be flown, and no fence.
        drawing.lines += drawing.polygons[first_polygon:]
        del drawing.polygons[first_polygon:]


def _waypoints(folder: Element) -> list[Element]:
    """DJI's are points with an index."""
    marks = folder.findall("Placemark")
    return [each for each in marks if each.findtext("index") and each.find("Point") is not None]


def _add_wayline(drawing: Drawing, folder: Element, waypoints: list[Element]) -> None:
    try:
        by_index = {int(each.findtext("index", "")): each for each in waypoints}
    except ValueError:
        raise Unreadable("a waypoint's index is not a whole number") from None
    if len(by_index) < len(waypoints):
        raise Unreadable("two waypoints of one wayline have the same index")
    drawing.tally.add("shapes", len(waypoints))
    points = [point for index in sorted(by_index) for point in _points(drawing, by_index[index])]
    if len(points) != len(waypoints):
        raise Unreadable("each waypoint of a wayline must have one position")
    name = f"wayline {folder.findtext('waylineId', '').strip()}".strip()
    drawing.add_line(Feature(points, {"name": name}, "route"))


def _properties(placemark: Element, folders: tuple[str, ...]) -> Properties:
    properties = {each.get("name", ""): each.text for each in placemark.iter("SimpleData")}
    properties |= {d.get("name", ""): d.findtext("value") for d in placemark.iter("Data")}
    properties["folder"] = folders[-1] if folders else ""
    properties |= {f"folder {depth}": name for depth, name in enumerate(folders[:-1], 1)}
    for key in ("name", "description", "styleUrl"):
        if text := placemark.findtext(key):
            properties[key] = text
    return properties


def _add_geometry(drawing: Drawing, element: Element, properties: Properties) -> None:
    def feature(points: list[LatLon]) -> Feature:
        return Feature(points, properties, restriction=restriction_of(properties, None))

    match element.tag:
        case "Point":
            drawing.add_markers(feature(_points(drawing, element)))
        case "LineString":
            drawing.add_line(feature(_points(drawing, element)))
        case "LinearRing":
            drawing.add_polygon(feature(_points(drawing, element)))
        case "Polygon":
            holes = [_points(drawing, ring) for ring in _rings(element, "innerBoundaryIs")]
            for outline in list(_rings(element, "outerBoundaryIs")) or [element]:
                drawing.add_polygon(feature(_points(drawing, outline))._replace(holes=holes))
        case "Track":
            coords = list(element.iter("coord"))
            drawing.tally.add_points_of_a_shape(len(coords))
            # An empty coord stands for a moment without a fix.
            fixes = [(each.text or "").replace(",", " ").split(None, 3) for each in coords]
            drawing.add_line(feature([_point(fix) for fix in fixes if fix]))
        case _:
            for child in element:
                _add_geometry(drawing, child, properties)


def _rings(polygon: Element, boundary: str) -> Iterator[Element]:
    for each in polygon.findall(boundary):
        yield from each.findall("LinearRing") or [each]


def _points(drawing: Drawing, element: Element) -> list[LatLon]:
    text = " ".join(each.text or "" for each in element.iter("coordinates"))
    # A point has three commas at most, and splitting millions of them would take long.
    check_points_of_a_shape(text.count(",") // 3)
    text = " ".join(text.split(None, _MOST_WORDS)).replace(" ,", ",").replace(", ", ",")
    if _RUN_ON.search(text):
        # Some programs put a comma between points too. Decimal commas would look the same.
        text = re.sub(r"(\.\d+,[^\s,]+\.\d+,[^\s,]+),(?=[^\s,]+,[^\s,]+,[^\s,])", r"\1 ", text)
    words = text.split(None, _MOST_WORDS)
    drawing.tally.add_points_of_a_shape(len(words))
    return [_point(each.rstrip(",").split(",")) for each in words]


def _point(numbers: list[str]) -> LatLon:
    if len(numbers) not in (2, 3):
        raise Unreadable(f"coordinates {','.join(numbers)!r:.60} are not lon,lat,alt")
    return lat_lon(numbers[1], numbers[0])
