"""Finds the target that a fix without an id belongs to."""

import math
from collections.abc import Iterator, Mapping
from itertools import count, islice, product

from dronecover import events
from dronecover.mission.aiming import fix_of, target_of
from dronecover.mission.entry import Entry
from dronecover.mission.planners.interface import Target
from dronecover.mission.track import ERROR_IN_DEVIATIONS
from dronecover.site.schema import Config
from dronecover.world.frame import Place

WITHOUT_ID = "@"
"""The name of a target without an id begins so."""

# A fix that is wrongly kept apart is a target until it expires, and may launch an aircraft. One
# that is wrongly joined is still in the picture, if it is no farther off than `_FARTHEST_M`.
_DEVIATIONS, _FARTHEST_M = 4.5, 25.0
_LEAST_DEVIATION_M = 1.0
# Before its motion is known, a target may move this fast, and this far.
_FIRST_SPEED_MPS, _FIRST_MOVE_M = 8.0, 8.0
_MOST_IN_A_CELL = 12

_Cell = tuple[int, int]


def _cell_of(place: Place) -> _Cell:
    return math.floor(place[0] / _FARTHEST_M), math.floor(place[1] / _FARTHEST_M)


class Joiner:
    """Keeps the targets without an id in a grid, by their last fixes.

    With no error and no time to live nothing is joined: each place is a target, as in the paper.
    """

    def __init__(self, config: Config) -> None:
        self._site, self._do_targets_expire = config.site, bool(config.detections.time_to_live_s)
        self._cells: dict[_Cell, dict[str, None]] = {}
        self._cell_of: dict[str, _Cell] = {}

    def put(self, fix: Target) -> None:
        self.remove(fix.name)
        self._cell_of[fix.name] = cell = _cell_of(fix.place)
        self._cells.setdefault(cell, {})[fix.name] = None

    def remove(self, name: str) -> None:
        if (cell := self._cell_of.pop(name, None)) is not None:
            del self._cells[cell][name]
            if not self._cells[cell]:
                del self._cells[cell]

    def name_for(
        self, detection: events.Detection, entries: Mapping[str, Entry], now_s: float
    ) -> str | None:
        """That of the nearest target that could have given this fix. None if it keeps its own."""
        if not (detection.error_m or self._do_targets_expire):
            return None
        fix, best, least_m = target_of(self._site, detection, now_s), None, _FARTHEST_M
        spot, taken_at_s, _ = fix_of(fix, detection.age_s)
        for name in self._near(fix.place):
            entry = entries[name]
            is_other_kind = detection.label and entry.label and detection.label != entry.label
            off_m = abs(spot - entry.spot_at(taken_at_s))
            if off_m < least_m and not is_other_kind and off_m <= _reach_m(entry, fix, taken_at_s):
                best, least_m = name, off_m
        return best or _unused(fix.name, entries)

    def _near(self, place: Place) -> Iterator[str]:
        """In a crowd, only those of each cell that were seen last."""
        east, north = _cell_of(place)
        for cell in product((east - 1, east, east + 1), (north - 1, north, north + 1)):
            yield from islice(reversed(self._cells.get(cell, ())), _MOST_IN_A_CELL)


def _unused(name: str, entries: Mapping[str, Entry]) -> str | None:
    """A target that began at this very place may have moved on since."""
    if name not in entries:
        return None
    return next(other for number in count(2) if (other := f"{name}#{number}") not in entries)


def _reach_m(entry: Entry, fix: Target, taken_at_s: float) -> float:
    """How far from where it is expected its next fix may lie."""
    track = entry.motion.track if entry.motion else None
    error_m = max(fix.error_m, track.fix_error_m if track else entry.target.error_m)
    deviation_m = max(error_m / ERROR_IN_DEVIATIONS, _LEAST_DEVIATION_M)
    if track and track.is_established:
        return _DEVIATIONS * math.hypot(deviation_m, track.deviation_at_m(taken_at_s))
    moved_m = min(_FIRST_SPEED_MPS * (fix.time_s - entry.target.time_s), _FIRST_MOVE_M)
    return _DEVIATIONS * math.sqrt(2) * deviation_m + moved_m
