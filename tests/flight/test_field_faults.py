"""What goes wrong in the field, on our simulator and on real firmware."""

import asyncio
import hashlib
import math
import signal
import time

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from tests.flight.radio import Relay
from tests.flight.rig import ENDURANCE, LINE, STATION_M, open_rig, until

pytestmark = pytest.mark.long
BACKENDS = pytest.mark.parametrize("backend", ["pymavlink", "dronekit"])


def commands_after_takeover(rig):
    items = rig.logged(actions.Action)
    states = [getattr(item, "state", None) for item in items]
    return [
        item for item in items[states.index("overridden") :] if isinstance(item, actions.Command)
    ]


@BACKENDS
async def test_takeover(tmp_path, kind, backend):
    async with open_rig(tmp_path, kind) as rig:
        rig.configure(vehicle={"backend": backend})
        await rig.fly()
        await rig.cover("a", 30)
        # BRAKE, because with no transmitter LOITER would read the throttle as "descend".
        await rig.pilot.set_mode("BRAKE")
        await rig.until("overridden")
        await rig.detect("b", -50)
        for command in ("return", "resume"):
            code, _, error = await rig.run(command, rig.config)
            assert code == 1
            assert "GUIDED" in error
        assert rig.pilot.mode == "BRAKE"
        await rig.pilot.set_mode("GUIDED")
        await rig.pilot.wait(10)
        assert commands_after_takeover(rig) == []
        assert (await rig.run("resume", rig.config))[:2] == (0, "resume: obeyed\n")
        await rig.until("covering", target_count=2, out_of_view=[])
        await rig.come_home()


@BACKENDS
async def test_fence_refusal(tmp_path, kind, backend):
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_ALT_MAX": 40}
    async with open_rig(tmp_path, kind, ENDURANCE | fence) as rig:
        rig.configure(vehicle={"backend": backend})
        await rig.fly()
        await rig.cover("inside", 25)
        await rig.detect("beyond", -90)
        await rig.until("holding", out_of_view=["beyond"])
        assert "refused the waypoint" in rig.status["reason"]
        assert "FENCE_ALT_MAX (40 m" in rig.output
        assert max(sample[3] for sample in rig.pilot.track) < 30
        await rig.come_home()


async def test_battery_failsafe(tmp_path, kind):
    async with open_rig(tmp_path, kind, ENDURANCE | {"BATT_FS_LOW_ACT": 2}) as rig:
        await rig.fly()
        await rig.cover("a", 30)
        await rig.pilot.set(BATT_LOW_VOLT=13)
        await rig.until("overridden", mode="RTL")
        await rig.detect("b", -60)
        assert await rig.exit_code() == 1
        assert "Battery Failsafe" in rig.output
        assert commands_after_takeover(rig) == []


async def test_battery_return(tmp_path, kind):
    async with open_rig(tmp_path, kind, params={}) as rig:
        await rig.fly()
        await rig.detect("a", 120)
        assert await rig.exit_code() == 0
        percent = rig.logged(events.Health)[-1].battery_pct
        print(f"FIGURES {kind} battery: landed with {percent}%")
        assert "the battery is at" in rig.status["reason"]
        assert 20 <= percent <= 35


async def test_gps_loss(tmp_path, kind):
    async with open_rig(tmp_path, kind) as rig:
        await rig.fly()
        await rig.detect("a", 60)
        await rig.pilot.wait(3)
        await rig.pilot.set(SIM_GPS_DISABLE=1)
        assert await rig.exit_code() == 1
        changes = rig.logged(actions.StateChange)[-3:]
        assert [change.state for change in changes] == ["holding", "overridden", "ended"]
        assert "GPS" in changes[0].reason
        assert "LAND" in changes[1].reason
        assert commands_after_takeover(rig) == []


