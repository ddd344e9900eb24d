"""The safety table: each fault, what it does before and in flight, and the operator's text."""

from collections.abc import Callable
from typing import NamedTuple

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.states import BEFORE_ARMING, CRUISING, State
from dronecover.autopilots.choice import why_unsupported
from dronecover.autopilots.faults import Effect, Fault

# Headwind and an ageing battery make the way home dearer than the estimate.
_WAY_HOME_FACTOR = 1.25
_HEIGHT_TOLERANCE_M = 3.0
_SAMPLE_LASTS_S = 5.0


Test = Callable[[Conditions], str | None]


class Row(NamedTuple):
    code: str
    before: Effect | None
    aloft: Effect | None
    test: Test
    """Gives the operator's text while the fault is present."""
    only_cruising: bool = False


def _unsupported(c: Conditions) -> str | None:
    beat = c.telemetry.heartbeat
    return why_unsupported(beat.autopilot, beat.vehicle_type) if beat else None


def _several_copters(c: Conditions) -> str | None:
    if c.telemetry.heartbeat and c.telemetry.neighbours:
        ids = sorted({c.telemetry.heartbeat.system_id, *c.telemetry.neighbours})
        return f"systems {', '.join(map(str, ids))} are all copters; set vehicle.system_id"
    return None


def _unsigned(c: Conditions) -> str | None:
    vehicle, beat = c.link, c.telemetry.heartbeat
    if beat and beat.signed and not (vehicle.signing_key_env or vehicle.signing_key_file):
        return "the autopilot signs its messages and may ignore ours; set vehicle.signing_key_env"
    return None


def _already_armed(c: Conditions) -> str | None:
    if c.telemetry.is_armed:
        return "the vehicle is armed, and not by this mission; land and disarm it first"
    return None


def _link(c: Conditions) -> str | None:
    if c.link_is_up:
        return None
    detail = c.telemetry.link_detail
    return f"no heartbeat from the autopilot{f' ({detail})' if detail else ''}"


def _position_stale(c: Conditions) -> str | None:
    if c.position_is_fresh or not c.link_is_up:
        return None
    if c.telemetry.position is None:
        return "the autopilot has no position yet"
    return f"the latest position is more than {c.config.safety.position_stale_s:g} s old"


def _position_poor(c: Conditions) -> str | None:
    gps, estimator, limits = c.telemetry.gps, c.telemetry.estimator, c.config.safety
    if not c.link_is_up:
        return None
    if (
        not gps
        or not estimator
        or max(map(c.age_s, (type(gps), type(estimator)))) > _SAMPLE_LASTS_S
    ):
        return "the autopilot is not reporting its GPS and EKF status"
    if gps.fix_type < 3:
        return "the GPS has no 3D fix"
    if gps.satellites is not None and gps.satellites < limits.min_satellites:
        return f"the GPS sees {gps.satellites} satellites, fewer than {limits.min_satellites}"
    if gps.hdop is not None and gps.hdop > limits.max_hdop:
        return f"the GPS's HDOP is {gps.hdop:g}, above {limits.max_hdop:g}"
    return None if estimator.has_position else "the EKF has no position that it trusts"


def _prearm(c: Conditions) -> str | None:
    health = c.telemetry.health
    if health is None:
        return "the autopilot has not reported its pre-arm checks" if c.link_is_up else None
    return (
        f"pre-arm checks fail{c.quoted_warnings(c.autopilot.prearm_prefix)}"
        if health.prearm_ok is False
        else None
    )


def _prearm_off(c: Conditions) -> str | None:
    if c.telemetry.health and c.telemetry.health.prearm_ok is None:
        return f"the autopilot's arming checks are off ({c.autopilot.arming_checks})"
    return None


def _battery_takeoff(c: Conditions) -> str | None:
    safety, percent = c.config.safety, c.telemetry.battery_pct
    least_pct = max(safety.min_takeoff_battery_pct, safety.battery_reserve_pct)
    if percent is not None and percent < least_pct:
        return f"the battery is at {percent:.0f}%, below the {least_pct:g}% needed to take off"
    return None


