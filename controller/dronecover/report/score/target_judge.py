"""Follows targets through a log and judges when they were in view, keeping only totals.

A watch is judged a stretch of time at once, and a flight as one stretch.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dronecover.report.model.detections import Detected
from dronecover.report.model.poses import Poses
from dronecover.report.model.rows import Rows
from dronecover.report.score.targets import TargetScores
from dronecover.report.score.view import Stays, in_view
from dronecover.world.site import Site

_TOUCHING_S = 1e-6
# From this many stays on, fewer and fewer are kept for drawing.
_STAYS_KEPT_WHOLE = 50_000


class Gap(NamedTuple):
    """A target that had been in view was present, and no aircraft saw it."""

    target: str
    from_s: float
    duration_s: float
    lost_by: str
    regained_by: str | None
    """None if it left, or the log ended, first."""


@dataclass(slots=True)
class _Alarm:
    """One target, from its first detection until it leaves for good."""

    number: int
    latest: Detected
    appeared_s: float
    detections: int = 0
    left_s: float = math.nan
    fate: str = "present"
    first_seen_s: float = math.nan
    last_seen_s: float = math.nan
    seen_by: str = ""
    in_view_s: float = 0.0
    drawn_at_s: float = -math.inf


class TargetJudge:
    """A target that comes back is a new alarm, unless `joins_returns`."""

    def __init__(
        self, site: Site, time_to_live_s: float | None, *, joins_returns: bool = False
    ) -> None:
        self._site, self._time_to_live_s = site, time_to_live_s or math.inf
        self._joins_returns = joins_returns
        self._alarms: list[_Alarm] = []
        self._present: dict[str, _Alarm] = {}
        self._may_return: dict[str, _Alarm] = {}
        self._absences_s: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self._judged_at_s = -math.inf
        self._unjudged, self._drawn = Rows(5), Rows(4)
        self.gaps: list[Gap] = []

    @property
    def backlog(self) -> int:
        return len(self._unjudged)

    def take(self, detection: Detected) -> None:
        name, time_s = detection.name, detection.time_s
        if (alarm := self._present.get(name)) and not self._expire(alarm, time_s):
            self._close_stay(alarm, time_s)
            if detection.gone:
                self._leave(alarm, time_s, "gone")
        if detection.gone:
            if name in self._may_return:
                self._may_return[name].fate = "gone"
            return
        if (alarm := self._present.get(name)) is None:
            alarm = self._present[name] = self._arrive(detection)
        alarm.latest = detection
        alarm.detections += 1
        if time_s - alarm.drawn_at_s >= len(self._drawn) // _STAYS_KEPT_WHOLE:
            alarm.drawn_at_s = time_s
            self._drawn.add((alarm.number, detection.east_m, detection.north_m, time_s))

    def change(self, name: str, change: str) -> None:
        """What the controller said of a target."""
        if alarm := self._present.get(name):
            alarm.fate = change if change in ("uncovered", "ignored") else "present"

    def _arrive(self, detection: Detected) -> _Alarm:
        if alarm := self._may_return.pop(detection.name, None):
            self._absences_s[alarm.number].append((alarm.left_s, detection.time_s))
            alarm.left_s, alarm.fate, alarm.drawn_at_s = math.nan, "present", -math.inf
            return alarm
        self._alarms.append(_Alarm(len(self._alarms), detection, detection.time_s))
        return self._alarms[-1]

    def _expire(self, alarm: _Alarm, time_s: float) -> bool:
        if (due_s := alarm.latest.time_s + self._time_to_live_s) >= time_s:
            return False
        self._close_stay(alarm, due_s)
        self._leave(alarm, due_s, "expired")
        return True

    def _leave(self, alarm: _Alarm, time_s: float, fate: str) -> None:
        alarm.left_s, alarm.fate = time_s, fate
        del self._present[alarm.latest.name]
        self._end_drawing(alarm, time_s)
        if self._joins_returns:
            self._may_return[alarm.latest.name] = alarm

    def _end_drawing(self, alarm: _Alarm, time_s: float) -> None:
        """A drawn stay lasts until its target's next row, so the last needs one with no place."""
        self._drawn.add((alarm.number, math.nan, math.nan, time_s))

    def _close_stay(self, alarm: _Alarm, until_s: float) -> None:
        latest = alarm.latest
        from_s = max(latest.time_s, self._judged_at_s)
        self._unjudged.add((alarm.number, latest.east_m, latest.north_m, from_s, until_s))

    def judge_until(self, time_s: float, poses: Mapping[str, Poses]) -> None:
        """`poses` are those of each aircraft since the last call, and the one before them."""
        for alarm in list(self._present.values()):
            if not self._expire(alarm, time_s):
                self._close_stay(alarm, time_s)
        rows, self._unjudged, self._judged_at_s = self._unjudged.table(), Rows(5), time_s
        if not len(rows):
            return
        stays = Stays.of(self._site, rows)
        runs = [(*run, name) for name, own in poses.items() for run in self._runs(own, stays)]
        for number, from_s, until_s, name in sorted(runs):
            self._see(self._alarms[number], from_s, until_s, name)

    def _runs(self, poses: Poses, stays: Stays) -> Iterable[tuple[int, float, float]]:
        """Each target's unbroken stretches in one aircraft's view."""
        stay, from_s, until_s = in_view(self._site, poses, stays)
        order = np.lexsort((until_s, from_s, stays.target[stay]))
        target, from_s, until_s = stays.target[stay][order], from_s[order], until_s[order]
        breaks = (np.diff(target) != 0) | (from_s[1:] > until_s[:-1] + _TOUCHING_S)
        first, last = (np.flatnonzero(np.r_[ends]) for ends in ((True, breaks), (breaks, True)))
        if not len(target):
            return []
        columns = (target[first], from_s[first], until_s[last])
        return zip(*(column.tolist() for column in columns), strict=True)

    def _see(self, alarm: _Alarm, from_s: float, until_s: float, aircraft: str) -> None:
        if not alarm.seen_by:
            alarm.first_seen_s = alarm.last_seen_s = from_s
        self._note_gap(alarm, from_s, aircraft)
        if until_s > alarm.last_seen_s or not alarm.seen_by:
            alarm.in_view_s += until_s - max(from_s, alarm.last_seen_s)
            alarm.last_seen_s, alarm.seen_by = until_s, aircraft

    def _note_gap(self, alarm: _Alarm, until_s: float, regained_by: str | None) -> None:
        if (duration_s := until_s - alarm.last_seen_s) > _TOUCHING_S:
            name, from_s = alarm.latest.name, alarm.last_seen_s
            self.gaps.append(Gap(name, from_s, duration_s, alarm.seen_by, regained_by))

    def finish(self, end_s: float) -> TargetScores:
        """All must have been judged until `end_s`."""
        alarms, rows = self._alarms, Rows(8)
        for alarm in alarms:
            left_s = end_s if math.isnan(alarm.left_s) else alarm.left_s
            self._note_gap(alarm, left_s, None)
            when = (alarm.appeared_s, alarm.left_s, alarm.detections)
            rows.add(
                (alarm.latest.along_m, alarm.latest.cross_m, *when, *self._view_s(alarm, left_s))
            )
        self.gaps.sort(key=lambda gap: gap.from_s)
        spots = np.reshape([each.latest[3:5] for each in alarms], (-1, 2))
        names, fates = [each.latest.name for each in alarms], [each.fate for each in alarms]
        return TargetScores(names, fates, rows.table(), spots, self._drawn_stays(end_s))

    def _view_s(self, alarm: _Alarm, left_s: float) -> tuple[float, float, float]:
        """Of the time that it was present: the wait for its first view, in view, and out of it."""
        if not alarm.seen_by:
            return math.nan, 0.0, 0.0
        wait_s = alarm.first_seen_s - alarm.appeared_s
        unseen_s = left_s - alarm.first_seen_s - alarm.in_view_s
        for from_s, until_s in self._absences_s.get(alarm.number, ()):
            if until_s <= alarm.first_seen_s:
                wait_s -= until_s - from_s
            else:
                unseen_s -= until_s - from_s
        # Rounding can leave a hair below zero, which would be shown as -0.0.
        return max(0.0, wait_s), alarm.in_view_s, max(0.0, round(unseen_s, 6))

    def _drawn_stays(self, end_s: float) -> Stays:
        for alarm in self._present.values():
            self._end_drawing(alarm, end_s)
        drawn = self._drawn.table()
        drawn = drawn[np.argsort(drawn[:, 0], kind="stable")]
        rows = np.column_stack([drawn, np.roll(drawn[:, -1], -1)])
        return Stays.of(self._site, rows[np.isfinite(drawn[:, 1])])
