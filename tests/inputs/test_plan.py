import json
import math
from itertools import pairwise

import pytest
from rich.cells import cell_len

import dronecover
from dronecover.coverage.policies import BUILT_IN, DEFAULT_POLICY
from tests.sites import as_toml, make_config, surveyed, write_config
from tests.world import hills


@pytest.fixture
def run(cli, tmp_path):
    def plan(text, *options, **site):
        (tmp_path / "targets.csv").write_text(text, encoding="utf-8")
        if site:
            options += ("--config", write_config(tmp_path / "site.toml", **site))
        return cli("plan", tmp_path / "targets.csv", *options)

    return plan


@pytest.fixture
def plan(run):
    def as_json(text, *options, **site):
        code, out, err = run(text, "--json", *options, **site)
        assert code == 0, err
        result = json.loads(out)
        return result | {"points": [(p["along_m"], p["height_m"]) for p in result["waypoints"]]}

    return as_json


def test_straight_up_by_hand(plan):
    result = plan("along_m\n10\n-4\n20\n", "--half-angle", 45, "--policy", "straight-up")
    assert result["points"] == [pytest.approx(point) for point in [(0, 10), (0, 10), (0, 20)]]
    assert result["planned_m"] == pytest.approx(20)
    assert result["optimum_m"] == pytest.approx(math.hypot(8, 12))
    assert result["ratio"] == pytest.approx(20 / math.hypot(8, 12))


@pytest.mark.parametrize("policy", BUILT_IN)
def test_agrees_with_the_python_function(plan, policy):
    result = plan("along_m\n0.8\n-1\n", "--half-angle", 40, "--policy", policy)
    expected = dronecover.plan([0.8, -1], half_angle_deg=40, policy=policy)
    assert (result["points"], result["ratio"]) == (expected.waypoints, expected.ratio)


def test_no_targets(plan):
    result = plan("along_m\n", "--half-angle", 45)
    assert (result["points"], result["ratio"], result["policy"]) == ([], None, DEFAULT_POLICY)


def test_limits_and_beta(plan):
    options = ("--half-angle", 45, "--beta", 0, "--floor", 5, "--ceiling", 30, "--margin", 2)
    result = plan("id,along_m\na,10\nfar,100\n", *options)
    assert result["points"] == [pytest.approx((0, 12))] * 2
    assert (result["uncovered"], result["policy"]) == (["far"], "beta-hedge")


def test_a_row_outside_the_corridor_keeps_its_waypoint(plan):
    text = "id,along_m,cross_m\nout,-50,0\na,130,0\nwide,300,40\n"
    result = plan(text, "--station", 100, flight={"policy": "straight-up"})
    assert result["points"] == [pytest.approx(p) for p in [(100, 10), (100, 31), (100, 31)]]
    assert [(row["line"], row["id"]) for row in result["rejected"]] == [(2, "out"), (4, "wide")]


def test_options_override_the_site(plan):
    options = ("--policy", "straight-up", "--half-angle", 60, "--floor", 20)
    result = plan("along_m\n300\n", *options, flight={"beta_deg": 10})
    middle_m = make_config().barrier.line.length_m / 2
    assert result["start"] == {"along_m": middle_m, "height_m": 20}
    assert result["points"] == [pytest.approx((middle_m, (301 - middle_m) / math.sqrt(3)))]


def test_the_fence_limits_the_plan(plan, run):
    line = surveyed(make_config())
    corners = [line.place(*spot) for spot in [(150, -30), (212, -30), (212, 30), (150, 30)]]
    site = {"fence": {"polygon": [{"lat": lat, "lon": lon} for lat, lon in corners]}}
    [(along_m, height_m)] = plan("along_m\n300\n", "--policy", "greedy", **site)["points"]
    assert (along_m, height_m) == pytest.approx((210, 91), abs=0.05)
    assert "outside the fence" in run("along_m\n300\n", "--station", 20, **site)[2]


