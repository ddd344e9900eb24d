"""The end of a flight: the way home, by the autopilot or by our own route, and the landing."""

import math

from dronecover import actions
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.navigator import Navigator
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.pending import PendingCommand, mode_change
from dronecover.aircraft.safety import is_located, why_unsteerable
from dronecover.aircraft.site_checks import AT_PAD_M
from dronecover.aircraft.states import State, StateMachine, Trigger
from dronecover.world.frame import Place

_STEP_S = 5.0
_HOVER_S = 70.0
_LONGEST_WAIT_S = 10.0
_LIMIT_TOLERANCE_M = 0.75
_OVER_PAD_M, _OVER_PAD_MPS = 0.3, 0.3
# In gusts it may never get that close, so the test eases with each second near the pad.
_EASING_M_PER_S = 0.3
_UNLOCATED_S = 10.0
_UNSTEERED_S = 3.0
_BLOCKED_S = 90.0


class Descent:
    """Never disarms by force, and never lands away from the pad unless there is no other way."""

    def __init__(
        self,
        conditions: Conditions,
        machine: StateMachine,
        navigator: Navigator,
        outbox: Outbox,
        purpose: actions.DescentBegun,
        heading_deg: float,
    ) -> None:
        self._conditions, self._machine = conditions, machine
        self._navigator, self._outbox = navigator, outbox
        self.purpose, self._heading_deg = purpose, heading_deg
        self.goal: Goal | None = None
        """Set while we fly the way home ourselves."""
        self._aside: tuple[Goal, float] | None = None
        self._mode: str | None = None
        self.pending: PendingCommand | None = None
        self._is_refused = self._is_overdue = False
        self._moving_s = self._located_s = self._steered_s = self._away_s = conditions.now.clock_s
        self._deadline_s = math.inf

    @property
    def has_reached_pad(self) -> bool:
        """Whether a return has come to its last step, by our command and over the pad."""
        pose, pad = self._conditions.pose, self._conditions.pad
        if self.purpose.in_place or self._mode is None or pose is None or pad is None:
            return False
        return math.dist(pose.spot, pad.place.spot) <= AT_PAD_M

    def make_way(self, aside: Goal, until_s: float) -> None:
        """Wait there for another aircraft to pass."""
        self._aside = aside, until_s

    def advance(self, *, has_armed: bool) -> None:
        if self._mode is None and self.goal is None:
            self._choose_way()
        if self.goal is not None:
            self._fly_home(self.goal)
        if self._mode is not None:
            self._follow_mode(self._mode, has_armed)

    def _choose_way(self) -> None:
        conditions, autopilot = self._conditions, self._conditions.autopilot
        pose, pad = conditions.pose, conditions.pad
        if self._machine.state == State.LANDING:
            self._ask_for(autopilot.land_mode)
        elif (
            pose is None
            or pad is None
            or conditions.mode == autopilot.return_mode
            or (not conditions.stands_watch and self._its_return_will_do(pose.place))
        ):
            self._ask_for(autopilot.return_mode)
        else:
            # A return height above the floor may be there to clear something on the way.
            up_m = min(pose.up_m, pad.place.up_m + autopilot.settings["return_height_m"])
            self.goal = Goal(pad.airspace.clamp((*pad.overhead.spot, up_m)), self._heading_deg)
            self._navigator.forget()

    def _its_return_will_do(self, here: Place) -> bool:
        """Whether the autopilot's own return ends on the pad, promptly and within all limits."""
        conditions, pad, drift = self._conditions, self._conditions.pad, self._conditions.drift
        assert pad is not None
        # It brakes first, so its end and its height are chosen somewhere between here and there.
        stop = Place(here[0] + drift[0], here[1] + drift[1], here[2])
        path, braked = conditions.return_path(here), conditions.return_path(stop)
        airspace, (low_m, up_m) = pad.airspace, sorted((path.end.up_m, braked.end.up_m))
        # It may keep a height that has strayed a little over the ceiling, but not climb to one.
        ceiling_m = airspace.ceiling_up_m(here.spot)
        if (
            not airspace.ground.is_level
            or braked.end.spot != path.end.spot
            or math.dist(path.end.spot, pad.place.spot) > AT_PAD_M
            or not path.lands
            or path.wait_s > _LONGEST_WAIT_S
            or low_m < airspace.floor_up_m(here.spot) - _LIMIT_TOLERANCE_M
            or up_m > min(max(ceiling_m, here.up_m), ceiling_m + _LIMIT_TOLERANCE_M)
        ):
            return False
        # Begun over the pad, a return may descend at once, while the aircraft is still moving off.
        drift_m = math.hypot(*drift[:2])
        if drift_m > _OVER_PAD_M and math.dist(here.spot, pad.place.spot) < AT_PAD_M:
            return False
        start, end = (airspace.clamp((*place.spot, up_m)) for place in (here, pad.overhead))
        return airspace.contains(here.spot) and airspace.allows(start, end, drift)

    def _ask_for(self, mode: str) -> None:
        self._mode, self.goal = mode, None
        self.pending = mode_change(self._conditions, mode, _STEP_S)
        self._deadline_s = self._conditions.now.clock_s + self._allowance_s()

    def _land(self, reason: str) -> None:
        self._machine.fire(Trigger.LAND, reason)
        self._ask_for(self._conditions.autopilot.land_mode)

    def _fly_home(self, goal: Goal) -> None:
        conditions, navigator = self._conditions, self._navigator
        clock_s = conditions.now.clock_s
        if not conditions.link_is_up or is_located(conditions):
            self._located_s = clock_s
        if not why_unsteerable(conditions):
            self._steered_s = clock_s
        if not is_located(conditions) or conditions.pose is None:
            if navigator.guidance.goal is not None:
                navigator.forget()
            self._outbox.add(*navigator.guidance.stop(self._heading_deg))
            if clock_s - self._located_s > _UNLOCATED_S:
                self._leave_it_to_the_autopilot("the position is not fit to steer by")
        elif why := why_unsteerable(conditions):
            # While a failsafe waits, it may yet turn out to be only a low battery.
            may_ask = conditions.hold_guard.allows_mode_change(conditions.now)
            if clock_s - self._steered_s > _UNSTEERED_S and may_ask:
                self._leave_it_to_the_autopilot(why)
        elif trouble := navigator.trouble():
            self._leave_it_to_the_autopilot(trouble[1])
        elif navigator.waited_s > _BLOCKED_S and conditions.traffic.way_out() is None:
            text = f"other aircraft have blocked the way home for {_BLOCKED_S:g} s"
            self._outbox.tell("error", "way-home", f"{text}; landing here")
            self._land(text)
        elif self._aside and clock_s < self._aside[1]:
            self._outbox.add(*navigator.head_for(self._aside[0], is_urgent=True))
        elif self._is_over_pad(conditions.pose.place, goal):
            self._land(self.purpose.reason)
        else:
            self._outbox.add(*navigator.head_for(goal, is_urgent=True))

    def _is_over_pad(self, here: Place, goal: Goal) -> bool:
        conditions, position = self._conditions, self._conditions.position
        assert position is not None
        # Until the landing is confirmed it flies on, to any waypoint that it may still have.
        live = self._navigator.guidance.live
        if any(math.dist(place.spot, goal.place.spot) > AT_PAD_M for place in live):
            return False
        distance_m = math.dist(here.spot, goal.place.spot)
        if math.dist(here, goal.place) > AT_PAD_M:
            self._away_s = conditions.now.clock_s
        eased = 1 + _EASING_M_PER_S * max(0.0, conditions.now.clock_s - self._away_s - _STEP_S)
        speed_mps = math.hypot(position.east_mps, position.north_mps)
        return distance_m < _OVER_PAD_M * eased and speed_mps < _OVER_PAD_MPS * eased

    def _leave_it_to_the_autopilot(self, why: str) -> None:
        mode = self._conditions.autopilot.return_mode
        self._outbox.tell("error", "way-home", f"{why}; leaving the way home to {mode}")
        self._ask_for(mode)

    def _follow_mode(self, mode: str, has_armed: bool) -> None:
        conditions, clock_s = self._conditions, self._conditions.now.clock_s
        is_in_mode = conditions.mode == mode
        if not is_in_mode or not conditions.position_is_fresh or conditions.speed_mps > 0.2:
            self._moving_s = clock_s
        if not is_in_mode or not conditions.link_is_up:
            self._deadline_s = clock_s + self._allowance_s()
            self._insist(mode)
        elif not has_armed and not conditions.is_armed:
            self._machine.end(self.purpose.outcome, self.purpose.reason)
        elif self._hovers_at_the_end(mode):
            self._land(self.purpose.reason)
        elif clock_s > self._deadline_s:
            # In strong wind a copter can stand on the ground and never detect its landing.
            text = (
                f"the {mode} is overdue: the aircraft is at {conditions.height_m:.1f} m and "
                f"still armed, so the pilot must take over{conditions.quoted_warnings()}"
            )
            if self._is_overdue and not conditions.stands_watch:
                self._machine.end("detached", text)
            else:
                self._outbox.tell("error", "overdue", text)
                self._is_overdue, self._deadline_s = True, clock_s + _HOVER_S

    def _hovers_at_the_end(self, mode: str) -> bool:
        """A return can be set to end in a hover; otherwise it waits a minute at the most."""
        conditions, pose = self._conditions, self._conditions.pose
        still_s = conditions.now.clock_s - self._moving_s
        if mode != conditions.autopilot.return_mode or still_s <= _HOVER_S or pose is None:
            return False
        return math.dist(pose.spot, conditions.return_path(pose.place).end.spot) <= AT_PAD_M

    def _insist(self, mode: str) -> None:
        """Giving up would leave the aircraft to hover, so a refusal is reported and tried again."""
        conditions, pending = self._conditions, self.pending
        assert pending is not None
        if conditions.mode != mode:
            self._outbox.add(*pending.poll())
        self._is_refused |= pending.refusal is not None
        if failure := pending.failure():
            self._outbox.tell("error", "mode-refused", f"{failure}; trying again")
            self.pending, self._is_refused = mode_change(conditions, mode, _STEP_S), True
        if self._is_refused and conditions.is_in_steered_mode and conditions.height_m > 1:
            self._outbox.add(*self._navigator.guidance.stop(self._heading_deg))

    def _allowance_s(self) -> float:
        return 2 * self._conditions.time_home_s + _HOVER_S
