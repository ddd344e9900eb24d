"""The rules against too much: a needless launch, and aircraft that stay up with nothing to do."""

import math
from itertools import groupby, pairwise

from tests.judge import division, view
from tests.judge.aircraft import STEP_S

_WATCHING = ("transit", "covering")
_AT_WORK = ("entering-guided", "arming", "taking-off", *_WATCHING)
# An aircraft counts as one to rely on once nothing has been wrong with it for this long.
_RELIABLE_AFTER_S = 20.0
# Targets that left or moved this recently may still explain how the others are divided.
_RECENT_S = 45.0
_AMPLE_SHARE, _AMPLE_SHARE_IN_MOTION = 0.75, 0.5
_RELIEF_FACTOR, _RELIEF_SLACK_S = 2.0, 60.0
_LINGERING_S = 15.0


def needless_launches(field):
    """Yields the time and the words of each launch while those already out had ample room."""
    launches = sorted(
        (index, number)
        for number, aircraft in enumerate(field.fleet)
        for index, (before, after) in enumerate(pairwise(aircraft.samples), 1)
        if after.is_armed and not before.is_armed
    )
    for index, number in launches:
        aircraft, time_s = field.fleet[number], index * STEP_S
        out = [
            other
            for rank, other in enumerate(field.fleet)
            if (other.samples[index - 1].is_armed or (rank < number and (index, rank) in launches))
            and _is_reliable(other, index)
            and not _is_relief_near(field, other, aircraft, index)
        ]
        tracks = field.detector.places_between(time_s - _RECENT_S, time_s)
        if out and tracks and _is_ample(field, out, tracks, len(out)):
            names = ", ".join(other.name for other in out)
            yield time_s, f"{aircraft.name} launched, though {names} had ample room and charge"


def _is_reliable(aircraft, index):
    recent = aircraft.samples[max(1, index - round(_RELIABLE_AFTER_S / STEP_S)) : index + 1]
    # During a takeoff a hold does not show yet.
    if any(recent[0].time_s <= at_s <= recent[-1].time_s for at_s in aircraft.told_to_hold_at_s):
        return False
    return recent[-1].state in _AT_WORK and all(
        each.is_well
        and not (each.is_hindered or each.is_held)
        and (each.state in _AT_WORK or not each.is_armed)
        for each in recent
    )


def _is_relief_near(field, aircraft, relief, index):
    """Judged for the worst case: at the ceiling over the target that is furthest from its pad."""
    now, site, flight = aircraft.samples[index], field.site, field.config["flight"]
    tracks = field.detector.places_between(now.time_s - _RECENT_S, now.time_s)
    tops = [(*at[:2], at[2] + flight["ceiling_m"]) for track in tracks for at in track]
    needed_s = max(
        relief.copter.speeds.launch_s(site.on_ground(relief.pad), flight["floor_m"], top)
        + aircraft.copter.speeds.return_s(top, site.on_ground(aircraft.pad))
        for top in [now.place, *tops]
    )
    spare_pct = now.charge_pct - field.config["safety"]["battery_reserve_pct"]
    left_s = spare_pct / 100 * aircraft.copter.endurance_s
    return left_s < _RELIEF_FACTOR * needed_s + _RELIEF_SLACK_S


def _is_ample(field, fleet, tracks, most):
    """Whether the targets form at most `most` groups, far apart, and any of `fleet` could see any
    of them whole with much of its picture to spare."""
    groups = _groups(field, [place for track in tracks for place in track])
    if len(groups) > most:
        return False
    has_moved = any(len(track) > 1 for track in tracks)
    share = _AMPLE_SHARE_IN_MOTION if has_moved else _AMPLE_SHARE
    for group in groups:
        outlook = view.Outlook(field.site, field.config, group, share=share)
        for aircraft in fleet:
            spots = outlook.spots_that_see_all(aircraft.pad)
            if not division.free_of_pads(field, aircraft, spots).any():
                return False
    return True


def _groups(field, places):
    """No picture can hold targets of two groups."""
    reach_m, groups = view.diagonal_m(field.site, field.config), []
    for place in places:
        near = [g for g in groups if any(math.dist(place[:2], at[:2]) <= reach_m for at in g)]
        groups = [group for group in groups if group not in near]
        groups.append([place, *(at for group in near for at in group)])
    return groups


def idle_at_rest(field):
    """Yields the words for each aircraft that hovers on, though the watch could do without it."""
    if field.detector.doubtful:
        return
    camera, places = field.config["camera"], [each.place for each in field.targets.values()]
    aloft = [
        each
        for each in division.fit_aircraft(field)
        if each.now.is_flying and each.now.state in _WATCHING
    ]
    for aircraft in aloft:
        if not any(view.sees(camera, aircraft.now, place) for place in places):
            yield f"{aircraft.name} stays up, and sees no target"
    is_whole_fleet = len(aloft) == sum(each.now.is_flying for each in field.fleet)
    tracks = [[place] for place in places]
    if is_whole_fleet and tracks and _is_ample(field, aloft, tracks, len(aloft) - 1):
        yield f"{len(aloft)} aircraft stay up, though fewer would have ample room"


def lingering(field):
    """Yields the time and the words for each aircraft that stays out long after the last target."""
    limit_s = field.config["watch"].get("land_after_s", 30) + _LINGERING_S

    def is_idle(sample):
        is_free = sample.is_well and not (sample.is_hindered or sample.is_held)
        return is_free and sample.state in _WATCHING and not sample.has_targets

    for aircraft in field.fleet:
        for was_idle, group in groupby(aircraft.samples, is_idle):
            times_s = [sample.time_s for sample in group]
            if was_idle and times_s[-1] - times_s[0] > limit_s:
                yield times_s[0] + limit_s, f"{aircraft.name} stays up with no target left"
