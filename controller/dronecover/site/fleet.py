"""The sections of a configuration that name the aircraft, and how they stand watch."""

import re
from itertools import combinations
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from dronecover.site.endpoint import Endpoint, parse_endpoint
from dronecover.site.section import NonNegative, Positive, Section

MavlinkId = Annotated[int, Field(ge=1, le=255)]

MOST_AIRCRAFT = 64
_KEYS_OF_A_LINK = ("baud", "backend", "source_system", "signing_key_env", "signing_key_file")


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


class AircraftSection(Vehicle):
    name: str

    @field_validator("name")
    @classmethod
    def _is_safe_to_show_and_to_type(cls, name: str) -> str:
        if not re.fullmatch(r"\w([\w. -]{0,30}\w)?", name):
            raise ValueError(
                "use up to 32 letters, digits, spaces, dots, hyphens and underscores, "
                "beginning and ending with a letter or digit"
            )
        return name


class WatchSection(Section):
    land_after_s: NonNegative = 30.0
    separation_m: Positive = 10.0
    relaunch: bool = False


def check_fleet(fleet: tuple[AircraftSection, ...]) -> tuple[AircraftSection, ...]:
    """Raises `ValueError` if two aircraft could be taken for each other."""
    for one, other in combinations(fleet, 2):
        if one.name.casefold() == other.name.casefold():
            raise ValueError(f"two aircraft are named {other.name!r}; give each its own name")
        if one.connect != other.connect and one.endpoint != other.endpoint:
            continue
        both = f"{one.name!r} and {other.name!r} share {one.connect}"
        if None in (one.system_id, other.system_id) or one.system_id == other.system_id:
            raise ValueError(f"{both}, so each needs its own system_id")
        if one.backend == "dronekit":
            raise ValueError(f'{both}, which DroneKit cannot do; use backend = "pymavlink"')
        for key in _KEYS_OF_A_LINK:
            if getattr(one, key) != getattr(other, key):
                raise ValueError(f"{both}, so they need the same {key}")
    return fleet
