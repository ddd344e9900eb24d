"""What a planner is given: the camera, the limits and the requests."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dronecover.coverage.region import Point, Region
from dronecover.errors import InputError

# Beyond this factor from 1, the heights that follow from a setting overflow.
_EXTREME = 1e100


class Request(NamedTuple):
    """A target appears, moves (its id is known) or leaves (`gone`)."""

    along_m: float = 0.0
    cross_m: float = 0.0
    id: str | None = None
    priority: float = 0.0
    gone: bool = False
    time_s: float = 0.0

    @property
    def name(self) -> str:
        """The id. A target without one is known by its place, so a repeat is the same target."""
        if self.id is not None:
            return self.id
        return f"@{self.along_m!r},{self.cross_m!r}" if self.cross_m else f"@{self.along_m!r}"


class Need(NamedTuple):
    """What must be in view: an interval of the line, and a width to each side. Margins included."""

    left_m: float = math.inf
    right_m: float = -math.inf
    beside_m: float = 0.0

    def plus(self, other: "Need") -> "Need":
        return Need(min(self[0], other[0]), max(self[1], other[1]), max(self[2], other[2]))


def to_json(numbers: Iterable[float]) -> list[float | None]:
    """JSON has no infinities, so they become None."""
    return [number if math.isfinite(number) else None for number in numbers]


def from_json(numbers: Iterable[float | None], defaults: Iterable[float]) -> list[float]:
    return [
        default if number is None else number
        for number, default in zip(numbers, defaults, strict=True)
    ]


@dataclass(frozen=True)
class Problem:
    """A coverage problem. The defaults are the paper's model."""

    half_angle_deg: float = 45.0
    cross_half_angle_deg: float | None = None
    start: Point = Point(0.0, 0.0)  # noqa: RUF009 (a tuple, so safe to share)
    floor_m: float = 0.0
    ceiling_m: float = math.inf
    margin_m: float = 0.0
    min_along_m: float = -math.inf
    max_along_m: float = math.inf
    climb_weight: float = 1.0
    beta_deg: float | None = None
    cover_launch: bool = True
    dead_band_m: float = 0.0
    time_to_live_s: float | None = None
    descend_after_s: float | None = None
    return_to_station: bool = False
    max_targets: int | None = None

    def __post_init__(self) -> None:
        for angle in (self.half_angle_deg, self.cross_half_angle_deg):
            if angle is not None and not 0 < angle < 90:
                raise InputError(f"a half-angle must lie between 0 and 90 degrees, not {angle:g}")
            if angle is not None and angle < 1 / _EXTREME:
                raise InputError(f"a half-angle of {angle:g} degrees is too small to plan with")
        if not 0 < self.climb_weight < math.inf:
            raise InputError(f"the climb weight must be above 0, not {self.climb_weight:g}")
        if not 0 <= self.margin_m < math.inf:
            raise InputError(f"the margin must be 0 or more, not {self.margin_m:g}")
        if not 1 / _EXTREME <= self.climb_weight <= _EXTREME:
            raise InputError(f"a climb weight of {self.climb_weight:g} is too extreme to plan with")
        if self.margin_m > _EXTREME:
            raise InputError(f"a margin of {self.margin_m:g} m is too large to plan with")
        if self.beta_deg is not None and not 0 <= self.beta_deg <= self.half_angle_deg:
            raise InputError(
                f"beta must lie between 0 and the half-angle ({self.half_angle_deg:g} degrees), "
                f"not {self.beta_deg:g}"
            )
        if not 0 <= self.floor_m <= self.ceiling_m or math.isinf(self.floor_m):
            raise InputError(
                f"the floor ({self.floor_m:g} m) must lie between 0 and the ceiling "
                f"({self.ceiling_m:g} m)"
            )
        if not self.region(Need()).contains(self.start):
            raise InputError(f"the start {tuple(self.start)} lies outside the limits")

    @cached_property
    def slope(self) -> float:
        return math.tan(math.radians(self.half_angle_deg))

    @cached_property
    def cross_slope(self) -> float:
        return math.tan(math.radians(self.cross_half_angle_deg or self.half_angle_deg))

    @cached_property
    def launch_need(self) -> Need:
        """The ground under the start, with as much of the margin as the start itself sees."""
        if not self.cover_launch:
            return Need()
        spare_m = min(self.margin_m, self.start.height_m * self.slope)
        return Need(self.start.along_m - spare_m, self.start.along_m + spare_m)

    def need(self, request: Request) -> Need:
        margin = self.margin_m
        return Need(
            request.along_m - margin, request.along_m + margin, abs(request.cross_m) + margin
        )

    def region(self, need: Need) -> Region:
        return Region(
            need.left_m,
            need.right_m,
            self.slope,
            max(self.floor_m, need.beside_m / self.cross_slope),
            self.ceiling_m,
            self.min_along_m,
            self.max_along_m,
        )
