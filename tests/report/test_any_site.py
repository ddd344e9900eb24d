import csv
import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pytest import approx

from dronecover import actions, events
from dronecover.report.analysis import analyse
from tests.logs import writers
from tests.logs.ulog_writer import px4_log
from tests.report.site_logs import SiteLog
from tests.sites import write_config
from tests.world import hills

BEND = [(0, 0), (60, 0), (60, 80)]
FLIGHT = {"policy": "greedy", "cover_launch": False}
SHAPES = {
    "line": (BEND, False),
    "ring": ([*BEND, (0, 80), (0, 0)], False),
    "area": (hills.box(0, 0, 60, 80), True),
}


@pytest.fixture
def report(cli):
    def run(*arguments):
        code, out, err = cli("report", *arguments, "--json")
        assert code == 0, err
        return json.loads(out)

    return run


def flown(config, *spots, pad=(0, -10)):
    book = SiteLog(config, a=pad)
    aircraft = book.fleet["a"].launch()
    for number, spot in enumerate(spots):
        book.detect(f"t{number}", *spot)
        aircraft.serve(f"t{number}").settle().wait(2)
    return book, aircraft


@pytest.mark.parametrize("shape", SHAPES)
def test_a_mission_on_a_bent_site(report, tmp_path, shape):
    spots, is_area = SHAPES[shape]
    _, aircraft = flown(hills.site_config(spots, is_area=is_area, flight=FLIGHT), (40, 0), (60, 50))
    top_m = aircraft.place.up_m
    result = report(aircraft.land().write(tmp_path / "log"))
    mission = result["mission"]
    assert mission["flown_m"] == approx(aircraft.planner.planned_m, abs=0.05)
    assert mission["optimum_m"] == approx(aircraft.planner.optimum_m)
    assert (mission["covered_count"], mission["in_view_share"], result["notes"]) == (2, 1, [])
    assert not mission["optimum_is_lower_bound"]
    assert mission["policies"]["greedy"]["planned_m"] == approx(mission["planned_m"])
    assert set(mission["policies"]) == {"aim", "greedy", "beta-hedge", "straight-up"}
    assert [each["along_m"] for each in mission["targets"]] == approx([40, 110], abs=0.01)
    # Home is 8 m below the pad.
    assert result["flights"][0]["max_height_m"] == approx(top_m)


def test_targets_without_an_id_outside_a_bend_are_told_apart(report, tmp_path):
    book, _ = flown(hills.site_config(BEND, flight=FLIGHT))
    for east_m, north_m in [(63, -4), (64, -3)]:
        book.log(events.Detection(None, 60, -5, east_m=east_m, north_m=north_m))
    assert report(book.wait(1).write(tmp_path / "log"))["mission"]["target_count"] == 2


@pytest.mark.parametrize("spots", [[(0, 0), (200, 0)], BEND], ids=["straight", "bent"])
@pytest.mark.parametrize(
    "setting", [{}, {"return_to_station": True}, {"descend_after_s": 5}], ids=str
)
def test_the_ratio_to_an_optimum_bound_by_the_same_settings(cli, report, tmp_path, spots, setting):
    book, aircraft = flown(hills.site_config(spots, flight=FLIGHT | setting), (49, 0))
    aircraft.planner.remove(["t0"], book.detect("t0").time_s)
    aircraft.decide().wait(6)
    aircraft.planner.advance(book.time_s)
    mission = report(aircraft.decide().settle().write(tmp_path / "log"))["mission"]
    assert mission["optimum_m"] == approx(40 / 2**0.5, abs=0.01)
    if not setting:
        assert mission["bound_ratio"] is mission["bound_optimum_m"] is None
    elif "return_to_station" in setting:
        assert (mission["ratio"], mission["bound_ratio"]) == approx((2, 1), abs=0.01)
        assert "descends and returns too" in cli("report", tmp_path / "log")[1]
    else:
        # It need only come down to 1.5 times the floor, which it can begin on the way out.
        assert 1 < mission["bound_ratio"] < mission["ratio"] == approx(1 + 2**-0.5, abs=0.01)
        assert 40 / 2**0.5 + 5 < mission["bound_optimum_m"] < 40 / 2**0.5 + 15


def test_the_view_follows_the_gimbal(report, tmp_path):
    book, aircraft = flown(hills.site_config(BEND, flight=FLIGHT))
    book.detect("below", 0, 0).detect("east", 30, 0).wait(4)
    aircraft.log(actions.Look(-30, 90)).book.wait(6)
    aircraft.log(actions.Look(None, None)).book.wait(2)
    result = report(book.write(tmp_path / "log"))
    below, east = result["mission"]["targets"]
    assert (below["in_view_s"], east["in_view_s"], east["time_to_cover_s"]) == approx((6, 6, 4))
    assert any("For 6 s the gimbal" in note for note in result["notes"])


