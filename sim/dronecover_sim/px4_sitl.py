"""Starts a real PX4 SITL binary on its built-in quadrotor, and always stops it again."""

import asyncio
import contextlib
import math
import os
import re
import signal
import socket
import subprocess
import tempfile
from collections.abc import AsyncIterator, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from dronecover.errors import DronecoverError, InputError
from dronecover_sim.sitl import free_ports

_START_S = 60.0
_POLL_S = 0.05
# PX4's own tools count up from 0, so these are seldom taken.
_INSTANCES = range(100, 200)
_STARTED = "Startup script returned successfully"
# For the controller, the pilot and a payload. With -f, PX4 passes messages between two links.
_LINK_OPTIONS = ("-f", "-m minimal", "-f -m minimal")


@dataclass(frozen=True)
class RunningPx4:
    """PX4 sends to each address, and hears whoever answers from it.

    `payload` is for a camera or a gimbal, which PX4 joins to the link of `connect`.
    """

    connect: str
    pilot: str
    folder: Path
    process: subprocess.Popen[bytes]
    payload: str = ""

    def output(self) -> str:
        return (self.folder / "output.txt").read_text(errors="replace")

    def check(self) -> None:
        """Raise, with the binary's last words, if it has exited."""
        if (code := self.process.poll()) is not None:
            raise DronecoverError(f"PX4 SITL exited with code {code}:\n{self.output()[-1000:]}")


@contextlib.contextmanager
def _free_instance() -> Iterator[int]:
    """PX4 names a socket file after its instance, so no two on a machine may share a number."""
    import fcntl

    for number in _INSTANCES:
        with (Path(tempfile.gettempdir()) / f"dronecover-px4-{number}.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield number
            return
    raise DronecoverError(f"{len(_INSTANCES)} PX4 simulators are running already")


def _write_scripts(
    folder: Path, home: tuple[float, float, float], params: Mapping[str, float], ports: list[int]
) -> None:
    """PX4's start-up script finds these two on the PATH before its own.

    Every version calls the first after the airframe's settings, and before any module starts.
    """
    for name in params:
        if not re.fullmatch(r"[A-Z0-9_]{1,16}", name):
            raise InputError(f"{name!r} is not the name of a PX4 parameter")
    lines = [
        # 1.14 keeps the place as whole numbers of 1e-7 degrees, and later versions as degrees.
        'case "$(param show -q SIH_LOC_LAT0)" in',
        f"*.*) lat={home[0]:.7f} lon={home[1]:.7f} ;;",
        f"*) lat={round(home[0] * 1e7)} lon={round(home[1] * 1e7)} ;;",
        "esac",
        "param set SIH_LOC_LAT0 $lat",
        "param set SIH_LOC_LON0 $lon",
        *(f"param set {name} {value:.12g} || exit 1" for name, value in params.items()),
        '. "${R}etc/init.d-posix/px4-rc.simulator"',
    ]
    (folder / "px4-rc.simulator").write_text("".join(f"{line}\n" for line in lines))
    links = (
        f"mavlink start -u {own} -o {far} -t 127.0.0.1 -r 400000 {options}\n"
        for own, far, options in zip(ports[::2], ports[1::2], _LINK_OPTIONS, strict=True)
    )
    (folder / "px4-rc.mavlink").write_text("".join(links))


def _spawn(binary: Path, folder: Path, instance: int, speedup: float) -> subprocess.Popen[bytes]:
    environment = os.environ | {
        "PATH": f"{folder}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        "PX4_SIM_MODEL": "sihsim_quadx",
        "PX4_SIM_SPEED_FACTOR": f"{speedup:g}",
    }
    try:
        with (folder / "output.txt").open("wb") as output:
            # In a session of its own, Ctrl-C leaves it running for the flight home.
            return subprocess.Popen(
                [binary, "-d", "-i", str(instance), "-w", folder, binary.parents[1] / "etc"],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
    except OSError as error:
        raise InputError(f"{binary}: cannot be run: {error.strerror}") from error


async def _wait_until_started(px4: RunningPx4) -> None:
    deadline = asyncio.get_running_loop().time() + _START_S
    while _STARTED not in px4.output():
        px4.check()
        if asyncio.get_running_loop().time() > deadline:
            raise DronecoverError(
                f"PX4 SITL did not start within {_START_S:g} s:\n{px4.output()[-1000:]}"
            )
        await asyncio.sleep(_POLL_S)


@contextlib.asynccontextmanager
async def run_px4_sitl(
    binary: Path,
    home: tuple[float, float, float],
    speedup: float = 1,
    params: Mapping[str, float] | None = None,
) -> AsyncIterator[RunningPx4]:
    """Run PX4 as a quad that stands at `home` (latitude, longitude, metres above sea level).

    `binary` is bin/px4 of a SITL build, whose etc folder it needs. PX4 listens on every interface,
    and multiplies its link timeouts by `speedup` unless `params` sets them.
    """
    binary = binary.resolve()
    if not (binary.is_file() and (binary.parents[1] / "etc" / "init.d-posix").is_dir()):
        raise InputError(f"{binary}: expected bin/px4 of a PX4 SITL build, with etc beside bin")
    if not 0 < speedup < math.inf:
        raise InputError(f"the speed-up must be a number above 0, not {speedup}")
    settings = {"MAV_SYS_ID": 1, "SIH_LOC_H0": home[2], "SDLOG_MODE": -1, **(params or {})}
    ports = free_ports([socket.SOCK_DGRAM] * 2 * len(_LINK_OPTIONS))
    with _free_instance() as instance, tempfile.TemporaryDirectory(prefix="px4-") as name:
        folder = Path(name)
        _write_scripts(folder, home, settings, ports)
        process = _spawn(binary, folder, instance, speedup)
        connect, pilot, payload = (f"udpin:127.0.0.1:{port}" for port in ports[1::2])
        px4 = RunningPx4(connect, pilot, folder, process, payload)
        try:
            await _wait_until_started(px4)
            try:
                yield px4
            except Exception:
                px4.check()
                raise
        finally:
            # The group holds the start-up script too.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
