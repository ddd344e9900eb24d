"""How well each target was served."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.score.detail import Detail
from dronecover.report.score.target_paths import LONGEST_SILENCE_S
from dronecover.report.score.view import Stays
from dronecover.site.phrases import count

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
    label: str | None
    """The last that a detector gave it. It may be any text."""
    unknown_s: float
    """While present, after its fixes had stopped as it moved. Neither in view nor out of it."""
    too_coarse_s: float
    """In the picture, but in too little detail to be in view."""
    median_px_per_m: float | None
    least_px_per_m: float | None
    """These two are as in `Detail`."""


_NUMBERS = [field for field in TargetScore._fields if field not in ("id", "fate", "label")]


@dataclass(frozen=True, eq=False)
class TargetScores:
    """Every target. A flood leaves too many to keep as objects, so each is made when asked for."""

    names: list[str]
    fates: list[str]
    labels: list[str | None]
    values: Floats
    """One row to a target, with the numbers of `TargetScore`, and NaN for None."""
    spots: Floats
    """Each target's last place in the site's frame."""
    stays: Stays
    """For drawing: in a long watch they are thinned."""
    detail: Detail
    """Of all targets together."""
    unknown_once_seen_s: float
    """The part of all `unknown_s` that came after a first view, and so counts in no share."""
    break_count: int
    """How often a target was held through a long silence, and then turned up elsewhere."""

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> TargetScore:
        numbers = (None if math.isnan(value) else value for value in self.values[index].tolist())
        fields: dict[str, Any] = dict(zip(_NUMBERS, numbers, strict=True))
        fields["detections"] = int(fields["detections"])
        name, fate, label = self.names[index], self.fates[index], self.labels[index]
        return TargetScore(id=name, fate=fate, label=label, **fields)

    def __iter__(self) -> Iterator[TargetScore]:
        return map(self.__getitem__, range(len(self)))

    def column(self, field: str) -> Floats:
        return self.values[:, _NUMBERS.index(field)]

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

    @property
    def unknown_s(self) -> float:
        return float(self.column("unknown_s").sum())

    @property
    def too_coarse_s(self) -> float:
        return float(self.column("too_coarse_s").sum())

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the time in view."""
        caveats = []
        if self.unknown_s >= 1:
            lost = count(int(np.count_nonzero(self.column("unknown_s"))), "target")
            caveats.append(
                f"The fixes of {lost} stopped in mid-move, which leaves {self.unknown_s:,.0f} s "
                "with no known place. Before a target's first view that counts as waiting, and "
                "after it as neither in view nor out of view."
            )
        if self.break_count:
            caveats.append(
                f"A target turned up elsewhere after a silence of over {LONGEST_SILENCE_S:g} s "
                f"({count(self.break_count, 'time')}). Until then it is judged at its old place, "
                "so the time in view may be too high."
            )
        return caveats

    def totals(self) -> dict[str, Any]:
        """The figures that a flight and a watch have alike."""
        times_s = {"unknown_s": self.unknown_s, "too_coarse_s": self.too_coarse_s}
        return times_s | self.detail._asdict()

    def listed(self) -> list[dict[str, Any]]:
        return [target._asdict() for target in islice(self, MOST_LISTED)]
