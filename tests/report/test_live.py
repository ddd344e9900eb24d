import asyncio
import socket
import time
from contextlib import AsyncExitStack

import aiohttp
import pytest
from playwright.async_api import expect
from pytest import approx
from yarl import URL

from dronecover.cli.terminal import status_lines
from dronecover.errors import InputError
from dronecover.live.server import serve_live
from dronecover.mission.mission import Mission
from dronecover.mission.status import status
from tests.mission.harness import Flight
from tests.report.browser import GONE, PHONE, in_browser, traces, visit
from tests.report.logs import MARKUP
from tests.report.statuses import aircraft, target, watching
from tests.sites import make_config

CONFIG = make_config()


def idle():
    return status(Mission(CONFIG), with_targets=True)


def covering():
    battery = {"percent": 81, "voltage_v": float("nan")}
    changes = {
        "state": "covering",
        "clock_s": 75.0,
        "aircraft": [aircraft("aircraft", (200, 0), (210, 0, 40), battery=battery)],
        "targets": [target(MARKUP, 180), target("w", 240), target("far", 390, 0, False, False)],
        "target_count": 3,
        "uncovered": ["far"],
        "uncovered_count": 1,
        "out_of_view": ["far"],
        "out_of_view_count": 1,
        "flown_m": 36.0,
        "planned_m": 39.0,
        "optimum_m": 30.0,
        "optimum_is_lower_bound": True,
        "ratio": 1.2,
        "broker": {"up": True},
        "rejected": {"stale": 1},
        "messages": [{"clock_s": 70.0, "level": "warning", "text": f"autopilot: {MARKUP}"}],
    }
    assert changes.keys() <= idle().keys()
    return idle() | changes


def test_the_statuses_written_by_hand_have_only_real_keys():
    real = status(Mission(CONFIG, kind="watch"), with_targets=True)
    assert watching().keys() <= real.keys()
    assert watching()["aircraft"][0].keys() <= real["aircraft"][0].keys()
    assert target("t", 0).keys() <= with_a_target()["targets"][0].keys()


def with_a_target():
    flight = Flight().detect(215, "t").until("covering")
    return status(flight.mission, with_targets=True)


def chasing():
    targets = [
        target("a", 70, label=MARKUP, px_per_m=31.26, speed_mps=1.4),
        target("b", 90, in_view=False, px_per_m=24.9),
        target("car", 300, in_view=False, speed_mps=20.0, outruns=True),
    ]
    return watching() | {"targets": targets, "target_count": 3, "outrunning": ["car"]}


def test_the_terminal_gives_the_detail_and_names_those_that_are_too_fast():
    now = with_a_target() | {"outrunning": ["car"], "px_per_m": 31.2}
    assert " | 31 px/m | " in status_lines(now)[0]
    assert status_lines(now)[2:] == ["too fast to follow: car"]
    crowd = now | {"outrunning": list("abcde")}
    assert status_lines(crowd)[2:] == ["too fast to follow: a, b, c and 2 more"]


@in_browser
@pytest.mark.long
async def test_the_page_lists_the_targets_in_trouble_first(browser):
    async with serve_live(CONFIG, chasing) as url, visit(browser, url, *PHONE) as page:
        await expect(page.locator("#target-list bdi")).to_have_text(["car", "b", f"a ({MARKUP})"])
        await expect(page.locator("#target-list span")).to_have_text(
            ["too fast · not in view · 20.0 m/s", "too coarse · 24 px/m", "31 px/m · 1.4 m/s"]
        )
        await expect(page.locator("#faults")).to_contain_text("Too fast to follow: car")


