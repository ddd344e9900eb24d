"""What both backends share: choosing one autopilot on the link, and keeping up our heartbeat."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.autopilots.choice import COPTERS
from dronecover.vehicle.decode import Message, decode, enum_name
from dronecover.vehicle.encode import encode, heartbeat

HEARTBEAT_S = 0.5
RETRY_S = 0.5
SILENCE_S = 10.0
"""A connection that stays silent for this long is taken for dead, and opened again."""

_NOT_VEHICLES = frozenset(
    {"GCS", "GIMBAL", "CAMERA", "ADSB", "FLARM", "ONBOARD_CONTROLLER", "ANTENNA_TRACKER", "ODID"}
)


class VehicleLink(ABC):
    def __init__(self, our_system: int, wanted_system: int | None) -> None:
        self.on_event: Callable[[events.Event], None] = lambda event: None
        self.on_packet: Callable[[bytes], None] = lambda packet: None
        """Gets every packet in either direction, for the tlog."""
        self._our_system = our_system
        self._wanted_system = wanted_system
        self._target: tuple[int, int] | None = None
        self._heartbeats: Counter[tuple[int, int]] = Counter()
        self._copters: set[tuple[int, int]] = set()
        self._heard_s = time.monotonic()
        self._has_beaten = False

    async def run(self) -> None:
        """Keep the link open until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._stay_connected())
            while True:
                self._beat()
                await asyncio.sleep(HEARTBEAT_S)

    def send(self, action: actions.Query | actions.Command) -> None:
        if self._target is not None:
            for message in encode(action, self._target):
                self._write(message)

    @abstractmethod
    async def _stay_connected(self) -> None: ...

    @abstractmethod
    def _write(self, message: Message) -> None:
        """Send now or not at all: a command that waited for a link could arrive out of place."""

    def _beat(self) -> None:
        self._has_beaten = True
        self._write(heartbeat())

    def _receive(self, message: Message) -> bool:
        """Take a message from anyone on the link. True if it is from our autopilot."""
        if message.get_msgId() < 0:  # Bytes that are not MAVLink, or a message of another dialect.
            return False
        self._heard_s = time.monotonic()
        self.on_packet(bytes(message.get_msgbuf()))
        source = (message.get_srcSystem(), message.get_srcComponent())
        is_heartbeat = message.get_msgId() == mavlink.MAVLINK_MSG_ID_HEARTBEAT
        if is_heartbeat and source != self._target:
            self._meet(source, message)
        if source != self._target:
            return False
        if is_heartbeat:
            # In a sped-up simulation the vehicle's failsafe runs faster than our timer.
            if not self._has_beaten:
                self._beat()
            self._has_beaten = False
        if event := decode(message, self._our_system):
            self.on_event(event)
        return True

    def _meet(self, source: tuple[int, int], beat: Message) -> None:
        """Lock on only once a heartbeat has come round again, so that all have been heard."""
        kind = enum_name("MAV_TYPE", beat.type)
        if beat.autopilot == mavlink.MAV_AUTOPILOT_INVALID or kind in _NOT_VEHICLES:
            return
        if self._wanted_system not in (None, source[0]):
            return
        self._heartbeats[source] += 1
        is_copter = beat.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA and kind in COPTERS
        newcomers = {source} - self._copters if is_copter else set()
        self._copters |= newcomers
        if self._target is None:
            is_named = (
                self._wanted_system is not None and source[1] == mavlink.MAV_COMP_ID_AUTOPILOT1
            )
            if is_copter and (is_named or self._heartbeats[source] >= 2):
                self._target, newcomers = min(self._copters), self._copters
            elif not self._copters and self._heartbeats[source] >= 3:
                self._target = source  # So that the mission can refuse it by name.
        for system, _ in sorted(newcomers):
            if self._target is not None and system != self._target[0]:
                self.on_event(events.Neighbour(system))
