"""The server's side of the controls. What it lets through is what the desk was handed."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import pytest
from pytest import approx
from yarl import URL

from dronecover import events
from dronecover.live import controls as live_controls
from dronecover.live import server
from dronecover.live import status as live_status
from dronecover.live.server import serve_live
from tests.report.pictures import lat_lon
from tests.report.statuses import ORIGIN, Desk, bent_config, target, watching

CONFIG = bent_config()
PLACE = {"command": "place", "east_m": 90, "north_m": 30}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The server's time stands still until a test moves it."""
    now = SimpleNamespace(now_s=time.monotonic())
    now.monotonic = lambda: now.now_s
    for module in (live_controls, live_status):
        monkeypatch.setattr(module, "time", now)
    monkeypatch.setattr(server, "_LINGER_S", 0)
    return now


class Caller:
    def __init__(self, client, url, desk):
        self.client, self.url, self.desk = client, URL(url), desk
        self.headers = {"Authorization": f"Bearer {self.url.fragment}"}

    async def status(self):
        return await (await self.client.get(self.url / "status.json")).json()

    async def send(self, headers=None, **request):
        request = {"command": "hold", "stamp_s": (await self.status())["page"]["stamp_s"]} | request
        return await self.post(json.dumps(request), headers)

    async def post(self, body, headers=None):
        headers = self.headers if headers is None else headers
        answer = await self.client.post(self.url / "command", data=body, headers=headers)
        return answer.status, (await answer.json())["text"]


@asynccontextmanager
async def calling(desk=None):
    desk = desk or Desk(watching())
    async with (
        serve_live(CONFIG, desk.snapshot, submit=desk.submit) as url,
        aiohttp.ClientSession() as client,
    ):
        yield Caller(client, url, desk)


async def test_orders_and_taps_become_the_payloads_of_mqtt():
    async with calling() as page:
        page.desk.now["targets"].append(target("tap-1", 0))
        assert await page.send(aircraft="b") == (200, "obeyed")
        assert await page.send(command="return") == (200, "obeyed")
        assert await page.send(**PLACE, confirmed=True) == (200, "Placed target tap-2.")
        assert await page.send(command="remove", target="t1") == (200, "Removed target t1.")
        assert await page.send(command="remove", target="t1") == (
            200,
            "There is no such target now.",
        )
    one, everyone, placed, removed = page.desk.handed
    assert one.items() >= {"command": "hold", "aircraft": "b"}.items()
    assert everyone.keys() == {"command", "id"} and everyone["id"] != one["id"]
    assert (placed["lat"], placed["lon"]) == approx(lat_lon(ORIGIN, 90, 30), abs=1e-8)
    assert removed == {"id": "t1", "gone": True}


@pytest.mark.parametrize(
    ("event", "asked", "text"),
    [
        (events.Rejection("corridor", "outside the corridor"), PLACE, "outside the corridor"),
        (events.Detection("tap-1"), PLACE, "did not place"),
        (events.Order("hold"), {}, "takes no more commands"),
    ],
)
async def test_what_the_controller_did_not_do_is_not_called_done(event, asked, text):
    desk = Desk(watching() | {"last_command": {"id": "earlier", "obeyed": True, "text": "obeyed"}})
    desk.submit = lambda leaf, payload: event
    async with calling(desk) as page:
        assert text in (await page.send(**asked, confirmed=True))[1]


async def test_without_this_starts_secret_nothing_gets_through():
    async with calling() as earlier, calling() as page:
        secret = page.url.fragment
        assert len(secret) >= 22 and secret not in json.dumps(await page.status())
        guesses = ["", "Bearer ", f"Bearer {secret[:-1]}", f"Bearer {secret}x", "Bearer é", secret]
        for headers in [{}, earlier.headers, *({"Authorization": guess} for guess in guesses)] * 5:
            assert await page.send(headers) == (403, "Not sent: the secret is missing or wrong.")
            assert (await page.client.get(page.url / "access", headers=headers)).status == 403
        assert page.desk.handed == []
        assert (await page.send())[0] == 200, "strangers have not used up the operator's rate"


async def test_another_origin_is_refused_even_with_the_secret():
    async with calling() as page:
        origins = ["null", "http://example.test", "http://127.0.0.1", "http://127.0.0.1:1"]
        for foreign in [*({"Origin": each} for each in origins), {"Sec-Fetch-Site": "same-site"}]:
            code, text = await page.send(page.headers | foreign)
            assert code == 403 and "another site" in text
        asking = await page.client.options(page.url / "command", headers={"Origin": origins[1]})
        assert "Access-Control-Allow-Origin" not in asking.headers
        assert "frame-ancestors 'none'" in asking.headers["Content-Security-Policy"]
        assert page.desk.handed == []
        assert (await page.send(page.headers | {"Origin": str(page.url.origin())}))[0] == 200


