"""Flight to the mission's goals, and holding when something is wrong."""

import math

from dronecover import actions
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.monitor import SafetyMonitor
from dronecover.aircraft.navigator import Navigator
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.states import State, StateMachine, Trigger
from dronecover.autopilots.faults import Effect
from dronecover.world.frame import turn_deg

# Whatever is left of the transit would count as flown for the first target.
_ON_STATION_M, _ON_STATION_MPS, _ON_STATION_DEG = 0.1, 0.1, 3.0
# Gusts may never let the aircraft settle that well, so the test eases, and in the end is dropped.
_NEAR_STATION_M, _EASING_S, _NEAR_STATION_S = 2.0, 4.0, 20.0
_RECOVERY_S = 2.0


class Cruise:
    """Drives the states TRANSIT, COVERING and HOLDING."""

    def __init__(
        self,
        conditions: Conditions,
        machine: StateMachine,
        safety: SafetyMonitor,
        navigator: Navigator,
        outbox: Outbox,
    ) -> None:
        self._conditions, self._machine = conditions, machine
        self._safety, self._navigator, self._outbox = safety, navigator, outbox
        self.goal: Goal | None = None
        self.hold_reason: str | None = None
        """Why the aircraft holds until an operator resumes."""
        self.is_stuck = False
        """Whether that is because it could not reach its goal."""
        self.abandoned = 0
        """Counts the goals that were not reached, and that an operator has resumed from."""
        self.has_covered = False
        self._fault_s = -math.inf
        self._away_s = conditions.now.clock_s

    def restore(self, hold: actions.Hold | None, *, has_covered: bool) -> None:
        self.has_covered = has_covered
        if hold:
            self.hold_reason, self.is_stuck = hold.reason, hold.is_stuck

    def hold(self, reason: str, *, is_stuck: bool = False) -> None:
        self.hold_reason, self.is_stuck = reason, self.is_stuck or is_stuck
        self._outbox.add(actions.Hold(reason, self.is_stuck))

    def release(self) -> None:
        """An operator resumes."""
        self._navigator.forget()
        self.abandoned += self.is_stuck
        self.hold_reason, self.is_stuck = None, False
        self._outbox.add(actions.Hold(None))

    def start(self) -> None:
        """Take over from the takeoff, or from a way home that is no longer wanted."""
        if reason := self._reasons_to_hold():
            self._machine.fire(Trigger.HOLD, reason)
        else:
            self._fly_on()

    def advance(self) -> None:
        machine, now, navigator = self._machine, self._conditions.now, self._navigator
        if is_unfit := bool(self._safety.texts(Effect.HOLD)):
            self._fault_s = now.clock_s
        elif machine.state != State.HOLDING and (trouble := navigator.trouble()):
            self._outbox.tell("error", *trouble)
            self.hold(f"{trouble[1]}; resume, return or land", is_stuck=True)
        if reason := self._reasons_to_hold():
            if machine.state != State.HOLDING:
                navigator.forget()
                machine.fire(Trigger.HOLD, reason)
            machine.explain(reason)
        elif machine.state == State.HOLDING and now.clock_s - self._fault_s >= _RECOVERY_S:
            self._fly_on()
        if machine.state == State.HOLDING:
            # Separation comes before a hold, as long as the position can be trusted.
            evasion = None if is_unfit else navigator.evade(self.heading_deg)
            self._outbox.add(
                *(navigator.guidance.stop(self.heading_deg) if evasion is None else evasion)
            )

    @property
    def heading_deg(self) -> float:
        facing = self.goal or self._conditions.pose
        return facing.heading_deg if facing else 0.0

    def aim(self, goal: Goal, *, is_urgent: bool, may_steer: bool) -> list[actions.Action]:
        self.goal = goal
        if may_steer and self._machine.state in (State.TRANSIT, State.COVERING):
            return self._navigator.head_for(goal, is_urgent=is_urgent)
        return []

    def begin_covering(self) -> None:
        self.has_covered = True
        self._machine.fire(Trigger.COVER)

    def has_settled(self) -> bool:
        """Whether the transit is over."""
        pose, goal, clock_s = self._conditions.pose, self.goal, self._conditions.now.clock_s
        if pose is None or goal is None:
            return False
        distance_m = math.dist(pose.place, goal.place)
        if distance_m > _NEAR_STATION_M:
            self._away_s = clock_s
        turn = abs(turn_deg(pose.heading_deg, goal.heading_deg))
        unrest = max(distance_m / _ON_STATION_M, self._conditions.speed_mps / _ON_STATION_MPS)
        if unrest < max(1.0, (clock_s - self._away_s) / _EASING_S) and turn < _ON_STATION_DEG:
            return True
        if clock_s - self._away_s < _NEAR_STATION_S:
            return False
        text = f"starting {distance_m:.1f} m from the station and {turn:.0f}° off the heading"
        self._outbox.tell("warning", "unsettled", text)
        return True

    def _reasons_to_hold(self) -> str:
        return "; ".join(filter(None, (self._safety.texts(Effect.HOLD), self.hold_reason)))

    def _fly_on(self) -> None:
        self._away_s = self._conditions.now.clock_s
        self._navigator.forget()
        self._machine.fire(Trigger.COVER if self.has_covered else Trigger.FLY_OUT)
