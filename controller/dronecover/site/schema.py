"""What a site configuration may say. `docs/configuration.md` explains each key."""

import math
import re
import unicodedata
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from dronecover.coverage.policies import (
    DEFAULT_POLICY,
    DEFAULT_POLICY_3D,
    check_policy_name,
    check_policy_name_3d,
)
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point
from dronecover.site.fleet import MOST_AIRCRAFT, AircraftSection, Vehicle, WatchSection, check_fleet
from dronecover.site.geography import AreaSection, BarrierSection, FenceSection, TerrainSection
from dronecover.site.mqtt import Mqtt
from dronecover.site.section import NonNegative, Positive, Section
from dronecover.site.sources import Detections
from dronecover.world.airspace import TRACKING_M
from dronecover.world.camera import Camera
from dronecover.world.shapes import Shape
from dronecover.world.site import Site

__all__ = ["AircraftSection", "Config", "Vehicle"]

HalfAngle = Annotated[float, Field(gt=0, lt=90, strict=True)]
Fleet = Annotated[tuple[AircraftSection, ...], AfterValidator(check_fleet)]
Percent = Annotated[float, Field(ge=0, le=100, strict=True)]

# With less between floor and ceiling, a route would need a corner at every bump.
_LEAST_BAND_M = 5.0


class CameraSection(Section):
    half_angle_deg: HalfAngle
    cross_half_angle_deg: HalfAngle | None = None
    mount: Literal["gimbal", "body"] = "gimbal"
    wide_side: Literal["left-right", "front-back"] = "left-right"
    point_down: bool = False
    record_video: bool = False
    width_px: int | None = Field(None, ge=1, le=1_000_000, strict=True)
    min_px_per_m: Positive | None = None

    @model_validator(mode="after")
    def _detail_can_be_known(self) -> Self:
        if self.min_px_per_m is not None and self.width_px is None:
            raise ValueError("min_px_per_m needs width_px, the picture's size along its wide side")
        return self

    @model_validator(mode="after")
    def _wide_side_lies_along(self) -> Self:
        if (self.cross_half_angle_deg or 0) > self.half_angle_deg:
            raise ValueError(
                "cross_half_angle_deg is larger than half_angle_deg, but the wide side is held "
                "along the barrier: swap them"
            )
        return self


class FlightSection(Section):
    policy: Annotated[str, AfterValidator(check_policy_name)] = DEFAULT_POLICY
    floor_m: float = Field(10.0, ge=1, strict=True)
    ceiling_m: Positive = 120.0
    margin_m: NonNegative = 1.0
    beta_deg: NonNegative | None = None
    climb_weight: Positive = 1.0
    cover_launch: bool = True
    dead_band_m: NonNegative | None = None
    max_command_rate_hz: float = Field(2.0, gt=0, le=50, strict=True)
    descend_after_s: Positive | None = None
    return_to_station: bool = False

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        if self.ceiling_m < self.floor_m:
            raise ValueError(f"ceiling_m ({self.ceiling_m:g}) is below floor_m ({self.floor_m:g})")
        if (self.dead_band_m or 0) > self.margin_m:
            raise ValueError(
                "dead_band_m must lie inside margin_m, or targets could leave the view"
            )
        if self.beta_deg is not None and self.policy != "beta-hedge":
            raise ValueError(f'beta_deg needs policy = "beta-hedge", not "{self.policy}"')
        return self


class Safety(Section):
    battery_reserve_pct: Percent = 20.0
    min_takeoff_battery_pct: Percent = 40.0
    max_mission_s: Positive | None = None
    broker_loss_s: Positive = 120.0
    link_loss_s: Positive = 3.0
    position_stale_s: Positive = 2.0
    min_satellites: int = Field(6, ge=0)
    max_hdop: Positive = 2.5
    max_transit_m: Positive = 1000.0
    connect_timeout_s: Positive = 30.0
    ready_timeout_s: Positive = 120.0


class MapSection(Section):
    background: Path | None = None


class Log(Section):
    directory: Path = Path("missions")


