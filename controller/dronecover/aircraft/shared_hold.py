"""Who else may be using the steered mode, on an autopilot that shares it. See `SharedHold`."""

import math

from dronecover import events
from dronecover.aircraft.clock import Now
from dronecover.autopilots.interface import SharedHold

# The heartbeat that shows a failsafe's next step may come this much later.
_HEARTBEAT_S = 1.5
_ECHO_LASTS_S = 0.5
_WARNING = 4


class SharedHoldGuard:
    """On any other autopilot it is told nothing, and objects to nothing.

    An autopilot may report a failsafe when it only warns of a low battery. That one is told from
    the others by the battery's own report, and by there being no sign of any other cause.
    """

    def __init__(self) -> None:
        self._is_shared = self._reports_failsafe = self._has_other_cause = False
        self._echo_s = self._failsafe_acts_s = self._announced_s = self._began_s = -math.inf
        self._batteries: dict[int, events.BatteryLevel] = {}

    @property
    def has_failsafe(self) -> bool:
        return self._reports_failsafe and not self._only_warns_of_battery

    @property
    def _only_warns_of_battery(self) -> bool:
        levels = self._batteries.values()
        is_low = any(each.is_low for each in levels) and not any(e.is_critical for e in levels)
        return is_low and not self._has_other_cause

    def take(self, event: events.Event, now: Now, shared: SharedHold) -> None:
        self._is_shared = True
        acts_s = now.clock_s + shared.failsafe_wait_s + _HEARTBEAT_S
        if isinstance(event, events.TargetEcho):
            self._echo_s = now.host_s
        elif isinstance(event, events.Text) and event.text.startswith(shared.failsafe_prefix):
            self._failsafe_acts_s, self._announced_s = acts_s, now.clock_s
            # A lesser text comes with every failsafe, and names no cause.
            self._has_other_cause |= event.severity <= _WARNING or self._has_lasted(now)
        elif isinstance(event, events.BatteryLevel):
            was_critical = any(each.is_critical for each in self._batteries.values())
            if event.is_critical and not was_critical:
                self._failsafe_acts_s = acts_s
            self._batteries[event.number] = event
            is_any_low = any(each.is_low for each in self._batteries.values())
            self._has_other_cause |= not is_any_low and self._has_lasted(now)
        elif isinstance(event, events.Heartbeat):
            reports_failsafe = event.armed and event.status != "ACTIVE"
            if reports_failsafe and not self._reports_failsafe:
                self._failsafe_acts_s, self._began_s = acts_s, now.clock_s
            self._reports_failsafe = reports_failsafe
            self._has_other_cause &= reports_failsafe or self._was_just_announced(now)
        elif isinstance(event, events.Restart):
            self._reports_failsafe, self._echo_s = False, -math.inf

    def _has_lasted(self, now: Now) -> bool:
        return self._reports_failsafe and now.clock_s - self._began_s > _HEARTBEAT_S

    def _was_just_announced(self, now: Now) -> bool:
        return now.clock_s - self._announced_s < _HEARTBEAT_S

    def _seems_in_failsafe(self, now: Now) -> bool:
        return self.has_failsafe or self._was_just_announced(now)

    def allows_waypoint(self, now: Now) -> bool:
        """The echo stops as soon as a pilot takes over, which is before a heartbeat shows it."""
        if not self._is_shared:
            return True
        return now.host_s - self._echo_s <= _ECHO_LASTS_S and not self._seems_in_failsafe(now)

    def allows_mode_change(self, now: Now) -> bool:
        """Not until a failsafe has had its time to act, and has turned out to be a warning."""
        return not self._seems_in_failsafe(now) or now.clock_s > self._failsafe_acts_s
