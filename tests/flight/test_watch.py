"""A standing watch of three aircraft with the settings that `init` writes, judged by the truth."""

import asyncio
import contextlib
import signal
import time

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.site.config import load_config
from dronecover_sim import placement
from tests.flight.pilot import HOME, until
from tests.flight.radio import Relay
from tests.flight.rig import ENDURANCE, open_rig, read_site
from tests.flight.truth import at_wall_time, least_separation_m, sees

pytestmark = [pytest.mark.long, pytest.mark.timeout(1200)]

ENDS = ("--start", "-35.363261,149.1575", "--end", "-35.363261,149.1730")


class Sentries:
    def __init__(self, rig, config):
        self.rig, self._shape, self._camera = rig, config.shape, config.camera
        self.pilots = dict(zip("abc", rig.pilots, strict=True))
        self._middle_m, _ = config.shape.locate(config.shape.frame.to_local(*HOME[:2]))
        self._places = {}

    @property
    def states(self):
        return {each["name"]: each["state"] for each in self.rig.status.get("aircraft", ())}

    async def stand(self):
        await self.rig.start(command="watch")
        await until(lambda: list(self.states.values()) == ["ready"] * 3, 180)
        await self.rig.until("watching")

    async def alarm(self, name, offset_m):
        along_m = self._middle_m + offset_m
        self._places[name] = self._shape.frame.to_global(*self._shape.spot_at(along_m))
        await self.rig.publish("detections", {"id": name, "along_m": along_m})

    async def order(self, command, aircraft=None):
        await self.rig.publish("command", {"command": command, "aircraft": aircraft})

    def seeing(self, target, wall_s=None):
        angles_deg = self._camera.half_angle_deg, self._camera.cross_half_angle_deg
        return {
            name
            for name, pilot in self.pilots.items()
            for sample in [at_wall_time(pilot.truth, wall_s or time.monotonic())]
            if sees(sample, *self._places[target], HOME[2], *angles_deg)
        }

    async def seen(self, target, but=()):
        return min(await until(lambda: self.seeing(target) - set(but), 180))

    async def turn_round(self, name):
        await until(lambda: self.states[name] == "grounded", 240)
        self.pilots[name].command(mavlink.MAV_CMD_BATTERY_RESET, 1, 100)
        await self.order("ready", name)
        await until(lambda: self.states[name] != "grounded")

    async def end(self):
        self.rig.process.send_signal(signal.SIGTERM)
        assert await asyncio.wait_for(self.rig.process.wait(), 240) == 0
        await until(lambda: not any(pilot.armed for pilot in self.rig.pilots), 5)
        apart_m = least_separation_m(self.rig.pilots)
        report = (await self.rig.report())["watch"]
        print(f"FIGURES least separation {apart_m:.1f} m; reported {report['least_separation_m']}")
        assert apart_m >= 10
        assert (await self.rig.run("replay", self.rig.log))[0] == 0
        return report


@pytest.fixture
def sentries(cli, tmp_path, kind):
    @contextlib.asynccontextmanager
    async def open_watch(params):
        path = tmp_path / "written.toml"
        assert cli("init", "--name", "long", "--half-angle", 45, *ENDS, "-o", path)[0] == 0
        homes, speedup = placement.pads_from(HOME, 3), 4 if kind == "sitl" else 12
        async with open_rig(
            tmp_path, kind, params, speedup, site=read_site(path), homes=homes
        ) as rig:
            yield Sentries(rig, load_config(path))

    return open_watch


async def test_alarms_a_crash_a_takeover_and_a_lost_link(sentries, kind):
    async with sentries(ENDURANCE) as watch, contextlib.AsyncExitStack() as stack:
        rig, pilots = watch.rig, watch.pilots
        relays = {
            name: await stack.enter_async_context(Relay(vehicle.connect))
            for name, vehicle in zip(pilots, rig.vehicles, strict=True)
        }
        rig.configure(aircraft=[{"name": n, "connect": r.connect} for n, r in relays.items()])
        await watch.stand()
        await pilots["a"].wait(20)
        assert not any(pilot.armed for pilot in rig.pilots)

        alarm_s = pilots["a"].time_s
        await watch.alarm("west", -300)
        west = await watch.seen("west")
        taken_s = pilots["a"].time_s - alarm_s
        print(f"FIGURES {kind}: a target 300 m away was in view after {taken_s:.1f} s")
        assert taken_s <= 45
        await watch.alarm("east", 300)
        await until(lambda: "covering" in {watch.states[n] for n in pilots if n != west})

        await rig.kill(down_s=15)
        await rig.start(command="watch")
        east = await watch.seen("east")
        assert watch.seeing("west") == {west}
        assert sum(pilot.armed for pilot in rig.pilots) == 2

        await pilots[east].set_mode("BRAKE")
        third = await watch.seen("east", but=[east])
        assert (third != west, pilots[east].mode) == (True, "BRAKE")
        await pilots[east].set_mode("RTL")
        await watch.turn_round(east)

        relays[west].is_up = False
        assert await watch.seen("west", but=[west]) == east
        relays[west].is_up = True
        await until(lambda: watch.states[west] != "holding")
        await watch.end()


@pytest.mark.parametrize("kind", [pytest.param("sitl", marks=pytest.mark.sitl)])
async def test_three_reliefs_in_a_row_leave_no_gap(sentries):
    async with sentries({"BATT_CAPACITY": 2600}) as watch:
        await watch.stand()
        await watch.alarm("t", -150)
        holder = await watch.seen("t")
        await watch.pilots[holder].until_still()
        first_s = time.monotonic()
        for _ in range(3):
            await watch.turn_round(holder)
            holder = await watch.seen("t")
        times_s = [each.wall_s for each in watch.rig.pilot.truth if each.wall_s > first_s]
        unseen = [wall_s - first_s for wall_s in times_s if not watch.seeing("t", wall_s)]
        print(f"FIGURES three reliefs: out of view in {len(unseen)} of {len(times_s)} samples")
        assert not unseen
        assert len((await watch.end())["handovers"]) >= 3
