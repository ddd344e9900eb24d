"""The log of a watch: any number of sorties, and targets that count all the time.

A day's log is too large to hold. The view and the separation are judged a minute at a time, each
sortie is scored when it ends, and only thinned tracks are kept for drawing.
"""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from dronecover import actions, events
from dronecover.errors import InputError
from dronecover.logs.model import Floats, Progress
from dronecover.logs.tracks import Series, rows_of
from dronecover.record.mission_log import MissionLog
from dronecover.report.model.poses import LONG_GAP_S, Indices, Poses
from dronecover.report.read.aircraft_records import AircraftRecords
from dronecover.report.read.own_log import OwnLogReader, as_detected
from dronecover.report.result import Analysis
from dronecover.report.score.separation import ClosestApproach, least_separation
from dronecover.report.score.sortie import Score
from dronecover.report.score.target_judge import TargetJudge
from dronecover.report.score.view import blind_in_gaps
from dronecover.report.score.watch import (
    HandoverScore,
    SortieScore,
    WatchScore,
    with_gaps,
    with_score,
)
from dronecover.site.phrases import count

_STRETCH_S = 60.0
_MOST_NEW_FIXES = 100_000
# With each so many poses that are kept, the later ones are kept a second further apart.
_POSES_PER_THINNING, _SPARSEST_S = 50_000, LONG_GAP_S / 2


