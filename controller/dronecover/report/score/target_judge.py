"""Follows targets through a log and judges when they were in view, keeping only totals.

A watch is judged a stretch of time at once, and a flight as one stretch.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.model.detections import Detected
from dronecover.report.model.poses import Poses
from dronecover.report.model.rows import Rows
from dronecover.report.score.detail import DetailTally
from dronecover.report.score.legs import Legs, has_place, stay_rows
from dronecover.report.score.target_paths import TargetPaths
from dronecover.report.score.targets import TargetScores
from dronecover.report.score.view import Stays, in_enough_detail, in_picture
from dronecover.world.site import Site

_TOUCHING_S = 1e-6
# An aircraft that is taking off may catch sight of a moving target well before it gets there.
_GLIMPSE_S = 3.0
# Stands where an aircraft is named, for a time in which a target's place is unknown.
_NOBODY = ""
# From this many stays on, fewer and fewer are kept for drawing.
_STAYS_KEPT_WHOLE = 50_000
# A moving target is drawn at this step, and judged at it where an aircraft's positions are sparse.
_STEP_S, _SPARSE_S = 0.5, 1.0


class Gap(NamedTuple):
    """A target that had been in view was present, and no aircraft saw it."""

    target: str
    from_s: float
    duration_s: float
    lost_by: str
    regained_by: str | None
    """None if it left, its place became unknown, or the log ended, first."""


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
    last_pictured_s: float = -math.inf
    in_picture_s: float = 0.0
    unknown_s: float = 0.0
    unknown_once_seen_s: float = 0.0
    label: str | None = None
    moved_at_s: float = math.inf
    glimpsed_s: float = 0.0


class TargetJudge:
    """A target that comes back is a new alarm, unless `joins_returns`."""

    def __init__(
        self,
        site: Site,
        time_to_live_s: float | None,
        *,
        start_s: float = 0.0,
        joins_returns: bool = False,
    ) -> None:
        self._site, self._time_to_live_s = site, time_to_live_s or math.inf
        self._joins_returns = joins_returns
        self._alarms: list[_Alarm] = []
        self._present: dict[str, _Alarm] = {}
        self._may_return: dict[str, _Alarm] = {}
        self._absences_s: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self._start_s, self._paths = start_s, TargetPaths(start_s)
        self._detail, self._drawn = DetailTally(site), Rows(4)
        self.gaps: list[Gap] = []

    @property
    def backlog(self) -> int:
        return self._paths.backlog

    @property
    def judged_at_s(self) -> float:
        """It lags, since a path depends on the fixes that follow."""
        return self._paths.given_at_s

    def take(self, detection: Detected, earlier: Sequence[Detected] = ()) -> None:
        """A target that waited for the start comes with the `earlier` fixes that it stands for."""
        name, time_s = detection.name, detection.time_s
        alarm = self._present.get(name)
        if alarm and not self._expire(alarm, time_s) and detection.gone:
            self._leave(alarm, time_s, "gone")
        if detection.gone:
            if name in self._may_return:
                self._may_return[name].fate = "gone"
            return
        if (alarm := self._present.get(name)) is None:
            alarm = self._present[name] = self._arrive(detection)
        alarm.latest = detection
        alarm.detections += 1
        for fix in earlier or (detection,):
            alarm.label = fix.label or alarm.label
            self._paths.add(alarm.number, fix)

    def change(self, name: str, change: str) -> None:
        """What the controller said of a target."""
        if alarm := self._present.get(name):
            alarm.fate = change if change in ("uncovered", "ignored") else "present"

    def _arrive(self, detection: Detected) -> _Alarm:
        if alarm := self._may_return.pop(detection.name, None):
            self._absences_s[alarm.number].append((alarm.left_s, detection.time_s))
            alarm.left_s, alarm.fate = math.nan, "present"
            return alarm
        self._alarms.append(_Alarm(len(self._alarms), detection, detection.time_s))
        return self._alarms[-1]

    def _expire(self, alarm: _Alarm, time_s: float) -> bool:
        if (due_s := alarm.latest.time_s + self._time_to_live_s) >= time_s:
            return False
        self._leave(alarm, due_s, "expired")
        return True

    def _leave(self, alarm: _Alarm, time_s: float, fate: str) -> None:
        alarm.left_s, alarm.fate = time_s, fate
        del self._present[alarm.latest.name]
        self._paths.leave(alarm.number, time_s)
        if self._joins_returns:
            self._may_return[alarm.latest.name] = alarm

    def judge(self, now_s: float, poses: Mapping[str, Poses], *, is_end: bool = False) -> None:
        """`poses` are those of each aircraft since `judged_at_s`, and the one before them."""
        for alarm in list(self._present.values()):
            self._expire(alarm, now_s)
        since_s = self.judged_at_s
        legs = self._paths.take_legs(now_s, is_end=is_end)
        if not len(legs):
            return
        steps_s = _steps_s(legs)
        self._draw(legs[(legs["begun_at_s"] >= since_s) | (since_s == self._start_s)], steps_s)
        placed, lost = legs[has_place(legs)], legs[legs["is_lost"]]
        unknown: list[tuple[int, float, float]] = lost[["target", "from_s", "until_s"]].tolist()
        moves = legs[legs["is_move"]]
        movers, first = np.unique(moves["target"], return_index=True)
        for number, from_s in zip(movers.tolist(), moves["from_s"][first].tolist(), strict=True):
            self._alarms[number].moved_at_s = min(self._alarms[number].moved_at_s, from_s)
        runs = [(*run, _NOBODY) for run in unknown]
        pictures = []
        for name, own in poses.items():
            stays = Stays.of(self._site, stay_rows(placed, _ticks_s(own, steps_s)))
            pictured = in_picture(self._site, own, stays)
            runs += [(*run, name) for run in _runs(in_enough_detail(self._site, own, pictured))]
            pictures.append((own, pictured))
        for number, from_s, until_s, name in sorted(runs):
            if name != _NOBODY:
                self._see(self._alarms[number], from_s, until_s, name)
            else:
                self._lose(self._alarms[number], from_s, until_s)
        if self._site.camera.width_px is not None:
            self._measure_detail(pictures)

    def _measure_detail(self, pictures: list[tuple[Poses, Stays]]) -> None:
        self._detail.add(pictures)
        for number, from_s, until_s in sorted(run for _, each in pictures for run in _runs(each)):
            alarm = self._alarms[number]
            if until_s > alarm.last_pictured_s:
                alarm.in_picture_s += until_s - max(from_s, alarm.last_pictured_s)
                alarm.last_pictured_s = until_s

    def _lose(self, alarm: _Alarm, from_s: float, until_s: float) -> None:
        """Its place is unknown. Before its first view that is part of the wait, and then no gap."""
        alarm.unknown_s += until_s - from_s
        if alarm.seen_by:
            self._note_gap(alarm, from_s, None)
            alarm.unknown_once_seen_s += until_s - from_s
            alarm.last_seen_s = until_s

    def _see(self, alarm: _Alarm, from_s: float, until_s: float, aircraft: str) -> None:
        was_glimpse = alarm.last_seen_s - alarm.first_seen_s < _GLIMPSE_S
        if was_glimpse and alarm.moved_at_s <= alarm.last_seen_s < from_s - _TOUCHING_S:
            alarm.glimpsed_s += alarm.in_view_s
            alarm.seen_by, alarm.in_view_s, alarm.unknown_once_seen_s = "", 0.0, 0.0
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
        """The end must have been judged."""
        alarms, rows = self._alarms, Rows(10)
        for alarm in alarms:
            left_s = end_s if math.isnan(alarm.left_s) else alarm.left_s
            self._note_gap(alarm, left_s, None)
            where = (alarm.latest.along_m, alarm.latest.cross_m)
            when = (alarm.appeared_s, alarm.left_s, alarm.detections)
            coarse_s = max(0.0, round(alarm.in_picture_s - alarm.in_view_s - alarm.glimpsed_s, 6))
            rows.add((*where, *when, *self._view_s(alarm, left_s), alarm.unknown_s, coarse_s))
        self.gaps.sort(key=lambda gap: gap.from_s)
        return TargetScores(
            names=[each.latest.name for each in alarms],
            fates=[each.fate for each in alarms],
            labels=[each.label for each in alarms],
            values=np.column_stack([rows.table(), self._detail.of_each(len(alarms))]),
            spots=np.reshape([each.latest[3:5] for each in alarms], (-1, 2)),
            stays=self._drawn_stays(end_s),
            detail=self._detail.of_all(),
            unknown_once_seen_s=math.fsum(each.unknown_once_seen_s for each in alarms),
            break_count=self._paths.break_count,
        )

    def _view_s(self, alarm: _Alarm, left_s: float) -> tuple[float, float, float]:
        """Of the time that it was present: the wait for its first view, in view, and out of it."""
        if not alarm.seen_by:
            return math.nan, 0.0, 0.0
        wait_s = alarm.first_seen_s - alarm.appeared_s
        unseen_s = left_s - alarm.first_seen_s - alarm.in_view_s - alarm.unknown_once_seen_s
        for from_s, until_s in self._absences_s.get(alarm.number, ()):
            if until_s <= alarm.first_seen_s:
                wait_s -= until_s - from_s
            else:
                unseen_s -= until_s - from_s
        # Rounding can leave a hair below zero, which would be shown as -0.0.
        return max(0.0, wait_s), alarm.in_view_s, max(0.0, round(unseen_s, 6))

    def _draw(self, legs: Legs, steps_s: Floats) -> None:
        """A drawn stay lasts until its target's next row, which has no place if it is the last."""
        rows = stay_rows(legs, steps_s)[:, :4]
        begins = np.diff(rows[:, 0], prepend=-1) != 0
        is_needed = begins | np.isnan(rows[:, 1]) | np.isnan(np.roll(rows[:, 1], 1))
        kept, spacing_s = rows, 0
        while spacing_s < (len(self._drawn) + len(kept)) // _STAYS_KEPT_WHOLE:
            spacing_s = max(spacing_s + 1, len(self._drawn) // _STAYS_KEPT_WHOLE)
            kept = rows[is_needed | (np.diff(rows[:, 3] // spacing_s, prepend=0) != 0)]
        self._drawn.add_table(kept)

    def _drawn_stays(self, end_s: float) -> Stays:
        for alarm in self._present.values():
            self._drawn.add((alarm.number, math.nan, math.nan, end_s))
        drawn = self._drawn.table()
        drawn = drawn[np.argsort(drawn[:, 0], kind="stable")]
        rows = np.column_stack([drawn, np.roll(drawn[:, -1], -1)])
        return Stays.of(self._site, rows[np.isfinite(drawn[:, 1])])


def _steps_s(legs: Legs) -> Floats:
    """Every multiple of the step in the minutes in which a target moves."""
    moves = legs[legs["is_move"]]
    minutes = np.unique(np.concatenate([moves["from_s"], moves["until_s"]]) // 60)
    steps_s: Floats = np.add.outer(60 * minutes, np.arange(0, 60, _STEP_S)).ravel()
    return steps_s


def _ticks_s(poses: Poses, steps_s: Floats) -> Floats:
    """A moving target is placed when the aircraft is, so that neither lags behind the other."""
    time_s = poses.time_s[np.isfinite(poses.time_s)]
    placed_at_s = np.append(-np.inf, time_s)[np.searchsorted(time_s, steps_s, "right")]
    return np.union1d(time_s, steps_s[steps_s - placed_at_s > _SPARSE_S])


def _runs(stays: Stays) -> Iterable[tuple[int, float, float]]:
    """Each target's unbroken stretches among these."""
    if not len(stays.target):
        return []
    order = np.lexsort((stays.until_s, stays.from_s, stays.target))
    target, from_s, until_s = stays.target[order], stays.from_s[order], stays.until_s[order]
    breaks = (np.diff(target) != 0) | (from_s[1:] > until_s[:-1] + _TOUCHING_S)
    first, last = (np.flatnonzero(np.r_[ends]) for ends in ((True, breaks), (breaks, True)))
    columns = (target[first], from_s[first], until_s[last])
    return zip(*(column.tolist() for column in columns), strict=True)
