import io
import random
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.async_api import expect
from pytest import approx

from dronecover import events
from dronecover.report.analysis import analyse
from dronecover.report.output.page_data import page_data
from dronecover.report.output.tables import targets_table
from dronecover.report.page import write_html
from tests.report.browser import PHONE, Screen, in_browser, traces, visit
from tests.report.logs import MARKUP, Sortie, three_targets, walker
from tests.report.pictures import find_mark, marked_spots, write_geotiff
from tests.report.site_logs import SiteLog, watch_log
from tests.report.walks import rising
from tests.sites import HOME
from tests.world import hills

TLOG = Path(__file__).parents[1] / "data" / "sitl" / "battery.tlog"
BENT = [(0, 0), (300, 0), (300, 100)]
LINK = "<a href='/x'>y</a>"


def report_of(source, tmp_path):
    log = source.write(tmp_path / "mission.jsonl") if hasattr(source, "write") else source
    write_html(analyse(log), tmp_path / "report.html")
    return (tmp_path / "report.html").as_uri()


async def drawn(page):
    await page.wait_for_selector("body[data-ready]")


@in_browser
@pytest.mark.long
async def test_opens_with_the_verdict_and_keeps_markup_as_text(browser, tmp_path):
    sortie = three_targets().detect(MARKUP, 180).detect(LINK, 245).beat(LINK).wait(5)
    sortie.log(events.Text(2, f"Failsafe {MARKUP}"), events.Rejection("malformed", MARKUP))
    async with visit(browser, report_of(sortie.land(), tmp_path)) as page:
        await drawn(page)
        await expect(page.locator("h1")).to_contain_text(
            "Covered all 5 targets, flying 15% further"
        )
        figures = await page.locator("#verdict b").all_inner_texts()
        assert figures == ["100%", "48.4 m", "48.4 m", "42.2 m", "1.147", "5 of 5"]
        for section in ("#targets table", "#events", "#rejected"):
            await expect(page.locator(section)).to_contain_text(MARKUP)
        await expect(page.locator("#side")).to_contain_text(MARKUP[:10])
        await expect(page.locator("#height")).to_contain_text(LINK)
        await expect(page.locator("#policies")).to_contain_text("greedy")
        side = await traces(page, "side")
        assert side["optimum"] == {"x": approx([200, 210], abs=0.01), "y": [10, 51]}
        assert len(side["waypoints"]["x"]) == 3
        along_m, height_m = sortie.planner.waypoint
        cone = [along_m - height_m, along_m, along_m + height_m]
        assert side["camera's view"]["x"][:3] == approx(cone, abs=0.05)
        await page.locator("#side .traces", has_text="greedy").locator(".legendtoggle").click()
        shown = "() => document.getElementById('side').data.find(t => t.name == 'greedy').visible"
        while await page.evaluate(shown) is not True:  # Plotly first waits for a double click.
            await page.wait_for_timeout(100)
        await page.locator("#time").fill("50")
        assert await page.evaluate(shown) is True
        assert (await traces(page, "ratio"))["ratio"]["y"][-1] == approx(1.147, abs=0.001)


@in_browser
@pytest.mark.long
@pytest.mark.parametrize(("kind", "share"), [("mission", "71.7%"), ("watch", "35.8%")])
async def test_leads_with_the_time_in_view_and_its_detail(browser, tmp_path, kind, share):
    async with visit(browser, report_of(rising(kind, min_px_per_m=25), tmp_path), 400) as page:
        await drawn(page)
        await expect(page.locator("h1")).to_contain_text(f"In view {share} of")
        figures = await page.locator("#verdict b").all_inner_texts()
        assert figures[:3] == [share, "37.4 px/m", "19.8 s"]
        await expect(page.locator("#targets table")).to_contain_text(MARKUP)
        await expect(page.locator(".notice")).to_contain_text(f"{MARKUP} outruns the aircraft")


@in_browser
@pytest.mark.long
async def test_the_slider_shows_targets_moving_and_leaving(browser, tmp_path):
    async with visit(browser, report_of(walker().land(), tmp_path), width=768) as page:
        await drawn(page)
        # It walked on for two seconds after its last fix, and is drawn every half second.
        assert (await traces(page, "side"))["target that left"]["x"] == approx([276.1], abs=0.4)
        for frame, walker_m in [(109, 231.35), (209, 246.35)]:
            await page.locator("#time").fill(str(frame))
            await expect(page.locator("#readout")).to_contain_text("2 of 2 in view")
            side = await traces(page, "side")
            assert side["target in view"]["x"] == approx([190, walker_m - 0.4], abs=0.4)
            assert side["target that left"]["x"] == []
        await page.locator("#time").fill("2")
        screen = await Screen.of(page, [(0, 0), (400, 0)])
        assert await screen.spots(".target.unseen") == approx(np.array([(215, 3)]), abs=1)
        await page.click("#play")
        await expect(page.locator("#time")).not_to_have_value("2")


@in_browser
@pytest.mark.long
@pytest.mark.parametrize(
    ("make", "verdict", "has_charts"),
    [
        (lambda: TLOG, "1 flight", True),
        (Sortie, "holds no flight", False),
        (lambda: Sortie().take_off(), "1 flight", True),
        (lambda: watch_log()[0].wait(5), "nothing to cover", True),
        (lambda: watch_log()[0].detect("t", 50, 0).wait(5).log(events.Tick()), "0 of 1", True),
        (lambda: Sortie().take_off().station(), "nothing to cover", True),
    ],
    ids=["tlog", "no flight", "no station", "idle watch", "no launch", "no target"],
)
async def test_logs_with_little_in_them(browser, tmp_path, make, verdict, has_charts):
    async with visit(browser, report_of(make(), tmp_path), width=400) as page:
        if has_charts:
            await drawn(page)
        await expect(page.locator("h1")).to_contain_text(verdict)


