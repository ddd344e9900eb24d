"""What a planner is given: the camera, the limits and the requests."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from dronecover.coverage.region import Point, Region
from dronecover.coverage.region_3d import highest_m
from dronecover.errors import InputError

# Beyond this factor from 1, the heights that follow from a setting overflow.
_EXTREME = 1e100
# A spare never fills the picture, or the aircraft would have to follow every twitch of a target.
_SPARE_SHARE = 0.85

Faces = tuple[float, ...]
"""How far the view must reach on each of its sides. A larger number asks for more."""


def widest(first: Faces, second: Faces) -> Faces:
    """What two needs ask for together."""
    return tuple(map(max, first, second))


def spare_within(room_m: float, wanted_m: float) -> float:
    return max(0.0, min(wanted_m, _SPARE_SHARE * room_m))


def to_json(numbers: Iterable[float]) -> list[float | None]:
    """JSON has no infinities, so they become None."""
    return [number if math.isfinite(number) else None for number in numbers]


def from_json(numbers: Iterable[float | None], defaults: Iterable[float]) -> list[float]:
    return [
        default if number is None else number
        for number, default in zip(numbers, defaults, strict=True)
    ]


def faces_from_json(numbers: Iterable[float | None]) -> Faces:
    return tuple(-math.inf if number is None else number for number in numbers)


class AnyRequest(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def priority(self) -> float: ...
    @property
    def gone(self) -> bool: ...
    @property
    def time_s(self) -> float: ...


class AnyRegion(Protocol):
    """What the line's regions and those in three dimensions have in common."""

    @property
    def lowest_m(self) -> float: ...
    @property
    def ceiling_m(self) -> float: ...
    @property
    def is_empty(self) -> bool: ...
    def contains(self, point: Any) -> bool: ...
    def clamp(self, point: Any) -> Any: ...
    def nearest(self, point: Any) -> Any: ...
    def is_within(self, other: Self) -> bool: ...
    def weighted(self, climb_weight: float) -> Self: ...


RequestT = TypeVar("RequestT", bound=AnyRequest)
PointT = TypeVar("PointT", bound=tuple[float, ...])
"""A named tuple whose last field is the height."""
RegionT = TypeVar("RegionT", bound=AnyRegion)


def at_height(point: PointT, height_m: float) -> PointT:
    return tuple.__new__(type(point), (*point[:-1], height_m))


def weigh(point: PointT, climb_weight: float) -> PointT:
    """`point` in the frame of a region's `weighted`."""
    return point if climb_weight == 1 else at_height(point, point[-1] * climb_weight)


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


@dataclass(frozen=True)
class _CameraAndHeights:
    half_angle_deg: float = 45.0
    cross_half_angle_deg: float | None = None
    start: Any = Point(0.0, 0.0)  # noqa: RUF009 (a tuple, so safe to share)
    floor_m: float = 0.0
    ceiling_m: float = math.inf
    margin_m: float = 0.0


@dataclass(frozen=True)
class _Stretch(_CameraAndHeights):
    """A class of its own, so that these come next among `Problem`'s positional arguments."""

    min_along_m: float = -math.inf
    max_along_m: float = math.inf


