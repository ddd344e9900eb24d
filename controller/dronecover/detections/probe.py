"""Finds out whether the broker really delivers a topic, by publishing to it and listening.

A granted subscription proves nothing: with an `acl_file`, Mosquitto grants every one and then
withholds the messages.
"""

import asyncio
import contextlib
import enum
import re
import secrets
from typing import Any

import aiomqtt

from dronecover.detections.broker import CLIENT_OPTIONS, make_client
from dronecover.errors import InputError
from dronecover.site.mqtt import Mqtt

_FIRST_WAIT_S = 0.3
_LAST_WAIT_S = 2.0

is_probe = re.compile(rb'\{"probe": "[0-9a-f]{8}"\}').fullmatch
"""Any controller's. A probe names no command and no position, and is never retained."""


class Delivery(enum.Enum):
    PROVED = enum.auto()
    DEAF = enum.auto()
    """The broker took the probe, and did not pass it on."""
    FORBIDDEN = enum.auto()
    """The broker does not let us publish there."""
    UNKNOWN = enum.auto()


class _ClientWithReceipts(aiomqtt.Client):
    """MQTT 5 says whether a message was allowed, but aiomqtt drops that answer."""

    delivery = Delivery.UNKNOWN

    def _on_publish(self, *arguments: Any, **keywords: Any) -> None:
        reason_code = arguments[3]
        self.delivery = Delivery.FORBIDDEN if reason_code.is_failure else Delivery.DEAF
        super()._on_publish(*arguments, **keywords)


async def probe(mqtt: Mqtt, topic: str, heard: asyncio.Event) -> Delivery:
    """`heard` is set by the subscriber, when anything arrives on `topic`."""
    # Every broker speaks 3.1.1, which acknowledges a forbidden message like any other.
    await _publish(mqtt, topic, aiomqtt.ProtocolVersion.V311)
    if await is_set_within(heard, _FIRST_WAIT_S):
        return Delivery.PROVED
    if_unheard = await _publish(mqtt, topic, aiomqtt.ProtocolVersion.V5)
    wait_s = 0 if if_unheard is Delivery.FORBIDDEN else _LAST_WAIT_S
    return Delivery.PROVED if await is_set_within(heard, wait_s) else if_unheard


async def is_set_within(event: asyncio.Event, wait_s: float) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(wait_s):
            await event.wait()
    return event.is_set()


async def _publish(mqtt: Mqtt, topic: str, protocol: aiomqtt.ProtocolVersion) -> Delivery:
    """On a connection of its own, since some brokers hang up on a forbidden message."""
    options = CLIENT_OPTIONS | {"protocol": protocol, "timeout": _LAST_WAIT_S}
    try:
        client = make_client(mqtt, _ClientWithReceipts, **options)
        async with client:
            await client.publish(topic, f'{{"probe": "{secrets.token_hex(4)}"}}', qos=1)
    except (aiomqtt.MqttError, InputError):
        return Delivery.UNKNOWN
    assert isinstance(client, _ClientWithReceipts)
    return client.delivery
