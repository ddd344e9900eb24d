"""The one table of targets: their places, motion, expiry and limit, and who holds each."""

import math
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

from dronecover import actions, events
from dronecover.mission.aiming import LEAD_S, Motion
from dronecover.mission.entry import Entry
from dronecover.mission.joining import WITHOUT_ID, Joiner
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.target_states import TRANSITIONS, UNSERVED, TargetState, Trigger
from dronecover.site.schema import Config
from dronecover.world.frame import Place

# At most this many targets expire or change sides for one event, so that none stalls the loop.
_MOST_AT_ONCE = 200
# Each plan that loses a target may try other headings, and find a new route.
_MOST_PLANS_AT_ONCE = 3
_ROOM_MADE_SHARE = 0.01
# Between fixes that come more seldom than this, a plan is given the estimate anew.
_AIM_AGAIN_S, _MOST_AIMED_AT_ONCE = 1.25, 10
_WARN_AGAIN_S = 60.0


def _first_few(entries: Iterable[Entry], most: int) -> list[Entry]:
    """Of the first `most`, those that one event can take out. The very first is always one."""
    few: list[Entry] = []
    holders: set[str] = set()
    for entry in islice(entries, most):
        if len(holders) < _MOST_PLANS_AT_ONCE or holders.issuperset(entry.holders):
            few.append(entry)
            holders.update(entry.holders)
    return few


class Unnamed(NamedTuple):
    """The targets that made room in a single flight. They stay in view, as one patch of ground."""

    number: int = 0
    seen_at_s: float = -math.inf
    priority: float = -math.inf


