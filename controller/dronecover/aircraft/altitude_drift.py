"""Follows an autopilot that corrects home's altitude in flight, for the drift of its own."""

import math

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.site_checks import AT_PAD_M

_LEAST_M, _MOST_M = 0.5, 15.0
_SAME_HOME_M = 0.1
# Our clock counts from arming, and the autopilot's from lift-off. Its report of home can be late.
_LATE_S = 20.0


class AltitudeDrift:
    """A correction leaves home's place as it was. A home that a person sets is somewhere else."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._home: events.Home | None = None
        self._was_set = False
        self._followed_m = 0.0

    def take(self, home: events.Home, *, may_follow: bool) -> float:
        """By how much to shift every altitude now."""
        conditions, to_local = self._conditions, self._conditions.site.frame.to_local
        if conditions.home_amsl_m is None or conditions.armed_clock_s is None:
            return 0.0
        first = self._home = self._home or home
        spots = [to_local(each.lat_deg, each.lon_deg) for each in (first, home)]
        is_at_pad = conditions.pad and math.dist(conditions.pad.place.spot, spots[1]) < AT_PAD_M
        self._was_set |= math.dist(*spots) > _SAME_HOME_M or not is_at_pad
        lasts_s = conditions.autopilot.corrects_home_for_s
        is_early = conditions.now.clock_s - conditions.armed_clock_s < lasts_s + _LATE_S
        if not (may_follow and lasts_s and is_early) or self._was_set:
            return 0.0
        drift_m = home.alt_amsl_m - conditions.home_amsl_m
        if abs(drift_m) < _LEAST_M or abs(self._followed_m + drift_m) > _MOST_M:
            return 0.0
        self._followed_m += drift_m
        return drift_m
