import json
import math
import re
import struct
import tomllib
import zipfile
from pathlib import Path

import pytest
import shapely

from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Target
from dronecover.site.barrier import Barrier
from dronecover.site.config import load_config, validate_config
from dronecover.site.importers.coordinates import parse_place
from dronecover.site.suited_settings import suited_config
from dronecover.world.frame import Frame, Place
from tests.inputs.site_files import (
    BEND,
    ENDS,
    FENCE_ROWS,
    KML,
    MISSION,
    RING,
    A,
    B,
    corners,
    ends,
    exclusions,
    geojson,
    kml,
    line,
    placemark,
    points,
    polygon,
    qgc,
    waypoints,
)

PATCH = [(-35.3610, 149.161), (-35.3610, 149.162), (-35.3615, 149.162)]


def named(text, **names):
    for number, name in names.items():
        text = text.replace(f"Süd {number[1:]}", name)
    return text


def test_two_coordinates(init):
    config, err = init(
        *ENDS, "--name", "Su\u0308d 1", "--half-angle", 32.5, "--connect", r"\\.\COM12"
    )
    assert (ends(config), config.fence, err) == ((A, B), None, "")
    assert (config.name, config.camera.half_angle_deg) == ("Süd 1", 32.5)
    assert config.vehicle.connect == r"\\.\COM12"
    assert config.camera.point_down
    assert re.search("named 'site'.*assumed to be 45", init(*ENDS)[1], re.DOTALL)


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


def test_a_circle_becomes_the_polygon_on_its_safe_side(init):
    circles = [
        {"inclusion": True, "circle": {"center": A, "radius": 200}},
        {"inclusion": False, "circle": {"center": A, "radius": 20}},
    ]
    config, err = init("drawn", text=qgc(circles=circles))
    assert [Barrier(A, at).length_m for at in corners(config)] == pytest.approx(
        [200] * 36, abs=0.01
    )
    edge = shapely.LinearRing([Frame(A).to_local(*at) for at in exclusions(config)[0]])
    assert edge.distance(shapely.Point(0, 0)) == pytest.approx(20, abs=0.005)
    assert "the barrier meets 1 exclusion zone" in err
    assert "part of the barrier lies outside" in err


@pytest.mark.parametrize(
    "text",
    [
        qgc(
            polygons=[{"inclusion": True, "polygon": RING}, {"inclusion": False, "polygon": PATCH}]
        ),
        waypoints(*MISSION, *FENCE_ROWS, *[(5002, 3, corner) for corner in PATCH]),
        geojson(line(A, B), polygon(RING, PATCH)),
        named(geojson(line(A, B), polygon(RING), polygon(PATCH)), n3="No-fly: mast"),
        kml(
            placemark("LineString", [A, B]),
            placemark("LinearRing", RING),
            f"<Folder><name>Keep out</name>{placemark('LineString', [*PATCH, PATCH[0]])}</Folder>",
        ),
    ],
    ids=["plan", "waypoints", "hole", "named", "folder"],
)
def test_exclusion_zones(init, text):
    config, _ = init("drawn", text=text)
    assert (ends(config), corners(config), exclusions(config)) == ((A, B), RING, [PATCH])
    config, err = init("drawn", "--no-fence")
    assert config.fence is None
    assert "--no-fence leaves out" in err


def test_an_unmarked_polygon_is_named_and_can_be_excluded(init):
    config, err = init("drawn", text=geojson(line(A, B), polygon(PATCH)))
    assert config.fence is None
    assert "not used: 1 polygon (Süd 2)" in err
    Path("zones").write_text(geojson(polygon(PATCH)), encoding="utf-8")
    for options in (("drawn", "--exclude", "süd 2"), (*ENDS, "--exclude", "zones")):
        config, err = init(*options)
        assert (config.fence.polygon, exclusions(config)) == (None, [PATCH])
        assert "not used" not in err


def test_a_bent_line_is_taken_whole_or_in_part(init):
    whole = [A, (-35.36001, 149.162), B, BEND]
    assert points(init("drawn", text=geojson(line(*whole)))[0]) == whole
    assert points(init("drawn", "--segment", "4-2")[0]) == whole[:0:-1]
    assert points(init("drawn", "--segment", "1-3", "--max-stray", 0)[0]) == whole[:3]
    assert ends(init("drawn", "--segment", "3")[0]) == (B, BEND)
    config, err = init("drawn", "--segment", "1-3")
    assert ends(config) == (A, B)
    assert "strays only 1.1 m" in err
    assert ends(init("drawn", "--segment", "3-1")[0]) == (B, A)
    assert ends(init("drawn", "--max-stray", 90)[0]) == (A, BEND)


