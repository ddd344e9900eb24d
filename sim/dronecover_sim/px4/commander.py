"""PX4's decisions: modes, arming, repositioning and failsafes, with its own refusals."""

import functools
import math
import operator
import struct

from dronecover_sim.copter.items import RALLY
from dronecover_sim.copter.physics import Airframe, Ground, Position, Vector, distance_across_m
from dronecover_sim.copter.stored import StoredItems
from dronecover_sim.px4 import notices, reactions
from dronecover_sim.px4.modes import Px4Mode
from dronecover_sim.px4.navigation import Px4Navigator
from dronecover_sim.px4.notices import CRITICAL, ERROR, INFO, WARNING, Announcement
from dronecover_sim.px4.parameters import Px4Parameters
from dronecover_sim.px4.reactions import Reaction, Reactions
from dronecover_sim.px4.senses import Senses

_REPOSITION_KEPT_S = 0.5
_HOME_CORRECTED_S = 120.0
_MODE_OF = {
    Reaction.HOLD: Px4Mode.HOLD,
    Reaction.RETURN: Px4Mode.RETURN,
    Reaction.LAND: Px4Mode.LAND,
    Reaction.DESCEND: Px4Mode.LAND,
}
_NEED_POSITION = sum(m.mask for m in Px4Mode if m.is_automatic or m is Px4Mode.POSITION)
_BY_HAND = sum(mode.mask for mode in Px4Mode if mode.is_by_hand)
_CAUSE_NUMBERS = {"link": 2, "low": 3, "critical": 4, "emergency": 5}


