"""Flight in GUIDED: to the station, over the targets, and holding when something is wrong."""

import math

from dronecover.actions import Action
from dronecover.mission.guidance import Guidance
from dronecover.mission.journal import Journal
from dronecover.mission.lean import Lean
from dronecover.mission.safety import Effect
from dronecover.mission.situation import Situation
from dronecover.mission.states import State
from dronecover.mission.watch import Watch
from dronecover.site.footprint import Vector, turn_deg

# Whatever is left of the transit would count as flown for the first target.
_ON_STATION_M, _ON_STATION_MPS, _ON_STATION_DEG = 0.1, 0.1, 3.0
# Gusts may never let the aircraft settle that well, so the test eases, and in the end is dropped.
_NEAR_STATION_M, _EASING_S, _NEAR_STATION_S = 2.0, 4.0, 20.0
_RECOVERY_S = 2.0
_BELOW_FLOOR_M = 1.5


class Steering:
    """Drives the states TRANSIT, COVERING and HOLDING. It exists from arming on."""

    def __init__(self, situation: Situation, journal: Journal, watch: Watch) -> None:
        assert situation.layout is not None
        self._s, self._journal, self._watch = situation, journal, watch
        self._station_m = situation.layout.station_m
        self.guidance = Guidance(situation, self._station_m)
        is_fixed = situation.config.camera.mount == "body"
        self._lean = Lean(situation, self.guidance.heading_deg) if is_fixed else None
        self.latch: str | None = None
        """Why the aircraft holds until an operator resumes."""
        self._was_stuck = False
        self._fault_s = -math.inf
        self._away_s = situation.now.clock_s
        self._climb_from: tuple[float, float] | None = None

    def take_position(self) -> None:
        self.guidance.take_position()
        if self._lean:
            self._lean.take_position()

    def release(self) -> None:
        """An operator resumes."""
        self.latch = None
        self.guidance.forget()
        if self._was_stuck:
            self._was_stuck = False
            self._journal.add(self._watch.plan_again())

    def start(self) -> None:
        """Take over from the takeoff."""
        if reason := self._hold_reason():
            self._journal.enter(State.HOLDING, reason)
        else:
            self._fly_on()

    def advance(self) -> None:
        journal = self._journal
        if journal.texts(Effect.HOLD):
            self._fault_s = self._s.now.clock_s
        elif journal.state != State.HOLDING and (trouble := self.guidance.trouble()):
            journal.tell("error", *trouble)
            self.latch, self._was_stuck = f"{trouble[1]}; resume, return or land", True
        if reason := self._hold_reason():
            if journal.state != State.HOLDING:
                self.guidance.forget()
                journal.enter(State.HOLDING, reason)
            journal.reason = reason
        elif journal.state == State.HOLDING and self._s.now.clock_s - self._fault_s >= _RECOVERY_S:
            self._fly_on()
        if journal.state == State.HOLDING:
            journal.add(self.guidance.stop())
            return
        has_arrived = journal.state == State.TRANSIT and self._is_on_station()
        if has_arrived:
            journal.enter(State.COVERING)
            journal.add(self._watch.begin())
        journal.add(self.steer(is_urgent=has_arrived))

    def steer(self, *, is_urgent: bool) -> list[Action]:
        aim = self.destination()
        if self._climb_from is not None:
            floor_m = self._s.config.flight.floor_m
            if self._s.telemetry.height_m < floor_m - _BELOW_FLOOR_M / 2:
                aim = (*self._climb_from, floor_m)
            else:
                self._climb_from = None
        return self.guidance.steer(aim, is_urgent=is_urgent)

    def destination(self) -> Vector:
        if (planner := self._watch.planner) is None:
            return self._station_m, 0.0, self._s.config.flight.floor_m
        along_m, height_m = planner.waypoint
        return self._lean.aim(planner) if self._lean else (along_m, 0.0, height_m)

    def _hold_reason(self) -> str:
        return "; ".join(filter(None, (self._journal.texts(Effect.HOLD), self.latch)))

    def _fly_on(self) -> None:
        pose = self._s.telemetry.pose
        assert pose is not None
        # Left low by a pilot, the aircraft climbs to the floor before it moves sideways.
        is_low = pose.height_m < self._s.config.flight.floor_m - _BELOW_FLOOR_M
        self._climb_from = pose[:2] if is_low else None
        self._away_s = self._s.now.clock_s
        self.guidance.forget()
        self._journal.enter(State.TRANSIT if self._watch.planner is None else State.COVERING)

    def _is_on_station(self) -> bool:
        telemetry, clock_s = self._s.telemetry, self._s.now.clock_s
        assert telemetry.pose is not None
        distance_m = math.dist(telemetry.pose[:3], self.destination())
        if distance_m > _NEAR_STATION_M:
            self._away_s = clock_s
        turn = abs(turn_deg(telemetry.pose.heading_deg, self.guidance.heading_deg))
        unrest = max(distance_m / _ON_STATION_M, telemetry.speed_mps / _ON_STATION_MPS)
        if unrest < max(1.0, (clock_s - self._away_s) / _EASING_S) and turn < _ON_STATION_DEG:
            return True
        if clock_s - self._away_s < _NEAR_STATION_S:
            return False
        text = f"starting {distance_m:.1f} m from the station and {turn:.0f}° off the heading"
        self._journal.tell("warning", "unsettled", text)
        return True
