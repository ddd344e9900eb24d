"""A disarm ends a flight for good, so one heartbeat alone must not be able to show it."""

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.states import State

_ON_GROUND_M, _STILL_MPS = 1.0, 0.3
# Heartbeats in a row. The second number is for a position that drifts upwards on the ground.
_CONFIRMING, _CONFIRMING_IN_CLIMB = 3, 10


class DisarmCheck:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._in_a_row = 0

    def doubts(self, event: events.Event, state: State) -> bool:
        """Whether this is a "disarmed" heartbeat that nothing else bears out yet."""
        if not isinstance(event, events.Heartbeat):
            return False
        self._in_a_row = 0 if event.armed else self._in_a_row + 1
        conditions, position = self._conditions, self._conditions.position
        if event.armed or state == State.ENDED:
            return False
        if position is None or conditions.pose is None or not conditions.position_is_fresh:
            return self._in_a_row < _CONFIRMING
        if position.up_mps > _STILL_MPS:
            return self._in_a_row < _CONFIRMING_IN_CLIMB
        is_low = abs(conditions.above_ground_m) < _ON_GROUND_M
        # A takeoff stands still for some seconds, while the motors run up.
        has_landed = is_low and conditions.speed_mps < _STILL_MPS and state != State.TAKING_OFF
        return not has_landed and self._in_a_row < _CONFIRMING
