"""The sections of a configuration that lie on the map: barrier, area, fence and terrain."""

import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from dronecover.site.barrier import Barrier
from dronecover.site.section import NonNegative, Positive, Section
from dronecover.world.airspace import Zone
from dronecover.world.frame import Frame, LatLon, Spot
from dronecover.world.shapes import Kind, Shape
from dronecover.world.terrain import MOST_TILES, TerrainSource, Unit

LONGEST_SITE_M = 50_000
MOST_POINTS = 5_000
MOST_EXCLUSIONS = 200
# A ring's last point repeats its first, and a drawing's may miss it by a little.
_CLOSED_M = 0.05


class Coordinates(Section):
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)

    @property
    def lat_lon(self) -> LatLon:
        return LatLon(self.lat, self.lon)


Outline = Annotated[tuple[Coordinates, ...], Field(min_length=3, max_length=MOST_POINTS + 1)]


def spots_of(points: Sequence[Coordinates], frame: Frame) -> tuple[Spot, ...]:
    return tuple(frame.to_local(point.lat, point.lon) for point in points)


def _check_length(length_m: float, measured: str, what: str) -> None:
    if not 1 <= round(length_m, 1) <= LONGEST_SITE_M:
        raise ValueError(f"{measured}; {what} is between 1 m and {LONGEST_SITE_M:,} m long")


class BarrierSection(Section):
    start: Coordinates | None = None
    end: Coordinates | None = None
    points: tuple[Coordinates, ...] | None = Field(None, min_length=2)
    corridor_width_m: Positive = 50.0

    @property
    def corners(self) -> tuple[Coordinates, ...]:
        """`points`, or `start` and `end`."""
        return self.points or tuple(each for each in (self.start, self.end) if each)

    @cached_property
    def shape(self) -> Shape:
        frame = Frame(self.corners[0].lat_lon)
        spots = spots_of(self.corners, frame)
        kind: Kind = "ring" if math.dist(spots[0], spots[-1]) <= _CLOSED_M else "line"
        shape = Shape(frame, kind, spots[:-1] if kind == "ring" else spots, self.corridor_width_m)
        if not shape.is_straight:
            return shape
        return Shape(frame, kind, shape.spots, self.corridor_width_m, length_m=self.line.length_m)

    @cached_property
    def line(self) -> Barrier:
        """Of a straight barrier only."""
        return Barrier(self.corners[0].lat_lon, self.corners[-1].lat_lon)

    @model_validator(mode="after")
    def _is_one_usable_line(self) -> Self:
        if self.points and (self.start or self.end):
            raise ValueError("give points, or start and end, not both")
        if self.points:
            if (count := len(self.points) - (self.points[0] == self.points[-1])) > MOST_POINTS:
                raise ValueError(f"it has {count:,} points; a barrier has at most {MOST_POINTS:,}")
            length_m = self.shape.length_m
            _check_length(length_m, f"its points make a line of {length_m:,.1f} m", "a barrier")
        elif self.start and self.end:
            length_m = math.hypot(*Frame(self.start.lat_lon).to_local(*self.end.lat_lon))
            _check_length(length_m, f"start and end are {length_m:,.1f} m apart", "a barrier")
        else:
            missing = "end is" if self.start else "start is" if self.end else "its line is"
            raise ValueError(f"{missing} missing; give start and end, or points")
        return self


class AreaSection(Section):
    polygon: Outline

    @cached_property
    def shape(self) -> Shape:
        frame = Frame(self.polygon[0].lat_lon)
        return Shape(frame, "area", spots_of(self.polygon, frame))

    @model_validator(mode="after")
    def _has_a_usable_size(self) -> Self:
        length_m = self.shape.length_m
        _check_length(length_m, f"its outline is {length_m:,.1f} m long", "an outline")
        return self


class FenceSection(Section):
    polygon: Outline | None = None
    exclusions: tuple[Outline, ...] = Field((), max_length=MOST_EXCLUSIONS)
    margin_m: Annotated[NonNegative, Field(le=LONGEST_SITE_M)] = 2.0
    complete_below_m: Positive | None = None
    complete_within_m: Positive | None = None

    @model_validator(mode="after")
    def _has_a_zone(self) -> Self:
        if self.polygon is None and "exclusions" not in self.model_fields_set:
            raise ValueError("polygon is missing; give polygon, exclusions or both")
        return self

    def zones(self, frame: Frame) -> list[Zone]:
        inclusions = [self.polygon] if self.polygon else []
        return [
            Zone(spots_of(outline, frame), is_inclusion, self.margin_m)
            for outlines, is_inclusion in ((inclusions, True), (self.exclusions, False))
            for outline in outlines
        ]


def _one_or_several(value: object, as_usual: ValidatorFunctionWrapHandler) -> object:
    """Says what is wrong in one sentence, where a union would give one for each of its types."""
    files = value if isinstance(value, list | tuple) else [value]
    if not files or not all(isinstance(file, str | Path) for file in files):
        raise ValueError("must be a path in quotes, or a list of them")
    if len(files) > MOST_TILES:
        raise ValueError(f"it names {len(files):,} tiles; the most is {MOST_TILES}")
    return as_usual(value)


class TerrainSection(Section):
    file: Annotated[Path | tuple[Path, ...], WrapValidator(_one_or_several)]
    error_m: NonNegative = 5.0
    unit: Unit | None = None

    @property
    def source(self) -> TerrainSource:
        return TerrainSource((self.file,) if isinstance(self.file, Path) else self.file, self.unit)


class OldTerrainSection(TerrainSection):
    """Of a log without the key `unit`. Its replay and its restart need the ground that it knew."""

    @property
    def source(self) -> TerrainSource:
        return super().source._replace(is_from_old_log=True)
