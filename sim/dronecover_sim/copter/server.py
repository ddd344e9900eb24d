"""Puts the copter on TCP or UDP and runs its clock."""

import asyncio
import contextlib
import math
import re
import socket
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from functools import partial
from typing import Any, Generic, Protocol, TypeVar, cast

from dronecover_sim.copter.physics import Terrain
from dronecover_sim.copter.vehicle import READY_S, Copter

_ADDRESS = re.compile(r"(tcp|tcpin|udp|udpin|udpout):([^:]+):(\d{1,5})")
_BOOT_TEXT = b"\n\nInit simulated copter\n\n"
_TICK_S = 0.004
_MAX_LAG_S = 0.03
_MAX_UNSENT_BYTES = 1 << 18
_MAX_UDP_PEERS = 16


Channel = Any  # each kind of vehicle has its own


class Vehicle(Protocol):
    """What the server needs of a simulated aircraft."""

    @property
    def step_s(self) -> float: ...
    def step(self) -> None: ...
    def open_channel(self) -> Channel: ...
    def close_channel(self, channel: Channel) -> None: ...
    def receive(self, channel: Channel, data: bytes) -> None: ...
    def transmit(self, channel: Channel) -> bytes: ...


VehicleT = TypeVar("VehicleT", bound=Vehicle)


class SharedLink:
    """Several aircraft on one radio network. Each hears everything that the ground sends."""

    def __init__(self, copters: Sequence[Vehicle]) -> None:
        self.copters = copters
        self.step_s = copters[0].step_s

    def step(self) -> None:
        for copter in self.copters:
            copter.step()

    def open_channel(self) -> Channel:
        return tuple((copter, copter.open_channel()) for copter in self.copters)

    def close_channel(self, channel: Channel) -> None:
        for copter, own in channel:
            copter.close_channel(own)

    def receive(self, channel: Channel, data: bytes) -> None:
        for copter, own in channel:
            copter.receive(own, data)

    def transmit(self, channel: Channel) -> bytes:
        return b"".join(copter.transmit(own) for copter, own in channel)


class RunningCopter(Generic[VehicleT]):
    """`connect` is the address that a controller uses, in MAVProxy's spelling."""

    _clock: asyncio.Task[None]

    def __init__(self, copter: VehicleT) -> None:
        self.copter = copter
        self.connect = ""
        self._writers: dict[Channel, Callable[[bytes], None]] = {}
        self._clients: set[asyncio.Transport] = set()

    async def wait(self) -> None:
        """Wait for ever, or raise what stopped the simulation."""
        await asyncio.shield(self._clock)

    def drop_clients(self) -> None:
        """Close every TCP connection. Clients may connect again."""
        for transport in list(self._clients):
            transport.abort()

    def _open(self, write: Callable[[bytes], None]) -> Channel:
        channel = self.copter.open_channel()
        self._writers[channel] = write
        return channel

    def _close(self, channel: Channel) -> None:
        del self._writers[channel]
        self.copter.close_channel(channel)

    def _receive(self, channel: Channel, data: bytes) -> None:
        self.copter.receive(channel, data)
        self._flush()

    def _flush(self) -> None:
        for channel, write in self._writers.items():
            if data := self.copter.transmit(channel):
                write(data)

    async def _run_clock(self, speedup: float) -> None:
        """Time that the processor could not supply is dropped, so the copter only slows down."""
        step_wall_s = self.copter.step_s / speedup
        due = time.monotonic()
        while True:
            await asyncio.sleep(max(_TICK_S, due - time.monotonic()))
            now = time.monotonic()
            due = max(due, now - _MAX_LAG_S)
            while due <= now and time.monotonic() < now + _TICK_S:
                self.copter.step()
                due += step_wall_s
            self._flush()


