"""Real Chromium, with every complaint and every request of a page written down."""

import os
import shutil
from contextlib import asynccontextmanager

import pytest
from playwright.async_api import async_playwright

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
async def visit(browser, url, *, width=1200, height=900, tolerated=()):
    """The page at `url`. Leaving checks that it kept to itself and that no markup came alive."""
    page = await browser.new_page(viewport={"width": width, "height": height})
    complaints, outside = [], []

    async def keep_inside(route):
        if route.request.url.startswith(url):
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
    assert [text for text in complaints if not any(word in text for word in tolerated)] == []
    assert outside == []
    assert await page.locator("img, svg a").count() == 0
    assert await page.evaluate("window.broken") is None
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    await page.close()


async def traces(page, chart):
    """What a chart holds, by the name of the trace."""
    script = "id => document.getElementById(id).data.map(t => [t.name, {x: t.x, y: t.y}])"
    return dict(await page.evaluate(script, chart))