class Commander:
    """One boot of the firmware.

    `chosen` is the mode last asked for, and `mode` the one in force, which a failsafe may set.
    """

    def __init__(
        self,
        ground: Ground,
        airframe: Airframe,
        params: Px4Parameters,
        stored: StoredItems,
        senses: Senses,
    ) -> None:
        self.ground, self.airframe, self.params = ground, airframe, params
        self.stored, self.senses = stored, senses
        self.navigator = Px4Navigator(params, airframe)
        self.reactions = Reactions(params)
        self.chosen = self.mode = self._mode_after_landing = Px4Mode.HOLD
        self.armed = self._has_flown = self._is_home_locked = False
        self.home_m: Vector | None = None
        self.zero_amsl_m = ground.alt_amsl_m
        """The altitude of the frame's origin, by its own estimate."""
        self.prearm_fault: str | None = None
        self._news: list[Announcement] = []
        self.steps = 0
        self.time_s = self._idle_s = self._aloft_s = 0.0
        self._reposition: tuple[float, Vector, float | None] | None = None
        self._takeoff_m: Vector | None = None
        self._reported: dict[str, int] = {}

    @property
    def flying(self) -> bool:
        return not self.navigator.landed

    @property
    def is_in_failsafe(self) -> bool:
        """From 1.15 a mere warning is none."""
        least = Reaction.WARN if self.params.version < (1, 15) else Reaction.HOLD
        return self.reactions.acting >= least

    def step(self) -> None:
        self.steps += 1
        self.time_s = self.steps * self.airframe.step_s
        self.senses.step(self.time_s, self.armed)
        if self.home_m is None and self.senses.has_position:
            self._set_home()
        if self.steps % round(1 / self.airframe.step_s) == 0:
            self.report_checks(only_changes=True)
        self.navigator.step()
        if self.armed:
            if self.navigator.climbed and not self.params["COM_TAKEOFF_ACT"]:
                self.chosen = Px4Mode.HOLD
            self._follow_failsafes()
            self._disarm_when_idle()

    def choose(self, mode: Px4Mode) -> bool:
        """On the ground any mode may be chosen, even one in which it will not arm."""
        needs = (mask for name, mask in self.failed_checks().items() if "_modes_" in name)
        if self.armed and any(mask & mode.mask for mask in needs):
            return False
        self.chosen = mode
        if mode not in (Px4Mode.RETURN, Px4Mode.LAND, Px4Mode.TAKEOFF):
            self._mode_after_landing = mode
        if self.armed:
            self.reactions.take_over()
            self._follow_failsafes()
        else:
            self.mode = mode
        return True

    def move_sticks(self, velocity_ms: Vector) -> None:
        self.senses.has_sticks = self.params["COM_RC_IN_MODE"] != 4
        if not (self.armed and self.senses.has_sticks):
            return
        overrides = self.params.sticks_take_over and self.mode.is_automatic
        if overrides and any(velocity_ms) and self.choose(Px4Mode.POSITION):
            self.say("commander_rc_override", INFO, "Pilot took over using sticks")
        if self.mode.is_by_hand:
            self.navigator.fly_by_hand(velocity_ms)

    def failed_checks(self) -> dict[str, int]:
        """Each failing check's event, and the modes in which it stops arming."""
        senses, every = self.senses, notices.EVERY_MODE
        checks = {
            "check_modes_mission": Px4Mode.MISSION.mask,
            "check_modes_offboard_signal": Px4Mode.OFFBOARD.mask,
            "check_modes_manual_control": _BY_HAND * (not senses.has_sticks),
            "check_modes_global_pos": _NEED_POSITION * (not senses.has_position),
            "check_battery_low": every * (senses.battery_level > 1),
            "check_rc_dl_no_dllink": every * bool(self.params["NAV_DLL_ACT"] and senses.is_alone),
            "check_gf_violation": every * self._breaches_fence(),
            self.prearm_fault or "": every * bool(self.prearm_fault),
        }
        return {name: mask for name, mask in checks.items() if mask}

    @property
    def may_arm(self) -> bool:
        return self.mode not in (Px4Mode.RETURN, Px4Mode.LAND) and not any(
            mask & self.mode.mask for mask in self.failed_checks().values()
        )

    def report_checks(self, *, only_changes: bool = False) -> None:
        checks = self.failed_checks()
        if not (only_changes and checks == self._reported):
            self._reported = checks
            armable = notices.EVERY_MODE & ~functools.reduce(operator.or_, checks.values())
            summary = struct.pack("<9xI", armable)
            self.say("commander_arming_check_summary", notices.PROTOCOL, arguments=summary)
            for name, mask in checks.items():
                self.say(name, ERROR, arguments=struct.pack("<IB", mask, 0))
            self.say("commander_health_summary", notices.PROTOCOL)

    def arm(self) -> bool:
        """A refusal says nothing of its reason."""
        if not self.armed and self.may_arm:
            self.armed, self._has_flown = True, False
            self._idle_s = self._aloft_s = 0.0
            self._set_home()
            self.say("commander_armed_by", INFO, "Armed by external command")
            self._enter(self.mode)
        return self.armed

    def disarm(self, cause: str = "external command") -> bool:
        if self.armed and not self.flying:
            self.armed = False
            self.reactions = Reactions(self.params)
            self.chosen = self.mode = self._mode_after_landing
            self.navigator.idle()
            self.say("commander_disarmed_by", INFO, f"Disarmed by {cause}")
        return not self.armed

    def take_off(self, lat: float, lon: float, alt_amsl_m: float) -> bool:
        here_m = self.airframe.position_m
        target_m = self.locate(lat, lon, alt_amsl_m)
        least_m = self.params["MIS_TAKEOFF_ALT"]
        is_a_limit = self.params.version < (1, 15) or math.isnan(alt_amsl_m)
        if is_a_limit and target_m.up < here_m.up + least_m:
            target_m = target_m._replace(up=here_m.up + least_m)
            text = f"Using minimum takeoff altitude: {least_m:.2f} m"
            self.say("navigator_takeoff_min_alt", WARNING, text)
        self._takeoff_m = target_m
        return self.choose(Px4Mode.TAKEOFF)

    def reposition(self, target_m: Vector | None, yaw_rad: float | None) -> None:
        """None pauses. It is flown in Hold, even a failsafe's, or if Hold follows very soon."""
        if target_m is None:
            target_m, yaw_rad = self.navigator.braking_point_m(), self.airframe.yaw_rad
        elif self.params["GF_ACTION"] > 1 and self._is_outside_fence(target_m):
            text = "Reposition is outside geofence"
            self.say("navigator_reposition_outside_geofence", CRITICAL, text)
            return
        if self.armed and self.mode is Px4Mode.HOLD:
            self.navigator.go_to(target_m, yaw_rad)
        elif self.armed:
            self._reposition = self.time_s, target_m, yaw_rad

    def locate(self, lat: float, lon: float, alt_amsl_m: float) -> Vector:
        """Altitude is above sea level whatever the frame says, and NaN means here."""
        point_m = self.airframe.position_m
        if math.isfinite(lat + lon):
            point_m = self.ground.to_local(Position(lat, lon, point_m.up))
        if math.isfinite(alt_amsl_m):
            point_m = point_m._replace(up=alt_amsl_m - self.zero_amsl_m)
        return point_m

    def say(self, event: str, level: int, text: str = "", arguments: bytes = b"") -> None:
        self._news.append(Announcement(event, level, text, arguments))

    def take_news(self) -> list[Announcement]:
        news, self._news = self._news, []
        return news

    def drift_altitude(self, by_m: float) -> None:
        """What it keeps as an altitude is now lower. From 1.17 it corrects home for a while."""
        self.zero_amsl_m += by_m
        if self.mode is Px4Mode.HOLD and (target_m := self.navigator.target_m):
            self.navigator.go_to(target_m._replace(up=target_m.up - by_m), self.navigator.yaw_rad)
        corrects = self.params.version >= (1, 17) and self._aloft_s < _HOME_CORRECTED_S
        if self.home_m and not corrects:
            self.home_m = self.home_m._replace(up=self.home_m.up - by_m)

    def lock_home(self, home_m: Vector) -> None:
        self.home_m, self._is_home_locked = home_m, True

    def _set_home(self) -> None:
        if self.params["COM_HOME_EN"] and not self._is_home_locked:
            self.home_m = self.airframe.position_m

    def _is_outside_fence(self, point_m: Vector) -> bool:
        home_m, params = self.home_m or Vector(), self.params
        return (
            0 < params["GF_MAX_HOR_DIST"] < distance_across_m(point_m, home_m)
            or 0 < params["GF_MAX_VER_DIST"] < point_m.up - home_m.up
            or not self.stored.areas_allow(point_m, joined=params.version < (1, 15))
        )

    def _breaches_fence(self) -> bool:
        return bool(self.params["GF_ACTION"]) and self._is_outside_fence(self.airframe.position_m)

    def _failsafe_causes(self) -> dict[str, Reaction]:
        params, senses, causes = self.params, self.senses, {}
        is_excepted = int(params.get("COM_DLL_EXCEPT", 0)) & 2 and self.chosen is Px4Mode.HOLD
        if senses.is_alone and self.chosen is not Px4Mode.LAND and not is_excepted:
            causes["link"] = reactions.ON_LINK_LOSS.get(int(params["NAV_DLL_ACT"]), Reaction.NONE)
        if self._breaches_fence():
            causes["fence"] = reactions.ON_FENCE_BREACH.get(int(params["GF_ACTION"]), Reaction.WARN)
        if level := senses.battery_level:
            steps = reactions.ON_BATTERY.get(int(params["COM_LOW_BAT_ACT"]), [Reaction.WARN] * 3)
            causes[("low", "critical", "emergency")[level - 1]] = steps[level - 1]
        if 0 < params["COM_FLT_TIME_MAX"] < self._aloft_s:
            causes["time"] = Reaction.RETURN
        needs_position = self.chosen.is_automatic or max(causes.values(), default=0) > Reaction.WARN
        if needs_position and not senses.has_position:
            causes["position"] = Reaction.DESCEND
        return causes

    def _follow_failsafes(self) -> None:
        failsafe = self.reactions
        was = failsafe.acting, failsafe.coming
        failsafe.update(self.time_s, self._failsafe_causes(), self.chosen is Px4Mode.LAND)
        if failsafe.acting and (failsafe.acting, failsafe.coming) != was:
            self._announce_failsafe()
        mode = _MODE_OF.get(failsafe.acting, self.chosen)
        if mode is Px4Mode.POSITION and not self.senses.has_position:
            mode = Px4Mode.ALTITUDE
        descent_changed = (was[0] is Reaction.DESCEND) != (failsafe.acting is Reaction.DESCEND)
        fence_stops = failsafe.cause == "fence" and was[0] < failsafe.acting == Reaction.HOLD
        if mode is not self.mode or descent_changed or fence_stops or self._takeoff_m:
            self._enter(mode)

    def _announce_failsafe(self) -> None:
        failsafe, delay_s = self.reactions, round(self.params["COM_FAIL_ACT_T"])
        cause, text = _CAUSE_NUMBERS.get(failsafe.cause, 0), "Failsafe activated"
        if failsafe.coming:
            name, text = "enter_hold", f"{text}, entering Hold for {delay_s} seconds"
            arguments = struct.pack("<IBHB", 0, failsafe.coming, delay_s % 2**16, cause)
        elif failsafe.acting is Reaction.WARN and failsafe.cause == "low":
            name, arguments = "enter_low_bat", b""
        elif failsafe.acting is Reaction.WARN:
            name, arguments = "enter_warn", struct.pack("<IB", 0, cause)
        else:
            name, arguments = "enter", struct.pack("<IBB", 0, failsafe.acting, cause)
        self.say(f"commander_failsafe_{name}", CRITICAL, text, arguments)

    def _enter(self, mode: Px4Mode) -> None:
        navigator, here_m = self.navigator, self.airframe.position_m
        home_m = self.home_m or Vector()
        takeoff_m, self._takeoff_m = self._takeoff_m, None
        self.mode = mode
        if self.reactions.acting is Reaction.DESCEND:
            navigator.descend()
        elif mode is Px4Mode.TAKEOFF:
            takeoff_m = takeoff_m or here_m._replace(up=here_m.up + self.params["MIS_TAKEOFF_ALT"])
            if (most_m := self.params.get("LNDMC_ALT_MAX", -1)) > 0:
                takeoff_m = takeoff_m._replace(up=min(takeoff_m.up, home_m.up + most_m))
            navigator.take_off(takeoff_m)
        elif mode.is_by_hand or not self.flying:
            navigator.idle()
        elif mode is Px4Mode.RETURN:
            home_amsl_m = self.zero_amsl_m + home_m.up
            ends_m = [home_m] + [
                self.locate(item.lat, item.lon, item.alt_m + home_amsl_m * bool(item.frame))
                for item in self.stored.items[RALLY]
            ]
            navigator.return_to(min(ends_m, key=lambda end_m: distance_across_m(here_m, end_m)))
        elif mode is Px4Mode.LAND:
            navigator.land(home_m.up, -self.ground.alt_amsl_m)
        elif self._reposition and self.time_s - self._reposition[0] < _REPOSITION_KEPT_S:
            navigator.go_to(*self._reposition[1:])
        else:
            stop_m = navigator.braking_point_m()
            if (least_m := self.params["NAV_MIN_LTR_ALT"]) > 0:
                stop_m = stop_m._replace(up=max(stop_m.up, home_m.up + least_m))
            navigator.go_to(stop_m, self.airframe.yaw_rad)

    def _disarm_when_idle(self) -> None:
        step_s = self.airframe.step_s
        self._has_flown |= self.flying
        self._idle_s = 0.0 if self.flying else self._idle_s + step_s
        self._aloft_s += step_s * self.flying
        if self._has_flown and self._idle_s >= self.params["COM_DISARM_LAND"] > 0:
            self.disarm("landing")
        elif not self._has_flown and self._idle_s >= self.params["COM_DISARM_PRFLT"] > 0:
            self.disarm("auto preflight disarming")
