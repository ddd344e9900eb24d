"""Serves the live page from the flight's own event loop.

Browsers ask and are answered from a cache; nothing is ever queued for one. So any number of them,
however slow, cost the flight four snapshots a second.
"""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from dronecover.errors import InputError
from dronecover.live.controls import MOST_BODY_BYTES, Controls, Submit
from dronecover.live.status import LiveStatus
from dronecover.maps.ground import prepare_apart
from dronecover.maps.scene import MAP_FILES, MAP_SCRIPTS, leaflet_file, plotly_script
from dronecover.site.mqtt import is_loopback
from dronecover.site.schema import Config

_GOODBYE_S = 0.1
_WATCHED_S = 2.0
_LINGER_S = 0.8
_CHUNK_BYTES = 1 << 16
_STATIC = Path(__file__).with_name("static")
_OWN_FILES = ("controls.js", "panel.js", "live.js", "live.css")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
        "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}

# A browser's broken request is no news for the operator, whose terminal shows the flight.
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())


def _file(path: Path) -> Handler:
    async def answer(_request: web.Request) -> web.FileResponse:
        return web.FileResponse(path)

    return answer


def _json(body_of: Callable[[], bytes | None]) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        if (body := body_of()) is None:
            raise web.HTTPServiceUnavailable
        response = web.StreamResponse(headers={"Content-Type": "application/json"})
        response.content_length = len(body)
        await response.prepare(request)
        if request.method != "HEAD":
            # A background is megabytes. In pieces, it is neither copied whole nor sent in one turn.
            for start in range(0, len(body), _CHUNK_BYTES):
                await response.write(body[start : start + _CHUNK_BYTES])
                await asyncio.sleep(0)
        return response

    return answer


def _application(
    status: LiveStatus, controls: Controls | None, is_private: bool
) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Otherwise any web site could point its own name at 127.0.0.1 and read the position.
        if is_private and not is_loopback(request.url.host or ""):
            raise web.HTTPForbidden(text="This page answers only to localhost.\n")
        return await handler(request)

    async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    application = web.Application(middlewares=[guard], client_max_size=MOST_BODY_BYTES + 1)
    application.on_response_prepare.append(add_headers)
    files = {f"/{name}": _STATIC / name for name in _OWN_FILES}
    files |= {f"/{name}": MAP_FILES / name for name in (*MAP_SCRIPTS, "style.css", "map.css")}
    files |= {f"/{name}": leaflet_file(name) for name in ("leaflet.js", "leaflet.css")}
    files |= {"/": _STATIC / "live.html", "/plotly.min.js": plotly_script()}
    routes = [web.get(route, _file(path)) for route, path in files.items()]
    routes += [
        web.get("/status.json", _json(status.cached_json)),
        web.get("/site.json", _json(lambda: status.site_json)),
        web.get("/ground.json", _json(lambda: status.ground_json)),
    ]
    if controls is not None:
        routes += [web.get("/access", controls.access), web.post("/command", controls.command)]
    application.add_routes(routes)
    return application


async def _prepare_ground(config: Config, status: LiveStatus, warn: Callable[[str], None]) -> None:
    """A bad background is only a warning: it must not stop a restart while the aircraft flies."""
    if config.site.terrain_file is None and config.map.background is None:
        return
    ground_json, problem = await prepare_apart(config.site, config.map.background)
    status.set_ground(ground_json, problem)
    if problem:
        warn(problem)


@asynccontextmanager
async def serve_live(
    config: Config,
    snapshot: Callable[[], dict[str, Any]],
    host: str = "127.0.0.1",
    port: int = 0,
    *,
    submit: Submit | None = None,
    warn: Callable[[str], None] = _log.warning,
) -> AsyncIterator[str]:
    """Serve the page while the context lasts, and yield its URL. Port 0 takes a free one.

    With `submit` the page has controls, and the URL's fragment is their secret.
    """
    status = LiveStatus(config, snapshot, has_controls=submit is not None)
    controls = None if submit is None else Controls(config.site.frame, status, submit)
    runner = web.AppRunner(
        _application(status, controls, is_loopback(host)),
        access_log=None,
        logger=_log,
        shutdown_timeout=_GOODBYE_S,
        keepalive_timeout=15,
    )
    await runner.setup()
    preparing = asyncio.create_task(_prepare_ground(config, status, warn))
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, OverflowError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else error
            raise InputError(f"cannot serve the live page on {host}:{port}: {cause}") from None
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        address = f"{f'[{name}]' if ':' in name else name}:{runner.addresses[0][1]}"
        yield f"http://{address}/" + (f"#{controls.secret}" if controls else "")
        if status.unread_s < _WATCHED_S:
            # An open page learns how the mission ended, so that it raises no alarm.
            await asyncio.sleep(_LINGER_S)
    finally:
        preparing.cancel()
        await asyncio.wait([preparing])
        await runner.cleanup()
