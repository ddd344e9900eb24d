"""The live page's controls: who may use them, and how a tap becomes an MQTT payload.

What passes the checks here goes to `submit`, which judges and logs it as it does any message.
"""

import asyncio
import hmac
import json
import secrets
import time
from collections.abc import Callable
from itertools import count
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dronecover.events import Event, OperatorCommand, Rejection
from dronecover.live.status import LiveStatus
from dronecover.world.frame import Frame

_Leaf = Literal["command", "detections"]
Submit = Callable[[_Leaf, bytes], Event]

MOST_BODY_BYTES = 2048
_RATE_HZ = 5.0
_BURST = 20.0
# The page disables its buttons at 2.5 s. The rest is for the command's way here.
_OLDEST_VIEW_S = 3.5

_Metres = Annotated[float, Field(ge=-200_000, le=200_000)]


class _Request(BaseModel):
    # A misspelt `aircraft` must not turn an order for one into an order for all.
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    command: Literal[OperatorCommand, "place", "remove"]
    stamp_s: float
    """From the status that the operator was looking at."""
    confirmed: bool = False
    aircraft: Annotated[str, Field(min_length=1)] | None = None
    target: str | None = None
    east_m: _Metres | None = None
    north_m: _Metres | None = None


def _refusal(kind: type[web.HTTPError], text: str) -> web.HTTPError:
    body = json.dumps({"obeyed": False, "text": f"Not sent: {text}."})
    return kind(text=body, content_type="application/json")


async def _read(request: web.Request) -> _Request:
    if not 0 < (request.content_length or 0) <= MOST_BODY_BYTES:
        raise _refusal(web.HTTPBadRequest, f"a command has 1 to {MOST_BODY_BYTES} bytes")
    try:
        async with asyncio.timeout(_OLDEST_VIEW_S):
            return _Request.model_validate_json(await request.read())
    except TimeoutError:
        raise _refusal(web.HTTPRequestTimeout, "the command took too long to arrive") from None
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"{key}: " for key in first["loc"])
        raise _refusal(web.HTTPBadRequest, f"{where}{first['msg']}") from None


class Controls:
    def __init__(self, frame: Frame, status: LiveStatus, submit: Submit) -> None:
        self.secret = secrets.token_urlsafe(16)
        self._frame, self._status, self._submit = frame, status, submit
        self._allowance, self._spent_s = _BURST, time.monotonic()
        self._numbers = count(1)

    async def access(self, request: web.Request) -> web.Response:
        """Lets a page learn whether its secret is good, without ordering anything."""
        self._admit(request)
        return web.Response(status=204)

    async def command(self, request: web.Request) -> web.Response:
        # Strangers are turned away first, so that they cannot use up the operator's allowance.
        self._admit(request)
        self._spend_allowance()
        asked = await _read(request)
        # Nothing below waits, so the command meets the state that it was checked against.
        self._check_view(asked)
        is_order = asked.command not in ("place", "remove")
        obeyed, text = self._order(asked) if is_order else self._detect(asked)
        return web.json_response({"obeyed": obeyed, "text": text})

    def _admit(self, request: web.Request) -> None:
        headers = request.headers
        own = [f"{scheme}://{request.host}" for scheme in ("http", "https")]
        is_own_site = headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"
        if headers.get("Origin", own[0]) not in own or not is_own_site:
            raise _refusal(web.HTTPForbidden, "the request came from another site's page")
        given = headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {self.secret}".encode()):
            raise _refusal(web.HTTPForbidden, "the secret is missing or wrong")

    def _spend_allowance(self) -> None:
        now_s = time.monotonic()
        self._allowance = min(_BURST, self._allowance + (now_s - self._spent_s) * _RATE_HZ)
        self._spent_s = now_s
        if self._allowance < 1:
            raise _refusal(web.HTTPTooManyRequests, f"more than {_RATE_HZ:g} commands a second")
        self._allowance -= 1

    def _check_view(self, asked: _Request) -> None:
        if not 0 <= self._status.stamp_s() - asked.stamp_s <= _OLDEST_VIEW_S:
            raise _refusal(web.HTTPConflict, "the page was not live, or the command was held up")
        now = self._status.take()
        named = [each for each in now["aircraft"] if each["name"] == asked.aircraft]
        if asked.command == "down":
            # It concerns an aircraft that is not heard, so staleness cannot bar it.
            if not named:
                raise _refusal(web.HTTPBadRequest, "down needs the name of one aircraft")
        elif stale := named[0]["stale"] if named else now["page"]["stale"]:
            raise _refusal(web.HTTPConflict, stale)
        risky = now["page"]["starts_motors"]["all" if asked.aircraft is None else "one"]
        if asked.command in risky and not asked.confirmed:
            raise _refusal(web.HTTPConflict, "this can start motors, and was not confirmed")

    def _order(self, asked: _Request) -> tuple[bool, str]:
        token = f"page-{secrets.token_hex(4)}"
        message = {"command": asked.command, "aircraft": asked.aircraft, "id": token}
        if refused := self._send("command", message):
            return False, refused
        answer = self._status.take()["last_command"]
        if not answer or answer["id"] != token:
            return False, f"{asked.command}: the controller takes no more commands"
        return answer["obeyed"], answer["text"]

    def _detect(self, asked: _Request) -> tuple[bool, str]:
        if asked.aircraft is not None:
            raise _refusal(web.HTTPBadRequest, "a target is not given to one aircraft")
        present = {target["id"] for target in self._status.take()["targets"]}
        if asked.command == "remove":
            if asked.target not in present:
                return False, "There is no such target now."
            message: dict[str, Any] = {"id": asked.target, "gone": True}
        elif asked.east_m is None or asked.north_m is None:
            raise _refusal(web.HTTPBadRequest, "a target needs east_m and north_m")
        else:
            lat_deg, lon_deg = self._frame.to_global(asked.east_m, asked.north_m)
            # A restart counts from 1 again, and must not move a target from before it.
            name = next(name for n in self._numbers if (name := f"tap-{n}") not in present)
            message = {"id": name, "lat": lat_deg, "lon": lon_deg}
        if refused := self._send("detections", message):
            return False, refused
        now, is_placed = self._status.take(), asked.command == "place"
        listed = [target["id"] for target in now["targets"]]
        if len(listed) >= now["target_count"] and (message["id"] in listed) != is_placed:
            return False, f"The controller did not {asked.command} the target."
        return True, f"{'Placed' if is_placed else 'Removed'} target {message['id']}."

    def _send(self, leaf: _Leaf, message: dict[str, Any]) -> str | None:
        """Returns why the message was rejected, if it was."""
        known = {key: value for key, value in message.items() if value is not None}
        event = self._submit(leaf, json.dumps(known).encode())
        return f"Rejected: {event.detail}." if isinstance(event, Rejection) else None
