"""An MQTT 3.1.1 broker inside this process, on the loopback interface only."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from dronecover.errors import DronecoverError
from dronecover.tasks import stop

_HOST = "127.0.0.1"
_CONFIG = {
    # An external listener is handed connections that we accept, so we know the port and sockets.
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}
_GOODBYE_S = 1.0


@dataclass(frozen=True)
class RunningBroker:
    port: int

    @property
    def url(self) -> str:
        return f"mqtt://{_HOST}:{self.port}"


def _make_broker() -> Any:
    try:
        from amqtt.broker import Broker
    except ImportError as error:
        raise DronecoverError(
            "the embedded broker needs amqtt, which comes with the `sim` extra: "
            "run `pip install '.[sim]'` in the project's folder"
        ) from error
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)

    class StrictBroker(Broker):  # type: ignore[misc]
        async def _publish_retained_messages_for_subscription(
            self, subscription: tuple[str, int], session: Any
        ) -> None:
            # amqtt sends each new client the retained messages of everybody's subscriptions.
            if any(owner is session for owner, _ in self._subscriptions.get(subscription[0], ())):
                await super()._publish_retained_messages_for_subscription(subscription, session)

    return StrictBroker(_CONFIG)


@contextlib.asynccontextmanager
async def run_broker(port: int = 0) -> AsyncIterator[RunningBroker]:
    """Serve on `port`, or on a free one. Leaving closes every client's connection."""
    broker = _make_broker()
    sessions: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            await broker.stream_connected(reader, writer, "default")

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(serve(reader, writer))
        sessions[task] = writer
        task.add_done_callback(sessions.pop)

    await broker.start()
    try:
        try:
            server = await asyncio.start_server(accept, _HOST, port, family=socket.AF_INET)
        except (OSError, OverflowError) as error:
            raise DronecoverError(f"the broker cannot listen on {_HOST}:{port}: {error}") from error
        with contextlib.closing(server):
            yield RunningBroker(server.sockets[0].getsockname()[1])
    finally:
        for writer in sessions.values():
            writer.transport.abort()
        if sessions:
            _, stuck = await asyncio.wait(sessions, timeout=_GOODBYE_S)
            await stop(stuck)
        await broker.shutdown()
