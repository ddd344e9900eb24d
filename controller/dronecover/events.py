"""Everything that can happen to a mission. Each is one line of the mission log.

Names and fields are part of the log format: add to them with defaults, and rename nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, dataclass_transform

OperatorCommand = Literal["hold", "resume", "return", "land", "ready", "down"]
FULL_POSITION_HZ = 10.0


@dataclass_transform(frozen_default=True)
class Item:
    """Every subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class Event(Item):
    pass


class Tick(Event):
    """Time has passed and nothing else has happened."""


class Restart(Event):
    """The controller was started again on this log."""

    doubt: str = ""
    """Why the recorded facts may be incomplete, if they may."""
    computer_boot: str = ""
    origin_s: float = 0.0
    """As in the log's header."""
    computer_rebooted: bool = False
    """If so, only the wall clock says how long we were away."""


class Absence(Event):
    """The controller was stopped for so long, or its computer slept."""

    duration_s: float


class Backlog(Event):
    """The next `count` records were held back while a watch was idle, and caused nothing."""

    count: int


class Link(Event):
    """The transport to the autopilot opened or closed."""

    up: bool
    detail: str = ""


class LinkRate(Event):
    """What the link to the autopilot has been found to carry."""

    position_hz: float
    """The rate of positions to ask for. The other messages go with it."""
    bytes_per_s: float | None
    """What arrived when more was asked for than it carries; at the full rate, all that arrived."""
    finding: Literal["measuring", "carried", "overloaded"]


class Broker(Event):
    up: bool
    detail: str = ""
    unproved: str = ""
    """Why it is not known that messages from the broker reach us, if it is not."""


class Heartbeat(Event):
    system_id: int
    autopilot: str
    vehicle_type: str
    mode: str
    armed: bool
    status: str
    signed: bool = False


class Neighbour(Event):
    """Another copter is on the link, and the configuration does not say which is ours."""

    system_id: int


class Position(Event):
    boot_s: float
    lat_deg: float
    lon_deg: float
    alt_amsl_m: float
    height_m: float
    """Above home."""
    north_mps: float
    east_mps: float
    up_mps: float
    heading_deg: float | None


class Attitude(Event):
    roll_deg: float
    pitch_deg: float
    yaw_deg: float


class Gps(Event):
    fix_type: int
    satellites: int | None
    hdop: float | None


class SecondGps(Event):
    fix_type: int
    satellites: int | None
    hdop: float | None


class Estimator(Event):
    """Whether the autopilot's EKF trusts its absolute position."""

    has_position: bool


class Health(Event):
    prearm_ok: bool | None
    """None when the autopilot's arming checks are switched off."""
    battery_pct: float | None
    voltage_v: float | None
    current_a: float | None
    battery_ok: bool | None = None
    """False while a battery monitor is faulty or has raised its alarm."""


class BatteryLevel(Event):
    """The autopilot's verdict on one of its batteries, which are numbered from 1."""

    number: int
    is_low: bool
    voltage_v: float | None
    is_critical: bool = False


class Home(Event):
    """Where the autopilot counts its heights from, and returns to."""

    lat_deg: float
    lon_deg: float
    alt_amsl_m: float


class ProbeAnswer(Event):
    """The autopilot has answered the `Probe` with this token."""

    token: int


class Gimbal(Event):
    """A gimbal's own report. Whether its pitch is against the horizon depends on its kind."""

    pitch_deg: float
    yaw_deg: float
    yaw_is_from_north: bool = False
    """Otherwise it counts from the nose."""


class FieldOfView(Event):
    """The camera's whole angles, as the autopilot reports them."""

    horizontal_deg: float
    vertical_deg: float


class TargetEcho(Event):
    """The position target that the autopilot says it is flying to."""

    lat_deg: float
    lon_deg: float
    alt_amsl_m: float


class Ack(Event):
    command: str
    result: str


class Text(Event):
    """The autopilot's own words. MAVLink severities run from 0 (emergency) to 7 (debug)."""

    severity: int
    text: str


class Parameter(Event):
    name: str
    value: float


class Firmware(Event):
    version: str
    is_development: bool = False
    """Built from the source between releases, on the way to this version."""


class FenceCount(Event):
    count: int


class FenceItem(Event):
    index: int
    shape: Literal["polygon", "circle", "point"]
    inclusion: bool
    size: float
    """A polygon's number of corners, or a circle's radius in metres."""
    lat_deg: float
    lon_deg: float


class RallyCount(Event):
    count: int


class RallyPoint(Event):
    """A stored place that the autopilot may return to in place of home."""

    index: int
    lat_deg: float
    lon_deg: float
    alt_m: float
    datum: Literal["home", "sea", "ground"] = "home"


class Detection(Event):
    """A target appeared, moved or (`gone`) left."""

    id: str | None
    along_m: float = 0.0
    cross_m: float = 0.0
    priority: float = 0.0
    gone: bool = False
    east_m: float | None = None
    north_m: float | None = None
    """In the site's frame. Without them, `along_m` and `cross_m` say where."""
    error_m: float = 0.0
    """How far off it may be: two fixes in three lie within this distance of the truth."""
    age_s: float | None = None
    """From the fix to its arrival, if the message says when it was taken. Never negative."""
    label: str | None = None

    @property
    def name(self) -> str:
        return target_name(vars(self)) if self.id is None else str(self.id)


def target_name(detection: Mapping[str, Any]) -> str:
    """The id. A target without one is known by its place, so a repeat is the same target."""
    if (name := detection["id"]) is not None:
        return str(name)
    if detection.get("east_m") is not None:
        return f"@{detection['east_m']!r},{detection['north_m']!r}"
    along_m, cross_m = detection.get("along_m", 0.0), detection.get("cross_m")
    return f"@{along_m!r},{cross_m!r}" if cross_m else f"@{along_m!r}"


class Rejection(Event):
    """`count` MQTT messages that move nothing. `reason` is one word, and messages add up by it."""

    reason: str
    detail: str
    topic: str = ""
    count: int = 1


class Order(Event):
    """An operator's command."""

    command: OperatorCommand
    id: str | None = None
    """Chosen by the sender, who finds it again in the status beside the answer."""
    aircraft: str | None = None
    """None means every aircraft."""


class Interrupt(Event):
    """Ctrl-C or SIGTERM."""

    signal: str


class Consent(Event):
    """The answer to `ConsentRequest`."""

    given: bool
