"""What an aircraft asks about the others before it moves."""

from typing import Protocol

from dronecover.world.frame import Place, Spot


class Traffic(Protocol):
    """The other aircraft, as one of them sees it."""

    def pad_problem(self) -> str | None:
        """Why this aircraft could not take off or land with the others on their pads."""

    def route(self, start: Place, end: Place) -> list[Place] | None:
        """As `Airspace.route`, and round the places where others stand, hover or may stray."""

    def cleared_share(self, end: Spot) -> float:
        """How much of the straight way from here to `end` is clear of all others: 0 to 1."""

    def is_in_the_way(self) -> bool:
        """Whether its present leg comes too near an aircraft that we do not fly."""

    def way_out(self) -> Spot | None:
        """Where to go, if even stopping would leave it too near such an aircraft."""
