"""The map in Chromium, measured on the screen against its own scale bar."""

import io
import math
import re

import numpy as np
import pytest
from PIL import Image
from playwright.async_api import expect
from pytest import approx

from dronecover.live.server import serve_live
from tests.report.browser import PHONE, TABLET, Screen, in_browser, visit
from tests.report.pictures import find_mark, lat_lon, point, write_geotiff, write_hill
from tests.report.statuses import (
    BARRIER,
    ORIGIN,
    ZONE,
    Desk,
    aircraft,
    bent_config,
    status,
    target,
    watching,
)

pytestmark = in_browser


async def test_it_is_north_up_and_to_scale(browser):
    async with serve_live(bent_config(), watching) as url, visit(browser, url, *TABLET) as page:
        screen = await Screen.of(page, BARRIER)
        bar = page.locator(".leaflet-control-scale-line")
        bar_m = float((await bar.inner_text()).removesuffix(" m"))
        assert bar_m / (await bar.bounding_box())["width"] == approx(screen.pixel_m, rel=0.02)
        for selector, spots in [
            (".aircraft", [(100, 30), (480, 200), (340, -10)]),
            (".pad", [(300, -10), (320, -10), (340, -10)]),
            (".target", [(70, 25), (470, 200)]),
        ]:
            assert await screen.spots(selector) == approx(np.array(spots), abs=2)
        assert await screen.edges(".barrier") == approx([0, 0, 600, 230], abs=2)
        assert await screen.edges(".exclusion") == approx([*ZONE[0], *ZONE[2]], abs=2)
        assert await screen.edges(".inclusion") == approx([-80, -120, 700, 340], abs=2)
        # 45° by 30°: a has the wide side east to west, and b has turned it north to south.
        assert await screen.edges(".footprint", 0) == approx([50, 1, 150, 59], abs=2)
        assert await screen.edges(".footprint", 1) == approx([463, 170, 497, 230], abs=2)
        assert (
            await page.locator("#map .aircraft i").nth(1).evaluate("i => i.style.rotate") == "90deg"
        )
        width_px = await page.locator("#map .corridor").get_attribute("stroke-width")
        assert float(width_px) * screen.pixel_m == approx(20, rel=0.02)
        await expect(page.locator("#beside")).to_be_hidden()


@pytest.mark.long
async def test_tracks_gimbals_and_the_autopilots_fence(browser):
    now = watching()
    async with serve_live(bent_config(), lambda: now) as url, visit(browser, url, *TABLET) as page:
        screen = await Screen.of(page, BARRIER)
        look = {"pitch_deg": -60, "yaw_deg": 0}
        now["aircraft"][0] = aircraft("a", (300, -10), (160, 50, 50), look=look)
        now["zones"] = [{"corners": [(10, 90), (60, 90), (60, 150)], "is_inclusion": False}]
        await expect(page.locator("#map .exclusion")).to_have_count(2)
        assert await screen.edges(".track") == approx([100, 30, 160, 50], abs=2)
        assert (await screen.edges(".footprint"))[1::2] == approx([50, 50 + 50 * 3**0.5], abs=2)
        assert await screen.edges(".exclusion", 1) == approx([10, 90, 60, 150], abs=2)


@pytest.mark.long
async def test_fingers_and_a_mouse_move_it_and_place_nothing(browser):
    desk = Desk(watching())
    async with (
        serve_live(bent_config(), desk.snapshot, submit=desk.submit) as url,
        visit(browser, url, *PHONE) as page,
    ):
        whole = await Screen.of(page, BARRIER)
        x, y = whole.pixel((330, 40))
        await whole.stroke([(x - 20, y), (x + 20, y)], [(x - 40, y), (x + 40, y)])
        pinched = await Screen.of(page, BARRIER)
        assert whole.pixel_m / pinched.pixel_m == approx(2, rel=0.05)
        assert pinched.pixel((330, 40)) == approx((x, y), abs=3)
        await whole.stroke([(x, y)], [(x + 60, y - 30)])
        dragged = await Screen.of(page, BARRIER)
        assert dragged.pixel((330, 40))[0] > x + 30 and dragged.pixel((330, 40))[1] < y - 15
        bar = page.locator(".leaflet-control-scale-line")
        close_up = await bar.inner_text()
        await page.mouse.move(x, y)
        await page.mouse.wheel(0, 300)
        await expect(bar).not_to_have_text(close_up)
        assert (await Screen.of(page, BARRIER)).pixel_m > 2 * pinched.pixel_m
        await expect(page.locator("#question")).to_be_hidden()
        await page.get_by_role("button", name="Site").tap()
        assert (await Screen.of(page, BARRIER)).pixel((330, 40)) == approx((x, y), abs=2)


@pytest.mark.long
async def test_on_a_long_site_it_follows_the_aircraft(browser):
    line = [point(ORIGIN, 9 * step, 40 * math.sin(step / 9)) for step in range(5000)]
    config = bent_config(barrier={"points": line}, fence=None)
    now = status("watch", [aircraft("a", (30_000, 0), (30_100, 0, 40))], [target("t", 30_110)])
    async with serve_live(config, lambda: now) as url, visit(browser, url, *PHONE) as page:
        bar = page.locator(".leaflet-control-scale-line")
        await expect(bar).to_have_text(re.compile(r"^\d0 m"))
        now = status("watch", [aircraft("b", (30_000, 0), (32_000, 0, 40))], [])
        await expect(page.locator("#map .aircraft span")).to_have_text("b · 40 m")
        await expect(page.locator("#map .aircraft i")).to_be_in_viewport()
        await page.get_by_role("button", name="Site").tap()
        await expect(bar).to_have_text("10 km")


@pytest.mark.long
async def test_the_background_and_the_terrain_lie_under_the_site(browser, tmp_path):
    photo = write_geotiff(tmp_path / "photo.tif", lat_lon(ORIGIN, 420, 20), "EPSG:32632")
    hill = write_hill(tmp_path / "hill.tif", ORIGIN)
    config = bent_config(map={"background": str(photo)}, terrain={"file": str(hill)})
    now = status("watch", [aircraft("a", (0, 20), (150, 100, 80))])
    async with serve_live(config, lambda: now) as url, visit(browser, url, *TABLET) as page:
        await expect(page.locator(".legend")).to_contain_text("contours every 5 m", timeout=90_000)
        await page.wait_for_function("() => [...document.images].every((image) => image.complete)")
        screen = await Screen.of(page, BARRIER)
        shot = Image.open(io.BytesIO(await page.screenshot())).convert("RGB")
        assert find_mark(np.asarray(shot)) == approx(screen.pixel((420, 20)), abs=2)
        # The hill's top is 33 m higher than the barrier's first point.
        await expect(page.locator("#map .aircraft span")).to_have_text("a · 47 m")


@pytest.mark.long
async def test_a_bad_background_is_only_a_warning(browser, tmp_path):
    config, warnings = bent_config(map={"background": str(tmp_path / "absent.tif")}), []
    async with (
        serve_live(config, watching, warn=warnings.append) as url,
        visit(browser, url, *TABLET) as page,
    ):
        await expect(page.locator("#faults")).to_contain_text("no such file", timeout=90_000)
        await expect(page.locator("#stale")).to_be_hidden()
    assert len(warnings) == 1 and "absent.tif" in warnings[0]
