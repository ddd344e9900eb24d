"""Each format that `init` reads, with the quirks of the programs that write it."""

import gzip
import json
from pathlib import Path

import pyproj
import pytest
import shapefile
from hypothesis import given
from hypothesis import strategies as st

from dronecover.errors import InputError
from dronecover.site.importers import formats
from dronecover.site.importers.formats import read_drawing
from tests.inputs.site_files import (
    BEND,
    FILES,
    KML,
    RING,
    A,
    B,
    archive,
    geojson,
    kml,
    line,
    placemark,
    points,
    qgc,
)

LINE = [A, B, BEND]

UTM = [pyproj.Transformer.from_crs(4326, 32755).transform(*point) for point in LINE]
MERCATOR = [pyproj.Transformer.from_crs(4326, 3857).transform(*point) for point in LINE]


def is_the_line(config):
    return points(config) == [pytest.approx(point, abs=1e-7) for point in LINE]


def gpx(body):
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/0">{body}</gpx>'


def fixes(tag, points):
    return "".join(f'<{tag} lat="{a}" lon="{b}"><time>never</time></{tag}>' for a, b in points)


def track(points):
    coords = "".join(f"<gx:coord>{lon} {lat} 0</gx:coord>" for lat, lon in points)
    return f"<gx:Track>{coords}<gx:coord/></gx:Track>"


@pytest.mark.parametrize(
    ("name", "length_m"),
    [
        ("track-with-pins.kml", 326.9),
        ("track.gpx", 326.9),
        ("undeclared-prefix.kml", 400.4),
        ("linked.kmz", 400.4),
        ("projected.geojson", 400.0),
    ],
)
def test_sample_files(init, name, length_m):
    config, err = init(FILES / name)
    assert config.shape.length_m == pytest.approx(length_m, abs=0.05)
    assert ("not used: 2 markers" in err) == ("pins" in name)
    assert "not followed" not in err


TEXTS = {
    "multi-track": kml(
        f"<Placemark><gx:MultiTrack>{track([A, B])}{track([B, BEND])}</gx:MultiTrack></Placemark>"
    ),
    "ampersand": kml(placemark("LineString", LINE, "Smith & Sons&nbsp;\x0b")),
    "all-commas": kml(placemark("LineString", LINE)).replace(",0 ", ",0,"),
    "units": "lat,lon,note\ndeg,-,\n" + "".join(f'{a},{b},"two\nlines"\n' for a, b in LINE),
    "no-position": "lat,lon\n" + "".join(f"{a},{b}\n" for a, b in [*LINE, (0, 0)]),
    "gpx-segments": gpx(
        f"<trk><trkseg>{fixes('trkpt', [A, B])}</trkseg><trkseg/>"
        f"<trkseg>{fixes('trkpt', [B, BEND])}</trkseg></trk>"
    ),
    "gpx-twice": gpx(
        f"<rte>{fixes('rtept', LINE)}</rte><trk><trkseg>{fixes('trkpt', LINE)}</trkseg></trk>"
    ),
    "osm": "<osm>"
    + "".join(f'<node id="{n}" lat="{a}" lon="{b}"/>' for n, (a, b) in enumerate(LINE))
    + '<way id="7"><nd ref="0"/><nd ref="1"/><nd ref="2"/></way></osm>',
    "multi-line": geojson(
        {
            "type": "MultiLineString",
            "coordinates": [line(*p)["coordinates"] for p in ([A, B], [BEND, B])],
        }
    ),
    "one-a-line": f"\x1e{json.dumps(line(A, B))}\n\x1e{json.dumps(line(B, BEND))}\n",
    "crs-degrees": json.dumps(line(*LINE) | {"crs": {"properties": {"name": "EPSG:4326"}}}),
    "crs-code": json.dumps(
        {"type": "LineString", "coordinates": UTM, "crs": {"properties": {"code": 32755}}}
    ),
    "arcgis": json.dumps(
        {"spatialReference": {"wkid": 102100}, "features": [{"geometry": {"paths": [MERCATOR]}}]}
    ),
    "table": "Posts\n\nname,Longitude,Latitude\n" + "".join(f'"a, b",{b},{a}\n' for a, b in LINE),
    "semicolons": "lat;lon;alt\n" + "".join(f"{a};{b};5\n" for a, b in LINE).replace(".", ","),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_one_line_in_many_spellings(init, kind):
    assert is_the_line(init("drawn", text=TEXTS[kind])[0])


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"type": "LineString", "coordinates": UTM}),
        "easting,northing\n" + "".join(f"{x},{y}\n" for x, y in UTM),
    ],
    ids=["geojson", "table"],
)
def test_a_system_that_the_file_does_not_name(init, text):
    assert "--crs" in init("drawn", text=text)[1]
    assert is_the_line(init("drawn", "--crs", "EPSG:32755")[0])
    assert "is unknown" in init("drawn", "--crs", "EPSG:1")[1]


def test_an_inexact_conversion_is_said(init):
    text = json.dumps({"type": "LineString", "coordinates": UTM})
    assert "may shift it" in init("drawn", "--crs", "EPSG:20355", text=text)[1]


