import json
from pathlib import Path

import pytest

from dronecover import Point, Point3D, plan, plan_area
from dronecover.coverage import families
from dronecover.coverage.comparison import compare_family
from dronecover.coverage.offline import plan_requests
from dronecover.coverage.policies import BUILT_IN, BUILT_IN_3D
from dronecover.coverage.problem import Problem, Request
from dronecover.coverage.problem_3d import Problem3D, Request3D
from tests.sites import SITE, as_toml, write_config

EXAMPLES = Path(__file__).parents[2] / "config" / "my_policy.py"
FEW = ("--scenarios", 10, "--requests", 20)


@pytest.fixture
def run(cli):
    def run_json(*arguments):
        code, out, err = cli(*arguments, "--json")
        assert not code, err
        return json.loads(out)

    return run_json


@pytest.fixture
def targets(tmp_path):
    def write(*payloads, name="targets.jsonl"):
        path = tmp_path / name
        path.write_text("".join(json.dumps(payload) + "\n" for payload in payloads))
        return path

    return write


def test_bounds_prints_the_papers_table_with_each_basis(cli):
    code, out, _ = cli("bounds", "--effort", 0)
    assert not code
    rows = [line.split() for line in out.splitlines()]
    assert ["(proved)", "(proved)", "(proved)", "(search)", "(proved)"] in rows
    at_45, at_60 = (next(row for row in rows if row[:1] == [at]) for at in ("45.0°", "60.0°"))
    assert at_45[:6] + at_45[7:] == "45.0° 18.4° 0.500 1.4142 1.4142 1.2500 1.2071 2.414".split()  # noqa: SIM905
    assert 1.2071 < float(at_45[6]) < 1.217
    assert (at_60[4], at_60[7]) == ("1.3229", "-")


def test_bounds_gives_the_requests_behind_what_it_found(run):
    own = f"{EXAMPLES}:Wary"
    (row,) = run("bounds", "--half-angle", 50, "--policy", own, "--effort", 200)["rows"]
    assert row["lower_bound"] is None
    assert row["policies"]["greedy"]["basis"] == "proved"
    for policy in ("minimax", own):
        found = row["policies"][policy]
        assert found["basis"] == "search"
        assert plan(found["requests_m"], 50, policy).ratio == pytest.approx(found["ratio"])


@pytest.mark.long
def test_bounds_for_a_site_claims_no_proof(run, cli, tmp_path):
    site = write_config(tmp_path / "site.toml", camera={"half_angle_deg": 15})
    (row,) = run("bounds", "--config", site, "--station", 50, "--effort", 0)["rows"]
    assert row["start"] == {"along_m": 50, "height_m": 10}
    assert {found["basis"] for found in row["policies"].values()} == {"search"}
    assert row["policies"]["beta-hedge"]["ratio"] == pytest.approx(2, abs=1e-4)
    assert "proved" not in cli("bounds", "--config", site, "--effort", 0)[1]


@pytest.mark.long
def test_bounds_draws_its_figure(cli, tmp_path):
    figure = tmp_path / "ratio.svg"
    assert not cli("bounds", "--half-angle", 45, "--effort", 0, "--plot", figure)[0]
    assert "minimax: found by search" in figure.read_text()


def test_compare_on_a_file_agrees_with_plan(run, targets):
    positions = [8, 5, -10]
    result = run("compare", targets(*({"along_m": x} for x in positions)), "--half-angle", 60)
    assert list(result["policies"]) == list(BUILT_IN)
    for policy, row in result["policies"].items():
        running = [plan(positions[:count], 60, policy).ratio for count in (1, 2, 3)]
        assert row["ratio"] == pytest.approx(running[-1])
        assert (row["mean"], row["worst"]) == pytest.approx((sum(running) / 3, max(running)))
    assert result["policies"]["greedy"]["proved_worst"] == pytest.approx(1.3229, abs=1e-4)
    assert result["policies"]["minimax"]["proved_worst"] is None


