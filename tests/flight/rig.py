"""The real `dronecover fly` or `watch` process between a broker and copters, with their pilots.

A copter is our simulator or real ArduCopter. Its pilot reaches both the same way, over a MAVLink
connection of its own, so one test flies either.
"""

import asyncio
import contextlib
import functools
import gc
import json
import math
import os
import sys
import tomllib
from pathlib import Path

import aiomqtt

from dronecover.record.mission_log import MissionLog
from dronecover_sim.broker import run_broker
from dronecover_sim.copter.parameters import spelled_for_4_7
from dronecover_sim.copter.server import run_copter
from dronecover_sim.sitl import run_sitl
from dronecover_sim.tasks import in_background
from tests.flight.pilot import HOME, LINE, Pilot, until
from tests.flight.truth import across_m
from tests.mosquitto import Mosquitto
from tests.sites import SITE, _toml

STATION_M = LINE.locate(*HOME[:2])[0]
_REPEAT_S = 10
# A stock battery is empty after seven minutes, which at speed is seconds of a test.
ENDURANCE = {"BATT_CAPACITY": 100_000}
# A second GPS receiver, and a rangefinder that reaches 40 m.
FIELD_KIT = ENDURANCE | {
    "GPS2_TYPE": 1,
    "SIM_GPS2_DISABLE": 0,
    "RNGFND1_TYPE": 100,
    "RNGFND1_MIN_CM": 0,
    "RNGFND1_MAX_CM": 4000,
}


def at(offset_m, cross_m):
    """Latitude and longitude on the usual test site, measured from the station."""
    return tuple(LINE.place(STATION_M + offset_m, cross_m))


def outline(*corners):
    return [dict(zip(("lat", "lon"), at(*corner), strict=True)) for corner in corners]


def read_site(path):
    """A config file's keys, for `open_rig(site=...)`. Give `init` absolute paths."""
    keys = tomllib.loads(path.read_text())
    if "terrain" in keys:
        keys["terrain"]["file"] = str(path.parent / keys["terrain"]["file"])
    return {name: value for name, value in keys.items() if name not in ("vehicle", "aircraft")}


class Rig:
    """`vehicle` and `pilot` are the first of `vehicles` and `pilots`, which are named a, b, c."""

    def __init__(self, folder, site, vehicles, pilots, broker, stack):
        self.site, self.vehicles, self.pilots, self.broker = site, vehicles, pilots, broker
        self.vehicle, self.pilot = vehicles[0], pilots[0]
        self.log, self.config = folder / "mission.jsonl", folder / "site.toml"
        self._output = folder / "output.txt"
        self._stack = stack
        self._client = self.process = None
        self.status, self._present = {}, {}
        self.configure()
        # Going through a whole suite's objects takes 0.3 s, which is seconds of a sped-up flight.
        gc.freeze()
        stack.callback(gc.unfreeze)

    def configure(self, **sections):
        """Write the config: the site, with these keys laid over it."""
        keys = self.site | {"mqtt": {"url": self.broker.url}}
        if len(self.vehicles) == 1:
            keys["vehicle"] = {"connect": self.vehicle.connect}
        else:
            keys["aircraft"] = [
                {"name": chr(ord("a") + index), "connect": vehicle.connect}
                for index, vehicle in enumerate(self.vehicles)
            ]
        for name, value in sections.items():
            keys[name] = keys.get(name, {}) | value if isinstance(value, dict) else value
        self.config.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items()))

    def topic(self, leaf):
        return f"dronecover/{self.site['name']}/{leaf}"

    async def listen(self):
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", self.broker.port) as client:
                    await client.subscribe(self.topic("status"))
                    self._client = client
                    async for message in client.messages:
                        self.status = json.loads(message.payload)
            self._client = None
            await asyncio.sleep(0.1)

    async def spawn(self, *arguments, **options):
        process = await asyncio.create_subprocess_exec(
            sys.executable, *map(str, arguments), cwd=self.log.parent, **options
        )
        self._stack.push_async_callback(_stop, process)
        return process

    async def start(self, *flags, command="fly", stdin=asyncio.subprocess.DEVNULL, **options):
        flags = flags or ("--yes", "--log", self.log)
        self.status = {}
        with self._output.open("a") as output:
            self.process = await self.spawn(
                *("-m", "dronecover", command, self.config, *flags),
                **{"stdin": stdin, "stdout": output, "stderr": output} | options,
            )

    async def kill(self, down_s=30):
        """kill -9, and let the aircraft fly on alone for this much of their time."""
        self.process.kill()
        await self.process.wait()
        await self.pilot.wait(down_s)

    async def run(self, command, *arguments):
        """Another command, to its end: its exit code, standard output and standard error."""
        pipe = asyncio.subprocess.PIPE
        process = await self.spawn(
            "-m", "dronecover", command, *arguments, stdout=pipe, stderr=pipe
        )
        out, err = await process.communicate()
        return process.returncode, out.decode(), err.decode()

    async def report(self, log=None):
        code, out, err = await self.run("report", log or self.log, "--json")
        assert code == 0, err
        return json.loads(out)

    @property
    def output(self):
        return self._output.read_text() if self._output.exists() else ""

    async def until(self, state=None, **expected):
        """Wait until the status has these values."""
        expected |= {"state": state} if state else {}

        def is_so():
            found = expected.items() <= self.status.items()
            assert found or self.process.returncode is None, "the controller has exited"
            return found

        await until(is_so)

    async def fly(self):
        await self.start()
        await self.until("covering")

    async def publish(self, leaf, payload, **options):
        client = await until(lambda: self._client)
        text = payload if isinstance(payload, bytes) else json.dumps(payload)
        await client.publish(self.topic(leaf), text, qos=1, **options)

    async def announce(self, payload):
        """Where targets expire, the detector repeats this one until `withdraw`."""
        is_first, self._present[payload["id"]] = not self._present, payload
        await self.publish("detections", payload)
        if is_first and "time_to_live_s" in self.site.get("detections", {}):
            await self._stack.enter_async_context(in_background(self._repeat()))

    async def withdraw(self, name):
        del self._present[name]
        await self.publish("detections", {"id": name, "gone": True})

    async def _repeat(self):
        while self._present:
            due_at_s = self.pilot.time_s + _REPEAT_S
            await until(lambda at_s=due_at_s: self.pilot.time_s >= at_s, None)
            for name in list(self._present):
                if name in self._present:
                    await self.publish("detections", self._present[name])

    async def detect(self, name, offset_m):
        await self.publish("detections", {"id": name, "along_m": STATION_M + offset_m})

    async def cover(self, name, offset_m):
        """Announce a target, and wait until the aircraft has stopped with all in view."""
        count = self.status["target_count"] + 1
        await self.detect(name, offset_m)
        await self.until("covering", target_count=count, out_of_view=[])
        waypoint = self.status["waypoint"]
        goal = waypoint["along_m"], waypoint["height_m"]
        await until(lambda: math.dist(self.pilot.spot[::2], goal) < 1)
        await self.pilot.wait(2)

    async def cover_at(self, name, lat, lon):
        """As `cover`, on any site."""
        count = self.status["target_count"] + 1
        await self.announce({"id": name, "lat": lat, "lon": lon})
        await self.until("covering", target_count=count, out_of_view=[])

        def has_arrived():
            waypoint = self.status["aircraft"][0]["waypoint"]
            return across_m(self.pilot.truth[-1], waypoint["lat"], waypoint["lon"]) < 1.5

        await until(has_arrived)
        await self.pilot.until_still()

    async def exit_code(self):
        return await asyncio.wait_for(self.process.wait(), 90)

    async def come_home(self):
        await self.publish("command", {"command": "return"})
        assert await self.exit_code() == 0
        await until(lambda: not self.pilot.armed, 5)

    def logged(self, kind):
        return [record.item for record in MissionLog(self.log) if isinstance(record.item, kind)]


