"""Where an aircraft is and where it may go, seen from above, for the others to keep clear of."""

import math
from enum import Enum, auto
from typing import NamedTuple

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Guidance
from dronecover.aircraft.safety import is_located
from dronecover.aircraft.states import PARKED, State
from dronecover.world.frame import Place, Spot, Vector

# Our own aircraft needs about this long to notice a pilot's and to get out of its way.
_PILOT_AHEAD_S = 5.0
_RETURN_FACTOR, _RETURN_SLACK_S = 1.25, 10.0
_STILL = (0.0, 0.0, 0.0)


class Control(Enum):
    PARKED = auto()
    OURS = auto()
    NOT_OURS = auto()


class Whereabouts(NamedTuple):
    control: Control
    place: Place
    drift: Vector = _STILL
    """From there to where it could stop."""
    ends: tuple[Spot, ...] = ()
    """Where it may be flying to."""

    @property
    def rest(self) -> Spot:
        """Where it will come to stand, if it is ours."""
        return self.ends[-1] if self.ends and self.control is Control.OURS else self.place.spot


class Locator:
    def __init__(self, conditions: Conditions, guidance: Guidance) -> None:
        self._conditions, self._guidance = conditions, guidance
        self._heard_at_s: float | None = None
        self._key: object = None
        self._found: Whereabouts | None = None

    def whereabouts(self, state: State) -> Whereabouts | None:
        """None if it was never located."""
        conditions, clock_s = self._conditions, self._conditions.now.clock_s
        key = (conditions.pose, self._guidance.live, state, conditions.mode, clock_s // 1)
        if self._key != key:
            if conditions.link_is_up or self._heard_at_s is None:
                self._heard_at_s = clock_s
            self._key, self._found = key, self._find(state, clock_s - self._heard_at_s)
        return self._found

    def _find(self, state: State, unheard_s: float) -> Whereabouts | None:
        conditions, guidance = self._conditions, self._guidance
        if conditions.pose is None:
            return None
        place, mode, is_pilots = conditions.pose.place, conditions.mode, state == State.OVERRIDDEN
        if state in PARKED and not conditions.is_armed:
            return Whereabouts(Control.PARKED, place)
        if conditions.launch is None and not is_pilots:
            return Whereabouts(Control.OURS, place)
        is_landing = mode == conditions.autopilot.land_mode
        is_returning = mode == conditions.autopilot.return_mode
        ends = [] if is_landing or is_pilots else [each.spot for each in guidance.live]
        if not is_pilots and not is_returning and is_located(conditions):
            return Whereabouts(Control.OURS, place, conditions.drift, tuple(ends))
        may_return = not is_landing and self._may_return_unheard(ends, unheard_s)
        if conditions.pad and (is_returning or may_return):
            ends.append(conditions.return_path(place).end.spot)
        if echoed := guidance.echoed:
            ends.append(echoed.spot)
        if is_pilots and not is_returning and (at := conditions.position):
            east_m, north_m = at.east_mps * _PILOT_AHEAD_S, at.north_mps * _PILOT_AHEAD_S
            ends.append((place.east_m + east_m, place.north_m + north_m))
        return Whereabouts(Control.NOT_OURS, place, conditions.drift, tuple(ends))

    def _may_return_unheard(self, ends: list[Spot], unheard_s: float) -> bool:
        """Whether it has no link, and its failsafe may now be flying it home."""
        conditions, autopilot = self._conditions, self._conditions.autopilot
        pose, wait_s = conditions.pose, autopilot.silence_failsafe_s
        if conditions.link_is_up or pose is None or conditions.pad is None or wait_s is None:
            return False
        end, settings = conditions.return_path(pose.place).end, autopilot.settings
        distance_m = max(math.dist(spot, end.spot) for spot in (pose.spot, *ends))
        flight_s = autopilot.return_time_s(distance_m, end.up_m - pose.up_m, 0.0)
        braking_s = settings["speed_mps"] / max(settings["acceleration_mps2"], 0.1)
        return unheard_s < wait_s + braking_s + _RETURN_FACTOR * flight_s + _RETURN_SLACK_S
