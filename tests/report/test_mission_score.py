import gzip
import json
import math
import random
import subprocess
import sys

import pytest
from pytest import approx

from dronecover import actions, events
from dronecover.coverage.offline import plan_requests
from dronecover.coverage.policies import BUILT_IN
from dronecover.coverage.problem import Request
from dronecover.report.analysis import analyse
from tests.mission.harness import Flight
from tests.report.logs import STATION_M, Sortie, three_targets, walker


@pytest.fixture
def report(cli, tmp_path):
    def run(sortie):
        code, out, err = cli("report", sortie.write(tmp_path / "mission.jsonl"), "--json")
        assert (code, err) == (0, "")
        return json.loads(out)

    return run


def test_scores_from_the_station_to_the_return(report):
    sortie = three_targets().land()
    result = report(sortie)
    mission = result["mission"]
    assert mission["optimum_m"] == approx(math.hypot(10, 41))
    assert mission["planned_m"] == approx(sortie.planner.planned_m)
    assert mission["flown_m"] == approx(mission["planned_m"], abs=0.05)
    assert mission["ratio"] == mission["flown_m"] / mission["optimum_m"]
    assert (mission["covered_count"], mission["target_count"]) == (3, 3)
    along_m, height_m = sortie.planner.waypoint
    (flight,) = result["flights"]
    whole_m = 10 + mission["planned_m"] + abs(along_m - STATION_M) + height_m
    assert flight["flown_m"] == approx(whole_m, abs=0.1)
    assert flight["max_height_m"] == approx(height_m)
    assert (result["outcome"], result["notes"]) == ("landed", [])


def test_time_to_cover_comes_from_the_measured_position(report):
    # Straight up from 10 m at 5 m/s, a target 30.2 m away is seen after 20.2 m.
    sortie = Sortie(policy="straight-up").take_off().station().detect("a", 230.2).arrive()
    sortie.arrive(STATION_M, 10).wait(5)
    (target,) = report(sortie)["mission"]["targets"]
    assert target["time_to_cover_s"] == approx(4.1)
    # It is lost 1 m into the descent from 31.2 m, which takes 4.24 s and is followed by 6 s.
    assert target["out_of_view_s"] == approx(4.24 - 0.2 + 6, abs=0.15)


def test_a_wrong_heading_loses_a_target_of_a_narrow_camera(report):
    sortie = Sortie(camera={"cross_half_angle_deg": 20}).take_off().station()
    sortie.heading_deg = 90.0
    mission = report(sortie.wait(1).detect("a", 240).arrive())["mission"]
    assert mission["targets"][0]["time_to_cover_s"] is None
    assert mission["covered_count"] == 0


@pytest.mark.parametrize(("mount", "covered"), [("gimbal", 1), ("body", 0)])
def test_only_a_body_fixed_camera_leans(report, mount, covered):
    sortie = Sortie(camera={"mount": mount}).take_off().station()
    sortie.log(events.Attitude(15.0, 0.0, 0.0)).wait(1).detect("a", 240).arrive()
    assert report(sortie)["mission"]["covered_count"] == covered


def test_detections_before_the_station_count_from_it_at_their_latest_place(report):
    sortie = Sortie().log(events.Detection("a", 300), events.Detection("b", 100))
    sortie.log(events.Detection("a", 220), events.Detection("b", gone=True)).take_off().station()
    mission = report(sortie.serve(Request(220, id="a")).arrive())["mission"]
    (target,) = mission["targets"]
    assert (target["id"], target["along_m"]) == ("a", 220)
    assert target["appeared_s"] == mission["start_s"]
    assert mission["policies"]["beta-hedge"]["planned_m"] == approx(mission["planned_m"])


@pytest.mark.parametrize(("resumed", "extra_m"), [(False, 0), (True, 40)])
def test_a_takeover_counts_only_if_it_is_resumed(report, resumed, extra_m):
    sortie = three_targets()
    along_m, height_m = sortie.place
    sortie.state("overridden").arrive(along_m + 20, height_m)
    if resumed:
        sortie.state("covering").arrive(along_m, height_m)
    mission = report(sortie)["mission"]
    assert mission["flown_m"] == approx(sortie.planner.planned_m + extra_m, abs=0.1)


