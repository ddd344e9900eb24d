"""How well each target was served."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.model import ground_up_m
from dronecover.report.planning import ScoredPart
from dronecover.report.view import Stays, in_view
from dronecover.world.site import Site

MOST_LISTED = 10_000


class TargetScore(NamedTuple):
    """One target over the whole scored part."""

    id: str
    along_m: float
    """Its last place."""
    cross_m: float
    appeared_s: float
    left_s: float | None
    detections: int
    time_to_cover_s: float | None
    """None if it was never in view."""
    in_view_s: float
    out_of_view_s: float
    """While present, after it was first in view."""
    fate: str
    """`present`, `gone`, `expired`, or why it was not served at the end: `uncovered`, `ignored`."""


@dataclass(frozen=True, eq=False)
class TargetScores:
    """Every target. A flood leaves too many to keep as objects, so each is made when asked for."""

    names: list[str]
    fates: list[str]
    values: Floats
    """One row to a target, with the numbers of `TargetScore`, and NaN for None."""
    places: Floats
    """Each target's last place in the site's frame."""

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> TargetScore:
        along, cross, appeared, left, count, wait, seen, unseen = self.values[index].tolist()
        left, wait = (None if math.isnan(value) else value for value in (left, wait))
        numbers = (along, cross, appeared, left, int(count), wait, seen, unseen)
        return TargetScore(self.names[index], *numbers, self.fates[index])

    def __iter__(self) -> Iterator[TargetScore]:
        return map(self.__getitem__, range(len(self)))

    def column(self, field: str) -> Floats:
        return self.values[:, TargetScore._fields.index(field) - 1]

    @property
    def waits_s(self) -> Floats:
        """The times to cover of those that were ever in view."""
        waits_s = self.column("time_to_cover_s")
        return waits_s[np.isfinite(waits_s)]

    @property
    def covered_count(self) -> int:
        return len(self.waits_s)

    @property
    def in_view_share(self) -> float | None:
        """Of all the time that targets were present after first being seen."""
        seen_s = float(self.column("in_view_s").sum())
        whole_s = seen_s + float(self.column("out_of_view_s").sum())
        return seen_s / whole_s if whole_s else None

    def listed(self) -> list[dict[str, Any]]:
        return [target._asdict() for target in islice(self, MOST_LISTED)]


def make_stays(site: Site, names: list[str], rows: Floats) -> Stays:
    """From rows of the target's index, along, cross, east, north, from and until."""
    target, along_m, cross_m, east_m, north_m, from_s, until_s = rows.T
    place = (east_m, north_m, ground_up_m(site, east_m, north_m))
    return Stays(names, target.astype(np.intp), *place, along_m, cross_m, from_s, until_s)


def find_stays(part: ScoredPart) -> Stays:
    numbers: dict[str, int] = {}
    rows, until_at = array("d"), array("q")
    time_to_live_s = part.problem.time_to_live_s or np.inf
    for detection in part.detections:
        name, time_s = detection.name, detection.time_s
        if (number := numbers.get(name)) is not None:
            rows[until_at[number]] = min(rows[until_at[number]], time_s)
        if detection.gone:
            continue
        if number is None:
            number = numbers[name] = len(until_at)
            until_at.append(0)
        rows.extend((number, *detection[1:5], time_s, min(part.end_s, time_s + time_to_live_s)))
        until_at[number] = len(rows) - 1
    table = np.array(rows, dtype=np.float64).reshape(-1, 7)
    return make_stays(part.planning.site, list(numbers), table)


def score_targets(part: ScoredPart, stays: Stays) -> TargetScores:
    count = len(stays.names)
    seen = in_view(part.planning.site, part.poses, stays)
    last = np.zeros(count, np.intp)
    np.maximum.at(last, stays.target, np.arange(len(stays.target)))
    first_s, appeared_s = np.full(count, np.inf), np.full(count, np.inf)
    np.minimum.at(first_s, stays.target[seen.stay], seen.from_s)
    np.minimum.at(appeared_s, stays.target, stays.from_s)

    def total(values: Floats) -> Floats:
        return np.bincount(stays.target, values, count).astype(np.float64)

    waiting_s = total(np.clip(first_s[stays.target], stays.from_s, stays.until_s) - stays.from_s)
    in_view_s = np.bincount(stays.target[seen.stay], seen.until_s - seen.from_s, count)
    out_of_view_s = (total(stays.until_s - stays.from_s) - waiting_s - in_view_s).round(6).clip(0)
    ends_s = stays.until_s[last]
    said_gone = {detection.name: detection.gone for detection in part.detections}
    is_gone = np.array([said_gone[name] for name in stays.names], np.bool_)
    has_left = is_gone | (ends_s < part.end_s)
    unserved = {name: why for name, why in part.changes.items() if why in ("uncovered", "ignored")}
    fates = [
        ("gone" if gone else "expired") if left else unserved.get(name, "present")
        for name, gone, left in zip(stays.names, is_gone.tolist(), has_left.tolist(), strict=True)
    ]
    columns = [
        stays.along_m[last],
        stays.cross_m[last],
        appeared_s,
        np.where(has_left, ends_s, np.nan),
        np.bincount(stays.target, minlength=count),
        np.where(np.isfinite(first_s), waiting_s, np.nan),
        in_view_s,
        out_of_view_s,
    ]
    return TargetScores(stays.names, fates, np.column_stack(columns), stays.places[last])