class TargetTable:
    """Keeps each holder's plan in step, and gives `record` what the log and the operator need.

    In a single flight, which `is_flight`, a target that makes room loses only its name. A watch
    could not hand such a target over, so it forgets it.
    """

    def __init__(
        self,
        config: Config,
        record: Callable[[str | None, actions.Action], None] = lambda aircraft, action: None,
        *,
        is_flight: bool,
        has_one_aircraft: bool = True,
    ) -> None:
        self._record, self._is_flight, self._site = record, is_flight, config.site
        self._joiner, self._dead_band_m = Joiner(config), config.dead_band_m
        self._aim_due_at_s: OrderedDict[str, float] = OrderedDict()
        self.has_one_aircraft = has_one_aircraft
        self._time_to_live_s = config.detections.time_to_live_s or math.inf
        self._limit = config.detections.max_targets
        self.entries: OrderedDict[str, Entry] = OrderedDict()
        """The one that was seen longest ago comes first."""
        self.in_state: dict[TargetState, dict[str, Entry]] = {each: {} for each in TargetState}
        self.unnamed = Unnamed()
        self.version = 0
        """Counts the fixes and the departures."""
        self._plans: dict[str, Planner] = {}
        self._leads_s: dict[str, float] = {}
        self._changed: OrderedDict[str, None] = OrderedDict()
        self._lowest_priority = math.inf  # No target has a lower one.
        self._forgotten_up_to_s = self._warned_at_s = -math.inf

    def __len__(self) -> int:
        return len(self.entries) + self.unnamed.number

    def __iter__(self) -> Iterator[Entry]:
        return iter(self.entries.values())

    # What detections and time do.

    def identify(self, detection: events.Detection, now_s: float) -> events.Detection:
        """A fix without an id takes that of the target that it belongs to, if there is one."""
        name = self._joiner.name_for(detection, self.entries, now_s)
        return detection if name is None else replace(detection, id=name)

    def take_fix(self, fix: Target, age_s: float | None, label: str | None) -> Entry | None:
        """As `put`, for a detector's fix, which may be late and off."""
        target = fix
        if (entry := self.entries.get(fix.name)) is not None:
            if entry.motion is None and fix.place != entry.target.place:
                entry.motion = Motion(entry.target, age_s, self._dead_band_m)
            if entry.motion:
                entry.motion.take(fix, age_s)
                target = self._aim(entry, fix.time_s)
        if (entry := self.put(target)) is not None:
            entry.label = label or entry.label
            if fix.name.startswith(WITHOUT_ID):
                self._joiner.put(fix)
        return entry

    @property
    def has_motions(self) -> bool:
        return bool(self._aim_due_at_s)

    def follow_motions(self, now_s: float) -> None:
        """Carry on, or bring to rest, the moving targets whose next fix has not come."""
        due = takewhile(lambda each: each[1] <= now_s, self._aim_due_at_s.items())
        for entry in _first_few((self.entries[name] for name, _ in due), _MOST_AIMED_AT_ONCE):
            entry.target = self._aim(entry, now_s)
            self.version += 1
            for holder in entry.holders:
                self._plans[holder].put(entry.target._replace(time_s=now_s))

    def place_of(self, entry: Entry, now_s: float) -> Place:
        """Where it is thought to be now."""
        if entry.motion is None:
            return entry.target.place
        spot = entry.spot_at(now_s)
        return self._site.on_ground((spot.real, spot.imag))

    def put(self, target: Target) -> Entry | None:
        """Add or move a target. None if it is new, and the table is full of more important ones."""
        name = target.name
        if (entry := self.entries.get(name)) is not None:
            entry.target = target
            self.entries.move_to_end(name)
            for holder in entry.holders:
                self._plans[holder].put(target)
        elif len(self.entries) < self._limit or self._make_room_for(target):
            entry = self.entries[name] = self.in_state[TargetState.WAITING][name] = Entry(target)
        else:
            self._record(None, actions.TargetChange(name, "ignored"))
            return None
        if target.priority < self._lowest_priority:
            self._lowest_priority = target.priority
        self.version += 1
        return entry

    def remove(self, names: Iterable[str], now_s: float) -> None:
        held = defaultdict(list)
        for name in names:
            for holder in self._pop(name).holders:
                held[holder].append(name)
        for holder, own in held.items():
            self._plans[holder].remove(own, now_s)

    def forget_up_to(self, time_s: float) -> None:
        """Let all that were last seen by then expire, since they may have left unheard."""
        if newest := next(reversed(self.entries.values()), None):
            self._forgotten_up_to_s = min(time_s, newest.target.time_s)

    @property
    def next_expiry_s(self) -> float:
        oldest = next(iter(self), None)
        seen_at_s = oldest.target.time_s if oldest else math.inf
        if self.unnamed.number:
            seen_at_s = min(seen_at_s, self.unnamed.seen_at_s)
        return self._expiry_s(seen_at_s)

    def expire(self, now_s: float) -> None:
        due = takewhile(lambda entry: self._expiry_s(entry.target.time_s) <= now_s, self)
        self._drop([entry.target.name for entry in _first_few(due, _MOST_AT_ONCE)], now_s)
        if self.unnamed.number and self._expiry_s(self.unnamed.seen_at_s) <= now_s:
            self._drop_unnamed(now_s)

    # What the allocator's decisions do.

    @property
    def holding(self) -> list[str]:
        """The aircraft that hold any."""
        return [aircraft for aircraft, plan in self._plans.items() if len(plan)]

    def open_plan(self, aircraft: str, plan: Planner, lead_s: float = LEAD_S) -> None:
        """`lead_s` is how long that aircraft takes to act on a target's move."""
        self._plans[aircraft], self._leads_s[aircraft] = plan, lead_s

    def close_plan(self, aircraft: str) -> None:
        """Its flight is over. The log's record of that says that it holds nothing."""
        if self._plans.pop(aircraft, None):
            for entry in self:
                if aircraft in entry.holders:
                    entry.holders = tuple(each for each in entry.holders if each != aircraft)
                    self._update_state(entry)

    def give(self, entry: Entry, taker: str, now_s: float) -> None:
        """Those that hold it already keep it, as givers."""
        target = entry.target
        if taker in entry.holders:
            entry.holders = tuple(each for each in entry.holders if each != taker)
        else:
            fresh = target if target.time_s == now_s else target._replace(time_s=now_s)
            self._plans[taker].put(fresh)
        entry.holders += (taker,)
        if len(entry.holders) > 1:
            self._update_state(entry)
        else:
            self._changed[target.name] = None
        if not self._is_flight:
            self._record(taker, actions.Assignment(target.name, True))

    def release(self, entries: list[Entry], holder: str, now_s: float) -> None:
        self._plans[holder].remove([entry.target.name for entry in entries], now_s)
        for entry in entries:
            entry.holders = tuple(each for each in entry.holders if each != holder)
            self._update_state(entry)
            self._record(holder, actions.Assignment(entry.target.name, False))

    def complete_handover(self, entry: Entry, taker: str, now_s: float) -> None:
        for giver in entry.holders[: entry.holders.index(taker)]:
            self._record(taker, actions.Handover(entry.target.name, giver))
            if len(entry.holders) == 2:
                self.fire(entry, Trigger.SEEN)
            self.release([entry], giver, now_s)

    def fire(self, entry: Entry, trigger: Trigger) -> None:
        name, old = entry.target.name, entry.state
        entry.state = TRANSITIONS[old][trigger]
        self.in_state[entry.state][name] = self.in_state[old].pop(name)
        if entry.state == TargetState.LEFT_OUT:
            self._record(None, actions.TargetChange(name, "uncovered"))
        elif old == TargetState.LEFT_OUT:
            self._record(None, actions.TargetChange(name, "served"))

    def update_states(self, now_s: float) -> None:
        """Follow what the plans have done. It is a step apart, so that a command need not wait."""
        for plan in self._plans.values():
            for name in plan.take_changed():
                self._changed[name] = None
        for _ in range(min(len(self._changed), _MOST_AT_ONCE)):
            if (entry := self.entries.get(self._changed.popitem(last=False)[0])) is None:
                continue
            self._update_state(entry)
            outranks = self.unnamed.number and entry.target.priority > self.unnamed.priority
            if outranks and entry.state == TargetState.LEFT_OUT:
                self._drop_unnamed(now_s)

    def restore(
        self, target: Target, label: str | None, holders: Sequence[str], *, is_left_out: bool
    ) -> None:
        """Enter a target from the log, the oldest first. Its holders' plans are restored apart."""
        entry = self.entries[target.name] = Entry(target)
        entry.holders, entry.label = tuple(holders), label
        if target.name.startswith(WITHOUT_ID):
            self._joiner.put(target)
        entry.state = TargetState.LEFT_OUT if is_left_out else TargetState.WAITING
        if holders and not is_left_out:
            is_shared = len(holders) > 1
            entry.state = TargetState.BEING_HANDED_OVER if is_shared else TargetState.ON_THE_WAY
        self.in_state[entry.state][target.name] = entry
        self._lowest_priority = min(self._lowest_priority, target.priority)

    def restore_unnamed(self, number: int) -> None:
        """They were seen before the oldest that has a name, and were no more important."""
        if number and (oldest := next(iter(self), None)):
            self.unnamed = Unnamed(number, oldest.target.time_s, self._lowest_priority)

    def _update_state(self, entry: Entry) -> None:
        name, state, holders = entry.target.name, entry.state, entry.holders
        is_served = False
        for holder in holders:  # Written out, because every detection comes this way.
            is_served |= name not in self._plans[holder].left_out
        if not is_served:
            if state not in UNSERVED:
                self.fire(entry, Trigger.DROPPED)
            if holders and self.has_one_aircraft and entry.state == TargetState.WAITING:
                self.fire(entry, Trigger.NO_ROOM)
        elif len(holders) > 1:
            if state != TargetState.BEING_HANDED_OVER:
                self.fire(entry, Trigger.HANDOVER_BEGUN)
        elif state == TargetState.BEING_HANDED_OVER:
            self.fire(entry, Trigger.HANDOVER_BROKEN_OFF)
        elif state in UNSERVED:
            self.fire(entry, Trigger.SERVED)

    def _aim(self, entry: Entry, now_s: float) -> Target:
        name, motion = entry.target.name, entry.motion
        assert motion is not None
        self._aim_due_at_s.pop(name, None)
        if motion.is_over(now_s):
            entry.motion = None
            return motion.at_rest()
        self._aim_due_at_s[name] = now_s + _AIM_AGAIN_S
        lead_s = max((self._leads_s[holder] for holder in entry.holders), default=LEAD_S)
        return motion.aim(self._site, now_s, lead_s)

    def _expiry_s(self, seen_at_s: float) -> float:
        is_forgotten = seen_at_s <= self._forgotten_up_to_s
        return seen_at_s if is_forgotten else seen_at_s + self._time_to_live_s

    def _pop(self, name: str) -> Entry:
        entry = self.entries.pop(name)
        del self.in_state[entry.state][name]
        self._aim_due_at_s.pop(name, None)
        self._joiner.remove(name)
        self.version += 1
        return entry

    def _drop(self, names: list[str], now_s: float) -> None:
        self.remove(names, now_s)
        for name in names:
            self._record(None, actions.TargetChange(name, "expired"))

    def _make_room_for(self, target: Target) -> bool:
        """The oldest of the lowest priority go. Several go at once, which costs less for each."""
        self._warn_of_limit(target.time_s)
        if target.priority < self._lowest_priority:
            return False
        lowest = (entry for entry in self if entry.target.priority == self._lowest_priority)
        going = _first_few(lowest, math.ceil(min(self._limit * _ROOM_MADE_SHARE, _MOST_AT_ONCE)))
        if not going:
            self._lowest_priority = min(entry.target.priority for entry in self)
            return self._make_room_for(target)
        if self._is_flight:
            self._merge([entry for entry in going if entry.state not in UNSERVED])
        names = [entry.target.name for entry in going]
        self._drop([name for name in names if name in self.entries], target.time_s)
        return True

    def _merge(self, served: list[Entry]) -> None:
        for plan in self._plans.values():
            names = [e.target.name for e in served if e.target.name not in plan.left_out]
            if not names:
                continue
            plan.merge(names)
            newest = [self._pop(name) for name in names][-1].target
            self.unnamed = Unnamed(
                self.unnamed.number + len(names),
                max(self.unnamed.seen_at_s, newest.time_s),
                max(self.unnamed.priority, newest.priority),
            )
            self._record(None, actions.Merge(names, self.unnamed.number))

    def _drop_unnamed(self, now_s: float) -> None:
        self.unnamed = Unnamed()
        self._record(None, actions.Merge([], 0))
        for plan in self._plans.values():
            plan.drop_merged(now_s)

    def _warn_of_limit(self, now_s: float) -> None:
        if now_s - self._warned_at_s < _WARN_AGAIN_S:
            return
        self._warned_at_s = now_s
        fate = "lose their names" if self._is_flight else "are forgotten"
        text = (
            f"there are {self._limit:,} targets (detections.max_targets), so the oldest of the "
            f"lowest priority {fate}; have the detector send ids, or set detections.error_m "
            "and time_to_live_s"
        )
        self._record(None, actions.Notice("warning", "max-targets", text))