def test_targets_expire(plan):
    site = {"detections": {"time_to_live_s": 10}, "flight": {"ceiling_m": 60}}
    assert plan("id,along_m,time\na,300,0\nb,100,5\n", **site)["uncovered"] == ["b"]
    assert plan("id,along_m,time\na,300,0\nb,100,15\n", **site)["uncovered"] == []


def test_the_table_shows_ids_as_text(run):
    text = '{"id": "[red]\\u001b[2J", "along_m": 10}\n'
    code, out, _ = run(text, "--half-angle", 45, "--policy", "straight-up")
    assert code == 0
    assert r"[red]\x1b[2J" in out
    assert "ratio      1.4142" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give --half-angle"),
        ("--half-angle 90", "between 0 and 90"),
        ("--half-angle nan", "between 0 and 90"),
        ("--half-angle 45 --policy gready", "did you mean 'greedy'"),
        ("--half-angle 45 --policy greedy --beta 3", "--beta goes with"),
        ("--half-angle 45 --floor -1", "--floor must"),
        ("--half-angle 45 --floor 9 --ceiling 8", "--ceiling (8)"),
        ("--half-angle 45 --station 3", "--station needs --config"),
    ],
)
def test_bad_options(run, options, message):
    code, out, err = run("along_m\n1\n", "--json", *options.split())
    assert (code, out) == (2, "")
    assert message in err


def test_what_a_policy_prints_stays_out_of_the_json(run, tmp_path):
    (tmp_path / "own.py").write_text("print('loaded')\nf = lambda last, _: print('asked') or last")
    options = ("--half-angle", 45, "--json", "--policy", f"{tmp_path}/own.py:f")
    code, out, err = run("along_m\n10\n", *options)
    assert (code, err) == (0, "loaded\nasked\n")
    assert json.loads(out)["ratio"] == pytest.approx(1)


def test_ids_in_any_script_keep_their_spelling_and_the_columns(run):
    names = ["北門", "Zoe\u0308", "می\u200cرود", "gate"]
    _, out, _ = run("id,along_m\n" + "".join(f"{n},10\n" for n in names), "--half-angle", 45)
    lines = out.splitlines()[:5]
    assert [line.split()[1] for line in lines[1:]] == names
    assert len(set(map(cell_len, lines))) == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(a, b):\n    return 1 / 0", "own.py:f' failed: ZeroDivisionError"),
        ("def f(a, b):\n    return g()\ndef g():\n    [].pop()", "list (own.py, line 4)"),
        ("import json\ndef f(a, b):\n    json.loads('')", "(own.py, line 3)"),
        ("def f(a, b):\n    pass", "it answered None, not a finite point"),
        ("def f(a, b):\n    raise SystemExit(0)", "SystemExit: 0 (own.py, line 2)"),
        ("raise SystemExit(0)", "SystemExit: 0 (own.py, line 1)"),
        ("x = 1\nf = y", "NameError: name 'y' is not defined (own.py, line 2)"),
        ("class f:\n    def __init__(self):\n        1 / 0", "zero (own.py, line 3)"),
        (None, "there is no such file"),
    ],
)
def test_a_policys_fault_is_named_with_its_line(run, tmp_path, source, message):
    if source:
        (tmp_path / "own.py").write_text(source)
    code, out, err = run("along_m\n10\n", "--half-angle", 45, "--policy", f"{tmp_path}/own.py:f")
    assert (code, out) == (2, "")
    assert message in err


def test_a_policy_can_import_its_neighbours(plan, tmp_path):
    (tmp_path / "neighbour_of_own.py").write_text("HEIGHT_M = 50")
    (tmp_path / "own.py").write_text("import neighbour_of_own as n\nf = lambda *_: (0, n.HEIGHT_M)")
    result = plan("along_m\n10\n", "--half-angle", 45, "--policy", f"{tmp_path}/own.py:f")
    assert result["points"] == [(0, 50)]


