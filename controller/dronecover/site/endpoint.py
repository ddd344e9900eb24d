"""Connection strings for the autopilot, in MAVProxy's spellings."""

import re
from typing import NamedTuple

_NETWORK = re.compile(r"(?:(tcp|udp|udpin|udpout):)?(\[[^]]+\]|[^:/\\,]*):(\d+)")
_SERIAL = re.compile(r"(?:serial:)?(/.+?|(?:\\\\\.\\)?COM\d+)(?:[,:](\d+))?", re.IGNORECASE)


class Endpoint(NamedTuple):
    kind: str
    """`tcp`, `udpin`, `udpout` or `serial`."""
    address: str
    number: int
    """The port, or the baud rate."""


def parse_endpoint(text: str, baud: int = 57_600) -> Endpoint:
    if match := _SERIAL.fullmatch(text):
        # Names under /dev/serial/by-path end in a colon and a digit, which is no baud rate.
        if match[2] and int(match[2]) < 1200:
            return Endpoint("serial", text.removeprefix("serial:"), baud)
        return Endpoint("serial", match[1], int(match[2] or baud))
    match = _NETWORK.fullmatch(text)
    if match and match[2] not in ("", "tcp", "udp", "udpin", "udpout"):
        if not 0 < int(match[3]) < 65_536:
            raise ValueError(f"the port of {text!r} must lie between 1 and 65535")
        kind = "udpin" if match[1] in (None, "udp") else match[1]
        return Endpoint(kind, match[2].strip("[]"), int(match[3]))
    raise ValueError(
        f"cannot read {text!r}; write tcp:HOST:PORT, udpin:HOST:PORT, udpout:HOST:PORT, "
        "or a serial device such as /dev/ttyUSB0,57600 or COM3,57600"
    )
