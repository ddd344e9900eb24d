"""Sums up an aircraft for the allocator, and says why it cannot launch."""

import math

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.endurance import time_left_s
from dronecover.aircraft.states import CRUISING, DEPARTING, PARKED, State
from dronecover.autopilots.faults import Effect
from dronecover.mission.allocator.decisions import NOT_NEEDED
from dronecover.mission.allocator.views import DETOUR_FACTOR, AircraftView, Availability, Travel
from dronecover.mission.member import Member
from dronecover.world.camera import Footprint
from dronecover.world.frame import turn_deg

_STILL_MPS = 0.3
_STEADY_DEG, _STEADY_M, _SWAY_DEG = 10.0, 1.0, 2.0


def why_no_launch(member: Member) -> str | None:
    """None if it could launch, or has. The mission's own state is not counted."""
    state, reason = member.state, member.aircraft.machine.reason
    if member.failure:
        return f"{member.failure}; it stays down until `ready`"
    if state == State.OVERRIDDEN or (state not in PARKED and not member.conditions.link_is_up):
        return reason if member.conditions.link_is_up else _advice_on_lost(member)
    if state not in PARKED:
        return None
    if state != State.READY:
        return reason or f"it is {state}"
    if member.is_barred:
        return "an operator's command bars its launches until `resume`"
    return member.conditions.traffic.takeoff_problem()


def _advice_on_lost(member: Member) -> str:
    return f"it has no link; if it is on the ground, send `down --aircraft {member.name}`"


def view_of(member: Member, *, may_launch: bool) -> AircraftView | None:
    """Of an aircraft that stands watch. None if the allocator may not use it."""
    if (availability := _availability(member, may_launch)) is None:
        return None
    conditions, plan = member.conditions, member.planner
    view = AircraftView(
        member.name, availability, plan, travel_of(conditions), conditions.battery_pct
    )
    if availability is Availability.READY:
        return view
    goal = member.goal if member.state == State.COVERING else None
    return view._replace(
        time_left_s=_time_left_s(member),
        is_covering=member.state == State.COVERING,
        is_moving=conditions.speed_mps > _STILL_MPS,
        is_pushed_aside=bool(
            goal and plan.lowest_view_up_m(goal.place.spot) > goal.place.up_m + 0.1
        ),
        looks_down=member.aircraft.gimbal.look is None,
        picture=member.picture(),
        steady_picture=_steady_picture(member),
    )


def travel_of(conditions: Conditions) -> Travel:
    pad, autopilot, percent = conditions.pad, conditions.autopilot, conditions.battery_pct
    assert pad is not None
    speeds_mps = (max(autopilot.settings[key], 0.1) for key in ("speed_mps", "climb_mps"))
    travel = Travel(pad.place, pad.overhead.up_m - pad.place.up_m, *speeds_mps)
    if percent is None or (drain_pct_per_s := conditions.last_drain_pct_per_s) is None:
        return travel

    def round_trip_s(distance_m: float) -> float:
        back_s = autopilot.return_time_s(distance_m, 0.0, travel.takeoff_m)
        there = pad.overhead._replace(east_m=pad.place.east_m + distance_m)
        return travel.time_to_s(there) + DETOUR_FACTOR * back_s

    # At the drain of its last flight. Each further metre takes the same time.
    flight_s = (percent - conditions.config.safety.battery_reserve_pct) / drain_pct_per_s
    near_s, far_s = round_trip_s(0.0), round_trip_s(1000.0)
    return travel._replace(range_m=1000 * (flight_s - near_s) / (far_s - near_s))


def _availability(member: Member, may_launch: bool) -> Availability | None:
    state, aircraft = member.state, member.aircraft
    if state == State.READY:
        return Availability.READY if may_launch and not why_no_launch(member) else None
    if member.sortie is None or member.failure or aircraft.machine.outcome:
        return None
    is_faulty = bool(aircraft.safety.texts(Effect.HOLD))
    if state in CRUISING or state in DEPARTING:
        if is_faulty and not aircraft.awaits_word:
            return Availability.FAULTY
        return Availability.HELD if aircraft.cruise.hold_reason else Availability.FLYING
    descent = aircraft.descent
    if state != State.RETURNING or not descent or descent.purpose.reason != NOT_NEEDED:
        return None
    is_bound = is_faulty or aircraft.safety.texts(Effect.RETURN) or aircraft.cruise.hold_reason
    is_free = may_launch and descent.goal and not is_bound and not member.is_barred
    return Availability.RECALLABLE if is_free else None


def _time_left_s(member: Member) -> float:
    conditions, pad = member.conditions, member.pad
    if conditions.pose is None or pad is None:
        return math.inf
    # Each second on the way out adds one to the way home.
    here_m, there_m = (
        math.dist(pad.spot, at.spot) for at in (conditions.pose, member.planner.waypoint)
    )
    farther_s = max(0.0, there_m - here_m) / max(conditions.autopilot.settings["speed_mps"], 0.1)
    return time_left_s(conditions, farther_s)


def _steady_picture(member: Member) -> Footprint | None:
    """If it is at its goal or flying straight to it, what it sees will stay in view."""
    pose, goal = member.conditions.pose, member.goal
    if member.state != State.COVERING or pose is None or goal is None:
        return None
    if abs(turn_deg(pose.heading_deg, goal.heading_deg)) > _STEADY_DEG:
        return None
    if math.dist(pose.place, goal.place) < _STEADY_M:
        return member.picture()
    is_level = member.conditions.config.camera.mount != "body"
    is_straight = member.aircraft.navigator.is_on_last_leg
    return member.picture(_SWAY_DEG) if is_level and is_straight else None
