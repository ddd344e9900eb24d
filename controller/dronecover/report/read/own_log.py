"""Reads a log of ours in one pass. A flight is a fleet of one that flies one sortie."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dronecover import events
from dronecover.errors import InputError
from dronecover.logs.model import Flight, FlightLog, Progress
from dronecover.record.mission_log import MissionLog, Record
from dronecover.report.model.detections import Detected
from dronecover.report.model.journal import Journal
from dronecover.report.read.aircraft_records import AircraftRecords
from dronecover.report.result import Analysis
from dronecover.site.schema import Config
from dronecover.world.shapes import Shape
from dronecover.world.site import Site

_RECORDS_PER_PROGRESS = 20_000
_TYPICAL_LINE_BYTES = 140


class OwnLogReader:
    """A subclass says what a sortie is, and during which time the targets count."""

    def __init__(self, log: MissionLog) -> None:
        self._log, self._notes = log, list[str]()
        self._site = site = _open_site(log.config, log.path, self._notes)
        self._journal = Journal(log.policy)
        names = (each.name for each in log.config.fleet)
        self._fleet = {name: AircraftRecords(name, log, site) for name in names}
        self._flights: list[Flight] = []

    def _records(self, progress: Progress | None) -> Iterator[tuple[float, Record]]:
        """Each record with its time, which never goes back. The journal has already taken it."""
        expected, time_s = self._log.path.stat().st_size // _TYPICAL_LINE_BYTES + 1, 0.0
        for count, record in enumerate(self._log, 1):
            time_s = max(time_s, record.clock_s)
            if not isinstance(record.item, events.Detection):
                self._journal.take(time_s, record.item, record.aircraft)
            yield time_s, record
            if progress and count % _RECORDS_PER_PROGRESS == 0:
                progress(count, max(expected, count + _RECORDS_PER_PROGRESS))
        if progress:
            progress(expected, expected)

    def _unscored(self, vehicle: str | None, last_notes: list[str]) -> Analysis:
        log, journal, fleet = self._log, self._journal, self._fleet.values()
        notes = [*self._notes, *(note[0].upper() + note[1:] + "." for note in log.skipped)]
        if journal.outcome is None:
            notes.append("The log has no end: the controller was stopped, or is still running.")
        flights = tuple(sorted(self._flights, key=lambda flight: flight.start_s))
        beats = filter(None, (each.heartbeat for each in fleet))
        systems = tuple(sorted({beat.system_id for beat in beats}))
        zones = (zone for each in fleet for zone in each.fenced_pad.fence_zones)
        return Analysis(
            log.path,
            FlightLog(
                "mission", flights, (*notes, *last_notes), vehicle, journal.firmware, systems
            ),
            journal=journal,
            config=log.config,
            site=self._site,
            aircraft=[each.whole_track for each in fleet],
            zones=list(dict.fromkeys(zones)),
        )


def as_detected(shape: Shape, item: events.Detection, time_s: float) -> Detected:
    along_m, cross_m, east_m, north_m = item.along_m, item.cross_m, item.east_m, item.north_m
    if east_m is None or north_m is None:
        east_m, north_m = shape.spot_at(along_m, cross_m)
    where, fix = (along_m, cross_m, east_m, north_m), (item.error_m, item.age_s, item.label)
    return Detected(item.name, *where, item.priority, item.gone, time_s, *fix)


def _open_site(config: Config, log: Path, notes: list[str]) -> Site:
    """The log's site. If its terrain is neither where it was nor beside the log, it is level."""
    site, reasons = config.site, []
    if (terrain := site.terrain) is None:
        return site
    beside = terrain._replace(files=tuple(log.with_name(file.name) for file in terrain.files))
    for source in dict.fromkeys([terrain, beside]):
        try:
            (found := replace(site, terrain=source)).ground  # noqa: B018 (reads the files)
        except InputError as error:
            reasons.append(error)
        else:
            return found
    notes.append(
        f"The terrain cannot be read ({reasons[0]}). The view is judged over level ground at the "
        "height of the launch point, and no other policy is run. Put the file beside the log."
    )
    return replace(site, terrain=None, terrain_error_m=0.0)
