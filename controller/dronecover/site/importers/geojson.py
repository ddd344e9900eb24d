"""Reads GeoJSON in any coordinate system, ArcGIS's own JSON, and the zones of ED-269 and ED-318."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dronecover.site.importers import geozones
from dronecover.site.importers.drawing import Drawing, Feature, Properties
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.limits import check_rings_of_a_shape
from dronecover.site.importers.projection import Projection
from dronecover.world.frame import LatLon

_PLAIN_SHAPES = ("Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon")


class _Context(NamedTuple):
    """What a member takes over from those around it."""

    properties: Properties
    crs: str | None = None
    layer: Mapping[str, Any] | None = None

    def feature(self, points: list[LatLon]) -> Feature:
        restriction = geozones.restriction_of(self.properties, self.layer)
        return Feature(points, self.properties, restriction=restriction)


class GeoJsonReader:
    """`crs` overrides what the file says. A misshapen value raises one of Python's own errors."""

    def __init__(self, drawing: Drawing, crs: str | None) -> None:
        self._drawing, self._crs = drawing, crs
        self._projections: dict[str | None, Projection] = {}

    def add(self, member: dict[str, Any]) -> None:
        self._add(member, _Context({}))

    def _add(self, member: dict[str, Any], context: _Context) -> None:
        context = context._replace(crs=self._crs or _named_crs(member) or context.crs)
        if geozones.is_layer(member.get("layer")):
            context = context._replace(layer=member["layer"])
        match kind := _kind(member):
            case "FeatureCollection":
                self._add_features(member, context)
            case "GeometryCollection":
                for inner in member["geometries"] or [None]:
                    self._add_geometry(inner, context)
            case "Feature":
                own = {"id": member["id"]} if "id" in member else {}
                own |= member.get("properties") or member.get("attributes") or {}
                context = context._replace(properties=geozones.with_plain_name(own))
                self._add_geometry(member.get("geometry"), context)
            case "ED-269":
                self._add_ed269_zone(member, context)
            case "ArcGIS":
                self._add(_from_arcgis(member), context)
            case "Topology":
                raise Unreadable("this is TopoJSON; export it as GeoJSON")
            case _:
                self._add_shape(kind, member, context)

    def _add_features(self, collection: dict[str, Any], context: _Context) -> None:
        flags = [collection, collection.get("properties") or {}]
        if any(each.get("exceededTransferLimit") for each in flags):
            self._drawing.note("its server sent only a part of the shapes; ask for a smaller area")
        features = collection["UASZoneList" if "UASZoneList" in collection else "features"]
        self._drawing.tally.expect("shapes", len(features))
        with self._drawing.titled(str(collection.get("name") or collection.get("title") or "")):
            for feature in features:
                self._add(feature, context)

    def _add_geometry(self, geometry: dict[str, Any] | None, context: _Context) -> None:
        if geometry:
            self._add(geometry, context)
        else:
            self._add_nothing(context)

    def _add_nothing(self, context: _Context) -> None:
        self._drawing.tally.add("shapes")
        if (feature := context.feature([])).is_keep_out:
            self._drawing.shapeless.append(feature)
        else:
            self._drawing.note("its features without a geometry are not used")

    def _add_ed269_zone(self, zone: dict[str, Any], context: _Context) -> None:
        properties = {key: value for key, value in zone.items() if key != "geometry"}
        context = context._replace(properties=geozones.with_plain_name(properties), layer={})
        volumes = zone.get("geometry") or []
        if not volumes:
            self._add_nothing(context)
        for volume in volumes if isinstance(volumes, list) else [volumes]:
            self._add(volume["horizontalProjection"], context._replace(layer=volume))

    def _add_shape(self, kind: Any, shape: dict[str, Any], context: _Context) -> None:
        extent = shape.get("extent")
        if isinstance(extent, dict) and (kind, extent.get("subType")) != ("Point", "Circle"):
            raise Unreadable("an extent is read only as a Circle round a Point")
        match kind:
            case "Circle":
                # In ED-269 the unit of a volume's heights is that of its radius too.
                unit = geozones.in_lower_case(context.layer or {}).get("uomdimensions")
                centre = shape["center" if "center" in shape else "coordinates"]
                self._add_circle(centre, shape["radius"], unit, context)
            case "Point" if isinstance(extent, dict):
                unit = extent.get("uom") or "M"
                self._add_circle(shape["coordinates"], extent["radius"], unit, context)
            case _ if kind in _PLAIN_SHAPES and not shape["coordinates"]:
                self._add_nothing(context)
            case "Point":
                self._add_point(shape, context)
            case "MultiPoint":
                self._drawing.add_markers(self._feature(shape["coordinates"], context))
            case "LineString":
                self._drawing.add_line(self._feature(shape["coordinates"], context))
            case "Polygon":
                check_rings_of_a_shape(len(shape["coordinates"]))
                outline, *holes = (self._points(ring, context) for ring in shape["coordinates"])
                self._drawing.add_polygon(context.feature(outline)._replace(holes=holes))
            case "MultiLineString" | "MultiPolygon":
                for part in shape["coordinates"]:
                    self._add_shape(kind.removeprefix("Multi"), {"coordinates": part}, context)
            case _:
                raise Unreadable(f"{kind!r:.40} is no GeoJSON type")

    def _add_point(self, point: dict[str, Any], context: _Context) -> None:
        """Web maps save a circle as a point with a radius."""
        said = geozones.in_lower_case({**context.properties, **point})
        marker = self._feature([point["coordinates"]], context)
        key = next((key for key in ("radius_m", "radius") if said.get(key)), None)
        if key and (marker.is_keep_out or self._drawing.is_of_zones):
            unit = "M" if key == "radius_m" else said.get("radius_unit") or said.get("radiusunits")
            self._add_circle(point["coordinates"], said[key], unit, context)
            return
        if key:
            self._drawing.note("its points with a radius are taken as markers, not as circles")
        self._drawing.add_markers(marker)

    def _add_circle(self, centre: Any, radius: object, unit: object, context: _Context) -> None:
        if not unit:
            self._drawing.note("a radius without a unit is taken to be in metres")
        radius_m = geozones.radius_m(radius, unit or "M")
        self._drawing.add_circle(self._feature([centre], context), radius_m)

    def _feature(self, positions: list[list[float]], context: _Context) -> Feature:
        return context.feature(self._points(positions, context))

    def _points(self, positions: list[list[float]], context: _Context) -> list[LatLon]:
        self._drawing.tally.add_points_of_a_shape(len(positions))
        if not {*map(type, positions)} <= {list, tuple}:
            raise TypeError
        if context.crs not in self._projections:
            self._projections[context.crs] = Projection(context.crs, self._drawing)
        return self._projections[context.crs].points(positions)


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


