"""The DroneKit backend. DroneKit carries the messages; the mission and its rules are the same."""

import asyncio
import contextlib
import logging
import threading
import time
from concurrent.futures import Future
from typing import Any

from dronecover import events
from dronecover.errors import InputError
from dronecover.vehicle.decode import Message
from dronecover.vehicle.link import RETRY_S, SILENCE_S, VehicleLink
from dronecover.vehicle.router import Router


class DroneKitLink(VehicleLink):
    """Uses a script's own `vehicle` and leaves it open, or else keeps a connection itself."""

    def __init__(self, router: Router, vehicle: Any = None) -> None:
        super().__init__(router, None if vehicle is None else vehicle.message_factory.srcSystem)
        self._settings = router.settings
        self._borrowed = vehicle
        self._vehicle: Any = None
        if vehicle is None:
            try:
                import dronekit
            except (ImportError, AttributeError) as error:
                raise InputError(
                    'vehicle.backend = "dronekit" needs the `dronekit` extra: run '
                    f"`pip install '.[dronekit]'` in the project's folder ({error})"
                ) from None
            self._connect = dronekit.connect
            # The mission reports the autopilot's words and a lost link itself.
            for name in ("autopilot", "dronekit"):
                logging.getLogger(name).addHandler(logging.NullHandler())
                logging.getLogger(name).propagate = False

    def _write(self, message: Message) -> None:
        if self._vehicle is None:
            return
        factory = self._vehicle.message_factory
        # DroneKit's own `send` readdresses each message to whichever system it heard first.
        with contextlib.suppress(OSError):
            type(factory).send(factory, message)
            self._router.on_packet(bytes(message.get_msgbuf()))

    async def _stay_connected(self) -> None:
        if self._borrowed is not None:
            await self._serve(self._borrowed, silence_s=float("inf"))
        while True:
            opening: Future[Any] = Future()
            threading.Thread(target=self._open, args=(opening,), daemon=True).start()
            try:
                vehicle = await asyncio.wrap_future(opening)
            except Exception as error:  # DroneKit raises whatever its transport does.
                self._router.announce(events.Link(False, str(error)))
            else:
                try:
                    await self._serve(vehicle, SILENCE_S)
                finally:
                    # `close` waits for a queue that a dead link never empties.
                    threading.Thread(target=vehicle.close, daemon=True).start()
                self._router.announce(events.Link(False, "the link is silent"))
            await asyncio.sleep(RETRY_S)

    def _open(self, opening: Future[Any]) -> None:
        kind, address, number = self._settings.endpoint
        try:
            vehicle = self._connect(
                address if kind == "serial" else f"{kind}:{address}:{number}",
                baud=number if kind == "serial" else self._settings.baud,
                source_system=self._settings.source_system,
                heartbeat_timeout=SILENCE_S,
                wait_ready=False,
            )
        except Exception as error:
            if opening.set_running_or_notify_cancel():
                opening.set_exception(error)
        else:
            # On a closed TCP connection, pymavlink would print and read again without a pause.
            vehicle._master.handle_eof = lambda: time.sleep(RETRY_S)
            if opening.set_running_or_notify_cancel():
                opening.set_result(vehicle)
            else:
                vehicle.close()

    async def _serve(self, vehicle: Any, silence_s: float) -> None:
        loop = asyncio.get_running_loop()

        def listener(_vehicle: Any, _name: str, message: Message) -> None:
            with contextlib.suppress(RuntimeError):  # The loop has just closed.
                loop.call_soon_threadsafe(self._receive, message)

        self._vehicle, self._heard_s = vehicle, time.monotonic()
        self._router.announce(events.Link(True))
        vehicle.add_message_listener("*", listener)
        try:
            while time.monotonic() - self._heard_s < silence_s:
                await asyncio.sleep(1)
        finally:
            self._vehicle = None
            vehicle.remove_message_listener("*", listener)