@dataclass(frozen=True)
class BaseProblem(_CameraAndHeights, ABC, Generic[RequestT, PointT, RegionT]):
    """The settings that the line and three dimensions share, and the geometry that each adds."""

    climb_weight: float = 1.0
    beta_deg: float | None = None
    cover_launch: bool = True
    dead_band_m: float = 0.0
    time_to_live_s: float | None = None
    descend_after_s: float | None = None
    return_to_station: bool = False
    max_targets: int | None = None
    """No planner applies this or `time_to_live_s`: the mission's table of targets does."""
    remembers: bool = True
    """Whether the policy is asked to keep in view the places that targets have left."""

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
        if not math.isfinite(self.floor_m) or not self.floor_m <= self.ceiling_m:
            raise InputError(
                f"the floor ({self.floor_m:g} m) must be finite, and not above the ceiling "
                f"({self.ceiling_m:g} m)"
            )
        if not self.limits.contains(self.start):
            raise InputError(f"the start {tuple(self.start)} lies outside the limits")

    @cached_property
    def slope(self) -> float:
        return math.tan(math.radians(self.half_angle_deg))

    @cached_property
    def cross_slope(self) -> float:
        return math.tan(math.radians(self.cross_half_angle_deg or self.half_angle_deg))

    @cached_property
    def limits(self) -> RegionT:
        """The region while there is nothing to see."""
        return self.region_of(self.no_faces)

    def cost_to(self, point: PointT, region: RegionT) -> float:
        """The least cost of going from `point` into `region`, with the climb weighted."""
        if self.climb_weight != 1:
            point, region = weigh(point, self.climb_weight), region.weighted(self.climb_weight)
        return math.dist(point, region.nearest(point))

    @property
    @abstractmethod
    def no_faces(self) -> Faces:
        """The need that asks for nothing."""

    @property
    @abstractmethod
    def launch_faces(self) -> Faces:
        """The ground under the start, with as much of the margin as the start itself sees."""

    @abstractmethod
    def faces(self, request: RequestT) -> Faces: ...

    @abstractmethod
    def fits(self, faces: Faces) -> bool:
        """Whether their region holds any place."""

    @abstractmethod
    def with_spare(self, faces: Faces, spare_m: float) -> Faces:
        """Farther out on each side by this much, or by what the ceiling leaves on that axis."""

    @abstractmethod
    def region_of(self, faces: Faces) -> RegionT: ...

    @abstractmethod
    def strayed_m(self, request: RequestT, old: RequestT) -> float:
        """How far a target has moved, as the dead band counts it."""

    @abstractmethod
    def is_on_rim(self, request: RequestT, faces: Faces) -> bool:
        """Whether the region of `faces`, which serves this target, may grow without it."""


AnyProblem = BaseProblem[Any, Any, Any]


@dataclass(frozen=True)
class Problem(BaseProblem[Request, Point, Region], _Stretch):
    """A coverage problem on a line. The defaults are the paper's model.

    Its faces are the reach of the view to the left, to the right, and to each side of the line.
    """

    start: Point = Point(0.0, 0.0)  # noqa: RUF009 (a tuple, so safe to share)

    def __post_init__(self) -> None:
        if self.floor_m < 0:
            raise InputError(f"the floor ({self.floor_m:g} m) must not lie below the ground")
        super().__post_init__()

    @property
    def no_faces(self) -> Faces:
        return -math.inf, -math.inf, 0.0

    @cached_property
    def launch_faces(self) -> Faces:
        if not self.cover_launch:
            return self.no_faces
        spare_m = min(self.margin_m, self.start.height_m * self.slope)
        return -(self.start.along_m - spare_m), self.start.along_m + spare_m, 0.0

    def faces(self, request: Request) -> Faces:
        along_m, margin_m = request.along_m, self.margin_m
        return -(along_m - margin_m), along_m + margin_m, abs(request.cross_m) + margin_m

    def fits(self, faces: Faces) -> bool:
        # As the region's `is_empty`, without building it: a new target's command waits for this.
        left, right, beside = faces
        reach_m = max((left + right) / 2, right - self.max_along_m, self.min_along_m + left)
        return max(reach_m / self.slope, beside / self.cross_slope) <= self._highest_m

    @cached_property
    def _highest_m(self) -> float:
        return highest_m(self.ceiling_m)

    def with_spare(self, faces: Faces, spare_m: float) -> Faces:
        left, right, beside = faces
        along_m = spare_within(self.ceiling_m * self.slope - (left + right) / 2, spare_m)
        across_m = spare_within(self.ceiling_m * self.cross_slope - beside, spare_m)
        return left + along_m, right + along_m, beside + across_m

    def region_of(self, faces: Faces) -> Region:
        return Region(
            -faces[0],
            faces[1],
            self.slope,
            max(self.floor_m, faces[2] / self.cross_slope),
            self.ceiling_m,
            self.min_along_m,
            self.max_along_m,
        )

    def strayed_m(self, request: Request, old: Request) -> float:
        return max(abs(request.along_m - old.along_m), abs(request.cross_m - old.cross_m))

    def is_on_rim(self, request: Request, faces: Faces) -> bool:
        left, right, beside = self.faces(request)
        return (
            left >= faces[0] or right >= faces[1] or (request.cross_m != 0 and beside >= faces[2])
        )
