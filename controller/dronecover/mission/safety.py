"""The safety table: each fault, what it does before and in flight, and the operator's text."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from dronecover.mission.situation import Situation
from dronecover.mission.states import STEERING

COPTERS = frozenset(
    {"QUADROTOR", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DECAROTOR", "DODECAROTOR"}
    | {"COAXIAL", "HELICOPTER", "GENERIC_MULTIROTOR"}
)

# Headwind and an ageing battery make the way home dearer than the estimate.
_WAY_HOME_FACTOR = 1.25
_HEIGHT_TOLERANCE_M = 3.0
_SAMPLE_LASTS_S = 5.0


class Effect(StrEnum):
    WARN = "warn"
    WAIT = "wait"
    REFUSE = "refuse"
    HOLD = "hold"
    RETURN = "return"


Test = Callable[[Situation], str | None]


class Row(NamedTuple):
    code: str
    before: Effect | None
    aloft: Effect | None
    test: Test
    """Gives the operator's text while the fault is present."""


class Fault(NamedTuple):
    code: str
    effect: Effect
    text: str


def _unsupported(s: Situation) -> str | None:
    beat = s.telemetry.heartbeat
    if beat and beat.autopilot != "ARDUPILOTMEGA":
        return f"the autopilot is {beat.autopilot}; dronecover flies only ArduPilot"
    if beat and beat.vehicle_type not in COPTERS:
        return f"the vehicle is a {beat.vehicle_type}; dronecover flies only ArduCopter"
    return None


def _several_copters(s: Situation) -> str | None:
    if s.telemetry.heartbeat and s.telemetry.neighbours:
        ids = sorted({s.telemetry.heartbeat.system_id, *s.telemetry.neighbours})
        return f"systems {', '.join(map(str, ids))} are all copters; set vehicle.system_id"
    return None


def _unsigned(s: Situation) -> str | None:
    vehicle, beat = s.config.vehicle, s.telemetry.heartbeat
    if beat and beat.signed and not (vehicle.signing_key_env or vehicle.signing_key_file):
        return "the autopilot signs its messages and may ignore ours; set vehicle.signing_key_env"
    return None


def _already_armed(s: Situation) -> str | None:
    if s.telemetry.is_armed:
        return "the vehicle is armed, and not by this mission; land and disarm it first"
    return None


def _link(s: Situation) -> str | None:
    if s.link_is_up:
        return None
    detail = s.telemetry.link_detail
    return f"no heartbeat from the autopilot{f' ({detail})' if detail else ''}"


def _position_stale(s: Situation) -> str | None:
    if s.position_is_fresh or not s.link_is_up:
        return None
    if s.telemetry.position is None:
        return "the autopilot has no position yet"
    return f"the latest position is more than {s.config.safety.position_stale_s:g} s old"


def _position_poor(s: Situation) -> str | None:
    gps, estimator, limits = s.telemetry.gps, s.telemetry.estimator, s.config.safety
    if not s.link_is_up:
        return None
    if (
        not gps
        or not estimator
        or max(map(s.age_s, (type(gps), type(estimator)))) > _SAMPLE_LASTS_S
    ):
        return "the autopilot is not reporting its GPS and EKF status"
    if gps.fix_type < 3:
        return "the GPS has no 3D fix"
    if gps.satellites is not None and gps.satellites < limits.min_satellites:
        return f"the GPS sees {gps.satellites} satellites, fewer than {limits.min_satellites}"
    if gps.hdop is not None and gps.hdop > limits.max_hdop:
        return f"the GPS's HDOP is {gps.hdop:g}, above {limits.max_hdop:g}"
    return None if estimator.has_position else "the EKF has no position that it trusts"


def _prearm(s: Situation) -> str | None:
    health = s.telemetry.health
    if health is None:
        return "the autopilot has not reported its pre-arm checks" if s.link_is_up else None
    return f"pre-arm checks fail{s.words('PreArm')}" if health.prearm_ok is False else None


