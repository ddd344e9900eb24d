"""A picture laid on the map, north up, in a form that a page can show without fetching it."""

from base64 import b64encode
from collections.abc import Sequence
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL.Image import Image

from dronecover.world.frame import Spot

MOST_PIXELS_READ = 1_000_000_000
"""Of a user's file, for one picture."""
_QUALITY = 75

Pixels = NDArray[np.float64]


class UnusableError(Exception):
    """Says what is wrong with a user's picture file, without naming it."""


class Square(NamedTuple):
    """A part of the site's frame."""

    west_m: float
    south_m: float
    side_m: float

    @property
    def east_m(self) -> float:
        return self.west_m + self.side_m

    @property
    def north_m(self) -> float:
        return self.south_m + self.side_m

    @classmethod
    def around(cls, spots: Sequence[Spot], margin_m: float, growth: float = 1.0) -> "Square":
        east_m, north_m = zip(*spots, strict=True)
        side_m = growth * max(max(east_m) - min(east_m), max(north_m) - min(north_m)) + 2 * margin_m
        west_m = (min(east_m) + max(east_m) - side_m) / 2
        return cls(west_m, (min(north_m) + max(north_m) - side_m) / 2, side_m)


def picture_data(image: Image, square: Square, kind: str) -> dict[str, Any]:
    """The picture is always encoded anew, so no byte of a user's file reaches the page."""
    packed = BytesIO()
    image.save(packed, "WEBP", quality=_QUALITY, method=2)
    return {
        "kind": kind,
        "url": f"data:image/webp;base64,{b64encode(packed.getvalue()).decode()}",
        "west": square.west_m,
        "south": square.south_m,
        "east": square.east_m,
        "north": square.north_m,
    }
