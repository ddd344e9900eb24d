"""What a site configuration may say. `docs/configuration.md` explains each key."""

import math
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from dronecover.coverage.policies import DEFAULT_POLICY, check_policy_name
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point
from dronecover.site.barrier import Barrier, LatLon
from dronecover.site.endpoint import Endpoint, parse_endpoint
from dronecover.site.mqtt import Mqtt
from dronecover.site.section import NonNegative, Positive, Section
from dronecover.site.sources import Detections

HalfAngle = Annotated[float, Field(gt=0, lt=90, strict=True)]
Percent = Annotated[float, Field(ge=0, le=100, strict=True)]
MavlinkId = Annotated[int, Field(ge=1, le=255)]

# A target at the very end of the barrier may be reported a little past it.
_END_TOLERANCE_M = 1.0
_LONGEST_BARRIER_M = 20_000


class Place(Section):
    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)

    @property
    def lat_lon(self) -> LatLon:
        return LatLon(self.lat, self.lon)


class BarrierSection(Section):
    start: Place
    end: Place
    corridor_width_m: Positive = 50.0

    @cached_property
    def line(self) -> Barrier:
        return Barrier(self.start.lat_lon, self.end.lat_lon)

    @model_validator(mode="after")
    def _has_a_usable_length(self) -> Self:
        if not 1 <= self.line.length_m <= _LONGEST_BARRIER_M:
            raise ValueError(
                f"start and end are {self.line.length_m:,.1f} m apart; "
                f"a barrier is between 1 m and {_LONGEST_BARRIER_M:,} m long"
            )
        return self

    def in_corridor(self, along_m: float, cross_m: float) -> bool:
        return (
            -_END_TOLERANCE_M <= along_m <= self.line.length_m + _END_TOLERANCE_M
            and abs(cross_m) <= self.corridor_width_m / 2
        )


class Camera(Section):
    half_angle_deg: HalfAngle
    cross_half_angle_deg: HalfAngle | None = None
    mount: Literal["gimbal", "body"] = "gimbal"
    wide_side: Literal["left-right", "front-back"] = "left-right"

    @model_validator(mode="after")
    def _wide_side_lies_along(self) -> Self:
        if (self.cross_half_angle_deg or 0) > self.half_angle_deg:
            raise ValueError(
                "cross_half_angle_deg is larger than half_angle_deg, but the wide side is held "
                "along the barrier: swap them"
            )
        return self


class Flight(Section):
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


class Fence(Section):
    polygon: tuple[Place, ...] = Field(min_length=3)
    margin_m: NonNegative = 2.0


class Vehicle(Section):
    connect: str = "tcp:127.0.0.1:5760"
    baud: int = Field(57_600, ge=1200)
    backend: Literal["pymavlink", "dronekit"] = "pymavlink"
    system_id: MavlinkId | None = None
    source_system: MavlinkId = 255
    signing_key_env: str | None = None
    signing_key_file: Path | None = None

    @field_validator("connect")
    @classmethod
    def _can_be_read(cls, text: str) -> str:
        parse_endpoint(text)
        return text

    @model_validator(mode="after")
    def _signing_is_possible(self) -> Self:
        if self.signing_key_env and self.signing_key_file:
            raise ValueError("set signing_key_env or signing_key_file, not both")
        if self.backend == "dronekit" and (self.signing_key_env or self.signing_key_file):
            raise ValueError('DroneKit cannot sign its messages; use backend = "pymavlink"')
        return self

    @property
    def endpoint(self) -> Endpoint:
        return parse_endpoint(self.connect, self.baud)


class Log(Section):
    directory: Path = Path("missions")


class Config(Section):
    name: str
    barrier: BarrierSection
    camera: Camera
    flight: Flight = Flight()
    safety: Safety = Safety()
    fence: Fence | None = None
    detections: Detections = Detections()
    vehicle: Vehicle = Vehicle()
    mqtt: Mqtt = Mqtt()
    log: Log = Log()

    @field_validator("name")
    @classmethod
    def _fits_a_topic_and_a_file_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w. -]{0,63}", name):
            raise ValueError(
                "it becomes part of topics and file names, so use up to 64 letters, digits, "
                "spaces, dots, hyphens and underscores"
            )
        return name

    @model_validator(mode="after")
    def _something_can_be_covered(self) -> Self:
        problem = self.problem(0.0)
        if problem.margin_m > problem.ceiling_m * problem.cross_slope:
            raise ValueError("flight.margin_m is wider than the camera sees from flight.ceiling_m")
        return self

    def topic(self, leaf: str) -> str:
        return f"dronecover/{self.name}/{leaf}"

    @property
    def widest_span_m(self) -> float:
        """The greatest distance between two targets that can be covered together."""
        slope = math.tan(math.radians(self.camera.half_angle_deg))
        return 2 * (self.flight.ceiling_m * slope - self.flight.margin_m)

    def problem(self, station_m: float, stretch_m: tuple[float, float] | None = None) -> Problem:
        """The coverage problem from this station, flying over `stretch_m` or the whole barrier."""
        flight = self.flight
        first_m, last_m = stretch_m or (0.0, self.barrier.line.length_m)
        return Problem(
            half_angle_deg=self.camera.half_angle_deg,
            cross_half_angle_deg=self.camera.cross_half_angle_deg,
            start=Point(station_m, flight.floor_m),
            floor_m=flight.floor_m,
            ceiling_m=flight.ceiling_m,
            margin_m=flight.margin_m,
            min_along_m=first_m,
            max_along_m=last_m,
            climb_weight=flight.climb_weight,
            beta_deg=flight.beta_deg,
            cover_launch=flight.cover_launch,
            dead_band_m=flight.margin_m / 2 if flight.dead_band_m is None else flight.dead_band_m,
            time_to_live_s=self.detections.time_to_live_s,
            descend_after_s=flight.descend_after_s,
            return_to_station=flight.return_to_station,
            max_targets=self.detections.max_targets,
        )
