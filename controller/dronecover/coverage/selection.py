"""Which of a plan's targets are served, and which are left out. Both planners use it."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, Generic

from dronecover.coverage.problem import (
    BaseProblem,
    Faces,
    RequestT,
    faces_from_json,
    to_json,
    widest,
)
from dronecover.coverage.ranking import Entry, Ranking


class Selection(Generic[RequestT]):
    """Keeps `faces`, what must be in view to serve as many as the limits allow.

    A target that only appears costs constant work on average. One that moves or leaves costs that
    much again for each target that changes sides because of it.
    """

    def __init__(
        self,
        problem: BaseProblem[RequestT, Any, Any],
        fits: Callable[[Faces], bool] | None = None,
    ) -> None:
        self._problem = problem
        self.fits = fits or problem.fits
        # Each holds the request that was last acted on; jitter inside the dead band is not.
        self.served: OrderedDict[str, RequestT] = OrderedDict()
        self.left_out: OrderedDict[str, RequestT] = OrderedDict()
        self._ranking = Ranking(problem.launch_faces, self.fits)
        self._entries: dict[str, Entry] = {}
        self._priorities = (math.inf, -math.inf)
        self._changed: dict[str, None] = {}
        self.merged = problem.no_faces
        """What the targets that lost their names ask for."""
        self.merged_count = 0
        self.reshuffles = 0
        """Counts the times that any target, not only the one in hand, may have changed sides."""

    def __len__(self) -> int:
        return len(self._entries) + self.merged_count

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[RequestT]:
        return chain(self.served.values(), self.left_out.values())

    @property
    def faces(self) -> Faces:
        return self._ranking.need

    def outermost(self) -> list[RequestT]:
        """For each face, a served target that reaches farthest on it."""
        return [self.served[entry.name] for entry in self._ranking.outermost()]

    def uncovered(self) -> list[str]:
        """The names of those left out, in the order in which they would be let in."""
        return sorted(self.left_out, key=lambda name: -self.left_out[name].priority)

    def take_changed(self) -> list[str]:
        """The targets that went into or out of `left_out` since the last call, or both."""
        changed, self._changed = self._changed, {}
        return list(changed)

    def put(self, request: RequestT) -> None:
        name, problem = request.name, self._problem
        old = self.served.get(name) or self.left_out.get(name)
        if old is not None:
            is_still = problem.strayed_m(request, old) <= problem.dead_band_m
            if is_still and request.priority == old.priority:
                return
        lowest, highest = self._priorities
        if not lowest <= request.priority <= highest:
            self._priorities = (min(lowest, request.priority), max(highest, request.priority))
        if old is not None and self._take_out(name):
            # Behind all who are served: a mover never pushes out a target that stayed put.
            self._ranking.wait_first(self._enter(name, request))
            self.left_out[name] = request
            self.left_out.move_to_end(name, last=False)
            self.choose(in_hand=name)
        else:
            self._admit(name, request)

    def remove(self, names: Iterable[str]) -> None:
        changed = False
        for name in names:
            if name in self._entries:
                changed |= self._take_out(name)
                self._changed.pop(name, None)
        if changed:
            self.choose()

    def merge(self, names: Iterable[str]) -> None:
        """These served targets lose their names, and stay covered."""
        for name in names:
            del self.served[name]
            self._ranking.drop(entry := self._entries.pop(name))
            self.merged = widest(self.merged, entry.faces)
            self.merged_count += 1

    def drop_merged(self) -> None:
        self.merged, self.merged_count = self._problem.no_faces, 0
        self.choose()

    def choose(self, in_hand: str | None = None) -> None:
        """Serve by priority; among equals keep those already served, then the longest waiting."""
        is_reshuffle = False
        fixed = widest(self._problem.launch_faces, self.merged)
        for entry, is_served in self._ranking.choose(fixed):
            name = entry.name
            if is_served:
                self.served[name] = self.left_out.pop(name)
            else:
                self.left_out[name] = self.served.pop(name)
                self.left_out.move_to_end(name, last=False)
            if name != in_hand:
                self._changed[name], is_reshuffle = None, True
        if in_hand is not None and in_hand in self.left_out:
            self._changed[in_hand] = None
        self.reshuffles += is_reshuffle

    def memory(self) -> dict[str, Any]:
        """What the named targets do not tell."""
        memory: dict[str, Any] = {"priorities": to_json(self._priorities)}
        if self.merged_count:
            memory["merged"] = {
                "faces": to_json(self.merged),
                "count": self.merged_count,
                "next": next(iter(self.served), None),
            }
        return memory

    def restore(
        self,
        memory: Mapping[str, Any],
        served: Iterable[RequestT],
        left_out: Iterable[RequestT],
        merged_within: Faces | None,
    ) -> None:
        """Fill a new table. `merged_within` holds all targets without a name, if there are any."""
        self.served.update((request.name, request) for request in served)
        self.left_out.update((request.name, request) for request in left_out)
        priorities = [request.priority for request in self]
        priorities += [each for each in memory.get("priorities", ()) if each is not None]
        self._priorities = (min(priorities, default=math.inf), max(priorities, default=-math.inf))
        if merged_within is not None:
            self._restore_merged(memory["merged"], merged_within)
        self._file_all()

    def take_over(self, table: "Selection[RequestT]", merged: Faces) -> None:
        """Fill a new table from one whose faces lay another way. `merged` is in the new faces."""
        self.served, self.left_out, self.reshuffles = table.served, table.left_out, table.reshuffles
        self._priorities, self._changed = table._priorities, table._changed
        self.merged, self.merged_count = merged, table.merged_count
        table._ranking.discard()
        self._file_all()
        self.choose()

    def _restore_merged(self, merged: Mapping[str, Any], within: Faces) -> None:
        self.merged_count = merged["count"]
        if "faces" in merged and merged["next"] == next(iter(self.served), None):
            self.merged = faces_from_json(merged["faces"])
        else:
            # More were merged after the memory was taken, so nothing narrower is safe.
            self.merged = within

    def _file_all(self) -> None:
        """Enter the targets on the sides that they are on, as far as the served fit together."""
        ranking = self._ranking
        served = [self._enter(name, request) for name, request in self.served.items()]
        ranking.need = fixed = widest(ranking.need, self.merged)
        for entry in served:
            ranking.need = widest(ranking.need, entry.faces)
        is_whole = ranking.need == fixed or self.fits(ranking.need)
        for name, request in self.left_out.items():
            ranking.wait(self._enter(name, request))
        if is_whole:
            for entry in served:
                ranking.serve(entry)
            return
        for entry in reversed(served):
            ranking.wait_first(entry)
            self.left_out[entry.name] = self.served.pop(entry.name)
            self.left_out.move_to_end(entry.name, last=False)
            self._changed[entry.name] = None
        self.choose()

    def _enter(self, name: str, request: RequestT) -> Entry:
        entry = self._ranking.enter(name, self._problem.faces(request), request.priority)
        self._entries[name] = entry
        return entry

    def _admit(self, name: str, request: RequestT) -> None:
        entry = self._enter(name, request)
        if self._ranking.widen(entry.faces):
            self._ranking.serve(entry)
            self.served[name] = request
            return
        self._ranking.wait(entry)
        self.left_out[name], self._changed[name] = request, None
        if request.priority > self._priorities[0]:
            self.choose(in_hand=name)

    def _take_out(self, name: str) -> bool:
        """Drop a target from the tables. True if that may change the need or who is served."""
        self._ranking.drop(self._entries.pop(name))
        request = self.served.pop(name, None)
        if request is None:
            del self.left_out[name]
            self._changed[name] = None
            return False
        if not self.served or (self.left_out and self._priorities[0] < self._priorities[1]):
            return True
        return self._problem.is_on_rim(request, self.faces)
