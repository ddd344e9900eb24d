"""The safety table: each fault, what it does before and in flight, and the operator's text."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dronecover import events
from dronecover.aircraft import site_checks
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.pad import Pad
from dronecover.autopilots.faults import Effect
from dronecover.autopilots.supported import why_unsupported
from dronecover.site.phrases import count

# Headwind and an ageing battery make the way home dearer than the estimate.
_WAY_HOME_FACTOR = 1.25
# The charge is reported in whole numbers, and the last of them cannot be relied on.
_LANDED_WITH_PCT = 2.0
_GETTING_CLEAR_S = 10.0
_HEIGHT_TOLERANCE_M = 3.0
_SAMPLE_LASTS_S = 5.0
_BATTERY_SILENCE_S = 10.0
_ECHO_SILENCE_S = 3.0
_VIEW_TOLERANCE_DEG = 2.0

Test = Callable[[Conditions], str | None]


class SafetyRow(NamedTuple):
    code: str
    before: Effect | None
    aloft: Effect | None
    test: Test | None
    """Gives the operator's text while the fault is present. The gimbal judges its own row."""
    only_cruising: bool = False
    of_the_pad: bool = False
    """Slow to judge, and changes only with the pad, the home or the settings."""


def _unsupported(c: Conditions) -> str | None:
    beat = c.heartbeat
    return why_unsupported(beat.autopilot, beat.vehicle_type) if beat else None


def _several_copters(c: Conditions) -> str | None:
    if c.heartbeat and c.neighbours:
        ids = sorted({c.heartbeat.system_id, *c.neighbours})
        return f"systems {', '.join(map(str, ids))} are all copters; set vehicle.system_id"
    return None


def _unsigned(c: Conditions) -> str | None:
    link, beat = c.link, c.heartbeat
    if beat and beat.signed and not (link.signing_key_env or link.signing_key_file):
        return "the autopilot signs its messages and may ignore ours; set vehicle.signing_key_env"
    return None


def _commands_repeated(c: Conditions) -> str | None:
    if delay_s := c.probes.repeat_delay_s:
        return (
            f"the autopilot gets each command again about {math.ceil(delay_s)} s later, and may "
            "obey it then, even after a takeover; send over one path only"
        )
    return None


def _already_armed(c: Conditions) -> str | None:
    if c.is_armed:
        return "the vehicle is armed, and not by this mission; land and disarm it first"
    return None


def _link(c: Conditions) -> str | None:
    if c.link_is_up:
        return None
    detail = c.link_detail
    return f"no heartbeat from the autopilot{f' ({detail})' if detail else ''}"


def _position_stale(c: Conditions) -> str | None:
    if c.position_is_fresh or not c.link_is_up:
        return None
    if c.position is None:
        return "the autopilot has no position yet"
    return f"the latest position is more than {c.config.safety.position_stale_s:g} s old"


def _position_poor(c: Conditions) -> str | None:
    if not c.link_is_up:
        return None
    estimator = c.estimator
    receivers = [gps for kind, gps in c.receivers.items() if c.age_s(kind) <= _SAMPLE_LASTS_S]
    if not receivers or not estimator or c.age_s(events.Estimator) > _SAMPLE_LASTS_S:
        return "the autopilot is not reporting its GPS and EKF status"
    problems = [_receiver_problem(c, gps) for gps in receivers]
    if all(problems):
        return problems[0]
    return None if estimator.has_position else "the EKF has no position that it trusts"


def _receiver_problem(c: Conditions, gps: events.Gps | events.SecondGps) -> str | None:
    limits = c.config.safety
    if gps.fix_type < 3:
        return "the GPS has no 3D fix"
    if gps.satellites is not None and gps.satellites < limits.min_satellites:
        seen = count(gps.satellites, "satellite")
        return f"the GPS sees {seen}, fewer than {limits.min_satellites}"
    if gps.hdop is not None and gps.hdop > limits.max_hdop:
        return f"the GPS's HDOP is {gps.hdop:g}, above {limits.max_hdop:g}"
    return None


def _prearm(c: Conditions) -> str | None:
    health = c.health
    if not c.link_is_up:
        return None
    if health is None or c.age_s(events.Health) > _SAMPLE_LASTS_S:
        return "the autopilot has not reported its pre-arm checks"
    if health.prearm_ok is False:
        return f"pre-arm checks fail{c.quoted_warnings(c.autopilot.prearm_prefix)}"
    return None


