"""A standing watch of three aircraft with the settings that `init` writes, judged by the truth."""

import contextlib
import math
import signal
import time
from itertools import pairwise

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.flight.pilot import until
from tests.flight.radio import Relay
from tests.flight.rig import open_rig, read_site
from tests.flight.truth import across_m, at_wall_time, least_separation_m, optics, sees

SPEEDUP = {"sim": 12, "sitl": 4}


class Sentries:
    """`pilots`, `relays` and `pads` go by the aircraft's names. The ground is level."""

    def __init__(self, rig, config, pads, relays):
        self.rig, self._shape, self._optics = rig, config.shape, optics(rig.site["camera"])
        self.pilots = dict(zip("abc", rig.pilots, strict=True))
        self.pads = dict(zip("abc", pads, strict=True))
        self.relays = relays
        self._ground_amsl_m = pads[0][2]
        self._places = {}

    @property
    def states(self):
        return {each["name"]: each["state"] for each in self.rig.status.get("aircraft", ())}

    @property
    def armed(self):
        return {name for name, pilot in self.pilots.items() if pilot.armed}

    @property
    def takeoffs(self):
        """A name for each time that an aircraft truly left the ground."""
        aloft_m = self._ground_amsl_m + 2
        return [
            name
            for name, pilot in self.pilots.items()
            for before, after in pairwise(pilot.truth)
            if before.amsl_m < aloft_m <= after.amsl_m
        ]

    async def until(self, condition, limit_s=720):
        """The limit is in the aircraft's time, which a busy computer slows down."""
        ends_at_s = {pilot: pilot.time_s + limit_s for pilot in self.rig.pilots}

        def check():
            if found := condition():
                return found
            assert self.rig.process.returncode is None, "the controller has exited"
            assert any(pilot.time_s < at_s for pilot, at_s in ends_at_s.items()), self.states
            return None

        return await until(check, None)

    async def stand(self):
        await self.rig.start(command="watch")
        await self.until(lambda: list(self.states.values()) == ["ready"] * 3)
        await self.rig.until("watching")

    async def alarm(self, name, along_m):
        self._places[name] = self._shape.frame.to_global(*self._shape.spot_at(along_m))
        await self.rig.announce({"id": name, "along_m": along_m})

    async def order(self, command, aircraft=None):
        await self.rig.publish("command", {"command": command, "aircraft": aircraft})

    def seeing(self, target, wall_s=None):
        return {
            name
            for name, pilot in self.pilots.items()
            for sample in [at_wall_time(pilot.truth, wall_s or time.monotonic())]
            if sees(sample, *self._places[target], self._ground_amsl_m, *self._optics)
        }

    async def seen(self, target, but=(), limit_s=720):
        return min(await self.until(lambda: self.seeing(target) - set(but), limit_s))

    async def first_view(self, target, along_m):
        """Raise an alarm. Gives who saw it, after how long, and how long a direct flight takes."""
        before = {name: pilot.truth[-1] for name, pilot in self.pilots.items()}
        await self.alarm(target, along_m)
        name = await self.seen(target, limit_s=900)
        taken_s = self.pilots[name].time_s - before[name].time_s
        nearest_m = min(across_m(sample, *self._places[target]) for sample in before.values())
        direct_s = 10 + nearest_m / 10  # A stock copter's takeoff, and its 10 m/s.
        print(
            f"FIGURES a target {nearest_m:.0f} m away was in view after {taken_s:.1f} s; "
            f"a direct flight takes {direct_s:.1f} s"
        )
        return name, taken_s, direct_s

    def unseen_since(self, target, since_s):
        """The moments at which no aircraft saw it."""
        times_s = [each.wall_s for each in self.rig.pilot.truth if each.wall_s > since_s]
        unseen = [wall_s - since_s for wall_s in times_s if not self.seeing(target, wall_s)]
        print(f"FIGURES out of view in {len(unseen)} of {len(times_s)} samples")
        assert times_s
        return unseen

    async def assert_home_with_the_reserve(self):
        for name, pilot in self.pilots.items():
            pilot.latest.pop("SYS_STATUS", None)
            await pilot.stream("SYS_STATUS", 1)
            charge_pct = pilot.latest["SYS_STATUS"].battery_remaining
            off_m = across_m(pilot.truth[-1], *self.pads[name][:2])
            print(f"FIGURES {name} stands {off_m:.1f} m from its pad, with {charge_pct}%")
            assert not pilot.armed
            assert math.hypot(off_m, pilot.truth[-1].amsl_m - self._ground_amsl_m) < 2
            assert charge_pct >= 20

    async def turn_round(self, name):
        await self.until(lambda: self.states[name] == "grounded", 960)
        self.pilots[name].command(mavlink.MAV_CMD_BATTERY_RESET, 1, 100)
        await self.order("ready", name)
        await self.until(lambda: self.states[name] != "grounded")

    async def end(self):
        self.rig.process.send_signal(signal.SIGTERM)
        await self.until(lambda: self.rig.process.returncode is not None, 960)
        assert self.rig.process.returncode == 0
        await until(lambda: not self.armed, 5)
        apart_m = least_separation_m(self.rig.pilots)
        report = (await self.rig.report())["watch"]
        print(f"FIGURES least separation {apart_m:.1f} m; reported {report['least_separation_m']}")
        assert apart_m >= 10
        assert (await self.rig.run("replay", self.rig.log))[0] == 0
        return report


@contextlib.asynccontextmanager
async def open_watch(path, config, kind, params, pads, **link):
    """`path` is the file of `config`. Each aircraft is reached through a `Relay(**link)`."""
    async with (
        open_rig(path.parent, kind, params, SPEEDUP[kind], site=read_site(path), homes=pads) as rig,
        contextlib.AsyncExitStack() as stack,
    ):
        relays = {
            name: await stack.enter_async_context(Relay(vehicle.connect, **link))
            for name, vehicle in zip("abc", rig.vehicles, strict=True)
        }
        rig.configure(aircraft=[{"name": n, "connect": r.connect} for n, r in relays.items()])
        yield Sentries(rig, config, pads, relays)
