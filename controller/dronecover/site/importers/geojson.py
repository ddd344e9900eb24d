"""Reads GeoJSON."""

from typing import Any

from dronecover.site.barrier import LatLon
from dronecover.site.importers.drawing import Drawing, Unreadable, lat_lon


def add_geojson(drawing: Drawing, member: dict[str, Any], name: str) -> None:
    def points(positions: list[list[float]]) -> list[LatLon]:
        if not all(isinstance(position, list) for position in positions):
            raise TypeError
        return [lat_lon(position[1], position[0]) for position in positions]

    match kind := member["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for inner in member["features" if kind == "FeatureCollection" else "geometries"]:
                add_geojson(drawing, inner, name)
        case "Feature":
            properties = member.get("properties") or {}
            name = str(properties.get("name") or properties.get("Name") or "")
            if member["geometry"] is not None:
                add_geojson(drawing, member["geometry"], name)
        case "MultiPoint" | "MultiLineString" | "MultiPolygon":
            for part in member["coordinates"]:
                single = {"type": kind.removeprefix("Multi"), "coordinates": part}
                add_geojson(drawing, single, name)
        case "Point":
            drawing.markers += points([member["coordinates"]])
        case "LineString":
            drawing.add_line(name, points(member["coordinates"]))
        case "Polygon":
            outline, *holes = member["coordinates"]
            drawing.add_polygon(name, points(outline))
            drawing.exclusions += len(holes)
        case _:
            raise Unreadable(f"{kind!r:.40} is no GeoJSON type")
