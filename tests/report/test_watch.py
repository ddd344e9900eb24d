import csv
import json
import math

import pytest
from pytest import approx

from dronecover import actions, events
from dronecover.report.analysis import analyse
from dronecover.report.read import watch as watch_reader
from dronecover.report.score import target_judge
from tests.report.logs import MARKUP
from tests.report.site_logs import STRAIGHT, watch_log
from tests.watch.post import Post

BENT = [(0, 0), (300, 0), (300, 100)]


def relief(spots=STRAIGHT, *, is_late=False, name="t"):
    book, a, b = watch_log(spots)
    book.wait(50).detect(name, 112, 0)
    a.launch().serve(name).settle().wait(20)
    if is_late:
        a.land()
    b.launch().serve(name).settle()
    b.log(actions.Handover(name, "a"))
    a.log(actions.Assignment(name, False))
    if not is_late:
        book.wait(2)
        a.land()
    book.wait(20).detect(name)
    return b.land().log(actions.End("landed", "ordered", 0.0))


def summary(book, tmp_path):
    return analyse(book.write(tmp_path / "log")).summary()


@pytest.mark.parametrize("spots", [STRAIGHT, BENT], ids=["straight", "bent"])
def test_an_unbroken_relief(tmp_path, spots):
    result = summary(relief(spots), tmp_path)
    watch = result["watch"]
    (target,) = watch["targets"]
    # A second on the pad, two to the floor, a step at the station, and two to fly 1.4 m.
    assert watch["max_alarm_to_view_s"] == approx(3.6, abs=0.01)
    assert watch["in_view_share"] == approx(1 - 3.6 / (target["left_s"] - 50))
    assert (watch["in_view_share_once_seen"], watch["gaps"]) == (1, [])
    assert [list(each.values())[1:] for each in watch["handovers"]] == [["t", "a", "b", 0]]
    # Each goes half of the way to having the target and its margin in view, and climbs as much.
    assert [each["optimum_m"] for each in watch["sorties"]] == approx(
        [3 / 2**0.5, 9 / 2**0.5], abs=0.01
    )
    assert [each["ratio"] for each in watch["sorties"]] == approx([1, 1], abs=0.01)
    assert watch["least_separation_m"] == approx(math.hypot(30 - 1.5 - 4.5, 4.5 - 1.5), abs=0.01)
    assert [flight["aircraft"] for flight in result["flights"]] == ["a", "b"]
    assert (result["mission"], result["outcome"], result["notes"]) == (None, "landed", [])


def test_a_late_relief_shows_its_gap(tmp_path):
    watch = summary(relief(is_late=True), tmp_path)["watch"]
    (gap,), (handover,), (target,) = watch["gaps"], watch["handovers"], watch["targets"]
    assert (gap["lost_by"], gap["regained_by"]) == ("a", "b")
    assert 7 < gap["duration_s"] == handover["gap_s"] == approx(target["out_of_view_s"])
    assert watch["least_separation_m"] is None


@pytest.mark.parametrize("stretch_s", [0.5, 7.3])
def test_the_stretches_in_which_a_log_is_judged_change_nothing(monkeypatch, tmp_path, stretch_s):
    for book in (relief(), relief(is_late=True)):
        monkeypatch.setattr(watch_reader, "_STRETCH_S", 1e9)
        whole = summary(book, tmp_path)
        monkeypatch.setattr(watch_reader, "_STRETCH_S", stretch_s)
        rounded = [
            json.loads(json.dumps(each), parse_float=lambda x: round(float(x), 6))
            for each in (whole, summary(book, tmp_path))
        ]
        assert rounded[0] == rounded[1]


def test_a_silent_aircraft_sees_nothing_and_its_replacement_counts_as_a_handover(tmp_path):
    book, a, b = watch_log()
    book.detect("t", 112, 0)
    a.launch().serve("t").settle().wait(10)
    a.is_heard, lost_s = False, book.time_s
    book.wait(30)
    b.launch().serve("t").settle().wait(5)
    result = summary(book, tmp_path)
    (gap,), (handover,) = result["watch"]["gaps"], result["watch"]["handovers"]
    assert gap["from_s"] == approx(lost_s + 5)
    assert (handover["giver"], handover["taker"], handover["gap_s"]) == (
        "a",
        "b",
        gap["duration_s"],
    )
    assert [each["outcome"] for each in result["watch"]["sorties"]] == [None, None]
    assert result["watch"]["least_separation_m"] is None