def _battery_unknown(c: Conditions) -> str | None:
    if c.telemetry.health and c.telemetry.battery_pct is None:
        return "the battery's charge is not reported, so set safety.max_mission_s to return in time"
    return None


def _battery(c: Conditions) -> str | None:
    percent, reserve_pct = c.telemetry.battery_pct, c.config.safety.battery_reserve_pct
    if percent is None:
        return None
    way_home_pct = _WAY_HOME_FACTOR * c.drain_pct_per_s * c.time_home_s
    if percent > reserve_pct + way_home_pct:
        return None
    return (
        f"the battery is at {percent:.0f}%: the way home and down takes about "
        f"{way_home_pct:.0f}%, and the reserve is {reserve_pct:g}%"
    )


def _mission_time(c: Conditions) -> str | None:
    limit_s = c.config.safety.max_mission_s
    if limit_s and c.armed_clock_s is not None and c.now.clock_s - c.armed_clock_s >= limit_s:
        return f"the mission time of {limit_s:g} s is up"
    return None


def _broker(c: Conditions) -> str | None:
    if c.broker_down_since_s is None:
        return None
    detail = f" ({c.broker_detail})" if c.broker_detail else ""
    return f"not connected to the MQTT broker{detail}"


def _broker_lost(c: Conditions) -> str | None:
    limit_s = c.config.safety.broker_loss_s
    if c.broker_down_since_s is not None and c.now.host_s - c.broker_down_since_s >= limit_s:
        return f"the MQTT broker has been out of reach for {limit_s:g} s"
    return None


def _far_from_barrier(c: Conditions) -> str | None:
    if c.pad and c.pad.transit_m > c.config.safety.max_transit_m:
        return (
            f"the aircraft is {c.pad.transit_m:,.0f} m from the barrier, more than "
            f"safety.max_transit_m ({c.config.safety.max_transit_m:g}); is this the right site?"
        )
    return None


def _polygon_blocks(c: Conditions) -> str | None:
    if c.pad and not c.pad.can_reach_station:
        return "the way from the launch point to the station leaves the inclusion polygon"
    return None


def _polygon_narrows(c: Conditions) -> str | None:
    return c.pad.reach.narrowed if c.pad else None


def _polygon_left(c: Conditions) -> str | None:
    pose = c.pose
    if pose and not c.site.airspace.contains(pose.spot):
        return "the aircraft is outside the inclusion polygon"
    return None


def _height(c: Conditions) -> str | None:
    flight, height_m = c.config.flight, c.height_m
    beyond_m = max(flight.floor_m - height_m, height_m - flight.ceiling_m)
    if beyond_m <= _HEIGHT_TOLERANCE_M:
        return None
    return f"the aircraft is at {height_m:.0f} m, outside the floor and ceiling"


def _home_moved(c: Conditions) -> str | None:
    if c.telemetry.position is None or c.home_amsl_m is None:
        return None
    shift_m = c.telemetry.position.alt_amsl_m - c.telemetry.position.height_m - c.home_amsl_m
    if abs(shift_m) > _HEIGHT_TOLERANCE_M:
        return f"home was moved by {shift_m:+.0f} m in height, so floor and ceiling no longer hold"
    return None


def _autopilot_alarm(c: Conditions) -> str | None:
    beat = c.telemetry.heartbeat
    if beat and beat.status in ("CRITICAL", "EMERGENCY"):
        return f"the autopilot reports a failsafe{c.quoted_warnings()}"
    return None


def _fence(*, whole_site: bool) -> Test:
    def test(c: Conditions) -> str | None:
        conflict = c.pad and c.pad.fence_conflict(c.autopilot, whole_site=whole_site)
        if conflict and whole_site:
            return f"{conflict}; the aircraft will hold when a waypoint lies beyond the fence"
        return conflict or None

    return test


