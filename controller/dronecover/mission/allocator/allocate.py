"""One round of the allocator: from the targets and a view of each aircraft to decisions.

The waits that decide what becomes of a target stand here, and their timers in `Memory`.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile

from dronecover.mission.allocator import regrouping
from dronecover.mission.allocator.decisions import (
    NOT_NEEDED,
    CompleteHandover,
    Decision,
    Fire,
    Give,
    PlanAgain,
    Release,
    SendHome,
)
from dronecover.mission.allocator.memory import Memory
from dronecover.mission.allocator.takers import CROWD, Takers
from dronecover.mission.allocator.views import AircraftView, Availability
from dronecover.mission.entry import Entry
from dronecover.mission.target_states import UNSERVED, TargetState, Trigger
from dronecover.mission.targets import TargetTable
from dronecover.site.schema import Config
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place

# An aircraft that holds for a fault for this long is replaced.
_FAULTY_S = 5.0
# One that has stood this long where it cannot see a target will not come to see it.
_PUSHED_ASIDE_S, _STALLED_S = 5.0, 8.0
_DIVIDE_AGAIN_S = 5.0
# Groups are joined only if they have fitted for this long, so that noise cannot part them again.
_JOIN_AFTER_S = 15.0
# A round must not stall the flight loop. This counts decisions, and questions to a plan.
_MOST_WORK, _WORK_OF_A_LOOK, _WORK_OF_TURNS = 150, 0.1, 20
_MOST_WAITING_FIRST = 50
# Two aircraft hover this much farther apart than `separation_m`, at the most, when one is in the
# other's way.
_IN_THE_WAY_M = 10.0
# A taker that must keep clear of the giver cannot have a target much farther inside its picture.
_MOST_ERROR_M = 5.0


def allocate(
    config: Config,
    targets: TargetTable,
    aircraft: Sequence[AircraftView],
    memory: Memory,
    now_s: float,
    *,
    is_open: bool,
) -> Iterator[Decision]:
    """Each decision must be carried out before the next is asked for.

    Until the mission `is_open`, a target without an aircraft waits, and is not called left out.
    """
    return _Round(config, targets, aircraft, memory, now_s, is_open).decisions()


class _Round:
    def __init__(
        self,
        config: Config,
        targets: TargetTable,
        aircraft: Sequence[AircraftView],
        memory: Memory,
        now_s: float,
        is_open: bool,
    ) -> None:
        self._config, self._targets, self._memory = config, targets, memory
        self._now_s, self._is_open = now_s, is_open
        memory.keep_only({view.name for view in aircraft}, targets.entries)
        fit = [view for view in aircraft if not self._is_unfit(view)]
        self._takers = Takers(config, targets, fit, memory, now_s)
        self._views = self._takers.views
        self._stalled = {v.name for v in fit if self._is_still(v, "still", True, _STALLED_S)}
        self._aside = {
            v.name for v in fit if self._is_still(v, "aside", v.is_pushed_aside, _PUSHED_ASIDE_S)
        }
        self._drifting: set[str] = set()
        self._crowded_out: list[Entry] = []
        """Handovers whose taker has no room yet."""
        self._work, self._looks = 0, 0

    def decisions(self) -> Iterator[Decision]:
        for decision in self._decide():
            self._work += self._work_of(decision)
            view = self._views.get(decision.aircraft) if isinstance(decision, Give) else None
            before = view.plan.waypoint if view else None
            yield decision
            if view and view.plan.waypoint != before and len(view.plan.corners) > 1:
                self._work += _MOST_WORK  # Finding a route is all that one round can take.
        self._memory.is_behind = self._is_spent and self._work > 0

    def _decide(self) -> Iterator[Decision]:
        memory = self._memory
        recovered = sorted(memory.replaced.intersection(self._takers.flying))
        memory.replaced.difference_update(recovered)
        yield from map(PlanAgain, recovered)
        yield from self._release_from_those_away()
        self._takers.note_reliefs_due()
        # Dividing a crowd is all the work that one round can take.
        is_dividing_crowd = self._may_divide and not self._is_small
        if not memory.moves and not is_dividing_crowd:
            yield from self._review_targets()
        for name in recovered:
            yield from self._bridge_the_wait(name)
        if self._may_divide:
            self._divide()
        if not is_dividing_crowd:
            yield from self._make_moves()
        yield from self._send_spare_home()

    @property
    def _is_small(self) -> bool:
        return self._memory.is_instant or len(self._targets.entries) <= CROWD

    @property
    def _is_spent(self) -> bool:
        work = self._work + self._takers.questions + _WORK_OF_A_LOOK * self._looks
        return work >= _MOST_WORK and not self._memory.is_instant

    def _work_of(self, decision: Decision) -> int:
        if not isinstance(decision, Give | Release):
            return 1
        view, count = self._views.get(decision.aircraft), 1
        if isinstance(decision, Release):
            count = len(decision.entries)
        # Off the line, each change makes a plan try headings for those that it has left out.
        tries_turns = view is None or (view.plan.left_out and view.plan.stretch_m is None)
        return count + _WORK_OF_TURNS * bool(tries_turns)

    def _has_lasted(self, aircraft: str | None, what: str, is_true: bool, for_s: float) -> bool:
        return self._memory.has_lasted(aircraft, what, is_true, for_s, self._now_s)

    def _place_of(self, entry: Entry) -> Place:
        return self._targets.place_of(entry, self._now_s)

    def _sees_surely(self, picture: Footprint, entry: Entry) -> bool:
        """Both where it is and where it is going, however far off its estimate may be."""
        places = {self._place_of(entry), entry.target.place}
        spare_m = min(entry.target.error_m, _MOST_ERROR_M)
        return all(picture.sees(each) and picture.spare_m(each) >= spare_m for each in places)

    def _is_unfit(self, view: AircraftView) -> bool:
        is_faulty = view.availability is Availability.FAULTY
        return self._has_lasted(view.name, "faulty", is_faulty, _FAULTY_S)

    def _is_still(self, view: AircraftView, what: str, is_true: bool, for_s: float) -> bool:
        is_true = is_true and view.is_covering and not view.is_moving
        return self._has_lasted(view.name, what, is_true, for_s)

    def _release_from_those_away(self) -> Iterator[Decision]:
        for name in self._targets.holding:
            if name not in self._takers.out and not self._is_spent:
                self._memory.replaced.add(name)
                held = (entry for entry in self._targets if name in entry.holders)
                yield Release(list(islice(held, _MOST_WORK)), name)

    def _bridge_the_wait(self, aircraft: str) -> Iterator[Decision]:
        """Back in use, it covers as a giver what it still sees, until its replacement is there."""
        on_the_way = self._targets.in_state[TargetState.ON_THE_WAY].values()
        for entry in list(islice(on_the_way, CROWD)):
            (owner,), target, view = entry.holders, entry.target, self._views[aircraft]
            place = self._place_of(entry)
            is_lost = owner in self._views and not self._views[owner].sees(place)
            if is_lost and view.sees(place) and view.plan.extra_m(target) is not None:
                yield Give(entry, aircraft)
                yield Give(entry, owner)

    # Each target, by its state.

    def _review_targets(self) -> Iterator[Decision]:
        memory, entries, first = self._memory, list(self._targets), []
        if self._is_small:
            entries.sort(key=lambda entry: (entry.state not in UNSERVED, -entry.target.priority))
        else:
            waiting = self._targets.in_state[TargetState.WAITING].values()
            first = list(islice(reversed(waiting), _MOST_WAITING_FIRST))
        if self._is_small and not memory.is_instant:
            self._drifting = regrouping.drifting_away(self._config, entries)
        for number, entry in enumerate(chain(first, entries[memory.next_entry :])):
            if self._is_spent:
                memory.next_entry += max(0, number - len(first))
                break
            self._looks += 1
            yield from self._review(entry)
        else:
            memory.next_entry = 0
        yield from self._break_deadlock()

    def _review(self, entry: Entry) -> Iterator[Decision]:
        if not self._takers.out.issuperset(entry.holders):
            return  # A later round releases it.
        if entry.state in UNSERVED:
            yield from self._find_aircraft(entry)
        elif entry.state == TargetState.BEING_HANDED_OVER:
            yield from self._follow_handover(entry)
        else:
            yield from self._keep_in_view(entry)

    def _find_aircraft(self, entry: Entry) -> Iterator[Decision]:
        # A holder that is giving others away is about to have room.
        if not any(map(self._is_giving, entry.holders)):
            yield from self._move_to_another(entry, keepers=())
        if entry.state == TargetState.WAITING and self._is_open:
            yield Fire(entry, Trigger.NO_ROOM)

    def _keep_in_view(self, entry: Entry) -> Iterator[Decision]:
        (owner,) = entry.holders
        view, target = self._views[owner], entry.target
        is_seen = view.sees(place := self._place_of(entry))
        if is_seen != (entry.state == TargetState.IN_VIEW):
            yield Fire(entry, Trigger.SEEN if is_seen else Trigger.LOST_FROM_VIEW)
        if view.availability is Availability.HELD and not is_seen:
            yield from self._move_to_another(entry, keepers=())
        elif owner in self._memory.leaving or target.name in self._drifting:
            yield from self._move_to_another(entry, keepers=entry.holders)
        elif owner in self._aside and not is_seen:
            yield from self._pass_on(entry, owner)
        elif owner in self._aside and not view.sees(place, self._config.flight.margin_m / 3):
            # At the very edge, the smallest error of its position loses the target.
            self._takers.note_kept_from(owner, target)
            yield from self._move_to_another(entry, keepers=entry.holders)

    def _follow_handover(self, entry: Entry) -> Iterator[Decision]:
        """A giver keeps the target until a later holder sees it, or is sent home for safety."""
        target = entry.target
        for holder in reversed(entry.holders[1:]):
            view = self._views[holder]
            is_steady = view.steady_picture and self._sees_surely(view.steady_picture, entry)
            if is_steady and target.name not in view.plan.left_out:
                yield CompleteHandover(entry, holder)
                return
        giver, taker = entry.holders[-2:]
        view = self._views[taker]
        if target.name in view.plan.left_out:
            self._crowded_out.append(entry)
        elif view.availability is Availability.HELD:
            yield Release([entry], taker)
        elif taker in self._stalled and view.looks_down:
            yield from self._end_stalled_handover(entry, giver, taker)
        elif taker in self._memory.leaving:  # On a long way out, the next relief may be due.
            yield from self._move_to_another(entry, keepers=entry.holders)

    def _end_stalled_handover(self, entry: Entry, giver: str, taker: str) -> Iterator[Decision]:
        """The taker stands still, and does not see the target."""
        apart_m = self._takers.distance_m(giver, taker)
        if apart_m < self._config.watch.separation_m + _IN_THE_WAY_M:
            yield Release([entry], giver)
        elif taker in self._aside:
            self._takers.note_kept_from(taker, entry.target)
            yield Release([entry], taker)

    def _break_deadlock(self) -> Iterator[Decision]:
        """Takers without room wait for their own handovers, which may wait for theirs."""
        waiting = self._crowded_out
        handovers = self._targets.in_state[TargetState.BEING_HANDED_OVER]
        is_stuck = bool(waiting) and (len(waiting) == len(handovers) or not self._is_small)
        if self._has_lasted(None, "deadlock", is_stuck, _STALLED_S):
            givers = {entry.holders[0] for entry in waiting}
            for entry in takewhile(lambda _: not self._is_spent, waiting):
                first, taker = entry.holders[0], entry.holders[-1]
                yield Release([entry], first if taker in givers else taker)

    def _pass_on(self, entry: Entry, owner: str) -> Iterator[Decision]:
        """Other aircraft, or their pads, keep its owner from every place that sees all it serves.

        Another takes this target, or else the two exchange theirs. Failing that, the owner gives up
        the least important. It then gets time to move before the next is judged.
        """
        takers, memory = self._takers, self._memory
        self._aside.remove(owner)
        self._has_lasted(owner, "aside", False, 0.0)
        takers.note_kept_from(owner, entry.target)
        yield from self._move_to_another(entry, keepers=())
        if entry.holders != (owner,):
            return
        for other in takers.with_nearer_pads(entry) if self._is_small else ():
            if memory.begin("rearrange", regrouping.exchange(self._targets, takers, owner, other)):
                return
        own = (each for each in self._targets if each.holders == (owner,))
        least = min(entry, *own, key=lambda each: each.target.priority)
        takers.note_kept_from(owner, least.target)
        yield Release([least], owner)

    def _is_giving(self, aircraft: str) -> bool:
        handovers = self._targets.in_state[TargetState.BEING_HANDED_OVER].values()
        return any(aircraft in e.holders[:-1] for e in islice(handovers, CROWD))

    def _move_to_another(self, entry: Entry, keepers: Sequence[str]) -> Iterator[Decision]:
        if taker := self._takers.find(entry, is_served=bool(keepers)):
            yield from self._move(entry, taker, keepers)

    def _move(self, entry: Entry, taker: str, keepers: Sequence[str]) -> Iterator[Decision]:
        """The holders that are `keepers` go on covering it until the taker sees it."""
        yield from self._takers.call_out(taker, entry)
        for holder in entry.holders:
            if holder != taker and (holder not in keepers or self._memory.is_instant):
                yield Release([entry], holder)
        yield Give(entry, taker)

    # All targets together.

    @property
    def _may_divide(self) -> bool:
        memory = self._memory
        wait_s = _DIVIDE_AGAIN_S + len(self._targets) / 500
        is_due = memory.is_instant or self._now_s - memory.divided_at_s >= wait_s
        return is_due and not memory.moves and not self._targets.has_one_aircraft

    def _divide(self) -> None:
        """Divide the targets anew, if that serves more of them or frees an aircraft."""
        config, targets, takers, memory = self._config, self._targets, self._takers, self._memory
        joined: regrouping.Moves = []
        if any(targets.in_state[state] for state in UNSERVED):
            now = (targets.version, *takers.working, None, *takers.spare)
            if now != memory.divided_for:
                memory.divided_at_s, memory.divided_for = self._now_s, now
                if moves := regrouping.serve_more(config, targets, takers, self._is_small):
                    memory.begin("serve more", moves)
                else:
                    memory.allow_again("serve more")
        elif not memory.is_instant:
            memory.divided_at_s, memory.divided_for = self._now_s, None
            memory.allow_again("serve more")
            joined = regrouping.join(config, targets, takers)
        if self._has_lasted(None, "joinable", bool(joined), _JOIN_AFTER_S):
            memory.begin("rearrange", joined)

    def _make_moves(self) -> Iterator[Decision]:
        moves = self._memory.moves
        while moves and not self._is_spent:
            target, taker = moves.popleft()
            if (entry := self._targets.entries.get(target.name)) is None:
                continue
            if taker is None:
                yield from [Release([entry], holder) for holder in entry.holders]
            elif self._takers.may_take(taker, entry.target):
                views = [self._views[name] for name in entry.holders if name in self._views]
                seeing = [view.name for view in views if view.sees(self._place_of(entry))]
                yield from self._move(entry, taker, keepers=seeing[:1])

    def _send_spare_home(self) -> Iterator[Decision]:
        memory, land_after_s = self._memory, self._config.watch.land_after_s
        awaited = {move.aircraft for move in memory.moves}
        for name, view in self._views.items():
            is_spare = view.is_covering and not view.serves_any and name not in awaited
            if is_spare and name in memory.leaving:
                yield SendHome(name, "it was relieved, or its battery is nearly due")
            elif self._has_lasted(name, "spare", is_spare, land_after_s):
                memory.allow_again("rearrange")
                yield SendHome(name, NOT_NEEDED)
