"""How one make of autopilot speaks MAVLink."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.vehicle.decode import Message, decode_common
from dronecover.vehicle.encode import Address, command, encode_common, video_command
from dronecover.vehicle.payload import Payload


class Dialect(ABC):
    """One for each aircraft. `target` is its autopilot."""

    estimator_id: ClassVar[int]
    """The message that says whether it trusts its position."""
    usual_camera: ClassVar[int | None] = None
    """The component that records video unless another is heard. None is the autopilot."""

    def __init__(self, our_system: int, target: Address) -> None:
        self._our_system, self.target = our_system, target
        self.payload = Payload(target[1])

    @abstractmethod
    def encode(self, action: actions.Query | actions.Command) -> list[Message]: ...

    def _encode_common(self, action: actions.Query | actions.Command) -> list[Message]:
        system, component = self.target
        if isinstance(action, actions.Video):
            camera = self.payload.camera_component or self.usual_camera or component
            return [video_command((system, camera), action)]
        return [encode_common(action, self.target)]

    def interval_requests(self, rates: Mapping[int, float]) -> list[Message]:
        """`rates` are in messages a second, by message id. Zero stops one."""
        number = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
        intervals_us = {kind: 1e6 / hz if hz else -1 for kind, hz in rates.items()}
        return [command(self.target, number, *each) for each in intervals_us.items()]

    def decode(self, message: Message) -> list[events.Event]:
        """None for a message that is of no use, is meant for another station, or holds nonsense."""
        if getattr(message, "target_system", 0) not in (0, self._our_system):
            return []
        return [event for event in self._events_of(message) if event and _is_finite(event)]

    def _events_of(self, message: Message) -> list[events.Event | None]:
        return [decode_common(message)]


def _is_finite(event: events.Event) -> bool:
    return all(math.isfinite(value) for value in vars(event).values() if isinstance(value, float))
