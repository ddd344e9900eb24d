"""When each target was in the camera's view, judged from the measured pose."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Floats
from dronecover.report.model import Poses, ScoredPart
from dronecover.site.footprint import Footprint, Pose
from dronecover.site.schema import Config

Indices = NDArray[np.intp]

# Up to this many pairs of a stay and a sample are simply all tested.
_FEW_PAIRS = 50_000


class Sighting(NamedTuple):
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
class Sightings:
    """Every target. A flood leaves too many to keep as objects, so each is made when asked for."""

    names: list[str]
    fates: list[str]
    values: Floats
    """One row to a target, with the numbers of `Sighting`, and NaN for None."""

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> Sighting:
        along, cross, appeared, left, count, wait, seen, unseen = self.values[index].tolist()
        left, wait = (None if math.isnan(value) else value for value in (left, wait))
        numbers = (along, cross, appeared, left, int(count), wait, seen, unseen)
        return Sighting(self.names[index], *numbers, self.fates[index])

    def __iter__(self) -> Iterator[Sighting]:
        return map(self.__getitem__, range(len(self)))

    def column(self, field: str) -> Floats:
        return self.values[:, Sighting._fields.index(field) - 1]


@dataclass(frozen=True, eq=False)
class Stays:
    """A stay is one target at one place, from a detection until the next or until it leaves."""

    names: list[str]
    target: Indices
    along_m: Floats
    cross_m: Floats
    from_s: Floats
    until_s: Floats
    last: Indices
    """Each target's last stay."""
    is_gone: NDArray[np.bool_]
    """Whether each target's last detection said that it left."""


def find_stays(part: ScoredPart) -> Stays:
    numbers: dict[str, int] = {}
    rows, until_s, last = array("d"), array("d"), array("q")
    is_gone: list[bool] = []
    time_to_live_s = part.problem.time_to_live_s or np.inf
    for request in part.requests:
        name, time_s = request.name, request.time_s
        if (number := numbers.get(name)) is not None:
            until_s[last[number]] = min(until_s[last[number]], time_s)
            is_gone[number] = request.gone
        if request.gone:
            continue
        if number is None:
            number = numbers[name] = len(last)
            last.append(0)
            is_gone.append(False)
        last[number] = len(until_s)
        rows.extend((number, request.along_m, request.cross_m, time_s))
        until_s.append(min(part.end_s, time_s + time_to_live_s))
    target, along_m, cross_m, from_s = np.array(rows, dtype=np.float64).reshape(-1, 4).T
    return Stays(
        list(numbers),
        target.astype(np.intp),
        along_m,
        cross_m,
        from_s,
        np.array(until_s, dtype=np.float64),
        np.array(last, dtype=np.intp),
        np.array(is_gone, dtype=np.bool_),
    )


def _faces(config: Config, poses: Poses) -> Floats:
    """For each sample and face of the view, (a, b, c): it sees where a·along + b·cross + c ≥ 0."""

    @cache
    def normals(along_m: float, *angles_deg: float) -> list[tuple[float, float, float]]:
        return Footprint(config, Pose(along_m, 0.0, 0.0, *angles_deg)).faces

    # Only the bearing depends on the place, and slowly; so most samples share their normals.
    angles = poses.values[:, 3 : 6 if config.camera.mount == "body" else 4].round(2)
    keys = np.column_stack([poses.values[:, 0].round(-2), angles]).tolist()
    faces = np.array([normals(*key) for key in keys])
    faces[:, :, 2] = -np.einsum("sfk,sk->sf", faces, poses.values[:, :3])
    return faces