def test_moving_targets_get_the_conic_optimum_and_no_guarantee(run, cli, targets):
    path = targets({"id": "a", "along_m": 10}, {"id": "a", "along_m": -10})
    result = run("compare", path, "--half-angle", 20)
    assert not result["targets_accumulate"]
    assert result["optimum_m"] > plan([10], 20).optimum_m + 1
    assert all(row["ratio"] > 1 - 1e-6 for row in result["policies"].values())
    assert {row["proved_worst"] for row in result["policies"].values()} == {None}
    assert "no policy has a guarantee" in cli("compare", path, "--half-angle", 20)[1]


def test_from_45_degrees_the_proofs_cover_moving_targets(run, targets):
    path = targets(*({"id": "a", "along_m": x} for x in (10, -20, 40, -80)))
    row = run("compare", path, "--half-angle", 45)["policies"]["beta-hedge"]
    assert 1.2 < row["ratio"] <= row["proved_worst"] == pytest.approx(1.25)


def test_the_papers_bound_is_shown_only_in_the_papers_model(cli, targets, tmp_path):
    plain = targets({"along_m": 250})
    beside = targets({"along_m": 5, "cross_m": 20}, name="beside.jsonl")
    site = write_config(tmp_path / "site.toml")
    assert "proved" in cli("compare", plain, "--half-angle", 45)[1]
    for arguments in ((plain, "--config", site), (beside, "--half-angle", 45)):
        code, out, _ = cli("compare", *arguments)
        assert (code, "minimax" in out, "proved" in out) == (0, True, False)


def test_compare_leaves_out_what_a_flight_would(run, targets, tmp_path):
    path = targets({"along_m": 300}, {"along_m": 900}, {"id": "far", "along_m": 0})
    result = run("compare", path, "--config", write_config(tmp_path / "site.toml"))
    assert [row["line"] for row in result["rejected"]] == [2]
    assert result["uncovered"] == ["far"]


def test_compare_makes_room_in_a_full_table_as_plan_does(run, targets, tmp_path):
    path = targets(*({"id": str(x), "along_m": x} for x in (0, 10, 20, 210, 220)))
    site = write_config(
        tmp_path / "site.toml", flight={"ceiling_m": 40}, detections={"max_targets": 3}
    )
    compared, planned = (run(command, path, "--config", site) for command in ("compare", "plan"))
    assert compared["uncovered"] == planned["uncovered"] == ["20"]
    assert compared["policies"]["beta-hedge"]["planned_m"] == planned["planned_m"]


def test_targets_that_need_no_move_have_no_ratio(run, cli, targets, tmp_path):
    path = targets({"along_m": 0})
    assert run("compare", path, "--half-angle", 45)["policies"]["minimax"]["ratio"] is None
    assert not cli("compare", path, "--half-angle", 45, "--plot", tmp_path / "still.png")[0]


def test_one_of_a_thing_is_singular(cli):
    _, out, _ = cli("compare", "--half-angle", 45, "--scenarios", 1, "--requests", 1)
    assert "in 1 scenario of 1 request (" in out


def test_families_are_seeded_and_independent(run):
    every = run("compare", "--half-angle", 45, "--scenarios", 8, "--requests", 20)
    alone = ("compare", "--half-angle", 45, "--family", "skewed", "--scenarios", 2)
    assert list(every["families"]) == list(families.FAMILIES)
    assert run(*alone, "--requests", 20)["families"]["skewed"] == every["families"]["skewed"]
    assert run(*alone, "--seed", 1)["policies"] != run(*alone)["policies"]
    assert every["families"]["one-sided"]["greedy"] == pytest.approx(
        {"mean": 1, "p95": 1, "worst": 1}
    )
    assert all(row["mean"] <= row["p95"] <= row["worst"] for row in every["policies"].values())


@pytest.mark.parametrize("family", families.FAMILIES)
@pytest.mark.parametrize("station_m", [0, 150, 400])
def test_a_familys_ratio_is_that_of_the_whole_plan(family, station_m):
    limits = {"floor_m": 10, "ceiling_m": 90, "margin_m": 1, "min_along_m": 0, "max_along_m": 400}
    problem = Problem(40, start=Point(station_m, 10), climb_weight=1.5, **limits)
    result = compare_family(family, problem, ["minimax"], scenarios=1, requests=80)
    whole = plan_requests(map(Request, result.example), problem, "minimax")
    assert result.ratios["minimax"][0] == pytest.approx(whole.weighted_ratio or 1)
    assert not whole.uncovered
    assert all(0 <= along_m <= 400 for along_m in result.example)


