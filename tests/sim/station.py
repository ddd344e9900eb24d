"""A small ground station on real sockets, for the simulated copter and for real firmware."""

import asyncio
import contextlib
import socket

from pymavlink.dialects.v20 import ardupilotmega as mavlink


class Station:
    def __init__(self, sock):
        self.sock = sock
        self.mav = mavlink.MAVLink(self, 255, 190)
        self.mav.robust_parsing = True
        self.unread = []
        self.texts = []

    def write(self, data):
        self.sock.send(data)

    async def expect(self, kind, condition=lambda message: True, timeout_s=30):
        async with asyncio.timeout(timeout_s):
            while True:
                while self.unread:
                    message = self.unread.pop(0)
                    if message.get_type() == "STATUSTEXT":
                        self.texts.append(message.text)
                    if message.get_type() == kind and condition(message):
                        return message
                data, peer = await asyncio.get_running_loop().sock_recvfrom(self.sock, 65536)
                if not data:
                    raise EOFError
                if self.sock.type == socket.SOCK_DGRAM:
                    self.sock.connect(peer)
                self.unread += self.mav.parse_buffer(data) or ()

    async def command(self, number, *params):
        self.mav.command_long_send(1, 1, number, 0, *params, *[0] * (7 - len(params)))
        return (await self.expect("COMMAND_ACK", lambda ack: ack.command == number)).result

    async def hop(self):
        """Take off to 5 m, return and disarm."""
        self.mav.request_data_stream_send(1, 1, mavlink.MAV_DATA_STREAM_ALL, 2, 1)
        await self.expect("EKF_STATUS_REPORT", lambda m: m.flags & mavlink.EKF_POS_HORIZ_ABS)
        assert await self.command(mavlink.MAV_CMD_DO_SET_MODE, 1, 4) == 0
        await self.expect(
            "SYS_STATUS",
            lambda m: m.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK,
        )
        assert await self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) == 0, self.texts
        assert await self.command(mavlink.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 5) == 0
        aloft = await self.expect("GLOBAL_POSITION_INT", lambda m: m.relative_alt > 4800)
        assert await self.command(mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH) == 0
        await self.expect("HEARTBEAT", lambda m: not m.base_mode & 128)
        return aloft


@contextlib.asynccontextmanager
async def station(connect):
    """Connect, and wait for the first heartbeat."""
    kind, host, port = connect.split(":")
    with socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM) as sock:
        (sock.bind if kind == "udpin" else sock.connect)((host, int(port)))
        sock.setblocking(False)
        ground = Station(sock)
        if kind == "udpout":
            ground.mav.heartbeat_send(6, 8, 0, 0, 0)
        await ground.expect("HEARTBEAT")
        yield ground