@pytest.mark.parametrize(
    "asked",
    [
        {"command": "ready"},
        {"command": "resume"},
        {"command": "ready", "aircraft": "c"},
        {"command": "resume", "aircraft": "a"},
        PLACE,
    ],
)
async def test_what_can_start_motors_needs_confirming(asked):
    async with calling() as page:
        assert "can start motors" in (await page.send(**asked))[1]
        assert page.desk.handed == []
        await page.send(**asked, confirmed=True)
        assert len(page.desk.handed) == 1


async def test_a_command_from_an_old_view_is_refused(clock):
    async with calling() as page:
        stamp_s = (await page.status())["page"]["stamp_s"]
        clock.now_s += 3.4
        assert (await page.send(stamp_s=stamp_s))[0] == 200
        clock.now_s += 0.2
        for wrong_s in (stamp_s, stamp_s + 1000):
            assert "not live" in (await page.send(stamp_s=wrong_s))[1]
        assert len(page.desk.handed) == 1


async def test_only_aircraft_that_are_heard_take_commands():
    async with calling() as page:
        a, b, c = page.desk.now["aircraft"]
        a["link"], b["link"] = {"up": False, "position_age_s": 0}, {"up": True, "position_age_s": 9}
        c["link"] = {"up": True, "position_age_s": None}
        assert "no link" in (await page.send(aircraft="a"))[1]
        assert "9 s old" in (await page.send(aircraft="b"))[1]
        assert [(await page.send(aircraft=name))[0] for name in ("c", None)] == [200, 200]
        c["link"]["up"] = False
        assert await page.send() == (409, "Not sent: no aircraft is heard.")
        assert len(page.desk.handed) == 2


async def test_one_aircraft_is_declared_down_only_by_name_and_confirmed_though_none_is_heard():
    async with calling() as page:
        for each in page.desk.now["aircraft"]:
            each["link"]["up"] = False
        for nobody in ({}, {"aircraft": "z"}):
            code, text = await page.send(command="down", confirmed=True, **nobody)
            assert code == 400 and "name of one aircraft" in text
        assert "can start motors" in (await page.send(command="down", aircraft="a"))[1]
        assert page.desk.handed == []
        assert await page.send(command="down", aircraft="a", confirmed=True) == (200, "obeyed")
    (handed,) = page.desk.handed
    assert handed.items() >= {"command": "down", "aircraft": "a"}.items()


async def test_the_rate_is_limited_and_recovers(clock):
    async with calling() as page:
        assert [(await page.send())[0] for _ in range(22)] == [200] * 20 + [429] * 2
        clock.now_s += 0.5
        assert [(await page.send())[0] for _ in range(3)] == [200, 200, 429]
        assert len(page.desk.handed) == 22


async def test_bad_requests_are_told_why():
    async with calling() as page:
        for asked, cause in [
            ({"command": "arm"}, "command: Input should be 'hold'"),
            ({"aircraf": "a"}, "aircraf: Extra inputs"),
            ({"aircraft": ""}, "aircraft: "),
            ({"aircraft": "a" * 2100}, "1 to 2048 bytes"),
            ({"stamp_s": float("nan")}, "finite"),
            ({"command": "ready", "confirmed": "no"}, "boolean"),
            ({"command": "place", "confirmed": True}, "needs east_m"),
            (PLACE | {"east_m": 1e300}, "east_m: "),
            (PLACE | {"aircraft": "a"}, "not given to one aircraft"),
        ]:
            code, text = await page.send(**asked)
            assert code == 400 and cause in text
        for body in (b"", b"[]", b"\xff\xfe", b"[" * 2000):
            assert (await page.post(body))[0] == 400
        assert page.desk.handed == []


async def test_a_command_that_never_finishes_arriving_is_dropped(monkeypatch):
    monkeypatch.setattr(live_controls, "_OLDEST_VIEW_S", 0.01)
    async with calling() as page:
        reader, writer = await asyncio.open_connection("127.0.0.1", page.url.port)
        writer.write(
            f"POST /command HTTP/1.1\r\nHost: localhost\r\nContent-Length: 50\r\n"
            f"Authorization: Bearer {page.url.fragment}\r\n\r\n{{".encode()
        )
        assert b" 408 " in await reader.readline()
        writer.close()


async def test_without_the_option_no_route_changes_anything():
    async with serve_live(CONFIG, watching) as url, aiohttp.ClientSession() as client:
        assert "#" not in url
        for method in ("GET", "POST", "PUT"):
            assert (await client.request(method, f"{url}command")).status == 404
        for route in ("", "status.json", "site.json", "ground.json"):
            assert (await client.post(url + route)).status == 405
