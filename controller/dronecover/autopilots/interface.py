"""What an aircraft needs to know about its autopilot."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from dronecover import events
from dronecover.autopilots.faults import Effect, Fault
from dronecover.autopilots.settings import Setting, SettingRow, Settings, Version
from dronecover.site.schema import Config, Vehicle
from dronecover.world.frame import Place
from dronecover.world.site import Site

_MOST_NAMED = 6


class FenceLimits(NamedTuple):
    """The autopilot's own fence, counted from home. A limit that is off is None.

    Their parameters are the settings `fence_top_m`, `fence_bottom_m` and `fence_radius_m`.
    """

    top_m: float | None
    bottom_m: float | None
    radius_m: float | None
    margin_m: float
    """From the top."""
    side_margin_m: float
    has_shapes: bool
    joins_inclusions: bool = False


class HomePlace(NamedTuple):
    """The autopilot's home, in the site's frame and above sea level."""

    place: Place
    alt_amsl_m: float


class ReturnPath(NamedTuple):
    """The autopilot's own return: it stops, climbs to `end`'s height, and flies straight there."""

    end: Place
    follows_ground: bool = False
    """If so, it keeps its height over the ground and not its altitude."""
    wait_s: float = 0.0
    """Over `end`, before it descends."""
    lands: bool = True


class SharedHold(NamedTuple):
    """The steered mode is also the one in which a pilot pauses, and a failsafe waits to act.

    The autopilot picks its own waypoint when it stops, and echoes every waypoint exactly.
    """

    failsafe_wait_s: float
    """A change of mode during this wait would cancel the failsafe."""
    failsafe_prefix: str
    """How its texts about a failsafe begin."""


class GimbalKind(NamedTuple):
    """How to read the gimbal's reported pitch."""

    is_steadied_by_autopilot: bool = False
    """If so, its joints make up for the airframe's lean, as far as their travel goes."""
    counts_from_body: bool = False
    """Otherwise the report is against the horizon."""
    least_pitch_deg: float = -180.0
    """The end of its travel, where the report may show an angle beyond that."""


class Autopilot(ABC):
    """One aircraft's autopilot.

    Its settings include `speed_mps`, `climb_mps`, `descent_mps`, `acceleration_mps2`,
    `vertical_acceleration_mps2` and `return_height_m`.
    """

    name: ClassVar[str]
    flown: ClassVar[str]
    """The versions that dronecover has flown, in words."""
    oldest: ClassVar[Version] = ()
    table: ClassVar[Mapping[str, Setting]]
    rows: ClassVar[tuple[SettingRow, ...]]
    steered_mode: ClassVar[str]
    """The mode in which it flies to our waypoints."""
    return_mode: ClassVar[str]
    land_mode: ClassVar[str]
    takeoff_modes: ClassVar[frozenset[str]] = frozenset()
    """Modes that it enters and leaves by itself during our takeoff."""
    prearm_prefix: ClassVar[str] = ""
    """How its reasons for not arming begin."""
    arming_checks: ClassVar[str]
    """The parameter that switches its arming checks."""
    caveat: ClassVar[str] = ""
    """For the consent question: what cannot be promised on this autopilot."""
    terrain_advice: ClassVar[str] = ""
    """Another way than a higher return to clear the ground, to end a sentence with."""

    def __init__(self) -> None:
        self.settings = Settings(self.table)

    @property
    @abstractmethod
    def fence(self) -> FenceLimits: ...

    @property
    def has_rally_points(self) -> bool:
        """Whether there may be any to read."""
        return True

    @property
    @abstractmethod
    def silence_failsafe_s(self) -> float | None:
        """How long after our last heartbeat it flies home by itself; None if it does not."""

    @property
    def shared_hold(self) -> SharedHold | None:
        return None

    @property
    def braking_lag_s(self) -> float:
        """How much later it stops than its acceleration alone would have it."""
        # From 10 m/s a stock ArduCopter stops in 24.3 m, and not in 20 m.
        return 0.45

    @property
    def must_finish_takeoff(self) -> bool:
        """Whether it does something at the top of a takeoff that an early waypoint would skip."""
        return False

    @property
    def slows_for_each_waypoint(self) -> bool:
        """Whether a waypoint that is sent often makes it crawl."""
        return False

    @property
    def gimbal(self) -> GimbalKind:
        return GimbalKind()

    @property
    def corrects_home_for_s(self) -> float:
        """For so long after lift-off it moves home's altitude along with the drift of its own."""
        return 0.0

    @abstractmethod
    def return_path(self, site: Site, here: Place, home: HomePlace) -> ReturnPath: ...

    @abstractmethod
    def return_time_s(self, distance_m: float, climb_m: float, height_m: float) -> float:
        """How long it takes to climb, to fly this far, and to land from this height."""

    @property
    @abstractmethod
    def has_flown(self) -> bool:
        """Whether dronecover has been flown on this version."""

    def setting_faults(self, config: Config, link: Vehicle) -> list[Fault]:
        """Its own rows of the safety table, judged before arming."""
        settings = self.settings
        version = settings.version_text
        if settings.version and settings.version < self.oldest:
            oldest = ".".join(map(str, self.oldest))
            text = f"{self.name} {version} is too old: its failsafes differ; install {oldest}"
            return [Fault("firmware", Effect.REFUSE, text)]
        if unread := ["its version"] * (not version) + settings.unread:
            more = f" and {len(unread) - _MOST_NAMED} more" * (len(unread) > _MOST_NAMED)
            text = (
                f"the autopilot has not sent {', '.join(unread[:_MOST_NAMED])}{more}, and a "
                "setting that is not known is not taken to be safe"
            )
            return [Fault("parameters", Effect.WAIT, text)]  # The rows would judge mere defaults.
        faults = [
            Fault(row.code, row.effect, text)
            for row in self.rows
            if (text := "; ".join(row.problems(settings, config, link)))
        ]
        if not self.has_flown:
            text = (
                f"dronecover has flown only {self.name} {self.flown}, and this is {version}; "
                "try a takeover and a return on a short, low flight first"
            )
            faults.append(Fault("firmware", Effect.WARN, text))
        return faults

    def rally_places(self, site: Site, home: HomePlace) -> list[Place]:
        def place(point: events.RallyPoint) -> Place:
            spot = site.frame.to_local(point.lat_deg, point.lon_deg)
            zero_m = {
                "home": home.place.up_m,
                "sea": home.place.up_m - home.alt_amsl_m,
                "ground": site.ground.up_m(spot),
            }
            return Place(*spot, zero_m[point.datum] + point.alt_m)

        return list(map(place, self.settings.rally.items)) if self.has_rally_points else []
