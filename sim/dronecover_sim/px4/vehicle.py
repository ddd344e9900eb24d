"""The whole simulated PX4 without sockets or a clock, and the handles that a test has on it."""

import math
from collections.abc import Mapping

from dronecover_sim.copter.multicopter import Multicopter
from dronecover_sim.copter.physics import STEP_S, Position, Terrain, Vector
from dronecover_sim.copter.stored import StoredItems
from dronecover_sim.copter.vehicle import READY_S
from dronecover_sim.px4 import messages
from dronecover_sim.px4.channel import Px4Channel
from dronecover_sim.px4.commander import Commander
from dronecover_sim.px4.modes import Px4Mode
from dronecover_sim.px4.parameters import Px4Parameters
from dronecover_sim.px4.senses import Senses

_REBOOT_S = 3.0


class Px4Copter(Multicopter[Px4Channel]):
    """A simulated PX4 quad, with the arguments and handles of `Copter` that PX4 has a use for.

    `firmware` is "1.14", "1.16", "1.17" or "1.18". Modes have the names of `Px4Mode`.
    """

    look_deg = None  # It has no gimbal.

    def __init__(
        self,
        home: tuple[float, float, float],
        params: Mapping[str, float] | None = None,
        *,
        ready_s: float = READY_S,
        firmware: str = "1.14",
        terrain: Terrain | None = None,
        step_s: float = STEP_S,
    ) -> None:
        super().__init__(home, ready_s, terrain, step_s)
        self.params = Px4Parameters(firmware)
        for name, value in (params or {}).items():
            self.params.write(name, value)
        self.stored = StoredItems(self.ground)
        self._stopped: set[messages.Builder] = set()
        self._charge_at_boot = 1.0
        self._boot()

    @property
    def mode(self) -> str:
        return self.autopilot.mode.name

    @property
    def armed(self) -> bool:
        return self.autopilot.armed

    @property
    def charge(self) -> float:
        """The battery's true charge, from 0 to 1. It lasts SIM_BAT_DRAIN seconds while armed."""
        return self.autopilot.senses.charge

    def pilot_mode(self, name: str) -> bool:
        """Flip the transmitter's mode switch. HOLD, while in Hold, changes nothing at all."""
        self.autopilot.senses.has_sticks = self.params["COM_RC_IN_MODE"] != 4
        return self.autopilot.choose(Px4Mode[name])

    def pilot_sticks(self, north_ms: float = 0, east_ms: float = 0, up_ms: float = 0) -> None:
        """Fly by hand at this velocity. In an automatic mode, that takes over in POSITION."""
        self.autopilot.move_sticks(Vector(north_ms, east_ms, up_ms))

    def pause(self) -> bool:
        """Press a ground station's Pause, which brakes in Hold."""
        self.autopilot.reposition(None, None)
        return self.autopilot.choose(Px4Mode.HOLD)

    def fly_to_here(self, lat: float, lon: float, height_m: float) -> bool:
        """Give a target above home, as another ground station would."""
        up_m = height_m + (self.autopilot.home_m or Vector()).up
        self.autopilot.reposition(self.ground.to_local(Position(lat, lon, up_m)), None)
        return self.autopilot.choose(Px4Mode.HOLD)

    def nudge_yaw(self, angle_deg: float) -> None:
        self.autopilot.navigator.yaw_rad += math.radians(angle_deg)

    def set_home(self, lat: float, lon: float, alt_amsl_m: float) -> bool:
        """Move home, as a ground station would. Arming then leaves it there."""
        self.autopilot.lock_home(self.autopilot.locate(lat, lon, alt_amsl_m))
        return True

    def drift_altitude(self, by_m: float) -> None:
        """Its altitude reads so much higher from now on, as when the GPS's wanders."""
        self.autopilot.drift_altitude(by_m)

    def set_param(self, name: str, value: float) -> None:
        self.params.write(name, value)

    def set_charge(self, charge: float) -> None:
        self.autopilot.senses.charge = self._charge_at_boot = charge

    def recharge(self) -> None:
        self.set_charge(1.0)

    def reboot(self, off_s: float = _REBOOT_S) -> bool:
        """Fall silent, then start again with its parameters, fence and rally points. Not aloft."""
        if stopped := self.autopilot.disarm():
            self._charge_at_boot = self.charge
            self._steps_off = max(1, round(off_s / self.step_s))
        return stopped

    def swap_battery(self, off_s: float = _REBOOT_S) -> bool:
        if swapped := self.reboot(off_s):
            self.recharge()
        return swapped

    def fail_prearm(self, reason: str | None) -> None:
        """Fail the arming check whose event has this name, until called with None."""
        self.autopilot.prearm_fault = reason

    def stop_stream(self, name: str, stopped: bool = True) -> None:
        """Send no more of one message, such as SYS_STATUS, however it is asked for."""
        (self._stopped.add if stopped else self._stopped.discard)(messages.BY_NAME[name])

    def open_channel(self) -> Px4Channel:
        channel = Px4Channel(self.autopilot, self._stopped, self.reboot)
        self._channels.append(channel)
        return channel

    def _boot(self) -> None:
        senses = Senses(self.params, self.airframe, self._ready_s, self._charge_at_boot)
        self.autopilot = Commander(self.ground, self.airframe, self.params, self.stored, senses)
        for channel in self._channels:
            channel.boot(self.autopilot)

    def _step_autopilot(self) -> None:
        self.autopilot.step()

    def _broadcast(self) -> None:
        for news in self.autopilot.take_news():
            for channel in self._channels:
                channel.announce(news)
