"""The zones that authorities publish: ED-269, ED-318, and a country's worth of GeoJSON."""

import json
import math
import random
import struct
from pathlib import Path

import pytest
import shapely

from dronecover.errors import InputError
from dronecover.site.config import load_config
from dronecover.world.frame import Frame, Place
from tests.inputs.site_files import FILES, ZURICH, features, polygon

FRAME = Frame((47.39, 8.54))
HELIPAD = FRAME.to_local(47.39, 8.543)


def box(west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north)]
    return [tuple(FRAME.to_global(*spot)) for spot in corners]


def barred(config):
    zones = [zone.corners for zone in config.site.zones if not zone.is_inclusion]
    return shapely.union_all([shapely.Polygon(corners) for corners in zones])


def radius_m(config):
    return barred(config).boundary.distance(shapely.Point(HELIPAD))


def ed269(volume=(), wrapper="features", **said):
    circle = {"type": "Circle", "center": [8.543, 47.39], "radius": 60}
    limits = {"uomDimensions": "M", "lowerLimit": 0, "lowerVerticalReference": "AGL"}
    geometry = [limits | {"horizontalProjection": circle} | dict(volume)]
    zone = {"identifier": "Z1", "name": "Helipad", "type": "COMMON", "restriction": "PROHIBITED"}
    return json.dumps({wrapper: [zone | {"geometry": geometry} | said]})


def ed318(layer=(), geometry=(), **said):
    circle = {"type": "Point", "coordinates": [8.543, 47.39]}
    circle |= {"extent": {"subType": "Circle", "radius": 60}}
    circle |= {"layer": {"lower": 0, "lowerReference": "AGL"} | dict(layer)} | dict(geometry)
    zone = {"identifier": "Z1", "name": [{"text": "Helipad", "lang": "en"}], "type": "PROHIBITED"}
    return features((circle, zone | said))


@pytest.fixture
def exclude(init):
    return lambda text, *options: init(*ZURICH, "--exclude", "drawn", *options, text=text)


def test_a_prohibited_circle_is_a_zone(init):
    config, err = init(*ZURICH, "--exclude", FILES / "ed318-circle.geojson")
    assert len(config.fence.exclusions) == 2
    assert radius_m(config) == pytest.approx(60, abs=0.01)
    assert not config.site.airspace.allows(Place(0, 0, 20), Place(302, 0, 20))
    assert "meets 1 exclusion zone (Helipad)" in err


def test_an_ed269_file_is_read(init):
    config, err = init(*ZURICH, "--exclude", FILES / "ed269.json")
    assert config is not None, err
    assert len(config.fence.exclusions) == 1
    assert radius_m(config) == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize(
    ("text", "expected_m"),
    [
        (ed269(wrapper="UASZoneList"), 60),
        (json.dumps(json.loads(ed269())["features"]), 60),
        (ed269({"lowerLimit": "0", "upperLimit": None}), 60),
        (ed269({"uomDimensions": "FT"}), 18.29),
        (ed318({"uom": "ft"}), 60),
        (ed318(geometry={"extent": None, "radius": "60"}), 60),
    ],
    ids=["list", "bare", "quoted", "ed269-feet", "ed318-feet", "web-map"],
)
def test_the_radius_of_a_circle(exclude, text, expected_m):
    config, err = exclude(text)
    assert radius_m(config) == pytest.approx(expected_m, abs=0.01)
    assert ("without a unit" in err) == ('"extent": null' in text)


def test_a_site_in_a_zones_hole_meets_no_zone(init):
    config, err = init(*ZURICH, "--exclude", FILES / "zone-with-hole.geojson")
    assert config.site.airspace.allows(Place(0, 0, 20), Place(302, 0, 20))
    assert "meets" not in err
    rings = json.loads((FILES / "zone-with-hole.geojson").read_text())["features"][0]["geometry"]
    outer, hole = ([FRAME.to_local(y, x) for x, y in ring] for ring in rings["coordinates"])
    assert (barred(config) ^ shapely.Polygon(outer, [hole])).buffer(-0.02).is_empty
    assert config.site.airspace.route(Place(0, 0, 20), Place(150, 1500, 20)) is None


@pytest.mark.parametrize("seed", range(5))
def test_a_zone_keeps_every_hole_and_corner(exclude, seed):
    rng = random.Random(seed)
    spots = [(rng.uniform(-500, 500), rng.uniform(-500, 500)) for _ in range(25)]
    holes = shapely.union_all([shapely.Point(s).buffer(rng.uniform(1, 90), 2) for s in spots])
    area = shapely.Point(0, 0).buffer(900, 1500) - holes
    zone = shapely.transform(area, lambda xy: xy * (1 / 75_500, 1 / 111_200) + (8.54, 47.39))
    true = shapely.transform(zone, lambda xy: [FRAME.to_local(y, x) for x, y in xy] + 0 * xy)
    config, _ = exclude(features((shapely.geometry.mapping(zone), {})))
    assert (barred(config) ^ true).buffer(-0.02).is_empty