@pytest.mark.long
def test_a_crowded_log_keeps_the_page_small_and_its_outermost_targets(tmp_path):
    chance, sortie = random.Random(3), Sortie().take_off().station()
    places = [chance.uniform(150, 250) for _ in range(4000)]
    for number, along_m in enumerate(places):
        sortie.detect(f"t{number}", along_m).log(events.Text(6, f"message {number}"))
    analysis = analyse(sortie.arrive().write(tmp_path / "log"))
    write_html(analysis, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 2_500_000
    worst = targets_table(analysis.targets, 5).rows
    longest_s = max(target.time_to_cover_s for target in analysis.score.targets)
    assert len(worst) == 5 and worst[0][3] == f"{longest_s:.1f} s"
    drawn_m = [target["stays"][0][2] for target in page_data(analysis)["targets"]]
    assert len(drawn_m) == 500
    assert (min(drawn_m), max(drawn_m)) == approx((min(places), max(places)), abs=0.01)


@in_browser
@pytest.mark.long
async def test_a_bent_site_is_drawn_from_above_on_its_background(browser, tmp_path):
    book = SiteLog(hills.site_config(BENT), a=(280, -10))
    frame, aircraft = book.site.frame, book.fleet["a"].launch()
    for name, spot in [("gate", (260, 0)), ("post", (300, 60))]:
        book.detect(name, *spot)
        aircraft.serve(name).settle().wait(1)
    last = aircraft.place
    photo = write_geotiff(tmp_path / "photo.tif", frame.to_global(150, 50))
    write_html(analyse(aircraft.land().write(tmp_path / "log")), tmp_path / "report.html", photo)
    async with visit(browser, (tmp_path / "report.html").as_uri()) as page:
        await drawn(page)
        screen = await Screen.of(page, BENT)
        assert await screen.edges(".barrier") == approx([0, 0, 300, 100], abs=1)
        assert await screen.spots(".target.seen") == approx(np.array([(260, 0), (300, 60)]), abs=1)
        assert await screen.spots(".aircraft") == approx(np.array([last.spot]), abs=1)
        assert await screen.spots(".pad") == approx(np.array([(280, -10)]), abs=1)
        shot = np.asarray(Image.open(io.BytesIO(await page.screenshot())).convert("RGB"))
        assert find_mark(shot) == approx(screen.pixel((150, 50)), abs=2)
        await expect(page.locator("#side")).to_have_count(0)
        await page.locator("#time").fill("1")
        await expect(page.locator("#readout")).to_contain_text("0 of 1 in view")


@in_browser
@pytest.mark.long
@pytest.mark.parametrize("spots", [BENT, BENT[:2]], ids=["bent", "straight"])
async def test_a_watch_is_played_back_without_its_idle_hours(browser, tmp_path, spots):
    book, a, b = watch_log(spots)
    book.time_s = 7200.0
    book.detect(MARKUP, 112, 0)
    a.launch().serve(MARKUP).settle().wait(10)
    by_a = book.time_s, a.place.spot
    a.land().wait(10)
    by_nobody = book.time_s
    b.launch().serve(MARKUP).settle().wait(10)
    by_b = book.time_s, b.place.spot
    book.detect(MARKUP)
    times_s = np.array(page_data(analyse(b.land().write(tmp_path / "log")))["time_s"])
    assert np.count_nonzero(times_s < 7200) == 1
    async with visit(browser, report_of(book, tmp_path), *PHONE) as page:
        await drawn(page)
        await expect(page.locator("#verdict")).to_contain_text("Least separation")
        await expect(page.locator(".watch").last).to_contain_text(MARKUP)
        await expect(page.locator("#side")).to_have_count(int(len(spots) == 2))
        for time_s, places, readout, look in [
            (by_a[0], [by_a[1], (130, 0)], "1 flying · 1 of 1 in view", "seen"),
            (by_nobody, [(100, 0), (130, 0)], "0 flying · 0 of 1 in view", "unseen"),
            (by_b[0], [(100, 0), by_b[1]], "1 flying · 1 of 1 in view", "seen"),
        ]:
            await page.locator("#time").fill(str(np.searchsorted(times_s, time_s - 1) - 1))
            await expect(page.locator("#readout")).to_contain_text(readout)
            await expect(page.locator(f"#map .target.{look}")).to_have_text(MARKUP[:13] + "…")
            screen = await Screen.of(page, spots)
            assert await screen.spots(".aircraft") == approx(np.array(places), abs=2)


def test_a_plain_log_gets_a_background_around_its_track(tmp_path):
    photo = write_geotiff(tmp_path / "photo.tif", HOME[:2])
    pictures = page_data(analyse(TLOG), photo)["ground"]["pictures"]
    assert marked_spots(pictures)[0] == approx((0, 0), abs=1)


@pytest.mark.long
def test_only_a_background_that_was_asked_for_must_work(cli, tmp_path):
    sortie = three_targets(map={"background": str(tmp_path / "moved.tif")})
    log, html = sortie.write(tmp_path / "log"), tmp_path / "report.html"
    for arguments, cause in [
        (["--background", log], "needs --html"),
        (["--html", html, "--background", log], "neither a GeoTIFF nor MBTiles"),
    ]:
        code, _, error = cli("report", log, *arguments)
        assert code and cause in error and not html.exists()
    code, _, error = cli("report", log, "--html", html)
    assert not code and "moved.tif: cannot be" in error
    assert "there is no such file" in html.read_text()
