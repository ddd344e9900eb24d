"""Reads the log of a watch in one pass.

A day's log is too large to hold. The view and the separation are judged a minute at a time, each
sortie is scored when it ends, and only thinned tracks are kept for drawing.
"""

from collections import Counter
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from dronecover import actions, events
from dronecover.errors import InputError
from dronecover.logs.model import Battery, Flight, FlightLog, Floats, Progress, Track
from dronecover.record.mission_log import MissionLog, Record
from dronecover.report.aircraft_records import AircraftRecords
from dronecover.report.analysis import Analysis
from dronecover.report.journal import Journal
from dronecover.report.model import LONG_GAP_S, AircraftTrack, Indices, Poses
from dronecover.report.own_flight import StoredFence, log_notes, logged_detection, records_in
from dronecover.report.planning import open_site
from dronecover.report.score import Score
from dronecover.report.watch_score import (
    ClosestApproach,
    HandoverScore,
    SortieScore,
    WatchScore,
    least_separation,
    with_gaps,
    with_score,
)
from dronecover.report.watch_targets import WatchTargets
from dronecover.site.phrases import count
from dronecover.world.frame import Spot
from dronecover.world.site import Site

_STRETCH_S = 60.0
_MOST_UNJUDGED_STAYS = 100_000
# With each so many poses that are kept, the later ones are kept a second further apart.
_POSES_PER_THINNING, _SPARSEST_S = 50_000, LONG_GAP_S / 2

_Series = TypeVar("_Series", Track, Battery)


