"""Who else may be using the steered mode, on an autopilot that shares it. See `SharedHold`."""

import math

from dronecover import events
from dronecover.aircraft.clock import Now
from dronecover.autopilots.interface import SharedHold

# The heartbeat that shows a failsafe's next step may come this much later.
_HEARTBEAT_S = 1.5
_ECHO_LASTS_S = 0.5


class SharedHoldGuard:
    """On any other autopilot it is told nothing, and objects to nothing."""

    def __init__(self) -> None:
        self._is_shared = self.has_failsafe = False
        self._echo_s = self._failsafe_acts_s = self._announced_s = -math.inf

    def take(self, event: events.Event, now: Now, shared: SharedHold) -> None:
        self._is_shared = True
        acts_s = now.clock_s + shared.failsafe_wait_s + _HEARTBEAT_S
        if isinstance(event, events.TargetEcho):
            self._echo_s = now.host_s
        elif isinstance(event, events.Text) and event.text.startswith(shared.failsafe_prefix):
            self._failsafe_acts_s, self._announced_s = acts_s, now.clock_s
        elif isinstance(event, events.Heartbeat):
            has_failsafe = event.armed and event.status != "ACTIVE"
            if has_failsafe and not self.has_failsafe:
                self._failsafe_acts_s = acts_s
            self.has_failsafe = has_failsafe
        elif isinstance(event, events.Restart):
            self.has_failsafe, self._echo_s = False, -math.inf

    def _seems_in_failsafe(self, now: Now) -> bool:
        return self.has_failsafe or now.clock_s - self._announced_s < _HEARTBEAT_S

    def allows_waypoint(self, now: Now) -> bool:
        """The echo stops as soon as a pilot takes over, which is before a heartbeat shows it."""
        if not self._is_shared:
            return True
        return now.host_s - self._echo_s <= _ECHO_LASTS_S and not self._seems_in_failsafe(now)

    def allows_mode_change(self, now: Now) -> bool:
        """Not until a failsafe has had its time to act, and has turned out to be a warning."""
        return not self._seems_in_failsafe(now) or now.clock_s > self._failsafe_acts_s
