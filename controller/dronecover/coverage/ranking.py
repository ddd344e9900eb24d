"""Chooses whom to serve, in time that grows with the number who change sides.

The choice is the one that a pass over all targets would make: by priority, and among equals those
already served, then the longest waiting, each taken if it fits with those before. Three things
spare that pass:

- The served of one priority are in a heap for each face, the outermost on top.
- Each waiting target is in the heap of a face at which it does not fit, the innermost on top.
- The priorities are the leaves of a binary trie, whose forks sum up the heaps' tops below them.
"""

import math
import struct
from collections.abc import Callable, Iterator
from heapq import heapify, heappop, heappush
from itertools import count

from dronecover.coverage.problem import Faces, widest


class Entry:
    """One target. Of the items that heaps hold for it, only those with its `turn` count."""

    __slots__ = ("faces", "level", "name", "turn")

    def __init__(self, name: str, faces: Faces, level: "_Level") -> None:
        self.name, self.faces, self.level, self.turn = name, faces, level, 0


_Heap = list[tuple[float, int]]
"""Keys and turns. Tuples of plain numbers cost the garbage collector next to nothing."""


class _Node:
    __slots__ = ("_summary", "parent")

    def __init__(self) -> None:
        self.parent: _Fork | None = None
        self._summary: tuple[Faces, Faces] | None = None

    def summary(self) -> tuple[Faces, Faces]:
        """On each face, the outermost of the served and the innermost of those that wait there."""
        if self._summary is None:
            self._summary = self._sum_up()
        return self._summary

    def touch(self) -> None:
        node: _Node | None = self
        while node is not None and node._summary is not None:
            node._summary = None
            node = node.parent

    def _sum_up(self) -> tuple[Faces, Faces]:
        raise NotImplementedError


class _Level(_Node):
    """The targets of one priority."""

    __slots__ = ("bits", "filed", "priority", "served", "size", "waiting")

    def __init__(self, priority: float, face_count: int) -> None:
        super().__init__()
        self.priority, self.size = priority, 0
        # The float's bits, changed so that they sort as the float does.
        bits = int.from_bytes(struct.pack(">d", priority + 0.0))
        self.bits = bits ^ (2**64 - 1 if bits >> 63 else 2**63)
        self.served: list[_Heap] = [[] for _ in range(face_count)]
        self.waiting: list[_Heap] = [[] for _ in range(face_count)]
        self.filed: dict[int, Entry] = {}
        """By turn."""

    def top(self, heap: _Heap) -> float:
        """The least key, after dropping the items that no longer count."""
        while heap:
            key, turn = heap[0]
            if turn in self.filed:
                return key
            heappop(heap)
        return math.inf

    def push(self, heap: _Heap, key: float, entry: Entry) -> None:
        self.filed[entry.turn] = entry
        heappush(heap, (key, entry.turn))
        if len(heap) > 2 * self.size + 32:
            heap[:] = [item for item in heap if item[1] in self.filed]
            heapify(heap)

    def pop(self, heap: _Heap) -> Entry:
        """The top one, whose items in the other heaps then count no longer."""
        return self.filed.pop(heappop(heap)[1])

    def _sum_up(self) -> tuple[Faces, Faces]:
        return tuple([-self.top(heap) for heap in self.served]), tuple(map(self.top, self.waiting))


class _Fork(_Node):
    """The priorities below agree in all bits above `bit`. Those that have it set come first."""

    __slots__ = ("bit", "children")

    def __init__(self, bit: int, higher: _Node, lower: _Node) -> None:
        super().__init__()
        self.bit, self.children = bit, [higher, lower]
        higher.parent = lower.parent = self

    def _sum_up(self) -> tuple[Faces, Faces]:
        higher, lower = self.children[0].summary(), self.children[1].summary()
        return widest(higher[0], lower[0]), tuple(map(min, higher[1], lower[1]))