def test_doubled_points_are_dropped_but_keep_their_numbers(init):
    config, err = init("drawn", text=geojson(line(A, A, B, B, BEND)))
    assert points(config) == [A, B, BEND]
    assert "2 doubled points" in err
    assert ends(init("drawn", "--segment", 4)[0]) == (B, BEND)


def test_a_line_there_and_back_is_one_line(init):
    assert ends(init("drawn", text=geojson(line(A, B, A)))[0]) == (A, B)


def test_one_of_several_lines(init):
    err = init("drawn", text=geojson(line(A, B), line(*PATCH)))[1]
    assert "--line 2  Süd 2: 146 m, 3 points, from -35.36100,149.16100" in err
    for choice in ("2", "süd 2"):
        config, err = init("drawn", "--line", choice)
        assert points(config) == PATCH
        assert "not used: 1 other line (Süd 1)" in err


def test_many_unnamed_lines_are_listed_by_a_property_that_tells_them_apart(init, cli):
    features = [
        {
            "type": "Feature",
            "properties": {"fid": n, "kind": "fence", "sector": f"Sector {n // 2}\x1b"},
            "geometry": line((n / 100, 0), (n / 100, 0.001 + n / 1e6)),
        }
        for n in range(743)
    ]
    err = init("drawn", text=json.dumps({"type": "FeatureCollection", "features": features}))[1]
    assert r"--line 743  sector=Sector 371\x1b: 192 m, 2 points, from 7.42000,0.00000" in err
    assert "713 shorter ones" in err
    assert len(cli("init", "drawn", "--list")[1].splitlines()) == 743
    assert ends(init("drawn", "--line", "fid=100")[0]) == ((1, 0), (1, 0.0011))


def test_parts_join_in_any_order_and_direction(init):
    near_b = (B[0], B[1] + 3e-5)
    text = geojson(line(A, B), line(RING[0], A), line(BEND, near_b))
    config, err = init("drawn", text=text)
    assert points(config) == [RING[0], A, B, near_b, BEND]
    assert "3 lines are joined end to end, across gaps of up to 2.7 m" in err
    assert "do not join end to end within 1 m" in init("drawn", "--max-gap", 1)[1]
    assert points(init("drawn", "--line", "1-2")[0]) == [RING[0], A, B]
    sides = geojson(*(line(RING[n - 1], RING[n]) for n in (1, 3, 0, 2)))
    assert points(init("drawn", text=sides)[0]) == [*RING, RING[0]]


def test_a_branch_is_not_joined(init):
    assert "do not join" in init("drawn", text=geojson(*(line(A, end) for end in RING[:3])))[1]


def test_markers_become_a_line_only_when_asked(init):
    text = kml(*(placemark("Point", [each]) for each in PATCH))
    assert "only markers" in init("drawn", text=text)[1]
    assert points(init("drawn", "--line", "markers")[0]) == PATCH


@pytest.mark.parametrize("shape", [polygon(RING), line(*RING, RING[0])], ids=["polygon", "path"])
def test_a_lone_outline_is_a_perimeter_or_an_area(init, shape):
    config, _ = init("drawn", text=geojson(shape))
    assert (config.shape.kind, points(config), config.fence) == ("ring", [*RING, RING[0]], None)
    config, _ = init("drawn", "--area")
    assert ([corner.lat_lon for corner in config.area.polygon], config.fence) == (RING, None)


def test_an_area_keeps_its_holes_and_its_fence(init):
    assert exclusions(init("drawn", "--area", text=geojson(polygon(RING, PATCH)))[0]) == [PATCH]
    plan = json.loads(qgc(polygons=[{"inclusion": True, "polygon": RING}]))
    plan["mission"]["items"].append({"complexItemType": "survey", "polygon": PATCH})
    config, err = init("drawn", "--area", text=json.dumps(plan))
    assert ([corner.lat_lon for corner in config.area.polygon], corners(config)) == (PATCH, RING)
    assert "not used: 1 other line (waypoints)" in err


def wavy(count, step_deg):
    return geojson(line(*((0.001 * math.sin(n / 200), n * step_deg) for n in range(count))))


@pytest.mark.long
def test_the_limit_of_points(init):
    err = init("drawn", text=wavy(5001, 1e-5))[1]
    assert "5,001 points" in err
    thinned, _ = init("drawn", *re.search(r"--simplify \S+", err)[0].split())
    whole, _ = init("drawn", "--segment", "1-5000")
    assert len(points(whole)) == 5000 > len(points(thinned))
    assert thinned.shape.length_m == pytest.approx(whole.shape.length_m, rel=0.001)