def _thinned(time_s: Floats, spacing_s: float) -> Indices:
    """The first sample in each stretch of this length, and the last of all."""
    if not spacing_s or not len(time_s):
        return np.arange(len(time_s))
    return np.union1d(np.flatnonzero(np.diff(time_s // spacing_s, prepend=-1)), [len(time_s) - 1])


def _sparse(series: _Series, spacing_s: float) -> _Series:
    kept = _thinned(series.time_s, spacing_s)
    return type(series)(*(getattr(series, each.name)[kept] for each in fields(series)))


class _FleetMember:
    """What is known of one aircraft, with the records of its present sortie."""

    def __init__(self, log: MissionLog, site: Site) -> None:
        self.records, self.fence = AircraftRecords(log, site), StoredFence(site, log.config)
        self.pad: Spot | None = None
        self.states: list[tuple[float, str]] = []
        self.kept: list[Poses] = []
        self.unjudged: list[Poses] = []
        self.taken = 0
        """How many of the records' poses have gone to `unjudged`."""
        self.launched_s: float | None = None
        self.has_flown = False
        self.end: actions.End | None = None
        self.held: set[str] = set()
        self.served: set[str] = set()
        self.blind_s = 0.0

    @property
    def is_armed(self) -> bool:
        return self.records.heartbeat is not None and self.records.heartbeat.armed

    @property
    def is_out(self) -> bool:
        return self.has_flown or self.launched_s is not None

    def collect(self) -> None:
        if self.is_out and self.taken < len(self.records):
            self.unjudged.append(self.records.poses(self.taken))
        self.taken = len(self.records)


class _WatchReader:
    def __init__(self, log: MissionLog) -> None:
        self._log, self._notes = log, list[str]()
        self._site = open_site(log.config, log.path, self._notes)
        self._journal = Journal(log.config.name, log.policy)
        self._fleet = {each.name: _FleetMember(log, self._site) for each in log.config.fleet}
        self._targets = WatchTargets(self._site, log.config.detections.time_to_live_s)
        self._flights: list[Flight] = []
        self._sorties: list[SortieScore] = []
        self._handovers: list[HandoverScore] = []
        self._separation: ClosestApproach | None = None
        self._level_separation: ClosestApproach | None = None
        self._flight_notes: Counter[str] = Counter()
        self._time_s = self._judged_s = 0.0
        self._poses_kept = self._strangers = 0

    def take(self, time_s: float, record: Record) -> None:
        if time_s - self._judged_s > _STRETCH_S or self._targets.backlog > _MOST_UNJUDGED_STAYS:
            self._judge_until(time_s)
        self._time_s, (host_s, _, item, name) = time_s, record
        if isinstance(item, events.Detection):
            self._targets.take(logged_detection(self._site.shape, item, time_s))
            return
        self._journal.take(time_s, item, name)
        if isinstance(item, actions.TargetChange):
            self._targets.change(item.id, item.change)
        elif name in self._fleet:
            self._take_own(name, self._fleet[name], host_s, item)
        elif name is not None:
            self._strangers += 1

    def _take_own(self, name: str, member: _FleetMember, host_s: float, item: events.Item) -> None:
        if isinstance(item, actions.Launch):
            if member.end or member.records.station or not member.is_out:
                self._close_sortie(name, member)
            member.launched_s = self._time_s
        member.records.take(self._time_s, host_s, item)
        match item:
            case events.Position() | events.Attitude():
                return
            case events.Heartbeat(armed=True) if not member.has_flown:
                member.collect()
                member.has_flown = True
            case actions.End():
                member.end = item if member.is_out else None
            case actions.StateChange():
                member.states.append((self._time_s, item.state))
            case actions.Assignment(held=True):
                member.held.add(item.id)
                member.served.add(item.id)
            case actions.Assignment():
                member.held.discard(item.id)
            case actions.Handover():
                self._handovers.append(HandoverScore(self._time_s, item.id, item.giver, name))
        member.fence.take(item)
        # One that a pilot armed has no launch, and no end but its disarming.
        if member.is_out and not member.is_armed and (member.end or member.launched_s is None):
            self._close_sortie(name, member)

    def _close_sortie(self, name: str, member: _FleetMember) -> None:
        member.collect()
        member.pad = member.records.pad or member.pad
        if member.is_out:
            self._keep(name, member)
            member.served = set(member.held)
        member.records, member.taken = member.records.following(), 0
        member.launched_s, member.has_flown, member.end = None, False, None

    def _keep(self, name: str, member: _FleetMember) -> None:
        poses, notes = member.records.poses(), list[str]()
        flights = member.records.flights(notes)
        self._flight_notes.update(f"Aircraft {name}: {note}" for note in notes)
        gaps_s = np.diff(poses.time_s)
        member.blind_s += float((gaps_s - LONG_GAP_S).clip(0).sum())
        if member.launched_s is not None:
            end, total_m = member.end, sum(flight.flown_m for flight in flights)
            outcome, reason = (end.outcome, end.reason) if end else (None, "")
            when = (member.launched_s, self._time_s)
            sortie = SortieScore(name, *when, outcome, reason, len(member.served), total_m)
            self._sorties.append(self._scored(sortie, member, poses))
        spacing_s = min(self._poses_kept // _POSES_PER_THINNING, _SPARSEST_S)
        member.kept.append(poses[_thinned(poses.time_s, spacing_s)])
        self._poses_kept += len(member.kept[-1])
        for flight in flights:
            battery = flight.battery and _sparse(flight.battery, spacing_s)
            sparse = replace(flight, track=_sparse(flight.track, spacing_s), battery=battery)
            self._flights.append(replace(sparse, attitude=None, aircraft=name))

    def _scored(self, sortie: SortieScore, member: _FleetMember, poses: Poses) -> SortieScore:
        try:
            part = member.records.scored_part(member.fence.airspace, poses)
        except InputError as error:
            # One damaged line must not cost a whole day its report.
            cause = str(error).removeprefix(f"{self._log.path}: ")
            self._notes.append(f"A sortie of {sortie.aircraft} is not scored: {cause}.")
            return sortie
        return sortie if part is None else with_score(sortie, Score(part))

    def _judge_until(self, time_s: float) -> None:
        poses = {}
        for name, member in self._fleet.items():
            if not member.is_out:
                self._close_sortie(name, member)  # forgets what it sent from the pad
            member.collect()
            poses[name] = own = Poses.joined(member.unjudged)
            # The last few seconds are needed again, to join this stretch to the next.
            member.unjudged = [own[np.flatnonzero(own.time_s >= time_s - 2 * LONG_GAP_S)]]
        self._targets.judge_until(time_s, poses)
        self._separation = least_separation(poses, self._separation)
        self._level_separation = least_separation(poses, self._level_separation, is_level=True)
        self._judged_s = time_s

    def finish(self) -> Analysis:
        log, fleet = self._log, self._fleet
        for name, member in fleet.items():
            self._close_sortie(name, member)
        self._judge_until(self._time_s)
        targets, stays = self._targets.finish(self._time_s)
        watch = WatchScore(
            duration_s=self._time_s,
            targets=targets,
            stays=stays,
            gaps=self._targets.gaps,
            handovers=with_gaps(self._handovers, self._targets.gaps),
            separation=self._separation,
            level_separation=self._level_separation,
            required_separation_m=log.config.watch.separation_m,
            sorties=sorted(self._sorties, key=lambda sortie: sortie.launched_s),
        )
        flights = tuple(sorted(self._flights, key=lambda flight: flight.start_s))
        beats = filter(None, (member.records.heartbeat for member in fleet.values()))
        systems = tuple(sorted({beat.system_id for beat in beats}))
        vehicle = f"{len(fleet)} aircraft"
        return Analysis(
            log.path,
            FlightLog(
                "mission", flights, self._all_notes(), vehicle, self._journal.firmware, systems
            ),
            journal=self._journal,
            config=log.config,
            site=self._site,
            aircraft=[
                AircraftTrack(name, member.pad, Poses.joined(member.kept), member.states)
                for name, member in fleet.items()
            ],
            zones=list(dict.fromkeys(zone for each in fleet.values() for zone in each.fence.zones)),
            watch=watch,
        )

    def _all_notes(self) -> tuple[str, ...]:
        notes = [*self._notes, *log_notes(self._log, self._journal)]
        notes += [
            f"No position of {name} was logged for {member.blind_s:.0f} s of flight. It counts as "
            "seeing nothing then, and its separation is not known."
            for name, member in self._fleet.items()
            if member.blind_s >= 1
        ]
        notes += [
            note + (f" ({times} sorties)" if times > 1 else "")
            for note, times in self._flight_notes.items()
        ]
        if self._strangers:
            notes.append(
                f"Skipped {count(self._strangers, 'record')} of aircraft not in the fleet."
            )
        return tuple(notes)


def read_watch(log: MissionLog, progress: Progress | None) -> Analysis:
    reader = _WatchReader(log)
    for time_s, record in records_in(log, progress):
        reader.take(time_s, record)
    return reader.finish()
