"""The pymavlink backend: MAVLink on asyncio transports over TCP, UDP or a serial port."""

import asyncio
import os
import socket
import struct
import time
from collections.abc import Callable
from typing import Any

from dronecover import events
from dronecover.vehicle.codec import Packer, Parser, signing_key
from dronecover.vehicle.decode import Message
from dronecover.vehicle.link import RETRY_S, SILENCE_S, VehicleLink
from dronecover.vehicle.router import Router

_CONNECT_S = 5.0
_UNDELIVERED_MS = 1500
_MOST_PEERS = 80
# About a second's worth at 57,600 baud.
_MOST_UNSENT_BYTES = 4096

# The kernel tends to wake a router or simulator on this computer on our own core, where it would
# wait for our bookkeeping before passing the command on.
_give_way: Callable[[], None] = getattr(os, "sched_yield", lambda: None)


class _Connection(asyncio.Protocol, asyncio.DatagramProtocol):
    def __init__(self, link: "DirectLink") -> None:
        self._link = link
        self.closed: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def data_received(self, data: bytes) -> None:
        self._link.take_bytes(data, None)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._link.take_bytes(data, addr)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.closed.done():
            self.closed.set_result(str(exc) if exc else "the other end closed the connection")


class DirectLink(VehicleLink):
    def __init__(self, router: Router) -> None:
        super().__init__(router)
        settings = router.settings
        self._endpoint = settings.endpoint
        self._key = signing_key(settings)
        self._packer = Packer(settings.source_system, self._key)
        self._transport: Any = None
        self._parsers: dict[Any, Parser] = {}
        self._peers: dict[int, Any] = {}
        self._seen_timestamp = 0
        self._state: events.Link | None = None

    def take_bytes(self, data: bytes, peer: Any) -> None:
        parser = self._parsers.pop(peer, None) or Parser(self._key)
        self._parsers[peer] = parser
        if len(self._parsers) > _MOST_PEERS:
            del self._parsers[next(iter(self._parsers))]
        for message in parser.feed(data):
            self._seen_timestamp = max(self._seen_timestamp, parser.signing.timestamp)
            if self._receive(message):
                self._peers[message.get_srcSystem()] = peer
        if not self._router.has_found_any and parser.only_bad_signatures:
            self._announce(True, "its packets are unsigned, or signed with another key")

    def _write(self, message: Message) -> None:
        transport = self._transport
        if transport is None or transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            return
        packet = self._packer.pack(message, self._seen_timestamp)
        if self._endpoint.kind == "udpin":
            # What is for no one aircraft goes to all, and to those that may yet prove to be ours.
            ours = self._peers.get(getattr(message, "target_system", 0))
            for peer in [ours] if ours else {*self._peers.values(), *self._parsers}:
                transport.sendto(packet, peer)
        elif self._endpoint.kind == "udpout":
            transport.sendto(packet)
        elif not transport.is_closing():
            transport.write(packet)
        _give_way()
        self._router.on_packet(packet)

    def _announce(self, up: bool, detail: str = "") -> None:
        if (state := events.Link(up, detail)) != self._state:
            self._state = state
            self._router.announce(state)

    async def _stay_connected(self) -> None:
        while True:
            connection = _Connection(self)
            try:
                async with asyncio.timeout(_CONNECT_S):
                    transport = await self._open(connection)
            except (OSError, ValueError) as error:
                self._announce(False, _cause(error))
            else:
                self._announce(False, await self._serve(transport, connection))
            await asyncio.sleep(RETRY_S)

    async def _serve(self, transport: Any, connection: _Connection) -> str:
        """Use the connection until it ends, and say why it did."""
        self._transport, self._heard_s = transport, time.monotonic()
        try:
            self._announce(True)
            self._router.beat()
            while not connection.closed.done():
                await asyncio.wait([connection.closed], timeout=1)
                if time.monotonic() - self._heard_s > SILENCE_S:
                    return (self._state and self._state.detail) or "the link is silent"
            return connection.closed.result()
        finally:
            self._transport = None
            self._parsers.clear()
            if not connection.closed.done():
                transport.abort()

    async def _open(self, connection: _Connection) -> Any:
        loop = asyncio.get_running_loop()
        kind, address, number = self._endpoint
        transport: Any
        if kind == "tcp":
            transport, _ = await loop.create_connection(lambda: connection, address, number)
            _let_nothing_linger(transport.get_extra_info("socket"))
        elif kind == "udpin":
            transport, _ = await loop.create_datagram_endpoint(
                lambda: connection, (address, number)
            )
        elif kind == "udpout":
            transport, _ = await loop.create_datagram_endpoint(
                lambda: connection, remote_addr=(address, number), allow_broadcast=True
            )
        else:
            from serial_asyncio_fast import create_serial_connection

            transport, _ = await create_serial_connection(
                loop, lambda: connection, address, baudrate=number, exclusive=True
            )
        return transport


def _let_nothing_linger(connection: socket.socket) -> None:
    """Otherwise the kernel would go on resending an old command for minutes, even after we exit."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNDELIVERED_MS)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return str(error) or "no answer"
