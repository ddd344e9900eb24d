"""What a mission asks of a planner."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from dronecover.world.frame import Place, Spot


class Target(NamedTuple):
    name: str
    place: Place
    along_m: float
    cross_m: float
    priority: float = 0.0
    time_s: float = 0.0


class Planner(Protocol):
    """One aircraft's plan. It never sees the aircraft, so it does not depend on timing."""

    @property
    def station(self) -> Place: ...

    @property
    def waypoint(self) -> Place: ...

    @property
    def heading_deg(self) -> float:
        """Where the nose points, from true north."""

    @property
    def corners(self) -> list[Place]:
        """The route of the last move, ending at the waypoint."""

    @property
    def planned_m(self) -> float: ...

    @property
    def optimum_m(self) -> float: ...

    @property
    def optimum_is_exact(self) -> bool:
        """False if `optimum_m` is only a lower bound."""

    @property
    def policy_fault(self) -> str | None: ...

    @property
    def next_due_s(self) -> float:
        """When `advance` next has something to do; infinite if never."""

    @property
    def reshuffles(self) -> int:
        """Counts the times that any target, not only the one in hand, may have changed sides."""

    @property
    def changes(self) -> int:
        """Counts the changes of waypoint, heading or region."""

    @property
    def left_out(self) -> Mapping[str, object]: ...

    def __len__(self) -> int:
        """All targets, also those that lost their names to `max_targets`."""

    def __contains__(self, name: str) -> bool: ...

    def targets(self) -> Iterator[Target]:
        """The served, then those left out; each with the time at which it was last seen."""

    def take_changed(self) -> list[str]:
        """The targets, still present, that went into or out of `left_out` since the last call."""

    def put(self, target: Target) -> bool:
        """Add or move a target. False if there is no room for it."""

    def remove(self, name: str, time_s: float) -> None: ...

    def advance(self, time_s: float) -> list[str]:
        """Let time pass. Names the targets that expired."""

    def extra_m(self, target: Target) -> float | None:
        """About how far it would fly to serve this too; None if it cannot. Changes nothing."""

    def lowest_view_up_m(self, spot: Spot) -> float:
        """From over this spot, at this heading, the least `up_m` that sees all that it serves."""

    def must_see(self) -> list[Place]:
        """A few places, margins included. When they are in view, all that it serves is."""

    def plan_again_from(self, place: Place) -> None:
        """Give up the waypoint, which the aircraft could not reach, and plan from here."""

    def memory(self) -> dict[str, Any]:
        """All that `restore` needs besides the targets, as plain JSON of constant size."""

    def restore(
        self,
        memory: Mapping[str, Any],
        served: Iterable[Target],
        left_out: Iterable[Target],
        has_merged: bool,
    ) -> None:
        """Go on from `memory`, asking no policy and moving no waypoint."""