def test_the_least_separation_is_found_between_samples(cli, tmp_path):
    book, a, b = watch_log()
    a.launch(), b.launch()
    a.go((130, 0, 10))
    b.go((130, 0, 10.3), (100, 0, 10.3)).settle()
    watch = summary(book, tmp_path)["watch"]
    assert watch["least_separation_m"] == approx(0.3, abs=1e-3)
    assert watch["least_separation_between"] == ["a", "b"]
    assert "a and b at 0:09; the setting is 10 m" in cli("report", tmp_path / "log")[1]


def test_each_return_of_a_target_is_a_new_alarm(tmp_path):
    book, a, _ = watch_log(detections={"time_to_live_s": 10})
    a.launch()
    book.detect("t", 101, 0).wait(3).detect("t").wait(100).detect("t", 102, 0).wait(100)
    book.detect("t", 300, 0).log(actions.TargetChange("t", "uncovered")).wait(5)
    watch = summary(book, tmp_path)["watch"]
    assert [each["fate"] for each in watch["targets"]] == ["gone", "expired", "uncovered"]
    assert [each["in_view_s"] for each in watch["targets"]] == approx([3, 10, 0])
    assert (watch["covered_count"], watch["in_view_share"]) == (2, approx(13 / 18))


def test_a_sortie_counts_from_over_its_pad_and_says_when_it_turned_back(cli, tmp_path):
    book, a, _ = watch_log()
    a.launch().go((100, -60, 10)).settle()
    station = next(line for line in book.lines if '"type":"station"' in line)
    book.lines.remove(station)
    book.lines.append(json.dumps(json.loads(station) | {"clock_s": book.time_s}) + "\n")
    book.detect("t", 149, 0)
    a.serve("t").settle()
    (sortie,) = summary(book, tmp_path)["watch"]["sorties"]
    lengths_m = [sortie[key] for key in ("flown_m", "planned_m", "optimum_m")]
    assert lengths_m == approx([math.hypot(60, 20, 20)] * 3, abs=0.05) and not sortie["short_m"]
    book.detect("u", 209, 0)
    a.serve("u").wait(2)
    (sortie,) = summary(book, tmp_path)["watch"]["sorties"]
    assert sortie["short_m"] == approx(math.hypot(30, 30) - 10, abs=0.05)
    assert "turned back short" in cli("report", tmp_path / "log")[1]


@pytest.mark.long
def test_a_flown_watch_agrees_with_where_the_copters_truly_were(cli, tmp_path):
    post = Post(tmp_path, 3).standing().run(30)
    waits_s = []
    for name, along_m in [("t", 450), ("u", 1100)]:
        alarm_s = post.detect(name, along_m).now_s
        waits_s.append(post.until(lambda: post.all_seen).now_s - alarm_s)
    post.run(10).kill().run(2).start().run(10).order("return", post.seen_by("t")[0])
    post.run(90).remove("t", "u").until(lambda: not post.armed, 400).run(2).kill()
    code, out, _ = cli("report", post.log, "--json", "--html", tmp_path / "watch.html")
    watch = json.loads(out)["watch"]
    assert code == 0 and [each["aircraft"] for each in watch["sorties"]] == post.launches
    assert {each["outcome"] for each in watch["sorties"]} == {"landed"}
    assert [each["time_to_cover_s"] for each in watch["targets"]] == approx(waits_s, abs=0.6)
    assert {each["id"]: each["out_of_view_s"] for each in watch["targets"]} == approx(
        post.unseen_s, abs=1
    )
    assert watch["longest_handover_gap_s"] == approx(post.unseen_s["t"], abs=1)
    assert watch["least_horizontal_separation_m"] == approx(post.least_apart_m, abs=0.3)


