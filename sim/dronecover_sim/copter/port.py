"""An autopilot's end of one MAVLink link: framing, signing and addressing."""

import io
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.telemetry import Message
from dronecover_sim.copter.transfer import Sender

_COMPONENT = mavlink.MAV_COMP_ID_AUTOPILOT1
_SIGNING_EPOCH_S = 1420070400


class Port(ABC):
    """What it sends waits in `outbox`."""

    def __init__(self, signing_key: bytes | None = None) -> None:
        self.outbox: list[Message] = []
        self._output = io.BytesIO()
        self._codec = mavlink.MAVLink(self._output, 0, _COMPONENT)
        self._codec.robust_parsing = True
        if signing_key:
            signing = self._codec.signing
            signing.secret_key = signing_key
            signing.sign_outgoing = True
            signing.timestamp = int((time.time() - _SIGNING_EPOCH_S) * 1e5)

    @abstractmethod
    def step(self) -> None:
        """Send what is due."""

    @abstractmethod
    def reset_rates(self) -> None: ...

    @abstractmethod
    def handle(self, message: Message, sender: Sender) -> None: ...

    def accepts(self, message: Message, sender: Sender) -> bool:
        is_our_system = getattr(message, "target_system", 0) in (0, self._codec.srcSystem)
        return is_our_system and getattr(message, "target_component", 0) in (0, _COMPONENT)

    def send(self, message: Message | None) -> None:
        if message is not None:
            self.outbox.append(message)

    def take_messages(self) -> list[Message]:
        """The outbox, each message marked with its source as if it had been parsed."""
        messages, self.outbox = self.outbox, []
        for message in messages:
            header = message.get_header()
            header.srcSystem, header.srcComponent = self._codec.srcSystem, _COMPONENT
        return messages

    def pack(self, messages: list[Message]) -> bytes:
        for message in messages:
            self._codec.send(message)
        data = self._output.getvalue()
        self._output.seek(0)
        self._output.truncate()
        return data

    def parse(self, data: bytes) -> Iterator[Message]:
        """The messages in `data` that are sound and properly signed."""
        for message in self._codec.parse_buffer(data) or ():
            if message.get_msgId() in mavlink.mavlink_map:
                yield message

    def _acknowledge(self, number: int, result: int, sender: Sender) -> None:
        self.send(mavlink.MAVLink_command_ack_message(number, result, 0, 0, *sender))
