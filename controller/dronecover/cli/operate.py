"""`dronecover hold`, `resume`, `return` and `land`: an operator's commands, sent over MQTT."""

import asyncio
import json
from typing import TYPE_CHECKING, Any

from dronecover.cli.fly import ConfigFile
from dronecover.cli.output import printable
from dronecover.errors import DronecoverError

if TYPE_CHECKING:
    import aiomqtt

    from dronecover.site.config import Config

_ANSWER_S = 5.0


def _answer(message: "aiomqtt.Message", token: str) -> dict[str, Any] | None:
    try:
        answer = json.loads(message.payload)["last_command"]
        return dict(answer) if answer["id"] == token else None
    except (ValueError, TypeError, KeyError):
        return None


async def _order(config: "Config", name: str) -> dict[str, Any]:
    """Send the command, and return what the controller's status says became of it."""
    import secrets

    import aiomqtt

    from dronecover.detections.broker import make_client

    token = secrets.token_hex(4)
    try:
        async with make_client(config.mqtt, timeout=_ANSWER_S) as client:
            await client.subscribe(config.topic("status"), qos=1)
            payload = json.dumps({"command": name, "id": token})
            await client.publish(config.topic("command"), payload, qos=1)
            async with asyncio.timeout(_ANSWER_S):
                while not (answer := _answer(await anext(client.messages), token)):
                    pass
            return answer
    except aiomqtt.MqttError as error:
        raise DronecoverError(f"{name} failed at the broker {config.mqtt.url}: {error}") from None
    except TimeoutError:
        raise DronecoverError(
            f"{name} was sent, but no controller for {config.name} answered within {_ANSWER_S:g} s"
        ) from None


def _operate(config_file: ConfigFile, name: str) -> None:
    from dronecover.runtime import run_loop
    from dronecover.site.config import load_config

    answer = run_loop(_order(load_config(config_file), name))
    if not answer.get("obeyed"):
        raise DronecoverError(str(answer.get("text")))
    print(printable(str(answer.get("text"))))


def hold(config_file: ConfigFile) -> None:
    """Stop the aircraft where it is, until `resume`."""
    _operate(config_file, "hold")


def resume(config_file: ConfigFile) -> None:
    """Carry on after a hold, or after a takeover once the vehicle is back in GUIDED."""
    _operate(config_file, "resume")


def return_(config_file: ConfigFile) -> None:
    """End the mission: fly home and land."""
    _operate(config_file, "return")


def land(config_file: ConfigFile) -> None:
    """End the mission: land where the aircraft is."""
    _operate(config_file, "land")
