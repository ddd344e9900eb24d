"""Reads a mission log into its flights, its scored part and its journal."""

from collections.abc import Iterator
from dataclasses import replace

from dronecover import actions, events
from dronecover.aircraft.pad import fence_zones
from dronecover.coverage.problem import Request
from dronecover.logs.model import FlightLog, Progress
from dronecover.record.mission_log import MissionLog, Record
from dronecover.report.aircraft_records import AircraftRecords
from dronecover.report.analysis import Analysis
from dronecover.report.journal import Journal
from dronecover.report.model import AircraftTrack, Detected, detected, waiting_at
from dronecover.report.planning import open_site
from dronecover.report.score import Score
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace, Zone
from dronecover.world.shapes import Shape
from dronecover.world.site import Site

_RECORDS_PER_PROGRESS = 20_000
_TYPICAL_LINE_BYTES = 140


def records_in(log: MissionLog, progress: Progress | None) -> Iterator[tuple[float, Record]]:
    """Each record with its time, which never goes back."""
    expected, time_s = log.path.stat().st_size // _TYPICAL_LINE_BYTES + 1, 0.0
    for count, record in enumerate(log, 1):
        time_s = max(time_s, record.clock_s)
        yield time_s, record
        if progress and count % _RECORDS_PER_PROGRESS == 0:
            progress(count, max(expected, count + _RECORDS_PER_PROGRESS))
    if progress:
        progress(expected, expected)


def log_notes(log: MissionLog, journal: Journal) -> list[str]:
    notes = [note[0].upper() + note[1:] + "." for note in log.skipped]
    if journal.outcome is None:
        notes.append("The log has no end: the controller was stopped, or is still running.")
    return notes


def logged_detection(shape: Shape, item: events.Detection, time_s: float) -> Detected:
    request = Request(item.along_m, item.cross_m, item.id, item.priority, item.gone, time_s)
    spot = None if item.east_m is None or item.north_m is None else (item.east_m, item.north_m)
    return detected(shape, request, spot)


class StoredFence:
    """The autopilot's own fence, as it was last read."""

    def __init__(self, site: Site, config: Config) -> None:
        self._site, self._margin_m = site, config.fence.margin_m if config.fence else 0.0
        self._items: dict[int, events.FenceItem] = {}

    def take(self, item: events.FenceCount | events.FenceItem) -> None:
        if isinstance(item, events.FenceItem):
            self._items[item.index] = item
        else:
            self._items = {at: each for at, each in self._items.items() if at < item.count}

    @property
    def zones(self) -> list[Zone]:
        items = [self._items[index] for index in sorted(self._items)]
        return fence_zones(self._site.frame, items, self._margin_m)

    @property
    def airspace(self) -> Airspace:
        airspace = self._site.airspace
        return airspace.with_zones(self.zones) if self._items else airspace


def read_mission(log: MissionLog, progress: Progress | None) -> Analysis:
    notes: list[str] = []
    site = open_site(log.config, log.path, notes)
    journal, records = Journal(log.config.name, log.policy), AircraftRecords(log, site)
    fence = StoredFence(site, log.config)
    detections: list[Detected] = []
    changes: list[tuple[float, actions.TargetChange]] = []
    states: list[tuple[float, str]] = []
    before_station = scored = 0
    for time_s, (host_s, _, item, _) in records_in(log, progress):
        if isinstance(item, events.Detection):
            detections.append(logged_detection(site.shape, item, time_s))
            before_station += records.station is None
            continue
        scored = len(detections) if records.is_scoring else scored
        records.take(time_s, host_s, item)
        journal.take(time_s, item)
        if isinstance(item, actions.TargetChange):
            changes.append((time_s, item))
        elif isinstance(item, actions.StateChange):
            states.append((time_s, item.state))
        elif isinstance(item, events.FenceCount | events.FenceItem):
            fence.take(item)

    notes += log_notes(log, journal)
    flights, poses = tuple(records.flights(notes)), records.poses()
    if part := records.scored_part(fence.airspace, poses):
        later = detections[before_station : None if records.is_scoring else scored]
        part = replace(
            part,
            detections=waiting_at(part.start_s, detections[:before_station]) + later,
            changes={each.id: each.change for time_s, each in changes if time_s <= part.end_s},
        )
    else:
        notes.append("The aircraft never reached its station, so nothing was scored.")
    systems = (records.heartbeat.system_id,) if records.heartbeat else ()
    return Analysis(
        log.path,
        FlightLog("mission", flights, tuple(notes), records.vehicle, journal.firmware, systems),
        score=Score(part) if part else None,
        journal=journal,
        config=log.config,
        site=site,
        aircraft=[AircraftTrack(log.config.fleet[0].name, records.pad, poses, states)],
        zones=fence.zones,
    )
