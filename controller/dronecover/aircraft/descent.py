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
        c: Conditions,
        machine: StateMachine,
        navigator: Navigator,
        outbox: Outbox,
        purpose: actions.DescentBegun,
        heading_deg: float,
    ) -> None:
        self._c, self._machine, self._navigator, self._outbox = c, machine, navigator, outbox
        self.purpose, self._heading_deg = purpose, heading_deg
        self.goal: Goal | None = None
        """Set while we fly the way home ourselves."""
        self._aside: tuple[Goal, float] | None = None
        self._mode: str | None = None
        self.pending: PendingCommand | None = None
        self._is_refused = self._is_overdue = False
        self._moving_s = self._located_s = self._steered_s = self._away_s = c.now.clock_s
        self._deadline_s = math.inf

    @property
    def has_reached_pad(self) -> bool:
        """Whether a return has come to its last step, by our command and over the pad."""
        pose, pad = self._c.pose, self._c.pad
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
        c, autopilot = self._c, self._c.autopilot
        if self._machine.state == State.LANDING:
            self._ask_for(autopilot.land_mode)
        elif (
            c.pose is None
            or c.pad is None
            or c.mode == autopilot.return_mode
            or (not c.stands_watch and self._its_return_will_do(c.pose.place))
        ):
            self._ask_for(autopilot.return_mode)
        else:
            # A return height above the floor may be there to clear something on the way.
            overhead = c.pad.overhead
            up_m = min(c.pose.up_m, c.pad.place.up_m + autopilot.settings["return_height_m"])
            self.goal = Goal(c.pad.airspace.clamp((*overhead.spot, up_m)), self._heading_deg)
            self._navigator.forget()

    def _its_return_will_do(self, here: Place) -> bool:
        """Whether the autopilot's own return ends on the pad, promptly and within all limits."""
        c, pad = self._c, self._c.pad
        assert pad is not None
        # It brakes first, so its end and its height are chosen somewhere between here and there.
        stop = Place(here[0] + c.drift[0], here[1] + c.drift[1], here[2])
        path, braked = (c.autopilot.return_path(c.site, place, c.home) for place in (here, stop))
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
        drift_m = math.hypot(*c.drift[:2])
        if drift_m > _OVER_PAD_M and math.dist(here.spot, pad.place.spot) < AT_PAD_M:
            return False
        start, end = (airspace.clamp((*place.spot, up_m)) for place in (here, pad.overhead))
        return airspace.contains(here.spot) and airspace.allows(start, end, c.drift)

    def _ask_for(self, mode: str) -> None:
        self._mode, self.goal = mode, None
        self.pending = mode_change(self._c, mode, _STEP_S)
        self._deadline_s = self._c.now.clock_s + self._allowance_s()

    def _land(self, reason: str) -> None:
        self._machine.fire(Trigger.LAND, reason)
        self._ask_for(self._c.autopilot.land_mode)

    def _fly_home(self, goal: Goal) -> None:
        c, navigator, clock_s = self._c, self._navigator, self._c.now.clock_s
        if not c.link_is_up or is_located(c):
            self._located_s = clock_s
        if not why_unsteerable(c):
            self._steered_s = clock_s
        if not is_located(c) or c.pose is None:
            if navigator.guidance.goal is not None:
                navigator.forget()
            self._outbox.add(*navigator.guidance.stop(self._heading_deg))
            if clock_s - self._located_s > _UNLOCATED_S:
                self._leave_it_to_the_autopilot("the position is not fit to steer by")
        elif why := why_unsteerable(c):
            if clock_s - self._steered_s > _UNSTEERED_S:
                self._leave_it_to_the_autopilot(why)
        elif trouble := navigator.trouble():
            self._leave_it_to_the_autopilot(trouble[1])
        elif navigator.waited_s > _BLOCKED_S and c.traffic.way_out() is None:
            text = f"other aircraft have blocked the way home for {_BLOCKED_S:g} s"
            self._outbox.tell("error", "way-home", f"{text}; landing here")
            self._land(text)
        elif self._aside and clock_s < self._aside[1]:
            self._outbox.add(*navigator.head_for(self._aside[0], is_urgent=True))
        elif self._is_over_pad(c.pose.place, goal):
            self._land(self.purpose.reason)
        else:
            self._outbox.add(*navigator.head_for(goal, is_urgent=True))

    def _is_over_pad(self, here: Place, goal: Goal) -> bool:
        c, position = self._c, self._c.position
        assert position is not None
        # Until the landing is confirmed it flies on, to any waypoint that it may still have.
        live = self._navigator.guidance.live
        if any(math.dist(place.spot, goal.place.spot) > AT_PAD_M for place in live):
            return False
        distance_m = math.dist(here.spot, goal.place.spot)
        if math.dist(here, goal.place) > AT_PAD_M:
            self._away_s = c.now.clock_s
        eased = 1 + _EASING_M_PER_S * max(0.0, c.now.clock_s - self._away_s - _STEP_S)
        speed_mps = math.hypot(position.east_mps, position.north_mps)
        return distance_m < _OVER_PAD_M * eased and speed_mps < _OVER_PAD_MPS * eased

    def _leave_it_to_the_autopilot(self, why: str) -> None:
        mode = self._c.autopilot.return_mode
        self._outbox.tell("error", "way-home", f"{why}; leaving the way home to {mode}")
        self._ask_for(mode)

    def _follow_mode(self, mode: str, has_armed: bool) -> None:
        c, clock_s = self._c, self._c.now.clock_s
        if c.mode != mode or not c.position_is_fresh or c.speed_mps > 0.2:
            self._moving_s = clock_s
        if c.mode != mode or not c.link_is_up:
            self._deadline_s = clock_s + self._allowance_s()
            self._insist(mode)
        elif not has_armed and not c.is_armed:
            self._machine.end(self.purpose.outcome, self.purpose.reason)
        elif self._hovers_at_the_end(mode):
            self._land(self.purpose.reason)
        elif clock_s > self._deadline_s:
            # In strong wind a copter can stand on the ground and never detect its landing.
            text = (
                f"the {mode} is overdue: the aircraft is at {c.height_m:.1f} m and "
                f"still armed, so the pilot must take over{c.quoted_warnings()}"
            )
            if self._is_overdue and not c.stands_watch:
                self._machine.end("detached", text)
            else:
                self._outbox.tell("error", "overdue", text)
                self._is_overdue, self._deadline_s = True, clock_s + _HOVER_S

    def _hovers_at_the_end(self, mode: str) -> bool:
        """A return can be set to end in a hover; otherwise it waits a minute at the most."""
        c = self._c
        if mode != c.autopilot.return_mode or c.now.clock_s - self._moving_s <= _HOVER_S:
            return False
        return c.pose is not None and math.dist(c.pose.spot, c.return_path().end.spot) <= AT_PAD_M

    def _insist(self, mode: str) -> None:
        """Giving up would leave the aircraft to hover, so a refusal is reported and tried again."""
        c, pending = self._c, self.pending
        assert pending is not None
        if c.mode != mode:
            self._outbox.add(*pending.poll())
        self._is_refused |= pending.refusal is not None
        if failure := pending.failure():
            self._outbox.tell("error", "mode-refused", f"{failure}; trying again")
            self.pending, self._is_refused = mode_change(c, mode, _STEP_S), True
        if self._is_refused and c.is_in_steered_mode and c.height_m > 1:
            self._outbox.add(*self._navigator.guidance.stop(self._heading_deg))

    def _allowance_s(self) -> float:
        return 2 * self._c.time_home_s + _HOVER_S
