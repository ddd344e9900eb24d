"""The log of `fly`: one sortie, whose targets count while it covers or holds."""

from dataclasses import replace

from dronecover import actions, events
from dronecover.record.mission_log import MissionLog
from dronecover.report.model.detections import Detected, waiting_at
from dronecover.report.read.own_log import OwnLogReader
from dronecover.report.result import Analysis
from dronecover.report.score.sortie import Score


class FlightReader(OwnLogReader):
    def __init__(self, log: MissionLog) -> None:
        super().__init__(log)
        name = log.config.fleet[0].name
        self._aircraft = self._fleet[name]
        self._fleet = {name: self._aircraft}
        self._before_station: list[Detected] = []
        self._since_station: list[Detected] = []
        self._changes: list[tuple[float, actions.TargetChange]] = []
        self._scored_count = 0

    def _detect(self, detection: Detected) -> None:
        records = self._aircraft.records
        (self._since_station if records.station else self._before_station).append(detection)

    def _take(self, host_s: float, item: events.Item, name: str | None) -> None:
        if self._aircraft.records.is_scoring:
            self._scored_count = len(self._since_station)
        self._aircraft.take(self._time_s, host_s, item)
        if isinstance(item, actions.TargetChange):
            self._changes.append((self._time_s, item))

    def _finish(self) -> Analysis:
        aircraft, records, notes = self._aircraft, self._aircraft.records, list[str]()
        self._flights, poses = records.flights(notes), records.poses()
        aircraft.pad, aircraft.drawn = records.pad, [poses]
        if (part := records.scored_part(aircraft.fence.airspace, poses)) is None:
            notes.append("The aircraft never reached its station, so nothing was scored.")
            return self._unscored(records.vehicle, notes)
        later = self._since_station[: None if records.is_scoring else self._scored_count]
        part = replace(
            part,
            detections=waiting_at(part.start_s, self._before_station) + later,
            changes={each.id: each.change for at_s, each in self._changes if at_s <= part.end_s},
        )
        return replace(self._unscored(records.vehicle, notes), score=Score(part))
