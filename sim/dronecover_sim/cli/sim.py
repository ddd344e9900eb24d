"""`dronecover sim`: the simulated copter alone."""

import contextlib
import hashlib
import os
import re
from typing import Annotated

import typer

from dronecover.errors import DronecoverError, InputError


def _read_home(text: str) -> tuple[float, float, float]:
    try:
        lat, lon, alt_amsl_m = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--home: cannot read {text!r}; write LAT,LON,ALT") from None
    return lat, lon, alt_amsl_m


def _read_param(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().upper(), float(value)
    except ValueError:
        raise InputError(f"--param: cannot read {text!r}; write NAME=NUMBER") from None


def _read_key(variable: str) -> bytes:
    """64 hexadecimal digits are the key itself; anything else is a passphrase, as in MAVProxy."""
    if not (secret := os.environ.get(variable)):
        raise InputError(f"--signing-key-env: the environment variable {variable} is not set")
    if re.fullmatch(r"[0-9a-fA-F]{64}", secret):
        return bytes.fromhex(secret)
    return hashlib.sha256(secret.encode()).digest()


def command(
    listen: Annotated[
        str, typer.Option(help="tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT.")
    ] = "tcp:127.0.0.1:5760",
    home: Annotated[
        str, typer.Option(metavar="LAT,LON,ALT", help="Degrees, and metres above sea level.")
    ] = "-35.363261,149.165230,584",
    speedup: Annotated[float, typer.Option(help="Run this many times faster.")] = 1,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set an ArduCopter parameter. May be repeated."),
    ] = None,
    firmware: Annotated[str, typer.Option(help="Whose parameter names: 4.6 or 4.7.")] = "4.6",
    ready_after: Annotated[
        float, typer.Option(help="Simulated seconds from boot until it has a position.")
    ] = 2,
    signing_key_env: Annotated[
        str | None,
        typer.Option(metavar="VARIABLE", help="Require MAVLink 2 signing with the key held there."),
    ] = None,
) -> None:
    """Run a simulated copter that speaks MAVLink, until Ctrl-C."""
    import asyncio

    from dronecover_sim.copter.server import run_copter

    copter = run_copter(
        listen,
        _read_home(home),
        speedup,
        dict(map(_read_param, param or ())),
        ready_s=ready_after,
        firmware=firmware,
        signing_key=None if signing_key_env is None else _read_key(signing_key_env),
    )

    async def serve() -> None:
        async with contextlib.AsyncExitStack() as stack:
            try:
                running = await stack.enter_async_context(copter)
            except ValueError as error:
                raise InputError(str(error)) from None
            except OSError as error:
                raise DronecoverError(f"--listen: cannot open {listen}: {error}") from None
            print(f"simulated copter running; connect to {running.connect}", flush=True)
            await running.wait()

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(serve())
