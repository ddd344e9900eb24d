"""Real Chromium, with every complaint and every request of a page written down."""

import os
import shutil
from contextlib import asynccontextmanager

import numpy as np
import pytest
from playwright.async_api import async_playwright, expect

TABLET, PHONE = (1180, 820), (390, 844)
GONE = ["ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]
in_browser = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=20_000)

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@asynccontextmanager
async def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    binary = os.environ.get("DRONECOVER_CHROMIUM") or next(
        filter(None, map(shutil.which, names)), ""
    )
    if not binary:
        pytest.skip("Chromium is not on PATH; install it, or set DRONECOVER_CHROMIUM")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=binary, args=_QUIET)
        yield browser
        await browser.close()


@asynccontextmanager
async def visit(browser, url, width=1200, height=900, *, tolerated=()):
    """The page at `url`. Leaving checks that it kept to itself and that no markup came alive."""
    page = await browser.new_page(
        viewport={"width": width, "height": height}, has_touch=width < 1200
    )
    complaints, outside = [], []

    async def keep_inside(route):
        if route.request.url.startswith(url.partition("#")[0]):
            await route.continue_()
        else:
            outside.append(route.request.url)
            await route.abort()

    await page.route("**/*", keep_inside)
    page.on(
        "console", lambda said: said.type in ("error", "warning") and complaints.append(said.text)
    )
    page.on("pageerror", lambda error: complaints.append(str(error)))
    await page.goto(url)
    yield page
    unexpected = [text for text in complaints if not any(word in text for word in tolerated)]
    assert not unexpected, unexpected
    assert outside == []
    assert await page.locator("img:not(.leaflet-image-layer), svg a").count() == 0
    assert await page.evaluate("window.broken") is None
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    await page.close()


async def traces(page, chart):
    """What a chart holds, by the name of the trace."""
    script = "id => document.getElementById(id).data.map(t => [t.name, {x: t.x, y: t.y}])"
    return dict(await page.evaluate(script, chart))


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


class Screen:
    """Turns pixels into metres, knowing only where the barrier is drawn and how far it reaches."""

    # Once it has stood still for a few frames. A line's own box leaves out its thickness.
    _BOX = """async (line) => {
      const box = () => {
        const [{ x, y, width, height }, matrix] = [line.getBBox(), line.getScreenCTM()];
        const corners = [[x, y + height], [x + width, y]]
          .map((at) => new DOMPoint(...at).matrixTransform(matrix));
        return corners.flatMap((corner) => [corner.x, corner.y]);
      };
      for (let still = 0, last; still < 5; still = String(box()) === last ? still + 1 : 0) {
        last = String(box());
        await new Promise(requestAnimationFrame);
      }
      return box();
    }"""

    @classmethod
    async def of(cls, page, barrier):
        screen, (west_m, south_m), (east_m, _) = cls(), np.min(barrier, 0), np.max(barrier, 0)
        left, bottom, right, _ = await page.locator("#map .barrier").evaluate(cls._BOX)
        screen.page, screen.pixel_m = page, (east_m - west_m) / (right - left)
        screen._scale = np.array([1, -1]) / screen.pixel_m
        screen._origin = np.array([left, bottom]) - screen._scale * (west_m, south_m)
        return screen

    def pixel(self, spot):
        return tuple((self._origin + self._scale * spot).tolist())

    async def spots(self, selector):
        """East and north of each such mark."""
        middle = (
            "(marks) => marks.map((mark) => mark.getBoundingClientRect()).map((at) => [at.x, at.y])"
        )
        pixels = await self.page.locator(f"#map .mark{selector}").evaluate_all(middle)
        return (np.reshape(pixels, (-1, 2)) - self._origin) / self._scale

    async def edges(self, selector, number=0):
        """West, south, east and north of such a line."""
        box = await self.page.locator(f"#map path{selector}").nth(number).evaluate(self._BOX)
        return ((np.reshape(box, (2, 2)) - self._origin) / self._scale).ravel().tolist()

    async def tap(self, spot):
        await self.page.touchscreen.tap(*self.pixel(spot))

    async def stroke(self, starts, ends):
        """Move a finger from each start to its end, together."""
        session = await self.page.context.new_cdp_session(self.page)
        for step, fingers in enumerate(np.linspace(starts, ends, 8).tolist()):
            points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(fingers)]
            kind = "touchMove" if step else "touchStart"
            await session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        await self.page.wait_for_timeout(100)  # Lifted while moving, a finger flings the map.
        await session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