def _prearm_off(c: Conditions) -> str | None:
    if c.health and c.health.prearm_ok is None:
        return f"the autopilot's arming checks are off ({c.autopilot.arming_checks})"
    return None


def _battery_takeoff(c: Conditions) -> str | None:
    safety, percent = c.config.safety, c.battery_pct
    least_pct = max(safety.min_takeoff_battery_pct, safety.battery_reserve_pct)
    if percent is not None and percent < least_pct:
        return f"the battery is at {percent:.0f}%, below the {least_pct:g}% needed to take off"
    return None


def _battery_unknown(c: Conditions) -> str | None:
    if c.health and c.health.battery_pct is None:
        return "the battery's charge is not reported, so set safety.max_mission_s to return in time"
    return None


def _battery_alarm(c: Conditions) -> str | None:
    for number, level in c.low_batteries.items():
        volts = f", at {level.voltage_v:.1f} V" if level.voltage_v else ""
        return f"the autopilot reports that battery {number} is low{volts}"
    if c.health and c.health.battery_ok is False:
        return f"the autopilot reports a battery alarm or a faulty monitor{c.quoted_warnings()}"
    return None


def _battery_silent(c: Conditions) -> str | None:
    if c.health_is_missing(_BATTERY_SILENCE_S):
        return f"the autopilot has not reported its battery for {_BATTERY_SILENCE_S:g} s"
    return None


def _way_home_pct(c: Conditions) -> float:
    return _WAY_HOME_FACTOR * c.drain.pct_per_s * c.time_home_s


def _battery(c: Conditions) -> str | None:
    percent, reserve_pct = c.battery_pct, c.config.safety.battery_reserve_pct
    if percent is None or percent > reserve_pct + (way_home_pct := _way_home_pct(c)):
        return None
    return (
        f"the battery is at {percent:.0f}%: the way home and down takes about "
        f"{way_home_pct:.0f}%, and the reserve is {reserve_pct:g}%"
    )


def _battery_spent(c: Conditions) -> str | None:
    if (percent := c.battery_pct) is None and c.link_is_up:
        percent = c.drain.estimate_pct(c.now.clock_s)
    if percent is None or c.pose is None:
        return _battery_critical(c)
    height_m = max(0.0, c.above_ground_m)
    pct_per_s = _WAY_HOME_FACTOR * c.drain.pct_per_s
    descent_pct = pct_per_s * c.autopilot.return_time_s(0.0, 0.0, height_m)
    spare_s = (percent - _LANDED_WITH_PCT - descent_pct) / pct_per_s
    # Among others it lands a little sooner, and may use that time to get clear of one.
    is_near_end = not c.traffic.is_empty and spare_s <= _GETTING_CLEAR_S
    if spare_s <= 0 or (is_near_end and c.traffic.way_out() is None):
        return f"the battery is at {percent:.0f}%, and the descent takes about {descent_pct:.0f}%"
    return None


def _battery_critical(c: Conditions) -> str | None:
    """In any other mode, the autopilot's own failsafe may be what flies the aircraft."""
    is_critical = any(level.is_critical for level in c.low_batteries.values())
    if is_critical and c.is_in_steered_mode:
        return "the autopilot reports a critical battery, and no charge"
    return None


def _mission_left_s(c: Conditions) -> float:
    limit_s = c.config.safety.max_mission_s
    if limit_s is None or c.armed_clock_s is None:
        return math.inf
    return limit_s - (c.now.clock_s - c.armed_clock_s)


def _mission_time(c: Conditions) -> str | None:
    if _mission_left_s(c) <= 0:
        return f"the mission time of {c.config.safety.max_mission_s:g} s is up"
    return None


def time_left_s(c: Conditions, farther_s: float = 0.0) -> float:
    """Until the battery or the mission's time sends it home, from so much farther away."""
    if (percent := c.battery_pct) is None or not c.drain.is_measured:
        return _mission_left_s(c)
    spare_pct = percent - 1 - c.config.safety.battery_reserve_pct
    way_home_s = _WAY_HOME_FACTOR * (c.time_home_s + farther_s)
    return min(_mission_left_s(c), spare_pct / c.drain.settled_pct_per_s - way_home_s)


def _broker(c: Conditions) -> str | None:
    if c.broker.up:
        return None
    detail = f" ({c.broker.detail})" if c.broker.detail else ""
    return f"not connected to the MQTT broker{detail}"


