"""A site, zone or terrain file that is too large is refused at a limit that the docs state."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import pytest
import rasterio

from dronecover.errors import InputError
from dronecover.site.config import load_config
from tests.inputs.site_files import FILES, KML, ZURICH, archive, features, kml, polygon

PAGES = Path(__file__).parents[2] / "docs"


def assert_stated(err, limit):
    assert limit in err
    number = re.search(r"[\d,]+", limit)[0]
    assert any(
        re.search(rf"(?<![\d,]){number}(?!,?\d)", (PAGES / page).read_text(encoding="utf-8"))
        for page in ("sites.md", "planning.md", "configuration.md")
    )


def test_a_track_of_four_million_points(init):
    assert_stated(init(FILES / "track-4m-points.kmz")[1], "4,000,000 values")


def test_a_surface_model_of_two_centimetres(init):
    assert_stated(init(*ZURICH, "--terrain", FILES / "dsm-2cm-header.tif")[1], "250 million")


def square(lat, lon):
    return polygon([(lat, lon), (lat, lon + 1e-5), (lat + 1e-5, lon)])


def path(count):
    return (
        f"<LineString><coordinates>{'8.5,47.4 8.6,47.4 ' * (count // 2)}</coordinates></LineString>"
    )


TEXTS = {
    "100,000 points": lambda: kml(path(100_002)),
    "500,000 points": lambda: kml(path(100_000) * 6),
    "20,000 shapes": lambda: features(*[(None, {})] * 20_001),
    "1,000 rings": lambda: json.dumps({"type": "Polygon", "coordinates": [[]] * 1001}),
    "500,000 XML elements": lambda: kml("<a/>" * 500_000),
    "1,000,000 JSON lists": lambda: "[" * 1_000_001,
    "1,000,000 properties": lambda: "{" + '"a":1,' * 1_000_001,
    "100,000 characters": lambda: "a," * 50_001,
    "10 coordinate systems": lambda: json.dumps(
        [
            {"type": "Point", "coordinates": [5e5, 5e6], "crs": f"EPSG:{32601 + n}"}
            for n in range(11)
        ]
    ),
    "200 outlines": lambda: features(*((square(47.391, 8.54 + n / 5e4), {}) for n in range(201))),
}


@pytest.mark.parametrize("limit", TEXTS)
def test_the_limits_of_a_file(init, limit):
    assert_stated(init(*ZURICH, "--exclude", "drawn", text=TEXTS[limit]())[1], limit)


def test_the_limits_of_an_archive(init):
    assert_stated(
        init(archive("a.zip", dict.fromkeys(map(str, range(2001)), "")))[1], "2,000 files"
    )
    Path("a.gz").write_bytes(gzip.compress(b"") * 2001)
    assert_stated(init("a.gz")[1], "2,000 files")
    Path("a.gz").write_bytes(gzip.compress(KML.encode()) + bytes(100_000))
    assert "run of zeros" in init("a.gz")[1]
    assert "deflate" in init(archive("b.zip", {"a.kml": KML}, zipfile.ZIP_BZIP2))[1]


def test_the_limits_of_a_terrain(init):
    assert_stated(init(*ZURICH, *["--terrain", "a.tif"] * 201)[1], "most is 200")
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, 464_000, 0, -10, 5_250_000)}
    blocks = {"tiled": True, "blockxsize": 8192, "blockysize": 8192, "sparse_ok": True}
    rasterio.open("a.tif", "w", "GTiff", 9000, 9000, 1, dtype="float32", **place, **blocks).close()
    assert_stated(init(*ZURICH, "--terrain", "a.tif")[1], "256 MB")
    Path("N47E008.hgt.gz").write_bytes(gzip.compress(bytes(2 * 1201**2), 1) * 2)
    assert "more than the 1201 rows" in init(*ZURICH, "--terrain", "N47E008.hgt.gz")[1]


def corners(count):
    return "[" + "{ lat = 47.39000000, lon = 8.54000000 },\n" * count + "]"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (lambda: f"points = {corners(30_000)}", "most is 5,000"),
        (lambda: f"exclusions = [{(corners(200) + ',') * 201}]", "most is 200"),
        (lambda: "# a comment\n" * 100_000, "1 MB"),
    ],
    ids=["points", "zones", "other"],
)
def test_a_large_configuration_is_refused_unparsed(tmp_path, text, limit):
    (tmp_path / "site.toml").write_text(f"not TOML\n{text()}")
    with pytest.raises(InputError) as refusal:
        load_config(tmp_path / "site.toml")
    assert_stated(str(refusal.value), limit)