class _TcpClient(asyncio.Protocol):
    def __init__(self, running: RunningCopter[Any]) -> None:
        self._running = running

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._running._clients.add(self._transport)
        self._channel = self._running._open(self._write)
        self._write(_BOOT_TEXT)  # Real SITL's stream also starts with bytes that are not MAVLink.

    def data_received(self, data: bytes) -> None:
        self._running._receive(self._channel, data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._running._clients.discard(self._transport)
        self._running._close(self._channel)

    def _write(self, data: bytes) -> None:
        transport = self._transport
        if not transport.is_closing() and transport.get_write_buffer_size() < _MAX_UNSENT_BYTES:
            transport.write(data)


class _UdpPort(asyncio.DatagramProtocol):
    """A channel for each peer that has spoken, or one for the peer named at the start."""

    def __init__(self, running: RunningCopter[Any]) -> None:
        self._running = running
        self._peers: dict[Any, Channel] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.DatagramTransport, transport)
        if peer := transport.get_extra_info("peername"):
            self._channel(peer)

    def datagram_received(self, data: bytes, addr: Any) -> None:
        self._running._receive(self._channel(addr), data)

    def _channel(self, peer: Any) -> Channel:
        channel = self._peers.pop(peer, None) or self._running._open(partial(self._write, peer))
        self._peers[peer] = channel
        if len(self._peers) > _MAX_UDP_PEERS:
            self._running._close(self._peers.pop(next(iter(self._peers))))
        return channel

    def _write(self, peer: Any, data: bytes) -> None:
        """One frame to a datagram, because some ground stations read no further."""
        start = 0
        while start < len(data):
            signed = data[start + 2] & 1
            end = start + 12 + data[start + 1] + 13 * signed
            self._transport.sendto(data[start:end], peer)
            start = end


async def _listen(running: RunningCopter[Any], listen: str) -> Callable[[], None]:
    """Open the port and set `running.connect`. Returns what closes it."""
    found = _ADDRESS.fullmatch(listen)
    if not found or int(found[3]) > 65535:
        raise ValueError(f"{listen!r} is not tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT")
    kind, host, port = found[1], found[2], int(found[3])
    shown = "127.0.0.1" if host == "0.0.0.0" else host
    loop = asyncio.get_running_loop()
    if kind.startswith("tcp"):
        server = await loop.create_server(
            partial(_TcpClient, running), host, port, family=socket.AF_INET
        )
        running.connect = f"tcp:{shown}:{server.sockets[0].getsockname()[1]}"
        return server.close
    endpoint = partial(
        loop.create_datagram_endpoint, partial(_UdpPort, running), family=socket.AF_INET
    )
    if kind != "udpout":
        transport, _ = await endpoint(local_addr=(host, port))
        running.connect = f"udpout:{shown}:{transport.get_extra_info('sockname')[1]}"
        return transport.close
    # The probe keeps its port until our own socket has one, so the two cannot be the same.
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        if not port:
            probe.bind((host, 0))
            port = probe.getsockname()[1]
        transport, _ = await endpoint(remote_addr=(host, port))
    running.connect = f"udpin:{shown}:{port}"
    return transport.close


@contextlib.asynccontextmanager
async def serve(
    copter: VehicleT, listen: str, speedup: float = 1
) -> AsyncIterator[RunningCopter[VehicleT]]:
    """Put a simulated aircraft on a port, and run its clock. Port 0 picks a free port.

    Raises ValueError for bad arguments and OSError when the port cannot be opened.
    """
    if not 0 < speedup < math.inf:
        raise ValueError(f"the speed-up must be a number above 0, not {speedup}")
    running = RunningCopter(copter)
    close = await _listen(running, listen)
    clock = running._clock = asyncio.create_task(running._run_clock(speedup))
    try:
        yield running
    finally:
        close()
        running.drop_clients()
        clock.cancel()
        await asyncio.wait([clock])
        if not clock.cancelled():
            clock.result()


@contextlib.asynccontextmanager
async def run_copter(
    listen: str,
    home: tuple[float, float, float],
    speedup: float = 1,
    params: Mapping[str, float] | None = None,
    *,
    ready_s: float = READY_S,
    firmware: str = "4.6",
    signing_key: bytes | None = None,
    terrain: Terrain | None = None,
) -> AsyncIterator[RunningCopter[Copter]]:
    """Serve a `Copter` that stands at `home` (latitude, longitude, metres above sea level)."""
    copter = Copter(
        home, params, ready_s=ready_s, firmware=firmware, signing_key=signing_key, terrain=terrain
    )
    async with serve(copter, listen, speedup) as running:
        yield running
