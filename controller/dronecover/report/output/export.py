"""A report as CSV, GeoJSON and KML."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree import ElementTree

from dronecover.report.output.features import Cell, features_of
from dronecover.report.result import Analysis
from dronecover.site.phrases import printable

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_SCORE_KEYS = ("flown_m", "planned_m", "optimum_m", "ratio")
_VIEW_KEYS = ("unknown_s", "too_coarse_s", "median_px_per_m", "least_px_per_m")
# KML writes a colour as alpha, blue, green, red.
_COLOURS = {
    "flight": "ffd65f0b",
    "barrier": "ffffffff",
    "area": "ffffffff",
    "exclusion": "ff0000b0",
    "pad": "ffffffff",
    "separation": "ff00d7ff",
    "waypoints": "ff0677d9",
    "optimum": "ff3d8015",
    "target": "ff2626dc",
}


def _cell(value: Cell) -> Cell:
    if not isinstance(value, str):
        return round(value, 7) if isinstance(value, float) else value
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
    # Slow, and a plain report needs none of it.
    from dronecover.report.model.poses import along_and_cross, ground_up_m, launch_up_m, spots_of

    site = analysis.site if analysis.targets is not None else None
    columns = ["flight", "time_s", "utc_s", "lat_deg", "lon_deg", "height_m"]
    if site:
        columns += ["along_m", "cross_m"] + ["above_ground_m"] * (not site.ground.is_level)
    columns += ["aircraft"] * bool(analysis.watch)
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
        if site:
            east_m, north_m = spots_of(site, track).T
            values += [each.round(3).tolist() for each in along_and_cross(site, east_m, north_m)]
            if not site.ground.is_level:
                up_m = track.height_m + launch_up_m(site, flight)
                values.append((up_m - ground_up_m(site, east_m, north_m)).round(3).tolist())
        whose = [flight.aircraft] if flight.aircraft else []
        rows += ([number, *row, *whose] for row in zip(*values, strict=True))
    return _csv(columns, rows)


def targets_csv(analysis: Analysis) -> str:
    from dronecover.report.score.targets import TargetScore  # Slow, like all that knows of sites.

    targets, site = analysis.targets, analysis.site
    if targets is None or site is None or site.shape.is_straight:
        return _csv(TargetScore._fields, targets or ())
    # Beside a bend and inside an area, `along_m` and `cross_m` do not say where a target is.
    places = (site.frame.to_global(*spot) for spot in targets.spots.tolist())
    # These two keep the columns that they have always had, for readers that count.
    at = TargetScore._fields.index("fate") + 1
    rows = ((*row[:at], *place, *row[at:]) for row, place in zip(targets, places, strict=True))
    return _csv([*TargetScore._fields[:at], "lat_deg", "lon_deg", *TargetScore._fields[at:]], rows)


def sorties_csv(analysis: Analysis) -> str:
    from dronecover.report.score.watch import SortieScore  # Slow, like all that knows of sites.

    return _csv(SortieScore._fields, analysis.watch.sorties if analysis.watch else ())


def comparison_csv(analyses: Sequence[Analysis]) -> str:
    columns = ["log", "flights", "duration_s", "total_flown_m", "policy", "outcome"]
    columns += [*_SCORE_KEYS, "target_count", "covered_count", "in_view_share", *_VIEW_KEYS]
    rows = []
    for analysis in analyses:
        flights, journal = analysis.log.flights, analysis.journal
        score, targets = analysis.score, analysis.targets
        row: list[Cell] = [str(analysis.path), len(flights)]
        row += [sum(each.duration_s for each in flights), sum(each.flown_m for each in flights)]
        row += [journal.policy, journal.outcome] if journal else [None, None]
        row += [getattr(score, key) if score else None for key in _SCORE_KEYS]
        row += [None, None] if targets is None else [len(targets), targets.covered_count]
        totals = {} if targets is None else targets.totals()
        row += [analysis.in_view_share, *map(totals.get, _VIEW_KEYS)]
        rows.append(row)
    return _csv(columns, rows)


def geojson(analyses: Sequence[Analysis]) -> str:
    """Heights are a property: GeoJSON's third coordinate would mean height above the ellipsoid."""
    features = []
    for analysis in analyses:
        for kind, name, places, properties, _ in features_of(analysis):
            spots = [place[:2] for place in places]
            geometry: dict[str, Any] = {"type": "LineString", "coordinates": spots}
            if len(spots) == 1:
                geometry = {"type": "Point", "coordinates": spots[0]}
            known: dict[str, Any] = {"kind": kind, "name": name, "log": analysis.path.name}
            if kind in ("flight", "waypoints", "optimum", "separation"):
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
        for kind, name, places, properties, zero_amsl_m in features_of(analysis):
            mark = add(folder, "Placemark")
            add(mark, "name", name)
            add(mark, "styleUrl", f"#{kind}")
            data = add(mark, "ExtendedData")
            for key, value in properties.items():
                if value is not None:
                    add(ElementTree.SubElement(data, "Data", name=key), "value", str(_cell(value)))
            shape = add(mark, "LineString" if len(places) > 1 else "Point")
            mode = "relativeToGround" if any(place[2] for place in places) else "clampToGround"
            if zero_amsl_m is not None:
                mode, places = "absolute", [(x, y, z + zero_amsl_m) for x, y, z in places]
            add(shape, "altitudeMode", mode)
            add(shape, "coordinates", " ".join(f"{x:.7f},{y:.7f},{z:g}" for x, y, z in places))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
