"""The page's side of the controls, in Chromium."""

from contextlib import AsyncExitStack

import pytest
from playwright.async_api import expect
from pytest import approx
from yarl import URL

from dronecover.live.server import serve_live
from tests.report.browser import GONE, PHONE, TABLET, Screen, button, in_browser, visit
from tests.report.logs import MARKUP
from tests.report.pictures import lat_lon, point
from tests.report.statuses import BARRIER, ORIGIN, Desk, bent_config, target, watching

CONFIG = bent_config()
pytestmark = [in_browser, pytest.mark.long]

# For each button, whether it is big enough for a finger, holds its word, and would get a tap.
USABLE = """(buttons) => buttons.map((button) => {
  const { x, y, width, height } = button.getBoundingClientRect();
  const isOnTop = document.elementFromPoint(x + width / 2, y + height / 2) === button;
  return Math.min(width, height) >= 44 && button.scrollWidth <= button.clientWidth && isOnTop;
})"""


@pytest.mark.parametrize(
    "size", [TABLET, TABLET[::-1], PHONE], ids=["landscape", "upright", "phone"]
)
async def test_three_aircraft_fit_one_screen_and_hostile_names_stay_text(browser, size):
    desk = Desk(watching([MARKUP, "__proto__", "\u202e" + "long " * 40]))
    desk.now |= {"name": MARKUP, "targets": [target(MARKUP, 70, 25)], "target_count": 1}
    desk.now["aircraft"][1] |= {"faults": [MARKUP * 3], "mode": MARKUP}
    async with (
        serve_live(CONFIG, desk.snapshot, submit=desk.submit) as url,
        visit(browser, url, *size) as page,
    ):
        await expect(button(page, "Hold all aircraft")).to_be_enabled()
        await (await Screen.of(page, BARRIER)).tap((70, 25))
        await expect(page.locator("#asked")).to_contain_text(f"Remove target {MARKUP[:30]}")
        assert (
            await page.locator(".orders button:visible, #question button").evaluate_all(USABLE)
            == [True] * 22
        )
        for selector in ("#state", ".card .name", "#faults", "#map .aircraft", "#map .target"):
            await expect(page.locator(selector).first).to_contain_text(MARKUP[:11])
        await page.tap("#yes")
        await expect(page.locator("#answer")).to_have_text(f"Removed target {MARKUP}.")
        await button(page, f"Hold {MARKUP}").tap()
        await expect(page.locator("#answer")).to_contain_text(f"obeyed by {MARKUP[:30]}")
    assert desk.handed[-1]["aircraft"] == MARKUP


async def test_it_asks_first_and_hold_never_waits(browser):
    desk = Desk(watching())
    async with (
        serve_live(CONFIG, desk.snapshot, submit=desk.submit) as url,
        visit(browser, url, *TABLET) as page,
    ):
        for name in ("Ready c", "Resume a", "Ready all aircraft", "Resume all aircraft"):
            await button(page, name).tap()
            await expect(page.locator("#consequence")).to_contain_text("Motors may start")
            await page.tap("#no")
        double_tap = (
            "(land) => [land, document.getElementById('yes')].forEach((each) => each.click())"
        )
        await button(page, "Land all aircraft").evaluate(double_tap)
        await expect(page.locator("#consequence")).to_contain_text("where it is")
        await button(page, "Hold all aircraft").tap()
        await expect(page.locator("#answer")).to_have_text("obeyed")
        await expect(page.locator("#question")).to_be_hidden()
    assert [each["command"] for each in desk.handed] == ["hold"]


@pytest.mark.parametrize("is_area", [False, True], ids=["barrier", "area"])
async def test_a_tap_means_a_spot_of_the_site(browser, is_area):
    outline = [point(ORIGIN, *spot) for spot in [(0, 0), (600, 0), (600, 230)]]
    config = bent_config(barrier=None, area={"polygon": outline}) if is_area else CONFIG
    inside, near, snapped = (
        ((400, 80), (200, -15), (200, 0)) if is_area else ((250, 57), (174, 78), (180, 60))
    )
    desk = Desk(watching())
    async with (
        serve_live(config, desk.snapshot, submit=desk.submit) as url,
        visit(browser, url, *TABLET) as page,
    ):
        await expect(button(page, "Hold a")).to_be_enabled()
        screen = await Screen.of(page, BARRIER)
        await screen.tap((100, 200))
        await expect(page.locator("#answer")).to_contain_text("To place a target, tap")
        for number, (tapped, meant) in enumerate([(inside, inside), (near, snapped)], 1):
            await screen.tap(tapped)
            await expect(page.locator("#consequence")).to_contain_text("start its motors")
            await page.tap("#yes")
            await expect(page.locator("#answer")).to_have_text(f"Placed target tap-{number}.")
            placed = desk.handed[-1]
            assert (placed["lat"], placed["lon"]) == approx(lat_lon(ORIGIN, *meant), abs=3e-5)


