"""What an aircraft asks about the others before it moves."""

from dronecover.world.frame import Place, Spot


class Traffic:
    """The other aircraft, as one of them sees it. This class answers for one that is alone."""

    is_empty = True

    @property
    def may_search(self) -> bool:
        """False if this event has already been spent on the route of another."""
        return True

    def pad_problem(self) -> str | None:
        """Why this aircraft could not take off or land with the others on their pads."""
        return None

    def takeoff_problem(self) -> str | None:
        """Why it could not take off with the others where they are now."""
        return None

    def route(self, start: Place, end: Place) -> list[Place] | None:
        """A way round the places where others stand, hover or may stray, if it needs one."""
        return None

    def cleared_share(self, end: Spot) -> float:
        """How much of the straight way from here to `end` is clear of all others: 0 to 1."""
        return 1.0

    def is_in_the_way(self) -> bool:
        """Whether its present leg comes too near an aircraft that we do not fly."""
        return False

    def way_out(self, more_room_m: float = 0.0) -> Spot | None:
        """Where to go, if even stopping would leave it too near such an aircraft."""
        return None
