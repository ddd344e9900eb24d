"""Divides a watch's targets anew, when they no longer suit the aircraft that hold them."""

import math
from collections.abc import Sequence

from dronecover.mission import assignment
from dronecover.mission.custody import Custody
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.relief import can_get_there
from dronecover.mission.roster import Roster
from dronecover.site.schema import Config
from dronecover.world.frame import Place

_REGROUP_S = 5.0
_ROOMY_SHARE = 0.97
# Groups are joined only if they have fitted this share of the view for this long, so that noise
# at the limit cannot part them again.
_JOIN_SHARE, _JOIN_AFTER_S = 0.85, 15.0
_FORESIGHT_S, _FORESIGHT_SHARE, _MOTION_LASTS_S = 50.0, 0.4, 8.0


class Regrouping:
    def __init__(self, config: Config, custody: Custody, roster: Roster) -> None:
        self._config, self._custody, self._roster = config, custody, roster
        self._regrouped: tuple[float, object] = (-math.inf, None)
        self._last_groups: object = None
        self._joinable_since_s = math.inf

    def advance(self) -> None:
        """Divide the targets anew, if that serves more of them or frees an aircraft."""
        custody, clock_s = self._custody, self._roster.clock_s
        last_s, last_key = self._regrouped
        if clock_s - last_s < _REGROUP_S + len(custody.targets) / 500 or custody.givers:
            return
        flying, available = self._roster.flying(), self._roster.available()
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

    def drifting_away(self, member: Member) -> list[Target]:
        """The smaller part of a group that is about to grow too wide for one view."""
        owned = list(self._custody.owned_by(member))
        if len(owned) < 2 or any(target.name in self._custody.givers for target in owned):
            return []
        groups = assignment.group(self._config, foreseen := self._foreseen(owned), 2)
        if len(groups) < 2 or foreseen == owned:
            return []
        return [self._custody.targets[target.name] for target in min(groups, key=len)]

    def _foreseen(self, targets: Sequence[Target]) -> list[Target]:
        """Where each will be by the time that another aircraft could be there."""
        site, most_m = self._config.site, self._config.widest_span_m * _FORESIGHT_SHARE

        def later(target: Target) -> Target:
            if (velocity := self._custody.velocities.get(target.name)) is None:
                return target
            if self._roster.clock_s - target.time_s > _MOTION_LASTS_S:
                return target
            time_s = min(_FORESIGHT_S, most_m / math.hypot(*velocity))
            spot = (target.place[0] + velocity[0] * time_s, target.place[1] + velocity[1] * time_s)
            along_m = min(max(site.shape.locate(spot)[0], 0.0), site.shape.length_m)
            return target._replace(place=Place(*spot, target.place.up_m), along_m=along_m)

        return list(map(later, targets))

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
        # A planner may refuse a group that only just fits, so one with room to spare is preferred.
        roomy = assignment.group(
            config, targets, max(len(groups), len(flying)), served, _ROOMY_SHARE
        )
        if {t.name for each in roomy for t in each} == {t.name for each in groups for t in each}:
            groups = roomy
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
        elif self._roster.clock_s - self._joinable_since_s >= _JOIN_AFTER_S:
            self._joinable_since_s = math.inf
            self._divide(targets, groups, busy, [])
        else:
            self._joinable_since_s = min(self._joinable_since_s, self._roster.clock_s)

    def _divide(
        self,
        targets: list[Target],
        groups: list[list[Target]],
        flying: list[Member],
        available: list[Member],
    ) -> None:
        custody, clock_s = self._custody, self._roster.clock_s
        aloft, parked = ({m: m.planner.waypoint for m in side} for side in (flying, available))
        owners = {name: each for name, each in custody.owners.items() if custody.is_served(name)}
        takers = assignment.match(self._config, groups, aloft, parked, owners)
        wanted = {t.name: taker for taker, each in zip(takers, groups, strict=True) for t in each}
        for target in targets:
            if target.name not in wanted and (owner := custody.owners.get(target.name)):
                custody.take_from(owner, target.name, clock_s)
        for name, taker in wanted.items():
            if custody.owners.get(name) is not taker:
                self._roster.call_out(taker, custody.targets[name])
                custody.give(name, taker, clock_s)
