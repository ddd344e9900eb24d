"""Reads one point a line: Mission Planner's .fen and .poly, MAVProxy's fence, or a spreadsheet."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterator

from dronecover.site.importers.drawing import Drawing, Feature, lat_lon
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.projection import Projection
from dronecover.site.suggest import plain_word
from dronecover.world.frame import LatLon

_HEADINGS = (
    re.compile(r"(lon|lng|long|longitude|x|easting)(deg|degrees|dd|m)?"),
    re.compile(r"(lat|latitude|y|northing)(deg|degrees|dd|m)?"),
)
# A row whose first number is damaged is no title.
_FIRST_ROW = re.compile(r"[-+(]?\d+([.,]\d|[\s,;]+[-+]?\d)|(\S*[\s,;]+)?[-+]?\d+\.\d{4,}$")
_UNIT = re.compile(r"[(\[]?(m|met(re|er)s|deg(rees)?|-)[)\]]?", re.IGNORECASE)
_LATEST_HEADER_LINE = 100
_FORMATS = "KML, KMZ, GPX, GeoJSON, ED-269, ED-318, shapefile, .plan, waypoint or fence file"


def number_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line from the first that starts with a number; a title may come before."""
    has_begun = False
    for line, content in enumerate(_plain(text).split("\n"), 1):
        content = content.partition("#")[0].replace('"', "").strip().strip(",;")
        has_begun = has_begun or bool(_FIRST_ROW.match(content))
        if has_begun and content.strip():
            # Commas separate cells, unless they stand where the decimal points should be.
            if "." not in content and re.search(r"\d,\d", content) and re.search(r"[\s;]", content):
                content = re.sub(r"(?<=\d),(?=\d)", ".", content)
            yield line, re.split(r"[\s,;]+", content.strip())


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("°", "")


def add_points(drawing: Drawing, text: str, crs: str | None) -> None:
    if points := _under_headings(drawing, _plain(text).split("\n"), crs):
        if (0, 0) in points:
            drawing.note("rows at 0, 0 are taken to have no position")
        drawing.add_line(Feature(list(filter(any, points)), {"name": "points"}, "list"))
        return
    if crs:
        raise Unreadable("with --crs, a table needs the headings x and y, or easting and northing")
    for line, cells in number_rows(text):
        if len(cells) != 2:
            advice = "; with more columns, head two of them lat and lon" * (len(cells) > 2)
            raise Unreadable(f"expected a latitude and a longitude{advice}", line)
        points.append(lat_lon(cells[0], cells[1], line))
    if not points:
        raise Unreadable(f"this is no {_FORMATS}")
    if len(points) < 3:
        drawing.add_line(Feature(points, {"name": "points"}))
    else:
        # In a fence file, the point to return to comes before the closed ring.
        has_return_point = len(points) > 4 and points[1] == points[-1]
        ring = points[1:] if has_return_point else points
        drawing.add_polygon(Feature(ring, {"name": "fence"}, "fence"))


def _columns(cells: list[str]) -> list[int] | None:
    """Where x and y are, if this is a header row."""
    words = [plain_word(cell) for cell in cells]
    found = [[at for at, word in enumerate(words) if axis.fullmatch(word)] for axis in _HEADINGS]
    # Where a table has both, latitude and longitude need no --crs.
    return [min(at, key=lambda i: words[i][0] != "l") for at in found] if all(found) else None


def _is_header_again(cells: list[str], columns: list[int]) -> bool:
    """As in files joined end to end. A row of numbers is passed quickly."""
    has_number = len(cells) > columns[0] and cells[columns[0]][-1:].isdigit()
    return not has_number and _columns(cells) is not None


def _cells(content: str, delimiter: str) -> list[str]:
    with contextlib.suppress(csv.Error):
        return next(
            csv.reader([content.strip(" ")], delimiter=delimiter, skipinitialspace=True), []
        )
    return [content]


def _under_headings(drawing: Drawing, lines: list[str], crs: str | None) -> list[LatLon]:
    projection = Projection(crs, drawing)
    for start, content in enumerate(lines[:_LATEST_HEADER_LINE], 1):
        for delimiter in ";\t,| ":
            header = _cells(content, delimiter)
            # A title that speaks of lat and lon is no header.
            is_prose = content.startswith("#") or (delimiter == " " and len(header) > 4)
            if not is_prose and (columns := _columns(header)):
                _mind_radii(drawing, header)
                return list(_table(lines, start, delimiter, columns, projection))
    return []


def _mind_radii(drawing: Drawing, header: list[str]) -> None:
    if any(plain_word(cell).startswith("radius") for cell in header):
        if drawing.is_of_zones:
            raise Unreadable("a table of circles is not read; export them as GeoJSON")
        drawing.note("its column of radii is not used: the rows are taken as one line")


def _table(
    lines: list[str], start: int, delimiter: str, columns: list[int], projection: Projection
) -> Iterator[LatLon]:
    width = len(_cells(lines[start - 1], delimiter))
    # A comment goes before the CSV reader can take a quote in it for the start of a cell.
    rows = ("" if each.startswith("#") else f"{each.strip(' ')}\n" for each in lines[start:])
    reader = csv.reader(rows, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells) or _is_header_again(cells, columns):
                continue
            if len(cells) <= max(columns) or any(cells[width:]):
                raise Unreadable(f"{len(cells)} cells under {width} headings")
            position = [cells[at].replace(",", ".") for at in columns]
            if not all(map(_UNIT.fullmatch, position)):
                yield from projection.points([position])
    except (Unreadable, ValueError, csv.Error) as error:
        raise Unreadable(str(error), start + reader.line_num) from None