@pytest.mark.long
def test_compare_takes_the_example_policies_and_draws_them(run, targets, tmp_path):
    own = [f"{EXAMPLES}:stay_low", f"{EXAMPLES}:Wary"]
    options = ("--half-angle", 45, "--policy", own[0], "--policy", own[1])
    result = run("compare", *options, *FEW, "--plot", tmp_path / "paths.png")
    assert list(result["policies"]) == [*BUILT_IN, *own]
    assert (tmp_path / "paths.png").read_bytes().startswith(b"\x89PNG")
    odd = targets({"along_m": 5}, name=r"$\nonsense$.jsonl")
    run("compare", odd, *options, "--plot", tmp_path / "paths.svg")
    assert "Wary" in (tmp_path / "paths.svg").read_text()


def test_a_policy_that_prints_does_not_spoil_the_json(run, tmp_path):
    source = tmp_path / "noisy.py"
    source.write_text(
        "print('loaded')\ndef talk(last, region):\n    print(last)\n    return last\n"
    )
    result = run("compare", "--half-angle", 45, "--policy", f"{source}:talk", *FEW)["policies"]
    assert result[f"{source}:talk"]["mean"] == pytest.approx(result["greedy"]["mean"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["compare"], "--half-angle"),
        (["compare", "--half-angle", 90], "half-angle"),
        (["compare", "--half-angle", 45, "--family", "zigzag"], "zigzag"),
        (["compare", "--half-angle", 45, "--scenarios", 1, "--policy", "minmax"], "minimax"),
        (["compare", "absent.csv", "--half-angle", 45], "absent.csv"),
        (["compare", "absent.csv", "--half-angle", 45, "--seed", 0], "--seed"),
        (["compare", "--half-angle", 45, "--plot", "notes.txt"], ".png"),
        (["bounds", "--half-angle", "nan"], "half-angle"),
        (["compare", "--half-angle", 45, "--launch", "1,2"], "several aircraft"),
        (["compare", "--half-angle", 45, "--aircraft", "a"], "--config"),
        (["bounds", "--station", 5], "--config"),
        (["bounds", "--cross-half-angle", 30], "needs --half-angle"),
        (["bounds", "--3d", "--config", "site.toml"], "leave out --3d"),
        (["bounds", "--3d", "--policy", "minimax"], "'minimax' works only on a straight"),
        (
            ["compare", "--3d", "--half-angle", 9, "--policy", f"{EXAMPLES}:Wary"],
            "Wary' works only",
        ),
        (["compare", "--half-angle", 45, "--cross-half-angle", 0], "half-angle"),
        (["bounds", "--policy", "absent.py:mine"], "absent.py"),
        (["bounds", "--plot", "no/such/folder.png"], "no folder"),
    ],
)
def test_bad_input_is_named(cli, arguments, cause):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert cause in err


def test_a_figure_never_replaces_the_input(cli, targets):
    path = targets({"along_m": 5}, name="targets.svg")
    assert cli("compare", path, "--half-angle", 45, "--plot", path)[0] == 2
    assert "along_m" in path.read_text()


@pytest.mark.long
def test_bounds_in_3d_gives_the_points_behind_what_it_found(run, tmp_path):
    own, figure = f"{EXAMPLES}:halfway", tmp_path / "bars.svg"
    camera = ("--half-angle", 45, "--cross-half-angle", 30)
    result = run("bounds", *camera, "--policy", own, "--effort", 0, "--plot", figure)
    (row,) = result["rows"]
    assert (result["model"], list(row["policies"])) == ("3d", [*BUILT_IN_3D, own])
    for policy, found in row["policies"].items():
        replayed = plan_area(found["requests_m"], 45, 30, policy, floor_m=10)
        assert replayed.ratio == pytest.approx(found["ratio"])
    assert "45° × 30°" in figure.read_text()


