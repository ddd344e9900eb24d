"""How well a target was kept in a usable picture, at every step, by where it truly was."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

from tests.judge import view
from tests.judge.aircraft import STEP_S

_CLEAR_M = 10
# An aircraft that is taking off may catch sight of a target well before it gets there.
_GLIMPSE_S = 3
_FIRST_VIEW_S, _LEAST_SHARE, _LONGEST_GAP_S = 60, 0.95, 5
# The first view may be a glimpse from an aircraft that has yet to climb and turn.
_SETTLING_S = 15


class Following(NamedTuple):
    """All but `first_view_s` count from the first view."""

    first_view_s: float = math.inf
    share: float = 0.0
    longest_gap_s: float = math.inf
    flown_m: float = 0.0
    """By all the aircraft together, in three dimensions."""
    path_m: float = 0.0
    """The target's own."""

    @property
    def flown_ratio(self):
        return self.flown_m / self.path_m if self.path_m else math.inf

    def __str__(self):
        return (
            f"first view after {self.first_view_s:.1f} s, then {self.share:.1%} in view, "
            f"longest gap {self.longest_gap_s:.1f} s, flown {self.flown_m:.0f} m "
            f"for a path of {self.path_m:.0f} m ({self.flown_ratio:.2f})"
        )


def arrival(views, step_s):
    """Where the first view begins that is more than a glimpse, or else the last one."""
    index = begun = 0
    for is_seen, run in groupby(views):
        count = len(list(run))
        if is_seen:
            begun = index
            if count * step_s >= _GLIMPSE_S:
                break
        index += count
    return begun


def summed_up(course, times_s, views, flown_since):
    """`views` says for each of these even times of the course whether the target was in view.

    `flown_since` gives the metres flown from one of the times to the last.
    """
    if not any(views):
        return Following()
    first = arrival(views, (times_s[-1] - times_s[0]) / max(1, len(views) - 1))
    views, first_s, last_s = views[first:], times_s[first], times_s[-1]
    gaps = [len(list(run)) for is_seen, run in groupby(views) if not is_seen]
    step_s = (last_s - first_s) / max(1, len(views) - 1)
    return Following(
        first_s,
        sum(views) / len(views),
        max(gaps, default=0) * step_s,
        flown_since(first_s),
        course.length_m(first_s, last_s),
    )


def score(field, name, since_s=0.0):
    """From the alarm, or from `since_s` if that is later, until now or the target's departure."""
    mover, camera = field.detector.movers[name], field.config["camera"]
    last = round(min(field.now_s, mover.left_at_s) / STEP_S)
    steps = range(round(max(since_s, mover.begun_at_s) / STEP_S), last + 1)
    times_s = [step * STEP_S - mover.begun_at_s for step in steps]

    def is_seen(step, course_s):
        place = field.site.on_ground(mover.course.spot_at(course_s))
        samples = (aircraft.samples[step] for aircraft in field.fleet)
        return any(each.is_flying and view.sees(camera, each, place) for each in samples)

    def flown_since(course_s):
        first = round((mover.begun_at_s + course_s) / STEP_S)
        return sum(flown_m(aircraft.samples[first : last + 1]) for aircraft in field.fleet)

    return summed_up(mover.course, times_s, list(map(is_seen, steps, times_s)), flown_since)


def flown_m(samples):
    return sum(math.dist(one.place, other.place) for one, other in pairwise(samples))


def can_be_asked(field, name):
    """Whether an aircraft may fly over the whole of its course, with room on each side."""
    spots = field.detector.movers[name].course.spots
    return field.site.clearance_m(*spots.T).min() >= _CLEAR_M


def objections(field, name):
    """The rule for a lone target, a wide enough picture and a run without trouble."""
    first_view_s = score(field, name).first_view_s
    if first_view_s > _FIRST_VIEW_S:
        yield f"{name} was not in view within {_FIRST_VIEW_S} s"
        return
    settled_s = first_view_s + _SETTLING_S
    found = score(field, name, field.detector.movers[name].begun_at_s + settled_s)
    longest_gap_s = max(found.longest_gap_s, found.first_view_s - settled_s)
    if found.share < _LEAST_SHARE or longest_gap_s > _LONGEST_GAP_S:
        yield f"{name}, from {settled_s:.0f} s of its course: {found}"
