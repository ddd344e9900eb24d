"""Every PX4 setting that changes what our commands, heights or way home mean.

Each is allowed for in `px4.py`, or named by a row below with the value that would do.
"""

from collections.abc import Iterator

from dronecover.autopilots.faults import Effect
from dronecover.autopilots.settings import SettingRow, Settings, optional, plain
from dronecover.site.schema import Config, Vehicle

_FALLS = {5: "ends the flight", 6: "stops the motors"}  # In NAV_DLL_ACT and NAV_RCL_ACT.
LINK_LOSS_RETURN, _LINK_LOSS_LAND = 2, 3
_FENCE_WARNS, _FENCE_TERMINATES = 1, 4
_STICKS_OFF = 4
_IN_HOLD = 2  # A bit of COM_DLL_EXCEPT.
_HEIGHT_FROM_RANGEFINDER = 2
_WIDEST_TAKEOFF_GAP_M = 2.0
_SHORTEST_SILENCE_S = 3

SETTINGS = {
    "speed_mps": plain(5.0, "MPC_XY_CRUISE"),
    "top_speed_mps": plain(12.0, "MPC_XY_VEL_MAX"),
    "climb_mps": plain(3.0, "MPC_Z_V_AUTO_UP"),
    "descent_mps": plain(1.5, "MPC_Z_V_AUTO_DN"),
    "acceleration_mps2": plain(3.0, "MPC_ACC_HOR"),
    "vertical_acceleration_mps2": plain(3.0, "MPC_ACC_DOWN_MAX"),
    "jerk_mps3": plain(4.0, "MPC_JERK_AUTO"),
    "least_takeoff_m": plain(2.5, "MIS_TAKEOFF_ALT", before=(1, 15)),
    "takeoff_gap_m": plain(0.8, "NAV_MC_ALT_RAD"),
    "after_takeoff": plain(0.0, "COM_TAKEOFF_ACT", before=(1, 18)),
    "least_hold_m": plain(-1.0, "NAV_MIN_LTR_ALT"),
    "most_height_m": plain(-1.0, "LNDMC_ALT_MAX", before=(1, 15)),
    "path_planner": plain(0.0, "COM_OBS_AVOID", before=(1, 16)),
    "height_source": plain(1.0, "EKF2_HGT_REF"),
    "sets_home": plain(1.0, "COM_HOME_EN"),
    "stick_input": plain(3.0, "COM_RC_IN_MODE"),
    "sticks_take_over": plain(1.0, "COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD"),
    "return_type": plain(0.0, "RTL_TYPE"),
    "return_height_m": plain(60.0, "RTL_RETURN_ALT"),
    "return_cone_deg": plain(45.0, "RTL_CONE_ANG"),
    "return_cone_radius_m": plain(10.0, "RTL_MIN_DIST"),
    "arrival_radius_m": plain(10.0, "NAV_ACC_RAD"),
    "return_wait_s": plain(0.0, "RTL_LAND_DELAY"),
    "precision_landing": plain(0.0, "RTL_PLD_MD"),
    "land_mps": plain(0.7, "MPC_LAND_SPEED"),
    "land_slow_below_m": plain(10.0, "MPC_LAND_ALT1"),
    "disarm_after_s": plain(2.0, "COM_DISARM_LAND"),
    "failsafe_hold_s": plain(5.0, "COM_FAIL_ACT_T"),
    "station_failsafe": plain(0.0, "NAV_DLL_ACT"),
    "station_timeout_s": plain(10.0, "COM_DL_LOSS_T"),
    "station_exceptions": plain(0.0, "COM_DLL_EXCEPT", since=(1, 16)),
    "transmitter_failsafe": plain(2.0, "NAV_RCL_ACT"),
    "low_battery_action": plain(0.0, "COM_LOW_BAT_ACT"),
    "low_battery_share": plain(0.15, "BAT_LOW_THR"),
    "longest_flight_s": plain(-1.0, "COM_FLT_TIME_MAX"),
    "fence_action": plain(2.0, "GF_ACTION"),
    "fence_top_m": plain(0.0, "GF_MAX_VER_DIST"),
    "fence_radius_m": plain(0.0, "GF_MAX_HOR_DIST"),
    "fence_predicts": plain(0.0, "GF_PREDICT", before=(1, 18)),
    "mount_input": optional(-1.0, "MNT_MODE_IN"),
    "mount_travel_deg": optional(90.0, "MNT_RANGE_PITCH"),
    "mount_offset_deg": optional(0.0, "MNT_OFF_PITCH"),
    "mount_least_pitch_deg": optional(-180.0, "MNT_MIN_PITCH", since=(1, 18)),
    "mount_output": optional(0.0, "MNT_MODE_OUT"),
    "mount_steadying": optional(0.0, "MNT_DO_STAB"),
}


