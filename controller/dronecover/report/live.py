"""Serves the read-only live page from the flight's own event loop.

Browsers ask and are answered from a cache; nothing is ever queued for one. So any number of them,
however slow, cost the flight four snapshots a second.
"""

import asyncio
import ipaddress
import logging
import math
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic_core import to_json

from dronecover.errors import InputError
from dronecover.report.scene import STATIC, plotly_script, site_data, view_outline
from dronecover.site.footprint import Pose
from dronecover.site.schema import Config

_FRESH_S = 0.25
_GOODBYE_S = 0.1
_WATCHED_S = 2.0
_LINGER_S = 0.8
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
        "style-src 'self' 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}

# A browser's broken request is no news for the operator, whose terminal shows the flight.
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())


class _Status:
    def __init__(self, config: Config, snapshot: Callable[[], dict[str, Any]]) -> None:
        self._config, self._snapshot = config, snapshot
        self._site = site_data(config) | {
            "position_stale_s": config.safety.position_stale_s,
            "reserve_pct": config.safety.battery_reserve_pct,
        }
        self._taken_s = -math.inf
        self._body: bytes | None = None

    async def answer(self, _request: web.Request) -> web.Response:
        if time.monotonic() - self._taken_s >= _FRESH_S:
            # If the snapshot fails, the old one must not pass for new.
            self._body = None
            try:
                self._body = self._take()
            finally:
                self._taken_s = time.monotonic()
        if self._body is None:
            raise web.HTTPServiceUnavailable
        return web.Response(body=self._body, content_type="application/json")

    async def linger(self) -> None:
        """Let a page that is open learn how the mission ended, so that it raises no alarm."""
        if time.monotonic() - self._taken_s < _WATCHED_S:
            await asyncio.sleep(_LINGER_S)

    def _take(self) -> bytes:
        status, view = self._snapshot(), None
        if position := status["position"]:
            view = view_outline(self._config, Pose(*(position[f] or 0.0 for f in Pose._fields)))
        return to_json(status | {"site": self._site, "view": view}, inf_nan_mode="null")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _file(path: Path) -> Handler:
    async def answer(_request: web.Request) -> web.FileResponse:
        return web.FileResponse(path)

    return answer


def _application(status: _Status, is_private: bool) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Otherwise any web site could point its own name at 127.0.0.1 and read the position.
        if is_private and not _is_loopback(request.url.host or ""):
            raise web.HTTPForbidden(text="This page answers only to localhost.\n")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    application = web.Application(middlewares=[guard])
    files = {f"/{name}": STATIC / name for name in ("scene.js", "live.js", "style.css")}
    files |= {"/": STATIC / "live.html", "/plotly.min.js": plotly_script()}
    application.add_routes([web.get(route, _file(path)) for route, path in files.items()])
    application.add_routes([web.get("/status.json", status.answer)])
    return application


@asynccontextmanager
async def serve_live(
    config: Config, snapshot: Callable[[], dict[str, Any]], host: str = "127.0.0.1", port: int = 0
) -> AsyncIterator[str]:
    """Serve the page while the context lasts, and yield its URL. Port 0 takes a free one."""
    status = _Status(config, snapshot)
    runner = web.AppRunner(
        _application(status, _is_loopback(host)),
        access_log=None,
        logger=_log,
        shutdown_timeout=_GOODBYE_S,
        keepalive_timeout=15,
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, OverflowError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else error
            raise InputError(f"cannot serve the live page on {host}:{port}: {cause}") from None
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        yield f"http://{f'[{name}]' if ':' in name else name}:{runner.addresses[0][1]}/"
        await status.linger()
    finally:
        await runner.cleanup()
