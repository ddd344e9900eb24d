import json
import math
import zipfile
from itertools import pairwise
from pathlib import Path

import pytest

from dronecover.site.barrier import Barrier
from dronecover.site.config import load_config
from dronecover.site.importers.coordinates import parse_place
from dronecover.site.importers.reader import read_drawing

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


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    """Returns the configuration (None if refused) and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*options, text=None, encoding="utf-8"):
        if text is not None:
            Path("drawn").write_bytes(text.encode(encoding))
        Path("site.toml").unlink(missing_ok=True)
        code, _, err = cli("init", *options)
        assert code == (0 if Path("site.toml").exists() else 2), err
        return None if code else load_config("site.toml"), err

    return run


def ends(config):
    return config.barrier.start.lat_lon, config.barrier.end.lat_lon


def corners(config):
    return [corner.lat_lon for corner in config.fence.polygon]


def test_two_coordinates(init):
    config, err = init(*ENDS, "--name", "Süd 1", "--half-angle", 32.5, "--connect", r"\\.\COM12")
    assert (ends(config), config.fence, err) == ((A, B), None, "")
    assert (config.name, config.camera.half_angle_deg) == ("Süd 1", 32.5)
    assert config.vehicle.connect == r"\\.\COM12"
    assert "assumed to be 45" in init(*ENDS)[1]


@pytest.mark.parametrize(
    "text",
    [
        "-35.5, -149.25",
        "(−35.5 −149.25)",
        "-35,5;-149,25",
        "35.5S,149.25w",
        "35°30'00.0\"S 149°15'00.0\"W",
    ],
)
def test_spellings_of_a_place(text):
    assert parse_place(text, "--start") == (-35.5, -149.25)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        KML,
        geojson(None, polygon(RING), line(A, B)),
        geojson(polygon(RING), {"type": "MultiPoint", "coordinates": [A[::-1], B[::-1]]}),
        qgc(polygons=[{"inclusion": True, "polygon": RING}], circles=[]),
        qgc(polygon=RING, version=1),
        waypoints(*MISSION, *FENCE_ROWS),
        waypoints(*MISSION, *FENCE_ROWS).replace(".", ","),
    ],
    ids=["kml", "geojson", "markers", "plan", "old-plan", "waypoints", "decimal-commas"],
)
def test_a_line_and_its_fence(init, text, encoding):
    config, _ = init("drawn", text=text, encoding=encoding)
    assert (ends(config), corners(config)) == ((A, B), RING)


def test_kmz(init):
    with zipfile.ZipFile("site.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML)
    assert corners(init("site.kmz")[0]) == RING
    assert init("site.kmz", "--no-fence")[0].fence is None


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{lat}\t{lon}\n" for lat, lon in [A, *RING, RING[0]]),
        "#saved by hand\n" + "".join(f"{lat} {lon}\n" for lat, lon in RING),
        "lat;lon\n" + "".join(f"{lat};{lon}\n" for lat, lon in RING).replace(".", ","),
        waypoints(*FENCE_ROWS),
        geojson(line(*RING, RING[0])),
        geojson(polygon([(1, 1), (1, 2), (2, 2)]), polygon(RING)),
    ],
    ids=["return-point", "open", "spreadsheet", "waypoints", "closed-path", "one-of-two"],
)
def test_a_separate_fence_file(init, text):
    assert corners(init(*ENDS, "--fence", "drawn", text=text)[0]) == RING


def test_a_circle_becomes_the_polygon_inside_it_and_exclusions_are_named(init):
    circles = [
        {"inclusion": inclusion, "circle": {"center": A, "radius": 200}}
        for inclusion in (True, False)
    ]
    config, err = init("drawn", text=qgc(circles=circles))
    assert [Barrier(A, at).length_m for at in corners(config)] == pytest.approx(
        [200] * 36, abs=0.01
    )
    assert "exclusion zones" in err
    assert "part of the barrier lies outside" in err


def test_a_bent_line_needs_a_segment(init):
    config, err = init("drawn", text=geojson(line(A, (-35.36001, 149.162), B, BEND)))
    assert config is None
    assert "strays 86.2 m from straight at point 3" in err
    assert "--segment 3" in err
    assert ends(init("drawn", "--segment", "3")[0]) == (B, BEND)
    assert ends(init("drawn", "--segment", "1-3")[0]) == (A, B)
    assert ends(init("drawn", "--segment", "3-1")[0]) == (B, A)
    assert ends(init("drawn", "--max-stray", 90)[0]) == (A, BEND)


def test_one_of_several_lines(init):
    assert "--line 2  Süd 2" in init("drawn", text=geojson(line(A, B), line(B, BEND)))[1]
    for choice in ("2", "süd 2"):
        assert ends(init("drawn", "--line", choice)[0]) == (B, BEND)


def test_one_side_of_a_perimeter(init):
    config, _ = init("drawn", "--segment", 4, text=geojson(polygon(RING)))
    assert (ends(config), config.fence) == ((RING[3], RING[0]), None)


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ((), None, "give --start"),
        (("--start", "149.1,-35.3", "--end", "1,1"), None, "are they swapped"),
        (("--start", "here", "--end", "1,1"), None, "--start: cannot read"),
        (("--start", "1,1", "--end", "1,1"), None, "0.0 m apart"),
        ((*ENDS, "--name", "a/b"), None, "name: it becomes part of topics"),
        (("absent",), None, "absent: cannot read it"),
        (("drawn",), "1.5 l.5\n1 1\n1 2\n2 2\n", "line 1: lat '1.5', lon 'l.5' are not"),
        (("drawn",), "Dear diary", "this is no KML"),
        (("drawn",), KML[:200], "line 3: not valid XML"),
        (("drawn",), '<!DOCTYPE a [<!ENTITY b "c">]><kml>&b;</kml>', "entities are not read"),
        (("drawn",), '{"type": "LineString"}', "'coordinates' is missing"),
        (("drawn",), geojson(line((6e6, 5e5), (6e6, 6e5))), "not in WGS 84"),
        (("drawn",), geojson(line(A, B, (-35.36, 149.162))), "strays 181"),
        (("drawn",), geojson(polygon(RING)), "To use it as the fence, add --start and --end"),
        (("drawn",), waypoints(*MISSION, *FENCE_ROWS[:3]), "cut off"),
        (("drawn", "--segment", "2"), KML, "is not on this line of 2 points"),
        ((*ENDS, "--fence", "drawn"), "1 1\n1 2\n2 2\n", "the barrier lies outside the fence"),
        ((*ENDS, "--fence", "drawn"), geojson(polygon([RING[i] for i in (0, 2, 1, 3)])), "crosses"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(init, options, text, message):
    config, err = init(*options, text=text)
    assert config is None
    assert message in err


def test_nothing_is_overwritten(cli, tmp_path):
    output, drawn = tmp_path / "east gate.toml", tmp_path / "site.kml"
    output.write_text("mine")
    drawn.write_text(KML, encoding="utf-8")
    assert cli("init", drawn, "-o", output)[0] == 2
    assert cli("init", drawn, "-o", drawn, "--force")[0] == 2
    assert (output.read_text(), drawn.read_text(encoding="utf-8")) == ("mine", KML)
    assert (
        json.loads(cli("init", drawn, "-o", output, "--force", "--json")[1])["fence_corners"] == 4
    )
    assert load_config(output).name == "east-gate"


@pytest.mark.parametrize(
    ("name", "count", "length_m", "start"),
    [
        ("corridor.plan", 7, 3640, (50.80064619, -1.50980107)),
        ("google-earth-mission.kml", 9, None, (50.91083707, -1.53476025)),
        ("dc-line.geojson", 17, 8856, (38.8786059, -77.03166962)),
        ("competition_simulation_1.waypoints", 20, None, (52.7805566, -0.7080334)),
    ],
)
def test_other_peoples_lines(init, shared_data, name, count, length_m, start):
    path = shared_data / "sites" / name
    [found] = read_drawing(path).lines
    assert len(found.points) == count
    if length_m:
        # The reference lengths are on a sphere.
        measured_m = sum(Barrier(a, b).length_m for a, b in pairwise(found.points))
        assert math.isclose(measured_m, length_m, rel_tol=0.003)
    assert "--segment 1 " in init(path)[1]
    assert ends(init(path, "--segment", 1)[0])[0] == start


def test_a_real_fence_loses_its_return_point(init, shared_data):
    path = shared_data / "sites" / "Dalby-OBC2016-fence.txt"
    config, _ = init("--start", "-27.277,151.29", "--end", "-27.279,151.3", "--fence", path)
    assert len(corners(config)) == 16
    assert corners(config)[0] == (-27.274988, 151.340408)
