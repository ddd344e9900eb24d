"""What PX4 announces: mostly as a numbered EVENT, and only sometimes as a text too."""

import struct
from typing import Any, ClassVar, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

CRITICAL, ERROR, WARNING, INFO, PROTOCOL = 2, 3, 4, 6, 8
EVERY_MODE = 0xFFFFFFFF


class Announcement(NamedTuple):
    event: str
    level: int
    text: str = ""
    arguments: bytes = b""


def event_number(name: str) -> int:
    """The autopilot's component id, over the low 24 bits of the name's FNV-1a hash."""
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 % 2**32
    return 1 << 24 | value & 0xFFFFFF


class EventMessage(mavlink.MAVLink_message):  # type: ignore[misc]
    """MAVLink's EVENT, which pymavlink's dialects lack."""

    msgname = "EVENT"
    fieldnames: ClassVar[list[str]] = ["id", "sequence", "log_levels", "arguments"]

    def __init__(self, announcement: Announcement, time_ms: int, sequence: int) -> None:
        super().__init__(410, self.msgname)
        self._fieldnames = self.fieldnames
        self.id = event_number(announcement.event)
        self.event_time_boot_ms = time_ms
        self.sequence = sequence % 2**16
        self.log_levels = announcement.level * 0x11
        self.arguments = announcement.arguments.ljust(40, b"\0")

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        head = self.id, self.event_time_boot_ms, self.sequence, 0, 0, self.log_levels
        return bytes(self._pack(mav, 160, struct.pack("<IIHBBB", *head) + self.arguments))
