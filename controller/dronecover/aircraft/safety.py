"""The safety table: each fault, what it does before and in flight, and the operator's text."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dronecover import events
from dronecover.aircraft import endurance, site_checks
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.pad import Pad
from dronecover.autopilots.faults import Effect
from dronecover.autopilots.supported import why_unsupported
from dronecover.site.phrases import count

_HEIGHT_TOLERANCE_M = 3.0
_SAMPLE_LASTS_S = 5.0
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


def _unsupported(conditions: Conditions) -> str | None:
    beat = conditions.heartbeat
    return why_unsupported(beat.autopilot, beat.vehicle_type) if beat else None


def _several_copters(conditions: Conditions) -> str | None:
    if conditions.heartbeat and conditions.neighbours:
        ids = sorted({conditions.heartbeat.system_id, *conditions.neighbours})
        return f"systems {', '.join(map(str, ids))} are all copters; set vehicle.system_id"
    return None


def _unsigned(conditions: Conditions) -> str | None:
    link, beat = conditions.link, conditions.heartbeat
    if beat and beat.signed and not (link.signing_key_env or link.signing_key_file):
        return "the autopilot signs its messages and may ignore ours; set vehicle.signing_key_env"
    return None


def _commands_repeated(conditions: Conditions) -> str | None:
    if delay_s := conditions.probes.repeat_delay_s:
        return (
            f"the autopilot gets each command again about {math.ceil(delay_s)} s later, and may "
            "obey it then, even after a takeover; send over one path only"
        )
    return None


def _already_armed(conditions: Conditions) -> str | None:
    if conditions.is_armed:
        return "the vehicle is armed, and not by this mission; land and disarm it first"
    return None


def _link(conditions: Conditions) -> str | None:
    if conditions.link_is_up:
        return None
    detail = conditions.link_detail
    return f"no heartbeat from the autopilot{f' ({detail})' if detail else ''}"


def _link_thin(conditions: Conditions) -> str | None:
    rate = conditions.link_rate
    if rate and rate.finding == "carried" and conditions.link_is_thin:
        return (
            f"the link carries about {rate.bytes_per_s:.0f} bytes a second, so positions come "
            f"{rate.position_hz:g} times a second and not {events.FULL_POSITION_HZ:g}"
        )
    return None


def _link_overloaded(conditions: Conditions) -> str | None:
    rate = conditions.link_rate
    if rate and rate.finding == "overloaded":
        return (
            f"the link carries about {rate.bytes_per_s:.0f} bytes a second, too little even for "
            f"{rate.position_hz:g} positions a second"
        )
    return None


def _position_stale(conditions: Conditions) -> str | None:
    if conditions.position_is_fresh or not conditions.link_is_up:
        return None
    if conditions.position is None:
        return "the autopilot has no position yet"
    return f"the latest position is more than {conditions.config.safety.position_stale_s:g} s old"


def _position_poor(conditions: Conditions) -> str | None:
    if not conditions.link_is_up:
        return None
    estimator, age_s = conditions.estimator, conditions.age_s
    receivers = [
        gps for kind, gps in conditions.receivers.items() if age_s(kind) <= _SAMPLE_LASTS_S
    ]
    if not receivers or not estimator or age_s(events.Estimator) > _SAMPLE_LASTS_S:
        return "the autopilot is not reporting its GPS and EKF status"
    problems = [_receiver_problem(conditions, gps) for gps in receivers]
    if all(problems):
        return problems[0]
    return None if estimator.has_position else "the EKF has no position that it trusts"


def _receiver_problem(conditions: Conditions, gps: events.Gps | events.SecondGps) -> str | None:
    limits = conditions.config.safety
    if gps.fix_type < 3:
        return "the GPS has no 3D fix"
    if gps.satellites is not None and gps.satellites < limits.min_satellites:
        seen = count(gps.satellites, "satellite")
        return f"the GPS sees {seen}, fewer than {limits.min_satellites}"
    if gps.hdop is not None and gps.hdop > limits.max_hdop:
        return f"the GPS's HDOP is {gps.hdop:g}, above {limits.max_hdop:g}"
    return None


def _prearm(conditions: Conditions) -> str | None:
    health = conditions.health
    if not conditions.link_is_up:
        return None
    if health is None or conditions.age_s(events.Health) > _SAMPLE_LASTS_S:
        return "the autopilot has not reported its pre-arm checks"
    if health.prearm_ok is False:
        return "pre-arm checks fail" + conditions.quoted_warnings(
            conditions.autopilot.prearm_prefix
        )
    return None


def _prearm_off(conditions: Conditions) -> str | None:
    if conditions.health and conditions.health.prearm_ok is None:
        return f"the autopilot's arming checks are off ({conditions.autopilot.arming_checks})"
    return None


def _broker(conditions: Conditions) -> str | None:
    if conditions.broker.up:
        return None
    detail = f" ({conditions.broker.detail})" if conditions.broker.detail else ""
    return f"not connected to the MQTT broker{detail}"


def _broker_lost(conditions: Conditions) -> str | None:
    limit_s, since_s = conditions.config.safety.broker_loss_s, conditions.broker_down_since_s
    if since_s is not None and conditions.now.host_s - since_s >= limit_s:
        return f"the MQTT broker has been out of reach for {limit_s:g} s"
    return None


def _far_from_barrier(conditions: Conditions, pad: Pad) -> Iterator[str]:
    limit_m = conditions.config.safety.max_transit_m
    if pad.transit_m > limit_m:
        yield (
            f"the aircraft is {pad.transit_m:,.0f} m from the barrier, more than "
            f"safety.max_transit_m ({limit_m:g}); is this the right site?"
        )


def _polygon_blocks(conditions: Conditions, pad: Pad) -> Iterator[str]:
    if not conditions.site.ground.knows(pad.place.spot):
        yield "the terrain file does not cover the launch point"
    elif not pad.site_allows_station:
        yield (
            "every way from the launch point to the station leaves the inclusion polygon, "
            "enters an exclusion zone, or passes over ground that is unknown or too steep for any "
            "height between the floor and the ceiling"
        )


def _polygon_narrows(_conditions: Conditions, pad: Pad) -> Iterator[str]:
    if pad.site_reach.narrowed:
        yield pad.site_reach.narrowed


def _polygon_left(conditions: Conditions) -> str | None:
    pose = conditions.pose
    if pose and not conditions.site.airspace.contains(pose.spot) and is_located(conditions):
        return "the aircraft is outside the inclusion polygon, or inside an exclusion zone"
    return None


def _height(conditions: Conditions) -> str | None:
    if conditions.pose is None:
        return None
    flight, height_m = conditions.config.flight, conditions.above_ground_m
    if max(flight.floor_m - height_m, height_m - flight.ceiling_m) > _HEIGHT_TOLERANCE_M:
        return f"the aircraft is at {height_m:.0f} m, outside the floor and ceiling"
    return None


def _home_moved(conditions: Conditions) -> str | None:
    if conditions.position is None or conditions.home_amsl_m is None:
        return None
    shift_m = conditions.position.alt_amsl_m - conditions.position.height_m - conditions.home_amsl_m
    if abs(shift_m) > _HEIGHT_TOLERANCE_M:
        return f"home was moved by {shift_m:+.0f} m in height, or the altitude has jumped"
    return None


def _autopilot_alarm(conditions: Conditions) -> str | None:
    beat = conditions.heartbeat
    if beat and beat.status in ("CRITICAL", "EMERGENCY"):
        return f"the autopilot reports a failsafe{conditions.quoted_warnings()}"
    return None


def _failsafe_lasts(conditions: Conditions) -> str | None:
    guard = conditions.hold_guard
    if conditions.link_is_up and guard.has_failsafe and guard.allows_mode_change(conditions.now):
        said = conditions.quoted_warnings()
        return f"the autopilot stays in a failsafe, so no waypoint is sent{said}"
    return None


def why_unsteerable(conditions: Conditions) -> str | None:
    if conditions.autopilot.shared_hold is None or not conditions.position_is_fresh:
        return None
    if conditions.hold_guard.has_failsafe:
        return "waiting to see what the autopilot's failsafe does"
    if conditions.age_s(events.TargetEcho) > _ECHO_SILENCE_S:
        return "the autopilot does not echo its waypoint, so a takeover could not be seen"
    return None


def _attitude(conditions: Conditions) -> str | None:
    is_stale = conditions.position_is_fresh and conditions.age_s(events.Attitude) > _SAMPLE_LASTS_S
    if is_stale and conditions.config.camera.mount == "body":
        return "the autopilot is not reporting its lean, so it is not known where the camera looks"
    return None


def _field_of_view(conditions: Conditions) -> str | None:
    view, camera = conditions.field_of_view, conditions.site.camera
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


def _lists_unread(conditions: Conditions) -> str | None:
    autopilot, settings = conditions.autopilot, conditions.autopilot.settings
    if settings.is_done and autopilot.fence.has_shapes and settings.fence.missing:
        return "the autopilot has not sent its stored fence, so legs cannot be checked against it"
    if settings.is_done and autopilot.has_rally_points and settings.rally.missing:
        return "the autopilot has not sent its rally points, so its way home is not known"
    return None


def _pads_close(conditions: Conditions) -> str | None:
    return conditions.traffic.pad_problem() if is_located(conditions) else None


def is_located(conditions: Conditions) -> bool:
    """A position from before the EKF has settled may be anywhere."""
    return conditions.link_is_up and conditions.position_is_fresh and not _position_poor(conditions)


def _pad_row(
    code: str, effect: Effect, test: Callable[[Conditions, Pad], Iterator[str]]
) -> SafetyRow:
    def texts(conditions: Conditions) -> str | None:
        return "; ".join(test(conditions, conditions.pad)) if conditions.pad else None

    return SafetyRow(code, effect, None, texts, of_the_pad=True)


TABLE = (
    SafetyRow("unsupported", Effect.REFUSE, None, _unsupported),
    SafetyRow("several-copters", Effect.REFUSE, None, _several_copters),
    SafetyRow("unsigned", Effect.WARN, None, _unsigned),
    SafetyRow("commands-repeated", Effect.WARN, Effect.WARN, _commands_repeated),
    SafetyRow("already-armed", Effect.REFUSE, None, _already_armed),
    SafetyRow("link", Effect.WAIT, Effect.HOLD, _link),
    SafetyRow("link-thin", Effect.WARN, Effect.WARN, _link_thin),
    SafetyRow("link-overloaded", Effect.WAIT, Effect.WARN, _link_overloaded),
    SafetyRow("position-stale", Effect.WAIT, Effect.HOLD, _position_stale),
    SafetyRow("position-poor", Effect.WAIT, Effect.HOLD, _position_poor),
    SafetyRow("prearm", Effect.WAIT, None, _prearm),
    SafetyRow("prearm-off", Effect.WARN, None, _prearm_off),
    SafetyRow("battery-takeoff", Effect.REFUSE, None, endurance.too_low_to_take_off),
    SafetyRow("battery-unknown", Effect.WARN, Effect.WARN, endurance.charge_unknown),
    SafetyRow("battery-alarm", Effect.WAIT, Effect.RETURN, endurance.alarm),
    SafetyRow("battery-silent", None, Effect.RETURN, endurance.silent),
    SafetyRow("battery", None, Effect.RETURN, endurance.down_to_reserve),
    SafetyRow("battery-spent", None, Effect.LAND, endurance.spent),
    SafetyRow("mission-time", None, Effect.RETURN, endurance.time_is_up),
    SafetyRow("broker", Effect.WAIT, Effect.WARN, _broker),
    SafetyRow("broker-lost", None, Effect.RETURN, _broker_lost),
    SafetyRow("broker-open", Effect.WARN, None, lambda conditions: conditions.config.mqtt.warning),
    SafetyRow("broker-unproved", Effect.WARN, None, lambda conditions: conditions.broker.unproved),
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
    _pad_row("terrain-unit", Effect.REFUSE, site_checks.terrain_unit_is_wrong),
    _pad_row("terrain-height", Effect.WARN, site_checks.terrain_height_differs),
    _pad_row("polygon-blocks", Effect.REFUSE, _polygon_blocks),
    _pad_row("polygon-narrows", Effect.WARN, _polygon_narrows),
    _pad_row("fence-blocks", Effect.REFUSE, site_checks.fence_blocks),
    _pad_row("fence-narrows", Effect.WARN, site_checks.fence_narrows),
    _pad_row("return-ground", Effect.REFUSE, site_checks.return_hits_ground),
    _pad_row("return-zone", Effect.WARN, site_checks.return_crosses_zone),
    _pad_row("return-elsewhere", Effect.WARN, site_checks.return_goes_elsewhere),
)
