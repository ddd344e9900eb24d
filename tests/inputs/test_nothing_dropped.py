"""Whatever a site file holds is used, or is named; and no zone becomes the fence."""

import json
from pathlib import Path

import pytest
import shapefile

from tests.inputs.site_files import (
    BEND,
    ENDS,
    FILES,
    MISSION,
    RING,
    ZURICH,
    A,
    B,
    archive,
    corners,
    exclusions,
    features,
    kml,
    line,
    placemark,
    points,
    polygon,
    qgc,
    waypoints,
)

PATCH = [(-35.3610, 149.161), (-35.3610, 149.162), (-35.3615, 149.162)]
BARRIER = (line(A, B), {})


@pytest.mark.parametrize(
    "options",
    [
        (FILES / "nested-folder.kml",),
        (*ZURICH, FILES / "prohibited-as-fence.geojson"),
        (*ZURICH, "--fence", FILES / "prohibited-as-fence.geojson"),
    ],
    ids=["folder", "type", "as-fence"],
)
def test_a_no_fly_polygon_round_the_site_is_not_its_fence(init, options):
    config, err = init(*options)
    assert config.fence.polygon is None
    assert exclusions(config) == [
        [(47.386, 8.535), (47.386, 8.549), (47.394, 8.549), (47.394, 8.535)]
    ]
    assert "meets 1 exclusion zone" in err


@pytest.mark.parametrize(
    "said",
    [
        {"name": "Prohibited area"},
        {"name": "DroneNoFlyZone"},
        {"name": "Zone interdite"},
        {"Category": "restricted"},
        {"remark": "Drone flights are prohibited here"},
        {"restriction": "REQ_AUTHORISATION"},
        {"no_fly": "yes"},
        {"inclusion": "False"},
        {"icaoClass": 8, "lowerLimit": {"value": 0, "unit": 1}},
    ],
    ids=str,
)
def test_ways_to_say_keep_out(init, said):
    config, _ = init("drawn", text=features(BARRIER, (polygon(RING), said)))
    assert (config.fence.polygon, exclusions(config)) == (None, [RING])


@pytest.mark.parametrize(
    "said",
    [
        {"name": "Unrestricted"},
        {"name": "Not restricted"},
        {"access": "restricted"},
        {"no_fly": "no"},
        {"name": "Inside the no-fly ring", "inclusion": True},
    ],
    ids=str,
)
def test_words_that_do_not_say_it(init, said):
    config, err = init("drawn", text=features(BARRIER, (polygon(RING), said)))
    assert (corners(config), exclusions(config)) == (RING, [])
    assert "the fence is its polygon" in err


def test_the_title_of_a_file_or_layer_says_it_too(init):
    text = features(BARRIER, (polygon(RING), {}))
    shapes = placemark("LineString", [A, B]) + placemark("LinearRing", RING)
    Path("no-fly.json").write_text(text)
    Path("layer").write_text(features(BARRIER, (polygon(RING), {}), name="NFZ_2026"))
    Path("document").write_text(kml("<name>Prohibited areas</name>", shapes))
    for name in ("no-fly.json", "layer", "document", archive("a.zip", {"nofly/a.geojson": text})):
        config, err = init(name)
        assert (config.fence.polygon, exclusions(config)) == (None, [RING])
        assert "since it is named" in err
    marked = kml("<name>Site and no-fly</name>", shapes, placemark("LinearRing", PATCH, "NFZ"))
    config, _ = init("drawn", text=marked)
    assert (corners(config), exclusions(config)) == (RING, [PATCH])


def test_the_user_may_overrule_a_word_but_not_an_authority(init):
    text = features(BARRIER, (polygon(RING), {"name": "Restricted yard"}))
    config, _ = init("drawn", "--polygon", "restricted yard", text=text)
    assert (corners(config), exclusions(config)) == (RING, [])
    text = features(BARRIER, (polygon(RING), {"name": "Yard", "type": "PROHIBITED"}))
    assert exclusions(init("drawn", "--polygon", "yard", text=text)[0]) == [RING]


def test_a_zone_file_bars_its_unmarked_outlines_too(init):
    text = features(
        (polygon(PATCH), {"name": "No-fly"}), (polygon(RING), {}), (line(A, B, BEND, A), {})
    )
    config, _ = init(*ENDS, "--exclude", "drawn", text=text)
    assert exclusions(config) == [PATCH, RING, [A, B, BEND]]


def test_two_inclusions_give_their_intersection(init):
    config, err = init(FILES / "two-inclusions.plan")
    lats, lons = zip(*corners(config), strict=True)
    bounds = min(lats), max(lats), min(lons), max(lons)
    assert bounds == pytest.approx((47.388, 47.392, 8.538, 8.542), abs=1e-6)
    assert "holds 50% of it" in err


def test_an_inclusion_circle_narrows_a_polygon(init):
    rows = [(5001, 4, corner) for corner in RING] + [(5003, 400, A)]
    airspace = init("drawn", text=waypoints(*MISSION, *rows))[0].site.airspace
    assert [airspace.contains(at) for at in [(390, 0), (410, 0), (-200, 0)]] == [True, False, False]


def test_inclusions_that_share_nothing_are_refused(init):
    text = qgc(polygons=[{"polygon": RING}, {"polygon": PATCH}])
    assert "share no part of the barrier" in init("drawn", text=text)[1]
    assert corners(init("drawn", "--polygon", 1)[0]) == RING


def test_the_waylines_of_dji_fly(init):
    config, err = init(FILES / "dji-fly.kmz")
    assert config is not None, err
    assert points(config) == [(47.39, 8.54), (47.3905, 8.542), (47.39, 8.544)]


