"""What a mission asks of a planner."""

from collections.abc import Iterable, Mapping, Sequence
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
    """One aircraft's plan. It never sees the aircraft, so it does not depend on timing.

    It holds what the table of targets gives it, until that takes it away.
    """

    @property
    def station(self) -> Place: ...

    @property
    def station_m(self) -> float:
        """Along the site."""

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
    def stretch_m(self) -> tuple[float, float] | None:
        """The part of a straight barrier that it keeps to; None if it may leave the line."""

    @property
    def changes(self) -> int:
        """Counts the changes of waypoint, heading or region."""

    @property
    def left_out(self) -> Mapping[str, object]: ...

    def __len__(self) -> int:
        """All targets, also those that lost their names to `max_targets`."""

    def take_changed(self) -> list[str]:
        """The targets, still present, that went into or out of `left_out` since the last call."""

    def put(self, target: Target) -> None:
        """Add or move a target."""

    def remove(self, names: list[str], time_s: float) -> None: ...

    def merge(self, names: list[str]) -> None:
        """Forget these served targets' names, and keep their places in view."""

    def drop_merged(self, time_s: float) -> None: ...

    def advance(self, time_s: float) -> None:
        """Let time pass, so that it may descend."""

    def could_see(self, targets: Sequence[Target]) -> bool:
        """Whether it could serve these together, if it had no others."""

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