async def test_down_is_offered_only_while_the_link_is_down_and_asks_first(browser):
    desk = Desk(watching())
    a, b, c = (each["link"] for each in desk.now["aircraft"])
    async with (
        serve_live(CONFIG, desk.snapshot, submit=desk.submit) as url,
        visit(browser, url, *PHONE) as page,
    ):
        offered = page.locator(".orders [value=down]:visible")
        await expect(button(page, "Hold a")).to_be_enabled()
        await expect(offered).to_have_count(0)
        a["up"] = False
        await expect(offered).to_have_count(1)
        assert await page.locator(".orders button:visible").evaluate_all(USABLE) == [True] * 21
        await button(page, "Down a").tap()
        await expect(page.locator("#asked")).to_have_text("Declare a down?")
        a["up"] = True
        await expect(page.locator("#answer")).to_contain_text("heard again")
        assert desk.handed == []

        a["up"] = b["up"] = c["up"] = False
        await expect(page.locator("#stale")).to_contain_text("no link")
        await button(page, "Down b").tap()
        await expect(page.locator("#consequence")).to_contain_text("on the ground")
        await page.tap("#yes")
        await expect(page.locator("#answer")).to_have_text("obeyed by b")
    assert [(each["command"], each["aircraft"]) for each in desk.handed] == [("down", "b")]


async def test_it_says_why_nothing_launches(browser):
    desk = Desk(watching())
    async with serve_live(CONFIG, desk.snapshot) as url, visit(browser, url, *PHONE) as page:
        await expect(page.locator(".card .name")).to_have_count(3)
        await expect(page.locator("#barred:visible, #faults:visible")).to_have_count(0)
        desk.now["aircraft"][2]["why_no_launch"] = MARKUP
        desk.now["aircraft"][1]["why_no_launch"] = "it has no fix"
        desk.now |= {"can_launch": False, "reason": "no aircraft can launch (b: it has no fix)"}
        await expect(page.locator("#barred:visible")).to_have_text("Cannot launch")
        await expect(page.locator(".card .note").last).to_have_text(f"Cannot launch: {MARKUP}")
        await expect(page.locator("#faults p")).to_have_text(
            [desk.now["reason"], f"c cannot launch: {MARKUP}"]
        )
        for each in desk.now["aircraft"]:
            each["why_no_launch"] = None
        desk.now |= {"can_launch": True, "reason": ""}
        await expect(page.locator("#barred:visible, #faults:visible")).to_have_count(0)


async def test_stale_data_and_a_restart_turn_the_controls_off(browser):
    desk = Desk(watching())
    async with AsyncExitStack() as server:
        url = await server.enter_async_context(
            serve_live(CONFIG, desk.snapshot, submit=desk.submit)
        )
        async with visit(browser, url, *TABLET, tolerated=[*GONE, "403"]) as page:
            await button(page, "Resume a").tap()
            desk.now["aircraft"][0]["link"]["up"] = False
            await expect(button(page, "Hold a")).to_be_disabled()
            await expect(page.locator("#question")).to_be_hidden()
            await expect(page.locator(".card").first).to_contain_text("NOT LIVE")
            assert "#" not in page.url
            await page.reload()
            await expect(button(page, "Hold b")).to_be_enabled()

            await server.aclose()
            await expect(page.locator("#stale")).to_contain_text("nothing from the controller")
            await expect(page.locator(".orders button:enabled")).to_have_count(0)
            await (await Screen.of(page, BARRIER)).tap((250, 50))
            await expect(page.locator("#question")).to_be_hidden()

            again = serve_live(CONFIG, desk.snapshot, port=URL(url).port, submit=desk.submit)
            new_url = await server.enter_async_context(again)
            await expect(page.locator("#faults")).to_contain_text("not this controller's")
            await expect(page.locator(".orders:visible")).to_have_count(0)
            await page.goto(new_url)
            await expect(button(page, "Hold b")).to_be_enabled()
    assert desk.handed == []


@pytest.mark.parametrize("has_controls", [False, True], ids=["no option", "no secret"])
async def test_otherwise_it_is_read_only(browser, has_controls):
    desk = Desk(watching())
    async with (
        serve_live(CONFIG, desk.snapshot, submit=desk.submit if has_controls else None) as url,
        visit(browser, url.partition("#")[0], *PHONE) as page,
    ):
        await (await Screen.of(page, BARRIER)).tap((70, 25))
        await expect(page.locator(".leaflet-popup")).to_have_text("t1")
        await expect(page.locator("#access")).to_contain_text("read-only")
        await expect(page.locator(".orders:visible, #question:visible")).to_have_count(0)
