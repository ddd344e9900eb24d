"""What a flight log holds, whatever its format.

Every `time_s` in a `Flight` counts the vehicle's seconds from the start of that flight, and never
decreases. Texts come from the log as they were written: escape them before showing them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
LogFormat = Literal["mission", "tlog", "dataflash", "dataflash-text", "ulog"]
Progress = Callable[[int, int], None]
"""Called with the work done and the work in all; the last call has the two equal."""


@dataclass(frozen=True, eq=False)
class Track:
    """Valid positions. In a `Flight` there are at least two, with heights above its launch."""

    time_s: Floats
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats


@dataclass(frozen=True, eq=False)
class HomeTrack(Track):
    """Positions with heights above home, which may move."""

    home_amsl_m: Floats
    """NaN where the log does not tell."""


@dataclass(frozen=True, eq=False)
class GimbalAngles:
    """What a gimbal reports. Pitch is -90 when it looks down."""

    time_s: Floats
    pitch_deg: Floats
    yaw_deg: Floats
    has_true_yaw: Floats
    """1 where the yaw counts from north, and 0 where it counts from the nose."""


@dataclass(frozen=True, eq=False)
class Attitude:
    """Roll is positive right side down, pitch nose up, and yaw is 0 to 360 clockwise from north."""

    time_s: Floats
    roll_deg: Floats
    pitch_deg: Floats
    yaw_deg: Floats


@dataclass(frozen=True, eq=False)
class Battery:
    """The first battery. A value that the vehicle did not report is NaN."""

    time_s: Floats
    voltage_v: Floats
    current_a: Floats
    remaining_pct: Floats
    consumed_mah: Floats


@dataclass(frozen=True)
class ModeChange:
    """The vehicle entered a flight mode, such as GUIDED."""

    time_s: float
    mode: str


@dataclass(frozen=True)
class AutopilotText:
    """Something the autopilot said. Severity is MAVLink's, 0 (emergency) to 7 (debug), if known."""

    time_s: float
    text: str
    severity: int | None = None
    failsafe: bool = False


@dataclass(frozen=True, eq=False)
class Flight:
    """One armed span that left the ground."""

    flown_m: float
    duration_s: float
    max_height_m: float
    track: Track
    start_s: float = 0.0
    """Time zero of this flight on the log's own clock, which is usually the time since boot."""
    start_utc_s: float | None = None
    """Time zero as seconds since 1970, if the log tells."""
    speedup: float = 1.0
    """Vehicle seconds per UTC second: 1 unless a simulator ran faster or slower than real time."""
    attitude: Attitude | None = None
    battery: Battery | None = None
    modes: tuple[ModeChange, ...] = ()
    """Starts with the mode at time zero, if that is known."""
    messages: tuple[AutopilotText, ...] = ()
    gimbal: GimbalAngles | None = None
    began_aloft: bool = False
    """If so, heights count from home, since the launch is not in the log."""
    launch_amsl_m: float | None = None
    """The altitude above sea level of height zero, if the log tells."""
    aircraft: str | None = None
    """Its name, in the log of a watch."""
    resets_s: tuple[float, ...] = ()
    """When the position estimate was reset. The track keeps the jumps across, but not those up."""

    @property
    def failsafes(self) -> tuple[AutopilotText, ...]:
        """The messages that announce a failsafe."""
        return tuple(message for message in self.messages if message.failsafe)

    def time_of(self, utc_s: float) -> float | None:
        """The `time_s` of a moment given as seconds since 1970; None if the log has no date."""
        return None if self.start_utc_s is None else (utc_s - self.start_utc_s) * self.speedup


@dataclass(frozen=True, eq=False)
class FlightLog:
    """A whole log. Having no flights is a normal result."""

    format: LogFormat
    flights: tuple[Flight, ...]
    notes: tuple[str, ...] = ()
    """One sentence for each kind of thing that was skipped, mended or assumed."""
    vehicle: str | None = None
    """Such as "ArduPilot quadrotor, system 1"."""
    firmware: str | None = None
    """Such as "ArduCopter V4.6.2 (1ebd4d99)"."""
    systems: tuple[int, ...] = ()
    """The system id of every vehicle in the log, where it tells them."""


@dataclass(frozen=True, eq=False)
class Samples:
    """What one boot of a vehicle recorded, on one clock, before it is split into flights."""

    track: Track
    """Heights may be above any fixed level: each flight is measured from its own launch."""
    armed: list[tuple[float, bool]] = field(default_factory=list)
    """Times and states, in order; repeats are harmless. Empty when the log does not tell."""
    heights_above_home: bool = True
    """Whether height zero is the ground at home, which places a log that starts in mid-air."""
    attitude: Attitude | None = None
    battery: Battery | None = None
    modes: list[ModeChange] = field(default_factory=list)
    messages: list[AutopilotText] = field(default_factory=list)
    clock: tuple[Floats, Floats] | None = None
    """Times on this clock, and the same moments as seconds since 1970. One pair is enough."""
    airborne_s: Floats | None = None
    """Times at which the autopilot said that it was in the air, which confirms a low hop."""
    flying_s: Floats | None = None
    """Times at which its status suggests so, which tells a low hover at the start of a log."""
    gimbal: GimbalAngles | None = None
    powered_s: Floats | None = None
    """Times at which its throttle was enough for a hover, which tells the same."""
    resets_s: Floats | None = None
    """Times at which its position estimate was reset, other than those that `messages` tell."""
