"""Python runs this at its start, which puts a test's child processes on the test's clock."""

import mmap
import os
import time
from pathlib import Path


class _Clock:
    """A class, because pyserial would take a plain function for a method of its own."""

    def __init__(self, path):
        with path.open("rb") as file:
            self._now_s = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)).cast("d")

    def monotonic(self):
        return self._now_s[0]


def _ask_the_broker_for_patience():
    """Mosquitto times our pings by the computer's clock. The client keeps its own interval."""
    from paho.mqtt.client import Client

    send_connect = Client._send_connect
    Client._send_connect = lambda client, keepalive_s: send_connect(client, 0xFFFF)


time.monotonic = _Clock(Path(os.environ["DRONECOVER_TEST_CLOCK"])).monotonic
_ask_the_broker_for_patience()
