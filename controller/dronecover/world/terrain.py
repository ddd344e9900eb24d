"""The ground's height. `Ground` is level; `HillyGround` follows an elevation model."""

from dronecover.world.frame import Spot, Vector

Profile = list[tuple[float, float, float]]
"""Along a leg: the share of the way, and heights that the ground stays under and over."""


class Ground:
    is_level = True
    origin_amsl_m: float | None = None
    """The model's height above sea level at the frame's origin, from which `up_m` counts."""
    lowest_up_m = top_up_m = 0.0
    """The extremes of all the ground that is known."""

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
