"""Starts a real ArduCopter SITL binary in a temporary folder, and always stops it again."""

import asyncio
import contextlib
import math
import socket
import subprocess
import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dronecover.errors import DronecoverError, InputError
from dronecover_sim.copter.physics import Terrain
from dronecover_sim.ground_link import serve_terrain
from dronecover_sim.tasks import in_background

# What a blank SITL lacks before it arms and reports a battery: a frame, a battery monitor and
# accelerometers that count as calibrated, which takes offsets other than 0 and scales other than 1.
BASE_PARAMS: dict[str, float] = {
    "FRAME_CLASS": 1,
    "FRAME_TYPE": 0,
    "BATT_MONITOR": 4,
    **{f"INS_{unit}OFFS_{axis}": 0.001 for unit in ("ACC", "ACC2") for axis in "XYZ"},
    **{f"INS_{unit}SCAL_{axis}": 1.001 for unit in ("ACC", "ACC2") for axis in "XYZ"},
}

# The ground is served on a port of its own, so that the others stay free.
_TERRAIN_SERIAL = 5
_TERRAIN_PARAMS = {f"SERIAL{_TERRAIN_SERIAL}_PROTOCOL": 2, "TERRAIN_SPACING": 30}

_START_S = 30.0
_POLL_S = 0.05


@dataclass(frozen=True)
class RunningSitl:
    """`connect` is SERIAL0; `spare` are SERIAL1 and SERIAL2. Each takes one client at a time."""

    connect: str
    spare: tuple[str, str]
    folder: Path
    process: subprocess.Popen[bytes]

    def output(self) -> str:
        """The last lines that the binary printed."""
        text = (self.folder / "output.txt").read_text(errors="replace")
        return "\n".join(text.strip().splitlines()[-15:])

    def check(self) -> None:
        """Raise, with the binary's own words, if it has exited."""
        if (code := self.process.poll()) is not None:
            raise DronecoverError(f"ArduCopter SITL exited with code {code}:\n{self.output()}")


def free_ports(kinds: Sequence[socket.SocketKind]) -> list[int]:
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=kind)) for kind in kinds]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]


async def _wait_until_listening(sitl: RunningSitl, port: int) -> None:
    """SITL boots, and opens its other ports, when the first client connects to SERIAL0."""
    deadline = asyncio.get_running_loop().time() + _START_S
    while asyncio.get_running_loop().time() < deadline:
        sitl.check()
        try:
            _, writer = await asyncio.open_connection("127.0.0.1", port)
        except OSError:
            await asyncio.sleep(_POLL_S)
        else:
            writer.close()
            return
    raise DronecoverError(
        f"ArduCopter SITL did not open port {port} within {_START_S:g} s:\n{sitl.output()}"
    )


def _start(
    command: Sequence[str], folder: Path, params: Mapping[str, float]
) -> subprocess.Popen[bytes]:
    lines = (f"{name} {value}\n" for name, value in params.items())
    (folder / "defaults.parm").write_text("".join(lines))
    try:
        with (folder / "output.txt").open("wb") as output:
            # In a session of its own, Ctrl-C leaves it running for the flight home.
            return subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
    except OSError as error:
        hint = " (try chmod +x)" if isinstance(error, PermissionError) else ""
        raise InputError(f"{command[0]}: cannot be run: {error.strerror}{hint}") from error


@contextlib.asynccontextmanager
async def run_sitl(
    binary: Path,
    home: tuple[float, float, float],
    speedup: float = 1,
    params: Mapping[str, float] | None = None,
    *,
    system_id: int | None = None,
    terrain: Terrain | None = None,
) -> AsyncIterator[RunningSitl]:
    """Run `binary` as a quad that stands at `home` (latitude, longitude, metres above sea level).

    `terrain`, in metres above sea level, becomes both its world's ground and its terrain data.
    SITL listens on every interface and has no option against that. It exits by itself if this
    process dies.
    """
    if not binary.is_file():
        raise InputError(f"{binary}: no such file; expected ArduPilot's `arducopter` SITL binary")
    if not 0 < speedup < math.inf:
        raise InputError(f"the speed-up must be a number above 0, not {speedup}")
    serials = (0, 1, 2, _TERRAIN_SERIAL) if terrain else (0, 1, 2)
    *ports, radio_port = free_ports([*[socket.SOCK_STREAM] * len(serials), socket.SOCK_DGRAM])
    command = [
        str(binary.resolve()),
        *("--model", "+", "--speedup", str(speedup), "--defaults", "defaults.parm"),
        *("--home", ",".join(map(str, (*home, 0))), "--rc-in-port", str(radio_port)),
        *(("--sysid", str(system_id)) if system_id else ()),
        *(f"--serial{number}=tcp:{port}" for number, port in zip(serials, ports, strict=True)),
        # These would otherwise take fixed ports, which a second SITL could not have.
        *(f"--serial{number}=none" for number in (5, 6, 7, 8) if number not in serials),
    ]
    params = {**BASE_PARAMS, **(_TERRAIN_PARAMS if terrain else {}), **(params or {})}
    addresses = [f"tcp:127.0.0.1:{port}" for port in ports]
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dronecover-sitl-")))
        process = _start(command, folder, params)
        stack.callback(process.wait)
        stack.callback(process.kill)
        sitl = RunningSitl(addresses[0], (addresses[1], addresses[2]), folder, process)
        for port in ports:
            await _wait_until_listening(sitl, port)
        if terrain:
            await stack.enter_async_context(in_background(serve_terrain(addresses[-1], terrain)))
        try:
            yield sitl
        except Exception:
            sitl.check()  # Its death explains a lost link better than the lost link does.
            raise
