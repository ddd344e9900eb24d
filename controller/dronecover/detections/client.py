"""Keeps two connections to the broker: one for detections, and one for commands and status.

With one, a `return` would wait in line behind a flood of detections.
"""

import asyncio
import contextlib
import json
import time
from collections.abc import Callable, Sequence
from typing import Any

import aiomqtt

from dronecover import events
from dronecover.detections.broker import CLIENT_OPTIONS, make_client
from dronecover.detections.mapping import topic_matcher
from dronecover.detections.payloads import Interpreter, read_order
from dronecover.detections.probe import Delivery, is_probe, is_set_within, probe
from dronecover.errors import InputError
from dronecover.site.schema import Config
from dronecover.tasks import run_together

_RETRY_S = 0.5
_GOODBYE_S = 2.0
_PROBE_AGAIN_S = 60.0
_PROBE_AGAIN_IF_DEAF_S = 5.0

Reader = Callable[[str, bytes, bool, float], events.Event]


class _Subscriber:
    """What is known of one connection's topics. The first is ours, and may be probed."""

    def __init__(self, carries: str, topics: Sequence[str], read: Reader) -> None:
        self.carries, self.topics, self.read = carries, topics, read
        self.trouble: str | None = ""
        """Why it is not connected, or not yet tried; None when it is both."""
        self.delivery = Delivery.UNKNOWN
        self.heard = asyncio.Event()
        self.silent = {topic: topic_matcher(topic) for topic in topics[1:]}
        """Other publishers' topics on which nothing has arrived. We never publish there."""

    def hear(self, topic: str) -> bool:
        """Note that a message arrived. True if that proves one more of the sources."""
        if topic == self.topics[0]:
            self.heard.set()
        proved = [each for each, matches in self.silent.items() if matches(topic)]
        for each in proved:
            del self.silent[each]
        return bool(proved)

    @property
    def fault(self) -> str | None:
        # A site with other sources may have no use for the native topic.
        if self.trouble is None and self.delivery is Delivery.DEAF and len(self.topics) == 1:
            return self._why_unproved()
        return self.trouble

    @property
    def doubts(self) -> list[str]:
        found = [] if self.delivery is Delivery.PROVED else [self._why_unproved()]
        if self.silent:
            found.append(f"{', '.join(self.silent)}: unproved until a first message arrives")
        return found

    def _why_unproved(self) -> str:
        topic = self.topics[0]
        if self.delivery is Delivery.DEAF:
            return f"it does not deliver {self.carries}; let this user read {topic}"
        cause = (
            "this user may not publish a probe to"
            if self.delivery is Delivery.FORBIDDEN
            else "no probe came back on"
        )
        return f"it is unproved that {self.carries} arrive: {cause} {topic}"


class BrokerLink:
    """Without a `session` it only tries the connection, and disturbs no mission in flight.

    `session` names the mission to the broker, which then keeps its QoS 1 detections for it while
    the connection or the controller is down. With `keeps_session=False` it keeps none: a standing
    watch could not tell how old they are, and must not launch for them.

    The broker counts as up once both connections are subscribed and their probes are answered.
    """

    def __init__(
        self,
        config: Config,
        on_event: Callable[[events.Event], None],
        session: str | None,
        *,
        keeps_session: bool = True,
    ) -> None:
        self._config, self._on_event, self._session = config, on_event, session
        self._keeps_session = keeps_session
        self.interpreter = interpreter = Interpreter(config, on_event)
        self._detections = _Subscriber("detections", interpreter.topics, interpreter.read)
        self._commands = _Subscriber("commands", [config.topic("command")], read_order)
        self._offline = {"name": config.name, "state": "offline"}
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
        listening: dict[str, Any] = {}
        reporting: dict[str, Any] = {}
        if self._session is not None:
            listening = {"identifier": self._session, "clean_session": not self._keeps_session}
            topic = self._config.topic("status")
            reporting = {"will": aiomqtt.Will(topic, json.dumps(self._offline), 1, retain=True)}
        await run_together(
            self._stay_connected(self._detections, listening),
            self._stay_connected(self._commands, reporting),
        )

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
        if self._session is None or self._detections.trouble is not None:
            return
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            async with (
                asyncio.timeout(_GOODBYE_S),
                make_client(self._config.mqtt, identifier=self._session, **CLIENT_OPTIONS),
            ):
                pass

    def _client_class(self, subscriber: _Subscriber) -> type[aiomqtt.Client]:
        link, read = self, subscriber.read

        class Client(aiomqtt.Client):
            """Hands each message on as it is read. Nothing queues here: the broker holds back."""

            def __init__(self, *arguments: Any, **options: Any) -> None:
                super().__init__(*arguments, **options)
                self._client.disable_logger()  # It would be asked about every packet.

            def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
                topic, payload = message.topic, message.payload
                if link._session is not None and not is_probe(payload):
                    link._on_event(read(topic, payload, message.retain, time.time()))
                if subscriber.hear(topic):
                    link._announce()

        return Client

    async def _stay_connected(self, subscriber: _Subscriber, options: dict[str, Any]) -> None:
        kind, options = self._client_class(subscriber), CLIENT_OPTIONS | options
        while True:
            try:
                # A client that has lost its connection cannot be used again.
                client = make_client(self._config.mqtt, kind, **options)
                subscriber.heard.clear()
                async with client:
                    await _subscribe(client, subscriber.topics)
                    jobs = [anext(client.messages), self._keep_proving(subscriber)]
                    if subscriber is self._commands:
                        jobs.append(self._report(client))
                    await run_together(*jobs)  # Only a disconnection ends the first.
            except (aiomqtt.MqttError, InputError) as error:
                subscriber.trouble = str(error)
                self._announce()
            await asyncio.sleep(_RETRY_S)

    async def _keep_proving(self, subscriber: _Subscriber) -> None:
        heard = subscriber.heard
        while True:
            delivery = Delivery.PROVED
            if not heard.is_set():
                delivery = await probe(self._config.mqtt, subscriber.topics[0], heard)
            subscriber.delivery, subscriber.trouble = delivery, None
            self._announce()
            if delivery is not Delivery.PROVED:
                is_deaf = delivery is Delivery.DEAF
                await is_set_within(heard, _PROBE_AGAIN_IF_DEAF_S if is_deaf else _PROBE_AGAIN_S)
            elif subscriber is self._commands:
                # A broker can reload its access list, and a watch may arm hours from now.
                heard.clear()
                await asyncio.sleep(_PROBE_AGAIN_S)
            else:
                return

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

    def _announce(self) -> None:
        both = (self._commands, self._detections)
        faults = [each.fault for each in both if each.fault is not None]
        if faults:
            cause = next(filter(None, faults), "")
            state = events.Broker(False, cause and f"{self._config.mqtt.url}: {cause}")
        else:
            state = events.Broker(True, unproved="; ".join(d for each in both for d in each.doubts))
        if state != self._state:
            self._state = state
            self._on_event(state)


async def _subscribe(client: aiomqtt.Client, topics: Sequence[str]) -> None:
    answers = await client.subscribe([(topic, 1) for topic in topics])
    for topic, answer in zip(topics, answers, strict=False):
        if getattr(answer, "is_failure", False):
            raise aiomqtt.MqttError(f"the broker refuses a subscription to {topic}")
