"""Follows a watch's targets through its log, a stretch of time at once, keeping only totals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dronecover.report.aircraft_records import Rows
from dronecover.report.model import LONG_GAP_S, Detected, Poses
from dronecover.report.target_scores import TargetScores, make_stays
from dronecover.report.view import Stays, in_view
from dronecover.world.site import Site

_TOUCHING_S = 1e-6
_UNDERGROUND_M = -1e6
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
    """One target, from its first detection until it leaves."""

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
    drawn_s: float = -math.inf


class WatchTargets:
    def __init__(self, site: Site, time_to_live_s: float | None) -> None:
        self._site, self._time_to_live_s = site, time_to_live_s or math.inf
        self._alarms: list[_Alarm] = []
        self._present: dict[str, _Alarm] = {}
        self._judged_s = 0.0
        self._unjudged, self._drawn = Rows(7), Rows(6)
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
            return
        if (alarm := self._present.get(name)) is None:
            alarm = self._present[name] = _Alarm(len(self._alarms), detection, time_s)
            self._alarms.append(alarm)
        alarm.latest = detection
        alarm.detections += 1
        if time_s - alarm.drawn_s >= len(self._drawn) // _STAYS_KEPT_WHOLE:
            alarm.drawn_s = time_s
            self._drawn.add((alarm.number, *detection[1:5], time_s))

    def change(self, name: str, change: str) -> None:
        """What the controller said of a target."""
        if alarm := self._present.get(name):
            alarm.fate = change if change in ("uncovered", "ignored") else "present"

    def _expire(self, alarm: _Alarm, time_s: float) -> bool:
        if (due_s := alarm.latest.time_s + self._time_to_live_s) >= time_s:
            return False
        self._close_stay(alarm, due_s)
        self._leave(alarm, due_s, "expired")
        return True

    def _leave(self, alarm: _Alarm, time_s: float, fate: str) -> None:
        alarm.left_s, alarm.fate = time_s, fate
        del self._present[alarm.latest.name]

    def _close_stay(self, alarm: _Alarm, until_s: float) -> None:
        from_s = max(alarm.latest.time_s, self._judged_s)
        self._unjudged.add((alarm.number, *alarm.latest[1:5], from_s, until_s))

    def judge_until(self, time_s: float, poses: Mapping[str, Poses]) -> None:
        """`poses` are those of each aircraft since the last call, and the one before them."""
        for alarm in list(self._present.values()):
            if not self._expire(alarm, time_s):
                self._close_stay(alarm, time_s)
        rows, self._unjudged, self._judged_s = self._unjudged.table(), Rows(7), time_s
        if not len(rows):
            return
        stays = make_stays(self._site, [], rows)
        runs = [
            (*run, name)
            for name, own in poses.items()
            if len(own)
            for run in self._runs(_blind_between(own), stays)
        ]
        for number, from_s, until_s, name in sorted(runs):
            self._see(self._alarms[number], from_s, until_s, name)

    def _runs(self, poses: Poses, stays: Stays) -> list[tuple[int, float, float]]:
        """Each target's unbroken stretches in one aircraft's view."""
        stay, from_s, until_s = in_view(self._site, poses, stays)
        order = np.lexsort((until_s, from_s, stays.target[stay]))
        target, from_s, until_s = stays.target[stay][order], from_s[order], until_s[order]
        breaks = (np.diff(target) != 0) | (from_s[1:] > until_s[:-1] + _TOUCHING_S)
        first, last = (np.flatnonzero(np.r_[ends]) for ends in ((True, breaks), (breaks, True)))
        if not len(target):
            return []
        columns = (target[first], from_s[first], until_s[last])
        return list(zip(*(column.tolist() for column in columns), strict=True))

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

    def finish(self, end_s: float) -> tuple[TargetScores, Stays]:
        """The totals, and the stays to draw. All must have been judged until `end_s`."""
        alarms, rows = self._alarms, Rows(8)
        ends_s = np.array([end_s if math.isnan(each.left_s) else each.left_s for each in alarms])
        for alarm, left_s in zip(alarms, ends_s.tolist(), strict=True):
            self._note_gap(alarm, left_s, None)
            unseen_s = left_s - alarm.first_seen_s - alarm.in_view_s if alarm.seen_by else 0.0
            when = (alarm.appeared_s, alarm.left_s, alarm.detections)
            view = (
                alarm.first_seen_s - alarm.appeared_s,
                alarm.in_view_s,
                max(round(unseen_s, 6), 0),
            )
            rows.add((*alarm.latest[1:3], *when, *view))
        self.gaps.sort(key=lambda gap: gap.from_s)
        names = [alarm.latest.name for alarm in alarms]
        places = np.array([self._site.on_ground(each.latest[3:5]) for each in alarms]).reshape(
            -1, 3
        )
        drawn = self._drawn.table()
        drawn = drawn[np.argsort(drawn[:, 0], kind="stable")]
        is_last = np.diff(drawn[:, 0], append=-1) != 0
        until_s = np.where(is_last, ends_s[drawn[:, 0].astype(np.intp)], np.roll(drawn[:, -1], -1))
        scores = TargetScores(names, [alarm.fate for alarm in alarms], rows.table(), places)
        return scores, make_stays(self._site, names, np.column_stack([drawn, until_s]))


def _blind_between(poses: Poses) -> Poses:
    """With poses that see nothing before the first, after the last, and in every long gap."""
    lapses_s = poses.time_s + LONG_GAP_S
    blind_s = np.append(-np.inf, lapses_s[lapses_s < np.append(poses.time_s[1:], np.inf)])
    values = np.tile([*poses.values[0, :2], _UNDERGROUND_M, 0, 0, 0], (len(blind_s), 1))
    both = Poses.joined([poses, Poses(blind_s, values, np.full((len(blind_s), 2), np.nan))])
    return both[np.argsort(both.time_s, kind="stable")]
