"""ArduCopter."""

from dronecover.autopilots.faults import Effect, Fault
from dronecover.autopilots.interface import Autopilot, FenceLimits
from dronecover.autopilots.settings import Setting, Spelling
from dronecover.site.schema import Config, Vehicle

# Bits of FENCE_TYPE.
_FENCE_TOP, _FENCE_CIRCLE, _FENCE_SHAPES, _FENCE_BOTTOM = 1, 2, 4, 8


def _plain(default: float, *names: str) -> Setting:
    return Setting(default, tuple(map(Spelling, names)))


def _in_cm(default: float, name_4_6: str, name_4_7: str) -> Setting:
    return Setting(default, (Spelling(name_4_6, 0.01), Spelling(name_4_7)))


SETTINGS = {
    "speed_mps": _in_cm(10.0, "WPNAV_SPEED", "WP_SPD"),
    "climb_mps": _in_cm(2.5, "WPNAV_SPEED_UP", "WP_SPD_UP"),
    "descent_mps": _in_cm(1.5, "WPNAV_SPEED_DN", "WP_SPD_DN"),
    "return_speed_mps": _in_cm(0.0, "RTL_SPEED", "RTL_SPEED_MS"),
    "return_height_m": _in_cm(15.0, "RTL_ALT", "RTL_ALT_M"),
    "return_climb_m": _in_cm(0.0, "RTL_CLIMB_MIN", "RTL_CLIMB_MIN_M"),
    "return_final_height_m": _in_cm(0.0, "RTL_ALT_FINAL", "RTL_ALT_FINAL_M"),
    "land_mps": _in_cm(0.5, "LAND_SPEED", "LAND_SPD_MS"),
    "land_high_mps": _in_cm(0.0, "LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS"),
    "land_slow_below_m": _in_cm(10.0, "LAND_ALT_LOW", "LAND_ALT_LOW_M"),
    "station_failsafe": _plain(0.0, "FS_GCS_ENABLE"),
    "station_system_id": _plain(255.0, "SYSID_MYGCS", "MAV_GCS_SYSID"),
    "fence_enabled": _plain(0.0, "FENCE_ENABLE"),
    "fence_auto_enabled": _plain(0.0, "FENCE_AUTOENABLE"),
    "fence_types": _plain(7.0, "FENCE_TYPE"),
    "fence_top_m": _plain(100.0, "FENCE_ALT_MAX"),
    "fence_bottom_m": _plain(-10.0, "FENCE_ALT_MIN"),
    "fence_radius_m": _plain(300.0, "FENCE_RADIUS"),
    "fence_margin_m": _plain(2.0, "FENCE_MARGIN"),
}


class ArduCopter(Autopilot):
    name = "ArduCopter"
    table = SETTINGS
    steered_mode, return_mode, land_mode = "GUIDED", "RTL", "LAND"
    prearm_prefix = "PreArm"
    arming_checks = "ARMING_CHECK, or ARMING_SKIPCHK in 4.7"

    @property
    def fence(self) -> FenceLimits:
        s = self.settings
        types = int(s["fence_types"]) if s["fence_enabled"] or s["fence_auto_enabled"] else 0
        return FenceLimits(
            s["fence_top_m"] if types & _FENCE_TOP else None,
            s["fence_bottom_m"] if types & _FENCE_BOTTOM else None,
            s["fence_radius_m"] if types & _FENCE_CIRCLE else None,
            s["fence_margin_m"],
            bool(types & _FENCE_SHAPES),
        )

    def time_home_s(self, distance_m: float, height_m: float) -> float:
        s = self.settings
        cruise_m = max(height_m + s["return_climb_m"], s["return_height_m"])
        slow_m = min(cruise_m, s["land_slow_below_m"])
        legs = (
            (cruise_m - height_m, s["climb_mps"]),
            (distance_m, s["return_speed_mps"] or s["speed_mps"]),
            (cruise_m - slow_m, s["land_high_mps"] or s["descent_mps"]),
            (slow_m, s["land_mps"]),
        )
        # RTL waits 5 s above home, and needs about as long to speed up and slow down.
        return 10 + sum(length_m / max(speed_mps, 0.1) for length_m, speed_mps in legs)

    def setting_faults(self, config: Config, link: Vehicle) -> list[Fault]:
        found = {
            "station-failsafe": self._station_failsafe(link.source_system),
            "return-settings": self._return_settings(config.flight.ceiling_m),
        }
        return [Fault(code, Effect.WARN, text) for code, text in found.items() if text]

    def _station_failsafe(self, ours: int) -> str | None:
        s, problems = self.settings, []
        if not s["station_failsafe"]:
            problems.append("is off (FS_GCS_ENABLE = 0)")
        if (watched := s["station_system_id"]) != ours:
            name = s.name("station_system_id")
            problems.append(f"watches system {watched:.0f} ({name}) while we are system {ours}")
        if not problems:
            return None
        return (
            f"the ground-station failsafe {' and '.join(problems)}: if this controller dies, "
            "the aircraft hovers on"
        )

    def _return_settings(self, ceiling_m: float) -> str:
        s, problems = self.settings, []
        if s["return_height_m"] > ceiling_m:
            problems.append(
                f"a return climbs to {s['return_height_m']:g} m "
                f"({s.name('return_height_m')}), above the ceiling ({ceiling_m:g} m)"
            )
        if s["return_climb_m"] > 0:
            problems.append(f"{s.name('return_climb_m')} can lift a return above the ceiling")
        if s["return_final_height_m"] > 0:
            problems.append(f"{s.name('return_final_height_m')} makes a return end in a hover")
        return "; ".join(problems)
