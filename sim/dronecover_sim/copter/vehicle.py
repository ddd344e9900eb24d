"""The whole copter without sockets or a clock, and the handles that a test has on it."""

import math
from collections import deque
from collections.abc import Mapping

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import telemetry
from dronecover_sim.copter.autopilot import FLOWN_BY_HAND, Autopilot, Change, Mode, Text
from dronecover_sim.copter.failsafes import Failsafes
from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import STEP_S, Ground, Position, Vector
from dronecover_sim.copter.protocol import Channel
from dronecover_sim.copter.telemetry import Message

READY_S = 2.0
RECORD_LENGTH = 10_000


class Copter:
    """`received` holds the latest messages addressed to it; `link_up = False` cuts its radio."""

    def __init__(
        self,
        home: tuple[float, float, float],
        params: Mapping[str, float] | None = None,
        *,
        ready_s: float = READY_S,
        firmware: str = "4.6",
        signing_key: bytes | None = None,
    ) -> None:
        if signing_key is not None and len(signing_key) != 32:
            raise ValueError(f"a signing key has 32 bytes, not {len(signing_key)}")
        if not 0 <= ready_s < math.inf:
            raise ValueError(f"the time to get ready must be 0 s or more, not {ready_s}")
        parameters = Parameters(firmware)
        for name, value in (params or {}).items():
            parameters.write(name, value)
        self.autopilot = Autopilot(Ground(*home), parameters, ready_s)
        self.received: deque[Message] = deque(maxlen=RECORD_LENGTH)
        self.link_up = True
        self._failsafes = Failsafes(self.autopilot)
        self._signing_key = signing_key
        self._channels: list[Channel] = []

    @property
    def time_s(self) -> float:
        return self.autopilot.time_s

    @property
    def position(self) -> Position:
        """True latitude, longitude and height above the ground."""
        return self.autopilot.ground.to_global(self.position_m)

    @property
    def position_m(self) -> Vector:
        """True metres north, east and up from where it was switched on."""
        return self.autopilot.airframe.position_m

    @property
    def velocity_ms(self) -> Vector:
        return self.autopilot.airframe.velocity_ms

    @property
    def heading_deg(self) -> float:
        return math.degrees(self.autopilot.airframe.yaw_rad) % 360

    @property
    def path_m(self) -> float:
        """The true length of everything flown so far."""
        return self.autopilot.airframe.path_m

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

    def set_param(self, name: str, value: float) -> None:
        self.autopilot.params.write(name, value)

    def fail_prearm(self, reason: str | None) -> None:
        """Fail the pre-arm checks with these words, until called with None."""
        self.autopilot.prearm_fault = reason

    def reset_rates(self) -> None:
        """Forget every requested message rate, as when another ground station resets them."""
        for channel in self._channels:
            channel.reset_rates()

    def open_channel(self) -> Channel:
        channel = Channel(self.autopilot, self._signing_key)
        channel.send(telemetry.heartbeat(self.autopilot))
        self._channels.append(channel)
        return channel

    def close_channel(self, channel: Channel) -> None:
        self._channels.remove(channel)

    def receive(self, channel: Channel, data: bytes) -> None:
        if self.link_up:
            for message in channel.parse(data):
                self.received.append(message)
                channel.handle(message)
                self._broadcast()

    def transmit(self, channel: Channel) -> bytes:
        data = channel.take_output()
        return data if self.link_up else b""

    def step(self) -> None:
        self.autopilot.step()
        self._failsafes.step()
        self._broadcast()
        for channel in self._channels:
            channel.step()

    def advance(self, duration_s: float) -> None:
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def _broadcast(self) -> None:
        news, self.autopilot.news = self.autopilot.news, []
        # ArduCopter queues its texts, so they follow the heartbeat that shows the new mode.
        for item in sorted(news, key=lambda item: isinstance(item, Text)):
            if isinstance(item, Text):
                message = mavlink.MAVLink_statustext_message(item.severity, item.text.encode()[:50])
            elif item is Change.MODE:
                message = telemetry.heartbeat(self.autopilot)
            else:
                message = telemetry.home_position(self.autopilot)
            for channel in self._channels:
                channel.send(message)