def ridge(folder, crest_m=120):
    """Ground at 1,000 m, with a ridge from south to north about 64 m east of the origin."""
    heights = np.full((1201, 1201), 1000)
    heights[:, 601] += crest_m
    return {"file": str(hills.write_tile(folder, heights))}


def over_the_ridge(folder, crest_m=120):
    camera = {"half_angle_deg": 80}
    config = hills.site_config(
        [(0, 0), (150, 0), (150, 50)], camera=camera, flight=FLIGHT, terrain=ridge(folder, crest_m)
    )
    book, aircraft = flown(config, pad=(10, 0))
    book.detect("beyond", 140, 0)
    aircraft.go((0, 0, 60)).settle().wait(5)
    return book, aircraft


@pytest.mark.parametrize(("crest_m", "covered"), [(120, 0), (15, 1)])
def test_a_ridge_hides_a_target_that_is_inside_the_picture(report, tmp_path, crest_m, covered):
    book, _ = over_the_ridge(tmp_path, crest_m)
    assert report(book.write(tmp_path / "log"))["mission"]["covered_count"] == covered


def test_a_log_opens_without_its_terrain_and_finds_it_beside_itself(report, tmp_path):
    book, aircraft = over_the_ridge(tmp_path)
    aircraft.serve("beyond").settle()
    (moved := tmp_path / "elsewhere").mkdir()
    log = aircraft.land().write(moved / "log")
    whole = report(log)
    assert whole["mission"]["optimum_is_lower_bound"] and whole["mission"]["policies"]

    tile = (tmp_path / "N46E007.hgt").rename(tmp_path / "away")
    level = report(log)
    assert any("terrain cannot be read" in note and "N46E007" in note for note in level["notes"])
    assert level["flights"] == whole["flights"] and level["mission"]["policies"] == {}
    for key in ("flown_m", "planned_m"):
        assert level["mission"][key] == approx(whole["mission"][key])
    assert not any("short of the last waypoint" in note for note in level["notes"])

    tile.rename(moved / "N46E007.hgt")
    assert report(log) == whole and book.site.ground.up_m(aircraft.pad.spot) > 15


def test_exports_of_a_hilly_site_with_a_zone(cli, tmp_path):
    fence = {"exclusions": [hills.outline(hills.box(-60, 20, -40, 40))]}
    config = hills.site_config(BEND, flight=FLIGHT, terrain=ridge(tmp_path, 30), fence=fence)
    _, aircraft = flown(config, (62, 30), pad=(20, -5))
    top = aircraft.place
    outputs = {option: tmp_path / option for option in ("csv", "targets-csv", "geojson", "kml")}
    options = [each for option, path in outputs.items() for each in (f"--{option}", path)]
    assert cli("report", aircraft.land().write(tmp_path / "log"), *options)[0] == 0

    features = {
        f["properties"]["kind"]: f for f in json.loads(outputs["geojson"].read_text())["features"]
    }
    corners = [[each["lon"], each["lat"]] for each in hills.outline(BEND)]
    assert np.array(features["barrier"]["geometry"]["coordinates"]) == approx(
        np.array(corners), abs=1e-7
    )
    assert len(features["exclusion"]["geometry"]["coordinates"]) == 5
    assert features["waypoints"]["properties"]["heights_m"][-1] == approx(
        top.up_m - aircraft.pad.up_m, abs=0.01
    )
    (target,) = csv.DictReader(outputs["targets-csv"].read_text().splitlines())
    where = hills.lat_lon(62, 30)
    assert (float(target["lat_deg"]), float(target["lon_deg"])) == approx(
        (where["lat"], where["lon"]), abs=1e-7
    )
    track = list(csv.DictReader(outputs["csv"].read_text().splitlines()))
    assert float(track[0]["above_ground_m"]) == float(track[-1]["above_ground_m"]) == 0

    marks = {
        m.findtext("{*}name"): m
        for m in ElementTree.parse(outputs["kml"]).findall(".//{*}Placemark")
    }
    for name in ("flight 1", "waypoints"):
        heights_m = [
            float(p.split(",")[2]) for p in marks[name].findtext(".//{*}coordinates").split()
        ]
        assert marks[name].findtext(".//{*}altitudeMode") == "absolute"
        assert max(heights_m) == approx(1000 + top.up_m, abs=0.02)
    assert marks["t0"].findtext(".//{*}altitudeMode") == "clampToGround"


@pytest.mark.parametrize("is_enabled", [0, 1])
def test_the_autopilots_fence_counts_if_it_is_switched_on(tmp_path, is_enabled):
    book, _ = flown(hills.site_config(BEND, flight=FLIGHT), (40, 0))
    centre = hills.lat_lon(-100, 0)
    book.log(events.Parameter("FENCE_ENABLE", is_enabled), events.Parameter("FENCE_TYPE", 4))
    book.log(events.FenceCount(1), events.FenceItem(0, "circle", False, 10, *centre.values()))
    analysis = analyse(book.write(tmp_path / "log"))
    centres = [np.mean(zone.corners, axis=0).round().tolist() for zone in analysis.zones]
    assert centres == [[-100, 0]] * is_enabled
    assert analysis.summary()["mission"]["optimum_is_lower_bound"] == is_enabled


