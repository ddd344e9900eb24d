"""Serves several simulated aircraft, each on a link of its own or on one that they share."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any, NamedTuple

from dronecover.errors import DronecoverError, InputError
from dronecover.site.fleet import AircraftSection
from dronecover_sim.copter.server import RunningCopter, SharedLink, serve
from dronecover_sim.copter.vehicle import Copter
from dronecover_sim.placement import Home
from dronecover_sim.px4.vehicle import Px4Copter

AnyCopter = Copter | Px4Copter

# Each autopilot's copter, and the parameter that holds its system id.
AUTOPILOTS: dict[str, tuple[type[AnyCopter], str]] = {
    "ardupilot": (Copter, "SYSID_THISMAV"),
    "px4": (Px4Copter, "MAV_SYS_ID"),
}

_OTHER_END = {"tcp": "tcp", "udpin": "udpout", "udpout": "udpin"}
_POLL_S = 0.1


class Member(NamedTuple):
    """Members with the same `listen` share a link, unless its port is 0."""

    copter: AnyCopter
    listen: str


def make_copter(
    home: Home,
    params: Mapping[str, float],
    system_id: int | None,
    autopilot: str = "ardupilot",
    **options: Any,
) -> AnyCopter:
    """`options` are the copter's own; those that are None are left out. Raises ValueError."""
    options = {name: value for name, value in options.items() if value is not None}
    if autopilot not in AUTOPILOTS:
        raise ValueError(f"unknown autopilot {autopilot!r}; choose {' or '.join(AUTOPILOTS)}")
    if autopilot == "px4" and "signing_key" in options:
        raise ValueError("the simulated PX4 cannot sign its messages")
    kind, name = AUTOPILOTS[autopilot]
    if system_id is not None:
        params = {**params, "MAV_SYSID" if options.get("firmware") == "4.7" else name: system_id}
    return kind(home, params, **options)


def listen_for(aircraft: AircraftSection) -> str:
    """The far end of the link that the controller will open."""
    kind, host, port = aircraft.endpoint
    if kind not in _OTHER_END:
        raise InputError(
            f"{aircraft.name} connects to the serial device {host}; to simulate it, "
            'set connect = "tcp:127.0.0.1:5760" or another network address'
        )
    return f"{_OTHER_END[kind]}:{'127.0.0.1' if host == '0.0.0.0' else host}:{port}"


@contextlib.asynccontextmanager
async def serve_fleet(
    members: Sequence[Member], speedup: float = 1, *, shared_link: bool = False
) -> AsyncIterator[list[RunningCopter[Any]]]:
    """Gives each member's link. With `shared_link`, all use the first one's."""
    links: dict[object, list[int]] = {}
    for index, (_, listen) in enumerate(members):
        key = None if shared_link else index if listen.endswith(":0") else listen
        links.setdefault(key, []).append(index)
    running: dict[int, RunningCopter[Any]] = {}
    async with contextlib.AsyncExitStack() as stack:
        for indices in links.values():
            listen = members[indices[0]].listen
            link = serve(SharedLink([members[index].copter for index in indices]), listen, speedup)
            try:
                running |= dict.fromkeys(indices, await stack.enter_async_context(link))
            except ValueError as error:
                raise InputError(str(error)) from None
            except OSError as error:
                raise DronecoverError(f"cannot open {listen}: {error}") from None
        yield [running[index] for index in range(len(members))]


async def recharge_after_landing(copters: Sequence[AnyCopter]) -> None:
    """Stands in for a dock under each aircraft, for ever."""
    recharged_at_m = [copter.path_m for copter in copters]
    while True:
        await asyncio.sleep(_POLL_S)
        for index, copter in enumerate(copters):
            if not copter.armed and copter.path_m > recharged_at_m[index]:
                recharged_at_m[index] = copter.path_m
                copter.recharge()
