import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

from dronecover import actions, events
from dronecover.cli import report as report_command
from tests.report.logs import MARKUP, three_targets, walker
from tests.sites import HOME, write_config

TLOG = Path(__file__).parents[1] / "data" / "sitl" / "battery.tlog"
OPTIONS = ["--html", "--csv", "--targets-csv", "--geojson", "--kml"]


@pytest.fixture
def log(tmp_path):
    return three_targets().land().write(tmp_path / "mission.jsonl")


def rows(path, **dialect):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, **dialect))


def test_the_terminal_shows_the_verdict_and_only_text(cli, tmp_path):
    sortie = three_targets().detect("\x1b[2J[red]", 210).log(events.Text(2, "Failsafe \x1b[31m"))
    code, out, _ = cli("report", sortie.land().write(tmp_path / "log"))
    assert code == 0
    assert "Covered all 4 targets, flying 15% further than the shortest possible path." in out
    assert "\x1b" not in out and r"\x1b[2J[red]" in out and r"Failsafe \x1b[31m" in out


def test_the_track_as_csv(cli, log, tmp_path):
    assert cli("report", log, "--csv", tmp_path / "track.csv")[0] == 0
    track = rows(tmp_path / "track.csv")
    assert len(track) > 300
    first = {key: float(value) for key, value in track[0].items()}
    assert (first["lat_deg"], first["lon_deg"]) == approx(HOME[:2], abs=1e-5)
    assert (first["along_m"], first["utc_s"]) == approx(
        (200, 1748779200 + first["time_s"]), abs=0.01
    )


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_is_a_formula(cli, tmp_path, delimiter):
    sortie = three_targets()
    for name in ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "a;=1+1", "a\n=1", None]:
        sortie.detect(name, 205.0, -2.0)
    out = tmp_path / "targets.csv"
    assert cli("report", sortie.land().write(tmp_path / "log"), "--targets-csv", out)[0] == 0
    with out.open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert {cell for cell in cells if cell.strip().startswith(tuple("=+-@"))} <= {"-2.0"}
    assert [row["id"] for row in rows(out)][:4] == ["a", "b", "c", "'=1+1"]


def test_geojson_and_kml_hold_the_same_places_and_keep_text_as_text(cli, tmp_path):
    log = three_targets().detect(MARKUP + "\x01", 200.0).land().write(tmp_path / "log")
    assert cli("report", log, "--geojson", tmp_path / "g", "--kml", tmp_path / "k")[0] == 0
    features = json.loads((tmp_path / "g").read_text())["features"]
    kinds = [feature["properties"]["kind"] for feature in features]
    assert kinds == ["flight", "barrier", "waypoints", "optimum", *["target"] * 4]
    assert features[-1]["geometry"]["coordinates"] == approx([HOME[1], HOME[0]], abs=1e-5)
    assert features[3]["properties"]["heights_m"] == [10, 51]

    marks = ElementTree.parse(tmp_path / "k").findall(".//{*}Placemark")
    assert len(marks) == len(features)
    assert marks[-1].findtext("{*}name") == MARKUP + r"\x01"
    place = [float(value) for value in marks[-1].findtext(".//{*}coordinates").split(",")]
    assert place == approx([*features[-1]["geometry"]["coordinates"], 0], abs=1e-7)


def test_several_logs_give_one_table(cli, log, tmp_path):
    logs = [log, walker().land().write(tmp_path / "walker.jsonl"), TLOG]
    code, out, _ = cli("report", *logs, "--csv", tmp_path / "all.csv", "--html", tmp_path / "all")
    assert code == 0 and all(path.name in out for path in logs)
    table = rows(tmp_path / "all.csv")
    assert [row["log"] for row in table] == list(map(str, logs))
    assert float(table[0]["ratio"]) == approx(1.147, abs=0.001) and table[2]["ratio"] == ""
    assert "1.147" in (tmp_path / "all").read_text()
    summaries = json.loads(cli("report", *logs, "--json")[1])["logs"]
    assert [summary["format"] for summary in summaries] == ["mission", "mission", "tlog"]


@pytest.mark.parametrize("option", OPTIONS)
def test_no_input_and_no_log_is_overwritten(cli, log, tmp_path, option):
    config, targets = write_config(tmp_path / "site.toml"), tmp_path / "targets.csv"
    targets.write_text("along_m,time\n210,5\n")
    (tmp_path / "link").symlink_to(targets)
    (tmp_path / "other.tlog").write_bytes(TLOG.read_bytes())
    for victim in (log, config, tmp_path / "link", tmp_path / "other.tlog"):
        before = victim.read_bytes()
        code, _, err = cli(
            "report", log, "--config", config, "--detections", targets, option, victim
        )
        assert code == 2 and victim.name in err
        assert victim.read_bytes() == before


@pytest.mark.parametrize("option", OPTIONS)
def test_an_earlier_report_is_replaced(cli, log, tmp_path, option):
    assert [cli("report", log, option, tmp_path / "out")[0] for _ in range(2)] == [0, 0]


def test_bad_paths_name_their_cause(cli, log, tmp_path):
    (tmp_path / "notes.txt").write_text("not a log\n")
    impossible = actions.Decision(200, 50, 0, 400, 10, 40, 40, False)
    damaged = three_targets().log(impossible).write(tmp_path / "damaged")
    for arguments, cause in [
        ([damaged], "damaged: the decision at"),
        ([tmp_path / "absent"], "No such file"),
        ([tmp_path / "notes.txt"], "not a log"),
        ([log, "--html", tmp_path], "is a folder"),
        ([log, "--kml", tmp_path / "absent" / "out"], "no folder"),
        ([log, "--kml", tmp_path / "out", "--csv", tmp_path / "out"], "two outputs"),
    ]:
        code, out, err = cli("report", *arguments, "--json")
        assert (code, out) == (2, "") and cause in err


def test_a_long_read_shows_progress_on_stderr_only(cli, monkeypatch):
    monkeypatch.setattr(report_command, "_QUIET_S", 0.0)
    progress = report_command._Progress(TLOG)
    progress(1, 4)
    progress(4, 4)
    _, out, err = cli("report", TLOG, "--json")
    assert err.startswith("Reading battery.tlog: 25%\nReading battery.tlog: 100%\n")
    assert json.loads(out)["flights"]