@pytest.mark.parametrize("mishap", ["none", "takeover", "resumed", "restart"])
def test_agrees_with_the_mission_core(tmp_path, mishap):
    flight = Flight().detect(215, "early").until("covering").detect(150, "a").run(4)
    if mishap in ("takeover", "resumed"):
        flight.pilot("LOITER").run(2)
    if mishap == "resumed":
        flight.pilot("GUIDED").order("resume")
    if mishap == "restart":
        flight.crash(3)
    flight.run(25).order("return")
    if mishap == "takeover":
        flight.pilot("LAND")
    end, status = flight.finish(), flight.status
    score = analyse(flight.write_log(tmp_path / "log")).score
    assert end.flown_m > 5
    assert score.flown_m == approx(end.flown_m, abs=0.01)
    assert (score.planned_m, score.optimum_m) == approx((status["planned_m"], status["optimum_m"]))


def test_an_overtaken_position_adds_no_distance(report):
    sortie = Sortie().take_off().station().detect("a", 260).wait(3)
    late = json.loads(next(line for line in sortie.lines[-20:] if '"position"' in line))
    sortie.lines.append(json.dumps(late | {"clock_s": sortie.time_s}) + "\n")
    mission = report(sortie.arrive())["mission"]
    assert mission["flown_m"] == approx(mission["planned_m"], abs=0.05)


def test_a_crashed_log_is_scored_and_says_what_it_lacks(report):
    sortie = three_targets().detect("far", 330).wait(1)
    sortie.lines.append('{"host_s": 99, "clo')
    result = report(sortie)
    notes = " ".join(result["notes"])
    assert result["outcome"] is None
    assert "short of the last waypoint" in notes and "no end" in notes and "unreadable" in notes
    assert result["mission"]["covered_count"] == 3


def test_no_station_gives_no_mission_and_no_target_gives_no_ratio(report):
    assert report(Sortie())["mission"] is None
    assert report(Sortie().take_off())["mission"] is None
    mission = report(Sortie().take_off().station().wait(3).land())["mission"]
    assert (mission["optimum_m"], mission["ratio"], mission["targets"]) == (0, None, [])


def test_moving_targets_get_the_true_optimum_and_not_the_live_bound(tmp_path):
    sortie = Sortie(flight={"ceiling_m": 30, "cover_launch": False}).take_off().station()
    requests = [Request(along_m, id="w") for along_m in (225, 140, 290, 215, 180)]
    for request in requests:
        sortie.detect("w", request.along_m).arrive()
    score = analyse(sortie.write(tmp_path / "log")).score
    assert score.optimum_m == approx(
        plan_requests(requests, sortie.planner.problem, "greedy").optimum_m
    )
    assert score.optimum_m > sortie.planner.optimum.length_m + 1
    assert not score.only_accumulates
    prefixes_m = [
        plan_requests(requests[:count], sortie.planner.problem, "greedy").optimum_m
        for count in range(1, 6)
    ]
    assert score.optimum_so_far_m() == approx(prefixes_m, rel=0.1)
    assert score.optimum_so_far_m()[-1] == approx(score.optimum_m, abs=0.01)


def test_each_target_has_its_fate(report):
    sortie = walker(flight={"ceiling_m": 80}).detect("far", 395).detect(None, 201.0).wait(1)
    targets = {target["id"]: target for target in report(sortie)["mission"]["targets"]}
    assert {name: target["fate"] for name, target in targets.items()} == {
        "post": "present",
        "walker": "gone",
        "late": "present",
        "far": "uncovered",
        "@201.0": "present",
    }
    assert targets["walker"]["detections"] == 40


def test_a_target_expires_after_its_time_to_live(report):
    sortie = Sortie(detections={"time_to_live_s": 4}).take_off().station().detect("a", 205).wait(9)
    (target,) = report(sortie)["mission"]["targets"]
    assert (target["fate"], target["in_view_s"]) == ("expired", approx(4))