def test_of_a_countrys_zones_those_within_reach_are_kept(init):
    config, err = init(*ZURICH, "--exclude", FILES / "national-201-zones.geojson")
    assert config is not None, err
    assert [zone[0].lat_lon for zone in config.fence.exclusions] == [(47.391, 8.543)]
    assert "over 2,000 m from the site: 200 zones" in err
    assert config.fence.polygon is None
    wider, _ = init(
        *ZURICH, "--exclude", FILES / "national-201-zones.geojson", "--max-transit", 2e3
    )
    assert (len(wider.fence.exclusions) > 1, wider.safety.max_transit_m) == (True, 2000)


def test_no_way_round_a_long_zone_enters_one_that_was_left_out(exclude):
    railway, prison = box(-2500, 100, 2500, 120), box(2400, -500, 3000, 50)
    config, err = exclude(features((polygon(railway), {}), (polygon(prison), {"name": "Prison"})))
    assert "1 zone (Prison)" in err
    assert config.site.airspace.route(Place(0, 0, 20), Place(0, 300, 20)) is None
    assert config.site.airspace.allows_spot((-1990, 0))


@pytest.mark.parametrize(
    ("text", "is_kept", "words"),
    [
        (ed318({"lower": 150}), False, "above the ceiling of 120 m: 1 zone (Helipad)"),
        (ed318({"lower": 400, "uom": "ft"}), False, "above the ceiling"),
        (ed269({"lowerLimit": 150}), False, "above the ceiling"),
        (ed318({"lower": 120}), True, "from the ground up"),
        (ed318({"lower": 150, "uom": "ft"}), True, "from the ground up"),
        (ed269({"lowerLimit": 150, "uomDimensions": "FT"}), True, "from the ground up"),
        (ed318({"lower": 900, "lowerReference": "AMSL"}), True, "without --terrain"),
        (ed318({"lower": 900, "lowerReference": "WGS84"}), True, "taken as the ground"),
        (ed318({"lower": 900, "lowerReference": None}), True, "taken as the ground"),
        (ed318({"lower": 900, "uom": "cm"}), True, "taken as the ground"),
        (ed318({"lower": "1,500"}), True, "taken as the ground"),
        (ed269({"lowerLimit": 150, "uomDimensions": None}), True, "taken as the ground"),
        (ed318({"upper": 30, "upperReference": "AGL"}), True, "at every height"),
        (ed318(type="REQ_AUTHORIZATION"), True, "REQ_AUTHORIZATION is taken as prohibited"),
        (ed269(restriction="CONDITIONAL"), True, "CONDITIONAL is taken as prohibited"),
        (ed269(restriction="SOMETHING_NEW"), True, "unknown kind"),
        (ed269(restriction="NO_RESTRICTION"), False, "bars nothing: 1 zone (Helipad)"),
        (ed318(limitedApplicability=[{"endDateTime": "2001-01-01T00:00:00Z"}]), True, "always"),
        (ed269(applicability=[{"permanent": "NO"}]), True, "always"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_heights_kinds_and_times(exclude, text, is_kept, words):
    config, err = exclude(text)
    assert config is not None, err
    assert config.site.airspace.contains(HELIPAD) != is_kept
    assert words in err


def test_each_volume_of_a_zone_has_its_own_heights(exclude):
    def volume(lower, side_m):
        layer = {"lower": lower, "lowerReference": "AGL"}
        return polygon(box(0, 50, side_m, 50 + side_m)) | {"layer": layer}

    steps = {"type": "GeometryCollection", "geometries": [volume(0, 100), volume(50, 200)]}
    text = features((steps, {"type": "PROHIBITED"}))
    assert barred(exclude(text, "--ceiling", 40)[0]).area == pytest.approx(100**2, abs=1)
    assert barred(exclude(text, "--ceiling", 60)[0]).area == pytest.approx(200**2, abs=1)


@pytest.mark.parametrize(("lower_m", "is_kept"), [(525, True), (526, False)])
def test_a_limit_above_sea_level_counts_from_the_terrain(exclude, lower_m, is_kept):
    Path("N47E008.hgt").write_bytes(struct.pack(">h", 400) * 1201**2)
    text = ed318({"lower": lower_m, "lowerReference": "AMSL"})
    fence = exclude(text, "--terrain", "N47E008.hgt")[0].fence
    assert len(fence.exclusions) == is_kept
    assert is_kept or (fence.complete_below_m, fence.complete_within_m) == (121, 1000)


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (ed318({"lower": 150}), "ceiling_m = 120", "ceiling_m = 150", "complete_below_m"),
        (
            features((polygon(box(3000, 0, 3100, 100)), {})),
            "[mqtt]",
            "[safety]\nmax_transit_m = 3000\n[mqtt]",
            "complete_within_m",
        ),
    ],
    ids=["ceiling", "transit"],
)
def test_a_limit_cannot_be_raised_into_a_zone_that_was_left_out(exclude, text, old, new, words):
    exclude(text)
    path = Path("site.toml")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_config(path)


@pytest.mark.parametrize("name", ["helipad", "Z1"])
def test_a_zone_can_be_allowed(exclude, name):
    config, err = exclude(ed269(restriction="REQ_AUTHORISATION"), "--allow", name)
    assert config.fence is None
    assert "for --allow: 1 zone" in err
    assert "no zone has this name" in exclude(ed269(), "--allow", "type=COMMON")[1]


def test_a_zone_without_an_area_is_named_and_spoils_no_other(exclude):
    flat = {"type": "Polygon", "coordinates": [[[9, 47], [9, 48], [9, 47]]]}
    dot = {"type": "Circle", "center": [9, 47], "radius": 0}
    texts = [ed269({"horizontalProjection": each}, name="Slip") for each in (flat, dot)]
    config, err = exclude("\n".join([*texts, ed269()]))
    assert len(config.fence.exclusions) == 1
    assert "NOT kept out of 2 zones (Slip)" in err


def test_a_zones_name_stays_text(exclude):
    config, err = exclude(ed269(name='x\n]\n[flight]\x1b[2J\x7f\ud800 "\u2028'))
    assert len(config.fence.exclusions) == 1
    assert r"# x\n]\n[flight]\x1b[2J" in Path("site.toml").read_text(encoding="utf-8")
    assert "\x1b" not in err


def test_a_guessed_code_page_is_said(init):
    text = ed269().replace("Helipad", "Süd")
    assert "Windows-1252" in init(*ZURICH, "--exclude", "drawn", text=text, encoding="cp1252")[1]
    assert "Windows-1252" not in init(*ZURICH, "--exclude", "drawn", text=text)[1]


def test_an_outline_that_touches_itself_is_mended(exclude):
    outer, inner = box(-900, -900, 900, 900), box(-400, -400, 400, 400)
    keyhole = [*outer, outer[0], inner[0], *inner[:0:-1], inner[0]]
    config, err = exclude(features((polygon(keyhole), {})))
    assert barred(config).area == pytest.approx(1800**2 - 800**2, rel=1e-4)
    assert "mended" in err


def test_zones_across_the_180th_meridian(init):
    zone = polygon([(-17, 179.99), (-17, -179.99), (-17.01, -179.99), (-17.01, 179.99)])
    ends = ("--start", "-16.99,-179.995", "--end", "-16.99,-179.99")
    assert init(*ends, "--exclude", "drawn", text=features((zone, {})))[0].fence.exclusions
    assert not init(*ZURICH, "--exclude", "drawn")[0].fence.exclusions


def test_swapped_coordinates_are_pointed_out(exclude):
    assert "order of latitude" in exclude(ed318(geometry={"coordinates": [47.39, 8.543]}))[1]


EARTH = polygon([(-85, -180), (-85, 180), (85, 180), (85, -180)])
BOW_TIE = polygon([box(0, 50, 100, 150)[at] for at in (0, 2, 1, 3)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ed318(geometry={"extent": {"subType": "Ellipse", "radius": 5}}), "only as a Circle"),
        (ed318(geometry={"extent": {"subType": "Circle", "radius": "1,500"}}), "plain number"),
        (ed318(geometry={"extent": {"subType": "Circle", "radius": math.inf}}), "radius"),
        (f"// zones\n{ed269()}", "text stands before its JSON"),
        (ed269({"uomDimensions": "NM"}), "M or FT"),
        (ed269().replace("center", "middle"), "as ED-269"),
        (features((BOW_TIE, {"name": "Quarry"})), "'Quarry' crosses itself near 47.39"),
        (features((EARTH, {})), "spans over 60°"),
        ("lat,lon,radius\n47.39,8.54,9\n47.4,8.54,9\n47.4,8.55,9\n", "table of circles"),
        ("* Airspace\nAC P\nAN Prison\nAL GND\nV X=47:23:24 N 008:32:35 E\nDC 1\n", "is OpenAir"),
        ('<?xml version="1.0"?>\n<message:AIXMBasicMessage/>', "is AIXM"),
        ("<OFMX-Snapshot/>", "is OFMX"),
        ("<wfs:FeatureCollection/>", "is GML"),
        ("TITLE=Prison\nBASE=SFC\nPOINT=N472324 E0083235\n", "(SUA)"),
        ("A1/26 NOTAMN\nQ) LSAS/QRTCA/IV/BO/W/000/010/4723N00832E001\n", "is a NOTAM"),
        ('{"features": [{"geometry": {"curveRings": []}}]}', "curves are not read"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(exclude, text, words):
    config, err = exclude(text)
    assert config is None
    assert words in err
