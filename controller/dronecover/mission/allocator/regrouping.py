"""New divisions of the targets, for when they no longer suit the aircraft that hold them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from dronecover.mission.allocator import division
from dronecover.mission.allocator.memory import Move
from dronecover.mission.allocator.takers import AMPLE_SHARE, CROWD, Takers
from dronecover.mission.entry import Entry
from dronecover.mission.planners.interface import Target
from dronecover.mission.target_states import UNSERVED, TargetState
from dronecover.mission.targets import TargetTable
from dronecover.site.schema import Config
from dronecover.world.frame import Place

_ROOMY_SHARE = 0.97
# However uncertain the places are, targets this near each other gain little from a second aircraft.
_LEAST_SAFE_SHARE = 0.7
# About when another aircraft could be there, and at the most how much of a view that may mean.
_FORESIGHT_S, _FORESIGHT_SHARE = 50.0, 0.4

Moves = list[Move]


def serve_more(config: Config, targets: TargetTable, takers: Takers, is_small: bool) -> Moves:
    """As many targets as the fleet can see, by priority. Empty unless that is a gain."""
    busy = _in_handovers(targets)
    flying = [name for name in takers.working if name not in busy]
    free = set(flying)
    entries = [e for e in targets if e.state in UNSERVED or e.holders[-1] in free]
    served = {e.target.name for e in entries if e.state not in UNSERVED}
    unserved = [e.target.place for e in entries if e.state in UNSERVED][:CROWD]
    spare = [name for name in takers.spare if any(map(takers.views[name].can_get_to, unserved))]
    if not (aircraft := flying + spare):
        return []
    chosen = [entry.target for entry in entries]
    if is_small:  # One that no aircraft could see must not take up a group.
        plans = [takers.views[name].plan for name in aircraft[:3]]
        chosen = [t for t in chosen if t.name in served or any(p.could_see([t]) for p in plans)]
    groups = division.group(config, chosen, len(aircraft), served, 1 if is_small else _ROOMY_SHARE)
    if is_small:  # A plan may refuse a group that only just fits.
        roomy = division.group(config, chosen, max(len(groups), len(flying)), served, _ROOMY_SHARE)
        groups = roomy if _names(roomy) == _names(groups) else groups
    grouped, weighted = _names(groups), zip(chosen, division.weights(chosen), strict=True)
    if sum(weight * ((t.name in grouped) - (t.name in served)) for t, weight in weighted) <= 0:
        return []
    return _moves(config, entries, groups, takers, flying, spare)


def join(config: Config, targets: TargetTable, takers: Takers) -> Moves:
    """The same targets with an aircraft fewer, if they fit now and will go on fitting."""
    busy = _in_handovers(targets)
    flying = [name for name in takers.working if takers.views[name].serves_any and name not in busy]
    free = set(flying)
    entries = [entry for entry in targets if entry.holders[-1] in free]
    if len(flying) < 2:
        return []

    share = AMPLE_SHARE * _safe_share(config, entries)

    def fewer(some: list[Target]) -> list[list[Target]]:
        groups = division.group(config, some, len(flying) - 1, share=share)
        return groups if sum(map(len, groups)) == len(some) else []

    groups = fewer([entry.target for entry in entries])
    if not groups or (len(entries) <= CROWD and not fewer(_foreseen(config, entries))):
        return []
    return _moves(config, entries, groups, takers, flying, [])


def exchange(targets: TargetTable, takers: Takers, one: str, other: str) -> Moves:
    """Each of two aircraft gets the other's targets, if both could see them."""
    if other not in takers.working or {one, other} & _in_handovers(targets):
        return []
    moves = []
    for giver, taker in ((one, other), (other, one)):
        own = [e.target for e in targets if e.holders == (giver,) and e.state not in UNSERVED]
        if not takers.views[taker].plan.could_see(own):
            return []
        moves += [Move(target, taker) for target in own]
    return moves


def drifting_away(config: Config, entries: Iterable[Entry]) -> set[str]:
    """The smaller part of each aircraft's targets, where one view will not safely hold them."""
    held = defaultdict(list)
    for entry in entries:
        if entry.state not in UNSERVED:
            held[entry.holders[0]].append(entry)
    names: set[str] = set()
    for own in held.values():
        if len(own) < 2 or any(len(entry.holders) > 1 for entry in own):
            continue
        foreseen, share = _foreseen(config, own), _safe_share(config, own)
        if share < 1 or foreseen != [entry.target for entry in own]:
            groups = division.group(config, foreseen, 2, share=share)
            names |= _names([min(groups, key=len)]) if len(groups) > 1 else set()
    return names


def _safe_share(config: Config, entries: Iterable[Entry]) -> float:
    """How much of a view their places may fill, for the people there to be in it as well."""
    error_m = max((entry.target.error_m for entry in entries), default=0.0)
    return max(_LEAST_SAFE_SHARE, 1 - 2 * error_m / config.widest_span_m)


def _foreseen(config: Config, entries: Sequence[Entry]) -> list[Target]:
    """Where each will be by the time that another aircraft could be there."""
    shape, most_m = config.shape, config.widest_span_m * _FORESIGHT_SHARE

    def later(entry: Entry) -> Target:
        target = entry.target
        if not (velocity := entry.course_mps):
            return target
        way = velocity * min(_FORESIGHT_S, most_m / abs(velocity))
        spot = (target.place.east_m + way.real, target.place.north_m + way.imag)
        along_m = min(max(shape.locate(spot)[0], 0.0), shape.length_m)
        return target._replace(place=Place(*spot, target.place.up_m), along_m=along_m)

    return list(map(later, entries))


def _in_handovers(targets: TargetTable) -> set[str]:
    handovers = targets.in_state[TargetState.BEING_HANDED_OVER].values()
    return {holder for entry in handovers for holder in entry.holders}


def _names(groups: Iterable[list[Target]]) -> set[str]:
    return {target.name for each in groups for target in each}


def _moves(
    config: Config,
    entries: list[Entry],
    groups: list[list[Target]],
    takers: Takers,
    flying: list[str],
    spare: list[str],
) -> Moves:
    aloft, parked = ({n: takers.views[n].plan.waypoint for n in side} for side in (flying, spare))
    owners = {e.target.name: e.holders[-1] for e in entries if e.state not in UNSERVED}
    matched = division.match(config, groups, aloft, parked, owners)
    wanted = {t.name: name for name, each in zip(matched, groups, strict=True) for t in each}
    moves = []
    for entry in entries:
        taker = wanted.get(entry.target.name)
        if entry.holders != (() if taker is None else (taker,)):
            moves.append(Move(entry.target, taker))
    return moves
