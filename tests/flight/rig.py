"""The real `dronecover fly` process between a broker and a copter, with a pilot standing by.

The copter is our simulator or real ArduCopter. The pilot reaches both the same way, over a
MAVLink connection of its own, so one test flies either.
"""

import asyncio
import contextlib
import json
import math
import os
import sys
from pathlib import Path

import aiomqtt
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.record.mission_log import MissionLog
from dronecover_sim.broker import run_broker
from dronecover_sim.copter.server import run_copter
from dronecover_sim.sitl import run_sitl
from tests.mosquitto import Mosquitto
from tests.sites import make_config, write_config

HOME = (-35.363396, 149.165230, 584.0)
LINE = make_config().barrier.line
STATION_M = LINE.locate(*HOME[:2])[0]
# A stock battery is empty after seven minutes, which at speed is seconds of a test.
ENDURANCE = {"BATT_CAPACITY": 100_000}


async def until(condition, limit_s=90):
    async with asyncio.timeout(limit_s):
        while not (found := condition()):
            await asyncio.sleep(0.005)
    return found


class Pilot:
    """A second ground station. It sends no heartbeats, so it does not mask the controller's."""

    def __init__(self, writer):
        self.mav = mavlink.MAVLink(writer, 250, 190)
        self.mav.robust_parsing = True
        self.latest, self.texts = {}, []
        self.track = []
        """Time, along, cross, height and heading, as the simulated world has them."""

    async def listen(self, reader):
        while data := await reader.read(65536):
            for message in self.mav.parse_buffer(data) or ():
                if message.get_srcSystem() == 1:
                    self._take(message)

    def _take(self, message):
        kind = message.get_type()
        self.latest[kind] = message
        if kind == "STATUSTEXT":
            self.texts.append(message.text)
        elif kind == "SIM_STATE" and message.lat_int:
            spot = LINE.locate(message.lat_int / 1e7, message.lon_int / 1e7)
            self.track.append(
                (self.time_s, *spot, message.alt - HOME[2], math.degrees(message.yaw))
            )
        elif kind == "GLOBAL_POSITION_INT" and message.lat and "SIM_STATE" not in self.latest:
            spot = LINE.locate(message.lat / 1e7, message.lon / 1e7)
            self.track.append((self.time_s, *spot, message.relative_alt / 1e3, message.hdg / 100))

    def command(self, number, *params):
        self.mav.command_long_send(1, 1, number, 0, *params, *[0] * (7 - len(params)))

    async def start(self):
        await until(lambda: "HEARTBEAT" in self.latest)
        while "GLOBAL_POSITION_INT" not in self.latest:
            for number in (mavlink.MAVLINK_MSG_ID_SIM_STATE, 33):
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 100_000)
            await asyncio.sleep(0.1)

    async def set_mode(self, name):
        self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, getattr(mavlink, f"COPTER_MODE_{name}"))
        await until(lambda: self.mode == name, 10)

    async def set(self, **params):
        for name, value in params.items():
            self.latest.pop("PARAM_VALUE", None)
            self.mav.param_set_send(1, 1, name.encode(), value, mavlink.MAV_PARAM_TYPE_REAL32)
            await until(lambda: "PARAM_VALUE" in self.latest, 10)

    async def wait(self, duration_s):
        """Let this much of the vehicle's time pass."""
        end_s = self.time_s + duration_s
        await until(lambda: self.time_s >= end_s, 30 + duration_s)

    @property
    def time_s(self):
        position = self.latest.get("GLOBAL_POSITION_INT")
        return position.time_boot_ms / 1e3 if position else 0.0

    @property
    def mode(self):
        number = self.latest["HEARTBEAT"].custom_mode
        return mavlink.enums["COPTER_MODE"][number].name.removeprefix("COPTER_MODE_")

    @property
    def armed(self):
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def spot(self):
        return self.track[-1][1:4]


class Rig:
    def __init__(self, folder, vehicle, broker, pilot, stack):
        self.vehicle, self.broker, self.pilot = vehicle, broker, pilot
        self.log, self.config = folder / "mission.jsonl", folder / "site.toml"
        self._output = folder / "output.txt"
        self._stack = stack
        self._client = self.process = None
        self.status = {}
        self.configure()

    def configure(self, vehicle=(), **sections):
        vehicle = {"connect": self.vehicle.connect} | dict(vehicle)
        write_config(self.config, vehicle=vehicle, mqtt={"url": self.broker.url}, **sections)

    async def listen(self):
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                async with aiomqtt.Client("127.0.0.1", self.broker.port) as client:
                    await client.subscribe("dronecover/test-site/status")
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

    async def start(self, *flags, stdin=asyncio.subprocess.DEVNULL, **options):
        flags = flags or ("--yes", "--log", self.log)
        self.status = {}
        with self._output.open("a") as output:
            self.process = await self.spawn(
                *("-m", "dronecover", "fly", self.config, *flags),
                **{"stdin": stdin, "stdout": output, "stderr": output} | options,
            )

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
        await client.publish(f"dronecover/test-site/{leaf}", text, qos=1, **options)

    async def detect(self, name, offset_m):
        await self.publish("detections", {"id": name, "along_m": STATION_M + offset_m})

    async def cover(self, name, offset_m):
        """Announce a target, and wait until the aircraft has stopped with all in view."""
        count = self.status["target_count"] + 1
        await self.detect(name, offset_m)
        await self.until("covering", target_count=count, out_of_view=[])
        waypoint = self.status["waypoint"]
        await until(lambda: math.dist(self.pilot.spot[::2], waypoint.values()) < 1)
        await self.pilot.wait(2)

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


async def _cancel(task):
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)


@contextlib.asynccontextmanager
async def open_rig(folder, kind="sim", params=ENDURANCE, speedup=None, mosquitto=False, **options):
    """`kind` is `sim` or `sitl`. Real firmware always flies with Mosquitto."""
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        on_mosquitto = mosquitto or kind == "sitl"
        broker = stack.enter_context(Mosquitto()) if on_mosquitto else await enter(run_broker())
        if kind == "sitl":
            binary = Path(os.environ["DRONECOVER_SITL"])
            vehicle = await enter(run_sitl(binary, HOME, speedup or 8, params))
            spare = vehicle.spare[0]
        else:
            vehicle = await enter(
                run_copter("tcp:127.0.0.1:0", HOME, speedup or 25, params, **options)
            )
            spare = vehicle.connect
        reader, writer = await asyncio.open_connection(*spare.split(":")[1:])
        stack.callback(writer.close)
        pilot = Pilot(writer)
        if key := options.get("signing_key"):
            pilot.mav.signing.secret_key, pilot.mav.signing.sign_outgoing = key, True
        rig = Rig(folder, vehicle, broker, pilot, stack)
        for job in (pilot.listen(reader), rig.listen()):
            stack.push_async_callback(_cancel, asyncio.create_task(job))
        await pilot.start()
        try:
            yield rig
        finally:
            print(rig.output)
