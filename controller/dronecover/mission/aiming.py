"""What a plan must cover for a target: where it may be by the time that an aircraft can act."""

import math

from dronecover import events
from dronecover.mission.planners.interface import Target
from dronecover.mission.track import Fix, Track
from dronecover.world.site import Site

# A copter trails a moving waypoint by about this long, with the wait for the next one.
LEAD_S = 2.3
SLOW_LEAD_S = 6.0
"""Where the autopilot slows for each new waypoint, and so gets one only every few seconds."""
_SPARE_IN_DEVIATIONS = 2.8
# Of a target whose motion is not known: twice its error, and a walker's start.
_SPARE_IN_ERRORS, _FIRST_STEPS_M = 2.0, 4.0
USUAL_AGE_S = 0.5
"""Of a fix that does not say when it was taken."""
# A target is carried on along its course until its next fix is this late.
_OVERDUE_S = 2.0
# After this, and so many of its usual intervals, it is taken to stay at its last fix.
_SILENT_S, _SILENT_INTERVALS = 10.0, 3
_UNCHANGED_S = 30.0
_TRIES_ON_SITE = 3


def target_of(site: Site, detection: events.Detection, time_s: float) -> Target:
    """From one fix alone."""
    along_m, cross_m, error_m = detection.along_m, detection.cross_m, detection.error_m
    if detection.east_m is None or detection.north_m is None:
        spot = site.shape.spot_at(along_m, cross_m)
    else:
        spot = detection.east_m, detection.north_m
    place, spare_m = site.on_ground(spot), error_m and _spare_of_one_fix_m(error_m)
    return Target(
        detection.name, place, along_m, cross_m, detection.priority, time_s, error_m, spare_m
    )


def _spare_of_one_fix_m(error_m: float) -> float:
    return _SPARE_IN_ERRORS * error_m + _FIRST_STEPS_M


def fix_of(target: Target, age_s: float | None) -> Fix:
    taken_at_s = target.time_s - (USUAL_AGE_S if age_s is None else age_s)
    return Fix(complex(*target.place.spot), taken_at_s, target.error_m)


class Motion:
    """Of a target whose fixes differ. Both are made by `target_of`."""

    __slots__ = ("_changed_at_s", "_dead_band_m", "_first_place", "_has_strayed", "last", "track")

    def __init__(self, first: Target, age_s: float | None, dead_band_m: float) -> None:
        self._first_place, self._dead_band_m, self._has_strayed = first.place, dead_band_m, False
        self.last, self._changed_at_s = first, first.time_s
        self.track = Track(fix_of(first, age_s))

    def take(self, fix: Target, age_s: float | None) -> None:
        is_repeat = fix.place == self.last.place
        if not is_repeat:
            self._changed_at_s = fix.time_s
            self._has_strayed |= math.dist(fix.place, self._first_place) > self._dead_band_m
        if self.track.is_established or not is_repeat:
            self.track.take(fix_of(fix, age_s))
        self.last = fix

    def is_over(self, now_s: float) -> bool:
        """Whether its fixes have stopped coming, or stopped changing."""
        silent_s = _SILENT_S + _SILENT_INTERVALS * self.track.interval_s
        has_stayed = self.last.time_s - self._changed_at_s > _UNCHANGED_S
        return has_stayed or now_s - self.last.time_s > silent_s

    def spot_at(self, now_s: float) -> complex:
        if not self._is_estimated:
            return complex(*self.last.place.spot)
        return self.track.spot_at(self._believed_until_s(now_s))

    def at_rest(self) -> Target:
        """At its last fix. If the fixes were scattered, that one is as uncertain."""
        last = self.last
        is_scattered = self._is_estimated and last.time_s == self._changed_at_s
        if not is_scattered or (error_m := self.track.fix_error_m) <= max(last.error_m, 1.0):
            return last
        return last._replace(error_m=error_m, spare_m=_spare_of_one_fix_m(error_m))

    def aim(self, site: Site, now_s: float, lead_s: float) -> Target:
        track, last, shape = self.track, self.last, site.shape
        if not self._is_estimated:
            return last
        then_s = self._believed_until_s(now_s) + lead_s
        spot, fixed = track.spot_at(then_s), complex(*last.place.spot)
        # No aircraft may be able to see a place off the site, and it would then give the target up.
        for _ in range(_TRIES_ON_SITE):
            along_m, cross_m = shape.locate((spot.real, spot.imag))
            if shape.in_corridor(along_m, cross_m) or shape.accepts((spot.real, spot.imag)):
                break
            spot = (spot + fixed) / 2
        else:
            spot, along_m, cross_m = fixed, last.along_m, last.cross_m
        place = site.on_ground((spot.real, spot.imag))
        spare_m = max(_SPARE_IN_DEVIATIONS * track.deviation_at_m(then_s), last.spare_m)
        return Target(
            last.name, place, along_m, cross_m, last.priority, last.time_s, track.error_m, spare_m
        )

    @property
    def _is_estimated(self) -> bool:
        """Jitter inside the dead band is covered by the margin, and must move nothing."""
        return self._has_strayed and self.track.is_established

    def _believed_until_s(self, now_s: float) -> float:
        return min(now_s, self.last.time_s + self.track.interval_s + _OVERDUE_S)