@pytest.mark.parametrize(
    ("option", "value", "named"),
    [
        ("--half-angle", 1e-320, "half-angle"),
        ("--climb-weight", 1e308, "climb weight"),
        ("--climb-weight", 1e-320, "climb weight"),
        ("--margin", 1e308, "margin"),
    ],
)
def test_a_setting_that_would_overflow_is_named(run, option, value, named):
    code, _, err = run("along_m\n10\n", "--half-angle", 45, option, value)
    assert code == 2
    assert err.startswith(f"error: a {named} of ")


def test_an_empty_configuration_is_called_empty(run, tmp_path):
    (tmp_path / "empty.toml").write_text("\n")
    code, _, err = run("along_m\n10\n", "--config", tmp_path / "empty.toml")
    assert code == 2
    assert "empty.toml: the file is empty" in err


ELBOW = [(0, 0), (400, 0), (400, 400)]


@pytest.fixture
def on_site(cli, tmp_path):
    def plan(spots, launch, *options, line=ELBOW, **sections):
        rows = "".join(
            "t{},{lat},{lon}\n".format(n, **hills.lat_lon(*s)) for n, s in enumerate(spots)
        )
        (tmp_path / "targets.csv").write_text(f"id,lat,lon\n{rows}")
        keys = hills.site_keys(line, flight={"cover_launch": False}, **sections)
        (tmp_path / "site.toml").write_text(as_toml(keys))
        for spot in launch:
            options += ("--launch", "{lat},{lon}".format(**hills.lat_lon(*spot)))
        code, out, err = cli(
            "plan", tmp_path / "targets.csv", "--config", tmp_path / "site.toml", *options
        )
        return json.loads(out) if code == 0 and "--json" in options else out + err

    return plan


def test_a_plan_over_hills_and_round_a_zone_lists_a_clear_path(on_site, tmp_path):
    heights, zone = hills.rolling_heights(4), hills.box(90, -150, 150, 150)
    sections = {
        "terrain": {"file": str(hills.write_tile(tmp_path, heights))},
        "fence": {"exclusions": [hills.outline(zone)]},
    }
    result = on_site([(390, 9), (200, 90), (405, 60)], [(20, -60)], "--json", **sections)
    (launch_m,) = hills.true_up_m(heights, 20, -60)
    path = [(*hills.spot_of(each), each["height_m"] + launch_m) for each in result["path"]]
    hills.assert_clear(path, heights, 16, 114, [zone])
    assert path[0][:2] == pytest.approx((20, 0), abs=0.01)
    assert result["planned_m"] == pytest.approx(
        sum(math.dist(*leg) for leg in pairwise(path)), abs=0.1
    )
    assert result["optimum_is_lower_bound"] and result["optimum_m"] < result["planned_m"]
    first, second, last = result["waypoints"]
    assert first == second != last == result["path"][-1] and len(path) > 3
    assert (result["policy"], result["uncovered"], len(result["rejected"])) == ("aim", [], 1)
    assert "a lower bound" in on_site([(390, 9)], [], **sections)


def test_an_open_area_is_scored_against_the_optimum_itself(on_site):
    options = ("--json", "--policy", "greedy", "--margin", 0)
    result = on_site(
        [(150, 50)], [(50, 50)], *options, line=hills.box(0, 0, 300, 200), is_area=True
    )
    assert hills.spot_of(result["waypoints"][0]) == pytest.approx((95, 50), abs=0.01)
    assert result["optimum_m"] == pytest.approx(45 * math.sqrt(2), abs=0.01)
    assert result["ratio"] == pytest.approx(1) and not result["optimum_is_lower_bound"]


