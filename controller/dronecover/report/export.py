"""A report as CSV, GeoJSON and KML."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from dronecover.report.analysis import Analysis
from dronecover.site.phrases import printable

Cell = str | float | None

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_SCORE_KEYS = ("flown_m", "planned_m", "optimum_m", "ratio")
# KML writes a colour as alpha, blue, green, red.
_COLOURS = {
    "flight": "ffd65f0b",
    "barrier": "ffffffff",
    "waypoints": "ff0677d9",
    "optimum": "ff3d8015",
    "target": "ff2626dc",
}


def _cell(value: Cell) -> Cell:
    if not isinstance(value, str):
        return None if value is None else round(value, 7)
    # Spreadsheets that expect semicolons would start a new cell, and so a formula, after one.
    pieces = printable(value).split(";")
    return ";".join(f"'{p}" if p.lstrip(' "').startswith(_FORMULA_STARTS) else p for p in pieces)


def _csv(columns: Sequence[str], rows: Iterable[Iterable[Cell]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def track_csv(analysis: Analysis) -> str:
    """Every position of every flight; in the barrier's frame too, if there is a barrier."""
    from dronecover.report.model import locate_track  # Slow, and a plain report needs none of it.

    columns = ["flight", "time_s", "utc_s", "lat_deg", "lon_deg", "height_m"]
    rows: list[list[Cell]] = []
    for number, flight in enumerate(analysis.log.flights, 1):
        track, start_utc_s = flight.track, flight.start_utc_s
        values: list[list[Any]] = [
            (track.time_s + analysis.start_of_s(flight)).round(3).tolist(),
            [None] * len(track.time_s)
            if start_utc_s is None
            else (start_utc_s + track.time_s / flight.speedup).round(3).tolist(),
            track.lat_deg.tolist(),
            track.lon_deg.tolist(),
            track.height_m.round(3).tolist(),
        ]
        if analysis.score is not None:
            poses = locate_track(analysis.score.part.config, track, None)
            values += poses.values[:, :2].round(3).T.tolist()
        rows += ([number, *row] for row in zip(*values, strict=True))
    return _csv(columns + ["along_m", "cross_m"] * (analysis.score is not None), rows)


def targets_csv(analysis: Analysis) -> str:
    from dronecover.report.sightings import Sighting  # Slow, and a plain report needs none of it.

    return _csv(Sighting._fields, analysis.score.targets if analysis.score else ())


def comparison_csv(analyses: Sequence[Analysis]) -> str:
    columns = ["log", "flights", "duration_s", "total_flown_m", "policy", "outcome"]
    columns += [*_SCORE_KEYS, "target_count", "covered_count"]
    rows = []
    for analysis in analyses:
        flights, journal, score = analysis.log.flights, analysis.journal, analysis.score
        row: list[Cell] = [str(analysis.path), len(flights)]
        row += [sum(each.duration_s for each in flights), sum(each.flown_m for each in flights)]
        row += [journal.policy, journal.outcome] if journal else [None, None]
        if score is not None:
            row += [getattr(score, key) for key in _SCORE_KEYS]
            row += [len(score.targets), score.covered_count]
        rows.append(row + [None] * (len(columns) - len(row)))
    return _csv(columns, rows)


class _Feature(NamedTuple):
    kind: str
    name: str
    places: list[tuple[float, float, float]]
    """Longitude, latitude and height above the launch point. One alone is a point."""
    properties: dict[str, Cell]


def _features(analysis: Analysis) -> Iterator[_Feature]:
    for number, flight in enumerate(analysis.log.flights, 1):
        track = flight.track
        columns = (track.lon_deg.round(7), track.lat_deg.round(7), track.height_m.round(2))
        figures = {key: getattr(flight, key) for key in ("flown_m", "duration_s", "max_height_m")}
        places = list(zip(*(column.tolist() for column in columns), strict=True))
        yield _Feature("flight", f"flight {number}", places, figures)
    if (score := analysis.score) is None:
        return
    line = score.part.config.barrier.line

    def place(along_m: float, height_m: float, cross_m: float = 0.0) -> tuple[float, float, float]:
        lat_deg, lon_deg = line.place(along_m, cross_m)
        return round(lon_deg, 7), round(lat_deg, 7), round(height_m, 2)

    yield _Feature("barrier", "barrier", [place(0, 0), place(line.length_m, 0)], {})
    planned: dict[str, Cell] = {"planned_m": score.planned_m}
    yield _Feature(
        "waypoints", "waypoints", [place(*point) for point in score.planned_path], planned
    )
    best: dict[str, Cell] = {"optimum_m": score.optimum_m}
    yield _Feature("optimum", "optimum", [place(*point) for point in score.optimum_path], best)
    for target in score.targets:
        properties = dict(zip(target._fields[1:], target[1:], strict=True))
        yield _Feature("target", target.id, [place(target.along_m, 0, target.cross_m)], properties)


def geojson(analyses: Sequence[Analysis]) -> str:
    """Heights are a property: GeoJSON's third coordinate would mean height above the ellipsoid."""
    features = []
    for analysis in analyses:
        for kind, name, places, properties in _features(analysis):
            spots = [place[:2] for place in places]
            geometry: dict[str, Any] = {"type": "LineString", "coordinates": spots}
            if len(spots) == 1:
                geometry = {"type": "Point", "coordinates": spots[0]}
            known: dict[str, Any] = {"kind": kind, "name": name, "log": analysis.path.name}
            if kind not in ("target", "barrier"):
                known["heights_m"] = [place[2] for place in places]
            features.append(
                {"type": "Feature", "geometry": geometry, "properties": known | properties}
            )
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"


def kml(analyses: Sequence[Analysis]) -> str:
    def add(parent: ElementTree.Element, tag: str, text: str = "") -> ElementTree.Element:
        child = ElementTree.SubElement(parent, tag)
        child.text = printable(text)
        return child

    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    for kind, colour in _COLOURS.items():
        style = ElementTree.SubElement(document, "Style", id=kind)
        add(add(style, "IconStyle"), "color", colour)
        stroke = add(style, "LineStyle")
        add(stroke, "color", colour)
        add(stroke, "width", "3")
    for analysis in analyses:
        folder = add(document, "Folder")
        add(folder, "name", analysis.path.name)
        for kind, name, places, properties in _features(analysis):
            mark = add(folder, "Placemark")
            add(mark, "name", name)
            add(mark, "styleUrl", f"#{kind}")
            data = add(mark, "ExtendedData")
            for key, value in properties.items():
                if value is not None:
                    add(ElementTree.SubElement(data, "Data", name=key), "value", str(_cell(value)))
            shape = add(mark, "LineString" if len(places) > 1 else "Point")
            is_aloft = any(place[2] for place in places)
            add(shape, "altitudeMode", "relativeToGround" if is_aloft else "clampToGround")
            add(shape, "coordinates", " ".join(f"{x:.7f},{y:.7f},{z:g}" for x, y, z in places))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
