"""PX4 on a multicopter: its modes, and what its settings make of a fence and a return."""

import math

from dronecover.autopilots.interface import (
    Autopilot,
    FenceLimits,
    GimbalKind,
    HomePlace,
    ReturnPath,
    SharedHold,
)
from dronecover.autopilots.px4_reading import Px4Settings
from dronecover.autopilots.px4_settings import LINK_LOSS_RETURN, ROWS, SETTINGS, ignores_silence
from dronecover.world.frame import Place
from dronecover.world.site import Site

_FLOWN = ((1, 14), (1, 16), (1, 17))
# It counts a ground station as present for this long after a heartbeat.
_HEARTBEAT_KEPT_S = 2.0
# Recorded: 8 m to stop from 4.5 m/s, and 92% of the speeds that are set.
_CONTROL_LAG_S, _SHARE_OF_SPEED = 0.3, 0.9
_STRAYING_M = 1.0
_SERVO_OUTPUT = 0  # In MNT_MODE_OUT.
_STEADIES_ALL_AXES, _STEADIES_PITCH = 1, 3  # In MNT_DO_STAB.
_HOME_CORRECTION_S = 120.0


class Px4(Autopilot):
    name = "PX4"
    flown = "1.14, 1.16 and 1.17"
    oldest = _FLOWN[0]
    table = SETTINGS
    rows = ROWS
    steered_mode, return_mode, land_mode = "HOLD", "RETURN", "LAND"
    takeoff_modes = frozenset({"TAKEOFF"})
    prearm_prefix = "Preflight"
    arming_checks = "the CBRK parameters"
    caveat = (
        "On PX4 the Hold switch does NOT take over and does not stop the aircraft: use the sticks, "
        "Position or Return. While another ground station is connected, PX4 will not notice that "
        "this controller has died."
    )

    def __init__(self) -> None:
        self.settings: Px4Settings = Px4Settings(self.table)

    @property
    def has_flown(self) -> bool:
        return self.settings.version[:2] in _FLOWN

    @property
    def gimbal(self) -> GimbalKind:
        s = self.settings
        if s["mount_input"] < 0 or s["mount_output"] != _SERVO_OUTPUT:
            return GimbalKind()
        steadies, least_deg = s["mount_steadying"], s["mount_least_pitch_deg"]
        if s.version < (1, 18):
            least_deg = -s["mount_travel_deg"] / 2 - s["mount_offset_deg"]
        # A servo gimbal's report is its outputs. From 1.18 it is the target, if all are steadied.
        return GimbalKind(
            steadies in (_STEADIES_ALL_AXES, _STEADIES_PITCH),
            steadies == _STEADIES_PITCH or (steadies == _STEADIES_ALL_AXES and s.version < (1, 18)),
            least_deg,
        )

    @property
    def corrects_home_for_s(self) -> float:
        return _HOME_CORRECTION_S if self.settings.version >= (1, 17) else 0.0

    @property
    def shared_hold(self) -> SharedHold:
        return SharedHold(self.settings["failsafe_hold_s"], "Failsafe")

    @property
    def braking_lag_s(self) -> float:
        s = self.settings
        return _CONTROL_LAG_S + s["acceleration_mps2"] / max(s["jerk_mps3"], 0.1)

    @property
    def fence(self) -> FenceLimits:
        s = self.settings
        is_on = bool(s["fence_action"])
        top_m, radius_m = (s[key] * is_on for key in ("fence_top_m", "fence_radius_m"))
        # With GF_PREDICT the fence acts on where the aircraft could stop.
        ahead_m = s["speed_mps"] * self.braking_lag_s if s["fence_predicts"] else 0.0
        return FenceLimits(
            top_m if top_m > 0 else None,
            None,
            radius_m if radius_m > 0 else None,
            _STRAYING_M + ahead_m,
            _STRAYING_M + ahead_m,
            is_on,
            # Newer firmware must be inside all of its inclusion areas at once.
            joins_inclusions=s.version[:2] == (1, 14),
        )

    @property
    def silence_failsafe_s(self) -> float | None:
        s = self.settings
        if s["station_failsafe"] != LINK_LOSS_RETURN or ignores_silence(s):
            return None
        return _HEARTBEAT_KEPT_S + s["station_timeout_s"] + s["failsafe_hold_s"]

    def return_path(self, site: Site, here: Place, home: HomePlace) -> ReturnPath:
        s = self.settings
        ends = (home.place, *self.rally_places(site, home))
        end = min(ends, key=lambda place: math.dist(here.spot, place.spot))
        height_m = self._return_height_m(math.dist(here.spot, end.spot))
        if s.version >= (1, 16):
            height_m = min(height_m, s["return_height_m"])
        return ReturnPath(
            Place(*end.spot, max(here.up_m, end.up_m + height_m)),
            wait_s=max(0.0, s["return_wait_s"]),
            lands=s["return_wait_s"] >= 0 and not s["precision_landing"],
        )

    def _return_height_m(self, distance_m: float) -> float:
        """Near its end a return keeps lower, inside a cone."""
        s = self.settings
        height_m, radius_m = s["return_height_m"], s["arrival_radius_m"]
        if s["return_cone_deg"] <= 0:
            return height_m
        if distance_m <= radius_m:
            return 2 * distance_m
        if distance_m <= s["return_cone_radius_m"]:
            slope = math.tan(math.radians(min(89.0, max(1.0, s["return_cone_deg"]))))
            height_m = min(height_m, distance_m / slope)
        return max(height_m, 2 * radius_m)

    def return_time_s(self, distance_m: float, climb_m: float, height_m: float) -> float:
        s = self.settings
        slow_m = min(height_m, s["land_slow_below_m"])
        lengths_m = (climb_m, distance_m, height_m - slow_m, slow_m)
        across_mps = min(s["speed_mps"], s["top_speed_mps"])
        speeds_mps = (s["climb_mps"], across_mps, s["descent_mps"], s["land_mps"])
        legs = zip(lengths_m, speeds_mps, strict=True)
        # It slows down at the end of each stage.
        return 10 + sum(length_m / max(_SHARE_OF_SPEED * mps, 0.1) for length_m, mps in legs)