def test_an_idle_watch_and_a_pilots_own_flight(cli, tmp_path):
    book, a, _ = watch_log()
    a.is_heard = True
    a.beat("LOITER", False).book.wait(100)
    assert "No target was detected" in cli("report", book.write(tmp_path / "idle"))[1]
    a.beat("LOITER", True).go((100, 0, 20), a.pad).settle().wait(1)
    a.beat("LOITER", False)
    result = summary(book, tmp_path)
    assert ([round(each["flown_m"]) for each in result["flights"]], result["watch"]["sorties"]) == (
        [40],
        [],
    )


def test_thinning_for_the_drawing_changes_no_figure(monkeypatch, tmp_path):
    book, *fleet = watch_log()
    for aircraft in fleet * 2:
        aircraft.launch()
        for step in range(150):
            book.detect("t", 115 + 20 * math.sin(step / 20), 0).wait(0.2)
        aircraft.land()
    whole = analyse(log := book.write(tmp_path / "log"))
    monkeypatch.setattr(watch_reader, "_POSES_PER_THINNING", 100)
    monkeypatch.setattr(target_judge, "_STAYS_KEPT_WHOLE", 50)
    thinned = analyse(log)
    assert thinned.summary() == whole.summary()
    assert len(thinned.targets.stays.target) < len(whole.targets.stays.target) / 3
    assert len(thinned.aircraft[1].poses) < len(whole.aircraft[1].poses) / 3
    assert thinned.targets.stays.until_s[:-1] == approx(thinned.targets.stays.from_s[1:])


def test_a_damaged_sortie_costs_only_its_own_score(tmp_path):
    book = relief()
    at = next(at for at, line in enumerate(book.lines) if '"decision"' in line)
    book.lines[at] = json.dumps(json.loads(book.lines[at]) | {"right_m": 9e3}) + "\n"
    result = summary(book, tmp_path)
    assert [each["ratio"] is None for each in result["watch"]["sorties"]] == [True, False]
    assert "A sortie of a is not scored" in result["notes"][0]


def test_a_watch_without_handovers_or_gaps_names_no_longest_one(cli, tmp_path):
    book, a, _ = watch_log()
    book.detect("t", 112, 0)
    a.launch().serve("t").settle().wait(5).detect("t")
    _, out, _ = cli("report", a.land().write(tmp_path / "log"))
    rows = [line.split() for line in out.splitlines()]
    assert ["Handovers", "0"] in rows
    assert ["Gaps", "in", "the", "view", "0"] in rows


def test_the_terminal_and_the_exports(cli, tmp_path):
    name = f"={MARKUP}\x1b[2J"
    log = (
        relief(is_late=True, name=name)
        .log(events.Order("ready", aircraft="a"))
        .write(tmp_path / "log")
    )
    outputs = {
        o: tmp_path / o for o in ("csv", "targets-csv", "sorties-csv", "geojson", "kml", "html")
    }
    code, out, _ = cli("report", log, *(x for o, path in outputs.items() for x in (f"--{o}", path)))
    assert code == 0 and "Covered the one target in 2 sorties, with" in out and "\x1b" not in out
    assert all(title in out for title in ("Alarm to view", "Sorties", "Handovers", "Seen again by"))

    def rows(option):
        return list(csv.DictReader(outputs[option].read_text().splitlines()))

    assert [(row["aircraft"], row["outcome"]) for row in rows("sorties-csv")] == [
        ("a", "landed"),
        ("b", "landed"),
    ]
    assert {row["aircraft"] for row in rows("csv")} == {"a", "b"}
    assert rows("targets-csv")[0]["id"].startswith("'=")
    features = [
        each["properties"] for each in json.loads(outputs["geojson"].read_text())["features"]
    ]
    assert [each["kind"] for each in features] == [
        "flight",
        "flight",
        "barrier",
        "pad",
        "pad",
        "target",
    ]
    assert features[1]["sortie_ratio"] == approx(1, abs=0.01)
    assert MARKUP not in outputs["html"].read_text()
    assert "1 of 1" in cli("report", log, log)[1]
