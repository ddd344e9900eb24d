"""A watch's targets, and which aircraft holds each. During a handover two aircraft do."""

import math
from collections import OrderedDict
from collections.abc import Iterator

from dronecover import actions
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target

# Over this long, a walker's progress stands clear of a detector's noise.
_SPEED_WINDOW_S, _LEAST_SPEED_MPS = 8.0, 0.5


class Custody:
    """An aircraft's planner holds the targets that it owns, and those that it is handing over."""

    def __init__(self) -> None:
        self.targets: OrderedDict[str, Target] = OrderedDict()
        """The one that was seen longest ago comes first."""
        self.owners: dict[str, Member] = {}
        self.givers: dict[str, Member] = {}
        self.velocities: dict[str, tuple[float, float]] = {}
        """East and north, of the targets that are on the move."""
        self.version = 0
        self._anchors: dict[str, Target] = {}

    def holders(self, name: str) -> list[Member]:
        return [each for each in (self.owners.get(name), self.givers.get(name)) if each]

    def held_by(self, member: Member) -> list[str]:
        return [target.name for target in member.planner.targets()] if member.sortie else []

    def owned_by(self, member: Member) -> Iterator[Target]:
        return (self.targets[name] for name in self.held_by(member) if self.owners[name] is member)

    def is_served(self, name: str) -> bool:
        return any(name not in holder.planner.left_out for holder in self.holders(name))

    def put(self, target: Target) -> None:
        name = target.name
        self.targets[name] = target
        self.targets.move_to_end(name)
        self.version += 1
        anchor = self._anchors.setdefault(name, target)
        if (elapsed_s := target.time_s - anchor.time_s) >= _SPEED_WINDOW_S:
            self._anchors[name] = target
            east_mps, north_mps = ((target.place[i] - anchor.place[i]) / elapsed_s for i in (0, 1))
            self.velocities.pop(name, None)
            if math.hypot(east_mps, north_mps) >= _LEAST_SPEED_MPS:
                self.velocities[name] = east_mps, north_mps
        for holder in self.holders(name):
            holder.planner.put(target)

    def remove(self, name: str, clock_s: float) -> None:
        for holder in self.holders(name):
            holder.planner.remove(name, clock_s)
        for table in (self.targets, self.owners, self.givers, self.velocities, self._anchors):
            table.pop(name, None)
        self.version += 1

    def recall(self, name: str, holders: list[Member]) -> None:
        """The last of `holders` is the owner. Their planners are restored apart."""
        self.owners[name] = holders[-1]
        if len(holders) > 1:
            self.givers[name] = holders[-2]

    def give(self, name: str, taker: Member, clock_s: float) -> None:
        """Whoever sees the target now keeps it too, until the taker does."""
        holders = self.holders(name)
        self.givers.pop(name, None)
        self.owners[name] = taker
        for holder in reversed(holders):
            if holder is taker:
                continue
            footprint = holder.footprint()
            is_watching = footprint is not None and footprint.sees(self.targets[name].place)
            if is_watching and name not in self.givers:
                self.givers[name] = holder
            else:
                _release(holder, name, clock_s)
        if taker not in holders:
            taker.planner.put(self.targets[name])
        taker.aircraft.outbox.add(actions.Assignment(name, True))

    def take_from(self, member: Member, name: str, clock_s: float) -> None:
        """If it was being handed to `member`, the giver owns it again."""
        giver = self.givers.pop(name, None)
        if self.owners[name] is member:
            del self.owners[name]
            if giver is not None:
                self.owners[name] = giver
        _release(member, name, clock_s)

    def complete_handover(self, name: str, clock_s: float) -> None:
        giver = self.givers[name]
        self.owners[name].aircraft.outbox.add(actions.Handover(name, giver.name))
        self.take_from(giver, name, clock_s)


def _release(member: Member, name: str, clock_s: float) -> None:
    member.planner.remove(name, clock_s)
    member.aircraft.outbox.add(actions.Assignment(name, False))
