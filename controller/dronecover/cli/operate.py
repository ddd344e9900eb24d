"""`dronecover hold`, `resume`, `return`, `land`, `ready` and `down`: an operator's commands."""

import asyncio
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from dronecover.cli.fly import AircraftName, ConfigFile
from dronecover.cli.output import printable
from dronecover.errors import DronecoverError
from dronecover.tasks import run_loop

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


async def _order(config: "Config", name: str, aircraft: str | None) -> dict[str, Any]:
    """Send the command, and return what the controller's status says became of it."""
    import secrets

    import aiomqtt

    from dronecover.detections.broker import make_client

    token = secrets.token_hex(4)
    try:
        async with make_client(config.mqtt, timeout=_ANSWER_S) as client:
            await client.subscribe(config.topic("status"), qos=1)
            payload = json.dumps({"command": name, "id": token, "aircraft": aircraft})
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


def _command(name: str, help_text: str) -> Callable[..., None]:
    def run(config_file: ConfigFile, aircraft: AircraftName = None) -> None:
        from dronecover.site.config import load_config

        answer = run_loop(_order(load_config(config_file), name, aircraft))
        if not answer.get("obeyed"):
            raise DronecoverError(str(answer.get("text")))
        print(printable(str(answer.get("text"))))

    run.__doc__ = help_text
    return run


hold = _command("hold", "Stop the aircraft where it is, until `resume`.")
resume = _command(
    "resume",
    "Carry on after a hold, or once a pilot has handed back. In a watch it allows launches.",
)
return_ = _command(
    "return", "Fly home and land. It ends a mission; in a watch it bars launches until `resume`."
)
land = _command(
    "land", "Land in place. It ends a mission; in a watch it bars launches until `resume`."
)
ready = _command(
    "ready",
    "In a watch, let an aircraft that has landed launch again. Its motors may start at once.",
)
down = _command(
    "down", "In a watch, say that an aircraft without a link is on the ground and out of the way."
)