def _unread(c: Conditions) -> str | None:
    if unread := c.autopilot.settings.unread:
        return f"the autopilot did not send {', '.join(unread)}; its defaults are assumed"
    return None


def _once_read(test: Test) -> Test:
    return lambda c: test(c) if c.autopilot.settings.is_done else None


def _once_located(test: Test) -> Test:
    """A position from before the EKF has settled may be anywhere."""
    return lambda c: test(c) if c.position_is_fresh and not _position_poor(c) else None


TABLE = (
    Row("unsupported", Effect.REFUSE, None, _unsupported),
    Row("several-copters", Effect.REFUSE, None, _several_copters),
    Row("unsigned", Effect.WARN, None, _unsigned),
    Row("already-armed", Effect.REFUSE, None, _already_armed),
    Row("link", Effect.WAIT, Effect.HOLD, _link),
    Row("position-stale", Effect.WAIT, Effect.HOLD, _position_stale),
    Row("position-poor", Effect.WAIT, Effect.HOLD, _position_poor),
    Row("prearm", Effect.WAIT, None, _prearm),
    Row("prearm-off", Effect.WARN, None, _prearm_off),
    Row("battery-takeoff", Effect.REFUSE, None, _battery_takeoff),
    Row("battery-unknown", Effect.WARN, Effect.WARN, _battery_unknown),
    Row("battery", None, Effect.RETURN, _battery),
    Row("mission-time", None, Effect.RETURN, _mission_time),
    Row("broker", Effect.WAIT, Effect.WARN, _broker),
    Row("broker-lost", None, Effect.RETURN, _broker_lost),
    Row("broker-open", Effect.WARN, None, lambda c: c.config.mqtt.warning),
    Row("far-from-barrier", Effect.REFUSE, None, _once_located(_far_from_barrier)),
    Row("polygon-blocks", Effect.REFUSE, None, _once_located(_polygon_blocks)),
    Row(
        "polygon-narrows",
        Effect.WARN,
        None,
        _once_located(_polygon_narrows),
    ),
    Row("polygon-left", None, Effect.RETURN, _once_located(_polygon_left)),
    Row("height", None, Effect.WARN, _height, only_cruising=True),
    Row("home-moved", None, Effect.HOLD, _home_moved),
    Row("autopilot-alarm", None, Effect.WARN, _autopilot_alarm),
    Row("fence-blocks", Effect.REFUSE, None, _once_read(_once_located(_fence(whole_site=False)))),
    Row("fence-narrows", Effect.WARN, None, _once_read(_once_located(_fence(whole_site=True)))),
    Row("parameters", Effect.WARN, None, _once_read(_unread)),
)


class SafetyMonitor:
    """Goes through the table, and tells the operator of each warning as it appears."""

    def __init__(self, c: Conditions, outbox: Outbox) -> None:
        self._c, self._outbox = c, outbox
        self.faults: list[Fault] = []
        self._told: set[str] = set()

    def judge(self, state: State) -> None:
        c, is_aloft = self._c, state not in BEFORE_ARMING
        self.faults = [
            Fault(row.code, effect, text)
            for row in TABLE
            if (effect := row.aloft if is_aloft else row.before)
            and (state in CRUISING or not row.only_cruising)
            and (text := row.test(c))
        ]
        if not is_aloft and c.autopilot.settings.is_done:
            self.faults += c.autopilot.setting_faults(c.config, c.link)
        warnings = {fault.code: fault.text for fault in self.faults if fault.effect == Effect.WARN}
        for code, text in warnings.items():
            if code not in self._told:
                self._outbox.tell("warning", code, text)
        self._told = set(warnings)

    def has(self, code: str) -> bool:
        return any(fault.code == code for fault in self.faults)

    def texts(self, effect: Effect) -> str:
        """The present faults that have this effect, as one sentence; empty if there are none."""
        return "; ".join(fault.text for fault in self.faults if fault.effect == effect)
