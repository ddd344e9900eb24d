"""What a mission asks of a planner, and the part of the answer that all sites share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from dronecover.coverage.base_planner import AnyPlanner
from dronecover.mission.planners.spares import Spares
from dronecover.world.frame import Place, Spot


class Target(NamedTuple):
    name: str
    place: Place
    along_m: float
    cross_m: float
    priority: float = 0.0
    time_s: float = 0.0
    error_m: float = 0.0
    """Of what is known of its place."""
    spare_m: float = 0.0
    """How far from `place` it may come to be. That is kept in view too, where there is room."""


class Planner(ABC):
    """One aircraft's plan. It never sees the aircraft, so it does not depend on timing.

    It holds what the table of targets gives it, until that takes it away. `inner`, a planner of
    `coverage/`, does the geometry.
    """

    waypoint: Place
    heading_deg: float
    """Where the nose points, from true north."""
    station_m: float
    """Along the site."""
    stretch_m: tuple[float, float] | None = None
    """The part of a straight barrier that it keeps to; None if it may leave the line."""

    def __init__(self, inner: AnyPlanner) -> None:
        self.inner = inner
        self._spares = Spares()
        self.changes = 0
        """Counts the changes of waypoint, heading or region."""
        self._noted = (inner.waypoint, inner.region)
        self._take_waypoint()
        self.station = self.waypoint

    @property
    def corners(self) -> list[Place]:
        """The route of the last move, ending at the waypoint."""
        return [self.waypoint]

    @property
    def planned_m(self) -> float:
        return self.inner.planned_m

    @property
    def optimum_m(self) -> float:
        return self.inner.optimum.length_m

    @property
    def optimum_is_exact(self) -> bool:
        """False if `optimum_m` is only a lower bound."""
        return self.inner.optimum.is_exact

    @property
    def policy_fault(self) -> str | None:
        return self.inner.policy_fault

    @property
    def next_due_s(self) -> float:
        """When `advance` next has something to do; infinite if never."""
        return self.inner.next_due_s

    @property
    def left_out(self) -> Mapping[str, object]:
        return self.inner.targets.left_out

    @property
    def highest_view_up_m(self) -> float:
        """From any higher, the picture of what it serves would be too coarse."""
        return float(self.inner.region.ceiling_m)

    def __len__(self) -> int:
        """All targets, also those that lost their names to `max_targets`."""
        return len(self.inner.targets)

    def take_changed(self) -> list[str]:
        """The targets, still present, that went into or out of `left_out` since the last call."""
        return self.inner.targets.take_changed()

    def extra_m(self, target: Target) -> float | None:
        """About how far it would fly to serve this too; None if it cannot. Changes nothing."""
        return self.inner.extra_m(self._request(target))

    def put(self, target: Target) -> None:
        """Add or move a target."""
        if target.spare_m or self.inner.spare_m:
            self._note_spare(target)
        self.inner.submit(self._request(target))
        self._note()

    def remove(self, names: list[str], time_s: float) -> None:
        self._forget_spares(names)
        self.inner.targets.remove(names)
        self._follow(time_s)

    def merge(self, names: list[str]) -> None:
        """Forget these served targets' names, and keep their places in view."""
        self._spares.merge(names)
        self.inner.targets.merge(names)

    def drop_merged(self, time_s: float) -> None:
        self._forget_spares([None])
        self.inner.targets.drop_merged()
        self._follow(time_s)

    def advance(self, time_s: float) -> None:
        """Let time pass, so that it may descend."""
        self.inner.advance(time_s)
        self._note()

    def memory(self) -> dict[str, Any]:
        """All that `restore` needs besides the targets, as plain JSON of constant size."""
        return self.inner.memory()

    def restore(
        self, memory: Mapping[str, Any], served: Sequence[Target], left_out: Sequence[Target]
    ) -> None:
        """Go on from `memory`, asking no policy and moving no waypoint."""
        for target in (*served, *left_out):
            if target.spare_m:
                self._note_spare(target)
        self.inner.restore(memory, map(self._request, served), map(self._request, left_out))
        self._note()

    @abstractmethod
    def could_see(self, targets: Sequence[Target]) -> bool:
        """Whether it could serve these together, if it had no others."""

    @abstractmethod
    def lowest_view_up_m(self, spot: Spot) -> float:
        """From over this spot, at this heading, the least `up_m` that sees all that it serves."""

    @abstractmethod
    def must_see(self) -> list[Place]:
        """A few places, margins included. When they are in view, all that it serves is."""

    @abstractmethod
    def plan_again_from(self, place: Place) -> None:
        """Give up the waypoint, which the aircraft could not reach, and plan from here."""

    @abstractmethod
    def _request(self, target: Target) -> Any:
        """The target in the inner planner's terms."""

    @abstractmethod
    def _take_waypoint(self) -> None:
        """Set `waypoint`, and what follows from it, from the inner planner's."""

    def _note_spare(self, target: Target) -> None:
        self._spares.put(target.name, target.spare_m)
        self.inner.want_spare(self._spares.largest_m)

    def _forget_spares(self, names: Iterable[str | None]) -> None:
        self._spares.remove(names)
        self.inner.want_spare(self._spares.largest_m)

    def _follow(self, time_s: float) -> None:
        self.inner.follow(time_s)
        self._note()

    def _note(self) -> None:
        if self._noted != (now := (self.inner.waypoint, self.inner.region)):
            self._noted = now
            self.changes += 1
            self._take_waypoint()
