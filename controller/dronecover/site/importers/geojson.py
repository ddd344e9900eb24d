"""Reads GeoJSON in any coordinate system, and ArcGIS's own JSON."""

from typing import Any

from dronecover.site.importers.drawing import Drawing, Feature, Properties, Unreadable
from dronecover.site.importers.projection import Projection
from dronecover.world.frame import LatLon


class GeoJsonReader:
    """`crs` overrides what the file says. A misshapen value raises one of Python's own errors."""

    def __init__(self, drawing: Drawing, crs: str | None) -> None:
        self._drawing, self._crs = drawing, crs
        self._projections: dict[str | None, Projection] = {}

    def add(self, member: dict[str, Any], properties: Properties, crs: str | None = None) -> None:
        crs = self._crs or _named_crs(member) or crs
        match kind := member.get("type") or _arcgis_kind(member):
            case "FeatureCollection" | "GeometryCollection":
                for inner in member["features" if kind == "FeatureCollection" else "geometries"]:
                    self.add(inner, properties, crs)
            case "Feature":
                own = {"id": member["id"]} if "id" in member else {}
                own |= member.get("properties") or member.get("attributes") or {}
                if member.get("geometry"):
                    self.add(member["geometry"], own, crs)
            case "MultiPoint" | "MultiLineString" | "MultiPolygon":
                for part in member["coordinates"]:
                    single = {"type": kind.removeprefix("Multi"), "coordinates": part}
                    self.add(single, properties, crs)
            case "Point":
                position = member["coordinates"]
                self._drawing.markers += self._points([position] if position else [], crs)
            case "LineString":
                points = self._points(member["coordinates"], crs)
                self._drawing.add_line(Feature(points, properties))
            case "Polygon":
                if rings := [self._points(ring, crs) for ring in member["coordinates"]]:
                    self._drawing.add_polygon(Feature(rings[0], properties, holes=rings[1:]))
            case "ArcGIS":
                self.add(_from_arcgis(member), properties, crs)
            case "Topology":
                raise Unreadable("this is TopoJSON; export it as GeoJSON")
            case _:
                raise Unreadable(f"{kind!r:.40} is no GeoJSON type")

    def _points(self, positions: list[list[float]], crs: str | None) -> list[LatLon]:
        if not all(isinstance(position, list | tuple) for position in positions):
            raise TypeError
        if crs not in self._projections:
            self._projections[crs] = Projection(crs, self._drawing)
        return self._projections[crs].points(positions)


def _named_crs(member: dict[str, Any]) -> str | None:
    if reference := member.get("spatialReference"):
        code = reference.get("latestWkid") or reference.get("wkid")
        return f"{'ESRI' if code > 32767 else 'EPSG'}:{code}" if code else str(reference["wkt"])
    crs = member.get("crs")
    if not crs or isinstance(crs, str):
        return crs or None
    details = crs["properties"]
    if "href" in details:
        raise Unreadable("its coordinate system is a link; name it as in --crs EPSG:25832")
    return f"EPSG:{details['code']}" if "code" in details else str(details["name"])


def _arcgis_kind(member: dict[str, Any]) -> str:
    """ArcGIS names no types."""
    if "features" in member:
        return "FeatureCollection"
    if member.keys() & {"geometry", "attributes"}:
        return "Feature"
    if member.keys() & {"paths", "rings", "points", "x"}:
        return "ArcGIS"
    raise KeyError("type")


def _from_arcgis(geometry: dict[str, Any]) -> dict[str, Any]:
    if "rings" in geometry:
        import shapefile

        rings = [[tuple(position[:2]) for position in ring] for ring in geometry["rings"]]
        return {"type": "MultiPolygon", "coordinates": shapefile.organize_polygon_rings(rings, {})}
    if "paths" in geometry:
        return {"type": "MultiLineString", "coordinates": geometry["paths"]}
    points = geometry["points"] if "points" in geometry else [[geometry["x"], geometry["y"]]]
    return {"type": "MultiPoint", "coordinates": points}