def test_a_declared_encoding_is_used_for_names(init):
    lines = placemark("LineString", LINE, "Забор") + placemark("LineString", RING, "Дорога")
    text = '<?xml version="1.0" encoding="windows-1251"?>' + kml(lines)
    assert is_the_line(init("drawn", "--line", "забор", text=text, encoding="cp1251")[0])


def test_json_in_a_code_page_that_breaks_it_names_the_cause(init):
    text = geojson(line(A, B)).replace("Süd", "表示")
    assert "saved as UTF-8" in init("drawn", text=text, encoding="cp932")[1]


@pytest.fixture
def shp(init):
    with shapefile.Writer("Fence", encoding="cp1252") as writer:
        writer.field("SECTOR", "C")
        writer.null()
        writer.record("none")
        writer.line([UTM[:2], UTM[1:]])
        writer.record("Süd")
        writer.line([[(700_000, 6e6), (700_100, 6e6)]])
        writer.record("Nord")
    Path("Fence.PRJ").write_text(pyproj.CRS(32755).to_wkt("WKT1_ESRI"))
    Path("Fence.cpg").write_text("1252")
    return sorted(Path().glob("Fence.*"))


def test_a_shapefile(init, shp):
    assert "SECTOR=Nord: 100 m" in init("Fence.shp")[1]
    members = {f"export/{path}": path.read_bytes() for path in shp}
    archive("all.zip", members | {"__MACOSX/export/._Fence.shp": "junk"})
    for name in ("Fence.shp", "Fence.dbf", "all.zip"):
        assert is_the_line(init(name, "--line", "süd")[0])


def test_a_shapefile_that_lacks_parts(init, shp):
    for path in shp:
        if path.suffix != ".shp":
            path.unlink()
    assert "--crs" in init("Fence.shp")[1]
    assert is_the_line(init("Fence.shp", "--crs", "EPSG:32755", "--line", "1,2")[0])
    Path("Fence.shp").write_bytes(Path("Fence.shp").read_bytes()[:-9])
    assert "cut off" in init("Fence.shp", "--crs", "EPSG:32755")[1]


@pytest.mark.parametrize("href", ["../outside.kml", "outside.kml", "http://127.0.0.1:1/a.kml"])
def test_a_link_out_of_an_archive_is_named_and_not_followed(init, href):
    Path("outside.kml").write_text(KML, encoding="utf-8")
    Path("in").mkdir()
    link = kml(f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>")
    for name in ("a.kmz", "in/a.kmz"):
        config, err = init(archive(name, {"doc.kml": link}))
        assert config is None
        assert f"link to '{href}' is not followed" in err


def test_what_is_not_used_is_said(init):
    others = "<GroundOverlay/><Placemark><Model/></Placemark>" + placemark("Polygon", [A, B], "x")
    members = {"doc.kml": kml(placemark("LineString", LINE), others), "more.gpkg": "x"}
    err = init(archive("a.kmz", members))[1]
    for words in ("image overlays", "3D models", "'x' has 2", "more.gpkg"):
        assert words in err


def test_gzip_and_the_limits_of_an_archive(init, monkeypatch):
    Path("a.gz").write_bytes(gzip.compress(TEXTS["gpx-twice"].encode()))
    assert is_the_line(init("a.gz")[0])
    for _ in range(2):
        Path("a.gz").write_bytes(gzip.compress(Path("a.gz").read_bytes()))
    assert "nested more than 2 deep" in init("a.gz")[1]
    monkeypatch.setattr(formats, "_LARGEST_BYTES", 10**6)
    padded = KML + " " * 600_000
    assert "over 1 MB" in init(archive("big.kmz", {"a.kml": padded, "b.kml": padded}))[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<kml>" + "<Folder>" * 200, "nested more than 100"),
        ("<html></html>", "not KML or GPX"),
        ('{"type": "Topology"}', "TopoJSON"),
        ("SQLite format 3\0", "GeoPackage"),
        ("lat,lon\n1,2\n1,2,3\n", "line 3: 3 cells under 2 headings"),
        ('lat,lon,note\n1,2,"open\n1,3,\n1,4,', "end of data"),
        ("n/a 2.50001\n1 1\n1 2\n2 2\n", "line 1: lat 'n/a'"),
        ("1.1 2\nnan 1\n", "line 2: lat 'nan', lon '1' are not two numbers"),
        ("1.5,2.5,3\n1.6,2.5,3\n", "head two of them lat and lon"),
        (gpx('<rte><rtept lat="1"/></rte>'), "not two numbers"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(init, text, message):
    assert message in init("drawn", text=text)[1]


@given(
    st.sampled_from([KML, qgc(polygon=RING), *TEXTS.values()]),
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(["", "null", "[]", "{}", "1e999", '"', "<", ",", "\n", "\0"]),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, share, length, patch):
    path, at = tmp_path_factory.getbasetemp() / "damaged", int(share * len(text))
    path.write_text(text[:at] + patch + text[at + length :], encoding="utf-8")
    try:
        lines = read_drawing(path).lines
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(abs(lat) <= 90 and abs(lon) <= 180 for each in lines for lat, lon in each.points)
