"""Reads a mission log into its flights, its scored part and its journal."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dronecover import actions, events
from dronecover.aircraft.pad import Pad
from dronecover.autopilots.interface import Autopilot
from dronecover.autopilots.supported import ASSUMED, AUTOPILOTS
from dronecover.logs.model import FlightLog, Progress
from dronecover.mission.reach import find_reach
from dronecover.record.mission_log import MissionLog, Record
from dronecover.report.aircraft_records import AircraftRecords
from dronecover.report.analysis import Analysis
from dronecover.report.journal import Journal
from dronecover.report.model import AircraftTrack, Detected, waiting_at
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
    along_m, cross_m, east_m, north_m = item.along_m, item.cross_m, item.east_m, item.north_m
    if east_m is None or north_m is None:
        east_m, north_m = shape.spot_at(along_m, cross_m)
    return Detected(item.name, along_m, cross_m, east_m, north_m, item.priority, item.gone, time_s)


class StoredFence:
    """The autopilot's own fence, by the settings and items that were last read from it."""

    def __init__(self, site: Site, config: Config) -> None:
        self._site, self._find_reach = site, partial(find_reach, config)
        self._autopilot: Autopilot = ASSUMED()

    def take(self, item: events.Item) -> None:
        if isinstance(item, events.Parameter | events.FenceCount | events.FenceItem):
            self._autopilot.settings.take(item)
        elif isinstance(item, events.Heartbeat):
            kind = AUTOPILOTS.get(item.autopilot, ASSUMED)
            self._autopilot = self._autopilot if type(self._autopilot) is kind else kind()

    @property
    def _pad(self) -> Pad:
        """Any pad will do, since the fence does not depend on it."""
        launch = actions.Launch(*self._site.frame.origin, 0.0)
        return Pad(self._site, launch, self._autopilot, self._find_reach)

    @property
    def zones(self) -> list[Zone]:
        return self._pad.fence_zones

    @property
    def airspace(self) -> Airspace:
        return self._pad.airspace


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
        else:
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
