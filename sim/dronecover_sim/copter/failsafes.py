"""The autopilot's own reactions to a lost position, a flat battery, silence and the fence."""

from dronecover_sim.copter.autopilot import (
    CRITICAL,
    FLOWN_BY_HAND,
    NEED_POSITION,
    NOTICE,
    WARNING,
    Autopilot,
    Mode,
)
from dronecover_sim.copter.sensors import LEVEL_WORDS, Battery

# Each parameter numbers its actions differently. SmartRTL is flown as its fallback.
_BATTERY_ACTIONS = {
    1: Mode.LAND,
    2: Mode.RTL,
    3: Mode.RTL,
    4: Mode.LAND,
    6: Mode.RTL,
    7: Mode.BRAKE,
}
_GROUND_STATION_ACTIONS = {4: Mode.LAND, 5: Mode.LAND, 7: Mode.BRAKE}
_FENCE_ACTIONS = {1: Mode.RTL, 2: Mode.LAND, 3: Mode.RTL, 4: Mode.BRAKE, 5: Mode.LAND}
_CONTINUE_IF_LANDING, _CONTINUE_IF_FLOWN_BY_HAND = 8, 16


class Failsafes:
    """Each acts once, when its fault begins; the end of a fault never restores a mode."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._floor_armed = False
        self._breached: str | None = None

    def step(self) -> None:
        self._watch_position()
        for battery in self._autopilot.monitored_batteries:
            if battery.reached:
                self._watch_battery(battery, battery.reached[0])
        self._watch_ground_station()
        self._watch_fence()

    def _act(self, mode: Mode | None) -> None:
        autopilot = self._autopilot
        if not autopilot.flying:
            autopilot.disarm()
        elif mode is not None and not autopilot.set_mode(mode, failsafe=True):
            autopilot.set_mode(Mode.LAND, failsafe=True)

    def _watch_position(self) -> None:
        autopilot = self._autopilot
        if autopilot.estimator.has_position:
            if "position" in autopilot.failsafes:
                autopilot.failsafes.remove("position")
                autopilot.say(CRITICAL, "EKF Failsafe Cleared")
        elif autopilot.flying and "position" not in autopilot.failsafes:
            autopilot.failsafes.add("position")
            autopilot.say(CRITICAL, "EKF variance")
            action = autopilot.params["FS_EKF_ACTION"]
            if autopilot.mode in NEED_POSITION or action == 3:
                self._act(Mode.ALT_HOLD if action == 2 else Mode.LAND)
                autopilot.say(CRITICAL, f"EKF Failsafe: changed to {autopilot.mode.name} Mode")

    def _watch_battery(self, battery: Battery, level: str) -> None:
        autopilot = self._autopilot
        if not autopilot.armed or level in battery.alarms:
            return
        battery.alarms |= {level, "LOW"}
        autopilot.failsafes.add("battery")
        state = f"{LEVEL_WORDS[level]} {battery.voltage_v:.2f}V used {battery.used_mah:.0f} mAh"
        autopilot.say(WARNING, f"Battery {battery.number} is {state}")
        self._announce("Battery", _BATTERY_ACTIONS.get(int(battery.setting(f"FS_{level}_ACT"))))

    def _watch_ground_station(self) -> None:
        autopilot, params = self._autopilot, self._autopilot.params
        heard_s = autopilot.ground_station_heard_s
        if not params["FS_GCS_ENABLE"] or heard_s is None:
            return
        silent = autopilot.time_s - heard_s > params["FS_GCS_TIMEOUT"]
        if silent == ("ground station" in autopilot.failsafes):
            return
        autopilot.failsafes ^= {"ground station"}
        options = int(params["FS_OPTIONS"])
        if not silent:
            autopilot.say(WARNING, "GCS Failsafe Cleared")
        elif (
            autopilot.flying
            and autopilot.mode in FLOWN_BY_HAND
            and options & _CONTINUE_IF_FLOWN_BY_HAND
        ):
            autopilot.say(WARNING, "GCS Failsafe - Continuing Pilot Control")
        else:
            action = _GROUND_STATION_ACTIONS.get(int(params["FS_GCS_ENABLE"]), Mode.RTL)
            self._announce("GCS", action)

    def _announce(self, cause: str, mode: Mode | None) -> None:
        autopilot = self._autopilot
        remark = ""
        if autopilot.armed and not autopilot.flying:
            remark = " - Disarming"
        elif (
            autopilot.navigator.landing
            and int(autopilot.params["FS_OPTIONS"]) & _CONTINUE_IF_LANDING
        ):
            remark, mode = " - Continuing Landing", Mode.LAND
        autopilot.say(WARNING, f"{cause} Failsafe{remark}")
        self._act(mode)

    def _watch_fence(self) -> None:
        autopilot, params = self._autopilot, self._autopilot.params
        if not params["FENCE_ENABLE"]:
            self._breached = None
            return
        # The lowest fence counts only between the climb through it and the start of a landing.
        if autopilot.navigator.landing or not autopilot.flying:
            self._floor_armed = False
        elif autopilot.height_m >= params["FENCE_ALT_MIN"]:
            self._floor_armed = True
        fence = autopilot.fence_breached(autopilot.estimator.here_m, floor=self._floor_armed)
        if fence and not self._breached and autopilot.flying:
            autopilot.say(NOTICE, f"{fence} fence breached")
            self._act(_FENCE_ACTIONS.get(int(params["FENCE_ACTION"])))
        self._breached = fence
