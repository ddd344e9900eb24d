"""A pilot who takes over one aircraft of a watch and flies it into another's way."""

import math
from itertools import permutations

import numpy as np

from tests.judge import division

_CLOSING_MPS, _CRUISING_MPS, _SLOWS_AT_M = 3.0, 8.0, 50.0
_LEAST_START_M, _CLEAR_OF_OTHERS_M, _ESCAPE_M = 25.0, 25.0, 25.0
_PILOT_CLEARANCE_M, _ESCAPE_CLEARANCE_M = 4.0, 6.0


def close_in(field):
    """Fly slowly to where one of ours hovers. False if no such pair has the room for it."""
    aloft = [each for each in division.fit_aircraft(field) if each.now.is_flying]
    pairs = sorted(permutations(aloft, 2), key=lambda pair: _apart_m(*pair))
    for flown, ours in pairs:
        spot = ours.now.place[:2]
        is_open = _is_open(field, flown.now.place[:2], spot, _PILOT_CLEARANCE_M, (flown, ours))
        if _apart_m(flown, ours) >= _LEAST_START_M and is_open and _can_escape(field, flown, ours):
            speed_mps = min(_CLOSING_MPS, ours.copter.speeds.across_mps / 2)
            least_m = min(_apart_m(flown, ours) for _ in _fly(field, flown, spot, speed_mps))
            if least_m < division.separation_m(field):
                field.fail("give way", f"let a pilot come within {least_m:.1f} m", ours.name)
            return True
    return False


def block_pad(field, blocked):
    """Hover over the pad of an aircraft until it is down. False if no pilot can get there."""
    for flown in division.fit_aircraft(field):
        if flown is blocked or not (flown.now.is_flying and blocked.now.is_flying):
            continue
        if _is_open(field, flown.now.place[:2], blocked.pad, _PILOT_CLEARANCE_M, (flown, blocked)):
            blocked.is_blocked = True
            for _ in _fly(field, flown, blocked.pad, _CLOSING_MPS):
                pass
            field.run_until(lambda: not blocked.now.is_flying or not blocked.now.charge_pct, 300)
            return True
    return False


def _apart_m(one, other):
    return math.dist(one.now.place[:2], other.now.place[:2])


def _is_open(field, start, end, clearance_m, involved):
    """Whether a straight way keeps clear of borders, and of the aircraft not `involved`."""
    way = np.linspace(start, end, 40)
    others = [
        each.now.place[:2] for each in field.fleet if each not in involved and each.now.is_flying
    ]
    is_apart = all(np.hypot(*(way - at).T).min() >= _CLEAR_OF_OTHERS_M for at in others)
    return is_apart and field.site.clearance_m(*way.T).min() >= clearance_m


def _can_escape(field, flown, ours):
    """Whether there is room to one side of the pilot's course, away from every other aircraft."""
    here = np.array(ours.now.place[:2])
    east, north = (here - flown.now.place[:2]) / _apart_m(flown, ours)
    parked = [each.now.place[:2] for each in field.fleet if not each.now.is_flying]
    for side in (-1, 1):
        end = here + side * _ESCAPE_M * np.array([north, -east])
        way = np.linspace(here, end, 10)
        is_apart = all(
            np.hypot(*(way - at).T).min() >= division.separation_m(field) for at in parked
        )
        if is_apart and _is_open(field, here, end, _ESCAPE_CLEARANCE_M, (flown, ours)):
            return True
    return False


def _fly(field, aircraft, spot, last_mps):
    """Take over and fly straight to `spot`, level with the ground. Yields at each step."""
    height_m = aircraft.copter.clearance_m
    aircraft.pilot_takes_over()
    field.run(1)
    while (left_m := math.dist(aircraft.now.place[:2], spot)) > 1 or aircraft.now.speed_mps > 0.8:
        if aircraft.copter.mode not in aircraft.copter.hand_modes:
            break
        speed_mps = min(_CRUISING_MPS if left_m > _SLOWS_AT_M else last_mps, 0.6 * left_m)
        east_mps, north_mps = (np.array(spot) - aircraft.now.place[:2]) * speed_mps / left_m
        up_mps = height_m - aircraft.copter.clearance_m
        aircraft.copter.pilot_sticks(float(north_mps), float(east_mps), up_mps)
        field.step()
        yield
    aircraft.copter.pilot_sticks()
    field.run(1)
