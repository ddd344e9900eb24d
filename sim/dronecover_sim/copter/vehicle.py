"""The whole copter without sockets or a clock, and the handles that a test has on it."""

import math
from collections.abc import Mapping

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import streams, telemetry
from dronecover_sim.copter.autopilot import FLOWN_BY_HAND, Autopilot, Change, Mode, Text
from dronecover_sim.copter.defaults import BATTERY_PREFIXES, DEFAULTS
from dronecover_sim.copter.failsafes import Failsafes
from dronecover_sim.copter.multicopter import Multicopter
from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import STEP_S, Position, Terrain, Vector
from dronecover_sim.copter.protocol import Channel
from dronecover_sim.copter.stored import Stored

READY_S = 2.0

_REBOOT_S = 3.0
_IGNORE_PILOT_YAW = 4  # in GUID_OPTIONS


class Copter(Multicopter[Channel]):
    """A simulated ArduCopter that stands at `home` (latitude, longitude, metres above sea level).

    `ready_s` is the time from boot until it has a position, and `firmware` ("4.6" or "4.7") chooses
    the parameter names. With a 32-byte `signing_key` it signs, and ignores what is not signed. With
    `terrain` the ground has that shape, and the autopilot has data for it.
    """

    def __init__(
        self,
        home: tuple[float, float, float],
        params: Mapping[str, float] | None = None,
        *,
        ready_s: float = READY_S,
        firmware: str = "4.6",
        signing_key: bytes | None = None,
        terrain: Terrain | None = None,
        step_s: float = STEP_S,
    ) -> None:
        if signing_key is not None and len(signing_key) != 32:
            raise ValueError(f"a signing key has 32 bytes, not {len(signing_key)}")
        super().__init__(home, ready_s, terrain, step_s)
        self.params = Parameters(firmware)
        for name, value in (params or {}).items():
            self.params.write(name, value)
        self.stored: Stored = Stored(self.params, self.ground, has_terrain_data=terrain is not None)
        self._signing_key = signing_key
        self._stopped: set[streams.Builder] = set()
        self._boot()

    @property
    def look_deg(self) -> tuple[float, float] | None:
        """The gimbal's true pitch against the horizon and yaw from north, if there is one."""
        gimbal = self.autopilot.gimbal
        return gimbal.look_deg() if gimbal.fitted else None

    @property
    def mode(self) -> str:
        return self.autopilot.mode.name

    @property
    def armed(self) -> bool:
        return self.autopilot.armed

    def pilot_mode(self, name: str) -> bool:
        """Flip the transmitter's mode switch. False if the autopilot refuses the mode."""
        changed = self.autopilot.set_mode(Mode[name])
        self._broadcast()
        return changed

    def pilot_sticks(self, north_ms: float = 0, east_ms: float = 0, up_ms: float = 0) -> None:
        """Fly by hand at this velocity, if the mode lets a pilot do that."""
        if self.autopilot.mode in FLOWN_BY_HAND:
            navigator = self.autopilot.navigator
            navigator.start(navigator.cruise(Vector(north_ms, east_ms, up_ms)))

    def nudge_yaw(self, angle_deg: float) -> None:
        """Push the yaw stick for a moment. The nose stays where the pilot leaves it."""
        guided = self.autopilot.mode is Mode.GUIDED
        if not (guided and int(self.params["GUID_OPTIONS"]) & _IGNORE_PILOT_YAW):
            self.autopilot.navigator.face(self.airframe.yaw_rad + math.radians(angle_deg))

    def set_interlock(self, on: bool) -> None:
        """Flip the motor interlock, which is fitted when some RCn_OPTION is 32."""
        self.autopilot.interlock_on = on

    def move_gimbal(self, pitch_deg: float, yaw_deg: float = 0) -> None:
        """Point the gimbal, as a camera operator would."""
        self.autopilot.gimbal.point(pitch_deg, yaw_deg)

    def fly_to_here(self, lat: float, lon: float, height_m: float) -> bool:
        """Give a guided target above home, as another ground station would."""
        up_m = height_m + (self.autopilot.home_m or Vector()).up
        return self.autopilot.go_to(self.ground.to_local(Position(lat, lon, up_m)))

    def set_home(self, lat: float, lon: float, alt_amsl_m: float) -> bool:
        """Move home and lock it, as a ground station would. False before the first GPS fix."""
        home_m = self.ground.to_local(Position(lat, lon, alt_amsl_m - self.ground.alt_amsl_m))
        return self.autopilot.set_home(home_m, lock=True)

    def set_param(self, name: str, value: float) -> None:
        self.params.write(name, value)
        self.autopilot.read_parameters()

    def set_voltage(self, voltage_v: float, battery: int = 1) -> None:
        """Change what one battery's monitor reads."""
        scale = voltage_v / self.params["SIM_BATT_VOLTAGE"]
        name = BATTERY_PREFIXES[battery - 1] + "VOLT_MULT"
        self.set_param(name, DEFAULTS[name] * scale)

    def set_barometer_error(self, error_m: float) -> None:
        """Read this much too high once aloft, so that arming cannot take the error out."""
        self.autopilot.estimator.error_aloft_m = error_m

    def stop_stream(self, name: str, stopped: bool = True) -> None:
        """Send no more of one message, such as SYS_STATUS, however it is asked for."""
        (self._stopped.add if stopped else self._stopped.discard)(streams.BY_NAME[name])

    def reboot(self, off_s: float = _REBOOT_S) -> bool:
        """Fall silent, then start again with its parameters, fence and rally points. Not aloft."""
        if self.autopilot.flying:
            return False
        self.autopilot.disarm()
        self._steps_off = max(1, round(off_s / self.step_s))
        return True

    def recharge(self) -> None:
        """Fill the batteries and clear their alarms, as a dock would."""
        self.set_param("SIM_BATT_VOLTAGE", DEFAULTS["SIM_BATT_VOLTAGE"])
        for battery in self.autopilot.monitored_batteries:
            self.set_voltage(DEFAULTS["SIM_BATT_VOLTAGE"], battery.number)
        self.autopilot.reset_batteries(-1, 100)

    def swap_battery(self, off_s: float = _REBOOT_S) -> bool:
        if swapped := self.reboot(off_s):
            self.recharge()
        return swapped

    def fail_prearm(self, reason: str | None) -> None:
        """Fail the pre-arm checks with these words, until called with None."""
        self.autopilot.prearm_fault = reason

    def open_channel(self) -> Channel:
        """A channel carries bytes (`receive`, `transmit`) or objects (`deliver`, `collect`)."""
        channel = Channel(self.autopilot, self._stopped, self.reboot, self._signing_key)
        if not self._steps_off:
            channel.send_built(telemetry.heartbeat)
        self._channels.append(channel)
        return channel

    def _step_autopilot(self) -> None:
        self.autopilot.step()
        self._failsafes.step()

    def _boot(self) -> None:
        self.autopilot = Autopilot(
            self.ground, self.airframe, self.params, self.stored, self._ready_s
        )
        self._failsafes = Failsafes(self.autopilot)
        for channel in self._channels:
            channel.boot(self.autopilot)

    def _broadcast(self) -> None:
        if not self.autopilot.news:
            return
        news, self.autopilot.news = self.autopilot.news, []
        # ArduCopter queues its texts, so they follow the heartbeat that shows the new mode.
        for item in sorted(news, key=lambda item: isinstance(item, Text)):
            for channel in self._channels:
                if isinstance(item, Text):
                    text = item.text.encode()[:50]
                    channel.send(mavlink.MAVLink_statustext_message(item.severity, text))
                else:
                    moved = item is Change.HOME
                    channel.send_built(telemetry.home_position if moved else telemetry.heartbeat)