@BACKENDS
async def test_link_loss_and_return(tmp_path, kind, backend):
    async with open_rig(tmp_path, kind) as rig, Relay(rig.vehicle.connect) as relay:
        rig.configure(vehicle={"connect": relay.connect, "backend": backend})
        await rig.fly()
        relay.is_up = False
        await rig.until("holding")
        assert "no heartbeat" in rig.status["reason"] or "position" in rig.status["reason"]
        await rig.detect("a", 40)
        relay.is_up = True
        await rig.until("covering", target_count=1, out_of_view=[])
        relay.hang_up()
        await rig.until("holding")
        await rig.until("covering")
        await rig.cover("b", -50)
        await rig.come_home()
        assert rig.output.count("EOF on TCP socket") == 0


async def test_a_long_link_loss_is_left_to_the_autopilots_failsafe(tmp_path, kind):
    failsafe = ENDURANCE | {"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 15}
    async with open_rig(tmp_path, kind, failsafe) as rig, Relay(rig.vehicle.connect) as relay:
        rig.configure(vehicle={"connect": relay.connect})
        await rig.fly()
        await rig.cover("a", 50)
        relay.is_up = False
        await until(lambda: rig.pilot.mode == "RTL")
        relay.is_up = True
        assert await rig.exit_code() == 1
        assert commands_after_takeover(rig) == []


async def test_broker_restart_and_long_loss(tmp_path, kind):
    async with open_rig(tmp_path, kind, mosquitto=True) as rig:
        rig.configure(safety={"broker_loss_s": 4})
        await rig.fly()
        await rig.cover("a", 30)
        rig.broker.restart()
        rig.status = {}
        await rig.until("covering", broker={"up": True})
        await rig.cover("b", -45)
        rig.broker.stop()
        assert await rig.exit_code() == 0
        assert "broker has been out of reach" in rig.logged(actions.End)[0].reason


async def test_kill_9_and_resume(tmp_path, kind):
    async with open_rig(tmp_path, kind, mosquitto=True) as rig:
        await rig.fly()
        await rig.cover("a", 30)
        await rig.detect("b", -45)
        await rig.pilot.wait(3)
        await rig.kill()
        await until(lambda: rig.status["state"] == "offline")
        await rig.detect("while-down", 60)
        await rig.start()
        await rig.until("covering", target_count=3, out_of_view=[])
        await rig.cover("d", -70)
        await rig.come_home()
        assert len(rig.logged(actions.Takeoff)) == 1
        report = await rig.report()
        assert len(report["flights"]) == 1
        assert report["mission"]["flown_m"] == pytest.approx(
            report["mission"]["planned_m"], rel=0.05
        )
        assert (await rig.run("replay", rig.log))[0] == 0

        await rig.start()
        assert await rig.exit_code() == 2
        assert "finished mission" in rig.output
        assert not rig.pilot.armed


async def test_signing(tmp_path, kind, monkeypatch):
    key = hashlib.sha256(b"correct horse").digest()
    async with open_rig(tmp_path, kind, **({"signing_key": key} if kind == "sim" else {})) as rig:
        connect = rig.vehicle.connect
        if kind == "sitl":
            # ArduPilot always trusts SERIAL0, which on a real board is the USB port.
            connect, signing = rig.vehicle.spare[1], rig.pilot.mav.signing
            signing.timestamp = int((time.time() - 1_420_070_400) * 1e5)
            rig.pilot.mav.setup_signing_send(1, 1, key, signing.timestamp)
            await asyncio.sleep(0.5)
            signing.secret_key, signing.sign_outgoing = key, True
        for secret, words in ((None, "signs its messages"), ("wrong", "another key")):
            monkeypatch.setenv("KEY", secret or "")
            rig.configure(
                vehicle={"connect": connect} | ({"signing_key_env": "KEY"} if secret else {})
            )
            code, out, _ = await rig.run("check", rig.config, "--wait", 2)
            assert code == 1
            assert words in out
        monkeypatch.setenv("KEY", "correct horse")
        await rig.fly()
        await rig.cover("a", 30)
        await rig.come_home()
        assert b"correct horse" not in rig.log.read_bytes()


async def test_wind_with_a_body_fixed_camera(tmp_path, kind):
    async with open_rig(tmp_path, kind) as rig:
        rig.configure(camera={"mount": "body"})
        await rig.fly()
        await rig.pilot.set(SIM_WIND_T=1, SIM_WIND_DIR=90, SIM_WIND_SPD=8)
        for name, offset_m in (("a", 40), ("b", -45)):
            await rig.detect(name, offset_m)
            await rig.pilot.wait(45)
        mark = len(rig.logged(actions.Goto))
        await rig.pilot.wait(30)
        assert rig.logged(actions.Goto)[mark:] == [], "it hunts in a steady wind"
        await rig.until(target_count=2, out_of_view=[])
        attitude = rig.logged(events.Attitude)[-1]
        along_m, _, height_m = rig.pilot.spot
        # Rolled to the right with the nose north, the camera looks to the west.
        west_m, east_m = (
            along_m + height_m * math.tan(math.radians(side * 45 - attitude.roll_deg))
            for side in (-1, 1)
        )
        print(
            f"FIGURES {kind} wind: lean {attitude.roll_deg:.1f}, "
            f"{along_m - rig.status['waypoint']['along_m']:.1f} m upwind, spare "
            f"{STATION_M - 45 - west_m:.1f} and {east_m - STATION_M - 40:.1f} m"
        )
        assert attitude.roll_deg > 15
        assert west_m < STATION_M - 45
        assert east_m > STATION_M + 40
        await rig.pilot.set(SIM_WIND_SPD=0)
        await rig.come_home()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
async def test_hold_then_a_signal_returns_the_aircraft(tmp_path, kind, number):
    async with open_rig(tmp_path, kind) as rig:
        await rig.fly()
        await rig.detect("a", 150)
        await until(lambda: rig.pilot.spot[2] > 20)
        await rig.publish("command", {"command": "hold"})
        await rig.until("holding")
        await rig.pilot.wait(8)
        held = rig.pilot.spot
        await rig.pilot.wait(20)
        assert math.dist(held, rig.pilot.spot) < 1
        assert held[2] < 80
        rig.process.send_signal(number)
        assert await rig.exit_code() == 0
        assert rig.pilot.spot == pytest.approx((STATION_M, -15, 0), abs=1)


async def test_land_comes_down_in_place(tmp_path, kind):
    async with open_rig(tmp_path, kind) as rig:
        await rig.fly()
        assert (await rig.run("land", rig.config))[0] == 0
        assert await rig.exit_code() == 0
        assert rig.pilot.spot == pytest.approx((STATION_M, 0, 0), abs=1)


@pytest.mark.sitl
async def test_check_reads_the_stored_fence_of_real_firmware(tmp_path):
    async with open_rig(tmp_path, "sitl", {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}) as rig:
        pilot, fence = rig.pilot, mavlink.MAV_MISSION_TYPE_FENCE
        pilot.mav.mission_count_send(1, 1, 4, fence)
        for index, corner in enumerate([(100, -50), (300, -50), (300, 50), (100, 50)]):
            await until(lambda: pilot.latest.pop("MISSION_REQUEST", None))
            lat_e7, lon_e7 = (round(degrees * 1e7) for degrees in LINE.place(*corner))
            vertex = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION
            pilot.mav.mission_item_int_send(
                1, 1, index, 0, vertex, 0, 0, 4, 0, 0, 0, lat_e7, lon_e7, 0, fence
            )
        await until(lambda: pilot.latest.get("MISSION_ACK"))
        code, out, _ = await rig.run("check", rig.config, "--wait", 30)
        print(out)
        assert code == 0
        assert "4 stored points" in out
        assert "stored fence cuts off part of the barrier" in out
        assert "did not send" not in out