def ignores_silence(s: Settings) -> bool:
    """Whether the ground-station failsafe is switched off in the mode in which we fly."""
    return bool(int(s["station_exceptions"]) & _IN_HOLD)


def _takeoff(s: Settings, config: Config, _link: Vehicle) -> Iterator[str]:
    floor_m = config.flight.floor_m
    if s["after_takeoff"]:
        yield "COM_TAKEOFF_ACT = 1 starts the stored mission after takeoff; set COM_TAKEOFF_ACT = 0"
    for key, what in (("least_takeoff_m", "a takeoff"), ("least_hold_m", "Hold")):
        # From 1.15 the takeoff's height is only for a command that gives none.
        if s[key] > floor_m and (key == "least_hold_m" or s.version < (1, 15)):
            name = s.name(key)
            yield f"{name} = {s[key]:g} lifts {what} above the floor; set {name} = {floor_m:g}"
    if s["takeoff_gap_m"] > _WIDEST_TAKEOFF_GAP_M:
        yield (
            f"NAV_MC_ALT_RAD = {s['takeoff_gap_m']:g} ends a takeoff so low that it looks like a "
            "pilot's Pause; set NAV_MC_ALT_RAD = 0.8"
        )


def _heights(s: Settings, config: Config, _link: Vehicle) -> Iterator[str]:
    if s["height_source"] == _HEIGHT_FROM_RANGEFINDER:
        yield (
            "EKF2_HGT_REF = 2 takes heights from the rangefinder, so they would shift with what "
            "is below; set EKF2_HGT_REF = 1"
        )
    if 0 < s["most_height_m"] < config.flight.ceiling_m:
        yield (
            f"LNDMC_ALT_MAX = {s['most_height_m']:g} cuts takeoffs and returns short of the "
            "ceiling; set LNDMC_ALT_MAX = -1, and limit the height with GF_MAX_VER_DIST"
        )