def test_a_launch_beside_a_straight_barrier_sets_the_station(on_site):
    result = on_site([(150, 0)], [(120, 40)], "--json", line=ELBOW[:2])
    assert result["start"] == pytest.approx({"along_m": 120, "height_m": 10}, abs=0.001)
    (waypoint,) = result["waypoints"]
    assert hills.spot_of(waypoint) == pytest.approx((waypoint["along_m"], 0), abs=0.001)
    assert math.remainder(waypoint["heading_deg"], 360) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("launch", "options", "message"),
    [
        ([], ("--launch", "46.5"), "must be LAT,LON"),
        ([], ("--launch", "nan,7"), "must be LAT,LON"),
        ([(0, -2000)], (), "2,000 m from the site"),
        ([(100, 60)], (), "inside an exclusion"),
        ([(0, 0)], ("--station", 5), "not both"),
        ([(0, 0), (9, 9)], (), "given 2 times"),
        ([], ("--policy", "minimax"), "'minimax' works only on a straight"),
    ],
)
def test_a_launch_or_policy_that_cannot_be_flown_is_refused(on_site, launch, options, message):
    fence = {"exclusions": [hills.outline(hills.box(90, 50, 150, 150))]}
    assert message in on_site([(50, 0)], launch, *options, fence=fence)


def test_a_fleet_shares_the_targets(on_site):
    fleet = [{"name": name, "system_id": number} for number, name in enumerate("abc", 1)]
    spots, pads = [(30, 0), (200, 200), (400, 380)], [(0, 9), (409, 400), (409, 0)]
    result = on_site(spots, pads, "--json", aircraft=fleet)
    assert [each and each["aircraft"] for each in result["waypoints"]] == ["a", None, "b"]
    assert [len(each["path"]) for each in result["aircraft"]] == [2, 2, 0]
    assert result["optimum_m"] == pytest.approx((21 + 11) / math.sqrt(2), abs=0.01)
    assert not result["optimum_is_lower_bound"]
    assert "not launched" in on_site(spots, [], aircraft=fleet)
    assert "given 2 times, for 3 aircraft" in on_site(spots, pads[:2], aircraft=fleet)
    assert on_site(spots, pads[:1], "--json", "--aircraft", "b", aircraft=fleet)["uncovered"] == [
        "t2"
    ]


# Usable up to 38.4 m, where the picture is 76.8 m wide.
DETAILED = {
    "half_angle_deg": 45,
    "cross_half_angle_deg": 29.4,
    "width_px": 1920,
    "min_px_per_m": 25,
}


@pytest.mark.parametrize("line", [ELBOW[:2], ELBOW], ids=["straight", "bent"])
@pytest.mark.parametrize("count", [1, 2])
def test_targets_too_far_apart_for_the_detail_need_a_second_aircraft(on_site, line, count):
    fleet = [{"name": f"n{number}", "system_id": number} for number in range(1, count + 1)]
    spots = [(100, 0), (165, 0), (200, 0)]
    result = on_site(spots, [(130, 9)], "--json", line=line, camera=DETAILED, aircraft=fleet)
    assert 33 < max(each["above_ground_m"] for each in result["waypoints"]) < 38.4
    assert result["uncovered"] == (["t2"] if count == 1 else [])


def test_another_lens_keeps_the_shape_of_the_picture(plan):
    site = {"camera": DETAILED, "flight": {"policy": "straight-up"}}
    result = plan("along_m,cross_m\n200,9\n", "--half-angle", 20, "--station", 200, **site)
    assert result["points"][0][1] == pytest.approx(10 / (math.tan(math.radians(20)) * 9 / 16), 0.01)


@pytest.mark.parametrize("line", [ELBOW[:2], ELBOW], ids=["straight", "bent"])
def test_compare_keeps_to_the_height_that_the_detail_allows(cli, tmp_path, line):
    (path := tmp_path / "site.toml").write_text(as_toml(hills.site_keys(line, camera=DETAILED)))
    code, out, _ = cli("compare", "--config", path, "--scenarios", 1, "--requests", 3)
    assert code == 0 and "floor 10 m, up to 36.9 m for 25 px/m" in out