def wayline(*indexed, head=""):
    marks = (
        placemark("Point", [at]).replace("<name>", f"<wpml:index>{index}</wpml:index><name>")
        for index, at in indexed
    )
    return f"<Folder>{head}{''.join(marks)}</Folder>"


def test_waylines_go_by_their_index_and_come_before_the_template(init):
    route = kml(wayline((2, BEND), (0, A), (1, B)))
    members = {"wpmz/template.kml": kml(wayline((0, B), (1, A))), "wpmz/waylines.wpml": route}
    assert points(init(archive("a.kmz", members))[0]) == [A, B, BEND]
    assert points(init("drawn", text=route)[0]) == [A, B, BEND]
    assert "same index" in init("drawn", text=kml(wayline((0, A), (0, B))))[1]


def test_the_outline_of_a_dji_survey_is_the_site(init):
    survey = f"<Folder><wpml:templateType/>{placemark('LinearRing', RING)}</Folder>"
    members = {"template.kml": kml(survey), "waylines.wpml": kml(wayline((0, A), (1, B)))}
    config, err = init(archive("a.kmz", members))
    assert (points(config), config.fence) == ([*RING, RING[0]], None)
    assert "1 other line (wayline)" in err


POINT = {"type": "Point", "coordinates": BEND[::-1]}
NODES = "".join(f'<node id="{n}" lat="{a}" lon="{b}"/>' for n, (a, b) in enumerate([A, B]))
OSM = f'<osm>{NODES}<way><nd ref="0"/><nd ref="1"/></way><relation>%s</relation></osm>'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            features(BARRIER, (POINT, {"name": "No-fly mast"})),
            "NOT kept out of 1 zone (No-fly mast)",
        ),
        (features(BARRIER, (None, {"name": "Jail", "type": "PROHIBITED"})), "NOT kept out of"),
        (features(BARRIER, (line(*PATCH), {"type": "PROHIBITED"})), "NOT kept out of"),
        (features(BARRIER, (None, {})), "without a geometry"),
        (features(BARRIER, (POINT, {"radius": 50})), "not as circles"),
        (features(BARRIER, (polygon(RING, [A, B]), {})), "holes of fewer than 3"),
        (features(BARRIER, exceededTransferLimit=True), "only a part"),
        (OSM % "", "relations are not used"),
        (OSM % '<tag k="name" v="No-fly"/>', "relation is not read"),
        (qgc(polygons=[{"inclusion": "maybe", "polygon": RING}]), "not true or false"),
        (waypoints(*MISSION, (5001, 4, A), *[(5002, 4, at) for at in PATCH]), "lacks some"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_cannot_be_used_is_named(init, text, words):
    assert words in init("drawn", text=text)[1]


def test_many_small_faults_crowd_out_no_other_note(init):
    slips = [(polygon([A, B]), {"name": f"slip {number}"}) for number in range(100)]
    mast, yard = (POINT, {"name": "No-fly mast"}), (polygon(PATCH), {"name": "Yard"})
    err = init("drawn", text=features(BARRIER, *slips, (None, {}), mast, yard))[1]
    assert err.count("needs 3 corners") == 20
    assert "it has more polygons of under 3 corners, which are not listed" in err
    assert "without a geometry" in err
    assert "NOT kept out of 1 zone (No-fly mast)" in err
    assert "not used: 1 polygon (Yard)" in err


def test_lines_and_markers_beside_a_fence_or_zones_are_named(init):
    text = features((polygon(RING), {}), (line(A, BEND), {"name": "Cable"}), (POINT, {}))
    for option in ("--fence", "--exclude"):
        err = init(*ENDS, option, "drawn", text=text)[1]
        assert "not used: 1 line (Cable)" in err
        assert "not used: 1 marker" in err


def test_every_outline_of_a_kml_polygon_is_read(init):
    rings = "".join(
        placemark("LinearRing", ring).replace("Placemark", "outerBoundaryIs")
        for ring in (RING, PATCH)
    )
    config, _ = init(*ENDS, "--exclude", "drawn", text=kml(f"<Polygon>{rings}</Polygon>"))
    assert exclusions(config) == [RING, PATCH]


def test_a_quoted_false_is_an_exclusion_in_a_plan(init):
    config, _ = init("drawn", text=qgc(polygons=[{"inclusion": "false", "polygon": RING}]))
    assert (config.fence.polygon, exclusions(config)) == (None, [RING])


def test_a_shapefiles_zone_keeps_its_kind_and_its_hole(init):
    outer = [(149.15, -35.35), (149.17, -35.35), (149.17, -35.37), (149.15, -35.37)]
    with shapefile.Writer("areas") as writer:
        writer.field("RESTRICTIO", "C")
        writer.poly([outer, [at[::-1] for at in RING[::-1]]])
        writer.record("PROHIBITED")
    config, _ = init(*ENDS, "areas.shp")
    assert config.fence.polygon is None
    assert [config.site.airspace.contains(at) for at in [(100, 0), (100, 500)]] == [True, False]


def test_other_files_in_an_archive_are_named(init):
    airspace = "AC P\nAN Prison\nDP 47:23:24 N 008:32:35 E\n"
    members = {"a.geojson": json.dumps(line(A, B)), "airspace.txt": airspace, "pin.png": ""}
    err = init(archive("a.zip", members))[1]
    assert "airspace.txt in it is not read" in err
    assert "pin.png" not in err
    assert "is OpenAir" in init(archive("b.zip", {"airspace.txt": airspace}))[1]
