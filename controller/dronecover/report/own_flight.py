"""Reads a mission log into its flights, its scored part and its journal."""

import math
from array import array
from bisect import bisect_right
from pathlib import Path

import numpy as np

from dronecover import actions, events
from dronecover.coverage.problem import Need, Request
from dronecover.coverage.region import Point
from dronecover.errors import InputError
from dronecover.logs import model
from dronecover.logs.flights import split_flights
from dronecover.logs.model import FlightLog, Floats, Progress, Samples, Track
from dronecover.logs.names import is_failsafe
from dronecover.mission.targets import request_of
from dronecover.record.mission_log import MissionLog, Record
from dronecover.report.journal import Entry, Journal, message_entry
from dronecover.report.model import ScoredPart, Step, locate_track, waiting_at

_SCORED_STATES = ("covering", "holding")
_REORDERED_S = 5.0
_RECORDS_PER_PROGRESS = 20_000
_TYPICAL_LINE_BYTES = 140


def _columns(values: "array[float]", width: int) -> list[Floats]:
    return list(np.array(values, dtype=np.float64).reshape(-1, width).T)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


class _Reading:
    """Takes the records one by one, and keeps the numerous kinds in flat arrays."""

    def __init__(self, log: MissionLog) -> None:
        self.log = log
        self.journal = Journal(log.config.name, log.config.flight.policy)
        self.time_s = 0.0
        self.boot_s = -math.inf
        self.positions, self.attitudes, self.health = array("d"), array("d"), array("d")
        self.armed: list[tuple[float, bool]] = []
        self.modes: list[model.ModeChange] = []
        self.messages: list[model.AutopilotText] = []
        self.vehicle: str | None = None
        self.systems: tuple[int, ...] = ()
        self.firmware: str | None = None
        self.requests: list[Request] = []
        self.decisions: list[tuple[float, actions.Decision]] = []
        self.changes: list[tuple[float, actions.TargetChange]] = []
        self.station: actions.Station | None = None
        self.is_scoring = False
        self.start = self.end = self._mark()

    def _mark(self) -> tuple[float, int, int, int]:
        """The time, and how many positions, requests and decisions have been read."""
        return self.time_s, len(self.positions) // 6, len(self.requests), len(self.decisions)

    def take(self, record: Record) -> None:
        time_s = self.time_s = max(self.time_s, record.clock_s)
        match item := record.item:
            case events.Detection():
                self.requests.append(request_of(item, time_s))
            case events.Position():
                self._take_position(record.host_s, item)
            case events.Attitude():
                self.attitudes.extend((time_s, item.roll_deg, item.pitch_deg, item.yaw_deg % 360))
            case events.Health():
                values = (item.voltage_v, item.current_a, item.battery_pct)
                self.health.extend((time_s, *map(_or_nan, values)))
            case actions.Decision():
                self.decisions.append((time_s, item))
            case actions.TargetChange():
                self.changes.append((time_s, item))
            case events.Rejection():
                self.journal.rejected[item.reason] += item.count
                self.journal.rejected_example.setdefault(item.reason, item.detail)
            case events.Heartbeat():
                self._take_heartbeat(item)
            case actions.Station() if self.station is None:
                self.station, self.is_scoring = item, True
                self.start = self._mark()
            case _:
                self._take_rare(item)

    def _take_position(self, host_s: float, at: events.Position) -> None:
        has_fix = (at.lat_deg or at.lon_deg) and abs(at.lat_deg) <= 90
        # The log keeps repeated and overtaken packets too. A longer step back is a reboot.
        if has_fix and not 0 <= self.boot_s - at.boot_s < _REORDERED_S:
            self.boot_s = at.boot_s
            place = (at.lat_deg, at.lon_deg, at.height_m, _or_nan(at.heading_deg))
            self.positions.extend((self.time_s, host_s, *place))

    def _take_heartbeat(self, beat: events.Heartbeat) -> None:
        maker = "ArduPilot" if beat.autopilot == "ARDUPILOTMEGA" else beat.autopilot
        self.vehicle = f"{maker} {beat.vehicle_type.lower()}, system {beat.system_id}"
        self.systems = (beat.system_id,)
        if not self.armed or self.armed[-1][1] != beat.armed:
            self.armed.append((self.time_s, beat.armed))
        if not self.modes or self.modes[-1].mode != beat.mode:
            self.modes.append(model.ModeChange(self.time_s, beat.mode))
            self._tell("mode", beat.mode)

    def _take_rare(self, item: events.Item) -> None:
        journal = self.journal
        match item:
            case actions.StateChange():
                if self.is_scoring:
                    self.end = self._mark()
                self.is_scoring = self.station is not None and item.state in _SCORED_STATES
                text = f"{item.state}: {item.reason}" if item.reason else item.state
                self._tell("state", text, item.state == "overridden")
            case events.Text():
                said = model.AutopilotText(
                    self.time_s, item.text, item.severity, is_failsafe(item.text)
                )
                self.messages.append(said)
                journal.entries.append(message_entry(said))
            case actions.Notice() if item.code != "autopilot":  # Those repeat a `Text`.
                self._tell("controller", item.text, item.level != "info")
            case events.Order():
                self._tell("operator", item.command)
            case events.Interrupt():
                self._tell("operator", f"interrupted by {item.signal}")
            case events.Broker(up=False, detail="") if self.time_s < 1:
                pass  # Not connected yet, which is no news.
            case events.Link() | events.Broker():
                whose = "autopilot link" if isinstance(item, events.Link) else "broker"
                detail = f": {item.detail}" if item.detail else ""
                self._tell("link", f"{whose} {'up' if item.up else 'down'}{detail}", not item.up)
            case events.Restart():
                journal.outcome, journal.reason = None, ""
                self._tell("controller", "the controller was started again on this log", True)
            case events.Firmware():
                self.firmware = item.version
            case actions.End():
                journal.outcome, journal.reason = item.outcome, item.reason

    def _tell(self, kind: str, text: str, is_warning: bool = False) -> None:
        self.journal.entries.append(Entry(self.time_s, kind, text, is_warning))

    def finish(self) -> tuple[FlightLog, ScoredPart | None]:
        time_s, host_s, lat_deg, lon_deg, height_m, heading_deg = _columns(self.positions, 6)
        track = Track(time_s, lat_deg, lon_deg, height_m)
        attitude = model.Attitude(*_columns(self.attitudes, 4)) if self.attitudes else None
        battery = None
        if self.health:
            times_s, voltage_v, current_a, remaining_pct = _columns(self.health, 4)
            unknown = np.full(len(times_s), np.nan)
            battery = model.Battery(times_s, voltage_v, current_a, remaining_pct, unknown)
        notes = [note[0].upper() + note[1:] + "." for note in self.log.skipped]
        if self.journal.outcome is None:
            notes.append("The log has no end: the controller was stopped, or is still running.")
        samples = Samples(
            track,
            self.armed,
            attitude=attitude,
            battery=battery,
            modes=self.modes,
            messages=self.messages,
            clock=(time_s, host_s + self.log.started.timestamp()) if len(time_s) else None,
        )
        flights = tuple(split_flights(samples, notes))
        part = None
        if self.station is not None and len(time_s):
            part = self._scored_part(self.station, samples, heading_deg)
        else:
            notes.append("The aircraft never reached its station, so nothing was scored.")
        return FlightLog(
            "mission", flights, tuple(notes), self.vehicle, self.firmware, self.systems
        ), part

    def _scored_part(
        self, station: actions.Station, samples: Samples, heading_deg: Floats
    ) -> ScoredPart:
        config = self.log.config
        try:
            problem = config.problem(station.along_m, (station.min_along_m, station.max_along_m))
        except InputError as error:
            raise InputError(f"{self.log.path}: its station is damaged: {error}") from None
        start_s, first_pose, first_request, _ = self.start
        end_s, poses_end, requests_end, decisions_end = (
            self._mark() if self.is_scoring else self.end
        )
        poses = locate_track(config, samples.track, samples.attitude, heading_deg)
        first_pose = max(0, first_pose - 1)
        open_region = problem.region(Need())
        steps = [
            Step(
                time_s,
                Point(decision.along_m, decision.height_m),
                open_region._replace(
                    left_m=math.inf if decision.left_m is None else decision.left_m,
                    right_m=-math.inf if decision.right_m is None else decision.right_m,
                    floor_m=decision.floor_m,
                ),
                decision.planned_m,
            )
            for time_s, decision in self.decisions[:decisions_end]
        ]
        if wrong := next((step for step in steps if step.region.is_empty), None):
            raise InputError(
                f"{self.log.path}: the decision at {wrong.time_s:.1f} s is damaged: "
                "it asks for a view that cannot be had below the ceiling"
            )
        changes = self.changes[: bisect_right(self.changes, end_s, key=lambda pair: pair[0])]
        return ScoredPart(
            config=config,
            problem=problem,
            start_s=start_s,
            end_s=end_s,
            span="from arrival at the station to the last moment of covering or holding",
            poses=poses[first_pose : max(poses_end, first_pose + 1)],
            requests=waiting_at(start_s, self.requests[:first_request])
            + self.requests[first_request:requests_end],
            steps=steps,
            changes={change.id: change.change for _, change in changes},
            flown_by_us=True,
            policy=config.flight.policy,
        )


def read_mission(
    path: Path, progress: Progress | None = None
) -> tuple[FlightLog, ScoredPart | None, Journal]:
    log = MissionLog(path)
    reading = _Reading(log)
    expected = path.stat().st_size // _TYPICAL_LINE_BYTES + 1
    for count, record in enumerate(log, 1):
        reading.take(record)
        if progress and count % _RECORDS_PER_PROGRESS == 0:
            progress(count, max(expected, count + _RECORDS_PER_PROGRESS))
    if progress:
        progress(expected, expected)
    return (*reading.finish(), reading.journal)