def test_a_target_that_comes_back_keeps_its_row_and_its_absence_does_not_count(report):
    sortie = Sortie(detections={"time_to_live_s": 4}).take_off().station()
    unseen, seen = events.Detection("a", 300), events.Detection("a", 205)
    gone = events.Detection("a", gone=True)
    for detection, stays_s in [
        (unseen, 2),
        (gone, 7),
        (seen, 3),
        (gone, 5),
        (unseen, 9),
        (gone, 1),
    ]:
        sortie.log(detection).wait(stays_s)
    (target,) = report(sortie)["mission"]["targets"]
    times_s = [target[key] for key in ("time_to_cover_s", "in_view_s", "out_of_view_s")]
    assert times_s == approx([2, 3, 4])
    assert (target["detections"], target["fate"]) == (3, "gone")
    assert target["left_s"] - target["appeared_s"] == approx(21)


def test_a_target_that_is_never_lost_is_out_of_view_for_plain_zero(report):
    sortie = Sortie().take_off().station()
    for number in range(60):
        sortie.detect(f"t{number % 7}", 205, gone=number % 3 == 2).wait(0.7)
    targets = report(sortie)["mission"]["targets"]
    assert [str(target["out_of_view_s"]) for target in targets] == ["0.0"] * 7


@pytest.mark.parametrize("names", [1000, 5], ids=["accumulating", "moving"])
def test_every_policy_is_compared_as_the_planner_would_plan_it(report, names):
    chance = random.Random(names)
    sortie = Sortie(flight={"ceiling_m": 70}).take_off().station()
    # Up to this revision, a mission took each fix as it came.
    sortie.lines[0] = json.dumps(json.loads(sortie.lines[0]) | {"revision": 4}) + "\n"
    requests = [
        Request(200 + chance.uniform(-i, i), chance.uniform(-9, 9), f"t{i % names}")
        for i in range(120)
    ]
    for request in requests:
        sortie.detect(request.id, request.along_m, request.cross_m)
    policies = report(sortie.arrive())["mission"]["policies"]
    assert {name: each["planned_m"] for name, each in policies.items()} == approx(
        {name: plan_requests(requests, sortie.planner.problem, name).planned_m for name in BUILT_IN}
    )


def test_a_policy_named_in_a_log_is_never_run(cli, tmp_path):
    code = tmp_path / "mine.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\ndef policy(last, region): return last")
    log = three_targets(flight={"policy": f"{code}:policy"}).write(tmp_path / "log")
    status, out, _ = cli("report", log, "--html", tmp_path / "out.html")
    assert status == 0 and "mine.py:policy" in out
    assert not (tmp_path / "ran").exists()


def test_rejections_failsafes_and_battery(report):
    sortie = three_targets().log(
        events.Rejection("stale", "40 s old"),
        events.Rejection("stale", "41 s old", count=4),
        events.Rejection("malformed", "not JSON"),
        events.Text(4, "Battery Failsafe"),
        events.Text(4, "GCS Failsafe Cleared"),
        actions.Notice("warning", "autopilot", "autopilot: Battery Failsafe"),
    )
    result = report(sortie.land())
    (flight,) = result["flights"]
    assert result["rejected"] == {"stale": 5, "malformed": 1}
    assert [each["text"] for each in flight["failsafes"]] == ["Battery Failsafe"]
    assert [each["mode"] for each in flight["modes"]] == ["GUIDED", "RTL"]
    assert flight["battery"]["used_mah"] == approx(18 * flight["duration_s"] / 3.6, rel=0.05)


def test_a_gzipped_log_gives_the_same(tmp_path):
    plain = three_targets().land().write(tmp_path / "plain")
    (tmp_path / "packed").write_bytes(gzip.compress(plain.read_bytes()))
    assert analyse(tmp_path / "packed").summary()["mission"] == analyse(plain).summary()["mission"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (
            "from dronecover.cli.report import command; from pathlib import Path;"
            "command([Path('tests/data/sitl/wind.tlog')], as_json=True)",
            "plotly matplotlib jinja2 scipy clarabel aiohttp dronecover.site.schema",
        ),
        (
            "import dronecover.live.server",
            "plotly matplotlib jinja2 scipy clarabel dronecover.report.analysis",
        ),
    ],
    ids=["report --json", "live page"],
)
def test_imports_only_what_it_needs(code, unwanted, request):
    check = f"{code}; import sys; sys.exit(sorted(set({unwanted.split()}) & set(sys.modules)) or 0)"
    done = subprocess.run(
        [sys.executable, "-c", check], capture_output=True, text=True, cwd=request.config.rootpath
    )
    assert (done.returncode, done.stderr) == (0, "")
