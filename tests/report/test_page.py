import random
from pathlib import Path

import pytest
import pytest_asyncio
from playwright.async_api import expect
from pytest import approx

from dronecover import events
from dronecover.report.analysis import analyse
from dronecover.report.page import write_html
from dronecover.report.page_data import page_data
from dronecover.report.tables import targets_table
from tests.report.browser import chromium, traces, visit
from tests.report.logs import MARKUP, Sortie, three_targets, walker

TLOG = Path(__file__).parents[1] / "data" / "sitl" / "battery.tlog"
LINK = "<a href='/x'>y</a>"
in_browser = pytest.mark.asyncio(loop_scope="module")


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with chromium() as launched:
        yield launched


def report_of(source, tmp_path):
    log = source.write(tmp_path / "mission.jsonl") if isinstance(source, Sortie) else source
    write_html(analyse(log), tmp_path / "report.html")
    return (tmp_path / "report.html").as_uri()


async def drawn(page):
    await page.wait_for_selector("body[data-ready]")


@in_browser
async def test_opens_with_the_verdict_and_keeps_markup_as_text(browser, tmp_path):
    sortie = three_targets().detect(MARKUP, 180).detect(LINK, 245).beat(LINK).wait(5)
    sortie.log(events.Text(2, f"Failsafe {MARKUP}"), events.Rejection("malformed", MARKUP))
    async with visit(browser, report_of(sortie.land(), tmp_path)) as page:
        await drawn(page)
        await expect(page.locator("h1")).to_contain_text(
            "Covered all 5 targets, flying 15% further"
        )
        figures = await page.locator("#verdict b").all_inner_texts()
        assert figures == ["48.4 m", "48.4 m", "42.2 m", "1.147", "5 of 5"]
        for section in ("#targets table", "#events", "#rejected"):
            await expect(page.locator(section)).to_contain_text(MARKUP)
        await expect(page.locator("#side")).to_contain_text(MARKUP[:10])
        await expect(page.locator("#height")).to_contain_text(LINK)
        await expect(page.locator("#policies")).to_contain_text("greedy")
        side = await traces(page, "side")
        assert side["optimum"] == {"x": [200, 210], "y": [10, 51]}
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
async def test_the_slider_shows_targets_moving_and_leaving(browser, tmp_path):
    async with visit(browser, report_of(walker().land(), tmp_path), width=768) as page:
        await drawn(page)
        assert (await traces(page, "side"))["target that left"]["x"] == [273.5]
        for frame, walker_m in [(109, 230), (209, 245)]:
            await page.locator("#time").fill(str(frame))
            await expect(page.locator("#readout")).to_contain_text("2 of 2 in view")
            side = await traces(page, "side")
            assert side["target in view"]["x"] == [190, walker_m]
            assert side["target that left"]["x"] == []
        await page.locator("#time").fill("2")
        assert (await traces(page, "plan"))["target out of view"] == {"x": [215], "y": [3]}
        await page.click("#play")
        await expect(page.locator("#time")).not_to_have_value("2")


@in_browser
@pytest.mark.parametrize(
    ("make", "verdict", "has_charts"),
    [
        (lambda: TLOG, "1 flight", True),
        (Sortie, "holds no flight", False),
        (lambda: Sortie().take_off().station(), "nothing to cover", True),
    ],
    ids=["tlog", "no flight", "no target"],
)
async def test_logs_with_little_in_them(browser, tmp_path, make, verdict, has_charts):
    async with visit(browser, report_of(make(), tmp_path), width=400) as page:
        if has_charts:
            await drawn(page)
        await expect(page.locator("h1")).to_contain_text(verdict)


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
    drawn_m = [target["stays"][0][2] for target in page_data(analysis)["mission"]["targets"]]
    assert len(drawn_m) == 500
    assert (min(drawn_m), max(drawn_m)) == approx((min(places), max(places)), abs=0.01)