def test_the_limit_of_length(init):
    err = init("drawn", text=wavy(100, 0.01))[1]
    assert "at most 50,000 m; take a part, as in --segment 1-45" in err
    assert 48_000 < init("drawn", "--segment", "1-45")[0].shape.length_m < 50_000


def test_terrain_is_checked_and_found_from_the_configuration(init, cli):
    Path("sites").mkdir()
    for name in ("sites/S36E149.hgt", "N36E149.hgt"):
        Path(name).write_bytes(struct.pack(">h", 584) * 1201**2)
    assert cli("init", *ENDS, "--terrain", "sites/S36E149.hgt", "-o", "sites/a.toml")[0] == 0
    Path("sites").rename("moved")
    assert load_config("moved/a.toml").site.ground.origin_amsl_m == pytest.approx(584)
    config, err = init(*ENDS, "--terrain", "N36E149.hgt")
    assert config is None
    assert "N36E149.hgt" in err


def test_a_fleet(init):
    config, _ = init(*ENDS, "--fleet", 2)
    assert [(each.name, each.connect[-4:]) for each in config.fleet] == [
        ("a", "5760"),
        ("b", "5770"),
    ]
    config, _ = init(*ENDS, "--aircraft", "n=/dev/ttyUSB0@1", "--aircraft", "s=/dev/ttyUSB0@2")
    assert [(each.name, each.system_id) for each in config.fleet] == [("n", 1), ("s", 2)]


def test_the_commented_examples_work(init):
    init(*ENDS)
    text = re.sub(r"\[vehicle\]\n.*\n", "", Path("site.toml").read_text(encoding="utf-8"))
    text = re.sub(r"(?m)^# (\[\[?\w+\]|\w+ = [^.])", r"\1", text)
    config = validate_config(tomllib.loads(text), "uncommented")
    assert [each.name for each in config.fleet] == ["a", "b"]
    assert config.watch.model_fields_set == {"land_after_s", "separation_m", "relaunch"}


def view_of(config, along_m):
    """Where a lone target is watched from, after a launch at the site's first point."""
    planner = make_planner(config, config.policy_name, config.site.airspace, Place(0, 0, 0))
    planner.put(Target("a", Place(*config.shape.spot_at(along_m), 0), along_m, 0, 0, 0))
    assert not planner.left_out
    return planner.waypoint


@pytest.mark.parametrize("half_angle", [30, 45, 60])
@pytest.mark.parametrize("length_m", [320, 1000, 1300, 5000, 45_000])
@pytest.mark.parametrize("bend_deg", [0, 0.0003])
def test_a_far_target_on_a_long_site_is_watched_from_low_down(init, length_m, half_angle, bend_deg):
    path = [(0, 0), (bend_deg, length_m / 222_640), (0, length_m / 111_320)]
    config, _ = init("drawn", "--half-angle", half_angle, text=geojson(line(*path)))
    slope = math.tan(math.radians(half_angle))
    assert view_of(config, config.shape.length_m).up_m < 1920 / 25 / 2 / slope
    near = view_of(config, 300)
    # A stock copter is 10 m up after 10.2 s, and then flies at 10 m/s and climbs at 2.5 m/s.
    across_s, up_s = math.hypot(*near.spot) / 10 + 4, (near.up_m - 10) / 2.5 + 2.5
    assert 10.2 + max(across_s, up_s) < 45


@pytest.mark.parametrize(("half_angle", "weight"), [(45, 1), (26, 1), (20, 5)])
def test_only_a_lens_that_allows_a_long_climb_gets_a_climb_weight(init, half_angle, weight):
    config, _ = init("--start", "0,0", "--end", "0,0.01", "--half-angle", half_angle)
    assert config.flight.climb_weight == weight


def test_a_short_site_keeps_the_defaults(init):
    config, _ = init("--start", "0,0", "--end", "0,0.0003")
    assert (config.flight.cover_launch, config.flight.climb_weight) == (True, 1)


def test_the_camera_and_the_detector_are_ready_for_use(init):
    config, _ = init(*ENDS, "--half-angle", 40.5)
    camera, detections = config.camera, config.detections
    assert (camera.cross_half_angle_deg, camera.width_px, camera.min_px_per_m) == (25.7, 1920, 25)
    assert (detections.error_m, detections.time_to_live_s) == (3, 90)
    assert (config.flight.policy, config.flight.climb_weight) == ("minimax", 1)
    assert config.barrier.corridor_width_m == 39


def test_another_camera(init):
    config, _ = init(*ENDS, "--cross-half-angle", 37, "--width-px", 3840, "--min-px-per-m", 60)
    camera = config.camera
    assert (camera.cross_half_angle_deg, camera.width_px, camera.min_px_per_m) == (37, 3840, 60)


