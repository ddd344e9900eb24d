"""`dronecover fly` aloft on Mosquitto, with the time of each MAVLink packet that it sends."""

import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import paho.mqtt.client as mqtt

from tests.mosquitto import Mosquitto
from tests.sites import HOME, SITE, as_toml

HEARTBEAT, COMMAND_LONG, POSITION_TARGET = 0, 76, 86
TOPIC = "dronecover/test-site/"


def wait_for(condition, limit_s=90):
    deadline_s = time.monotonic() + limit_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError
        time.sleep(0.005)


@contextlib.contextmanager
def python(*arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Tap:
    """Takes a TCP client, notes when its packets arrive, and relays to `far_port` if given."""

    def __init__(self, far_port=None):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.connect = f"tcp:127.0.0.1:{self._server.getsockname()[1]}"
        self.arrivals = defaultdict(list)
        self.moved = threading.Event()
        threading.Thread(target=self._serve, args=(far_port,), daemon=True).start()

    def _serve(self, far_port):
        while True:
            self._relay(self._server.accept()[0], far_port)

    def _relay(self, near, far_port):
        far = far_port and socket.create_connection(("127.0.0.1", far_port))
        if far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._pass, args=(far, near), daemon=True).start()
        unread = b""
        with contextlib.suppress(OSError):
            while data := near.recv(65536):
                now_s, unread = time.perf_counter(), unread + data
                while len(unread) >= 12 and len(unread) >= (size := 12 + unread[1]):
                    self.arrivals[unread[7]].append(now_s)
                    if unread[7] == POSITION_TARGET:
                        self.moved.set()
                    unread = unread[size:]
                if far:
                    far.sendall(data)
        if far:
            far.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def _pass(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)


def connect(port):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return client


@contextlib.contextmanager
def covering(policy, speedup=1, flags=(), site=SITE, home=HOME):
    """Gives the broker, the controller's process, its tap, and a dict that holds its status."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto())
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        copter = ("--listen", f"tcp:127.0.0.1:{port}", "--home", ",".join(map(str, home)))
        if "terrain" in site:
            copter += ("--terrain", site["terrain"]["file"], "--param", "RTL_ALT=10000")
        settings = ("--speedup", speedup, "--param", "BATT_CAPACITY=1000000")
        stack.enter_context(python("-m", "dronecover", "sim", *copter, *settings, **quiet))
        wait_for(lambda: is_listening(port))
        tap, status = Tap(port), {}
        links = {"vehicle": {"connect": tap.connect}, "mqtt": {"url": broker.url}}
        config = folder / "site.toml"
        config.write_text(as_toml(site | links | {"flight": site["flight"] | {"policy": policy}}))
        watcher = connect(broker.port)
        watcher.on_message = lambda _c, _u, message: status.update(json.loads(message.payload))
        watcher.subscribe(TOPIC + "status")
        watcher.loop_start()
        stack.callback(watcher.loop_stop)
        fly = ("-m", "dronecover", "fly", config, "--yes", "--log", folder / "m.jsonl", *flags)
        process = stack.enter_context(python(*fly, **quiet))
        wait_for(lambda: status.get("state") == "covering")
        yield broker, process, tap, status


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
