"""The picture's detail, labels and the targets that were too fast, in every output."""

import csv
import json
from xml.etree import ElementTree

import pytest
from pytest import approx

from dronecover import events
from dronecover.report.analysis import analyse
from tests.report.logs import MARKUP
from tests.report.site_logs import watch_log
from tests.report.walks import LABEL, WIDE, launched, rising

both_kinds = pytest.mark.parametrize("kind", ["mission", "watch"])


def detail_from(height_m):
    return approx(1920 / (2 * height_m * WIDE) - 0.05, abs=0.051)


@both_kinds
@pytest.mark.parametrize(("least", "coarse_s"), [(None, 0), (25, 19.8)])
def test_the_detail_of_each_target_and_of_all(tmp_path, kind, least, coarse_s):
    summary = analyse(rising(kind, min_px_per_m=least).write(tmp_path / "log")).summary()
    near, far = summary[kind]["targets"]
    for found in (near, summary[kind]):
        assert found["median_px_per_m"] == detail_from(30)
        assert found["least_px_per_m"] == detail_from(60)
        assert found["too_coarse_s"] == approx(coarse_s)
    assert (near["in_view_s"], near["out_of_view_s"]) == approx((70 - coarse_s, coarse_s))
    assert (near["label"], far["label"], far["median_px_per_m"]) == (LABEL, None, None)
    assert [each["text"] for each in summary["outruns"]] == [f"{MARKUP} outruns the aircraft"]


@both_kinds
def test_without_the_pictures_size_no_detail_is_claimed(cli, tmp_path, kind):
    log = rising(kind, width_px=None).write(tmp_path / "log")
    found = analyse(log).summary()[kind]
    assert (found["median_px_per_m"], found["too_coarse_s"]) == (None, 0)
    assert "px/m" not in cli("report", log)[1]


def test_a_target_that_is_only_ever_too_coarse_is_not_covered(tmp_path):
    book, aircraft = launched("mission", {"min_px_per_m": 25})
    aircraft.go((100, 0, 120)).settle().detect("t", 100, 0).wait(30)
    (target,) = analyse(book.write(tmp_path / "log")).targets
    assert (target.time_to_cover_s, target.too_coarse_s) == (None, approx(30))
    assert target.median_px_per_m == detail_from(120)


def test_the_best_of_two_pictures_counts(tmp_path):
    book, a, b = watch_log(camera={"half_angle_deg": 40.5, "width_px": 1920, "min_px_per_m": 25})
    a.launch(), b.launch().go((110, 0, 90)).settle()
    (target,) = analyse(book.detect("t", 100, 0).wait(100).write(tmp_path / "log")).targets
    assert (target.least_px_per_m, target.too_coarse_s) == (detail_from(10), 0)


@both_kinds
def test_every_output_has_them_and_keeps_a_label_as_text(cli, tmp_path, kind):
    log = rising(kind, min_px_per_m=25).log(events.Tick()).write(tmp_path / "log")
    files = {name: tmp_path / name for name in ("targets-csv", "geojson", "kml", "html")}
    code, out, _ = cli("report", log, *(f"--{name}={path}" for name, path in files.items()))
    assert code == 0 and out.splitlines()[1].startswith("In view ")
    assert all(each in out for each in ("37.4 px/m", "37.4 (18.7)", "19.8 s", "Too fast to follow"))
    assert "\x1b" not in out and r"[bold]x</b>\x1b[2J" in out

    row = next(csv.DictReader(files["targets-csv"].read_text().splitlines()))
    assert row["label"].startswith("'=1+1;'@A1") and row["least_px_per_m"] == "18.7"
    properties = json.loads(files["geojson"].read_text())["features"][-2]["properties"]
    assert (properties["label"], properties["too_coarse_s"]) == (LABEL, approx(19.8))
    label = ElementTree.parse(files["kml"]).findtext(".//{*}Data[@name='label']/{*}value")
    assert MARKUP in label
    page = files["html"].read_text()
    assert MARKUP not in page and "37.4 px/m" in page and "outruns the aircraft" in page

    assert cli("report", log, log, "--csv", tmp_path / "both")[0] == 0
    row = next(csv.DictReader((tmp_path / "both").read_text().splitlines()))
    assert float(row["in_view_share"]) == approx(50.2 / (140 if kind == "watch" else 70))
    assert row["median_px_per_m"] == "37.4"
