"""What an aircraft needs to know about its autopilot."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from dronecover.autopilots.faults import Fault
from dronecover.autopilots.settings import Setting, Settings
from dronecover.site.schema import Config, Vehicle


class FenceLimits(NamedTuple):
    """The autopilot's own fence, counted from home. A limit that is off is None.

    Their parameters are the settings `fence_top_m`, `fence_bottom_m` and `fence_radius_m`.
    """

    top_m: float | None
    bottom_m: float | None
    radius_m: float | None
    margin_m: float
    has_shapes: bool


class Autopilot(ABC):
    """One aircraft's autopilot. Its settings include `climb_mps`."""

    name: ClassVar[str]
    table: ClassVar[Mapping[str, Setting]]
    steered_mode: ClassVar[str]
    """The mode in which it flies to our waypoints."""
    return_mode: ClassVar[str]
    land_mode: ClassVar[str]
    prearm_prefix: ClassVar[str] = ""
    """How its reasons for not arming begin."""
    arming_checks: ClassVar[str]
    """The parameter that switches its arming checks."""

    def __init__(self) -> None:
        self.settings = Settings(self.table)

    @property
    @abstractmethod
    def fence(self) -> FenceLimits: ...

    @abstractmethod
    def time_home_s(self, distance_m: float, height_m: float) -> float:
        """How long its own return takes from here to the ground."""

    @abstractmethod
    def setting_faults(self, config: Config, link: Vehicle) -> list[Fault]:
        """Its own rows of the safety table, judged before arming."""