def test_compare_in_3d_reads_along_and_cross_as_x_and_y(run, targets):
    points = [(8, 3), (-5, -9), (2, 14)]
    path = targets(*({"along_m": x, "cross_m": y} for x, y in points))
    result = run("compare", path, "--half-angle", 45, "--cross-half-angle", 30)
    for policy in BUILT_IN_3D:
        expected = plan_area(points, 45, 30, policy).ratio
        assert result["policies"][policy]["ratio"] == pytest.approx(expected)


@pytest.mark.parametrize("family", families.FAMILIES)
def test_a_familys_ratio_in_3d_is_that_of_the_whole_plan(family):
    limits = {"floor_m": 10, "ceiling_m": 90, "margin_m": 1, "bearing_deg": 20}
    problem = Problem3D(40, 25, start=Point3D(5, 7, 10), **limits)
    result = compare_family(family, problem, ["aim"], scenarios=1, requests=60)
    whole = plan_requests([Request3D(*each) for each in result.example], problem, "aim")
    assert result.ratios["aim"][0] == pytest.approx(whole.ratio)
    assert not whole.uncovered


def test_compare_on_a_bent_site_agrees_with_plan(run, cli, targets, tmp_path):
    corners = [(-35.3633, 149.163), (-35.3633, 149.165), (-35.362, 149.166)]
    site = tmp_path / "bent.toml"
    barrier = {"points": [{"lat": lat, "lon": lon} for lat, lon in corners]}
    site.write_text(as_toml(SITE | {"barrier": barrier, "flight": {"ceiling_m": 120}}))
    path = targets(*({"along_m": x} for x in (150, 230, 110)))
    result = run("compare", path, "--config", site, "--plot", tmp_path / "above.svg")
    assert list(result["policies"]) == list(BUILT_IN_3D)
    planned = run("plan", path, "--config", site)
    assert result["policies"]["aim"]["planned_m"] == pytest.approx(planned["planned_m"])
    assert result["optimum_m"] == pytest.approx(planned["optimum_m"])
    assert "45° × 45°" in cli("compare", "--config", site, *FEW)[1]


@pytest.fixture
def fleet_site(tmp_path):
    aircraft = [{"name": name, "connect": f"tcp:127.0.0.1:{at}"} for at, name in enumerate("ab", 1)]
    return write_config(tmp_path / "fleet.toml", aircraft=aircraft)


def test_compare_scores_a_fleet_against_its_best_partition(run, targets, fleet_site, tmp_path):
    path = targets({"along_m": 51}, {"along_m": 349})
    result = run("compare", path, "--config", fleet_site, "--plot", tmp_path / "fleet.svg")
    upright, greedy = (result["policies"][name] for name in ("straight-up", "greedy"))
    # The stations are 100 m and 300 m along, so each target lies 40 m outside one's view.
    assert greedy["optimum_m"] == pytest.approx(2 * 40 / 2**0.5, rel=0.02)
    assert (greedy["ratio"], upright["ratio"]) == pytest.approx((1, 2**0.5))
    assert (greedy["launched"], greedy["optimum_is_lower_bound"]) == (2, False)
    alone = run("compare", path, "--config", fleet_site, "--aircraft", "b")
    assert len(alone["uncovered"]) == 1


def test_a_fleets_optimum_for_moving_targets_is_marked_as_a_bound(cli, targets, fleet_site):
    path = targets({"id": "w", "along_m": 51}, {"id": "w", "along_m": 150})
    out = cli("compare", path, "--config", fleet_site)[1]
    assert "2 aircraft" in out and "≥ " in out and "only a lower bound" in out


def test_seeded_fleets_never_beat_the_exact_optimum(run, fleet_site):
    result = run("compare", "--config", fleet_site, "--scenarios", 4, "--requests", 12)
    assert list(result["families"]) == list(families.FAMILIES)
    for rows in result["families"].values():
        assert all(row["mean"] >= 1 - 1e-9 and not row["lower_bounds"] for row in rows.values())
    assert result["families"]["uniform"]["minimax"]["mean_launched"] == 2
