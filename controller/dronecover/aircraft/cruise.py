"""Flight to the mission's goals, and holding when something is wrong."""

import math

from dronecover import actions
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal, Guidance
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.safety import SafetyMonitor
from dronecover.aircraft.states import State, StateMachine, Trigger
from dronecover.autopilots.faults import Effect
from dronecover.world.frame import Place, Spot, turn_deg

# Whatever is left of the transit would count as flown for the first target.
_ON_STATION_M, _ON_STATION_MPS, _ON_STATION_DEG = 0.1, 0.1, 3.0
# Gusts may never let the aircraft settle that well, so the test eases, and in the end is dropped.
_NEAR_STATION_M, _EASING_S, _NEAR_STATION_S = 2.0, 4.0, 20.0
_RECOVERY_S = 2.0
_BELOW_FLOOR_M = 1.5


class Cruise:
    """Drives the states TRANSIT, COVERING and HOLDING."""

    def __init__(
        self, c: Conditions, machine: StateMachine, safety: SafetyMonitor, outbox: Outbox
    ) -> None:
        self._c, self._machine, self._safety, self._outbox = c, machine, safety, outbox
        self.guidance = Guidance(c)
        self.goal: Goal | None = None
        self.latch: str | None = None
        """Why the aircraft holds until an operator resumes."""
        self.abandoned = 0
        """Counts the goals that were not reached, and that an operator has resumed from."""
        self._has_covered = self._was_stuck = False
        self._fault_s = -math.inf
        self._away_s = c.now.clock_s
        self._climb_from: Spot | None = None

    def hold(self, reason: str) -> None:
        self.latch = reason

    def release(self) -> None:
        """An operator resumes."""
        self.latch = None
        self.guidance.forget()
        self.abandoned += self._was_stuck
        self._was_stuck = False

    def start(self) -> None:
        """Take over from the takeoff."""
        if reason := self._hold_reason():
            self._machine.fire(Trigger.HOLD, self._c.now, reason)
        else:
            self._fly_on()

    def advance(self) -> None:
        machine, now = self._machine, self._c.now
        if self._safety.texts(Effect.HOLD):
            self._fault_s = now.clock_s
        elif machine.state != State.HOLDING and (trouble := self.guidance.trouble()):
            self._outbox.tell("error", *trouble)
            self.latch, self._was_stuck = f"{trouble[1]}; resume, return or land", True
        if reason := self._hold_reason():
            if machine.state != State.HOLDING:
                self.guidance.forget()
                machine.fire(Trigger.HOLD, now, reason)
            machine.explain(reason)
        elif machine.state == State.HOLDING and now.clock_s - self._fault_s >= _RECOVERY_S:
            self._fly_on()
        if machine.state == State.HOLDING:
            self.stop()

    def stop(self) -> None:
        if self.goal is not None:
            self._outbox.add(*self.guidance.stop(self.goal.heading_deg))

    def aim(self, goal: Goal, *, is_urgent: bool) -> list[actions.Action]:
        c, self.goal = self._c, goal
        if self._machine.state not in (State.TRANSIT, State.COVERING) or not c.link_is_up:
            return []
        if self._climb_from is not None:
            floor_m = c.config.flight.floor_m
            if c.height_m < floor_m - _BELOW_FLOOR_M / 2:
                goal = Goal(Place(*self._climb_from, floor_m), goal.heading_deg)
            else:
                self._climb_from = None
        return self.guidance.steer(goal, is_urgent=is_urgent)

    def begin_covering(self) -> None:
        self._has_covered = True
        self._machine.fire(Trigger.COVER, self._c.now)

    def has_settled(self) -> bool:
        """Whether the transit is over."""
        c, pose, goal, clock_s = self._c, self._c.pose, self.goal, self._c.now.clock_s
        if pose is None or goal is None:
            return False
        distance_m = math.dist(pose.place, goal.place)
        if distance_m > _NEAR_STATION_M:
            self._away_s = clock_s
        turn = abs(turn_deg(pose.heading_deg, goal.heading_deg))
        unrest = max(distance_m / _ON_STATION_M, c.telemetry.speed_mps / _ON_STATION_MPS)
        if unrest < max(1.0, (clock_s - self._away_s) / _EASING_S) and turn < _ON_STATION_DEG:
            return True
        if clock_s - self._away_s < _NEAR_STATION_S:
            return False
        text = f"starting {distance_m:.1f} m from the station and {turn:.0f}° off the heading"
        self._outbox.tell("warning", "unsettled", text)
        return True

    def _hold_reason(self) -> str:
        return "; ".join(filter(None, (self._safety.texts(Effect.HOLD), self.latch)))

    def _fly_on(self) -> None:
        c, pose = self._c, self._c.pose
        assert pose is not None
        # Left low by a pilot, the aircraft climbs to the floor before it moves sideways.
        is_low = pose.up_m < c.config.flight.floor_m - _BELOW_FLOOR_M
        self._climb_from = pose.spot if is_low else None
        self._away_s = c.now.clock_s
        self.guidance.forget()
        self._machine.fire(Trigger.COVER if self._has_covered else Trigger.FLY_OUT, c.now)
