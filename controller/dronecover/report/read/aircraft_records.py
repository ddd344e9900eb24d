"""Collects the records of one aircraft from a log of ours."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dronecover import actions, events
from dronecover.aircraft.pad import Pad
from dronecover.autopilots.interface import Autopilot
from dronecover.autopilots.supported import ASSUMED, AUTOPILOTS
from dronecover.errors import InputError
from dronecover.logs import model, resets
from dronecover.logs.flights import split_flights
from dronecover.logs.heights import HIGHEST_M
from dronecover.logs.model import Flight, Floats, Samples, Track
from dronecover.mission.reach import find_reach
from dronecover.record.mission_log import MissionLog
from dronecover.report.model.journal import autopilot_text
from dronecover.report.model.planning import Planning, ScoredPart, as_logged
from dronecover.report.model.poses import AircraftTrack, Poses, held, poses_at, spots_of
from dronecover.report.model.rows import Rows
from dronecover.world.frame import Spot
from dronecover.world.site import Site

_SCORED_STATES = ("covering", "holding")
_REORDERED_S = 5.0
_ESTIMATES_SINCE_REVISION = 5
_MAKERS = {"ARDUPILOTMEGA": "ArduPilot"}


class Mark(NamedTuple):
    """A time, and how many positions and decisions had been read by then."""

    time_s: float
    positions: int
    decisions: int


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


class AircraftRecords:
    """Its positions, flights and scored part are those of its present sortie."""

    def __init__(self, name: str, log: MissionLog, site: Site) -> None:
        self.name, self._log, self._site = name, log, site
        self._autopilot: Autopilot = ASSUMED()
        self._states: list[tuple[float, str]] = []
        self._last_pad: Spot | None = None
        self._time_s = 0.0
        self.heartbeat: events.Heartbeat | None = None
        self.drawn: list[Poses] = []
        """Of the sorties that have ended."""
        self._clear_sortie(look=(-math.inf, math.nan, math.nan))

    def _clear_sortie(self, look: Sequence[float]) -> None:
        self._boot_s = -math.inf
        self._positions, self._attitudes, self._health = Rows(7), Rows(4), Rows(4)
        self._looks = Rows(3)
        self._looks.add(look)
        self._armed: list[tuple[float, bool]] = []
        self._modes: list[model.ModeChange] = []
        self._texts: list[model.AutopilotText] = []
        self._decisions: list[tuple[float, actions.Decision]] = []
        self._start = self._end = self._mark()
        self.is_scoring = False
        self.launch: actions.Launch | None = None
        self._drift_m = 0.0
        self.station: actions.Station | None = None

    def begin_sortie(self) -> None:
        """Forget the last one, and keep what still holds."""
        self._last_pad = self.pad or self._last_pad
        self._clear_sortie(look=self._looks.table()[-1].tolist())
        if self.heartbeat:
            self._take_heartbeat(self.heartbeat)

    def __len__(self) -> int:
        return len(self._positions)

    @property
    def vehicle(self) -> str | None:
        if (beat := self.heartbeat) is None:
            return None
        maker = _MAKERS.get(beat.autopilot, beat.autopilot)
        return f"{maker} {beat.vehicle_type.lower()}, system {beat.system_id}"

    @property
    def pad(self) -> Spot | None:
        """Where it was launched, or else where it was first seen."""
        to_local = self._site.frame.to_local
        if self.launch:
            return to_local(self.launch.lat_deg, self.launch.lon_deg)
        if self.station:
            return to_local(self.station.launch_lat_deg, self.station.launch_lon_deg)
        return to_local(*self._positions.table()[0, 2:4].tolist()) if len(self) else None

    @property
    def fenced_pad(self) -> Pad:
        """With the autopilot's own fence as last read. That is the same from any pad."""
        launch = actions.Launch(*self._site.frame.origin, 0.0)
        return Pad(self._site, launch, self._autopilot, partial(find_reach, self._log.config))

    @property
    def whole_track(self) -> AircraftTrack:
        pad = self.pad or self._last_pad
        return AircraftTrack(self.name, pad, Poses.joined(self.drawn), self._states)

    def take(self, time_s: float, host_s: float, item: events.Item) -> None:
        self._time_s = time_s
        match item:
            case events.Position():
                self._take_position(host_s, item)
            case events.Attitude():
                self._attitudes.add((time_s, item.roll_deg, item.pitch_deg, item.yaw_deg % 360))
            case events.Health():
                values = (item.voltage_v, item.current_a, item.battery_pct)
                self._health.add((time_s, *map(_or_nan, values)))
            case events.Heartbeat():
                self._take_heartbeat(item)
            case actions.Decision():
                self._decisions.append((time_s, item))
            case actions.Look():
                self._looks.add((time_s, _or_nan(item.pitch_deg), _or_nan(item.yaw_deg)))
            case actions.Launch() if self.station is None:
                self.launch = item
            case actions.LaunchAltitude() if self.launch:
                self._drift_m = item.alt_amsl_m - self.launch.alt_amsl_m
            case actions.Station() if self.station is None:
                self.station, self.is_scoring, self._start = item, True, self._mark()
            case actions.StateChange():
                self._states.append((time_s, item.state))
                if self.is_scoring:
                    self._end = self._mark()
                self.is_scoring = self.station is not None and item.state in _SCORED_STATES
            case events.Text():
                self._texts.append(autopilot_text(time_s, item))
            case events.Parameter() | events.FenceCount() | events.FenceItem():
                self._autopilot.settings.take(item)

    def _mark(self) -> Mark:
        return Mark(self._time_s, len(self._positions), len(self._decisions))

    def _take_position(self, host_s: float, at: events.Position) -> None:
        is_on_earth = abs(at.lat_deg) <= 90 and abs(at.lon_deg) <= 180
        height_m = at.height_m if self.launch is None else at.alt_amsl_m - self.launch.alt_amsl_m
        has_fix = (at.lat_deg or at.lon_deg) and is_on_earth and abs(height_m) < HIGHEST_M
        # The log keeps repeated and overtaken packets too. A longer step back is a reboot.
        if has_fix and not 0 <= self._boot_s - at.boot_s < _REORDERED_S:
            self._boot_s = at.boot_s
            place = (at.lat_deg, at.lon_deg, at.height_m, at.alt_amsl_m - self._drift_m)
            self._positions.add((self._time_s, host_s, *place, _or_nan(at.heading_deg)))

    def _take_heartbeat(self, beat: events.Heartbeat) -> None:
        self.heartbeat = beat
        if type(self._autopilot) is not (kind := AUTOPILOTS.get(beat.autopilot, ASSUMED)):
            self._autopilot = kind()
        if not self._armed or self._armed[-1][1] != beat.armed:
            self._armed.append((self._time_s, beat.armed))
        if not self._modes or self._modes[-1].mode != beat.mode:
            self._modes.append(model.ModeChange(self._time_s, beat.mode))

    def _track(self, rows: Floats) -> Track:
        time_s, _, lat_deg, lon_deg, above_home_m, amsl_m, _ = rows.T
        height_m = above_home_m if self.launch is None else amsl_m - self.launch.alt_amsl_m
        return Track(time_s, lat_deg, lon_deg, height_m)

    def poses(self, first: int = 0) -> Poses:
        """From this position on."""
        rows = self._positions.table(first)
        attitudes, looks = self._attitudes.table(), self._looks.table()
        track, heading_deg = self._track(rows), rows[:, -1]
        angles_deg = held(track.time_s, attitudes[:, 0], attitudes[:, [3, 1, 2]])
        angles_deg[:, 0] = np.where(np.isfinite(heading_deg), heading_deg, angles_deg[:, 0])
        launch_up_m = self._site.ground.up_m(pad) if (pad := self.pad) else 0.0
        places = np.column_stack([spots_of(self._site, track), track.height_m + launch_up_m])
        looking = held(track.time_s, looks[:, 0], looks[:, 1:])
        return poses_at(self._site, track.time_s.copy(), places, angles_deg, looking)

    def flights(self, notes: list[str]) -> list[Flight]:
        rows, battery = self._positions.table(), None
        if len(self._health):
            time_s, voltage_v, current_a, remaining_pct = self._health.table().T
            battery = model.Battery(time_s, voltage_v, current_a, remaining_pct, time_s * np.nan)
        samples = Samples(
            self._track(rows),
            self._armed,
            attitude=model.Attitude(*self._attitudes.table().T) if len(self._attitudes) else None,
            battery=battery,
            modes=self._modes,
            messages=self._texts,
            clock=(rows[:, 0], rows[:, 1] + self._log.started.timestamp()) if len(rows) else None,
        )
        return split_flights(samples, notes)

    def scored_part(self, poses: Poses) -> ScoredPart | None:
        """Without its detections. None if it never reached its station."""
        if self.station is None or not len(poses):
            return None
        log, end = self._log, self._mark() if self.is_scoring else self._end
        decisions = self._decisions[: end.decisions]
        planning = self._planning(self.station, [each for _, each in decisions])
        steps = []
        for time_s, decision in decisions:
            try:
                steps.append(planning.step(time_s, decision))
            except ValueError as error:
                raise InputError(
                    f"{log.path}: the decision at {time_s:.1f} s is damaged: {error}"
                ) from None
        first = max(0, self._start.positions - 1)
        return ScoredPart(
            planning=planning,
            start_s=self._start.time_s,
            end_s=end.time_s,
            span="from arrival at the station to the last moment of covering or holding",
            poses=poses[first : max(end.positions, first + 1)],
            detections=[],
            steps=steps,
            changes={},
            flown_by_us=True,
            policy=log.policy,
            estimates=log.revision >= _ESTIMATES_SINCE_REVISION,
            resets_s=resets.announced_s(self._texts),
        )

    def _planning(self, station: actions.Station, decisions: list[actions.Decision]) -> Planning:
        log, airspace = self._log, self.fenced_pad.airspace
        try:
            planning = as_logged(log.config, self._site, airspace, station, decisions)
        except InputError as error:
            raise InputError(f"{log.path}: its station is damaged: {error}") from None
        if log.version > 1:
            return planning
        # The policies are compared as they flew then, when a moving target's past was forgotten.
        return replace(planning, problem=replace(planning.problem, remembers=False))