class Ranking:
    """Files targets as served or waiting. `need` is what the served ones ask for together.

    `fits` says whether the limits allow a need. If it refuses one, it must refuse all wider ones.
    """

    def __init__(self, need: Faces, fits: Callable[[Faces], bool]) -> None:
        self.need, self._fits = need, fits
        self._levels: dict[float, _Level] = {}
        self._root: _Node | None = None
        self._late_turns, self._early_turns = count(1), count(-1, -1)
        self._refused: list[float] = []
        self._newly_served: dict[Entry, None] = {}

    def enter(self, name: str, faces: Faces, priority: float) -> Entry:
        """A new entry, which the caller then files with `serve`, `wait` or `wait_first`."""
        if (level := self._levels.get(priority)) is None:
            level = self._levels[priority] = _Level(priority, len(faces))
            self._link(level)
        level.size += 1
        return Entry(name, faces, level)

    def drop(self, entry: Entry) -> None:
        level = entry.level
        level.filed.pop(entry.turn, None)
        self._newly_served.pop(entry, None)
        level.size -= 1
        level.touch()
        if not level.size:
            del self._levels[level.priority]
            if (fork := level.parent) is None:
                self._root = None
            else:
                self._replace(fork.parent, fork, fork.children[fork.children[0] is level])

    def discard(self) -> None:
        """Free its entries now. They refer to each other, so would wait for the collector."""
        for level in self._levels.values():
            level.filed, level.served, level.waiting = {}, [], []

    def widen(self, faces: Faces) -> bool:
        """Take on this need as well, if the limits allow."""
        need = widest(self.need, faces)
        if need != self.need:
            if not self._fits(need):
                return False
            self.need = need
        return True

    def serve(self, entry: Entry) -> None:
        """It enters the heaps only when they are next read, since a command waits for this."""
        entry.turn = next(self._late_turns)
        self._newly_served[entry] = None

    def wait(self, entry: Entry) -> None:
        """File a target that does not fit, behind all others of its priority."""
        entry.turn = next(self._late_turns)
        self._file_as_waiting(entry)

    def wait_first(self, entry: Entry) -> None:
        """File a target ahead of all that wait at its priority, for the next `choose` to try."""
        entry.turn = next(self._early_turns)
        entry.level.push(entry.level.waiting[0], -math.inf, entry)
        entry.level.touch()

    def outermost(self) -> Iterator[Entry]:
        """For each face, a served target that reaches farthest on it."""
        self._file_served()
        for face in range(len(self.need) if self._root else 0):
            node = self._root
            while isinstance(node, _Fork):
                higher, lower = node.children
                node = higher if higher.summary()[0][face] >= lower.summary()[0][face] else lower
            if isinstance(node, _Level) and node.top(node.served[face]) < math.inf:
                yield node.filed[node.served[face][0][1]]

    def choose(self, fixed: Faces) -> list[tuple[Entry, bool]]:
        """Choose anew, given the need that is served in any case.

        Returns who became served (True) or first in line (False), in the order of those events.
        """
        self._file_served()
        self.need, self._refused = fixed, [math.inf] * len(fixed)
        changes: list[tuple[Entry, bool]] = []
        nodes = [self._root] if self._root else []
        while nodes:
            node = nodes.pop()
            served, waiting = node.summary()
            if isinstance(node, _Level):
                if not self.widen(served):
                    changes += [(entry, False) for entry in self._push_out(node)]
                changes += [(entry, True) for entry in self._let_in(node)]
            elif any(map(self._might_fit, count(), waiting)) or not self.widen(served):
                assert isinstance(node, _Fork)
                nodes += reversed(node.children)
        return changes

    def _file_served(self) -> None:
        for entry in self._newly_served:
            for heap, reach in zip(entry.level.served, entry.faces):  # noqa: B905 (speed)
                entry.level.push(heap, -reach, entry)
            entry.level.touch()
        self._newly_served.clear()

    def _push_out(self, level: _Level) -> list[Entry]:
        """Make those wait who do not fit with higher priorities. Returns them, the last first."""
        need, losers = self.need, []
        for face, heap in enumerate(level.served):
            while (reach := -level.top(heap)) > need[face]:
                if self._fits(wider := (*need[:face], reach, *need[face + 1 :])):
                    need = wider
                    break
                entry = level.pop(heap)
                losers.append((entry.turn, face, entry))
        losers.sort(reverse=True)
        for _, face, entry in losers:
            entry.turn = next(self._early_turns)
            level.push(level.waiting[face], entry.faces[face], entry)
        level.touch()
        self.need = widest(self.need, level.summary()[0])
        return [entry for _, _, entry in losers]

    def _let_in(self, level: _Level) -> list[Entry]:
        hopefuls, admitted = [], []
        for face, heap in enumerate(level.waiting):
            while self._might_fit(face, level.top(heap)):
                hopefuls.append(level.pop(heap))
        hopefuls.sort(key=lambda entry: entry.turn)
        all_fit = len(hopefuls) > 1 and self.widen(
            tuple(map(max, *[entry.faces for entry in hopefuls]))
        )
        for entry in hopefuls:
            if all_fit or self.widen(entry.faces):
                self.serve(entry)
                admitted.append(entry)
            else:
                self._file_as_waiting(entry)
        return admitted

    def _might_fit(self, face: int, reach: float) -> bool:
        """Within one `choose` the need only widens, so a refusal holds to its end."""
        if reach >= self._refused[face]:
            return False
        if self._fits_alone(face, reach):
            return True
        self._refused[face] = reach
        return False

    def _fits_alone(self, face: int, reach: float) -> bool:
        need = self.need
        return reach <= need[face] or self._fits((*need[:face], reach, *need[face + 1 :]))

    def _file_as_waiting(self, entry: Entry) -> None:
        faces = entry.faces
        *others, last = [face for face, reach in enumerate(faces) if reach > self.need[face]] or [0]
        # If only two faces together are too much, it is tried again at every choice.
        face = next((face for face in others if not self._fits_alone(face, faces[face])), last)
        entry.level.push(entry.level.waiting[face], faces[face], entry)
        entry.level.touch()

    def _link(self, level: _Level) -> None:
        if self._root is None:
            self._root = level
            return
        path = [self._root]
        while isinstance(node := path[-1], _Fork):
            path.append(node.children[not level.bits & node.bit])
        assert isinstance(node, _Level)
        bit = 1 << (level.bits ^ node.bits).bit_length() - 1
        sibling = next(each for each in path if not isinstance(each, _Fork) or each.bit < bit)
        parent = sibling.parent
        fork = _Fork(bit, level, sibling) if level.bits & bit else _Fork(bit, sibling, level)
        self._replace(parent, sibling, fork)

    def _replace(self, parent: _Fork | None, old: _Node, new: _Node) -> None:
        new.parent = parent
        if parent is None:
            self._root = new
        else:
            parent.children[parent.children[1] is old] = new
            parent.touch()
