"""How well each target was served."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.score.view import Stays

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
    spots: Floats
    """Each target's last place in the site's frame."""
    stays: Stays
    """For drawing: in a long watch they are thinned."""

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
    def _waits_s(self) -> Floats:
        """The times to cover of those that were ever in view."""
        waits_s = self.column("time_to_cover_s")
        return waits_s[np.isfinite(waits_s)]

    def wait_s(self, statistic: Callable[[Floats], Any]) -> float | None:
        """Such as the mean time to cover. None if no target was ever in view."""
        return float(statistic(self._waits_s)) if self.covered_count else None

    @property
    def covered_count(self) -> int:
        return len(self._waits_s)

    @property
    def in_view_share(self) -> float | None:
        """Of all the time that targets were present after first being seen."""
        seen_s = float(self.column("in_view_s").sum())
        whole_s = seen_s + float(self.column("out_of_view_s").sum())
        return seen_s / whole_s if whole_s else None

    def listed(self) -> list[dict[str, Any]]:
        return [target._asdict() for target in islice(self, MOST_LISTED)]
