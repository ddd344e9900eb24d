"""ArduCopter: its modes, and what its settings make of a fence and a return."""

import math

from dronecover.autopilots.ardupilot_settings import (
    FENCE_BOTTOM,
    FENCE_CIRCLE,
    FENCE_SHAPES,
    FENCE_TOP,
    ROWS,
    SETTINGS,
    SMOOTH_LEGS,
    fence_types,
)
from dronecover.autopilots.interface import (
    Autopilot,
    FenceLimits,
    GimbalKind,
    HomePlace,
    ReturnPath,
)
from dronecover.world.frame import Place
from dronecover.world.site import Site

_JOINED_INCLUSIONS = 2  # A bit of FENCE_OPTIONS.
# The values of FENCE_AUTOENABLE that switch the fence on once a takeoff has run to its end.
_FENCES_AFTER_TAKEOFF = (1, 2)
_LEAST_CONE_SLOPE = 0.5
# Values of MNT1_TYPE that have no sensor, and report what they were told.
_SERVO_MOUNT, _BRUSHLESS_MOUNT = 1, 7
# The values of FS_GCS_ENABLE that land or brake where the aircraft is.
_STAYING_FAILSAFES = (0, 5, 7)


class ArduCopter(Autopilot):
    name = "ArduCopter"
    flown = "4.6, and a development build from the start of 4.7"
    table = SETTINGS
    rows = ROWS
    steered_mode, return_mode, land_mode = "GUIDED", "RTL", "LAND"
    prearm_prefix = "PreArm"
    arming_checks = "ARMING_CHECK, or ARMING_SKIPCHK in 4.7"
    terrain_advice = (
        ", or RTL_ALT_TYPE = 1 with TERRAIN_ENABLE = 1, terrain data on board and, "
        "with a rangefinder, WPNAV_RFND_USE = 0"
    )

    @property
    def has_flown(self) -> bool:
        # Just after 4.7 had branched off, the same code called itself 4.8.0.
        s = self.settings
        return s.version[:2] in ((4, 6), (4, 7)) or (s.version == (4, 8, 0) and s.is_development)

    @property
    def fence(self) -> FenceLimits:
        s = self.settings
        types = fence_types(s)
        return FenceLimits(
            s["fence_top_m"] if types & FENCE_TOP else None,
            s["fence_bottom_m"] if types & FENCE_BOTTOM else None,
            s["fence_radius_m"] if types & FENCE_CIRCLE else None,
            s["fence_margin_m"],
            s["fence_side_margin_m"] if s["fence_side_margin_m"] > 0 else s["fence_margin_m"],
            bool(types & FENCE_SHAPES),
            bool(int(s["fence_options"]) & _JOINED_INCLUSIONS),
        )

    @property
    def has_rally_points(self) -> bool:
        return self.settings["rally_count"] > 0

    @property
    def silence_failsafe_s(self) -> float | None:
        s = self.settings
        return None if s["station_failsafe"] in _STAYING_FAILSAFES else s["station_timeout_s"]

    @property
    def must_finish_takeoff(self) -> bool:
        return self.settings["fence_auto_enabled"] in _FENCES_AFTER_TAKEOFF

    @property
    def slows_for_each_waypoint(self) -> bool:
        return bool(int(self.settings["guided_options"]) & SMOOTH_LEGS)

    @property
    def gimbal(self) -> GimbalKind:
        s = self.settings
        mount = "mount" if s["mount_type"] else "second_mount"
        if (kind := s[f"{mount}_type"]) not in (_SERVO_MOUNT, _BRUSHLESS_MOUNT):
            return GimbalKind()
        # 4.5 reports its target. The others report the joints, and before 4.6 even beyond travel.
        is_servo = kind == _SERVO_MOUNT
        counts_from_body = is_servo and s.version[:2] != (4, 5)
        return GimbalKind(is_servo, counts_from_body, s[f"{mount}_least_pitch_deg"])

    def return_path(self, site: Site, here: Place, home: HomePlace) -> ReturnPath:
        s, home_m = self.settings, home.place.up_m
        end = self._return_point(site, here, home)
        least_m = here.up_m + max(0.0, s["return_climb_m"])
        up_m = max(least_m, end.up_m, home_m + s["return_height_m"])
        if (slope := s["return_cone_slope"]) >= _LEAST_CONE_SLOPE:
            up_m = min(up_m, max(least_m, home_m + slope * math.dist(here.spot, end.spot)))
        if (fence := self.fence).top_m is not None:
            up_m = max(here.up_m, min(up_m, home_m + fence.top_m - fence.margin_m))
        return ReturnPath(
            Place(*end.spot, up_m),
            self._return_follows_ground,
            s["return_wait_s"],
            s["return_final_height_m"] <= 0,
        )

    @property
    def _return_follows_ground(self) -> bool:
        """A rangefinder is used in place of terrain data, and out of its reach RTL flies level."""
        s = self.settings
        has_rangefinder = s["rangefinder_type"] or s["second_rangefinder_type"]
        uses_data = s["terrain_enabled"] and not (has_rangefinder and s["prefers_rangefinder"])
        return bool(s["return_follows_ground"] and uses_data)

    def _return_point(self, site: Site, here: Place, home: HomePlace) -> Place:
        def distance_m(place: Place) -> float:
            return math.dist(here.spot, place.spot)

        s = self.settings
        nearest = min(self.rally_places(site, home), key=distance_m, default=None)
        if nearest is None or 0 < s["rally_limit_m"] < distance_m(nearest):
            return home.place
        return min(home.place, nearest, key=distance_m) if s["rally_includes_home"] else nearest

    def return_time_s(self, distance_m: float, climb_m: float, height_m: float) -> float:
        s = self.settings
        slow_m = min(height_m, s["land_slow_below_m"])
        legs = (
            (climb_m, s["climb_mps"]),
            (distance_m, min(s["return_speed_mps"] or math.inf, s["speed_mps"])),
            (height_m - slow_m, s["land_high_mps"] or s["descent_mps"]),
            (slow_m, s["land_mps"]),
        )
        # Speeding up and slowing down on each leg, and finding that it has landed, take about 10 s.
        return 10 + sum(length_m / max(speed_mps, 0.1) for length_m, speed_mps in legs)