def _broker_lost(c: Conditions) -> str | None:
    limit_s = c.config.safety.broker_loss_s
    if c.broker_down_since_s is not None and c.now.host_s - c.broker_down_since_s >= limit_s:
        return f"the MQTT broker has been out of reach for {limit_s:g} s"
    return None


def _far_from_barrier(c: Conditions, pad: Pad) -> Iterator[str]:
    limit_m = c.config.safety.max_transit_m
    if pad.transit_m > limit_m:
        yield (
            f"the aircraft is {pad.transit_m:,.0f} m from the barrier, more than "
            f"safety.max_transit_m ({limit_m:g}); is this the right site?"
        )


def _polygon_blocks(c: Conditions, pad: Pad) -> Iterator[str]:
    if not c.site.ground.knows(pad.place.spot):
        yield "the terrain file does not cover the launch point"
    elif not pad.site_allows_station:
        yield (
            "every way from the launch point to the station leaves the inclusion polygon, "
            "enters an exclusion zone or passes over unknown ground"
        )


def _polygon_narrows(_c: Conditions, pad: Pad) -> Iterator[str]:
    if pad.site_reach.narrowed:
        yield pad.site_reach.narrowed


def _polygon_left(c: Conditions) -> str | None:
    if c.pose and not c.site.airspace.contains(c.pose.spot) and is_located(c):
        return "the aircraft is outside the inclusion polygon, or inside an exclusion zone"
    return None


def _height(c: Conditions) -> str | None:
    if c.pose is None:
        return None
    flight, height_m = c.config.flight, c.above_ground_m
    if max(flight.floor_m - height_m, height_m - flight.ceiling_m) > _HEIGHT_TOLERANCE_M:
        return f"the aircraft is at {height_m:.0f} m, outside the floor and ceiling"
    return None


def _home_moved(c: Conditions) -> str | None:
    if c.position is None or c.home_amsl_m is None:
        return None
    shift_m = c.position.alt_amsl_m - c.position.height_m - c.home_amsl_m
    if abs(shift_m) > _HEIGHT_TOLERANCE_M:
        return f"home was moved by {shift_m:+.0f} m in height, or the altitude has jumped"
    return None


def _autopilot_alarm(c: Conditions) -> str | None:
    beat = c.heartbeat
    if beat and beat.status in ("CRITICAL", "EMERGENCY"):
        return f"the autopilot reports a failsafe{c.quoted_warnings()}"
    return None


def _failsafe_lasts(c: Conditions) -> str | None:
    if c.link_is_up and c.hold_guard.has_failsafe and c.hold_guard.allows_mode_change(c.now):
        return f"the autopilot stays in a failsafe, so no waypoint is sent{c.quoted_warnings()}"
    return None


def why_unsteerable(c: Conditions) -> str | None:
    if c.autopilot.shared_hold is None or not c.position_is_fresh:
        return None
    if c.hold_guard.has_failsafe:
        return "waiting to see what the autopilot's failsafe does"
    if c.age_s(events.TargetEcho) > _ECHO_SILENCE_S:
        return "the autopilot does not echo its waypoint, so a takeover could not be seen"
    return None


def _attitude(c: Conditions) -> str | None:
    is_stale = c.position_is_fresh and c.age_s(events.Attitude) > _SAMPLE_LASTS_S
    if is_stale and c.config.camera.mount == "body":
        return "the autopilot is not reporting its lean, so it is not known where the camera looks"
    return None


def _field_of_view(c: Conditions) -> str | None:
    view, camera = c.field_of_view, c.site.camera
    if view is None:
        return None
    narrow_deg, wide_deg = sorted((view.horizontal_deg / 2, view.vertical_deg / 2))
    errors = (wide_deg - camera.half_angle_deg, narrow_deg - camera.cross_half_angle_deg)
    if max(map(abs, errors)) <= _VIEW_TOLERANCE_DEG:
        return None
    return (
        f"the camera reports half-angles of {wide_deg:g}° and {narrow_deg:g}°, but "
        f"camera.half_angle_deg is {camera.half_angle_deg:g} and camera.cross_half_angle_deg "
        f"{camera.cross_half_angle_deg:g}"
    )


def _lists_unread(c: Conditions) -> str | None:
    autopilot, settings = c.autopilot, c.autopilot.settings
    if settings.is_done and autopilot.fence.has_shapes and settings.fence.missing:
        return "the autopilot has not sent its stored fence, so legs cannot be checked against it"
    if settings.is_done and autopilot.has_rally_points and settings.rally.missing:
        return "the autopilot has not sent its rally points, so its way home is not known"
    return None


