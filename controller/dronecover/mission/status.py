"""The mission as plain data, for the status topic, the terminal and the live page."""

import math
from collections.abc import Collection
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeGuard

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.states import PARKED
from dronecover.coverage.optimum import ratio
from dronecover.mission.base import Mission
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.single import SingleMission
from dronecover.world.frame import Place

if TYPE_CHECKING:
    from dronecover.mission.watch import Watch

_MOST_NAMES = 100
_MOST_TARGETS = 500


def _is_watch(mission: Mission) -> TypeGuard["Watch"]:
    return mission.kind == "watch"


def status(mission: Mission, *, with_targets: bool = False) -> dict[str, Any]:
    members = list(mission.members.values())
    aircraft = list(map(_aircraft, members))
    targets: list[Target]
    left_out: Collection[str]
    own: dict[str, Any]
    if _is_watch(mission):
        targets, left_out = list(mission.custody.targets.values()), mission.uncovered
        own = {
            "state": mission.state.value,
            "reason": mission.reason,
            "launches_barred": [member.name for member in members if member.is_barred],
            "target_count": len(targets),
        }
    else:
        assert isinstance(mission, SingleMission)
        planner = mission.sortie.planner if mission.sortie else None
        targets = list(mission.waiting.values() if planner is None else planner.targets())
        left_out = {} if planner is None else planner.left_out
        own = aircraft[0] | {"target_count": len(targets if planner is None else planner)}
        for key in ("waypoint", "station"):
            own[key] = own[key] and {name: own[key][name] for name in ("along_m", "height_m")}
    in_view = _in_view(members, targets)
    unseen = [target.name for target, seen in zip(targets, in_view, strict=True) if not seen]
    result = own | {
        "name": mission.config.name,
        "kind": mission.kind,
        "outcome": mission.ending and mission.ending.outcome,
        "clock_s": round(mission.now.clock_s, 2),
        "policy": mission.config.flight.policy,
        "uncovered": list(islice(left_out, _MOST_NAMES)),
        "uncovered_count": len(left_out),
        "out_of_view": unseen[:_MOST_NAMES],
        "out_of_view_count": len(unseen),
        "broker": {"up": members[0].conditions.broker.up},
        "rejected": dict(mission.rejected),
        "messages": [
            {"clock_s": round(clock_s, 2), "level": notice.level, "text": notice.text}
            for clock_s, notice in mission.notices
        ],
        "last_command": mission.answer and mission.answer._asdict(),
        "aircraft": aircraft,
    }
    if with_targets:
        # In a flight those left out come last in the list, and in a watch the newest.
        shown = zip(targets[-_MOST_TARGETS:], in_view[-_MOST_TARGETS:], strict=True)
        result["targets"] = [_target(mission, *each, each[0].name in left_out) for each in shown]
        pads = (member.conditions.pad for member in members)
        zones = dict.fromkeys(zone for pad in pads if pad for zone in pad.fence_zones)
        result["zones"] = [{"corners": z.corners, "is_inclusion": z.is_inclusion} for z in zones]
    return result


def _in_view(members: list[Member], targets: list[Target]) -> list[bool]:
    seen = [False] * len(targets)
    for member in members:
        c, footprint = member.conditions, member.footprint()
        is_lost = c.traffic is not None and not c.position_is_fresh
        if footprint is not None and member.state not in PARKED and not is_lost:
            sees = footprint.sees
            seen = [was or sees(target.place) for was, target in zip(seen, targets, strict=True)]
    return seen


def _target(mission: Mission, target: Target, in_view: bool, is_left_out: bool) -> dict[str, Any]:
    owner = mission.members.get(None)
    if _is_watch(mission):
        owner = mission.custody.owners.get(target.name)
    return target.place._asdict() | {
        "id": target.name,
        "along_m": target.along_m,
        "cross_m": target.cross_m,
        "served": not is_left_out,
        "in_view": in_view,
        "aircraft": owner.name if owner and not is_left_out else None,
    }


def _aircraft(member: Member) -> dict[str, Any]:
    c, aircraft, sortie = member.conditions, member.aircraft, member.sortie
    health, look, position_age_s = (
        c.telemetry.health,
        aircraft.gimbal.look,
        c.age_s(events.Position),
    )
    flown_m, optimum_m = (sortie.flown_m, sortie.planner.optimum_m) if sortie else (0.0, 0.0)
    waypoint = None
    if sortie is not None:
        waypoint = _place(c, sortie.planner.waypoint) | {"heading_deg": sortie.planner.heading_deg}
    return {
        "name": member.name,
        "state": aircraft.state.value,
        "reason": aircraft.machine.reason,
        "mode": c.telemetry.mode,
        "armed": c.telemetry.is_armed,
        "position": _position(c),
        "pad": _place(c, c.pad.place) if c.pad else None,
        "waypoint": waypoint,
        "station": _place(c, sortie.planner.station) if sortie else None,
        "look": look and {"pitch_deg": look[0], "yaw_deg": look[1]},
        "target_count": len(sortie.planner) if sortie else 0,
        "flown_m": flown_m,
        "planned_m": sortie.planner.planned_m if sortie else 0.0,
        "optimum_m": optimum_m,
        "optimum_is_lower_bound": sortie is not None and not sortie.planner.optimum_is_exact,
        "ratio": ratio(flown_m, optimum_m),
        "battery": {
            "percent": c.battery_pct,
            "voltage_v": health.voltage_v if health and c.health_is_current else None,
        },
        "link": {
            "up": c.link_is_up,
            "position_age_s": round(position_age_s, 2) if math.isfinite(position_age_s) else None,
        },
        "faults": [fault.text for fault in aircraft.safety.faults],
    }


def _place(c: Conditions, place: Place) -> dict[str, float]:
    lat_deg, lon_deg = c.site.frame.to_global(*place.spot)
    return {
        "along_m": c.site.shape.locate(place.spot)[0],
        "height_m": place.up_m - (c.pad.place.up_m if c.pad else 0.0),
        "lat": lat_deg,
        "lon": lon_deg,
    } | place._asdict()


def _position(c: Conditions) -> dict[str, float] | None:
    position, pose = c.telemetry.position, c.pose
    if position is None or pose is None:
        return None
    along_m, cross_m = c.site.shape.locate(pose.spot)
    values = {"along_m": along_m, "cross_m": cross_m, "height_m": c.height_m} | pose._asdict()
    rounded = {name: round(value, 2) for name, value in values.items()}
    return {"lat": position.lat_deg, "lon": position.lon_deg} | rounded
