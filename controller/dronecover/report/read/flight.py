"""The log of `fly`: one sortie, whose targets count while it covers or holds."""

from dataclasses import replace

from dronecover import actions, events
from dronecover.logs.model import Progress
from dronecover.report.model.detections import Detected, waiting_at
from dronecover.report.read.own_log import OwnLogReader, as_detected
from dronecover.report.result import Analysis
from dronecover.report.score.sortie import Score


class FlightReader(OwnLogReader):
    def read(self, progress: Progress | None) -> Analysis:
        aircraft = next(iter(self._fleet.values()))
        self._fleet = {aircraft.name: aircraft}
        before_station: list[Detected] = []
        since_station: list[Detected] = []
        changes, scored_count = [], 0
        for time_s, (host_s, _, item, _) in self._records(progress):
            if isinstance(item, events.Detection):
                detection = as_detected(self._site.shape, item, time_s)
                (since_station if aircraft.station else before_station).append(detection)
                continue
            if aircraft.is_scoring:
                scored_count = len(since_station)
            aircraft.take(time_s, host_s, item)
            if isinstance(item, actions.TargetChange):
                changes.append((time_s, item))

        notes: list[str] = []
        self._flights, poses = aircraft.flights(notes), aircraft.poses()
        aircraft.drawn.append(poses)
        if (part := aircraft.scored_part(poses)) is None:
            notes.append("The aircraft never reached its station, so nothing was scored.")
            return self._unscored(aircraft.vehicle, notes)
        later = since_station[: None if aircraft.is_scoring else scored_count]
        part = replace(
            part,
            detections=waiting_at(part.start_s, before_station) + later,
            earlier=before_station,
            changes={each.id: each.change for at_s, each in changes if at_s <= part.end_s},
        )
        return replace(self._unscored(aircraft.vehicle, notes), score=Score(part))
