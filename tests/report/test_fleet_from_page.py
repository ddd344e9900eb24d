"""The real controller, run from the page alone, and judged by where the copters truly are."""

import cmath
import json
import math
import re
from contextlib import asynccontextmanager
from itertools import groupby

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import TimeoutError as PlaywrightTimeoutError
from playwright.async_api import expect
from pytest import approx

from dronecover import events
from tests.flight.pilot import until
from tests.flight.rig import ENDURANCE, open_rig
from tests.report.browser import GONE, PHONE, TABLET, Screen, button, in_browser, visit
from tests.report.logs import MARKUP
from tests.world import hills

BARRIER = [(0, 0), (200, 0), (340, 120)]
PADS = {"a": (150, -30), "b": (190, -30), "c": (230, -30)}
GROUND_M = 500.0
WEST, FAR_WEST, EAST = (60, 0), (10, 0), (305, 90)
# At speed, the usual 10 s between arming and takeoff would be one hiccup of a busy machine.
PARAMS = ENDURANCE | {"DISARM_DELAY": 120}
pytestmark = [in_browser, pytest.mark.long]


class Fleet:
    def __init__(self, rig):
        self.rig, self.pilots = rig, dict(zip(PADS, rig.pilots, strict=True))

    def place(self, name):
        sample = self.pilots[name].truth[-1]
        return (*hills.spot_of(sample._asdict()), sample.amsl_m - GROUND_M)

    def armed(self):
        return {name for name, pilot in self.pilots.items() if pilot.armed}

    def seeing(self, spot):
        """The picture turns with the nose, and reaches as far to each side as the copter is up."""
        for name in self.armed():
            east_m, north_m, up_m = self.place(name)
            turn = cmath.rect(1, math.radians(self.pilots[name].truth[-1].heading_deg))
            away_m = complex(spot[0] - east_m, spot[1] - north_m) * turn
            if max(abs(away_m.real), abs(away_m.imag)) < up_m:
                return name
        return None

    def wait(self, duration_s):
        return self.pilots["a"].wait(duration_s)


async def printed_url(rig):
    return (await until(lambda: re.search(r"live page: (\S+#\S+)\s", rig.output)))[1]


@asynccontextmanager
async def standing_watch(folder):
    site = hills.site_keys(BARRIER, flight={"floor_m": 20, "ceiling_m": 60, "margin_m": 8})
    homes = [(*hills.lat_lon(*pad).values(), GROUND_M) for pad in PADS.values()]
    async with open_rig(folder, params=PARAMS, speedup=8, site=site, homes=homes) as rig:
        await rig.start("--yes", "--log", rig.log, "--web-controls", command="watch")
        await rig.until("watching")
        await until(lambda: all(each["state"] == "ready" for each in rig.status["aircraft"]))
        yield Fleet(rig), await printed_url(rig)


async def touch(page, what, barrier=BARRIER):
    """Tap the button of this name, or this spot of the map."""
    await expect(page.locator("#all [value=hold]")).to_be_enabled()
    if isinstance(what, str):
        await button(page, what).tap()
    else:
        await (await Screen.of(page, barrier)).tap(what)


async def do(page, what, answer, *, asks=True, barrier=BARRIER):
    """On a busy machine the page may go stale meanwhile. Then, like an operator, try again."""
    shown = page.locator("#answer")
    for _ in range(5):
        await touch(page, what, barrier)
        if asks:
            try:
                await page.tap("#yes", timeout=5000)
            except PlaywrightTimeoutError:
                continue
        await expect(shown).not_to_have_text("Sending…")
        # A second tap on the map would undo a first one that did arrive.
        failures = ("Not sent", "No answer") if isinstance(what, str) else "Not sent"
        if not (await shown.text_content()).startswith(failures):
            break
    await expect(shown).to_contain_text(answer)