def _prearm_off(s: Situation) -> str | None:
    if s.telemetry.health and s.telemetry.health.prearm_ok is None:
        return "the autopilot's arming checks are off (ARMING_CHECK, or ARMING_SKIPCHK in 4.7)"
    return None


def _battery_takeoff(s: Situation) -> str | None:
    safety, percent = s.config.safety, s.telemetry.battery_pct
    least_pct = max(safety.min_takeoff_battery_pct, safety.battery_reserve_pct)
    if percent is not None and percent < least_pct:
        return f"the battery is at {percent:.0f}%, below the {least_pct:g}% needed to take off"
    return None


def _battery_unknown(s: Situation) -> str | None:
    if s.telemetry.health and s.telemetry.battery_pct is None:
        return "the battery's charge is not reported, so set safety.max_mission_s to return in time"
    return None


def _battery(s: Situation) -> str | None:
    percent, reserve_pct = s.telemetry.battery_pct, s.config.safety.battery_reserve_pct
    if percent is None:
        return None
    way_home_pct = _WAY_HOME_FACTOR * s.drain_pct_per_s * s.time_home_s
    if percent > reserve_pct + way_home_pct:
        return None
    return (
        f"the battery is at {percent:.0f}%: the way home and down takes about "
        f"{way_home_pct:.0f}%, and the reserve is {reserve_pct:g}%"
    )


def _mission_time(s: Situation) -> str | None:
    limit_s = s.config.safety.max_mission_s
    if limit_s and s.armed_clock_s is not None and s.now.clock_s - s.armed_clock_s >= limit_s:
        return f"the mission time of {limit_s:g} s is up"
    return None


def _broker(s: Situation) -> str | None:
    if s.broker_down_since_s is None:
        return None
    detail = f" ({s.broker_detail})" if s.broker_detail else ""
    return f"not connected to the MQTT broker{detail}"


def _broker_lost(s: Situation) -> str | None:
    limit_s = s.config.safety.broker_loss_s
    if s.broker_down_since_s is not None and s.now.host_s - s.broker_down_since_s >= limit_s:
        return f"the MQTT broker has been out of reach for {limit_s:g} s"
    return None


def _far_from_barrier(s: Situation) -> str | None:
    if s.layout and s.layout.transit_m > s.config.safety.max_transit_m:
        return (
            f"the aircraft is {s.layout.transit_m:,.0f} m from the barrier, more than "
            f"safety.max_transit_m ({s.config.safety.max_transit_m:g}); is this the right site?"
        )
    return None


def _polygon_blocks(s: Situation) -> str | None:
    if s.layout and not s.layout.can_reach_station:
        return "the way from the launch point to the station leaves the inclusion polygon"
    return None


def _polygon_narrows(s: Situation) -> str | None:
    if s.layout and s.layout.stretch_m != (0.0, s.config.barrier.line.length_m):
        first_m, last_m = s.layout.stretch_m
        return (
            f"the inclusion polygon keeps the aircraft between {first_m:.0f} m and {last_m:.0f} m"
        )
    return None


def _polygon_left(s: Situation) -> str | None:
    pose = s.telemetry.pose
    if s.area and pose and not s.area.contains(pose[:2]):
        return "the aircraft is outside the inclusion polygon"
    return None


def _height(s: Situation) -> str | None:
    flight, height_m = s.config.flight, s.telemetry.height_m
    beyond_m = max(flight.floor_m - height_m, height_m - flight.ceiling_m)
    if s.state not in STEERING or beyond_m <= _HEIGHT_TOLERANCE_M:
        return None
    return f"the aircraft is at {height_m:.0f} m, outside the floor and ceiling"


def _home_moved(s: Situation) -> str | None:
    if s.telemetry.position is None or s.home_amsl_m is None:
        return None
    shift_m = s.telemetry.position.alt_amsl_m - s.telemetry.position.height_m - s.home_amsl_m
    if abs(shift_m) > _HEIGHT_TOLERANCE_M:
        return f"home was moved by {shift_m:+.0f} m in height, so floor and ceiling no longer hold"
    return None


