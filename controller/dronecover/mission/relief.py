"""When the next aircraft must launch, to be there before one has to leave."""

import math
from collections.abc import Iterable

from dronecover.aircraft.safety import time_left_s
from dronecover.mission.member import Member
from dronecover.world.frame import Place

# From the first command a stock copter lifts off after 4 s, and needs 5 s to speed up and stop.
_START_S = 10.0
# For a detour, a wait behind other traffic, and the handover itself.
_FACTOR, _SLACK_S = 1.3, 20.0
_AS_FULL_PCT = 15.0


def time_to_reach_s(member: Member, place: Place) -> float:
    """From its pad."""
    pad, settings = member.conditions.pad, member.conditions.autopilot.settings
    assert pad is not None
    climb_mps = max(settings["climb_mps"], 0.1)
    across_s = math.dist(pad.place.spot, place.spot) / max(settings["speed_mps"], 0.1)
    takeoff_s = (pad.overhead.up_m - pad.place.up_m) / climb_mps
    return _START_S + takeoff_s + max(across_s, abs(place.up_m - pad.overhead.up_m) / climb_mps)


def needs_relief(member: Member, ready: Iterable[Member]) -> bool:
    c = member.conditions
    if member.sortie is None or (c.battery_pct is not None and not c.drain.is_measured):
        return False
    waypoint = member.sortie.planner.waypoint
    lead_s = min((time_to_reach_s(each, waypoint) for each in ready), default=None)
    return time_left_s(c) < _FACTOR * (lead_s or time_to_reach_s(member, waypoint)) + _SLACK_S


def can_get_there(member: Member, place: Place) -> bool:
    """Whether its charge would last there and back, at the drain of its last flight."""
    c = member.conditions
    if c.battery_pct is None or c.last_drain_pct_per_s is None or c.pad is None:
        return True
    there = c.pad.airspace.clamp(place)
    distance_m = math.dist(c.pad.place.spot, there.spot)
    back_s = c.autopilot.return_time_s(distance_m, 0.0, c.pad.overhead.up_m - c.pad.place.up_m)
    needed_pct = c.last_drain_pct_per_s * (time_to_reach_s(member, there) + _FACTOR * back_s)
    return c.battery_pct - needed_pct > c.config.safety.battery_reserve_pct


def fullest(members: list[Member]) -> list[Member]:
    """Those whose battery is about as full as any. One that is still charging is spared."""
    charges = {each: each.conditions.battery_pct for each in members}
    most_pct = max((each for each in charges.values() if each is not None), default=0.0)
    return [each for each, pct in charges.items() if pct is None or pct > most_pct - _AS_FULL_PCT]