def _steering(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    if s["path_planner"]:
        yield "COM_OBS_AVOID = 1 flies detours that we have not checked; set COM_OBS_AVOID = 0"
    name, value = s.name("sticks_take_over"), s["sticks_take_over"]
    if name == "COM_RC_OVERRIDE":
        is_on, cure = bool(int(value) & 1), int(value) | 1
    else:  # How fast a stick must move.
        is_on, cure = value >= 0, 1
    if not is_on and s["stick_input"] != _STICKS_OFF:
        yield (
            f"{name} = {value:g} keeps the sticks from taking over, and the Hold switch cannot; "
            f"set {name} = {cure}"
        )


def _way_home(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    if not s["sets_home"]:
        yield "COM_HOME_EN = 0 leaves it without a home to return to; set COM_HOME_EN = 1"
    if s["return_type"]:
        yield (
            f"RTL_TYPE = {s['return_type']:g} may return along a stored mission, which we have "
            "not checked; set RTL_TYPE = 0"
        )
    if s["disarm_after_s"] <= 0:
        yield (
            f"COM_DISARM_LAND = {s['disarm_after_s']:g} leaves the motors running after the "
            "landing; set COM_DISARM_LAND = 2"
        )


def _silence(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    action = int(s["station_failsafe"])
    if action in _FALLS:
        yield (
            f"NAV_DLL_ACT = {action} {_FALLS[action]} in the air if this controller falls silent; "
            "set NAV_DLL_ACT = 2"
        )


def _station_failsafe(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    action = int(s["station_failsafe"])
    if action < LINK_LOSS_RETURN:
        yield (
            f"the ground-station failsafe does not bring it down (NAV_DLL_ACT = {action}): if this "
            "controller dies, the aircraft hovers on; set NAV_DLL_ACT = 2"
        )
    elif action == _LINK_LOSS_LAND:
        yield "NAV_DLL_ACT = 3 lands wherever it is if this controller dies; 2 returns"
    if ignores_silence(s):
        bits = int(s["station_exceptions"])
        yield (
            f"COM_DLL_EXCEPT = {bits} switches the ground-station failsafe off in Hold: if this "
            f"controller dies, the aircraft hovers on; set COM_DLL_EXCEPT = {bits - _IN_HOLD}"
        )
    if action and s["station_timeout_s"] < _SHORTEST_SILENCE_S:
        yield f"COM_DL_LOSS_T = {s['station_timeout_s']:g} does not outlast a restart; 10 does"


def _battery_failsafe(s: Settings, config: Config, _link: Vehicle) -> Iterator[str]:
    if not s["low_battery_action"]:
        yield (
            "the battery failsafe only announces (COM_LOW_BAT_ACT = 0): without this controller "
            "nothing brings the aircraft down in time; set COM_LOW_BAT_ACT = 3"
        )
    reserve_pct = config.safety.battery_reserve_pct
    if round(100 * s["low_battery_share"], 1) > reserve_pct:
        yield (
            f"BAT_LOW_THR = {s['low_battery_share']:.2f} is above safety.battery_reserve_pct "
            f"({reserve_pct:g}%), so PX4's warning will send the aircraft home early; "
            f"BAT_LOW_THR = {reserve_pct // 1 / 100:g} would not"
        )


def _pilot(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    if s["stick_input"] == _STICKS_OFF:
        yield "COM_RC_IN_MODE = 4 ignores the sticks, so no pilot can fly it by hand; 3 hears them"
    elif (action := int(s["transmitter_failsafe"])) in _FALLS:
        yield f"NAV_RCL_ACT = {action} {_FALLS[action]} if the transmitter is lost; 2 returns"


def _return_settings(s: Settings, config: Config, _link: Vehicle) -> Iterator[str]:
    ceiling_m, limit_s = config.flight.ceiling_m, s["longest_flight_s"]
    if s["return_height_m"] > ceiling_m:
        yield (
            f"a failsafe's return climbs to {s['return_height_m']:g} m (RTL_RETURN_ALT), above "
            f"the ceiling ({ceiling_m:g} m); RTL_RETURN_ALT = {ceiling_m:g} would not"
        )
    if s["return_wait_s"] < 0:
        yield "RTL_LAND_DELAY = -1 ends a failsafe's return in a hover; 0 lands"
    if s["precision_landing"]:
        yield "RTL_PLD_MD lets a failsafe's return follow or search for a beacon; 0 lands at home"
    if 0 < limit_s < (config.safety.max_mission_s or float("inf")):
        yield (
            f"COM_FLT_TIME_MAX takes the aircraft from us after {limit_s:g} s; set a shorter "
            "safety.max_mission_s"
        )


def _fence_action(s: Settings, _config: Config, _link: Vehicle) -> Iterator[str]:
    if s["fence_action"] == _FENCE_WARNS:
        yield "GF_ACTION = 1 lets it fly beyond the fence's height and radius; 2 stops it there"
    if s["fence_action"] == _FENCE_TERMINATES:
        yield "GF_ACTION = 4 ends the flight in the air at the fence; 2 stops it there"


ROWS = (
    SettingRow("takeoff-settings", Effect.REFUSE, _takeoff),
    SettingRow("height-source", Effect.REFUSE, _heights),
    SettingRow("steering-settings", Effect.REFUSE, _steering),
    SettingRow("home-settings", Effect.REFUSE, _way_home),
    SettingRow("station-failsafe-falls", Effect.REFUSE, _silence),
    SettingRow("station-failsafe", Effect.WARN, _station_failsafe),
    SettingRow("battery-failsafe", Effect.WARN, _battery_failsafe),
    SettingRow("pilot-settings", Effect.WARN, _pilot),
    SettingRow("return-settings", Effect.WARN, _return_settings),
    SettingRow("fence-action", Effect.WARN, _fence_action),
)
