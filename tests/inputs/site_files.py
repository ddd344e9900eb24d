"""Small map and mission files, written as their programs write them."""

import json
import zipfile
from pathlib import Path

FILES = Path(__file__).parents[1] / "data" / "site-files"
# The site of the zone files in that folder.
ZURICH = ("--start", "47.39,8.54", "--end", "47.39,8.544")

A, B, BEND = (-35.36, 149.16), (-35.36, 149.164), (-35.361, 149.165)
RING = [(-35.359, 149.159), (-35.359, 149.166), (-35.362, 149.166), (-35.362, 149.159)]
ENDS = ("--start", "-35.36,149.16", "--end", "-35.36,149.164")


def geojson(*geometries):
    features = [
        {"type": "Feature", "properties": {"name": f"Süd {number}"}, "geometry": geometry}
        for number, geometry in enumerate(geometries, 1)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def line(*points):
    return {"type": "LineString", "coordinates": [point[::-1] for point in points]}


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [line(*r, r[0])["coordinates"] for r in rings]}


def coordinates(points):
    return f"<coordinates>{' '.join(f'{lon}, {lat},0' for lat, lon in points)}</coordinates>"


def waypoints(*rows):
    return "QGC WPL 110\r\n" + "".join(
        f"{index}\t0\t3\t{command}\t{size}\t0\t0\t0\t{lat}\t{lon}\t20\t1\r\n"
        for index, (command, size, (lat, lon)) in enumerate(rows)
    )


def qgc(**fence):
    items = [
        {"type": "SimpleItem", "command": command, "frame": 3, "params": [0, 0, 0, None, *at, 20]}
        for command, at in [(22, BEND), (16, A), (16, B), (21, BEND)]
    ]
    return json.dumps({"fileType": "Plan", "mission": {"items": items}, "geoFence": fence})


KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>
<Placemark><name>Süd</name><LineString>{coordinates([A, B])}</LineString></Placemark>
<Placemark><Polygon><outerBoundaryIs><LinearRing>{coordinates([*RING, RING[0]])}</LinearRing>
</outerBoundaryIs></Polygon></Placemark></Folder></Document></kml>"""
MISSION = [(16, 0, BEND), (22, 0, (0, 0)), (16, 0, A), (177, 2, (0, 0)), (16, 0, B)]
FENCE_ROWS = [(5001, 4, corner) for corner in RING]


def ends(config):
    return config.barrier.start.lat_lon, config.barrier.end.lat_lon


def corners(config):
    return [corner.lat_lon for corner in config.fence.polygon]


def points(config):
    return [corner.lat_lon for corner in config.barrier.corners]


def exclusions(config):
    return [[corner.lat_lon for corner in zone] for zone in config.fence.exclusions]


def kml(*placemarks):
    return f"<kml><Document>{''.join(placemarks)}</Document></kml>"


def placemark(tag, points, name=""):
    return f"<Placemark><name>{name}</name><{tag}>{coordinates(points)}</{tag}></Placemark>"


def archive(name, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(name, "w", method) as packed:
        for member, content in members.items():
            packed.writestr(member, content)
    return name


def features(*shapes, **members):
    """A collection of (geometry, properties)."""
    listed = [{"type": "Feature", "geometry": g, "properties": said} for g, said in shapes]
    return json.dumps({"type": "FeatureCollection", "features": listed} | members)