def _thinned(time_s: Floats, spacing_s: float) -> Indices:
    """The first sample in each stretch of this length, and the last of all."""
    if not spacing_s or not len(time_s):
        return np.arange(len(time_s))
    return np.union1d(np.flatnonzero(np.diff(time_s // spacing_s, prepend=-1)), [len(time_s) - 1])


def _sparse(series: Series, spacing_s: float) -> Series:
    return rows_of(series, _thinned(series.time_s, spacing_s))


def _needed_from(time_s: float, poses: Poses) -> Poses:
    """With the few seconds before, which join one stretch to the next."""
    return poses[np.flatnonzero(poses.time_s >= time_s - 2 * LONG_GAP_S)]


@dataclass
class _Sortie:
    """An aircraft's present sortie, or its wait for the next."""

    held: set[str] = field(default_factory=set)
    served: set[str] = field(default_factory=set)
    launched_at_s: float | None = None
    has_flown: bool = False
    end: actions.End | None = None
    collected_count: int = 0
    """How many of its poses have been put by for judging."""

    @property
    def is_out(self) -> bool:
        return self.has_flown or self.launched_at_s is not None


class WatchReader(OwnLogReader):
    def __init__(self, log: MissionLog) -> None:
        super().__init__(log)
        self._targets = TargetJudge(self._site, log.config.detections.time_to_live_s)
        self._present = {name: _Sortie() for name in self._fleet}
        self._unjudged: dict[str, list[Poses]] = {name: [] for name in self._fleet}
        self._blind_s = dict.fromkeys(self._fleet, 0.0)
        self._sorties: list[SortieScore] = []
        self._handovers: list[HandoverScore] = []
        self._separation: ClosestApproach | None = None
        self._level_separation: ClosestApproach | None = None
        self._flight_notes: Counter[str] = Counter()
        self._time_s = self._judged_at_s = 0.0
        self._poses_kept = self._strangers = 0

    def read(self, progress: Progress | None) -> Analysis:
        targets = self._targets
        for time_s, (host_s, _, item, name) in self._records(progress):
            if time_s - self._judged_at_s > _STRETCH_S or targets.backlog > _MOST_NEW_FIXES:
                self._judge_until(time_s)
            self._time_s = time_s
            if isinstance(item, events.Detection):
                targets.take(as_detected(self._site.shape, item, time_s))
            elif isinstance(item, actions.TargetChange):
                targets.change(item.id, item.change)
            elif name in self._fleet:
                self._take(self._fleet[name], host_s, item)
            elif name is not None:
                self._strangers += 1
        return self._finish()

    def _take(self, aircraft: AircraftRecords, host_s: float, item: events.Item) -> None:
        name, sortie = aircraft.name, self._present[aircraft.name]
        if isinstance(item, actions.Launch):
            if sortie.end or aircraft.station or not sortie.is_out:
                self._close_sortie(aircraft)
            self._present[name].launched_at_s = self._time_s
        aircraft.take(self._time_s, host_s, item)
        match item:
            case events.Position() | events.Attitude() | actions.Launch():
                return
            case events.Heartbeat(armed=True) if not sortie.has_flown:
                self._collect(aircraft)
                sortie.has_flown = True
            case actions.End():
                sortie.end = item if sortie.is_out else None
            case actions.Assignment(held=True):
                sortie.held.add(item.id)
                sortie.served.add(item.id)
            case actions.Assignment():
                sortie.held.discard(item.id)
            case actions.Handover():
                self._handovers.append(HandoverScore(self._time_s, item.id, item.giver, name))
        is_armed = aircraft.heartbeat is not None and aircraft.heartbeat.armed
        # One that a pilot armed has no launch, and no end but its disarming.
        if sortie.is_out and not is_armed and (sortie.end or sortie.launched_at_s is None):
            self._close_sortie(aircraft)

    def _collect(self, aircraft: AircraftRecords) -> None:
        sortie = self._present[aircraft.name]
        if sortie.is_out and sortie.collected_count < len(aircraft):
            self._unjudged[aircraft.name].append(aircraft.poses(sortie.collected_count))
        sortie.collected_count = len(aircraft)

    def _close_sortie(self, aircraft: AircraftRecords) -> None:
        sortie = self._present[aircraft.name]
        self._collect(aircraft)
        if sortie.is_out:
            self._keep(aircraft, sortie)
            sortie.served = set(sortie.held)
        aircraft.begin_sortie()
        self._present[aircraft.name] = _Sortie(sortie.held, sortie.served)

    def _keep(self, aircraft: AircraftRecords, sortie: _Sortie) -> None:
        name, poses, notes = aircraft.name, aircraft.poses(), list[str]()
        flights = aircraft.flights(notes)
        self._flight_notes.update(f"Aircraft {name}: {note}" for note in notes)
        self._blind_s[name] += float((np.diff(poses.time_s) - LONG_GAP_S).clip(0).sum())
        if sortie.launched_at_s is not None:
            end, total_m = sortie.end, sum(flight.flown_m for flight in flights)
            outcome, reason = (end.outcome, end.reason) if end else (None, "")
            when = (sortie.launched_at_s, self._time_s)
            unscored = SortieScore(name, *when, outcome, reason, len(sortie.served), total_m)
            self._sorties.append(self._scored(unscored, aircraft, poses))
        spacing_s = min(self._poses_kept // _POSES_PER_THINNING, _SPARSEST_S)
        aircraft.drawn.append(poses[_thinned(poses.time_s, spacing_s)])
        self._poses_kept += len(aircraft.drawn[-1])
        for flight in flights:
            battery = flight.battery and _sparse(flight.battery, spacing_s)
            sparse = replace(flight, track=_sparse(flight.track, spacing_s), battery=battery)
            self._flights.append(replace(sparse, attitude=None, aircraft=name))

    def _scored(self, sortie: SortieScore, aircraft: AircraftRecords, poses: Poses) -> SortieScore:
        try:
            part = aircraft.scored_part(poses)
        except InputError as error:
            # One damaged line must not cost a whole day its report.
            cause = str(error).removeprefix(f"{self._log.path}: ")
            self._notes.append(f"A sortie of {sortie.aircraft} is not scored: {cause}.")
            return sortie
        return sortie if part is None else with_score(sortie, Score(part))

    def _judge_until(self, time_s: float, *, is_end: bool = False) -> None:
        for name, aircraft in self._fleet.items():
            if not self._present[name].is_out:
                self._close_sortie(aircraft)  # forgets what it sent from the pad
            self._collect(aircraft)
        unjudged = {name: Poses.joined(parts) for name, parts in self._unjudged.items()}
        seeing = {name: blind_in_gaps(own) for name, own in unjudged.items() if len(own)}
        self._targets.judge(time_s, seeing, is_end=is_end)
        for name, own in unjudged.items():
            self._unjudged[name] = [_needed_from(self._targets.judged_at_s, own)]
        poses = {name: _needed_from(self._judged_at_s, own) for name, own in unjudged.items()}
        self._separation = least_separation(poses, self._separation)
        self._level_separation = least_separation(poses, self._level_separation, is_level=True)
        self._judged_at_s = time_s

    def _finish(self) -> Analysis:
        for aircraft in self._fleet.values():
            self._close_sortie(aircraft)
        self._judge_until(self._time_s, is_end=True)
        watch = WatchScore(
            duration_s=self._time_s,
            targets=self._targets.finish(self._time_s),
            gaps=self._targets.gaps,
            handovers=with_gaps(self._handovers, self._targets.gaps),
            separation=self._separation,
            level_separation=self._level_separation,
            required_separation_m=self._log.config.watch.separation_m,
            sorties=sorted(self._sorties, key=lambda sortie: sortie.launched_s),
        )
        unscored = self._unscored(f"{len(self._fleet)} aircraft", self._last_notes())
        return replace(unscored, watch=watch)

    def _last_notes(self) -> list[str]:
        notes = [
            f"No position of {name} was logged for {blind_s:.0f} s of flight. It counts as "
            "seeing nothing then, and its separation is not known."
            for name, blind_s in self._blind_s.items()
            if blind_s >= 1
        ]
        notes += [
            note + (f" ({times} sorties)" if times > 1 else "")
            for note, times in self._flight_notes.items()
        ]
        if self._strangers:
            notes.append(
                f"Skipped {count(self._strangers, 'record')} of aircraft not in the fleet."
            )
        return notes
