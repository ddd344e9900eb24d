"""The rules on where the aircraft truly were: limits, holds, landings, battery and separation.

Each rule yields the time and the words of what it finds wrong.
"""

import math
from itertools import combinations, groupby, pairwise, takewhile

import numpy as np

# PX4 ends a takeoff up to 1.1 m low.
_UNDER_FLOOR_M, _OVER_CEILING_M, _OVER_BORDER_M = 1.2, 0.5, 0.1
ON_PAD_M = 3.0
# After a takeover the aircraft may still carry the pilot's speed for this long.
_STOPPING_S = 8.0
# Another aircraft that is not ours may get here within 5 s.
_NEAR_M = 50.0
_STILL_MPS = 0.5
_OVERHEAD_M = 3.0
_BATTERY_SLACK_PCT = 1.0
_FLAT_PCT, _LANDING_SLACK_S = 1.0, 10.0


def limits(site, flight, aircraft):
    """Floor, ceiling, polygon and zones. An aircraft handed back beyond one must get no worse."""
    samples = aircraft.samples
    east_m, north_m, up_m = np.array([sample.place for sample in samples]).T
    height_m = up_m - site.ground_m(east_m, north_m)
    may_descend = np.array(list(_may_be_low(samples)))
    error_m = aircraft.height_error_m
    beyond_m = {
        "floor": np.where(may_descend, 0, flight["floor_m"] - height_m - _UNDER_FLOOR_M - error_m),
        "ceiling": height_m - flight["ceiling_m"] - _OVER_CEILING_M - error_m,
        "polygon or zone": -site.clearance_m(east_m, north_m) - _OVER_BORDER_M,
    }
    for limit, excesses_m in beyond_m.items():
        if excesses_m.max() > 0:
            yield from _first_excess(samples, excesses_m, limit)


def _may_be_low(samples):
    """For each sample, whether it is on the ground, landing, or over where it took off."""
    for sample in samples:
        if not sample.is_flying:
            launch = sample.place[:2]
        yield sample.mode == "LAND" or math.dist(sample.place[:2], launch) < ON_PAD_M


def _first_excess(samples, excesses_m, limit):
    inherited_m, taken_s = 0.0, -math.inf
    for sample, excess_m in zip(samples, excesses_m, strict=True):
        if not sample.is_ours:
            taken_s = sample.time_s
        if sample.time_s - taken_s < _STOPPING_S:
            inherited_m = max(0.0, excess_m + 0.5)
            if sample.is_ours and sample.speed_mps < 0.1:
                taken_s = -math.inf
        elif excess_m > inherited_m:
            yield sample.time_s, f"beyond the {limit} at {_rounded(sample.place)} in {sample.mode}"
            return
        else:
            inherited_m = min(inherited_m, max(0.0, excess_m + 0.5))


def holds(aircraft, fleet):
    """An aircraft that was told to hold comes to rest, and stays there unless it must give way."""

    def may_give_way(sample):
        return any(
            0 <= sample.time_s - each.time_s <= _STOPPING_S
            and each.is_flying
            and each.is_hindered
            and math.dist(each.place[:2], sample.place[:2]) < _NEAR_M
            for other in fleet
            if other is not aircraft
            for each in other.samples
        )

    for is_held, group in groupby(aircraft.samples, lambda s: s.is_held and not s.is_hindered):
        samples = list(group)
        for sample in samples if is_held else ():
            is_due = sample.time_s - samples[0].time_s > _STOPPING_S
            if is_due and sample.speed_mps > _STILL_MPS and not may_give_way(sample):
                yield sample.time_s, f"moving at {sample.speed_mps:.1f} m/s during a hold"
                return


def landings(aircraft):
    """Unless told to land where it is, the controller lands at the launch point."""
    for sortie in aircraft.sorties:
        # The autopilot takes a few seconds to find that it has touched down.
        last = list(takewhile(lambda s, end=sortie[-1]: s.up_m == end.up_m, sortie[::-1]))[-1]
        away_m = math.dist(last.place[:2], sortie[0].place[:2])
        is_down = sortie[-1] is not aircraft.samples[-1]
        may_land_here = last.may_land_here or last.is_blocked
        if is_down and last.is_ours and not may_land_here and away_m > ON_PAD_M:
            yield last.time_s, f"landed {away_m:.0f} m from the launch point"


def battery(reserve_pct, aircraft):
    """The reserve is left, less what was spent while the controller could do nothing."""
    for sortie in aircraft.sorties:
        lost_pct = sum(
            before.charge_pct - after.charge_pct
            for before, after in pairwise(sortie)
            if after.is_hindered
        )
        # A pilot's flight away must be flown back, so what was lost counts twice.
        least_pct = reserve_pct - 2 * lost_pct - _BATTERY_SLACK_PCT
        last = sortie[-1]
        if last.is_ours and not last.is_blocked and last.charge_pct < least_pct:
            yield last.time_s, f"{last.charge_pct:.0f}% is left, of a {reserve_pct:.0f}% reserve"


def flat_battery(site, aircraft):
    """Whatever is in its way, it is down before its battery is flat, if we had the time."""

    def height_m(sample):
        return sample.up_m - site.ground_m(sample.east_m, sample.north_m)

    for is_ours, group in groupby(aircraft.samples, lambda s: s.is_flying and not s.is_hindered):
        samples = list(group) if is_ours else ()
        flat = next((s for s in samples if s.charge_pct < _FLAT_PCT and height_m(s) > 0.5), None)
        if flat is not None:
            needed_s = aircraft.copter.speeds.landing_s(height_m(samples[0])) + _LANDING_SLACK_S
            if flat.time_s - samples[0].time_s > needed_s:
                yield flat.time_s, f"still {height_m(flat):.0f} m up with a flat battery"


def separation(separation_m, fleet):
    for one, other in combinations(fleet, 2):
        for first, second in zip(pairwise(one.samples), pairwise(other.samples), strict=True):
            if text := _conflict(separation_m, first, second):
                yield first[1].time_s, f"{one.name} and {other.name} {text}"
                break


def _conflict(separation_m, first, second):
    """Takes each aircraft's latest two samples."""
    one, other = first[1], second[1]
    if not (one.is_flying or other.is_flying):
        return None
    distance_m = math.dist(one.place, other.place)
    is_overhead = math.dist(one.place[:2], other.place[:2]) < _OVERHEAD_M
    is_near = distance_m < separation_m and one.is_flying and other.is_flying
    if (is_near or is_overhead) and (_closes(first, other) or _closes(second, one)):
        where = "one over the other" if is_overhead else f"{distance_m:.1f} m apart"
        return f"were {where}, at {_rounded(one.place)} and {_rounded(other.place)}"
    return None


def _closes(mover, other):
    """Whether the controller flew `mover` towards an aircraft whose place it could rely on."""
    before, after = mover
    gained_m = math.dist(before.place, other.place) - math.dist(after.place, other.place)
    if gained_m < 0.02 or not after.is_flying or after.ours_for_s < _STOPPING_S:
        return False
    known_for_s = min(other.still_for_s, other.linked_for_s, after.linked_for_s)
    return other.ours_for_s >= _STOPPING_S or known_for_s >= _STOPPING_S


def _rounded(place):
    return tuple(round(float(metres), 1) for metres in place)
