"""Where an aircraft is or may soon be, seen from above."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import shapely

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.safety import is_located
from dronecover.aircraft.states import PARKED, State
from dronecover.mission.member import Member
from dronecover.world.airspace import SWING_FACTOR
from dronecover.world.frame import Spot

# Our own aircraft needs about this long to notice a pilot's and to get out of its way.
_PILOT_AHEAD_S = 5.0
_RETURN_FACTOR, _RETURN_SLACK_S = 1.25, 10.0


class Control(Enum):
    PARKED = auto()
    OURS = auto()
    NOT_OURS = auto()


class Claim(NamedTuple):
    control: Control
    here: Spot
    rest: Spot
    """Where it will come to stand, if it is ours."""
    area: Any
    """A convex shape that holds every place that it may pass."""


def hull(spots: list[Spot]) -> Any:
    if len(spots) == 1:
        return shapely.points(spots[0])
    return shapely.convex_hull(shapely.linestrings(spots))


def swept(c: Conditions, ends: list[Spot]) -> list[Spot]:
    """Spots that enclose the aircraft's path if it is now sent to any of `ends`, or stopped."""
    assert c.pose is not None
    (east_m, north_m), (east_drift_m, north_drift_m, _) = c.pose.spot, c.drift
    here = complex(east_m, north_m)
    push = SWING_FACTOR * complex(east_drift_m, north_drift_m)
    points = [here, here + push]
    for end in ends:
        if leg := complex(*end) - here:
            # While it sheds its speed across the leg, it already moves along it.
            unit = leg / abs(leg)
            ahead_m = (push / unit).real
            on_m = min(abs(leg), max(ahead_m, 0.0) + abs(push))
            points += [here + push + (on_m - ahead_m) * unit, here + leg]
    return [(point.real, point.imag) for point in points]


def claim_of(member: Member, heard_s: float) -> Claim | None:
    """`heard_s` is the mission's clock when its link was last up. None if it was never located."""
    c, aircraft = member.conditions, member.aircraft
    if c.pose is None:
        return None
    here, state, mode = c.pose.spot, aircraft.state, c.telemetry.mode
    if state in PARKED and not c.telemetry.is_armed:
        return Claim(Control.PARKED, here, here, hull([here]))
    if c.launch is None and state != State.OVERRIDDEN:
        return Claim(Control.OURS, here, here, hull([here]))
    guidance = aircraft.navigator.guidance
    is_landing = mode == c.autopilot.land_mode
    ends = [] if is_landing or state == State.OVERRIDDEN else [each.spot for each in guidance.live]
    is_returning = mode == c.autopilot.return_mode
    if state != State.OVERRIDDEN and not is_returning and is_located(c):
        return Claim(Control.OURS, here, ends[-1] if ends else here, hull(swept(c, ends)))
    if c.pad and (is_returning or (not is_landing and _may_return_unheard(c, ends, heard_s))):
        ends.append(c.return_path().end.spot)
    if echoed := guidance.echoed:
        ends.append(echoed.spot)
    if state == State.OVERRIDDEN and not is_returning and (at := c.telemetry.position):
        ahead = (at.east_mps * _PILOT_AHEAD_S, at.north_mps * _PILOT_AHEAD_S)
        ends.append((here[0] + ahead[0], here[1] + ahead[1]))
    return Claim(Control.NOT_OURS, here, here, hull(swept(c, ends)))


def _may_return_unheard(c: Conditions, ends: list[Spot], heard_s: float) -> bool:
    """Whether it has no link, and its failsafe may now be flying it home."""
    if c.link_is_up or c.pose is None or (wait_s := c.autopilot.silence_failsafe_s) is None:
        return False
    end, settings = c.return_path().end, c.autopilot.settings
    distance_m = max(math.dist(spot, end.spot) for spot in (c.pose.spot, *ends))
    flight_s = c.autopilot.return_time_s(distance_m, end.up_m - c.pose.up_m, 0.0)
    braking_s = settings["speed_mps"] / max(settings["acceleration_mps2"], 0.1)
    return (
        c.now.clock_s - heard_s < wait_s + braking_s + _RETURN_FACTOR * flight_s + _RETURN_SLACK_S
    )
