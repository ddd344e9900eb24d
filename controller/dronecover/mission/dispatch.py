"""Gives each of a watch's targets to an aircraft."""

import math
from collections.abc import Iterator

from dronecover.mission import assignment
from dronecover.mission.custody import Custody
from dronecover.mission.handovers import Handovers
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.regrouping import Regrouping
from dronecover.mission.relief import can_get_there, fullest
from dronecover.mission.roster import Roster
from dronecover.mission.separation import Separation
from dronecover.site.schema import Config

# Targets that nobody can take must not stall the flight loop. Regrouping sees them all.
_MOST_FAILURES = 200
_PUSHED_ASIDE_S = 5.0


class Dispatcher:
    def __init__(self, config: Config, custody: Custody, separation: Separation) -> None:
        self._custody = custody
        self._roster = roster = Roster(config, custody, separation)
        self._handovers = Handovers(config, custody, roster)
        self._regrouping = Regrouping(config, custody, roster)

    def advance(self, clock_s: float, *, may_launch: bool) -> None:
        self._roster.advance(clock_s, may_launch=may_launch)
        self._handovers.advance()
        tries_left = _MOST_FAILURES
        for target in sorted(self._wanting(), key=lambda target: -target.priority):
            if not (tries_left := tries_left - (not self._place(target))):
                break
        for member in self._roster.flying():
            self._pass_on_unseen(member)
        self._regrouping.advance()
        for member in self._roster.members:
            self._roster.send_home_if_spare(member)

    def forget(self, member: Member, clock_s: float) -> None:
        self._roster.forget(member, clock_s)

    def place_new(self, target: Target) -> None:
        """Give a new target to an aircraft in the air, if one has room."""
        planners = {each: each.planner for each in self._roster.flying()}
        if taker := assignment.cheapest(target, planners):
            self._custody.give(target.name, taker, target.time_s)

    def _pass_on_unseen(self, member: Member) -> None:
        """Only an aircraft may hover near its own pad, so it takes what another cannot see there.

        A target goes only to an aircraft with a nearer pad, so none is passed back and forth.
        """
        roster, duty = self._roster, self._roster.duty(member)
        if roster.clock_s - max(duty.seeing_s, duty.moving_s) < _PUSHED_ASIDE_S:
            return
        view = member.footprint()
        for target in list(self._custody.owned_by(member)):
            if view and not view.sees(target.place) and (taker := self._nearer(member, target)):
                roster.call_out(taker, target)
                self._custody.give(target.name, taker, roster.clock_s)

    def _nearer(self, owner: Member, target: Target) -> Member | None:
        """Of those with room for it, the one whose pad is nearest, unless the owner's is."""

        def distance_m(member: Member) -> float:
            pad = member.conditions.pad
            return math.dist(pad.place.spot, target.place.spot) if pad else math.inf

        for member in sorted((*self._roster.flying(), *self._roster.available()), key=distance_m):
            if distance_m(member) >= distance_m(owner):
                break
            if member.planner.extra_m(target) is not None:
                return member
        return None

    def _wanting(self) -> Iterator[Target]:
        """The targets that need another aircraft than they have, or soon will."""
        custody = self._custody
        if len(custody.owners) < len(custody.targets):
            yield from (
                each for name, each in custody.targets.items() if name not in custody.owners
            )
        giving = set(custody.givers.values())
        for member in self._roster.members:
            if member.sortie is None:
                continue
            if self._roster.duty(member).is_leaving:
                yield from custody.owned_by(member)
            elif member.aircraft.cruise.hold_reason:
                view = member.footprint()
                yield from (
                    t for t in custody.owned_by(member) if not view or not view.sees(t.place)
                )
            elif member.planner.left_out and member not in giving:
                yield from (custody.targets[name] for name in member.planner.left_out)
            elif custody.velocities and member not in giving:
                yield from self._regrouping.drifting_away(member)

    def _place(self, target: Target) -> bool:
        custody = self._custody
        owner = custody.owners.get(target.name)
        is_served = (
            owner is not None and self._roster.is_at_work(owner) and custody.is_served(target.name)
        )
        for pool in self._pools(target, is_served):
            planners = {member: member.planner for member in pool if member is not owner}
            if taker := assignment.cheapest(target, planners):
                self._roster.call_out(taker, target)
                custody.give(target.name, taker, self._roster.clock_s)
                return True
        return False

    def _pools(self, target: Target, is_served: bool) -> Iterator[list[Member]]:
        """Who may take the target, those to prefer first."""
        yield self._roster.flying()
        available = [each for each in self._roster.available() if can_get_there(each, target.place)]
        yield fullest(available)
        yield available
        if not is_served:
            yield self._roster.flying(leaving=True)