class _Judge:
    """Adds up each stay's time in view. A sample holds until the next.

    Hundreds of thousands of stays meet tens of thousands of samples, so time is halved only for
    the stays that are not plainly in view, or plainly out of it, all through a stretch.
    """

    def __init__(self, part: ScoredPart, stays: Stays) -> None:
        self._stays = stays
        self._faces = _faces(part.config, part.poses)
        self._edges_s = np.concatenate([[-np.inf], part.poses.time_s[1:], [np.inf]])
        self.in_view_s = np.zeros(len(stays.target))
        self.first_s = np.full(len(stays.target), np.inf)
        self._judge(np.arange(len(stays.target)), 0, len(part.poses))

    def _judge(self, chosen: Indices, first: int, end: int) -> None:
        stays, faces = self._stays, self._faces[first:end]
        from_s, until_s = self._edges_s[first], self._edges_s[end]
        starts_s = stays.from_s[chosen]
        chosen = chosen[
            (starts_s < until_s) & ((stays.until_s[chosen] > from_s) | (starts_s >= from_s))
        ]
        if len(chosen) * (end - first) <= _FEW_PAIRS or end - first == 1:
            self._test_all(chosen, first, end)
            return
        along_m, cross_m = stays.along_m[chosen], stays.cross_m[chosen]
        always, never = np.ones(len(chosen), dtype=np.bool_), np.zeros(len(chosen), dtype=np.bool_)
        middles = (faces.max(axis=0) + faces.min(axis=0)) / 2
        for (a, b, c), spread in zip(middles, faces.max(axis=0) - middles, strict=True):
            inside_m = a * along_m + b * cross_m + c
            doubt_m = spread[0] * np.abs(along_m) + spread[1] * np.abs(cross_m) + spread[2]
            always &= inside_m >= doubt_m
            never |= inside_m < -doubt_m
        seen = chosen[always]
        seen_from_s = np.maximum(stays.from_s[seen], from_s)
        self.in_view_s[seen] += np.minimum(stays.until_s[seen], until_s) - seen_from_s
        self.first_s[seen] = np.minimum(self.first_s[seen], seen_from_s)
        unsure, half = chosen[~(always | never)], (first + end) // 2
        self._judge(unsure, first, half)
        self._judge(unsure, half, end)

    def _test_all(self, chosen: Indices, first: int, end: int) -> None:
        stays = self._stays
        places = np.stack([stays.along_m[chosen], stays.cross_m[chosen], np.ones(len(chosen))])
        sees = (self._faces[first:end] @ places >= 0).all(axis=1)
        opens_s, closes_s = self._edges_s[first:end, None], self._edges_s[first + 1 : end + 1, None]
        starts_s, ends_s = stays.from_s[chosen], stays.until_s[chosen]
        from_s, until_s = np.maximum(opens_s, starts_s), np.minimum(closes_s, ends_s)
        sees &= (from_s < until_s) | ((opens_s <= starts_s) & (starts_s < closes_s))
        self.in_view_s[chosen] += np.where(sees, until_s - from_s, 0.0).sum(axis=0)
        first_s = np.where(sees, from_s, np.inf).min(axis=0)
        self.first_s[chosen] = np.minimum(self.first_s[chosen], first_s)


def judge(part: ScoredPart, stays: Stays) -> Sightings:
    count = len(stays.names)
    verdict = _Judge(part, stays)
    first_s, appeared_s = np.full(count, np.inf), np.full(count, np.inf)
    np.minimum.at(first_s, stays.target, verdict.first_s)
    np.minimum.at(appeared_s, stays.target, stays.from_s)

    def total(values: Floats) -> Floats:
        return np.bincount(stays.target, values, count).astype(np.float64)

    waiting_s = total(np.clip(first_s[stays.target], stays.from_s, stays.until_s) - stays.from_s)
    in_view_s = total(verdict.in_view_s)
    out_of_view_s = (total(stays.until_s - stays.from_s) - waiting_s - in_view_s).round(6).clip(0)
    ends_s = stays.until_s[stays.last]
    has_left = stays.is_gone | (ends_s < part.end_s)
    unserved = {name: why for name, why in part.changes.items() if why in ("uncovered", "ignored")}
    fates = [
        ("gone" if gone else "expired") if left else unserved.get(name, "present")
        for name, gone, left in zip(
            stays.names, stays.is_gone.tolist(), has_left.tolist(), strict=True
        )
    ]
    columns = [
        stays.along_m[stays.last],
        stays.cross_m[stays.last],
        appeared_s,
        np.where(has_left, ends_s, np.nan),
        np.bincount(stays.target, minlength=count),
        np.where(np.isfinite(first_s), waiting_s, np.nan),
        in_view_s,
        out_of_view_s,
    ]
    return Sightings(stays.names, fates, np.column_stack(columns))
