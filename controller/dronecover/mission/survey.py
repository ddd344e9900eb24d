"""Reads the autopilot's parameters and fence before flight. It never writes any."""

import math
from collections import Counter
from typing import NamedTuple

from dronecover import actions, events
from dronecover.mission.clock import Now


class Spelling(NamedTuple):
    name: str
    to_si: float = 1.0


def _in_cm(name_4_6: str, name_4_7: str) -> tuple[Spelling, ...]:
    return Spelling(name_4_6, 0.01), Spelling(name_4_7)


# Our name: ArduCopter's default in SI units, and its spellings in 4.6 and in 4.7.
SETTINGS: dict[str, tuple[float, tuple[Spelling, ...]]] = {
    "speed_mps": (10.0, _in_cm("WPNAV_SPEED", "WP_SPD")),
    "climb_mps": (2.5, _in_cm("WPNAV_SPEED_UP", "WP_SPD_UP")),
    "descent_mps": (1.5, _in_cm("WPNAV_SPEED_DN", "WP_SPD_DN")),
    "return_speed_mps": (0.0, _in_cm("RTL_SPEED", "RTL_SPEED_MS")),
    "return_height_m": (15.0, _in_cm("RTL_ALT", "RTL_ALT_M")),
    "return_climb_m": (0.0, _in_cm("RTL_CLIMB_MIN", "RTL_CLIMB_MIN_M")),
    "return_final_height_m": (0.0, _in_cm("RTL_ALT_FINAL", "RTL_ALT_FINAL_M")),
    "land_mps": (0.5, _in_cm("LAND_SPEED", "LAND_SPD_MS")),
    "land_high_mps": (0.0, _in_cm("LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS")),
    "land_slow_below_m": (10.0, _in_cm("LAND_ALT_LOW", "LAND_ALT_LOW_M")),
    "station_failsafe": (0.0, (Spelling("FS_GCS_ENABLE"),)),
    "station_system_id": (255.0, (Spelling("SYSID_MYGCS"), Spelling("MAV_GCS_SYSID"))),
    "fence_enabled": (0.0, (Spelling("FENCE_ENABLE"),)),
    "fence_auto_enabled": (0.0, (Spelling("FENCE_AUTOENABLE"),)),
    "fence_types": (7.0, (Spelling("FENCE_TYPE"),)),
    "fence_top_m": (100.0, (Spelling("FENCE_ALT_MAX"),)),
    "fence_bottom_m": (-10.0, (Spelling("FENCE_ALT_MIN"),)),
    "fence_radius_m": (300.0, (Spelling("FENCE_RADIUS"),)),
    "fence_margin_m": (2.0, (Spelling("FENCE_MARGIN"),)),
}
PARAMETERS = {
    spelling.name: (setting, spelling.to_si)
    for setting, (_, spellings) in SETTINGS.items()
    for spelling in spellings
}

# Bits of FENCE_TYPE.
FENCE_TOP, FENCE_CIRCLE, FENCE_SHAPES, FENCE_BOTTOM = 1, 2, 4, 8

_ROUND_S = 0.25
_TRIES = 10
# ArduPilot queues 20 parameter requests and drops the rest.
_PER_ROUND = 10


class Survey:
    def __init__(self) -> None:
        self._values: dict[str, float] = {}
        self._names: dict[str, str] = {}
        self._tries: Counter[str | int | None] = Counter()
        self._next_round_s = -math.inf
        self._fence_count: int | None = None
        self._fence: dict[int, events.FenceItem] = {}
        self.is_done = False

    def __getitem__(self, setting: str) -> float:
        return self._values.get(setting, SETTINGS[setting][0])

    def name(self, setting: str) -> str:
        """The parameter as this firmware spells it."""
        return self._names.get(setting, SETTINGS[setting][1][0].name)

    @property
    def unread(self) -> list[str]:
        names = [self.name(setting) for setting in SETTINGS if setting not in self._values]
        return [*names, "the stored fence"] if self._missing_fence() else names

    def has_fence(self, kind: int) -> bool:
        is_on = self["fence_enabled"] or self["fence_auto_enabled"]
        return bool(is_on and int(self["fence_types"]) & kind)

    @property
    def fence_items(self) -> list[events.FenceItem]:
        if not self.has_fence(FENCE_SHAPES) or self._missing_fence():
            return []
        return [self._fence[index] for index in range(self._fence_count or 0)]

    def take(self, event: events.Event) -> None:
        match event:
            case events.Parameter() if event.name in PARAMETERS:
                setting, to_si = PARAMETERS[event.name]
                self._values[setting] = event.value * to_si
                self._names[setting] = event.name
            case events.FenceCount():
                self._fence_count = event.count
            case events.FenceItem():
                self._fence[event.index] = event

    def poll(self, now: Now) -> list[actions.Query]:
        """The next requests. An unknown name gets no answer, so each is tried only so often."""
        if self.is_done or now.host_s < self._next_round_s:
            return []
        self._next_round_s = now.host_s + _ROUND_S
        names = [name for name, (setting, _) in PARAMETERS.items() if setting not in self._values]
        wanted = [key for key in (*names, *self._missing_fence()) if self._tries[key] < _TRIES]
        wanted = sorted(wanted, key=lambda key: self._tries[key])[:_PER_ROUND]
        self._tries.update(wanted)
        if not wanted:
            self.is_done = True
            return [actions.FenceReceipt()] if self._fence_count else []
        return [
            actions.ParameterRequest(key) if isinstance(key, str) else actions.FenceRequest(key)
            for key in wanted
        ]

    def _missing_fence(self) -> list[int | None]:
        if not self.has_fence(FENCE_SHAPES):
            return []
        if self._fence_count is None:
            return [None]
        return [index for index in range(self._fence_count) if index not in self._fence]

    def time_home_s(self, distance_m: float, height_m: float) -> float:
        """How long RTL takes from here to the ground."""
        cruise_m = max(height_m + self["return_climb_m"], self["return_height_m"])
        slow_m = min(cruise_m, self["land_slow_below_m"])
        legs = (
            (cruise_m - height_m, self["climb_mps"]),
            (distance_m, self["return_speed_mps"] or self["speed_mps"]),
            (cruise_m - slow_m, self["land_high_mps"] or self["descent_mps"]),
            (slow_m, self["land_mps"]),
        )
        # RTL waits 5 s above home, and needs about as long to speed up and slow down.
        return 10 + sum(length_m / max(speed_mps, 0.1) for length_m, speed_mps in legs)