def _autopilot_alarm(s: Situation) -> str | None:
    beat = s.telemetry.heartbeat
    if beat and beat.status in ("CRITICAL", "EMERGENCY"):
        return f"the autopilot reports a failsafe{s.words()}"
    return None


def _fence(*, whole_site: bool) -> Test:
    def test(s: Situation) -> str | None:
        conflict = s.layout and s.layout.fence_conflict(s.survey, whole_site=whole_site)
        if conflict and whole_site:
            return f"{conflict}; the aircraft will hold when a waypoint lies beyond the fence"
        return conflict or None

    return test


def _station_failsafe(s: Situation) -> str | None:
    watched, ours = s.survey["station_system_id"], s.config.vehicle.source_system
    problems = []
    if not s.survey["station_failsafe"]:
        problems.append("is off (FS_GCS_ENABLE = 0)")
    if watched != ours:
        name = s.survey.name("station_system_id")
        problems.append(f"watches system {watched:.0f} ({name}) while we are system {ours}")
    if not problems:
        return None
    return (
        f"the ground-station failsafe {' and '.join(problems)}: if this controller dies, "
        "the aircraft hovers on"
    )


def _return_settings(s: Situation) -> str | None:
    survey, ceiling_m = s.survey, s.config.flight.ceiling_m
    problems = []
    if survey["return_height_m"] > ceiling_m:
        problems.append(
            f"a return climbs to {survey['return_height_m']:g} m "
            f"({survey.name('return_height_m')}), above the ceiling ({ceiling_m:g} m)"
        )
    if survey["return_climb_m"] > 0:
        problems.append(f"{survey.name('return_climb_m')} can lift a return above the ceiling")
    if survey["return_final_height_m"] > 0:
        problems.append(f"{survey.name('return_final_height_m')} makes a return end in a hover")
    return "; ".join(problems) or None


def _unread(s: Situation) -> str | None:
    if unread := s.survey.unread:
        return f"the autopilot did not send {', '.join(unread)}; ArduCopter's defaults are assumed"
    return None


def _once_surveyed(test: Test) -> Test:
    return lambda s: test(s) if s.survey.is_done else None


def _once_located(test: Test) -> Test:
    """A position from before the EKF has settled may be anywhere."""
    return lambda s: test(s) if s.position_is_fresh and not _position_poor(s) else None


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
    Row("broker-open", Effect.WARN, None, lambda s: s.config.mqtt.warning),
    Row("far-from-barrier", Effect.REFUSE, None, _once_located(_far_from_barrier)),
    Row("polygon-blocks", Effect.REFUSE, None, _once_located(_polygon_blocks)),
    Row("polygon-narrows", Effect.WARN, None, _once_located(_polygon_narrows)),
    Row("polygon-left", None, Effect.RETURN, _once_located(_polygon_left)),
    Row("height", None, Effect.WARN, _height),
    Row("home-moved", None, Effect.HOLD, _home_moved),
    Row("autopilot-alarm", None, Effect.WARN, _autopilot_alarm),
    Row(
        "fence-blocks", Effect.REFUSE, None, _once_surveyed(_once_located(_fence(whole_site=False)))
    ),
    Row("fence-narrows", Effect.WARN, None, _once_surveyed(_once_located(_fence(whole_site=True)))),
    Row("station-failsafe", Effect.WARN, None, _once_surveyed(_station_failsafe)),
    Row("return-settings", Effect.WARN, None, _once_surveyed(_return_settings)),
    Row("parameters", Effect.WARN, None, _once_surveyed(_unread)),
)


def find_faults(situation: Situation, *, aloft: bool) -> list[Fault]:
    return [
        Fault(row.code, effect, text)
        for row in TABLE
        if (effect := row.aloft if aloft else row.before) and (text := row.test(situation))
    ]
