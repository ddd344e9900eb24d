"""Which aircraft of a watch are at work, which can be called out, and which go home."""

import math
from dataclasses import dataclass

from dronecover.aircraft.states import CRUISING, DEPARTING, State
from dronecover.autopilots.faults import Effect
from dronecover.mission.custody import Custody
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.relief import needs_relief
from dronecover.mission.separation import Separation
from dronecover.site.schema import Config

NOT_NEEDED = "it has no target left"
# A fault that holds an aircraft for longer than this gets it replaced.
_UNFIT_S = 5.0


@dataclass
class Duty:
    """What the roster has seen of one flight."""

    is_leaving: bool = False
    was_relieved_of_all: bool = False
    fit_s: float = math.inf
    busy_s: float = math.inf
    moving_s: float = math.inf
    seeing_s: float = math.inf
    """When its goal, which others may have pushed aside, last saw all that it serves."""


class Roster:
    def __init__(self, config: Config, custody: Custody, separation: Separation) -> None:
        self._config, self._custody, self._separation = config, custody, separation
        self.members = separation.members.values()
        self.clock_s = 0.0
        self._duties: dict[str, Duty] = {}
        self._may_launch = False

    def advance(self, clock_s: float, *, may_launch: bool) -> None:
        self.clock_s, self._may_launch = clock_s, may_launch
        for member in self.members:
            if member.sortie is not None:
                self._review(member)

    def forget(self, member: Member, clock_s: float) -> None:
        """Its flight is over."""
        for name in self._custody.held_by(member):
            self._custody.take_from(member, name, clock_s)
        self._duties.pop(member.name, None)

    def duty(self, member: Member) -> Duty:
        return self._duties.setdefault(member.name, Duty())

    def is_at_work(self, member: Member) -> bool:
        """Whether it is ours, and will fly where its plan says."""
        is_out = member.state in CRUISING or member.state in DEPARTING
        is_fit = self.clock_s - self.duty(member).fit_s <= _UNFIT_S
        return (
            is_out
            and is_fit
            and member.sortie is not None
            and not member.aircraft.cruise.hold_reason
        )

    def flying(self, *, leaving: bool = False) -> list[Member]:
        return [
            member
            for member in self.members
            if self.is_at_work(member) and self.duty(member).is_leaving == leaving
        ]

    def available(self) -> list[Member]:
        """Those that could be called out: ready on the pad, or on a way home that can wait."""
        return [
            member
            for member in self.members
            if self._may_launch
            and not member.is_barred
            and (
                (member.state == State.READY and self._separation.pad_is_clear(member))
                or self._can_turn_back(member)
            )
        ]

    def _can_turn_back(self, member: Member) -> bool:
        aircraft, descent = member.aircraft, member.aircraft.descent
        return (
            member.state == State.RETURNING
            and descent is not None
            and descent.goal is not None
            and descent.purpose.reason == NOT_NEEDED
            and member.sortie is not None
            and not aircraft.cruise.hold_reason
            and not (aircraft.safety.texts(Effect.RETURN) or aircraft.safety.texts(Effect.HOLD))
            and not needs_relief(member, ())
        )

    def _review(self, member: Member) -> None:
        duty, aircraft, clock_s = self.duty(member), member.aircraft, self.clock_s
        if not aircraft.safety.texts(Effect.HOLD) or duty.fit_s == math.inf:
            duty.fit_s = clock_s
        if member.conditions.telemetry.speed_mps > 0.3 or member.state in DEPARTING:
            duty.moving_s = clock_s
        goal = aircraft.cruise.goal if member.state == State.COVERING else None
        if not goal or member.planner.lowest_view_up_m(goal.place.spot) < goal.place.up_m + 0.1:
            duty.seeing_s = clock_s
        if aircraft.cruise.is_stuck and member.state == State.HOLDING:
            aircraft.obey("return", "it cannot reach its waypoint")
        is_held = member.state in CRUISING and clock_s - duty.fit_s <= _UNFIT_S
        if self.is_at_work(member):
            if duty.was_relieved_of_all and member.sortie:
                member.sortie.plan_again()
            duty.was_relieved_of_all = False
            ready = (each for each in self.members if each.state == State.READY)
            duty.is_leaving |= member.state == State.COVERING and needs_relief(member, ready)
        elif not is_held and member.state not in DEPARTING:
            duty.was_relieved_of_all = True
            for name in self._custody.held_by(member):
                self._custody.take_from(member, name, clock_s)

    def call_out(self, member: Member, target: Target) -> None:
        if member.state == State.READY:
            owner = self._custody.owners.get(target.name)
            is_relief = owner is not None and self.duty(owner).is_leaving
            reason = f"to relieve {owner.name}" if owner and is_relief else f"for {target.name}"
            member.begin_sortie()
            member.aircraft.launch(reason)
        elif member.state == State.RETURNING and member.sortie:
            member.aircraft.turn_back()
            member.sortie.plan_again()
        else:
            return
        self._duties[member.name] = Duty()

    def send_home_if_spare(self, member: Member) -> None:
        duty = self.duty(member)
        if member.state != State.COVERING or len(member.planner) or duty.busy_s == math.inf:
            duty.busy_s = self.clock_s
        elif duty.is_leaving:
            member.aircraft.obey("return", "it was relieved, or its battery is nearly due")
        elif self.clock_s - duty.busy_s >= self._config.watch.land_after_s:
            member.aircraft.obey("return", NOT_NEEDED)