@pytest.mark.parametrize(
    ("options", "px_per_m"),
    [
        (("--floor", 30), 25),
        (("--floor", 35, "--ceiling", 36), 25),
        (("--floor", 35), 23),
        (("--floor", 120), 7.9),
        (("--half-angle", 75), 15),
        (("--half-angle", 89.99), 0.01),
        (("--width-px", 640), 19),
        (("--terrain", "S36E149.hgt"), 25),
        (("--terrain", "S36E149.hgt", "--floor", 30), 18),
        (("--terrain", "S36E149.hgt", "--floor", 30, "--ceiling", 47), 20),
    ],
    ids=str,
)
def test_the_detail_gives_way_where_it_leaves_no_room_to_fly(init, options, px_per_m):
    Path("S36E149.hgt").write_bytes(struct.pack(">h", 584) * 1201**2)
    config, err = init(*ENDS, *options)
    assert config.camera.min_px_per_m == px_per_m
    assert err.count(f"min_px_per_m is {px_per_m}, not 25") == (px_per_m < 25)
    view_of(config, config.shape.length_m)


@pytest.mark.parametrize("options", [("--half-angle", 0.6), ("--floor", 1, "--ceiling", 1.1)])
def test_the_margin_gives_way_to_a_tiny_picture(init, options):
    config, err = init(*ENDS, *options)
    assert f"margin_m is {config.flight.margin_m}" in err
    view_of(config, config.shape.length_m)


def test_the_written_file_is_the_suited_configuration(init):
    config, _ = init(*ENDS, "--name", "gate")
    suited = suited_config({"name": "gate", "barrier": config.barrier.model_dump()})
    assert config.model_dump() == suited.model_dump()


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
        ((*ENDS, "--min-px-per-m", 200), None, "is met only within 4.8 m"),
        ((*ENDS, "--cross-half-angle", 50), None, "swap them"),
        ((*ENDS, "--width-px", 0), None, "camera.width_px"),
        (("absent",), None, "absent: cannot read it"),
        (("drawn",), "1.5 l.5\n1 1\n1 2\n2 2\n", "line 1: lat '1.5', lon 'l.5' are not"),
        (("drawn",), "Dear diary", "this is no KML"),
        (("drawn",), KML[:200], "line 3: not valid XML"),
        (("drawn",), '<!DOCTYPE a [<!ENTITY b "c">]><kml>&b;</kml>', "entities are not read"),
        (("drawn",), '{"type": "LineString"}', "'coordinates' is missing"),
        (("drawn",), geojson(line((6e6, 5e5), (6e6, 6e5))), "not in WGS 84"),
        (("drawn", "--area"), geojson(line(A, B)), "3 corners or more"),
        (("drawn",), geojson(polygon(RING), polygon(PATCH)), "2 separate lines or outlines"),
        (("drawn", "--line", "9"), KML, "matches none"),
        (("drawn", "--max-stray", "inf"), KML, "a number of metres"),
        (("drawn", "--exclude", "absent.kml"), geojson(line(A, B)), "neither a file nor"),
        ((*ENDS, "--area"), None, "or a FILE"),
        ((*ENDS, "--aircraft", "a"), None, "NAME=CONNECT"),
        ((*ENDS, "--fleet", 2, "--connect", "COM1"), None, "only one of"),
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
    ("name", "kind", "count", "length_m"),
    [
        ("corridor.plan", "line", 7, 3640),
        ("google-earth-mission.kml", "line", 9, None),
        ("dc-line.geojson", "line", 17, 8856),
        ("competition_simulation_1.waypoints", "line", 20, None),
        ("Dalby-OBC2016-fence.txt", "ring", 17, None),
        ("osm-bindlach-sewage-works-perimeter.geojson", "ring", 9, 325),
        ("osm-andorra-mountain-fence.geojson", "line", 18, 419),
        ("osm-andorra-steep-wall.geojson", "line", 16, 236),
        ("osm-monaco-shore.geojson", "line", 46, 1667),
    ],
)
def test_real_sites_need_no_option(init, shared_data, name, kind, count, length_m):
    config, _ = init(shared_data / "sites" / name)
    assert (config.shape.kind, len(points(config))) == (kind, count)
    assert max(view_of(config, config.shape.length_m * n / 8).up_m for n in range(9)) < 38.4
    # The reference lengths are on a sphere.
    assert length_m is None or config.shape.length_m == pytest.approx(length_m, rel=0.003)


def test_a_real_fence_loses_its_return_point(init, shared_data):
    path = shared_data / "sites" / "Dalby-OBC2016-fence.txt"
    config, _ = init("--start", "-27.277,151.29", "--end", "-27.279,151.3", "--fence", path)
    assert len(corners(config)) == 16
    assert corners(config)[0] == (-27.274988, 151.340408)