def _kind(member: dict[str, Any]) -> Any:
    """ArcGIS names no types, and ED-269's are of another sort."""
    if geozones.is_ed269_zone(member):
        return "ED-269"
    if "features" in member or "UASZoneList" in member:
        return "FeatureCollection"
    if kind := member.get("type"):
        return kind
    if member.keys() & {"curveRings", "curvePaths"}:
        raise Unreadable("ArcGIS's curves are not read; export it as GeoJSON")
    if member.keys() & {"geometry", "attributes"}:
        return "Feature"
    if member.keys() & {"paths", "rings", "points", "x"}:
        return "ArcGIS"
    raise KeyError("type")


def _from_arcgis(geometry: dict[str, Any]) -> dict[str, Any]:
    if "rings" in geometry:
        import shapefile

        check_rings_of_a_shape(len(geometry["rings"]))
        rings = [[tuple(position[:2]) for position in ring] for ring in geometry["rings"]]
        return {"type": "MultiPolygon", "coordinates": shapefile.organize_polygon_rings(rings, {})}
    if "paths" in geometry:
        return {"type": "MultiLineString", "coordinates": geometry["paths"]}
    points = geometry["points"] if "points" in geometry else [[geometry["x"], geometry["y"]]]
    return {"type": "MultiPoint", "coordinates": points}
