"""Reads a log of ours in one pass. A flight is a fleet of one that flies one sortie."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from dronecover import actions, events
from dronecover.errors import InputError
from dronecover.logs.model import Flight, FlightLog, Progress
from dronecover.record.mission_log import MissionLog, Record
from dronecover.report.model.detections import Detected
from dronecover.report.model.journal import Journal
from dronecover.report.model.poses import AircraftTrack, Poses
from dronecover.report.read.aircraft_records import AircraftRecords
from dronecover.report.read.stored_fence import StoredFence
from dronecover.report.result import Analysis
from dronecover.site.schema import Config
from dronecover.world.frame import Spot
from dronecover.world.shapes import Shape
from dronecover.world.site import Site

_RECORDS_PER_PROGRESS = 20_000
_TYPICAL_LINE_BYTES = 140


@dataclass(eq=False)
class LoggedAircraft:
    """What is known of one aircraft so far."""

    name: str
    records: AircraftRecords
    """Of its present sortie."""
    fence: StoredFence
    pad: Spot | None = None
    states: list[tuple[float, str]] = field(default_factory=list)
    drawn: list[Poses] = field(default_factory=list)
    """Of the sorties that have ended."""

    def take(self, time_s: float, host_s: float, item: events.Item) -> None:
        self.records.take(time_s, host_s, item)
        if isinstance(item, actions.StateChange):
            self.states.append((time_s, item.state))
        elif not isinstance(item, events.Position | events.Attitude):  # The most numerous by far.
            self.fence.take(item)


class OwnLogReader(ABC):
    """A subclass says what a sortie is, and during which time the targets count."""

    def __init__(self, log: MissionLog) -> None:
        self._log, self._notes = log, list[str]()
        self._site = site = _open_site(log.config, log.path, self._notes)
        self._journal = Journal(log.policy)
        self._fleet = {
            name: LoggedAircraft(name, AircraftRecords(log, site), StoredFence(site, log.config))
            for name in (each.name for each in log.config.fleet)
        }
        self._flights: list[Flight] = []
        self._time_s = 0.0

    def read(self, progress: Progress | None) -> Analysis:
        for time_s, (host_s, _, item, name) in _timed_records(self._log, progress):
            self._advance(time_s)
            if isinstance(item, events.Detection):
                self._detect(_detected(self._site.shape, item, time_s))
            else:
                self._journal.take(time_s, item, name)
                self._take(host_s, item, name)
        return self._finish()

    def _advance(self, time_s: float) -> None:
        self._time_s = time_s

    @abstractmethod
    def _detect(self, detection: Detected) -> None: ...

    @abstractmethod
    def _take(self, host_s: float, item: events.Item, name: str | None) -> None:
        """Any record but a detection, with the name of the aircraft that it concerns."""

    @abstractmethod
    def _finish(self) -> Analysis: ...

    def _unscored(self, vehicle: str | None, last_notes: list[str]) -> Analysis:
        log, journal, fleet = self._log, self._journal, self._fleet.values()
        notes = [*self._notes, *(note[0].upper() + note[1:] + "." for note in log.skipped)]
        if journal.outcome is None:
            notes.append("The log has no end: the controller was stopped, or is still running.")
        flights = tuple(sorted(self._flights, key=lambda flight: flight.start_s))
        beats = filter(None, (each.records.heartbeat for each in fleet))
        systems = tuple(sorted({beat.system_id for beat in beats}))
        return Analysis(
            log.path,
            FlightLog(
                "mission", flights, (*notes, *last_notes), vehicle, journal.firmware, systems
            ),
            journal=journal,
            config=log.config,
            site=self._site,
            aircraft=[
                AircraftTrack(each.name, each.pad, Poses.joined(each.drawn), each.states)
                for each in fleet
            ],
            zones=list(dict.fromkeys(zone for each in fleet for zone in each.fence.zones)),
        )


def _timed_records(log: MissionLog, progress: Progress | None) -> Iterator[tuple[float, Record]]:
    """Each record with its time, which never goes back."""
    expected, time_s = log.path.stat().st_size // _TYPICAL_LINE_BYTES + 1, 0.0
    for count, record in enumerate(log, 1):
        time_s = max(time_s, record.clock_s)
        yield time_s, record
        if progress and count % _RECORDS_PER_PROGRESS == 0:
            progress(count, max(expected, count + _RECORDS_PER_PROGRESS))
    if progress:
        progress(expected, expected)


def _detected(shape: Shape, item: events.Detection, time_s: float) -> Detected:
    along_m, cross_m, east_m, north_m = item.along_m, item.cross_m, item.east_m, item.north_m
    if east_m is None or north_m is None:
        east_m, north_m = shape.spot_at(along_m, cross_m)
    return Detected(item.name, along_m, cross_m, east_m, north_m, item.priority, item.gone, time_s)


def _open_site(config: Config, log: Path, notes: list[str]) -> Site:
    """The log's site. If its terrain is neither where it was nor beside the log, it is level."""
    site, reasons = config.site, []
    if site.terrain_file is None:
        return site
    for file in dict.fromkeys([site.terrain_file, log.with_name(site.terrain_file.name)]):
        try:
            (found := replace(site, terrain_file=file)).ground  # noqa: B018 (reads the file)
        except InputError as error:
            reasons.append(error)
        else:
            return found
    notes.append(
        f"The terrain cannot be read ({reasons[0]}). The view is judged over level ground at the "
        "height of the launch point, and no other policy is run. Put the file beside the log."
    )
    return replace(site, terrain_file=None, terrain_error_m=0.0)
