"""Follows an autopilot that corrects home's altitude in flight, for the drift of its own."""

import math
from collections import deque
from statistics import fmean

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.navigator import Navigator
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.site_checks import AT_PAD_M

# Each correction carries a metre of the receiver's noise, which must not move a waypoint.
_AVERAGED_S, _LEAST_M = 7.0, 1.5
_MOST_M = 15.0
_SAME_HOME_M = 0.1
# Our clock counts from arming, and the autopilot's from lift-off. Its report of home can be late.
_LATE_S = 20.0


class AltitudeDrift:
    """A correction leaves home's place as it was. A home that a person sets is somewhere else."""

    def __init__(self, conditions: Conditions, navigator: Navigator, outbox: Outbox) -> None:
        self._conditions, self._navigator, self._outbox = conditions, navigator, outbox
        self._first: events.Home | None = None
        self._was_set = False
        self._altitudes_m: deque[tuple[float, float]] = deque()
        self._followed_m = 0.0

    def take(self, home: events.Home, *, may_shift: bool) -> None:
        conditions, clock_s = self._conditions, self._conditions.now.clock_s
        if not self._is_a_correction(home) or conditions.launch is None:
            return
        conditions.accept_home(home.alt_amsl_m)
        self._altitudes_m.append((clock_s, home.alt_amsl_m))
        while clock_s - self._altitudes_m[0][0] > _AVERAGED_S:
            self._altitudes_m.popleft()
        drift_m = fmean(alt_m for _, alt_m in self._altitudes_m) - conditions.launch.alt_amsl_m
        if may_shift and abs(drift_m) >= _LEAST_M:
            self._followed_m += drift_m
            self._outbox.add(conditions.shift_launch_altitude(drift_m))
            self._navigator.shift_heights(-drift_m)

    @property
    def _is_early(self) -> bool:
        conditions, lasts_s = self._conditions, self._conditions.autopilot.corrects_home_for_s
        if not lasts_s or conditions.armed_clock_s is None:
            return False
        return conditions.now.clock_s - conditions.armed_clock_s < lasts_s + _LATE_S

    def _is_a_correction(self, home: events.Home) -> bool:
        conditions, launch, pad = self._conditions, self._conditions.launch, self._conditions.pad
        if not (launch and pad and self._is_early) or conditions.home_amsl_m is None:
            return False
        if self._first is None:
            self._first = home
            self._was_set = abs(conditions.home_amsl_m - launch.alt_amsl_m) > AT_PAD_M
        to_local = conditions.site.frame.to_local
        first, spot = (to_local(each.lat_deg, each.lon_deg) for each in (self._first, home))
        self._was_set |= math.dist(first, spot) > _SAME_HOME_M
        self._was_set |= math.dist(pad.place.spot, spot) > AT_PAD_M
        total_m = self._followed_m + home.alt_amsl_m - launch.alt_amsl_m
        return not self._was_set and abs(total_m) <= _MOST_M