def test_a_decision_that_has_lost_its_region_is_named(cli, tmp_path):
    book, _ = flown(hills.site_config(BEND, flight=FLIGHT), (40, 0))
    book.log(actions.Decision(0, 20, None, None, 0, 0, 0, False)).wait(1)
    code, _, err = cli("report", book.write(tmp_path / "log"))
    assert code == 2 and "does not say what had to be seen" in err


def other_programs_log(form, pitch_deg):
    """20 m up and 100 m north, with a gimbal whose yaw counts from the nose."""
    half = math.radians(pitch_deg / 2)
    q = (math.cos(half), 0.0, math.sin(half), 0.0)
    if form == "ulog":
        log = px4_log()
        log.write("gimbal_device_attitude_status", 40, q=q, device_flags=32)
        return log.content()
    if form == "dataflash":
        log = writers.modern()
        log.define("MNT", "QBfff", "TimeUS,I,Pitch,YawB,YawE")
        log.write("MNT", 40 * 10**6, 0, pitch_deg, 0.0, math.nan)
        log.records.insert(800, log.records.pop())
        log.records.insert(8, log.records.pop())
        return log.content()
    status = mavlink.MAVLink_gimbal_device_attitude_status_message(0, 0, 0, 32, q, 0, 0, 0, 0)
    records = writers.tlog()
    records.insert(180, writers.Sender(1, 154)(writers.EPOCH_S + 40, status))
    return b"".join(records)


@pytest.mark.parametrize("form", ["tlog", "dataflash", "ulog"])
@pytest.mark.parametrize(("pitch_deg", "covered"), [(-90, ["near"]), (60, [])])
def test_another_programs_flight_over_an_area(report, tmp_path, form, pitch_deg, covered):
    def at(east_m, north_m):
        return writers.LAT + north_m / 110_940, writers.LON + east_m / 91_288

    corners = [
        dict(zip(("lat", "lon"), at(*spot), strict=True)) for spot in hills.box(-80, -20, 80, 150)
    ]
    points = ", ".join(f"{{lat = {each['lat']}, lon = {each['lon']}}}" for each in corners)
    config = tmp_path / "site.toml"
    config.write_text(
        f'name = "field"\n[area]\npolygon = [{points}]\n[camera]\nhalf_angle_deg = 45\n'
    )
    rows = [("near", *at(5, 60), 16), ("far", *at(70, 60), 17), ("outside", *at(99, 60), 18)]
    (tmp_path / "t.csv").write_text(
        "\n".join(["id,lat,lon,time", *(",".join(map(str, r)) for r in rows)])
    )
    (tmp_path / "log").write_bytes(other_programs_log(form, pitch_deg))
    options = ("--config", config, "--detections", tmp_path / "t.csv", "--until", 50)
    result = report(tmp_path / "log", *options)
    mission = result["mission"]
    assert [t["id"] for t in mission["targets"] if t["time_to_cover_s"] is not None] == covered
    assert (mission["policy"], mission["target_count"]) == ("aim", 2)
    assert 0 < mission["optimum_m"] <= mission["planned_m"] + 1e-3
    assert "Not scored: 1 detection outside the area." in result["notes"]


def test_another_programs_flight_over_terrain_counts_from_its_launch(report, tmp_path):
    heights = np.tile(np.arange(1201)[::-1, None] * 5, (1, 1201))  # rises 5.4% to the north
    tile = hills.write_tile(tmp_path, heights, "S36E149.hgt")
    lat, lon = -35.5, 149.5
    rows = [(t, lat + (y - writers.LAT), h, armed) for t, y, h, armed in writers.flight()]
    log = writers.tlog(rows, place=lambda *row: writers.position(*row, lon=lon))
    (tmp_path / "log").write_bytes(b"".join(log))
    barrier = {"start": {"lat": lat - 0.002, "lon": lon}, "end": {"lat": lat + 0.002, "lon": lon}}
    config = write_config(tmp_path / "site.toml", barrier=barrier, terrain={"file": str(tile)})
    # At 100 m north the aircraft is 14.6 m over the ground, and 20 m over its launch.
    (tmp_path / "t.csv").write_text("id,along_m,time\nseen,333,16\nunseen,339,16\n")
    options = ("--config", config, "--detections", tmp_path / "t.csv", "--until", 50)
    targets = report(tmp_path / "log", *options)["mission"]["targets"]
    assert [each["time_to_cover_s"] is not None for each in targets] == [True, False]
