"""What every simulated aircraft has, whatever its autopilot: a true state, links and a clock."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Generic, TypeVar

from dronecover_sim.copter.items import FENCE, RALLY, Item
from dronecover_sim.copter.physics import Airframe, Ground, Position, Terrain, Vector
from dronecover_sim.copter.port import Port
from dronecover_sim.copter.stored import StoredItems
from dronecover_sim.copter.telemetry import Message

RECORD_LENGTH = 10_000

PortT = TypeVar("PortT", bound=Port)


class Multicopter(ABC, Generic[PortT]):
    """`received` holds the latest messages addressed to it; `link_up = False` cuts its radio."""

    stored: StoredItems

    def __init__(
        self,
        home: tuple[float, float, float],
        ready_s: float,
        terrain: Terrain | None,
        step_s: float,
    ) -> None:
        if not 0 <= ready_s < math.inf:
            raise ValueError(f"the time to get ready must be 0 s or more, not {ready_s}")
        self.step_s = step_s
        self.ground = Ground(*home, terrain)
        self.airframe = Airframe(step_s, self.ground if terrain else None)
        self.received: deque[Message] = deque(maxlen=RECORD_LENGTH)
        self.link_up = True
        self._ready_s = ready_s
        self._channels: list[PortT] = []
        self._steps = self._steps_off = 0

    @property
    def time_s(self) -> float:
        """True time, which a reboot does not set back."""
        return self._steps * self.step_s

    @property
    def position(self) -> Position:
        """True latitude, longitude and height above the place where it was switched on."""
        return self.ground.to_global(self.position_m)

    @property
    def clearance_m(self) -> float:
        """True height above the ground below."""
        return self.airframe.clearance_m

    @property
    def position_m(self) -> Vector:
        """True metres north, east and up from where it was switched on."""
        return self.airframe.position_m

    @property
    def velocity_ms(self) -> Vector:
        return self.airframe.velocity_ms

    @property
    def heading_deg(self) -> float:
        return math.degrees(self.airframe.yaw_rad) % 360

    @property
    def path_m(self) -> float:
        """The true length of everything flown so far."""
        return self.airframe.path_m

    def store_fence(self, items: Sequence[Item]) -> None:
        self.stored.store(FENCE, items)

    def store_rally(self, items: Sequence[Item]) -> None:
        self.stored.store(RALLY, items)

    def reset_rates(self) -> None:
        """Forget every requested message rate, as when another ground station resets them."""
        for channel in self._channels:
            channel.reset_rates()

    def close_channel(self, channel: PortT) -> None:
        self._channels.remove(channel)

    def deliver(self, channel: PortT, message: Message, sender: tuple[int, int]) -> None:
        """Take one pymavlink message from the sender's system and component."""
        if self.link_up and not self._steps_off and channel.accepts(message, sender):
            self.received.append(message)
            channel.handle(message, sender)
            self._broadcast()

    def collect(self, channel: PortT) -> list[Message]:
        messages = channel.take_messages()
        return messages if self.link_up else []

    def receive(self, channel: PortT, data: bytes) -> None:
        for message in channel.parse(data):
            self.deliver(channel, message, (message.get_srcSystem(), message.get_srcComponent()))

    def transmit(self, channel: PortT) -> bytes:
        return channel.pack(self.collect(channel)) if channel.outbox else b""

    def step(self) -> None:
        self._steps += 1
        if self._steps_off:
            self._steps_off -= 1
            if not self._steps_off:
                self._boot()
            return
        self._step_autopilot()
        self._broadcast()
        for channel in self._channels:
            channel.step()

    def advance(self, duration_s: float) -> None:
        for _ in range(round(duration_s / self.step_s)):
            self.step()

    @abstractmethod
    def _boot(self) -> None: ...

    @abstractmethod
    def _step_autopilot(self) -> None: ...

    @abstractmethod
    def _broadcast(self) -> None:
        """Pass the autopilot's news to every channel."""
