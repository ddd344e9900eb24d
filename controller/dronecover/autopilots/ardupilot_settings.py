"""Every ArduCopter setting that changes what our commands, heights or way home mean.

Each is allowed for in `ardupilot.py`, or named by a row below with the value that would do.
"""

from collections.abc import Iterator

from dronecover.autopilots.faults import Effect
from dronecover.autopilots.settings import Setting, SettingRow, Settings, Spelling, optional, plain
from dronecover.site.schema import Config, Vehicle

# Bits of GUID_OPTIONS.
_NO_POSITION_HOLD, _NO_VELOCITY_HOLD, SMOOTH_LEGS, _WEATHERVANE = 16, 32, 64, 128
# Bits of FENCE_TYPE.
FENCE_TOP, FENCE_CIRCLE, FENCE_SHAPES, FENCE_BOTTOM = 1, 2, 4, 8
_HEIGHT_FROM_RANGEFINDER = 2
_ABOVE_HOME = 1
_OTHER_DATUMS = {0: "sea level", 2: "the estimator's origin", 3: "the terrain"}


def _in_cm(default: float, name_4_6: str, name_4_7: str) -> Setting:
    return Setting(default, (Spelling(name_4_6, 0.01), Spelling(name_4_7)))


SETTINGS = {
    "speed_mps": _in_cm(10.0, "WPNAV_SPEED", "WP_SPD"),
    "climb_mps": _in_cm(2.5, "WPNAV_SPEED_UP", "WP_SPD_UP"),
    "descent_mps": _in_cm(1.5, "WPNAV_SPEED_DN", "WP_SPD_DN"),
    "acceleration_mps2": _in_cm(2.5, "WPNAV_ACCEL", "WP_ACC"),
    "vertical_acceleration_mps2": _in_cm(1.0, "WPNAV_ACCEL_Z", "WP_ACC_Z"),
    "guided_options": plain(0.0, "GUID_OPTIONS"),
    "path_planner": optional(0.0, "OA_TYPE"),
    "weathervane": optional(0.0, "WVANE_ENABLE"),
    "height_source": plain(1.0, "EK3_SRC1_POSZ"),
    "low_rangefinder_pct": plain(-1.0, "EK3_RNG_USE_HGT"),
    "return_speed_mps": _in_cm(0.0, "RTL_SPEED", "RTL_SPEED_MS"),
    "return_height_m": _in_cm(15.0, "RTL_ALT", "RTL_ALT_M"),
    "return_climb_m": _in_cm(0.0, "RTL_CLIMB_MIN", "RTL_CLIMB_MIN_M"),
    "return_final_height_m": _in_cm(0.0, "RTL_ALT_FINAL", "RTL_ALT_FINAL_M"),
    "return_wait_s": Setting(5.0, (Spelling("RTL_LOIT_TIME", 0.001),)),
    "return_cone_slope": plain(3.0, "RTL_CONE_SLOPE"),
    "return_follows_ground": plain(0.0, "RTL_ALT_TYPE"),
    "terrain_enabled": optional(0.0, "TERRAIN_ENABLE"),
    "rangefinder_type": optional(0.0, "RNGFND1_TYPE"),
    "second_rangefinder_type": optional(0.0, "RNGFND2_TYPE"),
    "prefers_rangefinder": optional(1.0, "WPNAV_RFND_USE", "WP_RFND_USE"),
    "rally_count": optional(0.0, "RALLY_TOTAL"),
    "rally_limit_m": Setting(300.0, (Spelling("RALLY_LIMIT_KM", 1000.0),), is_optional=True),
    "rally_includes_home": optional(1.0, "RALLY_INCL_HOME"),
    "land_mps": _in_cm(0.5, "LAND_SPEED", "LAND_SPD_MS"),
    "land_high_mps": _in_cm(0.0, "LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS"),
    "land_slow_below_m": _in_cm(10.0, "LAND_ALT_LOW", "LAND_ALT_LOW_M"),
    "station_failsafe": plain(0.0, "FS_GCS_ENABLE"),
    "station_timeout_s": plain(5.0, "FS_GCS_TIMEOUT"),
    "station_system_id": plain(255.0, "SYSID_MYGCS", "MAV_GCS_SYSID"),
    "last_station_system_id": plain(0.0, "MAV_GCS_SYSID_HI", since=(4, 7)),
    "low_battery_action": optional(0.0, "BATT_FS_LOW_ACT"),
    "critical_battery_action": optional(0.0, "BATT_FS_CRT_ACT"),
    "fence_enabled": plain(0.0, "FENCE_ENABLE"),
    "fence_auto_enabled": plain(0.0, "FENCE_AUTOENABLE", since=(4, 6)),
    "fence_types": plain(7.0, "FENCE_TYPE"),
    "fence_options": plain(0.0, "FENCE_OPTIONS", since=(4, 6)),
    "fence_top_m": plain(100.0, "FENCE_ALT_MAX"),
    "fence_bottom_m": plain(-10.0, "FENCE_ALT_MIN"),
    "fence_radius_m": plain(300.0, "FENCE_RADIUS"),
    "fence_margin_m": plain(2.0, "FENCE_MARGIN"),
    "fence_side_margin_m": plain(0.0, "FENCE_MARGIN_XY", since=(4, 7)),
    "fence_top_datum": optional(1.0, "FENCE_ALT_MAX_TP", since=(4, 7)),
    "fence_bottom_datum": optional(1.0, "FENCE_ALT_MIN_TP", since=(4, 7)),
    "mount_type": optional(0.0, "MNT1_TYPE"),
    "mount_least_pitch_deg": optional(-90.0, "MNT1_PITCH_MIN"),
    "second_mount_type": optional(0.0, "MNT2_TYPE"),
    "second_mount_least_pitch_deg": optional(-90.0, "MNT2_PITCH_MIN"),
}


