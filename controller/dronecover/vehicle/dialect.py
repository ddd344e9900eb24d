"""How one make of autopilot speaks MAVLink."""

import math
from abc import ABC, abstractmethod

from dronecover import actions, events
from dronecover.vehicle.decode import Message, decode_common
from dronecover.vehicle.encode import Address


class Dialect(ABC):
    """One for each aircraft. `target` is its autopilot."""

    def __init__(self, our_system: int, target: Address) -> None:
        self._our_system, self.target = our_system, target

    @abstractmethod
    def encode(self, action: actions.Query | actions.Command) -> list[Message]: ...

    def decode(self, message: Message) -> list[events.Event]:
        """None for a message that is of no use, is meant for another station, or holds nonsense."""
        if getattr(message, "target_system", 0) not in (0, self._our_system):
            return []
        return [event for event in self._events_of(message) if event and _is_finite(event)]

    def _events_of(self, message: Message) -> list[events.Event | None]:
        return [decode_common(message)]


def _is_finite(event: events.Event) -> bool:
    return all(math.isfinite(value) for value in vars(event).values() if isinstance(value, float))