def _unread(c: Conditions, _pad: Pad) -> Iterator[str]:
    if unread := c.autopilot.settings.unread:
        yield f"the autopilot did not send {', '.join(unread)}; its defaults are assumed"


def _pads_close(c: Conditions) -> str | None:
    return c.traffic.pad_problem() if is_located(c) else None


def is_located(c: Conditions) -> bool:
    """A position from before the EKF has settled may be anywhere."""
    return c.link_is_up and c.position_is_fresh and not _position_poor(c)


def _pad_row(
    code: str, effect: Effect, test: Callable[[Conditions, Pad], Iterator[str]]
) -> SafetyRow:
    return SafetyRow(
        code, effect, None, lambda c: "; ".join(test(c, c.pad)) if c.pad else None, of_the_pad=True
    )


TABLE = (
    SafetyRow("unsupported", Effect.REFUSE, None, _unsupported),
    SafetyRow("several-copters", Effect.REFUSE, None, _several_copters),
    SafetyRow("unsigned", Effect.WARN, None, _unsigned),
    SafetyRow("commands-repeated", Effect.WARN, Effect.WARN, _commands_repeated),
    SafetyRow("already-armed", Effect.REFUSE, None, _already_armed),
    SafetyRow("link", Effect.WAIT, Effect.HOLD, _link),
    SafetyRow("position-stale", Effect.WAIT, Effect.HOLD, _position_stale),
    SafetyRow("position-poor", Effect.WAIT, Effect.HOLD, _position_poor),
    SafetyRow("prearm", Effect.WAIT, None, _prearm),
    SafetyRow("prearm-off", Effect.WARN, None, _prearm_off),
    SafetyRow("battery-takeoff", Effect.REFUSE, None, _battery_takeoff),
    SafetyRow("battery-unknown", Effect.WARN, Effect.WARN, _battery_unknown),
    SafetyRow("battery-alarm", Effect.WAIT, Effect.RETURN, _battery_alarm),
    SafetyRow("battery-silent", None, Effect.RETURN, _battery_silent),
    SafetyRow("battery", None, Effect.RETURN, _battery),
    SafetyRow("battery-spent", None, Effect.LAND, _battery_spent),
    SafetyRow("mission-time", None, Effect.RETURN, _mission_time),
    SafetyRow("broker", Effect.WAIT, Effect.WARN, _broker),
    SafetyRow("broker-lost", None, Effect.RETURN, _broker_lost),
    SafetyRow("broker-open", Effect.WARN, None, lambda c: c.config.mqtt.warning),
    SafetyRow("broker-unproved", Effect.WARN, None, lambda c: c.broker.unproved),
    SafetyRow("polygon-left", None, Effect.RETURN, _polygon_left),
    SafetyRow("height", None, Effect.WARN, _height, only_cruising=True),
    SafetyRow("home-moved", None, Effect.HOLD, _home_moved),
    SafetyRow("autopilot-alarm", None, Effect.WARN, _autopilot_alarm),
    SafetyRow("failsafe-lasts", None, Effect.RETURN, _failsafe_lasts, only_cruising=True),
    SafetyRow("unsteerable", None, Effect.HOLD, why_unsteerable, only_cruising=True),
    SafetyRow("attitude", None, Effect.WARN, _attitude, only_cruising=True),
    SafetyRow("gimbal", Effect.WARN, Effect.WARN, None),
    SafetyRow("field-of-view", Effect.WARN, None, _field_of_view),
    SafetyRow("lists-unread", Effect.WAIT, None, _lists_unread),
    SafetyRow("pads-close", Effect.REFUSE, None, _pads_close),
    _pad_row("far-from-barrier", Effect.REFUSE, _far_from_barrier),
    _pad_row("polygon-blocks", Effect.REFUSE, _polygon_blocks),
    _pad_row("polygon-narrows", Effect.WARN, _polygon_narrows),
    _pad_row("fence-blocks", Effect.REFUSE, site_checks.fence_blocks),
    _pad_row("fence-narrows", Effect.WARN, site_checks.fence_narrows),
    _pad_row("return-ground", Effect.REFUSE, site_checks.return_hits_ground),
    _pad_row("return-zone", Effect.WARN, site_checks.return_crosses_zone),
    _pad_row("return-elsewhere", Effect.WARN, site_checks.return_goes_elsewhere),
    _pad_row("parameters", Effect.WARN, _unread),
)
