"""`dronecover sim`: simulated aircraft, alone or on a site."""

import contextlib
import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dronecover.cli.output import printable
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.site.config import Config
    from dronecover.world.terrain import Unit
    from dronecover_sim.copter.physics import Terrain
    from dronecover_sim.fleet import Member
    from dronecover_sim.placement import Home

_UNITS: dict[str | None, "Unit | None"] = {None: None, "m": "m", "ft": "ft"}
_LISTEN = "tcp:127.0.0.1:5760"
_HOME = "-35.363261,149.165230,584"
_PORT_STEP = 10  # as between instances of real SITL


def _read_home(text: str) -> "Home":
    from dronecover_sim.copter.physics import Ground

    try:
        lat, lon, alt_amsl_m = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--home: cannot read {text!r}; write LAT,LON,ALT") from None
    Ground(lat, lon, alt_amsl_m)  # It names what is out of range.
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


def _links(
    config: "Config | None", listen: str | None, count: int | None, shared_link: bool
) -> dict[str, tuple[str, int | None]]:
    """Each aircraft's name, its address, and its system id if that is fixed."""
    from dronecover_sim.fleet import listen_for

    if config is not None:
        if listen or count or shared_link:
            raise InputError(
                "CONFIG names the aircraft and their links; "
                "leave out --listen, --aircraft and --shared-link"
            )
        return {each.name: (listen_for(each), each.system_id) for each in config.fleet}
    address, _, port = (listen := listen or _LISTEN).rpartition(":")
    steps = not shared_link and port.isdecimal() and int(port) > 0
    return {
        str(n + 1): (f"{address}:{int(port) + _PORT_STEP * n}" if steps and n else listen, None)
        for n in range(count or 1)
    }


def _ground(
    config: "Config | None", home: str | None, file: Path | None, unit: str | None, count: int
) -> tuple[list["Home"], "Terrain | None"]:
    from dronecover_sim import placement

    site = config.site if config else None
    if site and home is None:
        pads = placement.pads_beside(site, count)
    else:
        pads = placement.pads_from(_read_home(home or _HOME), count, site)
    terrain = placement.terrain_of(site.frame, site.ground) if site else None
    if file is not None:
        if unit not in _UNITS:
            raise InputError(f"--terrain-unit is m or ft, not {unit!r}")
        terrain = placement.terrain_around(file, *pads[0][:2], _UNITS[unit])
    elif unit:
        raise InputError("--terrain-unit needs --terrain")
    return placement.standing_on(terrain, pads), terrain


def _broker_port(config: "Config | None") -> int:
    if config is None:
        raise InputError("--broker needs CONFIG, which names the port")
    if config.mqtt.uses_tls or config.mqtt.host not in ("127.0.0.1", "localhost"):
        raise InputError(f"--broker serves only mqtt://127.0.0.1, not {config.mqtt.url}")
    return config.mqtt.port


async def _serve(
    members: dict[str, "Member"],
    speedup: float,
    *,
    shared_link: bool,
    recharge: bool,
    broker_port: int | None,
) -> None:
    import asyncio

    from dronecover_sim.broker import run_broker
    from dronecover_sim.fleet import recharge_after_landing, serve_fleet
    from dronecover_sim.tasks import in_background

    fleet: Sequence[Member] = list(members.values())
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        links = await enter(serve_fleet(fleet, speedup, shared_link=shared_link))
        if broker_port is not None:
            print(f"broker running at {(await enter(run_broker(broker_port))).url}")
        if recharge:
            await enter(in_background(recharge_after_landing([each.copter for each in fleet])))
        for (name, member), link in zip(members.items(), links, strict=True):
            lat, lon, _ = member.copter.position
            who = f" {printable(name)} at {lat:.6f},{lon:.6f}" if len(fleet) > 1 else ""
            print(f"simulated copter{who} running; connect to {link.connect}", flush=True)
        await asyncio.gather(*(link.wait() for link in links))


def command(
    config_file: Annotated[
        Path | None,
        typer.Argument(metavar="[CONFIG]", help="Simulate this site's aircraft and ground."),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            help=f"tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT. Default: {_LISTEN}."
        ),
    ] = None,
    home: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON,ALT",
            help="The first pad: degrees, and metres above sea level. "
            f"Default: beside the site, or {_HOME}.",
        ),
    ] = None,
    aircraft: Annotated[
        int | None, typer.Option(min=1, max=64, help="This many, on pads 20 m apart.")
    ] = None,
    shared_link: Annotated[
        bool, typer.Option("--shared-link", help="All on one port, not on every tenth.")
    ] = False,
    terrain: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The ground: an SRTM tile or a GeoTIFF.")
    ] = None,
    terrain_unit: Annotated[
        str | None, typer.Option(metavar="m|ft", help="The unit of its heights, whatever it says.")
    ] = None,
    broker: Annotated[
        bool, typer.Option("--broker", help="Also run an MQTT broker on CONFIG's port.")
    ] = False,
    recharge: Annotated[
        bool, typer.Option("--recharge", help="Fill the battery after each landing.")
    ] = False,
    speedup: Annotated[float, typer.Option(help="Run this many times faster.")] = 1,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set an autopilot parameter. May be repeated."),
    ] = None,
    autopilot: Annotated[
        str, typer.Option(help="ardupilot or px4. With commas, a fleet takes them in turn.")
    ] = "ardupilot",
    firmware: Annotated[
        str | None, typer.Option(help="4.6 (default) or 4.7; for PX4, 1.14 (default) or 1.16.")
    ] = None,
    ready_after: Annotated[
        float, typer.Option(help="Simulated seconds from boot until it has a position.")
    ] = 2,
    signing_key_env: Annotated[
        str | None,
        typer.Option(metavar="VARIABLE", help="Require MAVLink 2 signing with the key held there."),
    ] = None,
) -> None:
    """Run simulated copters that speak MAVLink, until Ctrl-C."""
    from dronecover.site.config import load_config
    from dronecover.tasks import run_loop
    from dronecover_sim.fleet import Member, make_copter

    config = None if config_file is None else load_config(config_file)
    links = _links(config, listen, aircraft, shared_link)
    params = dict(map(_read_param, param or ()))
    key = None if signing_key_env is None else _read_key(signing_key_env)
    autopilots = [name.strip().lower() for name in autopilot.split(",")]
    members = {}
    if len(set(autopilots)) > 1 and (params or firmware):
        raise InputError("--param and --firmware need one --autopilot, since each has its own")
    try:
        pads, ground = _ground(config, home, terrain, terrain_unit, len(links))
        for index, (name, (address, system_id)) in enumerate(links.items()):
            copter = make_copter(
                pads[index],
                params,
                system_id or (index + 1 if len(links) > 1 else None),
                autopilots[index % len(autopilots)],
                ready_s=ready_after,
                firmware=firmware,
                signing_key=key,
                terrain=ground,
            )
            members[name] = Member(copter, address)
    except ValueError as error:
        raise InputError(str(error)) from None
    port = _broker_port(config) if broker else None
    with contextlib.suppress(KeyboardInterrupt):
        run_loop(
            _serve(members, speedup, shared_link=shared_link, recharge=recharge, broker_port=port)
        )