@pytest.mark.parametrize("size", [TABLET, PHONE], ids=["tablet", "phone"])
async def test_a_fleet_is_run_from_the_page(browser, tmp_path, size):
    async with standing_watch(tmp_path) as (fleet, url), visit(browser, url, *size) as page:
        await touch(page, WEST)
        await page.keyboard.press("Escape")
        await fleet.wait(10)
        assert not fleet.armed()

        for spot in (WEST, EAST):
            await do(page, spot, "Placed target")
        await until(lambda: fleet.seeing(WEST) and fleet.seeing(EAST))
        await expect(page.locator("#targets")).to_have_text("2 of 2 in view")
        west, east = fleet.seeing(WEST), fleet.seeing(EAST)
        assert fleet.armed() == {west, east} and west != east

        await do(page, "Hold all aircraft", "hold: obeyed", asks=False)
        await fleet.wait(10)
        held = [fleet.place(name) for name in PADS]
        await do(page, FAR_WEST, "Placed target")
        await fleet.wait(15)
        assert max(map(math.dist, held, map(fleet.place, PADS))) < 1 and not fleet.seeing(FAR_WEST)
        screen = await Screen.of(page, BARRIER)
        for drawn, true in zip(await screen.spots(".aircraft"), held, strict=True):
            assert drawn == approx(true[:2], abs=3)
        await page.screenshot(path=tmp_path / "holding.png")

        await do(page, "Resume all aircraft", "resume: obeyed")
        await until(lambda: fleet.seeing(FAR_WEST))

        hovering = fleet.place(east)
        await do(page, f"Land {east}", "land: obeyed")
        await until(lambda: east not in fleet.armed())
        assert math.dist(fleet.place(east)[:2], hovering[:2]) < 2 and west in fleet.armed()

        await do(page, "Return all aircraft", "return: obeyed", asks=False)
        await until(lambda: not fleet.armed())
        assert math.dist(fleet.place(west)[:2], PADS[west]) < 2
        for spot in (EAST, FAR_WEST):
            await do(page, spot, "Removed target")

        await do(page, f"Resume {west}", "resume")
        await fleet.wait(15)
        assert not fleet.armed(), "one that has landed needs Ready"
        await do(page, f"Ready {west}", "ready: obeyed")
        await until(lambda: fleet.seeing(WEST))
        assert fleet.armed() == {west}

        orders = [(order.command, order.aircraft) for order in fleet.rig.logged(events.Order)]
        assert [order for order, _ in groupby(orders)] == [
            *[("hold", None), ("resume", None), ("land", east)],
            *[("return", None), ("resume", west), ("ready", west)],
        ]


async def test_a_stranger_moves_nothing(browser, tmp_path):
    async def other_site(_request):
        return web.Response(text="<title>elsewhere</title>", content_type="text/html")

    application = web.Application()
    application.router.add_get("/", other_site)
    async with (
        standing_watch(tmp_path) as (fleet, url),
        TestServer(application, host="127.0.0.1") as elsewhere,
        aiohttp.ClientSession() as client,
    ):
        root, _, secret = url.partition("#")
        key = {"Authorization": f"Bearer {secret}"}

        async def alarm():
            status = await (await client.get(f"{root}status.json")).json()
            where = {"command": "place", "east_m": WEST[0], "north_m": WEST[1], "confirmed": True}
            return json.dumps(where | {"stamp_s": status["page"]["stamp_s"]})

        for headers in ({}, key | {"Origin": str(elsewhere.make_url(""))}):
            refusal = await client.post(f"{root}command", data=await alarm(), headers=headers)
            assert refusal.status == 403
        page = await browser.new_page()
        await page.goto(str(elsewhere.make_url("/")))
        for mode in ("cors", "no-cors"):
            options = {"method": "POST", "mode": mode, "headers": key, "body": await alarm()}
            post = "([url, options]) => fetch(url, options).then(() => 1, () => 0)"
            await page.evaluate(post, [f"{root}command", options])
        await page.close()
        await fleet.wait(15)
        assert not fleet.armed() and fleet.rig.logged(events.Detection) == []

        assert (await client.post(f"{root}command", data=await alarm(), headers=key)).ok
        await until(fleet.armed)
        await fleet.rig.publish("detections", {"id": MARKUP, "along_m": 100})
        async with visit(browser, url, *PHONE) as page:
            await expect(page.locator("#map .target").last).to_contain_text(MARKUP[:13])
        assert secret not in fleet.rig.log.read_text()


async def test_a_single_flight_takes_a_target_and_a_return(browser, tmp_path):
    async with open_rig(tmp_path, params=PARAMS, speedup=8) as rig:
        await rig.start("--yes", "--web-controls")
        await rig.until("covering")
        async with visit(browser, await printed_url(rig), *TABLET, tolerated=GONE) as page:
            await do(page, (240, 0), "Placed target", barrier=[(0, 0), (400, 0)])
            await until(lambda: 240 - rig.pilot.spot[0] < rig.pilot.spot[2])
            await expect(page.locator("#side")).to_contain_text("tap-1")
            await page.screenshot(path=tmp_path / "covering.png", full_page=True)
            await button(page, "Return aircraft").tap()
            assert await rig.exit_code() == 0
            await expect(page.locator("#stale")).to_contain_text("The mission has ended")
        assert not rig.pilot.armed
