"""The ground's height. `Ground` is level; `HillyGround` follows an elevation model."""

from pathlib import Path
from typing import Literal, NamedTuple

from dronecover.world.frame import Spot, Vector

FOOT_M = 0.3048
MOST_TILES = 200

Unit = Literal["m", "ft"]

Profile = list[tuple[float, float, float]]
"""Along a leg: the share of the way, and heights that the ground stays under and over."""


class TerrainSource(NamedTuple):
    files: tuple[Path, ...]
    unit: Unit | None = None
    """Overrides what the files say."""
    is_from_old_log: bool = False
    """Read it as that flight did: metres unless it says feet, and with no void filled."""

    def __str__(self) -> str:
        return f"{self.files[0]}" + f" and {len(self.files) - 1} more" * (len(self.files) > 1)


class HeightUnit(NamedTuple):
    unit: Unit
    basis: Literal["given", "stated", "assumed"]
    """Given by the user, stated by the file, or neither."""


class Ground:
    is_level = True
    origin_amsl_m: float | None = None
    """The model's height above sea level at the frame's origin, from which `up_m` counts."""
    lowest_up_m = top_up_m = 0.0
    """The extremes of all the ground that is known."""
    units: tuple[HeightUnit, ...] = ()
    """How the model's heights were read. Tiles may differ."""
    notes: tuple[str, ...] = ()
    """Where the model had no height, and one was put in."""

    def amsl_m(self, spot: Spot) -> float | None:
        """The model's height above sea level. None without a model, or where it has none."""
        if self.origin_amsl_m is None or not self.knows(spot):
            return None
        return self.origin_amsl_m + self.up_m(spot)

    def knows(self, spot: Spot) -> bool:
        """False over a void and off the model's edge. No leg is allowed there."""
        return True

    def up_m(self, spot: Spot) -> float:
        """Always finite: where the ground is not known, this is only a guess."""
        return 0.0

    def range_up_m(self, spot: Spot) -> tuple[float, float]:
        """The lowest and highest ground close by. They differ only on a fine model."""
        return 0.0, 0.0

    def bounds_up_m(self, start: Vector, end: Vector, beside_m: float) -> tuple[float, float]:
        """Heights that the ground near a leg stays between: quickly found, and may be infinite."""
        return 0.0, 0.0

    def clearance_m(self, start: Vector, end: Vector) -> tuple[float, float]:
        """A straight leg's least and greatest height over the ground; -inf, inf if not known."""
        return (start[2], end[2]) if start[2] < end[2] else (end[2], start[2])

    def profile(self, start: Spot, end: Spot) -> Profile | None:
        """None if some of the ground on the way is not known."""
        return [(0.0, 0.0, 0.0), (1.0, 0.0, 0.0)]

    def hides(self, eye: Vector, place: Vector) -> bool:
        """Whether a rise of the ground lies between the camera and a place."""
        return False

    def highest_up_m(self, start: Spot, end: Spot) -> float:
        """The highest ground on the straight way; inf if some of it is not known."""
        return 0.0 - self.clearance_m((start[0], start[1], 0.0), (end[0], end[1], 0.0))[0]
