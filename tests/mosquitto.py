"""A real Mosquitto on a free loopback port."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest


def _find(program):
    found = shutil.which(program, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    if found is None:
        pytest.skip(f"{program} is not installed")
    return found


class Mosquitto:
    """Runs inside `with`, or skips the test if absent. `stop` and `start` keep the port.

    `users` maps names to passwords. `tls` is a server's `(cert_file, key_file)`, and `client_ca`
    demands client certificates signed by that file. `settings` are further lines of its config.
    """

    def __init__(self, *, users=None, tls=None, client_ca=None, settings=()):
        self._program = _find("mosquitto")
        self._process = None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self._temporary = tempfile.TemporaryDirectory(prefix="mosquitto-")
        self._folder = Path(self._temporary.name)
        lines = [
            # Started by root, it would become a user who cannot read the test's files.
            f"user {getpass.getuser()}",
            "set_tcp_nodelay true",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {'false' if users else 'true'}",
            *settings,
        ]
        if users:
            passwords = self._folder / "passwords"
            passwords.touch(0o600)
            for user, password in users.items():
                subprocess.run(
                    [_find("mosquitto_passwd"), "-b", passwords, user, password], check=True
                )
            lines.append(f"password_file {passwords}")
        if tls:
            lines += [f"certfile {tls[0]}", f"keyfile {tls[1]}"]
        if client_ca:
            lines += [f"cafile {client_ca}", "require_certificate true"]
        (self._folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def start(self):
        output = self._folder / "output"
        with output.open("w") as stream:
            self._process = subprocess.Popen(
                [self._program, "-c", self._folder / "mosquitto.conf"],
                stdout=stream,
                stderr=stream,
                start_new_session=True,
            )
        deadline = time.monotonic() + 15
        while self._process.poll() is None and time.monotonic() < deadline:
            # Its own word, since something else may have taken the port.
            if " running" in output.read_text():
                return
            time.sleep(0.01)
        self.stop()
        raise RuntimeError(f"mosquitto did not start:\n{output.read_text()}")

    def stop(self):
        """As a crash does: clients get no goodbye, and retained messages are lost."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def reload(self):
        """Read its access list again."""
        self._process.send_signal(signal.SIGHUP)

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._temporary.cleanup()