class Config(Section):
    name: str
    barrier: BarrierSection | None = None
    area: AreaSection | None = None
    camera: CameraSection
    flight: FlightSection = Field(FlightSection(), validate_default=True)
    safety: Safety = Safety()
    fence: FenceSection | None = None
    terrain: TerrainSection | None = None
    detections: Detections = Detections()
    vehicle: Vehicle = Vehicle()
    aircraft: Fleet = Field((), max_length=MOST_AIRCRAFT)
    watch: WatchSection = WatchSection()
    mqtt: Mqtt = Mqtt()
    map: MapSection = MapSection()
    log: Log = Log()

    @field_validator("name")
    @classmethod
    def _fits_a_topic_and_a_file_name(cls, name: str) -> str:
        name = unicodedata.normalize("NFC", name)  # Some systems save an accent on its own.
        if not re.fullmatch(r"\w[\w. -]{0,63}", name):
            raise ValueError(
                "it becomes part of topics and file names, so use up to 64 letters, digits, "
                "spaces, dots, hyphens and underscores"
            )
        return name

    @field_validator("flight")
    @classmethod
    def _policy_suits_the_shape(cls, flight: FlightSection, info: ValidationInfo) -> FlightSection:
        guarded = info.data.get("barrier") or info.data.get("area")
        if guarded is None or guarded.shape.is_straight:
            return flight
        if "policy" not in flight.model_fields_set:
            return flight.model_copy(update={"policy": DEFAULT_POLICY_3D})
        check_policy_name_3d(flight.policy)
        return flight

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.barrier is None and self.area is None:
            raise ValueError("barrier: missing; add this table with start, end, or add [area]")
        if self.barrier is not None and self.area is not None:
            raise ValueError("give [barrier] or [area], not both")
        # A mission log holds every section, those left at their defaults too.
        if self.aircraft and self.vehicle != Vehicle():
            raise ValueError("give [vehicle] or [[aircraft]], not both")
        return self

    @model_validator(mode="after")
    def _no_zone_is_missing(self) -> Self:
        if (fence := self.fence) is None:
            return self
        if self.flight.ceiling_m >= (fence.complete_below_m or math.inf):
            raise ValueError(
                f"flight.ceiling_m must be below fence.complete_below_m ({fence.complete_below_m:g}"
                "), where a zone begins that is not listed; run init again with this --ceiling"
            )
        if self.safety.max_transit_m > (fence.complete_within_m or math.inf):
            raise ValueError(
                f"safety.max_transit_m is over fence.complete_within_m ({fence.complete_within_m:g}"
                "), beyond which no zone is listed; run init again with this --max-transit"
            )
        return self

    @model_validator(mode="after")
    def _something_can_be_covered(self) -> Self:
        flight, allowance_m = self.flight, self._terrain_allowance_m
        if allowance_m and flight.ceiling_m - flight.floor_m < 2 * allowance_m + _LEAST_BAND_M:
            raise ValueError(
                f"over terrain, flight.ceiling_m must be {2 * allowance_m + _LEAST_BAND_M:g} m or "
                f"more above flight.floor_m, since each keeps {allowance_m:g} m for "
                "terrain.error_m and for straying"
            )
        least_m = flight.floor_m + allowance_m + _LEAST_BAND_M * bool(allowance_m)
        if (lacking_m := least_m - self.site.most_drop_m) > 0:
            raise ValueError(
                f"camera.min_px_per_m is met only within {self.site.camera.most_depth_m:.1f} m of "
                f"a target, which is {lacking_m:.1f} m too near for flight.floor_m; lower either, "
                "or use a narrower lens or more pixels"
            )
        if flight.margin_m > self.view_height_m * self.problem(0.0).cross_slope:
            raise ValueError(
                "flight.margin_m is wider than the camera sees from the greatest height that "
                "flight.ceiling_m and camera.min_px_per_m allow"
            )
        return self

    @property
    def shape(self) -> Shape:
        guarded = self.barrier or self.area
        assert guarded is not None
        return guarded.shape

    @cached_property
    def site(self) -> Site:
        camera, terrain = self.camera, self.terrain
        return Site(
            self.shape,
            Camera(
                camera.half_angle_deg,
                camera.cross_half_angle_deg or camera.half_angle_deg,
                camera.mount == "body",
                camera.wide_side,
                camera.width_px,
                camera.min_px_per_m,
            ),
            self.flight.floor_m,
            self.flight.ceiling_m,
            self.fence.zones(self.shape.frame) if self.fence else (),
            terrain.source if terrain else None,
            terrain.error_m if terrain else 0.0,
            self.safety.max_transit_m,
        )

    @cached_property
    def fleet(self) -> tuple[AircraftSection, ...]:
        """`[[aircraft]]`, or `[vehicle]` as a fleet of one."""
        return self.aircraft or (AircraftSection(name="aircraft", **self.vehicle.model_dump()),)

    @property
    def policy_name(self) -> str:
        return self.flight.policy

    @property
    def _terrain_allowance_m(self) -> float:
        return self.terrain.error_m + TRACKING_M if self.terrain else 0.0

    @property
    def dead_band_m(self) -> float:
        flight = self.flight
        return flight.margin_m / 2 if flight.dead_band_m is None else flight.dead_band_m

    def topic(self, leaf: str) -> str:
        return f"dronecover/{self.name}/{leaf}"

    @cached_property
    def view_height_m(self) -> float:
        """The greatest height over level ground that the ceiling and the detail allow a view."""
        return min(self.flight.ceiling_m - self._terrain_allowance_m, self.site.most_drop_m)

    @property
    def widest_span_m(self) -> float:
        """The greatest distance between two targets that can be covered together."""
        slope = math.tan(math.radians(self.camera.half_angle_deg))
        return 2 * (self.view_height_m * slope - self.flight.margin_m)

    def problem(self, station_m: float, stretch_m: tuple[float, float] | None = None) -> Problem:
        """The coverage problem from this station, flying over `stretch_m` or the whole barrier."""
        flight = self.flight
        first_m, last_m = stretch_m or (0.0, self.shape.length_m)
        return Problem(
            half_angle_deg=self.camera.half_angle_deg,
            cross_half_angle_deg=self.camera.cross_half_angle_deg,
            start=Point(station_m, flight.floor_m),
            floor_m=flight.floor_m,
            ceiling_m=min(flight.ceiling_m, self.site.most_drop_m),
            margin_m=flight.margin_m,
            min_along_m=first_m,
            max_along_m=last_m,
            climb_weight=flight.climb_weight,
            beta_deg=flight.beta_deg,
            cover_launch=flight.cover_launch,
            dead_band_m=self.dead_band_m,
            time_to_live_s=self.detections.time_to_live_s,
            descend_after_s=flight.descend_after_s,
            return_to_station=flight.return_to_station,
            max_targets=self.detections.max_targets,
        )
