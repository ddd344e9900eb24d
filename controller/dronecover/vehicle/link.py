"""What both backends share: keeping a link open, and keeping up our heartbeat on it."""

import asyncio
import time
from abc import ABC, abstractmethod

from dronecover.vehicle.decode import Message
from dronecover.vehicle.router import Router

HEARTBEAT_S = 0.5
RETRY_S = 0.5
SILENCE_S = 10.0
"""A connection that stays silent for this long is taken for dead, and opened again."""


class VehicleLink(ABC):
    def __init__(self, router: Router, our_system: int | None = None) -> None:
        self._router = router
        self._heard_s = time.monotonic()
        router.attach(self._write, our_system)

    async def run(self) -> None:
        """Keep the link open until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._stay_connected())
            while True:
                self._router.beat()
                await asyncio.sleep(HEARTBEAT_S)

    @abstractmethod
    async def _stay_connected(self) -> None: ...

    @abstractmethod
    def _write(self, message: Message) -> None:
        """Send now or not at all: a command that waited for a link could arrive out of place."""

    def _receive(self, message: Message) -> bool:
        """Take a message from anyone on the link. True if it is from one of our aircraft."""
        if message.get_msgId() < 0:  # Bytes that are not MAVLink, or a message of another dialect.
            return False
        self._heard_s = time.monotonic()
        self._router.on_packet(bytes(message.get_msgbuf()))
        return self._router.receive(message)
