"""Plays targets to a site's broker, as a detector would."""

import asyncio
import contextlib
import json
import math
from collections.abc import Callable, Iterable

import aiomqtt

from dronecover.detections.broker import make_client
from dronecover.errors import DronecoverError, InputError
from dronecover.site.config import Config
from dronecover_sim.scenarios import Payload

_POLL_S = 0.005


async def _wait_until_ready(client: aiomqtt.Client, topic: str) -> None:
    await client.subscribe(topic)
    async for message in client.messages:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            if json.loads(message.payload)["state"] in ("covering", "watching"):
                break
    await client.unsubscribe(topic)


async def publish(
    config: Config,
    announcements: Iterable[tuple[float, Payload]],
    speedup: float = 1,
    *,
    wait: bool = False,
    clock: Callable[[], float] | None = None,
    on_sent: Callable[[float, Payload], None] | None = None,
) -> None:
    """Send each payload at its time: by `clock`, or by the wall clock times `speedup`.

    With `wait`, time starts once the status says `covering` or `watching`.
    """
    if not 0 < speedup < math.inf:
        raise InputError(f"the speed-up must be a number above 0, not {speedup:g}")
    loop = asyncio.get_running_loop()
    try:
        async with make_client(config.mqtt) as client:
            if wait:
                await _wait_until_ready(client, config.topic("status"))
            start = clock() if clock else loop.time()
            for time_s, payload in announcements:
                if clock is None:
                    await asyncio.sleep(start + time_s / speedup - loop.time())
                while clock and clock() < start + time_s:
                    await asyncio.sleep(_POLL_S)
                await client.publish(config.topic("detections"), json.dumps(payload), qos=1)
                if on_sent:
                    on_sent(time_s, payload)
    except aiomqtt.MqttError as error:
        raise DronecoverError(f"cannot publish to {config.mqtt.url}: {error}") from error
