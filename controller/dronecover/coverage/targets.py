"""The targets that are present, and the choice of whom to leave out when not all fit."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from dronecover.coverage.problem import Need, Problem, Request, from_json, to_json


class Targets:
    """Keeps `need`, what must be in view to serve as many as the limits allow, and its `region`.

    A target that only appears costs constant work. The table is gone through again only when a
    target on its rim moves or leaves, or when priorities could change who is left out.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # Each holds the request that was last acted on; jitter inside the dead band is not.
        self.served: OrderedDict[str, Request] = OrderedDict()
        self.left_out: dict[str, Request] = {}
        self.need = problem.launch_need
        self.region = problem.region(self.need)
        self._seen_s: OrderedDict[str, float] = OrderedDict()
        self._priorities = (math.inf, -math.inf)
        # Beyond `max_targets` the oldest lose their names but stay covered, so memory is bounded.
        self._merged = Need()
        self._merged_seen_s = -math.inf
        self.merged_count = 0
        self.reshuffles = 0
        """Counts the times that any target, not only the one in hand, may have changed sides."""

    def __len__(self) -> int:
        return len(self._seen_s) + self.merged_count

    def __contains__(self, name: str) -> bool:
        return name in self._seen_s

    def __iter__(self) -> Iterator[Request]:
        return chain(self.served.values(), self.left_out.values())

    def has_room(self, request: Request) -> bool:
        """False only for a new target that cannot be served while the waiting list is full."""
        limit = self._problem.max_targets
        if limit is None or len(self.left_out) < limit or request.gone or request.name in self:
            return True
        return not self._problem.region(self.need.plus(self._problem.need(request))).is_empty

    def put(self, request: Request) -> None:
        name = request.name
        old = self.served.get(name) or self.left_out.get(name)
        self._seen_s[name] = request.time_s
        if old is not None:
            self._seen_s.move_to_end(name)
            strayed_m = max(abs(request.along_m - old.along_m), abs(request.cross_m - old.cross_m))
            if strayed_m <= self._problem.dead_band_m and request.priority == old.priority:
                return
        lowest, highest = self._priorities
        if not lowest <= request.priority <= highest:
            self._priorities = (min(lowest, request.priority), max(highest, request.priority))
        if old is not None and self._take_out(name):
            # Last in line among the served: a mover never pushes out a target that stayed put.
            self.served[name] = request
            self._choose()
        else:
            self._admit(name, request)
        self._merge_oldest()

    def remove(self, names: Iterable[str]) -> None:
        changed = False
        for name in names:
            if self._seen_s.pop(name, None) is not None:
                changed |= self._take_out(name)
        if changed:
            self._choose()

    def expire(self, before_s: float) -> list[str]:
        """Remove the targets that were last seen at or before this time, and name them."""
        names = []
        for name, seen_s in self._seen_s.items():
            if seen_s > before_s:
                break
            names.append(name)
        self.remove(names)
        if self.merged_count and self._merged_seen_s <= before_s:
            self._merged, self.merged_count = Need(), 0
            self._choose()
        return names

    @property
    def oldest_seen_s(self) -> float:
        oldest_s = next(iter(self._seen_s.values()), math.inf)
        return min(oldest_s, self._merged_seen_s) if self.merged_count else oldest_s

    def seen_s(self, name: str) -> float:
        """When a target was last reported. Inside the dead band that is after its `time_s`."""
        return self._seen_s[name]

    def memory(self) -> dict[str, Any]:
        """What the named targets do not tell."""
        memory: dict[str, Any] = {"priorities": to_json(self._priorities)}
        if self.merged_count:
            memory["merged"] = {
                "need": to_json(self._merged),
                "seen_s": self._merged_seen_s,
                "count": self.merged_count,
                "next": next(iter(self.served), None),
            }
        return memory

    def restore(
        self,
        memory: Mapping[str, Any],
        served: Iterable[Request],
        left_out: Iterable[Request],
        merged_within: Need | None,
    ) -> None:
        """Fill a new table. `merged_within` holds all targets without a name, if there are any."""
        self.served.update((request.name, request) for request in served)
        self.left_out.update((request.name, request) for request in left_out)
        present = sorted(self, key=lambda request: request.time_s)
        self._seen_s.update((request.name, request.time_s) for request in present)
        priorities = [request.priority for request in present]
        priorities += [each for each in memory.get("priorities", ()) if each is not None]
        self._priorities = (min(priorities, default=math.inf), max(priorities, default=-math.inf))
        if merged_within is not None:
            self._restore_merged(memory.get("merged") or {}, merged_within)
        self.need = self.need.plus(self._merged)
        for request in self.served.values():
            self.need = self.need.plus(self._problem.need(request))
        self.region = self._problem.region(self.need)
        if self.region.is_empty:
            self._choose()

    def _restore_merged(self, merged: Mapping[str, Any], within: Need) -> None:
        self.merged_count = merged.get("count", 1)
        if merged and merged["next"] == next(iter(self.served), None):
            self._merged = Need(*from_json(merged["need"], Need()))
            self._merged_seen_s = merged["seen_s"]
        else:
            # More were merged after the memory was taken, so nothing narrower is safe.
            self._merged = within
            self._merged_seen_s = max(self._seen_s.values(), default=0.0)

    def _widen(self, extra: Need) -> bool:
        """Take on this need as well, if the limits allow."""
        need = self.need.plus(extra)
        if need != self.need:
            if (region := self._problem.region(need)).is_empty:
                return False
            self.need, self.region = need, region
        return True

    def _admit(self, name: str, request: Request) -> None:
        if self._widen(self._problem.need(request)):
            self.served[name] = request
            return
        self.left_out[name] = request
        if request.priority > self._priorities[0]:
            self._choose()

    def _take_out(self, name: str) -> bool:
        """Drop a target from the tables. True if that may change the need or who is served."""
        request = self.served.pop(name, None)
        if request is None:
            del self.left_out[name]
            return False
        if self.left_out and self._priorities[0] < self._priorities[1]:
            return True
        left_m, right_m, beside_m = self._problem.need(request)
        if not self.served or left_m <= self.need.left_m or right_m >= self.need.right_m:
            return True
        return request.cross_m != 0 and beside_m >= self.need.beside_m

    def _choose(self) -> None:
        """Serve by priority; among equals keep those already served, then the longest waiting."""
        problem = self._problem
        self.need = problem.launch_need.plus(self._merged)
        self.region = problem.region(self.need)
        if not self.left_out and self.served:
            along = [request.along_m for request in self.served.values()]
            cross_m = max(abs(request.cross_m) for request in self.served.values())
            everyone = problem.need(Request(min(along), cross_m)).plus(
                problem.need(Request(max(along)))
            )
            if self._widen(everyone):
                return
        queue = [*self.served.items(), *self.left_out.items()]
        queue.sort(key=lambda entry: -entry[1].priority)
        self.reshuffles += 1
        self.served.clear()
        self.left_out.clear()
        for name, request in queue:
            if self._widen(problem.need(request)):
                self.served[name] = request
            else:
                self.left_out[name] = request

    def _merge_oldest(self) -> None:
        limit = self._problem.max_targets
        while limit is not None and len(self.served) > limit:
            name, request = self.served.popitem(last=False)
            self._merged = self._merged.plus(self._problem.need(request))
            self._merged_seen_s = max(self._merged_seen_s, self._seen_s.pop(name))
            self.merged_count += 1