@in_browser
@pytest.mark.long
async def test_the_page_follows_the_mission_and_says_when_it_is_stale(browser):
    now = idle()
    async with AsyncExitStack() as server:
        url = await server.enter_async_context(serve_live(CONFIG, lambda: now))
        async with visit(browser, url, width=768, height=1024, tolerated=GONE) as page:
            banner = page.locator("#stale")
            await expect(banner).to_contain_text("no link to the autopilot")

            now = covering()
            await expect(banner).to_be_hidden()
            await expect(page.locator("#state")).to_have_text("test-site: Covering")
            figures = await page.locator(".tile b").all_inner_texts()
            assert figures == ["36.0 m", "≥ 30.0 m", "≤ 1.20", "up"]
            await expect(page.locator("#targets")).to_have_text("2 of 3 in view")
            await expect(page.locator("#fleet")).to_contain_text("81%40 m up")
            await expect(page.locator("#optimum")).to_contain_text("lower bound")
            await expect(page.locator("#broker")).to_contain_text("1 message rejected")
            await expect(page.locator("#faults")).to_contain_text("within the limits: far")
            await expect(page.locator("#messages")).to_contain_text(MARKUP)
            await expect(page.locator("#side")).to_contain_text(MARKUP[:10])
            side = await traces(page, "side")
            assert side["camera's view"]["x"][:3] == approx([170, 210, 250], abs=0.05)
            assert side["target beyond the limits"]["x"] == approx([390])

            now = now | {"targets": [target("w", 247)], "target_count": 1, "out_of_view_count": 0}
            await expect(page.locator("#targets")).to_have_text("1 of 1 in view")
            await expect(page.locator("#side")).to_contain_text("target that left")
            side = await traces(page, "side")
            assert side["target in view"]["x"] == approx([247])
            assert side["target that left"]["x"] == approx([180, 390])

            now["aircraft"][0]["link"]["position_age_s"] = 7.0
            await expect(banner).to_contain_text("last position is 7 s old")
            await server.aclose()
            await expect(banner).to_contain_text("nothing from the controller")
            await expect(banner).to_be_in_viewport()


async def test_the_released_routes_and_keys_remain():
    async with serve_live(CONFIG, covering) as url, aiohttp.ClientSession() as client:
        for route in ("", "scene.js", "live.js", "style.css", "plotly.min.js"):
            assert (await client.head(url + route)).status == 200
        told = await (await client.get(f"{url}status.json")).json()
    assert told.keys() > idle().keys()
    limits = {"length_m", "corridor_m", "floor_m", "ceiling_m", "position_stale_s", "reserve_pct"}
    assert told["site"].keys() == limits | {"fence"}
    assert sorted((round(along), round(cross)) for along, cross in told["view"]) == [
        (170, -40),
        (170, 40),
        (250, -40),
        (250, 40),
    ]


@pytest.mark.long
async def test_many_browsers_share_four_snapshots_a_second():
    taken_s, now = [], covering()

    def snapshot():
        taken_s.append(time.monotonic())
        return now

    async def browse(client):
        while len(taken_s) < 3:
            async with client.get(f"{url}status.json") as answer:
                assert (await answer.json())["state"] == "covering"

    async with serve_live(CONFIG, snapshot) as url, aiohttp.ClientSession() as client:
        assert URL(url).host == "127.0.0.1"
        await asyncio.gather(*(browse(client) for _ in range(10)))
    assert min(taken_s[1] - taken_s[0], taken_s[2] - taken_s[1]) >= 0.25


@pytest.mark.long
async def test_a_browser_that_never_reads_holds_up_nothing():
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        async with asyncio.timeout(20), serve_live(CONFIG, covering) as url:
            stuck.connect(("127.0.0.1", URL(url).port))
            stuck.sendall(b"GET /plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
            async with aiohttp.ClientSession() as client:
                for _ in range(20):
                    async with client.get(f"{url}status.json") as answer:
                        assert answer.status == 200


async def test_it_is_read_only_and_answers_only_to_its_own_name():
    async with serve_live(CONFIG, covering) as url, aiohttp.ClientSession() as client:
        assert (await client.post(f"{url}status.json")).status == 405
        assert (await client.get(f"{url}report.js")).status == 404
        for host, code in [("localhost:8080", 200), ("[::1]:80", 200), ("example.test", 403)]:
            assert (await client.get(f"{url}status.json", headers={"Host": host})).status == code


@pytest.mark.long
async def test_a_failing_snapshot_is_not_passed_off_as_fresh():
    answers = [covering()]
    async with serve_live(CONFIG, answers.pop) as url, aiohttp.ClientSession() as client:
        assert (await client.get(f"{url}status.json")).ok
        await asyncio.sleep(0.3)
        assert [(await client.get(f"{url}status.json")).ok for _ in range(2)] == [False, False]


async def test_an_open_page_hears_of_the_end_before_the_server_stops():
    now = covering()

    async def state(client, delay_s):
        await asyncio.sleep(delay_s)
        return (await (await client.get(f"{url}status.json")).json())["state"]

    async with aiohttp.ClientSession() as client:
        async with serve_live(CONFIG, lambda: now) as url:
            assert await state(client, 0) == "covering"
            now["state"] = "ended"
            next_poll = asyncio.create_task(state(client, 0.3))
        assert await next_poll == "ended"


async def test_a_taken_port_is_named():
    async with serve_live(CONFIG, idle) as url:
        with pytest.raises(InputError, match=f"{URL(url).port}: Address already in use"):
            async with serve_live(CONFIG, idle, port=URL(url).port):
                pass
