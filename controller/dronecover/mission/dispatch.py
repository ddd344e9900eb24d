"""Gives a watch's targets to its aircraft: who launches, who hands over, and who goes home."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dronecover.aircraft.states import CRUISING, DEPARTING, State
from dronecover.autopilots.faults import Effect
from dronecover.mission import assignment
from dronecover.mission.custody import Custody
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.relief import can_get_there, fullest, needs_relief
from dronecover.mission.separation import Separation
from dronecover.site.schema import Config
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place, turn_deg

NOT_NEEDED = "it has no target left"
# A fault that holds an aircraft for longer than this gets it replaced.
_UNFIT_S = 5.0
_REGROUP_S = 5.0
# Groups are joined only if they have fitted this share of the view for this long, so that noise
# at the limit cannot part them again.
_JOIN_SHARE, _JOIN_AFTER_S = 0.85, 15.0
_STALLED_S = 8.0
_FORESIGHT_S, _FORESIGHT_SHARE = 50.0, 0.4


@dataclass
class _Duty:
    """What the dispatcher has seen of one flight."""

    is_leaving: bool = False
    was_relieved_of_all: bool = False
    fit_s: float = math.inf
    busy_s: float = math.inf
    moving_s: float = math.inf


class Dispatcher:
    def __init__(self, config: Config, custody: Custody, separation: Separation) -> None:
        self._config, self._custody, self._separation = config, custody, separation
        self._duties: dict[str, _Duty] = {}
        self._clock_s = 0.0
        self._may_launch = False
        self._regrouped: tuple[float, object] = (-math.inf, None)
        self._last_groups: object = None
        self._joinable_since_s = self._progress_s = math.inf

    def forget(self, member: Member, clock_s: float) -> None:
        """Its flight is over."""
        for name in self._custody.held_by(member):
            self._custody.take_from(member, name, clock_s)
        self._duties.pop(member.name, None)

    def place_new(self, target: Target) -> None:
        """Give a new target to an aircraft in the air, if one has room."""
        planners = {each: each.planner for each in self._flying()}
        if taker := assignment.cheapest(target, planners):
            self._custody.give(target.name, taker, target.time_s)

    def advance(self, clock_s: float, *, may_launch: bool) -> None:
        self._clock_s, self._may_launch = clock_s, may_launch
        for member in self._members():
            if member.sortie is not None:
                self._review(member)
        self._hand_over()
        for target in sorted(self._wanting(), key=lambda target: -target.priority):
            self._place(target)
        self._regroup()
        for member in self._members():
            self._send_home_if_spare(member)

    def _members(self) -> Iterator[Member]:
        return iter(self._separation.members.values())

    def _duty(self, member: Member) -> _Duty:
        return self._duties.setdefault(member.name, _Duty())

    def _is_at_work(self, member: Member) -> bool:
        """Whether it is ours, and will fly where its plan says."""
        is_out = member.state in CRUISING or member.state in DEPARTING
        is_fit = self._clock_s - self._duty(member).fit_s <= _UNFIT_S
        return is_out and is_fit and member.sortie is not None and not member.aircraft.cruise.latch

    def _flying(self, *, leaving: bool = False) -> list[Member]:
        return [
            member
            for member in self._members()
            if self._is_at_work(member) and self._duty(member).is_leaving == leaving
        ]

    def _available(self) -> list[Member]:
        """Those that could be called out: ready on the pad, or on a way home that can wait."""
        return [
            member
            for member in self._members()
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
            and not (aircraft.safety.texts(Effect.RETURN) or aircraft.safety.texts(Effect.HOLD))
            and not needs_relief(member, ())
        )

    def _review(self, member: Member) -> None:
        duty, aircraft, clock_s = self._duty(member), member.aircraft, self._clock_s
        if not aircraft.safety.texts(Effect.HOLD) or duty.fit_s == math.inf:
            duty.fit_s = clock_s
        if member.conditions.telemetry.speed_mps > 0.3 or member.state in DEPARTING:
            duty.moving_s = clock_s
        if aircraft.cruise.is_stuck and member.state == State.HOLDING:
            aircraft.obey("return", "it cannot reach its waypoint")
        is_held = member.state in CRUISING and clock_s - duty.fit_s <= _UNFIT_S
        if self._is_at_work(member):
            if duty.was_relieved_of_all and member.sortie:
                member.sortie.plan_again()
            duty.was_relieved_of_all = False
            ready = (each for each in self._members() if each.state == State.READY)
            duty.is_leaving |= member.state == State.COVERING and needs_relief(member, ready)
        elif not is_held and member.state not in DEPARTING:
            duty.was_relieved_of_all = True
            for name in self._custody.held_by(member):
                self._custody.take_from(member, name, clock_s)

    def _hand_over(self) -> None:
        custody, clock_s = self._custody, self._clock_s
        views = {}
        is_under_way = False
        for name, giver in list(custody.givers.items()):
            taker, place = custody.owners[name], custody.targets[name].place
            if name in taker.planner.left_out:
                continue  # It has yet to hand over some of its own.
            is_still = clock_s - self._duty(taker).moving_s > _STALLED_S
            if taker not in views:
                views[taker] = self._steady_view(taker)
            if (view := views[taker]) and view.sees(place):
                custody.complete_handover(name, clock_s)
            elif is_still and taker.state == State.COVERING and not self._is_blind(taker):
                custody.take_from(giver, name, clock_s)  # The giver is in its way.
            is_under_way = True
        if is_under_way or not custody.givers:
            self._progress_s = clock_s
        elif clock_s - self._progress_s > _STALLED_S:  # They wait for each other.
            for name, giver in list(custody.givers.items()):
                custody.take_from(giver, name, clock_s)

    def _steady_view(self, member: Member) -> Footprint | None:
        """Its view, if it is flying straight to its goal: what it sees then stays in view."""
        aircraft, pose, goal = member.aircraft, member.conditions.pose, member.aircraft.cruise.goal
        if member.state != State.COVERING or pose is None or goal is None:
            return None
        if abs(turn_deg(pose.heading_deg, goal.heading_deg)) > 10:
            return None
        if math.dist(pose.place, goal.place) < 1:
            return member.footprint()
        is_level = self._config.camera.mount != "body"
        return member.footprint(2.0) if is_level and aircraft.navigator.is_on_last_leg else None

    @staticmethod
    def _is_blind(member: Member) -> bool:
        return member.aircraft.gimbal.look is not None

    def _wanting(self) -> Iterator[Target]:
        """The targets that need another aircraft than they have, or soon will."""
        custody = self._custody
        if len(custody.owners) < len(custody.targets):
            yield from (
                each for name, each in custody.targets.items() if name not in custody.owners
            )
        giving = set(custody.givers.values())
        for member in self._members():
            if member.sortie is None:
                continue
            if self._duty(member).is_leaving:
                yield from custody.owned_by(member)
            elif member.aircraft.cruise.latch:
                view = member.footprint()
                yield from (
                    t for t in custody.owned_by(member) if not view or not view.sees(t.place)
                )
            elif member.planner.left_out and member not in giving:
                yield from (custody.targets[name] for name in member.planner.left_out)
            elif custody.velocities and member not in giving:
                yield from self._drifting_away(member)

    def _foreseen(self, targets: Sequence[Target]) -> list[Target]:
        """Where each will be by the time that another aircraft could be there."""
        site, most_m = self._config.site, self._config.widest_span_m * _FORESIGHT_SHARE

        def later(target: Target) -> Target:
            if (velocity := self._custody.velocities.get(target.name)) is None:
                return target
            if self._clock_s - target.time_s > _STALLED_S:
                return target
            time_s = min(_FORESIGHT_S, most_m / math.hypot(*velocity))
            spot = (target.place[0] + velocity[0] * time_s, target.place[1] + velocity[1] * time_s)
            along_m = min(max(site.shape.locate(spot)[0], 0.0), site.shape.length_m)
            return target._replace(place=Place(*spot, target.place.up_m), along_m=along_m)

        return list(map(later, targets))

    def _drifting_away(self, member: Member) -> list[Target]:
        """The smaller part of a group that is about to grow too wide for one view."""
        owned = list(self._custody.owned_by(member))
        if len(owned) < 2 or any(target.name in self._custody.givers for target in owned):
            return []
        groups = assignment.group(self._config, foreseen := self._foreseen(owned), 2)
        if len(groups) < 2 or foreseen == owned:
            return []
        return [self._custody.targets[target.name] for target in min(groups, key=len)]

    def _place(self, target: Target) -> None:
        custody = self._custody
        owner = custody.owners.get(target.name)
        is_served = owner is not None and self._is_at_work(owner) and custody.is_served(target.name)
        for pool in self._pools(target, is_served):
            planners = {member: member.planner for member in pool if member is not owner}
            if taker := assignment.cheapest(target, planners):
                self._call_out(taker, target)
                custody.give(target.name, taker, self._clock_s)
                return

    def _pools(self, target: Target, is_served: bool) -> Iterator[list[Member]]:
        """Who may take the target, those to prefer first."""
        yield self._flying()
        available = [each for each in self._available() if can_get_there(each, target.place)]
        yield fullest(available)
        yield available
        if not is_served:
            yield self._flying(leaving=True)

    def _call_out(self, member: Member, target: Target) -> None:
        if member.state == State.READY:
            owner = self._custody.owners.get(target.name)
            is_relief = owner is not None and self._duty(owner).is_leaving
            reason = f"to relieve {owner.name}" if owner and is_relief else f"for {target.name}"
            member.begin_sortie()
            member.aircraft.launch(reason)
        elif member.state == State.RETURNING and member.sortie:
            member.aircraft.turn_back()
            member.sortie.plan_again()
        else:
            return
        self._duties[member.name] = _Duty()

    def _regroup(self) -> None:
        """Divide the targets anew, if that serves more of them or frees an aircraft."""
        custody, clock_s = self._custody, self._clock_s
        last_s, last_key = self._regrouped
        if clock_s - last_s < _REGROUP_S + len(custody.targets) / 500 or custody.givers:
            return
        flying, available = self._flying(), self._available()
        far = [
            target.place for name, target in custody.targets.items() if name not in custody.owners
        ]
        available = [
            m for m in available if any(can_get_there(m, at) for at in far[:20]) or not far
        ]
        served = {name for name in custody.owners if custody.is_served(name)}
        kept = {name for name in served if custody.owners[name] not in flying}
        targets = [target for name, target in custody.targets.items() if name not in kept]
        if len(served) < len(custody.targets):
            self._joinable_since_s = math.inf
            if (key := (custody.version, *flying, None, *available)) != last_key:
                self._regrouped = (clock_s, key)
                self._serve_more(targets, served, flying, available)
        elif len(busy := [member for member in flying if len(member.planner)]) > 1:
            self._regrouped = (clock_s, None)
            self._join(targets, busy)

    def _serve_more(
        self, targets: list[Target], served: set[str], flying: list[Member], available: list[Member]
    ) -> None:
        config = self._config
        # One that even an aircraft with nothing else could not see must not take up a group.
        probes = [member.empty_planner for member in (*flying, *available)[:1]]
        targets = [
            target
            for target in targets
            if target.name in served or any(each.extra_m(target) is not None for each in probes)
        ]
        groups = assignment.group(config, targets, len(flying) + len(available), served)
        weight = assignment.weights(targets) if targets else {}
        gain = sum(weight[target.name] for each in groups for target in each)
        # Where the planners did not bear out a division, it is not tried again.
        key = [sorted(target.name for target in each) for each in groups]
        if gain > sum(weight.get(name, 0) for name in served) and key != self._last_groups:
            self._last_groups = key
            self._divide(targets, groups, flying, available)
        elif gain <= sum(weight.get(name, 0) for name in served):
            self._last_groups = None

    def _join(self, targets: list[Target], busy: list[Member]) -> None:
        def fewer(some: list[Target]) -> list[list[Target]] | None:
            groups = assignment.group(self._config, some, len(busy) - 1, share=_JOIN_SHARE)
            return groups if sum(map(len, groups)) == len(some) else None

        if not (groups := fewer(targets)) or not fewer(self._foreseen(targets)):
            self._joinable_since_s = math.inf
        elif self._clock_s - self._joinable_since_s >= _JOIN_AFTER_S:
            self._joinable_since_s = math.inf
            self._divide(targets, groups, busy, [])
        else:
            self._joinable_since_s = min(self._joinable_since_s, self._clock_s)

    def _divide(
        self,
        targets: list[Target],
        groups: list[list[Target]],
        flying: list[Member],
        available: list[Member],
    ) -> None:
        custody, clock_s = self._custody, self._clock_s
        aloft, parked = ({m: m.planner.waypoint for m in side} for side in (flying, available))
        owners = {name: each for name, each in custody.owners.items() if custody.is_served(name)}
        takers = assignment.match(self._config, groups, aloft, parked, owners)
        wanted = {t.name: taker for taker, each in zip(takers, groups, strict=True) for t in each}
        for target in targets:
            if target.name not in wanted and (owner := custody.owners.get(target.name)):
                custody.take_from(owner, target.name, clock_s)
        for name, taker in wanted.items():
            if custody.owners.get(name) is not taker:
                self._call_out(taker, custody.targets[name])
                custody.give(name, taker, clock_s)

    def _send_home_if_spare(self, member: Member) -> None:
        duty = self._duty(member)
        if member.state != State.COVERING or len(member.planner) or duty.busy_s == math.inf:
            duty.busy_s = self._clock_s
        elif duty.is_leaving:
            member.aircraft.obey("return", "it was relieved, or its battery is nearly due")
        elif self._clock_s - duty.busy_s >= self._config.watch.land_after_s:
            member.aircraft.obey("return", NOT_NEEDED)
