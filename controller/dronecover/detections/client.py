"""Keeps two connections to the broker: one for detections, and one for commands and status.

With one, a `return` would wait in line behind a flood of detections.
"""

import asyncio
import contextlib
import json
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

import aiomqtt

from dronecover import events
from dronecover.detections.broker import make_client
from dronecover.detections.payloads import Interpreter, read_order
from dronecover.errors import InputError
from dronecover.site.schema import Config

_RETRY_S = 0.5
_GOODBYE_S = 2.0
_LOGGER = logging.getLogger(__name__)
_LOGGER.addHandler(logging.NullHandler())
_OPTIONS: dict[str, Any] = {"keepalive": 10, "timeout": 5, "logger": _LOGGER}

Reader = Callable[[str, bytes, bool, float], events.Event]


class BrokerLink:
    """Without a `session` it only tries the connection, and disturbs no mission in flight.

    `session` names the mission to the broker, which then keeps its QoS 1 detections for it while
    the connection or the controller is down.
    """

    def __init__(
        self, config: Config, on_event: Callable[[events.Event], None], session: str | None
    ) -> None:
        self._config, self._on_event, self._session = config, on_event, session
        self._interpreter = Interpreter(config)
        self._offline = {"name": config.name, "state": "offline"}
        self._problems: dict[str, str | None] = {"detections": "", "control": ""}
        self._state: events.Broker | None = None
        self._control: aiomqtt.Client | None = None
        self._status: dict[str, Any] | None = None
        self._has_news = asyncio.Event()
        make_client(config.mqtt)  # An unreadable password or certificate is an error at once.

    def publish(self, status: dict[str, Any]) -> None:
        """Only the latest status matters, so none ever queues."""
        self._status = status
        self._has_news.set()

    async def run(self) -> None:
        config = self._config
        listening: dict[str, Any] = {}
        reporting: dict[str, Any] = {}
        if self._session is not None:
            listening = {"identifier": self._session, "clean_session": False}
            will = aiomqtt.Will(config.topic("status"), json.dumps(self._offline), 1, retain=True)
            reporting = {"will": will}
        interpreter, command = self._interpreter, config.topic("command")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(
                self._keep("detections", interpreter.topics, interpreter.read, _idle, listening)
            )
            tasks.create_task(self._keep("control", [command], read_order, self._report, reporting))

    async def say_goodbye(self, status: dict[str, Any] | None) -> None:
        """Leave the last status, or with none say `offline`, since a clean exit sends no will."""
        if self._control is None or self._session is None:
            return
        control, self._control = self._control, None
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_GOODBYE_S):
                await self._send(control, status or self._offline)

    async def forget_session(self) -> None:
        """Tell the broker to stop keeping detections for a mission that is over."""
        if self._session is None or self._state is None or not self._state.up:
            return
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with (
                asyncio.timeout(_GOODBYE_S),
                make_client(self._config.mqtt, identifier=self._session, **_OPTIONS),
            ):
                pass

    async def _keep(
        self,
        name: str,
        topics: Sequence[str],
        read: Reader,
        work: Callable[[aiomqtt.Client], Coroutine[Any, Any, None]],
        options: dict[str, Any],
    ) -> None:
        link = self

        class Dispatch(asyncio.Queue[aiomqtt.Message]):
            """Hands each message on as it is read. Nothing queues here: the broker holds back."""

            def put_nowait(self, message: aiomqtt.Message) -> None:
                if link._session is not None:
                    topic = message.topic.value
                    link._on_event(read(topic, message.payload, message.retain, time.time()))

        while True:
            try:
                # A client that has lost its connection cannot be used again.
                client = make_client(self._config.mqtt, queue_type=Dispatch, **_OPTIONS, **options)
                async with client, asyncio.TaskGroup() as tasks:
                    answers = await client.subscribe([(topic, 1) for topic in topics])
                    for topic, answer in zip(topics, answers, strict=False):
                        if getattr(answer, "is_failure", False):
                            raise aiomqtt.MqttError(f"the broker refuses a subscription to {topic}")
                    self._note(name, None)
                    tasks.create_task(work(client))
                    await anext(client.messages)  # Only a disconnection ends this wait.
            except* (aiomqtt.MqttError, InputError) as group:
                self._note(name, str(group.exceptions[0]))
            await asyncio.sleep(_RETRY_S)

    async def _report(self, client: aiomqtt.Client) -> None:
        self._control = client
        try:
            while self._session is not None and self._control is client:
                self._has_news.clear()
                if self._status is not None:
                    await self._send(client, self._status)
                await self._has_news.wait()
        finally:
            self._control = None

    async def _send(self, client: aiomqtt.Client, status: dict[str, Any]) -> None:
        await client.publish(self._config.topic("status"), json.dumps(status), qos=1, retain=True)

    def _note(self, name: str, problem: str | None) -> None:
        self._problems[name] = problem
        problems = [each for each in self._problems.values() if each is not None]
        detail = f"{self._config.mqtt.url}: {max(problems)}" if any(problems) else ""
        if (state := events.Broker(not problems, detail)) != self._state:
            self._state = state
            self._on_event(state)


async def _idle(_client: aiomqtt.Client) -> None:
    pass
