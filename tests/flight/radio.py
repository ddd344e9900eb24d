"""Stand-ins for what lies between the controller and a copter that listens on TCP."""

import asyncio
import contextlib
import os
import random

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.flight.rig import until
from tests.judge.wire import Bottleneck


class Relay:
    """A TCP link that can fall silent (`is_up = False`) or be hung up.

    While `is_stalled`, bytes wait and come late. Messages named in `lost` never come down, and
    commands numbered in `lost_commands` never go up. With `repeats_after_s`, each packet that
    comes down comes again that much later, as over a second and slower path. With
    `bytes_per_s`, each direction is a radio that carries no more.
    """

    def __init__(self, connect, repeats_after_s=None, bytes_per_s=None):
        self._bytes_per_s = bytes_per_s
        self._far = connect.split(":")[1:]
        self._writers = set()
        self.is_up, self.is_stalled = True, False
        self.lost, self.lost_commands = set(), set()
        self._repeats_after_s, self.repeated = repeats_after_s, 0

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.connect = f"tcp:127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.is_stalled = False
        self.hang_up()
        await until(lambda: not self._writers)

    def hang_up(self):
        for writer in self._writers:
            writer.close()

    async def _serve(self, near_reader, near_writer):
        far_reader, far_writer = await asyncio.open_connection(*self._far)
        self._writers |= {near_writer, far_writer}
        await asyncio.gather(
            self._pass(near_reader, far_writer),
            self._pass(far_reader, near_writer, self.lost, self._repeats_after_s),
        )
        self._writers -= {near_writer, far_writer}

    async def _pass(self, reader, writer, lost=(), repeats_after_s=None):
        codec, loop = mavlink.MAVLink(None), asyncio.get_running_loop()
        codec.robust_parsing = True
        bottleneck = self._bytes_per_s and Bottleneck(self._bytes_per_s)
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(65536):
                await until(lambda: not self.is_stalled)
                # Whole packets only, so that a repeat never lands inside another.
                packets = [
                    bytes(message.get_msgbuf())
                    for message in codec.parse_buffer(data) or ()
                    if message.get_type() not in lost and not self._is_lost_command(message)
                ]
                if self.is_up and bottleneck:
                    for packet in packets:
                        if arrival_s := bottleneck.arrival_s(loop.time(), len(packet)):
                            loop.call_at(arrival_s, self._write, writer, packet)
                elif self.is_up:
                    writer.write(b"".join(packets))
                    if repeats_after_s:
                        loop.call_later(repeats_after_s, self._repeat, writer, packets)

    def _is_lost_command(self, message):
        is_command = message.get_type() in ("COMMAND_LONG", "COMMAND_INT")
        return is_command and message.command in self.lost_commands

    def _write(self, writer, packet):
        if not writer.is_closing():
            writer.write(packet)

    def _repeat(self, writer, packets):
        if self.is_up and not writer.is_closing():
            writer.write(b"".join(packets))
            self.repeated += len(packets)


@contextlib.asynccontextmanager
async def serial_radio(connect, speedup, loss):
    """A pty at 57,600 baud of the vehicle's time, which drops or damages bursts of bytes."""
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    reader, writer = await asyncio.open_connection(*connect.split(":")[1:])
    rng, loop = random.Random(1), asyncio.get_running_loop()

    def over_the_air(data):
        bursts = [bytearray(data[at : at + 64]) for at in range(0, len(data), 64)]
        for burst in bursts:
            if rng.random() < loss / 2:
                burst[rng.randrange(len(burst))] ^= 1 << rng.randrange(8)
        return b"".join(burst for burst in bursts if rng.random() >= loss / 2)

    def uplink():
        with contextlib.suppress(OSError):
            writer.write(over_the_air(os.read(master, 4096)))

    async def downlink():
        while data := await reader.read(512):
            await asyncio.sleep(len(data) / (5760 * speedup))
            with contextlib.suppress(BlockingIOError):
                os.write(master, over_the_air(data))

    loop.add_reader(master, uplink)
    task = asyncio.create_task(downlink())
    try:
        yield f"{os.ttyname(slave)},57600"
    finally:
        task.cancel()
        loop.remove_reader(master)
        writer.close()
        os.close(master)
        os.close(slave)
