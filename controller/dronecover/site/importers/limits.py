"""How much one file may hold, so that a larger one is refused before it costs time or memory."""

from collections import Counter
from typing import Literal

from dronecover.site.importers.errors import Unreadable
from dronecover.world.archives import MOST_MEMBERS

Things = Literal[
    "points",
    "shapes",
    "values and lines",
    "properties",
    "XML elements",
    "JSON lists and objects",
    "cells of a .dbf",
    "coordinate systems",
    "packed files",
]

MOST: dict[Things, int] = {
    "points": 500_000,
    "shapes": 20_000,
    "values and lines": 4_000_000,
    "properties": 1_000_000,
    "XML elements": 500_000,
    "JSON lists and objects": 1_000_000,
    "cells of a .dbf": 500_000,
    "coordinate systems": 10,
    "packed files": MOST_MEMBERS,
}
MOST_POINTS_OF_A_SHAPE = 100_000
MOST_RINGS_OF_A_SHAPE = 1_000


class Tally:
    """What has been met in one file, and in all that is packed inside it."""

    def __init__(self) -> None:
        self._counts: Counter[Things] = Counter()
        self._systems: set[str] = set()

    def add(self, things: Things, number: int = 1) -> None:
        self.expect(things, number)
        self._counts[things] += max(number, 0)

    def expect(self, things: Things, number: int) -> None:
        """Refuses at once what would be refused after it had all been read."""
        if self._counts[things] + number > MOST[things]:
            raise Unreadable(
                f"it holds over {MOST[things]:,} {things}, which is the most; "
                "export only the shapes near the site"
            )

    def add_coordinate_system(self, crs: str) -> None:
        self.add("coordinate systems", crs not in self._systems)
        self._systems.add(crs)

    def add_points_of_a_shape(self, number: int) -> None:
        check_points_of_a_shape(number)
        self.add("points", number)


def check_points_of_a_shape(number: int) -> None:
    if number > MOST_POINTS_OF_A_SHAPE:
        raise Unreadable(
            f"a line or outline in it has over {MOST_POINTS_OF_A_SHAPE:,} points, which is the "
            "most; thin it, or export a part"
        )


def check_rings_of_a_shape(number: int) -> None:
    if number > MOST_RINGS_OF_A_SHAPE:
        raise Unreadable(
            f"a polygon in it has over {MOST_RINGS_OF_A_SHAPE:,} rings, which is the most; "
            "export only the part near the site"
        )
