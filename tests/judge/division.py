"""Whether a fleet could plainly see a set of targets, each aircraft from a free, allowed place."""

import math

import numpy as np
import shapely

from tests.judge import view

# Beyond `separation_m`: from another's pad or place, and from wherever one without a link may be.
SPARE_APART_M, _SPARE_FROM_UNHEARD_M = 5.0, 12.0
_FULL_PCT = 80


def separation_m(field):
    return field.config["watch"].get("separation_m", 10)


def fit_aircraft(field):
    """Those that the controller could send to a target now."""
    return [aircraft for aircraft in field.fleet if _is_fit(field, aircraft)]


def _is_fit(field, aircraft):
    now = aircraft.now
    if now.is_hindered or now.is_held or not now.is_well or is_hemmed_in(field, aircraft):
        return False
    if now.is_flying:
        return True
    others_m = [
        math.dist(now.place[:2], other.now.place[:2])
        for other in field.fleet
        if other is not aircraft and not (other.is_on_pad or other.now.is_flying)
    ]
    is_clear = min(others_m, default=math.inf) >= separation_m(field) + SPARE_APART_M
    return aircraft.is_on_pad and is_clear and now.charge_pct >= _FULL_PCT


def _unheard_areas(field):
    """For each aircraft whose link is cut: near where it was, where it went, and its way home."""
    for aircraft in field.fleet:
        if aircraft.wire.is_cut:
            heard_s = max(each.time_s for each in aircraft.samples if each.linked_for_s)
            spots = [each.place[:2] for each in aircraft.samples if each.time_s >= heard_s - 2]
            if any(each.is_armed for each in aircraft.samples if each.time_s >= heard_s):
                area = shapely.MultiPoint([aircraft.pad, *spots]).convex_hull
                yield aircraft, area.buffer(separation_m(field) + _SPARE_FROM_UNHEARD_M)


def is_hemmed_in(field, aircraft):
    """Whether one without a link may be on its straight way home."""
    way = shapely.MultiPoint([aircraft.now.place[:2], aircraft.pad]).convex_hull
    return any(
        other is not aircraft and area.intersects(way) for other, area in _unheard_areas(field)
    )


def free_of_pads(field, aircraft, spots):
    """Which of `spots` are well away from the pads of the others."""
    pads = [other.pad for other in field.fleet if other is not aircraft]
    return _are_apart(field, spots, pads)


def _are_apart(field, spots, others):
    is_free = np.ones(len(spots), bool)
    for other in others:
        is_free &= np.hypot(*(spots - other[:2]).T) >= separation_m(field) + SPARE_APART_M
    return is_free


def _free_spots(field, aircraft, spots, standing):
    is_free = free_of_pads(field, aircraft, spots)
    is_free &= _are_apart(field, spots, [other.now.place for other in standing])
    for _, area in _unheard_areas(field):
        starts = np.broadcast_to(aircraft.now.place[:2], spots.shape)
        is_free &= ~shapely.intersects(area, shapely.linestrings(np.stack([starts, spots], 1)))
    return is_free


def could_take_over(field, spare, places):
    """Whether `spare` could see all of `places` while those that watch them stay where they are."""
    spots, sets = view.Outlook(field.site, field.config, places, may_step_aside=True).of(spare.pad)
    standing = [other for other in field.fleet if other is not spare and other.now.is_flying]
    standing = [other for other in standing if other.now.still_for_s]
    is_free = _free_spots(field, spare, spots, standing)
    return bool((sets[:, is_free] == 2 ** len(places) - 1).any())


class Division:
    """A set of `places` is a number, with one bit for each."""

    def __init__(self, field, fit, places):
        self._field = field
        outlook = view.Outlook(field.site, field.config, places)
        standing = [each for each in field.fleet if each not in fit]
        self._options = []
        for aircraft in fit:
            spots, sets = outlook.of(aircraft.pad)
            is_free = _free_spots(field, aircraft, spots, standing)
            spots, sets = spots[is_free], sets[:, is_free]
            options = [
                (int(seen), spots[(sets == seen).any(axis=0)]) for seen in np.unique(sets) if seen
            ]
            if (now := aircraft.now).is_flying:
                camera = field.config["camera"]
                seen = sum(view.sees(camera, now, at) << bit for bit, at in enumerate(places))
                options.append((seen, np.array([now.place[:2]])))
            self._options.append(sorted(options, key=lambda option: -option[0].bit_count()))

    def can_see(self, wanted):
        return self._search(wanted, frozenset(range(len(self._options))), [], set())

    def _search(self, wanted, unused, taken, failed):
        """It may miss a division that needs the aircraft packed closely; it never invents one."""
        if not wanted:
            return True
        if (wanted, unused) in failed:
            return False
        first = wanted & -wanted
        for number in sorted(unused):
            for seen, spots in self._options[number]:
                free = spots[_are_apart(self._field, spots, taken)] if seen & first else ()
                if len(free):
                    rest, spot = wanted & ~seen, free[len(free) // 2]
                    if self._search(rest, unused - {number}, [*taken, spot], failed):
                        return True
        failed.add((wanted, unused))
        return False