async def _stop(process):
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    await process.wait()


@functools.cache
def has_later_names():
    """Whether the real ArduCopter spells its parameters as 4.7 does."""
    return b"ArduCopter V4.6" not in Path(os.environ["DRONECOVER_SITL"]).read_bytes()


def _as_firmware_spells(params):
    if not has_later_names():
        return params
    later = spelled_for_4_7(params)
    if "ATC_SLEW_YAW" in later:
        later["ATC_RATE_WPY_MAX"] = later.pop("ATC_SLEW_YAW") / 100
    return later


async def _open_aircraft(stack, kind, home, system, speedup, params, options):
    enter = stack.enter_async_context
    if kind == "sitl":
        binary = Path(os.environ["DRONECOVER_SITL"])
        params = _as_firmware_spells(params)
        vehicle = await enter(
            run_sitl(binary, home, speedup or 8, params, system_id=system, **options)
        )
        spare = vehicle.spare[0]
    else:
        params = params | ({"SYSID_THISMAV": system} if system > 1 else {})
        vehicle = await enter(run_copter("tcp:127.0.0.1:0", home, speedup or 25, params, **options))
        spare = vehicle.connect
    reader, writer = await asyncio.open_connection(*spare.split(":")[1:])
    stack.callback(writer.close)
    pilot = Pilot(writer, system)
    if key := options.get("signing_key"):
        pilot.mav.signing.secret_key, pilot.mav.signing.sign_outgoing = key, True
    await enter(in_background(pilot.listen(reader)))
    await pilot.start()
    if kind == "sitl":
        pilot.respell = _as_firmware_spells
        # SITL starts without a word about a name that it does not know.
        await pilot.read(*params)
    return vehicle, pilot


@contextlib.asynccontextmanager
async def open_rig(
    folder,
    kind="sim",
    params=ENDURANCE,
    speedup=None,
    mosquitto=False,
    *,
    site=SITE,
    homes=(HOME,),
    **options,
):
    """`kind` is `sim` or `sitl`. Real firmware always flies with Mosquitto.

    There is one aircraft for each of `homes`, with system ids from 1. `options` go to `run_copter`
    or `run_sitl`; both take `terrain`.
    """
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        on_mosquitto = mosquitto or kind == "sitl"
        broker = stack.enter_context(Mosquitto()) if on_mosquitto else await enter(run_broker())
        fleet = [
            await _open_aircraft(stack, kind, home, system, speedup, params, options)
            for system, home in enumerate(homes, 1)
        ]
        rig = Rig(folder, site, *zip(*fleet, strict=True), broker, stack)
        await enter(in_background(rig.listen()))
        try:
            yield rig
        finally:
            print(rig.output)