def fence_types(s: Settings) -> int:
    """The bits of FENCE_TYPE that are in force, or will be in flight."""
    return int(s["fence_types"]) if s["fence_enabled"] or s["fence_auto_enabled"] else 0


def _fence_datums(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    for bit, end in ((FENCE_TOP, "top"), (FENCE_BOTTOM, "bottom")):
        name, datum = s.name(f"fence_{end}_datum"), int(s[f"fence_{end}_datum"])
        if fence_types(s) & bit and datum != _ABOVE_HOME:
            yield (
                f"{name} = {datum} counts {s.name(f'fence_{end}_m')} from "
                f"{_OTHER_DATUMS.get(datum, 'an unknown level')}, and we can check it only from "
                f"home; set {name} = {_ABOVE_HOME}, with a height above home"
            )


def _guided_options(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    options = int(s["guided_options"])
    harmful = {
        _NO_POSITION_HOLD: "lets a held aircraft drift",
        _NO_VELOCITY_HOLD: "keeps a stop from braking",
    }
    if s["path_planner"]:
        harmful[SMOOTH_LEGS] = (
            "with OA_TYPE flies detours that we have not checked, and that look like another "
            "station's waypoints"
        )
    if s["weathervane"]:
        harmful[_WEATHERVANE] = "with WVANE_ENABLE turns the camera into the wind"
    if found := {bit: harm for bit, harm in harmful.items() if options & bit}:
        harms = ", and ".join(found.values())
        yield f"GUID_OPTIONS = {options} {harms}; set GUID_OPTIONS = {options - sum(found)}"


def _height_source(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    harm = "takes heights from the rangefinder, so they would shift with what is below"
    if s["height_source"] == _HEIGHT_FROM_RANGEFINDER:
        yield f"EK3_SRC1_POSZ = 2 {harm}; set EK3_SRC1_POSZ = 1"
    if (percent := s["low_rangefinder_pct"]) > 0:
        yield f"EK3_RNG_USE_HGT = {percent:g} {harm}; set EK3_RNG_USE_HGT = -1"


def _station_failsafe(s: Settings, _config: Config, link: Vehicle) -> Iterator[str]:
    problems, ours = [], link.source_system
    if not s["station_failsafe"]:
        problems.append("is off (FS_GCS_ENABLE = 0)")
    first, name = int(s["station_system_id"]), s.name("station_system_id")
    last = max(first, int(s["last_station_system_id"]))
    watched = f"system {first} ({name})"
    if last > first:
        watched = f"systems {first} to {last} ({name} to MAV_GCS_SYSID_HI)"
    if not first <= ours <= last:
        problems.append(f"watches {watched} while we are system {ours}")
    if problems:
        yield (
            f"the ground-station failsafe {' and '.join(problems)}: if this controller dies, "
            "the aircraft hovers on"
        )
    elif last > first:
        yield (
            f"the ground-station failsafe watches {watched}, so another of those stations hides "
            f"the death of this controller; {name} = {ours} with MAV_GCS_SYSID_HI = 0 would not"
        )


def _battery_failsafe(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    if not s["low_battery_action"] and not s["critical_battery_action"]:
        yield (
            "the battery failsafe only announces (BATT_FS_LOW_ACT = 0): without this controller "
            "nothing brings the aircraft down in time; set BATT_FS_LOW_ACT = 2"
        )


def _return_settings(s: Settings, config: Config, _link: Vehicle) -> Iterator[str]:
    ceiling_m = config.flight.ceiling_m
    if s["return_height_m"] > ceiling_m:
        yield (
            f"a failsafe's return climbs to {s['return_height_m']:g} m "
            f"({s.name('return_height_m')}), above the ceiling ({ceiling_m:g} m); "
            f"{s.assignment('return_height_m', ceiling_m // 1)} would not"
        )
    if s["return_climb_m"] > 0:
        yield f"{s.name('return_climb_m')} can lift a failsafe's return above the ceiling; 0 cannot"
    if s["return_final_height_m"] > 0:
        yield f"{s.name('return_final_height_m')} ends a failsafe's return in a hover; 0 lands"


ROWS = (
    SettingRow("guided-options", Effect.REFUSE, _guided_options),
    SettingRow("height-source", Effect.REFUSE, _height_source),
    SettingRow("fence-settings", Effect.REFUSE, _fence_datums),
    SettingRow("station-failsafe", Effect.WARN, _station_failsafe),
    SettingRow("battery-failsafe", Effect.WARN, _battery_failsafe),
    SettingRow("return-settings", Effect.WARN, _return_settings),
)
